"""The compiled parts of one point's log-likelihood and its gradient, for any model: all but the solve.

The model's kernel, the priors and the data all arrive through one record, so none of them is
compiled in. A solve that fails gives −inf.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numba import carray

from epidence.compiling.native import Native, call, entry_point, jit, pointer
from epidence.posterior import quantiles, shares, variation
from epidence.posterior.pooling import fill_pools, pull_pools
from epidence.posterior.quantiles import KNOTS, from_score
from epidence.posterior.shares import apply_shares, pull_shares
from epidence.posterior.variation import apply_weekdays, fill_walks, pull_walks, pull_weekdays
from epidence.solver.batch import MAX_STEPS, RATE_STEP

_SIZES = "n n_values n_tables n_rows n_runs n_series n_states n_compartments n_out n_daily n_members n_walks"
_SIZES += " n_weekdays n_shares days guarded_days steps refinement tape_width width"
_ADDRESSES = "forward adjoint pace fixed slots tables rows runs figures safe series daily members walks persistence"
_ADDRESSES += " weekdays shares walking scaling address"
RECORD = np.dtype([(name, np.int64) for name in f"{_SIZES} {_ADDRESSES}".split()] + [("constant", np.float64)])

# The columns of `rows` and of `runs`, the rows of `figures`, and the columns of `series`.
OUTPUT, FIRST, LAST, CARRIES = range(4)
BEGIN, STOP, DAILY = range(3)
COUNT, OFFSET, TRIALS, LEAST, MOST, FLOOR, CEILING = range(7)
END, KERNEL, PARAMETERS = range(3)
# `values` has this much room at its end, for working out weekday factors.
SPARE = 7


def runs_of(rows: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The rows in stretches. In a DAILY one, the usual kind, the means are one output on successive days."""
    chained = (rows[:, CARRIES] | np.roll(rows[:, CARRIES], -1)).astype(bool)
    daily = (rows[:, LAST] - rows[:, FIRST] == 1) & (offsets == 0) & ~chained
    follows = (np.diff(rows[:, OUTPUT]) == 0) & (np.diff(rows[:, LAST]) == 1)
    cuts = 1 + np.flatnonzero((daily[1:] != daily[:-1]) | (daily[1:] & ~follows))
    runs = [(begin, stop, daily[begin]) for begin, stop in pairwise([0, *cuts, len(rows)]) if begin < stop]
    return np.array(runs, np.int64).reshape(-1, 3)


@jit
def _means(rows: Any, runs: Any, figures: Any, out: Any, means: Any) -> None:
    for run in range(len(runs)):
        begin, stop, mean = runs[run, BEGIN], runs[run, STOP], 0.0
        if runs[run, DAILY]:
            output, shift = np.uint64(rows[begin, OUTPUT]), rows[begin, LAST] - begin
            for i in range(begin, stop):
                means[np.uint64(i)] = out[np.uint64(i + shift), output]
            continue
        for i in range(begin, stop):
            mean, day = figures[OFFSET, i] + (mean if rows[i, CARRIES] else 0.0), rows[i, LAST]
            while day > rows[i, FIRST]:
                mean += out[np.uint64(day), np.uint64(rows[i, OUTPUT])]
                day -= 1
            means[i] = mean


@jit
def _bound(series: Any, safe: Any, figures: Any, means: Any) -> bool:
    """Whether every report is possible. Each row's own limits are read only where a mean is near one."""
    possible, first = True, 0
    for j in range(len(series)):
        low, high, inside = safe[j, 0], safe[j, 1], 0
        for i in range(first, series[j, END]):
            inside += (means[np.uint64(i)] > low) & (means[np.uint64(i)] < high)
        for i in range(first, series[j, END] if inside < series[j, END] - first else first):
            mean = means[np.uint64(i)]
            possible &= (mean < figures[MOST, np.uint64(i)]) & (mean > figures[LEAST, np.uint64(i)])
            floor, ceiling = figures[FLOOR, np.uint64(i)], figures[CEILING, np.uint64(i)]
            means[np.uint64(i)] = min(mean, ceiling) if mean > floor else floor
        first = series[j, END]
    return possible


@jit
def _score(series: Any, figures: Any, values: Any, means: Any, d_values: Any) -> float:
    """A distribution at a time, for all the levels that share it. Leaves the derivatives by `means` in their place."""
    total, first = 0.0, 0
    for j in range(len(series)):
        end, slot = series[j, END], series[j, PARAMETERS]
        if j + 1 < len(series) and (series[j + 1, KERNEL], series[j + 1, PARAMETERS]) == (series[j, KERNEL], slot):
            continue
        reports = (end - first, figures[COUNT, first:], figures[TRIALS, first:])
        total += call(series[j, KERNEL], (*reports, means[first:], values[slot:], d_values[slot:]))
        first = end
    return total


@jit
def _pull_means(rows: Any, runs: Any, d_means: Any, d_out: Any) -> None:
    for run in range(len(runs)):
        begin, stop, carried = runs[run, BEGIN], runs[run, STOP], 0.0
        if runs[run, DAILY]:
            output, shift = np.uint64(rows[begin, OUTPUT]), rows[begin, LAST] - begin
            for i in range(begin, stop):
                d_out[np.uint64(i + shift), output] += d_means[np.uint64(i)]
            continue
        for i in range(stop - 1, begin - 1, -1):
            carried, day = carried + d_means[i], rows[i, LAST]
            while day > rows[i, FIRST]:
                d_out[np.uint64(day), np.uint64(rows[i, OUTPUT])] += carried
                day -= 1
            carried = carried if rows[i, CARRIES] else 0.0


def _walking(address: int, pulling: int, values: Any, daily: Any, d_daily: Any, d_values: Any) -> float:
    p = carray(pointer(address), 1, RECORD)[0]
    walks = carray(pointer(p.walks), (p.n_walks, 6), np.int64)
    persistence = carray(pointer(p.persistence), p.n_walks, np.float64)
    values, daily = carray(values, p.n_values), carray(daily, (p.days + 1, p.n_daily))
    if pulling:
        pull_walks(walks, persistence, values, daily, carray(d_daily, daily.shape), carray(d_values, p.n_values))
    else:
        fill_walks(walks, persistence, values, daily)
    return 0.0


def _scaling(address: int, pulling: int, values: Any, out: Any, d_out: Any, d_values: Any) -> float:
    """By weekday factors, and by the shares reported so far."""
    p = carray(pointer(address), 1, RECORD)[0]
    weekdays = carray(pointer(p.weekdays), (p.n_weekdays, 3), np.int64)
    partly = carray(pointer(p.shares), (p.n_shares, 5), np.int64)
    values, out = carray(values, p.n_values + SPARE), carray(out, (p.days + 1, p.n_out))
    if pulling:
        d_out, d_values = carray(d_out, out.shape), carray(d_values, p.n_values)
        pull_shares(partly, values, out, d_out, d_values)
        pull_weekdays(weekdays, values, out, d_out, d_values, values[p.n_values :])
    else:
        apply_weekdays(weekdays, values, out, values[p.n_values :])
        apply_shares(partly, values, out)
    return 0.0


def options(walking: bool, scaling: bool) -> dict[str, int]:
    """The record's addresses of the parts that are compiled only for a problem that has a use for them."""
    return {
        "walking": entry_point(_walking, "iipppp", variation).address if walking else 0,
        "scaling": entry_point(_scaling, "iipppp", variation, shares).address if scaling else 0,
    }


@jit
def fill_inputs(p: Any, scores: Any, values: Any, daily: Any, gradient: Any) -> None:
    """Fills `values` [n_values + SPARE] and `daily` [days + 1, n_daily].

    `gradient` is left with each unknown's slope by its score, for `pull_inputs`.
    """
    fixed, slots = (carray(pointer(p.fixed), p.n_values, np.float64), carray(pointer(p.slots), (p.n, 2), np.int64))
    tables = carray(pointer(p.tables), (p.n_tables, KNOTS + 1, 2), np.float64)
    for j in range(p.n_values):
        values[j] = fixed[j]
    for j in range(p.n):
        values[slots[j, 0]], gradient[j] = from_score(tables[slots[j, 1]], scores[j])
    fill_pools(carray(pointer(p.members), (p.n_members, 5), np.int64), values)
    if p.n_daily > p.n_walks:
        covariates = carray(pointer(p.daily), (p.days + 1, p.n_daily), np.float64)
        for day in range(p.days + 1):
            for j in range(p.n_daily):
                daily[day, j] = covariates[day, j]
    if p.walking:
        call(p.walking, (p.address, 0, values, daily, daily, values))


@jit
def steps_for(p: Any, values: Any, daily: Any) -> int:
    """The solver's steps a day, or 0 if the rates are too fast for it."""
    needed = call(p.pace, (values, daily, p.days, 1)) / RATE_STEP
    return p.refinement * max(p.steps, int(needed) + 1) if needed < MAX_STEPS else 0


@jit
def score_outputs(p: Any, values: Any, states: Any, out: Any, d_out: Any, d_values: Any, wanted: int) -> float:
    """The log-likelihood of one solution, or −inf. `out` is overwritten.

    `d_values` [n_values], and `d_out` if derivatives are `wanted`, must hold zeros, and are added to.
    """
    rows, runs = carray(pointer(p.rows), (p.n_rows, 4), np.int64), carray(pointer(p.runs), (p.n_runs, 3), np.int64)
    series = carray(pointer(p.series), (p.n_series, 3), np.int64)
    figures = carray(pointer(p.figures), (7, p.n_rows), np.float64)
    means = np.empty(p.n_rows)
    if p.scaling:
        call(p.scaling, (p.address, 0, values, out, d_out, d_values))
    _means(rows, runs, figures, out, means)
    possible = _bound(series, carray(pointer(p.safe), (p.n_series, 2), np.float64), figures, means)
    for day in range(p.guarded_days + 1):
        for j in range(p.n_compartments):
            possible &= states[day, j] >= -1e-9
    if not possible:
        return -math.inf
    total = p.constant + _score(series, figures, values, means, d_values)
    if wanted:
        _pull_means(rows, runs, means, d_out)
        if p.scaling:
            call(p.scaling, (p.address, 1, values, out, d_out, d_values))
    return total if total < math.inf else -math.inf


@jit
def pull_inputs(p: Any, values: Any, daily: Any, d_values: Any, d_daily: Any, gradient: Any) -> None:
    """Completes the `gradient` that `fill_inputs` began."""
    slots = carray(pointer(p.slots), (p.n, 2), np.int64)
    if p.walking:
        call(p.walking, (p.address, 1, values, daily, d_daily, d_values))
    pull_pools(carray(pointer(p.members), (p.n_members, 5), np.int64), values, d_values)
    for j in range(p.n):
        gradient[j] *= d_values[slots[j, 0]]


def _values(address: int, count: int, scores: Any, values: Any) -> float:
    p = carray(pointer(address), 1, RECORD)[0]
    slots = carray(pointer(p.slots), (p.n, 2), np.int64)
    tables = carray(pointer(p.tables), (p.n_tables, KNOTS + 1, 2), np.float64)
    for draw in range(count):
        for j in range(p.n):
            values[draw * p.n + j] = from_score(tables[slots[j, 1]], scores[draw * p.n + j])[0]
    return 0.0


def values() -> Native:
    return entry_point(_values, "iipp", quantiles)
