"""forecast and backtest."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import epidence
from epidence.authorship import is_figure, is_forecast, text_in
from epidence.cli import groups as g
from epidence.cli import options as o
from epidence.cli import printing
from epidence.errors import InputError
from epidence.files import to_csv, to_json, write_csv
from epidence.replacement import check_file

app = typer.Typer()


@app.command()
def forecast(
    runs: Annotated[
        list[str], Argument(metavar="RUN...", help="A result folder or a folder of regions. Several make an ensemble.")
    ],
    days: Annotated[int, Option(help="Forecast every week that ends within this many days.")] = 28,
    out: Annotated[Path | None, Option(metavar="FILE", help="The CSV file. By default it is printed.")] = None,
    figure: Annotated[
        Path | None, Option(metavar="FILE", help="The fan chart: .svg, .pdf or .png. By default, beside --out.")
    ] = None,
    location: Annotated[str | None, Option(help="For the location column. By default, the region.")] = None,
    hub: Annotated[Path | None, Option(metavar="FILE", help="A hub's tasks.json, to write a submission to it.")] = None,
    target: Annotated[str | None, Option(help="The hub's target. By default, the one that the run can answer.")] = None,
    reference_date: Annotated[
        str | None, Option(metavar="DATE", help="The hub's round. By default, the one that follows the data.")
    ] = None,
    series: Annotated[list[str] | None, Option(metavar="NAME", help="Forecast only this series.")] = None,
    stochastic: Annotated[bool, Option("--stochastic", help="Go on with whole people who move at random.")] = False,
    seed: Annotated[int | None, Option(help="By default, the first run's.")] = None,
    force: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Forecast weekly reports, in the hubverse's format or as a hub asks."""
    from epidence.reporting.style import FORMATS, save_figure

    if out and out.suffix.lower().lstrip(".") in (*FORMATS, "parquet", "xlsx"):
        raise InputError(f"--out {out}: the forecast is written as CSV. End its name with .csv.")
    if out:
        check_file(out, lambda path: "output_type_id" in text_in(path).partition("\n")[0], force)
        figure = figure or (out.with_suffix(".svg") if out.is_file() or not out.exists() else None)
    if figure:
        check_file(figure, is_figure, force)
    made = epidence.forecast(
        runs, days=days, location=location, seed=seed, hub=hub, target=target, reference_date=reference_date,
        series=series, stochastic=stochastic,
    )  # fmt: skip
    if out:
        # A hub's file looks like any other team's, so it is known for ours only if it says the same.
        check_file(out, lambda path: is_forecast(path) or text_in(path) == to_csv(made.table).rstrip("\n"), force)
        write_csv(made.table, out)
    if figure:
        save_figure(made.plot(), figure)
    if as_json or not out:
        printing.caution(made.doubts)
        print(to_json(made.record) if as_json else to_csv(made.table).rstrip("\n"))
        print(*made.conclusion[len(made.doubts) :], sep="\n", file=sys.stderr)
    else:
        print(*made.conclusion, sep="\n")
    if saved := [str(path) for path in (out, figure) if path]:
        print(f"Saved {' and '.join(saved)}", file=sys.stderr)


@app.command()
@g.grouped
def backtest(
    model: o.Model,
    data: o.Files = None,
    rivals: Annotated[
        list[str] | None, Option("--with", metavar="MODEL", help="Another model, to score and to stack.")
    ] = None,
    origins: Annotated[int, Option(help="The most weeks' ends to forecast from.")] = 12,
    every: Annotated[int, Option(help="Weeks between origins.")] = 1,
    last_origin: Annotated[
        str | None, Option(metavar="DATE", help="By default, the last with all its weeks reported.")
    ] = None,
    weeks: Annotated[int, Option(help="Weeks ahead.")] = 4,
    window: Annotated[int | None, Option(metavar="DAYS", help="Fit only this many days before each origin.")] = None,
    as_of: Annotated[
        str | None, Option(metavar="COLUMN", help="The column that dates each figure's publication.")
    ] = None,
    out: o.Out = None,
    start: o.Start = None,
    region: Annotated[
        list[str] | None, Option(help="A region of the file. With --by-region, give several, or a list with commas.")
    ] = None,
    by_region: Annotated[bool, Option("--by-region", help="Every region of the file, or each --region.")] = False,
    population: o.Population = None,
    series: o.Series = None,
    *,
    changes: g.Changes,
    vary: o.Vary = None,
    seed: o.Seed = None,
    cluster: g.Cluster,
    reading: g.Reading,
    force: o.Force = False,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Refit at past origins, and score the forecasts against a baseline and a damped trend."""
    several = by_region or len(region or ()) > 1
    places: dict[str, Any] = {"regions": region or ()} if several else {"region": region and region[0]}
    analysis = epidence.backtest(
        [model, *(rivals or [])], data, out=out, origins=origins, every=every, last_origin=last_origin, weeks=weeks,
        window=window, as_of=as_of, start=start, by_region=several, population=population, series=series,
        vary=vary or (), seed=seed, force=force, progress=not quiet, **places, **changes, **cluster, **reading,
    )  # fmt: skip
    printing.show(analysis, as_json, out)
    if not out:
        print("For the tables and the figure, add --out FOLDER.", file=sys.stderr)
