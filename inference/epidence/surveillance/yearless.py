"""Days, weeks and months that are written without their year."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

from epidence.errors import InputError
from epidence.surveillance.date_formats import Dates
from epidence.surveillance.date_spellings import (
    WEEK_ALONE,
    WEEK_WORD,
    calendar_date,
    month_end,
    month_number,
    without_year,
)
from epidence.surveillance.vocabulary import time_role

type Parser = Callable[[Sequence[str], str, str | None, str], Dates]


class NoYearError(InputError):
    """Days or months cannot be read without their year."""


def with_years(
    texts: list[str], header: str, stated: str | None, where: str, year: int | None, parse: Parser
) -> Dates | None:
    """Dates or weeks that have no year. The year goes up wherever they pass from December to January."""
    filled = [text for text in texts[:50] if text]
    weekly = time_role(header) == "week" or any(re.match(WEEK_WORD + r"\d", text, re.I) for text in filled)
    if year and weekly and 2 * sum(bool(WEEK_ALONE.fullmatch(text)) for text in filled) > len(filled):
        weeks = [int(match[1]) if (match := WEEK_ALONE.fullmatch(text)) else None for text in texts]
        years = _years([week and 7 * week for week in weeks], year)
        hint = " epi" * any(re.match(r"(?i)ew|epi|se", text) for text in filled)
        return parse([f"{y}-W{w}" for y, w in zip(years, weeks, strict=True)], header + hint, stated, where)
    if weekly and not stated and any(one in ("52", "53") and other in ("1", "01") for one, other in pairwise(texts)):
        raise InputError(f"{where}: the weeks pass into a new year.\nGive the year of the first with --year YYYY.")
    monthly = time_role(header) == "month"
    months = [month_number(text) for text in texts] if monthly and not stated else []
    if months and max(months) <= 12 and 2 * sum(map(bool, months)) > len(months):
        if year:
            years = _years([30 * month or None for month in months], year)
            return parse([f"{y}-{m:02}" for y, m in zip(years, months, strict=True)], header, None, where)
        if (12, 1) in pairwise(months) or not any(map(str.isdecimal, filled)):
            raise NoYearError(f"{where}: the months have no year.\nGive that of the first with --year YYYY.")
    numbers = all(re.fullmatch(r"\d+(\.\d+)?", text) for text in filled) and not (year and "." in "".join(filled))
    if monthly or numbers or 2 * sum(bool(without_year(text)) for text in filled) <= len(filled):
        return None
    if not year and _are_months(filled):
        return parse(texts, "month", stated, where)
    if not year:
        example = next(text for text in filled if without_year(text))
        raise NoYearError(f'{where}: dates such as "{example}" have no year.\nGive that of the first with --year YYYY.')
    spelt = [without_year(text) or "" for text in texts]
    leap = parse([text.format(2020) for text in spelt], header, stated, where)
    years = _years([date.timetuple().tm_yday if date else None for date in leap.values], year)
    values = [date and calendar_date(y, date.month, date.day) for date, y in zip(leap.values, years, strict=True)]
    return Dates(values, f"{leap.description}, beginning in {year}")


def _are_months(texts: list[str]) -> bool:
    """Whether cells such as "Jan-16" run month by month, so that their figures are years and not days."""
    ends = [month_end(text, bare=True) for text in dict.fromkeys(texts)]
    steps = [bool(one and other and 28 <= abs((other - one).days) <= 31) for one, other in pairwise(ends)]
    return len(steps) > 2 and sum(steps) >= 0.8 * len(steps)


def _years(days: Sequence[int | None], first: int) -> list[int]:
    """The year of each day of the year, when the earliest is in `first`. Days may run forwards or backwards."""
    known = [day for day in days if day is not None]
    steps = [(later - earlier + 183) % 366 - 183 for earlier, later in pairwise(known)]
    if all(step >= 0 for step in steps) or all(step <= 0 for step in steps):
        passed = [0]
        for (earlier, later), step in zip(pairwise(known), steps, strict=True):
            passed.append(passed[-1] + (step - (later - earlier)) // 366)
    else:  # in no order, so the series begins after the longest stretch of the year that has no date
        ordered = sorted(known)
        start = max(pairwise([ordered[-1] - 366, *ordered]), key=lambda pair: pair[1] - pair[0])[1]
        passed = [int(day < start) for day in known]
    least, turns = min(passed, default=0), iter(passed)
    return [first if day is None else first + next(turns) - least for day in days]
