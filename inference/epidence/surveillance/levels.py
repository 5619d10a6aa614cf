"""Series kept apart by the levels of a model's strata, such as its age groups or places."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from epidence.errors import InputError, listing
from epidence.surveillance import breakdowns, headers, regions, strata
from epidence.surveillance.assembly import Assembly
from epidence.surveillance.columns import Column
from epidence.surveillance.dimensions import Dimension, combined, telling
from epidence.surveillance.members import Group
from epidence.surveillance.regions import Selection
from epidence.surveillance.request import Request
from epidence.surveillance.totals import Figures
from epidence.surveillance.vocabulary import is_sum, is_whole


def select(column: Column, region: str | None, request: Request) -> Selection:
    """A region's records. The places and groups that the model has need no choosing."""
    if not request.strata and request.measure(column.series).is_count:
        column = breakdowns.one_of(column, region)
    own = [found for name in request.strata if (found := _dimension(column, name, request))]
    for found in own:
        column = _named(column, found.header)
    places = regions.region_dimension(column)
    selection = Selection(column, added=frozenset([places.header] if places else []))
    if region is not None or not any(_are_places(column, found) for found in own):
        selection = regions.select(column, region, request.where)
    return dataclasses.replace(selection, whole=column, added=selection.added | {found.header for found in own})


def _are_places(column: Column, dimension: Dimension) -> bool:
    """Whether it holds the file's regions, or places that each lie in one of them."""
    places = regions.region_dimension(column)
    if not places or places.header == dimension.header:
        return bool(places)
    own = next((d for d in column.dimensions if d.header == dimension.header and d.role == "place"), None)
    return bool(own and combined(own.codes, [places]).max(initial=-1) + 1 == len(own.present))


def _named(column: Column, header: str) -> Column:
    """With a dimension that counts whenever it varies, and without the column for everyone beside its own."""
    found = next(d for d in column.dimensions if d.header == header)
    own = {name: title for name, title in found.headers.items() if name}
    named = dataclasses.replace(found, standing="named", headers=own)
    column = dataclasses.replace(column, dimensions=tuple(named if d is found else d for d in column.dimensions))
    return column.take(found.codes != list(found.names).index("")) if "" in found.headers else column


def _dimension(column: Column, stratum: str, request: Request) -> Dimension | None:
    """The one that the user names, or that is named as the stratum is, or that has the most of its levels."""
    name = request.columns.get(stratum, stratum)
    if (at := headers.stated_position([d.header for d in column.dimensions], name)) is not None:
        named = column.dimensions[at]
        if stratum in request.columns or (_matched(named, request.strata[stratum]) >= 0).any():
            return named
    levels = request.strata[stratum]
    texts = [d for d in column.dimensions if d.standing != "figures" and len(d.names) < 20_000]
    shared = [len(set(_matched(d, levels).tolist()) - {-1}) for d in texts]
    if shared and 2 * max(shared) >= len(levels):
        return texts[int(np.argmax(shared))]
    if at is not None:
        return column.dimensions[at]
    # Levels that are numbers, under another name, are known by their telling the rows of a date apart.
    for found in telling(column.dates, column.dimensions) if all(map(str.isdecimal, levels)) else ():
        if len(set(_matched(found, levels).tolist()) - {-1}) == len(levels):
            return found
    # Bands of age are the model's ages, though they be cut elsewhere.
    return next((d for d in texts if all(any(map(strata.band, names)) for names in (levels, d.present))), None)


def _matched(dimension: Dimension, levels: Sequence[str]) -> np.ndarray:
    """The level of each name, or -1. "00-04" is "0-4", and a single age lies in its band."""
    keys = {strata.level_key(level): i for i, level in enumerate(levels)}
    bands = {found: i for i, level in enumerate(levels) if (found := strata.band(level))}

    def level_of(name: str) -> int:
        if name.replace(".", "", 1).isdecimal() and len(bands) == len(levels) and dimension.role == "stratum":
            return max((i for (first, last), i in bands.items() if first <= float(name) < last + 1), default=-1)
        return -1 if (found := strata.level_among(name, keys)) is None else found

    return np.array([level_of(name) for name in dimension.names], dtype=int)


def rows_of(column: Column, stratum: str, request: Request) -> np.ndarray:
    """Which records are of the model's levels of a stratum."""
    levels, found = request.strata[stratum], _dimension(column, stratum, request)
    if found is None or not (rows := _matched(found, levels)[found.codes] >= 0).any():
        had = f'Under "{found.header}" it has {listing(found.present)}.' if found else f'Add a column "{stratum}".'
        raise InputError(f"{column.label} has no rows for the {stratum} {listing(levels)}. {had}")
    return rows


def split(assembly: Assembly, request: Request) -> dict[str, Assembly]:
    """By label, such as "child,north": one for each level of a series that is scored so, or else one for them all."""
    column, by = assembly.column, request.measure(assembly.name).by
    everyone, found = np.ones(len(column.dates), dtype=bool), {}
    for stratum, levels in request.strata.items():
        dimension = _dimension(column, stratum, request)
        if dimension is None and stratum in by:
            raise _no_dimension(assembly, stratum, levels)
        places = dimension and _are_places(column, dimension) and not assembly.selection.path
        if dimension and (stratum in by or (places and assembly.name in request.wanted)):
            found[stratum] = dimension, _checked(assembly, dimension, stratum, request)[dimension.codes]
            everyone &= found[stratum][1] >= 0
    if not found:
        return {"": assembly}
    parts, listed = {}, {dimension.header for dimension, _ in found.values()}
    for chosen in itertools.product(*(enumerate(request.strata[stratum]) for stratum in by)):
        rows = everyone.copy()
        for stratum, (position, _) in zip(by, chosen, strict=True):
            rows &= found[stratum][1] == position
        label = ",".join(level for _, level in chosen)
        if not rows.any() and not column.one_row_a_case:
            raise InputError(f"{column.label} has no {assembly.name} for {label}. Add its rows, blank if unknown.")
        parts[label] = assembly.only(rows, listed)
    return parts


def _no_dimension(assembly: Assembly, stratum: str, levels: Sequence[str]) -> InputError:
    others = [f'"{d.header}" has {listing(d.present, 6)}' for d in assembly.column.dimensions if len(d.present) > 1]
    return InputError(
        f"The model scores {assembly.name} by {stratum} ({listing(levels, 8)}), but no column of"
        f" {assembly.column.label} has those levels{': ' * bool(others)}{'; '.join(others[:4])}.\n"
        f'Name the column with --column {stratum}=NAME, add one called "{stratum}", or leave `by` out of the series.'
    )


def _checked(assembly: Assembly, dimension: Dimension, stratum: str, request: Request) -> np.ndarray:
    """The level of each name, once all that the model lacks are known to be totals or of no level."""
    column, levels = assembly.column, request.strata[stratum]
    matched = _matched(dimension, levels)
    present = np.unique(dimension.codes)
    had = set(matched.tolist() if column.one_row_a_case else matched[present].tolist())
    lacking = [level for i, level in enumerate(levels) if i not in had]
    extra = [dimension.names[code] for code in present if matched[code] < 0 and not request.subset]
    unknown = [name for name in extra if strata.is_unknown(name)]
    totals = [n for n in extra if is_sum(n) or is_whole(n) or (not lacking and strata.overlaps(n, levels))]
    if (extra := [name for name in extra if name not in (*unknown, *totals)]) and not lacking:
        totals += [name for name in _sums(assembly, dimension, matched) if name in extra]
        extra = [name for name in extra if name not in totals]
    if lacking or extra:
        sides = (("the model", lacking), ("the data", extra))
        only = " ".join(f"Only in {side}: {listing(names)}." for side, names in sides if names)
        shared = "|".join(dimension.names[code] for code in present if matched[code] >= 0)
        keep = f'--region "{shared}"' if dimension.headers else f'--where "{dimension.header}={shared}"'
        line = int(column.lines[dimension.rows_of(extra[0]).argmax()]) if extra and not dimension.headers else 0
        place, quote = (f", {column.unit} {line}", column.quotes([line]).get(line, "")) if line else ("", "")
        raise InputError(
            f'{column.label}{place}: for {assembly.name}, the levels under "{dimension.header}" differ from those of'
            f" {stratum} in the model. {only}{quote}\nMake them the same under [strata] and in the file"
            + (f", or read only the model's with {keep}." if not lacking else ".")
        )
    if totals:
        assembly.notes.append(f'set aside under "{dimension.header}", as sums of levels: {listing(totals, 8)}')
    if unknown:
        shown = listing(f'"{name}"' for name in unknown)
        assembly.findings.append(f'{assembly.name}: rows with {shown} under "{dimension.header}" are in no level.')
    return matched


def _sums(assembly: Assembly, dimension: Dimension, matched: np.ndarray) -> list[str]:
    """The names whose figures are those of others added up."""
    if assembly.column.one_row_a_case:
        return []
    codes, member = np.unique(dimension.codes, return_inverse=True)
    dates, days = np.unique(assembly.column.dates, return_inverse=True)
    figures = Figures.pooled(member, days, len(dates), assembly.values, assembly.evidence[0] == "cumulative")
    names, sizes = [dimension.names[code] for code in codes], figures.sizes
    parts, whole = Group(names, figures, np.full(len(codes), np.nan)).divide().parts, sizes[matched[codes] >= 0].sum()
    # A series of few events cannot prove a sum, but a row as large as all the levels together is no level itself.
    return [name for i, name in enumerate(names) if i not in parts or abs(sizes[i] - whole) <= 0.02 * whole]
