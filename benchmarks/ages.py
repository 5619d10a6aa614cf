"""One gradient of SEIRD in 16 age groups that all meet, beside NumPyro's on the same posterior, on one core.

uv run --with numpyro python benchmarks/ages.py [THE PYTHON THAT HAS NUMPYRO]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from side_by_side import XLA_FLAGS
from timing import seconds

from epidence.api.inputs import open_problem
from epidence.language.loading import model_from_text
from epidence.posterior.problem import Problem
from epidence.posterior.window import Choices
from epidence.quantities.draws import Draws, Setting
from epidence.reporting.tables import to_markdown
from epidence.solver.kernel import Kernel
from epidence.solver.reference import solve_adaptively
from epidence.solver.system import build_system

GROUPS, DAYS, CALLS, SIGMA = 16, 150, 200, 0.3
MEDIANS = {"q": 0.02, "susceptibility": 1, "sigma": 0.25, "gamma": 0.2, "first": 50, "dispersion_confirmed": 0.05}


def model_text(contacts: np.ndarray, size: np.ndarray) -> str:
    priors = {name: f"LogNormal(mu=log({median}), sigma={SIGMA})" for name, median in MEDIANS.items()}
    scatter = priors.pop("dispersion_confirmed")
    parameters = {name: {"prior": prior, "value": MEDIANS[name]} for name, prior in priors.items()}
    parameters["susceptibility"]["by"] = "age"
    return tomli_w.dumps(
        {
            "compartments": list("SEIRD"),
            "infected": ["E", "I"],
            "strata": {"age": [f"a{i}" for i in range(GROUPS)]},
            "tables": {
                "contacts": {"by": ["age", "age"], "values": contacts.tolist()},
                "size": {"by": "age", "values": size.tolist()},
            },
            "flows": {
                "infection": {"from": "S", "to": "E", "rate": "q * susceptibility * (contacts @ (I / size))"},
                "onset": {"from": "E", "to": "I", "rate": "sigma"},
                "recovery": {"from": "I", "to": "R", "rate": "0.99 * gamma"},
                "death": {"from": "I", "to": "D", "rate": "0.01 * gamma"},
            },
            "parameters": parameters,
            "initial": {"S": "size - 2 * first", "E": "first", "I": "first"},
            "observe": {"confirmed": {"flows": ["onset"], "by": "age", "dispersion": scatter}},
        }
    )


def expected(text: str) -> np.ndarray:
    """Cases [day, group], from SciPy, so that nothing is compiled yet."""
    model = model_from_text(text)
    kernel = Kernel(build_system(model))
    (constants,), (daily,) = Draws.at_point(model, Setting(None, None, {})).inputs(kernel, DAYS)
    return solve_adaptively(kernel.system, constants, daily)[1][:, :GROUPS]


def ours(text: str, table: pd.DataFrame, point: np.ndarray, label: str) -> tuple[dict[str, object], Problem]:
    """From the model's text to its first gradient, and then one more."""
    began = time.perf_counter()
    problem, _ = open_problem(model_from_text(text), table, Choices("2021-01-01"))
    problem.target(point[None], gradient=True)
    compiling, points = time.perf_counter() - began, np.tile(point, (CALLS, 1))
    spent = seconds(lambda: problem.target(points, gradient=True), 15) / CALLS
    return {"program": label, "µs": 1e6 * spent, "compiled in, s": compiling}, problem


def main() -> None:
    rng = np.random.default_rng(0)
    contacts, size = rng.uniform(0.5, 1.5, (GROUPS, GROUPS)), rng.uniform(3e5, 9e5, GROUPS)
    text, point = model_text(contacts, size), 0.2 * rng.standard_normal(GROUPS + len(MEDIANS) - 1)
    counts = rng.negative_binomial(20, 20 / (20 + expected(text)))
    totals = pd.DataFrame(counts.cumsum(axis=0), pd.date_range("2021-01-01", periods=DAYS + 1, name="date"))
    table = totals.add_prefix("a").rename_axis(columns="age").stack().rename("total_cases").reset_index()
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"EPIDENCE_CACHE": folder, "EPIDENCE_THREADS": "1"}
        first, problem = ours(text, table, point, "epidence, with an empty cache")
        rows = [first, ours(model_text(contacts.T, size), table, point, "epidence, another such model")[0]]
        names, gradient = problem.unknowns.labels, problem.target(point[None], gradient=True)[1][0]
        job = {"contacts": contacts, "size": size, "counts": counts[1:], "point": point}
        job = {key: array.tolist() for key, array in job.items()} | {"names": names, "sigma": SIGMA}
        job |= {"medians": [MEDIANS[name.partition("[")[0]] for name in names], "steps": problem.steps}
        (path := Path(folder, "job.json")).write_text(json.dumps(job))
        peer = [*(sys.argv[1:] or [sys.executable]), Path(__file__).parent / "peers" / "ages_in_numpyro.py", path]
        for flags, loops in ((XLA_FLAGS, "loops compiled whole"), ("", "XLA's defaults")):
            done = subprocess.run(peer, check=True, stdout=subprocess.PIPE, env=os.environ | {"XLA_FLAGS": flags})
            for found in json.loads(done.stdout):
                if not np.allclose(found["gradient"], gradient, 1e-5):
                    raise SystemExit("The gradients differ, so the times would mean nothing.")
                label = f"NumPyro: {found['way']}, {loops}"
                rows.append({"program": label, "µs": 1e6 * found["seconds"], "compiled in, s": found["compiling"]})
    frame = pd.DataFrame(rows)
    print(to_markdown(frame.assign(ratio=frame["µs"] / frame["µs"][0])))


if __name__ == "__main__":
    main()
