"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from epidence.cli.population import people
from epidence.errors import InputError
from epidence.surveillance.repair_names import REPAIRS

Model = Annotated[str, Argument(metavar="MODEL", help="A bundled model's name, or a model file.")]
Subject = Annotated[
    str, Argument(metavar="MODEL|RUN", help="A model, for its point values, or a result folder, for intervals.")
]
Files = Annotated[
    list[str] | None,
    Argument(metavar="[DATA]...", help="A data set's name, or files: one, or one a series (deaths=FILE)."),
]
Out = Annotated[Path | None, Option(help="A folder for the tables and the figure.")]
Force = Annotated[bool, Option("--force", help="Replace earlier results in --out. Your own files there are kept.")]
Overwrite = Annotated[bool, Option("--force", help="Write over a file even if epidence did not write it.")]
Json = Annotated[bool, Option("--json", help="Print JSON, for programs.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress.")]
Start = Annotated[str | None, Option(metavar="DATE", help="Day 0, the date of the initial state.")]
End = Annotated[str | None, Option(metavar="DATE", help="The last day to fit.")]
Region = Annotated[
    str | None, Option(metavar="NAME", help='A region of the file, "Country/Province", or "all" for their sum.')
]
Population = Annotated[
    float | None, Option(metavar="N", parser=people, help="The number of people, as in 12500000, 12,500,000 or 12.5M.")
]
Series = Annotated[list[str] | None, Option(metavar="A,B", help="Fit only these series.")]
Disease = Annotated[
    str | None,
    Option(metavar="NAME", help="Take a disease's periods and delays: covid-19, influenza, ebola, measles, mpox..."),
]
Set = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="Fix a parameter. May be repeated.")]
Prior = Annotated[
    list[str] | None, Option(metavar="NAME=DIST", help='Give a parameter a prior, as in "beta=Gamma(2, 4)".')
]
Vary = Annotated[list[str] | None, Option(metavar="NAME", help="Let a rate change over time, as a random walk.")]
Memory = Annotated[
    str | None,
    Option(metavar="NAME", help="Add memory and estimate its order: caputo, caputo-fabrizio or atangana-baleanu."),
]
Sampler = Annotated[
    str,
    Option(
        metavar="nuts|smc|nutpie",
        help="SMC is slower, but copes with several modes. nutpie is a second NUTS, to check ours.",
    ),
]
DrawCount = Annotated[int, Option("--draws", help="Draws a chain to begin with, or particles a run.")]
Seed = Annotated[int | None, Option(help="The same seed gives the same draws. By default one is chosen and recorded.")]
Column = Annotated[
    list[str] | None, Option(metavar="SERIES=NAME", help="The column of a series, of the date or of the region.")
]
Kind = Annotated[list[str] | None, Option(metavar="SERIES=KIND", help="cumulative, per-period or level.")]
DateFormat = Annotated[
    str | None,
    Option(help="day-first, month-first, iso-week, epi-week, week-starts, week-ends, excel, days, or as in %d/%m/%Y."),
]
Decimal = Annotated[str | None, Option(help='The decimal mark, "." or ",".')]
Sheet = Annotated[str | None, Option(help="The sheet of a workbook.")]
Where = Annotated[
    list[str] | None, Option(metavar="COLUMN=VALUE", help="Keep only the rows with this value. May be repeated.")
]
Year = Annotated[int | None, Option(help="The year of the first date, in a file whose dates have none.")]
Repairs = Annotated[
    str | None, Option(metavar="none|NAME,NAME", help=f"The repairs to make. By default, all: {', '.join(REPAIRS)}.")
]
Workers = Annotated[int | None, Option(help="Local processes to use. By default, one a core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="An existing Dask cluster to use instead.")]


def pairs(option: str, given: list[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for item in given or []:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals and value):
            raise InputError(f'{option} "{item}" is incomplete. Write it as {option} NAME=VALUE.')
        if found.setdefault(name, value) != value:
            raise InputError(f'{option} gives "{name}" twice. Keep one.')
    return found
