"""The particle filter beside pomp's, on the boarding school and on one core.

    uv run python benchmarks/particle_filter.py

It needs Rscript on the path, with the package pomp and a C compiler.
"""

import os
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from epidence.api.inputs import open_model, open_problem
from epidence.posterior.filtering import Filter
from epidence.posterior.window import Choices
from epidence.reporting.tables import to_markdown

PARTICLES, FILTERS = 2000, 20
POINT = {"beta": 1.9, "gamma": 0.5, "dispersion_active": 0.035}
POMP = {"pomp, exact events": 0, "pomp, 48 binomial steps a day": 48, "pomp, 12 binomial steps a day": 12}


def ours(run: Filter) -> np.ndarray:
    """[filter, seconds and log-likelihood], after one that compiles."""
    values, found = {name: np.array([x]) for name, x in POINT.items()}, []
    for stream in np.random.default_rng(1).integers(1 << 62, size=(FILTERS + 1, 1)):
        began = time.perf_counter()
        total = run(values, PARTICLES, stream).total[0]
        found.append((time.perf_counter() - began, total))
    return np.array(found[1:])


def pomp(steps: int, counts: pd.Series) -> np.ndarray:
    words = ["Rscript", Path(__file__).parent / "peers" / "with_pomp.R", steps, PARTICLES, FILTERS, *POINT.values()]
    printed = subprocess.run(list(map(str, [*words, *counts])), check=True, stdout=subprocess.PIPE, text=True).stdout
    return np.loadtxt(printed.splitlines())


def main() -> None:
    os.environ["EPIDENCE_THREADS"] = "1"
    problem = open_problem(open_model("sir"), "boarding-school", Choices())[0]
    found = {"epidence, exact events": ours(Filter(problem))}
    found |= {name: pomp(steps, problem.observations.rows["count"]) for name, steps in POMP.items()}
    fastest = np.median(found["epidence, exact events"][:, 0])
    rows = [
        {
            "filter": name,
            "ms": 1000 * np.median(own[:, 0]),
            "times ours": np.median(own[:, 0]) / fastest,
            "log-likelihood": f"{logsumexp(own[:, 1]) - np.log(FILTERS):.2f}",
            "sd": own[:, 1].std(ddof=1),
        }
        for name, own in found.items()
    ]
    print(to_markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
