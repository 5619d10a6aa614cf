"""The delay from an event to its report, and from it the share of each late period that has been reported so far.

Of what a period had after d steps, the share that came in step d does not depend on the epidemic, nor on what is still
to come (Lawless 1994, Adjustments for reporting delays and the prediction of occurred but not reported events). So the
likelihood of the whole triangle is that of these shares, times that of the counts so far. This is the first factor, as
a normal density that the fit's own unknowns stand for.
"""

import dataclasses
import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from epidence.language.priors import Array
from epidence.posterior.observations import Observations
from epidence.posterior.shares import MEAN
from epidence.surveillance.counts import Counts

LONGEST = 84

# Delays drift, so a report counts for half after this many days, or after eight periods if that is longer.
_HALF_LIFE = 21
_MEMORY, _SILENCE, _BY_WEEKDAY, _MOST_FACTORS = 5, 14, 14, 8
# A period this near to whole, and this sure of it, is taken as it stands.
_NEGLIGIBLE = 2e-3
# The share of a period's own error that it has in common with those around it.
_COMMON = 0.5
# Errors ahead are larger than those that the regression leaves: by this much, on Germany's admissions in spring 2021.
_AHEAD = 1.35


@dataclass(frozen=True)
class _Triangle:
    """[period, delay], the latest period first. `weights` are 0 where a cell tells nothing of the usual delay."""

    added: Array
    weights: Array
    ages: np.ndarray
    weekdays: np.ndarray | None

    @classmethod
    def of(cls, arrivals: pd.DataFrame, dates: pd.DatetimeIndex, now: dt.date, step: int) -> "_Triangle":
        def steps_ago(days: pd.Series | pd.Index) -> np.ndarray:
            return np.asarray(pd.TimedeltaIndex(pd.Timestamp(now) - days).days) // step

        half_life = max(_HALF_LIFE / step, 8)
        dates = dates[steps_ago(dates) <= _MEMORY * half_life + LONGEST / step][::-1]
        ages, issued = steps_ago(dates), steps_ago(arrivals["reported"])
        rows = dates.get_indexer(pd.DatetimeIndex(arrivals["date"]))
        delays = np.maximum(ages[rows] - issued, 0)
        kept = (rows >= 0) & (delays <= max(LONGEST // step, 3))
        added = np.zeros((len(dates), delays[kept].max(initial=0) + 1))
        np.add.at(added, (rows[kept], delays[kept]), arrivals["count"].to_numpy()[kept])
        when = ages[:, None] - np.arange(added.shape[1])
        # The first publication, and the first after a pause, hold all that had piled up.
        published = np.unique(issued)
        usual = (when >= 0) & (when < published[-1])
        for gap in np.flatnonzero(np.diff(published) > (_SILENCE if step == 1 else 1)):
            usual &= (when < published[gap]) | (when >= published[gap + 1])
        # Nor is a period's own first figure a revision, however late a gap in the series is filled.
        first = np.full(len(dates), added.shape[1])
        np.minimum.at(first, rows[kept], delays[kept])
        usual &= np.arange(added.shape[1]) > first[:, None]
        seen = np.flatnonzero(usual.any(axis=0)).max(initial=0) + 1
        weights = usual * 0.5 ** (np.maximum(when, 0) / half_life)
        return cls(added[:, :seen], weights[:, :seen], ages, dates.day_of_week.to_numpy() if step == 1 else None)

    @property
    def so_far(self) -> Array:
        return np.maximum(self.added.cumsum(axis=1), 0)

    @cached_property
    def usual(self) -> Array:
        """What was added from delay 1 on. Long periods are few, so one large revision must not pass for the rule."""
        added, totals, weights = self.added[:, 1:].copy(), self.so_far[:, 1:], self.weights[:, 1:]
        for delay in np.flatnonzero(weights.any(axis=0)) if self.weekdays is None else ():
            shares = added[:, delay] / np.maximum(totals[:, delay], 1)
            middle = totals[:, delay] * np.quantile(shares, 0.5, weights=weights[:, delay], method="inverted_cdf")
            chance = np.sqrt(np.abs(middle) + 1)
            added[:, delay] = added[:, delay].clip(middle - chance, middle + chance)
        return added

    def design(self) -> tuple[sparse.csr_array, Array]:
        """For the log odds of each cell from delay 1 on, with its coefficients' prior variances."""
        period, delay = (x.ravel() for x in np.indices(self.added[:, 1:].shape))
        groups = [(delay, 0.7)]
        if self.weekdays is not None:
            day = self.weekdays[period]
            pairs = np.where(delay < _BY_WEEKDAY, delay, _BY_WEEKDAY + delay % 7) * 7 + day
            groups += [((day + delay + 1) % 7, 1.5), (day, 0.3), (pairs, 0.25)]
        blocks = [sparse.csr_array(np.column_stack([np.ones(len(delay)), np.log1p(delay)]))]
        blocks += [sparse.csr_array((np.ones(len(level)), (np.arange(len(level)), level))) for level, _ in groups]
        sds = np.repeat([3, *(sd for _, sd in groups)], [block.shape[1] for block in blocks])
        return sparse.hstack(blocks, format="csr"), sds**2


def _hazards(triangle: _Triangle, design: sparse.csr_array, variances: Array) -> tuple[Array, Array]:
    """Each cell's share of its period's count by then, and the covariance of the coefficients.

    A logistic regression, whose counts are discounted by how much more than binomially they scatter.
    """
    totals, weights = triangle.so_far[:, 1:].ravel(), triangle.weights[:, 1:].ravel()
    added = np.clip(triangle.usual.ravel(), 0, totals)
    coefficients, scatter = np.zeros(len(variances)), 1.0
    for _ in range(100):
        odds = design @ coefficients
        shares = expit(odds)
        spread = totals * shares * (1 - shares)
        precision = (design.T @ (design * (weights * spread / scatter)[:, None])).toarray() + np.diag(1 / variances)
        slope = design.T @ (weights * (added - totals * shares)) / scatter - coefficients / variances
        change = np.linalg.solve(precision, slope)
        reach = np.abs(design @ change).max()
        coefficients += change / max(reach / 2, 1)
        if reach < 1e-3:
            break
        if reach < 1:
            scatter = (
                max(weights @ (added - totals * shares) ** 2 / max(weights @ spread, 1e-9), 1) ** 0.5 * scatter**0.5
            )
    return shares.reshape(len(triangle.ages), -1), np.linalg.inv(precision)


def _own_errors(triangle: _Triangle, logs: Array) -> Array:
    """By delay, the sd of a period's log share round the regression's `logs`, beyond chance, as in earlier periods."""
    so_far, size = triangle.so_far, logs.shape[1]
    periods, latest = np.arange(len(logs)), np.minimum(triangle.ages, size - 1)
    whole, expected = so_far[periods, latest, None], np.exp(logs - logs[periods, latest, None])
    # Only a period that is nearly whole shows how far off its early share was.
    older = (triangle.ages[:, None] > np.arange(size)) & (np.abs(logs[periods, latest, None]) <= np.abs(logs) / 3)
    usual = np.logical_and.accumulate(((triangle.weights > 0) | (np.arange(size) > latest[:, None]))[:, :0:-1], axis=1)[
        :, ::-1
    ]
    counts = whole * expected
    weights = older * np.pad(usual, ((0, 0), (0, 1))) * triangle.weights[periods, latest, None] ** 0.5
    weights = weights * counts / (counts + 20)
    excess = np.log((so_far + 0.5) / (counts + 0.5)) ** 2 - np.abs(1 - expected) / (counts + 0.5)
    guess = (0.25 * np.abs(1 - np.exp(logs)).mean(axis=0)) ** 2
    return np.sqrt((np.maximum((weights * excess).sum(axis=0), 0) + 2 * guess) / (weights.sum(axis=0) + 2))


def period_length(dates: pd.DatetimeIndex) -> int:
    return int(np.median((dates[1:] - dates[:-1]).days[-28:])) if len(dates) > 1 else 1


def reported_shares(arrivals: pd.DataFrame, dates: pd.DatetimeIndex, now: dt.date) -> pd.DataFrame:
    """A row for each of the last of `dates` that are not yet whole, as known on the day `now`.

    The log of its share is normal. The columns hold its mean, the sd that is its own, and its loadings on a few
    standard normal factors.
    """
    triangle = _Triangle.of(arrivals, dates, now, period_length(dates))
    size, weights = triangle.added.shape[1], triangle.weights[:, 1:]
    if not (weights * triangle.added[:, 1:]).any():
        return pd.DataFrame()
    design, variances = triangle.design()
    rises, covariance = _hazards(triangle, design, variances)
    falls = (weights * np.maximum(-triangle.usual, 0)).sum(axis=0)
    kept = np.maximum(1 - rises + falls / ((weights * triangle.so_far[:, 1:]).sum(axis=0) + falls + 1), 1e-6)
    logs = np.pad(np.log(kept)[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
    late = np.flatnonzero(triangle.ages < size - 1)
    ages, own = triangle.ages[late], _AHEAD * _own_errors(triangle, logs)[triangle.ages[late]]
    pulls = (rises * (1 - rises) / kept)[late] * (np.arange(size - 1) >= ages[:, None])
    slopes = np.array([design[i * (size - 1) : (i + 1) * (size - 1)].T @ pulls[i] for i in late]).reshape(
        len(late), len(variances)
    )
    total = slopes @ covariance @ slopes.T + np.outer(own, own) * (_COMMON + (1 - _COMMON) * np.eye(len(late)))
    count = np.flatnonzero(np.abs(logs[late, ages]) + np.sqrt(total.diagonal()) > _NEGLIGIBLE).max(initial=-1) + 1
    if not count:
        return pd.DataFrame()
    sizes, axes = np.linalg.eigh(total := total[:count, :count])
    loadings = (axes * np.sign(axes.sum(axis=0)) * np.sqrt(np.maximum(sizes, 0)))[:, ::-1][:, :_MOST_FACTORS]
    rest = np.sqrt(np.maximum(total.diagonal() - (loadings**2).sum(axis=1), 0))
    return pd.DataFrame(np.column_stack([logs[late, ages][:count], rest, loadings])[::-1], dates[-count:])


def with_shares(counts: Counts, observations: Observations, now: dt.date | None) -> Observations:
    """The observations with the shares of each counted series that has dates of report. `now` is the last of those."""
    shares, notes, start = {}, [], pd.Timestamp(observations.start)
    frame = counts.frame if counts.reported is None else counts.reported
    for name, arrivals in counts.arrivals.items():
        if name not in observations.series:
            continue
        if name in counts.levels | counts.measured or observations.likelihood != "increments":
            notes.append(
                f"{name} is taken as it stands, though it may be incomplete: only increments of counts are nowcast."
            )
            continue
        dates = pd.DatetimeIndex(frame[name].dropna().index)
        table = reported_shares(arrivals, dates, now or max(arrivals["reported"].max().date(), observations.end))
        if table.empty:
            notes.append(
                f"{name} is taken as it stands: its dates of report show nothing still to come for these days."
            )
            continue
        first = max(dates[max(len(dates) - len(table) - 1, 0)], start)
        days = pd.date_range(first, pd.Timestamp(observations.end), unit="s")[1:]
        if days.empty:
            continue
        shares[name] = np.ascontiguousarray(table.reindex(days, method="bfill").ffill().to_numpy())
        notes.append(
            f"{name} is still coming in from {days[0].date()}, and the fit allows for it: the last count is about"
            f" {np.exp(table.iloc[-1, MEAN]):.0%} of what it will be."
        )
    return dataclasses.replace(observations, shares=shares, notes=(*observations.notes, *notes))
