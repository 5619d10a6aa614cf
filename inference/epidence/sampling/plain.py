"""Any log-density on the whole of ℝⁿ, for the samplers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numba import carray
from numpy.typing import ArrayLike

from epidence.compiling.native import address_of, call, pointer
from epidence.compiling.target import Array, Target, WithGradient
from epidence.sampling.density import Density

_RECORD = np.dtype([(name, np.int64) for name in ("function", "record", "n", "frame")] + [("constant", np.float64)])


@dataclass(frozen=True, eq=False)
class PlainDensity(Density):
    """A point is centre + scale × scores. The evidence is the integral of the density over points.

    That normal only stands in for a prior: the search and SMC start from it, and it is divided out again. It should
    be at least as wide as the density. `named` takes points [draw, n] to the quantities [draw, ...] of the verdict.
    """

    log_density: Target
    centre: Array
    scale: Array
    named: Callable[[Array], dict[str, Array]] = lambda points: {"x": points}

    @classmethod
    def of(cls, function: WithGradient, centre: ArrayLike, scale: ArrayLike = 1.0) -> "PlainDensity":
        """From point → (log-density, gradient), in Python or under `numba.njit`."""
        middle = np.atleast_1d(np.asarray(centre, float))
        return cls(Target.of(function, len(middle)), middle, np.broadcast_to(np.asarray(scale, float), middle.shape))

    def __post_init__(self) -> None:
        if self.centre.ndim != 1 or not self.size or self.scale.shape != self.centre.shape:
            raise ValueError("centre and scale must be vectors of one length")
        if not (np.isfinite(self.centre + self.scale) & (self.scale > 0)).all():
            raise ValueError("centre must be finite, and scale finite and positive")

    @property
    def size(self) -> int:
        return len(self.centre)

    @cached_property
    def target(self) -> Target:
        frame, own = np.array([self.centre, self.scale], float), self.log_density
        constant = np.log(self.scale).sum() + 0.5 * self.size * math.log(2 * math.pi)
        record = np.array([(own.function, own.record, self.size, address_of(frame), constant)], _RECORD)
        return own.inside(_log_ratio, record, frame)

    @property
    def regular(self) -> bool:
        return False

    def points(self, scores: Array) -> Array:
        return self.centre + self.scale * scores

    def watched(self, scores: Array) -> dict[str, Array]:
        return {
            name + (str(list(index)) if index else ""): values[:, *index].reshape(scores.shape[:2])
            for name, values in self.named(self.points(scores.reshape(-1, self.size))).items()
            for index in np.ndindex(values.shape[1:])
        }


def _log_ratio(address: int, count: int, scores: Any, gradients: Any, totals: Any, wanted: int) -> float:
    p = carray(pointer(address), 1, _RECORD)[0]
    scores, gradients = carray(scores, (count, p.n)), carray(gradients, (count, p.n))
    frame, points = carray(pointer(p.frame), (2, p.n), np.float64), np.empty((count, p.n))
    for i in range(count):
        for j in range(p.n):
            points[i, j] = frame[0, j] + frame[1, j] * scores[i, j]
    call(p.function, (p.record, count, points, gradients, totals, wanted))
    for i in range(count):
        total = totals[i] + p.constant
        for j in range(p.n):
            total += 0.5 * scores[i, j] * scores[i, j]
            gradients[i, j] = gradients[i, j] * frame[1, j] + scores[i, j]
        totals[i] = total if total < math.inf else -math.inf
    return 0.0
