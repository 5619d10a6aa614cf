"""Which members of a dimension make up the whole, with nobody counted twice."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from epidence.surveillance import partitions, strata
from epidence.surveillance.dimensions import key_of
from epidence.surveillance.totals import Comparison, Figures, addends, subtotals
from epidence.surveillance.vocabulary import is_sum, is_whole, words

_ALSO_NAMES = ("all", "both", "alle", "somme", "soma", "tous")


@dataclass(frozen=True)
class Division:
    """The `total` stands for the whole if there is one, and otherwise the `parts` add up to it.

    A total is `exact` if the parts give the same figures. `doubt` is a member that may or may not be the total,
    and `large` one that is never less than all the others, as a total is whose parts are not all listed.
    """

    parts: list[int]
    total: int | None = None
    exact: bool = False
    doubt: int | None = None
    large: int | None = None


@dataclass
class Group:
    """The members of one dimension within the `parents`. Their `populations` are NaN where unknown.

    `totals` and `sums` name those that the rest of the file has shown to be the whole, or the sum of some others.
    The `few` are far too small there to be either, as those of unknown sex are.
    """

    names: Sequence[str]
    figures: Figures
    populations: np.ndarray
    stratum: bool = False
    parents: Sequence[str] = ()
    totals: set[str] = field(default_factory=set)
    sums: set[str] = field(default_factory=set)
    few: set[str] = field(default_factory=set)

    def divide(self) -> Division:
        names, sizes = self.names, self.figures.sizes
        members = sorted(range(len(names)), key=lambda i: -sizes[i])
        members = [i for i in members if sizes[i] or not is_sum(names[i]) or not sizes.any()]
        members = [i for i in members if not {"average", "mean"} & set(words(names[i]))] or members
        whole = next((i for i in members if names[i] in self.totals), None)
        whole = next((i for i in members if self._called_whole(i, members)), None) if whole is None else whole
        if whole is not None:
            return self._total(whole, [i for i in members if i != whole and names[i] not in self.sums])
        members = [i for i in members if names[i] not in self.sums] or members
        if self.stratum:
            inner = strata.within_others(names)
            members = [i for i in members if i not in inner] or members
        # Ages that do not overlap, and the sexes, hold different people, however their figures fall.
        free = {i for i in members if not (self.stratum and (strata.band(names[i]) or strata.is_sex(names[i])))}
        # Nor does one class merely seem to hold the others: only its being their sum can show that.
        classes = self.stratum and partitions.are_classes(names)
        if len(members) < 2:
            return Division(members)
        tops = [i for i in self._largest(members) if i in free]
        for top in tops:
            if self._is_total(top, rest := [i for i in members if i != top]):
                return self._total(top, rest)
        sums = subtotals(self.figures, members, free)
        # A sum by its name alone, such as "Total North", is never added to anything.
        called = {i for i in members if is_sum(names[i]) and words(names[i])[0] not in _ALSO_NAMES}
        atoms = [i for i in members if i not in sums and i not in called] or members
        for top in tops:
            rest = [i for i in atoms if i != top]
            if rest and (self._is_total(top, rest) or self._is_total_of_all(top, members, rest, sums)):
                return self._total(top, rest)
        for top in () if classes else tops:
            if rest := [i for i in atoms if i != top]:
                comparison = Comparison.of(self.figures, top, rest)
                if top not in sums and self._in_doubt(top, rest, comparison, members):
                    return Division(atoms, doubt=top)
                possible = comparison.never_less and not (comparison.unrelated or self._too_few(top, rest))
                if top in atoms and len(rest) > 1 and possible:
                    return Division(atoms, large=top)
        return Division(atoms)

    def _largest(self, members: list[int]) -> list[int]:
        """The members that could hold all others. One that begins late is judged on the dates that it has."""
        known, told = self.figures.known[members], (self.figures.present & ~self.figures.blank)[members]
        most = (np.abs(known).max(axis=0) * told).sum(axis=1)
        sizes = (np.abs(known) * told).sum(axis=1)
        return [member for member, size, top in zip(members, sizes, most, strict=True) if size >= 0.95 * top > 0][:3]

    def _called_whole(self, member: int, members: list[int]) -> bool:
        name = self.names[member]
        if not (is_whole(name) or (self.stratum and strata.band(name) == (0, np.inf))):
            return False
        if self._is_small(member, [i for i in members if i != member]):
            return False  # Somme is a part of France, and Alle a village
        return member in self._largest(members) or (is_sum(name) and not any(map(is_sum, self._but(member, members))))

    def _is_small(self, member: int, others: list[int]) -> bool:
        """Whether a member has far less than the others: on its own dates, or in all if those are few and inexact."""
        figures = self.figures
        if not others or figures.sizes[member] >= 0.2 * figures.sizes[others].sum():
            return False
        seldom = figures.present[member].sum() < 0.2 * figures.present[others].any(axis=0).sum()
        comparison = Comparison.of(figures, member, others)
        exact = comparison.gap == 0 and comparison.count > 1
        return bool((seldom and not exact) or comparison.ratio < 0.2)

    def _but(self, member: int, members: list[int]) -> list[str]:
        return [self.names[i] for i in members if i != member]

    def _unnamed(self, member: int) -> bool:
        """Without a name of its own, a row is the whole in some files, and the mainland in others."""
        name = self.names[member]
        return name not in self.few and key_of(name) in {"", "na", *map(key_of, self.parents)}

    def _by_population(self, member: int, others: list[int]) -> bool | None:
        own, rest = self.populations[member], self.populations[others]
        if np.isnan(own) or np.isnan(rest).mean() > 0.2 or (rest == own).any():
            return None
        return bool(abs(own - np.nansum(rest)) <= 0.03 * own)

    def _too_few(self, member: int, others: list[int]) -> bool:
        """Whether a member has too few inhabitants to include the others."""
        return bool(self.populations[member] < 0.97 * np.nansum(self.populations[others]))

    def _is_total(self, member: int, others: list[int]) -> bool:
        comparison, small = Comparison.of(self.figures, member, others), self._is_small(member, others)
        called = is_sum(self.names[member]) and not any(is_sum(self.names[i]) for i in others)
        if called and comparison.ratio >= 0.9 and not small:
            return True
        # A few dates in common, of the many that it or the others have, are chance.
        shared = len(comparison.total) >= min(5, self.figures.present[member].sum() / 2)
        shared &= not small
        if self._unnamed(member) and shared and (abs(comparison.ratio - 1) <= 0.05 or comparison.gap <= 0.05):
            return True
        verdict = comparison.verdict()
        if verdict != "sum" and len(others) > 1 and comparison.ratio >= 0.95 and self._by_population(member, others):
            return verdict == "doubt" or self.populations[member] == np.nansum(self.populations[others])
        return verdict == "sum"

    def _is_total_of_all(self, top: int, members: list[int], atoms: list[int], sums: dict[int, list[int]]) -> bool:
        """Whether a sum of some members also holds the rest, which are then the same people grouped another way."""
        if top not in sums:
            return False
        inside = set(sums[top])
        for member in sums:  # from the largest down
            inside |= set(sums[member]) if member in inside else set()
        known = self.figures.known
        copies = {known[i].tobytes() for i in inside}
        if all(i in inside or not known[i].any() or known[i].tobytes() in copies for i in atoms):
            return True
        return bool(addends(self.figures, top, [i for i in members if i != top and i not in sums[top]]))

    def _in_doubt(self, top: int, rest: list[int], comparison: Comparison, members: list[int]) -> bool:
        if self._by_population(top, rest) is False:
            return False
        if self._unnamed(top) and comparison.never_less and (self.stratum or comparison.ratio < 1.5):
            return True
        if comparison.verdict() == "doubt":
            return True
        # The whole, beside two or three groupings of its parts whose own sums are inexact.
        everything = Comparison.of(self.figures, top, [i for i in members if i != top])
        times = round(1 / everything.ratio) if everything.ratio > 0 else 0
        if times not in (2, 3, 4) or everything.count < 3 * times or len(everything.total) < 5:
            return False
        excess = self.figures.moves(times * everything.total - everything.parts)
        size = np.abs(self.figures.moves(everything.parts))
        return bool(np.abs(excess).sum() <= min(0.03 * size.sum(), 0.5 * np.sqrt((times + 1) * size).sum()))

    def _total(self, member: int, others: list[int]) -> Division:
        return Division(others, member, bool(others) and Comparison.of(self.figures, member, others).gap <= 0.001)
