"""Days whose counts are still coming in: the model's output times the share reported so far, forward and in reverse.

A series' table has a row for each of the window's last days: the mean of the log share, an sd that the fit leaves to
the nowcast, and loadings on standard normal unknowns. A compiled row is (output, slot of its first unknown, the table's
address, its rows, its columns).
"""

import math
from typing import Any

import numpy as np
from numba import carray

from epidence.compiling.native import jit, pointer

MEAN, REST, LOADINGS = range(3)


def shares_name(series: str) -> str:
    return f"reporting_delay_{series}".translate(str.maketrans("[,", "__", "]"))


def log_shares(table: np.ndarray, scores: Any, days: int) -> Any:
    """[..., day] from the unknowns [..., factor], as arrays or tensors."""
    whole = np.pad(table, ((days + 1 - len(table), 0), (0, 0)))
    return whole[:, MEAN] + scores @ whole[:, LOADINGS:].T


@jit
def _share(table: Any, row: int, values: Any, first: int) -> float:
    total = table[row, MEAN]
    for k in range(table.shape[1] - LOADINGS):
        total += table[row, LOADINGS + k] * values[first + k]
    return math.exp(total)


@jit
def apply_shares(shares: Any, values: Any, out: Any) -> None:
    for j in range(len(shares)):
        table = carray(pointer(shares[j, 2]), (shares[j, 3], shares[j, 4]), np.float64)
        for row in range(len(table)):
            out[len(out) - len(table) + row, shares[j, 0]] *= _share(table, row, values, shares[j, 1])


@jit
def pull_shares(shares: Any, values: Any, out: Any, d_out: Any, d_values: Any) -> None:
    """Leaves `out` as it was before `apply_shares`."""
    for j in range(len(shares)):
        table = carray(pointer(shares[j, 2]), (shares[j, 3], shares[j, 4]), np.float64)
        column, first = shares[j, 0], shares[j, 1]
        for row in range(len(table)):
            day, share = len(out) - len(table) + row, _share(table, row, values, first)
            for k in range(table.shape[1] - LOADINGS):
                d_values[first + k] += d_out[day, column] * out[day, column] * table[row, LOADINGS + k]
            d_out[day, column] *= share
            out[day, column] /= share
