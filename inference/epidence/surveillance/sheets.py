"""Workbooks with a sheet a region or a sheet a year, each laid out like the others."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from epidence.surveillance.columns import Column
from epidence.surveillance.dimensions import SHEET, Dimension, names_in


def are_alike(columns: Sequence[Column]) -> bool:
    """Whether sheets have the same columns, but that each may have its own bands of age."""

    def layout(found: Dimension) -> tuple[str, ...]:
        return found.header, *(["ages"] if found.role == "stratum" else found.headers)

    layouts = {(c.origin, c.marker, c.dated, tuple(map(layout, c.dimensions))) for c in columns}
    return len(layouts) == 1 and not columns[0].one_row_a_case


def joined(sheets: Mapping[str, Column], label: str) -> Column:
    """One series from all sheets, whose names become a dimension."""
    columns = list(sheets.values())

    def along(name: str) -> np.ndarray | None:
        arrays = [getattr(column, name) for column in columns]
        return None if any(array is None for array in arrays) else np.concatenate(arrays)

    dimensions = []
    for alike in zip(*(column.dimensions for column in columns), strict=True):
        codes, names = names_in(np.concatenate([np.array(d.names, dtype=object)[d.codes] for d in alike]))
        headers = {name: header for d in alike for name, header in d.headers.items()}
        dimensions.append(dataclasses.replace(alike[0], codes=codes, names=names, headers=headers))
    codes = np.repeat(np.arange(len(columns)), [len(column.dates) for column in columns])
    years = all(name.strip().isdecimal() and len(name.strip()) == 4 for name in sheets)
    sheet = Dimension(SHEET, "unknown", "text" if years else "named", codes, [name.strip() for name in sheets])
    records: dict = {name: along(name) for name in ("dates", "lines", "cells", "population", "silent", "reported")}
    shared = set.intersection(*(set(column.trials) for column in columns))
    records["trials"] = {name: np.concatenate([column.trials[name] for column in columns]) for name in shared}
    records |= {"label": label, "dimensions": (*dimensions, sheet), "variants": (), "table": None, "contents": None}
    records["weeks"] = None
    return dataclasses.replace(columns[0], **records)
