"""The days of any looped model's solution and adjoint, compiled once. The model arrives in a record.

Work arrays are parts of one allocation, and are passed round as addresses.
"""

from typing import Any

import numpy as np
from numba import carray

from epidence.compiling.lanes import WIDTH
from epidence.compiling.native import Native, call, entry_point, inline, pointer
from epidence.solver import growth
from epidence.solver.growth import leading

#: Each of these is an array of integers, with its length beside it as n_<name>.
TABLES = (
    "entry_code", "start_code", "pace_code", "reverse_code",  # instructions
    "growths", "entries",  # (size, place of the eigenvectors, end of its entries); (row × size + column, place)
    "slots", "initial", "exits", "gradient",  # places among the values
    "seeded",  # the slots whose derivatives are inputs of `reverse_code`, after those of the states
    "today",  # (slot, column of the daily values)
    "states", "members",  # where each state lies among the sums; which state lies at each place of a frame
    "counters", "levels", "breaks",  # where each lies in its block's results
)  # fmt: skip
_SIZES = "values n_values n_constants n_varying n_eigen first_today first_seed read width frame results"
_SIZES += " steered stored timed"
FUNCTIONS = "steps d_steps day d_day steer d_steer run start leading"
_FIELDS = [*TABLES, *(f"n_{name}" for name in TABLES), *_SIZES.split(), *FUNCTIONS.split()]
RECORD = np.dtype([(name, np.int64) for name in _FIELDS])


@inline
def _integers(address: int, count: int) -> Any:
    return carray(pointer(address), count, np.int64)


@inline
def _floats(address: int, count: int) -> Any:
    return carray(pointer(address), count, np.float64)


@inline
def _aligned(address: int) -> int:
    return (address + 8 * WIDTH - 1) & -(8 * WIDTH)


def _leading(n: int, count: int, entries: int, values: Any, eigen: Any) -> float:
    matrix, cells, vectors = np.zeros((n, n)), _integers(entries, count), carray(eigen, (2, n))
    for i in range(0, count, 2):
        matrix[cells[i] // n, cells[i] % n] = values[cells[i + 1]]
    eigen[2 * n] = leading(matrix, vectors[0], vectors[1])
    return 0.0


def _start(address: int, p: Any, eigen: int, solving: int, at: int, table: int) -> float:
    """The values that hold for a whole solve, and the table if there is one.

    `eigen` takes the eigenvalues and their vectors if `solving`, and else gives them.
    """
    r = carray(pointer(address), 1, RECORD)[0]
    values, numbers, growths = _floats(at, r.n_values), _floats(r.values, r.n_values), _integers(r.growths, r.n_growths)
    for j in range(r.n_values):
        values[j] = numbers[j]
    for j in range(r.n_constants):
        values[j] = p[j]
    call(r.run, (r.entry_code, r.n_entry_code, at))
    first = 0
    for j in range(0, r.n_growths * solving, 3):
        call(r.leading, (growths[j], growths[j + 2] - first, r.entries + 8 * first, at, eigen + 8 * growths[j + 1]))
        first = growths[j + 2]
    found, slots = _floats(eigen, r.n_eigen), _integers(r.slots, r.n_slots)
    for j in range(r.n_eigen):
        values[r.n_constants + j] = found[j]
    call(r.run, (r.start_code, r.n_start_code, at))
    for j in range(r.n_slots if table else 0):
        _floats(table, r.n_slots)[j] = values[np.uint64(slots[j])]
    return 0.0


@inline
def _set_today(r: Any, table: int, v: Any, day: int, column: int, value: float) -> None:
    """One `column` takes another value."""
    today, slots = _integers(r.today, r.n_today), _floats(table, r.n_slots)
    for j in range(0, r.n_today, 2):
        slots[np.uint64(today[j])] = value if today[j + 1] == column else v[day * r.n_varying + today[j + 1]]


@inline
def _begin_day(r: Any, table: int, v: Any, day: int, states: Any, frames: int, results: int, ends: Any) -> int:
    """Fill the table for a day, and `results` with its levels. `frames` are the day's block's, and the steering's.

    Returns the number of pieces into which breaks cut the day. `ends` takes their limits.
    """
    _set_today(r, table, v, day, -1, 0.0)
    found, own, members = _floats(results, r.results), _floats(frames, 2 * r.frame), _integers(r.members, r.read)
    if r.day:
        for j in range(r.read):
            own[j] = own[np.uint64(r.frame + j)] = states[day * r.n_states + members[j]]
        if r.steer:
            call(r.steer, (frames + 8 * r.frame, table, results, day * 1.0))
            _set_today(r, table, v, day, r.steered, found[0])
        call(r.day, (frames, table, results, day * 1.0))
    ends[0], ends[1], count = day, day + 1, 0 if r.n_breaks else 1
    while ends[count] < day + 1:
        count += 1
        ends[count] = day + 1
        for place in _integers(r.breaks, r.n_breaks):
            ends[count] = found[place] if ends[count - 1] < found[place] < ends[count] else ends[count]
    return count


def _forward(
    address: int, p: Any, v: Any, days: int, steps: int, states: Any, out: Any, tape: int, record: int
) -> float:
    r = carray(pointer(address), 1, RECORD)[0]
    room = np.zeros(r.n_slots + r.width + r.results + 6 * r.frame + r.n_values + r.n_eigen + r.n_breaks + 2 + WIDTH)
    table = _aligned(np.int64(room.ctypes.data))
    sums = table + 8 * r.n_slots
    results = sums + 8 * r.width
    frames = results + 8 * r.results
    at = frames + 48 * r.frame
    ends = _floats(at + 8 * (r.n_values + r.n_eigen), r.n_breaks + 2)
    call(r.start, (address, p, tape if record else at + 8 * r.n_values, 1, at, table))
    frame, stride = _aligned(tape + 8 * r.n_eigen) if record else frames + 16 * r.frame, 4 * record * r.frame
    initial, places = _integers(r.initial, r.n_initial), _integers(r.states, r.n_states)
    counters, levels = _integers(r.counters, r.n_counters), _integers(r.levels, r.n_levels)
    total, found, values = _floats(sums, r.width), _floats(results, r.results), _floats(at, r.n_values)
    n_out = r.n_counters + r.n_levels
    for j in range(r.n_initial):
        total[j] = values[initial[j]]
    for day in range(days + 1):
        for j in range(r.n_states if r.stored or not day else 0):
            states[day * r.n_states + j] = total[np.uint64(places[j])]
        for j in range(r.n_counters):
            place = np.uint64(counters[j])
            out[day * n_out + j], total[place] = total[place], 0.0
        pieces = _begin_day(r, table, v, day, states, frames, results, ends)
        for j in range(r.n_levels):
            out[day * n_out + r.n_counters + j] = found[np.uint64(levels[j])]
        for piece in range(pieces if day < days else 0):
            call(r.steps, (frame, table, sums, ends[piece], (ends[piece + 1] - ends[piece]) / steps, steps, stride))
            frame += 8 * steps * stride
    return 0.0 * len(room)


@inline
def _pull_today(r: Any, d_table: int, d_v: Any, day: int) -> None:
    today, d_slots = _integers(r.today, r.n_today), _floats(d_table, r.n_slots)
    for j in range(0, r.n_today, 2):
        d_v[day * r.n_varying + today[j + 1]] += d_slots[np.uint64(today[j])]
        d_slots[np.uint64(today[j])] = 0.0


def _adjoint(
    address: int, p: Any, v: Any, days: int, steps: int, states: Any, tape: int, d_out: Any, d_p: Any, d_v: Any
) -> float:
    r = carray(pointer(address), 1, RECORD)[0]
    room = np.zeros(2 * r.n_slots + r.width + 2 * r.results + 6 * r.frame + r.n_values + r.n_breaks + 2 + WIDTH)
    table = _aligned(np.int64(room.ctypes.data))
    d_table = table + 8 * r.n_slots
    d_sums = d_table + 8 * r.n_slots
    results = d_sums + 8 * r.width
    seeds = results + 8 * r.results
    frames = seeds + 8 * r.results
    d_frames, at = frames + 16 * r.frame, frames + 48 * r.frame
    call(r.start, (address, p, tape, 0, at, table))
    values, ends = _floats(at, r.n_values), _floats(at + 8 * r.n_values, r.n_breaks + 2)
    counters, levels = _integers(r.counters, r.n_counters), _integers(r.levels, r.n_levels)
    d_total, d_found, n_out = _floats(d_sums, r.width), _floats(seeds, r.results), r.n_counters + r.n_levels
    frame = _aligned(tape + 8 * r.n_eigen)
    for day in range(days):
        frame += (
            32 * steps * r.frame * (_begin_day(r, table, v, day, states, frames, results, ends) if r.n_breaks else 1)
        )
    for day in range(days, -1, -1):
        pieces = _begin_day(r, table, v, day, states, frames, results, ends)
        for j in range(r.n_counters if day < days else 0):
            d_total[np.uint64(counters[j])] = d_out[(day + 1) * n_out + j]
        for piece in range(pieces - 1 if day < days else -1, -1, -1):
            frame -= 32 * steps * r.frame
            h = (ends[piece + 1] - ends[piece]) / steps
            call(r.d_steps, (frame, table, d_sums, d_frames, d_table, ends[piece], h, steps))
        for j in range(r.n_varying):
            d_v[day * r.n_varying + j] = 0.0
        if r.day:
            d_found[0] = 0.0
            for j in range(r.n_levels):
                d_found[np.uint64(levels[j])] = d_out[day * n_out + r.n_counters + j]
            call(r.d_day, (frames, table, seeds, d_frames, d_table, d_sums, day * 1.0))
        _pull_today(r, d_table, d_v, day)
        if r.steer:
            _set_today(r, table, v, day, -1, 0.0)
            for j in range(WIDTH):
                d_found[j] = 0.0
            d_found[0], d_v[day * r.n_varying + r.steered] = d_v[day * r.n_varying + r.steered], 0.0
            call(r.d_steer, (frames + 8 * r.frame, table, seeds, d_frames, d_table, d_sums, day * 1.0))
            _pull_today(r, d_table, d_v, day)
    seeded, d_slots = _integers(r.seeded, r.n_seeded), _floats(d_table, r.n_slots)
    for j in range(r.read + r.n_seeded):
        values[r.first_seed + j] = d_total[j] if j < r.read else d_slots[seeded[j - r.read]]
    call(r.run, (r.reverse_code, r.n_reverse_code, at))
    for j, place in enumerate(_integers(r.gradient, r.n_gradient)):
        d_p[j] = values[place]
    return 0.0 * len(room)


def _pace(address: int, p: Any, v: Any, days: int, steps: int) -> float:
    """The growth on day 0 only moves people between stages, so it is taken as 0."""
    r = carray(pointer(address), 1, RECORD)[0]
    values, fastest = np.zeros(r.n_values + r.n_eigen), 0.0
    at = np.int64(values.ctypes.data)
    call(r.start, (address, p, at + 8 * r.n_values, 0, at, 0))
    for day in range(0, days + 1 if r.timed else 1, max(days, 1)):
        for j in range(r.n_varying):
            values[r.first_today + j] = v[day * r.n_varying + j]
        values[r.first_today + r.n_varying] = values[r.first_today + r.n_varying + 1] = day
        call(r.run, (r.pace_code, r.n_pace_code, at))
        for place in _integers(r.exits, r.n_exits):
            fastest = max(fastest, values[place])
    return fastest


def entry(name: str) -> Native:
    """`forward`, `adjoint` and `pace` take the record's address, and then a kernel's own arguments."""
    functions: dict[str, tuple[Any, ...]] = {
        "forward": (_forward, "ippiippii"),
        "adjoint": (_adjoint, "ippiipippp"),
        "pace": (_pace, "ippii"),
        "start": (_start, "ipiiii"),
        "leading": (_leading, "iiipp", growth),
    }
    return entry_point(*functions[name])
