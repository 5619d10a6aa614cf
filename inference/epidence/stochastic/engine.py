"""A day in the life of some runs, compiled once for all models.

Runs go in blocks of eight, one to a lane. Each takes its events one at a time, by Gillespie's direct method, while it
has at most BUSY a day. Above that it leaps, by the weak trapezoidal method of Anderson and Mattingly, and only
flows out of compartments of under FEW people stay exact, in half steps round each leap. The whole is of second order.

A block holds [variable, lane]: compartments, queues of delayed reports, the day's counters, levels, the day's events of
each flow, a void that flows from or to nowhere use, the day on which the run failed, and whatever its owner adds.
"""

import math
from typing import Any

import numpy as np
from numba import carray

from epidence.compiling import lanes, simd
from epidence.compiling.native import Native, call, entry_point, jit, pointer
from epidence.stochastic import variates, vectors
from epidence.stochastic.variates import poisson, uniform, wait_and_pick
from epidence.stochastic.vectors import BYTES, WIDTH, choose, floats_at, if_at_least, integers_at, lanes_at, some

BUSY, FEW = 2000.0, 20.0
#: No compartment that a rate uses should gain or lose more than this share of itself in a leap.
CHANGE = 1 / 16
#: Random numbers are drawn for this many events ahead, since one at a time would leave the processor waiting.
AHEAD = 32
_MOST_LEAPS, _MOST_EVENTS, _MOST_STEPS = 20_000, 1e13, 4096

_SIZES = "n_compartments n_queues n_counters n_flows n_constants n_varying n_breaks n_felt width void pieces days"
_MODEL = "prepare rates signals levels ends felt order"
#: `constants` are [run, constant], and `daily` [run, day, varying]. Unless runs are `apart`, all use the first.
_CALL = "constants daily apart counter unused work"
SCRATCH = (
    "known",
    "timing",
    "intensity",
    "earlier",
    "mask",
    "sums",
    "fired",
    "moved",
    "stage",
    "slopes",
    "base",
    "drawn",
)
RECORD = np.dtype([(name, np.int64) for name in (*f"{_SIZES} {_MODEL} {_CALL}".split(), *SCRATCH)])
USES = (variates, vectors, lanes, simd)

_min, _max = (lanes.functions(WIDTH)[name] for name in ("min", "max"))


@jit
def _events(w: Any, block: int, left: Any, most: float) -> Any:
    """The events of the masked flows, for the time `left`. Returns what is left to the lanes that had to stop: below 0
    if a rate is impossible. Leaves the flows' `intensity` as it is in the last state.
    """
    y, known, intensity, ends = lanes_at(block), lanes_at(w.known), lanes_at(w.intensity), integers_at(w.ends)
    mask, sums, fired = lanes_at(w.mask), lanes_at(w.sums), lanes_at(w.fired)
    drawn, unused, flows, rates, steps = lanes_at(w.drawn), w.unused, w.n_flows, w.rates, 0
    while True:
        if not unused:
            counter, unused = w.counter, AHEAD
            for j in range(AHEAD):
                drawn[2 * j], drawn[2 * j + 1] = wait_and_pick(counter + j * WIDTH)
            w.counter += AHEAD * WIDTH
        unused, steps = unused - 1, steps + 1
        call(rates, (y, known, intensity))
        lowest = intensity[0]
        total = sums[0] = lowest * mask[0]
        for k in range(1, flows):
            lowest = _min(lowest, intensity[k])
            total = sums[k] = total + intensity[k] * mask[k]
        wait, point = drawn[2 * unused], drawn[2 * unused + 1] * total
        able = if_at_least(most, total, if_at_least(lowest, -1e-9, 1.0))
        before = if_at_least(left * total, wait, able)
        left = choose(able, if_at_least(left * total, wait, left - wait / total), left)
        if not some(before):
            w.unused, w.work = unused, w.work + steps * flows * WIDTH
            return choose(if_at_least(_MOST_EVENTS, total, lowest >= -1e-9), _max(left, 0.0), -1.0)
        for k in range(flows):
            past = if_at_least(point, sums[k], before)
            hit, source, target = before - past, ends[2 * k], ends[2 * k + 1]
            y[source] = y[source] - hit
            y[target] = y[target] + hit
            fired[k] = fired[k] + hit
            before = past


@jit
def _fire(w: Any, block: int) -> None:
    """Poisson numbers of events, with the means in `sums`."""
    y, means, fired, ends = floats_at(block), floats_at(w.sums), floats_at(w.fired), integers_at(w.ends)
    for at in range(w.n_flows * WIDTH):
        if 0 < means[at] < _MOST_EVENTS:
            k, lane = at // WIDTH, at % WIDTH
            count, w.counter = poisson(means[at], w.counter)
            if ends[2 * k] != w.void:
                count = min(count, y[ends[2 * k] * WIDTH + lane])
            y[ends[2 * k] * WIDTH + lane] -= count
            y[ends[2 * k + 1] * WIDTH + lane] += count
            fired[at] += count
            w.work += 30


@jit
def _leap(w: Any, block: int, left: Any) -> Any:
    """Returns the time that it took. `intensity` must be that of the present state."""
    y, intensity, earlier, ends = lanes_at(block), lanes_at(w.intensity), lanes_at(w.earlier), integers_at(w.ends)
    mask, means, moved, felt = lanes_at(w.mask), lanes_at(w.sums), lanes_at(w.moved), integers_at(w.felt)
    for j in range(2 * w.void + 2):
        moved[j] = 0.0
    y[w.void] = FEW
    for k in range(w.n_flows):
        out, into = 2 * ends[2 * k], 2 * ends[2 * k + 1] + 1
        moved[out], moved[into] = moved[out] + intensity[k], moved[into] + intensity[k]
        mask[k] = 1.0 - (y[ends[2 * k]] >= FEW)
    step = left
    for j in range(w.n_felt):
        i = felt[j]
        step = _min(step, CHANGE * _max(y[i], 1.0) / _max(_max(moved[2 * i], moved[2 * i + 1]), 1e-100))
    _events(w, block, 0.5 * step, math.inf)
    for k in range(w.n_flows):
        earlier[k] = intensity[k]
        means[k] = intensity[k] * (1.0 - mask[k]) * 0.5 * step
    _fire(w, block)
    call(w.rates, (y, lanes_at(w.known), intensity))
    for k in range(w.n_flows):
        means[k] = (2.0 * intensity[k] - earlier[k]) * (1.0 - mask[k]) * 0.5 * step
    _fire(w, block)
    _events(w, block, 0.5 * step, math.inf)
    return step


@jit
def _report(w: Any, block: int, length: Any, steps: int) -> None:
    """Carry the queues and counters through a piece of a day, as if its events had come evenly, by Runge–Kutta.

    `stage` comes with the compartments of the piece's start.
    """
    y, stage, slopes, base = lanes_at(block), lanes_at(w.stage), lanes_at(w.slopes), lanes_at(w.base)
    first, tallies, fired = w.n_compartments, w.void - w.n_flows, lanes_at(w.fired)
    for i in range(first):
        stage[i] = 0.5 * (stage[i] + y[i])
    for k in range(w.n_flows):
        stage[tallies + k] = choose(length, fired[k] / length, 0.0)
        y[tallies + k] = y[tallies + k] + fired[k]
    step, stages = length / float(steps), 4 if w.n_queues else 1
    for _ in range(steps if w.n_queues + w.n_counters else 0):
        for j in range(w.n_queues):
            base[j] = stage[first + j] = y[first + j]
        for part in range(stages):
            call(w.signals, (stage, lanes_at(w.known), slopes))
            weight = step * (1.0 if stages == 1 else 1 / 3 if 0 < part < 3 else 1 / 6)
            for j in range(w.n_queues + w.n_counters):
                y[first + j] = y[first + j] + weight * slopes[j]
            for j in range(w.n_queues):
                stage[first + j] = base[j] + step * (0.5 if part < 2 else 1.0) * slopes[j]


@jit
def _piece(w: Any, block: int, length: Any, day: int, steps: int) -> None:
    y, mask, fired, stage = lanes_at(block), lanes_at(w.mask), lanes_at(w.fired), lanes_at(w.stage)
    for i in range(w.n_compartments):
        stage[i] = y[i]
    for k in range(w.n_flows):
        fired[k] = 0.0
    failed = w.void + 1
    left = choose(y[failed], 0.0, length)
    for _ in range(_MOST_LEAPS):
        for k in range(w.n_flows):
            mask[k] = 1.0
        left = _events(w, block, left, BUSY)
        y[failed] = choose(y[failed], y[failed], choose(-left, day + 1.0, 0.0))
        left = _max(left, 0.0)
        if not some(left):
            break
        left = left - _leap(w, block, left)
    y[failed] = choose(left, day + 1.0, y[failed])
    _report(w, block, length, steps)


@jit
def _tell(w: Any, day: int, time: Any) -> None:
    """Work out all that depends on the parameters and the time alone."""
    known, daily = floats_at(w.known), floats_at(w.daily)
    for at in range(w.n_varying * WIDTH):
        row = at % WIDTH * w.apart * (w.days + 1) + day
        known[w.n_constants * WIDTH + at] = daily[row * w.n_varying + at // WIDTH]
    lanes_at(w.known)[w.n_constants + w.n_varying] = time
    call(w.prepare, (lanes_at(w.timing), lanes_at(w.known), lanes_at(w.timing)))


@jit
def _read_levels(w: Any, blocks: int, count: int, day: int) -> None:
    _tell(w, day, choose(1.0, float(day), 0.0))
    for block in range(blocks, blocks + count * w.width * BYTES, w.width * BYTES):
        levels = block + (w.n_compartments + w.n_queues + w.n_counters) * BYTES
        call(w.levels, (lanes_at(block), lanes_at(w.known), lanes_at(levels)))


def _advance(address: int, blocks: int, count: int, day: int) -> float:
    w = carray(pointer(address), 1, RECORD)[0]
    timing, size = lanes_at(w.timing), w.width * BYTES
    for block in range(blocks, blocks + count * size, size):
        for j in range(w.n_compartments + w.n_queues, w.void):
            lanes_at(block)[j] = 0.0
    begin = choose(1.0, float(day), 0.0)
    for piece in range(w.pieces):
        stop = choose(1.0, day + (piece + 1) / w.pieces, 0.0)
        while some(stop - begin):
            end = stop
            for j in range(w.n_breaks):
                end = choose(timing[1 + j] - begin, _min(end, timing[1 + j]), end)
            _tell(w, day, 0.5 * (begin + end))
            steps = 1
            while steps < _MOST_STEPS and some(timing[0] * (end - begin) - 0.5 * steps):
                steps *= 2
            for block in range(blocks, blocks + count * size, size):
                _piece(w, block, end - begin, day, steps)
            begin = end
    _read_levels(w, blocks, count, day + 1)
    return 0.0


def _begin(address: int, blocks: int, count: int, day: int, initial: Any) -> float:
    w = carray(pointer(address), 1, RECORD)[0]
    known, constants, order = floats_at(w.known), floats_at(w.constants), integers_at(w.order)
    for at in range(w.n_constants * WIDTH):
        known[at] = constants[at % WIDTH * w.apart * w.n_constants + at // WIDTH]
    for at in range(count * w.width * WIDTH):
        floats_at(blocks)[at] = 0.0
    states = w.n_compartments + w.n_queues
    for run in range(count * WIDTH):
        y, own = floats_at(blocks + run // WIDTH * w.width * BYTES + run % WIDTH * 8), run * w.apart * states
        for j in range(w.n_compartments, states):
            y[j * WIDTH] = initial[own + j]
        # Systematic rounding keeps each compartment's mean, and each group's total if that is whole.
        carried = 1e-6 + (1 - 2e-6) * uniform(w.counter + run)
        for j in range(w.n_compartments):
            size = max(initial[own + order[j]], 0.0)
            carried += size - np.floor(size)
            y[order[j] * WIDTH] = np.floor(size) + np.floor(carried)
            carried -= np.floor(carried)
    w.counter, w.unused = w.counter + count * WIDTH, 0
    _read_levels(w, blocks, count, day)
    return 0.0


def begin() -> Native:
    """(record, blocks, how many, day, states [run, state]): set the blocks to those states, in whole people."""
    return entry_point(_begin, "iiiip", *USES)


def advance() -> Native:
    """(record, blocks, how many, day): take them to the next day."""
    return entry_point(_advance, "iiii", *USES)
