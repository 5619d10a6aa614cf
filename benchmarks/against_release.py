"""A gradient and a whole fit, beside those of an earlier commit. Give the commit, as in 9e5e6bb."""

import io
import json
import subprocess
import sys
import tarfile
import tempfile
from functools import cache, partial
from pathlib import Path

import pandas as pd
from timing import measured
from turns import Rows, folder_for, parser_for, turn

from epidence.reporting.tables import to_markdown

ROOT = Path(__file__).parents[1]

# Run by both trees. The window's module has had two homes.
GRADIENT = """
import importlib.util, sys, timeit, numpy as np
from epidence.api.inputs import open_model, open_problem
home = "posterior" if importlib.util.find_spec("epidence.posterior") else "fitting"
choices = importlib.import_module(f"epidence.{home}.window").Choices()
problem = open_problem(open_model("musa2021"), None, choices)[0].with_steps(3)
scores = 0.3 * np.random.default_rng(0).standard_normal((250, problem.size))
best = min(timeit.repeat(lambda: problem.target(scores, gradient=True), number=1, repeat=200))
open(sys.argv[1], "w").write(str(1e6 * best / len(scores)))
"""


def one(tree: Path, seed: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        run, path = Path(folder) / "run", {"PYTHONPATH": str(tree / "inference")}
        fit = [sys.executable, "-m", "epidence", "fit", "musa2021", "nigeria", "--seed", seed, "--out", run]
        wall, memory = measured(fit, **path)
        measured([sys.executable, "-c", GRADIENT, run / "gradient"], **path)
        sampling = json.loads((run / "run.json").read_text())["seconds"]["sampling"]
        pace, gradient = pd.read_csv(run / "summary.csv")["ess_bulk"].min() / sampling, (run / "gradient").read_text()
    return {"µs a gradient": float(gradient), "whole fit, s": wall, "ESS a second": pace, "MB": memory}


def main() -> None:
    parser = parser_for(__doc__, (1, 2, 3, 4, 5))
    parser.add_argument("commit")
    given = parser.parse_args()
    archive = subprocess.run(["git", "-C", ROOT, "archive", given.commit], stdout=subprocess.PIPE, check=True).stdout
    with tempfile.TemporaryDirectory() as earlier, folder_for(f"against {given.commit}", given.keep) as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(earlier, filter="data")
        trees = {given.commit: Path(earlier), "this tree": ROOT}
        warm_caches = cache(lambda: [one(tree, 0) for tree in trees.values()])

        def both(seed: int) -> Rows:
            """One straight after the other, so that a slow spell of the machine falls on both."""
            warm_caches()
            return [{"tree": name, "seed": seed} | one(tree, seed) for name, tree in trees.items()]

        table = pd.DataFrame(row for seed in given.seeds for row in turn(folder, f"seed {seed}", partial(both, seed)))
    medians = table.drop(columns="seed").groupby("tree", sort=False).median()
    medians.loc["ratio"] = medians.iloc[1] / medians.iloc[0]
    print(to_markdown(table), to_markdown(medians.reset_index()), sep="\n\n")


if __name__ == "__main__":
    main()
