"""The figures of a table, or the levels of a dimension, from a file with labelled rows and columns.

A file is wide if its header holds the levels of one dimension, and long if every dimension has a column of labels.
"""

import contextlib
import math
import re
from collections.abc import Sequence
from functools import cache
from typing import Any

from epidence.errors import InputError, listing
from epidence.language.attachments import content_of
from epidence.language.entries import Entry
from epidence.language.grids import Grid, Layout, Row, filled, read_grid
from epidence.surveillance.cells import is_number, measured_decimal_mark, parse_counts, text_of
from epidence.surveillance.strata import band, before_dating, level_among, level_key
from epidence.surveillance.vocabulary import is_sum, words

# The words that head the labels of a matrix's columns, where a long file has them beside those of its rows.
_SECOND = {"to", "destination", "dest", "target", "contact", "contacts", "contactee", "cnt", "column", "col"}
_COUNTER = re.compile(r"(?:V|X|Var|Column ?|col_?)?(\d{1,4})")
# No one gives a table to six digits or to ",000", if the mark is a decimal one.
_THOUSANDS = re.compile(r"[1-9]\d\d[.,]\d{3}|[1-9]\d?[.,]000")

type Figures = dict[tuple[str, ...], float]
#: A figure's levels, its line and its cell.
type Found = tuple[tuple[str, ...], int, Any]


class _Dimension:
    def __init__(self, name: str, levels: Sequence[str]) -> None:
        self.name, self.levels = name, levels
        self._keys = {level_key(level): level for level in levels}
        self._seen: dict[str, str | None] = {"": None} | {level: level for level in levels}

    def level(self, cell: Any) -> str | None:
        if (text := text_of(cell)) not in self._seen:
            self._seen[text] = level_among(text, self._keys)
        return self._seen[text]

    def count(self, cells: Sequence[Any]) -> int:
        return len({self.level(cell) for cell in cells} - {None})

    def lacks(self, labels: Sequence[Any], where: str) -> InputError:
        return InputError(
            f"{where}: {listing(dict.fromkeys(map(text_of, labels)), 8)} is not among the levels of {self.name}"
            f" ({listing(self.levels, 8)}). Make them the same, or leave the file's others out with subset = true"
        )


def _grid(entry: Entry) -> Grid:
    content, label, sheet = content_of(entry), entry["file"].text(), entry["sheet"].text()
    with entry.reading():
        return read_grid(content, label, sheet)


def levels_in_file(entry: Entry) -> list[str]:
    """The labels in a column, in the order in which they first come."""
    grid, stated = _grid(entry), entry["column"].text()
    layout = grid.headed(stated or entry.name)
    with entry.reading():
        at = layout.stated(stated) if stated else layout.named(entry.name)
    if at is None and len(layout.header) == 1:
        hint = f'Head it "{entry.name}", or name its header with column = "NAME".'
        raise entry.error(f"cannot tell whether the first line of {grid.label} is a header or a level", hint)
    if at is None:
        columns = [i for i in range(len(layout.header)) if any(map(text_of, layout.cells(i)))]
        at = min(
            columns,
            key=lambda i: (layout.holds_figures(i), layout.holds_figures(i) and not layout.header[i]),
            default=0,
        )
    body = list(layout.body)
    while body and filled(body[-1]) < min(grid.usual, 2):  # footnotes
        body.pop()
    found: dict[str, str] = {}
    for text in (text_of(cells[at]) for _, cells in body):
        if text and not is_sum(text) and text != layout.header[at]:
            found.setdefault(level_key(text), text)
    if not found:
        raise entry.error(f"finds no level in {grid.label}", "List them in one column, under a header.")
    ages = any(map(band, found.values()))
    return [_respelt(text, ages) for text in found.values()]


def _respelt(label: str, ages: bool) -> str:
    """As a level may be written, where a program or a spreadsheet has changed it."""
    if label.startswith(("[", "(")) and (years := band(label)):
        return f"{years[0]}+" if years[1] == math.inf else f"{years[0]}-{years[1]}"
    if ages and len(bands := before_dating(label)) == 1:
        return bands[0]
    return level_key(label) if "." in label and is_number(label) else label


def figures_in_file(entry: Entry, by: Sequence[tuple[str, Sequence[str]]]) -> Figures:
    """By levels, in the order of `by`."""
    grid, dimensions = _grid(entry), [_Dimension(*one) for one in by]
    stated, subset = entry["column"].text(), bool(entry["subset"]) and entry["subset"].flag()
    decimal = entry["decimal"].choice([".", ","], "a decimal mark") if entry["decimal"] else ""
    with entry.reading():
        found = None if stated else _bare(grid, dimensions) or _wide(grid, dimensions, subset)
        return _parsed(grid, found or _long(grid, dimensions, subset, stated, entry.name), decimal)


def _bare(grid: Grid, dimensions: Sequence[_Dimension]) -> list[Found] | None:
    """A matrix of just the right size without labels on its rows is in the order of its header, or of the levels."""
    if len(dimensions) != 2:
        return _listed(grid, dimensions[0]) if len(dimensions) == 1 else None
    (down, across), rows, (_, header) = (dimension.levels for dimension in dimensions), grid.rows, grid.rows[0]
    headed = [level for cell in header if (level := dimensions[1].level(cell))]
    if len(rows) > len(down) and down == across and len(header) == len(set(headed)) == len(across):
        down, across, rows = headed, headed, rows[1:]
    elif not any(is_number(level) for level in (*down, *across)):
        rows = _without_counters(rows, len(down), len(across))
    if not rows or not all(is_number(cell) for _, cells in rows for cell in cells):
        return None
    sizes, shape = [len(down), len(across)], [len(rows), len(rows[0][1])]
    if sizes != shape:
        if any(is_number(level) for dimension in dimensions for level in dimension.levels):
            return None
        raise InputError(
            f"{grid.label} has the wrong shape: {shape[0]} rows of {shape[1]} figures, where the levels need"
            f" {sizes[0]} rows of {sizes[1]}. Give one row and one column for each"
        )
    return [
        ((first, second), line, cell)
        for first, (line, cells) in zip(down, rows, strict=True)
        for second, cell in zip(across, cells, strict=True)
    ]


def _listed(grid: Grid, dimension: _Dimension) -> list[Found] | None:
    """Just one figure for each level, in a lone column or row."""
    rows = grid.rows[1:] if len(grid.rows[0][1]) == 1 and not is_number(grid.rows[0][1][0]) else grid.rows
    cells = [(line, cell) for line, own in rows for cell in own]
    if len(cells) != len(dimension.levels) or len(rows) not in (1, len(cells)):
        return None
    if not all(is_number(cell) for _, cell in cells) or dimension.count([cell for _, cell in cells]) == len(cells):
        return None
    return [((level,), line, cell) for level, (line, cell) in zip(dimension.levels, cells, strict=True)]


def _without_counters(rows: list[Row], height: int, width: int) -> list[Row]:
    """R and pandas number the rows and columns that have no names, as in V1, V2 or 0, 1."""

    def counts(cells: Sequence[Any]) -> bool:
        numbers = [_COUNTER.fullmatch(text_of(cell)) for cell in cells]
        return [found and int(found[1]) for found in numbers] in ([*range(len(cells))], [*range(1, len(cells) + 1)])

    if len(rows) != height + 1 or not counts(rows[0][1][-width:]):
        return rows
    numbered = len(rows[0][1]) == width + 1 and counts([cells[0] for _, cells in rows[1:]])
    return [(line, cells[numbered:]) for line, cells in rows[1:]]


def _wide(grid: Grid, dimensions: Sequence[_Dimension], subset: bool) -> list[Found] | None:
    first = grid.first_figures
    # Levels may be numbers, and then the header is the first row of them, unless another stands over it.
    numbered = first == 0 or filled(grid.rows[first - 1]) < filled(grid.rows[min(first, len(grid.rows) - 1)]) - 1
    for at in range(min(first - 1 + numbered, len(grid.rows) - 2), -1, -1):
        line, header = grid.rows[at]
        for position, across in reversed(list(enumerate(dimensions))):
            strays = any(is_number(cell) and not across.level(cell) for cell in header)
            if across.count(header) >= min(2, len(across.levels)) and not strays:
                layout, down = grid.under(at), [one for i, one in enumerate(dimensions) if i != position]
                columns = {i: level for i, cell in enumerate(header) if (level := across.level(cell))}
                labels = _label_columns(layout, down, set(columns))
                others = [i for i, text in enumerate(layout.header) if text and i not in (*columns, *labels)]
                extra = [header[i] for i in others if layout.holds_figures(i) and not is_sum(layout.header[i])]
                if extra and not subset:
                    raise across.lacks(extra, grid.where(line))
                return [
                    ((*levels[:position], level, *levels[position:]), own, cells[i])
                    for levels, (own, cells) in _labelled(layout, down, labels, list(columns), subset)
                    for i, level in columns.items()
                ]
    return None


def _long(grid: Grid, dimensions: Sequence[_Dimension], subset: bool, stated: str, name: str) -> list[Found]:
    layout = grid.headed(stated or name)
    at = layout.stated(stated) if stated else layout.named(name)
    labels = _label_columns(layout, dimensions, set() if at is None else {at})
    if at is None:
        figures = [i for i in range(len(layout.header)) if i not in labels and layout.holds_figures(i)]
        figures = [i for i in figures if layout.header[i]] or figures
        if len(figures) != 1:
            shown = f" ({listing((layout.header[i] for i in figures), 8)})" * any(layout.header[i] for i in figures)
            raise InputError(
                f"{grid.label} has {len(figures) or 'no'} columns of figures{shown}, where one is needed."
                ' Choose it with column = "NAME", or head them with the levels of one dimension'
            )
        (at,) = figures
    return [(levels, row[0], row[1][at]) for levels, row in _labelled(layout, dimensions, labels, [at], subset)]


def _label_columns(layout: Layout, dimensions: Sequence[_Dimension], taken: set[int]) -> list[int]:
    """For each dimension, the column of its name, or else the first with the most of its levels."""
    found: list[int] = []
    for dimension in dimensions:
        counts = {i: dimension.count(layout.cells(i)) for i in range(len(layout.header)) if i not in {*taken, *found}}
        if not any(counts.values()):
            raise _unlabelled(layout, dimension, found)
        named, again = layout.named(dimension.name), dimension.name in (one.name for one in dimensions[: len(found)])
        ranks = {
            i: (i == named and count > 0, count, bool(text), _SECOND.isdisjoint(words(text)) != again, -i)
            for i, count in counts.items()
            for text in [layout.header[i]]
        }
        found.append(max(ranks, key=lambda i: ranks[i]))
    return found


def _unlabelled(layout: Layout, dimension: _Dimension, found: Sequence[int]) -> InputError:
    numbered = len(layout.header) > 1 and any(map(is_number, dimension.levels))
    texts = (i for i in range(len(layout.header)) if numbered or not layout.holds_figures(i))
    labels = next(filter(None, (dict.fromkeys(filter(None, map(text_of, layout.cells(i)))) for i in texts)), {})
    wanted = f"the levels of {dimension.name} ({listing(dimension.levels, 8)})"
    if any(not dimension.level(label) and not is_sum(label) for label in labels):
        return InputError(
            f"{layout.grid.label} has the labels {listing(labels, 8)}, which are not {wanted}."
            " Make them the same in the file and under [strata]"
        )
    return InputError(
        f"{layout.grid.label} has the wrong shape, or other labels: no {'other ' * bool(found)}column holds {wanted}."
        " Label rows and columns with them"
    )


def _labelled(
    layout: Layout, dimensions: Sequence[_Dimension], labels: Sequence[int], figures: Sequence[int], subset: bool
) -> list[tuple[tuple[str, ...], Row]]:
    """The rows of the model's levels. Notes and totals are passed over."""
    found, width = [], max(i + 1 for i in (*figures, *labels, *(i for i, text in enumerate(layout.header) if text)))
    for row in layout.body:
        line, cells = row
        levels = [dimension.level(cells[i]) for dimension, i in zip(dimensions, labels, strict=True)]
        counted = any(is_number(cells[i]) for i in figures)
        if None not in levels and (levels or counted):
            found.append((tuple(map(str, levels)), row))
        elif counted and not subset and not any(is_sum(text_of(cells[i])) for i in labels):
            unknown = levels.index(None)
            raise dimensions[unknown].lacks([text_of(cells[labels[unknown]]) or "a blank"], layout.grid.where(line))
        if counted and any(map(is_number, cells[width:])):
            raise InputError(
                f"{layout.grid.where(line)}: there are more figures than the header has columns."
                " Put a number that holds the separator in quotes, or label the column"
            )
    return found


def _parsed(grid: Grid, found: Sequence[Found], decimal: str) -> Figures:
    cells = [cell for _, _, cell in found]

    @cache
    def mark() -> str:
        with contextlib.suppress(InputError):
            return decimal or measured_decimal_mark(cells, grid.separator, grid.label)
        try:  # a total may settle it
            return measured_decimal_mark((c for _, row in grid.rows for c in row), grid.separator, grid.label)
        except InputError as error:
            # Spreadsheets part cells with semicolons where the comma is their decimal mark.
            usual = "," if grid.separator == ";" else "."
            if any(_THOUSANDS.fullmatch(text) and usual not in text for text in map(text_of, cells)):
                return usual
            hint = 'Add decimal = "," if 1,500 is one and a half, or decimal = "." if it is fifteen hundred'
            raise InputError(f"{str(error).splitlines()[0]} {hint}") from None

    for levels, line, cell in found:
        if not is_number(cell):
            shown = f'"{text_of(cell)[:60]}", not a number' if text_of(cell) else "blank"
            raise InputError(f"{grid.where(line)}: the figure for {' and '.join(levels)} is {shown}. Write one, or 0")
    figures: Figures = {}
    values = parse_counts(cells, mark, lambda i: grid.where(found[i][1]), largest=1e300, noun="number")
    for (levels, line, _), value in zip(found, values.tolist(), strict=True):
        if figures.setdefault(levels, value) != value:
            raise InputError(f"{grid.where(line)}: {' and '.join(levels)} has a second, different figure. Keep one")
    return figures
