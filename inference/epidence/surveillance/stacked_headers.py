"""Headers of two rows, such as places above their cases and deaths."""

import calendar
import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from epidence.surveillance.cells import is_missing, is_number, text_of
from epidence.surveillance.date_spellings import WEEK_ALONE, lacks_year, looks_like_date, month_number
from epidence.surveillance.lexicon import YEARS
from epidence.surveillance.vocabulary import time_role


def stacked_header(rows: Sequence[Sequence[Any]], position: int) -> tuple[int, int, list[str]]:
    """The first and the last row of the header that includes the row at `position`, and its names."""

    def row(at: int) -> list[str]:
        return [text_of(cell) for cell in rows[at]] if 0 <= at < len(rows) else []

    first = last = position
    header, above, below = row(position), row(position - 1), row(position + 1)
    body = [row(at) for at in range(position + 2, position + 12)]
    for at in (position, position - 1):
        if periods := _under_years(row(at), row(at + 1)):
            return at, at + 1, periods
    if _has_names(below) and any(below[1:]) and (_repeats(header) or _unnamed(header, below, body)):
        header, last = _joined(header, below), position + 1
    elif _has_groups(above) and (_repeats(header) or _unnamed(header, above, body)):
        header, first = _joined(above, header), position - 1
    # pandas puts the name of the dates on a row of its own.
    if (own := row(last + 1)) and last > first and time_role(own[0]) and not any(own[1:]):
        header, last = [own[0], *header[1:]], last + 1
    return first, last, header


def _under_years(upper: list[str], lower: list[str]) -> list[str] | None:
    """Months, quarters or weeks, each joined to the year that stands above it or above one before it."""
    years = [i for i, text in enumerate(upper) if re.fullmatch(YEARS, text)]
    if not years or not years[0] or any(is_number(text) for i, text in enumerate(upper) if i not in set(years)):
        return None
    units = set(map(time_role, (*upper[: years[0]], *lower[: years[0]])))
    weekly = "week" in units
    names, year, dated = [], "", 0
    for top, bottom in zip_longest(upper, lower, fillvalue=""):
        year = (top if is_number(top) else "") if top else year
        week = WEEK_ALONE.fullmatch(bottom) if weekly or not bottom.isdecimal() else None
        period = f"W{week[1]}" if week else bottom if re.fullmatch("Q[1-4]", bottom) else ""
        if not period and 0 < month_number(bottom) < 13 and ("month" in units or not bottom.isdecimal()):
            period = calendar.month_abbr[int(bottom)] if bottom.isdecimal() else bottom
        dated += bool(year and period)
        names.append(f"{year} {period}" if year and period else bottom or top)
    return names if dated > 3 and dated >= 0.7 * sum(map(bool, lower[years[0] :])) else None


def _has_names(cells: list[str], dates: bool = False) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    figures = (is_number(cell) or (not dates and (looks_like_date(cell) or lacks_year(cell))) for cell in filled)
    return bool(filled) and not cells[0].startswith("#") and not any(figures)


def _has_groups(cells: list[str]) -> bool:
    """A title has one cell, at the left. A row of groups has several, or stands over some columns only."""
    years = sum(bool(re.fullmatch(YEARS, cell)) for cell in cells)
    named = _has_names(cells, dates=True) or years == sum(map(is_number, cells)) > 1
    return named and (sum(map(bool, cells)) > 1 or not cells[0])


def _repeats(cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    return len(set(filled)) < len(filled)


def _unnamed(header: list[str], other: list[str], body: list[list[str]]) -> bool:
    """Whether another row names a column that has cells but no header."""
    return any(
        name and not own and any(i < len(cells) and cells[i] for cells in body)
        for i, (own, name) in enumerate(zip_longest(header, other, fillvalue=""))
    )


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """A merged cell is stored in its first column, and stands over those up to the next."""
    names, group = [], ""
    for top, bottom in zip_longest(upper, lower, fillvalue=""):
        group = top or (group if bottom else "")
        alone = top == bottom or (time_role(bottom) and not time_role(group))
        names.append(bottom if alone else f"{group} {bottom}".strip())
        group = "" if time_role(group) or not bottom else group
    return names
