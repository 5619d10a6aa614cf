"""The two analyses of docs/strata.md, from the files on that page."""

import shutil

import pytest

from outbreaks import fit
from pages import saved_from

pytestmark = pytest.mark.slow


def misses(run):
    return {check["series"] for check in run.record["fit_checks"] if check["miss"]}


def test_germany_fits_in_six_age_groups(tidy, tmp_path):
    saved_from("strata.md", tmp_path)
    for name in ("by-age.csv", "contacts.csv"):
        shutil.copy(tidy / "germany" / name, tmp_path)
    assert len((tmp_path / "germany.toml").read_text().splitlines()) <= 50
    run = fit(tmp_path / "germany.toml", tmp_path / "by-age.csv")
    assert (run.verdict, len(run.record["fit_checks"]), misses(run)) == ("pass", 12, set())
    fatality = [run.summary["median"][f"fatality[{age}]"] for age in ("15-34", "35-59", "60-79", "80+")]
    assert fatality == sorted(fatality)


def test_nigerias_states_fit_as_one_pool(tidy, tmp_path):
    saved_from("strata.md", tmp_path)
    shutil.copy(tidy / "nigeria_states_population.csv", tmp_path)
    run = fit(tmp_path / "nigeria.toml", tidy / "nigeria_states.csv")
    assert (run.verdict, len(run.record["fit_checks"]), misses(run)) == ("pass", 37, set())
    assert run.summary["lower"]["beta_spread"] > 0.05
