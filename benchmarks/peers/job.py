"""What every peer's process does alike: read its job, choose a tolerance, and write what it found."""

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


def read_job() -> dict[str, Any]:
    """The task, with `adaptive`, `seed`, `warmup`, `draws`, `accept`, `depth` and `out`."""
    return json.loads(Path(sys.argv[1]).read_text())


def loosest(job: dict[str, Any], log_densities: Callable[[float], np.ndarray]) -> dict[str, float]:
    """The loosest tolerance that is accurate enough, its error, and the seconds spent finding it."""
    began = time.perf_counter()
    for tolerance in (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6):
        errors = log_densities(tolerance) - np.array(job["exact"])
        error = float(np.abs(errors - np.median(errors)).max())  # peers drop constants
        if error < ALLOWED or not job["adaptive"]:
            break
    return {"tolerance": tolerance, "error": error, "choosing": time.perf_counter() - began}


def write_findings(job: dict[str, Any], draws: np.ndarray, **figures: float) -> None:
    """`draws` are [chain, draw, coordinate]."""
    np.savez(job["out"], draws=draws, **figures)
