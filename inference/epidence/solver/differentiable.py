"""One solution and its adjoint as compiled calls that choose their own step, for code outside the likelihood."""

import dataclasses
from functools import lru_cache
from typing import Any

import numpy as np
from numba import carray

from epidence.compiling.native import Native, call, entry_point, pointer
from epidence.language.expression import symbol
from epidence.language.model import Model
from epidence.solver import batch
from epidence.solver.batch import MAX_STEPS, RATE_STEP
from epidence.solver.kernel import Kernel
from epidence.solver.system import build_system

STATE_PREFIX = "state:"

_SIZES = "days steps least refinement n_constants n_varying n_states n_compartments n_out tape_width memory"
RECORD = np.dtype([(name, np.int64) for name in f"{_SIZES} forward adjoint pace halving".split()])


@lru_cache(maxsize=64)
def kernel_with_states(model: Model, varying: tuple[str, ...]) -> Kernel:
    """Its outputs end with every compartment, so that derivatives pass through those too."""
    system = build_system(model, varying, steering=True)
    states = {STATE_PREFIX + name: symbol(name) for name in model.compartments}
    return Kernel(dataclasses.replace(system, levels={**system.levels, **states}))


def record_for(model: Model, varying: tuple[str, ...], **time: int) -> np.ndarray:
    """`time` gives `days`, `steps`, `least` and `refinement`. With `steps` 0, each solution halves its step from
    `least` until that changes nothing. Otherwise it takes `steps` a day, or more if its rates are fast.
    """
    kernel = kernel_with_states(model, varying)
    system = kernel.system
    fields = time | {
        "n_constants": len(system.constants),
        "n_varying": len(system.varying),
        "n_states": len(system.states),
        "n_compartments": len(model.compartments),
        "n_out": len(system.outputs),
        "tape_width": kernel.tape_width,
        "memory": bool(system.memory),
        "forward": kernel.forward.address,
        "adjoint": kernel.adjoint.address,
        "pace": kernel.pace.address,
        "halving": batch.entry().address,
    }
    return np.array([tuple(fields[name] for name in RECORD.names or ())], RECORD)


def _solve(address: int, constants: Any, daily: Any, outputs: Any) -> float:
    p = carray(pointer(address), 1, RECORD)[0]
    states, out, used = np.empty((p.days + 1, p.n_states)), carray(outputs, (p.days + 1, p.n_out)), np.zeros(1)
    if p.steps:
        needed = call(p.pace, (constants, daily, p.days, 1)) / RATE_STEP
        used[0] = max(p.steps, p.least, int(needed) + 1) if needed < MAX_STEPS else 0
    else:
        sizes = (p.days, p.least, p.n_constants, p.n_varying, p.n_states, p.n_out, p.memory)
        call(p.halving, (p.forward, 1, 1, *sizes, constants, daily, states, out, used))
    steps = int(used[0]) * p.refinement
    if steps and (p.steps or p.refinement > 1):
        call(p.forward, (constants, daily, p.days, steps, states, out, np.empty(p.tape_width + 1), 0))
    for j in range(p.n_compartments if steps else 0):
        peak = 1e-3
        for day in range(p.days + 1):
            peak = max(peak, states[day, j])
            steps = steps if states[day, j] >= -1e-6 * peak else 0
    if not steps:
        out[:] = np.nan
    return steps * 1.0


def _pull(address: int, constants: Any, daily: Any, steps: int, d_out: Any, d_constants: Any, d_daily: Any) -> float:
    p = carray(pointer(address), 1, RECORD)[0]
    if steps:
        states, out = np.empty((p.days + 1, p.n_states)), np.empty((p.days + 1, p.n_out))
        tape = np.empty((p.days * steps * 4 + 1) * p.tape_width)
        call(p.forward, (constants, daily, p.days, steps, states, out, tape, 1))
        call(p.adjoint, (constants, daily, p.days, steps, states, tape, d_out, d_constants, d_daily))
    return 0.0


def solve() -> Native:
    """(record, constants, daily, outputs) → the steps a day. 0, with NaN outputs, if it fails or falls below 0."""
    return entry_point(_solve, "ippp", batch)


def pull() -> Native:
    """(record, constants, daily, steps, derivatives by the outputs, then zeros for those by the two inputs)."""
    return entry_point(_pull, "ippippp")
