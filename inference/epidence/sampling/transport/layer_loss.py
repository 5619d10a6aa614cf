"""What a layer of the reshaping minimises: half the squared (gradient + point) after it, with its derivatives.

Single precision is enough, since a layer's Jacobian is exact whatever its numbers are. Draws lie along the
last axis, so that the loops over them run on SIMD lanes.
"""

import math
from typing import Any

import numpy as np
from numba import carray

from epidence.compiling.native import Native, address_of, entry_point, jit, pointer
from epidence.compiling.target import SIGNATURE, Array, Target
from epidence.sampling.transport import reshaping
from epidence.sampling.transport.reshaping import LEEWAY, UNITS

_ONE = np.float32(1)
# The working arrays of this many draws stay in the processor's cache.
_BLOCK = 600
_RECORD = np.dtype([(name, np.int64) for name in ("n", "n_blocks", "block", "draws")] + [("scales", np.float64, 2)])


def unpack(flat: Array, size: int, scales: Array) -> tuple[Array, Array]:
    """A layer's numbers, from the optimiser's.

    `inner` [size + 1, UNITS + 2] turns a position across the sheet, and a 1, into the units' inputs and the linear
    parts of the middle and the log thickness. `outer` [UNITS, 2] is each unit's share of those two.
    """
    table = flat[: (size + 1) * (UNITS + 2)].reshape(size + 1, UNITS + 2)
    return table * np.r_[np.ones(UNITS), scales], flat[table.size :].reshape(UNITS, 2) * scales


def entry() -> Native:
    return entry_point(_merit, SIGNATURE, reshaping)


def layer_merit(soft: Array, along: Array, across: Array, force: Array, scales: Array) -> Target:
    """Minus the mean loss, from draws' positions and gradients: across the sheet [draw, size], and along it [draw]."""
    table = np.column_stack([soft, np.ones(len(soft)), across, along, force])
    blocks = len(table) // _BLOCK + 1
    block = len(table) // blocks
    draws = np.ascontiguousarray(table[: blocks * block].reshape(blocks, block, -1).transpose(0, 2, 1), np.float32)
    record = np.array([(soft.shape[1], blocks, block, address_of(draws), scales)], _RECORD)
    return Target(entry().address, address_of(record), (record, draws))


def _merit(address: int, count: int, points: Any, gradients: Any, totals: Any, wanted: int) -> float:
    p = carray(pointer(address), 1, _RECORD)[0]
    draws = carray(pointer(p.draws), (p.n_blocks, 2 * p.n + 3, p.block), np.float32)
    split = (p.n + 1) * (UNITS + 2)
    size, share = split + 2 * UNITS, -1 / (p.n_blocks * p.block)
    factors, given = np.ones(size), np.empty(size, np.float32)
    for j in range(size):
        if j >= split or j % (UNITS + 2) >= UNITS:
            factors[j] = p.scales[j % 2]
    for i in range(count):
        for j in range(size):
            given[j] = points[i * size + j] * factors[j]
        slopes, totals[i] = np.zeros(size, np.float32), 0.0
        inner, d_inner = given[:split].reshape(p.n + 1, UNITS + 2), slopes[:split].reshape(p.n + 1, UNITS + 2)
        outer, d_outer = given[split:].reshape(UNITS, 2), slopes[split:].reshape(UNITS, 2)
        for block in range(p.n_blocks):
            totals[i] += share * _sum(draws[block], inner, outer, d_inner, d_outer)
        for j in range(size):
            gradients[i * size + j] = share * slopes[j] * factors[j]
    return 0.0


@jit
def _sum(draws: Any, inner: Any, outer: Any, d_inner: Any, d_outer: Any) -> float:
    n, count = len(inner) - 1, draws.shape[1]
    soft, along, force = draws[: n + 1], draws[2 * n + 1], draws[2 * n + 2]
    inputs = np.dot(inner.T, soft)
    inverses, pulled = np.empty_like(inputs), np.empty_like(inputs)
    middle, thickness, load = inputs[UNITS], inputs[UNITS + 1], pulled[UNITS + 1]
    for i in range(UNITS):
        to_middle, to_thickness = outer[i, 0], outer[i, 1]
        for row in range(count):
            inverses[i, row] = _ONE / np.sqrt(_ONE + inputs[i, row] * inputs[i, row])
        for row in range(count):
            raised = (_ONE + inputs[i, row] * inputs[i, row]) * inverses[i, row] - _ONE
            middle[row] += raised * to_middle
            thickness[row] += raised * to_thickness
    squeezes = inverses[UNITS]
    for row in range(count):
        squeezes[row] = 1 / math.sqrt(1 + thickness[row] * thickness[row] / LEEWAY**2)
        pulled[UNITS, row], load[row] = force[row], (force[row] * (along[row] - middle[row]) + 1) * squeezes[row] ** 3
    for i in range(UNITS):
        to_middle, to_thickness = outer[i, 0], outer[i, 1]
        for row in range(count):
            pulled[i, row] = (force[row] * to_middle + load[row] * to_thickness) * inputs[i, row] * inverses[i, row]
    misses, total = np.dot(inner[:n], pulled), 0.0
    for j in range(n):
        squares = np.float32(0)
        for row in range(count):
            misses[j, row] += draws[n + 1 + j, row]
            squares += misses[j, row] * misses[j, row]
        total += float(squares)

    # This holds the derivatives by `pulled` at first, and ends as those by `inputs`.
    back = np.dot(inner[:n].T, misses)
    d_middle, d_thickness = back[UNITS], back[UNITS + 1]
    for i in range(UNITS):
        to_thickness = outer[i, 1]
        for row in range(count):
            d_thickness[row] += back[i, row] * inputs[i, row] * inverses[i, row] * to_thickness
    for row in range(count):
        squeeze, d_load, offset = squeezes[row], d_thickness[row], along[row] - middle[row]
        width, bend = math.exp(thickness[row] * squeeze), squeeze**3
        miss = width * force[row] + offset / width
        total += miss * miss
        d_bend = -3 / LEEWAY**2 * thickness[row] * squeeze * squeeze * load[row] * d_load
        d_middle[row] = -d_load * bend * force[row] - miss / width
        d_thickness[row] = miss * (width * force[row] - offset / width) * bend + d_bend
    for i in range(UNITS):
        to_middle, to_thickness = outer[i, 0], outer[i, 1]
        by_middle = by_thickness = np.float32(0)
        for row in range(count):
            x, inverse, d_pulled = inputs[i, row], inverses[i, row], back[i, row]
            raised, slope = (_ONE + x * x) * inverse - _ONE, x * inverse
            by_middle += raised * d_middle[row] + d_pulled * slope * force[row]
            by_thickness += raised * d_thickness[row] + d_pulled * slope * load[row]
            curve = (force[row] * to_middle + load[row] * to_thickness) * inverse * inverse * inverse
            inverses[i, row] = (d_middle[row] * to_middle + d_thickness[row] * to_thickness) * slope + d_pulled * curve
        for row in range(count):
            back[i, row] = inverses[i, row]
        d_outer[i, 0] += by_middle
        d_outer[i, 1] += by_thickness
    direct, indirect = np.dot(soft, back.T), np.dot(misses, pulled.T)
    for j in range(n + 1):
        for i in range(UNITS + 2):
            d_inner[j, i] += direct[j, i] + (indirect[j, i] if j < n else 0)
    return 0.5 * total
