import re
import shlex

import numpy as np
import pandas as pd
import pytest

import epidence
from epidence import InputError
from epidence.surveillance.reading import Source
from surveillance.made_up import DAYS, A, B, C, last, said


def test_rows_that_a_column_tells_apart_are_never_merged(read):
    extra = {"date": DAYS[4:5], "setting": "prison", "new cases": A[4:5]}
    blocks = [{"date": DAYS, "state": "Ash", "setting": "home", "new cases": A}, extra | {"state": "Ash"}]
    with pytest.raises(InputError, match='--where "setting=home"'):
        read(*blocks, region="Ash")
    assert last(read(*blocks, where={"setting": "home"})) == A.sum()
    assert last(read(*blocks, where={"setting": "all"})) == A.sum() + A[4]


def test_the_hints_for_several_dimensions_work_together(read):
    kinds = [
        ("suspected", "clinics", 3 * A),
        ("confirmed", "labs", A),
        ("confirmed", "survey", B),
        ("suspected", "labs", C),
    ]
    blocks = [{"date": DAYS, "country": "Kestria", "disease": d, "source": s, "new cases": x} for d, s, x in kinds]
    with pytest.raises(InputError) as caught:
        read(*blocks)
    hints = [
        shlex.split(hint)[0].split("=") for hint in re.findall(r'choose with --where ("[^"]+")', str(caught.value))
    ]
    assert last(read(*blocks, where=dict(hints))) == A.sum()


@pytest.mark.parametrize(
    ("where", "message"), [({"sexe": "F"}, 'no column "sexe". Did you mean "sex"'), ({"sex": "X"}, "Choose from: F, M")]
)
def test_a_where_that_matches_nothing(read, where, message):
    with pytest.raises(InputError, match=message):
        read({"date": DAYS, "sex": "F", "cases": A}, {"date": DAYS, "sex": "M", "cases": B}, where=where)


def test_sources_that_agree_count_once(read):
    blocks = [{"date": DAYS, "source": "ministry", "cases": A}, {"date": DAYS[::2], "source": "press", "cases": A[::2]}]
    assert last(read(*blocks)) == A.sum()


def test_load_times_do_not_make_versions_of_coded_groups(read):
    groups = ((19, "08:01", A), (59, "08:02", B))
    blocks = [{"date": DAYS, "cl_age90": g, "loaded_at": f"2023-01-05T{at}", "cases": x} for g, at, x in groups]
    assert last(read(*blocks)) == (A + B).sum()


def test_the_latest_version_of_a_figure_stands(read):
    first = {"date": DAYS, "as_of": DAYS + pd.Timedelta(days=1), "new cases": A + 5}
    assert last(read({"date": DAYS, "as_of": pd.Timestamp("2022-08-01"), "new cases": A}, first)) == A.sum()


@pytest.mark.parametrize("region", ["07", "7", "birch"])
def test_a_region_by_its_code_or_its_name(read, region):
    blocks = [{"date": DAYS, "fips": c, "state": n, "cases": x} for c, n, x in (("01", "Ash", A), ("07", "Birch", B))]
    assert last(read(*blocks, region=region)) == B.sum()


def test_two_places_of_one_name_are_not_one(read):
    places = [
        ("Ash", "North", A),
        ("Ash", "South", B),
        ("Birch", "North", C),
        ("Cedar", "South", C),
        ("Elm", "South", C),
    ]
    with pytest.raises(InputError, match='"North/Ash", "South/Ash"'):
        read(*({"date": DAYS, "location": p, "state": s, "cases": x} for p, s, x in places), region="Ash")


def test_regions_are_listed_with_their_leading_zeros():
    table = pd.concat(pd.DataFrame({"date": DAYS, "location": code, "cases": A}) for code in ("01", "02", "US"))
    assert Source(table).regions() == ["01", "02", "US"]


@pytest.mark.parametrize(
    ("header", "yes", "no"), [("reported", 1, 0), ("no_report", "FALSE", "TRUE"), ("status", "ok", "not reported")]
)
def test_days_without_reporting_are_not_zeros(read, header, yes, no):
    silent = DAYS.day % 9 == 0
    table = read({"date": DAYS, "new cases": A * ~silent, header: np.where(silent, no, yes)})
    assert list(table["date"]) == list(DAYS[~silent])
    assert last(table) == A[~silent].sum()


@pytest.mark.parametrize(
    "table",
    [
        {"id": range(60), "date": DAYS.repeat(2), "arm": ["x", "y"] * 30, "tally": np.r_[A, B]},
        {"date": DAYS.repeat(2), "sex": ["F", "M"] * 30, "poorly": np.r_[A, B]},
        {"date": DAYS.repeat(2), "age": ["0-59", "60+"] * 30},
        {"parameter": ["beta", "gamma", "R0"], "estimate": [0.4, 0.2, 2], "date": DAYS[[0, 0, 1]]},
        {"sheet": ["Cases by day", "Deaths by day", "Notes"], "date": DAYS[[0, 0, 1]]},
    ],
    ids=lambda value: "+".join(value),
)
def test_what_is_not_a_line_list(read, table):
    with pytest.raises(InputError, match="no column of figures"):
        read(table)


def test_a_line_list_counts_confirmed_cases(read):
    status = np.resize(["confirmed", "confirmed", "suspected", "discarded"], 120)
    people = {"id": range(120), "date": DAYS.repeat(4), "status": status}
    assert last(read(people)) == 60
    assert last(read(people, where={"status": "all"})) == 120


def test_rows_of_single_cases_are_not_duplicates(read):
    people = {"id": range(C.sum()), "date": DAYS.repeat(C), "cases": 1}
    with pytest.raises(InputError, match='--where "id=all"'):
        read(people)
    assert last(read(people, where={"id": "all"})) == C.sum()


def test_a_sheet_a_region_behind_a_cover(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"Bulletin": ["Cases", "Deaths"], "": DAYS[[3, 3]]}).to_excel(
            book, sheet_name="Cover", index=False
        )
        for name, counts in (("Ash", A), ("Birch", B)):
            pd.DataFrame({"date": DAYS, "cases": counts}).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(InputError, match="2 regions: Ash, Birch"):
        epidence.read_data(path)
    assert last(table := epidence.read_data(path, region="Birch")) == B.sum()
    assert "holds no series: " in said(table)


def test_dates_and_regions_in_merged_cells(read):
    dates = np.ravel([[day, "", ""] for day in DAYS.strftime("%Y-%m-%d")])
    table = {"date": dates, "region": ["Ash", "Birch", "Cedar"] * 30, "cases": np.ravel([A, B, C], order="F")}
    assert last(read(table, region="Cedar")) == C.sum()


def test_equal_counts_from_two_offices_are_not_one_row_pasted_twice(read):
    rows = {"date": DAYS, "xq": 13, "new cases": A}
    for office, total in ((14, A.sum() + A[0]), (13, A.sum())):
        assert last(read(rows, {"date": DAYS[:1], "xq": office, "new cases": A[:1]})) == total


def test_a_choice_that_sets_no_row_aside_is_not_made_again(read):
    rows = {"date": DAYS[0], "source": list("aabbcc"), "site": list("uvwxyz"), "new cases": [1, 5, 2, 8, 3, 9]}
    with pytest.raises(InputError, match='Under "source"'):
        read(rows, region="all")
