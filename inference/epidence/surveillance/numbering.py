"""Columns known by their number, as "column 8", because their header is blank, repeated or lacking."""

import dataclasses
import re
from collections.abc import Iterable, Sequence

import numpy as np

from epidence.surveillance import headers
from epidence.surveillance.cells import is_missing, is_number
from epidence.surveillance.date_spellings import looks_like_date
from epidence.surveillance.request import Request
from epidence.surveillance.tables import Table


def name_of(position: int) -> str:
    return f"column {position + 1}"


def is_blank(header: str) -> bool:
    """pandas writes "Unnamed: 7" for a blank header."""
    return not header or header.startswith("Unnamed")


def stated(table: Table, request: Request) -> list[int]:
    """The positions that `--column` gives by number."""
    names = (name for name in request.columns.values() if headers.stated_position(table.header, name) is None)
    return [int(match[1]) - 1 for name in names if (match := re.fullmatch(r"(?i)column (\d{1,5})", name.strip()))]


def headed(table: Table) -> Table:
    """A table whose first row is a date and figures, with that row among the others, under a blank header.

    A date beside a single figure needs no header.
    """
    first = list(table.header)
    dates = sum(map(looks_like_date, first))
    if dates != 1 or dates + sum(is_number(cell) or is_missing(cell) for cell in first) < len(first):
        return table

    def fetch(positions: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        lines, grid = table.fetch(positions)
        return np.r_[lines[0] - 1, lines], np.vstack([np.array([first[i] for i in positions], dtype=object), grid])

    header = ["date" if looks_like_date(cell) else "value" for cell in first] if len(first) == 2 else [""] * len(first)
    return dataclasses.replace(table, header=header, sample=[first, *table.sample], fetch=fetch)


def numbered(table: Table, positions: Iterable[int]) -> Table:
    chosen = set(positions)
    return dataclasses.replace(table, header=[name_of(i) if i in chosen else n for i, n in enumerate(table.header)])
