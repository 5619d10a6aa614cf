"""Where the sampling time of musa2021 on Nigeria goes, with our walkers and with nutpie's."""

import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from epidence.api.inputs import open_model, open_problem
from epidence.posterior.as_density import ProblemDensity
from epidence.posterior.problem import Problem
from epidence.posterior.window import Choices
from epidence.reporting.tables import to_markdown
from epidence.sampling import nuts, pilots
from epidence.sampling.options import Sampling


def stages(problem: Problem, sampler: str, seed: int) -> dict[str, Any]:
    """Of the first attempt alone. The search and the pilots are ours with either sampler."""
    spent = defaultdict[str, list[float]](list)

    def timed(owner: object, *names: str) -> Any:
        def watched(work: Callable[..., Any]) -> Callable[..., Any]:
            def run(*arguments: Any, **settings: Any) -> Any:
                began, found = time.perf_counter(), work(*arguments, **settings)
                spent[work.__name__].append(time.perf_counter() - began)
                return found

            return run

        return mock.patch.multiple(owner, **{name: watched(getattr(owner, name)) for name in names})

    with (
        timed(pilots.Expedition, "begin", "prepare", "run"),
        timed(pilots, "learn"),
        timed(nuts, "sample_nuts"),
        mock.patch.object(nuts, "RETRIES", 0),
    ):
        sample, _ = nuts.sample_nuts(ProblemDensity(problem), Sampling(seed, sampler), lambda *_: None)
    whole, search, preparing, learning = (sum(spent[name]) for name in ("sample_nuts", "begin", "prepare", "learn"))
    ess = array_stats.ess(np.moveaxis(sample.scores, 2, 0)).min()
    return {
        "walkers": sample.record["walkers"],
        "seed": seed,
        "search, s": search,
        "pilots, s": preparing - learning,
        "learning, s": learning,
        "main run, s": spent["run"][-1],
        "checks, s": whole - search - preparing - spent["run"][-1],
        "gradients a draw": sample.statistics["n_steps"].mean(),
        "ESS": ess,
        "ESS a second": ess / whole,
        "divergences": sample.record["divergences"],
    }


def main() -> None:
    problem = open_problem(open_model("musa2021"), None, Choices())[0]
    rows = pd.DataFrame(stages(problem, sampler, seed) for seed in range(4) for sampler in ("nuts", "nutpie"))
    # Seed 0 warms the caches.
    print(to_markdown(rows.query("seed > 0").sort_values(["walkers", "seed"])))


if __name__ == "__main__":
    main()
