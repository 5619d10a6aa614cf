"""Keeping the rows that `--where` asks for."""

import dataclasses
import re
from collections.abc import Mapping, Sequence

import numpy as np

from epidence.errors import InputError, suggestion
from epidence.surveillance.cells import text_of
from epidence.surveillance.dimensions import Dimension, filled_down, names_in
from epidence.surveillance.headers import stated_position
from epidence.surveillance.tables import Table
from epidence.surveillance.vocabulary import folded

EVERY = "all"


def filtered(table: Table, where: Mapping[str, str]) -> Table:
    """The table's rows that match. A value may be several, as in "A|B" or "1950..1990", or `all`."""
    wanted = {i: str(value) for name, value in where.items() if (i := stated_position(table.header, name)) is not None}
    if not wanted or not table.sample:
        return table
    _, grid = table.fetch(list(wanted))
    keep = np.ones(len(grid), dtype=bool)
    for cells, (position, value) in zip(grid.T, wanted.items(), strict=True):
        codes, names = names_in(cells, fold=False)
        merged = filled_down(codes, names) if "" in names and np.mean(codes == names.index("")) > 0.6 else None
        column = Dimension(table.header[position], "unknown", "text", codes if merged is None else merged, names)
        keep &= _matching(column, value, keep, table.label)

    def fetch(positions: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        lines, cells = table.fetch(positions)
        return lines[keep], cells[keep]

    kept = {tuple(map(text_of, row)) for row in grid[keep][:1000]}
    sample = [row for row in table.sample if tuple(text_of(row[i]) for i in wanted) in kept]
    return dataclasses.replace(table, fetch=fetch, sample=sample if len(sample) > 5 else table.sample)


def _between(column: Dimension, first: str, last: str) -> np.ndarray:
    """The rows from one whole number or ISO date to another."""
    if not all(re.fullmatch(r"\d+|\d{4}-\d\d-\d\d", end) for end in (first, last)):
        return np.zeros(len(column.codes), dtype=bool)
    inside = [(len(first), first) <= (len(name[:10]), name[:10]) <= (len(last), last) for name in column.names]
    return (np.array(inside) & np.array([name[:1].isdecimal() for name in column.names]))[column.codes]


def _matching(column: Dimension, value: str, among: np.ndarray, label: str) -> np.ndarray:
    if (rows := column.rows_of(value) & among).any():
        return rows
    if folded(value) == EVERY:
        return among
    if len(ends := value.split("..")) == 2 and (rows := _between(column, *map(str.strip, ends)) & among).any():
        return rows
    for name in value.split("|"):
        if not (found := column.rows_of(name) & among).any():
            choices = filter(None, column.take(among).present[:2000])
            raise InputError(f'{label}: no row has "{name}" under "{column.header}". {suggestion(name, choices)}')
        rows |= found
    return rows
