"""The same system on SciPy's adaptive solver, or with memory on a direct one, to check the compiled solver."""

import contextlib
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from epidence.language.covariates import COVARIATE_PREFIX
from epidence.language.expression import SWITCH_TIME, TIME, evaluate, ordered
from epidence.solver import timing
from epidence.solver.delays import Delays
from epidence.solver.generation import rates_source
from epidence.solver.kernel import Array, python_function
from epidence.solver.memory.direct import solve_directly
from epidence.solver.system import INTERCEPT_PREFIX, TODAY_PREFIX, System

# With memory, a daily value that changes by more than this share of itself is a switch.
_LARGE_CHANGE = 0.2


def solve_adaptively(system: System, constants: Array, daily: Array, rtol: float = 1e-8) -> tuple[Array, Array]:
    """States and outputs on each day. They are NaN where the solver gives up."""
    delays = Delays(system)
    states, out = _solve(delays.inner, constants, daily, rtol)
    return states, delays.applied(out)


def _solve(system: System, constants: Array, daily: Array, rtol: float) -> tuple[Array, Array]:
    days, n = len(daily) - 1, len(system.states)
    values = dict(zip(system.constants, constants, strict=True))
    values |= {name: growth.value(values) for name, growth in system.growths.items()}
    for name, intercept in zip(system.varying, daily[0], strict=True):
        values |= {name.replace(INTERCEPT_PREFIX, COVARIATE_PREFIX): intercept} if INTERCEPT_PREFIX in name else {}
    least = timing.least_steps(system.curves, values, days)
    rates = python_function(rates_source(system), "rates")
    switches = evaluate(
        [node.args[1] for node in ordered([*system.derivatives, *system.counters.values()]) if node.op == "ge"], values
    )
    switches += evaluate(system.breaks, values)
    start = np.r_[evaluate(system.initial, values), np.zeros(len(system.counters))]
    given, rows = constants.tolist(), daily.tolist()

    def slopes(t: float, y: Array, middle: float) -> list[float]:
        return rates(t, y, given, rows[int(middle)], middle)

    if system.memory:
        (order,) = evaluate([system.memory.order], values)
        walking = np.isin(system.varying, system.parameters)
        jumps = 1.0 + np.flatnonzero(~np.isclose(daily[1:], daily[:-1], _LARGE_CHANGE, 0)[:, walking].all(axis=1))
        steps = max(least, 8 if days <= 100 else 4)
        path = np.full((days + 1, len(start)), np.nan)
        with contextlib.suppress(ArithmeticError, ValueError, TypeError):
            path = solve_directly(slopes, start, system.memory.derivative, order, days, steps, [*switches, *jumps])
    else:
        changes = 1.0 + np.flatnonzero((daily[1:] != daily[:-1]).any(axis=1))
        path = _in_pieces(slopes, start, days, [*switches, *changes], rtol, 0.5 / least if system.curves else np.inf)
    time = np.arange(days + 1.0)
    values |= dict(zip(system.states, path.T, strict=False)) | {TIME.name: time, SWITCH_TIME.name: time}
    values |= {TODAY_PREFIX + name: column for name, column in zip(system.varying, daily.T, strict=True)}
    levels = [level + 0 * time for level in evaluate(list(system.levels.values()), values)]
    return path[:, :n], np.column_stack([np.diff(path[:, n:], axis=0, prepend=0), *levels])


def _in_pieces(
    slopes: Callable[..., Any], start: Array, days: int, stops: Sequence[float], rtol: float, longest: float
) -> Array:
    breaks = sorted({0.0, float(days), *(float(day) for day in stops if 0 < day < days)})
    path = np.full((days + 1, len(start)), np.nan)
    path[0] = current = start
    for begin, end in pairwise(breaks):
        whole = np.arange(int(begin) + 1, int(end) + 1)
        settings = {"args": ((begin + end) / 2,), "rtol": rtol, "atol": 1e-10, "max_step": longest}
        try:
            piece = solve_ivp(slopes, (begin, end), current, "LSODA", np.union1d(whole, [end]), **settings)
        except (ArithmeticError, ValueError, TypeError):
            break
        if not piece.success:
            break
        path[whole], current = piece.y.T[: len(whole)], piece.y[:, -1]
    return path
