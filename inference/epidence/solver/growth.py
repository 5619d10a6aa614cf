"""The epidemic's growth rate on day 0, inside a kernel: queues of delayed reports start in balance with it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epidence.compiling.native import jit
from epidence.language.expression import ONE, ZERO, Node, apply, evaluate, number

# A decline faster than this share of a queue's own pace has no balance worth the name.
_EDGE, _FLOOR = 0.25, 0.125


@dataclass(frozen=True)
class Growth:
    """The leading eigenvalue of a sparse matrix whose entries off the diagonal are at least 0."""

    size: int
    entries: Mapping[tuple[int, int], Node]

    def closed_form(self) -> Node | None:
        a, b, c, d = (self.entries.get(place, ZERO) for place in ((0, 0), (0, 1), (1, 0), (1, 1)))
        if self.size != 2:
            return a if self.size < 2 else None
        half = (a - d) * number(0.5)
        return (a + d) * number(0.5) + apply("sqrt", apply("max", half * half + b * c, ZERO))

    def value(self, values: Mapping[str, Any]) -> Any:
        """Symbols may be arrays, which broadcast."""
        entries = evaluate(list(self.entries.values()), values)
        matrix = np.zeros((*np.broadcast_shapes(*map(np.shape, entries)), self.size, self.size))
        for (row, column), entry in zip(self.entries, entries, strict=True):
            matrix[..., row, column] = entry
        return np.linalg.eigvals(np.nan_to_num(matrix)).real.max(axis=-1)


def balance(growth: Node, delay: Node) -> Node:
    """A queue's inflow over its outflow: 1 + growth × delay.

    That falls to 0 as the decline nears the queue's own pace. Below 1/4 it bends smoothly towards 1/8 instead.
    """
    exact, spare = ONE + growth * delay, number(_EDGE - _FLOOR)
    bent = apply("exp", apply("min", exact - number(_EDGE), ZERO) / spare)
    return apply("max", exact, number(_EDGE)) + spare * (bent - ONE)


@jit
def _pattern(matrix: Any) -> tuple[Any, Any]:
    """Where the factors need not be 0. From ends[2k], `places` lists the rows below pivot k, and from ends[2k + 1]
    the columns after it. A sparse matrix is then factored in time with its entries.
    """
    n, count = len(matrix), 0
    filled, ends, places = np.empty((n, n), np.bool_), np.zeros(2 * n + 1, np.uint64), np.empty(n * n, np.uint32)
    for i in range(n):
        for j in range(n):
            filled[i, j] = matrix[i, j] != 0
    for k in range(n):
        for side in range(2):
            for i in range(k + 1, n):
                if filled[k, i] if side else filled[i, k]:
                    places[count], count = i, count + 1
            ends[2 * k + side + 1] = count
        for below in range(ends[2 * k], ends[2 * k + 1]):
            for after in range(ends[2 * k + 1], ends[2 * k + 2]):
                filled[places[below], places[after]] = True
    return ends, places


@jit
def _factor(matrix: Any, shift: float, ends: Any, places: Any, lu: Any) -> bool:
    """LU of shift − matrix. Every pivot is positive exactly when the shift is above the leading eigenvalue."""
    for k in range(len(matrix)):
        lu[k, k] = shift - matrix[k, k]
        for below in range(ends[2 * k], ends[2 * k + 1]):
            lu[places[below], k] = -matrix[places[below], k]
        for after in range(ends[2 * k + 1], ends[2 * k + 2]):
            lu[k, places[after]] = -matrix[k, places[after]]
    for k in range(len(matrix)):
        if not lu[k, k] > 0:
            return False
        for below in range(ends[2 * k], ends[2 * k + 1]):
            i = places[below]
            lu[i, k] = factor = lu[i, k] / lu[k, k]
            for after in range(ends[2 * k + 1], ends[2 * k + 2]):
                lu[i, places[after]] -= factor * lu[k, places[after]]
    return True


@jit
def _invert(lu: Any, ends: Any, places: Any, left: Any, right: Any) -> None:
    """One round of inverse iteration, on both eigenvectors."""
    for k in range(len(lu)):
        left[k] /= lu[k, k]
        for below in range(ends[2 * k], ends[2 * k + 1]):
            right[places[below]] -= lu[places[below], k] * right[k]
        for after in range(ends[2 * k + 1], ends[2 * k + 2]):
            left[places[after]] -= lu[k, places[after]] * left[k]
    for k in range(len(lu) - 1, -1, -1):
        for below in range(ends[2 * k], ends[2 * k + 1]):
            left[k] -= lu[places[below], k] * left[places[below]]
        for after in range(ends[2 * k + 1], ends[2 * k + 2]):
            right[k] -= lu[k, places[after]] * right[places[after]]
        right[k] /= lu[k, k]


@jit
def leading(matrix: Any, left: Any, right: Any) -> float:
    """The eigenvalue, by bisection and inverse iteration. Its derivative by entry (i, j) is left[i] × right[j]."""
    n, lu, low, width = len(matrix), np.empty(matrix.shape), -np.inf, 0.5
    ends, places = _pattern(matrix)
    for i in range(n):
        low, left[i], right[i] = max(low, matrix[i, i]), 1.0, 1.0
    while not _factor(matrix, low + width, ends, places, lu):
        low, width = low + width, 2 * width
        if not width < 1e9:
            return np.nan
    while width > 1e-6:
        width *= 0.5
        low += 0.0 if _factor(matrix, low + width, ends, places, lu) else width
    _factor(matrix, low + 2 * width, ends, places, lu)
    for _ in range(4):
        _invert(lu, ends, places, left, right)
    overlap, value = 0.0, 0.0
    for i in range(n):
        overlap += left[i] * right[i]
    for i in range(n):
        left[i] /= overlap
        for j in range(n):
            value += left[i] * matrix[i, j] * right[j]
    return value


@jit
def solve_growth(room: Any, n: int, width: int) -> None:
    """`room` holds the matrix, and takes the left and right eigenvectors and the eigenvalue. Lanes alternate in it."""
    matrix, left, right = np.empty((n, n)), np.empty(n), np.empty(n)
    for lane in range(width):
        for i in range(n):
            for j in range(n):
                matrix[i, j] = room[(i * n + j) * width + lane]
        room[(n + 2) * n * width + lane] = leading(matrix, left, right)
        for i in range(n):
            room[(n * n + i) * width + lane], room[(n * n + n + i) * width + lane] = left[i], right[i]
