import numpy as np
import pandas as pd
import pytest

from epidence import InputError
from surveillance.made_up import DAYS, A, said

MONDAYS = pd.date_range("2022-05-02", periods=5, freq="7D")
SUNDAYS = MONDAYS + pd.Timedelta(days=6)
MONTHS = pd.date_range("2022-01-01", periods=5, freq="MS")


@pytest.mark.parametrize(
    ("columns", "last"),
    [
        ({"from": MONDAYS, "to": SUNDAYS}, "2022-06-05"),
        ({"a": MONDAYS, "b": SUNDAYS}, "2022-06-05"),
        ({"report_date": "2023-01-01", "week": SUNDAYS.strftime("%G-W%V")}, "2022-06-05"),
        ({"last_updated": SUNDAYS + pd.Timedelta(days=4), "year": 2022, "week": range(18, 23)}, "2022-06-05"),
        ({"date": MONDAYS, "week": range(18, 23)}, "2022-06-05"),
        ({"date": MONDAYS - pd.Timedelta(days=1), "epiweek": range(18, 23)}, "2022-06-04"),
        ({"date": SUNDAYS, "week": range(18, 23)}, "2022-06-05"),
        ({"week": [f"{a:%d} - {b:%d %B %Y}" for a, b in zip(MONDAYS, SUNDAYS, strict=True)]}, "2022-06-05"),
        ({"week": [f"{a:%d/%m/%Y}–{b:%d/%m/%Y}" for a, b in zip(MONDAYS, SUNDAYS, strict=True)]}, "2022-06-05"),
        ({"date": MONTHS}, "2022-05-31"),
        ({"month": MONTHS.strftime("%b-%y")}, "2022-05-31"),
        ({"year": range(2001, 2006)}, "2005-12-31"),
        ({"year": [2021, "", "", 2022, ""], "week": [50, 51, 52, 1, 2]}, "2022-01-16"),
    ],
    ids=lambda value: value if isinstance(value, str) else "+".join(value),
)
def test_a_period_is_dated_on_its_last_day(read, columns, last):
    table = read(columns | {"new cases": A[:5]})
    assert (len(table), table["date"].iloc[-1]) == (5, pd.Timestamp(last))


def test_totals_on_the_first_of_each_month_stay_there(read):
    assert list(read({"date": MONTHS, "total cases": A[:5].cumsum()})["date"]) == list(MONTHS)


@pytest.mark.parametrize(
    ("header", "weeks", "last", "ground"),
    [
        ("epi week", ["2014-51", "2014-52", "2015-01"], "2015-01-04", "lack of a week 53"),
        ("week", ["2014-52", "2014-53", "2015-01"], "2015-01-10", "the file's week 53"),
        ("epi week", ["2015-52", "2015-53", "2016-01"], "2016-01-10", "the file's week 53"),
        ("epi week", ["2019-01", "2019-02", "2019-03"], "2019-01-19", "assumed"),
    ],
)
def test_week_53_tells_monday_weeks_from_sunday_weeks(read, header, weeks, last, ground):
    table = read({header: weeks, "new cases": A[:3]})
    assert table["date"].iloc[-1] == pd.Timestamp(last)
    assert ground in said(table)


@pytest.mark.parametrize("form", ["%d %b", "%B %d", "%d/%m", "%m-%d"])
@pytest.mark.parametrize(("size", "step"), [(40, 1), (40, -1), (500, 1)])
def test_dates_without_a_year(read, form, size, step):
    days = pd.date_range("2021-12-10", periods=size)
    columns = {"date": days.strftime(form)[::step], "new cases": 3}
    with pytest.raises(InputError, match="--year"):
        read(columns)
    assert list(read(columns, year=2021)["date"]) == list(days)


@pytest.mark.parametrize(
    ("row", "typo"), [(8, "2021-05-10"), (8, "2022-08-10"), (0, "2021-05-02"), (29, "2023-05-31"), (3, "2202-05-05")]
)
def test_a_mistyped_date_names_its_line(read, row, typo):
    dates = list(DAYS.strftime("%Y-%m-%d"))
    dates[row] = typo
    with pytest.raises(InputError, match=rf"line {row + 2}\b"):
        read({"date": dates, "new cases": A})


def test_a_break_between_seasons_is_no_typo(read):
    days = DAYS[:15].append(DAYS[15:] + pd.Timedelta(days=200))
    assert list(read({"date": days, "new cases": A})["date"]) == list(days)


@pytest.mark.parametrize(("shift", "digits"), [(0, 8), (0.5, 3), (1, 8), (1, 2)])
def test_months_as_fractions_of_a_year_end_with_their_months(read, shift, digits):
    table = read({"time": (1950 + (np.arange(24) + shift) / 12).round(digits), "cases": A[:24]})
    assert list(table["date"]) == list(pd.date_range("1950-01-31", periods=24, freq="ME"))


def test_the_edge_of_a_fractional_month_can_be_stated(read):
    table = read({"time": 1950 + np.arange(1, 9) / 12, "cases": A[:8]}, date_format="month-starts")
    assert table["date"][0] == pd.Timestamp("1950-02-28")


def test_a_year_column_is_found_under_other_names(read):
    days = pd.date_range("2021-12-20", periods=30)
    for columns in (
        {"years": days.year, "month": days.month, "day": days.day},
        {"year": days.year, "date": days.strftime("%d/%m")},
    ):
        assert list(read({**columns, "cases": A})["date"]) == list(days)
    weeks = pd.date_range("2021-11-07", periods=30, freq="7D")
    year, week, _ = weeks.isocalendar().to_numpy().T
    columns = {"Date": weeks.strftime("%B, %Y"), "Report Week": week, "Year of Date": year, "cases": A}
    assert list(read(columns)["date"]) == list(weeks)


@pytest.mark.parametrize(
    ("days", "pattern"),
    [
        (pd.date_range("2022-09-20", periods=100), "%d/%m/%y"),
        (pd.date_range("2022-09-20", periods=100), "%y/%m/%d"),
        (pd.date_range("2020-01-01", periods=30, freq="MS"), "%d/%m/%Y"),
        (pd.date_range("2020-01-01", periods=30, freq="MS"), "%m/%d/%Y"),
    ],
)
def test_the_order_that_keeps_dates_in_step_is_taken(read, days, pattern):
    assert list(read({"date": days.strftime(pattern), "total cases": np.arange(len(days))})["date"]) == list(days)


@pytest.mark.parametrize("years_across", [True, False])
def test_years_against_months_are_one_series(read, years_across):
    grid = pd.DataFrame(
        A[:24].reshape(2, 12), [2019, 2020], pd.date_range("2019", periods=12, freq="MS").strftime("%b")
    )
    grid = grid.assign(Total=grid.sum(axis=1))
    table = read((grid.T.rename_axis("Month") if years_across else grid.rename_axis("Year")).reset_index())
    assert list(table["date"]) == list(pd.date_range("2019-01-31", periods=24, freq="ME"))
    assert list(table["confirmed"]) == list(A[:24].cumsum())


def test_years_against_weeks_are_one_series(read):
    counts = np.resize(A, 104)
    table = read({"Week": np.arange(1, 53), "2018": counts[:52], "2019": counts[52:]})
    assert list(table["date"]) == list(pd.date_range("2018-01-07", periods=104, freq="7D"))
    assert list(table["confirmed"]) == list(counts.cumsum())


def test_weeks_that_pass_new_year_take_it_from_the_season_or_ask(read):
    sundays = pd.date_range("2017-10-08", periods=104, freq="7D")
    columns = {"week": sundays.isocalendar().week.to_numpy(), "cases": np.resize(A, 104)}
    table = read({"season": np.repeat(["2017/18", "2018/19"], 52), **columns})
    assert (list(table["date"]), list(table["confirmed"])) == (list(sundays), list(columns["cases"].cumsum()))
    one = {name: values[:30] for name, values in columns.items()}
    with pytest.raises(InputError, match="--year"):
        read(one)
    assert list(read(one, year=2017)["date"]) == list(sundays[:30])


def test_a_month_with_two_digits_of_its_year_is_no_day(read):
    months = pd.date_range("2016-01-31", periods=30, freq="ME")
    assert list(read({"Date": months.strftime("%b-%y"), "cases": A})["date"]) == list(months)
    with pytest.raises(InputError, match="--year"):
        read({"Date": DAYS.strftime("%b-%d"), "cases": A})


@pytest.mark.parametrize("year", ["1974 2", "1974a", "1974 (p)", "1974*"])
def test_a_year_may_have_a_footnote(read, year):
    table = read({"Year": ["1972", "1973", year, "1975"], "new cases": [9, 5, 7, 3]})
    assert table.set_index("date")["confirmed"]["1974-12-31"] == 21


def test_a_week_53_that_no_calendar_has_joins_the_next_week(read):
    table = read({"Year": [2017] * 3 + [2018] * 2, "Week": [51, 52, 53, 1, 2], "new cases": [1, 2, 6, 6, 3]})
    assert table["confirmed"].tolist() == [1, 3, 15, 18]
    assert set(table["date"].diff().dropna().dt.days) == {7}
    assert "that the calendar lacks, in 2017" in table.attrs["findings"][0]


def test_first_days_of_the_months_of_several_years_settle_their_order(read):
    months = [f"{month}/1/{year}" for year in (14, 15) for month in range(1, 13) if month != 5]
    assert str(read({"Date": months, "new cases": 1})["date"][1].date()) == "2014-02-28"


def test_a_years_row_without_a_month_is_left_out(read):
    table = read({"year": [2013, 2014, 2014, 2014], "month": ["NA", 1, 2, 3], "new cases": [90, 1, 2, 3]})
    assert table["confirmed"].tolist() == [1, 3, 6]
