"""`fit --by-region` on Nigeria's 37 states to the end of July, with one worker and with two, at one thread each."""

import sys
import tempfile
from functools import partial

import pandas as pd
from timing import measured
from turns import Rows, folder_for, parser_for, turn

from epidence.reporting.tables import to_markdown

ONE_THREAD = dict.fromkeys(("EPIDENCE_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
FIT = [sys.executable, "-m", "epidence", "fit", "seird", "nigeria-states", "--vary", "beta", "--end", "2020-07-31"]


def both(seed: int) -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        measured([*FIT, "--seed", seed, "--region", "Abia", "--out", f"{folder}/compiled"])
        rows = []
        for workers in (1, 2):
            words = [*FIT, "--seed", seed, "--by-region", "--workers", workers, "--out", f"{folder}/{workers}"]
            wall, memory = measured(words, **ONE_THREAD)
            rows.append({"seed": seed, "workers": workers, "time, s": wall, "MB": memory})
    return [row | {"times as fast": rows[0]["time, s"] / row["time, s"]} for row in rows]


def main() -> None:
    given = parser_for(__doc__, (1,)).parse_args()
    with folder_for("workers", given.keep) as folder:
        rows = [row for seed in given.seeds for row in turn(folder, f"seed {seed}", partial(both, seed))]
    print(to_markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
