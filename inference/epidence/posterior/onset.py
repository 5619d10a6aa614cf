"""Where sustained transmission begins, as against the first stray cases or an earlier season."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epidence.language.priors import Array
from epidence.surveillance.counts import Counts, base_name

_LEADING = ("confirmed", "admissions", "deaths")
_FEWEST, _ONE_EPIDEMIC = 10, 548
# The longest and the shortest time from a lull to the next peak.
_RISE, _BRIEFEST_RISE = dt.timedelta(weeks=39), dt.timedelta(weeks=8)


def head_counts(counts: Counts) -> pd.DataFrame:
    """The series that count people, each summed over its levels."""
    frame = counts.frame.drop(columns=list(counts.measured - set(counts.trials)), errors="ignore")
    return frame.ffill().T.groupby(base_name, sort=False).sum().T.where(frame.notna().T.groupby(base_name).any().T)


def _leading(counts: Counts, end: dt.date) -> pd.Series:
    """The running totals of the series that shows an epidemic first."""
    frame, levels = head_counts(counts), set(map(base_name, counts.levels))
    name = next((name for name in (*_LEADING, *frame) if name in set(frame) - levels), None)
    return pd.Series(index=frame.index[:0], dtype=float) if name is None else frame.loc[: str(end), name].dropna()


def _weeks(totals: pd.Series, edges: Sequence[int]) -> Array:
    """[span, report]: the counts between `edges`, which are weeks from each report."""
    days = (totals.index - totals.index[0]).days.to_numpy()
    return np.diff([np.interp(days + 7 * week, days, totals, left=0, right=np.nan) for week in edges], axis=0)


def sustained_from(counts: Counts, end: dt.date, earliest: dt.date = dt.date.min) -> dt.date | None:
    """The first report that closes a week of 10 or more, with 20 or more in each of the two weeks after.

    None if there is none from `earliest` to `end`.
    """
    if (totals := _leading(counts, end)).empty:
        return None
    before, *after = _weeks(totals, (-1, 0, 1, 2))
    found = totals.index[(before >= _FEWEST) & (np.minimum(*after) >= 2 * _FEWEST)]
    return next((day.date() for day in found if day.date() >= earliest), None)


def season_from(counts: Counts, start: dt.date, end: dt.date) -> dt.date:
    """Where the season that holds the last year's peak takes hold, after the lull before it.

    A span of up to 18 months is left whole, as it may be the waves of one pandemic.
    """
    if (end - start).days <= _ONE_EPIDEMIC or (totals := _leading(counts, end)).empty:
        return start
    recent = pd.Series(_weeks(totals, (-4, 0))[0], totals.index.date)
    if (last_year := recent.loc[end - dt.timedelta(364) :]).empty:
        return start
    peak = last_year.idxmax()
    if (before := recent.loc[peak - _RISE : peak - _BRIEFEST_RISE]).empty:
        return start
    lull = before[::-1].idxmin()
    return max(start, min(sustained_from(counts, end, lull) or lull, peak - _BRIEFEST_RISE))
