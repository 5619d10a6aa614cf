"""Columns that no series' name accounts for."""

import numpy as np
import pandas as pd
import pytest

from epidence import InputError
from surveillance.made_up import DAYS, A, B, C, last, said


@pytest.mark.parametrize("name", ["total", "suma", "x"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_running_total_of_any_name_shows_a_gap_in_the_daily_counts(read, name, order):
    table = pd.DataFrame({"date": DAYS, "cas": B, name: B.cumsum(), "mort": C.cumsum()}).drop(index=[11, 12])
    assert last(read(table[::order])) == B.sum()


def test_a_running_total_shows_that_few_rising_figures_are_daily(read):
    assert last(read({"date": DAYS[:5], "cases": [1, 3, 4, 8, 9], "x": [1, 4, 8, 16, 25]})) == 25


def test_another_things_running_total_is_left_alone(read):
    assert last(read({"date": DAYS, "cases": B, "total": A.cumsum()})) == B.sum()


@pytest.mark.parametrize("name", ["dengue", "ILITOTAL", "ALL_INF", "New_Report", "Reported number of mumps, Ash city"])
def test_a_diseases_name_is_its_cases_among_other_figures(read, name):
    table = read({"date": DAYS, name: A, "rain": 3 * B, "temp": B / 7, "NUM. OF PROVIDERS": A // 4, "TOTAL B": A // 3})
    assert (list(table), last(table)) == (["date", "confirmed"], A.sum())
    assert "NO DEATHS" not in said(table)


@pytest.mark.parametrize("name", ["ili", "mortality"])
def test_a_rate_under_such_a_name_is_no_count(read, name):
    with pytest.raises(InputError, match="no column of figures has a name"):
        read({"date": DAYS, name: A / 7})


def test_a_bare_total_beside_outcomes_is_the_cases(read):
    table = read({"date": DAYS, "Total": A.cumsum(), "Died": C.cumsum()})
    assert (last(table), table.attrs["findings"][0][:15]) == (A.sum(), "CHECK THE CASES")
    for columns in ({"Total": C.cumsum(), "Died": C}, {"Total": A, "flu deaths": C}):
        assert "confirmed" not in read({"date": DAYS, **columns})


def test_positive_tests_are_the_cases_where_nothing_else_is(read):
    assert last(read({"date": DAYS, "tests": 9 * A, "positive tests": A, "negative tests": 8 * A})) == A.sum()
    assert last(read({"date": DAYS, "cases": B, "positive tests": A})) == B.sum()


@pytest.mark.parametrize("name", ["cases", "number"])
def test_lost_deaths_are_seen_after_a_long_quiet_start(read, name):
    days, quiet = pd.date_range("2020-01-01", periods=330), np.zeros(300, int)
    table = read({"date": days, name: np.r_[quiet, A], "perdidos": np.r_[quiet, A // 9]})
    assert '--column deaths="perdidos"' in said(table)


def test_smooth_cases_beside_running_totals_may_be_those_now_ill(read):
    days, ill = pd.date_range("2020-01-01", periods=60), (900 * np.sin(np.arange(60) / 19.5)).round()
    deaths = {"date": days, "deaths": (ill // 50).cumsum()}
    assert "--column active=" in said(read(deaths | {"cases": ill}))
    with pytest.raises(InputError, match="--column active="):
        read(deaths | {"infected": ill})
    assert last(read(deaths | {"infected": ill}, kinds={"confirmed": "per-period"})) == ill.sum()


def test_other_regions_show_that_a_years_total_is_not_a_running_one(read):
    blocks = [{"year": [2022, 2023], "country": f"C{i}", "cases_total": [90, 20 + 90 * (i < 2)]} for i in range(8)]
    assert last(read(*blocks, region="C0")) == 200


def test_a_level_that_is_often_negative_holds_changes(read):
    table = read({"date": DAYS, "new cases": A, "icu": np.diff(B, prepend=0)})
    assert ("icu" in table, "often negative" in said(table)) == (False, True)


@pytest.mark.parametrize("names", [["age_0_17", "age_18_64", "age_65up"], ["Asian", "Black", "White"]])
def test_a_table_of_rates_is_neither_regions_nor_a_line_list(read, names):
    with pytest.raises(InputError, match="no column of figures has a name"):
        read({"week_ending": DAYS} | dict.fromkeys(names, (A / 7).round(2)), name="death-rate.csv")


def test_those_counted_by_date_of_death_are_deaths(read):
    assert read({"DATE_OF_DEATH": DAYS, "CONFIRMED_COUNT": B, "PROBABLE_COUNT": C}).iloc[-1, 1:].to_dict() == {
        "deaths": B.sum()
    }


def test_people_in_hospital_who_never_fall_as_cases_end_are_admissions(read):
    cases = np.r_[A, B // 4, np.ones(30, int)].cumsum()
    table = read({"date": pd.date_range("2025-01-01", periods=90), "cases": cases, "hospitalized": cases // 8})
    assert last(table, "admissions") == cases[-1] // 8


def test_a_small_count_that_is_given_as_a_range_is_missing(read):
    table = read({"date": DAYS[:4], "total cases": ["Between 1-5", "1 to 4", "7", "12"]})
    assert table["confirmed"].tolist() == [7, 12]


def test_numbered_administrative_levels_are_places(read):
    blocks = [{"date": DAYS, "administrative_area_level_2": name, "confirmed": n} for name, n in (("X", A), ("Y", B))]
    assert last(read(*blocks, region="Y")) == B.sum()


def test_columns_of_ages_add_up_within_a_column_of_places(read):
    blocks = [
        {"date": DAYS, "country": name, "age_0_19": B, "age_20_64": n, "age_65+": C} for name, n in (("X", A), ("Y", B))
    ]
    assert last(read(*blocks, name="deaths.csv", region="X"), "deaths") == (A + B + C).sum()


def test_lengths_of_time_and_a_column_called_data_are_no_dates(read):
    table = read({"Year": range(2001, 2009), "Cases": [9, 2, 7, 1, 8, 3, 6, 2], "Days": [6, 40, 3, 19, 7, 90, 2, 33]})
    assert (table["date"][0].year, last(table)) == (2001, 38)
    with pytest.raises(InputError, match="no column holds dates"):
        read({"province": list("aabbccddeeff"), "sex": "F", "data": A[:12] * np.resize([1, 9], 12)})


def test_a_japanese_line_list(read):
    people = {
        "No": range(12),
        "全国地方公共団体コード": 150002,
        "公表_年月日": DAYS[:6].repeat(2),
        "患者_性別": list("男女男男女男女女男男男女"),
    }
    assert last(read(people | {"患者_退院済フラグ": ""})) == 12


def test_counts_that_are_named_for_their_kind_of_date(read):
    columns = {"date": DAYS, "onset_dt": B, "report_dt": A, "death_dt": C}
    with pytest.raises(InputError, match='may be any of "onset_dt", "report_dt"'):
        read(columns)
    table = read(columns, columns={"confirmed": "report_dt"})
    assert (last(table), last(table, "deaths")) == (A.sum(), C.sum())


def test_two_reports_of_a_day_count_twice_in_every_series_if_they_differ_in_one(read):
    links = [f"http://example.org/{i}" for i in range(31)]
    table = read({"date": [*DAYS, DAYS[9]], "new cases": [*A, 1], "new deaths": 1, "from": links})
    assert (last(table), last(table, "deaths")) == (A.sum() + 1, 31)


def test_a_total_of_a_diseases_forms_is_its_cases(read):
    forms = {"Dengue": A, "Severe dengue": C, "Total": A + C, "Deaths": C // 9}
    blocks = [{"date": DAYS, "type": name, "value": counts} for name, counts in forms.items()]
    assert last(read({"date": DAYS, **forms})) == last(read(*blocks)) == (A + C).sum()
    assert last(read({"date": DAYS, "Dengue": A, "Total": 9 * A, "Deaths": C})) == A.sum()


def test_patients_in_intensive_care_are_not_its_beds(read):
    assert last(read({"data": DAYS, "total_covid_uti_dia": 2 * A, "pacientes_uti_dia": A}), "icu") == A[-1]


def test_a_total_that_often_falls_is_not_added_up_beside_new_counts(read):
    totals = pd.Series(B).groupby(np.arange(30) // 3).cumsum() + 2 * np.resize([0, 1, 3], 30)
    assert last(read({"date": DAYS, "new_cases": B, "total_cases": totals})) == B.sum()


def test_rows_that_nothing_tells_apart_are_added_if_the_user_says_so(read):
    columns = {"date": DAYS[:10].repeat([1, 2, 3, 4, 5] * 2), "cases": np.resize([1, 1, 2], 30)}
    with pytest.raises(InputError, match="--kind confirmed=per-period"):
        read(columns)
    assert last(read(columns, kinds={"confirmed": "per-period"})) == 40
