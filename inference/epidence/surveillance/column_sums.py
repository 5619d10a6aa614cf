"""A series that is the sum of several columns, as in `--column confirmed="A+B"`."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from epidence.surveillance import headers, influenza
from epidence.surveillance.cells import decimal_mark, parse_counts
from epidence.surveillance.request import Request
from epidence.surveillance.tables import Table


def added(table: Table, request: Request) -> tuple[Table, Request, list[str]]:
    """The table with a column for each sum, a request that names them, and a note of any that was not asked for."""
    notes = []
    if "confirmed" not in request.columns and (types := influenza.types(table)):
        request = dataclasses.replace(request, columns={**request.columns, "confirmed": "+".join(types)})
        notes = ["confirmed: the types of influenza are added up; for one, give --column confirmed=NAME"]
    for name in request.series.values():
        parts = [headers.stated_position(table.header, part) for part in name.split("+")]
        if name not in table.header and len(parts) > 1 and None not in parts:
            table = _with_sum(table, name, [i for i in parts if i is not None], request.decimal)
    return table, request, notes


def _with_sum(table: Table, name: str, parts: list[int], decimal: str | None) -> Table:
    size = len(table.header)

    def sums(grid: np.ndarray, lines: Sequence[Any]) -> np.ndarray:
        """A column that is blank throughout adds nothing. Any other blank leaves the sum unknown."""
        cells = grid.ravel().tolist()

        def where(at: int) -> str:
            return f"{table.label}, {table.unit} {lines[at // len(parts)]}, {table.header[parts[at % len(parts)]]}"

        values = parse_counts(cells, lambda: mark(cells), where).reshape(grid.shape)
        filled = ~np.isnan(values).all(axis=0)
        return values[:, filled if filled.any() else slice(None)].sum(axis=1).astype(object)

    def mark(cells: list[Any]) -> str:
        return decimal or decimal_mark(cells, f"{table.label}, {name}")

    def fetch(positions: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        if size not in positions:
            return table.fetch(positions)
        lines, grid = table.fetch([*(parts[0] if i == size else i for i in positions), *parts])
        grid[:, list(positions).index(size)] = sums(grid[:, len(positions) :], lines.tolist())
        return lines, grid[:, : len(positions)]

    # Only the sort of a column is judged from its first rows, and one part shows that.
    sample = [[*row[:size], row[parts[0]]] for row in table.sample]
    return dataclasses.replace(table, header=[*table.header, name], sample=sample, fetch=fetch)
