"""Student's t, with the scale `noise` and `nu` degrees of freedom: a normal that bears outliers."""

import math
from typing import Any

import numpy as np
from scipy.special import betaln, stdtr

from epidence.compiling.native import Native, entry_point
from epidence.language.priors import Array
from epidence.posterior.distributions import special
from epidence.posterior.distributions.interface import KERNEL_SIGNATURE, Scatter
from epidence.posterior.distributions.normal import Normal
from epidence.posterior.distributions.special import digamma

# Above this, lgamma would lose digits.
_MOST_NU = 1e8


class StudentT(Normal):
    name = "Student's t"
    parameters = ("noise", "nu")

    def log_density(self, observed: Array, means: Array, scatter: Scatter) -> Array:
        noise, nu = scatter["noise"], np.minimum(scatter["nu"], _MOST_NU)
        tail = -0.5 * (nu + 1) * np.log1p(((observed - means) / noise) ** 2 / nu)
        return tail - betaln(0.5, 0.5 * nu) - 0.5 * np.log(nu) - np.log(noise)

    def kernel(self) -> Native:
        return entry_point(_kernel, KERNEL_SIGNATURE, special)

    def constant(self, observed: Array, scatter: Scatter) -> float:
        return -0.5 * len(observed) * math.log(math.pi)

    def draw(self, means: Array, scatter: Scatter, rng: np.random.Generator) -> Array:
        return means + scatter["noise"] * rng.standard_t(scatter["nu"], np.shape(means))

    def below_and_up_to(self, observed: Array, means: Array, scatter: Scatter) -> tuple[Array, Array]:
        below = stdtr(scatter["nu"], (observed - means) / scatter["noise"])
        return below, below

    def in_pymc(self, name: str, observed: Array, means: Any, scatter: Scatter, dims: str) -> Any:
        import pymc as pm

        return pm.StudentT(name, nu=scatter["nu"], mu=means, sigma=scatter["noise"], observed=observed, dims=dims)


def _kernel(rows: int, reports: Any, trials: Any, means: Any, parameters: Any, slopes: Any) -> float:
    noise, nu, logs, pulls = parameters[0], min(parameters[1], _MOST_NU), 0.0, 0.0
    for i in range(rows):
        score = (reports[i] - means[i]) / noise
        pull = (nu + 1) * score / (nu + score * score)
        logs += math.log1p(score * score / nu)
        pulls += pull * score
        means[i] = pull / noise
    slopes[0] += (pulls - rows) / noise
    if nu < _MOST_NU:
        slopes[1] += 0.5 * (rows * (digamma(0.5 * (nu + 1)) - digamma(0.5 * nu)) + (pulls - rows) / nu - logs)
    height = math.lgamma(0.5 * (nu + 1)) - math.lgamma(0.5 * nu) - 0.5 * math.log(nu) - math.log(noise)
    return rows * height - 0.5 * (nu + 1) * logs
