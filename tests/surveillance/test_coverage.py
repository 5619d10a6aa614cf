"""Columns that hold only some of the cases."""

import numpy as np
import pandas as pd
import pytest

import epidence
from epidence import InputError
from surveillance.made_up import DAYS, A, B, C, last, said

LATE = np.where(np.arange(30) < 15, np.nan, A + 1)


@pytest.mark.parametrize("cases", [{"cases": LATE}, {"total cases": (C // 3).cumsum()}])
def test_cases_that_deaths_outrun_are_a_question(read, cases):
    columns = {"date": DAYS, "patients": A, "totalPatients": A.cumsum(), "totalDeaths": C.cumsum(), **cases}
    with pytest.raises(InputError, match=rf'--column confirmed="totalPatients".*confirmed="{min(cases)}"'):
        read(columns)
    assert last(read(columns, columns={"confirmed": "totalPatients"})) == A.sum()
    assert "confirmed" in read(columns, columns={"confirmed": min(cases)})


def test_late_cases_with_no_rival_are_read_with_a_warning(read):
    table = read({"date": DAYS, "cases": LATE, "deaths": C})
    assert last(table) == np.nansum(LATE)
    assert "begins on 2022-05-17" in table.attrs["findings"][0]


def test_outcomes_of_cases_before_the_file_are_no_fault(read):
    table = read({"date": DAYS, "new cases": B, "total recovered": 9000 + A.cumsum(), "patients": C})
    assert "CHECK" not in said(table)


@pytest.mark.parametrize("name", ["imported_cases", "HCW cases", "severe cases"])
def test_some_of_the_cases_are_read_only_if_named(read, name):
    with pytest.raises(InputError, match=f'--column confirmed="{name}"'):
        read({"date": DAYS, name: B})
    assert last(read({"date": DAYS, name: B}, columns={"confirmed": name})) == B.sum()


def test_some_of_the_deaths_are_not_the_deaths(read):
    table = read({"date": DAYS, "local and imported cases": A, "HCW deaths": C})
    assert list(table) == ["date", "confirmed"]
    assert '--column deaths="HCW deaths"' in said(table)


def test_pos_alone_is_the_cases(read):
    assert last(read({"Date": DAYS, "Pos": A})) == A.sum()


def test_a_total_for_the_year_to_date_is_not_added_up(read):
    totals = np.r_[A[:10].cumsum(), A[10:26].cumsum(), A[26:].cumsum()]
    assert list(read({"date": DAYS, "cases": totals})["confirmed"]) == list(totals)


def test_region_chooses_a_disease(read):
    blocks = [{"date": DAYS, "disease": name, "cases": counts} for name, counts in (("Mumps", A), ("Dengue", B))]
    assert last(read(*blocks, region="dengue")) == B.sum()


def test_suspected_cases_beside_deaths_are_not_lost_in_silence(read):
    columns = {"date": DAYS, "suspected_cases": A, "deaths": C}
    table = read(columns)
    assert (list(table), last(table, "suspected")) == (["date", "deaths", "suspected"], A.sum())
    assert "NO CASES ARE CONFIRMED" in table.attrs["findings"][0]


@pytest.mark.parametrize(
    "names",
    [
        "日期 新增确诊 累计死亡 新增疑似",
        "日付 陽性者数 死亡者数 検査人数",
        "날짜 확진자 사망자 검사",
        "Дата Заражений Смертей Тестов",
        "Ημερομηνία Κρούσματα Θάνατοι tests",
    ],
)
def test_headers_in_other_scripts(read, names):
    table = read(dict(zip(names.split(), (DAYS, B, C.cumsum(), A), strict=True)))
    assert (last(table), last(table, "deaths")) == (B.sum(), C.sum())


def test_the_ill_are_read_and_never_all_who_were_seen(read):
    assert last(read({"date": DAYS, "region": "Ash", "TOTAL PATIENTS": 9 * A, "ILI seen": B})) == B.sum()
    with pytest.raises(InputError, match="no column of figures"):
        read({"date": DAYS, "region": "Ash", "TOTAL PATIENTS": 9 * A, "ILI percent": B / 7})


def test_totals_for_each_year_to_date_yield_to_the_counts_and_are_never_added_up(read):
    months = pd.Series(np.resize([0, 1, 0, 0, 2, 0, 1], 60), pd.date_range("2019-01-31", periods=60, freq="ME"))
    totals = months.groupby(months.index.year).cumsum()
    columns = {"date": months.index, "total_cases": totals}
    assert last(read(columns | {"new_cases": months})) == months.sum()
    assert list(read(columns, repairs="none")["confirmed"]) == list(totals)


def test_new_counts_carry_on_a_total_that_stops(read):
    totals = np.where(np.arange(30) < 20, A.cumsum(), np.nan)
    assert last(read({"date": DAYS, "new cases": A, "total cases": totals})) == A.sum()
    table = read({"date": DAYS, "new cases": A, "total cases": totals + 500})
    assert (last(table), '"new cases" goes on' in said(table)) == (A[:20].sum() + 500, True)


def test_a_slip_in_a_total_is_no_new_start(read):
    totals = np.where(np.arange(30) == 4, 0, A.cumsum() + 900 * (np.arange(30) > 20))
    assert (
        last(read({"date": DAYS, "cases": np.where(np.arange(30) == 29, 2000, A), "total cases": totals})) == totals[-1]
    )


def test_of_a_workbooks_days_and_weeks_the_days_are_read_if_they_agree(tmp_path):
    def workbook(weekly):
        sheets = {
            "days": {
                "date": np.tile(DAYS[:28], 2),
                "region": np.repeat(["Ash", "Birch"], 28),
                "cases": [*A[:28], *B[:28]],
            },
            "weeks": {"date": DAYS[6:28:7], "new cases": weekly[:28].reshape(4, 7).sum(axis=1)},
            "deaths": {"date": DAYS, "deaths": C},
        }
        with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
            for name, columns in sheets.items():
                pd.DataFrame(columns).to_excel(book, sheet_name=name, index=False)
        return path

    table = epidence.read_data(workbook(A + B), region="Ash")
    assert (last(table), "deaths" in table, "does not give Ash's own" in said(table)) == (A[:28].sum(), False, True)
    with pytest.raises(InputError, match="--sheet"):
        epidence.read_data(workbook(2 * A), region="Ash")
