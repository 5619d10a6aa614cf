"""Tables with a column for each series, or for each series and place."""

import dataclasses
from collections import Counter
from collections.abc import Sequence

import numpy as np

from epidence.errors import InputError
from epidence.surveillance import headers, lookalikes, partitions, unnamed, vocabulary
from epidence.surveillance.columns import Column, Variant
from epidence.surveillance.compound_headers import Compound, compounds
from epidence.surveillance.dimensions import Dimension, Role, key_of
from epidence.surveillance.figures import FigureColumns
from epidence.surveillance.headers import Choice, Chosen
from epidence.surveillance.lookalikes import whole_numbers

type Families = dict[str, dict[str, Compound]]


class SeriesAcross:
    """The `choice` of a column for each series, and the headers that `splits` into a series and a place."""

    def __init__(self, figures: FigureColumns) -> None:
        self.figures, self.table, self.request, self.header = figures, figures.table, figures.request, figures.header
        table, header = self.table, self.header
        whole = {i: name for i, name in figures.names.items() if i not in figures.rates}
        splits = compounds({i: name for i, name in whole.items() if i not in figures.dated})
        misleading = _misleading(splits, header) | {i for i in figures.rates if vocabulary.may_be_rate(header[i])}
        names = {i: name for i, name in figures.names.items() if i not in misleading - table.stated}
        self.choice = choice = headers.choose_series(
            names, self.request, table.table.label, figures.rates, asking=False
        )
        # A model's "cases_child" is a series of its own, and not the cases of a place.
        usual = (*vocabulary.COUNTS, *vocabulary.LEVELS)
        own = {found.position for name, found in choice.series.items() if name not in usual}
        splits = [
            split for split in splits if split.position not in own and not _is_other_series(split, splits, header)
        ]
        unnamed.claim_positives(table, choice)
        if not figures.series:
            unnamed.claim_deaths(table, choice)
        if figures.series in (None, "confirmed"):
            unnamed.seek_cases(table, choice, whole)
        if self.named and (self._are_places() or self._are_incidences()):
            self.choice = Choice()
        self.splits = splits if self.named and not self.request.only_wanted else []

    @property
    def named(self) -> list[int]:
        """The columns that a header gives to a series, or may."""
        doubted = (i for positions in self.choice.doubts.values() for i in positions)
        return [*(found.position for found in self.choice.series.values()), *doubted]

    @property
    def needed(self) -> list[int]:
        """Every column that may have to be read."""
        variants = (i for found in self.choice.series.values() for i in _variants(found))
        places = (split.position for split in self.splits if self.choice.doubts or not self.figures.placed)
        return [*self.named, *variants, *self.figures.unread(self.choice.series), *places]

    def _are_places(self) -> bool:
        """Whether the headers that seem to name series are rather places, as the rest are."""
        named, header = self.named, self.header
        if self.figures.placed or self.table.stated or not all(vocabulary.may_be_place(header[i]) for i in named):
            return False
        meanings = [vocabulary.series_meaning(header[i]) for i in named]
        rest = [i for i in self.figures.counts if i not in named and not vocabulary.series_meaning(header[i])]
        return all(meanings) and len(rest) >= (5 if any(meaning and meaning.plain for meaning in meanings) else 1)

    def _are_incidences(self) -> bool:
        """Whether they are only rates, beside the count that they come from."""
        values, rates = self.figures.values, self.figures.rates
        sized = all(vocabulary.folded(self.header[i]) == "n" and _is_steady(self.table.sample(i)) for i in values)
        return set(self.named) <= rates - self.table.stated and bool(set(values) - rates) and not sized

    def columns(self) -> list[Column]:
        header, figures = self.header, self.figures
        chosen, families = self._settled()
        unread = figures.unread(chosen)
        used = [found.position for found in chosen.values()]
        used += [split.position for name, family in families.items() if name not in chosen for split in family.values()]
        whole, keep = figures.records(used, [split.position for one in families.values() for split in one.values()])
        findings = (*self._misnamed(chosen), *whole.findings, *self.choice.findings, *self._sparse(chosen))
        whole = dataclasses.replace(whole, findings=findings)
        if "confirmed" in chosen and "deaths" not in chosen:
            alike = unnamed.like_deaths(self.table, chosen["confirmed"].position, unread)
            whole = dataclasses.replace(whole, like_deaths=(*self._named_deaths(), *alike))
        columns = []
        for series in dict.fromkeys([*chosen, *families]):
            column = dataclasses.replace(whole, series=series)
            if found := chosen.get(series):
                totals = unnamed.running_totals(self.table, series, found, unread)
                meanings = dict(found.others) | totals
                column = dataclasses.replace(
                    column,
                    name=header[found.position],
                    origin=f'"{header[found.position]}"',
                    marker=found.marker,
                    cells=self.table.cells(found.position)[keep],
                    variants=tuple(
                        Variant(header[i], meanings[i].marker, meanings[i].plain, self.table.cells(i)[keep])
                        for i in (*_variants(found), *totals)
                    ),
                )
            columns.append(self._with_places(column, families.get(series, {}), keep) if families else column)
        return columns

    def _settled(self) -> tuple[dict[str, Chosen], Families]:
        """Each series' own column, and its columns for single places."""
        choice, figures = self.choice, self.figures
        chosen, families = choice.series, self._families()
        for series, family in families.items():
            positions = {split.position for split in family.values()}
            lone = series in chosen and (not chosen[series].plain or chosen[series].position in positions)
            shared = any(len(other) > 1 and set(family) & set(other) for other in families.values())
            if lone and shared and not self.table.stated:
                del chosen[series]  # "Deaths_Guinea" is not everyone's deaths, though it be the only column of them
            elif positions & set(choice.doubts.get(series, ())):
                del choice.doubts[series]
            whole_place = next((s for s in family.values() if vocabulary.is_whole(s.place)), None)
            if series not in chosen and whole_place:
                chosen[series] = Chosen(whole_place.position, whole_place.meaning.marker)
        for series, doubted in list(choice.doubts.items()):
            if set(doubted) <= figures.rates and chosen and series not in self.request.wanted:
                del choice.doubts[series]  # rates, beside another series' counts
                continue
            if series in vocabulary.COUNTS and (found := lookalikes.fullest(list(map(self.table.cells, doubted)))):
                at = choice.doubts.pop(series)[found[0]]
                chosen[series] = Chosen(at, found[1] or vocabulary.marker(self.header[at]))
        headers.settle(choice, {i: self.header[i] for i in figures.names}, self.request, self.table.table.label)
        if figures.series and len({*chosen, *families}) == 1:
            chosen = dict(zip([figures.series], chosen.values(), strict=False))
            families = dict(zip([figures.series], families.values(), strict=False))
        main = "confirmed" if len(chosen) != 1 else next(iter(chosen))
        if (
            not families
            and not figures.placed
            and main in set(chosen) & set(vocabulary.COUNTS) - set(self.request.columns)
        ):
            families = self._places_of(main, chosen)
        return chosen, families

    def _misnamed(self, chosen: dict[str, Chosen]) -> list[str]:
        about = headers.series_of_table(self.table.table)
        if not about or about.series != "deaths" or list(chosen) != ["confirmed"] or self.request.series:
            return []
        name = self.header[chosen["confirmed"].position]
        return [
            f'CHECK THE SERIES: the name of {self.table.table.label} says deaths. If so, give --column deaths="{name}".'
        ]

    def _named_deaths(self) -> list[str]:
        """The headers that speak of deaths and of a rate, over figures that are whole."""
        names = (name for i, name in self.figures.names.items() if i not in self.figures.rates and self.table.sample(i))
        return [name for name in names if vocabulary.event(name) == "deaths" and not vocabulary.is_countable(name)]

    def _sparse(self, chosen: dict[str, Chosen]) -> list[str]:
        """A finding on each column that won by its name, though it is mostly blank and another of its series is not.

        For the cases, that is an error.
        """

        def filled(position: int) -> float:
            cells = self.table.cells(position)
            return float(np.isfinite(whole_numbers(cells[:: len(cells) // 2000 + 1])).mean())

        findings = []
        for series, found in chosen.items():
            others = [i for i, own in found.others if own.plain and own.marker in ("", found.marker)]
            if series in self.request.columns or not others or filled(others[0]) <= 2 * filled(found.position):
                continue
            own, other = self.header[found.position], self.header[others[0]]
            doubt = f'"{own}" is mostly blank, and "{other}" is not.'
            hint = f'If you mean that, give --column {series}="{other}".'
            if series == "confirmed" and filled(found.position):
                new = [self.header[i] for i, m in found.others if m.plain and m.marker == "new" and i not in others]
                hint += "".join(f' Each period\'s own seem to be in "{name}".' for name in new[:1])
                raise InputError(f'{self.table.table.label}: {doubt}\n{hint} Otherwise give --column {series}="{own}".')
            findings.append(f"CHECK {series}: {doubt} {hint}")
        return findings

    def _places_of(self, series: str, chosen: dict[str, Chosen]) -> Families:
        """Columns of no known name that add up to a series are those of its places."""
        own = {found.position for found in chosen.values()}
        parts = [i for i in self.figures.names if i not in {*own, *self.figures.rates} and self.figures.may_count(i)]
        said = (vocabulary.series_meaning, vocabulary.marker, vocabulary.mentions_value)
        parts = [i for i in parts if not any(says(self.header[i]) for says in said)]
        if not unnamed.add_up_to(self.table, parts, chosen[series].position):
            return {}
        meaning = vocabulary.Meaning(series, "", True)
        return {series: {key_of(self.header[i]): Compound(i, self.header[i], "", meaning) for i in parts}}

    def _families(self) -> Families:
        """For each series that has columns for single places, those columns by place."""
        choice, splits = self.choice, self.splits
        families: Families = {}
        order = ("cumulative", "total", "", "new")
        for split in sorted(splits, key=lambda split: order.index(split.meaning.marker)):
            series = split.meaning.series
            if series not in self.request.columns and not (
                series in vocabulary.LEVELS and split.meaning.marker == "new"
            ):
                families.setdefault(series, {}).setdefault(key_of(split.place), split)
        if self.figures.placed:  # beside a column of places, only ages or sexes
            return {
                series: family
                for series, family in families.items()
                if series in choice.doubts and partitions.are_parts([split.place for split in family.values()])
            }
        main = {key for series in ("confirmed", "deaths") for key in families.get(series, ())}
        return {s: family for s, family in families.items() if s in choice.series or not main or main & set(family)}

    def _with_places(self, column: Column, family: dict[str, Compound], keep: np.ndarray) -> Column:
        """A series' columns for single places, after its own column for no place in particular, if it has one."""
        if self.figures.placed and not family:
            return column
        splits = list(family.values())
        own = {"": column.name} if column.name else {}
        if not own:
            self.figures.check_alike([split.position for split in splits], column.series)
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


def _variants(found: Chosen) -> list[int]:
    """A running total to stand by a count for each period, or the reverse."""
    running = found.marker in ("cumulative", "total")
    marks = ("new", "") if running else ("cumulative", "total")
    others = [(not m.plain, i) for i, m in found.others if m.marker in marks and (m.plain or not running)]
    return [i for _, i in sorted(others)[:2]]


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
    return alone and bool(own and own.series in ("icu", "active") and own.series != split.meaning.series)


def _is_steady(sample: list[str]) -> bool:
    """Whether figures are large and come again and again, as the size of a population does."""
    return len(sample) > 9 and len(set(sample)) < len(sample) / 4 and min(map(len, sample)) > 3
