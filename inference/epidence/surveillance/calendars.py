"""Tables with years on one side and months or weeks on the other, brought to a row a period."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from epidence.surveillance import headers, vocabulary
from epidence.surveillance.cells import is_number, text_of
from epidence.surveillance.date_spellings import looks_like_date, month_number
from epidence.surveillance.tables import Table

_SPELLINGS = {
    "year": lambda text: bool(re.fullmatch(r"(1[89]|20)\d\d\*?", text)),
    "month": lambda text: not text.isdecimal() and month_number(text) > 0,
    "week": lambda text: bool(re.fullmatch(r"(?i)(w|wk|week|semana|semaine|kw)[ _]?\d\d?", text)),
}


def unfolded(table: Table) -> Table:
    """The table with the periods in its header moved into a column. Any other table is left as it is."""
    header = table.header
    for unit, least, sides in (("year", 2, ("month", "week")), ("month", 6, ("year",)), ("week", 6, ("year",))):
        across = [i for i, name in enumerate(header) if _SPELLINGS[unit](name)]
        if len(across) < least:
            continue
        rest = [i for i in range(len(header)) if i not in across and not vocabulary.is_sum(header[i])]
        side = next(((i, role) for i in rest for role in sides if _holds(table, i, role)), None)
        if side and not any(_stands_alone(table, i) for i in rest):
            names = [side[1] if i == side[0] and not vocabulary.time_role(header[i]) else header[i] for i in rest]
            return _stacked(table, rest, across, [*names, unit, "value"])
        timed = any(vocabulary.time_role(header[i]) or _stands_alone(table, i) for i in rest)
        if unit == "month" and not side and not timed:  # a single year's table
            return _stacked(table, rest, across, [*(header[i] for i in rest), unit, "value"])
    return table


def _stands_alone(table: Table, position: int) -> bool:
    """Whether a column has dates or a series of its own, which must not be repeated for every period."""
    series = vocabulary.series_meaning(table.header[position]) and headers.mostly(table, position, is_number)
    return bool(series) or headers.mostly(table, position, looks_like_date)


def _holds(table: Table, position: int, unit: str) -> bool:
    named = vocabulary.time_role(table.header[position]) == unit and headers.mostly(table, position, is_number)
    return named or headers.mostly(table, position, lambda cell: _SPELLINGS[unit](text_of(cell)), share=0.8)


def _stacked(table: Table, rest: list[int], across: list[int], names: list[str]) -> Table:
    periods = [table.header[i].removesuffix("*") for i in across]

    def fetch(positions: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        lines, grid = table.fetch([*rest, *across])
        labels = np.tile(grid[:, : len(rest)], (len(across), 1))
        moved = np.repeat(np.array(periods, dtype=object), len(grid))
        cells = np.column_stack([labels, moved, grid[:, len(rest) :].T.ravel()])
        return np.tile(lines, len(across)), cells[:, list(positions)]

    sample = [
        [*(row[i] for i in rest), period, row[position]]
        for position, period in list(zip(across, periods, strict=True))[:12]
        for row in table.sample
    ]
    return dataclasses.replace(table, header=names, sample=sample, fetch=fetch)
