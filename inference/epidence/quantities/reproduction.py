"""Reproduction numbers, growth rates and generation times, for every draw."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from epidence.language.expression import evaluate
from epidence.language.model import Flow, Model, ReproductionNumber
from epidence.language.next_generation import NextGeneration, next_generation
from epidence.language.structure.analysis import fillable
from epidence.quantities.disease_free import disease_free
from epidence.quantities.draws import Draws
from epidence.quantities.levels import division
from epidence.quantities.spectra import growth_rate as growth_rate
from epidence.quantities.spectra import spectral_radius
from epidence.solver.kernel import Array

_BLOCK = 4_000_000
# The rate of exit that stands for an absent state, so that it never leads the growth.
_GONE = 1e4


@dataclass(frozen=True)
class Matrices:
    """F and V at states [draw, time], in `blocks` that no entry joins. Each measure is [draw, time].

    They are made for a few draws at a time. If they are `current`, a strain that has not arrived is left out.
    """

    draws: Draws
    flows: tuple[Flow, ...]
    blocks: tuple[NextGeneration, ...]
    state: Mapping[str, Any]
    time: Any
    current: bool

    def radius(self, side: Collection[str] | None = None, faster: float = 0.0) -> Array:
        """With a `side`, over a whole cycle from those states back to them. `faster` is added to every exit."""

        def measure(names: Sequence[str], new: Array, movement: Array) -> Array:
            movement = movement + faster * np.eye(movement.shape[-1]) if faster else movement
            return spectral_radius(new, movement, [side is None or name in side for name in names] or [True])

        return self._greatest(measure)

    def growth(self) -> Array:
        return self._greatest(lambda _, new, movement: growth_rate(new - movement))

    def slowest_exit(self) -> float:
        return -self._greatest(lambda _, new, movement: -np.einsum("...ii->...i", movement).min(axis=-1)).max()

    def by_level(self) -> dict[str, Array]:
        """The radius of each level's own block."""
        filled, radii = {name for block in self.blocks for name in block.compartments}, {}
        for label, names in division(self.draws.model, self.flows).levels.items():
            own = _among(self.draws.model, self.flows, names & filled or names)
            radii[label] = Matrices(self.draws, self.flows, (own,), self.state, self.time, self.current).radius()
        return radii

    def _greatest(self, measure: Callable[[Sequence[str], Array, Array], Array]) -> Array:
        found = np.full((len(self.draws), np.atleast_2d(self.time).shape[1]), -np.inf)
        for block in self.blocks:
            size = max(1, _BLOCK // (found.shape[1] * max(len(block.compartments), 1) ** 2))
            for first in range(0, len(found), size):
                part = slice(first, first + size)
                found[part] = np.maximum(found[part], measure(block.compartments, *self._dense(block, part)))
        return found

    def _dense(self, block: NextGeneration, part: slice) -> tuple[Array, Array]:
        """F and V as [draw, time, to, from]. An axis along which one does not vary has length 1."""
        draws, size, dense = self.draws.take(part), max(len(block.compartments), 1), []
        state = {name: _rows(x, part) for name, x in self.state.items()}
        for sparse in (block.new, block.movement):
            nodes = list(sparse.values())
            entries = evaluate(nodes, draws.scope(nodes, _rows(self.time, part)) | state)
            matrix = np.zeros((*np.broadcast_shapes((len(draws), 1), *set(map(np.shape, entries))), size, size))
            for (row, column), entry in zip(sparse, entries, strict=True):
                matrix[:, :, row, column] = entry
            dense.append(matrix)
        new, movement = dense
        if not (self.current and block.compartments):
            return new, movement
        present = np.stack([state[name] > 0 for name in block.compartments], axis=-1)
        if present.all():
            return new, movement
        links = (new != 0) | (movement != 0)
        while ((wider := present | (links & present[..., None, :]).any(axis=-1)) != present).any():
            present = wider
        kept = (present | ~_rows(self._anywhere, part)[..., None])[..., None, :]
        return new * kept, np.where(kept, movement, _GONE * np.eye(size))

    @cached_property
    def _anywhere(self) -> np.ndarray:
        return np.any([self.state[name] > 0 for block in self.blocks for name in block.compartments], axis=0)


def _rows(x: Any, part: slice) -> Any:
    return x[part] if np.ndim(x) == 2 and len(x) > 1 else x


def circulating(draws: Draws, flows: Sequence[Flow]) -> tuple[str, ...]:
    """The infected states that can ever be filled. If none that spreads can, as without a first case, all of them."""
    model = draws.model
    empty = {name for name, x in draws.stated_state().items() if not x.any()}
    empty |= {name for name, x in draws.values.items() if not x.any() and not np.any(draws.daily.get(name, 0))}
    return _circulating(tuple(flows), model.structure.infected, frozenset(empty))


@lru_cache(maxsize=64)
def _circulating(flows: tuple[Flow, ...], infected: tuple[str, ...], empty: frozenset[str]) -> tuple[str, ...]:
    filled = fillable(flows, set(infected) - empty, set(empty))
    found = tuple(name for name in infected if name in filled)
    return found if found == infected or next_generation(flows, infected).among(found).new else infected


@lru_cache(maxsize=1024)
def _among(model: Model, flows: tuple[Flow, ...], kept: frozenset[str]) -> NextGeneration:
    return next_generation(flows, model.structure.infected).among(kept)


def matrices(
    draws: Draws, flows: Sequence[Flow], state: Mapping[str, Any], time: Any, current: bool = False
) -> Matrices:
    model, flows, filled = draws.model, tuple(flows), frozenset(circulating(draws, flows))
    levels = division(model, flows)
    apart = [_among(model, flows, names & filled) for names in levels.levels.values() if levels.apart]
    blocks = [block for block in apart if block.compartments] or [_among(model, flows, filled)]
    return Matrices(draws, flows, tuple(blocks), state, time, current)


def current_matrices(draws: Draws, state: Mapping[str, Array], days: Any) -> Matrices:
    """On some days of an outbreak."""
    return matrices(draws, draws.model.flows, state, days, current=True)


def named_matrices(draws: Draws, number: ReproductionNumber) -> Matrices:
    return matrices(draws, number.flows, disease_free(draws, number), draws.constant([number.time])[0])


def generation_time(found: Matrices, side: Collection[str] | None) -> Array:
    """The mean time from infection to onward infection: how fast log R falls as all rates of exit rise."""
    nudge = 1e-4 * np.clip(found.slowest_exit(), 1e-5, 0.01)
    with np.errstate(all="ignore"):
        return np.log(found.radius(side, -nudge) / found.radius(side, nudge)) / (2 * nudge)


def named_number(draws: Draws, number: ReproductionNumber) -> Array:
    return named_matrices(draws, number).radius(draws.model.structure.side if number.cycle else None)[:, 0]


def effective(draws: Draws, states: Mapping[str, Array]) -> Array:
    """Rt as [draw, day], from states [draw, day] that begin on day 0."""
    return current_matrices(draws, states, np.arange(next(iter(states.values())).shape[1])).radius()
