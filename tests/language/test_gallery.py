"""The models of docs/gallery.md, each against the result that the page gives."""

import numpy as np
import pytest
from scipy.optimize import brentq

import epidence
from pages import saved_from

MEASLES = 17 / ((1 + 8 / 18250) * (1 + 5 / 18250))


@pytest.fixture(scope="module")
def gallery(tmp_path_factory):
    return saved_from("gallery.md", tmp_path_factory.mktemp("gallery"))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("dengue", {"R0_cycle": 3.125, "R0": 3.125**0.5}),
        ("cholera", {"R0_cycle": 1.5}),
        ("doses", {"R0": 1.62, "R0_all_susceptible": 2}),
        ("strains", {"R0": 2}),
        ("wastewater", {"R0": 1.8}),
        ("ebola", {"R0": 1.9, "R_with_safe_burials": 1.2}),
        ("measles", {"R0": MEASLES}),
    ],
)
def test_reproduction_numbers(gallery, name, expected):
    found = epidence.r0(gallery / f"{name}.toml")
    assert {key: found[key] for key in expected} == pytest.approx(expected)


def test_the_doses_given_are_those_in_the_file(gallery):
    end = epidence.simulate(gallery / "doses.toml", 120).iloc[-1]
    assert sum(end[f"{name}[none]"] for name in "SIR") == pytest.approx(700_000 - 120_000)
    assert sum(end[f"{name}[two]"] for name in "SIR") == pytest.approx(100_000 + 40_500)


@pytest.mark.slow
def test_two_strains_feel_the_same_susceptibles(gallery):
    path = epidence.simulate(gallery / "strains.toml", 150)
    old, new = (np.log(path[name] / path[name].iloc[0]) + 0.2 * np.arange(151) for name in ("I[old]", "I[new]"))
    np.testing.assert_allclose(old / 0.25, new / 0.4, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "r0", "people"), [("wastewater", 1.8, 1e5), ("ebola", 1.9, 2e5)])
def test_stages_leave_the_final_size(gallery, name, r0, people):
    path = epidence.simulate(gallery / f"{name}.toml", 1500)
    assert not any("." in column for column in path)
    assert path["S"].iloc[-1] / people == pytest.approx(brentq(lambda s: s - np.exp(-r0 * (1 - s)), 0, 0.9), rel=2e-3)


@pytest.mark.slow
def test_measles_settles_or_comes_every_second_year(gallery):
    steady = epidence.simulate(gallery / "measles.toml", 36_500, set={"season": 0})
    assert steady["S"].iloc[-1] / 5e6 == pytest.approx(1 / MEASLES, rel=1e-3)
    years = epidence.simulate(gallery / "measles.toml", 36_500)["I"].to_numpy()[-4 * 365 :].reshape(4, 365).sum(axis=1)
    assert years[:2] == pytest.approx(years[2:], rel=0.01)
    assert max(years) > 2 * min(years)
