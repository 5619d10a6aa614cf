"""The posterior of a problem whose flows are chance events: its unknowns, and the path that the outbreak took."""

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from epidence.compiling import deadline
from epidence.errors import InputError
from epidence.language.priors import Array
from epidence.posterior.as_density import ProblemDensity, Sample
from epidence.posterior.filtering import Filter
from epidence.posterior.problem import Problem
from epidence.sampling import time_limit
from epidence.sampling.bent import WIDTH, Coordinates
from epidence.sampling.importance import Pool, Sampler, TooNoisyError
from epidence.sampling.options import Sampling
from epidence.sampling.sample import Progress
from epidence.sampling.starting import locate
from epidence.stochastic.simulation import Runs

# About ten minutes of one core. A time limit takes its place.
_MOST_WORK = 2e11
# Beyond this, no affordable number of draws pins down a proposal's covariance.
MOST_UNKNOWNS = 40
_PATHS_AT_ONCE = 500


@dataclass(frozen=True)
class Tuned:
    """A sampler whose proposal is near the posterior, and the pool that taught it. Both are in the `coordinates`."""

    filter: Filter
    coordinates: Coordinates
    sampler: Sampler
    pool: Pool


def check_size(problem: Problem) -> None:
    if problem.size > MOST_UNKNOWNS:
        raise InputError(
            f"{problem.model.name} has {problem.size} unknowns here, and --dynamics stochastic can manage"
            f" {MOST_UNKNOWNS}.\nFix some with --set, let fewer rates vary, or shorten the window."
        )


def tuned(problem: Problem, sampling: Sampling, progress: Progress) -> Tuned:
    run = Filter(problem)

    def estimate(points: Array, particles: int, streams: np.ndarray) -> tuple[Array, float]:
        found = run(problem.values(coordinates.scores(points)), particles, streams)
        return found.total + coordinates.log_ratio(points), found.work

    budget = _MOST_WORK if sampling.max_minutes is None else math.inf
    try:
        with deadline.within(deadline.seconds_left() / 2):
            coordinates, guesses = _guesses(problem, sampling.seed, progress)
            sampler = Sampler(estimate, problem.size, guesses, sampling.seed, budget)
            pool = sampler.learn(progress)
    except deadline.OutOfTimeError:
        raise time_limit.nothing_to_save("before the first particle filters were done") from None
    if not np.isfinite(pool.logs).any():
        raise _impossible(run, coordinates.scores(pool.scores[:100]), pool.streams[:100], sampler.particles)
    return Tuned(run, coordinates, sampler, pool)


def _guesses(problem: Problem, seed: int, progress: Progress) -> tuple[Coordinates, list[tuple[Array, Array]]]:
    """The peaks of the deterministic posterior, if it has any. A walk or a pool bends it, so its shape is learned."""
    density, rng = ProblemDensity(problem), np.random.default_rng([seed, 8])
    with contextlib.suppress(InputError):
        if density.blocks:
            guess = (np.zeros(problem.size), WIDTH**2 * np.eye(problem.size))
            return Coordinates.learned(density, rng, progress), [guess]
        modes = locate(density, rng, hasty=True)[1]
        return Coordinates(), [(mode.point, mode.root @ mode.root.T) for mode in modes[:2]]
    return Coordinates(), []


def _impossible(run: Filter, scores: Array, streams: np.ndarray, particles: int) -> InputError:
    problem = run.problem
    by_day = run(problem.values(scores), particles, streams).by_day
    day = int(np.isfinite(by_day).argmin(axis=1).max())
    rows = problem.observations.rows
    reports = ", ".join(f"{row['count']:g} for {row['series']}" for _, row in rows[rows["last"] == day].iterrows())
    cause = (
        f"gets past the reports of {problem.observations.dates[rows['last'] == day][0].date()} ({reports})"
        if reports
        else f"can be taken past day {day}"
    )
    return InputError(
        f"{problem.model.document.label}: no run from the priors {cause}.\nAn outbreak with nobody infected cannot"
        " start again. Check that [initial] starts at least one infection, or add a flow for cases from outside."
    )


def sample_stochastic(problem: Problem, sampling: Sampling, progress: Progress) -> tuple[Sample, Runs]:
    """With a path for each draw."""
    ready = tuned(problem, sampling, progress)
    try:
        # The rest of the time is for the paths.
        with deadline.within(0.65 * deadline.seconds_left()):
            found = ready.sampler.sample(ready.pool, sampling, progress)
    except TooNoisyError as error:
        raise InputError(
            f"{error}\nEither the counts are large, and chance matters little: leave out --dynamics stochastic. Or"
            f" {problem.model.name} cannot follow these data: see where in the report of a deterministic fit."
        ) from None
    # A draw's path must come from the very filter that gave it its weight, which its stream repeats.
    distinct, copies = np.unique(found.chosen.ravel(), return_inverse=True)
    scores, parts = ready.coordinates.scores(found.pool.scores), []
    with deadline.within(math.inf):
        for first in range(0, len(distinct), _PATHS_AT_ONCE):
            progress("Tracing the outbreak's path", first / len(distinct))
            some = distinct[first : first + _PATHS_AT_ONCE]
            values = problem.values(scores[some])
            parts.append(ready.filter(values, found.record["particles"], found.pool.streams[some], keep=True).paths)
    record = {"dynamics": "stochastic", **found.record}
    process = ready.filter.process
    runs = Runs.of(process, np.concatenate(parts)[copies], process.outputs)
    return Sample(ProblemDensity(problem), scores[found.chosen], {}, found.concerns, record), runs
