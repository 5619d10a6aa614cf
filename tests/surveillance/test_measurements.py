import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest

from epidence import InputError
from epidence.surveillance.reading import Source
from epidence.surveillance.repairs import repaired
from epidence.surveillance.request import Measure, Request

CONTINUOUS, SURVEY = Measure(continuous=True), Measure(trials="tested")


def counts_of(data, name, measure, level=True, region=None, **options):
    return Source(data, Request(wanted={name: level}, measures={name: measure}, **options)).counts(region)


def dated(header, cells, separator=","):
    days = pd.date_range("2021-03-01", periods=len(cells))
    return "\n".join(
        [f"date{separator}{header}", *(f"{d.date()}{separator}{c}" for d, c in zip(days, cells, strict=True))]
    )


@pytest.mark.parametrize("name", ["viral_load", "mean", "positive_rate", "population", "day_level", "deaths", "n"])
def test_a_continuous_series_of_any_name_is_as_written(write, name):
    values = [0.25, 1.125, -3.5, 0, 2e14, 7]
    counts = repaired(counts_of(write("w.csv", dated(name, values)), name, CONTINUOUS))
    assert counts.frame[name].tolist() == values
    assert counts.measured == counts.levels == {name}
    assert not counts.findings


def test_a_rising_rate_is_not_taken_for_a_running_total(write):
    values = np.arange(1, 20) * 1.5
    counts = counts_of(write("w.csv", dated("rate", values)), "rate", CONTINUOUS, level=False)
    assert counts.frame["rate"].tolist() == values.cumsum().tolist()
    assert "--kind rate=cumulative" in counts.findings[0]


def test_a_running_total_of_rates_may_fall_unrepaired(write):
    path = write("w.csv", dated("excess", [5.5, 30, -12.5, 0, 4]))
    counts = repaired(counts_of(path, "excess", CONTINUOUS, level=False))
    assert counts.frame["excess"].tolist() == [5.5, 35.5, 23, 23, 27]


def test_three_decimals_are_thousands_only_between_semicolons(write):
    assert counts_of(write("a.csv", dated("b", ["1.250", "12"])), "b", CONTINUOUS).frame["b"].tolist() == [1.25, 12]
    assert counts_of(write("b.csv", dated("b", ["1,25", "3"], ";")), "b", CONTINUOUS).frame["b"].tolist() == [1.25, 3]
    with pytest.raises(InputError, match="--decimal"):
        counts_of(write("c.csv", dated("b", ["1.250", "12"], ";")), "b", CONTINUOUS)


def test_figures_below_a_limit_are_blank_and_replicates_are_averaged(write):
    path = write("w.csv", dated("copies per litre", ["<LOD", 4, "<0.5", 3]) + "\n2021-03-04,6")
    counts = counts_of({"virus": path}, "virus", CONTINUOUS)
    assert counts.frame["virus"].tolist() == [4, 4.5]
    assert ["limit" in counts.findings[0], "mean" in counts.findings[1]] == [True, True]


def test_concentrations_of_several_sites_are_not_added(write):
    path = write("w.csv", "date,site,virus\n2021-03-01,A,1.5\n2021-03-01,B,2.5\n2021-03-02,A,1.1\n2021-03-02,B,9.5")
    assert counts_of(path, "virus", CONTINUOUS, region="B").frame["virus"].tolist() == [2.5, 9.5]
    with pytest.raises(InputError, match=r'do not add up.\nChoose one, as in --where "site=A"'):
        counts_of(path, "virus", CONTINUOUS, region="all")


def test_a_zero_can_be_quoted_after_the_counts_have_travelled(write):
    path = write("w.csv", "# weekly\n" + dated("virus", [1.5, 0, 2], ";"))
    counts = pickle.loads(pickle.dumps(counts_of(path, "virus", CONTINUOUS)))
    assert counts.place("virus", dt.date(2021, 3, 2)) == f"{path}, line 4"
    assert counts.quote("virus", dt.date(2021, 3, 2)) == "\n    2021-03-02;0"


@pytest.mark.parametrize("header", ["seropositive", "positive"])
def test_a_single_survey_is_read_alone_or_beside_cases(write, header):
    survey = write("survey.csv", f"date,{header},tested\n2021-03-04,83,775\n")
    cases = write("cases.csv", dated("new_cases", [1, 2, 3, 4, 5]))
    for data in ([survey], [cases, survey]):
        counts = counts_of(data, "seropositive", SURVEY)
        assert counts.frame["seropositive"].dropna().to_dict() == {pd.Timestamp("2021-03-04"): 83}
        assert counts.trials["seropositive"].to_dict() == {pd.Timestamp("2021-03-04"): 775}
    assert counts.frame["confirmed"].iloc[-1] == 15


def test_a_survey_may_be_one_late_row_of_a_long_table(write):
    path = write("all.csv", dated("new_cases,sero,N", ["3,,"] * 250 + ["4,83,775", "5,,"]))
    counts = counts_of(path, "sero", SURVEY, columns={"tested": "N"})
    assert (counts.frame["sero"].dropna().tolist(), counts.trials["sero"].tolist()) == ([83], [775])
    assert counts.frame["confirmed"].iloc[-1] == 759


def test_the_samples_of_age_groups_are_pooled_without_their_total(write):
    rows = "2021-03-04,0-19,3,100\n2021-03-04,20+,30,200\n2021-03-04,Total,33,300\n2021-04-04,20+,9,50\n"
    counts = counts_of(write("s.csv", "date,age,sero,tested\n" + rows), "sero", SURVEY)
    assert (counts.frame["sero"].tolist(), counts.trials["sero"].tolist()) == ([33, 9], [300, 50])


@pytest.mark.parametrize(
    ("row", "fault"),
    [("80,75", "more positives than trials"), ("8,", "no whole number"), ("0.1,75", "not whole"), ("-1,9", "negative")],
)
def test_impossible_positives_quote_their_line(write, row, fault):
    with pytest.raises(InputError, match=f"line 3: sero has .*{fault}.*\n    2021-03-02,{row}\n"):
        counts_of(write("s.csv", dated("sero,tested", ["1,50", row])), "sero", SURVEY)


def test_a_lack_of_trials_names_the_option(write):
    with pytest.raises(InputError, match='--column "tested=NAME"'):
        counts_of(write("s.csv", dated("sero,size", ["1,50", "2,50"])), "sero", SURVEY)


def test_one_column_can_be_asked_for_from_bytes_whatever_the_others_are():
    text = b"Datum;cases a;cases b;Transit\n13.03.2020;1;2;-2,5\n12.03.2020;1;2;1\n15.03.2020;1;2;\n"
    request = Request({"x": "transit"}, wanted={"x": True}, measures={"x": CONTINUOUS}, only_wanted=True)
    found = Source("gone.csv", request, text).counts().frame["x"]
    assert found.to_dict() == {pd.Timestamp("2020-03-12"): 1, pd.Timestamp("2020-03-13"): -2.5}


def test_two_figures_for_a_date_are_an_error_unless_they_may_be_replicates(write):
    path = write("m.csv", dated("a", [1, 2]) + "\n2021-03-02,5")
    with pytest.raises(InputError, match=r"line 4.*2021-03-02 already has another"):
        counts_of(path, "a", Measure(continuous=True, replicates=False))


def test_trials_may_be_one_number_for_every_report(write):
    path = write("s.csv", dated("sero", [3, 40]))
    assert counts_of(path, "sero", Measure(trials=300.0)).trials["sero"].tolist() == [300, 300]
    with pytest.raises(InputError, match=r"line 3: sero has more positives than trials \(the model has 30\)"):
        counts_of(path, "sero", Measure(trials=30))


def test_trials_have_their_own_thousands(write):
    counts = counts_of(write("s.csv", dated("sero;tested", ["1;2.000", "7;950"], ";")), "sero", SURVEY)
    assert counts.trials["sero"].tolist() == [2000, 950]
