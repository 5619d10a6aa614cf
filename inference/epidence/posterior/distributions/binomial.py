"""The binomial distribution: positives among trials, where the model gives the share."""

import math
from typing import Any

import numpy as np
from scipy.special import betainc, gammaln

from epidence.compiling.native import Native, entry_point
from epidence.language.priors import Array
from epidence.posterior.distributions.interface import KERNEL_SIGNATURE, SLACK, TINY, Distribution, Fault, Scatter


class Binomial(Distribution):
    name = "binomial"
    span = (TINY, 1 - 1e-15)

    def limits(self, observed: Array, scatter: Scatter) -> tuple[Any, Any]:
        return super().limits(observed, scatter)[0], np.where(observed < scatter["trials"], 1.0, 1 + SLACK)

    def fault(self, observed: Array, scatter: Scatter) -> Fault | None:
        trials = scatter["trials"]
        for index in np.flatnonzero((observed > trials) | (observed < 0) | (observed % 1 > 0)):
            cause = f"which is not a count from 0 to its {trials[index]:,.0f} trials"
            return int(index), cause, "Give the number of positives, and check the trials under [observe]."
        return None

    def centre(self, means: Array, scatter: Scatter) -> Array:
        return means * scatter["trials"]

    def log_density(self, observed: Array, means: Array, scatter: Scatter) -> Array:
        trials = scatter["trials"]
        return log_ways(observed, trials) + observed * np.log(means) + (trials - observed) * np.log1p(-means)

    def kernel(self) -> Native:
        return entry_point(_kernel, KERNEL_SIGNATURE)

    def constant(self, observed: Array, scatter: Scatter) -> float:
        return float(log_ways(observed, scatter["trials"]).sum())

    def draw(self, means: Array, scatter: Scatter, rng: np.random.Generator) -> Array:
        positives = rng.binomial(np.asarray(scatter["trials"], np.int64), np.clip(np.nan_to_num(means), 0, 1))
        return np.where(np.isnan(means), np.nan, positives)

    def below_and_up_to(self, observed: Array, means: Array, scatter: Scatter) -> tuple[Array, Array]:
        negatives = scatter["trials"] - observed
        below = np.where(observed > 0, betainc(negatives + 1, np.maximum(observed, 1), 1 - means), 0.0)
        return below, np.where(negatives > 0, betainc(np.maximum(negatives, 1), observed + 1, 1 - means), 1.0)

    def in_pymc(self, name: str, observed: Array, means: Any, scatter: Scatter, dims: str) -> Any:
        import pymc as pm

        return pm.Binomial(
            name, scatter["trials"].astype(np.int64), means, observed=observed.astype(np.int64), dims=dims
        )


def log_ways(positives: Array, trials: Array) -> Array:
    return gammaln(trials + 1) - gammaln(positives + 1) - gammaln(trials - positives + 1)


def _kernel(rows: int, counts: Any, trials: Any, means: Any, parameters: Any, slopes: Any) -> float:
    total = 0.0
    for i in range(rows):
        share, negatives = means[i], trials[i] - counts[i]
        total += counts[i] * math.log(share) + negatives * math.log1p(-share)
        means[i] = counts[i] / share - negatives / (1 - share)
    return total
