"""Sampling for a fit with stochastic dynamics."""

import time

import numpy as np

from epidence.api.options import Options
from epidence.compiling import deadline
from epidence.errors import InputError
from epidence.posterior.as_density import Sample
from epidence.posterior.filtering import check_problem
from epidence.posterior.prior_only import sample_prior
from epidence.posterior.problem import Problem
from epidence.posterior.stochastic_posterior import sample_stochastic
from epidence.sampling.sample import Progress
from epidence.stochastic.simulation import Runs, simulate


def sampled(
    problem: Problem, options: Options, progress: Progress, seconds: dict[str, float], allowed: float
) -> tuple[Sample, Runs]:
    """In at most `allowed` seconds. The time that it took goes into `seconds`."""
    sampling, began = options.sampling, time.perf_counter()
    if sampling.sampler != "nuts":
        raise InputError(f"--dynamics stochastic has a sampler of its own. Leave out --sampler {sampling.sampler}.")
    if options.prior_only:
        check_problem(problem)
        sample = sample_prior(problem, sampling.seed, sampling.draws)
        sample.record.update(dynamics="stochastic")
        draws = problem.draws(problem.values(sample.flat))
        return sample, simulate(draws, problem.observations.days, np.random.default_rng([sampling.seed, 9]))
    with deadline.within(allowed):
        sample, runs = sample_stochastic(problem, sampling, progress)
    if sampling.max_minutes is not None:
        sample.record.update(max_minutes=sampling.max_minutes)
    seconds["sampling"] = time.perf_counter() - began
    return sample, runs
