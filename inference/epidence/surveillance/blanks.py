"""Blank cells that stand for zeros, as in a pivot table."""

import numpy as np
import pandas as pd

_LEAST_ONES, _SMALL = 5, 10


def are_zeros(dates: np.ndarray, parts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Which blanks among some parts' counts for each period are zeros.

    A table that has many ones but never a 0 leaves its zeros out. Even there, a blank is missing if no part has a
    figure on its date, or if its own part's figures around it are large.
    """
    blank = np.isnan(values)
    if not (blank.any() and parts.any()) or (values == 0).any() or (values == 1).sum() < _LEAST_ONES:
        return np.zeros(len(values), dtype=bool)
    rows = pd.DataFrame({"date": dates, "part": parts, "value": values}).sort_values("date", kind="stable")
    own = rows.groupby("part")["value"]
    small = ~(np.fmin(own.ffill(), own.bfill()) > _SMALL)
    return blank & (small & (rows.groupby("date")["value"].transform("count") > 0)).sort_index().to_numpy()
