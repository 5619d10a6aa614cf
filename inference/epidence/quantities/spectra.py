"""Leading eigenvalues of stacks of next-generation matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import carray

from epidence.compiling.native import entry_point
from epidence.solver.kernel import Array

# With fewer, LAPACK is done before a loop is compiled.
_MANY_ENTRIES = 200_000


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
    radius = np.full(k.shape[:-2], np.nan)
    if k.size > _MANY_ENTRIES:
        entry_point(_iterate, "iipp")(radius.size, k.shape[-1], np.ascontiguousarray(k), radius)
    left = np.isnan(radius)
    radius[left] = np.abs(_eigenvalues(k[left])).max(axis=-1, initial=0)
    return radius


def _iterate(count: int, n: int, entries: Any, radius: Any) -> float:
    """Power iteration, until the mean ratio meets the greatest, which bounds the radius from above.

    A matrix that has a negative entry, or on which this is slow, is left out.
    """
    matrices, x, y = carray(entries, (count, n, n)), np.empty(n), np.empty(n)
    for index in range(count):
        k, usable = matrices[index], True
        for i in range(n):
            x[i] = 1 / n
            for j in range(n):
                usable &= k[i, j] >= 0
        for _ in range(300 * usable):
            mean, settled = 0.0, True
            for i in range(n):
                cases = 0.0
                for j in range(n):
                    cases += k[i, j] * x[j]
                y[i], mean = cases, mean + cases
            for i in range(n):
                settled &= y[i] <= (1 + 1e-13) * mean * x[i]
                # Keeping some of the last generation stops a cycle between hosts and vectors.
                x[i] = 0.8 * y[i] / mean + 0.2 * x[i]
            if settled:
                radius[index] = mean
                break
    return 0.0


def growth_rate(jacobian: Array) -> Array:
    """The leading eigenvalue of the infected compartments' Jacobian, which is F − V."""
    return _eigenvalues(jacobian).real.max(axis=-1)
