"""Tables of counts whose dates run down a column."""

import dataclasses

import numpy as np

from epidence.errors import InputError, listing
from epidence.surveillance import headers, lookalikes, numbering, partitions, units, unnamed, vocabulary
from epidence.surveillance.columns import Column, NoSeriesError, Variant, by_label, named_by_table, naming_dimension
from epidence.surveillance.compound_headers import of_different_series, without_template
from epidence.surveillance.dimensions import Dimension, Role, names_in
from epidence.surveillance.figures import FigureColumns
from epidence.surveillance.headers import Chosen
from epidence.surveillance.series_across import SeriesAcross
from epidence.surveillance.sorting import SortedTable


class DatesDown:
    """A table with a row a date: series across, regions across, both in one header, or series named in a column."""

    def __init__(self, table: SortedTable, series: str | None) -> None:
        self.table, self.request, self.header = table, table.request, table.header
        self.figures = FigureColumns(table, series)

    def columns(self) -> list[Column]:
        table, figures = self.table, self.figures
        across = SeriesAcross(figures)
        named, counts, values = across.named, figures.counts, figures.values
        if len(counts) > len(values) + 1 and not figures.placed and not named:
            values = [i for i in values if not vocabulary.is_sum(self.header[i])]  # the total of the regions beside it
        table.load_with([*across.needed, *values] if named or values else counts)
        if label := self._label(across, values):
            paired = sorted(vocabulary.marker(self.header[i]) for i in counts) in (
                ["new", "total"],
                ["cumulative", "new"],
            )
            if single := list(table.stated) or values or named or (counts if len(counts) == 1 or paired else []):
                return self._by_label(self._one_series(single), label.header)
            if len(counts) > 1 and not figures.placed:
                return self._by_label(self._regions_across(counts), label.header)
        elif named:
            return across.columns()
        return [] if self.request.series else [self._nameless(values)]

    def _label(self, across: SeriesAcross, values: list[int]) -> Dimension | None:
        """The column whose cells name the series, unless the headers name several."""
        chosen = across.choice.series
        beside = next(iter(chosen)) if len(chosen) == 1 and not values else ""
        label = naming_dimension(self.table.dimensions, self.request, beside) if len(across.named) < 2 else None
        if label and self.table.stated:
            return label if len({m.series for n in label.present if (m := vocabulary.series_meaning(n))}) > 1 else None
        return label

    def _nameless(self, values: list[int]) -> Column:
        """The one series of a table in which no header and no cell names one."""
        table, figures, counts = self.table, self.figures, self.figures.counts
        subjects = [d for d in table.dimensions if d.role == "subject" and not vocabulary.is_disease(d.header)]
        subjects = [d for d in subjects if not all(units.is_count(n) or vocabulary.is_whole(n) for n in d.present)]
        # EpiEstim calls its one column of incidence "I".
        single = values or (counts if len(counts) == 1 and (figures.series or self.header[counts[0]] == "I") else [])
        if not single and not subjects and (lone := unnamed.lone_count(table, counts, figures.rates)) is not None:
            column = self._named_by_table(self._one_series([lone]))
            doubt = f'"{self.header[lone]}" is read as {column.series}, as it is the only column of counts.'
            return dataclasses.replace(column, findings=(*column.findings, doubt))
        if single and (figures.series or not (subjects or set(single) <= figures.rates)):
            return self._named_by_table(self._one_series(single))
        if len(counts) > 1 and not subjects and self._may_be_regions():
            return self._named_by_table(self._regions_across(counts))
        raise self._unnamed(counts, subjects)

    def _may_be_regions(self) -> bool:
        """Regions hold figures of one sort, are not called "cumulative", and have no column of places beside them."""
        figures, names = self.figures, [self.header[i] for i in self.figures.counts]
        rates = len(figures.rates & set(figures.counts))
        if 0.15 * len(names) <= rates < len(names):
            return False
        if rates == len(names) and not figures.series and figures.are_rates(figures.counts):
            return False
        if len(names) < 30 and list(map(vocabulary.marker, names)).count("cumulative") == 1:
            return False
        if not figures.continuous and any(vocabulary.is_unconfirmed(self.header[i]) for i in figures.names):
            return False
        sites = (d for d in self.table.dimensions if d.role == "unknown" and d.standing == "text")
        placed = figures.placed or any(10 <= len(d.present) <= len(d.codes) / 2 and "" not in d.present for d in sites)
        return not placed or partitions.are_parts(names)

    def _unnamed(self, counts: list[int], subjects: list[Dimension]) -> InputError:
        label = self.table.table.label
        likely = headers.likely_cases(self.header[i] for i in counts)
        suspected = [
            n for n in self.figures.names.values() if vocabulary.is_unconfirmed(n) and not vocabulary.is_test(n)
        ]
        if likely:
            hint = f'Say which is which, as in --column confirmed="{likely[0]}"'
            hint += f"; the columns of figures are {listing(likely, 12)}" * (len(likely) > 1)
        elif suspected:
            series = vocabulary.event(suspected[0]) or "suspected"
            hint = f'It has nothing confirmed. To read what is suspected, give --column {series}="{suspected[0]}"'
        else:
            hint = "None seems to hold counts of cases. If one holds a series, name it with --column SERIES=NAME"
        varying = [d for d in self.table.dimensions if d.role in ("subject", "source") and len(d.present) > 1]
        for found in (varying or subjects)[:3]:
            hint += f'.\nUnder "{found.header}" it has {listing(found.present, 12)}'
            hint += f': choose with --where "{found.header}=VALUE"' * (len(found.present) > 1)
        return NoSeriesError(
            f"{label}: no column of figures has a name that says what it counts. The columns are:"
            f" {listing(self.header)[:600]}.\n{hint}."
        )

    def _one_series(self, positions: list[int]) -> Column:
        """Of "value" and "daily value", the running total; the other stands by."""
        marks = {i: vocabulary.marker(self.header[i]) for i in positions}
        best = min(positions, key=lambda i: ("cumulative", "total", "", "new").index(marks[i]))
        others = [i for i in positions if marks[i] != marks[best]][:2]
        equals = [i for i in positions if marks[i] == marks[best]]
        if len(equals) > 1 and (found := lookalikes.fullest([self.table.cells(i) for i in equals])):
            best = equals[found[0]]
            marks[best] = found[1] or marks[best]
        elif rivals := [f'"{self.header[i]}"' for i in equals if i != best]:
            raise InputError(
                f'{self.table.table.label}: the figures may be "{self.header[best]}" or {listing(rivals)}.\n'
                f'Say which, as in --column confirmed="{self.header[best]}".'
            )
        unread = [i for i in self.figures.unread({"confirmed": Chosen(best, marks[best])}) if i not in others]
        self.table.load([best, *others, *unread])
        whole, keep = self.figures.records([best, *others])
        return dataclasses.replace(
            whole,
            name=self.header[best],
            origin=f'"{self.header[best]}"',
            marker=marks[best] or "total" * ("new" in marks.values()),
            cells=self.table.cells(best)[keep],
            like_deaths=unnamed.like_deaths(self.table, best, unread),
            variants=tuple(Variant(self.header[i], marks[i], True, self.table.cells(i)[keep]) for i in others),
        )

    def _named_by_table(self, column: Column) -> Column:
        return named_by_table(column, self.table.table, self.figures.series)

    def _by_label(self, whole: Column, header: str) -> list[Column]:
        labels = next(found for found in whole.dimensions if found.header == header)
        columns = {name: value for name, value in self.request.columns.items() if value != whole.name}
        columns = {name: value for name, value in columns.items() if headers.stated_position([whole.name], value) != 0}
        return by_label(whole, labels, dataclasses.replace(self.request, columns=columns))

    def _regions_across(self, positions: list[int]) -> Column:
        positions = [i for i in positions if i not in self.figures.rates] or positions
        self.figures.check_alike(positions, self.figures.series or "confirmed")
        whole, keep = self.figures.records(positions)
        codes, names = names_in(np.array([self.header[i] for i in positions], dtype=object))
        if 0.95 * len(positions) <= len(names) < len(positions):  # among many places, two may share a name
            shared = np.bincount(codes)[codes] > 1
            pairs = zip(positions, shared, strict=True)
            names = [f"{self.header[i]} ({numbering.name_of(i)})" if twice else self.header[i] for i, twice in pairs]
            codes = np.arange(len(names))
        if len(names) < len(positions):
            twice = names[int(np.bincount(codes).argmax())]
            sizes = np.bincount(codes)
            same = [numbering.name_of(i) for i, code in zip(positions, codes, strict=True) if code == sizes.argmax()]
            once = [f'"{name}"' for name, size in zip(names, sizes, strict=True) if size == 1]
            raise InputError(
                f'{whole.label}: several columns are headed "{twice}" ({listing(same)}).\nName the cases with'
                f' --column confirmed=NAME, or by number, as in --column confirmed="{same[0]}".'
                + f" The headers that come once are {listing(once, 12)}."
                * bool(once)
            )
        if mixed := of_different_series(names):
            raise InputError(
                f'{whole.label}: "{mixed[0]}" and "{mixed[1]}" seem to count different things, so they are not added.\n'
                'Give each series one column in the file, such as "cases" and "deaths" with the sums of their groups,'
                f' or read a single column, as in --column confirmed="{mixed[0]}".'
            )
        role: Role = "stratum" if partitions.are_parts(names) else "place"
        template, own = without_template(names)
        regions = Dimension("the header", role, "named", codes, own, headers=dict(zip(own, names, strict=True)))
        column = whole.stacked(regions, [self.table.cells(i)[keep] for i in positions])
        column = dataclasses.replace(column, marker=vocabulary.marker(template).replace("total", ""))
        return dataclasses.replace(column, origin="a column a region" if role == "place" else "a column a group")
