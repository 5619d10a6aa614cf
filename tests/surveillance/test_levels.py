import numpy as np
import pandas as pd
import pytest

import epidence
from epidence import InputError
from epidence.surveillance.reading import Source
from epidence.surveillance.repairs import repaired
from epidence.surveillance.request import Measure, Request

DATES = pd.date_range("2021-03-01", periods=12)
AGES = ("0-14", "15-64", "65+")
CASES = dict(zip(AGES, np.random.default_rng(1).poisson([[20], [90], [40]], (3, 12)), strict=True))


def by(data, strata, *, summed=(), region=None, **options):
    wanted = dict.fromkeys(("confirmed", *summed), False)
    request = Request(wanted=wanted, measures={"confirmed": Measure(by=tuple(strata))}, strata=strata, **options)
    return Source(data, request).counts(region)


def long(cases, header="age"):
    blocks = ({"date": DATES, header: name, "new_cases": n, "new_deaths": n // 10} for name, n in cases.items())
    return pd.concat(map(pd.DataFrame, blocks), ignore_index=True)


def last(counts):
    return counts.frame.iloc[-1].to_dict()


TRUTH = {f"confirmed[{age}]": cases.sum() for age, cases in CASES.items()}


@pytest.mark.parametrize("total", ["Total", "0+", "Everyone"])
def test_levels_take_the_models_spelling_and_totals_are_set_aside(total):
    spelt = dict(zip(["00-14", "15 to 64", "65 and over"], CASES.values(), strict=True))
    table = long({total: sum(CASES.values()), **spelt}, "Altersgruppe").drop(columns="new_deaths")
    assert last(by(table, {"age": AGES})) == TRUTH


def test_a_series_without_levels_is_summed_over_the_models_places():
    places = dict(zip(["North", "South", "West"], CASES.values(), strict=True))
    counts = by(long(places, "state"), {"patch": ("west", "north", "south")}, summed=["deaths"])
    assert list(counts.frame) == ["confirmed[west]", "confirmed[north]", "confirmed[south]", "deaths"]
    assert last(counts)["deaths"] == sum((n // 10).sum() for n in CASES.values())
    assert counts.per_period == set(counts.frame)


def test_levels_may_stand_in_the_header():
    table = pd.DataFrame({"date": DATES, "new_cases": sum(CASES.values())})
    table = table.assign(**{f"new_cases_{age}": cases for age, cases in CASES.items()})
    assert last(by(table, {"age": AGES})) == TRUTH


def test_two_strata_give_a_series_for_each_pair():
    table = pd.concat([long(CASES).assign(town="A"), long({k: 2 * n for k, n in CASES.items()}).assign(town="B")])
    found = last(by(table.reset_index(drop=True), {"age": AGES, "place": ("A", "B")}))
    assert (found["confirmed[65+,A]"], found["confirmed[0-14,B]"]) == (CASES["65+"].sum(), 2 * CASES["0-14"].sum())


def test_a_line_lists_ages_fall_into_the_models_bands():
    table = pd.DataFrame({"id": range(5), "onset date": DATES[[0, 0, 1, 4, 4]], "age": [3, 14.5, 15, 64, 70]})
    assert list(last(by(table, {"age": AGES})).values()) == [2, 2, 1]


def test_levels_that_differ_are_named_on_both_sides():
    with pytest.raises(InputError, match=r"Only in the model: 15-59, 60\+. Only in the data: 15-64, 65\+."):
        by(long(CASES), {"age": ("0-14", "15-59", "60+")})
    with pytest.raises(InputError, match="no column of the DataFrame has those levels"):
        by(long(CASES), {"sex": ("male", "female")})


def test_the_hint_for_places_that_the_model_lacks_gets_further():
    table, strata = long(dict(zip("ABC", CASES.values(), strict=True)), "state"), {"place": ("A", "B")}
    with pytest.raises(InputError, match=r'Only in the data: C.\n.*\n.*--where "state=A\|B"'):
        by(table, strata)
    assert last(by(table, strata, where={"state": "A|B"}))["confirmed[B]"] == CASES["15-64"].sum()


def test_people_of_unknown_age_are_left_out_with_a_finding():
    counts = by(long({**CASES, "unknown": np.ones(12, int)}), {"age": AGES})
    assert TRUTH.items() <= last(counts).items()
    assert '"unknown"' in counts.findings[0]


def test_germanys_age_groups(tidy):
    table = pd.read_csv(tidy / "germany" / "by-age.csv").groupby("age").last()
    counts = repaired(by(tidy / "germany" / "by-age.csv", {"age": tuple(table.index)}, summed=["deaths"]))
    assert list(last(counts).values()) == [*table["total_cases"], table["total_deaths"].sum()]
    assert (counts.populations, counts.population) == (table["population"].to_dict(), table["population"].sum())


def test_nigerias_states(originals):
    states = Source("nigeria-states").regions()
    counts = by("nigeria-states", {"state": states}, summed=["deaths"])
    assert counts.frame.loc["2020-06-24", "confirmed[Rivers]"] == 930
    assert (len(counts.populations), counts.population) == (37, sum(counts.populations.values()))


@pytest.mark.parametrize("names", [("cases_child", "cases_adult"), ("confirmed_0", "confirmed_1")])
@pytest.mark.parametrize("others", [(), ("deaths_north", "deaths_south")])
def test_a_models_own_series_are_not_the_cases_of_places(names, others):
    table = pd.DataFrame({"date": DATES} | dict(zip(names, CASES.values(), strict=False)) | dict.fromkeys(others, 1))
    counts = Source(table, Request(wanted=dict.fromkeys(names, False))).counts()
    assert last(counts) == {names[0]: CASES["0-14"].sum(), names[1]: CASES["15-64"].sum()}


def test_bands_that_differ_under_any_header_quote_their_first_line(write):
    path = write("ages.csv", long(CASES, "group").to_csv(index=False))
    with pytest.raises(InputError, match=r"line 14: .*Only in the data: 15-64, 65\+.\n    2021-03-01,15-64,"):
        by(path, {"age": ("0-14", "15-59", "60+")})


MODEL = """
compartments = ["S", "I", "R"]
infected = ["I"]
strata = { age = ["0-14", "15-64", "65+"] }
flows.infection = { from = "S", to = "I", rate = "beta * I / population" }
flows.recovery = { from = "I", to = "R", rate = "0.2" }
parameters.beta = { prior = "between(0.1, 1)", value = 0.4 }
initial = { S = "population / 3 - 1", I = 1 }
observe.confirmed = { flows = ["infection"], by = "age" }
observe.sero = { level = "R / population", distribution = "Binomial", trials = "tested" }
"""


def test_the_data_command_previews_what_a_model_scores(write):
    model = write("ages.toml", MODEL)
    table = long(CASES).assign(positive=3, tested=10)
    shown = epidence.read_data(write("ages.csv", table.to_csv(index=False)), model=model).iloc[-1]
    assert shown[list(TRUTH)].to_dict() == TRUTH
    assert shown[["sero", "sero trials"]].tolist() == [9, 30]
    assert "--column sero=NAME" in epidence.read_data(long(CASES), model=model).attrs["findings"][0]
