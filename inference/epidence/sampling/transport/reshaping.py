"""A change of coordinates that straightens the posterior.

The data fix a few combinations of the scores tightly, and those combinations are curved: the posterior
is a thin, bent sheet, which NUTS can only cross in tiny steps. A layer measures one direction from the
middle of the sheet, in units of its thickness, both being smooth functions of all other directions.
The Jacobian is exact, so the posterior and the evidence are what they were, however good the layers are.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import carray

from epidence.compiling.native import address_of, call, jit, pointer
from epidence.compiling.target import Array, Target
from epidence.sampling.transport import linear
from epidence.sampling.transport.conditioning import Conditioning
from epidence.sampling.transport.linear import add_rows, multiply
from epidence.sampling.transport.linking import Linking

UNITS = 32
# The log thickness stays this close to its typical value. Unbounded, it digs funnels where there were no draws.
LEEWAY = 1.5

_RECORD = np.dtype(
    [(name, np.int64) for name in ("function", "record", "n", "n_layers", "centre", "basis", "weights", "mixes")]
    + [("constant", np.float64), ("power", np.float64), ("prior_power", np.float64)]
)


@dataclass(frozen=True)
class Layer:
    """`weights` [UNITS + 3, n] give the units' inputs, the linear parts of the middle and of the log
    thickness, and last the direction, to which all other rows are orthogonal.

    `mixes` [3, UNITS + 2] are the biases, then each unit's share of the middle and of the log thickness.
    The very last is the typical log thickness.
    """

    weights: Array
    mixes: Array

    def sheet(self, points: Array) -> tuple[Array, Array, Array, Array]:
        """The middle and the log thickness at each point, and their gradients."""
        inputs = points @ self.weights[:-1].T + self.mixes[0]
        units = np.sqrt(1 + inputs[:, :UNITS] ** 2)
        middle, thickness = (inputs[:, UNITS + k] + units @ self.mixes[1 + k, :UNITS] for k in (0, 1))
        slopes = inputs[:, :UNITS] / units
        d_middle, d_thickness = (
            (slopes * self.mixes[1 + k, :UNITS]) @ self.weights[:UNITS] + self.weights[UNITS + k] for k in (0, 1)
        )
        squeeze = (1 + (thickness / LEEWAY) ** 2) ** -0.5
        return middle, self.mixes[-1, -1] + thickness * squeeze, d_middle, d_thickness * squeeze[:, None] ** 3

    def bend(self, points: Array) -> Array:
        middle, thickness, _, _ = self.sheet(points)
        along = points @ self.weights[-1]
        return points + np.outer(middle + np.exp(thickness) * along - along, self.weights[-1])

    def straighten(self, points: Array, gradients: Array) -> tuple[Array, Array]:
        """The inverse of `bend`, and the log-density's gradients in the new coordinates."""
        middle, thickness, d_middle, d_thickness = self.sheet(points)
        direction = self.weights[-1]
        along, force = points @ direction, gradients @ direction
        offset = along - middle
        across = force[:, None] * d_middle + (force * offset + 1)[:, None] * d_thickness
        return (
            points + np.outer(offset * np.exp(-thickness) - along, direction),
            gradients + across + np.outer(force * np.expm1(thickness), direction),
        )


@dataclass(frozen=True)
class Reshaping:
    """scores = the layers, last first, applied to centre + basis @ point, and then the stages, last first."""

    centre: Array
    basis: Array
    layers: tuple[Layer, ...] = ()
    stages: tuple[Linking | Conditioning, ...] = ()

    def to_scores(self, points: Array) -> Array:
        scores = self.centre + points @ self.basis.T
        for layer in reversed(self._all):
            scores = layer.bend(scores)
        return scores

    @property
    def _all(self) -> tuple[Linking | Conditioning | Layer, ...]:
        return (*self.stages, *self.layers)

    def from_scores(self, scores: Array) -> Array:
        return self.straighten(scores, scores)[0]

    def straighten(self, scores: Array, gradients: Array) -> tuple[Array, Array]:
        """The points, and the log-density's gradients in their coordinates."""
        for layer in self._all:
            scores, gradients = layer.straighten(scores, gradients)
        return np.linalg.solve(self.basis, (scores - self.centre).T).T, gradients @ self.basis

    def target(self, likelihood: Target, power: float = 1.0, prior_power: float = 1.0) -> Target:
        """The log of prior^prior_power × likelihood^power in these coordinates, with every constant."""
        for stage in self.stages:
            likelihood, power, prior_power = stage.target(likelihood, power, prior_power), 1.0, 0.0
        size, layers = len(self.centre), self.layers[::-1]
        stacked = (self.centre, self.basis, [layer.weights for layer in layers], [layer.mixes for layer in layers])
        arrays = [np.ascontiguousarray(array, dtype=float) for array in stacked]
        constant = np.linalg.slogdet(self.basis)[1] - 0.5 * size * math.log(2 * math.pi)
        fields = (likelihood.function, likelihood.record, size, len(layers), *map(address_of, arrays))
        record = np.array([(*fields, constant, power, prior_power)], _RECORD)
        return likelihood.inside(_log_density, record, arrays, linear)


@jit
def _bend(weights: Any, mixes: Any, scores: Any, kept: Any) -> float:
    """One layer, in place. Returns the log of its Jacobian, and leaves in `kept` what `_pull` needs."""
    multiply(weights, scores, kept)
    middle, thickness = kept[UNITS] + mixes[0, UNITS], kept[UNITS + 1] + mixes[0, UNITS + 1]
    for i in range(UNITS):
        x = kept[i] + mixes[0, i]
        unit = math.sqrt(1 + x * x)
        middle += mixes[1, i] * unit
        thickness += mixes[2, i] * unit
        kept[i] = x / unit
    squeeze = 1 / math.sqrt(1 + thickness * thickness / LEEWAY**2)
    thickness = mixes[2, UNITS + 1] + thickness * squeeze
    kept[UNITS], kept[UNITS + 1] = squeeze * squeeze * squeeze, math.exp(thickness)
    shift = middle + (kept[UNITS + 1] - 1) * kept[UNITS + 2]
    for j in range(len(scores)):
        scores[j] += shift * weights[UNITS + 2, j]
    return thickness


@jit
def _pull(weights: Any, mixes: Any, kept: Any, d_scores: Any) -> None:
    force, width = 0.0, kept[UNITS + 1]
    for j in range(len(d_scores)):
        force += d_scores[j] * weights[UNITS + 2, j]
    d_thickness = (force * width * kept[UNITS + 2] + 1) * kept[UNITS]
    for i in range(UNITS):
        kept[i] *= force * mixes[1, i] + d_thickness * mixes[2, i]
    kept[UNITS], kept[UNITS + 1], kept[UNITS + 2] = force, d_thickness, force * (width - 1)
    add_rows(weights, kept, d_scores)


def _log_density(address: int, count: int, points: Any, gradients: Any, totals: Any, wanted: int) -> float:
    p = carray(pointer(address), 1, _RECORD)[0]
    n, points, gradients = p.n, carray(points, (count, p.n)), carray(gradients, (count, p.n))
    centre, basis = carray(pointer(p.centre), n, np.float64), carray(pointer(p.basis), (n, n), np.float64)
    weights = carray(pointer(p.weights), (p.n_layers, UNITS + 3, n), np.float64)
    mixes = carray(pointer(p.mixes), (p.n_layers, 3, UNITS + 2), np.float64)
    both, kept = np.empty((2, count, n)), np.empty((count, p.n_layers, UNITS + 3))
    scores, d_scores, volumes = both[0], both[1], np.empty(count)
    for i in range(count):
        multiply(basis, points[i], scores[i])
        for j in range(n):
            scores[i, j] += centre[j]
        volumes[i] = p.constant
        for k in range(p.n_layers):
            volumes[i] += _bend(weights[k], mixes[k], scores[i], kept[i, k])
    call(p.function, (p.record, count, scores, d_scores, totals, wanted))
    for i in range(count):
        total = volumes[i] + p.power * totals[i]
        for j in range(n):
            total -= 0.5 * p.prior_power * scores[i, j] * scores[i, j]
            d_scores[i, j] = p.power * d_scores[i, j] - p.prior_power * scores[i, j]
            gradients[i, j] = 0.0
        totals[i] = total if total < math.inf else -math.inf
        if wanted:
            for k in range(p.n_layers - 1, -1, -1):
                _pull(weights[k], mixes[k], kept[i, k], d_scores[i])
            add_rows(basis, d_scores[i], gradients[i])
    return 0.0
