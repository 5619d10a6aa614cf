"""The loop that solves a batch of draws, halving each one's step until that changes nothing."""

from typing import Any

import numpy as np
from numba import carray

from epidence.compiling.native import Native, call, entry_point, jit

MAX_STEPS = 1024
# RK4's error is a fifteenth of what halving the step changes, so this holds it to a relative 1e-5.
TOLERANCE = 1.5e-4
# After a switch, the error with memory falls little faster than the step, so it is near what halving changes.
_TOLERANCE_WITH_MEMORY = 6e-5
# Below this share of its peak, a value's error is judged against that share. With memory, a day's count is a small
# difference of totals that may pass through 0, so there the compartments alone are followed that far down.
_FLOOR, _FLOOR_WITH_MEMORY = 1e-6, 0.1
# RK4 turns unstable once rate × step nears 2.8, which would wall off the tail of a prior on a rate.
RATE_STEP = 1.2


@jit
def aligned(rows: int, columns: int) -> Any:
    """Vector loads need addresses that are multiples of 64 bytes."""
    spare = np.empty(rows * columns + 8)
    skip = -(np.int64(spare.ctypes.data) // 8) % 8
    return spare[skip : skip + rows * columns].reshape(rows, columns)


@jit
def _count_misses(coarse: Any, fine: Any, tolerance: float, floor: float, misses: Any) -> None:
    """Add to each lane's count of values that differ. Rows are days, and lanes alternate along a row."""
    peaks, counts = np.full(fine.shape[1], 1e-3), np.zeros(fine.shape[1])
    for day in range(fine.shape[0]):
        for j in range(fine.shape[1]):
            peaks[j] = abs(fine[day, j]) if abs(fine[day, j]) > peaks[j] else peaks[j]
    for day in range(fine.shape[0]):
        for j in range(fine.shape[1]):
            allowed = tolerance * (abs(fine[day, j]) + floor * peaks[j])
            counts[j] += 0.0 if abs(coarse[day, j] - fine[day, j]) < allowed else 1.0
    for j in range(fine.shape[1]):
        misses[j % len(misses)] += counts[j]


@jit
def _interleave(source: Any, first: int, width: int, target: Any) -> None:
    """The last draw fills any spare lanes."""
    for lane in range(width):
        for j in range(source.shape[1]):
            target[0, j * width + lane] = source[min(first + lane, len(source) - 1), j]


@jit
def _extract(source: Any, lane: int, width: int, target: Any) -> None:
    flat = source.reshape(-1)
    for j in range(len(target)):
        target[j] = flat[j * width + lane]


def solve_batch(
    forward: int, width: int, count: int, days: int, least: int, n_constants: int, n_varying: int, n_states: int,
    n_out: int, memory: int, constants: Any, daily: Any, states: Any, out: Any, used: Any,
) -> float:  # fmt: skip
    """`forward` solves `width` draws at once. Each draw keeps its own first solution that is fine enough."""
    rows = days + 1
    constants, daily = carray(constants, (count, n_constants)), carray(daily, (count, rows * n_varying))
    states, out = carray(states, (count, rows * n_states)), carray(out, (count, rows * n_out))
    p, v, tape = aligned(1, n_constants * width), aligned(1, rows * n_varying * width), aligned(1, n_states * width)
    fine, coarse = aligned(rows, n_states * width), aligned(rows, n_states * width)
    fine_out, coarse_out = aligned(rows, n_out * width), aligned(rows, n_out * width)
    for first in range(0, count, width):
        _interleave(constants, first, width, p)
        _interleave(daily, first, width, v)
        lanes, steps = min(width, count - first), least
        pending = lanes
        call(forward, (p, v, days, steps, fine, fine_out, tape, 0))
        while pending and steps < MAX_STEPS:
            steps, misses = 2 * steps, np.zeros(width)
            fine, coarse, fine_out, coarse_out = coarse, fine, coarse_out, fine_out
            call(forward, (p, v, days, steps, fine, fine_out, tape, 0))
            _count_misses(coarse, fine, _TOLERANCE_WITH_MEMORY if memory else TOLERANCE, _FLOOR, misses)
            _count_misses(coarse_out, fine_out, TOLERANCE, _FLOOR_WITH_MEMORY if memory else _FLOOR, misses)
            for lane in range(lanes):
                if misses[lane] == 0 and used[first + lane] == 0:
                    used[first + lane], pending = steps, pending - 1
                    _extract(fine, lane, width, states[first + lane])
                    _extract(fine_out, lane, width, out[first + lane])
    return 0.0


def entry() -> Native:
    return entry_point(solve_batch, "iiiiiiiiiippppp")
