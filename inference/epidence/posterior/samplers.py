"""The samplers, for a problem."""

import numpy as np

from epidence.posterior.as_density import ProblemDensity, Sample
from epidence.posterior.problem import Problem
from epidence.sampling import nuts, starting
from epidence.sampling.options import Sampling
from epidence.sampling.sample import Progress
from epidence.sampling.transport.reshaping import Reshaping


def locate(problem: Problem, rng: np.random.Generator) -> tuple[Problem, list[starting.Mode]]:
    density, modes = starting.locate(ProblemDensity(problem), rng)
    return density.problem, modes


def sample_nuts(problem: Problem, sampling: Sampling, progress: Progress) -> tuple[Sample, Reshaping]:
    found, reshaping = nuts.sample_nuts(ProblemDensity(problem), sampling, progress)
    return Sample(**vars(found)), reshaping


def sample_smc(problem: Problem, sampling: Sampling, progress: Progress) -> Sample:
    from epidence.sampling import smc  # it brings in PyMC, which takes seconds

    return Sample(**vars(smc.sample_smc(ProblemDensity(problem), sampling, progress)))
