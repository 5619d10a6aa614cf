import dataclasses
import pickle
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import epidence
from epidence.analyses.assumptions import assumptions
from epidence.posterior import predictive
from outbreaks import differences, fit, posed
from pymc_points import pymc_likelihood

PLACES = ["north", "east/west", "80+"]
SIZES, BETAS, SHARES, DAYS = np.array([9e4, 3e4, 1e4]), np.array([0.4, 0.5, 0.6]), np.array([0.3, 0.4, 0.5]), 30
MODEL = f"""
compartments = ["S", "I", "R"]
infected = ["I"]
[strata]
place = {PLACES}
[tables]
size = {{ by = "place", values = {SIZES.tolist()} }}
[covariates]
mobility = {{ file = "mobility.csv", column = "transit" }}
[flows]
infection = {{ from = "S", to = "I", rate = "beta * mobility * I / size" }}
recovery = {{ from = "I", to = "R", rate = "gamma" }}
[parameters]
beta = {{ prior = "between(0.2, 1)", by = "place", pool = true }}
share = {{ prior = "share_between(0.2, 0.6)", by = "place", pool = true }}
gamma = 0.2
scatter = {{ prior = "between(0.005, 0.2)", by = "place", pool = true }}
[initial]
S = "size - 50"
I = 50
[observe]
confirmed = {{ flows = ["infection"], fraction = "share", by = "place", dispersion = "scatter" }}
[defaults]
start = 2021-03-01
"""
MOBILITY = "date,transit\n2021-02-27,1\n2021-03-11,1\n2021-03-21,0.7\n2021-04-02,0.7\n"


def infections(betas):
    """As [place, day], by SciPy."""

    def slopes(t, x):
        new = betas * np.interp(t, [10, 20], [1, 0.7]) * x[:3] * x[3:] / SIZES
        return np.r_[-new, new - 0.2 * x[3:]]

    start = np.r_[SIZES - 50, [50] * 3]
    return -np.diff(integrate.solve_ivp(slopes, (0, DAYS), start, t_eval=range(DAYS + 1), rtol=1e-10).y[:3])


COUNTS = np.random.default_rng(0).negative_binomial(50, 50 / (50 + SHARES[:, None] * infections(BETAS)))
DATA = pd.DataFrame(
    {
        "date": np.tile(pd.date_range("2021-03-02", periods=DAYS), 3),
        "place": np.repeat(PLACES, DAYS),
        "new_cases": COUNTS.ravel(),
    }
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A result folder whose model and covariate are gone."""
    source, out = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("strata") / "run"
    (source / "m.toml").write_text(MODEL)
    (source / "mobility.csv").write_text(MOBILITY)
    fit(source / "m.toml", DATA, out=out, draws=200)
    shutil.rmtree(source)
    return out


@pytest.fixture(scope="module")
def run(folder):
    return epidence.load(folder)


def test_the_likelihood_with_pools_and_a_covariate_matches_scipy(run):
    problem = pickle.loads(pickle.dumps(run._result.problem)).with_steps(8)
    scores = 0.5 * np.random.default_rng(1).standard_normal((1, problem.size))
    at = {name: x[0] for name, x in problem.values(scores).items()}
    betas = np.exp(np.log(at["beta"]) + at["beta_spread"] * at["beta_pool_scores"])
    shares = special.expit(special.logit(at["share"]) + at["share_spread"] * at["share_pool_scores"])
    shape = np.exp(-at["scatter_spread"] * at["scatter_pool_scores"])[:, None] / at["scatter"]
    means = shares[:, None] * infections(betas)
    (total,), (gradient,) = problem.target(scores, gradient=True)
    assert total == pytest.approx(stats.nbinom.logpmf(COUNTS, shape, shape / (shape + means)).sum(), rel=1e-6)
    assert predictive.pointwise(problem, problem.values(scores)).sum() == pytest.approx(total, rel=1e-4)
    assert gradient == pytest.approx(differences(problem.log_likelihood, scores[0]), rel=1e-5, abs=1e-5)


@pytest.mark.slow
def test_the_pymc_model_has_that_likelihood(run):
    problem = run._result.problem
    scores = 0.5 * np.random.default_rng(1).standard_normal((1, problem.size))
    assert pymc_likelihood(problem, scores) == pytest.approx(problem.log_likelihood(scores)[0])


def test_each_level_is_estimated_and_reported(run, folder):
    summary, page = run.summary, (folder / "report.html").read_text()
    for place, beta in zip(PLACES, BETAS, strict=True):
        assert abs(summary["mean"][f"beta[{place}]"] - beta) < 3 * summary["sd"][f"beta[{place}]"] < 0.1
        assert f"{summary['lower'][f'beta[{place}]']:.3f} to" in page.partition("Each level")[2]
    assert {"beta", "beta_spread"} <= set(summary.index)
    assert run.lessons["lesson"]["beta[east/west]"] == "from the data"
    assert "beta[north]" in str(run)
    assert summary["median"]["R0[north]"] == pytest.approx(summary["median"]["beta[north]"] / 0.2)
    assert "After 2021-04-02, mobility is assumed to stay at its last value, 0.7." in page
    assert [axes.get_title("left") for axes in run.plot("levels").axes] == PLACES


@pytest.mark.parametrize(("value", "listed"), [(1, False), (1.1, True)])
def test_a_reference_level_is_no_assumption(run, value, listed):
    draws = run._result.draws
    fixed = dataclasses.replace(draws, values={**draws.values, "beta[north]": np.full(len(draws), float(value))})
    result = SimpleNamespace(model=draws.model, draws=fixed, problem=run._result.problem)
    assert ("beta[north]" in assumptions(result, run.lessons["lesson"]).index) == listed


def test_a_folder_guards_and_replaces_its_copies_of_the_models_files(run, folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "run")
    run.save(copy, force=True)
    assert [path.name for path in (copy / "model-files").iterdir()] == ["mobility.csv"]
    (copy / "model-files/mobility.csv").write_text(MOBILITY.replace("0.7", "0.6"))
    with pytest.raises(epidence.InputError, match=r"mobility\.csv has been edited"):
        epidence.load(copy)


def test_a_covariate_must_cover_the_window(write):
    write("mobility.csv", MOBILITY.replace("04-02", "03-25"))
    with pytest.raises(epidence.InputError, match=r"(?s)line 9: .*does not cover the window.*mobility = \{"):
        posed(write("m.toml", MODEL), DATA)


def test_a_scenario_changes_every_level_or_one(run):
    changes = ["all: beta=-30%", "each: " + ", ".join(f"beta[{place}]=*0.7" for place in PLACES), "one: beta[80+]=0"]
    found = epidence.scenarios(run, changes, days=DAYS + 10)
    averted = found.table[found.table["outcome"] == "confirmed_averted"].set_index("scenario")["value"]
    assert averted["all"] == pytest.approx(averted["each"])
    assert averted["all"] > 0.5 * COUNTS.sum()
    assert averted["one"] == pytest.approx(COUNTS[2].sum(), rel=0.2)
    assert "mobility is assumed" in str(found)


def test_analyses_move_all_levels_of_a_parameter(run):
    critical = epidence.contour(run, "beta", ranges={"beta": (0.05, 1)}, points=5).table["critical"][0]
    assert critical == pytest.approx(0.2, rel=0.01)
    assert epidence.r0(run, set={"beta": 0.3})["R0"] == pytest.approx(1.5, rel=0.01)
    ranked = epidence.sensitivity(run, samples=100).table.set_index("name")
    assert ranked["elasticity"]["beta[80+]"] == pytest.approx(1)
    assert "beta_spread" not in ranked.index


@pytest.mark.slow
def test_solve_takes_a_tensor_for_all_levels_or_one(folder):
    import pytensor.tensor as pt

    beta = pt.dscalar("beta")
    given = {"beta[north]": 0.4, "beta": beta, "beta[80+]": beta + 0.1}
    states = epidence.solve(folder / "model.toml", DAYS, set=given, initial={"I[80+]": 100 * beta})
    assert -np.diff(states["S"].eval({beta: 0.5}, mode="FAST_COMPILE")) == pytest.approx(infections(BETAS).sum(0), 1e-4)
