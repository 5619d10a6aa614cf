"""How well a fit predicts reports that it has not seen: one date left out, and the future left out."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.special import logsumexp

from epidence.language.priors import Array
from epidence.posterior import predictive
from epidence.posterior.distributions.interface import TINY
from epidence.posterior.falling import fallen
from epidence.posterior.history import with_history
from epidence.posterior.observations import Observations, score
from epidence.posterior.problem import Problem
from epidence.posterior.samplers import sample_nuts
from epidence.runs.result import Result
from epidence.sampling.diagnostics import verdict_of
from epidence.sampling.options import Sampling
from epidence.sampling.sample import Progress
from epidence.surveillance.counts import Counts
from epidence.surveillance.repairs import repaired

PARETO_LIMIT = 0.7


@dataclass(frozen=True)
class Scores:
    """Log predictive densities. `dates` is indexed by day, with the columns elpd and pareto_k."""

    dates: pd.DataFrame
    by_series: dict[str, float]
    refits: int = 0
    failed_refits: int = 0

    @property
    def total(self) -> float:
        return float(self.dates["elpd"].sum())

    @property
    def error(self) -> float:
        return sum_error(self.dates["elpd"].to_numpy())


def sum_error(terms: Array) -> float:
    """The standard error of a sum over dates, widened where neighbouring dates are alike."""
    if len(terms) < 2 or not np.ptp(terms) > 0:
        return 0.0
    centred = terms - terms.mean()
    correlation = np.clip(centred[1:] @ centred[:-1] / (centred @ centred), 0, 0.9)
    return float(np.sqrt(len(terms) * terms.var(ddof=1) * (1 + correlation) / (1 - correlation)))


def smoothed(log_ratios: Array) -> tuple[Array, float]:
    """Normalised log weights from Pareto-smoothed importance sampling, and their Pareto k."""
    if not np.ptp(log_ratios) > 1e-12:
        return np.full(len(log_ratios), -np.log(len(log_ratios))), 0.0
    # ArviZ takes the log-likelihood of what is left out, which is minus the log ratio.
    with np.errstate(all="ignore"):
        weights, k = array_stats.psislw(-log_ratios)
    return weights - logsumexp(weights), float(np.nan_to_num(k, nan=np.inf, posinf=np.inf))


def _scores(
    observations: Observations, rows: dict[int, tuple[Array, Array, float, pd.Series]], **counts: int
) -> Scores:
    """From each day's log weights [draw], log-likelihood [draw, row of that day], Pareto k and rows' series."""
    dates = {}
    by_series = dict.fromkeys(observations.series, 0.0)
    for day, (weights, pointwise, k, names) in sorted(rows.items()):
        dates[day] = {"elpd": logsumexp(weights + pointwise.sum(axis=1)), "pareto_k": k}
        for series, column in zip(names, pointwise.T, strict=True):
            by_series[series] += float(logsumexp(weights + column))
    return Scores(pd.DataFrame.from_dict(dates, orient="index", columns=["elpd", "pareto_k"]), by_series, **counts)


def leave_one_out(pointwise: Array, observations: Observations) -> Scores:
    """From the log-likelihood [draw, row]. Every series of a date is left out together."""
    days, rows = observations.rows["last"].to_numpy(), {}
    for day in np.unique(days):
        weights, k = smoothed(-pointwise[:, days == day].sum(axis=1))
        rows[int(day)] = (weights, pointwise[:, days == day], k, observations.rows["series"][days == day])
    return _scores(observations, rows)


class Step(NamedTuple):
    """What was known before a date, that date's own counts, and the repaired series behind `past`, if they are kept."""

    past: Observations
    new: pd.DataFrame
    counts: Counts | None


def as_known(result: Result, share: float = 1 / 3) -> list[Step]:
    """A step for each date in the last `share` of the window.

    Each is repaired from the reports up to its own date alone. A result that lacks the figures as reported has only
    its stored rows to offer, which were repaired over the whole window.
    """
    whole, reported = result.problem.observations, result.counts.reported
    days = np.unique(whole.rows["last"])
    if reported is not None:
        dates = reported.index[reported.index >= whole.dates.min()]
        days = (dates - pd.Timestamp(whole.start)).days.to_numpy()

    def up_to(day: int) -> tuple[Observations, Counts | None]:
        if reported is None:
            return dataclasses.replace(whole, rows=whole.rows[whole.rows["last"] <= day]), None
        frame = reported.loc[: pd.Timestamp(whole.start) + pd.Timedelta(days=day)]
        counts = repaired(dataclasses.replace(result.counts, frame=frame), warn=False)
        scored = score(counts, whole.is_level, whole.start, whole.end, whole.likelihood)
        return dataclasses.replace(scored, shares=whole.shares), counts

    steps = []
    for (past, counts), (now, _) in itertools.pairwise(map(up_to, days[max(1, int(len(days) * (1 - share))) - 1 :])):
        # An interval that reaches back over counts already known would predict them from themselves.
        known = now.rows["series"].map(past.rows.groupby("series")["last"].max()).fillna(0)
        new = now.rows[(now.rows["first"] >= known) & (now.rows["last"] == now.rows["last"].max())]
        if len(past.rows) and len(new) and new["last"].iloc[0] > past.rows["last"].max():
            steps.append(Step(past, _on_its_own(new, now), counts))
    return steps


def _on_its_own(rows: pd.DataFrame, whole: Observations) -> pd.DataFrame:
    """A total's mean builds on the rows before it, so alone it must span them."""
    openings = whole.rows.groupby("series")[["first", "offset"]].first()
    totals = rows["kind"] == "total"
    spans = {name: rows[name].mask(totals, rows["series"].map(openings[name])) for name in openings}
    return rows.assign(**spans).reset_index(drop=True)


def leave_future_out(result: Result, seed: int, progress: Progress, steps: Sequence[Step] | None = None) -> Scores:
    """Each of the dates of `as_known`, predicted from the dates before it alone. Rivals share their `steps`.

    Importance weights carry a fit forward, and the model is refitted when they degrade (Bürkner, Gabry
    and Vehtari 2020, Approximate leave-future-out cross-validation for Bayesian time series models).

    ArviZ's `lfo_cv` takes the past as one fixed series, which each date only adds to. Here a later report can revise
    it. Nor does `lfo_cv` return its weights, which the scores by series need.
    """
    problem, steps = result.problem, as_known(result) if steps is None else steps
    rows, refits, failed = {}, 0, 0
    fitted: _Refit | None = None
    for done, (past, new, counts) in enumerate(steps):
        if counts is None:
            past = dataclasses.replace(past, baseline=problem.observations.baseline)
        else:
            past = with_history(problem.model, counts, past)
        progress(f"Predicting ahead with {result.model.name}", done / len(steps))
        weights, k = fitted.weights(past) if fitted else (np.empty(0), np.inf)
        if fitted is None or k > PARETO_LIMIT:
            # The unknowns stay those of the whole problem, even for a series with no report yet.
            earlier = dataclasses.replace(problem, observations=past, like=problem)
            sample, _ = sample_nuts(earlier, Sampling(seed + refits, draws=400, enough=100), lambda *_: None)
            fitted = _Refit(earlier, problem.values(sample.flat))
            refits, failed = refits + 1, failed + (verdict_of(sample.concerns) == "fail")
            weights, k = fitted.weights(past)
        rows[int(new["last"].iloc[0])] = (
            weights,
            fitted.pointwise(dataclasses.replace(past, rows=new)),
            k,
            new["series"],
        )
    return _scores(problem.observations, rows, refits=refits, failed_refits=failed)


class _Refit:
    """Draws given some observations, which can be weighted to stand for others."""

    def __init__(self, problem: Problem, values: dict[str, Array]) -> None:
        self._values, self._own = values, np.zeros(len(next(iter(values.values()))))
        self._solve(problem)
        self._own = self.pointwise(problem.observations).sum(axis=1)

    def _solve(self, problem: Problem) -> None:
        """The first reports may allow draws that have no solution by the last, as when growth outruns a jump."""
        days = problem.observations.days
        self._problem, self._paths = problem, problem.draws(self._values).solve(days, strict=False)
        if not (solved := self._paths.solved).all():
            if solved.any():
                self._values, self._own = {name: x[solved] for name, x in self._values.items()}, self._own[solved]
            self._paths = problem.draws(self._values).solve(days)

    def pointwise(self, observations: Observations) -> Array:
        """A revision changes the baseline too, and with it the trajectories."""
        other = dataclasses.replace(self._problem, observations=observations)
        if observations.baseline != self._problem.observations.baseline:
            self._solve(other)
        found = predictive.pointwise(other, self._values, self._paths)
        # A likelihood of 0 stands as one too small to count, since Pareto smoothing needs finite ratios.
        return np.where(fallen(observations, self._paths.outputs), np.minimum(found, np.log(TINY)), found)

    def weights(self, observations: Observations) -> tuple[Array, float]:
        return smoothed(self.pointwise(observations).sum(axis=1) - self._own)
