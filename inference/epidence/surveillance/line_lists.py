"""Tables with a row a case."""

import dataclasses
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from epidence.errors import InputError, listing
from epidence.surveillance import date_columns, headers, numbering, vocabulary
from epidence.surveillance.cells import is_no_date, is_number, text_of
from epidence.surveillance.columns import Column
from epidence.surveillance.date_columns import Timing, When
from epidence.surveillance.date_spellings import looks_like_date
from epidence.surveillance.dimensions import Dimension
from epidence.surveillance.request import Request
from epidence.surveillance.sorting import SortedTable, is_counter
from epidence.surveillance.tables import Table

_PERSONAL = re.compile("onset|symptom|sintoma|sinpri|patient|paciente|outcome|birth|^case(id|no|number)?$|^患者")
_DIAGNOSIS = re.compile(
    "^(final|case|tp)?(diagnos(is|tico)|cla[s]+ifi(ca|n)|definition|disease|pathogen)|(test|lab)result"
)
# As words, a status may be an outcome. As codes, nothing shows that every row is a case.
_STATUS = re.compile("(e?stat[ou]s?|estado|statut|tipo)(de|del|do|du)?cas[eo]?$|case(status|class)")
_BIRTH = re.compile("birth|naissance|nacimiento|nasc|geburt|^dob$")

_OF_CASES = re.compile("onset|symptom|sintoma|sinpri|case|caso|confirm|diagnos|notif|specimen|sample|linelist")
_YES, _NO = {"yes", "y", "true", "si", "sim", "oui"}, {"no", "n", "false", "nao", "non"}
# The final classes of SINAN, Brazil's register: those of dengue and of chikungunya, then discarded and inconclusive.
_SINAN_CASES, _SINAN_OTHERS = ({"10", "11", "12"}, {"13"}), {"5", "8"}
_SINAN_CLASS, _SINAN_OUTCOME = {"classifin", "tpclassificacaofinal"}, {"evolucao", "tpevolucaocaso"}
_SINAN_DEATH = "2"  # under EVOLUCAO; 3 is a death from another cause


def is_line_list(table: SortedTable) -> bool:
    """It takes signs of people, and no column of counts. A cover sheet or a table of parameters has neither."""
    header, when = table.header, table.options[0]
    dates = [tuple(text_of(row[i]) for i in when.positions) for row in table.table.sample]
    if (
        table.stated
        or table.trials
        or not header[when.positions[0]]
        or vocabulary.is_load_time(header[when.positions[0]])
    ):
        return False
    own = any(_PERSONAL.search(vocabulary.folded(name)) for name in header if not vocabulary.series_meaning(name))
    own |= any(vocabulary.folded(header[i]) == "case" for i in table.labels)
    figures = [i for i in table.numeric if not numbering.is_blank(header[i])]
    if traced := _traces_people(table):
        figures = [i for i in figures if not _is_serial(table, i)]
    born = traced and any(_BIRTH.search(vocabulary.folded(header[i])) for i in table.times)
    for i in figures:
        meaning = vocabulary.series_meaning(header[i])
        if (
            born
            and not (meaning and meaning.plain and meaning.series == "confirmed")
            and not vocabulary.is_value(header[i])
        ):
            continue  # only a person has a date of birth
        if meaning and (meaning.series == "confirmed" and meaning.plain or not _is_answer(table, i)):  # noqa: RUF021
            return False
        if vocabulary.is_value(header[i]) or (vocabulary.mentions_value(header[i]) and not own):
            return False
    if traced:
        return True
    if (
        len(set(dates)) == len(dates)
        and sum(vocabulary.place_rank(header[i]) == vocabulary.STRATUM for i in figures) > 2
    ):
        return False  # a column for each age
    named = (i for i in table.labels if vocabulary.is_identifier(header[i]))
    numbered = any(len(set(table.sample(i))) >= 0.9 * len(table.sample(i)) > 0 for i in named)
    if (table.nameless_counts() and not (own and numbered)) or _is_grid(table):
        return False
    people = own or any(vocabulary.place_rank(name) == vocabulary.STRATUM for name in header)
    each = set(Counter(dates).values())
    figures = [i for i in figures if vocabulary.place_rank(header[i]) is None and table.sample(i)]
    if figures:
        panel = len(set(list(Counter(dates).values())[1:-1] or each)) == 1
        answers = numbered and all(_is_answer(table, i) for i in figures)
        return people and (numbered or own) and (answers or not panel)
    for i in table.labels:
        misread = vocabulary.series_meaning(header[i]) and not (vocabulary.event(header[i]) or people)
        if misread or (vocabulary.is_value(header[i]) and not people):
            return False
    prose = any(headers.mostly(table.table, i, lambda cell: len(text_of(cell).split()) > 3) for i in table.labels)
    groups = Counter(tuple(text_of(row[i]) for i in table.labels) for row in table.table.sample)
    if not (own or numbered) and len(groups) > 1 and len(each) == 1 and set(groups.values()) == {len(set(dates))}:
        return False  # every group once on every date: a table of counts that has lost its counts
    if people or (numbered and not prose):
        return True
    return max(each) > 1 and len(when.positions) == 1 and not prose and (len(dates) >= 10 or len(header) == 1)


def _is_grid(table: SortedTable) -> bool:
    """Whether every group has one row on every date, which the first rows cannot show if they are in groups' order."""
    dating, labels = table.options[0].positions, table.labels
    first = [tuple(text_of(row[i]) for i in (*dating, *labels)) for row in table.table.sample]
    if not labels or len(set(first)) < len(first):
        return False
    if len({row[len(dating) :] for row in first}) == len(first) > len({row[: len(dating)] for row in first}) > 1:
        return False  # no group comes again with the next date, so a large register is spared a second reading
    table.load_with([])
    dates, groups = (list(zip(*map(table.cells, side), strict=True)) for side in (dating, labels))
    rows = [(date, group) for date, group in zip(dates, groups, strict=True) if any(map(text_of, date))]
    days, kinds = len({date for date, _ in rows}), len({group for _, group in rows})
    return days > 4 and kinds > 1 and days * kinds == len(rows) == len(set(rows))


def _is_answer(table: SortedTable, i: int) -> bool:
    """Registers write 1 for yes, 2 for no, and 9 or 97 to 99 for unknown."""
    return table.is_yes_or_no(i) or set(table.sample(i)) <= {"1", "2", "9", "97", "98", "99"}


def _traces_people(table: SortedTable) -> bool:
    """Whether rows have an age or a sex, and three dates or more, one of them of an onset or an outcome."""
    dated = [table.header[i] for i in table.times if headers.mostly(table.table, i, looks_like_date)]
    personal = any(_PERSONAL.search(vocabulary.folded(name)) or vocabulary.event(name) for name in dated)
    return len(dated) > 2 and personal and vocabulary.STRATUM in map(vocabulary.place_rank, table.header)


def _is_serial(table: SortedTable, i: int) -> bool:
    """Whether figures number people: no two are equal, and they count the rows or are not plainly named as cases."""
    sample, meaning = table.sample(i), vocabulary.series_meaning(table.header[i])
    unplain = bool(meaning and not meaning.plain)
    return len(set(sample)) >= 0.9 * len(sample) and (unplain or is_counter(sample[:10]))


def stated_events(table: Table, request: Request) -> dict[str, int]:
    """The series for which the user names a column of dates, and its position."""
    named = {s: headers.stated_position(table.header, name) for s, name in request.series.items()}
    return {s: i for s, i in named.items() if i is not None and headers.mostly(table, i, looks_like_date)}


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
    dated = [i for i in dated if headers.mostly(table.table, i, looks_like_date, empty=True) or "date" in header[i]]
    events = {vocabulary.event(header[i]): i for i in dated if vocabulary.event(header[i])}
    admitted = [i for i in dated if vocabulary.dates_admission(header[i]) and i not in stated.values()]
    events |= {series: i for series, i in stated.items() if series != "confirmed"}
    ended = next((i for i in dated if vocabulary.is_outcome(header[i])), None)
    table.load_with([*events.values(), *admitted[:1], *([] if ended is None else [ended])])
    timing = _case_dates(table)
    outcomes = any(vocabulary.is_outcome(name) for name in header)
    own = next((series for series, i in stated.items() if i in timing.when.positions), "")
    each = given or ("confirmed" if "confirmed" in stated else own) or _row_series(table, timing.when, events, outcomes)
    position = stated.get(each, None if "date" in table.request.columns else events.get(each))
    if position is not None and position not in timing.when.positions:
        timing = date_columns.timing(table.table, table.request, When((position,)), table.cells, timing.written)
    whole, keep = _records(table, timing)
    outcome = next((d for d in whole.dimensions if vocabulary.is_outcome(d.header)), None)
    outcome = outcome or next(
        (d for d in whole.dimensions if len(d.names) < 9 and any(map(vocabulary.event, d.names))), None
    )
    cases, notes = _confirmed(whole, table)
    whole = dataclasses.replace(
        whole,
        dimensions=tuple(d for d in whole.dimensions if d.role in ("place", "unknown") or table.request.strata),
        notes=(*whole.notes, *notes),
        one_row_a_case=True,
        marker="new",
        population=None,
        silent=None,
        ends=True,
    )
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
    columns = [dataclasses.replace(whole, series="confirmed", origin="a line list, one row a case").take(cases)]
    if (ended is None or not outcome) and "deaths" not in events and (mark := _undated_deaths(table, outcome)):
        finding = f'deaths are not read: "{mark}" marks them, but no column gives their dates.'
        columns = [dataclasses.replace(columns[0], findings=(*whole.findings, finding))]
    if admitted and "hospitalised" not in events:
        events.setdefault("admissions", admitted[0])
    for series in dict.fromkeys(("recovered", "deaths", *events)):
        position = events.get(series, ended if outcome else None)
        if position is None or position in timing.when.positions:
            continue
        optional = series == "admissions" and series not in stated
        cells = table.cells(position)[keep]
        dates = _event_dates(table, position, timing, optional)[keep]
        faults = _faults(cells, dates, header[position])
        if optional and (faults != 1).any():
            continue  # the cases are not refused over a column that nobody asked for
        rows, findings = cases & (~np.isnat(dates) | (faults != 1)), whole.findings
        if series == "deaths" and (sinan := _sinan_outcome(header)) is not None:
            ends = table.cells(sinan)[keep]
            rows &= np.array([text_of(cell).removesuffix(".0") == _SINAN_DEATH for cell in ends], dtype=bool)
        if outcome:
            had = cases & np.array([vocabulary.event(name) == series for name in outcome.names])[outcome.codes]
            if undated := int((had & ~rows).sum()):
                findings += (f'{series}: {undated} have no date under "{header[position]}", and are not counted.',)
            rows &= had | (series in events)
        if rows.any():
            origin = f'the dates under "{header[position]}"'
            found = dataclasses.replace(
                whole, series=series, origin=origin, dates=dates, cells=faults, findings=findings, reported=None
            )
            columns.append(found.take(rows))
            unused = [i for i in unused if i != position]
    return _naming_unused(columns, table, unused)


def _sinan_outcome(header: Sequence[str]) -> int | None:
    names = [vocabulary.folded(name) for name in header]
    known = "dtobito" in names and _SINAN_CLASS & set(names)
    return next((i for i, name in enumerate(names) if known and name in _SINAN_OUTCOME), None)


def _undated_deaths(table: SortedTable, outcome: Dimension | None) -> str:
    """The header of a column that marks those who died, if any."""
    if outcome and "deaths" in map(vocabulary.event, outcome.present):
        return outcome.header
    marks = (i for i in (*table.numeric, *table.labels) if table.sample(i))
    return next((table.header[i] for i in marks if vocabulary.event(table.header[i]) == "deaths"), "")


def _event_dates(table: SortedTable, position: int, cases: Timing, optional: bool) -> np.ndarray:
    try:
        return date_columns.timing(table.table, table.request, When((position,)), table.cells, cases.written).dates
    except InputError:
        if not optional:
            raise
        return np.full(len(cases.dates), "NaT", "datetime64[D]")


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
    """The preferred column of dates, unless most cases lack it and have another, or its equal is much fuller."""
    options = [w for w in table.options if vocabulary.date_preference(table.header[w.positions[0]]) < 4]
    options = [
        w for w in options if len(w.positions) > 1 or headers.mostly(table.table, w.positions[0], looks_like_date)
    ]
    filled = [sum(not is_no_date(cell) for cell in table.cells(when.positions[0])[:5000]) for when in options]
    usable = (when for when, count in zip(options, filled, strict=True) if 2 * count >= max(filled))
    best = next(usable, table.options[0])
    ranks = [vocabulary.date_preference(table.header[when.positions[0]]) for when in (best, *options)]
    equals = [(when, count) for when, count, rank in zip(options, filled, ranks[1:], strict=True) if rank == ranks[0]]
    most = max((count for _, count in equals), default=0)
    best = next((when for when, count in equals if count >= 0.9 * most), best)
    return date_columns.timing(table.table, table.request, best, table.cells)


def _naming_unused(columns: list[Column], table: SortedTable, unused: list[int]) -> list[Column]:
    """The series, with a finding that names the columns of dates which gave none of them."""
    names = [f'"{table.header[i]}"' for i in unused if headers.mostly(table.table, i, looks_like_date)]
    if not names:
        return columns
    finding = (
        f"dates that are not used: {listing(names, len(names))}. To date the rows by one, give --column date=NAME."
    )
    return [dataclasses.replace(column, findings=(*column.findings, finding)) for column in columns]


def _confirmed(whole: Column, table: SortedTable) -> tuple[np.ndarray, list[str]]:
    """The rows that are cases, where a list also holds suspected and discarded ones, or several diseases."""
    rows, notes = np.ones(len(whole.dates), dtype=bool), []
    coded = [i for i in table.numeric if _classifies(table.header[i], ["0"])]
    keep = np.isin(table.lines, whole.lines)
    for found in (*whole.dimensions, *(table.dimension(i).take(keep) for i in coded)):
        # Rows without a date show too that not all are cases: those with one may all be the discarded.
        present = list(found.names) if _classifies(found.header, ["0"]) else found.present
        names = [name for name in present if name]
        if not 1 < len(present) < 30 or any(
            headers.stated_position([found.header], w) == 0 for w in table.request.where
        ):
            continue
        if good := _confirming(found.header, present):
            rows &= np.isin(found.codes, [found.names.index(name) for name in good])
            shown = listing(name or "blank" for name in good)
            notes.append(f'only rows where "{found.header}" is {shown}; for all, --where "{found.header}=all"')
        elif len(names) > 1 and _classifies(found.header, names):
            example = min(names, key=lambda name: (not vocabulary.says_confirmed(name), name == "0", name))
            raise InputError(
                f'{whole.label} lists people who differ in "{found.header}": {listing(sorted(names))}.\nSay which are'
                f' cases, as in --where "{found.header}={example}", or count all with --where "{found.header}=all".'
            )
    return rows, notes


def _classifies(header: str, names: list[str]) -> bool:
    title = vocabulary.folded(header)
    return bool(_DIAGNOSIS.search(title) or (_STATUS.search(title) and all(map(is_number, names))))


def _confirming(header: str, names: list[str]) -> list[str]:
    """The names in a column that mark confirmed cases, if others mark people who are not."""
    if header.upper() == "ESTATUS_CASO" and set(names) <= {"1", "2", "3"}:
        return [name for name in names if name == "2"]  # in Mexico's lists of dengue, 1 is probable and 3 discarded
    if vocabulary.folded(header) in _SINAN_CLASS:
        good = [name for name in names if name and name.removesuffix(".0") not in _SINAN_OTHERS]
        return good if any({name.removesuffix(".0") for name in good} <= codes for codes in _SINAN_CASES) else []
    title, answers = vocabulary.folded(header), {name: vocabulary.folded(name) for name in names}
    if re.fullmatch("(is|lab|case)?confirmed(case)?", title) and set(answers.values()) & _NO:
        return [name for name in names if answers[name] in _YES]
    if re.fullmatch("(is)?suspect(ed)?(case)?", title) and set(answers.values()) & _YES:
        return [name for name in names if answers[name] not in _YES]
    if re.fullmatch("(test|lab|pcr|final)?(result|resultado|status)", title):
        results = {answer[:5] for answer in answers.values()}
        if {"posit", "negat"} <= results:
            return [name for name in names if answers[name].startswith("posit")]
    good = [name for name in names if vocabulary.says_confirmed(name)]
    return good if any(map(vocabulary.is_unconfirmed, names)) else []
