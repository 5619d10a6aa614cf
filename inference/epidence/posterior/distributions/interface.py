"""What every distribution of reports provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from epidence.compiling.native import Native
from epidence.language.priors import Array

KERNEL_SIGNATURE = "ippppp"
TINY, HUGE = 1e-250, 1e50
# What the solver's rounding may leave of a mean that is truly on its bound.
SLACK = 1e-6

#: A distribution's `parameters` by name, and "trials" if it has them.
type Scatter = Mapping[str, Any]
#: A report's index, what is wrong with it, and the fix.
type Fault = tuple[int, str, str]


class Distribution(ABC):
    """Reports scatter round the model's `means`. Arrays broadcast."""

    #: As the report's methods name it.
    name: str
    #: In the order in which the kernel takes them.
    parameters: tuple[str, ...] = ()
    #: Whether reports are counts.
    whole: bool = True
    #: Means are moved into this range before any other method sees them.
    span: tuple[float, float] = (TINY, HUGE)

    def limits(self, observed: Array, scatter: Scatter) -> tuple[Any, Any]:
        """A mean that is not between these makes its report impossible."""
        return np.where(observed > 0, TINY, -SLACK), HUGE

    def fault(self, observed: Array, scatter: Scatter) -> Fault | None:
        """The first report that is impossible whatever its mean."""
        return None

    def centre(self, means: Array, scatter: Scatter) -> Array:
        """The means, in the units of the reports."""
        return means

    @abstractmethod
    def log_density(self, observed: Array, means: Array, scatter: Scatter) -> Array:
        """With every constant, as the evidence needs."""

    @abstractmethod
    def kernel(self) -> Native:
        """For the sampler: (rows, observed, trials, means, parameters, slopes) → the log-density, less `constant`.

        It overwrites `means` with the derivatives by them, and adds those by the parameters to `slopes`.
        """

    @abstractmethod
    def constant(self, observed: Array, scatter: Scatter) -> float:
        """The part of that sum that depends on the data alone."""

    @abstractmethod
    def draw(self, means: Array, scatter: Scatter, rng: np.random.Generator) -> Array:
        """A report for each mean, or NaN where that is NaN."""

    @abstractmethod
    def below_and_up_to(self, observed: Array, means: Array, scatter: Scatter) -> tuple[Array, Array]:
        """The distribution function just under each report, and at it. They differ only for counts."""

    @abstractmethod
    def in_pymc(self, name: str, observed: Array, means: Any, scatter: Scatter, dims: str) -> Any:
        """The observed variable, in the current PyMC model. A fixed parameter is a float."""
