"""The other regions of a file, which a forecast learns from. No fit ever sees them."""

import contextlib
import datetime as dt
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from epidence.errors import InputError
from epidence.language.model import Model
from epidence.posterior.delays import reported_shares
from epidence.posterior.shares import MEAN
from epidence.quantities.draws import When, as_date, spread
from epidence.runs.result import Result
from epidence.surveillance.counts import Counts
from epidence.surveillance.dates import DAY_ZERO
from epidence.surveillance.reading import Source

#: For each series, running totals with a row a date and a column a region.
type Others = Mapping[str, pd.DataFrame]

MOST_REGIONS = 64

_GROUP = "other_regions"


def read_regions(source: Source) -> dict[str, Counts]:
    """Those that can be read, evenly through the file if there are many."""
    names, found = source.regions(), {}
    for index in spread(len(names), MOST_REGIONS):
        with contextlib.suppress(InputError):
            found[names[index]] = source.counts(names[index])
    return found


def totals_on(regions: Mapping[str, Counts], series: Iterable[str], day: dt.date | None) -> Others:
    """As known on a day. Periods that are still coming in are scaled up by the regions' joint delay."""
    known, others = {name: counts.known_on(day) if day else counts for name, counts in regions.items()}, {}
    for name in series:
        having = {region: own for region, own in known.items() if name in own.frame and name not in own.levels}
        if not having:
            continue
        totals = pd.DataFrame({region: own.frame[name] for region, own in having.items()}).dropna(how="all")
        if len(totals) > 1 and (arrivals := [own.arrivals[name] for own in having.values() if name in own.arrivals]):
            joint = _joint(arrivals)
            shares = reported_shares(joint, pd.DatetimeIndex(totals.index), day or joint["reported"].max().date())
            if len(shares):
                lacking = np.expm1(-shares[MEAN]).reindex(totals.index, fill_value=0)
                totals += totals.diff().fillna(0).mul(lacking, axis=0).cumsum()
        others[name] = totals
    return others


def _joint(arrivals: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """A region's first figure for a period counts with the earliest region's, or it would pass for a revision."""
    joint = pd.concat([own.assign(region=number) for number, own in enumerate(arrivals)], ignore_index=True)
    own, anywhere = (joint.groupby(by)["reported"].transform("min") for by in (["date", "region"], "date"))
    return joint.assign(reported=joint["reported"].mask(joint["reported"] == own, anywhere))


def without(others: Others, region: str | None) -> Others:
    return {name: totals.drop(columns=[region], errors="ignore") for name, totals in others.items()}


def for_fits(model: Model, source: Source, end: When | None) -> Others:
    """For a model whose forecasts can use them, as known on the last day fitted."""
    if not model.steered or not (regions := read_regions(source)):
        return {}
    dated = next(iter(regions.values())).dated
    return totals_on(regions, model.series, None if end is None else as_date(end, "--end", None if dated else DAY_ZERO))


def keep(result: Result, others: Others) -> None:
    """Store them with a region's fit, as its forecast may be made without the file."""
    observations = result.problem.observations
    for number, (name, totals) in enumerate(without(others, result.counts.region).items()):
        if name in observations.series and (totals := totals.loc[: pd.Timestamp(observations.end)]).size:
            array = xr.DataArray(totals.rename_axis(index="date", columns="region"))
            result.trace[f"{_GROUP}_{number}"] = xr.Dataset({"totals": array}, attrs={"series": name})


def kept(result: Result) -> Others:
    groups = [group for name, group in result.trace.children.items() if name.startswith(_GROUP)]
    return {group.attrs["series"]: pd.DataFrame(group["totals"].to_pandas()) for group in groups}
