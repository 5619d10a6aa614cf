"""Tables that count the same people several times over: by age, then by sex, then by something else."""

import dataclasses

import numpy as np

from epidence.surveillance import vocabulary
from epidence.surveillance.columns import Column
from epidence.surveillance.dimensions import Dimension, combined
from epidence.surveillance.lookalikes import whole_numbers

_MOST_BREAKDOWNS, _MOST_GAP = 10, 0.01


def one_of(column: Column, region: str | None) -> Column:
    """The records of one breakdown, if one column names several, another their groups, and their sums agree."""
    free = [d for d in column.dimensions if d.role in ("subject", "unknown", "stratum") and d.standing != "figures"]
    free = [d for d in free if len(d.present) > 1 and not d.headers and not (region and d.rows_of(region).any())]
    for outer in (d for d in free if len(d.present) <= _MOST_BREAKDOWNS and not column.one_row_a_case):
        for inner in (d for d in free if len(d.present) > len(outer.present)):
            if (code := _fullest(column, outer, inner)) is not None:
                groups = dataclasses.replace(inner, role="stratum", standing="named")
                note = f'each name under "{outer.header}" holds the same people, and "{outer.names[code]}" is used'
                dimensions = tuple(groups if d is inner else d for d in column.dimensions)
                column = dataclasses.replace(column, dimensions=dimensions, notes=(*column.notes, note))
                return column.take(outer.codes == code)
    return column


def _fullest(column: Column, outer: Dimension, inner: Dimension) -> int | None:
    # Only a few groups, such as "Unknown" and "Total", are in more than one breakdown.
    if combined(inner.codes, [outer]).max() + 1 > len(inner.present) + 2 * (len(outer.present) - 1):
        return None
    sums = np.array([vocabulary.is_sum(name) for name in inner.names])[inner.codes]
    sums &= np.isin(outer.codes, outer.codes[~sums])
    codes, member = np.unique(outer.codes, return_inverse=True)
    dates, day = np.unique(column.dates, return_inverse=True)
    figures = np.zeros((len(codes), len(dates)))
    np.add.at(figures, (member, day), np.nan_to_num(whole_numbers(column.cells)) * ~sums)
    best = int(figures.sum(axis=1).argmax())
    size = figures[best].sum()
    agree = np.abs(figures - figures[best]).sum(axis=1) <= _MOST_GAP * size
    return int(codes[best]) if size >= 20 and agree.sum() >= max(2, len(codes) / 2) else None
