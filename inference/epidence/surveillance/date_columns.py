"""Which columns date a table's rows, and the dates that they give."""

import contextlib
import dataclasses
import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epidence.errors import InputError
from epidence.surveillance import headers, joined_dates, numbering, periods, vocabulary
from epidence.surveillance.cells import is_missing, is_number, parse_counts, text_of
from epidence.surveillance.date_formats import Dates
from epidence.surveillance.date_spellings import is_day, lacks_year, looks_like_date, without_clock
from epidence.surveillance.dates import parse_dates
from epidence.surveillance.dimensions import distinct
from epidence.surveillance.fractional_years import with_century
from epidence.surveillance.joined_dates import MONTHS, WEEKS, Cells, When
from epidence.surveillance.lexicon import YEARS
from epidence.surveillance.request import PUBLICATION, Request
from epidence.surveillance.tables import Table
from epidence.surveillance.week_systems import week_system
from epidence.surveillance.yearless import NoYearError

_SERIAL = re.compile(r"[34]\d{4}(\.\d+)?")  # 1982 to 2036


@dataclass(frozen=True)
class Timing:
    """Each row's date, NaT if it has none, beside the cells as `written`. See `Dates` for the rest."""

    when: When
    name: str
    written: np.ndarray
    dates: np.ndarray
    description: str
    dated: bool
    ends: bool
    surplus: tuple[dt.date, ...] = ()

    @property
    def days(self) -> int:
        return len(np.unique(self.dates[~np.isnat(self.dates)]))


def candidates(table: Table, request: Request) -> list[When]:
    """The ways to date the rows, the likeliest first. Empty if dates do not run down."""
    header = table.header
    published = publication_position(table, request)
    roles = [
        "" if i == published or counts_by_date(table, i) else vocabulary.time_role(name)
        for i, name in enumerate(header)
    ]
    pieces = joined_dates.pieces(table, roles)
    joined = joined_dates.ways(table, pieces)
    if (stated := headers.role_position(table, request, "date")) is not None:
        among = (when for when in joined if stated in when.positions and stated != pieces.get("year"))
        return [next(among, When((stated,)))]
    spelt = [i for i in range(min(len(roles), 200)) if i != published and has_dates(table, i)]
    spelt = [i for i in spelt if roles[i] or i == 0 or not headers.mostly(table, i, _is_packed)]

    def rank(i: int) -> tuple[bool, int]:
        preference = vocabulary.date_preference(header[i])
        return roles[i] == "week" and 0 <= preference < 4, preference

    loads = [i for i in spelt if vocabulary.date_preference(header[i]) == 5]
    named = _counters(table, roles, spelt)
    if not (named or spelt):
        named = [pieces["month"]] if "month" in pieces else _unheaded(table, bool(joined))
    # A week or month with its year beats a load time. A bare counter, or a year alone, does not.
    full = [i for i in named if roles[i] in ("week", "month") and headers.mostly(table, i, lambda c: len(str(c)) > 5)]
    return [
        *(when for when in joined if len(when.positions) == 3),
        *(When((i,)) for i in sorted(spelt, key=rank) if i not in loads),
        *(when for when in joined if len(when.positions) < 3),
        *(When((i,)) for i in (*(full[:1] if spelt else ()), *loads, *named[:1])),
    ][:6]


def has_dates(table: Table, position: int, empty: bool = False) -> bool:
    """Whether a column's cells are dates by their spelling, or a spreadsheet's serial numbers under a date's name."""
    serial = vocabulary.time_role(name := table.header[position]) == "date" or vocabulary.folded(name) == "onset"
    return headers.mostly(
        table, position, lambda cell: looks_like_date(cell) or bool(serial and _SERIAL.fullmatch(text_of(cell))), empty
    )


def _is_packed(cell: object) -> bool:
    """A number such as 20200131, which is a date only under a date's name or in the first column."""
    return is_number(cell) and looks_like_date(cell)


def _counters(table: Table, roles: Sequence[str], spelt: list[int]) -> list[int]:
    """The columns that are named for a time but are not `spelt` as dates, the likeliest first."""

    def cells(i: int) -> list[object]:
        return [row[i] for row in table.sample]

    def has_figure(cell: object) -> bool:
        return any(map(str.isdecimal, text_of(cell)))

    units = ("date", "day", "week", "fortnight", "month", "year")
    named = [i for unit in units for i, role in enumerate(roles) if role == unit and i not in spelt]
    named = [i for i in named if headers.mostly(table, i, has_figure, empty=not spelt)]
    # In English, "data" heads the figures. And "days" that go up and down at random are lengths of time.
    named = [i for i in named if table.header[i].lower() != "data" or not is_jumbled(cells(i))]
    return sorted(named, key=lambda i: _is_sparse(cells(i)) or is_jumbled(cells(i)))


def _unheaded(table: Table, joined: bool) -> list[int]:
    """The first columns, if no header names a time but they hold days without a year, or years."""
    yearless = [i for i in range(min(len(table.header), 3)) if headers.mostly(table, i, lacks_year)]
    return yearless or [0] * (not joined and _are_years(table))


def _are_years(table: Table) -> bool:
    """Whether a first column without a header runs through years, as the names of a matrix's rows do in R."""
    texts = [text_of(row[0]) for row in table.sample]
    years = all(re.fullmatch(rf"{YEARS}(\.\d+)?", text) for text in texts) and texts == sorted(set(texts))
    return numbering.is_blank(table.header[0]) and bool((years and len(texts) > 4) or with_century(texts, "", None))


def counts_by_date(table: Table, position: int) -> bool:
    """Whether a column that is named as a date of events holds their counts, beside a column of real dates."""
    name = table.header[position]
    if vocabulary.time_role(name) != "date" or not vocabulary.counted_by_date(name):
        return False
    dates = [text_of(row[0]) for row in table.sample]
    small = headers.mostly(table, position, lambda cell: bool(re.fullmatch(r"\d{1,4}(\.0)?", text_of(cell))), share=0.9)
    return small and len(set(dates)) > 0.9 * len(dates) and headers.mostly(table, 0, looks_like_date)


def publication_position(table: Table, request: Request) -> int | None:
    names = [request.columns[role] for role in PUBLICATION if role in request.columns]
    return headers.stated_position(table.header, names[0]) if names else None


def publication_dates(table: Table, request: Request, position: int, cells: Cells, events: Timing) -> np.ndarray:
    """The day on which each row was published, from a column of dates or of delays. NaT where that is blank."""
    name, (codes, texts) = table.header[position], distinct(cells(position))
    if re.search("delay|lag|verzug|retraso|atraso|retard", vocabulary.folded(name)):
        delays = parse_counts(texts, lambda: ".", lambda _: f'{table.label}, column "{name}"')[codes]
        said = {word.removesuffix("s") for word in vocabulary.words(name)} & {"day", "week"}
        weekly = periods.usual_step(events.dates) == 7 and (np.nan_to_num(delays) % 7).any()
        step = 7 if "week" in said or (not said and weekly) else 1
        return events.dates + (delays * step).astype("timedelta64[D]")
    alike = any(is_day(without_clock(cell)) for cell in events.written[:50])
    found = timing(table, request, When((position,)), cells, events.written if alike else None)
    moved = None if found.ends or not found.dated else periods.period_ends(found.dates, name, None)
    return moved[0] if moved else found.dates


def is_jumbled(cells: Sequence[object]) -> bool:
    """Whether figures go up and down at random, as no calendar and no list of groups does."""
    texts = (text_of(cell).removesuffix(".0") for cell in cells)
    steps = np.diff([int(text) for text in texts if text.isdecimal() and len(text) < 5])
    return bool(
        len(steps) > 3 and min(np.mean(steps > 0), np.mean(steps < 0)) > 0.25 and np.mean(np.abs(steps) == 1) < 0.5
    )


def _is_sparse(cells: Sequence[object] | np.ndarray) -> bool:
    """Whether a column is mostly blank. Dates merged over their rows are too, but they begin in the first."""
    return len(cells) > 0 and is_missing(cells[0]) and 2 * sum(map(is_missing, cells)) > len(cells)


def timing(table: Table, request: Request, when: When, cells: Cells, also: np.ndarray | None = None) -> Timing:
    """`also` are other cells in the same spelling, which help to settle the order of day and month."""
    name = " ".join(table.header[i] for i in when.positions)
    written = joined_dates.written(table.header, when, cells)
    codes, texts = distinct(written if also is None else np.concatenate([written, also]))
    codes = codes[: len(written)]
    if request.year and len(runs := np.flatnonzero(np.diff(codes, prepend=-1))) > len(texts) > 45:
        # Over more than a year, the same day and month come again. They also do for each region, but from the start.
        again = codes[runs[len(texts)]] == 0 and texts[0] != ""
        once = parse_dates(texts, name, request.date_format, table.label, request.year).values
        if again and once[0] and once[-1] and abs((once[-1] - once[0]).days) > 355 and not _has_text(table, when):
            codes, texts = np.arange(len(codes)), [texts[code] for code in codes]
    kind = "month" if when.pattern == MONTHS else name + (week_system(table) if _has_weeks(table, when) else "")
    where = f'{table.label}, column "{name}"'
    try:
        found = parse_dates(texts, kind, request.date_format, where, request.year)
        if not (found.dated or request.date_format) and _fill_a_year(name, texts) and headers.year_of_table(table):
            raise NoYearError(f"{where}: the weeks have no year.\nGive it with --year YYYY.")
        early = None if request.year else headers.year_of_table(table)
        if early and min((date.year for date in found.values if date), default=0) == early + 100:
            found = parse_dates(texts, kind, request.date_format, where, early)  # "9/1/18" in a file of 1918
    except NoYearError:
        year = headers.year_of_table(table)
        found = parse_dates(texts, kind, request.date_format, where, year) if year else Dates([], "")
        # A week belongs to the year of its middle.
        if {(date - dt.timedelta(3 * found.ends)).year for date in found.values if date} != {
            year
        }:  # over two years, the name may give either
            raise
        found = dataclasses.replace(found, description=f"{found.description}, as the title or name says")
    dates = np.array(found.values, dtype="datetime64[D]")[codes]
    return Timing(when, name, written, dates, found.description, found.dated, found.ends, found.surplus)


def _fill_a_year(name: str, texts: Sequence[str]) -> bool:
    """Whether numbered weeks run from 1 to 52, and so are the calendar's."""
    weeks = {int(text) for text in texts if text.isdecimal() and len(text) < 5}
    return vocabulary.time_role(name) == "week" and min(weeks, default=0) == 1 and max(weeks) in (52, 53)


def _has_weeks(table: Table, when: When) -> bool:
    """Whether weeks are bare numbers. Those spelt as in "2020-W05" are the ISO's."""
    first = when.positions[0]
    bare = vocabulary.time_role(table.header[first]) == "week" and headers.mostly(table, first, is_number)
    return when.pattern == WEEKS or bare


def _has_text(table: Table, when: When) -> bool:
    others = (i for i in range(len(table.header)) if i not in when.positions)
    return any(headers.mostly(table, i, lambda cell: not is_number(cell)) for i in others)


def choose(table: Table, request: Request, options: list[When], cells: Cells) -> Timing:
    """The dates of a table of counts: those that tell its periods apart, on each period's last day."""
    found: list[Timing] = []
    failure: InputError | None = None
    sparse = [when for when in options if _is_sparse(cells(when.positions[0])[:5000])]
    if any(vocabulary.date_preference(table.header[w.positions[0]]) < 4 for w in options if w not in sparse):
        options = sorted(options, key=sparse.__contains__)
    for when in options:
        load = any(vocabulary.date_preference(table.header[i]) > 3 for i in when.positions)
        if found and found[0].days > 1 and (load or not _may_matter(table, when, cells)):
            continue
        try:
            found.append(timing(table, request, when, cells))
        except InputError as error:
            failure = failure or (None if found and found[0].days > 1 else error)
    if failure and not any(one.dated and one.days > 1 and _is_period(table, one) for one in found):
        raise failure
    best = found[0]
    for other in found[1:]:
        both = ~np.isnat(other.dates) & ~np.isnat(best.dates)
        shared = len(np.unique(other.dates[both]))
        # A second table beside the first may have more dates, but tells none of the first's rows apart.
        finer = (shared if best.days > 4 else other.days) > 2 * best.days or (best.days == 1 < other.days)
        lag = (other.dates - best.dates).astype(int)[both]
        step = periods.usual_step(best.dates)
        closes = step > 1 and len(other.when.positions) == 1 and len(lag) and np.mean(lag == step - 1) > 0.4
        if other.days > best.days and (length := _mistyped_ends(best, other, lag)):
            description = f'first days of periods, each dated on its last, as "{best.name}" repeats some dates'
            return dataclasses.replace(other, dates=other.dates + length, description=description, ends=True)
        if other.dated and other.days > best.days and _unread(best) > 0.02 and not _unread(other):
            best = other
        elif (finer and (other.dated or (best.days == 1 and not _counts_since(other)))) or (
            closes and not best.ends and not other.ends
        ):
            best = other if finer else dataclasses.replace(other, ends=True)
    if best.dated and not best.ends:
        if moved := periods.period_ends(best.dates, best.name, _week_numbers(table, best, cells)):
            description = f"first days of {moved[1]}s, each report dated on its {moved[1]}'s last day"
            return dataclasses.replace(best, dates=moved[0], description=description, ends=True)
        return dataclasses.replace(best, ends=vocabulary.period_edge(best.name) == "end")
    return best


def _mistyped_ends(ends: Timing, starts: Timing, lag: np.ndarray) -> np.timedelta64 | None:
    """How far periods end after their starts, if the starts are in even steps and only a few ends are out of line."""
    edges = (vocabulary.period_edge(ends.name), vocabulary.period_edge(starts.name))
    if edges != ("end", "start") or not len(lag) or (step := periods.usual_step(starts.dates)) not in (7, 14):
        return None
    # Two or three ends that repeat may be those of longer periods.
    slips = np.mean(-lag != step - 1)
    return np.timedelta64(step - 1, "D") if 0 < slips <= 0.25 and starts.days >= ends.days + 3 else None


def _counts_since(found: Timing) -> bool:
    """Whether numbers are the time since each row's own event, as under "days since 100 cases"."""
    return "since" in vocabulary.terms(found.name)


def _unread(found: Timing) -> float:
    """The share of rows that have something written, but no date."""
    return sum(not is_missing(cell) for cell in found.written[np.isnat(found.dates)]) / len(found.dates)


def _is_period(table: Table, found: Timing) -> bool:
    return all(vocabulary.date_preference(table.header[i]) < 4 for i in found.when.positions)


def _may_matter(table: Table, when: When, cells: Cells) -> bool:
    """Reading a clock time on every row of a large file is slow, and such a column is no period."""
    column = cells(when.positions[0])
    return len(column) < 5000 or len(distinct(column[:5000])[1]) < 4000


def week_positions(table: Table) -> list[int]:
    """The column that numbers the weeks within their years."""
    named = [i for i, name in enumerate(table.header[:200]) if vocabulary.time_role(name) == "week"]
    named = [i for i in named if not headers.mostly(table, i, lambda c: looks_like_date(c) and "W" not in str(c))]
    return sorted(named, key=lambda i: not headers.mostly(table, i, looks_like_date))[:1]


def _week_numbers(table: Table, found: Timing, cells: Cells) -> np.ndarray | None:
    for position in set(week_positions(table)) - set(found.when.positions):
        codes, texts = distinct(cells(position))
        with contextlib.suppress(ValueError):
            texts = [re.sub(r"(?<=W\d\d)-\d$", "", text) for text in texts]
            return np.array([int(text[-2:].lstrip("-W") or 0) for text in texts])[codes]
    return None
