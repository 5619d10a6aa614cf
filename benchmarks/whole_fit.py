"""Where the time of `epidence fit musa2021 nigeria` goes with a warm cache, beside PyMC on a toy model."""

import json
import sys
import tempfile
from pathlib import Path

import pandas as pd
from timing import measured

from epidence.reporting.tables import to_markdown

TOY = """
import nutpie, pymc as pm
with pm.Model() as model:
    pm.Normal("y", pm.Normal("mean"), pm.HalfNormal("sd"), observed=[0.3, -1.2, 0.8, 0.1])
nutpie.sample(nutpie.compile_pymc_model(model), chains=4, seed=1, progress_bar=False)
"""


def whole_fit(seed: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder) / "run"
        wall, _ = measured(
            [sys.executable, "-m", "epidence", "fit", "musa2021", "nigeria", "--seed", seed, "--out", run]
        )
        parts = json.loads((run / "run.json").read_text())["seconds"]
    toy, rest = measured([sys.executable, "-c", TOY])[0], wall - parts["sampling"]
    row = {"seed": seed, "wall": wall} | {name: parts[name] for name in ("sampling", "chains", "evidence", "report")}
    return row | {"not sampling": rest, "toy": toy, "ratio to the limit": rest / max(parts["sampling"], 1.5 * toy)}


def main() -> None:
    whole_fit(0)
    print(to_markdown(pd.DataFrame(whole_fit(seed) for seed in (1, 2, 3))))


if __name__ == "__main__":
    main()
