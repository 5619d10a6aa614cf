"""The bootstrap particle filter, compiled once for all models and data. Its estimate of the likelihood is unbiased.

A particle is a run of the engine, with one more variable for each series: its mean since the last report.
"""

import math
from typing import Any

import numpy as np
from numba import carray

from epidence.compiling.native import Native, call, entry_point, jit, pointer
from epidence.stochastic import engine
from epidence.stochastic.engine import RECORD as ENGINE
from epidence.stochastic.variates import uniform
from epidence.stochastic.vectors import WIDTH, floats_at, integers_at

#: The columns of `rows`, which are in order of day, and of `figures`.
SERIES, DAY, KERNEL = range(3)
COUNT, TRIALS, OFFSET, LEAST, MOST, FLOOR, CEILING, CONSTANT = range(8)
#: The most parameters that a distribution has, and the means whose log-density is remembered.
SHAPES, MEMO = 2, 512

#: `places` [series] are the engine's variables, and `opens` [day, series] is 1 on the first day of a report's period.
_DATA = "n_rows n_series rows figures places opens begin advance"
#: Each is [draw, ...]: `factors` [series, day], `shapes` [series, shape], `by_row` [row], `by_day` [day].
#: `paths` [day, variable] may be 0, and then a `depth` of two days' particles will do.
_DRAWS = "count n_particles depth initial factors shapes counters by_row by_day paths"
_SCRATCH = "particles parents weights before logs memo"
RECORD = np.dtype([(name, np.int64) for name in f"{_DATA} {_DRAWS} {_SCRATCH}".split()])

# Resampling adds noise, so it waits until the effective share of the particles is under this.
_EVEN = 0.7


@jit
def _at(w: Any, particle: int) -> int:
    """Where a particle's first variable is, among a day's floats. The next is WIDTH on."""
    return (particle & -WIDTH) * w.width + (particle & WIDTH - 1)


@jit
def _weigh(f: Any, w: Any, y: Any, row: int, draw: int) -> float:
    """Multiply the weights by a report's density, and return the log of their sum. They then add to 1 again."""
    series, kernel = integers_at(f.rows)[3 * row + SERIES], integers_at(f.rows)[3 * row + KERNEL]
    figures, shapes = f.figures + 64 * row, floats_at(f.shapes + 8 * SHAPES * (draw * f.n_series + series))
    own, weights, before = floats_at(figures), floats_at(f.weights), floats_at(f.before)
    logs, memo, spare = floats_at(f.logs), floats_at(f.memo), f.memo + 16 * MEMO
    for j in range(MEMO):
        memo[2 * j] = math.nan
    highest, place = -math.inf, (w.void + 2 + series) * WIDTH
    for i in range(f.n_particles):
        mean, logs[i] = own[OFFSET] + y[_at(w, i) + place], -math.inf
        if before[i] > 0 and own[LEAST] < mean < own[MOST]:
            # Counts are small, so many particles have the same mean.
            slot = 2 * np.int64((np.float64(mean).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(55))
            if memo[slot] != mean:
                memo[slot], floats_at(spare)[0] = mean, min(max(mean, own[FLOOR]), own[CEILING])
                report = (1, floats_at(figures + 8 * COUNT), floats_at(figures + 8 * TRIALS), floats_at(spare))
                memo[slot + 1] = call(kernel, (*report, shapes, floats_at(spare + 8)))
            if memo[slot + 1] < math.inf:
                logs[i] = memo[slot + 1]
                highest = max(highest, logs[i])
    alone = joint = 0.0
    for i in range(f.n_particles):
        density = math.exp(logs[i] - highest) if logs[i] > -math.inf else 0.0
        weights[i] *= density
        alone, joint = alone + before[i] * density, joint + weights[i]
    for i in range(f.n_particles if joint > 1e-300 else 0):
        weights[i] /= joint
    floats_at(f.by_row)[draw * f.n_rows + row] = own[CONSTANT] + highest + math.log(alone)
    return own[CONSTANT] + highest + math.log(joint) if joint > 1e-300 else -math.inf


@jit
def _resample(f: Any, w: Any, parents: Any, count: int) -> None:
    """Systematically. A particle of weight 0 is never chosen."""
    weights, total, last = floats_at(f.weights), 0.0, 0
    for i in range(f.n_particles):
        total, last = total + weights[i], i if weights[i] > 0 else last
    parent, reached, offset = 0, weights[0], uniform(w.counter)
    w.counter += 1
    for i in range(count):
        while reached <= (i + offset) * total / count and parent < last:
            parent += 1
            reached += weights[parent]
        parents[i] = parent


@jit
def _inherit(f: Any, w: Any, old: Any, new: Any, parents: Any) -> None:
    weights, squares = floats_at(f.weights), 0.0
    for i in range(f.n_particles):
        parents[i], squares = i, squares + weights[i] ** 2
    if _EVEN * f.n_particles * squares > 1:
        _resample(f, w, parents, f.n_particles)
        for i in range(f.n_particles):
            weights[i] = 1 / f.n_particles
    for i in range(f.n_particles):
        child, parent = _at(w, i), _at(w, parents[i])
        for j in range(w.n_compartments + w.n_queues):
            new[child + j * WIDTH] = old[parent + j * WIDTH]
        for j in range(w.void + 1, w.width):
            new[child + j * WIDTH] = old[parent + j * WIDTH]


@jit
def _one(f: Any, w: Any, address: int, draw: int) -> None:
    count, size, row = f.n_particles, 8 * f.n_particles * w.width, 0
    weights, before, rows = floats_at(f.weights), floats_at(f.before), integers_at(f.rows)
    by_day, initial = (
        floats_at(f.by_day + 8 * draw * (w.days + 1)),
        f.initial + 8 * draw * (w.n_compartments + w.n_queues),
    )
    call(f.begin, (address, f.particles, count // WIDTH, 0, floats_at(initial)))
    for i in range(count):
        weights[i] = 1 / count
    for day in range(1, w.days + 1):
        today, parents = f.particles + day % f.depth * size, integers_at(f.parents + 8 * (day % f.depth) * count)
        y = floats_at(today)
        _inherit(f, w, floats_at(f.particles + (day - 1) % f.depth * size), y, parents)
        call(f.advance, (address, today, count // WIDTH, day - 1))
        for j in range(f.n_series):
            factor = floats_at(f.factors)[(draw * f.n_series + j) * (w.days + 1) + day]
            opens, place = integers_at(f.opens)[day * f.n_series + j], integers_at(f.places)[j] * WIDTH
            for i in range(count):
                at = _at(w, i) + (w.void + 2 + j) * WIDTH
                y[at] = (0.0 if opens else y[at]) + factor * y[_at(w, i) + place]
        # A run that met an impossible rate has likelihood 0.
        left = 0.0
        for i in range(count):
            before[i] = weights[i] = 0.0 if y[_at(w, i) + (w.void + 1) * WIDTH] else weights[i]
            left += weights[i]
        if row < f.n_rows and rows[3 * row + DAY] == day:
            while row < f.n_rows and rows[3 * row + DAY] == day:
                by_day[day], row = by_day[day] + _weigh(f, w, y, row, draw), row + 1
        else:
            by_day[day] = math.log(left)
            for i in range(count):
                weights[i] /= left
        if not by_day[day] > -math.inf:
            return
    if f.paths:
        _resample(f, w, integers_at(f.parents), 1)
        chosen, path = integers_at(f.parents)[0], floats_at(f.paths + 8 * draw * (w.days + 1) * w.void)
        for day in range(w.days, -1, -1):
            for j in range(w.void):
                path[day * w.void + j] = floats_at(f.particles + day * size)[_at(w, chosen) + j * WIDTH]
            chosen = integers_at(f.parents)[day * count + chosen]


def _filter(own: int, address: int) -> float:
    f, w = carray(pointer(own), 1, RECORD)[0], carray(pointer(address), 1, ENGINE)[0]
    for draw in range(f.count):
        w.counter = integers_at(f.counters)[draw]
        _one(f, w, address, draw)
        w.constants += 8 * w.n_constants
        w.daily += 8 * (w.days + 1) * w.n_varying
    return 0.0


def entry() -> Native:
    """(this record, the engine's). `by_day` must hold zeros, and is left with each day's term of the log-likelihood."""
    return entry_point(_filter, "ii", engine, *engine.USES)
