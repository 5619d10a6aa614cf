"""The members of a block, such as the steps of a random walk, measured from where the other scores put them.

The data fix a walk's path, so its steps shrink as its scale grows and stretch with other unknowns:
dozens of directions bend together. Here each direction of the path gets a middle that is a polynomial in
the other scores, and a width whose logarithm is linear in them. That is the centred form of the walk where
the data are strong and the non-centred form where they are weak. The Jacobian is exact.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise
from typing import Any

import numpy as np
from numba import carray
from scipy.linalg import block_diag

from epidence.compiling.native import address_of, call, pointer
from epidence.compiling.target import Array, Target
from epidence.sampling.density import Density
from epidence.sampling.transport import linear
from epidence.sampling.transport.linear import add_rows, multiply

_ARRAYS = ("inputs", "terms", "middles", "widths", "axes", "centring")
_RECORD = np.dtype(
    [(name, np.int64) for name in ("function", "record", "k", "m", "n_terms", *_ARRAYS)]
    + [("power", np.float64), ("prior_power", np.float64)]
)
_SQUARED, _CUBED, _RIDGE = 7, 3, 0.3


@dataclass(frozen=True)
class Conditioning:
    """A point is k scalar scores, which stay as they are, and m coordinates u. With t = inputs @ (1, scalars),

        steps = exp(-t @ centring) * ((products of t, by `terms`) @ middles + exp(t @ widths) * u) @ axes

    t[0] is 1, and each row of `terms` picks three of t.
    """

    inputs: Array
    terms: np.ndarray
    middles: Array
    widths: Array
    axes: Array
    centring: Array

    def _split(self, points: Array) -> tuple[Array, Array, Array]:
        scalars, rest = np.hsplit(points, [len(self.inputs) - 1])
        return scalars, _with_ones(scalars) @ self.inputs.T, rest

    def bend(self, points: Array) -> Array:
        scalars, t, u = self._split(points)
        path = t[:, self.terms].prod(axis=2) @ self.middles + np.exp(t @ self.widths) * u
        return np.hstack([scalars, path @ self.axes * np.exp(-t @ self.centring)])

    def straighten(self, scores: Array, gradients: Array) -> tuple[Array, Array]:
        """The inverse of `bend`, and the log-density's gradients in the new coordinates."""
        (scalars, t, steps), (d_scalars, _, d_steps) = self._split(scores), self._split(gradients)
        scale, width, factors = np.exp(t @ self.centring), np.exp(t @ self.widths), t[:, self.terms]
        offset = steps * scale @ self.axes.T - factors.prod(axis=2) @ self.middles
        force = d_steps / scale @ self.axes.T
        d_t = (force * offset + 1) @ self.widths.T - (d_steps * steps + 1) @ self.centring.T
        d_terms = force @ self.middles.T
        for place in range(3):
            d_t += d_terms * np.delete(factors, place, axis=2).prod(axis=2) @ np.eye(t.shape[1])[self.terms[:, place]]
        return np.hstack([scalars, offset / width]), np.hstack([d_scalars + d_t @ self.inputs[:, 1:], force * width])

    def target(self, likelihood: Target, power: float, prior_power: float) -> Target:
        """The log of prior^prior_power × likelihood^power in these coordinates, less the prior's constant."""
        arrays = [np.ascontiguousarray(getattr(self, name)) for name in _ARRAYS]
        sizes = (len(self.inputs) - 1, len(self.axes), len(self.terms))
        fields = (likelihood.function, likelihood.record, *sizes, *map(address_of, arrays), power, prior_power)
        record = np.array([fields], _RECORD)
        return likelihood.inside(_log_density, record, arrays, linear)


def _with_ones(points: Array) -> Array:
    return np.column_stack([np.ones(len(points)), points])


def learn_conditioning(density: Density, scores: Array, gradients: Array) -> Conditioning:
    """From draws and the log-density's gradients at them."""
    k = density.leading
    scalars, centring = scores[:, :k], np.zeros((k + 1, density.size))
    for block in density.blocks:
        spread = scalars[:, block.scale].std() + 1e-9
        centring[1 + block.scale, block.members] = np.log(block.factor(scores)).std() / spread
    whiten = np.diag(1 / (scalars.std(axis=0) + 1e-9))
    edges = {k, density.size}.union(*((block.members.start, block.members.stop) for block in density.blocks))
    parts = [slice(first - k, last - k) for first, last in pairwise(sorted(edges))]
    fit = _Fit(scores, gradients, np.ascontiguousarray(centring[:, k:]), parts)
    # What a linear middle leaves in the scalars' gradients shows which of their combinations bend the path.
    left = fit(whiten, 0, 0).straighten(scores, gradients)[1][:, :k]
    left -= _with_ones(scalars) @ np.linalg.lstsq(_with_ones(scalars), left)[0]
    active = np.linalg.svd(left * scalars.std(axis=0), full_matrices=False)[2] @ whiten
    return fit(active, _SQUARED, _CUBED)


@dataclass(frozen=True)
class _Fit:
    scores: Array
    gradients: Array
    centring: Array
    #: No direction mixes two blocks, as its width must follow one scale.
    parts: list[slice]

    def __call__(self, directions: Array, squared: int, cubed: int) -> Conditioning:
        """Each direction of the path is brought as near a standard normal as it can be, in Fisher divergence."""
        k = len(directions)
        scalars = self.scores[:, :k]
        inputs = np.eye(k + 1)
        inputs[1:] = np.column_stack([-directions @ scalars.mean(axis=0), directions])
        t, scale = _with_ones(scalars) @ inputs.T, np.exp(_with_ones(scalars) @ self.centring)
        stiffness = np.atleast_2d(np.cov((self.gradients[:, k:] / scale).T))
        spectra = [np.linalg.eigh(stiffness[part, part]) for part in self.parts]
        curvatures, axes = np.concatenate([own for own, _ in spectra]), block_diag(*(own for _, own in spectra))
        curvatures, centring = (
            np.maximum(curvatures, 1e-12 * curvatures.max()),
            np.linalg.solve(inputs.T, self.centring),
        )
        path, force = self.scores[:, k:] * scale @ axes, self.gradients[:, k:] / scale @ axes
        terms = np.array(
            [(i, 0, 0) for i in range(k + 1)]
            + [(*pair, 0) for pair in combinations_with_replacement(range(1, min(squared, k) + 1), 2)]
            + list(combinations_with_replacement(range(1, min(cubed, k) + 1), 3))
        )
        # A width follows its scale as far as the prior, and not the data, sets it.
        expected = centring * np.minimum(np.mean(scale**-2, axis=0) / curvatures, 1)
        expected[0] = -0.5 * np.log(curvatures)
        products, widths = t[:, terms].prod(axis=2), expected.copy()
        ridge, shrink = _RIDGE * np.diag(np.arange(len(terms)) > 0), 20 * np.diag(np.arange(k + 1) > 0)
        of_products, of_t = _gram(products), _gram(t)
        for _ in range(6):
            width = np.exp(t @ widths)
            # The gradient says how far each draw is from the middle, which takes out most of the noise.
            middles = _solve(
                of_products(width**-2) + ridge / np.mean(width**2, axis=0)[:, None, None],
                products.T @ (path / width**2 + force),
            )
            far, steep = ((path - products @ middles) / width) ** 2, (force * width) ** 2
            widths += _solve(2 * of_t(far + steep) + shrink, t.T @ (far - steep) - shrink @ (widths - expected))
        return Conditioning(inputs, terms, middles, widths, np.ascontiguousarray(axes.T), centring)


def _gram(columns: Array) -> Callable[[Array], Array]:
    """From weights [draw, i] to the columns' weighted products [i, column, column], by one matrix product."""
    first, second = np.triu_indices(columns.shape[1])
    pairs, places = columns[:, first] * columns[:, second], np.empty((columns.shape[1],) * 2, int)
    places[first, second] = places[second, first] = np.arange(len(first))
    return lambda weights: (weights.T @ pairs)[:, places]


def _solve(matrices: Array, columns: Array) -> Array:
    return np.ascontiguousarray(np.linalg.solve(matrices, columns.T[:, :, None])[:, :, 0].T)


def _log_density(address: int, count: int, points: Any, gradients: Any, totals: Any, wanted: int) -> float:
    p = carray(pointer(address), 1, _RECORD)[0]
    k, m = p.k, p.m
    points, gradients = carray(points, (count, k + m)), carray(gradients, (count, k + m))
    inputs, axes = carray(pointer(p.inputs), (k + 1, k + 1), np.float64), carray(pointer(p.axes), (m, m), np.float64)
    terms = carray(pointer(p.terms), (p.n_terms, 3), np.int64)
    middles = carray(pointer(p.middles), (p.n_terms, m), np.float64)
    widths = carray(pointer(p.widths), (k + 1, m), np.float64)
    centring = carray(pointer(p.centring), (k + 1, m), np.float64)
    small, large, products = np.zeros((count, 4, k + 1)), np.zeros((count, 5, m)), np.empty(p.n_terms)
    scores, d_scores, volumes = np.empty((count, k + m)), np.empty((count, k + m)), np.zeros(count)
    for i in range(count):
        scalars, t = small[i, 0], small[i, 1]
        width, scale, path, steps = large[i, 0], large[i, 1], large[i, 2], large[i, 3]
        scalars[0] = 1.0
        for j in range(k):
            scalars[j + 1] = scores[i, j] = points[i, j]
        multiply(inputs, scalars, t)
        for term in range(p.n_terms):
            products[term] = t[terms[term, 0]] * t[terms[term, 1]] * t[terms[term, 2]]
        add_rows(middles, products, path)
        add_rows(widths, t, width)
        add_rows(centring, t, scale)
        for j in range(m):
            volumes[i] += width[j] - scale[j]
            width[j], scale[j] = math.exp(width[j]), math.exp(-scale[j])
            path[j] += width[j] * points[i, k + j]
        add_rows(axes, path, steps)
        for j in range(m):
            scores[i, k + j] = steps[j] * scale[j]
    call(p.function, (p.record, count, scores, d_scores, totals, wanted))
    for i in range(count):
        total = volumes[i] + p.power * totals[i]
        for j in range(k + m):
            total -= 0.5 * p.prior_power * scores[i, j] * scores[i, j]
            d_scores[i, j] = p.power * d_scores[i, j] - p.prior_power * scores[i, j]
        totals[i] = total if total < math.inf else -math.inf
        if not wanted:
            continue
        t, d_t, spare = small[i, 1], small[i, 2], small[i, 3]
        width, scale, path, steps, force = large[i, 0], large[i, 1], large[i, 2], large[i, 3], large[i, 4]
        for j in range(m):
            steps[j], path[j] = d_scores[i, k + j] * scale[j], -d_scores[i, k + j] * scores[i, k + j] - 1
        multiply(axes, steps, force)
        multiply(centring, path, d_t)
        for j in range(m):
            gradients[i, k + j] = force[j] * width[j]
            path[j] = gradients[i, k + j] * points[i, k + j] + 1
        multiply(widths, path, spare)
        multiply(middles, force, products)
        for term in range(p.n_terms):
            for place in range(3):
                others = t[terms[term, (place + 1) % 3]] * t[terms[term, (place + 2) % 3]]
                d_t[terms[term, place]] += products[term] * others
        for j in range(k + 1):
            d_t[j], spare[j] = d_t[j] + spare[j], 0.0
        add_rows(inputs, d_t, spare)
        for j in range(k):
            gradients[i, j] = d_scores[i, j] + spare[j + 1]
    return 0.0
