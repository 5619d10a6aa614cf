"""Limited-memory BFGS on a compiled target, from several starts at once.

SciPy's costs ten times as much between gradients as one gradient does, and cannot share SIMD lanes among its starts.
The method is that of Nocedal 1980, Updating quasi-Newton matrices with limited storage.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import carray

from epidence.compiling import deadline
from epidence.compiling.native import Native, address_of, call, entry_point, jit, pointer
from epidence.compiling.target import Array, Target
from epidence.compiling.threads import in_chunks

_CLIMBER = np.dtype(
    [(name, np.int64) for name in ("n", "memory", "steps_left", "vectors", "stored", "trials")]
    + [(name, np.float64) for name in ("tolerance", "pull", "height", "rise", "reach", "too_far")]
)
# The rows of a climber's vectors. Past moves and the falls in the gradient along them follow, in pairs.
_HERE, _SLOPE, _HEADING, _PAST = range(4)
_TOGETHER, _UNWATCHED, _MOST_TRIALS = 4, 200, 30


@dataclass(frozen=True)
class Climbs:
    """Where each start led. They are `hurried` if time stopped any."""

    points: Array
    heights: Array
    gradients: int
    hurried: bool


def entry() -> Native:
    return entry_point(_advance, "iiiii")


def climb(target: Target, starts: Array, pull: float, steps: int, tolerance: float, memory: int) -> Climbs:
    """Maximise target − pull × |point|² / 2, until a step gains less than `tolerance` of the height."""
    count, size = starts.shape
    vectors, climbers = np.zeros((count, _PAST + 2 * memory, size)), np.zeros(count, _CLIMBER)
    vectors[:, _HERE] = starts
    given = {"n": size, "memory": memory, "steps_left": steps, "tolerance": tolerance, "pull": pull, "height": -np.inf}
    for name, value in (given | {"vectors": list(map(address_of, vectors))}).items():
        climbers[name] = value
    advance, taken = entry(), list[float]()

    def work(part: slice) -> None:
        taken.append(advance(target.function, target.record, part.stop - part.start, climbers[part], _UNWATCHED))

    while climbers["steps_left"].any() and not (taken and deadline.seconds_left() < 0):
        in_chunks(count, work, _TOGETHER)
        target.check()
    return Climbs(vectors[:, _HERE], climbers["height"], int(sum(taken)), bool(climbers["steps_left"].any()))


@jit
def _dot(first: Any, second: Any) -> float:
    total = 0.0
    for j in range(len(first)):
        total += first[j] * second[j]
    return total


@jit
def _add(target: Any, factor: float, source: Any) -> None:
    for j in range(len(target)):
        target[j] += factor * source[j]


@jit
def _rows(c: Any) -> Any:
    return carray(pointer(c.vectors), (_PAST + 2 * c.memory, c.n), np.float64)


@jit
def _head(c: Any) -> None:
    """The two-loop recursion."""
    rows, kept = _rows(c), min(c.stored, c.memory)
    heading, shares, bends = rows[_HEADING], np.empty(kept), np.empty(kept)
    for j in range(c.n):
        heading[j] = rows[_SLOPE, j]
    scale = 1 / max(math.sqrt(_dot(heading, heading)), 1.0)
    for age in range(kept):
        at = _PAST + 2 * ((c.stored - 1 - age) % c.memory)
        bends[age] = _dot(rows[at], rows[at + 1])
        shares[age] = _dot(rows[at], heading) / bends[age]
        _add(heading, -shares[age], rows[at + 1])
        if not age:
            scale = bends[0] / _dot(rows[at + 1], rows[at + 1])
    for j in range(c.n):
        heading[j] *= scale
    for age in range(kept - 1, -1, -1):
        at = _PAST + 2 * ((c.stored - 1 - age) % c.memory)
        _add(heading, shares[age] - _dot(rows[at + 1], heading) / bends[age], rows[at])
    c.rise, c.reach, c.too_far, c.trials = _dot(heading, rows[_SLOPE]), 1.0, math.inf, 0
    if not 0 < c.rise < math.inf:
        c.steps_left = 0


@jit
def _receive(c: Any, point: Any, height: float, slope: Any) -> None:
    """Shorten or lengthen the step until it meets Wolfe's conditions, then take it."""
    rows, first = _rows(c), c.height == -math.inf
    height -= 0.5 * c.pull * _dot(point, point)
    _add(slope, -c.pull, point)
    rise, c.trials = _dot(slope, rows[_HEADING]), c.trials + 1
    gain, hoped = height - c.height if abs(rise) < math.inf else -math.inf, c.reach * c.rise
    if not gain >= 1e-4 * hoped:
        c.too_far = c.reach
        c.reach *= min(max(0.5 * hoped / (hoped - gain), 0.1), 0.5) if gain > -math.inf else 0.2
        c.steps_left *= not first and c.trials < _MOST_TRIALS
        return
    if not first and rise > 0.9 * c.rise and c.too_far == math.inf and c.trials < _MOST_TRIALS:
        c.reach *= 3
        return
    if not first and rise < c.rise * (1 - 1e-10):
        at, c.stored = _PAST + 2 * (c.stored % c.memory), c.stored + 1
        for j in range(c.n):
            rows[at, j], rows[at + 1, j] = point[j] - rows[_HERE, j], rows[_SLOPE, j] - slope[j]
    for j in range(c.n):
        rows[_HERE, j], rows[_SLOPE, j] = point[j], slope[j]
    c.height, c.steps_left = height, (c.steps_left - 1) * (gain > c.tolerance * max(abs(height), 1.0))
    _head(c)


def _advance(function: int, record: int, count: int, address: int, rounds: int) -> float:
    climbers = carray(pointer(address), count, _CLIMBER)
    n, asked = climbers[0].n, 0
    points, slopes, heights = np.empty((count, n)), np.empty((count, n)), np.empty(count)
    for _ in range(rounds):
        lanes = 0
        for i in range(count):
            if climbers[i].steps_left:
                rows = _rows(climbers[i])
                for j in range(n):
                    points[lanes, j] = rows[_HERE, j] + climbers[i].reach * rows[_HEADING, j]
                lanes += 1
        if not lanes:
            break
        call(function, (record, lanes, points, slopes, heights, 1))
        asked, lanes = asked + lanes, 0
        for i in range(count):
            if climbers[i].steps_left:
                _receive(climbers[i], points[lanes], heights[lanes], slopes[lanes])
                lanes += 1
    return float(asked)
