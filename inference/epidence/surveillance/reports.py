"""Rows of one date and place that nothing tells apart, and whether each is a report of its own."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epidence.surveillance import kinds, vocabulary
from epidence.surveillance.dimensions import Dimension, combined


def numbers_rows(dimension: Dimension) -> bool:
    """Whether a column is an identifier that all but never comes twice, and so names no group."""
    return vocabulary.is_identifier(dimension.header) and len(dimension.present) >= 0.99 * len(dimension.codes)


def are_separate(dates: np.ndarray, dimensions: Sequence[Dimension], values: np.ndarray) -> bool:
    """Reports from doctors or clinics come in any number a date, and in any size.

    Pasted rows and a lost column give the same number on every date, versions of a figure are close to one another,
    a total is the sum of the others, and running totals do not fall.
    """
    known = ~np.isnan(values)
    key = combined(dates.view(np.int64), dimensions)[known]
    sizes = np.bincount(key)
    sizes = sizes[sizes > 0]
    if (
        len(set(sizes.tolist())) < 4
        or (sizes > 1).sum() < max(8, min(len(sizes) / 3, 100))
        or (values[known] < 0).any()
    ):
        return False
    groups = pd.Series(values[known]).groupby(key).agg(["sum", "max", "median", "size"])
    several = groups[(groups["size"] > 1) & (groups["max"] >= 3)]
    alike = several["median"] >= 0.85 * several["max"]
    summed = (several["sum"] - 2 * several["max"]).abs() <= 0.03 * several["max"]
    # Where most reports are of none, there are too few others to show a pattern.
    if (len(several) < 5 and np.mean(values[known] == 0) < 0.8) or alike.mean() > 0.4 or summed.mean() > 0.4:
        return False
    largest = pd.Series(values[known]).groupby(dates[known]).max()
    return kinds.judge(largest.to_numpy()) == ("per-period", True)


def are_people(dimensions: Sequence[Dimension], telling: Sequence[Dimension], values: np.ndarray) -> bool:
    """Whether nearly every row counts one case, so that these columns describe people and are no choices to make.

    A running total that stays at 1 has many rows for each combination of the `telling` columns.
    """
    parts = combined(np.zeros(len(values), np.int64), telling).max(initial=0) + 1
    if not dimensions and 5 * parts < len(values):
        return False
    said = (
        vocabulary.is_source(d.header) or vocabulary.is_subject(d.header) or vocabulary.is_variable(d.header)
        for d in dimensions
    )
    sums = (vocabulary.is_sum(name) for d in dimensions for name in d.present[:200])
    return (
        len(values) >= 30
        and bool((values >= 1).all())
        and np.mean(values == 1) >= 0.9
        and not any(said)
        and not any(sums)
    )
