"""Tables with a row a case."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from epidence.errors import InputError, listing
from epidence.surveillance import case_status, date_columns, headers, partitions, vocabulary
from epidence.surveillance.cells import is_no_date, text_of
from epidence.surveillance.columns import Column
from epidence.surveillance.date_columns import Timing
from epidence.surveillance.dimensions import Dimension
from epidence.surveillance.joined_dates import When
from epidence.surveillance.people import is_answer
from epidence.surveillance.request import Request
from epidence.surveillance.sorting import SortedTable, is_counter
from epidence.surveillance.tables import Table

_OF_CASES = re.compile("onset|symptom|sintoma|sinpri|case|caso|confirm|diagnos|notif|specimen|sample|linelist")
_PLURALS = {"deaths": "deaths", "recovered": "recoveries"}
_SINAN_OUTCOME = {"evolucao", "tpevolucaocaso"}
_SINAN_DEATH = "2"  # under EVOLUCAO; 3 is a death from another cause


def stated_events(table: Table, request: Request) -> dict[str, int]:
    """The series for which the user names a column of dates, and its position."""
    named = {s: headers.stated_position(table.header, name) for s, name in request.series.items()}
    return {s: i for s, i in named.items() if i is not None and date_columns.has_dates(table, i)}


def _row_series(table: SortedTable, when: When, events: dict[str, int], outcomes: bool) -> str:
    """What every row is, by the columns, the file's name or its title; nothing if none says."""
    if own := vocabulary.event(table.header[when.positions[0]]):
        return own
    named = meaning.series if (meaning := headers.series_of_table(table.table)) else ""
    if named in ("deaths", "recovered", "admissions") and not outcomes:
        rows = table.table.sample
        if named not in events or sum(not is_no_date(row[events[named]]) for row in rows) > 0.9 * len(rows):
            return named
    signs = (_OF_CASES.search(vocabulary.folded(name)) for name in (*table.header, *table.table.names))
    return "confirmed" if named == "confirmed" or events or outcomes or any(signs) else ""


def read_line_list(table: SortedTable, given: str | None, stated: dict[str, int]) -> list[Column]:
    """`given` is what the user says each row is, and `stated` the columns that date each series."""
    header = table.header
    dated = [i for i in table.times if vocabulary.time_role(header[i]) != "year"]
    dated += [i for i in table.numeric if not table.sample(i) and vocabulary.event(header[i])]
    dated = [i for i in dated if date_columns.has_dates(table.table, i, empty=True) or "date" in header[i]]
    ended = next((i for i in dated if vocabulary.is_outcome(header[i]) or "ended" in vocabulary.words(header[i])), None)
    filled = [i for i in dated if ended is None or i in table.times]  # an empty "cause of death" dates nobody
    events = {vocabulary.event(header[i]): i for i in filled if vocabulary.event(header[i])}
    admitted = [i for i in dated if vocabulary.dates_admission(header[i]) and i not in stated.values()]
    events |= {series: i for series, i in stated.items() if series != "confirmed"}
    table.load_with([*events.values(), *admitted[:1], *([] if ended is None else [ended])])
    timing = _case_dates(table)
    outcomes = any(vocabulary.is_outcome(name) for name in header)
    own = next((series for series, i in stated.items() if i in timing.when.positions), "")
    each = given or ("confirmed" if "confirmed" in stated else own) or _row_series(table, timing.when, events, outcomes)
    position = stated.get(each, None if "date" in table.request.columns else events.get(each))
    if position is not None and position not in timing.when.positions:
        timing = date_columns.timing(table.table, table.request, When((position,)), table.cells, timing.written)
    listed = whole, _, outcome, cases = _people(table, timing)
    unused = [i for i in dated if i not in timing.when.positions]
    if each not in ("", "confirmed"):
        people = dataclasses.replace(whole, series=each, origin="a line list, one row a person").take(cases)
        return _naming_unused([people], table, unused)
    if not each:
        doubt = (
            f"CHECK THE SERIES: nothing in {whole.label} says what a row is, so each is taken as a confirmed case."
            " If each is a death, give the file as deaths=FILE."
        )
        whole = dataclasses.replace(whole, findings=(doubt, *whole.findings))
    if spare := _possible_counts(table):
        doubt = f"CHECK THE CASES: each row is counted as one. If they are counted under {listing(spare, 4)},"
        whole = dataclasses.replace(whole, findings=(f"{doubt} give --column confirmed=NAME.", *whole.findings))
    columns = [dataclasses.replace(whole, series="confirmed", origin="a line list, one row a case").take(cases)]
    timeless = not outcome or (ended is None and "recovered" not in events)
    for series in ("deaths", "recovered") if timeless else ():
        if series not in events and (mark := _undated(table, outcome, series)):
            finding = f'{_PLURALS[series]} are not read: "{mark}" marks them, but no column is named for their dates.'
            columns = [dataclasses.replace(columns[0], findings=(*columns[0].findings, finding))]
    if admitted and "hospitalised" not in events:
        events.setdefault("admissions", admitted[0])
    for series in dict.fromkeys(("recovered", "deaths", *events)):
        # The day of discharge is also that on which those who died left the hospital.
        position = events.get(series, (events.get("recovered") if ended is None else ended) if outcome else None)
        if position is None or position in timing.when.positions:
            continue
        optional = series != "deaths" and series not in stated
        dates = _event_dates(table, position, timing, optional)
        whole, keep, outcome, cases = listed
        if table.published is None and (~np.isnat(dates) & np.isnat(timing.dates)).any():
            # Someone who died is a death, though the day on which they fell ill be unknown. So with other events.
            either = np.where(np.isnat(timing.dates), dates, timing.dates)
            whole, keep, outcome, cases = _people(table, dataclasses.replace(timing, dates=either))
            whole = dataclasses.replace(whole, notes=listed[0].notes, findings=listed[0].findings)
        cells, dates = table.cells(position)[keep], dates[keep]
        faults = _faults(cells, dates, header[position])
        for row in np.flatnonzero(_is_far(dates, timing.dates)):
            faults[row], dates[row] = f'{dates[row]} under "{header[position]}" is far from all other dates', "NaT"
        rows, findings = cases & (~np.isnat(dates) | (faults != 1)), whole.findings
        if optional and (spoilt := rows & (faults != 1)).any():
            # The cases are not refused over a column that nobody asked for.
            rows &= ~spoilt & (10 * spoilt.sum() <= rows.sum())
            first = f"{whole.unit} {whole.lines[spoilt][0]}: {faults[spoilt][0]}"
            findings += (f"{series}: {spoilt.sum()} cannot be dated, and are not counted ({first}).",)
        if series == "deaths" and (sinan := _sinan_outcome(header)) is not None:
            ends = table.cells(sinan)[keep]
            rows &= np.array([text_of(cell).removesuffix(".0") == _SINAN_DEATH for cell in ends], dtype=bool)
        if outcome:
            had = cases & np.array([vocabulary.event(name) == series for name in outcome.names])[outcome.codes]
            if undated := int((had & ~rows).sum()):
                lacking = f'{undated} in the whole file have no date under "{header[position]}"'
                findings += (f"{series}: {lacking}, and are not counted.",)
            # A column that the user names may date the end of every illness.
            rows &= had | (series in events and (vocabulary.event(header[position]) == series or not had.any()))
            if series == "recovered" and "deaths" not in events:
                rows &= ~np.array([vocabulary.event(name) == "deaths" for name in outcome.names])[outcome.codes]
        if rows.any():
            origin = f'the dates under "{header[position]}"'
            found = dataclasses.replace(
                whole,
                series=series,
                origin=origin,
                dates=dates,
                cells=faults,
                findings=findings,
                reported=None,
                follows_cases=True,
            )
            columns.append(found.take(rows))
            unused = [i for i in unused if i != position]
    return _naming_unused(columns, table, unused)


def _people(table: SortedTable, timing: Timing) -> tuple[Column, np.ndarray, Dimension | None, np.ndarray]:
    """The records of those with a date, which rows they are, their outcomes, and which of them are cases."""
    whole, keep = _records(table, timing)
    outcome = next((d for d in whole.dimensions if vocabulary.is_outcome(d.header)), None)
    outcome = outcome or next(
        (d for d in whole.dimensions if len(d.names) < 9 and any(map(vocabulary.event, d.names))), None
    )
    cases, notes = case_status.confirmed(whole, table)
    whole = dataclasses.replace(
        whole,
        dimensions=tuple(
            _at_home(d) for d in whole.dimensions if d.role in ("place", "unknown") or table.request.strata
        ),
        notes=(*whole.notes, *notes),
        one_row_a_case=True,
        marker="new",
        population=None,
        silent=None,
        ends=True,
    )
    return whole, keep, outcome, cases


def _at_home(found: Dimension) -> Dimension:
    """A place of travel or treatment may be asked for, but is not the list's region. Nor is a state of health."""
    if found.role != "place" or found.rank < 0:
        return found
    health = len(found.names) < 9 and (any(map(vocabulary.event, found.names)) or partitions.are_classes(found.names))
    serial = len(found.present) > max(20, 0.9 * len(found.codes))
    other = health or serial or vocabulary.is_elsewhere(found.header)
    return dataclasses.replace(found, role="unknown", standing="text", rank=vocabulary.STRATUM) if other else found


def _possible_counts(table: SortedTable) -> list[str]:
    """The columns of whole figures in a list that has no age, sex or identifier to show that its rows are people."""
    if any(
        vocabulary.is_identifier(name) or vocabulary.place_rank(name) == vocabulary.STRATUM for name in table.header
    ):
        return []
    whole = [i for i in table.numeric if table.sample(i) and all(map(str.isdecimal, table.sample(i)))]
    names = (table.header[i] for i in whole if not is_answer(table, i) and not is_counter(table.sample(i)))
    return [f'"{name}"' for name in headers.likely_cases(names)] if len(table.header) < 30 else []


def _sinan_outcome(header: Sequence[str]) -> int | None:
    names = [vocabulary.folded(name) for name in header]
    known = "dtobito" in names and case_status.SINAN_CLASS & set(names)
    return next((i for i, name in enumerate(names) if known and name in _SINAN_OUTCOME), None)


def _undated(table: SortedTable, outcome: Dimension | None, series: str) -> str:
    """The header of a column that marks those who died, or who recovered, if any."""
    if outcome and series in map(vocabulary.event, outcome.present):
        return outcome.header
    marks = (i for i in (*table.numeric, *table.labels, *table.times) if table.sample(i))
    return next((table.header[i] for i in marks if vocabulary.event(table.header[i]) == series), "")


def _event_dates(table: SortedTable, position: int, cases: Timing, optional: bool) -> np.ndarray:
    try:
        return date_columns.timing(table.table, table.request, When((position,)), table.cells, cases.written).dates
    except InputError:
        if not optional:
            raise
        return np.full(len(cases.dates), "NaT", "datetime64[D]")


def _is_far(events: np.ndarray, cases: np.ndarray) -> np.ndarray:
    """The few events that lie over a year from any case, and so are mistyped. Between the cases they may be sparse."""
    year = np.timedelta64(366, "D")
    far = (events < np.nanmin(cases) - year) | (events > np.nanmax(cases) + year)
    return far & (far.sum() <= max(1, (~np.isnat(events)).sum() / 50))


def _faults(written: np.ndarray, dates: np.ndarray, header: str) -> np.ndarray:
    """Each row's cell: 1, or what is wrong with its date. That matters only if the row's region is chosen."""
    cells = np.ones(len(dates), dtype=object)
    for row in np.flatnonzero(np.isnat(dates)):
        if not is_no_date(written[row]):
            cells[row] = f'"{text_of(written[row])[:60]}" under "{header}" is not a date'
    return cells


def _records(table: SortedTable, timing: Timing) -> tuple[Column, np.ndarray]:
    """The cases, with those few whose dates are mistyped."""
    faults, undated = _faults(timing.written, timing.dates, timing.name), np.isnat(timing.dates)
    mistyped = faults != 1
    mistyped[mistyped] = [
        text_of(cell)[:1].isdecimal() and len(text_of(cell)) < 12 for cell in timing.written[mistyped]
    ]
    if not 0 < mistyped.sum() < (~undated).sum():
        return table.records(timing, [])
    dates = np.where(mistyped, timing.dates[~undated][0], timing.dates)
    whole, keep = table.records(dataclasses.replace(timing, dates=dates), [])
    return dataclasses.replace(whole, dates=timing.dates[keep], cells=faults[keep]), keep


def _case_dates(table: SortedTable) -> Timing:
    """The preferred column of dates, unless many cases lack it and have another, or its equal is much fuller."""

    def rank(when: When) -> int:
        name = table.header[when.positions[0]]
        preference = vocabulary.date_preference(name)
        # A person's own day beats their week, and their "end" is that of an exposure or an illness.
        return 3 if preference < 0 or vocabulary.time_role(name) == "week" else preference

    options = [w for w in table.options if len(w.positions) > 1 or date_columns.has_dates(table.table, w.positions[0])]
    options = sorted((when for when in options if rank(when) < 4), key=lambda when: rank(when) == 3)
    filled = {when: sum(not is_no_date(cell) for cell in table.cells(when.positions[0])[:5000]) for when in options}
    fullest = max((count for when, count in filled.items() if rank(when) < 3), default=0)
    usable = (when for when, count in filled.items() if count >= max(0.7 * fullest, 0.5 * max(filled.values())))
    best = next(usable, table.options[0])
    equals = {when: count for when, count in filled.items() if rank(when) == rank(best)}
    best = next((when for when, count in equals.items() if count >= 0.9 * max(equals.values())), best)
    return date_columns.timing(table.table, table.request, best, table.cells)


def _naming_unused(columns: list[Column], table: SortedTable, unused: list[int]) -> list[Column]:
    """The series, with a finding that names the columns of dates which gave none of them."""
    names = [f'"{table.header[i]}"' for i in unused if date_columns.has_dates(table.table, i)]
    if not names:
        return columns
    finding = (
        f"dates that are not used: {listing(names, len(names))}. To date the rows by one, give --column date=NAME."
    )
    return [dataclasses.replace(column, findings=(*column.findings, finding)) for column in columns]
