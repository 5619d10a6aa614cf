"""The members of a block that the model links in a chain, measured as the model sees them.

The model takes standard normal scores z to u, with u[t] = r u[t − 1] + √(1 − r²) z[t]. The data fix u, so all of z
turns as the correlation r changes. Here the coordinates are u. The Jacobian is exact.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import carray
from scipy.special import ndtr

from epidence.compiling.native import call, pointer
from epidence.compiling.target import Array, Target
from epidence.sampling.density import Block, Density

_RECORD = np.dtype(
    [(name, np.int64) for name in ("function", "record", "n", "link", "first", "end")]
    + [(name, np.float64) for name in ("low", "span", "power", "prior_power")]
)
_ROOT_2, _ROOT_2_PI = math.sqrt(2), math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class Linking:
    """r is low + span × Φ(the score `link`). That is the model's own under a uniform prior, and else near it."""

    size: int
    link: int
    members: slice
    low: float
    span: float

    @classmethod
    def of(cls, density: Density, block: Block) -> "Linking | None":
        if block.link is None:
            return None
        scores = np.zeros((21, density.size))
        scores[:, block.link] = np.linspace(-2, 2, len(scores))
        span, low = np.polyfit(ndtr(scores[:, block.link]), block.correlation(scores), 1)
        low, high = np.clip([low, low + span], -0.99, 0.99)
        return cls(density.size, block.link, block.members, low, high - low)

    def _correlation(self, points: Array) -> tuple[Array, Array]:
        kept = self.low + self.span * ndtr(points[:, self.link, None])
        return kept, np.sqrt(1 - kept**2)

    def bend(self, points: Array) -> Array:
        scores, (kept, fresh), u = points.copy(), self._correlation(points), points[:, self.members]
        scores[:, self.members][:, 1:] = (u[:, 1:] - kept * u[:, :-1]) / fresh
        return scores

    def straighten(self, scores: Array, gradients: Array) -> tuple[Array, Array]:
        """The inverse of `bend`, and the log-density's gradients in the new coordinates."""
        points, forces, (kept, fresh) = scores.copy(), gradients.copy(), self._correlation(scores)
        z, u, d_u = scores[:, self.members], points[:, self.members], forces[:, self.members]
        for t in range(1, z.shape[1]):
            u[:, t] = kept[:, 0] * u[:, t - 1] + fresh[:, 0] * z[:, t]
        d_u[:, 1:] /= fresh
        d_kept = (d_u[:, 1:] * (z[:, 1:] * kept / fresh - u[:, :-1]) + kept / fresh**2).sum(axis=1)
        d_u[:, :-1] -= kept * d_u[:, 1:]
        forces[:, self.link] += d_kept * self.span * np.exp(-0.5 * scores[:, self.link] ** 2) / _ROOT_2_PI
        return points, forces

    def target(self, likelihood: Target, power: float, prior_power: float) -> Target:
        """The log of prior^prior_power × likelihood^power in these coordinates, less the prior's constant."""
        places = (self.size, self.link, self.members.start, self.members.stop)
        fields = (likelihood.function, likelihood.record, *places, self.low, self.span, power, prior_power)
        return likelihood.inside(_log_density, np.array([fields], _RECORD), ())


def _log_density(address: int, count: int, points: Any, gradients: Any, totals: Any, wanted: int) -> float:
    p = carray(pointer(address), 1, _RECORD)[0]
    points, gradients = carray(points, (count, p.n)), carray(gradients, (count, p.n))
    scores, correlations = points.copy(), np.empty(count)
    for i in range(count):
        kept = correlations[i] = p.low + 0.5 * p.span * math.erfc(-points[i, p.link] / _ROOT_2)
        for t in range(p.first + 1, p.end):
            scores[i, t] = (points[i, t] - kept * points[i, t - 1]) / math.sqrt(1 - kept * kept)
    call(p.function, (p.record, count, scores, gradients, totals, wanted))
    for i in range(count):
        kept, d_kept = correlations[i], 0.0
        fresh = math.sqrt(1 - kept * kept)
        totals[i] = p.power * totals[i] - (p.end - p.first - 1) * math.log(fresh)
        for j in range(p.n):
            totals[i] -= 0.5 * p.prior_power * scores[i, j] * scores[i, j]
            gradients[i, j] = p.power * gradients[i, j] - p.prior_power * scores[i, j]
        for t in range(p.first + 1, p.end):
            gradients[i, t] /= fresh
            gradients[i, t - 1] -= kept * gradients[i, t]
            d_kept += gradients[i, t] * (scores[i, t] * kept / fresh - points[i, t - 1]) + kept / (fresh * fresh)
        gradients[i, p.link] += d_kept * p.span * math.exp(-0.5 * points[i, p.link] ** 2) / _ROOT_2_PI
    return 0.0
