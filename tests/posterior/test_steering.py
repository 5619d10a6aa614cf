"""A walk on infections, and the transmission rate that is derived from it."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import toeplitz
from scipy.special import expit

import epidence
from epidence import InputError
from epidence.api.options import Options
from epidence.language.loading import model_from_text
from epidence.posterior import predictive
from epidence.posterior.onset import sustained_from
from epidence.posterior.variation import smoothing
from epidence.quantities.reproduction import effective
from epidence.surveillance.counts import Counts
from outbreaks import SIR, differences, fit, posed

STAGED = """
compartments = ["S", "E", "F", "I"]
infected = ["E", "F", "I"]
initial = { S = 1e5, E = 30, F = 20, I = "first" }
observe.confirmed = { flows = ["onset"], delay = { mean = "wait", stages = 3 } }
[flows]
infection = { from = "S", to = "E", rate = "beta * I / 1e5 * (1 - step(10.5) / 2)" }
later = { from = "E", to = "F", rate = "2 * sigma" }
onset = { from = "F", to = "I", rate = "2 * sigma" }
recovery = { from = "I", rate = 0.25 }
[parameters]
beta = { prior = "LogNormal(log(0.5), 0.3)", vary = { on = "infections", smoothness = "Uniform(0, 0.9)" } }
sigma = { prior = "LogNormal(log(0.3), 0.3)" }
first = { prior = "LogNormal(log(40), 0.3)" }
wait = { prior = "LogNormal(log(4), 0.3)" }
"""


def test_the_walk_sets_the_risk_and_the_derived_rate_replays_it(write):
    data = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=30), "total_cases": 1 + 25 * np.arange(30)})
    problem = posed(write("m.toml", STAGED), data).with_steps(8)
    scores = 0.5 * np.random.default_rng(0).standard_normal((1, problem.size))
    (total,), (gradient,) = problem.target(scores, gradient=True)
    assert np.linalg.norm(gradient - differences(problem.log_likelihood, scores[0])) < 1e-6 * np.linalg.norm(gradient)
    values = problem.values(scores)
    assert predictive.pointwise(problem, values).sum() == pytest.approx(total, rel=1e-5)

    draws, days, (beta, sigma) = problem.draws(values), np.arange(30), (values["beta"][0], values["sigma"][0])
    risk = draws.daily["beta"][0] * draws.solve(29).states["I"][0] * np.where(days > 10.5, 0.5, 1)
    growth = np.linalg.eigvals([[-2 * sigma, 0, beta], [2 * sigma, -2 * sigma, 0], [0, 2 * sigma, -0.25]]).real.max()
    slopes, steps = [0.0], values["beta_walk_steps"][0]
    correlations = toeplitz(values["beta_walk_smoothness"][0] ** np.arange(len(steps)))
    assert smoothing(values["beta_walk_smoothness"][0], len(steps)) == pytest.approx(np.linalg.cholesky(correlations))
    for step in np.linalg.cholesky(correlations) @ steps:
        slopes.append(0.7 * slopes[-1] + values["beta_walk_scale"][0] * step / 7)
    carried = growth * 7 * (0.7 ** (days / 7) - 1) / np.log(0.7)
    assert np.log(risk / risk[0]) == pytest.approx(carried + np.r_[0, np.repeat(slopes[1:], 7).cumsum()[:29]], abs=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("beta * I / N", "(beta + 0.1) * I / N", "must multiply"), ("\nI = 1\n", "\nI = 0\n", "none on day 0")],
)
def test_a_parameter_that_cannot_be_steered_is_refused(old, new, message):
    with pytest.raises(InputError, match=message):
        model_from_text(SIR.replace("value = 1.7", 'vary = { on = "infections" }').replace(old, new))


def test_the_window_passes_over_stray_cases():
    daily = np.r_[3, 4, 5, np.zeros(27), 2 ** (np.arange(30) / 3)].round()
    frame = pd.DataFrame({"confirmed": daily.cumsum()}, pd.date_range("2024-01-01", periods=60))
    counts = Counts(frame, frozenset(), "made up")
    assert str(sustained_from(counts, counts.last)) == "2024-02-05"
    assert sustained_from(counts, counts.first.replace(day=30)) is None


def epidemic(seed, days=140, abrupt=False):
    """Daily cases and the true Rt of an SEIR epidemic, from SciPy alone. Rt falls, and then swings or jumps."""
    rng = np.random.default_rng(seed)
    size, period, phase, swing = 10 ** rng.uniform(1.3, 5), *rng.uniform([50, 0, 0.1], [120, 6.3, 0.3])
    fall, top = rng.uniform([15, 1.5], [30, 2.2])
    if abrupt:
        turns = fall + np.cumsum(np.r_[0, rng.uniform(15, 40, 9)])
        jumps = np.diff(np.r_[top, 1 - rng.uniform(0.1, 0.35, 10) * (-1) ** np.arange(10)])

    def rt(t):
        if abrupt:
            return top + expit(np.subtract.outer(t, turns)) @ jumps
        early = 1 / (1 + np.exp((t - fall) / 4))
        return top * early + (1 - early) * (1 + swing * np.sin(2 * np.pi * t / period + phase))

    def rates(t, x):
        e, i, p, q, _ = x
        return [rt(t) * i / 3 - e / 3, e / 3 - i / 3, e / 3 - p / 2.5, (p - q) / 2.5, q / 2.5]

    means = np.diff(solve_ivp(rates, (-30, days), [1, 1, 0, 0, 0], t_eval=np.arange(-1, days + 1), rtol=1e-8).y[-1])
    means *= size / means.max() * np.resize(rng.dirichlet(np.full(7, 40)) * 7, len(means))
    dates = pd.date_range("2024-01-01", periods=days + 1)
    table = pd.DataFrame({"date": dates, "new_cases": rng.negative_binomial(40, 40 / (40 + means))})
    return table, pd.Series(rt(np.arange(days + 1)), dates)


def covered(run, truth):
    draws = run._result.draws.thinned(1000)
    rt = effective(draws, draws.solve(len(run.rt) - 1).states)
    low, high = np.quantile(rt, [0.05, 0.95], axis=0)
    true = truth[run.rt["date"]].to_numpy()
    return np.mean((low <= true) & (true <= high))


KNOWN = {"sigma": "1/3", "gamma": "1/3"}


def test_waves_follows_rt_and_serves_scenarios_and_forecasts():
    table, truth = epidemic(0, 70)
    run = fit("waves", table, population=1e9, set=KNOWN, draws=200)
    assert np.abs(run.rt["median"].to_numpy() / truth[run.rt["date"]].to_numpy() - 1).mean() < 0.1
    found = epidence.scenarios(run, ["same: transmission=*1", "less: transmission=-20% from 30"], days=90).table
    averted = found[found["outcome"] == "infections_averted"].set_index("scenario")
    assert (averted["value"]["same"], averted["lower"]["less"] > 0) == (0, True)
    week = epidence.forecast(run, days=7).table.set_index("output_type_id")["value"]
    assert 0.3 < week[0.5] / table["new_cases"].tail(7).sum() < 3


ROUNDED = pytest.mark.xfail(reason="Weekly knots round off a jump: the band holds Rt on 79.5% of days.", strict=True)


@pytest.mark.slow
@pytest.mark.parametrize("abrupt", [False, pytest.param(True, marks=ROUNDED)], ids=["smooth", "abrupt"])
def test_the_band_of_rt_covers_the_truth(abrupt):
    shares = [
        covered(fit("waves", table, population=1e9, set=KNOWN, draws=300), truth)
        for table, truth in (epidemic(seed, abrupt=abrupt) for seed in range(1, 51))
    ]
    print(f"90% band holds Rt on {np.mean(shares):.1%} ± {np.std(shares) / np.sqrt(50):.1%} of days")
    assert 0.85 <= np.mean(shares) <= 0.95


def winters(peaks, weeks):
    """Weekly admissions from 2021-07-03, with a bell round each peak's week."""
    weekly = 2 + sum(height * np.exp(-0.5 * ((np.arange(weeks) - week) / 5) ** 2) for week, height in peaks.items())
    dates = pd.date_range("2021-07-03", periods=weeks, freq="7D")
    return pd.DataFrame({"date": dates, "new_admissions": weekly.round()})


@pytest.mark.parametrize(
    ("weeks", "choices", "first_week"),
    [
        (160, {"disease": "flu"}, 117),  # weeks 116 to 118 have 12, 19 and 30
        (130, {"disease": "flu"}, 117),  # on the way up, and already above the second winter
        (112, {"disease": "flu"}, 66),  # in the lull before it
        (160, {"disease": "covid-19"}, 11),
        (75, {"disease": "flu"}, 11),
        (160, {"disease": "flu", "start": "2021-09-18"}, 11),
    ],
)
def test_a_seasonal_disease_is_fitted_from_its_latest_season(weeks, choices, first_week):
    options = Options.among({"reading": {}, **choices})
    observations = options.pose("waves", winters({26: 900, 78: 300, 130: 500}, weeks))[0].observations
    week = (pd.Timestamp(observations.start) - pd.Timestamp("2021-07-03")).days / 7
    assert week == first_week
    assert any("give --start 2021-09-18" in note for note in observations.notes) == (first_week > 11)


@pytest.mark.parametrize(
    ("cases", "choices", "estimated"),
    [
        (False, {}, False),
        (True, {}, True),
        (True, {"series": "admissions"}, False),
        (False, {"priors": {"admitted": "between(0.01, 0.02)"}}, True),
    ],
)
def test_the_share_admitted_is_an_assumption_without_cases(cases, choices, estimated):
    data = winters({26: 300}, 50)
    data = data.assign(new_cases=10 * data["new_admissions"]) if cases else data
    problem = Options.among({"reading": {}, **choices}).pose("waves", data)[0]
    assert ("admitted" in problem.unknowns.scalars) == estimated
    assert any("admitted is assumed to be 0.03" in note for note in problem.observations.notes) != estimated


def test_an_assumption_must_name_a_series():
    with pytest.raises(InputError, match='names "cases", which is not under'):
        model_from_text(SIR.replace("value = 1.7", 'assumed_without = ["cases"]'))


def test_a_share_that_would_use_up_the_susceptible_is_raised_or_refused():
    data = winters({26: 3000}, 50).rename(columns={"new_admissions": "new_cases"})
    cases, lasting = data["new_cases"].sum(), {"immunity": 1e9}

    def posed_among(people, **given):
        return Options.among({"reading": {}, "population": people, "set": lasting | given}).pose("waves", data)[0]

    assert posed_among(cases / 0.4 / 0.8).model.parameters["reporting"].value == 0.4
    problem = posed_among(cases / 0.4)
    assert problem.model.parameters["reporting"].value == pytest.approx(0.4 / 0.75, abs=0.025)
    assert "with 0.4 the reports would leave under 15% susceptible" in problem.observations.notes[-1]
    assert posed_among(cases / 0.4, immunity=30).model.parameters["reporting"].value == 0.4
    assert posed_among(cases / 0.4, reporting=0.45).model.parameters["reporting"].value == 0.45
    with pytest.raises(InputError, match=r"Give --set reporting=0\.5\d or more"):
        posed_among(cases / 0.4, reporting=0.3)
    with pytest.raises(InputError, match="shorter immunity, or the right population"):
        posed_among(cases / 2)
