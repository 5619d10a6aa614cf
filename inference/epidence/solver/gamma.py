"""A gamma distribution of waits as weights on whole days, with their derivatives by its shape and scale.

A signal is known on whole days. Weight k is the mean, over the waits, of the share that day −k has in the curve
through those values: the straight line between two days, or the cubic through four.
"""

import math
from typing import Any

import numpy as np

from epidence.compiling.native import jit

CUBIC, LINEAR = range(2)
VALUE, BY_SHAPE, BY_SCALE = range(3)

_NEGLIGIBLE, _LONGEST = 1e-10, 3650
# Lagrange's polynomials as [node, power], through the lags −1 to 2; on the first day, which has no −1, through 0 to 3.
_CENTRED, _FIRST = (np.linalg.inv(np.vander(np.arange(4.0) - back, increasing=True)).T.copy() for back in (1, 0))


@jit
def digamma(x: float) -> float:
    total = 0.0
    while x < 12:
        total, x = total - 1 / x, x + 1
    y = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y * (1 / 240 - y / 132))))


@jit
def _series(k: float, x: float) -> tuple[float, float]:
    """The lower tail over x^k e^−x / Γ(k), and its derivative by k."""
    term = total = 1 / k
    harmonic, slope = term, -term * term
    while term > 1e-17 * total:
        k += 1
        term, harmonic = term * x / k, harmonic + 1 / k
        total, slope = total + term, slope - term * harmonic
    return total, slope


@jit
def _fraction(k: float, x: float) -> tuple[float, float]:
    """The same for the upper tail: Legendre's continued fraction, by Steed's method."""
    b = x + 1 - k
    d = term = total = 1 / b
    d_d = d_term = slope = d * d
    for n in range(1, 100_000):
        a, b = n * (k - n), b + 2
        new = 1 / (b + a * d)
        d_new = new * new * (1 - n * d - a * d_d)
        ratio, d_ratio = -a * d * new, -(n * d * new + a * d_d * new + a * d * d_new)
        term, d_term, d, d_d = ratio * term, d_ratio * term + ratio * d_term, new, d_new
        total, slope = total + term, slope + d_term
        if not abs(term) + abs(d_term) > 1e-16 * total:
            break
    return total, slope


@jit
def weights(shape: float, scale: float, growth: float, days: int) -> Any:
    """[CUBIC or LINEAR, VALUE or a derivative, lag], out to where a signal with that growth has nothing left to add."""
    table, moments = np.zeros((2, 3, 256)), np.zeros((3, 4))
    if not (0 < shape < 1e7 and 0 < scale < math.inf):
        return np.full((2, 3, 4), np.nan)
    log_gamma, psi = math.lgamma(shape), digamma(shape)
    # At each end of a day: the distribution function less `passed`, and wait × density. Both tails keep their digits.
    tail = d_tail = edge = d_edge = passed = 0.0
    for j in range(days + _LONGEST):
        if j + 4 > table.shape[2]:
            table = _widened(table, 4 * j)
        x = (j + 1) / scale
        end = math.exp(shape * math.log(x) - x - log_gamma)
        d_end, upper = end * (math.log(x) - psi), x > shape + 1
        ratio, d_ratio = (0.0, 0.0) if end == 0 else _fraction(shape, x) if upper else _series(shape, x)
        sign = -1.0 if upper else 1.0
        now, d_now = sign * end * ratio, sign * (d_end * ratio + end * d_ratio)
        # The moments of the wait's part past j, from (u f)' = (shape − u / scale) f.
        moments[VALUE, 0], moments[BY_SHAPE, 0] = now - tail + (upper - passed), d_now - d_tail
        moments[BY_SCALE, 0] = (edge - end) / scale
        for m in range(3):
            own, before = (shape + m) * scale - j, m * scale * j
            for kind, gain in ((VALUE, (m == 0) * edge - end), (BY_SHAPE, (m == 0) * d_edge - d_end)):
                moments[kind, m + 1] = own * moments[kind, m] + before * moments[kind, max(m - 1, 0)] + scale * gain
            moments[BY_SHAPE, m + 1] += scale * moments[VALUE, m]
            moments[BY_SCALE, m + 1] = ((m + 1) * (moments[VALUE, m + 1] + j * moments[VALUE, m]) - end) / scale
        shares, first = (_CENTRED, j - 1) if j else (_FIRST, 0)
        for kind in range(3):
            table[LINEAR, kind, j] += moments[kind, 0] - moments[kind, 1]
            table[LINEAR, kind, j + 1] += moments[kind, 1]
            for node in range(4):
                share = 0.0
                for m in range(4):
                    share += shares[node, m] * moments[kind, m]
                table[CUBIC, kind, first + node] += share
        tail, d_tail, edge, d_edge, passed = now, d_now, end, d_end, upper * 1.0
        if upper and not -tail * math.exp(-growth * (j if growth < 0 else max(j - days, 0))) > _NEGLIGIBLE:
            break
    # What is left goes on the last day, so that nobody is lost.
    for curve in range(2):
        table[curve, VALUE, j + 1] += 1 - passed - tail
        table[curve, BY_SHAPE, j + 1] -= d_tail
        table[curve, BY_SCALE, j + 1] += edge / scale
    return _widened(table, j + 4)


@jit
def _widened(table: Any, lags: int) -> Any:
    wider = np.zeros((2, 3, lags))
    for curve in range(2):
        for kind in range(3):
            for lag in range(min(lags, table.shape[2])):
                wider[curve, kind, lag] = table[curve, kind, lag]
    return wider
