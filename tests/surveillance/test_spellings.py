import csv
import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epidence
from epidence import InputError

DATES = [
    *(
        lambda d, form=form: d.strftime(form)
        for form in (
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%m/%d/%y",
            "%d.%m.%Y",
            "%Y/%m/%d",
            "%Y%m%d",
            "%d-%b-%y",
            "%B %d, %Y",
            "%a, %d %b %Y",
            "%Y-%m-%dT23:30:00-05:00",
            "%m/%d/%Y 5:00 PM",
            "%G-W%V-%u",
        )
    ),
    lambda d: str((d - dt.date(1899, 12, 30)).days),
]
NUMBERS = [
    str,
    "{:,}".format,
    "{:.1f}".format,
    "{:,.2f}".format,
    " {} ".format,
    *(lambda n, mark=mark: f"{n:,}".replace(",", mark) for mark in (".", " ", "\xa0", "'")),
    lambda n: f"{n},0",
]
NAMES = [
    ("date", "country", "cases", "deaths"),
    ("Fecha", "País", "Casos", "Muertes"),
    ("Datum", "Land", "Fälle", "Todesfälle"),
]
LAYOUTS = ["series across", "regions down", "series down", "dates across", "regions across"]


def grids(layout, names, dates, cases, deaths, other):
    date, region, first, second = names
    if layout == "series across":
        return [[[date, first, second], *zip(dates, cases, deaths, strict=True)]]
    if layout == "regions down":
        ours = [(d, "Côte", c, k) for d, c, k in zip(dates, cases, deaths, strict=True)]
        return [[[date, region, first, second], *ours, *((d, "Togo", o, o) for d, o in zip(dates, other, strict=True))]]
    pairs = ((first, cases), (second, deaths))
    if layout == "series down":
        return [
            [
                [date, "variable", "value"],
                *((d, name, x) for name, values in pairs for d, x in zip(dates, values, strict=True)),
            ]
        ]
    if layout == "dates across":
        return [[[region, *dates], ["Côte", *values], ["Togo", *other]] for _, values in pairs]
    return [[[date, "Côte", "Togo"], *zip(dates, values, other, strict=True)] for _, values in pairs]


@settings(max_examples=120)
@given(
    st.dates(dt.date(1995, 1, 1), dt.date(2035, 1, 1)),
    st.integers(0, 10**6),
    st.sampled_from(LAYOUTS),
    st.sampled_from(NAMES),
    st.sampled_from(DATES),
    st.sampled_from(NUMBERS),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([str, str.upper, str.lower]),
    st.booleans(),
    st.booleans(),
)
def test_a_series_reads_the_same_however_it_is_written(
    tmp_path_factory, first, seed, layout, names, spell, number, separator, encoding, case, per_period, untidy
):
    rng, dates = np.random.default_rng(seed), [first + dt.timedelta(day) for day in range(35)]
    new = rng.integers(1, [[3000], [40], [500]], (3, 35))
    new[:, 0] = 7
    cells = [[number(int(x)) for x in row] for row in (new if per_period else new.cumsum(axis=1))]
    folder, files = tmp_path_factory.mktemp("spelling"), []
    for name, grid in zip(
        ("cases", "deaths"), grids(layout, [*map(case, names)], [*map(spell, dates)], *cells), strict=False
    ):
        if untidy:
            body = [grid[1 + i] for i in rng.permutation(len(grid) - 1)]
            grid = [
                ["Situation report"],
                [],
                grid[0],
                *body[:1],
                [""] * len(grid[0]),
                *body[1:],
                [],
                ["Source: ministry of health"],
            ]
        csv.writer(text := io.StringIO(), delimiter=separator).writerows(grid)
        files.append(folder / f"{name}.csv")
        files[-1].write_bytes(text.getvalue().encode(encoding))
    table = epidence.read_data(files, region=None if "series" in layout else "cote")
    assert list(table["date"].dt.date) == dates
    assert (new[:2].cumsum(axis=1) == table[["confirmed", "deaths"]].to_numpy().T).all()


@pytest.mark.parametrize(
    ("header", "cells", "last"),
    [
        ("week", ["2020-W52", "2020-W53"], "2021-01-03"),
        ("epiweek", ["202052", "202053"], "2021-01-02"),
        ("MMWR week", ["2021-52", "2022-01"], "2022-01-08"),
        ("year,week", ["2020,53", "2021,1"], "2021-01-10"),
        ("week starting", ["2020-03-02", "2020-03-09"], "2020-03-15"),
        ("day", ["0", "1", "2"], "2000-01-03"),
        ("fecha", ["30 de abril de 2020", "1 de mayo de 2020"], "2020-05-01"),
        ("date", ["31 juil. 2020", "1er août 2020"], "2020-08-01"),
        ("timestamp", ["1583020800", "1583107200"], "2020-03-02"),
    ],
)
def test_weeks_and_other_calendars(write, header, cells, last):
    table = epidence.read_data(
        write("x.csv", f"{header},total cases\n" + "".join(f"{cell},{i}\n" for i, cell in enumerate(cells)))
    )
    assert (len(table), table["date"].iloc[-1]) == (len(cells), pd.Timestamp(last))


@pytest.mark.parametrize(
    ("stated", "last"), [("day-first", "2020-03-02"), ("month-first", "2020-02-03"), ("%d/%m/%Y", "2020-03-02")]
)
def test_a_stated_date_format(write, stated, last):
    path = write("x.csv", "date,cases\n01/03/2020,1\n02/03/2020,2\n")
    assert epidence.read_data(path, date_format=stated)["date"].iloc[-1] == pd.Timestamp(last)


def test_totals_rows_and_footnote_marks(write):
    table = epidence.read_data(write("x.csv", "date,new cases\n2020-03-01,4\n2020-03-02,6*\nTotal,10\n* provisional\n"))
    assert list(table["confirmed"]) == [4, 10]


_CELLS = st.sampled_from(
    [
        "",
        "date",
        "cases",
        "deaths",
        "active",
        "recovered",
        "region",
        "age",
        "id",
        "week",
        "year",
        "value",
        "type",
        "population",
        "Total",
        "A",
        "2020-03-01",
        "2020-03-02",
        "2020-03-20",
        "13/3/20",
        "2020-W09",
        "0",
        "1",
        "7",
        "-2",
        "1,5",
        "1.000",
        "1e999",
        "44000",
        "NA",
        '"',
        "²",
    ]
)
_HEADERS = st.sampled_from(
    [
        "",
        "date;cases;deaths\n",
        "date;region;active\n",
        "region;2020-03-01;2020-03-02\n",
        "date;id;date death\n",
        "date;type;value\n",
    ]
)
_TABLES = st.tuples(
    _HEADERS, st.lists(st.lists(_CELLS, min_size=1, max_size=3).map(";".join), max_size=6).map("\n".join)
).map("".join)


@settings(max_examples=1200)
@given(st.binary() | (st.text() | _TABLES).map(str.encode), st.sampled_from([None, "A", "all"]))
def test_any_text_gives_series_or_an_error(tmp_path_factory, content, region):
    path = tmp_path_factory.getbasetemp() / "arbitrary.csv"
    path.write_bytes(content)
    try:
        assert len(epidence.read_data(path, region=region))
    except InputError as error:
        assert "arbitrary.csv" in str(error)
