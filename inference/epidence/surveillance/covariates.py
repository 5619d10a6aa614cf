"""One dated column of figures that a model takes as given, such as mobility or temperature."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from epidence.errors import InputError, listing
from epidence.surveillance import levels, regions
from epidence.surveillance.counts import level_name
from epidence.surveillance.reading import Item, Source
from epidence.surveillance.request import Measure, Request

_NAME = "the covariate"


@dataclass(frozen=True)
class Covariate:
    """The `values` by date, in order and without blanks. Unless `dated`, they are day numbers from `DAY_ZERO`."""

    values: pd.Series
    dated: bool
    readings: tuple[str, ...]
    findings: tuple[str, ...]


def read_covariate(
    file: Item,
    column: str | None,
    region: str | None = None,
    content: bytes | None = None,
    where: Mapping[str, str] | None = None,
) -> Covariate:
    """The figures under a header, as written, or those of the only column of figures.

    `region` counts only if the file has regions. `where` gives a level of some strata. `content` is the file's.
    """
    where = where or {}
    request = Request(
        {_NAME: column} if column else {},
        wanted={_NAME: True},
        measures={_NAME: Measure(continuous=True, by=tuple(where), replicates=False)},
        strata={stratum: [level] for stratum, level in where.items()},
        only_wanted=True,
    )
    source = Source({_NAME: file}, request, content)
    found = source.columns[_NAME]
    if not where and (across := next((d for d in found.dimensions if d.headers), None)) and not region:
        raise InputError(f"{source.label} has several columns of figures: {listing(across.present)}. Name one.")
    for stratum in where:
        found = found.take(levels.rows_of(found, stratum, request))
    source.columns[_NAME] = found
    counts = source.counts(region if regions.has_regions(found) else None)
    values = counts.frame[level_name(_NAME, ",".join(where.values()))].dropna()
    return Covariate(values.rename(column), counts.dated, counts.readings, counts.findings)
