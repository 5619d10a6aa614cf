"""The weights of the fractional integral, when f is a straight line in each step through two of Radau's points.

Within a step they are exact. Over earlier steps, the kernel t^(c − 1) / Γ(c), which is the integral over y of
sin(πc) / π × e^((1 − c) y) × exp(−e^y t), is taken by the trapezoid rule as a sum of exponentials. So the past is a few
dozen decaying sums, and a step costs the same on any day. Only their weights depend on the order.
"""

import cmath
import math
from typing import Any

import numpy as np

from epidence.compiling.native import jit
from epidence.solver.gamma import digamma

POINTS = (1 / 3, 1.0)
#: The solution starts like t^c, so the first step is cut into so many and one, each twice as long as the last.
GRADED = 8
# The rows of `decays`: what is left of a sum at each point, and what f at each point adds to it.
LEFT, GAINED = 0, 2

# The kernel's relative error is about 10 exp(−π² / spacing), here 1e-5 and of either sign.
_SPACING = 0.7
# The slowest rate × the days, and the fastest × the way to a step's first point.
_SLOWEST, _FASTEST = 3e-3, 14.0
# A function's derivative is the imaginary part of its value at this distance from the real line, over that distance.
_NUDGE = 1e-30


@jit
def length(steps: int, piece: int) -> float:
    """Of a piece of the first step, or from GRADED + 1 on, of a whole step."""
    return 0.5 ** (GRADED + 1 - min(max(piece, 1), GRADED + 1)) / steps


@jit
def count(days: int, h: float, singular: bool) -> int:
    """The sums that matter to a step. The first does not decay."""
    return 2 + int(math.log(_FASTEST * max(days, 1) / (POINTS[0] * h * _SLOWEST)) / _SPACING) if singular else 1


@jit
def decays(days: int, h: float, table: Any) -> None:
    for j in range(table.shape[1]):
        z = _SLOWEST / max(days, 1) * math.exp(_SPACING * (j - 1)) * h if j else 0.0
        # The means of e^(−z (1 − s)) and of s times that, for s from 0 to 1.
        whole = -math.expm1(-z) / z if z else 1.0
        late = (1 - whole) / z if z > 1e-3 else 1 / 2 - z * (1 / 6 - z * (1 / 24 - z / 120))
        table[LEFT, j], table[LEFT + 1, j] = math.exp(-z * POINTS[0]), math.exp(-z)
        table[GAINED, j], table[GAINED + 1, j] = 1.5 * h * (whole - late), 0.5 * h * (3 * late - whole)


@jit
def _coefficients(order: float, jumps: bool, singular: bool) -> tuple[complex, complex, complex]:
    """a, b and c."""
    alpha = complex(order if 0 < order <= 1 else np.nan, _NUDGE)
    return (1 - alpha) * jumps, alpha if jumps else 1 + 0j, alpha if singular else 1 + 0j


@jit
def past_weights(order: float, jumps: bool, singular: bool, days: int, weights: Any) -> None:
    """b times each sum's weight, as [value or its derivative by the order, sum]."""
    _, b, c = _coefficients(order, jumps, singular)
    if not singular:
        weights[0, 0], weights[1, 0] = b.real, b.imag / _NUDGE
        return
    rest, slowest = 1 - c, math.log(_SLOWEST / max(days, 1))
    scale = b * _SPACING * cmath.sin(math.pi * rest) / math.pi
    # The endless slower sums are shared between the first two, so that their total and mean rate are kept.
    slower = scale * cmath.exp(rest * (slowest - _SPACING / 2)) / (2 * cmath.sinh(rest * _SPACING / 2))
    moved = scale * cmath.exp(rest * slowest) / (cmath.exp((1 + rest) * _SPACING) - 1)
    for j in range(weights.shape[1]):
        weight = scale * cmath.exp(rest * (slowest + _SPACING * (j - 1))) + (j == 1) * moved if j else slower - moved
        weights[0, j], weights[1, j] = weight.real, weight.imag / _NUDGE


@jit
def own_weights(order: float, jumps: bool, singular: bool, h: float, weights: Any) -> None:
    """What f at each point of a step adds to x at each, as [value or its derivative by the order, 2 × at + from]."""
    a, b, c = _coefficients(order, jumps, singular)
    over_gamma = complex(1, -c.imag * digamma(1 + c.real)) / math.gamma(1 + c.real)
    for at in range(2):
        whole = b * cmath.exp(c * math.log(h * POINTS[at])) * over_gamma
        late = whole * POINTS[at] / (1 + c)
        for source in range(2):
            weight = (0.5 * (3 * late - whole) if source else 1.5 * (whole - late)) + a * (at == source)
            weights[0, 2 * at + source], weights[1, 2 * at + source] = weight.real, weight.imag / _NUDGE
