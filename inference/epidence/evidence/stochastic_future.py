"""Leave-future-out scores of a stochastic fit. A particle filter gives each date's chance from the dates before it."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from epidence.evidence.scores import Scores, Step
from epidence.posterior.filtering import Filter
from epidence.posterior.history import with_history
from epidence.posterior.problem import Problem
from epidence.posterior.stochastic_posterior import Tuned, tuned
from epidence.runs.result import Result
from epidence.sampling.bent import Coordinates
from epidence.sampling.diagnostics import ESS_FAIL
from epidence.sampling.mixtures import Mixture
from epidence.sampling.options import Sampling
from epidence.sampling.sample import Progress
from epidence.sampling.weights import effective_size, pareto_k
from epidence.stochastic.variates import streams

_WORTH, _BATCH, _MOST_BATCHES = 400, 500, 20
# Few runs may give a surprising date. Its score then rests on them alone, and with under this many is a guess.
_FEWEST = 10


def leave_future_out(result: Result, seed: int, progress: Progress, steps: Sequence[Step]) -> Scores:
    """Each date has an importance sample of its own, whose proposal is learnt from the date before."""
    whole, rng = result.problem, np.random.default_rng([seed, 11])
    dates, by_series, failed = {}, dict.fromkeys(whole.observations.series, 0.0), 0
    ready: Tuned | None = None
    for done, (past, new, counts) in enumerate(steps):
        progress(f"Predicting ahead with {result.model.name}", done / len(steps))
        if counts is None:
            past = dataclasses.replace(past, baseline=whole.observations.baseline)
        else:
            past = with_history(whole.model, counts, past)
        day = int(new["last"].iloc[0])
        rows = pd.concat([past.rows, new]).sort_values(["series", "last"], ignore_index=True)
        # The unknowns stay those of the whole problem, even for a series with no report yet.
        earlier, later = (
            dataclasses.replace(whole, observations=dataclasses.replace(past, rows=own, days=day), like=whole)
            for own in (past.rows, rows)
        )
        if ready is None:
            ready = tuned(earlier, Sampling(seed), lambda *_: None)
            proposal = ready.sampler.proposal
        points, before, ahead, alone = _sample(later, ready.coordinates, proposal, result.record["particles"], rng)
        total = logsumexp(before)
        dates[day] = {"elpd": logsumexp(before + ahead) - total, "pareto_k": pareto_k(before)}
        for row in np.flatnonzero(rows["last"] == day):
            by_series[rows["series"][row]] += float(logsumexp(before + alone[:, row]) - total)
        failed += effective_size(before) < ESS_FAIL or effective_size(before + ahead) < _FEWEST
        if np.isfinite(before + ahead).sum() > whole.size:
            proposal = proposal.refitted(points, before + ahead, 20 * whole.size, rng)
    table = pd.DataFrame.from_dict(dates, orient="index", columns=["elpd", "pareto_k"])
    return Scores(table, by_series, len(steps), failed)


def _sample(
    problem: Problem, coordinates: Coordinates, proposal: Mixture, particles: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Points, their log weights given all but the last day, and the log-likelihoods of that day and of each row."""
    run, batches = Filter(problem), []
    for _ in range(_MOST_BATCHES):
        points = proposal.draw(_BATCH, rng)
        found = run(problem.values(coordinates.scores(points)), particles, streams(rng, _BATCH))
        prior = coordinates.log_ratio(points) - 0.5 * (points**2).sum(axis=1)
        before = found.by_day[:, :-1].sum(axis=1) + prior - proposal.log_density(points)
        batches.append((points, before, found.by_day[:, -1], found.by_row))
        joined = [np.concatenate(arrays) for arrays in zip(*batches, strict=True)]
        if effective_size(joined[1]) >= _WORTH and effective_size(joined[1] + joined[2]) >= ESS_FAIL:
            break
    return joined
