"""The formats that a column of dates may be in, by its looks or as the user states."""

import contextlib
import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass

from epidence.errors import InputError
from epidence.surveillance.date_spellings import (
    COUNTER,
    DAY_ZERO,
    TRIPLE,
    WEEK_WORD,
    Reader,
    calendar_date,
    counter_reader,
    decimal_year,
    is_year_or_quarter,
    month_end,
    ordered_reader,
    unambiguous_date,
    week_reader,
    year_end,
)
from epidence.surveillance.lexicon import YEARS
from epidence.surveillance.vocabulary import folded, terms, time_role

WEEK_FORMATS = ("iso-week", "epi-week", "week-starts", "week-ends")
NAMED_FORMATS = ("day-first", "month-first", *WEEK_FORMATS, "excel", "days", "month-starts", "month-ends")
# What a column of 1, 2, 3 may count, the words that say so, and the days in each.
_UNITS = (
    ("fortnight", "biweek|fortnight|quin[cz]ena|quinzaine", 14),
    ("week", "week|wk|semaine|semana|settiman|woche|vecka|hafta|minggu", 7),
    ("month", "month|^mois|^mes(es|e|i)?$|monat|maand|bulan", 365.25 / 12),
    ("quarter", "quarter|trimestre|quartal", 365.25 / 4),
    ("year", "^(year|yr|annee|anno|ano|jahr)[se]?$", 365.25),
)


@dataclass(frozen=True)
class Dates:
    """`values` is None where a cell is no date. Day numbers are not `dated`: day 0 is put on DAY_ZERO.

    Dates are `ends` if they are known to be the last days of their periods. `surplus` dates stand for a week 53 that
    the calendar lacks.
    """

    values: list[dt.date | None]
    description: str
    dated: bool = True
    ends: bool = False
    surplus: tuple[dt.date, ...] = ()


def likely_formats(texts: Sequence[str], header: str) -> list[tuple[str, Reader, bool]]:
    role = time_role(header)
    weekly = role == "week" or _outrun_months(texts)
    role = "week" if weekly else role
    epidemiological = bool(re.search(r"epi|mmwr|cdc", folded(header)) or {"se", "ew"} & set(terms(header)))
    epidemiological |= any(re.search(r"(?i)ew|epi|se ?\d", text) for text in texts[:20])
    epidemiological &= not {"iso", "isoweek"} & set(terms(header))
    excel = counter_reader(dt.date(1899, 12, 30), 1)
    found: list[tuple[str, Reader, bool]] = [("dates", unambiguous_date, True)]
    if any((match := TRIPLE.fullmatch(text)) and len(match[1]) < 4 for text in texts):
        names = {"dmy": "day", "mdy": "month", "ymd": "year"}
        found += [(f"dates, {name} first", ordered_reader(order), True) for order, name in names.items()]
    systems = ("epi-week", "iso-week") if epidemiological else ("iso-week", "epi-week")
    found += [(*stated_format(system, weekly), True) for system in systems]
    figures = sorted(int(match[1]) for text in texts if (match := COUNTER.fullmatch(text)))
    middle = figures[len(figures) // 2] if figures else None
    monthly = any(month_end(text) and "Q" not in text for text in texts)
    fractional = any(re.fullmatch(r"\d{4}\.\d*[1-9]\d*", text) for text in texts)
    packed = not weekly and middle is not None and 160_000 < middle < 220_000  # 202009
    if middle is None or packed or (monthly and 1800 < middle < 2100):

        def month(text: str) -> dt.date | None:
            return (
                None
                if monthly and is_year_or_quarter(text)
                else month_end(text, bare=packed or role == "month" or text[:1].isalpha())
            )

        found.append(("months, each dated on its last day", month, True))
    elif (
        role not in ("day", "week")
        and (1600 if role == "year" or fractional else 1800) < figures[0] <= figures[-1] < 2100
    ):
        if fractional:
            found.append(("years with a fraction", decimal_year, True))
        else:
            found.append(("years, each dated on its last day", year_end, True))
    elif middle < 10_000:
        weekly |= any(re.match(WEEK_WORD + r"\d", t, re.I) for t in texts[:20])
        name = "week" if weekly else "" if role == "day" else folded(header)
        unit, days = next(((unit, days) for unit, forms, days in _UNITS if re.search(forms, name)), ("day", 1))
        found.append((f"{unit} numbers, with day 0 put on {DAY_ZERO}", counter_reader(DAY_ZERO, days), False))
    elif middle < 73_000:
        found.append(("Excel serial numbers", lambda text: excel(text) or unambiguous_date(text), True))
    elif middle > 10**8:
        per_day = 86_400 * 1000 ** ((len(str(middle)) - 9) // 3)
        found.append(("Unix times, in UTC", counter_reader(dt.date(1970, 1, 1), 1 / per_day), True))
    return found


def _outrun_months(texts: Sequence[str]) -> bool:
    """Whether dates such as "202013" or "2020-13" must be weeks, as several are past the twelfth."""
    found = [re.fullmatch(rf"{YEARS}[-/_]?(\d\d)", text) for text in texts if text]
    parts = [int(match[1]) for match in found if match]
    return len(parts) >= 0.9 * len(found) and max(parts, default=0) <= 53 and sum(part > 12 for part in parts) > 1


def stated_format(name: str, bare_weeks: bool = True) -> tuple[str, Reader]:
    match name:
        case "day-first" | "month-first":
            return f"dates, {name.replace('-', ' ')}", ordered_reader("dmy" if name == "day-first" else "mdy")
        case "iso-week":
            return "ISO weeks, each dated on its Sunday", week_reader(False, bare_weeks)
        case "epi-week":
            return "epidemiological weeks, each dated on its Saturday", week_reader(True, bare_weeks)
        case "excel":
            return "Excel serial numbers", counter_reader(dt.date(1899, 12, 30), 1)
        case "month-starts" | "month-ends":
            raise InputError(f"--date-format {name} is for months written as fractions of a year, such as 1931.083.")
        case "week-starts" | "week-ends":
            raise InputError(f"--date-format {name} is for weeks written as dates, such as 2023-03-06.")
        case "days":
            return f"day numbers, with day 0 put on {DAY_ZERO}", counter_reader(DAY_ZERO, 1)
    if not re.search(r"%[Yy]", name):
        if order := re.fullmatch(r"(d|m)\1?\W?(?:m|d){1,2}\W?y+", name.lower()):
            return stated_format("day-first" if order[1] == "d" else "month-first")
        raise InputError(
            f'--date-format "{name}" is unknown. Give a pattern such as %d/%m/%Y, or: {", ".join(NAMED_FORMATS)}.'
        )

    def read(text: str) -> dt.date | None:
        with contextlib.suppress(ValueError, re.error):
            date = dt.datetime.strptime(text, name)
            return calendar_date(date.year, date.month, date.day) if date.year > 1600 else None
        return None

    return f"dates written {name}", read
