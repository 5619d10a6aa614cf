import numpy as np
import pytest
from scipy import integrate, optimize

import epidence
from epidence.analyses.control import ControlProblem, incremental
from outbreaks import SIR, at_point, fit

CONTROLLED = SIR.replace("beta * I / N", "(1 - u) * beta * I / N").replace('rate = "gamma"', 'rate = "gamma + w"') + (
    "[controls]\nu = { upper = 0.6, cost = 150 }\nw = { upper = 0.5, cost = 400 }\n[objective]\ndays ="
    " 15\nrecovered = 'R'"
)


def test_the_sweep_matches_a_direct_optimisation_on_scipys_solver(write):
    def cost(flat):
        state = [762, 1, 0]
        for u, w in flat.reshape(15, 2):

            def rates(y, _, u=u, w=w):
                force = (1 - u) * 1.7 * y[0] * y[1] / 763
                return [-force, force - (0.5 + w) * y[1], y[1] + 150 * u**2 + 400 * w**2]

            state = integrate.odeint(rates, state, [0, 1], rtol=1e-10, atol=1e-10)[-1]
        return state[2]

    full = np.tile([0.6, 0.5], 15)
    direct = optimize.minimize(
        cost, full / 2, method="L-BFGS-B", bounds=[(0, x) for x in full], options={"eps": 1e-6, "ftol": 1e-7}
    )
    ours = epidence.control(write("m.toml", CONTROLLED)).table.set_index("strategy")["objective"]
    assert ours["u + w"] == pytest.approx(direct.fun, rel=1e-3)
    assert ours["no control"] == pytest.approx(cost(0 * full), rel=1e-4)
    assert ours["u + w"] < min(cost(0 * full), cost(full))


def test_adewoles_optimum_matches_a_direct_search_without_costates():
    problem = ControlProblem(at_point("adewole2021-control"), 0, None)
    plan = problem.optimise("all", problem.upper, 1000)

    def cost(knots):
        return (
            problem.cost(
                np.column_stack([np.interp(np.arange(100), [0, 10, 20, 35, 60, 99], x) for x in knots.reshape(4, 6)])
                * problem.upper
            )[0]
            / 1e5
        )

    direct = optimize.minimize(cost, np.full(24, 0.5), method="L-BFGS-B", bounds=[(0, 1)] * 24).fun * 1e5
    ours = problem.cost(plan.controls)[0]
    assert 0.99 * direct < ours <= direct
    assert ours < 1e5 * min(cost(np.zeros(24)), cost(np.ones(24)))


def test_adewole_at_the_bounds():
    found = epidence.control("adewole2021-control", at_bounds=True)
    table = found.table.set_index("strategy").loc[["precautions", "tracing", "testing"]]
    assert list(table["person_days_averted"]) == pytest.approx([2.05e6, 5.16e6, 7.30e6], rel=0.005)
    assert list(table["infections_averted"]) == pytest.approx([206_683, 303_872, 439_798], rel=0.001)
    assert list(table["recovered"]) == pytest.approx([5.15e5, 4.33e5, 2.98e5], rel=0.005)
    deaths = found.tables["outcomes"].query("outcome == 'all_deaths'").set_index("strategy")["value"]
    assert list(deaths[["tracing", "no control"]]) == pytest.approx([1848, 126], rel=0.005)


def test_dominance():
    table = incremental([0, 10, 12, 30, 40], [0, 5, 4, 6, 15])
    assert list(table["dominated"]) == ["", "", "strongly", "by extension", ""]
    assert list(table["icer"].dropna()) == [2, 3]


def test_from_a_run(write, tmp_path):
    run = fit(write("m.toml", CONTROLLED), "boarding-school", end="1978-01-25", draws=300)
    found = epidence.control(run)
    assert found.table["probability_best_objective"].sum() == pytest.approx(1)
    assert found.tables["controls"]["day"].min() == 4
    row = found.tables["outcomes"].query("strategy == 'u + w' and outcome == 'infections_averted'").iloc[0]
    assert row["lower"] < row["value"] < row["upper"]
    found.save(tmp_path / "out")


def test_a_sweep_that_does_not_converge_is_an_error(write):
    with pytest.raises(epidence.InputError, match="did not converge"):
        epidence.control(write("m.toml", CONTROLLED), sweeps=1)
