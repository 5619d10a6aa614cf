import numpy as np
import pytest
from numba import carray
from scipy.linalg import eig

from epidence.compiling.native import entry_point
from epidence.solver import growth


def _solve(room, n):
    growth.solve_growth(carray(room, (n + 2) * n + 1), n, 1)
    return 0.0


@pytest.mark.parametrize("seed", range(20))
def test_the_eigenvalue_and_its_derivatives_match_lapack(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 40)
    matrix = rng.random((n, n)) * (rng.random((n, n)) < rng.uniform(0.02, 0.5))
    np.fill_diagonal(matrix, -rng.uniform(0.1, 3, n))
    room = np.r_[matrix.ravel(), np.zeros(2 * n + 1)]
    entry_point(_solve, "pi", growth)(room, n)
    values, left, right = eig(matrix, left=True)
    top = values.real.argmax()
    slopes = np.outer(left[:, top], right[:, top]).real / (left[:, top] @ right[:, top]).real
    assert room[-1] == pytest.approx(values[top].real, abs=1e-10)
    assert np.outer(*room[n * n : -1].reshape(2, n)) == pytest.approx(slopes, abs=1e-7)
