"""Functions for the kernels, which the C library lacks or does not vectorise."""

import math

import numpy as np

from epidence.compiling.native import inline, jit

_LOG_2 = math.log(2)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inline
def log(x: float, x_minus_1: float) -> float:
    """log(x) for a normal, positive x. Giving x − 1 too keeps the precision near 1."""
    exponent = (np.float64(x).view(np.int64) - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(np.float64(x).view(np.int64) - (exponent << 52)).view(np.float64)
    f = x_minus_1 if exponent == 0 else mantissa - 1
    s = f / (2 + f)
    q = s * s
    series = 1 / 11 + q * (1 / 13 + q * (1 / 15 + q * (1 / 17 + q * (1 / 19))))
    return exponent * _LOG_2 + 2 * s * (1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * series)))))


@inline
def stirling(inverse: float) -> tuple[float, float]:
    """What Stirling's formula leaves of lgamma(x), and what log(x) leaves of digamma(x), for x ≥ 6."""
    q = inverse * inverse
    rest = inverse * (1 / 12 - q * (1 / 360 - q * (1 / 1260 - q * (1 / 1680 - q * (1 / 1188)))))
    return rest, -0.5 * inverse - q * (1 / 12 - q * (1 / 120 - q * (1 / 252 - q * (1 / 240 - q * (1 / 132)))))


@inline
def rising(x: float) -> tuple[float, float]:
    """x (x + 1) ... (x + 5), which carries lgamma from x to x + 6, and its derivative."""
    u = x * (x + 5)
    return u * (u + 4) * (u + 6), (2 * x + 5) * (24 + u * (20 + 3 * u))


@jit
def digamma(x: float) -> float:
    product, slope = rising(min(x, 6.0))
    shifted = x + 6 if x < 6 else x
    return math.log(shifted) + stirling(1 / shifted)[1] - (slope / product if x < 6 else 0.0)
