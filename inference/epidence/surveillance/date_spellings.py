"""One cell as a date, in each of the ways that people write one."""

import calendar
import contextlib
import datetime as dt
import functools
import re
from collections.abc import Callable
from typing import Any

from epidence.surveillance.cells import text_of
from epidence.surveillance.lexicon import YEARS
from epidence.surveillance.vocabulary import folded, words

DAY_ZERO = dt.date(2000, 1, 1)

_MONTH_NAMES = (
    "january janvier enero janeiro gennaio januar janner",
    "february fevrier febrero fevereiro febbraio februar",
    "march mars marzo marco marz maerz mrz",
    "april avril abril aprile",
    "may mai mayo maio maggio",
    "june juin junio junho giugno juni",
    "july juillet julio julho luglio juli",
    "august aout agosto",
    "september septembre septiembre setembro settembre",
    "october octobre octubre outubro ottobre oktober",
    "november novembre noviembre novembro",
    "december decembre diciembre dezembro dicembre dezember",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_WEEKDAYS = (
    "mon tue wed thu fri sat sun lun mer jeu ven sam dim mie jue vie sab dom seg ter qua qui sex gio"
    " die mit don fre son"
)
_CLOCK = re.compile(
    r"[T ,_]+(at )?\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([AP]\.?M\.?)? ?([A-Z]{1,4})? ?([-+]\d\d(:?\d\d)?)?", re.I
)
TRIPLE = re.compile(r"(?:[^\W\d]{1,13}\.?,? ?)?(\d{1,4}) ?([-/._ 年]) ?(\d{1,2}) ?[-/._ 月] ?(\d{1,4})[.日]?\**")
WEEK_WORD = r"(?:w|wk|week|ew|epi ?week|se|s|kw|semana|semaine|settimana|woche|u|uge|uke|v|vecka)\.? ?"
_WEEKS = (
    re.compile(rf"(?P<year>\d{{4}})[-/ ,_]*{WEEK_WORD}(?P<week>\d\d?)(?:-(?P<day>[1-7]))?", re.I),
    re.compile(rf"{WEEK_WORD}(?P<week>\d\d?)[-/ ,_]+(?P<year>\d{{4}})", re.I),
)
_BARE_WEEKS = (
    re.compile(r"(?P<year>\d{4})[-/ ._]?(?P<week>\d\d?)"),
    re.compile(r"(?P<week>\d\d?)[-/ .](?P<year>\d{4})"),
)
COUNTER = re.compile(
    r"(?:(?:day|d|jour|dia|día|giorno|tag|week|wk|w|semana|semaine|kw) ?)?(-?\d{1,19})([.,]\d+)?", re.I
)
_MONTHLY = (
    re.compile(r"(?P<year>\d{4})(?:[-/]|-?M)(?P<month>\d\d)", re.I),
    re.compile(r"(?P<month>\d\d?)[-/](?P<year>\d{4})"),
    re.compile(r"(?P<month>[^\W\d]{3,10})\.?(?:[-/ ,]+| de )(?P<year>\d{4})"),
    re.compile(r"(?P<year>\d{4})[-/ ,]+(?P<month>[^\W\d]{3,10})\.?"),
)
_BARE_MONTHS = (
    re.compile(r"(?P<year>\d{4})[-/ .]?(?P<month>\d\d?)"),
    re.compile(r"(?P<month>[^\W\d]{3,10})[-/ ']+(?P<year>\d\d)"),
)
_RANGE = re.compile(r" ?[-~] ?| (?:to|au|al|a|bis|through) |/|_")
WEEK_ALONE = re.compile(rf"(?:{WEEK_WORD})?(\d\d?)", re.I)

type Reader = Callable[[str], dt.date | None]


def full_year(year: int) -> int:
    return year + (0 if year >= 100 else 2000 if year < 70 else 1900)


def calendar_date(year: int, month: int, day: int) -> dt.date | None:
    year = full_year(year)
    with contextlib.suppress(ValueError, OverflowError):
        return dt.date(year, month, day) if 1600 < year < 2200 else None
    return None


def unambiguous_date(text: str) -> dt.date | None:
    """A date that starts with its year, or that names its month."""
    if (match := TRIPLE.fullmatch(text)) and len(match[1]) == 4:
        return calendar_date(int(match[1]), int(match[3]), int(match[4]))
    if match := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:T\d{4,6}Z?)?", text):
        return calendar_date(*map(int, match.groups()))
    tokens = re.findall(r"\d{1,8}|[a-z]+", " ".join(words(text))) if len(text) < 50 else []
    months = [_MONTHS[token] for token in tokens if token in _MONTHS]
    figures = [token for token in tokens if token.isdecimal()]
    others = [
        t for t in tokens if t not in _MONTHS and not t.isdecimal() and len(t) > 2 and t not in ("feira", "del", "den")
    ]
    weekday = not others or (len(others) == 1 and tokens[0] == others[0] and others[0][:3] in _WEEKDAYS)
    if not months or len(figures) != 2 or not weekday:
        return None
    day, year = figures[::-1] if len(figures[0]) == 4 else figures
    return calendar_date(int(year), months[-1], int(day))  # "mar" may also be a Tuesday, which comes first


def ordered_reader(order: str) -> Reader:
    def read(text: str) -> dt.date | None:
        match = TRIPLE.fullmatch(text)
        if not match or len(match[1]) == 4:
            return unambiguous_date(text)
        parts = dict(zip(order, (match[1], match[3], match[4]), strict=True))
        return calendar_date(int(parts["y"]), int(parts["m"]), int(parts["d"])) if len(parts["y"]) in (2, 4) else None

    return read


def week_reader(epidemiological: bool, bare: bool, surplus: bool = False) -> Reader:
    """A week's report is dated on its last day: Sunday for ISO weeks, Saturday for epidemiological ones.

    With `surplus`, only weeks past the year's last are read, each as one of the days that follow that week.
    """

    def read(text: str) -> dt.date | None:
        match = next(filter(None, (p.fullmatch(text) for p in (*_WEEKS, *(_BARE_WEEKS * bare)))), None)
        if not match or not 1600 < (year := int(match["year"])) < 2200:
            return None
        # Either kind of week 1 is the one that holds 4 January.
        first, following = (
            (day := dt.date(y, 1, 4)) - dt.timedelta((day.weekday() + epidemiological) % 7) for y in (year, year + 1)
        )
        date = first + dt.timedelta(7 * (int(match["week"]) - 1) + int(match.groupdict().get("day") or 7) - 1)
        if surplus:
            past = (date - following).days // 7
            return following + dt.timedelta(past) if 0 <= past < 6 else None
        return date if first <= date < following else None

    return read


def counter_reader(origin: dt.date, days_each: float) -> Reader:
    def read(text: str) -> dt.date | None:
        if not (match := COUNTER.fullmatch(text)) or abs(days := int(match[1]) * days_each) > 73_000:
            return None
        fractional = match[2] and int(match[2][1:20]) and origin == DAY_ZERO
        return None if fractional else origin + dt.timedelta(int(days + 1e-7))

    return read


def month_number(text: str) -> int:
    """From a figure or a name; 0 if it is neither."""
    return int(text) if text.isdecimal() and len(text) < 3 else _MONTHS.get(folded(text), 0)


def year_end(text: str) -> dt.date | None:
    return (
        calendar_date(int(text[:4]), 12, 31)
        if re.fullmatch(r"\d{4}(\.0+)?(\**|[a-z†‡§]| \d| ?[(\[]\w{1,11}[)\]])", text)
        else None
    )


def decimal_year(text: str) -> dt.date | None:
    first = calendar_date(int(text[:4]), 1, 1) if re.fullmatch(r"\d{4}(\.\d+)?", text) else None
    return first and first + dt.timedelta(int(float(text) % 1 * (365 + calendar.isleap(first.year)) + 1e-6))


def month_end(text: str, bare: bool = False) -> dt.date | None:
    match = next(filter(None, (p.fullmatch(text) for p in (*_MONTHLY, *(_BARE_MONTHS * bare)))), None)
    if quarter := re.fullmatch(r"(\d{4})[- ]?Q([1-4])|Q([1-4])[- /]?(\d{4})", text):
        first = calendar_date(int(quarter[1] or quarter[4]), 3 * int(quarter[2] or quarter[3]), 1)
    else:
        first = calendar_date(int(match["year"]), month_number(match["month"]), 1) if match else None
    return first and first.replace(day=calendar.monthrange(first.year, first.month)[1])


def is_season(text: str) -> bool:
    match = re.fullmatch(r"(\d{4}) ?[-/] ?(\d\d)?(\d\d)", text)
    return bool(match and (int(match[1]) + 1) % 100 == int(match[3]))


def is_year_or_quarter(text: str) -> bool:
    return bool(re.fullmatch(rf"((?i:year|total) )?{YEARS}([- ]?Q[1-4]|-{YEARS})?", text))


def without_clock(cell: Any) -> str:
    text = text_of(cell)[:80]
    text = text if text.isascii() else re.sub(r"^(\d{4})년 ?(\d\d?)월 ?(\d\d?)일", r"\1-\2-\3", text)
    text = re.sub(
        r"^(\w{3} \w{3} +\d\d?) \d\d:\d\d:\d\d(?: [A-Z]{3,4})? (\d{4})$", r"\1 \2", text
    )  # as C writes a time
    return _CLOCK.sub("", text).strip().removesuffix("?")


def is_day(text: str) -> bool:
    return any(ordered_reader(order)(text) for order in ("dmy", "mdy"))


def range_end(text: str) -> str | None:
    """The last day of a range such as "2023-03-06/2023-03-12", "6-12 March 2023" or "March 6-12, 2023"."""
    if len(text) < 11 or is_day(text):
        return None
    text = re.sub(r"^[^(]*\((.{11,})\)$", r"\1", text)
    if match := re.fullmatch(r"([^\W\d]{3,10}\.? )\d\d? ?- ?(\d\d?,? \d{4})", text):
        return match[1] + match[2]
    for joint in _RANGE.finditer(text):
        first, last = text[: joint.start()].strip(), text[joint.end() :].strip()
        opens = is_day(first) or without_year(first) or re.fullmatch(r"\d\d?\.?|unknown", first)
        if opens and is_day(last):
            return last
    return None


def without_year(text: str) -> str | None:
    """A day and month, with a place for the year."""
    if match := re.fullmatch(r"\d\d?([-/.])\d\d?", text.removesuffix(".")):
        spelt = match[0] + match[1] + "{}"
    else:
        spelt = re.sub(r"[{}]", "", text) + " {}"
        if len(re.findall(r"\d+", text)) != 1 or not re.search(r"[^\W\d]{3}", text):
            return None
    return spelt if is_day(spelt.format(2020)) else None


def looks_like_date(cell: Any) -> bool:
    """Whether a cell is a date by its spelling alone. A plain number is not."""
    return _looks_like_date(text_of(cell)[:80])


@functools.lru_cache(maxsize=1 << 14)
def _looks_like_date(cell: str) -> bool:
    if len(text := without_clock(cell)) <= 4 or not any(map(str.isdecimal, text)):
        return False
    month = not text[:1].isdecimal() or not text[-1].isdecimal() or "Q" in text
    month = month and bool(month_end(text))
    return bool(is_day(text) or any(week_reader(epi, False)(text) for epi in (False, True)) or month or range_end(text))


def lacks_year(cell: Any) -> bool:
    """Whether a cell is a day and a month by name, or a week by name, with no year."""
    text = without_clock(cell)
    lettered = re.search(r"[^\W\d]", text) and re.search(r"\d", text)
    return bool(lettered and (without_year(text) or WEEK_ALONE.fullmatch(text)))


def iso_date(text: str) -> dt.date | None:
    return unambiguous_date(text) if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else None
