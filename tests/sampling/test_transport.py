"""The learned change of coordinates, and the optimiser that learns it."""

import numba
import numpy as np
import pytest
from scipy import stats
from scipy.linalg import block_diag, toeplitz
from scipy.optimize import approx_fprime

from epidence.compiling.target import Target
from epidence.sampling.climbing import climb
from epidence.sampling.transport.layer_loss import layer_merit, unpack
from epidence.sampling.transport.linking import Linking
from epidence.sampling.transport.reshaping import UNITS, Layer, Reshaping


def test_a_layers_loss_is_the_fisher_divergence_after_it_and_has_its_derivatives():
    rng, size, scales = np.random.default_rng(0), 3, np.array([2.0, 0.5])
    points, gradients = rng.normal(size=(2, 700, size + 1))
    flat = rng.normal(0, 0.1, (size + 1) * (UNITS + 2) + 2 * UNITS)

    def divergence(flat):
        inner, outer = unpack(flat, size, scales)
        weights = np.vstack([np.pad(inner[:-1].T, ((0, 0), (0, 1))), np.eye(size + 1)[-1]])
        biases = inner[-1] - np.r_[np.zeros(UNITS), outer.sum(axis=0)]
        layer = Layer(weights, np.vstack([biases, np.pad(outer.T, ((0, 0), (0, 2)))]))
        return 0.5 * (sum(layer.straighten(points, gradients)) ** 2).sum(axis=1).mean()

    merit = layer_merit(points[:, :-1], points[:, -1], (gradients + points)[:, :-1], gradients[:, -1], scales)
    (value,), (slopes,) = merit(flat[None], gradient=True)
    assert -value == pytest.approx(divergence(flat), rel=1e-5)
    assert -slopes == pytest.approx(approx_fprime(flat, divergence, 1e-7), abs=2e-4)


@numba.njit
def valley(x):
    """Rosenbrock's, upside down, with a wall beside it."""
    gap = x[1] - x[0] ** 2
    return (-((1 - x[0]) ** 2) - 100 * gap**2 if x[0] < 3 else -np.inf), (2 * (1 - x[0]) + 400 * x[0] * gap, -200 * gap)


def test_climbs_reach_the_top_of_a_bent_valley_and_an_impossible_start_stays_so():
    starts = np.vstack([np.random.default_rng(0).uniform(-5, 2.9, (20, 2)), [4, 0]])
    found = climb(Target.of(valley, 2), starts, 0.0, steps=500, tolerance=1e-14, memory=5)
    assert found.points[:-1] == pytest.approx(np.ones((20, 2)), abs=1e-4)
    assert found.heights[-1] == -np.inf


def test_linked_members_have_the_density_of_their_chain_and_its_gradient():
    linking, flat = Linking(6, 0, slice(1, 5), -0.3, 1.2), Target.of(lambda x: (0.0, 0 * x), 6)
    reshaping = Reshaping(np.zeros(6), np.eye(6), stages=(linking,))
    target, points = reshaping.target(flat), np.random.default_rng(0).standard_normal((5, 6))
    heights, slopes = target(points, gradient=True)
    for point, height, slope in zip(points, heights, slopes, strict=True):
        chain = toeplitz((1.2 * stats.norm.cdf(point[0]) - 0.3) ** np.arange(4))
        assert height == pytest.approx(stats.multivariate_normal(cov=block_diag(1, chain, 1)).logpdf(point))
        assert slope == pytest.approx(approx_fprime(point, lambda x: target(x[None])[0][0], 1e-7), abs=1e-4)
    scores = reshaping.to_scores(points)
    assert np.hstack(reshaping.straighten(scores, -scores)) == pytest.approx(np.hstack([points, slopes]))
