"""Telling a table with a row a person from a table of counts."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence

from epidence.surveillance import date_columns, headers, numbering, strata, vocabulary
from epidence.surveillance.cells import is_missing, is_number, text_of
from epidence.surveillance.dimensions import distinct
from epidence.surveillance.sorting import SortedTable, is_counter

_PERSONAL = re.compile("onset|symptom|sintoma|sinpri|patient|paciente|outcome|birth|^case(id|no|number)?$|^患者")
_BIRTH = re.compile("birth|naissance|nacimiento|nasc|geburt|^dob$")
# That none of so many expected coincidences happens has a chance of 1 in 1,000.
_EXPECTED_PAIRS = 7


def is_line_list(table: SortedTable) -> bool:
    """It takes signs of people, and no column of counts. A cover sheet or a table of parameters has neither."""
    dating = table.header[table.options[0].positions[0]]
    if table.stated or table.trials or not dating or vocabulary.is_load_time(dating):
        return False
    figures = [i for i in table.numeric if not numbering.is_blank(table.header[i])]
    if _traces_people(table) or _describes_people(table):
        return not any(_counts_people(table, i) for i in figures)
    return not any(_is_named_count(table, i) for i in figures) and _seems_a_list(table, figures)


def is_answer(table: SortedTable, i: int) -> bool:
    """Registers write 1 for yes, 2 for no, and 9 or 97 to 99 for unknown."""
    return table.is_yes_or_no(i) or {text.removesuffix(".0") for text in table.sample(i)} <= {
        "1",
        "2",
        "9",
        "97",
        "98",
        "99",
    }


def _traces_people(table: SortedTable) -> bool:
    """Whether rows have an age, a sex or a number, and three dates or more, one of an onset or an outcome."""
    dated = [table.header[i] for i in table.times if date_columns.has_dates(table.table, i)]
    personal = any(_PERSONAL.search(vocabulary.folded(name)) or vocabulary.event(name) for name in dated)
    return len(dated) > 2 and personal and (_has_strata(table) or _is_numbered(table))


def _describes_people(table: SortedTable) -> bool:
    """Whether rows have their own ages or results, and are no panel of counts."""
    return (_has_own_ages(table) or _has_results(table)) and not table.nameless_counts() and not _is_panel(table)


def _has_own_ages(table: SortedTable) -> bool:
    """Whether rows have ages in years, in no order, and a sex, a number or a date of onset beside them."""
    described = (*table.labels, *table.numeric)
    ages = [i for i in described if vocabulary.is_age(table.header[i]) and table.has_figures(i)]
    if not any(len(set(table.sample(i))) > 8 and date_columns.is_jumbled(table.sample(i)) for i in ages):
        return False
    sexes = any(headers.mostly(table.table, i, lambda cell: strata.is_sex(text_of(cell))) for i in table.labels)
    return sexes or (_is_numbered(table) and _has_own_words(table))


def _has_results(table: SortedTable) -> bool:
    """Whether every row is either one positive or one negative."""
    marks = {vocabulary.folded(table.header[i])[:5]: i for i in table.numeric}
    if not {"posit", "negat"} <= set(marks) or len(table.table.sample) < 20:
        return False
    return set(_rows(table, (marks["posit"], marks["negat"]))) == {("0", "1"), ("1", "0")}


def _counts_people(table: SortedTable, i: int) -> bool:
    """Whether figures are counts, though the rows seem to be people. Most are then answers, codes or case numbers."""
    name, sample = table.header[i], table.sample(i)
    meaning = vocabulary.series_meaning(name)
    if not sample or _is_serial(table, i):
        return False
    if vocabulary.is_value(name):
        return True
    if len(sample) < 0.8 * len(table.table.sample[:60]) and _is_numbered(table):
        return False  # such as "related cases"
    if meaning and meaning.plain and meaning.series == "confirmed":
        return not all(
            text.removesuffix(".0") in ("0", "1") or not is_number(text) for text in distinct(table.cells(i))[1]
        )
    if any(_BIRTH.search(vocabulary.folded(table.header[at])) for at in table.times):
        return False  # only a person has a date of birth
    tally = vocabulary.marker(name) == "cumulative"  # of the people so far
    if is_answer(table, i) or not (meaning or (vocabulary.mentions_value(name) and not tally)):
        return False
    # A count is on every row, and most often 0 or 1. The number of whoever passed it on is neither.
    filled = len(sample) > 0.9 * len(table.table.sample[:60])
    return bool(meaning and meaning.plain) or (
        filled and Counter(sample).most_common(1)[0][0].removesuffix(".0") in ("0", "1")
    )


def _is_named_count(table: SortedTable, i: int) -> bool:
    name = table.header[i]
    if meaning := vocabulary.series_meaning(name):
        if vocabulary.folded(name) in ("case", "ill") and table.sample(i) and table.is_yes_or_no(i):
            return not (_is_numbered(table) or _has_strata(table))
        if (meaning.series == "confirmed" and meaning.plain) or not is_answer(table, i):
            return True
    return vocabulary.is_value(name) or (vocabulary.mentions_value(name) and not _has_own_words(table))


def _seems_a_list(table: SortedTable, figures: list[int]) -> bool:
    """Whether the weaker signs of people outweigh those of a table whose counts have no name that we know."""
    header, dates = table.header, _rows(table, table.options[0].positions)
    own, numbered = _has_own_words(table), _is_numbered(table)
    ranks = [vocabulary.place_rank(header[i]) for i in figures]
    if len(set(dates)) == len(dates) and ranks.count(vocabulary.STRATUM) > 2:
        return False  # a column for each age
    if not numbered and any(vocabulary.marker(header[i]) and not is_answer(table, i) for i in figures):
        return False
    if (table.nameless_counts() and not (own and numbered)) or _is_panel(table):
        return False
    people, each = own or _has_strata(table), list(Counter(dates).values())
    if figures := [i for i, rank in zip(figures, ranks, strict=True) if rank is None and table.sample(i)]:
        even = len(set(each[1:-1] or each)) == 1
        answers = numbered and all(is_answer(table, i) for i in figures)
        return people and (numbered or own) and (answers or not even)
    if people:
        return True
    if any(_names_figures(header[i]) for i in table.labels) or any(_is_prose(table, i) for i in table.labels):
        return False
    return numbered or (max(each) > 1 and len(dates[0]) == 1 and (len(dates) >= 10 or len(header) == 1))


def _names_figures(name: str) -> bool:
    return bool(vocabulary.series_meaning(name) and not vocabulary.event(name)) or vocabulary.is_value(name)


def _is_prose(table: SortedTable, i: int) -> bool:
    """Whether cells are sentences, as in a diary of events, and not a few long names of classes."""
    sample = table.sample(i)
    return 2 * sum(len(text.split()) > 3 for text in sample) >= len(sample) > 0 and 3 * len(set(sample)) > len(sample)


def _has_own_words(table: SortedTable) -> bool:
    """Whether a header is for something that only a person has, such as an onset."""
    names = (vocabulary.folded(name) for name in table.header if not vocabulary.series_meaning(name))
    return any(map(_PERSONAL.search, names)) or any(vocabulary.folded(table.header[i]) == "case" for i in table.labels)


def _has_strata(table: SortedTable) -> bool:
    return vocabulary.STRATUM in map(vocabulary.place_rank, table.header)


def _is_numbered(table: SortedTable) -> bool:
    return any(vocabulary.is_identifier(table.header[i]) and _is_unique(table.sample(i)) for i in table.labels)


def _is_unique(sample: list[str]) -> bool:
    return len(set(sample)) >= 0.9 * len(sample) > 0


def _is_serial(table: SortedTable, i: int) -> bool:
    """Whether figures number people: no two are equal, and they count the rows or are not plainly named as cases."""
    sample, meaning = table.sample(i), vocabulary.series_meaning(table.header[i])
    return _is_unique(sample) and (bool(meaning and not meaning.plain) or is_counter(sample[:10]))


def _rows(table: SortedTable, positions: Sequence[int]) -> list[tuple[str, ...]]:
    return [tuple(text_of(row[i]).removesuffix(".0") for i in positions) for row in table.table.sample]


def _is_panel(table: SortedTable) -> bool:
    """Whether no group has two rows on a date, where people of one group would often fall ill together."""
    dating = table.options[0].positions
    labels = table.labels
    if any(vocabulary.place_rank(table.header[i]) is None and not is_answer(table, i) for i in table.numeric):
        labels = [i for i in labels if not (vocabulary.is_row_number(table.header[i]) and _is_unique(table.sample(i)))]
    dates, groups = _rows(table, dating), _rows(table, labels)
    if not labels or len(set(zip(dates, groups, strict=True))) < len(dates):
        return False
    if len(set(groups)) == len(groups) > len(set(dates)) > 1:
        return False  # no group comes again with the next date, so a large register is spared a second reading
    table.load_with([])  # the first rows may all be of one group, or of one date
    every = zip(*(zip(*map(table.cells, side), strict=True) for side in (dating, labels)), strict=True)
    rows = [(date, group) for date, group in every if not all(map(is_missing, date))]
    days, kinds = Counter(date for date, _ in rows), Counter(group for _, group in rows)
    if len(kinds) < 2 or len(set(rows)) < len(rows):
        return False
    complete = len(days) * len(kinds) == len(rows)
    complete &= len(days) > 4 or not (_has_own_words(table) or _is_numbered(table))
    return complete or _pairs(days) * _pairs(kinds) > _EXPECTED_PAIRS * len(rows) * (len(rows) - 1) / 2


def _pairs[T: Hashable](sizes: Counter[T]) -> float:
    return sum(size * (size - 1) / 2 for size in sizes.values())
