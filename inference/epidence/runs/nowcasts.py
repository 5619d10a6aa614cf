"""A finished fit's nowcasts, which follow from its draws and its seed."""

from functools import lru_cache

import numpy as np

from epidence.posterior.nowcast import Nowcast, nowcast
from epidence.runs import fitted_paths
from epidence.runs.result import Result

FILE = "nowcast.csv"

_DRAWS = 2000


@lru_cache(maxsize=1)
def nowcasts_of(result: Result) -> dict[str, Nowcast]:
    problem = result.problem
    if not problem.observations.shares:
        return {}
    values, paths = result.thinned(_DRAWS), fitted_paths.in_window(result, _DRAWS)
    return nowcast(problem, result.counts, values, paths, np.random.default_rng([result.record["seed"], 4]))
