"""How a gradient's time and memory grow with the days, the knots of a walk and the compartments, on one core."""

import os
import tempfile
import time
import tracemalloc
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from timing import seconds

from epidence.api.inputs import open_problem
from epidence.language.loading import model_from_text
from epidence.posterior.window import Choices
from epidence.reporting.tables import to_markdown

CALLS, ROUNDS = 20, 60


def by_age(groups: int, every: int | None = None, met: int = 3, delay: bool = False) -> str:
    """SEIRD in each age group. A group meets `met` groups, itself included. `every` is the days between knots."""
    apart = (np.arange(groups) - np.arange(groups)[:, None] + 1) % groups
    contacts = np.random.default_rng(0).uniform(0.5, 1.5, apart.shape) * (apart < met) * groups / min(met, groups)
    flows = {
        "infection": {"from": "S", "to": "E", "rate": "beta * (contacts @ I) / population"},
        "onset": {"from": "E", "to": "I", "rate": "sigma"},
        "recovery": {"from": "I", "to": "R", "rate": "gamma"},
        "death": {"from": "I", "to": "D", "rate": "fatality * frailty"},
    }
    medians = {"beta": 0.22, "sigma": 0.25, "gamma": 0.2, "fatality": 1e-4}
    parameters: dict[str, dict] = {name: {"prior": f"LogNormal(mu=log({x}), sigma=0.3)"} for name, x in medians.items()}
    parameters["beta"] |= {"vary": {"every": every}} if every else {}
    return tomli_w.dumps(
        {
            "compartments": list("SEIRD"),
            "infected": ["E", "I"],
            "strata": {"age": [f"a{i}" for i in range(groups)]},
            "tables": {
                "contacts": {"by": ["age", "age"], "values": contacts.tolist()},
                "frailty": {"by": "age", "values": list(range(1, groups + 1))},
            },
            "flows": flows,
            "parameters": parameters,
            "initial": {"S": f"population / {groups}", "I": 100},
            "observe": {
                "confirmed": {"flows": ["onset"]},
                "deaths": {"flows": ["death"]} | ({"delay": {"mean": 18, "sd": 8}} if delay else {}),
            },
        }
    )


def measure(label: str, days: int, groups: int, **options: Any) -> dict[str, Any]:
    totals = np.arange(days + 1)
    table = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=days + 1), "confirmed": 50 * totals})
    began = time.perf_counter()
    model = model_from_text(by_age(groups, **options))
    problem, _ = open_problem(model, table.assign(deaths=totals), Choices("2021-01-01", population=1e7))
    points = np.zeros((CALLS, problem.size))
    if not np.isfinite(problem.target(points[:1], gradient=True)[0][0]):
        raise SystemExit(f"{label}: the likelihood is not finite, so its time would mean nothing")
    compiling = time.perf_counter() - began
    tracemalloc.start()
    problem.target(points[:1], gradient=True)
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"model": label, "µs": lambda: problem.target(points, True), "kB": memory / 1e3, "compiled in, s": compiling}


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        os.environ |= {"EPIDENCE_CACHE": cache, "EPIDENCE_THREADS": "1"}
        measure("the parts that all models share", 100, 1, delay=True)
        measure("the parts that all models with loops share", 100, 7)
        rows = [
            measure("2 groups (10 compartments), 100 days", 100, 2),
            measure("the same, 1,000 days", 1000, 2),
            measure("the same, a walk of 6 steps", 100, 2, every=20),
            measure("the same, a walk of 51 steps", 100, 2, every=2),
            measure("20 groups", 100, 20),
            measure("the same, all meeting", 100, 20, met=20),
            measure("the same, deaths after a gamma delay", 100, 20, delay=True),
            measure("200 groups (1,000 compartments)", 100, 200),
            measure("the same, deaths after a gamma delay", 100, 200, delay=True),
        ]
    # The models take turns, so that a slow spell of the machine falls on all alike.
    times = np.min([[seconds(row["µs"], 1) for row in rows] for _ in range(ROUNDS)], axis=0)
    table = pd.DataFrame(rows).assign(**{"µs": 1e6 * times / CALLS})
    print(to_markdown(table.assign(time=table["µs"] / table["µs"][0], memory=table["kB"] / table["kB"][0])))


if __name__ == "__main__":
    main()
