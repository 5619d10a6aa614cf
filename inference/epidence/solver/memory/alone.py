"""One draw through a solver that works only in SIMD lanes: every lane takes a copy."""

from typing import Any

import numpy as np
from numba import carray

from epidence.compiling.lanes import WIDTH
from epidence.compiling.native import Native, call, entry_point, jit, pointer

_FIELDS = "forward adjoint n_constants n_varying n_states n_out tape_width"
RECORD = np.dtype([(name, np.int64) for name in _FIELDS.split()])


@jit
def _spread(source: Any, count: int) -> Any:
    copies = np.empty(count * WIDTH)
    for j in range(len(copies)):
        copies[j] = source[j // WIDTH]
    return copies


@jit
def _first_lane(source: Any, target: Any) -> None:
    for j in range(len(source) // WIDTH):
        target[j] = source[j * WIDTH]


def _forward(
    address: int, p: Any, v: Any, days: int, steps: int, states: Any, out: Any, tape: Any, record: int
) -> float:
    """It leaves no tape: the adjoint solves again."""
    r = carray(pointer(address), 1, RECORD)[0]
    inputs = (_spread(p, r.n_constants), _spread(v, (days + 1) * r.n_varying), days, steps)
    found, outputs = np.empty((days + 1) * r.n_states * WIDTH), np.empty((days + 1) * r.n_out * WIDTH)
    call(r.forward, (*inputs, found, outputs, 0, 0))
    _first_lane(found, states)
    _first_lane(outputs, out)
    return 0.0


def _adjoint(
    address: int, p: Any, v: Any, days: int, steps: int, states: Any, tape: Any, d_out: Any, d_p: Any, d_v: Any
) -> float:
    r = carray(pointer(address), 1, RECORD)[0]
    inputs = (_spread(p, r.n_constants), _spread(v, (days + 1) * r.n_varying), days, steps)
    found, outputs = np.empty((days + 1) * r.n_states * WIDTH), np.empty((days + 1) * r.n_out * WIDTH)
    own = np.empty((4 * days * steps + 1) * r.tape_width * WIDTH)
    by_constants, by_daily = _spread(d_p, r.n_constants), np.empty(len(inputs[1]))
    call(r.forward, (*inputs, found, outputs, own, 1))
    call(r.adjoint, (*inputs, found, own, _spread(d_out, (days + 1) * r.n_out), by_constants, by_daily))
    _first_lane(by_constants, d_p)
    _first_lane(by_daily, d_v)
    return 0.0


def entry(name: str) -> Native:
    return entry_point(_forward, "ippiipppi") if name == "forward" else entry_point(_adjoint, "ippiippppp")
