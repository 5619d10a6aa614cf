"""Telling a table with a row a person from a table of counts."""

import re
from collections import Counter

from epidence.surveillance import headers, numbering, vocabulary
from epidence.surveillance.cells import text_of
from epidence.surveillance.date_spellings import looks_like_date
from epidence.surveillance.sorting import SortedTable, is_counter

_PERSONAL = re.compile("onset|symptom|sintoma|sinpri|patient|paciente|outcome|birth|^case(id|no|number)?$|^患者")
_BIRTH = re.compile("birth|naissance|nacimiento|nasc|geburt|^dob$")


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
        if meaning and (meaning.series == "confirmed" and meaning.plain or not is_answer(table, i)):  # noqa: RUF021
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
    if not numbered and (any(_is_count(table, i) for i in figures) or (figures and _is_panel(table))):
        return False
    if (table.nameless_counts() and not (own and numbered)) or _is_grid(table):
        return False
    people = own or any(vocabulary.place_rank(name) == vocabulary.STRATUM for name in header)
    each = set(Counter(dates).values())
    figures = [i for i in figures if vocabulary.place_rank(header[i]) is None and table.sample(i)]
    if figures:
        panel = len(set(list(Counter(dates).values())[1:-1] or each)) == 1
        answers = numbered and all(is_answer(table, i) for i in figures)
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


def _is_count(table: SortedTable, i: int) -> bool:
    """Whether figures are called new or total, and are more than answers."""
    return bool(vocabulary.marker(table.header[i])) and not is_answer(table, i)


def _is_panel(table: SortedTable) -> bool:
    """Whether a few groups each come on many dates, and never twice on one, as people would."""
    dating, sample = table.options[0].positions, table.table.sample
    groups = [tuple(text_of(row[i]) for i in table.labels) for row in sample]
    rows = {(*(text_of(row[i]) for i in dating), *group) for row, group in zip(sample, groups, strict=True)}
    return len(rows) == len(sample) >= max(60, 10 * len(set(groups)))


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


def is_answer(table: SortedTable, i: int) -> bool:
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
