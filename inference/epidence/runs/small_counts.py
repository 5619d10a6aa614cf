"""Whether a deterministic fit is of so few infections that chance matters."""

import numpy as np

from epidence.errors import InputError
from epidence.posterior.filtering import check_problem
from epidence.runs import fitted_paths
from epidence.runs.result import Result
from epidence.solver.system import INFECTIONS

# Among n infections, chance moves a rate by about 1/√n: here, by 2%.
_FEW_INFECTIONS = 2500


def few_infections(result: Result) -> float | None:
    """Those in the window, if they are few and a stochastic fit could be made."""
    if result.from_pymc or result.record["sampler"] == "prior" or fitted_paths.is_stochastic(result):
        return None
    try:
        check_problem(result.problem)
        count = float(np.median(fitted_paths.in_window(result, 21).outputs[INFECTIONS].sum(axis=1)))
    except InputError:
        return None
    return count if 0 < count < _FEW_INFECTIONS else None
