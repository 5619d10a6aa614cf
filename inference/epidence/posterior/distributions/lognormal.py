"""The lognormal distribution. The model gives its median, and `noise` is the standard deviation of the logarithm."""

import math
from typing import Any

import numpy as np

from epidence.compiling.native import Native, entry_point
from epidence.language.priors import Array
from epidence.posterior.distributions.interface import KERNEL_SIGNATURE, Distribution, Fault, Scatter
from epidence.posterior.distributions.normal import Normal

_OF_LOGS = Normal()


class LogNormal(Distribution):
    name = "lognormal"
    parameters = ("noise",)
    whole = False

    def fault(self, observed: Array, scatter: Scatter) -> Fault | None:
        fix = (
            "If it is below the limit of detection, leave it blank or give half that limit. Or use Normal or StudentT."
        )
        for index in np.flatnonzero(observed <= 0):
            return int(index), "but under LogNormal every report must be above 0", fix
        return None

    def log_density(self, observed: Array, means: Array, scatter: Scatter) -> Array:
        return _OF_LOGS.log_density(np.log(observed), np.log(means), scatter) - np.log(observed)

    def kernel(self) -> Native:
        return entry_point(_kernel, KERNEL_SIGNATURE)

    def constant(self, observed: Array, scatter: Scatter) -> float:
        return _OF_LOGS.constant(observed, scatter) - float(np.log(observed).sum())

    def draw(self, means: Array, scatter: Scatter, rng: np.random.Generator) -> Array:
        return means * np.exp(_OF_LOGS.draw(np.zeros(np.shape(means)), scatter, rng))

    def below_and_up_to(self, observed: Array, means: Array, scatter: Scatter) -> tuple[Array, Array]:
        return _OF_LOGS.below_and_up_to(np.log(observed), np.log(means), scatter)

    def in_pymc(self, name: str, observed: Array, means: Any, scatter: Scatter, dims: str) -> Any:
        import pymc as pm

        return pm.LogNormal(name, pm.math.log(means), scatter["noise"], observed=observed, dims=dims)


def _kernel(rows: int, reports: Any, trials: Any, means: Any, parameters: Any, slopes: Any) -> float:
    noise, squares = parameters[0], 0.0
    for i in range(rows):
        score = math.log(reports[i] / means[i]) / noise
        squares += score * score
        means[i] = score / noise / means[i]
    slopes[0] += (squares - rows) / noise
    return -0.5 * squares - rows * math.log(noise)
