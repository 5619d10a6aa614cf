"""Columns that count different things are not parts of one series."""

import numpy as np
import pytest

from epidence import InputError
from surveillance.made_up import DAYS, A, B, C, last

COUNTS = np.arange(30) * 7 % 5


@pytest.mark.parametrize("groups", [("male", "female"), ("boys", "girls")])
def test_the_sick_and_the_dead_of_each_sex_add_up_to_two_series(read, groups):
    sizes = {"sick": 7 * COUNTS + 1, "dead": COUNTS}
    table = read({"date": DAYS} | {f"{group} {state}": sizes[state] for state in sizes for group in groups})
    assert (last(table), last(table, "deaths")) == (2 * sizes["sick"].sum(), 2 * COUNTS.sum())


def test_columns_can_be_added_by_name(read):
    columns = {"date": DAYS, "PCR": 7 * COUNTS + 1, "antigen": COUNTS}
    assert last(read(columns, columns={"confirmed": "PCR+antigen"})) == (8 * COUNTS + 1).sum()
    with pytest.raises(InputError, match=r'no column "PCR.rapid"'):
        read(columns, columns={"confirmed": "PCR+rapid"})


def test_the_types_of_influenza_add_up(read):
    weeks = {"YEAR": 2019, "WEEK": np.arange(1, 31), "TOTAL SPECIMENS": 99, "TOTAL A": 3 * COUNTS, "TOTAL B": COUNTS}
    table = read(weeks)
    assert (last(table), str(table["date"][0].date())) == (4 * COUNTS.sum(), "2019-01-05")


def test_counts_by_two_dates_are_no_places_and_each_keeps_its_own(read):
    columns = {"Collection_Date": DAYS, "Collection_Cases": A, "Onset_Date": DAYS.shift(-9), "Onset_Cases": B}
    with pytest.raises(InputError, match="may be any of"):
        read(columns, region="Onset")
    table = read(columns, columns={"confirmed": "Onset_Cases"})
    assert (table["date"].iloc[0], last(table)) == (DAYS.shift(-9)[0], B.sum())


@pytest.mark.parametrize("names", [("xa", "xb"), ("deaths xa", "deaths xb")])
def test_a_running_total_and_a_daily_count_are_not_two_places(read, names):
    with pytest.raises(InputError, match="is a running total and"):
        read({"date": DAYS, names[0]: A, names[1]: B.cumsum()}, region="all")


def test_a_second_date_under_which_figures_repeat_is_a_version(read):
    blocks = [{"date": DAYS[:20], "seen": DAYS[-1 - back].date(), "cases": A[:20] - back} for back in range(3)]
    assert last(read(*blocks)) == A[:20].sum()
    with pytest.raises(InputError, match='Under "seen"'):
        read(*(block | {"cases": x[:20]} for block, x in zip(blocks, (A, B, C), strict=True)))


def test_active_is_not_worked_out_from_totals_that_begin_before_the_cases(read):
    assert "active" not in read({"date": DAYS, "new cases": A, "total recovered": 400 + B.cumsum(), "new deaths": C})
