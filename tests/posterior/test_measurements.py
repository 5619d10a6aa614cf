import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import epidence
from epidence.evidence.scores import as_known
from epidence.posterior import predictive
from outbreaks import differences, fit, posed
from pymc_points import pymc_likelihood

DECAY = """
compartments = ["S", "I", "R"]
infected = ["I"]
[flows]
infection = { from = "S", to = "I", rate = "beta * I / 1000" }
recovery = { from = "I", to = "R", rate = 0.25 }
[parameters]
beta = { prior = "LogNormal(mu=log(0.5), sigma=0.15)" }
[initial]
S = 990
I = 10
[observe]
"""
SERIES = {
    "Poisson": 'confirmed = { flows = ["infection"], distribution = "Poisson" }',
    "Binomial": 'sero = { level = "R / 1000", distribution = "Binomial", trials = "tested" }',
    "BetaBinomial": 'swabs = { level = "I / 1000", distribution = "BetaBinomial", trials = 300 }',
    "Normal": 'excess = { flows = ["recovery"], fraction = 0.1, distribution = "Normal", noise = "between(0.5, 2)" }',
    "LogNormal": 'sewage = { level = "I / 1e4", distribution = "LogNormal", noise = "between(0.1, 0.4)" }',
    "StudentT": 'searches = { level = "I - 100", distribution = "StudentT", noise = "between(5, 20)" }',
}
ALL = DECAY + "\n".join(SERIES.values())
DAYS = 24


def truth(beta):
    """S, I and R on each day, by SciPy."""

    def slopes(_, x):
        return [-beta * x[0] * x[1] / 1000, beta * x[0] * x[1] / 1000 - 0.25 * x[1], 0.25 * x[1]]

    return integrate.solve_ivp(slopes, (0, DAYS), [990, 10, 0], t_eval=range(DAYS + 1), rtol=1e-10, atol=1e-10).y


def reports():
    (susceptible, ill, recovered), rng = truth(0.55), np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "date": pd.date_range("2021-03-02", periods=DAYS).strftime("%Y-%m-%d"),
            "confirmed": rng.poisson(-np.diff(susceptible)),
            "swabs": rng.binomial(300, rng.beta(0.1 * ill[1:], 0.1 * (1000 - ill[1:]))),
            "excess": rng.normal(0.1 * np.diff(recovered), 1).round(3),
            "sewage": (ill[1:] / 1e4 * rng.lognormal(0, 0.2, DAYS)).round(7),
            "searches": (ill[1:] - 100 + 10 * rng.standard_t(5, DAYS)).round(2),
        }
    )
    table.loc[19, ["sero", "tested"]] = rng.binomial(200, recovered[20] / 1000), 200
    return table


OPTIONS = {"start": "2021-03-01", "kinds": {"confirmed": "per-period", "excess": "per-period"}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("measured")
    (home / "all.toml").write_text(ALL)
    reports().to_csv(home / "reports.csv", index=False)
    fit(home / "all.toml", home / "reports.csv", out=home / "run", draws=200, **OPTIONS)
    return home


def test_the_likelihood_of_every_kind_of_report_matches_scipy(folder):
    problem, table = epidence.load(folder / "run")._result.problem.with_steps(8), reports()
    scores = 0.5 * np.random.default_rng(1).standard_normal((1, problem.size))
    at = {name: x[0] for name, x in problem.values(scores).items()}
    susceptible, ill, recovered = truth(at["beta"])
    size = at["concentration_swabs"] / 1000
    expected = [
        stats.poisson.logpmf(table["confirmed"], -np.diff(susceptible)),
        stats.binom.logpmf(table["sero"][19], 200, recovered[20] / 1000),
        stats.betabinom.logpmf(table["swabs"], 300, size * ill[1:], size * (1000 - ill[1:])),
        stats.norm.logpdf(table["excess"], 0.1 * np.diff(recovered), at["noise_excess"]),
        stats.lognorm.logpdf(table["sewage"], at["noise_sewage"], scale=ill[1:] / 1e4),
        stats.t.logpdf(table["searches"], at["nu_searches"], ill[1:] - 100, at["noise_searches"]),
    ]
    (total,), (gradient,) = problem.target(scores, gradient=True)
    assert total == pytest.approx(sum(map(np.sum, expected)), abs=1e-4)
    assert gradient == pytest.approx(differences(problem.log_likelihood, scores[0]), rel=1e-5, abs=1e-5)
    assert predictive.pointwise(problem, problem.values(scores)).sum() == pytest.approx(total, abs=0.02)


@pytest.mark.slow
def test_the_pymc_model_has_that_likelihood(folder):
    problem = epidence.load(folder / "run")._result.problem
    scores = 0.5 * np.random.default_rng(1).standard_normal((1, problem.size))
    assert pymc_likelihood(problem, scores) == pytest.approx(problem.log_likelihood(scores)[0])


def test_a_fit_of_measurements_finds_the_truth_and_is_stored_exactly(folder):
    run, table = epidence.load(folder / "run"), reports()
    assert (run.verdict, run.doubts) == ("pass", [])
    for name, value in {"beta": 0.55, "noise_sewage": 0.2, "noise_excess": 1, "noise_searches": 10}.items():
        assert abs(run.summary["mean"][name] - value) < 3 * run.summary["sd"][name]
    assert run.trace["observed_data"]["excess"].to_numpy() == pytest.approx(table["excess"].to_numpy(), abs=1e-12)
    assert pd.read_csv(folder / "run/data.csv")["sewage"].dropna().to_numpy() == pytest.approx(table["sewage"], 1e-12)
    assert (run.trace["posterior_predictive"]["searches"] < 0).any()
    assert "sewage were modelled as lognormal" in (folder / "run/report.html").read_text()
    new = pd.concat(step.new for step in as_known(run._result)).set_index("series")
    assert (set(new["trials"]["swabs"]), new["trials"]["sero"]) == ({300}, 200)


def test_least_squares_sets_a_share_against_its_trials(folder):
    found = epidence.least_squares(folder / "all.toml", folder / "reports.csv", series="sero", seed=1, **OPTIONS)
    beta = found.table.set_index("name")["estimate"]["beta"]
    assert 200 * truth(beta)[2][20] / 1000 == pytest.approx(reports()["sero"][19], abs=0.01)


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [("sewage", 0, "sewage is 0, but under LogNormal"), ("swabs", 301, "more positives than trials")],
)
def test_an_impossible_report_is_refused_with_its_line(folder, tmp_path, column, value, words):
    table = reports()
    table.loc[4, column] = value
    table.to_csv(tmp_path / "bad.csv", index=False)
    with pytest.raises(epidence.InputError, match=f"(?s)bad.csv, line 6: .*{words}.*\n    2021-03-06,"):
        fit(folder / "all.toml", tmp_path / "bad.csv", **OPTIONS)


def test_a_density_is_not_compared_with_a_probability(write):
    rivals = [
        write(f"{kind}.toml", DECAY + f'ill = {{ level = "I", distribution = "{kind}" }}')
        for kind in ("Poisson", "LogNormal")
    ]
    data = pd.DataFrame({"day": range(1, 9), "ill": range(11, 19)})
    with pytest.raises(epidence.InputError, match="different kinds of report"):
        epidence.compare(rivals, data=data, progress=False)


def test_a_share_above_1_is_impossible(write):
    model = write("m.toml", DECAY + SERIES["BetaBinomial"].replace("I / 1000", "I / 20"))
    problem = posed(model, reports()[["date", "swabs"]])
    assert problem.log_likelihood(np.zeros((1, problem.size)))[0] == -np.inf
    assert "swabs to be a share of 1 or more" in predictive.contradiction(problem)


@pytest.mark.slow
@pytest.mark.parametrize("name", SERIES)
def test_each_distribution_is_calibrated(write, name):
    found = epidence.calibrate(write("m.toml", DECAY + SERIES[name]), days=DAYS, seed=1, workers=1, progress=False)
    print(name, found)
    assert found.record["passed"]
