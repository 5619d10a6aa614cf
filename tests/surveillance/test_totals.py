import numpy as np
import pandas as pd
import pytest

import epidence
from epidence import InputError
from surveillance.made_up import DAYS, A, B, C, last, said

WHOLE = A + B + C


def rows(column, **members):
    return [{"date": DAYS, column: name, "new cases": values} for name, values in members.items()]


@pytest.mark.parametrize(
    "others",
    [
        {},
        {"Kestria": WHOLE},
        {"Kestria": WHOLE, "Coast": A + C},
        {"Coast": A + C},
        {"Earth": WHOLE, "Coast": A + C, "Inland": B},
        {"Earth": WHOLE, "Coast": A + C, "Rich": A + B},
        {"Total coast": A + C, "Total inland": B},
    ],
    ids=lambda value: "+".join(value),
)
def test_a_total_is_never_added_to_its_parts(read, others):
    assert last(read(*rows("region", Ash=A, Birch=B, Cedar=C, **others), region="all")) == WHOLE.sum()


def test_a_place_whose_name_begins_with_all_is_a_part(read):
    assert last(read(*rows("region", **{"Ash": A, "All Saints": B, "Cedar": C}), region="all")) == WHOLE.sum()


def test_a_total_makes_up_for_suppressed_cells(read):
    hidden = np.where(C // 4 < 5, "*", C // 4)
    table = read(*rows("region", Ash=A, Birch=B, Cedar=hidden, Kestria=A + B + C // 4), region="all")
    assert last(table) == (A + B + C // 4).sum()


def test_a_region_as_large_as_the_rest_is_a_part(read):
    large = np.random.default_rng(2).poisson(52 * (1 + np.sin(np.arange(30) / 6) ** 2))
    assert last(read(*rows("region", Big=large, Birch=B, Cedar=C), region="all")) == (large + B + C).sum()


@pytest.mark.parametrize("name", ["Kestria", ""])
def test_a_total_of_more_parts_than_are_listed_is_a_question(read, name):
    with pytest.raises(InputError, match=f'"{name}" is never less than the sum'):
        read(*rows("region", Birch=B, Cedar=C, **{name: WHOLE}), region="all")


def test_a_near_total_is_a_question_with_two_answers(read):
    blocks = rows("region", Ash=A, Birch=B, Kestria=A + B + C // 3)
    with pytest.raises(InputError, match=r'--region "Kestria".*--region "Kestria\|Ash\|Birch"'):
        read(*blocks, region="all")
    assert last(read(*blocks, region="Kestria|Ash|Birch")) == (2 * (A + B) + C // 3).sum()


def test_parts_stand_in_where_their_total_begins_late(read):
    late = {"date": DAYS[10:], "region": "Kestria", "new cases": WHOLE[10:]}
    table = read(*rows("region", Ash=A, Birch=B, Cedar=C), late, region="all")
    assert list(table["confirmed"]) == list(WHOLE.cumsum())


@pytest.mark.parametrize(
    "ages",
    [
        {"0-17": A, "18+": B + C, "0-4": A // 3},
        {"<1": A, "1": B, "2+": C},
        {"1-4": A, "14": B, "5-13": C},
        {"0-19": A, "20+": B, "unknown": C},
    ],
    ids=lambda value: "+".join(value),
)
def test_ages_count_everyone_once(read, ages):
    assert last(read(*rows("age", **ages))) == WHOLE.sum()


def test_bands_are_parts_even_where_one_equals_the_others(read):
    assert last(read(*rows("age", **{"0-19": A, "20-59": A + B, "60+": B}))) == 2 * (A + B).sum()


def test_bands_that_overlap_are_refused(read):
    with pytest.raises(InputError, match='"0-17" and "15-64" overlap'):
        read(*rows("age", **{"0-17": A, "15-64": B, "65+": C}))


def test_margins_by_age_and_by_sex_are_the_same_people(read):
    margins = [("0-39", "", A + C), ("40+", "", B), ("", "F", A), ("", "M", B + C)]
    table = read(*({"date": DAYS, "age": age, "sex": sex, "new cases": x} for age, sex, x in margins))
    assert last(table) == WHOLE.sum()


def test_a_renamed_part_is_not_carried_on_beside_its_successor(read):
    old = {"date": DAYS[:15], "age": "60+", "total cases": B.cumsum()[:15]}
    new = {"date": DAYS[15:], "age": "senior", "total cases": B.cumsum()[15:]}
    assert last(read({"date": DAYS, "age": "0-59", "total cases": A.cumsum()}, old, new)) == (A + B).sum()


def test_a_blank_in_one_part_does_not_lose_the_others_counts(read):
    table = read(*rows("sex", F=A, M=pd.Series(B).mask(DAYS.day == 9)))
    assert last(table) == (A + B).sum() - B[DAYS.day == 9].sum()
    assert "blank on 2022-05-09" in said(table)


def test_places_of_several_sorts_are_not_added_up(read):
    places = [("world", "Earth", 9 * A), ("country", "Kestria", B + C), ("county", "Ash", C)]
    blocks = [{"date": DAYS, "area_type": sort, "area": name, "new cases": x} for sort, name, x in places]
    with pytest.raises(InputError, match="several sorts"):
        read(*blocks, region="all")


@pytest.mark.parametrize(("sizes", "population"), [((600, 400), 1000), ((900, 900), 900)])
def test_a_population_is_the_groups_sum_unless_it_is_repeated(read, sizes, population):
    blocks = [block | {"population": size} for block, size in zip(rows("sex", F=A, M=B), sizes, strict=True)]
    assert read(*blocks).attrs["population"] == population


def test_the_shared_files(tidy):
    flu = epidence.read_data(tidy / "flu/final.csv", region="all")
    nation = pd.read_csv(tidy / "flu/final.csv").query("location == 'US'")
    assert (last(flu, "admissions"), flu.attrs["population"]) == (nation["admissions"].sum(), 340_110_988)
    ages = pd.read_csv(tidy / "germany/by-age.csv").groupby("date").sum().iloc[-1]
    germany = epidence.read_data(tidy / "germany/by-age.csv")
    assert (last(germany), germany.attrs["population"]) == (ages["total_cases"], ages["population"])


@pytest.mark.parametrize("name", ["Somme", "Alle"])
def test_a_small_place_is_no_total_whatever_its_name_means(read, name):
    blocks = ({"date": DAYS, "region": place, "cases": x} for place, x in [("Ain", A), ("Var", B), (name, C)])
    assert last(read(*blocks, region="all")) == (A + B + C).sum()


def test_those_of_unknown_sex_are_no_total_where_they_happen_to_equal_the_rest(read):
    young = ({"date": DAYS, "age": "0-64", "sex": sex, "deaths": x} for sex, x in [("F", A), ("M", B)])
    old = ({"date": DAYS[:1], "age": "65+", "sex": sex, "deaths": 1} for sex in ("F", "NA"))
    assert last(read(*young, *old), "deaths") == (A + B).sum() + 2


@pytest.mark.parametrize(
    "columns",
    [
        {"Display Value": A + B, "Numeric": [f"{x}.00000" for x in A + B]},
        {"number of cases": A + B, "reported infections": (A + B).cumsum()},
        {"H3_sum": A, "flu_pos_sum": A + B},
        {"H1": A, "H3": C, "B": B - C, "AandB": A + B},
    ],
)
def test_of_rival_columns_the_one_that_holds_the_others_is_read(read, columns):
    assert last(read({"date": DAYS} | columns)) == (A + B).sum()


def test_columns_that_are_all_called_sums_are_not_added_unasked(read):
    with pytest.raises(InputError, match="2 regions"):
        read({"date": DAYS, "xa_sum": A, "xb_sum": B})


def test_a_pivot_tables_blanks_are_zeros_only_where_it_has_none(read):
    few = np.where(C % 3 == 0, np.nan, C % 3)
    table = {"Week": range(1, 53), "A00..04": np.resize(A, 52), "A80+": np.resize(few, 52)}
    found = read(table, name="2018_flu.csv")
    assert (len(found), str(found["date"].iloc[-1].date())) == (52, "2018-12-30")
    assert last(found) == np.resize(A, 52).sum() + np.nansum(np.resize(few, 52))
    assert len(read(table | {"A05..09": np.resize(C % 2, 52)}).dropna()) == (~np.isnan(table["A80+"])).sum()
    gap = table | {"A00..04": np.where(np.arange(52) == 7, np.nan, table["A00..04"]), "A80+": 1}
    assert len(read(gap).dropna()) == 51


def test_a_part_that_begins_late_does_not_lose_the_others_in_silence(read):
    def blocks(start):
        late = np.where(np.arange(30) < start, np.nan, B)
        return ({"date": DAYS, "sex": sex, "new cases": x} for sex, x in [("F", A), ("M", late)])

    assert f"leaves out {A[:3].sum()} on 3 dates" in "".join(read(*blocks(3)).attrs["findings"])
    with pytest.raises(InputError, match="would lose"):
        read(*blocks(25))


def test_headers_beside_a_column_of_many_sites_are_no_places(read):
    blocks = ({"iso2": f"A{letter}", "date": DAYS, "m04": C, "m014": B + C} for letter in "ABCDEFGHIJ")
    with pytest.raises(InputError, match="--column confirmed"):
        read(*blocks, region="AB")


def test_a_total_that_comes_only_once_is_not_added(read):
    blocks = [{"date": DAYS, "region": name, "new cases": x} for name, x in [("Ain", A), ("Var", B)]]
    assert (
        last(read(*blocks, {"date": DAYS[-1:], "region": "All areas", "new cases": (A + B)[-1:]}, region="all"))
        == (A + B).sum()
    )
