"""What draws expect of the observations: means, log-probabilities and simulated reports."""

from collections.abc import Iterator, Mapping

import numpy as np

from epidence.language.priors import Array
from epidence.posterior.distributions import Distribution
from epidence.posterior.distributions.interface import Scatter
from epidence.posterior.observations import Observations
from epidence.posterior.problem import Problem
from epidence.posterior.shares import log_shares, shares_name
from epidence.posterior.unknowns import weekday_name
from epidence.posterior.variation import weekday_factors
from epidence.quantities.draws import Paths


def reported(observations: Observations, values: Mapping[str, Array], paths: Paths, series: str) -> Array:
    """An output [draw, day] with any weekday effect."""
    daily = paths.outputs[series]
    if weekday_name(series) not in values:
        return daily
    weekdays = (np.arange(daily.shape[1]) + observations.start.weekday()) % 7
    return daily * weekday_factors(values[weekday_name(series)])[:, weekdays]


def _so_far(observations: Observations, values: Mapping[str, Array], paths: Paths, series: str) -> Array:
    """As `reported`, without what is still to come."""
    daily = reported(observations, values, paths, series)
    if series not in observations.shares:
        return daily
    logs = log_shares(observations.shares[series], values[shares_name(series)], observations.days)
    return daily[:, : observations.days + 1] * np.exp(logs)


def expected(problem: Problem, values: Mapping[str, Array], paths: Paths) -> Array:
    """The mean of each row, as [draw, row]."""
    table = problem.observations.rows
    means = np.empty((len(paths.solved), len(table)))
    for series, own in problem.observations.spans.items():
        rows, daily = table.iloc[own], np.pad(_so_far(problem.observations, values, paths, series), ((0, 0), (0, 1)))
        sums = (
            np.add.reduceat(daily, rows[["first", "last"]].to_numpy().ravel() + 1, axis=1)[:, ::2]
            + rows["offset"].to_numpy()
        )
        sums = sums.cumsum(axis=1) if rows["kind"].iloc[0] == "total" else sums
        means[:, own] = np.clip(sums, *problem.unknowns.distributions[series].span)
    return means


def scatter_of(problem: Problem, values: Mapping[str, Array], series: str) -> dict[str, Array]:
    """What a series' distribution takes: each parameter as [draw, 1], and any trials as [row]."""
    unknowns, count = problem.unknowns, len(next(iter(values.values())))
    known = (
        unknowns.parameters(problem.model, values) if series in unknowns.named_shapes else unknowns.fixed | dict(values)
    )
    shapes = {key: np.broadcast_to(known[name], count)[:, None] for key, name in unknowns.shapes(series).items()}
    return shapes | problem.observations.given(series)


def _by_series(
    problem: Problem, values: Mapping[str, Array], means: Array
) -> Iterator[tuple[Distribution, Array, Array, Scatter]]:
    """Each series' distribution, reports [row], means [draw, row] and scatter."""
    reports = problem.observations.rows["count"].to_numpy()
    for name, own in problem.observations.spans.items():
        yield problem.unknowns.distributions[name], reports[own], means[:, own], scatter_of(problem, values, name)


def centres(problem: Problem, means: Array) -> Array:
    """The means [draw, row] in the units of the reports: a share is multiplied by its trials."""
    observations, kinds = problem.observations, problem.unknowns.distributions
    return np.hstack(
        [kinds[name].centre(means[:, own], observations.given(name)) for name, own in observations.spans.items()]
    )


def contradiction(problem: Problem) -> str:
    """A sentence on the first report that is impossible at the priors' medians, if there is one."""
    observations, values = problem.observations, problem.values(np.zeros((1, problem.size)))
    means = expected(problem, values, problem.draws(values).solve(observations.days))
    for (name, rows), (kind, reports, own, scatter) in zip(
        observations.spans.items(), _by_series(problem, values, means), strict=True
    ):
        least, most = kind.limits(reports, scatter)
        low, high = (own[0] <= least), (own[0] >= kind.span[1]) & (most <= 1)
        for index in np.flatnonzero(low | high):
            expects = f"no {name}" if low[index] else f"{name} to be a share of 1 or more"
            return (
                f" At the priors' medians the model expects {expects} on {observations.dates[rows][index].date()},"
                f" where {reports[index]:,.10g} are reported."
            )
    return ""


def log_densities(problem: Problem, values: Mapping[str, Array], means: Array) -> Array:
    """As [draw, row]."""
    return np.hstack(
        [kind.log_density(y, own, scatter) for kind, y, own, scatter in _by_series(problem, values, means)]
    )


def pointwise(problem: Problem, values: Mapping[str, Array], paths: Paths | None = None) -> Array:
    """The log-likelihood as [draw, row]."""
    paths = paths or problem.draws(values).solve(problem.observations.days)
    return log_densities(problem, values, expected(problem, values, paths))


def simulated(problem: Problem, values: Mapping[str, Array], means: Array, rng: np.random.Generator) -> Array:
    """Reports as [draw, row]."""
    return np.hstack([kind.draw(own, scatter, rng) for kind, _, own, scatter in _by_series(problem, values, means)])


def pit(problem: Problem, values: Mapping[str, Array], means: Array, rng: np.random.Generator) -> Array:
    """The randomised probability integral transform of each report: uniform if the model is right."""
    ends = [kind.below_and_up_to(y, own, scatter) for kind, y, own, scatter in _by_series(problem, values, means)]
    below, up_to = np.concatenate(ends, axis=2).mean(axis=1)
    return below + rng.random(len(below)) * (up_to - below)
