"""Sampling for a fit with stochastic dynamics."""

import time

import numpy as np

from epidence.api.options import Options
from epidence.compiling import deadline
from epidence.errors import InputError
from epidence.posterior.as_density import ProblemDensity, Sample
from epidence.posterior.filtering import Filter, check_problem
from epidence.posterior.prior_only import sample_prior
from epidence.posterior.problem import Problem
from epidence.posterior.stochastic_posterior import check_size, sample_stochastic
from epidence.sampling import climbing
from epidence.sampling.pilots import compile_for
from epidence.sampling.sample import Progress
from epidence.stochastic.simulation import Runs, simulate


def prepare(problem: Problem, options: Options) -> None:
    """Refuse what cannot be fitted, and then compile, so that its time is not taken for sampling."""
    if (sampler := options.sampling.sampler) != "nuts":
        raise InputError(f"--dynamics stochastic has a sampler of its own. Leave out --sampler {sampler}.")
    check_problem(problem)
    if not options.prior_only:
        check_size(problem)
        climbing.entry()
        if (density := ProblemDensity(problem)).blocks:
            compile_for(density)
        Filter(problem)(problem.values(np.zeros((1, problem.size))), 1, np.zeros(1, int))


def sampled(
    problem: Problem, options: Options, progress: Progress, seconds: dict[str, float], allowed: float
) -> tuple[Sample, Runs]:
    """After `prepare`, in at most `allowed` seconds. The time that it took goes into `seconds`."""
    sampling, began = options.sampling, time.perf_counter()
    if options.prior_only:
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
