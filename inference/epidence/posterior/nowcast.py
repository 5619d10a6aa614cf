"""What the periods that are still coming in will hold once all is reported."""

import dataclasses
import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epidence.language.priors import Array
from epidence.posterior import predictive
from epidence.posterior.problem import Problem
from epidence.posterior.shares import REST, log_shares, shares_name
from epidence.quantities.draws import Paths
from epidence.surveillance.counts import Counts

QUANTILES = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]


@dataclass(frozen=True)
class Nowcast:
    """`reported` is each period's count so far, by its last date, and `samples` [draw, period] are its whole count."""

    reported: pd.Series
    samples: Array

    def coming_after(self, date: dt.date) -> Array:
        """As [draw]: what the periods after a date still lack."""
        return (self.samples - self.reported.to_numpy())[:, self.reported.index > pd.Timestamp(date)].sum(axis=1)


def nowcast(
    problem: Problem, counts: Counts, values: Mapping[str, Array], paths: Paths, rng: np.random.Generator
) -> dict[str, Nowcast]:
    """A negative binomial count is Poisson with a gamma rate. What has come tells of that rate, and so of the rest."""
    observations, found = problem.observations, {}
    for series, table in observations.shares.items():
        totals = (counts.frame if counts.reported is None else counts.reported)[series].dropna()
        days = (totals.index - pd.Timestamp(observations.start)).days.to_numpy()
        late = np.flatnonzero((days[1:] > observations.days - len(table)) & (days[:-1] >= 0)) + 1
        reported, ends = totals.diff().iloc[late].clip(lower=0), days[late]
        running = predictive.reported(observations, values, paths, series)[:, : observations.days + 1].cumsum(axis=1)
        logs = log_shares(table, values[shares_name(series)], observations.days)[:, ends]
        expected = np.maximum(running[:, ends] - running[:, days[late - 1]], 1e-12) * np.exp(logs)
        shape = 1 / np.maximum(predictive.scatter_of(problem, values, series).get("dispersion", 0), 1e-8)
        rates = expected * rng.gamma(shape + reported.to_numpy(), 1 / (shape + expected))
        logs = logs + table[ends - observations.days - 1, REST] * rng.standard_normal(logs.shape)
        # A share above 1 is that of figures which are usually revised down.
        change = rates * np.expm1(-logs)
        coming = np.sign(change) * rng.poisson(np.minimum(np.abs(change), 1e15))
        found[series] = Nowcast(reported, np.maximum(reported.to_numpy() + coming, 0))
    return found


def completed(counts: Counts, nowcasts: Mapping[str, Nowcast]) -> Counts:
    """The counts with the median of what each period still lacks."""
    frame = counts.frame.copy()
    for series, own in nowcasts.items():
        lacking = (np.median(own.samples, axis=0).round() - own.reported).reindex(frame.index, fill_value=0)
        frame[series] += lacking.cumsum()
    return dataclasses.replace(counts, frame=frame, reported=None) if nowcasts else counts


def nowcast_table(nowcasts: Mapping[str, Nowcast]) -> pd.DataFrame:
    parts = []
    for series, own in nowcasts.items():
        levels = np.quantile(own.samples, QUANTILES, axis=0, method="inverted_cdf")
        named = {f"q{level:g}": row for level, row in zip(QUANTILES, levels, strict=True)}
        interval = {"median": named["q0.5"], "lower": named["q0.025"], "upper": named["q0.975"]}
        columns = {"date": own.reported.index, "series": series, "reported": own.reported.to_numpy()}
        parts.append(pd.DataFrame(columns | interval | named))
    return pd.concat(parts, ignore_index=True)
