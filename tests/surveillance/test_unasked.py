"""Files with one sensible reading need no option, and their near neighbours are still asked about."""

import numpy as np
import pandas as pd
import pytest

import epidence
from epidence import InputError
from surveillance.made_up import DAYS, A, B, C, last, said

WEEKS = pd.date_range("2022-01-08", periods=30, freq="7D")


def groups(header, **counts):
    return [{"date": DAYS, header: name.replace("_", "-"), "new cases": own} for name, own in counts.items()]


def test_classes_that_exclude_one_another_add_up(read):
    table = read(*groups("site type", Non_sentinel=9 * A, Sentinel=B, Not_defined=C))
    assert last(table) == (9 * A + B + C).sum()
    assert '--where "site type=VALUE"' in said(table)
    assert last(read(*groups("origin", imported=A, local=B, Total=A + B))) == (A + B).sum()


def test_groups_that_may_overlap_are_asked_about(read):
    with pytest.raises(InputError, match="cough"):
        read(*groups("status", fever=A, cough=B))


def test_of_several_hosts_the_humans_are_read(read):
    assert last(read(*groups("host", birds=A, humans=C, equids=B))) == C.sum()


def reports(rng):
    days = np.repeat(DAYS, rng.integers(1, 7, len(DAYS)))
    return {"ID": rng.permutation(len(days)) + 100, "date": days, "cases": rng.geometric(0.1, len(days))}


@pytest.mark.parametrize("columns", [["ID", "date", "cases"], ["date", "cases"]])
def test_separate_reports_of_a_date_add_up(read, columns):
    rows = reports(np.random.default_rng(2))
    assert last(read({name: rows[name] for name in columns})) == rows["cases"].sum()


def test_numbered_versions_of_a_figure_do_not_add_up(read):
    rows = reports(np.random.default_rng(2))
    rows["cases"] = pd.Series(10 * A, DAYS)[rows["date"]].to_numpy() + rows["cases"] % 5
    with pytest.raises(InputError, match="several rows"):
        read(rows)


@pytest.mark.parametrize(
    "columns",
    [
        {"Influenza A H1N1pdm09": A, "Influenza A not subtyped": B, "Influenza B": C},
        {"flu_A": A + B, "A (H1)": A, "A (H3)": B, "flu_B": C},
        {"Flu A": A, "Flu B": B, "Not subtyped": C, "Total": A + B + C},
        {"Flu A": A + B, "Flu B": C, "Total": 9 * A},
    ],
)
def test_types_of_influenza_add_up_once(read, columns):
    assert last(read({"date": DAYS} | columns)) == (A + B + C).sum()


def test_the_only_count_in_a_file_that_is_named_for_it(read):
    columns = {"date": WEEKS, "MMWR": range(1, 31), "OHIO": A}
    assert last(read(columns, name="mumps_deaths.csv"), "deaths") == A.sum()
    for name in ("export.csv", "mumps_vaccination.csv"):
        with pytest.raises(InputError, match='confirmed="OHIO"'):
            read(columns, name=name)


@pytest.mark.parametrize("name", ["H_inc", "flu_hosp"])
def test_short_names_for_weekly_admissions(read, name):
    assert last(read({"date": WEEKS, name: A}), "admissions") == A.sum()


def test_places_within_a_template(read):
    columns = {"date": DAYS, "region.lj.todate": A.cumsum(), "region.mb.todate": B.cumsum()}
    columns |= {"region.ce.todate": C.cumsum(), "region.todate": (A + B + C).cumsum()}
    assert last(read(columns, region="mb")) == last(read(columns, region="region.mb.todate")) == B.sum()
    assert last(read(columns, region="all")) == (A + B + C).sum()


def test_places_whose_names_begin_like_limits_are_not_lost(read):
    columns = {"date": DAYS, "Upper Nile": A, "Long An": B, "Unity": C, "upper CI": 2 * A}
    assert last(read(columns, region="all")) == (A + B + C).sum()


def test_years_above_months(write):
    text = "Region,2019,,,2020,\n,Oct,Nov,Dec,Jan,Feb\nNorth,5,1,9,2,0\nSouth,7,30,8,1,4\n"
    table = epidence.read_data(write("cases.csv", text), region="North")
    assert table["confirmed"].tolist() == [5, 6, 15, 17, 17]
    assert str(table["date"].iloc[-1].date()) == "2020-02-29"


@pytest.mark.parametrize(("year", "first"), [(None, 1944), (1844, 1844)])
def test_decimal_years_of_two_digits(read, year, first):
    table = read({"": np.round(44.01923 + np.arange(30) / 26, 5), "cases": A}, year=year)
    assert str(table["date"].iloc[0].date()) == f"{first}-01-08"
    assert ("ASSUMED" in said(table)) == (year is None)


def test_a_week_54_follows_a_week_53_or_is_a_slip(read):
    columns = {"year": [2020] * 4 + [2021] * 2, "week": [51, 52, 53, 54, 1, 2], "new cases": [1, 2, 3, 4, 5, 6]}
    assert read(columns)["confirmed"].tolist() == [1, 3, 6, 15, 21]
    with pytest.raises(InputError, match="line 4"):
        read({"year": 2020, "week": [43, 44, 55, 46, 47, 48], "new cases": [1, 2, 3, 4, 5, 6]})


def test_the_year_in_a_name_dates_days_without_one(read):
    columns = {"date": DAYS.strftime("%d %B"), "new cases": A}
    assert read(columns, name="cholera-1853.csv")["date"].iloc[0] == pd.Timestamp("1853-05-02")
    with pytest.raises(InputError, match="--year"):
        read(columns, name="cholera-2023-01-15.csv")


def test_weeks_whose_ends_are_mistyped_are_dated_by_their_starts(read):
    starts = pd.date_range("2021-01-04", periods=60, freq="7D")
    ends = (starts + pd.Timedelta(days=6)).tolist()
    table = read({"DateMin": starts, "DateMax": [*ends[:9], *ends[20:24], *ends[13:]], "new cases": [*A, *B]})
    assert table["date"].tolist() == ends


def test_small_fractions_are_not_rounded_to_counts(read):
    with pytest.raises(InputError, match="as rates do"):
        read({"date": DAYS, "incidence": A / 101})


def test_cases_are_not_refused_over_a_hospital_column(read):
    table = read({"date": DAYS, "new cases": A, "hosp_cum": C})
    assert list(table) == ["date", "confirmed"]
    assert '--column hospitalised="hosp_cum"' in said(table)


def test_a_first_row_of_counts_is_no_header(write):
    rows = (f"{name},{','.join(map(str, own % 7))}" for name, own in zip("XYZ", (A, B, C), strict=True))
    with pytest.raises(InputError, match="no header"):
        epidence.read_data(write("cases.csv", "\n".join(rows)), region="Y")


CYCLE = np.arange(60)


@pytest.mark.parametrize(
    ("columns", "end"),
    [
        ({"aasta": 2010 + CYCLE // 12, "kuu": CYCLE % 12 + 1}, "2014-12-31"),
        ({"Year": 2021 + CYCLE // 52, "mw": CYCLE % 52 + 1}, "2022-02-27"),
        ({"period": 201001 + CYCLE // 12 * 100 + CYCLE % 12}, "2014-12-31"),
        ({"yw": 202101 + CYCLE // 52 * 100 + CYCLE % 52}, "2022-02-27"),
        ({"": 1950 + CYCLE}, "2009-12-31"),
        ({"年": 2010 + CYCLE // 12, "月": CYCLE % 12 + 1}, "2014-12-31"),
        ({"date": pd.date_range("2021-01-03", periods=60).strftime("%d%m%Y").astype(int)}, "2021-03-03"),
        ({"date": pd.date_range("2021-01-03", periods=60).strftime("%a %b %d 00:00:00 UTC %Y")}, "2021-03-03"),
    ],
)
def test_calendars_are_known_by_their_figures(read, columns, end):
    table = read(columns | {"new cases": [*A, *B]})
    assert (len(table), table["date"].iloc[-1], last(table)) == (60, pd.Timestamp(end), (A + B).sum())


def test_codes_that_run_to_twelve_are_no_months(read):
    rows = {"year": np.repeat(np.arange(2000, 2005), 12), "district": CYCLE % 12 + 1, "new cases": [*A, *B]}
    assert last(read(rows, region="3")) == sum([*A, *B][2::12])


@pytest.mark.parametrize("name", ["ncase", "Diagnosed", "num_ili", "Patients", "Số ca mắc", "scarlet fever"])
def test_other_names_for_cases(read, name):
    assert last(read({"date": DAYS, name: A, "rainfall": B, "deaths": C // 4})) == A.sum()


def test_results_of_tests_are_counts_and_not_people(read):
    results = {"Negative": 9 * A, "Positive": B, "Inconclusive": C}
    blocks = [
        {"state": "Ash", "overall_outcome": name, "date": DAYS, "new_results": own, "total_results": own.cumsum()}
        for name, own in results.items()
    ]
    assert last(read(*blocks)) == B.sum()


def test_groups_that_come_once_on_each_date_are_not_people(read):
    blocks = [{"outcome": name, "date": DAYS[skip:], "zork": A[skip:]} for skip, name in enumerate("XYZ")]
    with pytest.raises(InputError, match='confirmed="zork"'):
        read(*blocks)


def test_a_death_counts_though_its_case_has_no_date(read):
    onsets = ["", *DAYS[:9].strftime("%F")]
    table = read({"id": range(10), "age": A[:10], "onset": onsets, "date_of_death": [*onsets[3:5], *[""] * 8]})
    assert (last(table), last(table, "deaths")) == (9, 2)


def test_one_of_several_breakdowns_of_the_same_people_is_read(read):
    parts = {"age": {"0-39": A, "40+": B + C}, "race": {"P": A + B, "Q": C}, "sex": {"F": B, "M": A + C}}
    blocks = [
        {"date": DAYS, "kind": kind, "group": name, "new cases": own}
        for kind, members in parts.items()
        for name, own in members.items()
    ]
    assert last(read(*blocks)) == (A + B + C).sum()
    assert last(read(*blocks, region="40+")) == (B + C).sum()


@pytest.mark.parametrize(
    "header",
    [
        "State,2001 Cases,2001 Deaths,2002 Cases,2002 Deaths,2003 Cases,2003 Deaths",
        "State,cases_2001,deaths_2001,cases_2002,deaths_2002,cases_2003,deaths_2003",
        "State,2001,,2002,,2003,\n,Cases,Deaths,Cases,Deaths,Cases,Deaths",
        "State,2003-12-29,,2003-12-30,,2003-12-31,\n,New cases,New deaths,New cases,New deaths,New cases,New deaths",
    ],
)
def test_periods_and_series_in_one_header(write, header):
    table = epidence.read_data(write("x.csv", f"{header}\nAsh,50,1,90,2,20,0\nElm,10,2,0,0,7,1\n"), region="Ash")
    assert table.iloc[-1].tolist() == [pd.Timestamp("2003-12-31"), 160, 3]


@pytest.mark.parametrize(
    ("columns", "end"),
    [
        ({"Year": 2010 + CYCLE[:30] // 4, "Quarter": CYCLE[:30] % 4 + 1}, "2017-06-30"),
        ({"Season": [f"{year}-{(year + 1) % 100:02}" for year in range(1982, 2012)]}, "2012-06-30"),
    ],
)
def test_quarters_and_seasons(read, columns, end):
    assert read(columns | {"cases": A}).iloc[-1].tolist() == [pd.Timestamp(end), A.sum()]


def test_places_beside_their_total_and_its_deaths(read):
    columns = {"date": DAYS, "Ash": A, "Elm": B, "Total": A + B, "Deaths": C // 4}
    assert list(table := read(columns, region="Elm")) == ["date", "confirmed"]
    assert (last(table), last(read(columns))) == (B.sum(), (A + B).sum())


def test_a_column_whose_names_lie_within_places_adds_up(read):
    clinics = {"H1": ("North", A), "H2": ("North", B), "H3": ("South", C)}
    blocks = [{"date": DAYS, "district": at, "post": name, "new cases": n} for name, (at, n) in clinics.items()]
    assert last(read(*blocks, region="North")) == (A + B).sum()


def test_counts_are_taken_from_among_rates_and_suspected_cases(read):
    assert last(read(*groups("unit", Number=A, Rate=A / 7.7))) == A.sum()
    assert last(read(*groups("classification", Confirmed=C, Probable=B, Suspected=A))) == C.sum()


def test_codes_for_missing_figures_and_changes_in_brackets(read):
    assert last(read({"date": DAYS, "new cases": [*A[:9], -999, *A[10:]]})) == A.sum() - A[9]
    assert last(read({"date": DAYS, "cases": [f"{n} (+{a})" for n, a in zip(A.cumsum(), A, strict=True)]})) == A.sum()


@pytest.mark.parametrize(
    ("page", "header", "places"),
    [
        ("cp950", "日期,縣市,確定病例數", "台北市 台中市"),
        ("gb18030", "日期,省份,新增确诊", "湖北 湖南"),
        ("cp949", "날짜,시도,신규 확진자", "서울 부산"),
        ("euc_jp", "日付,都道府県,新規陽性者数", "東京都 京都府"),
        ("cp874", "วันที่,province,ผู้ป่วย", "น่าน นาน"),
    ],
)
def test_code_pages_of_other_scripts(tmp_path, page, header, places):
    one, other = places.split()
    rows = [f"{day:%F},{at},{n}" for at, own in ((one, A), (other, B)) for day, n in zip(DAYS, own, strict=True)]
    (path := tmp_path / "export.csv").write_bytes("\n".join([header, *rows]).encode(page))
    assert last(epidence.read_data(path, region=one)) == A.sum()


def test_rows_of_one_case_each_add_up_whatever_describes_them(read):
    rows = {"date": DAYS.repeat(2), "sex": "M", "serotype": list("pq" * 30), "cases": [2, *[1] * 59]}
    assert last(read(rows | {"district": "Ash"}, region="Ash")) == 61


def test_admissions_to_intensive_care_are_not_all_admissions(read):
    assert list(read({"fecha": DAYS, "casos": A.cumsum(), "ingresos_uci": C.cumsum()})) == ["date", "confirmed"]


def test_two_weeks_under_one_date_both_count(read):
    rows = {"date": [*WEEKS[:29], WEEKS[28]], "week": range(24, 54), "Ash": [*A[:29], A[28]], "Elm": B}
    assert last(read(rows, region="Ash")) == A[:29].sum() + A[28]


def test_the_months_of_one_year_across(read):
    rows = {"district": ["Ash", "Elm"]} | {
        f"{day:%B}": [day.month % 5, 1] for day in pd.date_range("2022", periods=12, freq="MS")
    }
    assert read(rows, region="Ash", year=2022).iloc[-1].tolist() == [pd.Timestamp("2022-12-31"), 23]
    with pytest.raises(InputError, match="--year"):
        read(rows, region="Ash")


def test_diseases_in_a_file_of_deaths_are_deaths(read):
    columns = {"date": WEEKS, "covid": A, "flu": B}
    assert (
        list(read(columns, name="deaths.csv")) == list(read(columns, columns={"deaths": "flu"})) == ["date", "deaths"]
    )


def test_scattered_cases_are_no_running_totals(read):
    rows = {"date": DAYS, "age": [f"{5 * (i % 15)}-{5 * (i % 15) + 4}" for i in range(30)], "cases": 1}
    assert last(read(rows)) == 30
    assert last(read(pd.DataFrame(rows)[:20])) == 20


@pytest.mark.parametrize(("place", "day", "option"), [("Ohio", "Saturday", "iso-week"), ("Ash", "Sunday", "epi-week")])
def test_a_file_that_never_has_a_week_53_shows_no_calendar(read, place, day, option):
    weeks = np.arange(52 * 8)
    table = read(
        {"year": 1928 + weeks // 52, "week": weeks % 52 + 1, "state": place, "cases": np.resize(C, len(weeks))}
    )
    assert set(table["date"].dt.day_name()) == {day}
    assert f"assumed; if wrong, give --date-format {option}" in said(table)


def test_over_a_century_is_read_by_a_range(read):
    rows = {"year": range(1900, 2020), "cases": np.resize(A, 120)}
    with pytest.raises(InputError, match="--where"):
        read(rows)
    assert last(read(rows, where={"year": "1930..1989"})) == 2 * A.sum()


def test_columns_that_begin_blank_or_with_zeros_are_judged_by_all_their_cells(read):
    days, late = pd.date_range("2020-01-01", periods=90), [*[None] * 60, *A]
    places = {name: np.resize(np.roll(B, i), 90) for i, name in enumerate(["Ash", "Elm", "Fir", "Oak", "Yew", "Box"])}
    assert last(read({"date": days, "United States": late} | places, region="United States")) == A.sum()
    table = read({"date": days, "new cases": [*[0] * 60, *A], "data": [*[0, 1] * 30, *B]})
    assert table["confirmed"].notna().all()
