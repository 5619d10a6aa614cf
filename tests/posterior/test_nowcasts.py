import datetime as dt

import numpy as np
import pandas as pd
import pytest

import epidence
from epidence.api.inputs import open_model, open_problem
from epidence.posterior import predictive
from epidence.posterior.delays import reported_shares
from epidence.posterior.pymc_model import build_pymc_model
from epidence.posterior.shares import LOADINGS, MEAN, REST
from epidence.posterior.window import Choices
from outbreaks import differences, fit
from steady import STEADY

DATES, NOW = pd.date_range("2021-01-04", periods=70, unit="s"), dt.date(2021, 3, 7)  # a Sunday, the 63rd day


def chances(date):
    """Of each delay. An office that is shut at weekends reports a fifth of what waits on every other day."""
    hazards = np.r_[[0.2 * ((date.weekday() + delay) % 7 < 5) for delay in range(28)], 1]
    return hazards * np.r_[1, np.cumprod(1 - hazards)[:-1]]


def arrivals(seed, mean):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {"date": date, "reported": date + pd.Timedelta(days=delay), "count": count}
        for date in DATES
        for delay, count in enumerate(rng.multinomial(rng.negative_binomial(100, 100 / (100 + mean)), chances(date)))
    )


def table(seed=0, mean=300):
    return arrivals(seed, mean).rename(columns={"count": "new_cases", "reported": "told"})


def test_shares_follow_the_delay_and_its_weekdays():
    known = arrivals(0, 3000).query("reported <= @NOW")
    shares = reported_shares(known, DATES[:63], NOW).tail(21)
    truth = [chances(date)[: (NOW - date.date()).days + 1].sum() for date in shares.index]
    assert np.exp(shares[MEAN]).to_numpy() == pytest.approx(truth, abs=0.015)


def test_the_uncertainty_of_shares_is_about_their_error():
    errors = []
    for seed in range(12):
        shares = reported_shares(arrivals(seed, 20).query("reported <= @NOW"), DATES[:63], NOW)[-12:-2]
        truth = [chances(date)[: (NOW - date.date()).days + 1].sum() for date in shares.index]
        errors += list((shares[MEAN] - np.log(truth)) / np.linalg.norm(shares.iloc[:, REST:], axis=1))
    assert 0.3 < np.sqrt(np.mean(np.square(errors))) < 1.3


@pytest.mark.parametrize("first", [0.8, 1.1])
def test_versions_may_rise_or_fall_and_a_first_or_late_release_is_no_delay(first):
    weeks = pd.date_range("2021-01-02", periods=30, freq="7D", unit="s")
    releases = weeks[10:].delete([14, 15])
    rows = [
        {"date": week, "reported": releases[releases >= day][0], "count": count}
        for week in weeks
        for day, count in ((week, 1000 * first), (week + pd.Timedelta(weeks=1), 1000 * (1 - first)))
        if day <= weeks[-1]
    ]
    shares = reported_shares(pd.DataFrame(rows), weeks, weeks[-1].date())
    assert np.exp(shares[MEAN].reindex(weeks[-3:], fill_value=0)).tolist() == pytest.approx([1, 1, first], abs=0.01)


def test_weeks_that_are_filled_in_long_after_are_no_delay():
    """Reports resume with the last two weeks, and the next release fills the summer's gap."""
    weeks = pd.date_range("2024-06-01", periods=25, freq="7D", unit="s")
    rows = [(week, weeks[-1], 50) for week in weeks[:-3]]
    rows += [(weeks[-3], weeks[-2], 1000), (weeks[-2], weeks[-2], 900), (weeks[-2], weeks[-1], 100)]
    table = pd.DataFrame([*rows, (weeks[-1], weeks[-1], 900)], columns=["date", "reported", "count"])
    shares = reported_shares(table, weeks, weeks[-1].date())
    assert np.exp(shares[MEAN].reindex(weeks[-4:], fill_value=0)).tolist() == pytest.approx([1, 1, 1, 0.9], abs=0.02)


def test_the_compiled_density_the_predictive_and_pymc_agree(write):
    model = open_model(write("m.toml", STEADY.replace('["arrival"] }', '["arrival"], weekday = true }')))
    problem, counts = open_problem(model, table(), Choices(end=NOW), columns={"report_date": "told"})
    assert problem.observations.shares["confirmed"].shape[1] > LOADINGS
    point = np.random.default_rng(0).normal(0, 0.5, problem.size)
    (height,), (slope,) = problem.target(point[None], gradient=True)
    values = problem.values(point[None])
    assert height == pytest.approx(predictive.pointwise(problem, values).sum(), abs=1e-3)
    assert slope == pytest.approx(differences(problem.log_likelihood, point), rel=1e-5, abs=1e-6)
    built = build_pymc_model(problem, counts)
    given = {variable: values[variable.name][0] for variable in built.free_RVs}
    means = built["confirmed_reported"].owner.inputs[-2:]
    shape, chance = (x.eval(given, mode="FAST_COMPILE", on_unused_input="ignore") for x in means)
    paths = problem.draws(values).solve(problem.observations.days)
    assert shape * (1 - chance) / chance == pytest.approx(
        predictive.expected(problem, values, paths)[0], rel=1e-4, abs=1e-8
    )


def test_a_fit_allows_for_what_is_still_to_come(write, tmp_path):
    whole, options = table(), {"end": NOW, "columns": {"report_date": "told"}, "priors": {"growth": "Normal(0, 0.05)"}}
    run = fit(write("m.toml", STEADY), whole, draws=200, out=tmp_path / "run", **options)
    assert run.summary["median"]["growth"] == pytest.approx(0, abs=0.002)
    found = pd.read_csv(tmp_path / "run/nowcast.csv", index_col="date", parse_dates=True)
    assert list(found)[:7] == ["series", "reported", "median", "lower", "upper", "q0.01", "q0.025"]
    so_far, truth = (
        own.groupby("date")["new_cases"].sum()[found.index] for own in (whole.query("told <= @NOW"), whole)
    )
    assert (found.index[-1].date(), found["reported"].tolist()) == (NOW, so_far.tolist())
    assert truth.between(found["lower"], found["upper"]).mean() > 0.85
    # One who knew the true mean and delays would still err, by the chance in the reports to come.
    best = so_far + [300 * chances(date)[(NOW - date.date()).days + 1 :].sum() for date in found.index]
    assert (found["median"] - truth).abs().sum() < 1.2 * (best - truth).abs().sum()
    assert "Counts still coming in" in (tmp_path / "run/report.html").read_text()
    week = epidence.forecast(tmp_path / "run", days=7).table.set_index("output_type_id")["value"]
    assert week[0.5] == pytest.approx(2100, rel=0.06)
