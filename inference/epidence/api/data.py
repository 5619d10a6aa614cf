"""Reading data without fitting it."""

from typing import Unpack

import pandas as pd

from epidence.api.inputs import Reading, open_model, open_source
from epidence.files import PathLike
from epidence.surveillance import catalogue
from epidence.surveillance.batches import merge_batches
from epidence.surveillance.counts import base_name
from epidence.surveillance.reading import Data
from epidence.surveillance.repairs import repaired


def read_data(
    data: Data,
    *,
    region: str | None = None,
    treated: bool = False,
    model: PathLike | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Read surveillance data as a fit would, without fitting them.

    Args:
        data: A data set's name, a file or a DataFrame; or several, in a list or by series.
        region: A region of the file, "Country/Province", or "all" for their sum.
        treated: Spread revisions back, and blank the reports that a fit would leave out.
        model: Read what this model scores: its own series, their trials, and each level of its strata.
        columns: The header of a series, of the date or of the region, as in {"confirmed": "Cases"}.
        kinds: By series: "cumulative", "per-period" or "level".
        date_format: "day-first", "month-first", "iso-week", "epi-week", "week-starts", "week-ends", "excel", "days",
            or as in "%d/%m/%Y".
        decimal: The decimal mark, "." or ",".
        sheet: The sheet of a workbook.
        where: Keep only the rows with these values, as in {"sex": "all"}.
        year: The year of the first date, in a file whose dates have none.
        repairs: The names of the repairs to make, or "none". By default, all.

    Returns:
        A DataFrame with `date` and each series, counts cumulative. Its `attrs` hold the `readings`, the `findings`, the
        `warnings` among those, the `population` and the `credit`.

    Example:
        >>> list(epidence.read_data("boarding-school"))
        ['date', 'active']
    """
    source = open_source(data, [open_model(model)] if model else [], **reading)
    counts = source.counts(region)
    read = set(map(base_name, counts.frame))
    lacking = [
        f"The model's {name} was not found. Name it with --column {name}=NAME."
        for name in source.request.wanted
        if name not in read
    ]
    checked = repaired(counts)
    totals = (checked.frame[name].dropna() for name in checked.frame if name not in checked.levels)
    mergers = [merge_batches(series) for series in totals if len(series) > 1 and "backlogs" in counts.repairs]
    trials = {f"{name} trials": figures for name, figures in counts.trials.items()}
    table = (checked if treated else counts).frame.assign(**trials).reset_index()
    table.attrs = {
        "readings": list(counts.readings),
        "findings": [
            *lacking,
            *checked.findings,
            *(line for merger in mergers for line in merger.findings),
            *checked.warnings,
        ],
        "warnings": list(checked.warnings),
        "population": counts.population,
        "credit": counts.credit,
    }
    return table


def data_sets() -> pd.DataFrame:
    """List the catalogue of data sets.

    Returns:
        A DataFrame with each one's `name`, `description` and `credit`.

    Example:
        >>> "example" in set(epidence.data_sets()["name"])
        True
    """
    return pd.DataFrame(
        {"name": s.name, "description": s.description, "credit": s.credit} for s in catalogue.data_sets().values()
    )
