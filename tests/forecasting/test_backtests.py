import datetime as dt

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epidence
from epidence import InputError
from epidence.api.inputs import open_source
from epidence.forecasting import scoring
from epidence.forecasting.projection import Forecast
from epidence.posterior.nowcast import QUANTILES
from epidence.surveillance.repairs import repaired
from steady import STEADY, reports


@pytest.mark.parametrize("observed", [-4.0, 0.3, 1.7])
def test_the_score_is_the_weighted_sum_of_interval_scores(observed):
    quantiles, total = stats.norm.ppf(QUANTILES), abs(observed) / 2
    for alpha, lower, upper in zip(2 * QUANTILES[:11], quantiles, quantiles[::-1], strict=False):
        total += alpha / 2 * (upper - lower + 2 / alpha * (max(lower - observed, 0) + max(observed - upper, 0)))
    assert scoring.interval_score(quantiles, observed) == pytest.approx(total / 11.5)


def test_the_baseline_is_a_random_walk_from_last_week():
    history = 1e4 + np.random.default_rng(0).normal(0, 10, 5000).cumsum()
    exact = np.outer(10 * np.sqrt([1, 2, 3]), stats.norm.ppf(QUANTILES))
    assert scoring.baseline(history, 3) - history[-1] == pytest.approx(exact, abs=1)
    assert scoring.baseline(np.array([50.0, 0, 3]), 1)[0, [0, 11]].tolist() == [0, 3]


def test_a_backtest_sees_nothing_after_its_origin(write):
    models = [
        write("a.toml", STEADY),
        write("b.toml", STEADY.replace("growth = 0", "growth = 0.002").replace("steady", "b")),
    ]
    table = reports(56)
    changed = table.copy()  # a batch and a correction, whose treatment would reach back
    changed.loc[37:, "confirmed"] += 2000
    changed.loc[36:, "deaths"] -= 60
    options = {"origins": 2, "weeks": 3, "seed": 1, "workers": 1, "progress": False}
    one, other = (epidence.backtest(models, data, **options) for data in (table, changed))
    made = ["model", "origin", "series", "horizon", "median", "lower_90", "upper_90"]
    assert one.tables["scores"][made].equals(other.tables["scores"][made])
    assert not one.tables["scores"]["observed"].equals(other.tables["scores"]["observed"])
    scores = one.tables["scores"].query("model == 'ensemble' and series == 'confirmed'")
    assert scores["observed"].iloc[-1] == table["confirmed"][56] - table["confirmed"][49]
    row = one.table.set_index(["model", "series", "horizon"]).loc["ensemble", "confirmed", "all"]
    assert (row["forecasts"], row["relative_wis"]) == (
        6,
        pytest.approx(scores["wis"].sum() / scores["baseline_wis"].sum()),
    )
    assert len(one.plot().axes) == 4


def test_a_backtest_needs_weeks_on_both_sides():
    with pytest.raises(InputError, match="no Saturday with 21 days"):
        epidence.backtest("sir", "boarding-school")


def test_the_damped_trend_halves_the_last_growth_each_week():
    history = np.expm1(np.r_[np.full(300, 5.0), 5.4])
    middle = np.log1p(scoring.damped_trend(history, 3)[:, 11])
    assert middle == pytest.approx(5.4 + 0.4 * np.array([0.5, 0.75, 0.875]))


def test_a_week_whose_total_fell_is_not_scored():
    table = reports(56)
    table.loc[38:, "confirmed"] -= 900
    counts = open_source(table).counts()
    made = Forecast(dt.date(2021, 1, 30), {"confirmed": np.full((10, 4), 700.0)}, frozenset())
    rows = scoring.scored(made, counts.known_on(made.reference), repaired(counts, warn=False))
    assert [row["horizon"] for row in rows] == [1, 3, 4]


def versions(late):
    """Weeks to a Sunday in three regions. Figures published after 2021-02-14 are `late` times as large."""
    weeks = pd.date_range("2021-01-03", periods=9, freq="7D")
    return pd.DataFrame(
        {"region": region, "date": week, "issued": issued, "new_cases": round(size * share * scale)}
        for region, size in (("01", 700), ("02", 1400), ("03", 70))
        for week in weeks
        for issued, share in ((week, 0.5), (week + pd.Timedelta(weeks=1), 1))
        for scale in [late if issued > weeks[6] else 1]
    )


def test_regions_are_backtested_as_known_and_resumed(write, command, tmp_path):
    model, out = write("m.toml", STEADY), tmp_path / "out"
    plan = {"origins": 1, "weeks": 2, "as_of": "issued", "workers": 1, "progress": False}
    first = epidence.backtest(model, versions(1), regions="01", out=out, **plan)
    (kept,) = (out / "refits").glob("*.npz")
    written, data = kept.stat().st_mtime_ns, write("v.csv", versions(3).to_csv(index=False))
    words = ("backtest", model, data, "--origins", 1, "--weeks", 2, "--as-of", "issued", "--workers", 1, "--out", out)
    code, text, _ = command(*words, "--by-region", "--region", "01,02")
    assert (code, "damped trend" in text, "in 2 regions" in text) == (0, True, True)
    assert (kept.stat().st_mtime_ns, len(list((out / "refits").glob("*.npz")))) == (written, 2)
    scores = pd.read_csv(out / "scores.csv", dtype={"region": str})
    assert (set(scores["origin"]), scores["observed"].tolist()) == ({"2021-02-14"}, [2100, 2100, 4200, 4200])
    assert scores["median"][:2].tolist() == first.tables["scores"]["median"].tolist()
    assert scores["median"].to_numpy() == pytest.approx([700, 700, 1400, 1400], rel=0.04)
    code, _, message = command(*words, "--by-region", "--region", "01", "--set", "growth=0.01")
    assert (code, "already holds results" in message, kept.is_file()) == (2, True, True)
