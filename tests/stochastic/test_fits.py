"""Stochastic fits as users make and use them."""

import numpy as np
import pandas as pd
import pytest

import epidence
from epidence import InputError
from epidence.cli import main
from jumps import outbreak
from outbreaks import IN_BED, fit


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chance") / "run"
    line = "fit sir boarding-school --dynamics stochastic --draws 250 --seed 1 --quiet --out"
    with pytest.raises(SystemExit, match="0"):
        main([*line.split(), str(folder)])
    return folder


def test_the_folder_holds_the_verdict_and_the_paths(folder, school):
    run = epidence.load(folder)
    assert (run.verdict, run.doubts) == ("pass", []) and "--dynamics stochastic" in run.record["command"]
    assert "particle filter" in (folder / "report.html").read_text(encoding="utf-8")
    assert "Try --dynamics stochastic" in str(school) and "Try --dynamics" not in str(run)
    table = epidence.simulate(folder, 30)
    assert np.abs(np.log(table["I"][1:12] / IN_BED[:11])).max() < 0.4 and table["I_upper"][30] == 0
    assert epidence.r0(folder)["R_end"] == pytest.approx(run.summary["median"]["R_end"])


def test_scenarios_keep_the_fitted_outbreak_until_they_act(folder):
    found = epidence.scenarios(folder, ["late: beta=0 from 9", "same: beta=*1 from 9"], days=30)
    table = found.table.set_index(["scenario", "outcome"])
    assert table.loc[("late", "peak")].equals(table.loc[("baseline", "peak")]) and table["lower"]["late", "peak"] > 200
    assert not table.loc[("same", "infections_averted")].any() and 0 < table["value"]["late", "infections_averted"] < 40
    fresh = epidence.scenarios("sir", ["less: beta=-50%"], days=30, stochastic=True, seed=1).table
    assert fresh.set_index(["scenario", "outcome"])["lower"]["baseline", "infections"] == 0


def test_a_forecast_goes_on_from_the_fitted_paths(folder):
    run = epidence.load(folder)
    run.trace["paths"]["states"].values[:, :, -1] = [0, 700, 63]
    table = epidence.forecast(run, days=7).table.set_index("output_type_id")["value"]
    assert table[0.5] == pytest.approx(700 * np.exp(-7 * run.summary["median"]["gamma"]), rel=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dynamics": "stochastc"}, 'Did you mean "stochastic"'),
        ({"sampler": "smc"}, "a sampler of its own"),
        ({"likelihood": "totals"}, "give --likelihood increments"),
        ({"max_minutes": 1e-6}, "nothing was saved"),
    ],
)
def test_what_is_not_supported_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit("sir", "boarding-school", **{"dynamics": "stochastic"} | options)


@pytest.mark.slow
def test_r0_is_covered_among_200_people():
    """Outbreaks of at least 20 cases, with the number ill reported daily under Poisson noise."""
    rng, rows = np.random.default_rng(1), []
    while len(rows) < 100:
        ill, size = outbreak(200, 1.0, 0.4, 30, rng)
        data = pd.DataFrame({"date": pd.date_range("2021-03-02", periods=30), "active": rng.poisson(ill)})
        for dynamics in ("stochastic", "deterministic") if size >= 20 else ():
            run = fit("sir", data, start="2021-03-01", population=200, dynamics=dynamics, draws=250, repairs="none")
            lower, upper = run.summary.loc["R0", ["lower", "upper"]]
            rows.append([dynamics, lower < 2.5 < upper, upper - lower, run.verdict == "pass"])
            print(f"{dynamics}, {size} cases: R0 {lower:.2f} to {upper:.2f}, {run.verdict}", flush=True)
    table = pd.DataFrame(rows, columns=["dynamics", "covered", "width", "passed"]).groupby("dynamics")
    print(table.agg({"covered": "sum", "width": "median", "passed": "sum"}))
    assert table["covered"].sum()["stochastic"] >= 44
