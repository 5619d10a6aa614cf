"""--max-minutes from end to end, and the estimate of the time left."""

import json
import time
from types import SimpleNamespace

import pandas as pd
import pytest

import epidence
from epidence.api import fits, progress
from epidence.api.options import Options
from epidence.api.regions_folder import finished_row
from epidence.compiling import deadline
from outbreaks import IN_BED


@pytest.mark.parametrize(("sampler", "stage"), [("nuts", "Learning"), ("smc", "Run 1")])
def test_the_least_that_can_be_saved_is_a_whole_folder_that_says_why_it_fails(sampler, stage, monkeypatch, tmp_path):
    def late(now, share):
        if now.startswith(stage) and share > 0:
            monkeypatch.setattr(deadline, "time", SimpleNamespace(perf_counter=lambda: time.perf_counter() + 1e6))

    options = Options.among({"sampler": sampler, "max_minutes": 60, "seed": 1, "reading": {}})
    epidence.Run(fits.sampled(*options.pose("sir", None), options, late)).save(folder := tmp_path / "run")
    run = epidence.load(folder)
    assert run.verdict == "fail"
    assert run.record.get("log_evidence") is None
    assert str(run).startswith("The sampler did not converge")
    assert all("The time limit (--max-minutes)" in text for text in (str(run), (folder / "report.html").read_text()))
    assert finished_row(folder, 60)["note"].startswith("The time limit")
    assert finished_row(folder, 61) is None


def test_with_nothing_to_save_nothing_is_written(command, tmp_path):
    code, _, error = command("fit", "sir", "--max-minutes", 1e-6, "--out", tmp_path / "run")
    assert (code, (tmp_path / "run").exists()) == (2, False)
    assert "nothing was saved" in error


@pytest.mark.parametrize("minutes", ["0", "-1", "nan", "inf"])
def test_a_limit_must_be_a_time(command, tmp_path, minutes):
    assert "must be a number above 0" in command("fit", "sir", "--max-minutes", minutes, "--out", tmp_path / "r")[2]


def test_a_region_that_lacked_time_is_fitted_by_a_rerun_with_more(tmp_path):
    data = pd.DataFrame({"date": pd.date_range("1978-01-21", periods=15), "region": "A", "active": [1, *IN_BED]})
    data = pd.concat([data, data.assign(region="B", active=0)])
    options = {"out": tmp_path, "population": 763, "seed": 1, "workers": 1, "progress": False}
    first = epidence.fit_regions("sir", data, max_minutes=1e-6, **options).table.set_index("region").loc["A"]
    assert (first["verdict"], "time limit" in first["note"]) == ("error", True)
    assert epidence.fit_regions("sir", data, max_minutes=60, **options).record["fitted"] == 1
    assert "--max-minutes 60" in json.loads((tmp_path / "A" / "run.json").read_text())["command"]


def test_the_time_left_follows_the_pace_and_outlasts_a_change_of_stage():
    left = progress.TimeLeft(latest=1000)
    assert [left.at(0, 0), left.at(1, 0.01)] == [None, None]
    assert left.at(10, 0.1) == pytest.approx(90)
    assert left.at(11, 0) == pytest.approx(90)
    assert left.at(21, 0.5) == pytest.approx(10)
    assert left.at(900, 0.51) == pytest.approx(100)
    assert left.at(901, 1) is None


def test_a_log_gets_the_time_left_now_and_then(monkeypatch, capsys):
    clock = SimpleNamespace(now=0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    with progress.progress_bar(True) as update:
        for clock.now in range(300):
            update("Sampling", clock.now / 300)
    lines = capsys.readouterr().err.splitlines()
    assert lines[:2] == ["Sampling ...", "Sampling ... about 5 minutes left"]
    assert 5 < len(lines) < 12
    assert lines[-1].endswith("seconds left")
