"""Collocation at two points a step, and its exact adjoint, for any model with memory and several draws in SIMD lanes.

The components are the states that the equations read, the other states, and the running totals. An array with a value
at each point of a step has those of one component side by side. The model arrives in a record, whose `start` gives each
state on day 0, the order, and the constants, which lie in `given` in that order, before the day's own values.
"""

from typing import Any

import numpy as np
from numba import carray

from epidence.compiling import lanes, simd
from epidence.compiling.lanes import WIDTH
from epidence.compiling.native import Native, call, entry_point, inline, jit, pointer
from epidence.solver import gamma
from epidence.solver.memory import newton, quadrature
from epidence.solver.memory.newton import factor, solve, solve_transposed
from epidence.solver.memory.quadrature import GAINED, GRADED, LEFT, POINTS, count, decays, length

_SIZES = "n_read n_states n_counters n_levels n_given n_varying n_cells n_pattern jumps singular"
_FIELDS = f"{_SIZES} states cells pattern start d_start rates d_rates slopes levels d_levels"
RECORD = np.dtype([(name, np.int64) for name in _FIELDS.split()])

# The relative error at which Newton's method stops.
_SETTLED, _MOST_ROUNDS = 1e-10, 40
_BYTES = 8 * WIDTH

_view = lanes.functions(WIDTH)["view"]


@inline
def _at(address: int) -> Any:
    return _view(pointer(address))


@inline
def _integers(address: int, count: int) -> Any:
    return carray(pointer(address), count, np.int64)


@jit
def _parts(room: Any, sizes: Any) -> Any:
    """The addresses of arrays of lanes, laid in `room` one after another."""
    addresses, address = np.empty(len(sizes), np.int64), (np.int64(room.ctypes.data) + _BYTES - 1) & -_BYTES
    for j in range(len(sizes)):
        addresses[j], address = address, address + _BYTES * sizes[j]
    return addresses


@inline
def _room(sizes: Any) -> Any:
    total = 1
    for size in sizes:
        total += size
    return np.zeros(total * WIDTH)


@jit
def _weigh(r: Any, given: int, days: int, steps: int, sums: int, past: int, own: int) -> Any:
    """Fill in each lane's weights. Returns `decays` for each length of step."""
    orders = carray(pointer(given + _BYTES * r.n_states), WIDTH, np.float64)
    pasts, owns = (
        carray(pointer(past), (2, sums, WIDTH), np.float64),
        carray(pointer(own), (GRADED + 2, 2, 4, WIDTH), np.float64),
    )
    tables = np.empty((GRADED + 2, 4, sums))
    for lane in range(WIDTH):
        quadrature.past_weights(orders[lane], r.jumps != 0, r.singular != 0, days, pasts[:, :, lane])
    for piece in range(GRADED + 2):
        decays(days, length(steps, piece), tables[piece])
        for lane in range(WIDTH):
            quadrature.own_weights(
                orders[lane], r.jumps != 0, r.singular != 0, length(steps, piece), owns[piece, :, :, lane]
            )
    return tables


@inline
def _step(index: int, steps: int) -> tuple[int, float, float]:
    """Which length a step has, when it begins, and that length."""
    h = length(steps, index)
    return min(index, GRADED + 1), (index - GRADED) / steps if index > GRADED else h * (index > 0), h


@inline
def _set_today(r: Any, given: int, v: int, day: int) -> None:
    for j in range(r.n_varying):
        _at(given)[r.n_given + j] = _at(v)[day * r.n_varying + j]


@jit
def _factor(r: Any, x: int, given: int, begin: float, h: float, own: int, slopes: int, lu: int) -> None:
    for k in range(2):
        call(r.slopes, (x + _BYTES * k, given, begin + POINTS[k] * h, begin + h / 2, slopes + _BYTES * k * r.n_cells))
    factor(r.n_read, _integers(r.pattern, r.n_pattern), _integers(r.cells, r.n_cells), _at(slopes), _at(own), _at(lu))


@inline
def _guess(n: int, xs: Any) -> None:
    """Carry on the line through the last step's points, but never by more than a quarter of a state."""
    for i in range(0, 2 * n, 2):
        end, rise = xs[i + 1], 1.5 * (xs[i + 1] - xs[i])
        rise = rise * (end * end / (end * end + 4.0 * rise * rise + 1e-200))
        xs[i], xs[i + 1] = end + POINTS[0] * rise, end + rise


@jit
def _settle(r: Any, x: int, f: int, known: int, given: int, begin: float, h: float, own: int, work: Any) -> None:
    """Newton's method on x = known + own × f(x). A lane that has settled moves no more, whatever the others do."""
    slopes, lu, change, moving = work
    xs, fs, dx, g, flags = _at(x), _at(f), _at(change), _at(own), carray(pointer(moving), WIDTH, np.float64)
    _guess(r.n_read, xs)
    _at(moving)[0], earlier = 1.0, 0.0 * g[0]
    for rounds in range(_MOST_ROUNDS + 1):
        for k in range(2):
            call(r.rates, (x + _BYTES * k, given, begin + POINTS[k] * h, begin + h / 2, f + _BYTES * k))
        unsettled = 0.0
        for lane in range(WIDTH):
            unsettled += flags[lane]
        if not unsettled or rounds == _MOST_ROUNDS:
            break
        if rounds == 0 or rounds > 2:
            _factor(r, x, given, begin, h, own, slopes, lu)
        for i in range(0, 2 * r.n_read, 2):
            for k in range(2):
                dx[i + k] = _at(known)[i + k] + g[2 * k] * fs[i] + g[2 * k + 1] * fs[i + 1] - xs[i + k]
        solve(r.n_read, _integers(r.pattern, r.n_pattern), _at(lu), dx)
        active = _at(moving)[0]
        size = 0.0 * active
        for i in range(2 * r.n_read):
            xs[i] = new = xs[i] + active * dx[i]
            size = size + dx[i] * dx[i] / (new * new + 1e-12 * _at(given)[i >> 1] * _at(given)[i >> 1] + 1e-200)
        # The next change should be to this one as this was to the last.
        _at(moving)[0] = active * (size * size >= _SETTLED**2 * (earlier + size) + 1e-200)
        earlier = size / (1.0 + size)
    for i in range(2 * (r.n_states + r.n_counters) if unsettled else 0):
        fs[i] = fs[i] + 0.0 / (1.0 - _at(moving)[0])


def _forward(
    address: int, p: int, v: int, days: int, steps: int, states: int, out: int, tape: int, record: int
) -> float:
    r = carray(pointer(address), 1, RECORD)[0]
    n, m, sums = r.n_read, r.n_states + r.n_counters, count(days, length(steps, 0), r.singular != 0)
    sizes = (
        r.n_given + r.n_varying,
        2 * sums,
        8 * GRADED + 16,
        m * sums,
        2 * m,
        2 * m,
        2 * m,
        2 * m,
        r.n_counters,
        4 * sums,
    )
    work = (2 * r.n_cells, 4 * n * n, 2 * n, 1)
    room = _room(sizes + work)
    given, past, owns, z, x, f, known, by_order, totals, left, slopes, lu, change, moving = _parts(room, sizes + work)
    call(r.start, (p, v, 0, 1, z, given, z, 0))
    tables, places = _weigh(r, given, days, steps, sums, past, owns), _integers(r.states, r.n_states)
    xs, fs, zs, lefts, n_out, index, used = _at(x), _at(f), _at(z), _at(left), r.n_counters + r.n_levels, 0, 0
    for i in range(r.n_states):
        xs[2 * i] = xs[2 * i + 1] = _at(given)[i]
    for day in range(days + 1):
        _set_today(r, given, v, day)
        for i in range(r.n_states):
            _at(states)[day * r.n_states + places[i]] = xs[2 * i + 1]
        for j in range(r.n_counters):
            _at(out)[day * n_out + j] = xs[2 * (r.n_states + j) + 1] - _at(totals)[j]
            _at(totals)[j] = xs[2 * (r.n_states + j) + 1]
        call(r.levels, (x + _BYTES, given, day * 1.0, day * 1.0, out + _BYTES * (day * n_out + r.n_counters)))
        while day < days and index < (day + 1) * steps + GRADED:
            piece, begin, h = _step(index, steps)
            table, own = tables[piece], owns + 8 * _BYTES * piece
            if index == piece:
                used = count(days, h, r.singular != 0)
                for j in range(4 * used):
                    lefts[j] = _at(past)[(j >> 1 & 1) * sums + (j >> 2)] * table[LEFT + (j & 1), j >> 2]
            for i in range(m):
                slope = later_slope = 0.0 * xs[0]
                first = later = _at(given)[i] if i < r.n_states else slope
                for j in range(used):
                    held = zs[i * sums + j]
                    first, later = first + lefts[4 * j] * held, later + lefts[4 * j + 1] * held
                    slope, later_slope = slope + lefts[4 * j + 2] * held, later_slope + lefts[4 * j + 3] * held
                _at(known)[2 * i], _at(known)[2 * i + 1] = first, later
                _at(by_order)[2 * i], _at(by_order)[2 * i + 1] = slope, later_slope
            _settle(r, x, f, known, given, begin, h, own, (slopes, lu, change, moving))
            g, kept = _at(own), tape + _BYTES * 2 * (n + m) * index
            for i in range(2 * n * record):
                _at(kept)[i] = xs[i]
            for i in range(m):
                first, later = fs[2 * i], fs[2 * i + 1]
                # From f, and not as Newton left it, so that people are conserved to the last digit.
                xs[2 * i + 1] = _at(known)[2 * i + 1] + g[2] * first + g[3] * later
                for k in range(2 * record):
                    _at(kept)[2 * (n + i) + k] = _at(by_order)[2 * i + k] + g[4 + 2 * k] * first + g[5 + 2 * k] * later
                for j in range(used):
                    gain = table[GAINED, j] * first + table[GAINED + 1, j] * later
                    zs[i * sums + j] = table[LEFT + 1, j] * zs[i * sums + j] + gain
            index += 1
    return 0.0 * len(room)


def _adjoint(
    address: int, p: int, v: int, days: int, steps: int, states: int, tape: int, d_out: int, d_p: int, d_v: int
) -> float:
    r = carray(pointer(address), 1, RECORD)[0]
    n, m, sums = r.n_read, r.n_states + r.n_counters, count(days, length(steps, 0), r.singular != 0)
    width = r.n_given + r.n_varying
    sizes = (width, width, width, 2 * sums, 8 * GRADED + 16, m * sums, 2 * n, 2 * m, 2 * m, m, 2 * n, 2 * sums)
    work = (2 * r.n_cells, 4 * n * n)
    room = _room(sizes + work)
    given, d_given, spare, past, owns, d_z, x, d_x, d_f, d_end, again, left, slopes, lu = _parts(room, sizes + work)
    call(r.start, (p, v, 0, 1, d_z, given, d_z, 0))
    tables, places = _weigh(r, given, days, steps, sums, past, owns), _integers(r.states, r.n_states)
    d_xs, d_fs, d_zs, ends, lefts, d_givens = _at(d_x), _at(d_f), _at(d_z), _at(d_end), _at(left), _at(d_given)
    n_out, index, used, last_piece = r.n_counters + r.n_levels, days * steps + GRADED - 1, 0, -1
    for day in range(days, -1, -1):
        _set_today(r, given, v, day)
        while day < days and index >= (day * steps + GRADED if day else 0):
            piece, begin, h = _step(index, steps)
            table, own, kept = tables[piece], owns + 8 * _BYTES * piece, tape + _BYTES * 2 * (n + m) * index
            if piece != last_piece:
                used, last_piece = count(days, h, r.singular != 0), piece
                for j in range(2 * used):
                    lefts[j] = _at(past)[j >> 1] * table[LEFT + (j & 1), j >> 1]
            g = _at(own)
            for i in range(m):
                first, later = g[2] * ends[i], g[3] * ends[i]
                for j in range(used):
                    held = d_zs[i * sums + j]
                    first, later = first + table[GAINED, j] * held, later + table[GAINED + 1, j] * held
                d_fs[2 * i], d_fs[2 * i + 1], d_xs[2 * i], d_xs[2 * i + 1] = first, later, 0.0, 0.0
            # The derivatives by the states at the two points solve Newton's equations, transposed.
            for k in range(2):
                time = (begin + POINTS[k] * h, begin + h / 2)
                call(r.d_rates, (kept + _BYTES * k, given, *time, d_f + _BYTES * k, d_x + _BYTES * k, spare))
            _factor(r, kept, given, begin, h, own, slopes, lu)
            solve_transposed(n, _integers(r.pattern, r.n_pattern), _at(lu), d_xs)
            for i in range(0, 2 * n, 2):
                for k in range(2):
                    d_fs[i + k] = d_fs[i + k] + g[k] * d_xs[i] + g[2 + k] * d_xs[i + 1]
            for k in range(2):
                time = (begin + POINTS[k] * h, begin + h / 2)
                call(r.d_rates, (kept + _BYTES * k, given, *time, d_f + _BYTES * k, again + _BYTES * k, d_given))
            d_order = d_givens[r.n_states]
            for i in range(m):
                first, later, ends[i] = d_xs[2 * i], d_xs[2 * i + 1] + ends[i], 0.0
                d_order = d_order + first * _at(kept)[2 * (n + i)] + later * _at(kept)[2 * (n + i) + 1]
                if i < r.n_states:
                    d_givens[i] = d_givens[i] + first + later
                for j in range(used):
                    gain = lefts[2 * j] * first + lefts[2 * j + 1] * later
                    d_zs[i * sums + j] = table[LEFT + 1, j] * d_zs[i * sums + j] + gain
            d_givens[r.n_states] = d_order
            index -= 1
        for i in range(n):
            _at(x)[2 * i] = _at(states)[day * r.n_states + places[i]]
        call(r.d_levels, (x, given, day * 1.0, day * 1.0, d_out + _BYTES * (day * n_out + r.n_counters), d_x, d_given))
        for i in range(n):
            ends[i] = d_xs[2 * i]
        for j in range(r.n_counters):
            own_day = _at(d_out)[day * n_out + j]
            ends[r.n_states + j] = own_day - _at(d_out)[(day + 1) * n_out + j] if day < days else own_day
        for j in range(r.n_varying):
            _at(d_v)[day * r.n_varying + j], d_givens[r.n_given + j] = d_givens[r.n_given + j], 0.0
    for i in range(n):
        d_givens[i] = d_givens[i] + ends[i]
    call(r.d_start, (p, v, 0, 1, d_z, d_z, d_given, d_p, spare))
    return 0.0 * len(room)


def entry(name: str) -> Native:
    """`forward` or `adjoint`, with the record's address before a kernel's own arguments."""
    function: Any = _forward if name == "forward" else _adjoint
    return entry_point(function, "i" * (9 if name == "forward" else 10), newton, quadrature, gamma, lanes, simd)
