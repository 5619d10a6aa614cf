"""A table's file as rows of cells, and where its header is."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from epidence.errors import InputError, suggestion
from epidence.surveillance.cells import is_missing, is_number, text_of
from epidence.surveillance.dimensions import key_of
from epidence.surveillance.tables import read_tables

MAX_CELLS, _HEAD = 5_000_000, 100

type Row = tuple[int, list[Any]]


def filled(row: Row) -> int:
    return sum(bool(text_of(cell)) for cell in row[1])


@dataclass(frozen=True)
class Layout:
    grid: "Grid"
    header: list[str]
    body: list[Row]

    def named(self, name: str) -> int | None:
        if name in self.header:
            return self.header.index(name)
        keys = [key_of(text) for text in self.header]
        return keys.index(key_of(name)) if key_of(name) in keys else None

    def stated(self, name: str) -> int:
        if (at := self.named(name)) is None:
            raise InputError(f'{self.grid.label} has no column "{name}". {suggestion(name, filter(None, self.header))}')
        return at

    def cells(self, at: int) -> list[Any]:
        return [cells[at] for _, cells in self.body]

    def holds_figures(self, at: int) -> bool:
        return any(map(is_number, self.cells(at)))


@dataclass(frozen=True)
class Grid:
    """Each row with its line's number. Blank rows and comments are left out, and all rows are equally long."""

    label: str
    rows: list[Row]
    separator: str

    def where(self, line: int) -> str:
        return f"{self.label}, line {line}"

    @cached_property
    def usual(self) -> int:
        """How many cells most rows fill."""
        counts = Counter(map(filled, self.rows[:_HEAD]))
        return max(counts, key=lambda cells: (cells > 1 and counts[cells] > 1, counts[cells], cells))

    @cached_property
    def first_figures(self) -> int:
        """The position of the first row with a number, titles aside. Without one it is past the last row."""
        full = (i for i, row in enumerate(self.rows) if filled(row) >= self.usual - 1 and any(map(is_number, row[1])))
        return next(full, len(self.rows))

    def under(self, at: int) -> Layout:
        """With the header in the row at a position, or with none at -1."""
        header = [text_of(cell) for cell in self.rows[at][1]] if at >= 0 else [""] * len(self.rows[0][1])
        return Layout(self, header, self.rows[at + 1 :])

    def headed(self, name: str) -> Layout:
        """Under the row that has a column's name, or else the first full one of those that run on to the figures."""
        rows, first = self.rows, self.first_figures
        for at in range(min(first + 1, len(rows), _HEAD)):
            if filled(rows[at]) >= min(2, self.usual) and self.under(at).named(name) is not None:
                return self.under(at)
        if first == len(rows) or self._heads_numbered_levels(first):
            return self.under(first % len(rows))
        top = first
        while top and (top == first or rows[top - 1][0] == rows[top][0] - 1):
            top -= 1
        full = [at for at in range(top, first) if filled(rows[at]) >= max(self.usual - 1, 2)] or [first - 1]
        # Of several, a later one is a second line of the header, unless it looks like a level whose figure is faulty.
        faulty = any(is_missing(c) or re.search(r"(?i)\d|^-?inf", text_of(c)) for at in full[1:] for c in rows[at][1])
        return self.under(full[0] if faulty else full[-1])

    def _heads_numbered_levels(self, at: int) -> bool:
        corner, *across = map(text_of, self.rows[at][1])
        down = [text_of(cells[0]) for _, cells in self.rows[at + 1 :]]
        return len(down) > 1 and set(across) <= set(down) and is_number(down[0]) and not is_number(corner)


def read_grid(content: bytes, label: str, sheet: str) -> Grid:
    table, *others = read_tables(Path(label), sheet or None, content)
    if others:
        raise InputError(f'{label} has several sheets. Choose one, as in sheet = "{table.names[0]}"')
    rows = [(line, list(cells)) for line, cells in islice(table.rows(), MAX_CELLS) if any(map(text_of, cells))]
    rows = _spaced([row for row in rows if not text_of(row[1][0]).startswith("#")])
    width = max((len(cells) for _, cells in rows), default=0)
    if not 0 < width * len(rows) < MAX_CELLS:
        raise InputError(f"{label} has over {MAX_CELLS:,} cells, the limit" if rows else f"{label} is empty")
    at, header = next((at, cells) for at, (_, cells) in enumerate(rows) if len(cells) >= max(width - 1, min(width, 2)))
    if len(header) < width and text_of(header[0]) and all(len(cells) == width for _, cells in rows[at + 1 :]):
        header.insert(0, "")  # R writes no name over its rows' names
    return Grid(table.label, [(line, cells + [""] * (width - len(cells))) for line, cells in rows], table.separator)


def _spaced(rows: list[Row]) -> list[Row]:
    """Lines of one cell each are parted at their spaces, if all but the first end in a figure."""
    if not all(len(cells) == 1 and isinstance(cells[0], str) for _, cells in rows):
        return rows
    parted = [(line, next(csv.reader([" ".join(cells[0].split())], delimiter=" "))) for line, cells in rows]
    return parted if len(rows) > 1 and all(len(cells) > 1 and is_number(cells[-1]) for _, cells in parted[1:]) else rows
