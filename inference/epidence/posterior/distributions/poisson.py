"""The Poisson distribution: counts with no scatter but that of counting."""

from typing import Any

import numpy as np
from scipy.special import gammaincc, gammaln

from epidence.compiling.native import Native, entry_point
from epidence.language.priors import Array
from epidence.posterior.distributions import special
from epidence.posterior.distributions.interface import KERNEL_SIGNATURE, Distribution, Scatter
from epidence.posterior.distributions.special import log


class Poisson(Distribution):
    name = "Poisson"

    def log_density(self, observed: Array, means: Array, scatter: Scatter) -> Array:
        return observed * np.log(means) - means - gammaln(observed + 1)

    def kernel(self) -> Native:
        return entry_point(_kernel, KERNEL_SIGNATURE, special)

    def constant(self, observed: Array, scatter: Scatter) -> float:
        return float(-gammaln(observed + 1).sum())

    def draw(self, means: Array, scatter: Scatter, rng: np.random.Generator) -> Array:
        return np.where(np.isnan(means), np.nan, rng.poisson(np.clip(np.nan_to_num(means), 0, 1e17)))

    def below_and_up_to(self, observed: Array, means: Array, scatter: Scatter) -> tuple[Array, Array]:
        return np.where(observed > 0, gammaincc(np.maximum(observed, 1), means), 0.0), gammaincc(observed + 1, means)

    def in_pymc(self, name: str, observed: Array, means: Any, scatter: Scatter, dims: str) -> Any:
        import pymc as pm

        return pm.Poisson(name, means, observed=observed.astype(np.int64), dims=dims)


def _kernel(rows: int, counts: Any, trials: Any, means: Any, parameters: Any, slopes: Any) -> float:
    total = 0.0
    for i in range(rows):
        mean = means[i]
        total += counts[i] * log(mean, mean - 1) - mean
        means[i] = counts[i] / mean - 1
    return total
