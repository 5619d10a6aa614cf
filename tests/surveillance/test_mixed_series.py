"""Columns that count different things are not parts of one series."""

import numpy as np
import pytest

from epidence import InputError
from surveillance.made_up import DAYS, last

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
