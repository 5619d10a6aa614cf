"""The linear equations of one implicit step, for several draws in SIMD lanes.

Unknown 2i + k is state i at point k, so the matrix is made of 2 × 2 blocks, each stored by rows. `pattern` lists, for
each pivot, where its rows below and its columns after it begin and end in that same array, so that only blocks which
can be other than 0 are touched.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from epidence.compiling.native import inline, jit


def ordering(size: int, entries: Collection[tuple[int, int]]) -> list[int]:
    """Markowitz's: next comes the state whose elimination fills in least."""
    filled, left, order = np.zeros((size, size), bool), np.ones(size, bool), []
    for row, column in entries:
        filled[row, column] = True
    while left.any():
        np.fill_diagonal(filled, False)
        pivot = int(np.where(left, filled.sum(axis=0) * filled.sum(axis=1), size**2).argmin())
        filled |= np.outer(filled[:, pivot], filled[pivot])
        filled[pivot] = filled[:, pivot] = left[pivot] = False
        order.append(pivot)
    return order


def pattern_of(size: int, entries: Collection[tuple[int, int]]) -> np.ndarray:
    filled, lists = np.eye(size, dtype=bool), []
    for row, column in entries:
        filled[row, column] = True
    for k in range(size):
        below, after = (k + 1 + np.flatnonzero(line[k + 1 :]) for line in (filled[:, k], filled[k]))
        filled[np.ix_(below, after)] = True
        lists += [below, after]
    return np.concatenate([1 + len(lists) + np.cumsum([0, *map(len, lists)]), *lists]).astype(np.int64)


@inline
def _read(lu: Any, block: int) -> tuple[Any, Any, Any, Any]:
    return lu[4 * block], lu[4 * block + 1], lu[4 * block + 2], lu[4 * block + 3]


@inline
def _write(lu: Any, block: int, a: Any, b: Any, c: Any, d: Any) -> None:
    lu[4 * block], lu[4 * block + 1], lu[4 * block + 2], lu[4 * block + 3] = a, b, c, d


@jit
def factor(n: int, pattern: Any, cells: Any, slopes: Any, own: Any, lu: Any) -> None:
    """LU of 1 − own ⊗ slopes, with the pivots inverted. `slopes` holds the Jacobian's `cells` at each point in turn.

    A pivot below 0 means that growth outruns the step, or the jump. It gives NaN.
    """
    for k in range(n):
        _write(lu, k * n + k, 1.0, 0.0, 0.0, 1.0)
        for below in range(pattern[2 * k], pattern[2 * k + 1]):
            _write(lu, pattern[below] * n + k, 0.0, 0.0, 0.0, 0.0)
        for after in range(pattern[2 * k + 1], pattern[2 * k + 2]):
            _write(lu, k * n + pattern[after], 0.0, 0.0, 0.0, 0.0)
    p, q, r, s = _read(own, 0)
    for j in range(len(cells)):
        (a, b, c, d), first, later = _read(lu, cells[j]), slopes[j], slopes[len(cells) + j]
        _write(lu, cells[j], a - p * first, b - q * later, c - r * first, d - s * later)
    for k in range(n):
        a, b, c, d = _read(lu, k * n + k)
        determinant = a * d - b * c
        scale = 1.0 / determinant + 0.0 / ((a >= 0.0) * (determinant >= 0.0))
        p, q, r, s = d * scale, -b * scale, -c * scale, a * scale
        _write(lu, k * n + k, p, q, r, s)
        for below in range(pattern[2 * k], pattern[2 * k + 1]):
            row = pattern[below] * n
            a, b, c, d = _read(lu, row + k)
            a, b, c, d = a * p + b * r, a * q + b * s, c * p + d * r, c * q + d * s
            _write(lu, row + k, a, b, c, d)
            for after in range(pattern[2 * k + 1], pattern[2 * k + 2]):
                place = row + pattern[after]
                (e, f, g, h), (t, u, v, w) = _read(lu, k * n + pattern[after]), _read(lu, place)
                _write(lu, place, t - a * e - b * g, u - a * f - b * h, v - c * e - d * g, w - c * f - d * h)


@jit
def solve(n: int, pattern: Any, lu: Any, x: Any) -> None:
    for k in range(n):
        first, later = x[2 * k], x[2 * k + 1]
        for below in range(pattern[2 * k], pattern[2 * k + 1]):
            (a, b, c, d), i = _read(lu, pattern[below] * n + k), 2 * pattern[below]
            x[i], x[i + 1] = x[i] - a * first - b * later, x[i + 1] - c * first - d * later
    for k in range(n - 1, -1, -1):
        first, later = x[2 * k], x[2 * k + 1]
        for after in range(pattern[2 * k + 1], pattern[2 * k + 2]):
            (a, b, c, d), j = _read(lu, k * n + pattern[after]), 2 * pattern[after]
            first, later = first - (a * x[j] + b * x[j + 1]), later - (c * x[j] + d * x[j + 1])
        a, b, c, d = _read(lu, k * n + k)
        x[2 * k], x[2 * k + 1] = a * first + b * later, c * first + d * later


@jit
def solve_transposed(n: int, pattern: Any, lu: Any, x: Any) -> None:
    for k in range(n):
        a, b, c, d = _read(lu, k * n + k)
        x[2 * k], x[2 * k + 1] = first, later = a * x[2 * k] + c * x[2 * k + 1], b * x[2 * k] + d * x[2 * k + 1]
        for after in range(pattern[2 * k + 1], pattern[2 * k + 2]):
            (a, b, c, d), j = _read(lu, k * n + pattern[after]), 2 * pattern[after]
            x[j], x[j + 1] = x[j] - a * first - c * later, x[j + 1] - b * first - d * later
    for k in range(n - 1, -1, -1):
        first, later = x[2 * k], x[2 * k + 1]
        for below in range(pattern[2 * k], pattern[2 * k + 1]):
            (a, b, c, d), i = _read(lu, pattern[below] * n + k), 2 * pattern[below]
            first, later = first - (a * x[i] + c * x[i + 1]), later - (b * x[i] + d * x[i + 1])
        x[2 * k], x[2 * k + 1] = first, later
