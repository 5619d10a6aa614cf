"""Parameters whose levels scatter normally round a shared value, on one of the `SCALES`.

A member's row is (its slot, slot of the shared value, slot of the spread, slot of its standard score, its scale).
"""

import math
from collections.abc import Callable
from typing import Any

from epidence.compiling.native import jit

SCALES = ("log", "logit", "linear")
_LOGIT, _LINEAR = 1, 2


def member(shared: Any, shift: Any, scale: str, exp: Callable[[Any], Any]) -> Any:
    """The shared value, moved on its scale. For arrays and tensors alike."""
    if scale == "linear":
        return shared + shift
    return shared * exp(shift) if scale == "log" else shared / (shared + (1 - shared) * exp(-shift))


@jit
def fill_pools(members: Any, values: Any) -> None:
    for j in range(len(members)):
        shared, shift = values[members[j, 1]], values[members[j, 2]] * values[members[j, 3]]
        if members[j, 4] == _LINEAR:
            values[members[j, 0]] = shared + shift
        elif members[j, 4] == _LOGIT:
            values[members[j, 0]] = shared / (shared + (1 - shared) * math.exp(-shift))
        else:
            values[members[j, 0]] = shared * math.exp(shift)


@jit
def _stretch(value: float, scale: int) -> float:
    """The derivative of a value by its place on the scale."""
    return 1.0 if scale == _LINEAR else value * (1 - value) if scale == _LOGIT else value


@jit
def pull_pools(members: Any, values: Any, d_values: Any) -> None:
    for j in range(len(members)):
        d_shift = d_values[members[j, 0]] * _stretch(values[members[j, 0]], members[j, 4])
        d_values[members[j, 1]] += d_shift / max(_stretch(values[members[j, 1]], members[j, 4]), 1e-300)
        d_values[members[j, 2]] += d_shift * values[members[j, 3]]
        d_values[members[j, 3]] += d_shift * values[members[j, 2]]
