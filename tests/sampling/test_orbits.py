"""The walkers alone, with no change of coordinates to help them."""

import numpy as np
import pytest
from arviz_stats.base import array_stats

from epidence.compiling.target import Target
from epidence.sampling import chains, reference
from epidence.sampling.chains import WALKERS, Settings, walk
from shapes import banana, funnel, powers, standardised_funnel


def walked(walking, function, size, settings, seed=0):
    starts = np.full((WALKERS, size), 0.1)
    return walking(Target.of(function, size), starts, settings, np.random.default_rng(seed), lambda _: None)


def assert_standard(normal):
    moments = powers(normal)
    errors = array_stats.mcse(moments)
    assert (np.abs(moments.mean(axis=(1, 2))) < 4 * errors).all()
    return errors.max()


@pytest.mark.parametrize(("step", "tolerance"), [(0.5, 0.2), (0.5, 4.0), (0.15, 0.05)])
def test_halved_steps_reach_the_neck_of_a_funnel_and_leave_the_distribution_exact(step, tolerance):
    """Many orbits halve a step, so a fault in the check of reversibility would show."""
    walks = walked(walk, funnel, 2, Settings(100_000, tune=0, step_size=step, tolerance=tolerance))
    assert (walks.statistics["halved_steps"] > 0).mean() > 0.15
    assert walks.points[:, :, 0].min() < -9
    assert assert_standard(standardised_funnel(walks.points)) < 0.04


def test_a_wall_is_a_divergence():
    walks = walked(walk, lambda x: (-0.5 * x @ x if x[0] > 0 else -np.inf, -x), 1, Settings(100))
    assert walks.statistics["diverging"].mean() > 0.1
    assert walks.points.min() > 0


def test_the_draws_do_not_depend_on_the_cores(monkeypatch):
    found = []
    for cores in (1, 3):
        monkeypatch.setattr(chains, "cores", lambda cores=cores: cores)
        found.append(walked(walk, banana, 2, Settings(200)).points)
    assert np.array_equal(*found)


def test_nutpie_finds_the_same_distribution():
    for walking in (walk, reference.walk):
        x = walked(walking, banana, 2, Settings(4000)).points
        assert assert_standard(np.stack([x[..., 0], (x[..., 1] - x[..., 0] ** 2) / 0.2], axis=-1)) < 0.15
