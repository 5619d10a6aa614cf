import json
import shutil

import arviz as az
import pandas as pd
import pytest

import epidence
from epidence import InputError


@pytest.fixture
def copy(school_folder, tmp_path):
    return shutil.copytree(school_folder, tmp_path / "run")


def test_the_folder_holds_what_the_format_promises(school_folder):
    assert {path.name for path in school_folder.iterdir()} == {
        "summary.csv",
        "rt.csv",
        "run.json",
        "posterior.nc",
        "model.toml",
        "data.csv",
        "report.html",
    }
    assert list(pd.read_csv(school_folder / "summary.csv")) == [
        "name",
        "mean",
        "sd",
        "median",
        "lower",
        "upper",
        "r_hat",
        "ess_bulk",
        "ess_tail",
    ]
    record = json.loads((school_folder / "run.json").read_text())
    assert (record["format"], record["seed"], record["divergences"]) == (1, 1, 0)
    assert 0 < record["seconds"]["sampling"] < record["seconds"]["total"]
    with az.from_netcdf(school_folder / "posterior.nc") as tree:
        assert {
            "posterior",
            "sample_stats",
            "posterior_predictive",
            "log_likelihood",
            "log_prior",
            "observed_data",
        } <= set(tree.children)
        assert az.rhat(tree)["beta"].item() == pytest.approx(epidence.load(school_folder).summary["r_hat"]["beta"])


def test_an_interrupted_save_leaves_the_earlier_result_whole(school, copy, monkeypatch):
    def interrupt(figures):
        raise KeyboardInterrupt

    before = {path: path.read_bytes() for path in copy.iterdir()}
    monkeypatch.setattr("epidence.reporting.page.fit_page", interrupt)
    with pytest.raises(KeyboardInterrupt):
        school.save(copy, force=True)
    assert {path: path.read_bytes() for path in copy.iterdir()} == before
    assert list(copy.parent.iterdir()) == [copy]


def test_nothing_is_replaced_unasked_and_never_a_strangers_folder(school, copy):
    with pytest.raises(InputError, match="--force"):
        school.save(copy)
    with pytest.raises(InputError, match="will not be replaced"):
        school.save(copy.parent, force=True)


@pytest.mark.parametrize("name", ["run.json", "posterior.nc", "summary.csv", "rt.csv", "data.csv", "model.toml"])
@pytest.mark.parametrize("content", [None, b"{}"])
def test_a_damaged_folder_names_the_file(copy, name, content):
    (copy / name).write_bytes(content) if content else (copy / name).unlink()
    with pytest.raises(InputError, match=name):
        epidence.load(copy)


def test_a_newer_folder_asks_for_an_upgrade(copy):
    (copy / "run.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="Upgrade epidence"):
        epidence.load(copy)
