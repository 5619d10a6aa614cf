"""Dates that are spread over several columns, such as a year and a week."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from epidence.surveillance import headers, vocabulary
from epidence.surveillance.cells import text_of
from epidence.surveillance.date_spellings import full_year, is_season, lacks_year, looks_like_date, month_number
from epidence.surveillance.dimensions import distinct, filled_down
from epidence.surveillance.tables import Table

WEEKS, MONTHS, _QUARTERS = "{}-W{}", "{}-{}", "{}-Q{}"
_QUARTER = re.compile("quarter|qtr|trimestre|quartal|q")
# Years 1 to 9 only count, unless they are written with a 0.
_SHORT_YEAR = re.compile(r"\d\d(\.0)?")

type Cells = Callable[[int], np.ndarray]


@dataclass(frozen=True)
class When:
    """One column of dates, or several whose cells are joined as `pattern` says."""

    positions: tuple[int, ...]
    pattern: str = "{}"


def pieces(table: Table, roles: Sequence[str]) -> dict[str, int]:
    """The first column for each piece of a date that the table has. `roles` are its headers' units of time."""

    def first(test: Callable[[str], object], *units: str) -> int | None:
        named = (i for i, role in enumerate(roles) if role in units)
        return next((i for i in named if headers.mostly(table, i, lambda c: bool(test(text_of(c))), share=0.8)), None)

    def is_yearless(text: str) -> bool:
        return lacks_year(text) and looks_like_date(text + " 2020")

    quarters = (i for i, name in enumerate(table.header) if _QUARTER.fullmatch(vocabulary.folded(name)))
    found = {
        "year": first(lambda text: _within(text, 1600, 2199), "year"),
        "month": first(lambda text: 0 < month_number(text.removesuffix(".0")) < 13, "month"),
        "day": first(lambda text: _within(text, 0, 31), "day", "date"),
        "week": first(lambda text: _within(text, 0, 53) or (lacks_year(text) and not is_yearless(text)), "week"),
        "fortnight": first(lambda text: _within(text, 0, 26), "fortnight"),
        "quarter": next((i for i in quarters if headers.mostly(table, i, lambda c: bool(_quarter(text_of(c))))), None),
        "day and month": first(is_yearless, "date", "day", "week"),
        "day/month": first(re.compile(r"\d\d?/\d\d?").fullmatch, "date", "day"),
    }
    if found["year"] is None and (found["week"] is not None or found["month"] is not None):
        found["year"] = first(_SHORT_YEAR.fullmatch, "year")
    if found["month"] is None and found["year"] is not None and "month" in roles:
        found["month"] = roles.index("month") if _has_months(table, roles.index("month")) else None
    if (week := found["week"]) is not None and sum(_within(text_of(row[week]), 59, 9999) for row in table.sample) > 3:
        found["week"] = None  # weeks that are counted on from year to year
    return {piece: i for piece, i in found.items() if i is not None}


def ways(table: Table, at: dict[str, int]) -> list[When]:
    """The ways to join a table's `pieces`, the most exact first."""
    if "year" not in at:
        if "week" in at and (season := _season_position(table, at["week"])) is not None:
            return [When((season, at["week"]), WEEKS)]
        return [When((at["day"], at["month"]), "{}.{}.")] if {"day", "month"} <= set(at) else []
    recipes = [
        (("year", "month", "day"), "{}-{}-{}"),
        (("day and month", "year"), "{} {}"),
        (("day/month", "year"), "{}/{}"),
        (("year", "week" if "week" in at else "fortnight"), WEEKS),
        *([] if "day" in at else [(("year", "month"), MONTHS)]),
    ]
    found = [When(tuple(at[name] for name in names), pattern) for names, pattern in recipes if set(names) <= set(at)]
    return found or ([When((at["year"], at["quarter"]), _QUARTERS)] if "quarter" in at else [])


def written(header: Sequence[str], when: When, cells: Cells) -> np.ndarray:
    """Each row's date as one text."""
    if len(when.positions) == 1:
        return cells(when.positions[0])
    parts = [_piece(cells(i), vocabulary.time_role(header[i])) for i in when.positions]
    if when.pattern == _QUARTERS:
        parts[1] = np.array(list(map(_quarter, parts[1])), dtype=object)
    if when.pattern == WEEKS and vocabulary.time_role(header[when.positions[0]]) != "year":
        parts[0] = _season_years(*parts)
    elif when.pattern == WEEKS:
        parts[0] = _week_years(*parts)
    return np.array([_joined(when.pattern, row) for row in zip(*parts, strict=True)], dtype=object)


def _within(text: str, least: int, most: int) -> bool:
    return len(text := text.removesuffix(".0")) < 5 and text.isdecimal() and least <= int(text) <= most


def _has_months(table: Table, position: int) -> bool:
    """Whether a column that opens with many rows for whole years goes on to months."""
    if not any(vocabulary.is_whole(text_of(row[position])) for row in table.sample):
        return False
    return len({month_number(text) for text in distinct(table.fetch([position])[1][:, 0])[1]} & set(range(1, 13))) > 5


def _quarter(text: str) -> str:
    return match[1] if (match := re.fullmatch(r"(?i)(?:q|t|qtr|quarter)? ?([1-4])", text)) else ""


def _joined(pattern: str, parts: tuple[str, ...]) -> str:
    if not (parts[0] and parts[-1]):
        return ""
    whole_year = pattern == MONTHS and parts[1].lower() in ("na", "total", "all")
    return parts[0] if whole_year else pattern.format(*parts)


def _season_position(table: Table, week: int) -> int | None:
    """A column of seasons such as 2021/22, if the weeks beside it are the calendar's: they run from 52 on to 1."""
    weeks = [_figure(text_of(row[week])).lstrip("0") for row in table.sample]
    if not any(one in ("52", "53") and other == "1" for one, other in pairwise(weeks)) or weeks[0] == "1":
        return None
    columns = range(min(len(table.header), 200))
    return next((i for i in columns if headers.mostly(table, i, lambda c: is_season(text_of(c)), share=0.9)), None)


def _season_years(seasons: np.ndarray, weeks: np.ndarray) -> np.ndarray:
    """A week is in its season's first year unless it comes before the earliest week that opens a season."""
    rows = [(season, int(week) if week.isdecimal() else 0) for season, week in zip(seasons, weeks, strict=True)]
    opening = min((week for week in dict(reversed(rows)).values() if week > 20), default=27)
    years = [str(int(season[:4]) + (week < opening)) if is_season(season) else season for season, week in rows]
    return np.array(years, dtype=object)


def _week_years(years: np.ndarray, weeks: np.ndarray) -> np.ndarray:
    """A week at the turn of a year is often given the year of one of its days, as in 1992-52, 1993-53, 1993-1."""
    starts = np.flatnonzero(np.r_[True, (years[1:] != years[:-1]) | (weeks[1:] != weeks[:-1])])
    pairs = zip(years[starts], weeks[starts], strict=True)
    runs = [(int(year), int(week)) if year.isdecimal() and week.isdecimal() else (0, 0) for year, week in pairs]
    mended = years[starts]
    for at, (before, (year, week), after) in enumerate(zip(runs, runs[1:], runs[2:], strict=False), 1):
        if week >= 52 and after == (year, 1) and before[0] == year - 1 and 0 <= week - before[1] <= 1:
            mended[at] = str(year - 1)
        elif week == 1 and before[0] == year and before[1] >= 52 and after in ((year + 1, 1), (year + 1, 2)):
            mended[at] = str(year + 1)
    return np.repeat(mended, np.diff(starts, append=len(years)))


def _piece(cells: np.ndarray, role: str) -> np.ndarray:
    codes, texts = distinct(cells)
    if role in ("year", "month") and (merged := filled_down(codes, texts)) is not None:
        codes = merged
    texts = [text.removesuffix(".0") for text in texts]
    if role == "year" and all(len(text) < 3 for text in texts if text.isdecimal()):
        texts = [str(full_year(int(text))) if text.isdecimal() else text for text in texts]
    if role in ("month", "week"):  # a report for two periods, such as "11_12", is dated on the later
        texts = [_later(text, role) for text in texts]
    if role == "fortnight":
        texts = [str(2 * int(text)) if text.isdecimal() and len(text) < 3 else text for text in texts]
    elif role == "month":
        months = (month_number(text) or month_number(text[:3] * text.isalpha()) for text in texts)  # "Jannuary"
        texts = [f"{month:02}" if month else text for month, text in zip(months, texts, strict=True)]
    elif role == "week":
        texts = [text if looks_like_date(f"{text} 2020") and text[:1].isdecimal() else _figure(text) for text in texts]
    return np.array(texts, dtype=object)[codes]


def _later(text: str, role: str) -> str:
    parts = re.split(r" ?[-_/&+] ?", text)
    numbers = [month_number(part) if role == "month" or part.isdecimal() else 0 for part in parts]
    return parts[1] if len(parts) == 2 and 0 < numbers[0] < numbers[1] else text


def _figure(text: str) -> str:
    return "".join(filter(str.isdecimal, text)) if lacks_year(text) else text
