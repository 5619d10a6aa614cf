import dataclasses
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import epidence
from epidence import InputError
from epidence.analyses.outcomes import over
from epidence.api.inputs import open_problem
from epidence.evidence.scores import _Refit
from epidence.language.loading import model_from_text
from epidence.language.memory import DERIVATIVES
from epidence.language.overrides import changed
from epidence.posterior.falling import ruled_out
from epidence.posterior.window import Choices
from epidence.quantities.draws import kernel_for
from epidence.solver.reference import solve_adaptively
from outbreaks import at_point

TEXT = """
compartments = ["S", "I", "R"]
infected = ["I"]
flows.infection = { from = "S", to = "I", rate = "beta * (1 - cut * step(9)) * I / (S + I + R)" }
flows.recovery = { from = "I", to = "R", rate = "gamma" }
parameters = { beta = 0.9, gamma = 0.3, cut = 0.5, first = 20, alpha = 0.8 }
initial = { S = "1000 - first", I = "first" }
observe.confirmed = { flows = ["infection"], fraction = 0.5 }
observe.hospitalised = { level = "gamma * I" }
[memory]
order = "alpha"
"""
ORDERS = np.array([0.15, 0.3, 0.5, 0.7, 0.9, 0.99, 1 - 1e-9, 1])


@cache
def model(derivative):
    return model_from_text(f'{TEXT}derivative = "{derivative}"')


def draws_of(derivative, **values):
    return over(at_point(model(derivative)), dict(zip(values, np.broadcast_arrays(*values.values()), strict=True)))


def mittag_leffler(order, x):
    """E(−x), by Talbot's inversion of its Laplace transform."""
    angle = np.pi * (np.arange(64) + 0.5) / 32 - np.pi
    s = 24 * (0.5017 * angle / np.tan(0.6407 * angle) - 0.6122 + 0.2645j * angle)
    ds = 24 * (0.5017 / np.tan(0.6407 * angle) - 0.5017 * 0.6407 * angle / np.sin(0.6407 * angle) ** 2 + 0.2645j)
    return (np.exp(s) * s ** (order - 1) / (s**order + x[:, None]) * ds).sum(axis=1).imag / 64


@pytest.mark.parametrize("k", [0.05, 0.4, 3.0])
@pytest.mark.parametrize("derivative", DERIVATIVES)
def test_decay_has_its_closed_form(derivative, k):
    t = np.arange(1.0, 201)
    paths = draws_of(derivative, alpha=ORDERS, beta=0.0, gamma=k).solve(200)
    for alpha, ours in zip(ORDERS, paths.states["I"] / 20, strict=True):
        s = 1 + k * (1 - alpha)
        exact = {
            "caputo": mittag_leffler(alpha, k * t**alpha),
            "caputo-fabrizio": np.exp(-k * alpha * t / s) / s,
            "atangana-baleanu": mittag_leffler(alpha, k * alpha * t**alpha / s) / s,
        }[derivative]
        assert ours == pytest.approx([1, *exact], rel=1e-4, abs=1e-8)


@pytest.mark.parametrize("derivative", DERIVATIVES)
def test_an_epidemic_matches_the_whole_history_and_loses_nobody(derivative):
    draws = draws_of(derivative, alpha=np.array([0.45, 0.85]))
    paths, kernel = draws.solve(20), kernel_for(draws.model)
    assert sum(paths.states.values()) == pytest.approx(1000, rel=1e-12)
    assert paths.outputs["confirmed"].cumsum(axis=1) == pytest.approx(0.5 * (980 - paths.states["S"]), rel=1e-10)
    for draw, inputs in enumerate(zip(*draws.inputs(kernel, 20), strict=True)):
        states, out = solve_adaptively(kernel.system, *inputs)
        assert pytest.approx(states, rel=1e-4) == np.array([path[draw] for path in paths.states.values()]).T
        assert paths.outputs["hospitalised"][draw] == pytest.approx(out[:, -1], rel=1e-4)


@pytest.mark.parametrize("derivative", DERIVATIVES)
def test_order_1_is_the_ordinary_model(derivative):
    def rates(t, y):
        infection = 0.9 * y[0] * y[1] / 1000
        return [-infection, infection - 0.3 * y[1]]

    ordinary = integrate.solve_ivp(rates, (0, 30), [980, 20], "DOP853", np.arange(31), rtol=1e-10, atol=1e-10).y
    assert draws_of(derivative, alpha=np.ones(1), cut=0.0).solve(30).states["I"][0] == pytest.approx(ordinary[1], 5e-5)


@pytest.mark.parametrize("alpha", [0.5, 0.93, 1])
@pytest.mark.parametrize("derivative", DERIVATIVES)
def test_gradients_by_the_order_the_rates_and_the_start(derivative, alpha):
    kernel, rng = kernel_for(model(derivative), ("gamma",)), np.random.default_rng(0)
    (constants,), (daily,) = draws_of(derivative, alpha=np.array([alpha], float)).inputs(kernel, 15)
    daily *= rng.uniform(0.8, 1.2, daily.shape)
    out = kernel.solve(constants, daily, 3)[1]
    weights = rng.normal(size=out.shape) / (1 + np.abs(out))
    by_constants, by_daily = kernel.pullback(constants, daily, 3, weights)

    def slope(shift, daily_shift):
        """From below, since the order ends at 1."""
        near, far = (kernel.solve(constants - s * shift, daily - s * daily_shift, 3)[1] for s in (1e-5, 2e-5))
        return ((3 * out - 4 * near + far) * weights).sum() / 2e-5

    assert by_constants * constants == pytest.approx([slope(shift, 0) for shift in np.diag(constants)], 1e-5, 1e-6)
    shift = daily * rng.normal(size=daily.shape)
    assert (by_daily * shift).sum() == pytest.approx(slope(0, shift), rel=1e-5)


def test_a_jump_that_growth_outruns_is_no_solution():
    draws = draws_of("caputo-fabrizio", alpha=0.5, beta=np.array([1.0, 4.0]))
    assert list(draws.solve(5, strict=False).solved) == [True, False]
    with pytest.raises(InputError, match="jump"):
        draws.solve(5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('order = "alpha"', "order = 1.2", "is 1.2, but the order of memory is above 0 and at most 1"),
        ("alpha = 0.8", "alpha = 0", "is 0, but the order"),
        ("alpha = 0.8", 'alpha = { prior = "LogNormal(mu=-0.2, sigma=0.1)" }', "reaches outside 0 to 1"),
        ("alpha = 0.8", "alpha = { value = 0.8, vary = true }", "cannot vary in time"),
        ('order = "alpha"', 'order = "alfa"', 'names "alfa"'),
        ('order = "alpha"', "order = [0.9, 0.8, 1]", "share one order"),
        ('order = "alpha"', "", "has no order"),
        ("step(9)", "step(9.5)", "whole days"),
        ("beta = 0.9", 'beta = { value = 0.9, vary = { on = "infections" } }', "a walk on infections"),
    ],
)
def test_what_memory_cannot_do_is_refused(old, new, message):
    with pytest.raises(InputError, match=message):
        at_point(model_from_text(TEXT.replace(old, new) + 'derivative = "caputo"')).solve(5)


def test_a_changed_order_is_checked_too():
    with pytest.raises(InputError, match=r"order of memory is 1\.1"):
        draws_of("caputo", alpha=np.array([1.1])).solve(5)
    with pytest.raises(InputError, match="changes in time"):
        dataclasses.replace(at_point(model("caputo")), daily={"alpha": np.ones((1, 6))}).solve(5)


def test_a_scenario_may_change_the_order(write):
    path = write("m.toml", f'{TEXT}derivative = "caputo"')
    table = epidence.scenarios(path, ["less: alpha=0.5"], days=20).table.set_index(["scenario", "outcome"])["value"]
    left = epidence.simulate(path, 20, set={"alpha": 0.5})["S"].iloc[-1]
    assert table["less", "infections"] == pytest.approx(980 - left, rel=1e-4) != table["baseline", "infections"]
    for scenario, message in (("alpha=1.2", 'scenario "a": The order of memory is 1.2'), ("beta=0 from 2.5", "whole")):
        with pytest.raises(InputError, match=message):
            epidence.scenarios(path, [f"a: {scenario}"], days=20)


def test_a_count_that_passes_through_0_is_solved():
    """Some of these cuts leave a day's count at almost exactly 0."""
    draws = draws_of("caputo", alpha=np.repeat([0.3, 0.7], 40), cut=np.tile(np.linspace(0.02, 0.6, 40), 2))
    paths, kernel = draws.solve(14), kernel_for(draws.model)
    nearest = np.abs(paths.outputs["confirmed"][:, 1:]).min(axis=1).argmin()
    states, out = solve_adaptively(kernel.system, *(x[nearest] for x in draws.inputs(kernel, 14)))
    assert np.abs(out[1:, kernel.system.outputs.index("confirmed")]).min() < 0.05
    assert paths.states["S"][nearest] == pytest.approx(states[:, 0], rel=1e-4)


def test_simulate_takes_memory_as_a_flag(command, write, school_folder):
    plain = write("plain.toml", TEXT.partition("[memory]")[0])
    table = epidence.simulate(plain, 3, memory="caputo", set={"beta": 0, "memory_order": 0.5})
    assert table["I"][1:].to_numpy() == pytest.approx(20 * mittag_leffler(0.5, 0.3 * np.sqrt([1, 2, 3])), rel=1e-4)
    code, _, error = command("simulate", school_folder, "--memory", "caputo")
    assert code == 2 and "fit again" in error


def test_a_count_below_0_has_no_likelihood_in_a_fit_or_a_prediction():
    """Infection stops on day 9, so its running total drops. At a beta of 4, growth outruns the first jump."""
    stopped = changed(model("caputo-fabrizio"), {"cut": 1, "alpha": 0.5}, {"beta": "Uniform(0.3, 0.5)"})
    table = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=11), "new cases": [0, *[3] * 9, 0]})
    problem = open_problem(stopped, table, Choices(start="2021-01-01"), repairs="none")[0]
    scores = np.zeros((2, problem.size))
    assert (problem.log_likelihood(scores) == -np.inf).all() and ruled_out(problem, 1) == (1, 0)
    (found,) = _Refit(problem, problem.values(scores) | {"beta": np.array([0.4, 4])}).pointwise(problem.observations)
    assert (found[:9] > -20).all() and found[9] < -500


@pytest.mark.slow
def test_the_orders_interval_covers_the_truth(write):
    text = TEXT.replace("parameters = { beta = 0.9, gamma = 0.3, cut = 0.5, first = 20, alpha = 0.8 }", "")
    text = text.replace('observe.confirmed = { flows = ["infection"], fraction = 0.5 }', "")
    text = text.replace('{ level = "gamma * I" }', '{ level = "I", distribution = "Poisson" }')
    text += """derivative = "caputo"
    [parameters]
    beta = { prior = "LogNormal(mu=log(0.9), sigma=0.2)" }
    gamma = { prior = "LogNormal(mu=log(0.2), sigma=0.2)" }
    alpha = { prior = "Uniform(0.5, 1)" }
    cut = 0
    first = 20
    """
    path, rng, covered = write("memory.toml", text), np.random.default_rng(0), 0
    for seed in range(50):
        beta, gamma = np.array([0.9, 0.2]) * rng.lognormal(0, 0.2, 2)
        truth = {"beta": beta, "gamma": gamma, "alpha": rng.uniform(0.5, 1)}
        ill = rng.poisson(epidence.simulate(path, 40, set=truth)["I"])
        table = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=41), "hospitalised": ill})
        run = epidence.fit(path, table, start="2021-01-01", repairs="none", draws=200, seed=seed, progress=False)
        lower, upper = run.summary.loc["alpha", ["lower", "upper"]]
        covered += lower < truth["alpha"] < upper
        print(f"{truth['alpha']:.3f} in {lower:.3f} to {upper:.3f}, {run.verdict}: {covered} of {seed + 1}", flush=True)
    assert covered >= 44
