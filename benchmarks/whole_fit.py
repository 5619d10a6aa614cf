"""The wall time, its parts and the peak memory of `epidence fit musa2021 nigeria`, with a warm cache."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import epidence


def main() -> None:
    for seed in sys.argv[1:] or "123":
        with tempfile.TemporaryDirectory() as folder:
            run, began = Path(folder) / "run", time.perf_counter()
            command = [
                sys.executable,
                "-m",
                "epidence",
                "fit",
                "musa2021",
                "nigeria",
                "--seed",
                seed,
                "--out",
                run,
                "--json",
                "--quiet",
            ]
            record = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
            wall, memory = (time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000)
            parts = ", ".join(f"{name} {value:.1f}" for name, value in record["seconds"].items())
            print(
                f"seed {seed}: {wall:.1f} s ({parts}), {memory:.0f} MB, {record['verdict']} in"
                f" {len(record['attempts'])} round(s),",
                end=" ",
            )
            print(
                f"least ESS {epidence.load(run).summary['ess_bulk'].min():.0f}, report"
                f" {(run / 'report.html').stat().st_size / 1e6:.1f} MB"
            )


if __name__ == "__main__":
    main()
