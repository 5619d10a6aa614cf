import dataclasses
from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats

from epidence import InputError
from epidence.analyses.outcomes import over
from epidence.analyses.scenarios import Scenario, applied
from epidence.language.expression import number
from epidence.language.loading import model_from_text
from epidence.quantities.draws import kernel_for
from epidence.solver.reference import solve_adaptively
from outbreaks import at_point

TEXT = """
compartments = ["S", "I"]
infected = ["I"]
flows.infection = { from = "S", to = "I", rate = "beta * I / 1e6" }
flows.recovery = { from = "I", rate = "gamma" }
flows.death = { from = "I", rate = "0.01" }
parameters = { beta = 0.5, gamma = 0.2, wait = 8, spread = 3 }
initial = { S = 1e6, I = 100 }
observe.confirmed = { flows = ["infection"], fraction = 0.4, delay = { mean = "wait", sd = "spread" } }
observe.recovered = { flows = ["recovery"], fraction = 0.4, delay = 5 }
observe.deaths = { flows = ["death"], fraction = 0.4, delay = { mean = "2 * wait", sd = 8 } }
observe.hospitalised = { level = "I + 7", delay = { mean = "wait", sd = "spread" } }
"""
WAITS = [(8, 0.5), (18, 8), (3, 6), (5, 5), (0.3, 0.2), (7.4, 0.02), (30, 45)]


@cache
def model():
    return model_from_text(TEXT)


def point(beta=0.5, **values):
    return over(at_point(model()), {name: np.array([float(x)]) for name, x in (values | {"beta": beta}).items()})


@pytest.mark.parametrize(("mean", "sd", "beta"), [*((*wait, 0.5) for wait in WAITS), (18, 8, 0.1), (3, 4, 0.15)])
def test_a_gamma_delay_is_the_convolution_with_the_past_included(mean, sd, beta):
    growth, wait = beta - 0.21, stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)

    def rates(t, y):
        return [-beta * y[0] * y[1] / 1e6, (beta * y[0] / 1e6 - 0.21) * y[1]]

    path = integrate.solve_ivp(rates, (0, 60), [1e6, 100], "DOP853", dense_output=True, rtol=1e-12, atol=1e-9).sol

    def infected(t):
        return np.where(t > 0, path(np.maximum(t, 0))[1], 100 * np.exp(growth * np.minimum(t, 0)))

    def so_far(t):
        before = beta * 100 * np.expm1(growth * np.minimum(t, 0)) / growth
        return 0.4 * np.where(t > 0, 1e6 - path(np.maximum(t, 0))[0], before)

    # Over quantiles of the wait, closer together in its long tail.
    z = (np.arange(4000) + 0.5) / 4000
    waits, weights = wait.isf(z**4), 4 * z**3 / 4000
    ours = point(beta=beta, wait=mean, spread=sd).solve(60).outputs
    for day in (1, 2, 8, 9, 25, 40, 60):
        counted = weights @ (so_far(day - waits) - so_far(day - 1 - waits))
        assert ours["confirmed"][0, day] == pytest.approx(counted, rel=1e-3)
        assert ours["hospitalised"][0, day] == pytest.approx(7 + weights @ infected(day - waits), rel=1e-3)
    assert ours["confirmed"][0, 0] == 0
    assert ours["hospitalised"][0, 0] == pytest.approx(
        7 + 100 * (1 + growth * sd**2 / mean) ** -((mean / sd) ** 2), 1e-3
    )


@pytest.mark.parametrize(("mean", "sd"), WAITS)
def test_gradients_by_the_mean_the_sd_and_the_rates(mean, sd):
    kernel = kernel_for(model(), ("gamma",))
    (constants,), (daily,) = point(wait=mean, spread=sd).inputs(kernel, 40)
    daily[20:] *= 40  # a sudden jump, after which the cubic meets its floor
    out = kernel.solve(constants, daily, 8)[1]
    weights = np.random.default_rng(0).normal(size=out.shape) / (np.abs(out) + 1)
    by_constants, by_daily = kernel.pullback(constants, daily, 8, weights)
    assert out[:, kernel.system.outputs.index("confirmed")].min() >= 0

    def slope(shift, daily_shift):
        ends = [kernel.solve(constants + s * shift, daily + s * daily_shift, 8)[1] for s in (1e-5, -1e-5)]
        return ((ends[0] - ends[1]) * weights).sum() / 2e-5

    numerical = [slope(shift, 0) for shift in np.diag(constants)[:4]]
    assert (by_constants * constants)[:4] == pytest.approx(numerical, rel=1e-4, abs=1e-5)
    assert (by_daily * daily).sum() == pytest.approx(slope(0, daily), rel=1e-4)


def test_the_implied_series_wait_too():
    draws = point()
    out = {name: x[0] for name, x in draws.solve(30).outputs.items()}
    assert out["removed"] == pytest.approx(out["recovered"] + out["deaths"])
    assert out["active"] == pytest.approx((out["confirmed"] - out["removed"]).cumsum(), abs=1e-6)
    kernel = kernel_for(model())
    (constants,), (daily,) = draws.inputs(kernel, 30)
    assert solve_adaptively(kernel.system, constants, daily)[1] == pytest.approx(
        np.array([*out.values()]).T, 1e-4, 1e-3
    )


def test_a_scenario_changes_a_wait_from_day_0_and_leaves_the_past_of_a_rate():
    def confirmed(draws):
        return draws.solve(20).outputs["confirmed"][0]

    shorter, slower = (Scenario("", {name: number(x)}, 0) for name, x in (("wait", 4), ("beta", 0.1)))
    assert confirmed(applied(point(), shorter, 20)) == pytest.approx(confirmed(point(wait=4)))
    narrow = point(spread=0.5)
    assert confirmed(applied(narrow, slower, 20))[:4] == pytest.approx(confirmed(narrow)[:4], rel=1e-6)


def test_a_gamma_wait_cannot_change_in_time_or_be_negative():
    with pytest.raises(InputError, match="cannot change in time, as wait does"):
        dataclasses.replace(point(), daily={"wait": np.full((1, 5), 3.0)}).solve(4)
    with pytest.raises(InputError, match="is negative"):
        point(spread=-1).solve(4)
    assert not point(wait=-1).solve(4, strict=False).solved.any()
