"""Choosing a region's records."""

import dataclasses
import re
from collections.abc import Collection

import numpy as np

from epidence.errors import InputError, listing, suggestion
from epidence.surveillance.cells import is_missing
from epidence.surveillance.columns import Column
from epidence.surveillance.dimensions import SHEET, Dimension, combined, is_finer, telling
from epidence.surveillance.vocabulary import folded, is_any_place, is_grouping, is_residence, is_sum, is_whole, marker

EVERYWHERE = "all"


class UnknownRegionError(InputError):
    """A series has no records for the region."""


@dataclasses.dataclass(frozen=True)
class Selection:
    """A region's records, and the `path` of names that chose them.

    `added` are the headers whose members the user has asked to add up, and `listed` those whose members were named.
    The `whole` has every region's records.
    """

    column: Column
    path: tuple[str, ...] = ()
    added: frozenset[str] = frozenset()
    listed: frozenset[str] = frozenset()
    whole: Column | None = None


def _searched(column: Column) -> list[Dimension]:
    """Where a region's name or code may be: named places, the widest first, and then the rest."""
    found = [d for d in column.dimensions if d.role in ("place", "unknown")]
    return sorted(
        found, key=lambda d: (d.standing != "named", d.standing == "figures", d.rank, not is_residence(d.header))
    )


def _choosable(column: Column) -> list[Dimension]:
    """Where `--region` looks: among the places, and then among diseases, sources and the like."""
    others = (d for d in column.dimensions if d.role in ("subject", "source") and d.standing != "figures")
    return [*_searched(column), *others]


def _has_default(dimension: Dimension) -> bool:
    return "" in dimension.headers


def region_dimension(column: Column) -> Dimension | None:
    """The widest named place that varies, or else the unknown column that tells the rows of a date apart."""
    varying = [d for d in _searched(column) if len(d.present) > 1 and not _has_default(d)]
    if not varying or varying[0].standing == "named":
        return next(iter(varying), None)
    if column.one_row_a_case:
        return None
    found = [d for d in telling(column.dates, column.dimensions) if any(d is other for other in varying)]
    found = [d for d in found if not all(map(marker, d.present))]
    return next((d for d in found if 2 * len(d.present) <= len(d.codes) or len(d.present) < 50), None)


def region_names(column: Column) -> list[str]:
    """The regions at the widest level that has several. A nation is one of them, but a row called "Total" is not."""
    found = region_dimension(column) or next(filter(_has_default, column.dimensions), None)
    return sorted(name for name in found.present if name and not is_sum(name)) if found else []


def has_regions(column: Column) -> bool:
    return any(d.role == "place" or d.headers for d in column.dimensions) or bool(region_dimension(column))


def holds(column: Column, region: str) -> bool:
    return folded(region) != "" and any(d.rows_of(region).any() for d in _choosable(column))


def select(column: Column, region: str | None, where: Collection[str] = ()) -> Selection:
    """The records of a region. A name within another is written "Country/Province", and several are "A|B".

    There is no need for a region if the user has chosen on its column, which is then among those in `where`.
    """
    everyone = region and region != EVERYWHERE and is_whole(region) and any(map(_has_default, column.dimensions))
    if region and everyone and not holds(column, region):
        return Selection(_by_header(column, ""), (region,))  # "Total cases" is the cases of "Total"
    if region is None or (folded(region) == EVERYWHERE and not holds(column, region)):
        column = _by_header(column, "")
        found = region_dimension(column)
        # A place that most people of a list lack is one that they visited.
        blank = found and column.one_row_a_case and found.rows_of("").mean() > 0.5
        if region is None and found and (blank or (found.role == "unknown" and is_grouping(found.header))):
            return Selection(column)
        if (
            region is None
            and found
            and folded(found.header) not in map(folded, where)
            and len(names := region_names(column) or sorted(filter(None, found.present))) > 1
        ):
            raise _which_region(column, found, names)
        return Selection(column, added=frozenset([found.header] if found else []))
    if folded(region) == EVERYWHERE:
        found = region_dimension(column)
        if not found or not found.rows_of(region).any():  # "all" ages or causes, in a column that is not the regions'
            return Selection(_by_header(column, ""), added=frozenset([found.header] if found else []))
    if not has_regions(column) and not holds(column, region):
        return Selection(column)
    if "|" in region and not holds(column, region):
        return _several(column, region.split("|"))
    path = [region] if holds(column, region) else re.split(r"\s*/\s*", region)
    whole, used = column, []
    for name in path:
        deeper = [d for d in _choosable(column) if d.header not in used]
        found = next((d for d in deeper if folded(name) and d.rows_of(name).any()), None)
        if not found:
            raise _unknown(column, deeper, name)
        used.append(found.header)
        if column.one_row_a_case and (rival := next((d for d in deeper if _differs(d, found, name)), None)):
            note = f'{name} is taken from "{found.header}"; for another, give --column region="{rival.header}"'
            column = dataclasses.replace(column, notes=(*column.notes, note))
        column = column.take(found.rows_of(name))
        column = _by_header(column, found.names[found.codes[found.rows_of(name)][0]]) if found.headers else column
    _check_single(whole, column, used[-1], path[-1])
    return Selection(_by_header(column, ""), tuple(path))


def _differs(one: Dimension, other: Dimension, name: str) -> bool:
    return bool((one.rows_of(name) & ~other.rows_of(name)).any())


def _by_header(column: Column, name: str) -> Column:
    """Where places were named in headers: the one column for a place, or for none in particular."""
    found = next((d for d in column.dimensions if name in d.headers and name in d.present), None)
    if not found:
        return column
    column = column.take(found.codes == list(found.names).index(name))
    if not name or found.headers[name] == name:
        return column
    header = found.headers[name]
    own = marker(header.replace("_", " ").replace(name, ""))
    return dataclasses.replace(column, name="", origin=f'"{header}"', marker=own, variants=())


def _several(column: Column, names: list[str]) -> Selection:
    for found in _choosable(column):
        if all(found.rows_of(name).any() for name in names):
            rows = np.any([found.rows_of(name) for name in names], axis=0)
            headers = frozenset([found.header])
            return Selection(_by_header(column.take(rows), ""), added=headers, listed=headers)
    raise _unknown(
        column, _searched(column), next((name for name in names if not holds(column, name)), "|".join(names))
    )


def _unknown(column: Column, among: list[Dimension], name: str) -> InputError:
    main = region_dimension(column)
    places = [d for d in among if d.role == "place" or d.headers or d is main]
    choices = [known for d in places for known in d.present[:5000] if known]
    return UnknownRegionError(f'{column.label} has no region "{name}". {suggestion(name, choices)}')


def _check_single(whole: Column, column: Column, header: str, name: str) -> None:
    """Two counties of one name, in different states, are not one region."""
    own = next(d for d in whole.dimensions if d.header == header)
    for before, after in zip(whole.dimensions, column.dimensions, strict=True):
        parents = [parent for parent in after.present if not is_missing(parent)]
        if before is own or (after.role, after.standing) != ("place", "named") or len(parents) < 2 or after.headers:
            continue
        if before.rank == own.rank and is_residence(own.header):  # as of infection, beside that of residence
            continue
        if whole.one_row_a_case and combined(own.codes, [before]).max() + 1 > 1.5 * len(own.present):
            continue  # where most names lie in several, these are no wider places
        dates = column.dates.view(np.int64)
        clash = combined(dates, [after]).max() > combined(dates, []).max()
        if own.standing == "named" and is_finer(own, before) and (clash or not is_any_place(after.header)):
            options = listing(f'"{parent}/{name}"' for parent in parents)
            raise InputError(f'{column.label} has several regions called "{name}". Choose one of: {options}.')


def _which_region(column: Column, found: Dimension, names: list[str]) -> InputError:
    hint = ""
    if found.headers:
        series = column.series if found.role == "unknown" else "confirmed"
        example = next(iter(found.headers.values())) if found.role == "unknown" else "NAME"
        hint = f' If the columns are not for places, name the one to read: --column {series}="{example}".'
    elif found.header == SHEET:
        hint = " These are its sheets: if they are not places, choose with --sheet NAME."
    elif found.role == "unknown":
        hint = f' If "{found.header}" is not a place, choose with --where "{found.header}={names[0]}".'
    aliases = _aliases(column, found)
    shown = [f"{name} ({aliases[name]})" if aliases.get(name, name) not in (name, "") else name for name in names]
    return InputError(
        f"{column.label} holds {len(names)} regions: {listing(shown, 300)}.\n"
        f"Choose one with --region NAME, or add them up with --region {EVERYWHERE}.{hint}"
    )


def _aliases(column: Column, found: Dimension) -> dict[str, str]:
    """Names for regions that are known by their codes."""
    if sum(any(map(str.isdecimal, name)) or name.isupper() for name in found.present) < 0.8 * len(found.present):
        return {}
    for other in _searched(column):
        paired = combined(found.codes, [other]).max(initial=-1) + 1 < 1.5 * len(found.present)
        if (
            other is not found
            and other.standing != "figures"
            and paired
            and len(other.present) >= 0.9 * len(found.present)
        ):
            codes, rows = np.unique(found.codes, return_index=True)
            return {found.names[code]: other.names[other.codes[row]] for code, row in zip(codes, rows, strict=True)}
    return {}
