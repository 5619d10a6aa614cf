"""PyMC models of the user's own: built from ours, or round our solver."""

import multiprocessing
import operator

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from arviz_stats.base import array_stats
from scipy import integrate, stats

import epidence
from epidence import InputError
from epidence.posterior.extension import solves_of
from epidence.posterior.op import Adjoint
from epidence.sampling.from_pymc import with_gradient
from outbreaks import IN_BED, fit


def in_bed():
    with pm.Model() as own:
        beta = pm.LogNormal("beta", 0, 1)
        states = epidence.solve("sir", 14, set={"beta": beta, "gamma": 0.5})
        pm.Poisson("in_bed", states["I"][1:], observed=IN_BED)
    return own


@pytest.fixture(scope="module")
def quadrature():
    """The mean and sd of beta, and the log evidence, from SciPy alone."""
    beta = np.linspace(1.55, 1.85, 301)

    def rates(_, state):
        s, i = state.reshape(2, -1)
        return np.r_[-beta * s * i / 763, beta * s * i / 763 - 0.5 * i]

    start = np.repeat([762.0, 1.0], len(beta))
    ill = integrate.solve_ivp(rates, (0, 14), start, "DOP853", np.arange(1, 15), rtol=1e-10).y[len(beta) :]
    density = np.exp(stats.poisson.logpmf(IN_BED, ill).sum(axis=1)) * stats.lognorm.pdf(beta, 1)
    mean = np.average(beta, weights=density)
    return mean, np.sqrt(np.average((beta - mean) ** 2, weights=density)), np.log(np.trapezoid(density, beta))


@pytest.fixture(scope="module")
def own_folder(tmp_path_factory):
    fit(in_bed(), out=(folder := tmp_path_factory.mktemp("own") / "run"), draws=500)
    return folder


def assert_matches(draws, mean, sd):
    assert abs(draws.mean() - mean) < 4 * array_stats.mcse(draws, method="mean")
    assert abs(draws.std() - sd) < 4 * array_stats.mcse(draws, method="sd")


def test_our_sampler_matches_quadrature(own_folder, quadrature):
    run, (mean, sd, evidence) = epidence.load(own_folder), quadrature
    assert run.verdict == "pass"
    assert_matches(run.trace["posterior"]["beta"].to_numpy(), mean, sd)
    assert abs(run.record["log_evidence"] - evidence) < 4 * run.record["log_evidence_se"] + 1e-3
    assert run.summary["mean"]["R0"] == pytest.approx(2 * run.summary["mean"]["beta"])
    assert run.lessons["lesson"]["beta"] == "from the data"
    assert "in_bed" in (own_folder / "report.html").read_text()


def test_pymc_s_sampler_matches_quadrature(quadrature):
    trace = pm.sample(500, tune=300, chains=2, cores=1, model=in_bed(), random_seed=1, progressbar=False)
    assert_matches(trace["posterior"]["beta"].to_numpy(), *quadrature[:2])


def test_series_that_share_a_solution_share_its_adjoint():
    with pm.Model() as own:
        states = epidence.solve("sir", 14, set={"beta": pm.LogNormal("beta", 0, 1), "gamma": 0.5})
        for name in "SIR":
            pm.Poisson(name, states[name][1:], observed=IN_BED)
    nodes = {found.owner for found in pytensor.graph.ancestors(with_gradient(own)[2:])} - {None}
    assert sum(isinstance(node.op, Adjoint) for node in nodes) == 1


def test_commands_work_on_the_folder_or_say_why_not(own_folder, school_folder, command):
    for words in (["r0"], ["simulate"], ["scenarios", "--scenario", "beta=-20%"], ["contour", "gamma"]):
        assert command(words[0], own_folder, *words[1:])[0] == 0
    for words in (["forecast"], ["compare", school_folder], ["compare", "sir", "--data", "boarding-school"]):
        code, _, error = command(words[0], own_folder, *words[1:])
        assert (code, "PyMC model" in error) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("observed", [8, 2])
def test_a_serosurvey_gives_the_importance_weighted_fit(observed, tmp_path):
    window = {"end": "2020-05-02", "population": 10**6}
    with epidence.pymc_model("seird", "example", **window) as model:
        infected = 1 - epidence.state("S", "2020-05-01") / 10**6
        pm.Binomial("serosurvey", n=775, p=infected, observed=observed)
    run, plain = fit(model, out=tmp_path / "run", draws=500), fit("seird", "example", **window)
    share = 1 - plain._result.draws.solve(33).states["S"][:, 33] / 10**6
    weights = stats.binom.pmf(observed, 775, share)
    assert run.summary["sd"]["reporting"] < plain.summary["sd"]["reporting"]
    for name in ("reporting", "R0", "fatality"):
        before, after = (one.trace["posterior"][name].to_numpy() for one in (plain, run))
        mean = np.average(before.ravel(), weights=weights)
        terms = (weights * (before.ravel() - mean) / weights.mean()).reshape(before.shape)
        assert abs(after.mean() - mean) < 4 * np.hypot(array_stats.mcse(after), array_stats.mcse(terms))
    gain = run.record["log_evidence"] - plain.record["log_evidence"]
    assert gain == pytest.approx(np.log(weights.mean()), abs=0.25)
    assert len(epidence.forecast(tmp_path / "run").table)


def test_gradients_by_parameters_daily_values_and_initial_states():
    x = pt.dvector()
    states = epidence.solve(
        "seird", 6, set={"beta": x[3:], "death_delay": x[0]}, initial={"E": x[1], "S": 1e3 * x[2]}, steps_per_day=4
    )
    target = (pt.log(states["deaths"][1:]) + pt.log(states["S"][1:]) + pt.log(states["I"][1:])).sum()
    value = pytensor.function([x], [target, pt.grad(target, x)], mode="FAST_COMPILE")
    point = np.r_[5, 20, 0.7, np.linspace(0.3, 0.9, 7)]
    numerical = [(value(point + shift)[0] - value(point - shift)[0]) / 2e-5 for shift in 1e-5 * np.eye(10)]
    assert value(point)[1] == pytest.approx(numerical, rel=1e-6, abs=1e-9)


@pytest.mark.slow
def test_a_solution_survives_pickling_under_spawn():
    beta = pt.dscalar()
    last = epidence.solve("sir", 14, set={"beta": beta})["I"][-1]
    function = pytensor.function([beta], [last, pt.grad(last, beta)])
    call = "__import__('cloudpickle').loads(sent)(1.7)"
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        theirs = pool.apply(operator.call, (eval, call, {"sent": cloudpickle.dumps(function)}))
    assert np.array(theirs) == pytest.approx(np.array(function(1.7)))


def test_mistakes_are_named():
    with pytest.raises(InputError, match="inside `with"):
        epidence.state("S", 3)
    with pytest.raises(InputError, match='Did you mean "beta"'):
        epidence.solve("sir", 5, set={"bta": pt.dscalar()})
    with in_bed() as model:
        with pytest.raises(InputError, match="outside the window"):
            epidence.state("S", 15)
        with pytest.raises(InputError, match="takes no population"):
            fit(model, population=5)
    with pm.Model() as bare, pytest.raises(InputError, match="depends on an epidemic"):
        pm.Normal("x")
        fit(bare)


def test_the_first_solve_built_is_the_one_reported():
    with pm.Model() as model:
        first, second = (epidence.solve("sir", 3, set={"beta": pm.LogNormal(name)})["I"] for name in "ab")
        pm.Poisson("both", pt.concatenate([first, second]), observed=np.ones(8))
    assert [node.outputs[0] for node in solves_of(model)] == [x.owner.inputs[0] for x in (first, second)]
    with pm.Model(coords={"day": range(3)}), pytest.raises(InputError, match="each of the 4 days"):
        epidence.solve("sir", 3, set={"beta": pm.LogNormal("beta", dims="day")})


@pytest.mark.slow
def test_dimensions_and_coordinates_reach_the_trace(tmp_path):
    with pm.Model(coords={"house": ["north", "south"], "day": np.arange(1, 15)}) as own:
        states = epidence.solve("sir", 14, set={"beta": pm.LogNormal("beta", 0, 1), "gamma": 0.5})
        share = pm.Beta("share", 2, 2, dims="house")
        counts = np.column_stack([IN_BED // 4, IN_BED // 2])
        pm.Poisson("in_bed", states["I"][1:, None] * share, observed=counts, dims=("day", "house"))
    fit(own, out=tmp_path / "run", draws=100)
    trace = epidence.load(tmp_path / "run").trace
    assert trace["posterior"]["share"].sel(house="south").mean() > 1.5 * trace["posterior"]["share"][..., 0].mean()
    assert (trace["observed_data"]["in_bed"].sel(house="south") == IN_BED // 2).all()
    for group in ("log_likelihood", "posterior_predictive"):
        assert trace[group]["in_bed"].dims == ("chain", "draw", "day", "house")
