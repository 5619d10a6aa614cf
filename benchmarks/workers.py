"""`fit --by-region` on Nigeria's first twelve states, with one worker and with two, at one thread each."""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from timing import measured

import epidence
from epidence.api.inputs import open_source

STATES = 12
ONE_THREAD = dict.fromkeys(("EPIDENCE_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def main() -> None:
    tables = {
        name: epidence.read_data("nigeria-states", region=name)
        for name in sorted(open_source("nigeria-states").regions())[:STATES]
    }
    with tempfile.TemporaryDirectory() as folder:
        data, out = Path(folder) / "states.csv", Path(folder) / "run"
        pd.concat(own.assign(region=name, population=own.attrs["population"]) for name, own in tables.items()).to_csv(
            data, index=False
        )
        words = [sys.executable, "-m", "epidence", "fit", "seird", data, "--vary", "beta", "--seed", 1]
        measured([*words, "--region", next(iter(tables)), "--out", Path(folder) / "compiled"])
        (one, small), (two, large) = (
            measured([*words, "--by-region", "--workers", workers, "--out", out, "--force"], **ONE_THREAD)
            for workers in (1, 2)
        )
    print(
        f"1 worker: {one:.0f} s, {small:.0f} MB. 2 workers: {two:.0f} s, {large:.0f} MB. {one / two:.2f} times as fast."
    )


if __name__ == "__main__":
    main()
