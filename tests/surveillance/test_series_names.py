import numpy as np
import pandas as pd
import pytest

import epidence
from epidence import InputError
from epidence.surveillance.reading import Source
from epidence.surveillance.request import Request
from surveillance.made_up import DAYS, A, B, C, last, said


@pytest.mark.parametrize(
    ("header", "series"),
    [
        ("CASE_COUNT", "confirmed"),
        ("No. of case(s)", "confirmed"),
        ("ConfCases", "confirmed"),
        ("newCasesBySpecimenDate", "confirmed"),
        ("numconf", "confirmed"),
        ("released", "recovered"),
        ("newDeaths28DaysByDeathDate", "deaths"),
        ("hospital admissions", "admissions"),
        ("new_hosp", "admissions"),
    ],
)
def test_names(read, header, series):
    assert last(read({"date": DAYS, header: A, "tests": 9 * B}), series) == A.sum()


@pytest.mark.parametrize("joint", ["Cases_{}", "{}_cases", "cases ({})"])
@pytest.mark.parametrize("places", [("New York", "Fall River", "Ash"), ("DC", "IN", "TX", "OH", "ID")])
def test_places_in_headers(read, joint, places):
    columns = {joint.format(place): (i + 1) * A + C for i, place in enumerate(places)}
    for i, place in enumerate(places):
        table = read({"date": DAYS} | columns, region=place)
        assert (list(table), last(table)) == (["date", "confirmed"], ((i + 1) * A + C).sum())


def test_a_word_that_places_also_have_is_a_series_on_its_own(read):
    table = read({"date": DAYS, "internados": A, "internados_uci": C, "internados_enfermaria": A - C})
    assert (last(table, "hospitalised"), last(table, "icu")) == (A[-1], C[-1])


def test_beds_in_use_beside_a_running_total_of_the_same_name(read):
    columns = {"date": DAYS, "cases": A, "hospitalized": C.cumsum()}
    assert last(read(columns | {"hospitalizedCurrently": B}), "hospitalised") == B[-1]
    assert "never falls" in said(read(columns))
    assert last(read(columns, kinds={"admissions": "cumulative"}), "admissions") == C.sum()


def test_a_count_beats_its_incidence(read):
    assert last(read({"date": DAYS, "incidence": A / 7.3, "count": A})) == A.sum()


def test_a_places_series_is_not_mixed_with_everyones(read):
    columns = {"date": DAYS, "cases": A + B, "deaths": C, "cases_Ash": A, "cases_Birch": B}
    assert list(read(columns)) == ["date", "confirmed", "deaths"]
    assert list(table := read(columns, region="Ash")) == ["date", "confirmed"]
    assert last(table) == A.sum()


@pytest.mark.parametrize("places_above", [True, False])
def test_a_header_of_two_rows(write, places_above):
    keys = [("Ash", "Cases"), ("Ash", "Deaths"), ("Birch", "Cases"), ("Birch", "Deaths")]
    frame = pd.DataFrame(dict(zip(keys, (A, C, B, C // 2), strict=True)), DAYS.rename("Date"))
    frame = frame if places_above else frame.swaplevel(axis=1).sort_index(axis=1)
    for data in (frame, write("export.csv", frame.to_csv())):
        table = epidence.read_data(data, region="Birch")
        assert (last(table), last(table, "deaths")) == (B.sum(), (C // 2).sum())


def test_a_complete_total_beats_a_daily_column_that_begins_late(read):
    table = read({"date": DAYS, "new cases": pd.Series(A).mask(DAYS.day < 12), "total cases on file": A.cumsum()})
    assert list(table["confirmed"]) == list(A.cumsum())


def test_a_daily_column_beats_an_empty_total(read):
    assert last(read({"date": DAYS, "new cases": A, "total cases": ""})) == A.sum()


@pytest.mark.parametrize("everyone", ["Total Deaths", "deaths", "deaths_allcause", "All-cause deaths"])
def test_the_diseases_deaths_beat_those_of_all_causes(read, everyone):
    assert last(read({"date": DAYS, everyone: 9 * A, "COVID-19 Deaths": C}), "deaths") == C.sum()


def test_cases_in_an_unused_column_are_the_first_finding(read):
    table = read({"date": DAYS, "tests": 9 * A, "suspected": 2 * A, "sairastuneet": A, "deaths": C})
    assert table.attrs["findings"][0].startswith('NO CASES WERE READ. If they are in "sairastuneet", say so')


def test_suspected_cases_are_never_suggested_as_confirmed(read):
    columns = {"date": DAYS, "tests": 9 * A, "SuspCases": A}
    with pytest.raises(InputError, match='--column suspected="SuspCases"'):
        read(columns)
    assert last(read(columns, columns={"suspected": "SuspCases"}), "suspected") == A.sum()


def test_a_rolling_sum_is_not_added_up(read):
    table = read({"date": DAYS, "cases": A, "weekly_hosp_admissions": np.convolve(C, np.ones(7, int))[:30]})
    assert list(table) == ["date", "confirmed"]
    assert "cover 7 days each" in said(table)


def test_a_hospital_count_is_told_by_its_figures(read):
    beds = np.convolve(C, np.ones(9, int))[:30]
    assert last(read({"date": DAYS, "CASE_COUNT": A, "HOSPITALIZED_COUNT": C}), "admissions") == C.sum()
    assert last(read({"date": DAYS, "CASE_COUNT": A, "HOSPITALIZED_COUNT": beds}), "hospitalised") == beds[-1]


@pytest.mark.parametrize(("level", "series"), [(False, "hospitalised"), (True, "admissions")])
def test_only_a_model_of_flows_gets_admissions_as_hospitalised(level, series):
    table = pd.DataFrame({"date": DAYS, "cases": A, "admissions": C})
    counts = Source(table, Request(wanted={"hospitalised": level})).counts()
    assert (list(counts.frame), counts.frame[series].iloc[-1]) == (["confirmed", series], C.sum())
    assert any("by flows" in reading for reading in counts.readings) != level


def test_a_days_total_over_groups_is_no_running_total_of_beds(read):
    table = read({"date": DAYS, "Cases - Total": A, "Hospitalizations - Total": C})
    assert last(table, "admissions") == C.sum()


def test_hospital_figures_that_rise_for_half_a_year_are_admissions(read):
    weeks = pd.date_range("2020-03-01", periods=30, freq="7D")
    assert last(read({"date": weeks, "hospitalised": C.cumsum()}), "admissions") == C.sum()
    assert "hospitalised" in read({"date": DAYS, "hospitalised": C.cumsum()})


def test_those_currently_infected_are_not_also_the_cases(read):
    table = read({"date": DAYS, "CurrentlyInfectedPatients": A, "deaths": C.cumsum()})
    assert set(table) == {"date", "active", "deaths"}


def test_a_code_of_the_icd_is_no_part_of_a_name(read):
    names = [
        "All COVID-19 Deaths (U07.1)",
        "Deaths from All Causes",
        "Deaths with Pneumonia and COVID-19 (J12 and U07.1)",
    ]
    assert last(read({"date": DAYS} | dict(zip(names, (B, A, C), strict=True))), "deaths") == B.sum()


def test_covid_among_other_illnesses_is_not_chosen_unasked(read):
    blocks = [
        {"date": DAYS, "illness": name, "value": x} for name, x in [("COVID-19", A), ("RSV", B), ("Combined", A + B)]
    ]
    with pytest.raises(InputError, match="RSV"):
        read(*blocks)
    assert last(read(*blocks, region="RSV")) == B.sum()


def test_once_a_disease_is_chosen_anothers_columns_are_not_read(read):
    table = read({"date": DAYS, "flu_hosp": A, "covid_hosp": B}, columns={"admissions": "flu_hosp"})
    assert (list(table), last(table, "admissions")) == (["date", "admissions"], A.sum())


def test_the_mmwrs_letters_are_missing_figures(read):
    assert last(read({"date": DAYS, "new cases": [*A[:27], "U", "NN", A[29]]})) == A[:27].sum() + A[29]


def test_frances_returns_home_are_recoveries_but_radiation_is_not(read):
    assert last(read({"jour": DAYS, "hosp": A, "rad": B.cumsum(), "dc": C.cumsum()}), "recovered") == B.sum()
    assert "recovered" not in read({"date": DAYS, "cases": A, "rad": B})


def test_deaths_of_a_disease_come_before_deaths_with_it(read):
    assert last(read({"date": DAYS, "DeathWithCovid": C, "DeathCovid": B}), "deaths") == B.sum()


def test_intensive_care_follows_the_hospitalisations_beside_it(read):
    weeks = pd.date_range("2020-03-01", periods=30, freq="7D")
    assert last(read({"date": weeks, "Hospitalisations": B, "ICU": C}), "icu") == C.sum()
    assert last(read({"date": weeks, "in hospital": B, "ICU": C}), "icu") == C[-1]


def test_a_name_much_like_a_missing_series_gives_a_finding(read):
    assert '--column admissions="totalhospxq"' in said(read({"date": DAYS, "cases": A, "deaths": C, "totalhospxq": B}))


def test_weekly_hospitalisations_in_a_long_table_are_admissions(read):
    weeks = pd.date_range("2020-03-01", periods=30, freq="7D")
    blocks = [{"date": weeks, "type": name, "weekly value": x} for name, x in [("deaths", C), ("hospitalizations", B)]]
    assert last(read(*blocks), "admissions") == B.sum()
    assert "admissions" not in read(blocks[0], blocks[1] | {"type": "currently in hospital"})


def test_beds_are_not_replaced_by_their_daily_changes(read):
    table = read({"name": "hospitalizations", "date": DAYS, "value": A, "value_daily": np.diff(A, prepend=0)})
    assert table["hospitalised"].tolist() == A.tolist()


def test_estimated_recoveries_are_not_lost_in_silence(read):
    assert "--column recovered=" in said(read({"date": DAYS, "cases": A, "Estimated Recovered *": B}))


def test_a_total_with_the_suspected_yields_to_the_diseases_own(read):
    table = read({"date": DAYS, "admitted_pui": A, "admitted_covid": B, "admitted_total": A + B})
    assert last(table, "admissions") == B.sum()
