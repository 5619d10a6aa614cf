"""The log-likelihood of several points in one compiled call, whose solves share the SIMD lanes.

A point shares a solve only with those that need as many steps, so its value never depends on its company.
"""

import math
from typing import Any

import numpy as np
from numba import carray

from epidence.compiling.lanes import WIDTH
from epidence.compiling.native import Native, call, entry_point, jit, pointer
from epidence.compiling.target import SIGNATURE
from epidence.posterior import density, pooling, quantiles
from epidence.posterior.density import RECORD, SPARE, fill_inputs, pull_inputs, score_outputs, steps_for
from epidence.solver import batch
from epidence.solver.batch import aligned
from epidence.solver.kernel import Kernel


def solvers(kernel: Kernel) -> dict[str, int]:
    """The fields of the record that say how to solve."""
    if not kernel.has_lanes:
        return {"width": 1, "forward": kernel.forward.address, "adjoint": kernel.adjoint.address}
    forward, adjoint = kernel.forward_in_lanes(), kernel.adjoint_in_lanes()
    return {"width": WIDTH, "forward": forward.address, "adjoint": adjoint.address}


@jit
def _put(source: Any, count: int, lanes: Any, lane: int) -> None:
    own = carray(pointer(source.ctypes.data), count, np.float64)
    for j in range(count):
        lanes[j, lane] = own[j]


@jit
def _get(lanes: Any, lane: int, count: int, target: Any) -> None:
    own = carray(pointer(target.ctypes.data), count, np.float64)
    for j in range(count):
        own[j] = lanes[j, lane]


@jit
def _together(p: Any, own: Any, steps: int, values: Any, daily: Any, gradients: Any, totals: Any, wanted: int) -> None:
    """For the points `own`, of which the last fills any spare lanes."""
    width, days = p.width, p.days + 1
    constants, varying = aligned(p.n_values, width), aligned(days * p.n_daily, width)
    for lane in range(width):
        point = own[min(lane, len(own) - 1)]
        _put(values[point], p.n_values, constants, lane)
        _put(daily[point], len(varying), varying, lane)
    states, out = aligned(days * p.n_states, width), aligned(days * p.n_out, width)
    tape = aligned((wanted * p.days * steps * 4 + 1) * p.tape_width, width)
    call(p.forward, (constants, varying, p.days, steps, states, out, tape, wanted))
    its_states = np.empty((p.guarded_days + 1, p.n_states))
    # A single lane needs no copies of its outputs and their derivatives.
    its_out = out.reshape(days, p.n_out) if width == 1 else np.empty((days, p.n_out))
    d_values, d_out = np.zeros((len(own), p.n_values)), np.zeros((len(own), wanted * days, p.n_out))
    for lane, point in enumerate(own):
        _get(states, lane, its_states.size, its_states)
        _get(out, lane, len(out) * (width > 1), its_out)
        totals[point] = score_outputs(p, values[point], its_states, its_out, d_out[lane], d_values[lane], wanted)
    if not wanted:
        return
    d_constants, d_varying = aligned(p.n_values, width), aligned(len(varying), width)
    for lane in range(width):
        _put(d_out[min(lane, len(own) - 1)], len(out) * (width > 1), out, lane)
        for j in range(p.n_values):
            d_constants[j, lane] = 0.0
    seeds = d_out.reshape(-1, 1) if width == 1 else out
    call(p.adjoint, (constants, varying, p.days, steps, states, tape, seeds, d_constants, d_varying))
    d_daily = np.empty((days, p.n_daily))
    for lane, point in enumerate(own):
        # A parameter may act in the equations and in a distribution alike.
        for j in range(p.n_values):
            d_values[lane, j] += d_constants[j, lane]
        _get(d_varying, lane, len(d_varying), d_daily)
        pull_inputs(p, values[point], daily[point], d_values[lane], d_daily, gradients[point])


def _log_likelihood(address: int, count: int, scores: Any, gradients: Any, totals: Any, wanted: int) -> float:
    p = carray(pointer(address), 1, RECORD)[0]
    scores, gradients = carray(scores, (count, p.n)), carray(gradients, (count, p.n))
    values, daily = np.empty((count, p.n_values + SPARE)), np.empty((count, p.days + 1, p.n_daily))
    waiting, own = np.empty(count, np.int64), np.empty(p.width, np.int64)
    for point in range(count):
        fill_inputs(p, scores[point], values[point], daily[point], gradients[point])
        waiting[point], totals[point] = steps_for(p, values[point], daily[point]), -math.inf
    for first in range(count):
        steps, found = waiting[first], 0
        for point in range(first, count if steps else first):
            if waiting[point] == steps and found < p.width:
                own[found], waiting[point], found = point, 0, found + 1
        if found:
            _together(p, own[:found], steps, values, daily, gradients, totals, wanted)
    return 0.0


def log_likelihood() -> Native:
    """The function of a `Target`."""
    return entry_point(_log_likelihood, SIGNATURE, density, pooling, quantiles, batch)
