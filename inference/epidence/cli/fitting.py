"""fit, compare and report."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

import epidence
from epidence.cli import groups as g
from epidence.cli import options as o
from epidence.cli import printing
from epidence.errors import InputError
from epidence.files import to_json

app = typer.Typer()

Method = Literal["bayes", "least-squares"]
Dynamics = Annotated[
    str, Option(metavar="deterministic|stochastic", help="stochastic moves whole people at random, for small counts.")
]


@app.command()
@g.grouped
def fit(
    model: o.Model,
    out: Annotated[Path, Option(metavar="RUN", help="The result folder to write.")],
    data: o.Files = None,
    *,
    window: g.Window,
    changes: g.Changes,
    vary: o.Vary = None,
    memory: o.Memory = None,
    likelihood: Annotated[
        str | None, Option(metavar="increments|totals", help="totals is only for reproducing papers.")
    ] = None,
    method: Annotated[Method, Option(help="least-squares gives one point, as a baseline.")] = "bayes",
    dynamics: Dynamics = "deterministic",
    stochastic: Annotated[bool, Option("--stochastic", hidden=True)] = False,
    sampling: g.Sampling,
    max_minutes: Annotated[
        float | None,
        Option(metavar="M", help="Stop by then, and save what there is. With --by-region, for each region."),
    ] = None,
    seed: o.Seed = None,
    prior_only: Annotated[bool, Option("--prior-only", help="Draw from the priors, to see what they imply.")] = False,
    by_region: Annotated[
        bool, Option("--by-region", help="Fit every region of the file. Run it again to do what is missing.")
    ] = False,
    cluster: g.Cluster,
    reading: g.Reading,
    force: o.Force = False,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Fit a model to data: the posterior, a verdict and a report."""
    settings: g.Keywords = window | changes | reading | {"seed": seed}
    sampling |= {"vary": vary or (), "memory": memory, "likelihood": likelihood, "max_minutes": max_minutes}
    if stochastic:  # as simulate, scenarios and forecast spell it
        raise InputError("fit has no --stochastic. Give --dynamics stochastic.")
    if dynamics != "deterministic":
        if by_region or method != "bayes":
            raise InputError(
                f"--dynamics {dynamics} is for the posterior of one region. Leave out --by-region and --method."
            )
        sampling["dynamics"] = dynamics
    if by_region:
        if settings.pop("region") or prior_only or method != "bayes":
            raise InputError(
                "--by-region fits the posterior of every region. Leave out --region, --prior-only and --method."
            )
        found = epidence.fit_regions(
            model, data, out=out, force=force, progress=not quiet, **cluster, **settings, **sampling
        )
        _show_regions(found, as_json, out)
        raise typer.Exit(3 if found.table["verdict"].isin(["fail", "error"]).any() else 0)
    if cluster["workers"] is not None or cluster["scheduler"]:
        raise InputError("--workers and --scheduler share out regions. Add --by-region, or leave them out.")
    if method == "least-squares":
        if memory:
            raise InputError("Least squares takes no --memory. Put a [memory] section in the model's file.")
        if vary or prior_only or likelihood or max_minutes is not None or sampling["sampler"] != "nuts":
            raise InputError("Least squares has no sampler, time limit, likelihood or varying rate. Leave those out.")
        return printing.finish(epidence.least_squares(model, data, **settings), as_json, out, force)
    run = epidence.fit(
        model, data, out=out, prior_only=prior_only, force=force, progress=not quiet, **settings, **sampling
    )
    printing.show(run, as_json)
    print(f"Saved in {out}. Open {out / 'report.html'}", file=sys.stderr)
    raise typer.Exit(3 if run.verdict == "fail" else 0)


def _show_regions(found: "epidence.Analysis", as_json: bool, out: Path) -> None:
    from epidence.reporting.tables import to_terminal

    table, rest = found.table, found.conclusion[len(found.doubts) :]
    errors = [f"{row.region}: {row.note}" for row in table[table["verdict"] == "error"].itertuples()]
    missed = table["region"].isin(found.record["missed"])
    shown = table.drop(columns=["end", "folder", "note"]).assign(
        verdict=table["verdict"].mask(missed & (table["verdict"] != "fail"), "misses the data"),
        probability_above_1=table["probability_above_1"].mask(missed | (table["verdict"] == "fail")),
    )
    text = "\n\n".join([*found.doubts, to_terminal(shown), "\n".join([*rest, *errors])])
    printing.caution(found.doubts if as_json else ())
    print(to_json(found.record) if as_json else text)
    print(f"Saved in {out}. Open {out / 'report.html'}", file=sys.stderr)


@app.command()
@g.grouped
def compare(
    rivals: Annotated[list[str], Argument(metavar="RUN RUN...", help="Result folders; or models, with --data.")],
    data: Annotated[list[str] | None, Option(help="Fit the models to these data first.")] = None,
    out: Annotated[Path | None, Option(help="A folder for the report, the tables and the figure.")] = None,
    *,
    window: g.Window,
    disease: o.Disease = None,
    dynamics: Dynamics = "deterministic",
    sampling: g.Sampling,
    seed: o.Seed = None,
    no_future: Annotated[bool, Option("--no-future", help="Skip the leave-future-out score and its refits.")] = False,
    reading: g.Reading,
    force: o.Force = False,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Say which model the data support, by how much, and how far to trust that."""
    comparison = epidence.compare(
        rivals, data or None, out=out, seed=seed, future=not no_future, force=force, progress=not quiet,
        disease=disease, dynamics=dynamics, **window, **sampling, **reading,
    )  # fmt: skip
    printing.show(comparison, as_json, out)
    if not out and not quiet:
        print("For the report and the figure, add --out FOLDER.", file=sys.stderr)


@app.command()
def report(
    run: Annotated[Path, Argument(metavar="RUN", help="The folder of a fit or of a comparison.")],
    out: Annotated[Path | None, Option(help="The HTML file to write. By default RUN/report.html.")] = None,
    figures: Annotated[str | None, Option(metavar="svg|pdf|png", help="Also save each figure.")] = None,
    tables: Annotated[str | None, Option(metavar="csv|latex", help="Also save each table.")] = None,
    force: o.Overwrite = False,
) -> None:
    """Write a result's report again, with its figures and tables as files."""
    print(epidence.report(run, out=out, figures=figures, tables=tables, force=force))
