"""A finished fit's nowcasts, which follow from its draws and its seed."""

from functools import lru_cache

import numpy as np

from epidence.posterior.nowcast import Nowcast, nowcast
from epidence.runs.result import Result

FILE = "nowcast.csv"

_DRAWS = 2000


@lru_cache(maxsize=1)
def nowcasts_of(result: Result) -> dict[str, Nowcast]:
    problem = result.problem
    if not problem.observations.shares:
        return {}
    values = result.thinned(_DRAWS)
    paths = problem.draws(values).solve(problem.observations.days)
    return nowcast(problem, result.counts, values, paths, np.random.default_rng([result.record["seed"], 4]))
