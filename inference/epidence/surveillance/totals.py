"""Finding, by arithmetic, the members of a group that are sums of other members."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

type Verdict = Literal["sum", "doubt", "apart"]

# Agencies hide counts under 5 or under 10.
_HIDDEN = 9
# In bits: how much likelier the figures must be for a sum than for a part that happens to be of that size.
_SURE, _SUSPECT = 12, 4
_MOST_MISSES, _MOST_STEPS, _MOST_MEMBERS, _MOST_DATES = 25, 3000, 400, 500


@dataclass(frozen=True)
class Figures:
    """[member, date]. `known` is 0 where a cell is `blank`. A member is `present` on the dates it has a row for."""

    known: np.ndarray
    blank: np.ndarray
    present: np.ndarray
    cumulative: bool

    @classmethod
    def pooled(cls, member: np.ndarray, days: np.ndarray, span: int, values: np.ndarray, cumulative: bool) -> "Figures":
        """Records added up by their member and their day."""
        size = (int(member.max()) + 1) * span
        known, blank, present = (
            np.bincount(member * span + days, weights, size).reshape(-1, span)
            for weights in (np.nan_to_num(values), np.isnan(values), None)
        )
        return cls(known, blank > 0, present > 0, cumulative)

    @property
    def sizes(self) -> np.ndarray:
        return np.abs(self.known).sum(axis=1)

    def moves(self, values: np.ndarray) -> np.ndarray:
        return np.diff(values, prepend=0) if self.cumulative else values


@dataclass(frozen=True)
class Comparison:
    """A member against the sum of others, on the dates that both have."""

    total: np.ndarray
    parts: np.ndarray
    blanks: np.ndarray
    figures: Figures
    count: int

    @classmethod
    def of(cls, figures: Figures, member: int, others: list[int]) -> "Comparison":
        told = figures.present & ~figures.blank
        dates = told[member] & told[others].any(axis=0)
        known = figures.known[others][:, dates]
        blanks = figures.blank[others].sum(axis=0)[dates]
        return cls(figures.known[member, dates], known.sum(axis=0), blanks, figures, int(known.any(axis=1).sum()))

    @property
    def gap(self) -> float:
        """The share by which the two differ, date by date, beyond what blank cells can hold."""
        excess = self.total - self.parts
        excess = np.where((self.blanks > 0) & (excess > 0), np.maximum(excess - _HIDDEN * self.blanks, 0), excess)
        dates = self.blanks == 0 if (self.blanks == 0).sum() >= 3 else slice(None)
        size = np.abs(self.total[dates]).sum()
        return float(np.abs(excess[dates]).sum() / size) if size else np.inf

    @property
    def ratio(self) -> float:
        return float(self.total.sum() / self.parts.sum()) if self.parts.sum() > 0 else np.inf

    @property
    def never_less(self) -> bool:
        rises = self.figures.moves(self.total - self.parts)[self.figures.moves(self.total + self.parts) != 0]
        return bool(len(rises) >= 3 and max(np.mean(rises < 0), np.mean(self.total < self.parts)) <= 0.05)

    @property
    def unrelated(self) -> bool:
        """Whether the member plainly lacks the others' ups and downs, each of which a total would share in full."""
        if len(self.total) < 10:
            return False
        from scipy.fft import dct

        # The slowest quarter of the frequencies is the outbreak's course, which regions share anyway.
        own, others = dct(self.figures.moves(np.array([self.total, self.parts]))[:, 1:])[:, len(self.total) // 4 :]
        if not (spread := others @ others):
            return False
        slope = own @ others / spread
        error = np.sqrt(np.sum((own - slope * others) ** 2) / (len(own) - 1) / spread)
        return bool(slope < min(0.5, 1 - 3 * error))

    def evidence(self) -> float:
        """The log-likelihood ratio, in bits, of a sum that is exact on most dates against two Poisson counts."""
        excess, slack = self.total - self.parts, _HIDDEN * self.blanks
        rise, size = self.figures.moves(excess), np.abs(self.figures.moves(self.total + self.parts))
        exact = ((excess >= 0) & (excess <= slack)) | (rise == 0)
        chance = np.minimum((1 + slack) / np.sqrt(2 * np.pi * np.maximum(size, 1)), 0.5)
        bits = np.log2(np.where(exact, 0.8 / chance, np.where(rise > 0, 0.17, 0.03) / ((1 - chance) / 2)))
        untold = (self.blanks > 0) & (excess >= 0) & ((excess > slack) | (2 * self.parts < self.total))
        return float(bits[(size > 0) & ~untold].sum())

    def verdict(self, choices: float = 0) -> Verdict:
        """`choices` is the logarithm of the number of sums that were tried to find this one."""
        if self.count < 2 or (gap := self.gap) > 0.25:
            return "apart"
        evidence = self.evidence() - choices
        if evidence >= _SURE:
            return "sum"
        rise, size = self.figures.moves(self.total - self.parts), np.abs(self.figures.moves(self.total + self.parts))
        # Two Poisson counts of one size differ by 0.8 times the root of their sum, on average.
        noise = np.abs(rise).sum() / max(0.8 * np.sqrt(size).sum(), 1)
        dates = int((size > 0).sum())
        if gap <= 0.05 and dates >= 10 + choices and noise < 0.3:
            return "sum"
        if choices:
            return "sum" if gap <= 0.005 and dates >= 10 + 2 * self.count and self.total.max() > 10**4 else "apart"
        if gap <= 0.02 and self.count >= 5 and dates >= 10 and self.never_less:
            return "sum"
        close = np.abs(rise).sum() <= 0.03 * size.sum() or (gap <= 0.02 and self.count >= 5)
        by_chance = 0.6 < noise < 1.6 and 0.2 < np.mean(rise[size > 0] < 0) < 0.8
        if (evidence >= _SUSPECT and gap == 0) or (dates >= 5 and gap <= 0.15 and self.never_less):
            return "doubt"
        return "doubt" if dates >= 5 and gap <= 0.05 and close and not by_chance else "apart"


def subtotals(figures: Figures, members: list[int], candidates: set[int]) -> dict[int, list[int]]:
    """The candidates that are sums of two or more smaller members, each with those members."""
    sizes = figures.sizes
    order = [member for member in sorted(members, key=lambda member: -sizes[member]) if sizes[member] > 0]
    found, misses = {}, 0
    for position, member in enumerate(order[:-2]):
        if member in candidates and misses < _MOST_MISSES:
            if parts := addends(figures, member, order[position + 1 :]):
                found[member] = parts
            misses += not parts
    return found


def addends(figures: Figures, member: int, others: list[int]) -> list[int]:
    """Some of `others`, which come largest first, that add up to a member. Empty if none do."""
    others = others[:_MOST_MEMBERS]
    told = figures.present & ~figures.blank
    dates = np.flatnonzero(told[member] & told[others].any(axis=0))
    total, known = figures.known[member, dates], figures.known[others][:, dates]
    fits = (known > 1.02 * total).sum(axis=1) <= 0.05 * len(dates)
    others, known = [other for other, fit in zip(others, fits, strict=True) if fit], known[fits]
    slack = _HIDDEN * figures.blank[others][:, dates]
    if len(others) < 2 or len(dates) < 2 or (known + slack).sum() < 0.9 * total.sum():
        return []
    for search in (_by_regression, _by_trial):
        picked = [others[i] for i in search(figures, total, known, slack)]
        choices = min(len(others), len(picked) * np.log2(len(others))) / 2
        if len(picked) > 1 and Comparison.of(figures, member, picked).verdict(choices) == "sum":
            return picked
    return []


def _by_regression(figures: Figures, total: np.ndarray, known: np.ndarray, slack: np.ndarray) -> list[int]:
    """With more dates than members, least squares gives each addend a weight near 1, even if the sum is inexact."""
    if len(total) < len(known) or len(total) < 8:
        return []
    from scipy.optimize import nnls

    step = len(total) // _MOST_DATES + 1
    target, columns = figures.moves(total[::step]), figures.moves(known[:, ::step])
    scale = 1 / np.sqrt(1 + np.abs(target))
    try:
        weights = nnls((columns * scale).T, target * scale)[0]
    except RuntimeError:
        return []
    return list(np.flatnonzero(weights > 0.5))


def _by_trial(figures: Figures, total: np.ndarray, known: np.ndarray, slack: np.ndarray) -> list[int]:
    """A search for an exact sum, which drops a branch once what is left is too much or too little on any date."""
    dates = np.flatnonzero((known >= 0).all(axis=0))
    dates = dates[:: len(dates) // 40 + 1]
    total, known, slack = total[dates], known[:, dates], slack[:, dates]
    most = np.vstack([np.cumsum((known + slack)[::-1], axis=0)[::-1], np.zeros(len(dates))])
    stack: list[tuple[int, np.ndarray, np.ndarray, list[int]]] = [(0, total, np.zeros(len(dates)), [])]
    for _ in range(_MOST_STEPS if len(known) <= 60 else 4 * len(known)):
        if not stack:
            break
        position, left, hidden, picked = stack.pop()
        if len(picked) > 1 and (left <= hidden).all():
            # Members that are blank or small throughout also belong, as far as they fit.
            for other in range(position, len(known)):
                if (known[other] <= left).all():
                    left, picked = left - known[other], [*picked, other]
            return picked
        if position < len(known) and (left <= most[position] + hidden).all():
            stack.append((position + 1, left, hidden, picked))
            if (known[position] <= left).all():
                stack.append((position + 1, left - known[position], hidden + slack[position], [*picked, position]))
    return []
