"""Reproduction numbers, growth rates and generation times, for every draw."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epidence.language.expression import evaluate
from epidence.language.model import Flow, ReproductionNumber
from epidence.language.next_generation import next_generation
from epidence.solver.draws import Draws
from epidence.solver.kernel import Array

_BLOCK = 4_000_000


def matrices(draws: Draws, flows: Sequence[Flow], state: Mapping[str, Any], time: Any) -> tuple[Array, Array]:
    """F and V as [draw, time, to, from]. An axis along which one does not vary has length 1."""
    found = next_generation(flows, draws.model.infected)
    size, dense = max(len(found.compartments), 1), []
    for sparse in (found.new, found.movement):
        nodes = list(sparse.values())
        entries = evaluate(nodes, draws.scope(nodes, time) | dict(state))
        matrix = np.zeros((*np.broadcast_shapes((len(draws), 1), *map(np.shape, entries)), size, size))
        for (row, column), entry in zip(sparse, entries, strict=True):
            matrix[:, :, row, column] = entry
        dense.append(matrix)
    return dense[0], dense[1]


def _inverse(matrix: Array) -> Array:
    """Where nobody leaves, the stay is as good as infinite."""
    return np.linalg.inv(matrix + 1e-150 * np.eye(matrix.shape[-1]))


def _eigenvalues(matrix: Array) -> np.ndarray:
    finite = np.isfinite(matrix).all(axis=(-1, -2))
    return np.where(finite[..., None], np.linalg.eigvals(np.where(finite[..., None, None], matrix, 0)), np.nan)


def spectral_radius(new: Array, movement: Array) -> Array:
    """Of F·V⁻¹, reduced to the compartments that new infections enter."""
    entries = np.flatnonzero(new.any(axis=(0, 1, 3)))
    with np.errstate(all="ignore"):
        k = new[:, :, entries] @ _inverse(movement)[..., entries]
        if len(entries) == 1:
            radius = np.abs(k[..., 0, 0])
        elif len(entries) == 2:
            mean, half = (k[..., 0, 0] + k[..., 1, 1]) / 2, (k[..., 0, 0] - k[..., 1, 1]) / 2
            radius = np.abs(mean + np.sqrt(np.maximum(half**2 + k[..., 0, 1] * k[..., 1, 0], 0)))
        else:
            radius = np.abs(_eigenvalues(k)).max(axis=-1, initial=0)
    return np.where(radius > 1e100, np.inf, radius)


def growth_rate(new: Array, movement: Array) -> Array:
    """The leading eigenvalue of F − V, the Jacobian of the infected compartments."""
    return _eigenvalues(new - movement).real.max(axis=-1)


def generation_time(new: Array, movement: Array) -> Array:
    """The mean time from infection to onward infection: how fast log R falls as all rates of exit rise."""
    nudge = 1e-6 * np.eye(movement.shape[-1])
    with np.errstate(all="ignore"):
        return np.log(spectral_radius(new, movement - nudge) / spectral_radius(new, movement + nudge)) / 2e-6


def disease_free(draws: Draws, number: ReproductionNumber) -> dict[str, Array]:
    """The state that a named number assumes, each compartment as [draw, 1]."""
    model, initial = draws.model, draws.initial_state()
    everyone = np.sum(list(initial.values()), axis=0)
    if number.shares:
        weights = dict(zip(number.shares, draws.constant(list(number.shares.values())), strict=True))
    else:
        weights = {name: initial[name] for name in model.susceptible or set(initial) - set(model.infected)}
    with np.errstate(all="ignore"):
        return {name: everyone * weights.get(name, 0.0) / sum(weights.values()) for name in model.compartments}


def named_matrices(draws: Draws, number: ReproductionNumber) -> tuple[Array, Array]:
    return matrices(draws, number.flows, disease_free(draws, number), draws.constant([number.time])[0])


def named_number(draws: Draws, number: ReproductionNumber) -> Array:
    return spectral_radius(*named_matrices(draws, number))[:, 0]


def effective(draws: Draws, states: Mapping[str, Array]) -> Array:
    """Rt as [draw, day], from states [draw, day] that begin on day 0."""
    days = next(iter(states.values())).shape[1]
    rt, size = np.empty((len(draws), days)), max(1, _BLOCK // (days * len(draws.model.infected) ** 2))
    for first in range(0, len(draws), size):
        part = slice(first, first + size)
        state = {name: path[part] for name, path in states.items()}
        rt[part] = spectral_radius(*matrices(draws.take(part), draws.model.flows, state, np.arange(days)))
    return rt
