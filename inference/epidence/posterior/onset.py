"""Where sustained transmission begins, as against the first stray cases."""

import datetime as dt

import numpy as np
import pandas as pd

from epidence.surveillance.counts import Counts, base_name

_LEADING = ("confirmed", "admissions", "deaths")
_FEWEST = 10


def head_counts(counts: Counts) -> pd.DataFrame:
    """The series that count people, each summed over its levels."""
    frame = counts.frame.drop(columns=list(counts.measured - set(counts.trials)), errors="ignore")
    return frame.ffill().T.groupby(base_name, sort=False).sum().T.where(frame.notna().T.groupby(base_name).any().T)


def sustained_from(counts: Counts, end: dt.date) -> dt.date | None:
    """The first report that closes a week of 10 or more, with 20 or more in each of the two weeks after.

    None if there is none before `end`.
    """
    frame, levels = head_counts(counts), set(map(base_name, counts.levels))
    name = next((name for name in (*_LEADING, *frame) if name in set(frame) - levels), None)
    if name is None or (totals := frame.loc[: str(end), name].dropna()).empty:
        return None
    days = (totals.index - totals.index[0]).days.to_numpy()
    edges = [np.interp(days + 7 * week, days, totals, left=0, right=np.nan) for week in (-1, 0, 1, 2)]
    before, *after = np.diff(edges, axis=0)
    found = totals.index[(before >= _FEWEST) & (np.minimum(*after) >= 2 * _FEWEST)]
    return found[0].date() if len(found) else None
