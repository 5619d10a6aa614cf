"""Fits and forecasts as they would have been made on a past day."""

import dataclasses
import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epidence.errors import InputError
from epidence.evidence.contest import fair_problems
from epidence.forecasting import projection
from epidence.forecasting.others import Others
from epidence.forecasting.projection import FEWEST_DRAWS, Forecast
from epidence.language.model import Model
from epidence.language.priors import Array
from epidence.posterior.problem import Problem
from epidence.posterior.samplers import sample_nuts
from epidence.posterior.window import Choices, pose, whole_window
from epidence.sampling.diagnostics import verdict_of
from epidence.sampling.options import Sampling
from epidence.surveillance.counts import Counts

LEAST_DAYS = 21
# A walk on the infections forgets within weeks, so by default its refits take only this many days.
RECENT_DAYS = 70

# Each refit samples to this effective size: quantiles of noisy reports need less than a verdict of pass does.
_ENOUGH, _DRAWS = 100, 150


@dataclass(frozen=True)
class Sampled:
    """A refit's unknowns [draw, unknown]."""

    draws: Array
    verdict: str


@dataclass(frozen=True)
class Refit:
    forecast: Forecast
    sampled: Sampled


def posed_at(
    models: Mapping[str, Model], counts: Counts, choices: Choices, origin: dt.date, window: int | None
) -> dict[str, tuple[Problem, Counts]]:
    """The problems as they stood on a day. What was published later is cut off before anything looks at the data."""
    then = counts.known_on(origin)
    if then.frame.empty:
        raise InputError(f"{counts.label} holds nothing that was published by {origin}. Give a later --last-origin.")
    latest = then.last
    if then.arrivals:  # `end` is also the last day of publication, so it must be the origin itself
        then = dataclasses.replace(
            then, frame=then.frame.reindex(then.frame.index.union([pd.Timestamp(origin)]).as_unit("s"))
        )
    choices = dataclasses.replace(choices, end=then.last, likelihood="increments")
    start = max(whole_window(model, then, choices)[0] for model in models.values())
    if window is None and choices.start is None and all(model.steered for model in models.values()):
        window = RECENT_DAYS
    if window and (latest - start).days > window:
        choices = dataclasses.replace(choices, start=latest - dt.timedelta(window))
    elif window and any(model.defaults.season for model in models.values()):
        choices = dataclasses.replace(choices, start=start)
    if len(models) > 1:
        return fair_problems(models, then, choices)[0]
    return {name: pose(model, then, choices) for name, model in models.items()}


def sampled(problem: Problem, rng: np.random.Generator) -> Sampled:
    sample, _ = sample_nuts(problem, Sampling(int(rng.integers(2**62)), draws=_DRAWS, enough=_ENOUGH), lambda *_: None)
    return Sampled(problem.unknowns.flat(problem.values(sample.flat)), verdict_of(sample.concerns))


def refit(
    problem: Problem, counts: Counts, origin: dt.date, weeks: int, seed: int, others: Others | None = None,
    earlier: Sampled | None = None,
) -> Refit:  # fmt: skip
    """The forecast of the `weeks` after a week's end. The last report may be some days older."""
    place = (counts.region or "").encode(errors="replace")
    sampling, rng = np.random.default_rng([seed, origin.toordinal(), *place]).spawn(2)
    found = earlier or sampled(problem, sampling)
    days, values = (origin - problem.observations.end).days + 7 * weeks, problem.unknowns.named(found.draws)
    made = projection.project(
        problem, counts, values, days, rng, weekday=origin.weekday(), others=others, draws=FEWEST_DRAWS
    )
    made = dataclasses.replace(made, reference=origin, samples={k: x[:, -weeks:] for k, x in made.samples.items()})
    return Refit(made, found)
