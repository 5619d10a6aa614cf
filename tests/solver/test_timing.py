"""Dynamics that a fixed grid could get wrong, and the state on day 0."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import eig

import epidence
from epidence import InputError
from epidence.language.expression import evaluate, symbol
from epidence.language.loading import bundled_models, load_model, model_from_text
from epidence.quantities.derived import forgotten_cases
from epidence.quantities.draws import Draws, Setting, kernel_for
from epidence.solver.growth import balance
from epidence.solver.reference import solve_adaptively
from outbreaks import at_point, fit, posed

VACCINATED = """
compartments = ["S", "V", "I", "R"]
infected = ["I"]
initial = {{ S = 10000, I = 1e-9 }}
parameters = {{ beta = 0.3, k = {{ prior = "LogNormal(0, 1)" }}, when = 4.71 }}
observe.confirmed = {{ flows = ["vac"] }}
[flows]
infection = {{ from = "S", to = "I", rate = "beta * I / 10000" }}
recovery = {{ from = "I", to = "R", rate = 0.2 }}
vac = {{ from = "S", to = "V", rate = "{}" }}
"""


def slopes_agree(draws, days, names):
    kernel = kernel_for(draws.model, ())
    (constants,), (daily,) = draws.inputs(kernel, days)
    out = kernel.solve(constants, daily, 4)[1]
    weights = np.random.default_rng(0).normal(size=out.shape) / np.abs(out).max(axis=0)
    exact = kernel.pullback(constants, daily, 4, weights)[0]
    for column in map(kernel.system.constants.index, names):
        shift = 1e-5 * np.eye(len(constants))[column]
        ends = [(kernel.solve(constants + sign * shift, daily, 4)[1] * weights).sum() for sign in (1, -1)]
        assert exact[column] == pytest.approx((ends[0] - ends[1]) / 2e-5, rel=1e-5)


@pytest.mark.parametrize(
    ("rate", "dose"),
    [
        ("k * (50 * (step(when) - step(when + 0.01)) + step(2.2) - step(3.7))", 2),
        ("k * 1e4 * (ramp(3.3, 3.3001) - ramp(3.3002, 3.3003))", 2),
        ("k * 100 * exp(-((t - 3.37) / 0.01)^2)", np.sqrt(np.pi)),
    ],
)
def test_a_pulse_between_grid_points_is_solved(rate, dose):
    draws = at_point(model_from_text(VACCINATED.format(rate)))
    kernel = kernel_for(draws.model, ())
    assert draws.solve(6).states["S"][0, -1] == pytest.approx(1e4 * np.exp(-dose), rel=1e-4)
    (constants,), (daily,) = draws.inputs(kernel, 6)
    assert solve_adaptively(kernel.system, constants, daily)[0][-1, 0] == pytest.approx(1e4 * np.exp(-dose), rel=1e-4)
    if "step" in rate:
        slopes_agree(draws, 6, ["k"])


def test_a_flow_that_overdraws_is_refused(write):
    path = write("m.toml", VACCINATED.format("300 * k / S"))
    with pytest.raises(InputError, match=r'(?s)"vac" goes on when S is empty.* on day 34.*min\(300 \* k / S, 1\)'):
        epidence.simulate(path, 60)
    assert epidence.simulate(path, 30)["S"].iloc[-1] == pytest.approx(1000)
    data = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=21), "total_cases": 300 * np.arange(21)})
    likelihood = posed(path, data, start="2024-01-01").log_likelihood(np.array([[0.0, 0], [1.0, 0]]))
    assert list(np.isfinite(likelihood)) == [True, False]
    assert epidence.simulate(write("m.toml", VACCINATED.format("min(300 * k / S, 1)")), 60)["S"].min() >= 0


@pytest.mark.parametrize("stages", [1, 2, 4])
def test_a_queue_starts_in_balance_with_growth(stages):
    """From the stable mix of stages, reports are the signal / (1 + r × delay) on every day."""
    rates, names = np.linspace(0.5, 0.25, stages), [f"I{i}" for i in range(stages)]
    jacobian = np.diag(-rates) + np.diag(rates[:-1], -1)
    jacobian[0, -1] += 0.6
    values, vectors = eig(jacobian)
    growth, mix = values.real.max(), np.abs(vectors[:, values.real.argmax()])
    lines = [f"compartments = {['S', *names]}", f"infected = {names}", "initial.S = 1e12"]
    lines += [
        "parameters = { beta = 0.6, wait = 9 }",
        f'observe.deaths = {{ flows = ["f{stages - 1}"], delay = "wait" }}',
    ]
    lines += [f'flows.new = {{ from = "S", to = "I0", rate = "beta * {names[-1]} / 1e12" }}']
    for i, name in enumerate(names):
        onward = f'to = "{names[i + 1]}", ' if i + 1 < stages else ""
        lines += [f"initial.{name} = {mix[i]}", f'flows.f{i} = {{ from = "{name}", {onward}rate = {rates[i]} }}']
    draws = at_point(model_from_text("\n".join(lines)))
    signal = rates[-1] * mix[-1] * np.diff(np.exp(growth * np.arange(11))) / growth
    assert draws.solve(10).outputs["deaths"][0, 1:] == pytest.approx(signal / (1 + 9 * growth), rel=1e-4)
    if stages > 1:
        slopes_agree(draws, 10, ["beta", "wait"])


def test_the_rule_for_a_fast_decline_is_smooth_and_bounded():
    growth = np.linspace(-3, 1, 40_001)
    (ratio,) = evaluate([balance(symbol("r"), symbol("d"))], {"r": growth, "d": 2.0})
    assert ratio[growth >= -0.375] == pytest.approx(1 + 2 * growth[growth >= -0.375])
    assert ratio[0] == pytest.approx(1 / 8)
    assert np.diff(ratio).min() >= 0
    assert np.abs(np.diff(ratio, 2)).max() < 1e-6  # a kink would give 2e-4


def test_a_scenario_leaves_day_0_alone():
    found = epidence.scenarios("seird", ["x: reporting=*2", "y: hidden_I=*2"], days=60)
    table = found.table.set_index(["outcome", "scenario"])["value"]
    assert table["infections_averted"]["x"] == 0
    assert table["confirmed"]["x"] == pytest.approx(2 * table["confirmed"]["baseline"], rel=1e-4)
    assert table["infections_averted"]["y"] < 0
    assert "hidden_I, used only in [initial], sets the state on day 0" in str(found)


@pytest.mark.parametrize(
    "name", [name for name in bundled_models() if not name.endswith(("-published", "-control", "-ages", "-patches"))]
)
@pytest.mark.parametrize("known", [{"active": 500}, {"recent:confirmed": 500}])
def test_bundled_models_count_those_already_infected(name, known):
    model = load_model(name)
    draws = Draws.at_point(model, Setting(model.defaults.start, 1e7, {"confirmed": 50_000} | known))
    state = {key: x.item() for key, x in draws.initial_state().items()}
    assert sum(state.values()) == pytest.approx(1e7)
    assert sum(state[key] for key in model.structure.susceptible) <= 1e7 - 49_999
    assert min(state.values()) >= 0


def test_a_model_that_forgets_earlier_cases_is_flagged(write):
    setting, fresh = Setting(None, 1000, {"confirmed": 400}), write("m.toml", 'extends = "sir"\ninitial.I = 1')
    assert "400 cases" in forgotten_cases(Draws.at_point(load_model(fresh), setting))["initial"]
    assert not forgotten_cases(Draws.at_point(load_model("sir"), setting))


@pytest.mark.parametrize(
    "variant",
    [
        'extends = "seird"\nparameters.fatality = false\nflows.death = false\nobserve.deaths = false\n'
        'flows.recovery = { from = "I", to = "R", rate = "gamma" }',
        'extends = "seird-caution"\nparameters.so_far = 1',
    ],
)
def test_a_variant_need_not_know_how_earlier_cases_are_counted(write, variant):
    assert epidence.r0(write("m.toml", variant))["R0"] == pytest.approx(2.4)


@pytest.mark.parametrize(
    ("name", "columns"), [("seir", ["total_cases", "active"]), ("sir", ["total_cases"]), ("sir", ["active"])]
)
def test_a_window_that_starts_after_the_peak(name, columns):
    def rates(_, x):
        return [-0.8 * x[0] * x[2] / 2000, 0.8 * x[0] * x[2] / 2000 - fast * x[1], fast * x[1] - 0.2 * x[2]]

    fast, days = 0.5 if name == "seir" else 1e3, np.arange(70)
    s, e, i = solve_ivp(rates, (0, 69), [1999, 0, 1], "LSODA", days, rtol=1e-8).y
    data = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=70), "total_cases": 2000 - s - e, "active": i})
    data = data[["date", *columns]].round(dict.fromkeys(columns, 0))
    fixed = {"gamma": 0.2} | ({"sigma": 0.5} if name == "seir" else {})
    run = fit(name, data, population=2000, start=data["date"][i.argmax()].date(), set=fixed, draws=200)
    assert run.summary["median"]["R0"] == pytest.approx(4, rel=0.15)
