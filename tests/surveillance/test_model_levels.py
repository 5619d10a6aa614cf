"""A model's levels, in files that say more than the model does."""

import datetime as dt

import pytest

from epidence import InputError
from surveillance.test_levels import CASES, by, last, long


def test_the_models_places_need_no_choice_among_wider_ones():
    table = long(dict(zip(["SP", "RJ", "CE"], CASES.values(), strict=True)), "state")
    table.insert(0, "region", table["state"].map({"SP": "Sudeste", "RJ": "Sudeste", "CE": "Nordeste"}))
    found = last(by(table, {"place": ("SP", "RJ", "CE")}, summed=["deaths"]))
    assert list(found.values()) == [*(n.sum() for n in CASES.values()), table["new_deaths"].sum()]
    with pytest.raises(InputError, match="Only in the data: RJ"):
        by(table, {"place": ("SP", "CE")})


@pytest.mark.parametrize(
    "labels", [("0-4", "05-Sep", "Oct-14"), ("0-4", dt.datetime(2024, 5, 9), dt.datetime(2014, 10, 1))]
)
def test_ages_that_a_spreadsheet_took_for_dates(labels):
    found = last(by(long(dict(zip(labels, CASES.values(), strict=True))), {"age": ("0-4", "5-9", "10-14")}))
    assert [found[f"confirmed[{age}]"] for age in ("0-4", "5-9", "10-14")] == [n.sum() for n in CASES.values()]
