"""Refits at past origins: for a backtest, and for the weights of an ensemble."""

import contextlib
import dataclasses
import datetime as dt
import sys
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from epidence.analyses.executor import run_tasks
from epidence.api.progress import progress_bar
from epidence.errors import InputError
from epidence.evidence.scores import leave_one_out
from epidence.forecasting import backtesting, ensembles, others, projection
from epidence.forecasting.backtesting import LEAST_DAYS, Refit
from epidence.forecasting.weeks import own_weekday, week_end
from epidence.language.priors import Array
from epidence.posterior.nowcast import completed
from epidence.posterior.window import Choices
from epidence.runs.nowcasts import nowcasts_of
from epidence.runs.result import Result

_ORIGINS = 4


def _refit(*arguments: Any) -> Refit:
    with threadpool_limits(1, "blas"):
        return backtesting.refit(*arguments)


def refitted[K: Hashable](
    tasks: Mapping[K, tuple[Any, ...]], workers: int | None, scheduler: str | None, progress: bool
) -> Iterator[tuple[K, Refit | BaseException]]:
    """Each task holds the arguments of `backtesting.refit`."""
    for problem in {problem.model.document.fingerprint(): problem for problem, *_ in tasks.values()}.values():
        problem.log_likelihood(np.zeros((1, problem.size)))  # compiled here, so that the workers find it cached
    with progress_bar(progress) as update:
        update(stage := f"Making {len(tasks)} forecasts from past origins", 0)
        for done, outcome in enumerate(run_tasks(_refit, tasks, workers, scheduler), 1):
            yield outcome
            update(stage, done / len(tasks))


def shares_of(results: Mapping[str, Result], seed: int) -> tuple[Array, list[str]]:
    """The weights of runs with the same observations, from refits in each of the last weeks, and a word on them."""
    first, verdicts = next(iter(results.values())), [result.record["verdict"] for result in results.values()]
    if len(results) == 1:
        return np.ones(1), []
    if all(result.record.get("rules", 1) == 1 for result in results.values()):  # as the first release weighted them
        scores = [leave_one_out(own.by_row("log_likelihood"), own.problem.observations) for own in results.values()]
        return ensembles.weights([own.dates["elpd"].to_numpy() for own in scores], verdicts), []
    observations, known = first.problem.observations, completed(first.counts, nowcasts_of(first))
    read = dataclasses.replace(known, frame=known.frame if known.reported is None else known.reported, reported=None)
    last = week_end(observations.end, own_weekday(known, projection.targets(first.problem, known)))
    origins = {last - dt.timedelta(7 * back): back for back in range(_ORIGINS, 0, -1)}
    tasks, series = {}, ["active" if name == "removed" else name for name in observations.series]
    for day in (day for day in origins if (day - observations.start).days >= LEAST_DAYS):
        for name, result in results.items():
            choices = Choices(observations.start, population=result.problem.population, series=series)
            window = backtesting.RECENT_DAYS if result.model.steered else None
            with contextlib.suppress(InputError):
                (posed,) = backtesting.posed_at({name: result.model}, read, choices, day, window).values()
                tasks[day, name] = (*posed, day, origins[day], seed, others.kept(result))
    made = {key: one.forecast for key, one in refitted(tasks, 1, None, sys.stderr.isatty()) if isinstance(one, Refit)}
    earlier = [[made[day, name] for name in results] for day in origins if all((day, name) in made for name in results)]
    # A refit's window can lack a series, and then its scores are not of the same weeks as its rivals'.
    earlier = [own for own in earlier if len({tuple(one.samples) for one in own}) == 1]
    note = (
        f"The weights are from forecasts made at {len(earlier)} earlier origin(s)."
        if earlier
        else "The weights are equal, as there are too few weeks to test the runs' forecasts on."
    )
    return ensembles.weights_ahead(earlier, known, verdicts), [note]
