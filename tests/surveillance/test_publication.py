import datetime as dt

import numpy as np
import pandas as pd
import pytest

from epidence import InputError
from epidence.surveillance.reading import Source
from epidence.surveillance.request import Request

DAYS, DELAYS = 20, 5
DATES = pd.date_range("2021-03-01", periods=DAYS)
FULL = np.random.default_rng(2).poisson([3, 6, 3, 1, 0.5], (DAYS, DELAYS))
TRIANGLE = np.where(np.add.outer(range(DAYS), range(DELAYS)) < DAYS, FULL, np.nan)


def long(cells, name="cases"):
    rows = [(DATES[d], DATES[d + k], cells[d, k]) for d, k in np.ndindex(cells.shape) if d + k < DAYS]
    return pd.DataFrame(rows, columns=["onset date", "reported", name])


def wide(cells, template):
    return pd.DataFrame(cells, columns=list(map(template.format, range(DELAYS)))).assign(date=DATES)


def line_list():
    rows = long(TRIANGLE).query("cases > 0")
    return rows.loc[rows.index.repeat(rows.pop("cases").astype(int))].reset_index(drop=True).assign(sex="f")


def running_totals():
    rows = [(DATES[d], DATES[r], known(r)[d]) for r in range(DAYS) for d in range(r + 1)]
    return pd.DataFrame(rows, columns=["date", "issued", "total_cases"])


def known(day):
    return [sum(FULL[d, : day - d + 1].sum() for d in range(last + 1)) for last in range(day + 1)]


def by_age():
    table = long(TRIANGLE)
    parts = {"0-59": table["cases"] // 2, "60+": table["cases"] - table["cases"] // 2, "00+": table["cases"]}
    return pd.concat([table.assign(age=age, cases=cases) for age, cases in parts.items()], ignore_index=True)


LAYOUTS = {
    "line list": (line_list, {"report_date": "reported"}),
    "long": (lambda: long(TRIANGLE), {"report_date": "reported"}),
    "long without zeros": (lambda: long(TRIANGLE, "n").query("n > 0"), {"report_date": "reported"}),
    "long with a total": (by_age, {"report_date": "reported"}),
    "delays": (
        lambda: long(TRIANGLE).assign(delay=lambda t: (t.pop("reported") - t["onset date"]).dt.days),
        {"report_date": "delay"},
    ),
    "triangle": (lambda: wide(TRIANGLE, "d{}"), {}),
    "triangle by its first column": (lambda: wide(TRIANGLE, "{}"), {"report_date": "0"}),
    "triangle of running sums": (lambda: wide(TRIANGLE.cumsum(axis=1), "value_{}d"), {}),
    "versions": (lambda: long(TRIANGLE.cumsum(axis=1), "new_cases"), {"as_of": "reported"}),
    "versions by their figures": (lambda: long(TRIANGLE.cumsum(axis=1)), {"report_date": "reported"}),
    "versions of totals": (running_totals, {"as_of": "issued"}),
    "versions across": (
        lambda: running_totals().astype({"issued": str}).pivot(index="date", columns="issued", values="total_cases"),
        {"as_of": "2021-03-01"},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_triangle(layout):
    make, columns = LAYOUTS[layout]
    counts = Source(make(), Request(columns)).counts()
    reports = counts.arrivals["confirmed"].query("count != 0")
    assert reports.to_numpy().tolist() == long(TRIANGLE).query("cases > 0").to_numpy().tolist()
    assert counts.frame["confirmed"].tolist() == known(DAYS - 1)
    assert counts.known_on(DATES[9]).frame["confirmed"].tolist() == known(9)


def test_a_version_may_revise_down_and_a_period_is_absent_until_published():
    rows = [("03-06", "03-09", 10), ("03-06", "03-16", 8), ("03-13", "03-16", 0), ("03-20", "03-23", 5)]
    table = pd.DataFrame([(f"2021-{a}", f"2021-{b}", n) for a, b, n in rows], columns=["date", "as_of", "new_cases"])
    counts = Source(table, Request({"as_of": "as_of"})).counts()
    assert counts.arrivals["confirmed"]["count"].tolist() == [10, -2, 0, 5]
    assert counts.known_on(dt.date(2021, 3, 15)).frame["confirmed"].tolist() == [10]
    assert counts.known_on(dt.date(2021, 3, 22)).frame["confirmed"].tolist() == [8, 8]


def test_delays_in_weeks():
    table = wide(TRIANGLE, "value_{}w").assign(date=pd.date_range("2021-03-07", periods=DAYS, freq="7D"))
    reports = Source(table).counts().arrivals["confirmed"]
    assert set((reports["reported"] - reports["date"]).dt.days) == {0, 7, 14, 21, 28}


def test_a_wrong_column_of_publication_is_refused():
    with pytest.raises(InputError, match='Did you mean "reported"'):
        Source(long(TRIANGLE), Request({"report_date": "reportd"}))
    table = long(TRIANGLE).assign(reported=lambda t: t["reported"] + pd.Timedelta(days=9))
    with pytest.raises(InputError, match="cannot be the days of publication"):
        Source(table, Request({"report_date": "onset date"}))


def test_influenzas_versions_and_germanys_triangle(tidy):
    path = tidy / "flu" / "versions.csv"
    table = pd.read_csv(path, dtype={"location": str}).query("location == '06' and as_of <= '2024-01-13'")
    counts = Source(path, Request({"as_of": "as_of"})).counts("06").known_on(dt.date(2024, 1, 13))
    assert counts.frame["admissions"].iloc[-1] == table.sort_values("as_of").groupby("date")["admissions"].last().sum()
    path = tidy / "germany" / "admissions-by-delay.csv"
    assert (
        Source(path).counts().frame["admissions"].tolist()
        == pd.read_csv(path, index_col=0).sum(axis=1).cumsum().tolist()
    )


def test_a_blank_within_a_triangle_is_a_finding():
    table = wide(TRIANGLE, "d{}")
    assert not Source(table).counts().findings
    table.loc[3, "d1"] = np.nan
    assert "a delay that has passed on 2021-03-04" in Source(table).counts().findings[0]


def test_dates_of_event_and_report_that_are_swapped_are_refused():
    onsets = pd.date_range("2021-03-01", periods=40)
    table = pd.DataFrame({"age": 30, "onset": onsets, "told": onsets + pd.to_timedelta(np.arange(40) % 3, "D")})
    with pytest.raises(InputError, match="cannot be the days of publication"):
        Source(table, Request(columns={"date": "told", "report_date": "onset"}))
