"""Columns of years, months, weeks and days that are known by their figures, where no header says what they are."""

import dataclasses
import re

import numpy as np

from epidence.surveillance import headers, vocabulary
from epidence.surveillance.cells import is_missing, text_of
from epidence.surveillance.date_spellings import is_season, looks_like_date
from epidence.surveillance.dimensions import distinct
from epidence.surveillance.lexicon import YEARS
from epidence.surveillance.tables import Table

_FIRST_COLUMNS = 12
_JOINED = ["year month", "year week"]
_FIGURES = re.compile(r"\d{1,2}|(18|19|20)\d\d([-/]?\d\d|[-/]\d{4})?")


def named(table: Table, kept: list[str]) -> Table:
    """The table with the unit added to such a header, as in "Rok (year)". Those that are `kept` stay as they are."""
    header, first = list(table.header), range(min(len(table.header), _FIRST_COLUMNS))
    roles = list(map(vocabulary.time_role, header[:200]))
    dated = any(headers.mostly(table, i, looks_like_date) for i in range(len(roles)))
    if dated or ("year" in roles and {"week", "fortnight"} & set(roles)) or {"year", "month", "day"} <= set(roles):
        return table
    free = [i for i in first if roles[i] in ("", "date") and _may_date(table, i)]
    # Over a first column of years, beside their months or weeks, may stand the table's title.
    if not roles[0] and 0 not in free and "year" not in roles and {"month", "week"} & set(roles[1:2]):
        free += [0] * headers.mostly(table, 0, lambda cell: bool(re.fullmatch(YEARS, text_of(cell))), share=0.95)
    free = [i for i in free if all(headers.stated_position([header[i]], name) is None for name in kept)]
    found: dict[str, int] = {}
    for i, cells in zip(free, table.fetch(free)[1].T if free else (), strict=True):
        if (unit := _unit(cells)) and (unit, roles[i]) != ("day", "date"):
            found.setdefault(unit, i)
    known = {*roles, *found}
    if known - {""} == {"season year"}:
        header[found["season year"]] += " (year)"
    if (
        "year" in found
        and not known & {"month", "week"}
        and len({text_of(r[found["year"]]) for r in table.sample}) == 1
    ):
        return table  # one figure throughout is a year only beside its months or weeks
    units = [unit for unit in _JOINED if unit in found and not {"month", "week"} & set(roles)][:1]
    if not units and "year" in known:
        units = ["year", "week"] if "week" in found else ["year", "month", *["day"] * ("month" in known)]
        units = [unit for unit in units if unit in found and unit not in roles]
    for unit in units:
        role = unit.split()[-1]
        name = f"{header[found[unit]]} ({role})".strip()
        header[found[unit]] = name if vocabulary.time_role(name) == role else f"column {found[unit] + 1} ({role})"
    return dataclasses.replace(table, header=header)


def _may_date(table: Table, i: int) -> bool:
    name = table.header[i]
    other = vocabulary.series_meaning(name) or vocabulary.is_value(name) or vocabulary.is_code(name)
    if other or vocabulary.place_rank(name) is not None:
        return False
    return headers.mostly(table, i, lambda cell: _FIGURES.fullmatch(text_of(cell)) is not None, share=0.95)


def _unit(cells: np.ndarray) -> str:
    codes, texts = distinct(cells)
    if len(texts) > 6000 or not all(is_missing(text) or _FIGURES.fullmatch(text) for text in texts):
        return ""
    if len(texts) > 2 and all(map(is_season, filter(None, texts))):
        return "season year"
    figures = np.array([-1 if is_missing(text) else int(re.sub(r"\D", "", text)) for text in texts])[codes]
    figures = figures[figures >= 0]
    runs = figures[np.diff(figures, prepend=-1) != 0]
    # Counts go up and down at random. A calendar goes one step at a time, but for where it starts again.
    steps = np.diff(runs)
    least, most = figures.min(), figures.max()
    again = least >= 1800 and most - least == 1 and len(figures) > 4 * len(runs)  # two years, for each region in turn
    if len(steps) and not again and max(np.mean(steps == 1), np.mean(steps == -1)) < (0.8 if most < 1800 else 0.6):
        return ""
    if 1800 <= least <= most < 2100:
        return "year" if len(runs) > 1 or least > 1990 else ""
    prefix = "year " * bool(least > 180_000)
    parts = figures % 100 if prefix else figures
    if (
        len(runs) < 12
        or parts.min() != 1
        or (not prefix and len(runs) == len(figures) == most and most not in (12, 52))
    ):
        return ""
    if parts.max() == 12:
        return f"{prefix}month"
    if parts.max() in (52, 53) or (prefix and parts.max() < 52):
        return f"{prefix}week"
    return "day" if parts.max() == 31 and len(runs) > 31 else ""
