"""The beta-binomial: a binomial whose share is drawn for each report from a beta round the model's.

That beta's two parameters add up to `concentration`.
"""

import math
from typing import Any

import numpy as np
from scipy.special import betainc, betaln, expit, log_expit

from epidence.compiling.native import Native, entry_point
from epidence.language.priors import Array
from epidence.posterior.distributions import special
from epidence.posterior.distributions.binomial import Binomial, log_ways
from epidence.posterior.distributions.interface import KERNEL_SIGNATURE, Scatter
from epidence.posterior.distributions.special import digamma

# Above the second, lgamma would lose digits.
_LEAST, _MOST = 1e-9, 1e9
# Standard deviations on the logit scale, spread out to reach a beta's exponential tails.
_GRID = np.linspace(-3, 3, 49)
_NODES, _WIDTHS = 3 * np.sinh(_GRID), np.cosh(_GRID)


class BetaBinomial(Binomial):
    name = "beta-binomial"
    parameters = ("concentration",)

    def log_density(self, observed: Array, means: Array, scatter: Scatter) -> Array:
        (a, b), trials = _shapes(means, scatter), scatter["trials"]
        return log_ways(observed, trials) + betaln(observed + a, trials - observed + b) - betaln(a, b)

    def kernel(self) -> Native:
        return entry_point(_kernel, KERNEL_SIGNATURE, special)

    def draw(self, means: Array, scatter: Scatter, rng: np.random.Generator) -> Array:
        shares = rng.beta(*_shapes(np.clip(np.nan_to_num(means), *self.span), scatter))
        return super().draw(np.where(np.isnan(means), np.nan, shares), scatter, rng)

    def below_and_up_to(self, observed: Array, means: Array, scatter: Scatter) -> tuple[Array, Array]:
        """There are at most y positives if the share is below the (y + 1)th least of the trials' uniform numbers.

        That is one integral, where a sum over the counts could have a million terms.
        """
        negatives = scatter["trials"] - observed
        chance = _first_is_less(*_shapes(means, scatter), observed + 1, np.maximum(negatives, 1))
        up_to = np.where(negatives > 0, chance, 1.0)
        return np.maximum(up_to - np.exp(self.log_density(observed, means, scatter)), 0) * (observed > 0), up_to

    def in_pymc(self, name: str, observed: Array, means: Any, scatter: Scatter, dims: str) -> Any:
        import pymc as pm

        size, trials = scatter["concentration"], scatter["trials"].astype(np.int64)
        shapes = {"alpha": size * means, "beta": size * (1 - means)}
        return pm.BetaBinomial(name, n=trials, **shapes, observed=observed.astype(np.int64), dims=dims)


def _shapes(means: Array, scatter: Scatter) -> tuple[Array, Array]:
    size = np.clip(scatter["concentration"], _LEAST, _MOST)
    return size * means, size * (1 - means)


def _first_is_less(a: Array, b: Array, c: Array, d: Array) -> Array:
    """P(Beta(a, b) < Beta(c, d)), by the trapezoid rule over the narrower of the two."""
    swap = 1 / a + 1 / b < 1 / c + 1 / d
    a, b, c, d = (np.where(swap, other, own) for own, other in ((a, c), (b, d), (c, a), (d, b)))
    mode, sd = np.log(c / d), np.sqrt(1 / c + 1 / d)
    peak, total, mass = c * log_expit(mode) + d * log_expit(-mode), 0.0, 0.0
    for node, width in zip(_NODES, _WIDTHS, strict=True):
        logit = mode + sd * node
        weight = width * np.exp(c * log_expit(logit) + d * log_expit(-logit) - peak)
        total, mass = total + weight * betainc(a, b, expit(logit)), mass + weight
    return np.where(swap, 1 - total / mass, total / mass)


def _kernel(rows: int, counts: Any, trials: Any, means: Any, parameters: Any, slopes: Any) -> float:
    size = max(min(parameters[0], _MOST), _LEAST)
    total, d_size = rows * math.lgamma(size), rows * digamma(size)
    for i in range(rows):
        share, positives, negatives = means[i], counts[i], trials[i] - counts[i]
        a, b = size * share, size * (1 - share)
        total += math.lgamma(positives + a) - math.lgamma(a) + math.lgamma(negatives + b) - math.lgamma(b)
        total -= math.lgamma(trials[i] + size)
        d_a = digamma(positives + a) - digamma(a) if positives else 0.0
        d_b = digamma(negatives + b) - digamma(b) if negatives else 0.0
        d_size += share * d_a + (1 - share) * d_b - digamma(trials[i] + size)
        means[i] = size * (d_a - d_b)
    slopes[0] += d_size if _LEAST < size < _MOST else 0.0
    return total
