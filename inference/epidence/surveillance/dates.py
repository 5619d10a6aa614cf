"""A column of dates. It is read as a whole, so that one format holds for all of it."""

import dataclasses
import datetime as dt
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from epidence.errors import InputError
from epidence.surveillance.cells import text_of
from epidence.surveillance.date_formats import WEEK_FORMATS, Dates, likely_formats, stated_format
from epidence.surveillance.date_spellings import (
    DAY_ZERO,
    calendar_date,
    is_day,
    is_season,
    iso_date,
    range_end,
    week_reader,
    without_clock,
)
from epidence.surveillance.fractional_years import fractional_months, with_century
from epidence.surveillance.vocabulary import terms, time_role
from epidence.surveillance.yearless import with_years

__all__ = ["DAY_ZERO", "parse_dates"]
_WEEK = dt.timedelta(7)


def parse_dates(cells: Sequence[Any], header: str, stated: str | None, where: str, year: int | None = None) -> Dates:
    """Read the distinct cells of a column, or of a row of headers. `year` is that of the first, if they have none."""
    texts = [without_clock(cell) for cell in cells]
    texts = texts if stated and stated not in ("day-first", "month-first") else _spaced(texts, header)
    ends = [range_end(text) for text in texts] if any(map(range_end, texts[:20])) else []
    if any(ends):
        found = parse_dates([end or text for end, text in zip(ends, texts, strict=True)], header, stated, where)
        return Dates(found.values, f"ranges of {found.description}, each dated on its last day", ends=True)
    if stated in WEEK_FORMATS and 2 * sum(map(is_day, texts[:50])) > len(texts[:50]):
        return _as_weeks(parse_dates(cells, header, None, where), stated)
    seasons = {text for text in texts if is_season(text)}
    if not stated and len(seasons) > 2 and len(seasons) >= 0.8 * len(set(texts) - {""}):
        days = [calendar_date(int(text[:4]) + 1, 6, 30) if text in seasons else None for text in texts]
        return Dates(days, "seasons, each dated on 30 June of its second year (assumed)", ends=True)
    if not stated and (whole := with_century(texts, header, year)):
        found = parse_dates(whole, "year", None, where)
        ground = "as stated" if year else "ASSUMED; if wrong, give the first year with --year"
        return dataclasses.replace(
            found, description=f"{found.description}, from {min(filter(None, whole))[:4]} ({ground})"
        )
    if stated in (None, "month-starts", "month-ends") and (months := fractional_months(texts, stated)):
        return months
    if not (stated and "%" in stated) and (
        found_without := with_years(texts, header, stated, where, year, parse_dates)
    ):
        return found_without
    if stated:
        description, read = stated_format(stated)
        values = [read(text_of(cell)) or read(text) or iso_date(text) for cell, text in zip(cells, texts, strict=True)]
        found = Dates(values, description, stated != "days", stated.endswith("week"))
        return _with_surplus(found, texts) if found.ends else found
    readings = [
        Dates([read(text) for text in texts], description, dated, "each dated" in description)
        for description, read, dated in likely_formats(texts, header)
    ]
    most = max(sum(map(bool, reading.values)) for reading in readings)
    best = [reading for reading in readings if sum(map(bool, reading.values)) == most]
    if " weeks," in best[0].description:
        return _with_surplus(_week_system([r for r in readings if " weeks," in r.description], header, texts), texts)
    best = [reading for reading in best if not (reading.description.endswith("first") and _yearly(reading))] or best
    best = [reading for reading in best if not any(_less_likely(reading, other) for other in best)] or best
    rivals = [reading for reading in best if reading.description.endswith("first") and reading.values != best[0].values]
    if rivals and best[0].description.endswith("first"):
        text, one, other = next(
            row for row in zip(texts, best[0].values, rivals[0].values, strict=True) if row[1] != row[2]
        )
        if "." not in text:  # nobody puts the month first between points
            raise InputError(
                f'{where}: "{text}" may be {one} or {other}, and no other date settles it.\n'
                "Give --date-format day-first or --date-format month-first, or a pattern such as %d/%m/%Y."
            )
    _check_one_spelling(best[0], texts, where)
    return _in_century(best[0], texts, year)


def _check_one_spelling(found: Dates, texts: list[str], where: str) -> None:
    """A spreadsheet turns "2/1/20" into "2002/1/20" and leaves "2/13/20", so two spellings alternate, years apart."""
    if not found.description.endswith("first"):
        return
    pairs = [(text[:4].isdecimal(), text, date) for text, date in zip(texts, found.values, strict=True) if date]
    jumps = [(a, b) for a, b in pairwise(pairs) if a[0] != b[0]]
    far = [(a, b) for a, b in jumps if abs((a[2] - b[2]).days) > 1500]
    if len(far) >= max(2, 0.7 * len(jumps)):
        (_, one, first), (_, other, second) = far[0]
        raise InputError(
            f'{where}: "{one}" is followed by "{other}", which would be {first} and {second}.\n'
            "A spreadsheet seems to have changed some dates. Download the file again, or write them all one way."
        )


def _in_century(found: Dates, texts: list[str], year: int | None) -> Dates:
    """Two-digit years under 70 are of the 1900s if the first `year` says so, or if some would be far in the future."""
    known = list(filter(None, found.values))
    if not known or not found.dated or any(re.search(r"\d{4}", text) for text in texts[:50]):
        return found
    late = [date.year for date in known if date.year >= 2000]
    if not late or not (min(late) - 100 == year or max(late) > dt.date.today().year + 10):
        return found
    values = [calendar_date(d.year - 100, d.month, d.day) if d and d.year >= 2000 else d for d in found.values]
    future = sum(own > dt.date.today().year for own in late)
    return dataclasses.replace(found, values=values) if year or future > len(late) / 10 else found


def _spaced(texts: list[str], header: str) -> list[str]:
    """Dates that are run together with the year last, as 25032021 is, or weeks of a two-digit year, in a usual form."""
    filled = [text for text in texts if text]
    if filled and all(re.fullmatch(r"[0-6]\d-?W\d\d", text) for text in filled):
        return [text and f"20{text}" for text in texts]
    joined = filled and all(re.fullmatch(r"\d{3,4}(19|20)\d\d", text) for text in filled)
    if not joined or time_role(header) != "date" or all(map(is_day, filled)):
        return texts
    return [text and f"{text[:-6]}/{text[-6:-4]}/{text[-4:]}" for text in texts]


def _as_weeks(days: Dates, stated: str) -> Dates:
    """Dates that the user says stand for weeks, each on its week's last day."""
    known = set(filter(None, days.values))
    if len({(day.isocalendar()[:2]) for day in known}) < 0.9 * len(known):
        return Dates(days.values, f"{days.description} (not weekly, so --date-format {stated} is not used)")

    def end(day: dt.date) -> dt.date:
        ahead = {"iso-week": 6 - day.weekday(), "epi-week": (5 - day.weekday()) % 7, "week-starts": 6, "week-ends": 0}
        return day + dt.timedelta(ahead[stated])

    description = f"weeks, each dated on its last day (by --date-format {stated})"
    return Dates([day and end(day) for day in days.values], description, ends=True)


def _week_system(readings: list[Dates], header: str, texts: list[str]) -> Dates:
    """Weeks from Monday or from Sunday. They differ in which years have a week 53, and the first is the default."""

    def gaps(reading: Dates) -> list[int]:
        days = sorted(set(filter(None, reading.values)))
        skips = (a for a, b in pairwise(days) if (b - a).days == 14)
        return [day.year for day in skips if (day + dt.timedelta(7)).strftime("%m%d") < "0105"]

    usual, other = readings
    # A file that never has a week 53, even where both calendars would, shows nothing by lacking one.
    long = any(re.fullmatch(r"\d{4}\D*53|\D*53\D+\d{4}", text) for text in texts)
    named = bool(set(terms(header)) & {"iso", "isoweek", "mmwr", "cdc"})
    if other.values.count(None) < usual.values.count(None):
        chosen, ground = other, "as the file's week 53 shows"
    elif other.values.count(None) > usual.values.count(None):
        chosen, ground = usual, "as the file's week 53 shows"
    elif len(gaps(other)) != len(gaps(usual)) and (long or not (gaps(other) and gaps(usual))) and not named:
        chosen, rejected = sorted(readings, key=lambda reading: len(gaps(reading)))
        ground = f"as the file's lack of a week 53 in {min(set(gaps(rejected)) - set(gaps(chosen)))} shows"
    else:
        option = "epi-week" if usual.description.startswith("ISO") else "iso-week"
        chosen, ground = usual, "by the header" if named else f"assumed; if wrong, give --date-format {option}"
    return Dates(chosen.values, f"{chosen.description} ({ground})", ends=True)


def _with_surplus(weeks: Dates, texts: list[str]) -> Dates:
    """Spreadsheets and some agencies number the last days of a year as week 53, whatever the calendar says."""
    read = week_reader(not weeks.description.startswith("ISO"), True, surplus=True)
    extra = [None if date else read(text) for date, text in zip(weeks.values, texts, strict=True)]
    # A week 54 follows a week 53. Alone, it is a slip of the pen.
    known = {*weeks.values, *extra}
    known |= {date - dt.timedelta(1) for date in filter(None, extra) if read(f"{(date - _WEEK * 2).year}-W53") == date}
    extra = [date if date and date - dt.timedelta(1) in known else None for date in extra]
    values = [date or other for date, other in zip(weeks.values, extra, strict=True)]
    return dataclasses.replace(weeks, values=values, surplus=tuple(sorted(set(filter(None, extra)))))


def _yearly(reading: Dates) -> bool:
    days = sorted(set(filter(None, reading.values)))
    gaps = sorted((later - earlier).days for earlier, later in pairwise(days))
    return bool(gaps) and gaps[len(gaps) // 2] > 300


def _less_likely(one: Dates, other: Dates) -> bool:
    """Whether an order of day, month and year scatters dates that another order puts together, or in even steps."""
    if not (one.description.endswith("first") and other.description.endswith("first")):
        return False
    own, others = (
        sorted((later - earlier).days for earlier, later in pairwise(sorted(set(filter(None, reading.values)))))
        for reading in (one, other)
    )
    if min(len(own), len(others)) < 7:
        return False
    days = set(filter(None, other.values))
    if {day.day for day in days} == {1} and len({day.year for day in days}) > 1:
        return {day.day for day in one.values if day} != {1}  # months, and not the first days of each January
    even = others[-1] <= 1.2 * others[0]
    return sum(own) > max(3000, 3 * sum(others)) or (even and own[-1] > 10 * own[len(own) // 2])
