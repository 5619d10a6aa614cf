"""Accounting for every row of a region: which dimensions add up, and which the user must choose on."""

import functools
from dataclasses import dataclass

import numpy as np

from epidence.errors import InputError, listing
from epidence.surveillance import headers, partitions, reports, vocabulary
from epidence.surveillance.columns import Column
from epidence.surveillance.date_spellings import iso_date
from epidence.surveillance.dates import parse_dates
from epidence.surveillance.dimensions import SHEET, Dimension, combined, is_finer, telling
from epidence.surveillance.filters import EVERY
from epidence.surveillance.regions import Selection
from epidence.surveillance.request import Request


@dataclass(frozen=True)
class Account:
    """The `rows` that stand, and the `dimensions` to add them up over, the widest first.

    Rows are `separate` if the user has said that each counts, even where two are equal.
    """

    rows: np.ndarray
    dimensions: list[Dimension]
    listed: frozenset[str]
    separate: bool
    notes: list[str]
    marker: str


def account(selection: Selection, values: np.ndarray, request: Request) -> Account:
    column, rows, notes = selection.column, np.arange(len(values)), []
    chosen = {d.header: value for d in column.dimensions if (value := _where(d, request)) is not None}
    added = selection.added | {header for header, value in chosen.items() if vocabulary.folded(value) == EVERY}
    listed = selection.listed | {header for header, value in chosen.items() if "|" in value}
    while True:
        found = telling(column.dates, column.dimensions)
        open_ = [d for d in found if d.role not in ("place", "stratum", "level") and d.header not in added | listed]
        choices = filter(None, (_settled(column, values[rows], d, found) for d in open_))
        settled = next((choice for choice in choices if len(choice[0]) < len(rows)), None)
        if not settled:
            break
        column, rows = column.take(settled[0]), rows[settled[0]]
        notes.append(settled[1])
    serial = [d for d in open_ if reports.numbers_rows(d)]
    rest = [d for d in found if not any(d is other for other in serial)]
    counted = request.measure(column.series).is_count and column.series in vocabulary.COUNTS
    counted &= column.marker in ("", "new") and request.kinds.get(column.series, "per-period") == "per-period"
    if counted and len(serial) == len(open_) and reports.are_separate(column.dates, rest, values[rows]):
        notes.append(f"{column.series}: the rows of a date seem to be separate reports, and ARE ADDED UP")
        return Account(rows, _nested(column, rest), frozenset(listed), True, notes, "new")
    grouped = any(d.role == "stratum" for d in column.dimensions)
    if counted and grouped and reports.are_people(open_, found, values[rows]):
        notes.append(f"{column.series}: nearly every row is one case, and all are added up")
        return Account(rows, [], frozenset(), True, notes, "new")
    if open_:
        raise _which(column, open_)
    records = [d for d in found if d.header in added and len(d.present) > max(50, len(rows) / 2)]
    found = [d for d in found if not any(d is other for other in records)]
    listed |= {d.header for d in column.dimensions if d.role == "level" and d.header in added}
    # A column that says "New" or "Cumulative" on every row tells the kind.
    said = (d.present[0] for d in column.dimensions if len(d.present) == 1 and d.role in ("subject", "unknown"))
    marker = next((mark for name in said if (mark := _kind_word(name))), "new" * bool(records))
    return Account(rows, _nested(column, found), frozenset(listed), bool(records), notes, marker)


def _where(dimension: Dimension, request: Request) -> str | None:
    matches = (str(v) for name, v in request.where.items() if headers.stated_position([dimension.header], name) == 0)
    return next(matches, None)


def _kind_word(name: str) -> str:
    mark = vocabulary.marker(name)
    return mark if vocabulary.is_value(name) and mark != "total" and "weekly" not in vocabulary.words(name) else ""


def _settled(
    column: Column, values: np.ndarray, dimension: Dimension, found: list[Dimension]
) -> tuple[np.ndarray, str] | None:
    """The rows to keep, and why, where the file itself says how to choose on a dimension."""
    header, names = dimension.header, dimension.present
    key = combined(column.dates.view(np.int64), [d for d in found if d is not dimension])
    if dimension.role == "version" or (dimension.role == "subject" and all(map(iso_date, names[:50]))):
        issued = np.array(parse_dates(dimension.names, header, None, column.label).values, dtype="datetime64[D]")
        order = np.lexsort((np.arange(len(key)), issued.astype(int)[dimension.codes], key))
        again = np.diff(key[order]) == 0
        if dimension.role == "version" or _restates(values[order], again):
            return np.sort(
                order[np.append(~again, True)]
            ), f'of several versions of a figure, the latest by "{header}" is used'
    if dimension.role == "source":
        order = np.lexsort((values, key))  # a blank comes last
        first = np.append(True, np.diff(key[order]) != 0)
        agree = first | np.isnan(values[order]) | np.append(True, np.diff(values[order]) == 0)
        return (np.sort(order[first]), f'the sources under "{header}" agree, and count once') if agree.all() else None
    if people := partitions.humans(names):
        return np.flatnonzero(dimension.rows_of(people)), f'only the rows where "{header}" is "{people}" are used'
    marks = [_kind_word(name) for name in names]
    wholes = [name for name in names if vocabulary.is_whole(name)] if dimension.role == "unknown" else []
    sure = [name for name in names if vocabulary.folded(name) in ("confirmed", "confirmado", "confirmados")]
    if len(sure) == 1 and all(
        map(vocabulary.is_unconfirmed, set(names) - {*sure, *filter(vocabulary.is_whole, names)})
    ):
        wholes = sure if column.series == "confirmed" else wholes
    if sorted(marks) == ["cumulative", "new"]:
        wholes = [names[marks.index("cumulative")]]
    if len(wholes) == 1 and not np.isnan(values[rows := dimension.rows_of(wholes[0])]).all():
        return np.flatnonzero(rows), f'only the rows where "{header}" is "{wholes[0]}" are used'
    return None


def _restates(values: np.ndarray, again: np.ndarray) -> bool:
    """Whether figures that come `again` for their date mostly repeat the one before, as late reports do not."""
    before, after = values[:-1][again], values[1:][again]
    telling = before >= 3
    return bool(telling.sum() >= 20 and np.mean(np.abs(after - before)[telling] <= 0.1 * before[telling]) >= 0.6)


def _which(column: Column, dimensions: list[Dimension]) -> InputError:
    """Each example is taken among the rows that the ones before it leave, so that they can be given together."""
    lines, rows = [], np.ones(len(column.dates), dtype=bool)
    for found in dimensions:
        if found.headers:
            options = [f'"{name}"' for name in sorted(found.headers.values(), key=vocabulary.window)]
            lines.append(f"It may be any of {listing(options)}: choose with --column {column.series}={options[0]}.")
            continue
        if found.header == SHEET:
            lines.append(f'It is on the sheets {listing(found.present)}: choose with --sheet "{found.present[0]}".')
            continue
        if not found.header:
            lines.append(f"A column without a header has {listing(found.present, 8)}: give it one, to choose by it.")
            continue
        counts = np.bincount(found.codes[rows], minlength=len(found.names))
        code = max(np.flatnonzero(counts).tolist(), key=lambda code: (*_merit(found.names[code]), counts[code]))
        rows &= found.codes == code
        shown = listing((f'"{name}"' for name in sorted(found.present)), 3 if max(map(len, found.present)) > 80 else 40)
        lines.append(
            f'Under "{found.header}" they have {shown}: choose with --where "{found.header}={found.names[code]}"'
        )
        if all(map(iso_date, found.present[:50])):
            lines[-1] += f'. If these are days of publication, give --column as_of="{found.header}" where each restates'
            lines[-1] += f' the figure, or --column report_date="{found.header}" where they add up.'
            continue
        lines[-1] += (
            "." if found.role == "source" else f', or if they are parts of one whole, --where "{found.header}=all".'
        )
    return InputError("\n".join([f"{column.label}: {column.series} has several rows for a date.", *lines]))


def _merit(name: str) -> tuple[bool, ...]:
    possible = bool(headers.likely_cases([name]))
    return possible, vocabulary.says_confirmed(name), vocabulary.is_whole(name)


def _nested(column: Column, found: list[Dimension]) -> list[Dimension]:
    """Places from the widest to the narrowest, then other parts, then ages and sexes."""

    def order(one: Dimension, other: Dimension) -> int:
        return 1 if is_finer(one, other) else -1

    places = sorted((d for d in found if d.role == "place"), key=functools.cmp_to_key(order))
    nested = [*places, *(d for d in found if d.role not in ("place", "stratum", "level"))]
    for level in (d for d in column.dimensions if d.role == "level" and len(d.present) > 1):
        # The sort of place goes just outside the column whose names are of several sorts.
        key, at = np.zeros(len(column.dates), dtype=np.int64), None
        for position, dimension in enumerate(nested):
            key = combined(key, [dimension])
            if combined(key, [level]).max() == key.max():
                at = position
                break
        if any(level is d for d in found):
            nested.insert(at or 0, level)
        elif at is not None and "" not in nested[at].present and level.standing == "text":
            nested.insert(at, level)
    return [*nested, *(d for d in found if d.role == "stratum")]
