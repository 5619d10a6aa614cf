"""The normal distribution, whose standard deviation is `noise`."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr

from epidence.compiling.native import Native, entry_point
from epidence.language.priors import Array
from epidence.posterior.distributions.interface import HUGE, KERNEL_SIGNATURE, Distribution, Scatter

LOG_ROOT_2_PI = 0.5 * math.log(2 * math.pi)


class Normal(Distribution):
    name = "normal"
    parameters: tuple[str, ...] = ("noise",)
    whole = False
    span = (-HUGE, HUGE)

    def limits(self, observed: Array, scatter: Scatter) -> tuple[Any, Any]:
        return self.span

    def log_density(self, observed: Array, means: Array, scatter: Scatter) -> Array:
        return -0.5 * ((observed - means) / scatter["noise"]) ** 2 - np.log(scatter["noise"]) - LOG_ROOT_2_PI

    def kernel(self) -> Native:
        return entry_point(_kernel, KERNEL_SIGNATURE)

    def constant(self, observed: Array, scatter: Scatter) -> float:
        return -len(observed) * LOG_ROOT_2_PI

    def draw(self, means: Array, scatter: Scatter, rng: np.random.Generator) -> Array:
        return means + scatter["noise"] * rng.standard_normal(np.shape(means))

    def below_and_up_to(self, observed: Array, means: Array, scatter: Scatter) -> tuple[Array, Array]:
        below = ndtr((observed - means) / scatter["noise"])
        return below, below

    def in_pymc(self, name: str, observed: Array, means: Any, scatter: Scatter, dims: str) -> Any:
        import pymc as pm

        return pm.Normal(name, means, scatter["noise"], observed=observed, dims=dims)


def _kernel(rows: int, reports: Any, trials: Any, means: Any, parameters: Any, slopes: Any) -> float:
    noise, squares = parameters[0], 0.0
    for i in range(rows):
        score = (reports[i] - means[i]) / noise
        squares += score * score
        means[i] = score / noise
    slopes[0] += (squares - rows) / noise
    return -0.5 * squares - rows * math.log(noise)
