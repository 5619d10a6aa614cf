"""What a model's [initial] may ask of the reports up to day 0, besides their last values."""

import dataclasses

import numpy as np
import pandas as pd

from epidence.language.expression import symbols
from epidence.language.model import Model
from epidence.language.parser import BASELINE_PREFIX
from epidence.posterior.observations import Observations
from epidence.surveillance.counts import Counts, base_name

_WEEK = 7


def with_history(model: Model, counts: Counts, observations: Observations) -> Observations:
    """The baseline gains each `recent(...)` and `person_days(...)` that the model uses."""
    baseline, known = dict(observations.baseline), observations.baseline
    for name in symbols(model.expressions):
        key = name.removeprefix(BASELINE_PREFIX)
        kind, _, series = key.partition(":") if key.startswith(("recent:", "person_days:")) else ("", "", key)
        # A series that is kept by level stands for the sum of its levels.
        parts = [own for own in known if series in (own, base_name(own))]
        if name.startswith(BASELINE_PREFIX) and parts:
            baseline[key] = sum(_history(kind, counts, own, observations) if kind else known[own] for own in parts)
    return dataclasses.replace(observations, baseline=baseline)


def _history(kind: str, counts: Counts, series: str, observations: Observations) -> float:
    reports = counts.frame[series].dropna()
    days = (reports.index - pd.Timestamp(observations.start)).days.to_numpy()
    return (_recent if kind == "recent" else _person_days)(days, reports.to_numpy())


def _recent(days: np.ndarray, totals: np.ndarray) -> float:
    """A week's rise at the pace of the last reports, and never more than the total.

    A series that opens on day 0 has no earlier pace, so that of its first days stands in.
    """
    last = int(np.flatnonzero(days <= 0)[-1])
    begin, end = (max(days[last] - _WEEK, days[0]), days[last]) if last else (days[0], min(days[0] + 3, days[-1]))
    rise = np.diff(np.interp([begin, end], days, totals))[0]
    return float(np.clip(_WEEK * rise / max(end - begin, 1), 0, totals[last]))


def _person_days(days: np.ndarray, levels: np.ndarray) -> float:
    return float(np.trapezoid(levels[days <= 0], days[days <= 0]))
