"""The negative binomial, with variance mean + dispersion × mean².

The sampler's loop runs on SIMD lanes. Neither log nor lgamma of the C library vectorises, so both are written out, in
forms that stay accurate from heavy dispersion to the Poisson limit.
"""

import math
from typing import Any

import numpy as np
from numba import carray
from scipy.special import betainc, gammaln

from epidence.compiling.native import Native, entry_point, jit
from epidence.language.priors import Array
from epidence.posterior.distributions import special
from epidence.posterior.distributions.interface import KERNEL_SIGNATURE, Distribution, Scatter
from epidence.posterior.distributions.poisson import Poisson
from epidence.posterior.distributions.special import log, rising, stirling

_MAX_SHAPE = 1e12
# The quicker form needs count + shape to suit Stirling's series, and a shape whose large terms cancel harmlessly.
_STIRLING, _FAR_FROM_POISSON, _FEWEST = 6, 1e3, 32
# Below this, a negative binomial is a Poisson to within rounding, and SciPy's lgamma would lose digits.
_LEAST_DISPERSION = 1e-8


class NegativeBinomial(Distribution):
    name = "negative binomial"
    parameters = ("dispersion",)

    def log_density(self, observed: Array, means: Array, scatter: Scatter) -> Array:
        dispersion = np.maximum(scatter["dispersion"], _LEAST_DISPERSION)
        shape, odds = 1 / dispersion, dispersion * means
        ways = gammaln(observed + shape) - gammaln(shape) - gammaln(observed + 1)
        return ways + observed * np.log(odds) - (observed + shape) * np.log1p(odds)

    def kernel(self) -> Native:
        return entry_point(_kernel, KERNEL_SIGNATURE, special)

    def constant(self, observed: Array, scatter: Scatter) -> float:
        return float(-gammaln(observed + 1).sum())

    def draw(self, means: Array, scatter: Scatter, rng: np.random.Generator) -> Array:
        dispersion = np.maximum(scatter["dispersion"], _LEAST_DISPERSION)
        return Poisson().draw(means * rng.gamma(1 / dispersion, dispersion, np.shape(means)), {}, rng)

    def below_and_up_to(self, observed: Array, means: Array, scatter: Scatter) -> tuple[Array, Array]:
        dispersion = np.maximum(scatter["dispersion"], _LEAST_DISPERSION)
        shape, chance = 1 / dispersion, 1 / (1 + dispersion * means)
        below = np.where(observed > 0, betainc(shape, np.maximum(observed, 1), chance), 0.0)
        return below, betainc(shape, observed + 1, chance)

    def in_pymc(self, name: str, observed: Array, means: Any, scatter: Scatter, dims: str) -> Any:
        import pymc as pm

        dispersion = scatter["dispersion"]
        data = {"mu": means, "observed": observed.astype(np.int64), "dims": dims}
        if isinstance(dispersion, float) and dispersion * _MAX_SHAPE < 1:
            return pm.Poisson(name, **data)
        return pm.NegativeBinomial(name, alpha=1 / dispersion, **data)


def _kernel(rows: int, counts: Any, trials: Any, means: Any, parameters: Any, slopes: Any) -> float:
    shape = max(min(1.0 / parameters[0], _MAX_SHAPE), 1e-12)
    total, d_shape = log_probability(carray(counts, rows), carray(means, rows), shape)
    slopes[0] -= d_shape * shape * shape if 1e-12 < shape < _MAX_SHAPE else 0.0
    return total


@jit
def log_probability(counts: Any, means: Any, r: float) -> tuple[float, float]:
    """The sum of log-probabilities without −lgamma(count + 1), and its derivative by the shape r.

    Variance is mean + mean² / r. `means` must be positive, and are overwritten with the derivatives by them.
    """
    small = 0
    for i in range(len(counts) if r < _STIRLING else 0):
        small += counts[i] + r < _STIRLING
    if small or len(counts) < _FEWEST or r > _FAR_FROM_POISSON:
        return _anywhere(counts, means, r)
    return _by_stirling(counts, means, r)


@jit
def _by_stirling(counts: Any, means: Any, r: float) -> tuple[float, float]:
    """One logarithm a count. The others all have the same weight, so they are taken of products."""
    n, part = len(counts), len(counts) // 4
    log_grown = log_sum = 0.0
    for i in range(part):
        grown = both = 1.0
        for k in range(4):
            j = np.uint64(i + k * part)
            grown, both = grown * (counts[j] + r), both * (means[j] + r)
        log_grown, log_sum = log_grown + log(grown, grown - 1), log_sum + log(both, both - 1)
    for i in range(4 * part, n):
        log_grown, log_sum = log_grown + math.log(counts[i] + r), log_sum + math.log(means[i] + r)
    total = (r - 0.5) * log_grown - r * log_sum + n * (r * math.log(r) - r - math.lgamma(r) + math.log(2 * math.pi) / 2)
    d_shape = log_grown - log_sum + n * (math.log(r) - special.digamma(r))
    rates = np.empty(n)
    for i in range(n):
        y, mean = counts[i], means[i]
        z, both = y + r, mean + r
        over_all = 1 / (z * mean * both)
        rest, digamma = stirling(over_all * mean * both)
        over_sum = over_all * z * mean
        rates[i] = z * mean * over_sum
        total += rest - y
        d_shape += digamma - (y - mean) * over_sum
        means[i] = r * (y - mean) * (z * over_all)
    for i in range(n):
        total += counts[i] * log(rates[i], rates[i] - 1)
    return total, d_shape


@jit
def _anywhere(counts: Any, means: Any, r: float) -> tuple[float, float]:
    shifted, (bottom, d_bottom) = r + 6, rising(r)
    over_r, over_shifted, over_bottom = 1 / r, 1 / shifted, 1 / bottom
    rest, digamma = stirling(over_shifted)
    total, d_shape = -len(counts) * rest, len(counts) * (d_bottom * over_bottom - digamma)
    # Three short loops run faster than one long one, whose values would not fit the registers.
    for i in range(len(counts)):
        y = counts[i]
        top, d_top = rising(y + r)
        over_both = 1 / (top * (y + shifted))
        rest_top, digamma_top = stirling(top * over_both)
        ratio = top * over_bottom
        total += rest_top - y - log(ratio, ratio - 1)
        d_shape += digamma_top - d_top * (y + shifted) * over_both
    for i in range(len(counts)):
        grown, odds = counts[i] * over_shifted, means[i] * over_r
        log_grown, log_odds = log(1 + grown, grown), log(1 + odds, odds)
        total += (counts[i] + shifted - 0.5) * log_grown - r * log_odds
        d_shape += log_grown - log_odds
    for i in range(len(counts)):
        y, mean = counts[i], means[i]
        over_sum = 1 / (r + mean)
        rate, excess = shifted * mean * over_sum, (y - mean) * over_sum
        total += y * log(rate, rate - 1)
        d_shape -= excess
        means[i] = excess * r / mean
    return total, d_shape
