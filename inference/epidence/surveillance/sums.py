"""Adding a region's records up over its dimensions, level by level."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from epidence.errors import InputError, listing
from epidence.surveillance import partitions, strata
from epidence.surveillance.dimensions import Dimension
from epidence.surveillance.members import Division, Group
from epidence.surveillance.totals import Comparison, Figures
from epidence.surveillance.vocabulary import Kind


@dataclass(frozen=True)
class Sum:
    """Figures by date: what is `known`, where a cell was `blank`, where there was a row at all, and the `rows` used."""

    known: np.ndarray
    blank: np.ndarray
    present: np.ndarray
    population: float = np.nan
    parts: int = 1
    rows: Sequence[np.ndarray] = ()


@dataclass
class Learnt:
    """By dimension, the names shown to be totals, sums or neither. Large series show them, for small ones' use."""

    totals: dict[str, set[str]] = field(default_factory=dict)
    sums: dict[str, set[str]] = field(default_factory=dict)
    few: dict[str, set[str]] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)
    findings: dict[str, None] = field(default_factory=dict)


@dataclass
class Summation:
    """Records, at most one for each of the `span` dates and each combination of the `dimensions`.

    The user has `listed` the members of some dimensions, and so has said that they are parts.
    `parents` are the places that all the records lie in.
    """

    label: str
    days: np.ndarray
    span: int
    values: np.ndarray
    populations: np.ndarray
    dimensions: Sequence[Dimension]
    kind: Kind
    learnt: Learnt
    listed: frozenset[str]
    parents: tuple[str, ...]

    def whole(self) -> Sum:
        for dimension in self.dimensions[1:]:
            if dimension.role == "stratum" or len(dimension.present) < 30:
                self._learn_pooled(dimension)
        return self._sum(np.arange(len(self.values)), 0, ())

    @functools.cached_property
    def _size(self) -> float:
        return float(np.nansum(np.abs(self.values)))

    def _learn_pooled(self, dimension: Dimension) -> None:
        """An all-ages row is plain in the sum over all places, though a small place alone could not show it."""
        codes, member = np.unique(dimension.codes, return_inverse=True)
        figures = Figures.pooled(member, self.days, self.span, self.values, self.kind == "cumulative")
        names = [dimension.names[code] for code in codes]
        division = Group(names, figures, np.full(len(codes), np.nan), dimension.role == "stratum").divide()
        if division.exact:
            self._learn(dimension, names, division)
        if dimension.role == "stratum":
            few = (name for name, size in zip(names, figures.sizes, strict=True) if size < 0.1 * figures.sizes.sum())
            self.learnt.few.setdefault(dimension.header, set()).update(few)

    def _learn(self, dimension: Dimension, names: Sequence[str], division: Division) -> None:
        if division.total is not None:
            self.learnt.totals.setdefault(dimension.header, set()).add(names[division.total])
        kept = {division.total, *division.parts}
        self.learnt.sums.setdefault(dimension.header, set()).update(n for i, n in enumerate(names) if i not in kept)

    def _leaf(self, rows: np.ndarray) -> Sum:
        days, values, present = self.days[rows], np.zeros(self.span), np.zeros(self.span, bool)
        values[days], present[days] = self.values[rows], True
        if self.kind != "per-period":
            # A part without a row has not changed; one with a blank cell is unknown.
            values = values[np.maximum.accumulate(np.where(present, np.arange(self.span), 0))]
        sizes = self.populations[rows][np.argsort(days)]
        sizes = sizes[~np.isnan(sizes)]
        blank = np.isnan(values)
        return Sum(np.where(blank, 0.0, values), blank, present, sizes[-1] if len(sizes) else np.nan, rows=[rows])

    def _sum(self, rows: np.ndarray, level: int, parents: tuple[str, ...]) -> Sum:
        if level == len(self.dimensions):
            return self._leaf(rows)
        dimension = self.dimensions[level]
        rows = rows[np.argsort(dimension.codes[rows], kind="stable")]
        codes, starts = np.unique(dimension.codes[rows], return_index=True)
        names = [dimension.names[code] for code in codes]
        members = [
            self._sum(group, level + 1, (*parents, name))
            for name, group in zip(names, np.split(rows, starts[1:]), strict=True)
        ]
        if len(filled := [m for m in members if (m.present & ~m.blank).any()] or members[:1]) == 1:
            return filled[0]
        figures = self._figures(members)
        if dimension.role == "level" and dimension.header not in self.listed:
            return self._one_level(dimension, names, members, figures)
        if dimension.role == "stratum" and (figures.known == figures.known[0]).all() and figures.known[0].sum() > 20:
            doubt = f'CHECK THE SUM: all rows under "{dimension.header}" have the same figures, and are added up.'
            self.learnt.findings[
                f'{doubt} If each repeats the whole, give --where "{dimension.header}={names[0]}".'
            ] = None
        group = Group(
            names,
            figures,
            np.array([member.population for member in members]),
            dimension.role == "stratum",
            (*parents, *self.parents),
            self.learnt.totals.get(dimension.header, set()),
            self.learnt.sums.get(dimension.header, set()),
            self.learnt.few.get(dimension.header, set()),
        )
        division = group.divide()
        if len(rows) == len(self.values):
            self._learn(dimension, names, division)
        self._account(dimension, names, division, weighty=np.nansum(np.abs(self.values[rows])) >= 0.02 * self._size)
        if division.total is None:
            return self._added([members[i] for i in division.parts], dimension)
        total = members[division.total]
        if not division.exact:
            return total
        parts = self._added([members[i] for i in division.parts], dimension)
        gaps = (total.blank | ~total.present) & parts.present
        return Sum(
            np.where(gaps, parts.known, total.known),
            np.where(gaps, parts.blank, total.blank),
            total.present | gaps,
            parts.population if np.isnan(total.population) else total.population,
            total.parts,
            [*(rows[~gaps[self.days[rows]]] for rows in total.rows), *(r[gaps[self.days[r]]] for r in parts.rows)],
        )

    def _figures(self, members: Sequence[Sum]) -> Figures:
        known, blank, present = (
            np.array([getattr(m, name) for m in members]) for name in ("known", "blank", "present")
        )
        return Figures(known, blank, present, self.kind == "cumulative")

    def _one_level(self, dimension: Dimension, names: list[str], members: list[Sum], figures: Figures) -> Sum:
        """States and counties are the same people twice. Towns and rural districts are not."""
        widest = min(range(len(members)), key=lambda i: (members[i].parts, -figures.sizes[i]))
        ratios = [Comparison.of(figures, widest, [i]).ratio for i in range(len(members)) if i != widest]
        if 0.95 <= min(ratios) <= 1.05:
            self.learnt.notes[f'"{dimension.header}": only "{names[widest]}" is used, as it holds the others'] = None
            return members[widest]
        raise InputError(
            f'{self.label} has places of several sorts under "{dimension.header}": {listing(names)}.\n'
            f'Choose one with --where "{dimension.header}={names[widest]}", or a place with --region NAME.'
            f' If none lies within another, add them up with --where "{dimension.header}=all".'
        )

    def _account(self, dimension: Dimension, names: Sequence[str], division: Division, weighty: bool) -> None:
        """Say what was set aside, and stop where the figures cannot tell a total from a part."""
        header, parts = dimension.header, [names[i] for i in division.parts]
        by_region = bool(dimension.headers) or dimension.role in ("place", "unknown")

        def option(*chosen: str) -> str:
            region = by_region and all(chosen) and (dimension.headers or not self.parents)
            return f'--region "{"|".join(chosen)}"' if region else f'--where "{header}={"|".join(chosen)}"'

        if division.total is not None:
            self.learnt.notes[f'"{names[division.total]}" is the total under "{header}", and is used alone'] = None
        elif aside := [f'"{name}"' for i, name in enumerate(names) if i not in set(division.parts)]:
            self.learnt.notes[f'not added, as other rows under "{header}" hold the same: {listing(aside, 8)}'] = None
        if division.total is None and dimension.role == "stratum" and partitions.are_classes(dimension.present):
            one = "--region NAME" if dimension.headers else f'--where "{header}=VALUE"'
            note = f"{listing(sorted(dimension.present))} are added up; for one, give {one}"
            self.learnt.notes[note] = None
        if header in self.listed or not weighty:
            return
        doubt = division.large if division.doubt is None and not self.parents else division.doubt
        if doubt is not None:
            name, size = names[doubt], "close to" if doubt == division.doubt else "never less than"
            # The doubt may arise within one place, and the list must hold the members of the others too.
            parts += [other for other in dimension.present if other not in names]
            raise InputError(
                f'{self.label}: under "{header}", "{name}" is {size} the sum of the others, so it may be their'
                f" total.\nIf it is, give {option(name)}. If it is one more part, give {option(*parts)}."
            )
        if division.total is None and dimension.role == "stratum" and (pair := strata.overlapping(parts)):
            raise InputError(
                f'{self.label}: under "{header}", "{pair[0]}" and "{pair[1]}" overlap, so they cannot be added up.\n'
                f"List the groups to add, as in {option(*(name for name in parts if name != pair[1]))}."
            )

    def _added(self, members: list[Sum], dimension: Dimension) -> Sum:
        members = [member for member in members if (member.present & ~member.blank).any()] or members
        members = members if self.kind == "per-period" else _without_predecessors(members)
        figures = self._figures(members)
        sizes = np.array([member.population for member in members])
        if dimension.role != "place" and not dimension.headers and len(set(sizes)) == 1:
            population = sizes[0]  # the region's own, repeated on each group's row
        else:
            unsized = figures.sizes[np.isnan(sizes)].sum()
            population = np.nansum(sizes) if unsized <= 0.05 * figures.sizes.sum() else np.nan
        return Sum(
            figures.known.sum(axis=0),
            figures.blank.any(axis=0),
            figures.present.any(axis=0),
            population or np.nan,
            sum(member.parts for member in members),
            [rows for member in members for rows in member.rows],
        )


def _without_predecessors(members: list[Sum]) -> list[Sum]:
    """A part's last figure is carried on, unless parts that begin as it ends take it over: renamed, or regrouped."""
    first = np.array([member.present.argmax() for member in members])
    after = np.array([len(member.present) - member.present[::-1].argmax() for member in members])
    members = list(members)
    for day in np.intersect1d(first, after):
        ended, begun = np.flatnonzero(after == day), np.flatnonzero(first == day)
        handed, taken = sum(members[i].known[day - 1] for i in ended), sum(members[i].known[day] for i in begun)
        if 0 < 0.9 * handed <= taken <= 2 * handed + 10 and all(members[i].present.sum() > 1 for i in ended):
            for i in ended:
                before = np.arange(len(members[i].known)) < day
                members[i] = dataclasses.replace(
                    members[i], known=members[i].known * before, blank=members[i].blank & before, population=0
                )
    return members
