"""scenarios, contour, sensitivity and control."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import epidence
from epidence.cli import groups as g
from epidence.cli import options as o
from epidence.cli import printing
from epidence.errors import InputError
from epidence.files import to_json

app = typer.Typer()

Days = Annotated[int, Option(help="The last day, counted from day 0.")]
PeakOf = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The compartment or series whose peak counts. By default, active, or else all the infected.",
    ),
]
Range = Annotated[
    list[str] | None, Option("--range", metavar="NAME=LOW:HIGH", help="A parameter's range, instead of the file's.")
]


def _ranges(given: list[str] | None) -> dict[str, tuple[float, float]]:
    ranges = {}
    for name, text in o.pairs("--range", given).items():
        try:
            low, high = map(float, text.replace(",", ":").split(":"))
        except ValueError:
            raise InputError(f"--range {name}={text} is not two numbers. Write it as --range {name}=0.1:0.5.") from None
        ranges[name] = (low, high)
    return ranges


@app.command()
@g.grouped
def scenarios(
    subject: o.Subject,
    file: Annotated[Path | None, Argument(help="A file of scenarios.")] = None,
    scenario: Annotated[
        list[str] | None, Option(help='As in "masks: beta=-20%, gamma=0.3 from 2020-05-01". May be repeated.')
    ] = None,
    days: Days = 300,
    peak_of: PeakOf = None,
    *,
    stochastic: Annotated[bool, Option("--stochastic", help="Move whole people at random, in 1000 runs.")] = False,
    seed: o.Seed = None,
    adjustments: g.Adjustments,
    out: o.Out = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Peaks, totals, and cases and deaths averted, under changes to parameters."""
    if file and scenario:
        raise InputError("Give scenarios either in a file or with --scenario, not both.")
    analysis = epidence.scenarios(
        subject, file or scenario or [], days=days, peak_of=peak_of, stochastic=stochastic, seed=seed, **adjustments
    )
    printing.finish(analysis, as_json, out, force)


@app.command()
@g.grouped
def contour(
    subject: o.Subject,
    parameters: Annotated[
        list[str], Argument(help="One for its critical value, two for a contour, three for a region.")
    ],
    number: Annotated[str, Option(help="The reproduction number.")] = "R0",
    limits: Range = None,
    points: Annotated[int | None, Option(help="Points along each parameter.")] = None,
    *,
    adjustments: g.Adjustments,
    out: o.Out = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Where a reproduction number is below 1."""
    analysis = epidence.contour(
        subject, parameters, number=number, ranges=_ranges(limits), points=points, **adjustments
    )
    printing.finish(analysis, as_json, out, force)


@app.command()
@g.grouped
def sensitivity(
    subject: o.Subject,
    output: Annotated[
        str, Option(help="A reproduction number, attack_rate, cumulative_cases, active_cases or peak.")
    ] = "R0",
    samples: int = 1000,
    days: Days = 300,
    peak_of: PeakOf = None,
    limits: Range = None,
    seed: int = 0,
    *,
    adjustments: g.Adjustments,
    out: o.Out = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Which parameters move an output most: PRCCs and elasticities."""
    analysis = epidence.sensitivity(
        subject, output=output, samples=samples, days=days, peak_of=peak_of, ranges=_ranges(limits), seed=seed,
        **adjustments,
    )  # fmt: skip
    printing.finish(analysis, False, out, force, to_json(analysis.record["table"]) if as_json else None)


@app.command()
@g.grouped
def control(
    subject: o.Subject,
    days: Annotated[int | None, Option(help="Days of control. By default, the model file's.")] = None,
    at_bounds: Annotated[
        bool, Option("--at-bounds", help="Hold each control at its bound instead of optimising.")
    ] = False,
    sweeps: Annotated[int, Option(help="The most forward-backward sweeps to allow.")] = 5000,
    *,
    adjustments: g.Adjustments,
    out: o.Out = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Optimise the model's controls, and rank their combinations by cost-effectiveness."""
    analysis = epidence.control(subject, days=days, at_bounds=at_bounds, sweeps=sweeps, **adjustments)
    printing.finish(analysis, as_json, out, force)
