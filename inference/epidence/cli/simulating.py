"""r0 and simulate."""

import csv
import io
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import epidence
from epidence.authorship import is_figure, is_trajectory, text_in
from epidence.cli import groups as g
from epidence.cli import options as o
from epidence.cli import printing
from epidence.files import to_csv, to_json, write_csv
from epidence.replacement import check_file

app = typer.Typer()


def _is_simulation(path: Path) -> bool:
    """A trajectory; or whole numbers for runs from 1, each with the same days from 0."""
    header, _, body = text_in(path).partition("\n")
    if not header.startswith("run,day,"):
        return is_trajectory(path)
    try:
        rows = list(csv.reader(io.StringIO(body)))
        days = int(rows[-1][1]) + 1
        laid_out = all(row[:2] == [str(i // days + 1), str(i % days)] for i, row in enumerate(rows))
    except (csv.Error, IndexError, ValueError, ZeroDivisionError):
        return False
    width = len(next(csv.reader([header])))
    return laid_out and all(len(row) == width and all(map(str.isdecimal, row)) for row in rows)


@app.command()
@g.grouped
def r0(
    subject: o.Subject,
    *,
    adjustments: g.Adjustments,
    as_json: o.Json = False,
) -> None:
    """Reproduction numbers, with their conditions and formulas."""
    answer = epidence.r0(subject, **adjustments)
    if as_json:
        printing.caution(answer.get("doubts", ()))
        return print(to_json(answer))
    if doubts := answer.get("doubts"):
        print(*doubts, "", sep="\n")
    width = max(map(len, answer["conditions"]), default=0)
    for name, conditions in answer["conditions"].items():
        limits = "  (95% interval {:.4g} to {:.4g})".format(*answer["intervals"][name]) if "intervals" in answer else ""
        print(f"{name:{width}}  {answer[name]:.{3 if limits else 6}f}{limits}  {conditions}")
    print(
        "",
        *(f"{name} = {formula}" for name, formula in answer["formulas"].items()),
        *answer.get("flags", {}).values(),
        sep="\n",
    )
    return None


@app.command()
@g.grouped
def simulate(
    subject: o.Subject,
    days: Annotated[int, Option(help="The last day, counted from day 0.")] = 100,
    out: Annotated[Path | None, Option(help="The CSV file to write. By default, stdout.")] = None,
    figure: Annotated[Path | None, Option(help="Also draw it, in an SVG, PDF or PNG file.")] = None,
    *,
    stochastic: Annotated[bool, Option("--stochastic", help="Move whole people at random, in many runs.")] = False,
    runs: Annotated[int | None, Option(metavar="N", help="How many stochastic runs. By default, 1000.")] = None,
    seed: o.Seed = None,
    memory: Annotated[
        str | None,
        Option(metavar="NAME", help="caputo, caputo-fabrizio or atangana-baleanu. --set memory_order gives its order."),
    ] = None,
    adjustments: g.Adjustments,
    force: o.Overwrite = False,
) -> None:
    """Every compartment, day by day."""
    for path, ours in ((out, _is_simulation), (figure, is_figure)):
        if path:
            check_file(path, ours, force)
    table = epidence.simulate(subject, days, stochastic=stochastic, runs=runs, seed=seed, memory=memory, **adjustments)
    printing.caution([*table.attrs.get("doubts", ()), *table.attrs.get("notes", ())])
    printing.caution([f"--seed {table.attrs['seed']} repeats these runs."] if stochastic and seed is None else [])
    if figure:
        from epidence.reporting.analysis_figures import trajectory_figure
        from epidence.reporting.chance_figures import runs_figure
        from epidence.reporting.style import save_figure

        save_figure((runs_figure if stochastic else trajectory_figure)(table), figure)
    if out:
        write_csv(table, out)
    else:
        print(to_csv(table), end="")
