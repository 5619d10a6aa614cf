"""A system with memory solved from its whole history, to check the compiled solver. Its cost is the days squared.

This is collocation at three of Radau's points a step, with steps that shrink towards day 0 and each switch.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve
from scipy.special import gamma

from epidence.language.memory import CAPUTO, CAPUTO_FABRIZIO

type Array = NDArray[np.float64]

_POINTS = np.array([4 - 6**0.5, 4 + 6**0.5, 10]) / 10
# Lagrange's polynomials through them, as [power, point].
_BASIS = np.linalg.inv(np.vander(_POINTS, increasing=True))
# Gauss's points and weights on 0 to 1. Past so many of its own lengths, a step's own three points will do.
_FINE, _FINE_WEIGHTS = (np.array(legendre.leggauss(24)) + np.array([[1], [0]])) / 2
_FAR, _GRADED = 30, 14


def solve_directly(
    rates: Callable[[float, Array, float], Sequence[float]],
    start: Array,
    derivative: str,
    order: float,
    days: int,
    steps: int,
    switches: Sequence[float],
) -> Array:
    """[day, component], from `rates(t, components, the middle of the step)`. NaN where Newton's method fails."""
    a, b = (0.0, 1.0) if derivative == CAPUTO else (1 - order, order)
    c = 1.0 if derivative == CAPUTO_FABRIZIO else order
    graded = np.add.outer([0, *(t for t in switches if 0 < t < days)], 0.5 ** np.arange(1, _GRADED) / steps)
    ends = np.union1d(np.arange(days * steps + 1) / steps, graded)
    powers, lengths = np.arange(3), np.diff(ends)
    own = (_POINTS[:, None] ** (powers + c) * gamma(powers + 1) / gamma(powers + c + 1)) @ _BASIS
    shares, fine = (1 / (powers + 1)) @ _BASIS, _FINE_WEIGHTS[:, None] * np.vander(_FINE, 3, True) @ _BASIS
    slopes, path, x = np.zeros((len(lengths), 3, len(start))), np.full((days + 1, len(start)), np.nan), start
    path[0] = start
    for step, (begin, end) in enumerate(pairwise(ends)):
        times, before = begin + _POINTS * lengths[step], lengths[:step, None]
        since = times[:, None, None] - ends[:step, None]
        weights = (since - before * _POINTS) ** (c - 1) * shares
        near = begin - ends[:step] < _FAR * lengths[:step]
        weights[:, near] = (since[:, near] - before[near] * _FINE) ** (c - 1) @ fine
        known = start + b / gamma(c) * np.tensordot(weights * before, slopes[:step])

        def at(points: Array, times: Array = times, middle: float = (begin + end) / 2) -> Array:
            return np.array([rates(t, point, middle) for t, point in zip(times, points, strict=False)])

        matrix = a * np.eye(3) + b * lengths[step] ** c * own
        if (found := _settled(at, known, matrix, x)) is None:
            break
        slopes[step], x = at(found), found[-1]
        if end.is_integer():
            path[int(end)] = x
    return path


def _settled(rates: Callable[[Array], Array], known: Array, matrix: Array, guess: Array) -> Array | None:
    """The points x at which x = known + matrix @ rates(x)."""
    x = np.tile(guess, (3, 1))
    for rounds in range(60):
        slopes = rates(x)
        if not np.isfinite(slopes).all():
            return None
        if rounds % 5 == 0:
            nudges = 1e-7 * (np.abs(x[0]) + 1e-3)
            jacobian = (np.array([rates(moved[None])[0] for moved in x[0] + np.diag(nudges)]) - slopes[0]).T / nudges
            lu = lu_factor(np.eye(x.size) - np.kron(matrix, jacobian), check_finite=False)
        change = lu_solve(lu, (known + matrix @ slopes - x).ravel(), check_finite=False).reshape(x.shape)
        x = x + change
        if (np.abs(change) <= 1e-10 * (np.abs(x) + np.abs(known)) + 1e-14).all():
            return x
    return None
