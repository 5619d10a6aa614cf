"""data and models: what there is to fit, and how it is read."""

import sys
from typing import Annotated

import typer
from typer import Argument, Option

import epidence
from epidence.cli import groups as g
from epidence.cli import options as o
from epidence.cli import printing
from epidence.files import to_csv, to_json

app = typer.Typer()


@app.command()
@g.grouped
def data(
    files: o.Files = None,
    region: o.Region = None,
    *,
    reading: g.Reading,
    treated: Annotated[bool, Option("--treated", help="Blank the reports that a fit leaves out.")] = False,
    model: Annotated[str | None, Option("--model", metavar="MODEL", help="Read what this model scores.")] = None,
    as_json: o.Json = False,
) -> None:
    """Show how a file is read: CSV on stdout, findings on stderr. Alone, list the data sets."""
    if not files:
        return printing.catalogue(epidence.data_sets().to_dict("records"), as_json)
    table = epidence.read_data(files, region=region, treated=treated, model=model, **reading)
    print(
        *filter(None, [*table.attrs["readings"], *table.attrs["findings"], table.attrs["credit"]]),
        sep="\n",
        file=sys.stderr,
    )
    table["date"] = table["date"].dt.date
    print(to_json(table.attrs | {"series": table.to_dict("records")}) if as_json else to_csv(table, 15).rstrip("\n"))
    return None


@app.command()
def models(
    name: Annotated[str | None, Argument(help="Print this model's file, to start your own from.")] = None,
    code: Annotated[bool, Option("--code", help="Print its generated solver instead.")] = False,
    as_json: o.Json = False,
) -> None:
    """List the bundled models, or print one."""
    if name:
        from epidence.api.models import model_text

        print(model_text(name, code), end="")
    else:
        printing.catalogue(epidence.models().to_dict("records"), as_json)
