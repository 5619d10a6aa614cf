"""epidence beside Stan, NumPyro and pymc.ode, on the same posteriors and the same two cores.

    uv run --with numpyro --with diffrax python benchmarks/side_by_side.py PROBLEM [--keep FOLDER]

Each program runs as a process of its own. Seed 1 starts with an empty cache, which gives the cold time. A problem
takes under 20 minutes with the default programs. Stan (pystan) needs up to that for each seed.
`waves` needs --data, a folder of Johns Hopkins' time series.
"""

import argparse
import json
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from peers.task import Task
from peers.with_pymc_ode import one_gradient
from timing import measured
from turns import Rows, folder_for, parser_for, turn

from epidence.language.priors import Array
from epidence.reporting.tables import to_markdown
from epidence.runs.folder import load
from epidence.runs.result import Result

# By its word on the command line: a peer's name, its script, what that imports, and whether its solver is adaptive.
PEERS = {
    "numpyro": ("NumPyro, fixed step", "with_numpyro.py", ["numpyro"], False),
    "diffrax": ("NumPyro, diffrax", "with_numpyro.py", ["numpyro", "diffrax"], True),
    "stan": ("Stan, fixed step", "with_stan.py", ["stan"], False),
    "stan-rk45": ("Stan, rk45", "with_stan.py", ["stan"], True),
}
PROGRAMS, FAST = [*PEERS, "pymc.ode"], ["numpyro", "diffrax"]
GERMANY = "waves {data} --region Germany --population 83783945 --disease covid-19 --end 2020-12-31"
# The arguments of `epidence fit`, a peer's warm-up, and the draws a chain of each program that can take the problem.
# A rate that changes every day would stop an adaptive solver at each one. pymc.ode is timed on single calls.
PROBLEMS: dict[str, tuple[str, int, dict[str, int]]] = {
    "school": ("sir boarding-school", 200, dict.fromkeys(PEERS, 2000) | {"pymc.ode": 0}),
    "musa2021": ("musa2021 nigeria", 100, dict.fromkeys(PEERS, 400) | {"numpyro": 1000, "pymc.ode": 0}),
    "varying": ("seird nigeria --vary beta", 100, {"numpyro": 1000, "stan": 400}),
    "waves": (GERMANY, 100, {"numpyro": 12_000}),
}
# Left to itself, XLA interprets a loop one operation at a time.
XLA_FLAGS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000"
CORES = 2


def mixing(scores: Array, reference: Array) -> dict[str, float]:
    """Of draws [chain, draw, score]: the least bulk ESS, and the widest gap in means from the reference's."""
    one, other = (np.moveaxis(x, 2, 0) for x in (scores, reference))
    gaps = np.abs(one.mean(axis=(1, 2)) - other.mean(axis=(1, 2)))
    errors = np.hypot(*(array_stats.mcse(x, method="mean") for x in (one, other)))
    return {
        "ess": array_stats.ess(one).min(),
        "gap_sd": (gaps / other.std(axis=(1, 2))).max(),
        "gap_errors": (gaps / errors).max(),
    }


def _scores(result: Result) -> Array:
    return result.problem.unknowns.scores(result.values).reshape(result.record["chains"], result.record["draws"], -1)


def ours(arguments: list[str], seed: int, scratch: Path) -> dict[str, Any]:
    out, home = scratch / f"run{seed}", scratch / "epidence"
    shutil.rmtree(out, ignore_errors=True)
    cache = {"EPIDENCE_CACHE": str(home / "solvers"), "PYTENSOR_FLAGS": f"base_compiledir={home}/pytensor"}
    wall, memory = measured(
        [sys.executable, "-m", "epidence", "fit", *arguments, "--seed", seed, "--out", out], **cache
    )
    result = load(out)
    record = result.record
    return {
        "scores": _scores(result),
        "sampling": record["seconds"]["sampling"],
        "gradient": CORES * record["seconds"]["chains"] / record["gradients"],
        "error": record["solver"]["halving_change"],
        "divergences": record["divergences"],
        "verdict": record["verdict"],
        "rounds": len(record["attempts"]),
        "wall": wall,
        "memory": memory,
    }


def theirs(peer: str, python: str, task: Task, settings: dict[str, int], scratch: Path) -> dict[str, Any]:
    (_, script, _, adaptive), cache = PEERS[peer], str(scratch / peer)
    job = (
        task.described()
        | settings
        | {"accept": 0.8, "depth": 10, "adaptive": adaptive, "out": str(scratch / "found.npz")}
    )
    (scratch / "job.json").write_text(json.dumps(job))
    command = [python, Path(__file__).parent / "peers" / script, scratch / "job.json"]
    wall, memory = measured(
        command, XDG_CACHE_HOME=cache, JAX_COMPILATION_CACHE_DIR=cache, XLA_FLAGS=XLA_FLAGS, OMP_NUM_THREADS="1"
    )
    found = dict(np.load(job["out"]))
    draws = found.pop("draws")
    scores = np.array([task.scores(chain) for chain in draws])
    figures = {name: float(value) for name, value in found.items()}
    gradient = CORES * figures["sampling"] / figures["gradients"]
    return figures | {"scores": scores, "gradient": gradient, "wall": wall - figures["choosing"], "memory": memory}


def usable(program: str, problem: str, python: str) -> bool:
    """Says why, if it is not."""
    if program not in PROBLEMS[problem][2]:
        print(f"Skipped {program}: it has no program for {problem}.")
        return False
    for module in PEERS[program][2] if program in PEERS else ():
        if subprocess.run(
            [python, "-c", f"import importlib.util as u; assert u.find_spec({module!r})"], capture_output=True
        ).returncode:
            print(f"Skipped {program}: {module} is not installed for {python}.")
            return False
    return True


def compare(problem: str, given: argparse.Namespace, scratch: Path) -> Rows:
    words, warmup, draws = PROBLEMS[problem]
    arguments = [word.format(data=given.data) for word in words.split()]
    programs = [name for name in PROGRAMS if name in given.programs and usable(name, problem, given.python)]
    peers = [name for name in programs if name in PEERS]

    def first() -> Rows:
        """It compiles as it samples, so it gives only the cold time, and the draws that all are held to."""
        shutil.rmtree(scratch / "epidence", ignore_errors=True)
        found = ours(arguments, 0, scratch)
        return [{"program": "epidence", "cold": found["wall"], "verdict": found["verdict"]}]

    def everyone(seed: int) -> Rows:
        rows = [{"program": "epidence"} | ours(arguments, seed, scratch)]
        for peer in peers:
            if cold := seed == 1 or not (scratch / peer).exists():
                shutil.rmtree(scratch / peer, ignore_errors=True)
                (scratch / peer).mkdir()
            found = theirs(peer, given.python, task, {"warmup": warmup, "draws": draws[peer], "seed": seed}, scratch)
            found |= {"cold": found["wall"], "wall": np.nan, "memory": np.nan} if cold else {}
            rows.append({"program": PEERS[peer][0]} | found)
        for row in rows:
            row |= mixing(row.pop("scores"), _scores(task.result))
        return rows

    rows = turn(scratch, "cold", first)
    task = Task(load(scratch / "run0"))
    for seed in given.seeds:
        rows += turn(scratch, " ".join([f"seed {seed}", *peers]), partial(everyone, seed))
    if "pymc.ode" in programs:
        rows += turn(scratch, "pymc.ode", lambda: [{"program": "pymc.ode"} | one_gradient(task.result)])
    return rows


def table(rows: pd.DataFrame) -> pd.DataFrame:
    """Medians over the seeds, but the worst error, gap and number of divergences."""
    groups = rows.assign(speed=rows["ess"] / rows["sampling"]).groupby("program", sort=False)
    middle, least, most = groups.median(numeric_only=True), groups.min(numeric_only=True), groups.max(numeric_only=True)
    columns = {
        "µs a gradient": 1e6 * middle["gradient"],
        "ESS a second": middle["speed"],
        "lowest": least["speed"],
        "highest": most["speed"],
        "ours over theirs": middle["speed"]["epidence"] / middle["speed"],
        "cold, s": middle["cold"],
        "warm, s": middle["wall"],
        "MB": middle["memory"],
        "divergences": most["divergences"],
        "solver error": most["error"],
        "gap, sd": most["gap_sd"],
        "gap, errors": most["gap_errors"],
    }
    return pd.DataFrame(columns).reset_index()


def main() -> None:
    parser = parser_for(__doc__, (1, 2, 3))
    parser.add_argument("problem", choices=PROBLEMS)
    parser.add_argument(
        "--programs", nargs="+", choices=PROGRAMS, default=FAST, help="beside epidence (default: %(default)s)"
    )
    parser.add_argument("--python", default=sys.executable, help="the one that has NumPyro or Stan")
    parser.add_argument("--data", help="for waves")
    given = parser.parse_args()
    if given.problem == "waves" and not given.data:
        parser.error("waves needs --data, a folder of Johns Hopkins' time series")
    if 0 in given.seeds:
        parser.error("seed 0 makes the draws that all are held to: choose others")
    with folder_for(given.problem, given.keep) as scratch:
        print(to_markdown(table(pd.DataFrame(compare(given.problem, given, scratch)))))


if __name__ == "__main__":
    main()
