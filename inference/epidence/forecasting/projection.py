"""Posterior predictive forecasts of weekly reports."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epidence.errors import InputError
from epidence.forecasting.correction import corrected
from epidence.forecasting.others import Others
from epidence.forecasting.weeks import figures, own_weekday, reported_on, week_end
from epidence.language.priors import Array
from epidence.posterior import predictive
from epidence.posterior.nowcast import QUANTILES, completed, nowcast
from epidence.posterior.problem import Problem
from epidence.posterior.unknowns import steps_name
from epidence.posterior.variation import knots
from epidence.quantities.draws import Draws, Paths, spread
from epidence.runs import fitted_paths
from epidence.runs.result import Result
from epidence.surveillance.counts import Counts, base_name

DRAWS, FEWEST_DRAWS = 4000, 1000

# In all of a corrected forecast's paths, each of which is solved from day 0.
_MOST_DAYS = 800_000
_LEAST_SOLVED = 0.8
_HUB_NAMES = {"confirmed": "case", "deaths": "death"}
_IMPLIED = ("recovered", "removed", "active")


@dataclass(frozen=True)
class Forecast:
    """`samples` are [draw, week] for each series, and a draw is one path. Week 1 ends seven days after `reference`."""

    reference: dt.date
    samples: Mapping[str, Array]
    levels: frozenset[str]

    @property
    def dates(self) -> pd.DatetimeIndex:
        weeks = next(iter(self.samples.values())).shape[1]
        return pd.date_range(self.reference, periods=weeks + 1, freq="7D", unit="s")[1:]

    def target(self, series: str) -> str:
        name, bracket, level = series.partition("[")
        return f"wk prev {series}" if series in self.levels else f"wk inc {_HUB_NAMES.get(name, name)}{bracket}{level}"

    def quantiles(self, series: str) -> Array:
        """As [week, quantile]."""
        return np.quantile(self.samples[series], QUANTILES, axis=0, method="inverted_cdf").T

    def table(self, location: str) -> pd.DataFrame:
        """In the hubverse's model-output format."""
        return pd.DataFrame(
            {
                "reference_date": pd.Timestamp(self.reference),
                "target": self.target(series),
                "horizon": horizon,
                "target_end_date": date,
                "location": location,
                "output_type": "quantile",
                "output_type_id": level,
                "value": value,
            }
            for series in self.samples
            for horizon, (date, values) in enumerate(zip(self.dates, self.quantiles(series), strict=True), 1)
            for level, value in zip(QUANTILES, values, strict=True)
        )


def targets(problem: Problem, counts: Counts) -> list[str]:
    """The scored series. Recoveries and active cases are targets only where there is nothing else."""
    scored = [name for name in problem.observations.series if name in counts.frame]
    return [name for name in scored if base_name(name) not in _IMPLIED] or scored


def continued(problem: Problem, values: Mapping[str, Array], days: int, rng: np.random.Generator) -> dict[str, Array]:
    """The values, with fresh steps that carry each walk on to day `days`."""
    longer = dict(values)
    for name, walk in problem.unknowns.walks.items():
        steps = values[steps_name(name)]
        fresh = rng.standard_normal((len(steps), knots(days, walk.every) - steps.shape[1]))
        longer[steps_name(name)] = np.hstack([steps, fresh])
    return longer


def project(
    problem: Problem, counts: Counts, values: Mapping[str, Array], days: int, rng: np.random.Generator,
    *, weekday: int | None = None, others: Others | None = None, draws: int = DRAWS, by_chance: Result | None = None,
) -> Forecast:  # fmt: skip
    """Every week that ends within `days` of the window's end, and at least one. By default they are the data's own.

    The paths of the fit `by_chance`, whose `values` these are, go on as stochastic runs.
    """
    observations, names = problem.observations, targets(problem, counts)
    if observations.likelihood == "totals":
        raise InputError(
            "A fit with --likelihood totals does not say how much a week's count varies, so it cannot forecast.\n"
            "Fit again with --likelihood increments."
        )
    reference = week_end(observations.end, own_weekday(counts, names) if weekday is None else weekday)
    weeks = max(1, ((observations.end - reference).days + days) // 7)
    ends = (reference - observations.start).days + 7 * np.arange(weeks + 1)
    count, steered = len(next(iter(values.values()))), bool(problem.model.steered)
    last = int(ends[-1]) + 6 * steered  # a correction goes by whole weeks from the last report
    draws = min(draws, max(_MOST_DAYS // last, FEWEST_DRAWS)) if steered else draws
    index = spread(count, draws) if count > draws else np.arange(draws) % count
    values = continued(problem, {name: array[index] for name, array in values.items()}, last, rng)
    future = problem.unknowns.draws(problem.model, problem.setting, values, last)
    if by_chance:
        paths: Paths = fitted_paths.continued(by_chance, rng, index, future, last)
    else:
        values, paths = _solved(future, values, last)
    late = nowcast(problem, counts, values, paths, rng)
    history, samples = completed(counts, late), {}
    for series in names:
        means, kind = predictive.reported(observations, values, paths, series), problem.unknowns.distributions[series]
        scatter = predictive.scatter_of(problem, values, series)
        trials = usual_trials(problem, series)
        scatter |= {"trials": np.array(trials)} if trials else {}
        if series in problem.kernel.system.levels:
            samples[series] = kind.draw(np.clip(means[:, ends[1:]], *kind.span), scatter, rng) / (trials or 1)
            continue
        daily, whole = _days(problem, series, means, scatter, int(ends[0]), rng), kind.whole and not trials
        if steered and whole and not by_chance:
            daily = corrected(daily, means, observations.start, history, series, others)
        coming = late[series].coming_after(reference) if series in late else 0
        samples[series] = _weeks(daily / (trials or 1), figures(counts, series), observations.start, ends, coming)
        samples[series] = samples[series].round() if whole else samples[series]
    return Forecast(reference, samples, frozenset(problem.kernel.system.levels))


def _solved(draws: Draws, values: dict[str, Array], days: int) -> tuple[dict[str, Array], Paths]:
    """A walk on infections can ask for more than are left to give. Other paths stand in for a few such."""
    paths = draws.solve(days, strict=not draws.model.steered)
    if paths.solved.all():
        return values, paths
    if paths.solved.mean() < _LEAST_SOLVED:
        raise InputError(
            f"{1 - paths.solved.mean():.0%} of the forecast's paths cannot be solved, as their infections die out or"
            " use up the susceptible. Give fewer --days, and check the population."
        )
    index = np.resize(np.flatnonzero(paths.solved), len(draws))
    kept, states, outputs = (
        {name: x[index] for name, x in own.items()} for own in (values, paths.states, paths.outputs)
    )
    return kept, Paths(states, outputs, paths.solved[index])


def usual_trials(problem: Problem, series: str) -> float | None:
    """The number of trials that a future report is taken to have."""
    given = problem.observations.given(series)
    return float(np.ceil(np.median(given["trials"][-28:]))) if "trials" in given else None


def _days(
    problem: Problem, series: str, means: Array, scatter: dict[str, Array], first: int, rng: np.random.Generator
) -> Array:
    """Reports [draw, day]. The scatter is that of a usual report, which may span several days."""
    rows, kind = problem.observations.rows, problem.unknowns.distributions[series]
    usual = (rows["last"] - rows["first"])[rows["series"] == series].tail(28).median()
    if kind.whole and "trials" not in scatter:
        # Days with L times the dispersion add up to a report of L days.
        return kind.draw(np.maximum(means, 0), {key: x * usual for key, x in scatter.items()}, rng)
    length = 7 if usual > 3 else 1
    blocks = (np.arange(means.shape[1]) - first - 1) // length
    blocks -= blocks[0]
    sums = np.clip(np.add.reduceat(means, np.flatnonzero(np.diff(blocks, prepend=-1)), axis=1), *kind.span)
    return (kind.draw(sums, scatter, rng) / np.bincount(blocks))[:, blocks]


def _weeks(daily: Array, totals: pd.Series, start: dt.date, ends: np.ndarray, coming: Array | int) -> Array:
    """Days are summed within each draw. Those of the first week that are reported count so, with any still `coming`."""
    last = totals.index[-1]
    seen = np.diff(reported_on(totals, pd.DatetimeIndex([pd.Timestamp(start) + pd.Timedelta(days=ends[0]), last])))[0]
    known = (last.date() - start).days
    if known > ends[0] and np.isfinite(seen):
        daily[:, : known + 1] = 0
        daily[:, known] = seen + coming
    return np.diff(daily.cumsum(axis=1)[:, np.maximum(ends, 0)], axis=1)
