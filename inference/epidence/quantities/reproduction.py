"""Reproduction numbers, growth rates and generation times, for every draw."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from epidence.language.expression import evaluate
from epidence.language.model import Flow, ReproductionNumber
from epidence.language.next_generation import next_generation
from epidence.language.structure.analysis import fillable
from epidence.quantities.disease_free import disease_free
from epidence.quantities.draws import Draws
from epidence.solver.kernel import Array

_BLOCK = 4_000_000
# The rate of exit that stands for an absent state, so that it never leads the growth.
_GONE = 1e4


@dataclass(frozen=True)
class Matrices:
    """F and V as [draw, time, to, from], over `names`. An axis along which one does not vary has length 1."""

    names: tuple[str, ...]
    new: Array
    movement: Array

    def radius(self, side: Collection[str] | None = None, faster: float = 0.0) -> Array:
        """With a `side`, over a whole cycle from those states back to them. `faster` is added to every exit."""
        movement = self.movement + faster * np.eye(self.movement.shape[-1]) if faster else self.movement
        return spectral_radius(self.new, movement, [side is None or name in side for name in self.names] or [True])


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


def matrices(draws: Draws, flows: Sequence[Flow], state: Mapping[str, Any], time: Any) -> Matrices:
    found = next_generation(flows, draws.model.structure.infected).among(circulating(draws, flows))
    size, dense = max(len(found.compartments), 1), []
    for sparse in (found.new, found.movement):
        nodes = list(sparse.values())
        entries = evaluate(nodes, draws.scope(nodes, time) | dict(state))
        matrix = np.zeros((*np.broadcast_shapes((len(draws), 1), *map(np.shape, entries)), size, size))
        for (row, column), entry in zip(sparse, entries, strict=True):
            matrix[:, :, row, column] = entry
        dense.append(matrix)
    return Matrices(found.compartments, dense[0], dense[1])


def current_matrices(draws: Draws, state: Mapping[str, Array], days: Any) -> Matrices:
    """On some days of an outbreak. A strain that has not arrived by a day is left out of it."""
    found = matrices(draws, draws.model.flows, state, days)
    present = np.stack([state[name] > 0 for name in found.names] or [np.ones((1, 1), bool)], axis=-1)
    if present.all():
        return found
    links = (found.new != 0) | (found.movement != 0)
    while ((wider := present | (links & present[..., None, :]).any(axis=-1)) != present).any():
        present = wider
    kept = (present | ~present.any(axis=-1, keepdims=True))[..., None, :]
    return Matrices(found.names, found.new * kept, np.where(kept, found.movement, _GONE * np.eye(len(found.names))))


def _inverse(matrix: Array) -> Array:
    """Where nobody leaves a compartment or a loop, or it multiplies by itself, the stay is as good as infinite."""
    identity = np.eye(matrix.shape[-1])
    try:
        stays = np.linalg.inv(matrix + 1e-150 * identity)
    except np.linalg.LinAlgError:
        stays = np.linalg.inv(matrix + (1e-150 + 1e-14 * matrix) * identity)
    multiplying = (np.einsum("...ii->...i", stays).min(axis=-1) < 0)[..., None, None]
    return np.where((np.abs(stays) > 1e12) | (multiplying & (stays < -1e-9)), 1e150, stays)


def _eigenvalues(matrix: Array) -> np.ndarray:
    finite = np.isfinite(matrix).all(axis=(-1, -2))
    return np.where(finite[..., None], np.linalg.eigvals(np.where(finite[..., None, None], matrix, 0)), np.nan)


def spectral_radius(new: Array, movement: Array, counted: Sequence[bool]) -> Array:
    """Of F·V⁻¹, reduced to the compartments that new infections enter.

    Generations in those not `counted` are passed through, which gives the type reproduction number of Roberts and
    Heesterbeek 2003, A new method for estimating the effort required to control an infectious disease.
    """
    entries = np.flatnonzero(new.any(axis=(0, 1, 3)))
    own = np.array(counted)[entries]
    with np.errstate(all="ignore"):
        k = new[:, :, entries] @ _inverse(movement)[..., entries]
        if own.all():
            radius = _radius(k)
        else:
            # Animals that people never infect are no part of a cycle, however fast infection spreads among them.
            reached = np.linalg.matrix_power((k > 0).any(axis=(0, 1)) | np.eye(len(own), dtype=bool), len(own))
            linked = reached[:, own].any(axis=1) & reached[own].any(axis=0)
            k, own = k[..., linked, :][..., linked], own[linked]
            ours, theirs = k[..., own, :], k[..., ~own, :]
            endless = ~(_radius(theirs[..., ~own]) < 1)
            inner = np.eye((~own).sum()) - np.where(endless[..., None, None], 0, theirs[..., ~own])
            cycle = ours[..., own] + ours[..., ~own] @ np.linalg.solve(inner, theirs[..., own])
            radius = np.where(endless, np.inf, _radius(cycle))
    return np.where(radius > 1e100, np.inf, radius)


def _radius(k: Array) -> Array:
    if k.shape[-1] == 1:
        return np.abs(k[..., 0, 0])
    if k.shape[-1] == 2:
        mean, half = (k[..., 0, 0] + k[..., 1, 1]) / 2, (k[..., 0, 0] - k[..., 1, 1]) / 2
        return np.abs(mean + np.sqrt(np.maximum(half**2 + k[..., 0, 1] * k[..., 1, 0], 0)))
    return np.abs(_eigenvalues(k)).max(axis=-1, initial=0)


def growth_rate(jacobian: Array) -> Array:
    """The leading eigenvalue of the infected compartments' Jacobian, which is F − V."""
    return _eigenvalues(jacobian).real.max(axis=-1)


def generation_time(found: Matrices, side: Collection[str] | None) -> Array:
    """The mean time from infection to onward infection: how fast log R falls as all rates of exit rise."""
    nudge = 1e-4 * np.clip(np.einsum("...ii->...i", found.movement).min(), 1e-5, 0.01)
    with np.errstate(all="ignore"):
        return np.log(found.radius(side, -nudge) / found.radius(side, nudge)) / (2 * nudge)


def named_number(draws: Draws, number: ReproductionNumber) -> Array:
    found = matrices(draws, number.flows, disease_free(draws, number), draws.constant([number.time])[0])
    return found.radius(draws.model.structure.side if number.cycle else None)[:, 0]


def effective(draws: Draws, states: Mapping[str, Array]) -> Array:
    """Rt as [draw, day], from states [draw, day] that begin on day 0."""
    days = next(iter(states.values())).shape[1]
    rt, size = np.empty((len(draws), days)), max(1, _BLOCK // (days * len(draws.model.structure.infected) ** 2))
    for first in range(0, len(draws), size):
        part = slice(first, first + size)
        state = {name: path[part] for name, path in states.items()}
        rt[part] = current_matrices(draws.take(part), state, np.arange(days)).radius()
    return rt
