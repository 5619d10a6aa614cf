"""Small matrix products for compiled code, where a call to BLAS would cost more than the sums."""

from typing import Any

from epidence.solver.native import jit


@jit
def multiply(matrix: Any, vector: Any, result: Any) -> None:
    for i in range(matrix.shape[0]):
        total = 0.0
        for j in range(matrix.shape[1]):
            total += matrix[i, j] * vector[j]
        result[i] = total


@jit
def add_rows(matrix: Any, factors: Any, result: Any) -> None:
    for i in range(matrix.shape[0]):
        factor = factors[i]
        for j in range(matrix.shape[1]):
            result[j] += factor * matrix[i, j]
