"""Line lists with many columns of codes and serial numbers."""

import numpy as np
import pandas as pd
import pytest

from epidence import InputError
from surveillance.made_up import DAYS, last, said

TEXT = np.array(DAYS.strftime("%Y-%m-%d"), dtype=object)
ROWS = np.arange(30)


@pytest.mark.parametrize("spoilt", ["reported", "death"])
def test_a_mistyped_date_stops_only_its_own_region(read, spoilt):
    columns = {
        "number": ROWS + 1,
        "national_case": 2 * ROWS + 7,
        "age": 20 + ROWS % 7,
        "country": np.where(ROWS < 10, "Ash", "Birch"),
        "onset": TEXT,
        "reported": np.where(ROWS == 0, "", TEXT),
        "death": np.where(ROWS % 5 == 0, TEXT, ""),
        "outcome": np.where(ROWS % 5 == 0, "fatal", "recovered"),
    }
    columns[spoilt][5] = "2022-15-45"
    table = read(columns, region="Birch")
    assert (last(table), last(table, "deaths")) == (20, 4)
    with pytest.raises(InputError, match=f'line 7: "2022-15-45" under "{spoilt}"'):
        read(columns, region="Ash")


def test_sinan_counts_confirmed_residents_and_the_diseases_deaths(read):
    columns = {
        "DT_NOTIFIC": TEXT,
        "SEM_NOT": 202218 + ROWS // 7,
        "DT_SIN_PRI": TEXT,
        "CS_SEXO": np.where(ROWS % 2, "F", "M"),
        "CLASSI_FIN": np.array([10, 11, 5])[ROWS % 3],
        "EVOLUCAO": np.r_[2, 3, 2, np.ones(27, int)],
        "DT_OBITO": np.where(ROWS < 3, TEXT, ""),
        "MUN_NOTIF": np.where(ROWS < 21, "Ash", "Birch"),
        "MUN_RESI": np.where(ROWS < 15, "Ash", "Birch"),
    }
    table = read(columns, region="Ash")
    assert (last(table), last(table, "deaths")) == (10, 1)
    assert '--column region="MUN_NOTIF"' in said(table)
    assert last(read(columns, region="Ash", columns={"region": "MUN_NOTIF"})) == 14


@pytest.mark.parametrize(
    ("header", "case", "other"),
    [("confirmed", "yes", "no"), ("suspected", "", "TRUE"), ("result", "Positive", "Negative")],
)
def test_people_who_are_not_confirmed_are_not_counted(read, header, case, other):
    assert last(read({"id": ROWS, "onset": TEXT, "sex": "f", header: np.where(ROWS % 3, case, other)})) == 20


def test_deaths_without_dates_are_mentioned(read):
    assert "deaths are not read" in said(
        read({"onset": TEXT, "sex": "f", "outcome": np.where(ROWS % 3, "Alive", "Dead")})
    )


def test_a_patchy_date_gives_way_to_a_full_one_and_unused_dates_are_named(read):
    columns = {
        "case_id": [f"p{row}" for row in ROWS],
        "date_of_infection": np.where(ROWS % 3 == 1, "", TEXT),
        "date_of_onset": TEXT,
        "date_of_hospitalisation": TEXT,
        "age": 20 + ROWS % 7,
        "gender": np.where(ROWS % 2, "f", "m"),
    }
    table = read(columns)
    assert last(table) == 30
    assert 'not used: "date_of_infection". ' in said(table)


def test_a_line_list_of_only_dates_and_words_gives_cases_and_admissions(read):
    days = [f"2022-05-{day:02}" for day in range(2, 14)]
    dates = {"exposure_end": days, "date_of_infection": days, "date_of_onset": [*days[1:], "2022-05-20"]}
    table = read({"case_id": [f"p{i}" for i in range(12)], **dates, "date_of_hospitalisation": ["2022-05-21", ""] * 6})
    assert table.set_index("date").loc["2022-05-13"].to_dict() == {"confirmed": 11, "admissions": 0}
    assert table.iloc[-1, 1:].tolist() == [12, 6]


def test_a_line_lists_days_to_hospital_are_no_series(read):
    people = {"case_id": list("abcdefghijkl"), "date_onset": DAYS[:6].repeat(2), "days_onset_hosp": range(3, 15)}
    table = read(people | {"age": 30, "date_outcome": DAYS[8], "date_infection": DAYS[0]})
    assert table.iloc[-1, 1:].to_dict() == {"confirmed": 12}


def test_a_line_list_by_week_gives_weekly_counts(read):
    table = read({"id": range(8), "year": 2023, "week": [1, 1, 2, 4, 5, 5, 5, 6], "sex": "F"})
    assert table["confirmed"].tolist() == [2, 3, 3, 4, 7, 8]


PEOPLE = {"ID": range(12), "EDAD": 30, "FECHA_SINTOMAS": DAYS[:4].repeat([1, 2, 5, 4])}


def test_a_coded_status_is_never_passed_over(read):
    table = read(PEOPLE | {"ESTATUS_CASO": [1, 2, 3] * 4, "DEFUNCION": [2] * 11 + [1]})
    assert (last(table), '"DEFUNCION" marks them' in said(table)) == (4, True)
    with pytest.raises(InputError, match='differ in "case_status": 1, 2, 3'):
        read(PEOPLE | {"case_status": [1, 2, 3] * 4})
    assert last(read(PEOPLE | {"case_status": ["home", "ward", "home"] * 4})) == 12


def test_dates_of_birth_show_a_register_whatever_its_codes_are_called(read):
    dates = {"dt_notificacao": DAYS[:12], "dt_diagnostico_sintoma": DAYS[:12], "dt_nascimento": "1980-05-17"}
    codes = {"tp_sexo": "F", "co_uf_hospital": 26, "tp_classificacao_final": [13, 13, 5] * 4}
    assert last(read(dates | codes)) == 8


RANDOM = np.random.default_rng(3)
CASES = {"age": RANDOM.integers(1, 90, 30), "sex": RANDOM.choice(["F", "M"], 30)}


@pytest.mark.parametrize(
    "columns",
    [
        {"onset": TEXT, "source_case": np.where(ROWS % 3, ROWS // 4 + 1, np.nan)},
        {"date": TEXT, "state_cumulative": ROWS // 3 + 1},
        {"ano": 2022, "semana": 18 + ROWS // 7, "localcod": ROWS % 4 + 700, "dias": ROWS % 5},
        {"date_onset": 44683 + ROWS, "date_isolation": np.where(ROWS % 2, TEXT, "")},
        {"onset": 44683 + ROWS, "date_death": np.where(ROWS % 9, np.nan, 44690)},
        {"end_source": np.where(ROWS % 3, TEXT, ""), "confirm_date": TEXT},
        {"report_date": np.where(ROWS % 5 < 3, TEXT, ""), "onset_date": TEXT},
        {"onset": TEXT, "travel_country": np.where(ROWS % 3, "Ash", "Birch")},
        {"onset": TEXT, "classification": np.where(ROWS % 3, "Local case", "Linked with imported case")},
        {"onset": TEXT, "disease": np.where(ROWS % 3, "Dengue", "Severe dengue")},
    ],
)
def test_everyone_in_a_list_of_cases_is_counted(read, columns):
    table = read(CASES | columns)
    assert (last(table), table["date"].iloc[-1].year) == (30, 2022)


def test_lists_of_only_places_or_classes_are_known_by_their_coincidences(read):
    days, places = np.sort(RANDOM.choice(TEXT, 200)), RANDOM.integers(2000, 2009, 200)
    assert last(read({"notification_date": days, "postcode": places, "lga_code19": places + 7})) == 200
    sources = RANDOM.choice(["Contact with a confirmed case", "Acquired here, from an unknown source"], 200)
    assert last(read({"diagnosis_date": days, "acquired": sources})) == 200


def test_groups_that_never_share_a_date_are_a_table_of_counts(read):
    rows = [(day, sex, town) for day in TEXT for sex in "FM" for town in ("Ash", "Birch", "Cedar")]
    days, sexes, towns = zip(*(row for row in rows if RANDOM.random() < 0.7), strict=True)
    size = len(days)
    with pytest.raises(InputError, match='--column confirmed="qq"'):
        read({"OBJECTID": range(size), "onset": days, "sex": sexes, "town": towns, "qq": RANDOM.poisson(9, size)})


@pytest.mark.parametrize(("header", "yes"), [("ill", 1), ("case", 1), ("ill", 1.0), ("case", 1.0)])
def test_the_well_of_a_cohort_are_no_cases(read, header, yes):
    assert last(read(CASES | {"dateonset": TEXT, header: np.minimum(ROWS % 3, yes)})) == 20


def test_a_few_dates_in_the_future_are_mistyped(read):
    onsets = np.r_[np.repeat(TEXT, 10), ["2102-05-03", "2102-05-09", "2102-05-20"]]
    with pytest.raises(InputError, match="line 302"):
        read({"id": range(303), "onset": onsets})


def test_the_day_of_discharge_also_dates_those_who_died(read):
    table = read(CASES | {"onset": TEXT, "date_discharge": TEXT, "outcome": np.where(ROWS % 5, "Cured", "Died")})
    assert (last(table, "recovered"), last(table, "deaths")) == (24, 6)


def test_events_count_without_an_onset_and_a_spoilt_one_stops_nothing(read):
    dates = {"dtonset": np.where(ROWS % 5, TEXT, ""), "dthospitalisation": np.where(ROWS == 4, "?4/5", TEXT)}
    table = read(CASES | dates | {"dtdeath": np.where(ROWS < 3, TEXT, "")})
    assert (last(table), last(table, "admissions"), last(table, "deaths")) == (24, 29, 3)
    assert "admissions: 1 cannot be dated, and are not counted (line 6" in said(table)


def test_every_class_is_accounted_for(read):
    def classes(*names):
        return CASES | {"onset": TEXT, "classification": np.array(names)[ROWS % len(names)]}

    assert last(read(classes("Confirmed", "Suspect", "C", "S", "P"))) == 12
    with pytest.raises(InputError, match=r"Lab may or may not be cases.\n.*classification=Confirmed\|Lab"):
        read(classes("Confirmed", "Suspect", "Lab"))


def test_a_cases_own_day_beats_the_end_of_its_week(read):
    ends = DAYS + (6 - DAYS.day_of_week) * np.timedelta64(1, "D")
    assert read(CASES | {"WeekEndDate": ends, "ReportDate": TEXT})["confirmed"].tolist() == list(ROWS + 1)


def test_deaths_may_be_years_apart_but_not_years_from_every_case(read):
    onsets = pd.date_range("2015-01-01", periods=30, freq="40D")
    deaths = np.where((ROWS == 0) | (ROWS > 22), onsets.shift(5, "D").strftime("%Y-%m-%d"), "")
    assert last(read(CASES | {"onset": onsets, "death": deaths}), "deaths") == 8
    with pytest.raises(InputError, match='line 3: 2081-05-01 under "death" is far'):
        read(CASES | {"onset": TEXT, "death": np.where(ROWS == 1, "2081-05-01", TEXT)})


def test_dashes_are_no_date_and_neither_origin_nor_health_is_a_wider_place(read):
    columns = {
        "Fecha de notificación": TEXT,
        "Departamento": np.where(ROWS < 12, "Ash", "Birch"),
        "Estado": np.where(ROWS % 6, "Leve", "Fallecido"),
        "País de procedencia": np.where(ROWS % 2, "Perú", "Italia"),
        "Fecha de muerte": np.where(ROWS % 6, "-   -", TEXT),
    }
    table = read(CASES | columns, region="Ash")
    assert (last(table), last(table, "deaths")) == (12, 2)


def test_coordinates_are_no_counts(read):
    points = {"centre X": 120 + RANDOM.random(60), "centre Y": 23 + RANDOM.random(60)}
    assert last(read(points | {"發病日": np.sort(RANDOM.choice(TEXT, 60))})) == 60


def test_of_a_row_a_test_the_positives_are_counted(read):
    positive = np.minimum(ROWS % 3, 1)
    assert last(read({"Date": TEXT[ROWS // 4], "Positif": positive, "Negatif": 1 - positive, "Temps (j)": ROWS})) == 20


def test_the_state_of_residence_beats_that_of_the_report_and_the_hospital(read):
    states = {
        name: np.where(size > ROWS, 35, 31) for name, size in [("SG_UF_NOT", 12), ("SG_UF", 10), ("COD_UF_HOS", 4)]
    }
    assert last(read(CASES | {"DT_SIN_PRI": TEXT} | states, region="35")) == 10


@pytest.mark.parametrize(("header", "columns"), [("disease_ended", None), ("xq", {"deaths": "xq"})])
def test_the_end_of_every_illness_dates_only_the_dead_as_deaths(read, header, columns):
    people = CASES | {"onset": TEXT, header: TEXT, "status": np.where(ROWS % 5, "died", "recovered")}
    table = read(people, columns=columns)
    assert (last(table), last(table, "deaths")) == (30, 24)


def test_a_diseases_discarded_cases_are_not_one_of_its_forms(read):
    with pytest.raises(InputError, match="Say which are cases"):
        read(CASES | {"onset": TEXT, "disease": np.where(ROWS % 3, "Dengue", "Dengue descartado")})
