"""The headers are those of the agencies' real files. The figures are made up."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest

import epidence
from epidence import InputError

DATES = pd.date_range("2020-03-08", periods=12)
NEW, DIED = (np.array([3, 5, 2, 9, 14, 11, 20, 17, 31, 26, 40, 38]), np.array([0, 0, 1, 0, 2, 1, 0, 3, 1, 2, 0, 4]))
CASES, DEATHS = NEW.cumsum(), DIED.cumsum()
TIDY = pd.DataFrame({"date": DATES, "confirmed": CASES, "deaths": DEATHS})


def rows(template):
    return "".join(
        template.format(d=d, c=c, n=n, k=k, x=x, c2=2 * c, k2=2 * k) + "\n"
        for d, c, n, k, x in zip(DATES, CASES, NEW, DEATHS, DIED, strict=True)
    )


def across(values):
    return ",".join(map(str, values))


def check(table, factor=1, names=("confirmed", "deaths")):
    assert list(table["date"]) == list(DATES)
    for name in names:
        assert list(table[name]) == list(factor * TIDY[name])


AGENCIES = {
    "WHO": "Date_reported,Country_code,Country,WHO_region,New_cases,Cumulative_cases,New_deaths,Cumulative_deaths\n"
    + rows("{d:%Y-%m-%d},NA,Namibia,AFRO,{n},{c},{x},{k}\n{d:%Y-%m-%d},PE,Peru,AMRO,0,9,0,1"),
    "ECDC": "dateRep,day,month,year,cases,deaths,countriesAndTerritories,geoId,"
    "countryterritoryCode,popData2019,continentExp,"
    "Cumulative_number_for_14_days_of_COVID-19_cases_per_100000\n"
    + rows(
        "{d:%d/%m/%Y},{d.day},{d.month},{d.year},{n},{x},Namibia,NA,NAM,2494524,Africa,1.5\n{d:%d/%m/%Y},{d.day},3,2020,1,0,Peru,PE,PER,9,America,"
    ),
    "OWID": "iso_code,continent,location,date,total_cases,new_cases,new_cases_smoothed,total_deaths,new_deaths,"
    "total_cases_per_million,icu_patients,hosp_patients,weekly_hosp_admissions,population,median_age,cardiovasc_death_rate\n"
    + rows(
        "NAM,Africa,Namibia,{d:%Y-%m-%d},{c}.0,{n}.0,1.286,{k}.0,{x}.0,0.4,,,,2494524.0,22.0,243.8\nOWID_WRL,,World,{d:%Y-%m-%d},{c2},1,1,{k2},0,1,,,,8e9,30,200"
    ),
    "NYT": "date,county,state,fips,cases,deaths\n"
    + rows("{d:%Y-%m-%d},Namibia,Ohio,39001,{c},{k}\n{d:%Y-%m-%d},Adams,Utah,49001,7,0"),
    "series in a column": "Country,Day,Indicator,Value\n"
    + rows("Namibia,{d:%d %b %Y},Cases,{c}\nNamibia,{d:%d %b %Y},Deaths,{k}\nPeru,{d:%d %b %Y},Cases,1"),
    "a total beside its parts": "date,country,province,cases,deaths\n"
    + rows("{d:%F},Namibia,,{c},{k}\n{d:%F},Namibia,Erongo,{c},0\n{d:%F},Namibia,Kunene,0,{k}\n{d:%F},Peru,,1,0"),
    "an unknown name for regions": "date,wilaya,cases,deaths\n" + rows("{d:%F},Namibia,{c},{k}\n{d:%F},Peru,1,0"),
}


@pytest.mark.parametrize("agency", AGENCIES)
def test_agencies(write, agency):
    table = epidence.read_data(write("download.csv", AGENCIES[agency]), region="namibia")
    check(table)
    assert table.attrs["population"] == (2494524 if agency in ("ECDC", "OWID") else None)


def test_ecdc_weeks(write):
    header = "country,country_code,continent,population,indicator,weekly_count,year_week,"
    header += "rate_14_day,cumulative_count,source\n"
    body = "".join(
        f"Peru,PER,America,9,{kind},1,{week},,{n},x\n"
        for kind in ("cases", "deaths")
        for n, week in enumerate(["2020-52", "2020-53", "2021-01"])
    )
    table = epidence.read_data(write("data.csv", header + body))
    assert list(table["date"].astype(str)) == ["2020-12-27", "2021-01-03", "2021-01-10"]
    assert list(table["deaths"]) == [0, 1, 2]


def test_johns_hopkins_sums_provinces_over_one_file_a_series(write):
    header = "Province/State,Country/Region,Lat,Long," + across(f"{d.month}/{d.day}/20" for d in DATES)
    files = [
        write(
            f"time_series_covid19_{name}_global.csv",
            f'{header}\nAruba,Netherlands,12.5,-69.9,{across(x)}\n,Netherlands,52.1,5.2,{across(9 * x)}\n,"Korea,'
            f' South",35.9,127.7,{across(x)}\n',
        )
        for name, x in (("confirmed", CASES), ("deaths", DEATHS))
    ]
    check(epidence.read_data(files, region="Netherlands"), 10)
    check(epidence.read_data(files, region="Korea, South"))
    check(epidence.read_data(files[0].parent, region="Netherlands/Aruba"))
    with pytest.raises(InputError, match="2 regions: Korea, South, Netherlands"):
        epidence.read_data(files)
    with pytest.raises(InputError, match='Did you mean "Netherlands"'):
        epidence.read_data(files, region="Netherland")


def test_johns_hopkins_counties(write):
    header = (
        "UID,iso2,iso3,code3,FIPS,Admin2,Province_State,Country_Region,Lat,Long_,Combined_Key,Population,"
        + across(f"{d.month}/{d.day}/20" for d in DATES)
    )
    places = [("Adams", "Ohio"), ("Allen", "Ohio"), ("Adams", "Idaho")]
    path = write(
        "time_series_covid19_deaths_US.csv",
        header + "".join(f'\n1,US,USA,840,1.0,{c},{s},US,1.5,2.5,"{c}, {s}",500,{across(DEATHS)}' for c, s in places),
    )
    check(table := epidence.read_data(path, region="Ohio"), 2, ["deaths"])
    assert table.attrs["population"] == 1000
    with pytest.raises(InputError, match='"Ohio/Adams"'):
        epidence.read_data(path, region="Adams")


@pytest.mark.parametrize(
    "header",
    [
        "Date;Cas confirmés;Décès",
        "FECHA;Casos acumulados;Fallecidos",
        "data;casosAcumulado;obitosAcumulado",
        "data;totale_casi;deceduti",
        "Datum;Fälle gesamt;Todesfälle",
    ],
)
def test_languages(write, header):
    check(epidence.read_data(write("x.csv", (header + "\n" + rows("{d:%d.%m.%Y};{c};{k}")).encode("cp1252"))))


def test_containers(write, tmp_path):
    TIDY.to_parquet(tmp_path / "x.parquet")
    with pd.ExcelWriter(tmp_path / "x.xlsx") as book:
        pd.DataFrame({"Notes": ["Provisional"]}).to_excel(book, sheet_name="About", index=False)
        TIDY.to_excel(book, sheet_name="Data", startrow=2, startcol=1, index=False)
    packed = write("x.csv.gz", gzip.compress(TIDY.to_csv(sep="\t").encode()))
    for data in (
        tmp_path / "x.parquet",
        tmp_path / "x.xlsx",
        packed,
        TIDY,
        TIDY.set_index("date"),
        TIDY.set_index("date").T,
    ):
        check(epidence.read_data(data))


def test_a_line_list(write):
    deaths = iter(np.repeat(DATES, DIED).strftime("%d/%m/%Y"))
    people = [
        f"{i},{20 + i % 50},F,{date:%d/%m/%Y},{next(deaths, '')}\n" for i, date in enumerate(np.repeat(DATES, NEW))
    ]
    check(epidence.read_data(write("x.csv", "case_id,age,sex,date_report,date_death\n" + "".join(people))))


def test_doubt_asks_and_a_stated_column_settles_it(write):
    path = write("x.csv", "date,cases PCR,cases rapid,morgue\n" + rows("{d:%F},{c},1,{x}"))
    with pytest.raises(InputError, match='--column confirmed="cases PCR"'):
        epidence.read_data(path)
    check(table := epidence.read_data(path, columns={"confirmed": "cases pcr", "deaths": "morgue"}))
    assert 'deaths: "morgue", per-period (by its figures)' in table.attrs["readings"]


def test_a_stated_kind_wins():
    assert epidence.read_data(TIDY, kinds={"confirmed": "per-period"})["confirmed"].iloc[-1] == CASES.sum()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("date,cases\n", "no rows"),
        ("<!DOCTYPE html><html>", "web page"),
        (b"\x1f\x8b\x08junk", "cannot be opened"),
        (b"PK\x03\x04junk", "cannot be opened"),
        ("2020-03-01,1\n2020-03-02,2\n", "no header"),
        ("date,cases\n2020-03-01,1\n2020-03-02,2\n2020-03-03,lots\n", 'line 4, confirmed: "lots" is not a count'),
        ("date,cases\n2020-03-01,1\n2020-03-02,2\n2020-02-30,3\n", 'line 4: "2020-02-30"'),
        ("date,cases\n2020-03-01,900\n2020-03-02,1,200\n", "line 3: there are 3 cells"),
        ("date,cases\n01/03/2020,1\n02/03/2020,2\n", "--date-format"),
        ("date,cases\n2020-03-01,1.250\n2020-03-02,2.500\n", "--decimal"),
        ('date,cases\n2020-03-01,1\n2020-03-02,"2\n2020-03-03,3\n2020-03-04,4\n', "line 3: a quote"),
        ("date,cases\n" + rows("{d:%F},{c}\n{d:%F},{c2}"), "several rows with different figures"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_refusals_name_the_file_the_place_and_the_cause(write, content, message):
    path = write("x.csv", content)
    with pytest.raises(InputError, match=message) as caught:
        epidence.read_data(path)
    assert str(caught.value).startswith(str(path))


def test_limits_refuse_before_reading(write, monkeypatch):
    with (path := write("huge.csv", "")).open("wb") as file:
        file.truncate(600_000_000)
    with pytest.raises(InputError, match="limit of 500 MB"):
        epidence.read_data(path)
    monkeypatch.setattr("epidence.surveillance.tables.MAX_BYTES", 10**6)
    with gzip.open(bomb := io.BytesIO(), "wb") as file:
        file.write(b"0" * 2 * 10**6)
    with pytest.raises(InputError, match="once unpacked"):
        epidence.read_data(write("x.gz", bomb.getvalue()))


@pytest.mark.parametrize(("first", "region"), [(0, "Bahia"), (1, "BA")])
def test_the_code_of_a_region_is_not_a_count_or_a_week(write, first, region):
    codes = ["(N)", "SE", "BA", *(f"A{letter}" for letter in "BCDEFGHJK")]
    names = ["Norte", "Sergipe", "Bahia", *(f"Estado{code}x".lower() for code in codes[3:])]
    counts = np.random.default_rng(2).poisson(30, (20, len(codes)))
    rows = [["", *names], ["", *codes], *([f"2021-03-{day + 1:02}", *row] for day, row in enumerate(counts))]
    path = write("deaths.csv", "\n".join(",".join(map(str, row)) for row in rows[first:]))
    assert epidence.read_data(path, region=region)["deaths"].iloc[-1] == counts[:, 2].sum()
