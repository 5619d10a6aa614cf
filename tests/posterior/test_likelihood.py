import datetime as dt
import inspect
import pickle

import cloudpickle
import mpmath
import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from numba import carray
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

import epidence
from epidence.compiling.native import compiled
from epidence.posterior import predictive
from epidence.posterior.as_density import ProblemDensity
from epidence.posterior.distributions import negative_binomial, special
from epidence.posterior.distributions.negative_binomial import log_probability
from epidence.posterior.pymc_model import build_pymc_model
from epidence.sampling.density import log_posterior
from epidence.sampling.starting import locate, near
from epidence.sampling.transport.learning import learn, roughness
from outbreaks import SIR, differences, posed

DATA = epidence.read_data("example")
EVERYTHING = 'extends = "seird"\nobserve.confirmed = { flows = ["onset"], fraction = "reporting", weekday = true }'


def test_the_negative_binomial_matches_mpmath_from_heavy_dispersion_to_poisson():
    def one(y, mean, shape):
        total, shape[0] = log_probability(carray(y, 1), carray(mean, 1), shape[0])
        return total

    native, rng = (
        compiled(lambda: one, "ppp", "one count " + inspect.getsource(negative_binomial) + inspect.getsource(special)),
        np.random.default_rng(0),
    )

    def exact(y, mean, r):
        return (
            mpmath.loggamma(y + r) - mpmath.loggamma(r) + y * mpmath.log(mean / (r + mean)) - r * mpmath.log1p(mean / r)
        )

    with mpmath.workdps(50):
        for y, mean, r in zip(
            np.floor(10 ** rng.uniform(-1, 6, 200)),
            10 ** rng.uniform(-6, 7, 200),
            10 ** rng.uniform(-4, 12, 200),
            strict=True,
        ):
            d_mean, d_shape, at = np.array([mean]), np.array([r]), tuple(map(mpmath.mpf, (y, mean, r)))
            assert native(np.array([y]), d_mean, d_shape) == pytest.approx(float(exact(*at)), rel=1e-10, abs=1e-8)
            assert d_mean[0] == pytest.approx(float(mpmath.diff(exact, at, (0, 1, 0))), rel=1e-9)
            assert r * d_shape[0] == pytest.approx(float(r * mpmath.diff(exact, at, (0, 0, 1))), rel=1e-8, abs=1e-6)


@pytest.fixture(params=["increments", "totals", "gaps", "walk and weekdays"])
def problem(request, write):
    if request.param == "walk and weekdays":
        return posed(write("m.toml", EVERYTHING), DATA, vary=["beta"])
    if request.param == "gaps":
        return posed("seird", DATA.drop(index=[3, 4, 5, 20, 41]).drop(columns=["recovered"]))
    return posed("seird", DATA, likelihood=request.param)


def test_the_compiled_likelihood_matches_scipy_and_its_gradient_matches_differences(problem):
    problem, scores = problem.with_steps(8), 0.2 * np.random.default_rng(1).standard_normal((1, problem.size))
    values = problem.values(scores)
    means = predictive.expected(problem, values, problem.draws(values).solve(problem.observations.days))
    shape = 1 / np.hstack([values[f"dispersion_{name}"] for name in problem.observations.rows["series"]])
    (total,), (gradient,) = problem.target(scores, gradient=True)
    assert total == pytest.approx(
        stats.nbinom.logpmf(problem.observations.rows["count"], shape, shape / (shape + means)).sum(), rel=1e-5
    )
    assert np.linalg.norm(gradient - differences(problem.log_likelihood, scores[0])) < 1e-6 * np.linalg.norm(gradient)


@pytest.mark.parametrize("mode", ["NUMBA", "FAST_COMPILE"])
def test_the_pymc_model_is_the_same_posterior(write, mode):
    problem = (
        posed("sir", "boarding-school")
        if mode == "NUMBA"
        else posed(write("m.toml", EVERYTHING), DATA[:20], vary=["beta"])
    )
    problem, scores = problem.with_steps(4), 0.2 * np.random.default_rng(1).standard_normal((1, problem.size))
    model = remove_value_transforms(pickle.loads(cloudpickle.dumps(build_pymc_model(problem, None))))
    outputs = [model.varlogp, model.datalogp, *pt.grad(model.datalogp, model.value_vars)]
    values = problem.values(scores)
    prior, likelihood, *slopes = model.compile_fn(outputs, mode=mode)({name: x[0] for name, x in values.items()})
    flat = problem.unknowns.flat(values)[0]
    assert prior == pytest.approx(
        sum(own.log_density(x) for own, x in zip(problem.unknowns.priors, flat, strict=True)), abs=1e-5
    )
    (total,), (gradient,) = problem.target(scores, gradient=True)
    assert likelihood == pytest.approx(total, rel=1e-8)
    by_name = {variable.name: slope[None] for variable, slope in zip(model.value_vars, slopes, strict=True)}
    stretch = [
        stats.norm.pdf(z) / np.exp(own.log_density(x))
        for own, x, z in zip(problem.unknowns.priors, flat, scores[0], strict=True)
    ]
    assert problem.unknowns.flat(by_name)[0] * stretch == pytest.approx(gradient, rel=1e-5, abs=1e-6)


def test_a_reshaping_keeps_the_density_with_its_jacobian():
    rng = np.random.default_rng(0)
    density, (mode, *_) = locate(ProblemDensity(posed("seird", DATA)), rng)
    problem, scores = density.problem, near(density, mode, 600, rng)
    reshaping = learn(density, scores, log_posterior(density, scores)[1], 60)
    assert reshaping.layers
    target, points = reshaping.target(problem.target), reshaping.from_scores(scores)
    assert reshaping.to_scores(points) == pytest.approx(scores)
    (total,), (gradient,) = target(points[:1], gradient=True)
    log_jacobian = np.linalg.slogdet(differences(reshaping.to_scores, points[0]))[1]
    assert total == pytest.approx(
        problem.log_likelihood(scores[:1])[0] + stats.norm.logpdf(scores[0]).sum() + log_jacobian, abs=1e-5
    )
    assert gradient == pytest.approx(differences(lambda x: target(x)[0], points[0]), rel=1e-4, abs=1e-4)
    assert (
        roughness(points, target(points, gradient=True)[1]) < roughness(scores, log_posterior(density, scores)[1]) / 2
    )


def test_a_fast_draw_gets_the_steps_that_it_needs():
    problem = posed("seird", DATA, set={"sigma": 30})
    scores = np.zeros((1, problem.size))
    assert problem.with_steps(1).log_likelihood(scores) == pytest.approx(
        problem.with_steps(200).log_likelihood(scores), abs=0.05
    )


@pytest.mark.parametrize(
    ("model", "columns", "scored"),
    [
        ("musa2021", "confirmed active recovered deaths", "confirmed recovered deaths"),
        ("musa2021", "confirmed active deaths", "confirmed recovered deaths"),
        ("musa2021", "confirmed active", "confirmed removed"),
        ("musa2021", "active deaths", "active deaths"),
        ("musa2021", "deaths", "deaths"),
        ("seir", "confirmed active recovered deaths", "confirmed removed"),
    ],
)
def test_no_fact_is_scored_twice(model, columns, scored):
    rows = posed(model, DATA[["date", *columns.split()]]).observations.rows
    assert list(rows["series"].unique()) == scored.split()
    whole = DATA.assign(removed=DATA["confirmed"] - DATA["active"])
    for name, own in rows.groupby("series"):
        assert list(own["count"]) == list((whole[name] if name == "active" else whole[name].diff())[1:])


def test_the_baseline_is_the_last_report_by_day_0_and_is_not_scored():
    observations = posed("seird", DATA[::7], start="2020-04-08").observations
    assert observations.baseline["confirmed"] == DATA["confirmed"][7]
    first = observations.rows.iloc[0]
    assert (first["first"], first["last"], first["count"]) == (4, 11, DATA["confirmed"][21] - DATA["confirmed"][14])
    early = posed("seird", DATA, start="2020-03-25").observations
    assert (early.baseline, early.rows["count"][0], early.rows["last"][0]) == ({}, 111, 4)


def test_dates_in_a_model_stay_put_when_the_start_moves():
    days = [
        posed("adewole2021", DATA, start=start).setting.value("date:2020-08-04")
        for start in ("2020-04-01", "2020-04-11")
    ]
    assert days == [125, 115]


def test_a_series_may_have_any_name(write):
    model = write("m.toml", SIR.replace("active =", "isolated ="))
    data = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=5), "Isolated": [1, 4, 9, 7, 3]})
    observations = posed(model, data).observations
    assert (observations.start, list(observations.rows["count"])) == (dt.date(2021, 1, 1), [4, 9, 7, 3])
    assert "the data lack them: confirmed" in observations.notes[0]
