"""What draws expect of the observations: means, log-probabilities and simulated reports."""

from collections.abc import Mapping

import numpy as np
from scipy.special import betainc, gammaln

from epidence.fitting.observations import Observations
from epidence.fitting.problem import Problem
from epidence.fitting.unknowns import dispersion_name, weekday_name
from epidence.fitting.variation import weekday_factors
from epidence.language.priors import Array
from epidence.solver.draws import Paths

# Below this, a negative binomial is a Poisson to within rounding, and lgamma would lose digits.
_LEAST_DISPERSION = 1e-8


def reported(observations: Observations, values: Mapping[str, Array], paths: Paths, series: str) -> Array:
    """An output [draw, day] with any weekday effect."""
    daily = paths.outputs[series]
    if weekday_name(series) not in values:
        return daily
    weekdays = (np.arange(daily.shape[1]) + observations.start.weekday()) % 7
    return daily * weekday_factors(values[weekday_name(series)])[:, weekdays]


def expected(problem: Problem, values: Mapping[str, Array], paths: Paths) -> Array:
    """The mean of each row, as [draw, row]."""
    table = problem.observations.rows
    means = np.empty((len(paths.solved), len(table)))
    for series, rows in table.reset_index(drop=True).groupby("series", sort=False):
        daily = np.pad(reported(problem.observations, values, paths, str(series)), ((0, 0), (0, 1)))
        sums = (
            np.add.reduceat(daily, rows[["first", "last"]].to_numpy().ravel() + 1, axis=1)[:, ::2]
            + rows["offset"].to_numpy()
        )
        means[:, rows.index] = sums.cumsum(axis=1) if rows["kind"].iloc[0] == "total" else sums
    return np.maximum(means, 1e-250)


def dispersion_of(problem: Problem, values: Mapping[str, Array], series: str) -> Array:
    """As [draw]."""
    count, known = len(next(iter(values.values()))), problem.unknowns.fixed | dict(values)
    return np.maximum(np.broadcast_to(known[dispersion_name(series)], count), _LEAST_DISPERSION)


def dispersions(problem: Problem, values: Mapping[str, Array]) -> Array:
    """The dispersion of each row, as [draw, row]."""
    names, rows = np.unique(problem.observations.rows["series"].to_numpy(str), return_inverse=True)
    return np.column_stack([dispersion_of(problem, values, name) for name in names])[:, rows]


def pointwise(problem: Problem, values: Mapping[str, Array], paths: Paths | None = None) -> Array:
    """The log-likelihood as [draw, row]."""
    means = expected(problem, values, paths or problem.draws(values).solve(problem.observations.days))
    return log_probabilities(problem.observations.rows["count"].to_numpy(), means, dispersions(problem, values))


def log_probabilities(counts: Array, means: Array, dispersion: Array) -> Array:
    shape, odds = 1 / dispersion, dispersion * means
    ways = gammaln(counts + shape) - gammaln(shape) - gammaln(counts + 1)
    return ways + counts * np.log(odds) - (counts + shape) * np.log1p(odds)


def cumulative_probabilities(counts: Array, means: Array, dispersion: Array) -> Array:
    return np.where(counts < 0, 0.0, betainc(1 / dispersion, np.maximum(counts, 0) + 1, 1 / (1 + dispersion * means)))


def simulate_counts(means: Array, dispersion: Array, rng: np.random.Generator) -> Array:
    rates = np.nan_to_num(means * rng.gamma(1 / dispersion, dispersion, np.shape(means)))
    return np.where(np.isnan(means), np.nan, rng.poisson(np.clip(rates, 0, 1e17)))
