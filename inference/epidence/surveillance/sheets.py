"""Workbooks that hold one series on several sheets: a sheet a region or a year, or the same figures again."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from epidence.errors import InputError, listing
from epidence.surveillance import periods, regions
from epidence.surveillance.assembly import Assembly
from epidence.surveillance.columns import Column
from epidence.surveillance.dimensions import SHEET, Dimension, names_in
from epidence.surveillance.request import Request
from epidence.surveillance.sums import Learnt


def are_alike(columns: Sequence[Column]) -> bool:
    """Whether sheets have the same columns, but that each may have its own bands of age."""

    def layout(found: Dimension) -> tuple[str, ...]:
        return found.header, *(["ages"] if found.role == "stratum" else found.headers)

    layouts = {(c.origin, c.marker, c.dated, tuple(map(layout, c.dimensions))) for c in columns}
    return len(layouts) == 1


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


def finest(sheets: Mapping[str, Column], request: Request) -> Column | None:
    """Of sheets whose sums show them to hold the same series, the first with the shortest periods."""
    steps = {name: periods.usual_step(column.dates) for name, column in sheets.items()}
    least, *others = sorted(steps, key=steps.__getitem__)
    if not steps[least] or not request.measure(sheets[least].series).is_count:
        return None
    own, *sums = (_sum(sheets[name], request) for name in (least, *others))
    if not abs(own - max((total for total in sums if total > 0), default=np.nan)) <= 0.02 * own:
        return None
    if any(steps[name] == steps[least] and total != own for name, total in zip(others, sums, strict=True)):
        return None
    note = f'{sheets[least].series}: the sheet "{least}" is read, as {listing(others)} hold the same'
    return dataclasses.replace(sheets[least], notes=(*sheets[least].notes, note))


def _sum(column: Column, request: Request) -> float:
    with contextlib.suppress(InputError):
        assembly = Assembly(regions.select(column, regions.EVERYWHERE), [column.cells], request)
        if not assembly.empty and not column.one_row_a_case and (kind := assembly.kind([])[0]) != "level":
            return float(assembly.series(kind, None, Learnt())[0].max())
    return np.nan
