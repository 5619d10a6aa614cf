"""One series of a table, as cells with a date and their dimensions, which every layout is brought to."""

import dataclasses
import datetime as dt
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epidence.errors import InputError
from epidence.surveillance import headers, vocabulary
from epidence.surveillance.dimensions import Dimension
from epidence.surveillance.request import Request
from epidence.surveillance.tables import Table


class NoSeriesError(InputError):
    """A table holds no series at all, as a workbook's cover or notes do not."""


@dataclass(frozen=True)
class Variant:
    """Another column for the same series, such as the daily count beside the total."""

    name: str
    marker: str
    plain: bool
    cells: np.ndarray


@dataclass(frozen=True)
class Column:
    """One series, as parallel arrays of records.

    `name` is the header or label that gave the series. `ends` says that dates are known to be their periods' last
    days, and `silent` marks the records of days without reporting. `spare` are the table's unused columns of figures.
    Those that behave as deaths do are `like_deaths`. `surplus` dates stand for a week 53 that the calendar lacks.
    `trials` are the cells of the columns that a model names so. The `table` is kept where an error may quote it.
    Records may have dates on which they were `reported`, and be known to be `restated` versions of one figure.
    Where rows share a date, their `contents` are equal if the figures of all their series are, and their
    `weeks` if a column gives them one number.
    In a line list, a record whose date is mistyped has NaT, and its cell says what is wrong. A series that
    `follows_cases` there, as deaths do, has had its dates checked against theirs.
    """

    label: str
    unit: str
    dates: np.ndarray
    lines: np.ndarray
    cells: np.ndarray
    dimensions: tuple[Dimension, ...]
    dated: bool = True
    ends: bool = False
    surplus: tuple[dt.date, ...] = ()
    series: str = ""
    name: str = ""
    origin: str = ""
    marker: str = ""
    notes: tuple[str, ...] = ()
    findings: tuple[str, ...] = ()
    population: np.ndarray | None = None
    silent: np.ndarray | None = None
    variants: tuple[Variant, ...] = ()
    spare: tuple[str, ...] = ()
    like_deaths: tuple[str, ...] = ()
    one_row_a_case: bool = False
    follows_cases: bool = False
    trials: Mapping[str, np.ndarray] = field(default_factory=dict)
    table: Table | None = None
    reported: np.ndarray | None = None
    restated: bool = False
    contents: np.ndarray | None = None
    weeks: np.ndarray | None = None

    @property
    def separator(self) -> str:
        return self.table.separator if self.table else ","

    def quotes(self, lines: Collection[int]) -> dict[int, str]:
        return self.table.quotes(lines) if self.table else {}

    def take(self, rows: Any) -> "Column":
        return dataclasses.replace(
            self,
            dates=self.dates[rows],
            lines=self.lines[rows],
            cells=self.cells[rows],
            dimensions=tuple(dimension.take(rows) for dimension in self.dimensions),
            population=None if self.population is None else self.population[rows],
            silent=None if self.silent is None else self.silent[rows],
            variants=tuple(dataclasses.replace(variant, cells=variant.cells[rows]) for variant in self.variants),
            contents=None if self.contents is None else self.contents[rows],
            weeks=None if self.weeks is None else self.weeks[rows],
            reported=None if self.reported is None else self.reported[rows],
            trials={name: cells[rows] for name, cells in self.trials.items()},
        )

    def stacked(self, dimension: Dimension, cells: Sequence[np.ndarray]) -> "Column":
        """The records once for each name of a dimension, whose codes count the `cells`."""
        size = len(self.dates)
        repeated = self.take(np.tile(np.arange(size), len(cells)))
        across = dimension.take(np.repeat(np.arange(len(cells)), size))
        return dataclasses.replace(
            repeated,
            cells=np.concatenate(cells),
            dimensions=(*repeated.dimensions, across),
            population=None,
            contents=repeated.contents if len(cells) == 1 else None,
            trials=repeated.trials if len(cells) == 1 else {},
        )


def named_by_table(column: Column, table: Table, series: str | None) -> Column:
    """The records as the series that the user, or else the file's name or title, says that they are."""
    if named := series or ((meaning := headers.series_of_table(table)) and meaning.series):
        return dataclasses.replace(column, series=named)
    doubt = f"nothing in {table.label} names its series, so it is taken as confirmed; if not, give it as deaths=FILE"
    if not table.names:  # whoever made a DataFrame knows what it holds
        return dataclasses.replace(column, series="confirmed", notes=(*column.notes, doubt))
    return dataclasses.replace(column, series="confirmed", findings=(f"CHECK THE SERIES: {doubt}.", *column.findings))


def naming_dimension(dimensions: Sequence[Dimension], request: Request, beside: str = "") -> Dimension | None:
    """The dimension whose names are series, if any. `beside` is the series that the figures' own header names."""
    known = {vocabulary.folded(name) for name in (*request.series.values(), *request.wanted)}
    ranked = []
    for position, dimension in enumerate(dimensions):
        names = list(filter(None, dimension.present))
        if dimension.role not in ("subject", "unknown") or dimension.standing == "figures" or len(names) > 500:
            continue
        meanings = [meaning for name in names if (meaning := vocabulary.series_meaning(name))]
        meanings = [m for m in meanings if m.plain or not beside]
        ills = [name for name in names if vocabulary.is_disease(name)]
        only_ills = len(set(map(vocabulary.diseases, ills))) > 1 and len(meanings) <= len(ills)
        if vocabulary.is_disease(dimension.header) or len(ills) == len(names) or only_ills:
            continue
        stated = sum(vocabulary.folded(name) in known for name in names)
        found = {meaning.series for meaning in meanings}
        results = {"positive", "negative"} <= set(map(vocabulary.folded, names))
        variable = vocabulary.is_variable(dimension.header) or results
        if beside and not stated and "confirmed" not in found and not (variable and len(meanings) == len(names)):
            continue
        if stated or (found and (variable or 2 * len(meanings) >= len(names) or len(found) > 2)):
            ranked.append((stated, len(found), variable, any(m.plain for m in meanings), -position))
    return dimensions[-max(ranked)[-1]] if ranked else None


def by_label(whole: Column, labels: Dimension, request: Request) -> list[Column]:
    """Split records by a dimension whose names are series."""
    names = {int(code): labels.names[code] for code in np.unique(labels.codes) if labels.names[code]}
    choice = headers.choose_series(names, request, whole.label)
    used = {found.position for found in choice.series.values()}
    unused = [name for code, name in names.items() if code not in used]
    whole = dataclasses.replace(
        whole,
        dimensions=tuple(d for d in whole.dimensions if d is not labels),
        notes=(*whole.notes, *headers.not_used(unused, f' under "{labels.header}"')),
        findings=(*whole.findings, *choice.findings),
        spare=(*unused, *whole.spare),
    )
    return [
        dataclasses.replace(
            whole.take(labels.codes == found.position),
            series=series,
            name=names[found.position],
            marker=found.marker or whole.marker,
            origin=f'the rows where "{labels.header}" is "{names[found.position]}"',
        )
        for series, found in choice.series.items()
    ]
