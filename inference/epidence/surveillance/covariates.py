"""One dated column of figures that a model takes as given, such as mobility or temperature."""

from dataclasses import dataclass

import pandas as pd

from epidence.surveillance import regions
from epidence.surveillance.reading import Item, Source
from epidence.surveillance.request import Measure, Request


@dataclass(frozen=True)
class Covariate:
    """The `values` by date, in order and without blanks. Unless `dated`, they are day numbers from `DAY_ZERO`."""

    values: pd.Series
    dated: bool
    readings: tuple[str, ...]
    findings: tuple[str, ...]


def read_covariate(file: Item, column: str, region: str | None = None) -> Covariate:
    """The figures under a header, as written. `region` counts only if the file has regions."""
    name = "the covariate"
    request = Request({name: column}, wanted={name: True}, measures={name: Measure(continuous=True)}, only_wanted=True)
    source = Source(file, request)
    counts = source.counts(region if regions.has_regions(source.columns[name]) else None)
    return Covariate(counts.frame[name].dropna().rename(column), counts.dated, counts.readings, counts.findings)
