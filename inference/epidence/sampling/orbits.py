"""The No-U-Turn Sampler with a step that is halved only where it must be, for several walkers at once.

The method is that of Bou-Rabee, Carpenter, Kleppe and Liu 2025, The Within-Orbit Adaptive Leapfrog No-U-Turn Sampler.
The leaps of each stride of an orbit are halved until the energy keeps within a tolerance over it. If longer ones
would do on the way back, the stride is not reversible, and the orbit ends without its newest half.

Each walker is a state machine that asks for one gradient at a time, so that one call of the target, on SIMD lanes,
serves them all whatever their orbits are doing. No walker's draws depend on its company.
"""

import math
from typing import Any

import numpy as np
from numba import carray

from epidence.compiling.native import Native, call, entry_point, jit, pointer

STATISTICS = ("diverging", "n_steps", "tree_depth", "step_size", "energy", "lp", "acceptance_rate", "halved_steps")
MOST_DEPTH = 12

_MOST_HALVINGS, _DIVERGENT = 5, 1000.0
# Strides of one length can fall in step with an orbit's period, and so miss its turn.
_JITTER = 0.15
# Over one short leap, a step that is just too long passes or fails by chance, so few strides are reversible and the
# walker sticks. Over several it fails both ways. So a stride is up to this long, in up to 2³ leaps before any halving.
_STRIDE, _MOST_LEAST = 0.7, 3

_GIVEN = "n draws adapting maxdepth vectors trace"
_COUNTS = "done phase least forwards depth strides halvings trial leaps_left all_strides halved gradients"
_FIGURES = (
    "step most_step tolerance aim size start lowest highest reached reached_energy accepted smooth"
    " weight half_weight chosen chosen_energy half_chosen half_chosen_energy"
)
#: `vectors` is the address of working rows, whose first holds the start. `trace` is that of a row for each draw: a
#: standard normal momentum, which the draw replaces, and then STATISTICS.
WALKER = np.dtype(
    [(name, np.int64) for name in f"{_GIVEN} {_COUNTS}".split()]
    + [(name, np.float64) for name in _FIGURES.split()]
    + [("end_energies", np.float64, 2), ("random", np.uint64)]
)

_STARTING, _STRIDING, _RETURNING = range(3)
# A state is three rows: position, momentum and force. Each entry of the stack is a part of the orbit that waits for
# its other half, as the position and momentum at its near end and at its far end.
_NOW, _REACHED, _CHOSEN, _HALF_CHOSEN, _ENDS, _STACK = 0, 3, 6, 9, 12, 18
ROWS = _STACK + 4 * (MOST_DEPTH + 2)


@jit
def _uniform(w: Any) -> float:
    """SplitMix64: Steele, Lea and Flood 2014, Fast splittable pseudorandom number generators."""
    w.random += np.uint64(0x9E3779B97F4A7C15)
    z = (w.random ^ (w.random >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@jit
def _copy(w: Any, source: int, target: int, rows: int) -> None:
    old = carray(pointer(w.vectors + 8 * source * w.n), rows * w.n, np.float64)
    new = carray(pointer(w.vectors + 8 * target * w.n), rows * w.n, np.float64)
    for j in range(len(old)):
        new[j] = old[j]


@jit
def _rows(w: Any) -> Any:
    return carray(pointer(w.vectors), (ROWS, w.n), np.float64)


@jit
def _trace(w: Any) -> Any:
    return carray(pointer(w.trace), (w.draws, w.n + len(STATISTICS)), np.float64)[w.done]


@jit
def _leap(w: Any) -> float:
    """The signed length of the present leap."""
    sign = 1.0 if (w.phase == _STRIDING) == (w.forwards == 1) else -1.0
    return sign * w.size / (1 << w.trial)


@jit
def _turns(w: Any, near: int, far: int) -> bool:
    rows, first, second = _rows(w), 0.0, 0.0
    for j in range(w.n):
        gap = rows[far, j] - rows[near, j]
        first, second = first + gap * rows[near + 1, j], second + gap * rows[far + 1, j]
    return min(first, second) < 0 if w.forwards else max(first, second) > 0


@jit
def _join(w: Any, entry: int) -> bool:
    """Merge an entry of the stack with the next. Returns whether they make a U-turn."""
    old = _STACK + 4 * entry
    turned = _turns(w, old, old + 6) or _turns(w, old, old + 4) or _turns(w, old + 2, old + 6)
    _copy(w, old + 6, old + 2, 2)
    return turned


@jit
def _try(w: Any, phase: int, halvings: int) -> None:
    """Set out on a stride from the orbit's end, or back from where that led."""
    w.phase, w.trial, w.leaps_left = phase, halvings, 1 << (w.least + halvings)
    w.lowest = w.highest = w.end_energies[w.forwards] if phase == _STRIDING else w.reached_energy
    _copy(w, _ENDS + 3 * w.forwards if phase == _STRIDING else _REACHED, _NOW, 3)


@jit
def _double(w: Any) -> None:
    w.forwards, w.strides, w.half_weight = int(_uniform(w) < 0.5), 0, 0.0
    _copy(w, _ENDS + 3 * (1 - w.forwards), _STACK, 2)
    _copy(w, _ENDS + 3 * w.forwards, _STACK + 2, 2)
    _try(w, _STRIDING, 0)


@jit
def _begin_orbit(w: Any) -> None:
    rows, momentum, energy = _rows(w), _trace(w), -w.chosen
    for j in range(w.n):
        rows[_CHOSEN + 1, j] = momentum[j]
        energy += 0.5 * momentum[j] * momentum[j]
    for end in range(2):
        _copy(w, _CHOSEN, _ENDS + 3 * end, 3)
        w.end_energies[end] = energy
    w.start, w.chosen_energy, w.weight, w.accepted, w.smooth = energy, energy, 1.0, 0.0, 0.0
    w.depth, w.all_strides, w.halved, w.size = 0, 0, 0, w.step * (1 + _JITTER * (2 * _uniform(w) - 1))
    w.least = 0
    while w.step * (2 << w.least) < _STRIDE and w.least < min(_MOST_LEAST, w.maxdepth - 3):
        w.least += 1
    _double(w)


@jit
def _end_orbit(w: Any, diverged: bool) -> None:
    rows, row, n = _rows(w), _trace(w), w.n
    for j in range(n):
        row[j] = rows[_CHOSEN, j]
    row[n], row[n + 1], row[n + 2], row[n + 3] = diverged, w.gradients, w.depth + w.least, w.step
    row[n + 4], row[n + 5], row[n + 6], row[n + 7] = w.chosen_energy, w.chosen, w.accepted / w.all_strides, w.halved
    w.done, w.gradients = w.done + 1, 0
    if w.adapting:
        w.step = min(w.step * math.exp(6 / (w.done + 4) ** 0.7 * (w.smooth / w.all_strides - w.aim)), w.most_step)
    if w.done < w.draws:
        _begin_orbit(w)


@jit
def _extend(w: Any) -> None:
    """Add the state that was reached to the orbit's new half, and that half to the orbit once it is whole."""
    weight = math.exp(min(w.start - w.reached_energy, 300.0))
    w.accepted, w.half_weight = w.accepted + min(weight, 1.0), w.half_weight + weight
    if _uniform(w) * w.half_weight <= weight:
        _copy(w, _REACHED, _HALF_CHOSEN, 3)
        w.half_chosen, w.half_chosen_energy = w.reached, w.reached_energy
    _copy(w, _REACHED, _ENDS + 3 * w.forwards, 3)
    w.end_energies[w.forwards] = w.reached_energy
    # The stack has an entry for the old half, and one for each binary 1 in the count of the new half's strides.
    entry, bits = 1, w.strides
    while bits:
        entry, bits = entry + (bits & 1), bits >> 1
    _copy(w, _REACHED, _STACK + 4 * entry, 2)
    _copy(w, _REACHED, _STACK + 4 * entry + 2, 2)
    bits, w.strides = w.strides, w.strides + 1
    while bits & 1:
        entry, bits = entry - 1, bits >> 1
        if _join(w, entry):
            return _end_orbit(w, False)
    if w.strides < 1 << w.depth:
        return _try(w, _STRIDING, 0)
    if _uniform(w) * w.weight < w.half_weight:
        _copy(w, _HALF_CHOSEN, _CHOSEN, 3)
        w.chosen, w.chosen_energy = w.half_chosen, w.half_chosen_energy
    w.weight, w.depth = w.weight + w.half_weight, w.depth + 1
    return _end_orbit(w, False) if _join(w, 0) or w.depth + w.least >= w.maxdepth else _double(w)


@jit
def _receive(w: Any, height: float, force: Any) -> None:
    """Finish a leap with the density's answer, and decide on the next."""
    rows, half, energy = _rows(w), 0.5 * _leap(w), -height
    for j in range(w.n):
        rows[_NOW + 2, j] = force[j]
        rows[_NOW + 1, j] += half * force[j]
        energy += 0.5 * rows[_NOW + 1, j] * rows[_NOW + 1, j]
    w.gradients, w.leaps_left = w.gradients + 1, w.leaps_left - 1
    if w.phase == _STARTING:
        _copy(w, _NOW, _CHOSEN, 3)
        w.chosen = height
        return _begin_orbit(w)
    energy = energy if energy < math.inf else math.inf
    w.lowest, w.highest = min(w.lowest, energy), max(w.highest, energy)
    error = w.highest - w.lowest
    if w.phase == _STRIDING and w.trial == 0 and w.leaps_left + 1 == 1 << w.least:
        w.all_strides, w.smooth = w.all_strides + 1, w.smooth + (math.exp(-error) if error < math.inf else 0.0)
    if w.trial == _MOST_HALVINGS:
        if not max(error, energy - w.start) < _DIVERGENT:
            return _end_orbit(w, True)
    elif not error <= w.tolerance:
        if w.phase == _STRIDING:
            w.halved += w.trial == 0
            return _try(w, _STRIDING, w.trial + 1)
        return _try(w, _RETURNING, w.trial + 1) if w.trial + 1 < w.halvings else _extend(w)
    if w.leaps_left:
        return None
    if w.phase == _RETURNING:
        return _end_orbit(w, False)
    _copy(w, _NOW, _REACHED, 3)
    w.reached, w.reached_energy, w.halvings = height, energy, w.trial
    return _try(w, _RETURNING, 0) if w.halvings else _extend(w)


def _advance(function: int, record: int, count: int, address: int, rounds: int) -> float:
    walkers = carray(pointer(address), count, WALKER)
    n, asked = walkers[0].n, 0
    points, forces, heights = np.empty((count, n)), np.empty((count, n)), np.empty(count)
    for _ in range(rounds):
        lanes = 0
        for i in range(count):
            w = walkers[i]
            if w.done < w.draws:
                rows, leap = _rows(w), _leap(w)
                for j in range(n):
                    rows[_NOW + 1, j] += 0.5 * leap * rows[_NOW + 2, j]
                    rows[_NOW, j] += leap * rows[_NOW + 1, j]
                    points[lanes, j] = rows[_NOW, j]
                lanes += 1
        if not lanes:
            break
        call(function, (record, lanes, points, forces, heights, 1))
        asked, lanes = asked + lanes, 0
        for i in range(count):
            if walkers[i].done < walkers[i].draws:
                _receive(walkers[i], heights[lanes], forces[lanes])
                lanes += 1
    return float(asked)


def advance() -> Native:
    """(a target's function, its record, count, walkers, most gradients a walker) → the gradients taken."""
    return entry_point(_advance, "iiiii")
