"""Every layout of a table, brought to one: for each series, cells with a date and a place."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epidence.errors import InputError, listing
from epidence.surveillance import headers, vocabulary
from epidence.surveillance.cells import is_missing, is_number, text_of
from epidence.surveillance.dates import NAMED_FORMATS, looks_like_date, parse_dates
from epidence.surveillance.request import Request
from epidence.surveillance.tables import Table


@dataclass(frozen=True)
class Column:
    """One series, as parallel arrays of records. `places` run from the widest to the narrowest."""

    series: str
    origin: str
    marker: str
    label: str
    unit: str
    dated: bool
    notes: tuple[str, ...]
    strata: int
    dates: np.ndarray
    lines: np.ndarray
    cells: np.ndarray
    places: tuple[pd.Categorical, ...]
    population: np.ndarray | None = None
    one_row_a_case: bool = False

    def take(self, rows: Any) -> "Column":
        return dataclasses.replace(
            self,
            dates=self.dates[rows],
            lines=self.lines[rows],
            cells=self.cells[rows],
            places=tuple(place[rows] for place in self.places),
            population=None if self.population is None else self.population[rows],
        )


def read_columns(table: Table, request: Request, series: str | None = None) -> list[Column]:
    """The series in a table. `series` is the one that the user says it holds."""
    if not table.sample:
        raise InputError(f"{table.label}: there are no rows under the header. Check that the file is complete.")
    across = [i for i, name in enumerate(table.header) if looks_like_date(name)]
    figures = [i for i, name in enumerate(table.header) if is_number(name)]
    when = headers.date_positions(table, request)
    if len(across) > 1 or (len(figures) > 2 and not when):
        return _dates_across(table, request, series, across if len(across) > 1 else figures)
    if across or len(figures) == len(table.header):
        raise InputError(f'{table.label}: there is no header. Add a first line such as "date,confirmed,deaths".')
    if not when:
        raise InputError(
            f"{table.label}: no column holds dates. The columns are: {listing(table.header)[:600]}.\n"
            "Name the one that does with --column date=NAME."
        )
    return _DatesDown(table, request, when).columns(series)


def _distinct(cells: np.ndarray) -> tuple[np.ndarray, list[str]]:
    try:
        codes, values = pd.factorize(cells, use_na_sentinel=False)
    except TypeError:
        codes, values = pd.factorize(np.array([text_of(cell) for cell in cells], dtype=object))
    return codes, [text_of(value) for value in values]


def _names(cells: np.ndarray) -> pd.Categorical:
    """Names of places. Those that differ only in case, accents or spacing are one."""
    codes, texts = _distinct(cells)
    first: dict[str, str] = {}
    names = [first.setdefault(vocabulary.folded(text), " ".join(text.split())) for text in texts]
    merged, categories = pd.factorize(np.array(names, dtype=object))
    return pd.Categorical.from_codes(merged[codes], pd.Index(categories, dtype=object))


def _places(cells: Sequence[np.ndarray]) -> tuple[pd.Categorical, ...]:
    """Where the widest place is blank, it is the one above: merged cells read so."""
    places = [_names(column) for column in cells]
    if places and "" in places[0].categories and places[0][0] != "":
        places[0] = pd.Series(places[0]).where(places[0] != "").ffill().array
    return tuple(places)


def _whole_table_series(table: Table, series: str | None) -> tuple[str, tuple[str, ...]]:
    if named := series or ((meaning := headers.series_of_table(table)) and meaning.series):
        return named, ()
    return "confirmed", (
        f"nothing in {table.label} names its series, so it is taken as confirmed; if not, give it as deaths=FILE",
    )


def _by_label(whole: Column, labels: np.ndarray, request: Request, header: str) -> list[Column]:
    """Split records by a column whose cells name series."""
    names = _names(labels)
    chosen = headers.choose_series(dict(enumerate(names.categories)), request, whole.label)
    return [
        dataclasses.replace(
            whole.take(names.codes == code),
            series=series,
            marker=marker or whole.marker,
            origin=f'the rows where "{header}" is "{names.categories[code]}"',
        )
        for series, (code, marker) in chosen.items()
    ]


def _names_series(table: Table, position: int, request: Request) -> bool:
    known = {vocabulary.folded(name) for name in (*request.columns.values(), *request.wanted)}
    return headers.mostly(
        table,
        position,
        lambda cell: bool(vocabulary.series_meaning(text_of(cell))) or vocabulary.folded(text_of(cell)) in known,
    )


def _dates_across(table: Table, request: Request, series: str | None, across: list[int]) -> list[Column]:
    others = [i for i in range(len(table.header)) if i not in set(across)]
    for i in others:
        if (
            across[0] < i < across[-1]
            and any(map(str.isdecimal, table.header[i]))
            and not vocabulary.is_sum(table.header[i])
        ):
            raise InputError(
                f'{table.label}: the header "{table.header[i]}" stands among dates but is not one. Correct it.'
            )
    dates = parse_dates(
        [table.header[i] for i in across], table.header[0], request.date_format, f"{table.label}, header"
    )
    if None in dates.values:
        wrong = table.header[across[dates.values.index(None)]]
        raise InputError(
            f'{table.label}: the header "{wrong}" is not a date like the others. Correct it, or give --date-format.'
        )
    textual = [i for i in others if i < across[0] and not headers.mostly(table, i, is_number)]
    label = next(
        (i for i in textual if vocabulary.is_variable(table.header[i]) or _names_series(table, i, request)), None
    )
    ranked = headers.place_positions(table, request, [i for i in others if i != label])
    ranked = ranked or [(i, 0) for i in textual if i != label and headers.mostly(table, i, lambda cell: True)][:1]
    population = next((i for i in others if vocabulary.is_population(table.header[i])), None)
    wanted = [*across, *others]
    lines, cells = table.fetch(wanted)
    filled = np.array([not all(map(is_missing, row)) for row in cells[:, : len(across)]])
    lines, cells, size = lines[filled], cells[filled], len(across)
    rows = np.repeat(np.arange(len(lines)), size)
    name, notes = _whole_table_series(table, series) if label is None else ("", ())
    whole = Column(
        name,
        "the columns under dates",
        "",
        table.label,
        table.unit,
        dates.dated,
        (f"date: the header, as {dates.description}", *notes),
        strata=sum(rank == vocabulary.STRATUM for _, rank in ranked),
        dates=np.tile(np.array(dates.values, dtype="datetime64[D]"), len(lines)),
        lines=lines[rows],
        cells=cells[:, :size].ravel(),
        places=tuple(place[rows] for place in _places([cells[:, wanted.index(i)] for i, _ in ranked])),
        population=None if population is None else cells[rows, wanted.index(population)],
    )
    return (
        [whole] if label is None else _by_label(whole, cells[rows, wanted.index(label)], request, table.header[label])
    )


class _DatesDown:
    """A table with a row a date: series across, regions across, a column that names the series, or a line list."""

    def __init__(self, table: Table, request: Request, when: list[int]) -> None:
        self.table, self.request, self.when = table, request, when
        header = table.header
        rest = [i for i in range(len(header)) if i not in when]
        self.population = next((i for i in rest if vocabulary.is_population(header[i])), None)
        stated = {headers.stated_position(header, name) for name in request.columns.values()}
        numeric = [i for i in rest if i in stated or headers.mostly(table, i, is_number, empty=bool(header[i]))]
        # Over figures, "Rivers State" is a region's own column and not a column of regions.
        plain = [i for i in rest if i not in numeric or len(vocabulary.words(header[i])) == 1]
        self.ranked = headers.place_positions(table, request, plain)
        taken = {self.population, *(i for i, _ in self.ranked)}
        self.free = [i for i in rest if i not in taken and header[i]]
        self.numeric = [
            i
            for i in self.free
            if i in numeric
            and (i in stated or not (vocabulary.time_role(header[i]) or vocabulary.is_identifier(header[i])))
        ]
        self.textual = [i for i in self.free if i not in numeric]

    def columns(self, series: str | None) -> list[Column]:
        table, request, header = self.table, self.request, self.table.header
        chosen = headers.choose_series({i: header[i] for i in self.numeric}, request, table.label)
        label = next(
            (i for i in self.textual if vocabulary.is_variable(header[i]) and _names_series(table, i, request)), None
        )
        values = [i for i in self.numeric if vocabulary.is_value(header[i])]
        if label is not None and len(chosen) < 2 and (values := values or [i for i, _ in chosen.values()]):
            value = min(values, key=lambda i: vocabulary.marker(header[i]) != "cumulative")
            whole, cells = self._records([value], [label])
            whole = dataclasses.replace(whole, cells=cells[value], marker=vocabulary.marker(header[value]))
            return _by_label(whole, cells[label], request, header[label])
        if "confirmed" not in chosen and not values and self._is_line_list(bool(chosen)):
            return self._line_list()
        if series and len(chosen) == 1:
            chosen = {series: next(iter(chosen.values()))}
        elif not chosen and len(self.numeric) == 1 and (series or (values and headers.series_of_table(table))):
            chosen = {
                _whole_table_series(table, series)[0]: (self.numeric[0], vocabulary.marker(header[self.numeric[0]]))
            }
        if chosen:
            return self._series_across(chosen)
        if len(self.numeric) > 1 and not self.ranked and not set(request.columns) - {"date"}:
            return self._regions_across(series)
        if set(request.columns) - {"date", "region"}:
            return []
        example = header[self.numeric[0]] if self.numeric else "NAME"
        raise InputError(
            f"{table.label}: no column of figures has a name that says what it counts. The columns are:"
            f' {listing(header)[:600]}.\nSay which is which, as in --column confirmed="{example}".'
        )

    def _records(self, counts: Sequence[int], others: Sequence[int] = ()) -> tuple[Column, dict[int, np.ndarray]]:
        """The dated rows, and the cells of some columns in them."""
        table = self.table
        extra = [] if self.population is None else [self.population]
        wanted = list(dict.fromkeys([*self.when, *counts, *others, *extra, *(i for i, _ in self.ranked)]))
        lines, grid = table.fetch(wanted)
        cells = dict(zip(wanted, grid.T, strict=True))
        name = " ".join(table.header[i] for i in self.when)
        joint = {1: "", 2: "-W", 3: "-"}[len(self.when)]
        written = cells[self.when[0]]
        if joint:
            parts = zip(
                *(np.array(t, dtype=object)[c] for c, t in (_distinct(cells[i]) for i in self.when)), strict=True
            )
            written = np.array([joint.join(filter(None, part)) for part in parts], dtype=object)
        dates, description, dated = self._dates(written, name)
        undated = np.flatnonzero(np.isnat(dates))
        last = np.flatnonzero(~np.isnat(dates))[-1:]
        skipped = []
        for row in undated:
            text = text_of(written[row])
            figures = any(is_number(cells[i][row]) for i in counts)
            summary = any(vocabulary.is_sum(text_of(cell)) for cell in grid[row]) or (
                not text and len(last) and row > last[0]
            )
            if not len(last) or (figures and not summary) or (not counts and len(text) < 12 and text[:1].isdecimal()):
                raise InputError(
                    f'{table.label}, {table.unit} {lines[row]}: "{text[:60]}" under "{name}" is not a date'
                    f"{f' like the others ({description})' if len(last) else ''}.\nCorrect it, or give --date-format:"
                    f" a pattern such as %d/%m/%Y, or one of {', '.join(NAMED_FORMATS)}."
                )
            skipped += [lines[row]] if any(map(text_of, grid[row])) else []
        notes = [f'date: "{name}", as {description}']
        notes += [f"left out, having no date: {table.unit} {listing(skipped, 8)}"] if skipped else []
        keep = ~np.isnat(dates)
        cells = {i: column[keep] for i, column in cells.items()}
        whole = Column(
            "",
            "",
            "",
            table.label,
            table.unit,
            dated,
            tuple(notes),
            strata=sum(rank == vocabulary.STRATUM for _, rank in self.ranked),
            dates=dates[keep],
            lines=lines[keep],
            cells=np.ones(keep.sum(), dtype=object),
            places=_places([cells[i] for i, _ in self.ranked]),
            population=None if self.population is None else cells[self.population],
        )
        return whole, cells

    def _dates(self, cells: np.ndarray, name: str) -> tuple[np.ndarray, str, bool]:
        codes, texts = _distinct(cells)
        dates = parse_dates(texts, name, self.request.date_format, f'{self.table.label}, column "{name}"')
        return np.array(dates.values, dtype="datetime64[D]")[codes], dates.description, dates.dated

    def _series_across(self, chosen: dict[str, tuple[int, str]]) -> list[Column]:
        header = self.table.header
        used = [position for position, _ in chosen.values()]
        spare = [] if self.ranked else [i for i in self.free if i not in used][:8]
        whole, cells = self._records(used, spare)
        if spare and 2 * len(np.unique(whole.dates)) <= len(whole.dates) + 1:
            # Most dates repeat. A column that tells their rows apart holds regions, whatever it is called.
            for i in sorted(spare, key=lambda i: i not in self.textual):
                names = _names(cells[i])
                apart = pd.DataFrame({"date": whole.dates, "name": names.codes}).duplicated().mean() < 0.05
                if apart and 2 * len(names.categories) <= len(names):
                    whole, used = dataclasses.replace(whole, places=(names,)), [*used, i]
                    break
        unused = [f'"{header[i]}"' for i in self.free if i not in used]
        notes = (*whole.notes, *([f"not used: {listing(unused, 8)}"] if unused else []))
        return [
            dataclasses.replace(
                whole, series=series, origin=f'"{header[i]}"', marker=marker, cells=cells[i], notes=notes
            )
            for series, (i, marker) in chosen.items()
        ]

    def _regions_across(self, series: str | None) -> list[Column]:
        whole, cells = self._records(self.numeric)
        name, notes = _whole_table_series(self.table, series)
        rows = np.tile(np.arange(len(whole.dates)), len(self.numeric))
        regions = _names(np.array([self.table.header[i] for i in self.numeric], dtype=object))
        column = dataclasses.replace(
            whole.take(rows),
            series=name,
            origin="a column a region",
            notes=(*whole.notes, *notes),
            cells=np.concatenate([cells[i] for i in self.numeric]),
            places=(regions[np.repeat(np.arange(len(regions)), len(whole.dates))],),
        )
        return [column]

    def _is_line_list(self, has_series: bool) -> bool:
        header = self.table.header
        personal = any(vocabulary.is_identifier(name) or vocabulary.is_outcome(name) for name in header)
        dates = [text_of(row[self.when[0]]) for row in self.table.sample]
        repeated = len(set(dates)) < len(dates) and len(self.when) == 1
        if has_series or self.numeric:
            people = any(rank == vocabulary.STRATUM for _, rank in self.ranked) or not has_series
            return personal and repeated and people
        misread = any(vocabulary.series_meaning(header[i]) and not vocabulary.event(header[i]) for i in self.textual)
        return personal or (repeated and not misread)

    def _line_list(self) -> list[Column]:
        header = self.table.header
        self.ranked = [(i, rank) for i, rank in self.ranked if rank != vocabulary.STRATUM]
        dated = [
            i for i in self.free if vocabulary.time_role(header[i]) or headers.mostly(self.table, i, looks_like_date)
        ]
        events = {vocabulary.event(header[i]): i for i in dated if vocabulary.event(header[i])}
        ended = next((i for i in dated if vocabulary.is_outcome(header[i])), None)
        outcome = next((i for i in self.textual if i not in dated and vocabulary.is_outcome(header[i])), None)
        outcomes = [] if ended is None or outcome is None else [ended, outcome]
        whole, cells = self._records([], [*events.values(), *outcomes])
        whole = dataclasses.replace(whole, one_row_a_case=True, marker="new", population=None)
        columns = [dataclasses.replace(whole, series="confirmed", origin="a line list, one row a case")]
        for series in ("recovered", "deaths"):
            position = events.get(series, outcomes[0] if outcomes else None)
            if position is None:
                continue
            # Read with the cases' dates, which help to settle the order of day and month.
            both = self._dates(np.concatenate([cells[position], cells[self.when[0]]]), header[position])[0]
            dates = both[: len(whole.dates)]
            for row in np.flatnonzero(np.isnat(dates)):
                if not is_missing(cell := cells[position][row]):
                    place = f"{whole.label}, {whole.unit} {whole.lines[row]}"
                    raise InputError(
                        f'{place}: "{text_of(cell)[:60]}" under "{header[position]}" is not a date. Correct it.'
                    )
            rows = ~np.isnat(dates)
            if series not in events:
                rows &= np.array([vocabulary.event(text_of(cell)) == series for cell in cells[outcomes[1]]])
            if rows.any():
                origin = f'the dates under "{header[position]}"'
                columns.append(dataclasses.replace(whole, series=series, origin=origin, dates=dates).take(rows))
        return columns
