"""Data held to what a model's distributions can give: trials, and reports that no parameter could explain."""

import dataclasses

import pandas as pd

from epidence.errors import InputError
from epidence.language.model import Model
from epidence.posterior.distributions import DISTRIBUTIONS
from epidence.posterior.observations import Observations
from epidence.surveillance.counts import Counts


def with_measures(model: Model, counts: Counts, trials: float | None = None) -> Counts:
    """Marks the series that are not plain counts, and fills in trials: the model's fixed ones, or else `trials`."""
    own = {name: series for name, series in model.series.items() if name in counts.frame}
    measured = {name for name, series in own.items() if series.trials or not DISTRIBUTIONS[series.distribution].whole}
    sizes = {name: trials if isinstance(series.trials, str) else series.trials for name, series in own.items()}
    fixed = {name: pd.Series(float(size), counts.frame.index) for name, size in sizes.items() if size}
    return dataclasses.replace(counts, measured=counts.measured | measured, trials={**counts.trials, **fixed})


def check_reports(model: Model, counts: Counts, observations: Observations) -> None:
    reports = observations.rows["count"].to_numpy()
    for name, own in observations.spans.items():
        if name not in model.series:
            continue
        kind = DISTRIBUTIONS[model.series[name].distribution]
        if fault := kind.fault(reports[own], observations.given(name)):
            index, cause, fix = fault
            date = observations.dates[own][index].date()
            raise InputError(
                f"{counts.place(name, date)}: {name} is {reports[own][index]:,.10g}, {cause}."
                f"{counts.quote(name, date)}\n{fix}"
            )
