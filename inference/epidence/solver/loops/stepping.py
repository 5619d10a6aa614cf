"""Classical Runge–Kutta and its exact adjoint for any looped model, compiled once. The model arrives in a record.

States and counters lie side by side in padded vectors, those that the equations read first. Each stage's frame, which
holds those and what was computed from them, is the tape. Work arrays are passed round as addresses.
"""

from typing import Any

import numpy as np
from numba import carray

from epidence.compiling import lanes, simd
from epidence.compiling.lanes import WIDTH
from epidence.compiling.native import Native, call, entry_point, inline, jit, pointer
from epidence.solver import growth
from epidence.solver.growth import leading
from epidence.solver.loops import program
from epidence.solver.loops.program import run

#: Each of these is an array of integers, with its length beside it as n_<name>.
TABLES = (
    "entry_code", "start_code", "pace_code", "reverse_code",  # instructions
    "growths", "entries",  # (size, place of the eigenvectors, end of its entries); (row × size + column, place)
    "slots", "initial", "exits", "gradient",  # places among the values
    "seeded",  # the slots whose derivatives are inputs of `reverse_code`, after those of the states
    "today", "times",  # (slot, column of the daily values); (slot, 1 for the time that switches see)
    "states", "members",  # where each state lies; which state lies at each place of a frame
    "counters", "levels", "breaks",  # where each lies in its block's results
)  # fmt: skip
_SIZES = "values n_values n_constants n_varying n_eigen first_today first_seed read width frame results steered"
_BLOCKS = "stage d_stage day d_day steer d_steer"
_FIELDS = [*TABLES, *(f"n_{name}" for name in TABLES), *_SIZES.split(), *_BLOCKS.split()]
RECORD = np.dtype([(name, np.int64) for name in _FIELDS])

_view = lanes.functions(WIDTH)["view"]


@inline
def _integers(address: int, count: int) -> Any:
    return carray(pointer(address), count, np.int64)


@inline
def _floats(address: int, count: int) -> Any:
    return carray(pointer(address), count, np.float64)


@inline
def _registers(address: int) -> Any:
    return _view(pointer(address))


@inline
def _aligned(array: Any) -> Any:
    return (np.int64(array.ctypes.data) + 8 * WIDTH - 1) & -(8 * WIDTH)


@jit
def _start(r: Any, p: Any, eigen: Any, solving: int, table: Any) -> Any:
    """All that holds for a whole solve. `eigen` takes the eigenvalues and their vectors if `solving`, or gives them."""
    values = _floats(r.values, r.n_values).copy()
    for j in range(r.n_constants):
        values[j] = p[j]
    run(_integers(r.entry_code, r.n_entry_code), values)
    growths, entries, first = _integers(r.growths, r.n_growths), _integers(r.entries, r.n_entries), 0
    for j in range(0, r.n_growths * solving, 3):
        n, at = growths[j], growths[j + 1]
        matrix = np.zeros(n * n)
        for i in range(first, growths[j + 2], 2):
            matrix[entries[i]] = values[entries[i + 1]]
        eigen[at + 2 * n] = leading(matrix.reshape(n, n), eigen[at : at + n], eigen[at + n : at + 2 * n])
        first = growths[j + 2]
    for j in range(r.n_eigen):
        values[r.n_constants + j] = eigen[j]
    run(_integers(r.start_code, r.n_start_code), values)
    slots = _integers(r.slots, r.n_slots)
    for j in range(len(table)):
        table[j] = values[np.uint64(slots[j])]
    return values


@inline
def _set_time(r: Any, table: int, t: float, middle: float) -> None:
    times, slots = _integers(r.times, r.n_times), _floats(table, r.n_slots)
    for j in range(0, r.n_times, 2):
        slots[times[j]] = middle if times[j + 1] else t


@jit
def _set_today(r: Any, table: int, v: Any, day: int, steered: float, steering: bool) -> None:
    today, slots = _integers(r.today, r.n_today), _floats(table, r.n_slots)
    for j in range(0, r.n_today, 2):
        slots[today[j]] = steered if steering and today[j + 1] == r.steered else v[day * r.n_varying + today[j + 1]]


@jit
def _begin_day(r: Any, table: int, v: Any, day: int, states: Any, frames: int, results: int) -> None:
    """Fill the table for a day, and `results` with its levels and breaks. `frames` are those two blocks'."""
    _set_time(r, table, day * 1.0, day * 1.0)
    _set_today(r, table, v, day, 0.0, False)
    members, own, steering = _integers(r.members, r.read), _floats(frames, r.read), frames + 8 * r.frame
    for j in range(r.read if r.day else 0):
        own[j] = states[day * r.n_states + members[j]]
    if r.steer:
        for j in range(r.read // WIDTH):
            _registers(steering)[j] = _registers(frames)[j]
        call(r.steer, (steering, table, results))
        _set_today(r, table, v, day, _floats(results, 1)[0], True)
    if r.day:
        call(r.day, (frames, table, results))


@jit
def _cut(r: Any, day: int, results: int, ends: Any) -> int:
    """The number of pieces into which breaks cut a day. `ends` takes their limits."""
    breaks, found, count = _integers(r.breaks, r.n_breaks), _floats(results, r.results), 0
    ends[0] = day
    while ends[count] < day + 1:
        count += 1
        ends[count] = day + 1
        for place in breaks:
            ends[count] = found[place] if ends[count - 1] < found[place] < ends[count] else ends[count]
    return count


@inline
def _stage(r: Any, table: int, begin: float, step: int, stage: int, h: float) -> tuple[float, float]:
    """Set a stage's time. Returns its weight in the step, and how far the next stage reaches along it."""
    _set_time(r, table, begin + (step + 0.5 * ((stage + 1) >> 1)) * h, begin + (step + 0.5) * h)
    return h / 3.0 if (stage == 1) | (stage == 2) else h / 6.0, 0.5 * h if stage < 2 else h


def _forward(
    address: int, p: Any, v: Any, days: int, steps: int, states: Any, out: Any, tape: Any, record: int
) -> float:
    r = carray(pointer(address), 1, RECORD)[0]
    room, ends = np.zeros(r.n_slots + r.width + r.read + r.results + 3 * r.frame + WIDTH), np.empty(r.n_breaks + 2)
    table = _aligned(room)
    sums = table + 8 * r.n_slots
    start = sums + 8 * r.width
    results = start + 8 * r.read
    frames = results + 8 * r.results
    eigen = carray(tape, r.n_eigen) if record else np.empty(r.n_eigen)
    values = _start(r, p, eigen, 1, _floats(table, r.n_slots))
    frame = _aligned(carray(tape, r.n_eigen + 1)[r.n_eigen :]) if record else frames + 16 * r.frame
    initial, places = _integers(r.initial, r.n_initial), _integers(r.states, r.n_states)
    counters, levels = _integers(r.counters, r.n_counters), _integers(r.levels, r.n_levels)
    total, found, n_out = _floats(sums, r.width), _floats(results, r.results), r.n_counters + r.n_levels
    x, k, y0, read, width = _registers(sums), _registers(results), _registers(start), r.read // WIDTH, r.width // WIDTH
    for j in range(r.n_initial):
        total[j] = values[initial[j]]
    for day in range(days + 1):
        for j in range(r.n_states):
            states[day * r.n_states + j] = total[np.uint64(places[j])]
        for j in range(r.n_counters):
            out[day * n_out + j] = total[np.uint64(counters[j])]
        for j in range(r.n_initial // WIDTH, width):
            x[j] = 0.0
        _begin_day(r, table, v, day, states, frames, results)
        for j in range(r.n_levels):
            out[day * n_out + r.n_counters + j] = found[np.uint64(levels[j])]
        for piece in range(_cut(r, day, results, ends) if day < days else 0):
            h = (ends[piece + 1] - ends[piece]) / steps
            for step in range(steps):
                y = _registers(frame)
                for j in range(read):
                    y[j] = y0[j] = x[j]
                for stage in range(4):
                    weight, reach = _stage(r, table, ends[piece], step, stage, h)
                    call(r.stage, (frame, table, results))
                    frame += 8 * record * r.frame
                    y, moving = _registers(frame), read if stage < 3 else 0
                    for j in range(moving):
                        slope = k[j]
                        x[j], y[j] = x[j] + weight * slope, y0[j] + reach * slope
                    for j in range(moving, width):
                        x[j] = x[j] + weight * k[j]
    return 0.0 * len(room)


@jit
def _pull_today(r: Any, d_table: int, d_v: Any, day: int) -> None:
    today, d_slots = _integers(r.today, r.n_today), _floats(d_table, r.n_slots)
    for j in range(0, r.n_today, 2):
        d_v[day * r.n_varying + today[j + 1]] += d_slots[today[j]]
        d_slots[today[j]] = 0.0


@jit
def _pull_block(
    r: Any, block: int, frame: int, table: int, seeds: int, d_frame: int, d_table: int, d_sums: int
) -> None:
    call(block, (frame, table, seeds, d_frame, d_table))
    for j in range(r.read // WIDTH):
        _registers(d_sums)[j] = _registers(d_sums)[j] + _registers(d_frame)[j]


def _adjoint(
    address: int, p: Any, v: Any, days: int, steps: int, states: Any, tape: Any, d_out: Any, d_p: Any, d_v: Any
) -> float:
    r = carray(pointer(address), 1, RECORD)[0]
    room = np.zeros(2 * r.n_slots + r.width + r.read + 2 * r.results + 3 * r.frame + WIDTH)
    table, ends = _aligned(room), np.empty(r.n_breaks + 2)
    d_table = table + 8 * r.n_slots
    d_sums = d_table + 8 * r.n_slots
    later = d_sums + 8 * r.width
    results = later + 8 * r.read
    seeds = results + 8 * r.results
    frames = seeds + 8 * r.results
    d_frame = frames + 16 * r.frame
    values = _start(r, p, carray(tape, r.n_eigen), 0, _floats(table, r.n_slots))
    counters, levels = _integers(r.counters, r.n_counters), _integers(r.levels, r.n_levels)
    d_total, d_found, n_out = _floats(d_sums, r.width), _floats(seeds, r.results), r.n_counters + r.n_levels
    d_x, d_k, d_y, d_end = _registers(d_sums), _registers(seeds), _registers(d_frame), _registers(later)
    read, counted, width = r.read // WIDTH, r.n_initial // WIDTH, r.width // WIDTH
    pieces = 0 if r.n_breaks else days
    for day in range(days if r.n_breaks else 0):
        _begin_day(r, table, v, day, states, frames, results)
        pieces += _cut(r, day, results, ends)
    frame = _aligned(carray(tape, r.n_eigen + 1)[r.n_eigen :]) + 32 * pieces * steps * r.frame
    for day in range(days, -1, -1):
        _begin_day(r, table, v, day, states, frames, results)
        for j in range(r.n_counters if day < days else 0):
            d_total[np.uint64(counters[j])] = d_out[(day + 1) * n_out + j]
        for piece in range(_cut(r, day, results, ends) - 1 if day < days else -1, -1, -1):
            h = (ends[piece + 1] - ends[piece]) / steps
            for step in range(steps - 1, -1, -1):
                for stage in range(3, -1, -1):
                    weight, reach = _stage(r, table, ends[piece], step, stage, h)
                    if stage == 3:
                        for j in range(read):
                            d_end[j] = end = d_x[j]
                            d_k[j] = weight * end
                    else:
                        for j in range(read):
                            slope = d_y[j]
                            d_x[j], d_k[j] = d_x[j] + slope, weight * d_end[j] + reach * slope
                    for j in range(counted, width):
                        d_k[j] = weight * d_x[j]
                    frame -= 8 * r.frame
                    call(r.d_stage, (frame, table, seeds, d_frame, d_table))
                for j in range(read):
                    d_x[j] = d_x[j] + d_y[j]
        for j in range(r.n_varying):
            d_v[day * r.n_varying + j] = 0.0
        if r.day:
            _set_time(r, table, day * 1.0, day * 1.0)
            for j in range(r.results // WIDTH):
                d_k[j] = 0.0
            for j in range(r.n_levels):
                d_found[np.uint64(levels[j])] += d_out[day * n_out + r.n_counters + j]
            _pull_block(r, r.d_day, frames, table, seeds, d_frame, d_table, d_sums)
        _pull_today(r, d_table, d_v, day)
        if r.steer:
            _set_today(r, table, v, day, 0.0, False)
            d_k[0] = 0.0
            d_found[0], d_v[day * r.n_varying + r.steered] = d_v[day * r.n_varying + r.steered], 0.0
            _pull_block(r, r.d_steer, frames + 8 * r.frame, table, seeds, d_frame, d_table, d_sums)
            _pull_today(r, d_table, d_v, day)
    seeded, d_slots = _integers(r.seeded, r.n_seeded), _floats(d_table, r.n_slots)
    for j in range(r.read + r.n_seeded):
        values[r.first_seed + j] = d_total[j] if j < r.read else d_slots[seeded[j - r.read]]
    run(_integers(r.reverse_code, r.n_reverse_code), values)
    for j, place in enumerate(_integers(r.gradient, r.n_gradient)):
        d_p[j] = values[place]
    return 0.0 * len(room)


def _pace(address: int, p: Any, v: Any, days: int, steps: int) -> float:
    """The growth on day 0 only moves people between stages, so it is taken as 0."""
    r = carray(pointer(address), 1, RECORD)[0]
    values, fastest = _start(r, p, np.zeros(r.n_eigen), 0, np.empty(0)), 0.0
    for day in (0, days):
        for j in range(r.n_varying):
            values[r.first_today + j] = v[day * r.n_varying + j]
        values[r.first_today + r.n_varying] = values[r.first_today + r.n_varying + 1] = day
        run(_integers(r.pace_code, r.n_pace_code), values)
        for place in _integers(r.exits, r.n_exits):
            fastest = max(fastest, values[place])
    return fastest


def entry(name: str, signature: str) -> Native:
    """`forward`, `adjoint` or `pace`, with the record's address before a kernel's own arguments."""
    function: Any = {"forward": _forward, "adjoint": _adjoint, "pace": _pace}[name]
    return entry_point(function, "i" + signature, growth, program, lanes, simd)
