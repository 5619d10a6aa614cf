"""Gamma delays as compiled code round a kernel: its daily outputs are convolved with the waits, and back again.

The inner kernel gives each signal without its delay, and the constants of each delay as further outputs. Up to day 0,
a signal is steady + growing × e^(growth × t).
"""

import math
from typing import Any

import numpy as np
from numba import carray

from epidence.compiling.native import Native, call, entry_point, jit, pointer
from epidence.solver import gamma
from epidence.solver.gamma import BY_SCALE, BY_SHAPE, CUBIC, LINEAR, VALUE, weights

_FIELDS = "inner width n_out n_inner n_delays n_echoes delays echoes"
RECORD = np.dtype([(name, np.int64) for name in _FIELDS.split()])

# The columns of `delays`. Each but the last is an output's position. Rows with the same waits are neighbours.
SIGNAL, SHAPE, SCALE, GROWTH, STEADY, GROWING, FIRST_DAY = range(7)
# The columns of `echoes`.
TARGET, SOURCE, SIGN, CUMULATIVE = range(4)
# After a sudden rise or fall the cubic can dip below 0. It is held to this share of what straight lines give.
_FLOOR = 0.5


@jit
def _table(delays: Any, row: int, table: Any, start: Any, days: int) -> Any:
    """The weights for a row, if the row before had others. `start` holds day 0's outputs."""
    same = (delays[row, SHAPE], delays[row, SCALE])
    if row and (delays[row - 1, SHAPE], delays[row - 1, SCALE]) == same:
        return table
    growth = math.inf
    for other in range(row, len(delays)):
        if (delays[other, SHAPE], delays[other, SCALE]) == same:
            growth = min(growth, start[delays[other, GROWTH]])
    return weights(start[same[0]], start[same[1]], growth, days)


@jit
def _add(target: Any, first: int, factor: float, source: Any, count: int) -> None:
    for i in range(count):
        target[np.uint64(first + i)] += factor * source[np.uint64(i)]


@jit
def _convolve(own: Any, signal: Any, delay: Any, start: Any, result: Any) -> None:
    """`signal` begins on day 1, and `result` on day 0."""
    days, fading, level, past = len(signal), math.exp(-start[delay[GROWTH]]), 0.0, 0.0
    for day in range(days + 1):
        result[day] = 0.0
    for lag in range(len(own) - 1, -1, -1):
        level, past = level + own[lag], fading * past + own[lag]
        if lag <= days:
            result[lag] += start[delay[STEADY]] * level + start[delay[GROWING]] * past
            if own[lag] != 0:
                _add(result, lag + 1, own[lag], signal, days - lag)


@jit
def _pull(table: Any, signal: Any, delay: Any, start: Any, d_result: Any, d_signal: Any, d_start: Any) -> None:
    """`table` is one curve's [VALUE or a derivative, lag]."""
    days, fading, lags = len(signal), math.exp(-start[delay[GROWTH]]), table.shape[1]
    level = past = d_past = 0.0
    for lag in range(lags):
        d_day = d_result[lag] if lag <= days else 0.0
        d_past = fading * (d_past - past)
        level, past = level + d_day, fading * past + d_day
        own, d_own = table[VALUE, lag], start[delay[STEADY]] * level + start[delay[GROWING]] * past
        if own == 0 and table[BY_SHAPE, lag] == 0:
            continue
        for i in range(days - lag):
            d_own += d_result[np.uint64(lag + 1 + i)] * signal[np.uint64(i)]
        _add(d_signal, 0, own, d_result[lag + 1 :], days - lag)
        d_start[delay[STEADY]] += own * level
        d_start[delay[GROWING]] += own * past
        d_start[delay[GROWTH]] += own * d_past * start[delay[GROWING]]
        d_start[delay[SHAPE]] += d_own * table[BY_SHAPE, lag]
        d_start[delay[SCALE]] += d_own * table[BY_SCALE, lag]


@jit
def _tables(r: Any) -> Any:
    return carray(pointer(r.delays), (r.n_delays, 7), np.int64), carray(pointer(r.echoes), (r.n_echoes, 4), np.int64)


@jit
def _delay(r: Any, days: int, kept: Any, out: Any) -> None:
    """`kept` holds the inner outputs, and then takes a 1 for each day on which a floor was met."""
    delays, echoes = _tables(r)
    raw = kept[: (days + 1) * r.n_inner * r.width].reshape(days + 1, r.n_inner, r.width)
    floors = kept[raw.size :]
    signal, curves, table = np.empty(days), np.empty((2, days + 1)), np.empty((2, 3, 0))
    for day in range(days + 1):
        for j in range(r.n_out):
            for lane in range(r.width):
                out[day, j, lane] = raw[day, j, lane]
    for lane in range(r.width):
        for row in range(r.n_delays):
            delay, start = delays[row], raw[0, :, lane]
            table = _table(delays, row, table, start, days)
            for day in range(days):
                signal[day] = raw[day + 1, delay[SIGNAL], lane]
            for curve in range(2):
                _convolve(table[curve, VALUE], signal, delay, start, curves[curve])
            for day in range(delay[FIRST_DAY], days + 1):
                floor = _FLOOR * curves[LINEAR, day]
                low = floor >= 0 and curves[CUBIC, day] < floor
                floors[(lane * r.n_delays + row) * (days + 1) + day] = low
                out[day, delay[SIGNAL], lane] = floor if low else curves[CUBIC, day]
        for echo in echoes:
            total = 0.0
            for day in range(days + 1):
                total = echo[CUMULATIVE] * total + echo[SIGN] * out[day, echo[SOURCE], lane]
                out[day, echo[TARGET], lane] += total


def _forward(
    address: int, p: Any, v: Any, days: int, steps: int, states: Any, out: Any, tape: Any, record: int
) -> float:
    """Without an inner kernel, `states` holds the inner outputs."""
    r = carray(pointer(address), 1, RECORD)[0]
    size = (days + 1) * (r.n_inner + r.n_delays) * r.width
    kept = carray(tape, size) if record else np.empty(size)
    if r.inner:
        call(r.inner, (p, v, days, steps, states, kept, carray(tape, size + 1)[record * size :], record))
    else:
        for j in range((days + 1) * r.n_inner):
            kept[j] = states[j]
    _delay(r, days, kept, carray(out, (days + 1, r.n_out, r.width)))
    return 0.0


def _adjoint(
    address: int, p: Any, v: Any, days: int, steps: int, states: Any, tape: Any, d_out: Any, d_p: Any, d_v: Any
) -> float:
    r = carray(pointer(address), 1, RECORD)[0]
    delays, echoes = _tables(r)
    raw, d_outer = carray(tape, (days + 1, r.n_inner, r.width)), carray(d_out, (days + 1, r.n_out, r.width))
    size = (days + 1) * (r.n_inner + r.n_delays) * r.width
    floors, d_raw = carray(tape, size)[raw.size :], np.zeros(raw.shape)
    signal, d_signal, d_curves, table = np.empty(days), np.empty(days), np.empty((2, days + 1)), np.empty((2, 3, 0))
    for day in range(days + 1):
        for j in range(r.n_out):
            for lane in range(r.width):
                d_raw[day, j, lane] = d_outer[day, j, lane]
    for lane in range(r.width):
        for echo in echoes:
            total = 0.0
            for day in range(days, -1, -1):
                total = echo[CUMULATIVE] * total + echo[SIGN] * d_outer[day, echo[TARGET], lane]
                d_raw[day, echo[SOURCE], lane] += total
        for row in range(r.n_delays):
            delay, start = delays[row], raw[0, :, lane]
            table = _table(delays, row, table, start, days)
            floored = False
            for day in range(days + 1):
                d_day = d_raw[day, delay[SIGNAL], lane] if day >= delay[FIRST_DAY] else 0.0
                low = day >= delay[FIRST_DAY] and floors[(lane * r.n_delays + row) * (days + 1) + day] != 0
                d_curves[CUBIC, day], d_curves[LINEAR, day] = (0.0, _FLOOR * d_day) if low else (d_day, 0.0)
                floored |= low
            d_raw[0, delay[SIGNAL], lane] = 0.0
            for day in range(days):
                signal[day], d_signal[day] = raw[day + 1, delay[SIGNAL], lane], 0.0
            for curve in range(1 + floored):
                _pull(table[curve], signal, delay, start, d_curves[curve], d_signal, d_raw[0, :, lane])
            for day in range(days):
                d_raw[day + 1, delay[SIGNAL], lane] = d_signal[day]
    return call(r.inner, (p, v, days, steps, states, carray(tape, size + 1)[size:], d_raw, d_p, d_v))


def forward() -> Native:
    return entry_point(_forward, "ippiipppi", gamma)


def adjoint() -> Native:
    return entry_point(_adjoint, "ippiippppp", gamma)
