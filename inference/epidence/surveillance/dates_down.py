"""Tables of counts whose dates run down a column."""

import dataclasses
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from epidence.errors import InputError, listing
from epidence.surveillance import date_columns, headers, numbering, partitions, units, unnamed, vocabulary
from epidence.surveillance.columns import Column, NoSeriesError, Variant, by_label, named_by_table, naming_dimension
from epidence.surveillance.compound_headers import Compound, compounds, of_different_series, without_template
from epidence.surveillance.dimensions import Dimension, Role, combined, key_of, names_in
from epidence.surveillance.headers import Choice, Chosen
from epidence.surveillance.lookalikes import whole_numbers
from epidence.surveillance.sorting import SortedTable, is_counter

_MOST_SPARE = 30
_IN = re.compile("(new|total)[ _]in", re.IGNORECASE)


class DatesDown:
    """A table with a row a date: series across, regions across, both in one header, or series named in a column."""

    def __init__(self, table: SortedTable, series: str | None) -> None:
        self.table, self.series, self.request, self.header = table, series, table.request, table.header
        trials = {i for name, i in table.trials.items() if name not in self.request.wanted}
        self.names = {i: self.header[i] for i in table.numeric if self.header[i] and i not in trials}
        self.dated = [i for i in self.names if i not in table.stated and date_columns.counts_by_date(table.table, i)]
        self.names |= {i: vocabulary.counted_by_date(self.header[i]) for i in self.dated}
        self.continuous = self.request.measure(series or "").continuous
        if (about := headers.series_of_table(table.table)) and about.series == "hospitalised":
            # In a table about hospitals, "new in" and "total in" need say no more.
            self.names |= {
                i: f"{n} hospital" for i, n in self.names.items() if _IN.fullmatch(n) and i not in table.stated
            }
        ills = [i for i, name in self.names.items() if vocabulary.is_disease(name) and vocabulary.series_meaning(name)]
        if set(ills) & table.stated:  # the user has chosen one disease, and the others are none of its series
            self.names = {i: name for i, name in self.names.items() if i in table.stated or i not in ills}
        elif about and about.series != "confirmed" and not series and len(ills) == len(self.names):
            self.names |= {i: f"{self.names[i]} {about.series}" for i in ills}
        self.rates = {i for i in self.names if _are_fractions(table.sample(i)) and not self.continuous}
        self.rates |= unnamed.incidences(table, {i: n for i, n in self.names.items() if i not in self.rates})
        self.placed = table.region is not None or any(
            vocabulary.place_rank(self.header[i]) not in (None, vocabulary.STRATUM) for i in table.labels
        )

    def columns(self) -> list[Column]:
        table, header = self.table, self.header
        splits = compounds({i: name for i, name in self.names.items() if i not in (*self.rates, *self.dated)})
        misleading = _misleading(splits, header) - table.stated
        misleading |= {i for i in self.rates - table.stated if vocabulary.may_be_rate(header[i])}
        names = {i: name for i, name in self.names.items() if i not in misleading}
        choice = headers.choose_series(names, self.request, table.table.label, self.rates, asking=False)
        # A model's "cases_child" is a series of its own, and not the cases of a place.
        own = {
            found.position
            for name, found in choice.series.items()
            if name not in (*vocabulary.COUNTS, *vocabulary.LEVELS)
        }
        splits = [
            split for split in splits if split.position not in own and not _is_other_series(split, splits, header)
        ]
        unnamed.claim_positives(table, choice)
        if not self.series:
            unnamed.claim_deaths(table, choice)
        if self.series in (None, "confirmed"):
            unnamed.seek_cases(table, choice, {i: name for i, name in self.names.items() if i not in self.rates})
        named = [*(found.position for found in choice.series.values()), *sum(choice.doubts.values(), [])]  # noqa: RUF017
        counts = [i for i in self.names if self._may_count(i) or self.continuous]
        if named and self._are_places(named, counts):
            choice, named = Choice(), []
        values = [i for i in self.names if vocabulary.is_value(header[i]) and (i not in self.rates or len(counts) < 2)]
        sized = all(vocabulary.folded(header[i]) == "n" and _is_steady(table.sample(i)) for i in values)
        if named and set(named) <= self.rates - table.stated and set(values) - self.rates and not sized:
            choice, named = Choice(), []  # an incidence, beside the count that it comes from
        if len(counts) > len(values) + 1 and not self.placed and not named:
            values = [i for i in values if not vocabulary.is_sum(header[i])]  # the total of the regions beside it
        splits = splits if named and not self.request.only_wanted else []
        others = [i for found in choice.series.values() for i in self._variants(found)]
        others += self._unread(choice.series)
        across = [split.position for split in splits if choice.doubts or not self.placed]
        table.load_with([*named, *others, *values, *across] if named or values else counts)
        beside = next(iter(choice.series)) if len(choice.series) == 1 and not values else ""
        label = naming_dimension(table.dimensions, self.request, beside) if len(named) < 2 else None
        if label and table.stated and len({m.series for n in label.present if (m := vocabulary.series_meaning(n))}) < 2:
            label = None
        if label:
            paired = sorted(vocabulary.marker(header[i]) for i in counts) in (["new", "total"], ["cumulative", "new"])
            single = list(table.stated) or values or named or (counts if len(counts) == 1 or paired else [])
            if single:
                return self._by_label(self._one_series(single), label.header)
            if len(counts) > 1 and not self.placed:
                return self._by_label(self._regions_across(counts), label.header)
        elif named:
            return self._series_across(choice, splits)
        if self.request.series:
            return []
        subjects = [d for d in table.dimensions if d.role == "subject" and not vocabulary.is_disease(d.header)]
        subjects = [d for d in subjects if not all(map(units.is_count, d.present))]
        # EpiEstim calls its one column of incidence "I".
        single = values or (counts if len(counts) == 1 and (self.series or header[counts[0]] == "I") else [])
        if not single and not subjects and (lone := unnamed.lone_count(table, counts, self.rates)) is not None:
            column = self._named_by_table(self._one_series([lone]))
            doubt = f'"{header[lone]}" is read as {column.series}, as it is the only column of counts.'
            return [dataclasses.replace(column, findings=(*column.findings, doubt))]
        if single and (self.series or not (subjects or set(single) <= self.rates)):
            return [self._named_by_table(self._one_series(single))]
        unconfirmed = not self.continuous and any(vocabulary.is_unconfirmed(header[i]) for i in self.names)
        # Regions hold figures of one sort, and are not called "count" or "cumulative".
        mixed = len(self.rates & set(counts)) >= 0.15 * len(counts) and not set(counts) <= self.rates
        mixed |= set(counts) <= self.rates and not self.series and self._are_rates(counts)
        mixed |= len(counts) < 30 and sum(vocabulary.marker(header[i]) == "cumulative" for i in counts) == 1
        placed = self.placed and not partitions.are_parts([header[i] for i in counts])
        if len(counts) > 1 and not (placed or subjects or unconfirmed or mixed):
            return [self._named_by_table(self._regions_across(counts))]
        raise self._unnamed(counts, subjects)

    def _are_rates(self, fractions: list[int]) -> bool:
        """Counts may be estimates with decimals, but those are not all small, nor in a file that is named for rates."""
        small = all(re.match(r"-?\d?[.,]|0$", text) for i in fractions for text in self.table.sample(i))
        return small or not vocabulary.is_countable(self.table.table.names[0] if self.table.table.names else "")

    def _unread(self, chosen: dict[str, Chosen]) -> list[int]:
        return unnamed.unread(self.table, chosen, [i for i in self.names if i not in self.rates and self._may_count(i)])

    def _may_count(self, i: int) -> bool:
        name = self.header[i]
        if self.table.coded and re.fullmatch("[A-Z]{2,3}", name):
            return True
        sample = self.table.sample(i)
        index = (i < 3 and len(self.names) > 2) or not {"0", "1"}.isdisjoint(sample[:1] + sample[-1:])
        counter = name.startswith("Unnamed") or (index and is_counter(sample))
        return vocabulary.is_countable(name) and not vocabulary.is_unconfirmed(name) and not counter

    def _are_places(self, named: list[int], counts: list[int]) -> bool:
        """Whether the headers that seem to name series are rather places, as the rest are."""
        if self.placed or self.table.stated or not all(vocabulary.may_be_place(self.header[i]) for i in named):
            return False
        meanings = [vocabulary.series_meaning(self.header[i]) for i in named]
        rest = [i for i in counts if i not in named and not vocabulary.series_meaning(self.header[i])]
        return all(meanings) and len(rest) >= (5 if any(meaning and meaning.plain for meaning in meanings) else 1)

    def _unnamed(self, counts: list[int], subjects: list[Dimension]) -> InputError:
        label = self.table.table.label
        likely = headers.likely_cases(self.header[i] for i in counts)
        suspected = [n for n in self.names.values() if vocabulary.is_unconfirmed(n) and not vocabulary.is_test(n)]
        if likely:
            hint = f'Say which is which, as in --column confirmed="{likely[0]}"'
            hint += f"; the columns of figures are {listing(likely, 12)}" * (len(likely) > 1)
        elif suspected:
            hint = f'It has no confirmed cases. To read the suspected ones, give --column suspected="{suspected[0]}"'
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

    def _records(self, used: Sequence[int], placed: Sequence[int] = ()) -> tuple[Column, np.ndarray]:
        """The dated rows, with every column that tells them apart, and a note of the columns that are not used."""
        table = self.table
        table.load(used)
        timing = date_columns.choose(table.table, self.request, table.options, table.cells)
        whole, keep = table.records(timing, used)
        unused = [i for i in table.numeric if i not in (*used, *table.trials.values())]
        key = combined(whole.dates.view(np.int64), [d for d in whole.dimensions if d.standing != "figures"])
        if whole.reported is not None:
            key = combined(key * 200_000 + whole.reported.view(np.int64), [])
        if key.max() + 1 < len(key):
            codes = [i for i in unused if i not in self.rates and not vocabulary.series_meaning(self.header[i])]
            times = [i for i in table.times if i not in timing.when.positions]
            table.load(more := [*times, *codes][:_MOST_SPARE])
            found = [table.dimension(i).take(keep) for i in more if i not in times or self._is_second_date(i)]
            figures = combined(
                np.zeros(len(key), np.int64), [table.dimension(i).take(keep) for i in used[:_MOST_SPARE]]
            )
            weeks = [table.dimension(i).take(keep).codes for i in date_columns.week_positions(table.table)]
            whole = dataclasses.replace(
                whole, dimensions=(*whole.dimensions, *found), contents=figures, weeks=weeks[0] if weeks else None
            )
        texts = [i for i in table.labels if vocabulary.place_rank(self.header[i]) is None and self.header[i]]
        added = {part for i in used if "+" in self.header[i] for part in self.header[i].split("+")}
        added |= {self.header[i] for i in placed}
        idle = (self.header[i] for i in (*unused, *table.remarks) if self.header[i] or i in unused)
        notes = headers.not_used(name for name in idle if name not in added)
        spare = [
            self.header[i]
            for i in unused
            if self.names.get(i) == self.header[i] and self._may_count(i) and i not in self.rates
        ]
        spare += [self.header[i] for i in unused if vocabulary.is_unconfirmed(self.header[i])]
        spare += [
            self.header[i] for i in texts if vocabulary.series_meaning(self.header[i]) and not _is_id(self.header[i])
        ]
        return dataclasses.replace(whole, notes=(*whole.notes, *notes), spare=tuple(spare)), keep

    def _is_second_date(self, i: int) -> bool:
        return vocabulary.time_role(self.header[i]) not in ("year", "month") or not self.table.has_figures(i)

    def _one_series(self, positions: list[int]) -> Column:
        """Of "value" and "daily value", the running total; the other stands by."""
        marks = {i: vocabulary.marker(self.header[i]) for i in positions}
        best = min(positions, key=lambda i: ("cumulative", "total", "", "new").index(marks[i]))
        others = [i for i in positions if marks[i] != marks[best]][:2]
        if rivals := [f'"{self.header[i]}"' for i in positions if i != best and marks[i] == marks[best]]:
            raise InputError(
                f'{self.table.table.label}: the figures may be "{self.header[best]}" or {listing(rivals)}.\n'
                f'Say which, as in --column confirmed="{self.header[best]}".'
            )
        unread = [i for i in self._unread({"confirmed": Chosen(best, marks[best])}) if i not in others]
        self.table.load([best, *others, *unread])
        whole, keep = self._records([best, *others])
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
        return named_by_table(column, self.table.table, self.series)

    def _by_label(self, whole: Column, header: str) -> list[Column]:
        labels = next(found for found in whole.dimensions if found.header == header)
        columns = {name: value for name, value in self.request.columns.items() if value != whole.name}
        columns = {name: value for name, value in columns.items() if headers.stated_position([whole.name], value) != 0}
        return by_label(whole, labels, dataclasses.replace(self.request, columns=columns))

    def _regions_across(self, positions: list[int]) -> Column:
        positions = [i for i in positions if i not in self.rates] or positions
        whole, keep = self._records(positions)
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

    def _variants(self, found: Chosen) -> list[int]:
        """A running total to stand by a count for each period, or the reverse."""
        running = found.marker in ("cumulative", "total")
        marks = ("new", "") if running else ("cumulative", "total")
        others = [(not m.plain, i) for i, m in found.others if m.marker in marks and (m.plain or not running)]
        return [i for _, i in sorted(others)[:2]]

    def _sparse(self, chosen: dict[str, Chosen]) -> list[str]:
        """A finding on each column that won by its name, though it is mostly blank and another of its series is not."""

        def filled(position: int) -> float:
            cells = self.table.cells(position)
            return float(np.isfinite(whole_numbers(cells[:: len(cells) // 2000 + 1])).mean())

        return [
            f'CHECK {series}: "{self.header[found.position]}" is mostly blank, and "{self.header[other]}" is not.'
            f' If you mean that, give --column {series}="{self.header[other]}".'
            for series, found in chosen.items()
            if series not in self.request.columns
            for other in [i for i, own in found.others if own.plain and own.marker in ("", found.marker)][:1]
            if filled(other) > 2 * filled(found.position)
        ]

    def _series_across(self, choice: Choice, splits: list[Compound]) -> list[Column]:
        header, chosen = self.header, choice.series
        families = self._families(choice, splits)
        for series, family in families.items():
            lone = series in chosen and not chosen[series].plain
            shared = any(len(other) > 1 and set(family) & set(other) for other in families.values())
            split = series in chosen and chosen[series].position in {s.position for s in family.values()}
            if (lone or split) and shared and not self.table.stated:
                del chosen[series]  # "Deaths_Guinea" is not everyone's deaths, though it be the only column of them
            elif series in choice.doubts and {s.position for s in family.values()} & set(choice.doubts[series]):
                del choice.doubts[series]
            whole_place = next((s for s in family.values() if vocabulary.is_whole(s.place)), None)
            if series not in chosen and whole_place:
                chosen[series] = Chosen(whole_place.position, whole_place.meaning.marker)
        headers.settle(choice, {i: header[i] for i in self.names}, self.request, self.table.table.label)
        if self.series and len({*chosen, *families}) == 1:
            chosen = dict(zip([self.series], chosen.values(), strict=False))
            families = dict(zip([self.series], families.values(), strict=False))
        if not families and not self.placed and "confirmed" in chosen and "confirmed" not in self.request.columns:
            families = self._places_of(chosen)
        unread = self._unread(chosen)
        totals = {series: unnamed.running_totals(self.table, series, found, unread) for series, found in chosen.items()}
        variants = {series: [*self._variants(found), *totals[series]] for series, found in chosen.items()}
        used = [found.position for found in chosen.values()]
        used += [
            split.position for series, family in families.items() if series not in chosen for split in family.values()
        ]
        whole, keep = self._records(used, [split.position for family in families.values() for split in family.values()])
        whole = dataclasses.replace(whole, findings=(*whole.findings, *choice.findings, *self._sparse(chosen)))
        if "confirmed" in chosen and "deaths" not in chosen:
            found_like = unnamed.like_deaths(self.table, chosen["confirmed"].position, unread)
            whole = dataclasses.replace(whole, like_deaths=found_like)
        about = headers.series_of_table(self.table.table)
        if about and about.series == "deaths" and list(chosen) == ["confirmed"] and not self.request.series:
            doubt = f"CHECK THE SERIES: the name of {whole.label} says deaths."
            doubt += f' If so, give --column deaths="{header[used[0]]}".'
            whole = dataclasses.replace(whole, findings=(doubt, *whole.findings))
        columns = []
        for series in dict.fromkeys([*chosen, *families]):
            column = dataclasses.replace(whole, series=series)
            if found := chosen.get(series):
                meanings = dict(found.others) | totals[series]
                column = dataclasses.replace(
                    column,
                    name=header[found.position],
                    origin=f'"{header[found.position]}"',
                    marker=found.marker,
                    cells=self.table.cells(found.position)[keep],
                    variants=tuple(
                        Variant(header[i], meanings[i].marker, meanings[i].plain, self.table.cells(i)[keep])
                        for i in variants[series]
                    ),
                )
            columns.append(self._with_places(column, families.get(series, {}), keep) if families else column)
        return columns

    def _places_of(self, chosen: dict[str, Chosen]) -> dict[str, dict[str, Compound]]:
        """Columns of no known name that add up to the cases are the cases of places."""
        own = {found.position for found in chosen.values()}
        parts = [i for i in self.names if i not in {*own, *self.rates} and self._may_count(i)]
        parts = [
            i for i in parts if not vocabulary.series_meaning(self.header[i]) and not vocabulary.marker(self.header[i])
        ]
        if not unnamed.add_up_to(self.table, parts, chosen["confirmed"].position):
            return {}
        meaning = vocabulary.Meaning("confirmed", "", True)
        return {"confirmed": {key_of(self.header[i]): Compound(i, self.header[i], "", meaning) for i in parts}}

    def _families(self, choice: Choice, splits: list[Compound]) -> dict[str, dict[str, Compound]]:
        """For each series that has columns for single places, those columns by place."""
        families: dict[str, dict[str, Compound]] = {}
        order = ("cumulative", "total", "", "new")
        for split in sorted(splits, key=lambda split: order.index(split.meaning.marker)):
            series = split.meaning.series
            if series not in self.request.columns and not (
                series in vocabulary.LEVELS and split.meaning.marker == "new"
            ):
                families.setdefault(series, {}).setdefault(key_of(split.place), split)
        if self.placed:  # beside a column of places, only ages or sexes
            return {
                series: family
                for series, family in families.items()
                if series in choice.doubts and partitions.are_parts([split.place for split in family.values()])
            }
        main = {key for series in ("confirmed", "deaths") for key in families.get(series, ())}
        return {s: family for s, family in families.items() if s in choice.series or not main or main & set(family)}

    def _with_places(self, column: Column, family: dict[str, Compound], keep: np.ndarray) -> Column:
        """A series' columns for single places, after its own column for no place in particular, if it has one."""
        if self.placed and not family:
            return column
        splits = list(family.values())
        own = {"": column.name} if column.name else {}
        names = own | {split.place: self.header[split.position] for split in splits}
        role: Role = "stratum" if not own and partitions.are_parts(list(names)) else "unknown"
        places = Dimension("the header", role, "named", np.arange(len(names)), list(names), headers=names)
        cells = [*([column.cells] if own else []), *(self.table.cells(split.position)[keep] for split in splits)]
        stacked = column.stacked(places, cells)
        population = None
        if own and column.population is not None:
            population = np.concatenate([column.population, np.full(len(column.dates) * len(splits), "", dtype=object)])
        if not own:
            origin = f'columns such as "{self.header[splits[0].position]}"'
            stacked = dataclasses.replace(stacked, origin=origin, marker=splits[0].meaning.marker)
        return dataclasses.replace(stacked, population=population)


def _misleading(splits: list[Compound], header: Sequence[str]) -> set[int]:
    """Headers such as "cases_County Hospital", among the cases of other places, which are not about hospitals."""
    templates = Counter(split.template for split in splits)
    return {
        split.position
        for split in splits
        if templates[split.template] > 1
        and vocabulary.may_be_place(split.place)
        and (" " in split.place or split.place == "DC")  # alone, "hospital" or "uci" is no place
        and (own := vocabulary.series_meaning(header[split.position]))
        and own.series != split.meaning.series
    }


def _is_other_series(split: Compound, splits: list[Compound], header: Sequence[str]) -> bool:
    """Alone, "ingresos_uci" is admissions to intensive care, and not those of a place called UCI."""
    own = vocabulary.series_meaning(header[split.position])
    alone = sum(other.template == split.template for other in splits) == 1
    return alone and bool(own and own.series == "icu" != split.meaning.series)


def _is_steady(sample: list[str]) -> bool:
    """Whether figures are large and come again and again, as the size of a population does."""
    return len(sample) > 9 and len(set(sample)) < len(sample) / 4 and min(map(len, sample)) > 3


def _is_id(name: str) -> bool:
    return vocabulary.is_identifier(name) or vocabulary.is_variable(name) or "definition" in vocabulary.words(name)


def _are_fractions(sample: list[str]) -> bool:
    """Whether figures plainly have decimals. Three digits after a mark may be thousands."""
    return sum(bool(re.search(r"[.,](?!\d{3}$)\d*[1-9]\d*$|^0[.,]\d*[1-9]", text)) for text in sample) > 0.3 * len(
        sample
    )
