"""The linear equations of one implicit step, for several draws in SIMD lanes.

Unknown 2i + k is state i at point k. `pattern` lists, for each pivot, where its rows below and its columns after it
begin and end in that same array, so that only entries which can be other than 0 are touched.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from epidence.compiling.native import jit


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
    states = np.eye(size, dtype=bool)
    for row, column in entries:
        states[row, column] = True
    filled, lists = np.kron(states, np.ones((2, 2), bool)), []
    for k in range(2 * size):
        below, after = (k + 1 + np.flatnonzero(line[k + 1 :]) for line in (filled[:, k], filled[k]))
        filled[np.ix_(below, after)] = True
        lists += [below, after]
    return np.concatenate([1 + len(lists) + np.cumsum([0, *map(len, lists)]), *lists]).astype(np.int64)


@jit
def factor(n: int, pattern: Any, cells: Any, slopes: Any, own: Any, lu: Any) -> None:
    """LU of 1 − own ⊗ slopes, with the pivots inverted. `slopes` holds the Jacobian's `cells` at each point in turn.

    A pivot below 0 means that growth outruns the step, or the jump. It gives NaN.
    """
    for k in range(n):
        lu[k * n + k] = 1.0
        for below in range(pattern[2 * k], pattern[2 * k + 1]):
            lu[pattern[below] * n + k] = 0.0
        for after in range(pattern[2 * k + 1], pattern[2 * k + 2]):
            lu[k * n + pattern[after]] = 0.0
    for j in range(len(cells)):
        for source in range(2):
            for at in range(2):
                place = cells[j] + at * n + source
                lu[place] = lu[place] - own[2 * at + source] * slopes[source * len(cells) + j]
    for k in range(n):
        pivot = lu[k * n + k]
        lu[k * n + k] = inverse = 1.0 / pivot + 0.0 / (pivot >= 0.0)
        for below in range(pattern[2 * k], pattern[2 * k + 1]):
            row = pattern[below] * n
            lu[row + k] = share = lu[row + k] * inverse
            for after in range(pattern[2 * k + 1], pattern[2 * k + 2]):
                lu[row + pattern[after]] = lu[row + pattern[after]] - share * lu[k * n + pattern[after]]


@jit
def solve(n: int, pattern: Any, lu: Any, x: Any) -> None:
    for k in range(n):
        known = x[k]
        for below in range(pattern[2 * k], pattern[2 * k + 1]):
            x[pattern[below]] = x[pattern[below]] - lu[pattern[below] * n + k] * known
    for k in range(n - 1, -1, -1):
        rest = x[k]
        for after in range(pattern[2 * k + 1], pattern[2 * k + 2]):
            rest = rest - lu[k * n + pattern[after]] * x[pattern[after]]
        x[k] = rest * lu[k * n + k]


@jit
def solve_transposed(n: int, pattern: Any, lu: Any, x: Any) -> None:
    for k in range(n):
        x[k] = known = x[k] * lu[k * n + k]
        for after in range(pattern[2 * k + 1], pattern[2 * k + 2]):
            x[pattern[after]] = x[pattern[after]] - lu[k * n + pattern[after]] * known
    for k in range(n - 1, -1, -1):
        rest = x[k]
        for below in range(pattern[2 * k], pattern[2 * k + 1]):
            rest = rest - lu[pattern[below] * n + k] * x[pattern[below]]
        x[k] = rest
