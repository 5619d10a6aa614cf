"""Backlogs reported at once. A batch is late, not wrong, so it is pooled with the reports before it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

_NEIGHBOURS = 7
_TIMES_USUAL = 4.0
_LEAST_EXCESS = 20.0
_LARGEST_SHARE = 0.2
_LEAST_PROMPT = 0.4


@dataclass(frozen=True)
class Merger:
    """`kept` are the positions of the reports that end an interval, and `counts` those intervals' events."""

    kept: np.ndarray
    counts: np.ndarray
    findings: list[str]


def merge_batches(totals: pd.Series) -> Merger:
    """`totals` are cumulative, and begin with the baseline. The counts that come back add up to the same."""
    counts = np.diff(totals.to_numpy())
    lengths = np.diff(totals.index.to_numpy()).astype("timedelta64[D]").astype(float)
    usual, batches = _find(counts, lengths)
    ends = np.ones(len(counts), dtype=bool)
    findings, previous, recurring = [], -1, False
    for batch in batches:
        first, size, excess = batch, counts[batch], counts[batch] - usual[batch]
        while first - 1 > previous and excess > _LARGEST_SHARE * counts[first : batch + 1].sum():
            first -= 1
        recurring, previous = first - 1 == previous >= 0, batch
        prompt, pooled = np.r_[counts[first:batch], usual[batch]], counts[first : batch + 1].sum()
        if prompt.sum() >= _LEAST_PROMPT * pooled:
            counts[first : batch + 1] = np.diff((np.cumsum(prompt) * pooled / prompt.sum()).round(), prepend=0)
            treatment = "its excess is shared over the reports since {}, in proportion to them"
        else:
            ends[first:batch] = False
            treatment = "all since {} is scored as one interval"
        findings.append(
            f"{totals.name} has a batch of {size:,.0f} on {totals.index[batch + 1].date()}, against about"
            f" {usual[batch]:,.0f} usually: {treatment.format(totals.index[first].date())}."
        )
    if recurring and 1 < len(counts) - 1 - previous <= np.diff(batches, prepend=-1).max():
        ends[previous + 1 : -1] = False
        findings.append(
            f"{totals.name} may await another batch: the reports after the last are scored as one interval."
        )
    kept = np.flatnonzero(ends)
    return Merger(kept + 1, np.diff(np.cumsum(counts)[kept], prepend=0), findings)


def _find(counts: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """What each interval would usually hold, and those that hold far more than any usual neighbour."""
    rates, usual, batches = counts / lengths, counts.copy(), []
    for index in range(len(counts) if len(counts) > _NEIGHBOURS else 0):
        before, after = rates[max(0, index - _NEIGHBOURS) : index], rates[index + 1 : index + 1 + _NEIGHBOURS]
        near = np.sort(np.r_[before, after])
        usual[index] = np.median(near) * lengths[index]
        if len(before) < 3:
            continue
        # At the end of the series there is nothing after to compare with, so growth is allowed for.
        growth = min(before[-1] / max(before[-2], 1e-9), before[-2] / max(before[-3], 1e-9), 4) if len(after) < 2 else 0
        level = max(
            np.median(before[-5:]), np.median(after[:5]) if len(after) else 0, near.mean() / 2, growth * before[-1]
        )
        high = counts[index] > max(_TIMES_USUAL * level, 2 * near[-2]) * lengths[index]
        if high and counts[index] - level * lengths[index] >= _LEAST_EXCESS:
            batches.append(index)
    return usual, batches
