"""Mixtures of Student's t distributions, fitted to weighted points, as proposals for importance sampling."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logsumexp
from scipy.stats import multivariate_t

from epidence.compiling.target import Array
from epidence.sampling.weights import flattened

_MOST_COMPONENTS, _POINTS_A_PARAMETER, _SWEEPS = 4, 5, 25
# A proposal keeps these shares for a wider copy of itself and for the prior, which bound the weights in the tails.
_WIDE, _PRIOR = 0.12, 0.03


@dataclass(frozen=True)
class Component:
    share: float
    centre: Array
    shape: Array
    freedom: float = np.inf

    def log_density(self, points: Array) -> Array:
        """With its share."""
        return np.log(self.share) + multivariate_t.logpdf(points, self.centre, self.shape, self.freedom).reshape(-1)


@dataclass(frozen=True)
class Mixture:
    components: Sequence[Component]
    #: The covariance of the points that it was fitted to.
    spread: Array

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        chosen = rng.choice(len(self.components), count, p=[one.share for one in self.components])
        points = rng.standard_normal((count, len(self.spread)))
        for index, one in enumerate(self.components):
            own = chosen == index
            scale = 1 if np.isinf(one.freedom) else np.sqrt(rng.chisquare(one.freedom, (own.sum(), 1)) / one.freedom)
            points[own] = one.centre + points[own] @ np.linalg.cholesky(one.shape).T / scale
        return points

    def log_density(self, points: Array) -> Array:
        return logsumexp([one.log_density(points) for one in self.components], axis=0)

    def refitted(self, points: Array, logs: Array, least: float, rng: np.random.Generator) -> Self:
        """By expectation–maximisation, to log weights that are first flattened until they are worth `least` points."""
        weights = flattened(logs, least)
        size, worth = len(self.spread), float(1 / (weights @ weights))
        points, weights = points[weights > 1e-9], weights[weights > 1e-9]
        whole = _moments(points, weights, worth, self.spread)
        count = int(np.clip(worth / (_POINTS_A_PARAMETER * size * (size + 3) / 2), 1, _MOST_COMPONENTS))
        starts = points[rng.choice(len(points), count, replace=False, p=weights / weights.sum())]
        parts = [Component(1 / count, start, whole.shape) for start in starts] if count > 1 else [whole]
        for _ in range(_SWEEPS * (count > 1)):
            logs = np.array([part.log_density(points) for part in parts])
            shares = weights * np.exp(logs - logsumexp(logs, axis=0))
            parts = [_moments(points, own, worth, whole.shape) for own in shares if own.sum() > 1e-3]
        scale, freedom = (1 - _WIDE - _PRIOR) / sum(part.share for part in parts), 6 + size
        guards = [Component(_WIDE, whole.centre, 2 * whole.shape, 4), Component(_PRIOR, np.zeros(size), np.eye(size))]
        return type(self)(
            [*(Component(scale * p.share, p.centre, p.shape, freedom) for p in parts), *guards], whole.shape
        )


def _moments(points: Array, weights: Array, worth: float, guess: Array) -> Component:
    """The covariance is drawn towards a `guess`, which counts for as many points as it has rows."""
    share = weights.sum()
    centre = weights @ points / share
    scatter = worth * (weights * (points - centre).T) @ (points - centre)
    return Component(share, centre, (scatter + len(guess) * guess) / (worth * share + len(guess)))
