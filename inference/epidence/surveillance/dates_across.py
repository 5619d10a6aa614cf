"""Tables whose dates run across the header."""

import dataclasses

import numpy as np

from epidence.errors import InputError
from epidence.surveillance import headers, periods, vocabulary
from epidence.surveillance.cells import is_missing, is_number
from epidence.surveillance.columns import Column, by_label, named_by_table, naming_dimension
from epidence.surveillance.date_formats import Dates
from epidence.surveillance.date_spellings import looks_like_date
from epidence.surveillance.dates import parse_dates
from epidence.surveillance.dimensions import Dimension, dimension, unmerged, with_inner_places
from epidence.surveillance.request import Request
from epidence.surveillance.tables import Table
from epidence.surveillance.week_systems import titled_epidemiological


def read_dates_across(table: Table, request: Request, series: str | None, across: list[int]) -> list[Column]:
    header, size = table.header, len(across)
    others = sorted(set(range(len(header))) - set(across))
    for i in others:
        named = any(map(str.isdecimal, header[i])) and not vocabulary.is_sum(header[i])
        if across[0] < i < across[-1] and (named or (not header[i] and headers.mostly(table, i, is_number))):
            raise InputError(f'{table.label}: the header "{header[i]}" stands among dates but is not one. Correct it.')
    dates = _dates(table, request, across)
    days = np.array(dates.values, dtype="datetime64[D]")
    lines, grid = table.fetch([*across, *others])
    filled = np.array([not all(map(is_missing, row)) for row in grid[:, :size]])
    counted = [row for row in np.flatnonzero(filled)[-30:] if any(map(is_number, grid[row, :size]))]
    filled[counted[-1] + 1 if counted else len(filled) :] = False  # footnotes
    if not filled.any():
        raise InputError(f"{table.label}: there are no figures under the dates. Check the file.")
    lines, grid = lines[filled], grid[filled]
    cells = dict(zip(others, grid[:, size:].T, strict=True))
    population = next((i for i in others if vocabulary.is_population(header[i])), None)
    described = [i for i in others if i != population and not vocabulary.is_remark(header[i])]
    figures = [i for i in described if headers.mostly(table, i, is_number)]
    unused = [i for i in figures if not vocabulary.is_code(header[i]) and vocabulary.place_rank(header[i]) is None]
    # Where nothing else tells the rows apart, a first column of figures holds the codes of places.
    coded = 0 if described == unused and unused[:1] == [0] and len(set(cells[0])) == len(lines) > 1 else None
    unused = [i for i in unused if i != coded]
    found = {i: dimension(header[i], cells[i], i in figures) for i in described if i not in unused}
    label = naming_dimension(list(found.values()), request)
    stated = headers.role_position(table, request, "region")
    dimensions = _with_a_place(found, label, coded if stated is None else stated)
    rows = np.repeat(np.arange(len(lines)), size)
    whole = Column(
        table.label,
        table.unit,
        np.tile(days, len(lines)),
        lines[rows],
        grid[:, :size].ravel(),
        tuple(with_inner_places([one.take(rows) for one in unmerged(np.zeros(len(lines), "M8[D]"), dimensions)])),
        dates.dated,
        dates.ends,
        surplus=dates.surplus,
        origin="the columns under dates",
        notes=(f"date: the header, as {dates.description}", *headers.not_used(header[i] for i in unused)),
        population=None if population is None else cells[population][rows],
    )
    if label:
        return by_label(whole, whole.dimensions[next(i for i, d in enumerate(dimensions) if d is label)], request)
    return [named_by_table(whole, table, series)]


def _dates(table: Table, request: Request, across: list[int]) -> Dates:
    texts, corner = [table.header[i] for i in across], table.header[0]
    year = request.year
    if len(texts) in (52, 53) and texts[0].lstrip("0") == "1" and not vocabulary.time_role(corner):
        corner, year = "week", year or headers.year_of_table(table)
    if not any(map(looks_like_date, texts)) and not year:
        # Weeks or days without a year, which the title or the file's name may give.
        year = None if is_number(texts[0]) else headers.year_of_table(table)
    weeks = " epi" * titled_epidemiological(table)
    dates = parse_dates(texts, corner + weeks, request.date_format, f"{table.label}, header", year)
    if None in dates.values:
        raise InputError(
            f'{table.label}: the header "{texts[dates.values.index(None)]}" is not a date like the others.'
            " Correct it, or give --date-format."
        )
    if year and not request.year and dates.dated:
        dates = dataclasses.replace(dates, description=f"{dates.description}, in {year} as the title or name says")
    days = np.array(dates.values, dtype="datetime64[D]")
    if dates.dated and not dates.ends and (moved := periods.period_ends(days, corner, None)):
        return Dates(moved[0].tolist(), f"first days of {moved[1]}s, each dated on its last day", ends=True)
    return dates


def _with_a_place(found: dict[int, Dimension], label: Dimension | None, stated: int | None) -> list[Dimension]:
    """Where no header names a place, the first column of text that says nothing else is one."""
    if stated is None and not any(one.role == "place" and one.standing == "named" for one in found.values()):
        plain = (
            i for i, d in found.items() if d is not label and d.role in ("unknown", "place") and d.standing == "text"
        )
        stated = min(
            (i for i in plain if any(found[i].names)), key=lambda i: vocabulary.is_code(found[i].header), default=None
        )
    return [
        dataclasses.replace(one, role="place", standing="named", rank=-1) if i == stated and one is not label else one
        for i, one in found.items()
    ]
