"""What every peer does alike: read its job, check its density, choose a tolerance, and write what it found."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

CHAINS = 2
# The error in the log-density that epidence allows itself when it chooses its step.
ALLOWED = 0.05
# At the same step, only rounding and our tables of the priors' quantiles may differ.
SAME = 1e-4


def read_job() -> dict[str, Any]:
    """The task, with `adaptive`, `seed`, `warmup`, `draws`, `accept`, `depth` and `out`."""
    return json.loads(Path(sys.argv[1]).read_text())


def _gap(theirs: np.ndarray, ours: list[float]) -> float:
    gaps = theirs - np.array(ours)
    return float(np.abs(gaps - np.median(gaps)).max())  # peers drop constants


def loosest(job: dict[str, Any], log_densities: Callable[[float], np.ndarray]) -> dict[str, float]:
    """The loosest tolerance that is accurate enough, its error, and the seconds spent finding it.

    Stops the benchmark unless the peer's log-density is ours.
    """
    began, (target, limit) = time.perf_counter(), ("exact", ALLOWED) if job["adaptive"] else ("ours", SAME)
    for tolerance in (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6):
        theirs = log_densities(tolerance)
        if (gap := _gap(theirs, job[target])) < limit:
            figures = {"tolerance": tolerance, "error": _gap(theirs, job["exact"]), "difference": gap}
            return figures | {"choosing": time.perf_counter() - began}
    raise SystemExit(
        f"This is not our model: at our draws the log-densities differ by {gap:.2g}, over the limit of {limit}."
    )


def write_findings(job: dict[str, Any], draws: np.ndarray, **figures: float) -> None:
    """`draws` are [chain, draw, coordinate]."""
    np.savez(job["out"], draws=draws, **figures)
