"""Files that could be misread in silence: each is read rightly, or the doubt is stated with its option."""

import numpy as np
import pandas as pd
import pytest

from epidence import InputError, read_data
from surveillance.made_up import DAYS, A, B, C, last, said

PEOPLE = {"fecha": DAYS.repeat(2), "edad": 60 + np.arange(60) % 7}


def test_comments_above_a_header_are_not_the_header(write):
    rows = "".join(f'"{day:%Y-%m-%d}" {A[i]} {B[i]} {i + 1}\n' for i, day in enumerate(DAYS))
    path = write("school.txt", f'## cases by day of school\n## time in bed\n"X" "Y" "day"\n{rows}')
    with pytest.raises(InputError):
        read_data(path)
    assert list(read_data(path, columns={"active": "X"})["active"]) == list(A)


def test_a_column_that_counts_the_rows_is_no_series(read):
    with pytest.raises(InputError, match="None seems to hold counts"):
        read({"date": DAYS, "step": range(1, 31)})
    assert last(read({"Nr": range(1, 31), "date": DAYS, "North": A, "South": B}, region="South")) == B.sum()


def test_coded_answers_in_a_line_list_are_no_counts(read):
    table = read({"ID_REGISTRO": 7 * np.arange(60), **PEOPLE, "DEFUNCION": [2] * 59 + [1]})
    assert last(table) == 60


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        (PEOPLE, {"name": "fallecimientos.csv"}),
        (PEOPLE, {"columns": {"deaths": "fecha"}}),
        ({"date of death": PEOPLE["fecha"], "age": PEOPLE["edad"]}, {}),
        ({"onset": DAYS[0], "date of death": PEOPLE["fecha"], "age": PEOPLE["edad"]}, {"name": "deaths.csv"}),
    ],
)
def test_a_line_list_of_deaths(read, columns, options):
    table = read(columns, **options)
    assert list(table["deaths"]) == list(range(2, 62, 2))
    assert "confirmed" not in table


def test_a_line_list_that_does_not_say_what_it_lists(write):
    path = write("export.csv", pd.DataFrame(PEOPLE).to_csv(index=False))
    assert read_data(path).attrs["findings"][0].startswith("CHECK THE SERIES")
    assert last(read_data(f"deaths={path}"), "deaths") == 60


def test_no_option_is_ignored_in_silence(read, write):
    columns = {"date": DAYS, "new cases": A, "new recovered": B}
    assert "--sheet IS NOT USED" in said(read(columns, sheet="data"))
    assert "--year IS NOT USED" in said(read(columns, year=2015))
    with pytest.raises(InputError, match="is given as deaths"):
        read_data({"deaths": write("both.csv", pd.DataFrame(columns).to_csv(index=False))})


@pytest.mark.parametrize(
    ("first", "stated", "moved", "note"),
    [
        ("2018-01-01", None, 6, "week-ends"),
        ("2018-01-01", "week-ends", 0, "week-ends"),
        ("2018-03-05", None, 0, "CHECK THE DATES"),
        ("2018-03-05", "iso-week", 6, "iso-week"),
        ("2018-03-04", "epi-week", 6, "epi-week"),
        ("2018-03-07", "week-starts", 6, "week-starts"),
    ],
)
def test_weeks_written_as_dates(read, first, stated, moved, note):
    weeks = pd.date_range(first, periods=60, freq="7D")
    table = read({"date": weeks, "cases": np.resize(A, 60)}, date_format=stated)
    assert list(table["date"]) == list(weeks + pd.Timedelta(days=moved))
    assert note in said(table)


@pytest.mark.parametrize(
    ("cases", "deaths"),
    [("infected", "fatal"), ("confirmado", "fallecido"), ("smittede", "døde"), ("potwierdzone", "zgonów")],
)
def test_words_are_known_by_their_stems(read, cases, deaths):
    table = read({"date": DAYS, cases: A.cumsum(), deaths: C.cumsum()})
    assert (last(table), last(table, "deaths")) == (A.sum(), C.sum())


def test_an_unknown_column_that_behaves_as_deaths_is_a_finding(read):
    columns = {"date": DAYS, "cases": A.cumsum(), "vipimo": 9 * A.cumsum(), "vifo": C.cumsum()}
    finding = read(columns).attrs["findings"][0]
    assert finding.startswith("NO DEATHS") and 'deaths="vifo"' in finding and "vipimo" not in finding


@pytest.mark.parametrize(("header", "days"), [("biweek", 14), ("fortnight", 14), ("weeknum", 7), ("month", 30)])
def test_an_index_keeps_its_unit(read, header, days):
    table = read({header: range(1, 31), "cases": A}, columns={"date": header})
    assert set(np.diff(table["day"] if "day" in table else table["date"].map(pd.Timestamp.toordinal))) <= {
        days,
        days + (header == "month"),
    }


def test_a_report_for_two_months_is_dated_on_the_later(read):
    table = read({"year": 2014, "month": [*range(1, 11), "11_12"], "new cases": A[:11]})
    assert table["date"].iloc[-1] == pd.Timestamp("2014-12-31")


def test_years_among_months_are_left_out_with_a_finding(read):
    times = ["2018", "2019", "2019-Q1", *(f"2019-{month:02}" for month in range(1, 13))]
    values = [999, A[:12].sum(), A[:3].sum(), *A[:12]]
    table = read({"Population": "All cases", "Indicator": "Reported cases", "Time": times, "NumValue": values})
    assert last(table) == A[:12].sum()
    assert "3 of 15 rows" in said(table)


def test_project_tycho_flags(read):
    ends = pd.date_range("1950-01-07", periods=30, freq="7D")

    def rows(counts, fatal=0, running=0, city="NA"):
        return {
            "Fatalities": fatal,
            "Admin1Name": "OHIO",
            "CityName": city,
            "PeriodStartDate": ends - pd.Timedelta(days=6),
            "PeriodEndDate": ends,
            "PartOfCumulativeCountSeries": running,
            "CountValue": counts,
        }

    blocks = rows(A), rows(C, fatal=1), rows(A.cumsum(), running=1), rows(B, city="AKRON")
    table = read(*blocks)
    assert (last(table), last(table, "deaths")) == (A.sum(), C.sum())
    assert last(read(*blocks, where={"CityName": "AKRON"})) == B.sum()


@pytest.mark.parametrize("header", ["I", "nr", "observed"])
def test_teaching_data_with_one_bare_column(read, header):
    assert last(read({"dates": DAYS, header: A})) == A.sum()


def test_new_counts_that_never_fall_are_in_doubt(read):
    columns = {"date": pd.date_range("2021-01-01", periods=60), "daily cases": np.cumsum([*A, *A])}
    with pytest.raises(InputError, match="never fall"):
        read(columns)


def test_rising_years_are_not_a_running_total(read):
    assert last(read({"year": range(1990, 2020), "cases": 900 + C.cumsum()})) == (900 + C.cumsum()).sum()
    assert last(read({"year": range(1990, 2020), "cases": C.cumsum()})) == C.sum()


@pytest.mark.parametrize("name", ["cases", "Number"])
def test_a_whole_incidence_yields_to_its_count(read, name):
    assert last(read({"date": DAYS, "incidence": A // 4, name: A})) == A.sum()


def test_a_nations_column_beside_a_states_is_not_read(read):
    blocks = [
        {"date": DAYS, "state": at, "cases": n, "total cases": (A + B).cumsum()} for at, n in (("N", A), ("S", B))
    ]
    assert last(read(*blocks, region="S")) == B.sum()


@pytest.mark.parametrize(
    ("columns", "finding"),
    [
        ({"total positive": (A + 2 * B).cumsum(), "new cases": A}, "adds up to"),
        ({"confirmed cases": A, "suspected cases": B, "total cases": A + B}, "may include unconfirmed"),
    ],
)
def test_a_total_that_holds_more_than_the_cases_is_a_finding(read, columns, finding):
    assert finding in said(read({"date": DAYS} | columns))


def test_ages_and_sexes_in_one_column_count_once(read):
    parts = {"0-39": A, "40+": B, "Male": A - C, "Female": B + C}
    assert last(read(*({"date": DAYS, "group": name, "new cases": n} for name, n in parts.items()))) == (A + B).sum()


@pytest.mark.parametrize(("first", "name"), [("1918-09-01", "flu-1918.csv"), ("1948-09-01", "flu.csv")])
def test_two_digit_years_of_the_last_century(read, first, name):
    table = read({"date": pd.date_range(first, periods=30).strftime("%m/%d/%y"), "cases": A}, name=name)
    assert table["date"].iloc[0] == pd.Timestamp(first)


def test_dates_that_a_spreadsheet_has_changed_are_refused(read):
    days = pd.date_range("2020-01-22", periods=30)
    texts = [f"{day.month + 2000 * (day.day < 13)}/{day.day}/20" for day in days]
    with pytest.raises(InputError, match="spreadsheet"):
        read({"date": texts, "cases": A.cumsum()})


def test_new_counts_that_differ_from_the_total_they_replace_are_a_finding(read):
    totals, new = np.r_[A[:15].cumsum(), A[15:].cumsum()], A + 50 * (np.arange(30) == 7)
    assert "differs from the rise" in said(read({"date": DAYS, "total cases": totals, "new cases": new}))


def test_a_column_that_is_mostly_blank_points_to_a_full_one(write):
    rows = "".join(f"2021-03-{day:02},{90 * day},{7 * day if day % 5 == 0 else ''}\n" for day in range(1, 21))
    with pytest.raises(InputError, match='--column confirmed="Cases"'):
        read_data(write("d.csv", f"DateRep,Cases,ConfCases\n{rows}"))
    for unconfirmed in ("SuspCases", "probable_cases"):
        assert read_data(write("d.csv", f"DateRep,{unconfirmed},ConfCases\n{rows}"))["confirmed"].iloc[-1] == 140


def test_a_remark_on_a_confirmed_contact_is_no_status():
    remarks = ["met a confirmed case at the market", "suspected to have caught it abroad"] + [""] * 58
    assert read_data(pd.DataFrame(PEOPLE | {"other_risk": remarks}))["confirmed"].iloc[-1] == 60


def test_a_list_of_events_asks_which_are_cases():
    events = pd.DataFrame(PEOPLE | {"Infection/Death/Recovery": list("IIIDR") * 12})
    with pytest.raises(InputError, match='--where "Infection/Death/Recovery=I"'):
        read_data(events)
    assert read_data(events, where={"Infection/Death/Recovery": "I"})["confirmed"].iloc[-1] == 36
