"""Headers that name a period and a series together, such as "2019 deaths", brought to a row a period."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from epidence.surveillance import headers, vocabulary
from epidence.surveillance.date_spellings import is_season, looks_like_date
from epidence.surveillance.lexicon import WEEK, YEARS
from epidence.surveillance.tables import Table

_PERIOD = re.compile(
    rf"(?<![\d/-])({YEARS}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{{2,4}}"
    rf"|\d\d?/{YEARS}|{YEARS}(?:[-/]{YEARS}|[-/]?W?\d\d)?)(?!\d)"
)
_IDLE = re.compile(r"(?i)[xy]|yr|year|ano|\[yr\d+\]")


def unfolded(table: Table) -> Table:
    """The table with its headers' periods moved into a column. Any other table is left as it is."""
    header = table.header
    splits = {i: split for i, name in enumerate(header) if (split := _split(name))}
    periods = list(dict.fromkeys(period for period, _ in splits.values()))
    names = list(dict.fromkeys(name for _, name in splits.values()))
    names = [name for name in names if 2 * sum(own == name for _, own in splits.values()) > len(periods)]
    if not any(not name or vocabulary.series_meaning(name) for name in names):
        return table
    # Plain dates and years across have a reader of their own.
    plain = all(looks_like_date(header[i]) or re.fullmatch(rf"{YEARS}(\.0+|\W*)", header[i]) for i in splits)
    rest = [i for i in range(len(header)) if i not in splits and not vocabulary.is_sum(header[i])]
    roles = {vocabulary.time_role(header[i]) for i in rest} - {""}
    dated = roles - {"week", "month"} or any(headers.mostly(table, i, looks_like_date) for i in rest[:50])
    places = {split: i for i, split in splits.items()}
    if plain or dated or len(periods) < (2 if roles else 3) or len(places) < len(splits):
        return table
    if any(vocabulary.series_meaning(header[i]) for i in rest) or not (
        unit := _unit(periods, roles, [*header, *table.names])
    ):
        return table
    sources = [[places.get((period, name)) for name in names] for period in periods]

    def moved(grid: np.ndarray) -> np.ndarray:
        blank = np.full(len(grid), "", dtype=object)
        blocks = (
            [grid[:, rest], np.full(len(grid), period, object), *(blank if i is None else grid[:, i] for i in own)]
            for period, own in zip(periods, sources, strict=True)
        )
        return np.concatenate([np.column_stack(block) for block in blocks])

    def fetch(positions: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        lines, grid = table.fetch(range(len(header)))
        return np.tile(lines, len(periods)), moved(grid)[:, list(positions)]

    sample = moved(np.array([row[: len(header)] for row in table.sample], dtype=object))[:400].tolist()
    titles = [*(header[i] for i in rest), unit, *(name or "value" for name in names)]
    return dataclasses.replace(table, header=titles, sample=sample, fetch=fetch)


def _split(name: str) -> tuple[str, str] | None:
    if not (match := _PERIOD.search(name[:200])):
        return None
    rest = f"{name[: match.start()]} {name[match.end() :]}".strip(" _.-,:")
    rest = re.sub(r"^\( \)|\( \)$", "", rest).strip()
    return match[1], "" if _IDLE.fullmatch(rest) else rest


def _unit(periods: list[str], roles: set[str], names: list[str]) -> str:
    """The header for a column of these periods; nothing if they are of several sorts, or clash with the rows' own.

    Numbers that stay under 13 are months, unless one of the table's `names` speaks of weeks.
    """
    if all(re.fullmatch(YEARS, period) for period in periods):
        return "year"
    if all(map(is_season, periods)):
        return "season" if roles == {"week"} else "" if roles else "year"
    if roles or any(re.fullmatch(YEARS, period) for period in periods):
        return ""
    if all(map(looks_like_date, periods)):
        return "date"
    words = {word for name in names for word in vocabulary.terms(name)}
    parts = [re.sub(YEARS, "", period, count=1).strip("-/") for period in periods]
    if all(part.isdecimal() and int(part) <= 12 for part in parts) and not words & (WEEK | {"se"}):
        return "month"
    return "epi week" if words & {"se", "epi"} else "week"
