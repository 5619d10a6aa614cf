"""Dates that are spread over columns, or packed into one number."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import epidence
from epidence import InputError
from surveillance.made_up import DAYS, A, B, last

MONDAYS = pd.date_range("2019-11-04", periods=70, freq="7D")
ISO, CASES = MONDAYS.isocalendar().reset_index(drop=True), np.resize(A, 70)


@pytest.mark.parametrize(
    "columns",
    [
        {"year": ISO.year % 100, "week": ISO.week},
        {"year": ISO.year.astype(float) % 100, "week": ISO.week},
        {"year": MONDAYS.year, "week": ISO.week},
        {"year": (MONDAYS + pd.Timedelta(days=6)).year, "week": ISO.week},
        {"datum": 100 * ISO.year + ISO.week},
        {"date": [f"{year}-{week:02}" for year, week in zip(ISO.year, ISO.week, strict=True)]},
        {"Ano do 1º sintoma": ISO.year, "week": ISO.week},
    ],
)
def test_weeks_fall_where_the_calendar_has_them(read, columns):
    table = read(columns | {"cases": CASES})
    assert table["date"].tolist() == list(MONDAYS + pd.Timedelta(days=6))
    assert table["confirmed"].tolist() == CASES.cumsum().tolist()


def test_six_figures_that_stay_under_13_are_months(read):
    assert read({"date": [202011, 202012, 202101], "new cases": 1})["date"].iloc[-1].date() == dt.date(2021, 1, 31)


@pytest.mark.parametrize(("name", "day"), [("dengue_peru.csv", "Saturday"), ("dengue_france.csv", "Sunday")])
def test_the_americas_count_weeks_from_sunday(read, name, day):
    assert set(read({"year": 2022, "week": range(1, 31), "cases": A}, name=name)["date"].dt.day_name()) == {day}


def test_numbered_years_are_never_folded_into_one(read):
    blocks = [
        {"year": year, "week": range(1, size), "cases": A[1:size]} for year, size in enumerate([9, 14, 20, 30], 1)
    ]
    with pytest.raises(InputError, match='"year"'):
        read(*blocks)


def test_a_dates_own_year_and_month_are_no_counts(read):
    assert last(read({"Dt": DAYS.repeat(2), "Y": 2022, "M": DAYS.month.repeat(2), "Age": 7})) == 60


def test_a_longer_table_beside_the_first_does_not_date_it(read):
    weeks = {"end": [*MONDAYS[:30].date, *[""] * 60], "cases": [*A, *[""] * 60]}
    table = read(weeks | {"epi_date": pd.date_range("2019-11-04", periods=90)})
    assert table["date"].iloc[-1] == MONDAYS[29]


def test_one_undated_row_in_a_full_calendar_is_for_unknown_dates(read):
    table = read({"date": [*DAYS.date[:9], "", *DAYS.date[9:]], "cases": [*B[:9], 5, *B[9:]]})
    assert (last(table), "1 row(s) have no date" in table.attrs["findings"][0]) == (B.sum(), True)


@pytest.mark.parametrize(
    ("table", "total"),
    [
        (
            '"Ano Diagnóstico";"Jan";"Fev";"Mar";"Abr";"Mai";"Jun";"Total"\n2015;9;2;7;1;8;3;30\n2016;1;9;1;8;0;1;20',
            50,
        ),
        ('"Município";"2015";"2016";"2017";"2018";"Total"\n"354850 Santos";9;2;7;1;19\n"Total";9;2;7;1;19', 19),
    ],
)
def test_tabnet_tables_are_read_between_their_titles_and_notes(write, table, total):
    notes = (
        "Fonte: Ministério da Saúde\nNotas:\nPara tabular, selecione a linha; depois a coluna\nDados sujeitos a revisão"
    )
    path = write("tabnet.csv", f"Casos confirmados por Ano\nPeríodo:2015-2018\n{table}\n{notes}\n")
    assert last(epidence.read_data(path)) == total


def test_two_years_that_come_again_for_each_region_are_years(read):
    blocks = ({"zz": ISO.year[:40], "week": ISO.week[:40], "region": name, "cases": CASES[:40]} for name in "abc")
    assert read(*blocks, region="b")["date"].tolist() == list(MONDAYS[:40] + pd.Timedelta(days=6))


def test_a_few_slips_do_not_hide_that_dates_begin_their_weeks(read):
    days = MONDAYS.where(np.arange(70) != 9, MONDAYS + pd.Timedelta(days=1))
    table = read({"week": range(1, 71), "isoweek": MONDAYS.strftime("%G-W%V-1"), "date": days, "cases": CASES})
    assert table["date"].iloc[-1] == MONDAYS[-1] + pd.Timedelta(days=6)


def test_se_is_the_epidemiological_week(read):
    assert set(read({"YEAR": 2022, "SE": range(1, 31), "CASES": A})["date"].dt.day_name()) == {"Saturday"}


def test_a_week_that_is_split_at_new_year_keeps_both_parts(read):
    days = MONDAYS.insert(9, pd.Timestamp("2020-01-01"))
    table = read({"week": days, "cases": np.resize(A, 71)})
    assert (table["date"].iloc[8:10].dt.day.tolist(), last(table)) == ([31, 5], np.resize(A, 71).sum())


def test_numbers_across_are_months_under_their_years_or_a_years_weeks(write):
    months = "year,2016,2016,2017,2017,Total\nMonth,11,12,1,2,\nCuba,5,1,9,0,15\n"
    table = epidence.read_data(write("cases.csv", months))
    assert (table["date"].iloc[-1].date(), last(table)) == (dt.date(2017, 2, 28), 15)
    rows = ["kind,by place,group,everyone", *(",".join(map(str, row)) for row in (range(53), ["Ash", *CASES[:52]]))]
    weeks = "\n".join(rows).replace("\n0,", "\nxx,")
    table = epidence.read_data(write("cases_2024.csv", weeks))
    assert (table["date"].iloc[-1].date(), last(table)) == (dt.date(2024, 12, 29), CASES[:52].sum())


@pytest.mark.parametrize(("name", "end"), [("cases.csv", dt.date(2025, 4, 30)), ("SE_cases.csv", dt.date(2025, 1, 25))])
def test_numbers_before_their_year_are_months_unless_weeks_are_named(write, name, end):
    table = epidence.read_data(write(name, "Distrito;1/2025;2/2025;3/2025;4/2025\nAsh;9;1;7;0\n"))
    assert (table["date"].iloc[-1].date(), last(table)) == (end, 17)


@pytest.mark.parametrize(
    "times", [["Nov-99", "Dec-99", "Jan-00"], ["Year 1999", "November 1999", "December 1999", "January 2000"]]
)
def test_months_by_name_under_any_header(read, times):
    table = read({"Time": times, "new cases": [7, 3, 4, 5][-len(times) :]})
    assert (table["date"].iloc[-1].date(), last(table)) == (dt.date(2000, 1, 31), 12)


def test_a_file_without_a_header_keeps_its_first_row(write):
    rows = [f"{day.date()},{count}" for day, count in zip(DAYS, A, strict=True)]
    assert last(epidence.read_data(write("x.csv", "\n".join(rows)))) == A.sum()
    path = write("x.csv", ",7\n".join([*rows, ""]))
    with pytest.raises(InputError, match='--column date="column 1"'):
        epidence.read_data(path)
    assert last(epidence.read_data(path, columns={"date": "column 1", "confirmed": "column 2"})) == A.sum()


def test_an_iso_week_does_not_begin_on_the_sunday_that_utc_gives_it(read):
    starts = (MONDAYS - pd.Timedelta(hours=1)).strftime("%Y-%m-%dT%H:00:00.000Z")
    assert read({"ISO_SDATE": starts, "cases": CASES})["date"].tolist() == list(MONDAYS + pd.Timedelta(days=6))


def test_a_misspelt_month_is_known_by_its_beginning(read):
    months = ["Jannuary", "February", "March", "April", "May", "June"]
    assert read({"year": 2011, "month": months, "new cases": 1})["date"].dt.month.tolist() == [1, 2, 3, 4, 5, 6]


def test_a_title_over_the_years_is_no_series(read):
    columns = {"ZIKV cases": np.repeat([2016, 2017], 12), "Month": [*range(1, 13)] * 2, "Cuba": A[:24], "Peru": B[:24]}
    table = read(columns, region="Peru")
    assert (table["date"].iloc[-1].date(), last(table)) == (dt.date(2017, 12, 31), B[:24].sum())


def test_many_rows_on_each_of_few_dates_are_not_duplicates(read):
    columns = {"year": np.repeat([2016, 2017], 4), "new cases": [1, 1, 2, 5, 3, 3, 0, 9]}
    with pytest.raises(InputError, match="several rows"):
        read(columns)
    assert last(read(columns, kinds={"confirmed": "per-period"})) == 24
