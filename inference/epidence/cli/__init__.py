"""The `epidence` command. Commands parse arguments, call the API and print."""

import atexit
import gc
import io
import sys
import warnings
from typing import Annotated

import typer

import epidence
from epidence.cli import analysing, calibrating, fitting, forecasting, listing, reproducing, simulating
from epidence.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for module in (fitting, forecasting, listing, simulating, calibrating, analysing, reproducing):
    app.add_typer(module.app)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"epidence {epidence.__version__}")
        raise typer.Exit


@app.callback()
def _(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Bayesian inference for compartmental epidemic models.

    Start with: epidence fit musa2021 example --out run
    """


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        # The process is ours. Importing makes a million lasting objects, which the collector would search many times.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            app(arguments, prog_name="epidence")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
