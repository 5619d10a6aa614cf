"""Importance sampling in the coordinates that straighten a like density, where no mixture would fit the scores."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epidence.compiling.target import Array, Target
from epidence.sampling.density import Density
from epidence.sampling.importance import REACH
from epidence.sampling.pilots import Expedition
from epidence.sampling.sample import Progress
from epidence.sampling.transport.reshaping import Reshaping

#: The like density has about this standard deviation in the points. So a standard normal covers a much wider one too.
WIDTH = 0.4


@dataclass(frozen=True)
class Coordinates:
    """Points stand for scores. Without a `reshaping`, they are the scores."""

    reshaping: Reshaping | None = None

    @classmethod
    def learned(cls, density: Density, rng: np.random.Generator, progress: Progress) -> "Coordinates":
        party = Expedition(density, rng, progress, 1)
        party.begin(hasty=True)
        party.prepare(hasty=False)
        return cls(party.reshaping)

    def scores(self, points: Array) -> Array:
        return (self.reshaping.to_scores(points / WIDTH) if self.reshaping else points).clip(-REACH, REACH)

    def log_ratio(self, points: Array) -> Array:
        """Of the prior's density at the points, over a standard normal's."""
        if not self.reshaping:
            return np.zeros(len(points))
        logs = self._prior(points / WIDTH)[0] + 0.5 * (points**2).sum(axis=1)
        inside = np.abs(self.scores(points)).max(axis=1) < REACH
        return np.where(inside, logs + points.shape[1] * math.log(math.sqrt(2 * math.pi) / WIDTH), -np.inf)

    @cached_property
    def _prior(self) -> Target:
        assert self.reshaping
        return self.reshaping.target(Target.of(lambda point: (0.0, 0 * point), len(self.reshaping.centre)))
