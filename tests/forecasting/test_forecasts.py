import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epidence
from epidence.api.inputs import Changes, names, open_model, open_problem, open_source
from epidence.forecasting import ensembles, projection
from epidence.forecasting.weeks import weekly
from epidence.posterior.nowcast import QUANTILES
from epidence.posterior.window import Choices
from outbreaks import fit
from steady import STEADY, reports

COLUMNS = "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"


def projected(model, table, vary=(), **values):
    problem, counts = open_problem(open_model(model, Changes(vary=names(vary))), table, Choices("2021-01-02"))
    values = {"level": 1.0, "dispersion_confirmed": 0.05, "dispersion_deaths": 0.05} | values
    values = {name: np.array([value]) for name, value in values.items()}
    return projection.project(problem, counts, values, 28, np.random.default_rng(0))


def test_weeks_are_sums_of_days_and_keep_what_is_reported(write):
    table = reports(31)  # to a Tuesday
    made = projected(write("m.toml", STEADY), table)
    assert (made.reference, made.dates[-1].date()) == (dt.date(2021, 1, 30), dt.date(2021, 2, 27))
    known = table["confirmed"].iloc[-1] - table["confirmed"].iloc[-4]
    for week, (days, offset) in enumerate([(4, known), (7, 0), (7, 0), (7, 0)]):
        exact = offset + stats.nbinom.ppf(QUANTILES, 20 * days, 20 / 120)
        assert made.quantiles("confirmed")[week] == pytest.approx(exact, rel=0.025)


def test_a_dispersion_of_weekly_reports_stays_that_of_a_week(write):
    made = projected(write("m.toml", STEADY), reports(56)[::7])
    assert made.samples["confirmed"].var() == pytest.approx(700 + 0.05 * 700**2, rel=0.05)


def test_the_walk_goes_on(write):
    tiny = {"dispersion_confirmed": 1e-9, "level": 1e4, "level_walk_scale": 0.1}
    made = projected(write("m.toml", STEADY), reports(27), "level", level_walk_steps=np.zeros(4), **tiny)
    # The last knot is on day 28. A week's mean lies 3/7 of the way through its own step.
    spreads = np.log(made.samples["confirmed"][:, 1:]).std(axis=0)
    assert spreads == pytest.approx(0.1 * np.sqrt(np.arange(3) + (3 / 7) ** 2), rel=0.04)


def test_the_command_writes_the_hubs_format_and_stacks_runs(write, command, tmp_path):
    model, table = write("m.toml", STEADY), reports(35, 0.03)
    fit(model, table, draws=200, out=tmp_path / "flat")
    fit(model, table, draws=200, out=tmp_path / "rising", priors={"growth": "Normal(0, 0.1)"})
    code, text, _ = command("forecast", tmp_path / "rising", "--location", "=NG")
    alone = pd.read_csv(io.StringIO(text), parse_dates=["reference_date", "target_end_date"])
    assert (code, text.splitlines()[0], len(alone)) == (0, COLUMNS, 2 * 4 * 23)
    assert set(alone["target"]) == {"wk inc case", "wk inc death"}
    assert set(alone["location"]) == {"'=NG"}
    assert ((alone["target_end_date"] - alone["reference_date"]).dt.days == 7 * alone["horizon"]).all()
    assert (alone["target_end_date"].dt.day_name() == "Saturday").all()
    assert (alone.groupby(["target", "horizon"])["value"].diff().dropna() >= 0).all()
    assert alone["value"][11] == pytest.approx(100 * np.exp(0.03 * np.arange(36, 43)).sum(), rel=0.15)
    code, text, _ = command("forecast", tmp_path / "flat", tmp_path / "rising", "--out", tmp_path / "both.csv")
    assert (code, "rising has weight 1.00" in text, (tmp_path / "both.svg").is_file()) == (0, True, True)
    assert "from forecasts made at 1 earlier origin(s)" in text
    assert pd.read_csv(tmp_path / "both.csv")["value"].to_numpy() == pytest.approx(alone["value"], rel=0.1)


def test_a_mixture_takes_draws_by_weight_and_none_from_a_failed_fit():
    scores = np.log([[0.9, 0.1, 5]] * 30 + [[0.1, 0.9, 5]] * 10).T
    shares = ensembles.weights(scores, ["pass", "warn", "fail"])
    assert shares == pytest.approx([(0.75 - 0.1) / 0.8, 0.1875, 0], abs=1e-4)
    parts = [projection.Forecast(None, {"x": np.full((4000, 1), float(i))}, frozenset()) for i in range(3)]
    assert ensembles.pooled(parts, shares).samples["x"].mean() == pytest.approx(0.1875, abs=1e-3)


def test_a_level_is_forecast_where_there_are_no_cases(school):
    assert set(epidence.forecast(school, days=3).table["target"]) == {"wk prev active"}


@pytest.mark.parametrize(
    ("words", "complaint"), [(["sir"], "not a result folder"), (["RUN", "--days", 0], "from 1 to")]
)
def test_bad_requests_are_refused(command, school_folder, words, complaint):
    code, _, message = command("forecast", *(school_folder if word == "RUN" else word for word in words))
    assert (code, complaint in message) == (2, True)


def test_weekly_data_keep_their_own_weeks_and_a_missing_one_is_not_made_up(write):
    table = reports(57)[1::7]  # Sundays
    made = projected(write("m.toml", STEADY), table)
    assert (made.reference, set(made.dates.day_name())) == (dt.date(2021, 2, 28), {"Sunday"})
    assert made.samples["confirmed"].mean(axis=0) == pytest.approx([700] * 4, rel=0.02)
    counts = open_source(table.drop(index=22)).counts()
    weeks = weekly(counts, "confirmed", counts.first, counts.last, 6)
    assert weeks.tolist() == table["confirmed"].diff().drop(index=[1, 22, 29]).tolist()
    assert weekly(counts, "confirmed", counts.first, counts.last, 5).empty


@pytest.mark.parametrize(("every", "sd"), [(1, 2 * 7**0.5), (7, 2)])
def test_a_measurement_keeps_the_noise_of_its_own_reports(write, every, sd):
    measured = STEADY.replace('["arrival"] }', '["arrival"], distribution = "Normal", noise = 2 }')
    weeks = projected(write("m.toml", measured), reports(56)[::every]).samples["confirmed"]
    assert (weeks.mean(), weeks.std()) == (pytest.approx(700, abs=0.2), pytest.approx(sd, rel=0.03))


def test_weights_go_to_the_model_that_forecast_better_however_it_fitted():
    counts, rng = open_source(reports(56)).counts(), np.random.default_rng(0)
    earlier = [
        [
            projection.Forecast(dt.date(2021, 1, day), {"confirmed": rng.poisson(mean, (500, 4))}, frozenset())
            for mean in (1400, 700)
        ]
        for day in (16, 23)
    ]
    assert ensembles.weights_ahead(earlier, counts, ["pass", "pass"]) == pytest.approx([0, 1], abs=0.01)
    assert ensembles.weights_ahead([], counts, ["pass", "pass"]).tolist() == [0.5, 0.5]
