"""Random walks on parameters and weekday effects on reports, forward and in reverse.

A walk's row is (slot of the parameter, slot of its scale, slot of its first step, days between knots, daily column,
slot of its smoothness or -1).
A weekday effect's row is (output, slot of its first of seven effects, weekday of day 0).
"""

import math
from typing import Any

import numpy as np

from epidence.compiling.native import jit
from epidence.language.model import Walk
from epidence.language.priors import Array


def knots(days: int, every: int) -> int:
    """The number of steps that a walk takes to cover the days."""
    return days // every + 1


def slope_weights(walk: Walk, count: int) -> Array:
    """The matrix that takes standard normal steps to each knot's slope a day, for a scale of 1."""
    lags = np.subtract.outer(np.arange(count), np.arange(count))
    return np.tril(walk.persistence ** np.abs(lags)) / math.sqrt(7 * walk.every)


def smoothing(smoothness: Any, count: int) -> Any:
    """The matrix that gives standard normal steps that correlation from one to the next. For tensors too."""
    lags = np.subtract.outer(np.arange(count), np.arange(count))
    later = np.arange(count) > 0
    return smoothness ** np.abs(lags) * (lags >= 0) * (1 - later * smoothness**2) ** 0.5


def walk_paths(start: Array, scale: Array, steps: Array, walk: Walk, days: int, smoothness: Array | None) -> Array:
    """[draw, day] from standard normal steps [draw, step]. The logarithm is linear between knots."""
    changes = steps.copy()
    if smoothness is not None:
        for knot in range(1, steps.shape[1]):
            changes[:, knot] = smoothness * changes[:, knot - 1] + np.sqrt(1 - smoothness**2) * steps[:, knot]
    slopes = np.repeat(changes @ slope_weights(walk, steps.shape[1]).T, walk.every, axis=1)[:, :days] * scale[:, None]
    return start[:, None] * np.exp(np.cumsum(np.pad(slopes, ((0, 0), (1, 0))), axis=1))


def weekday_factors(effects: Array) -> Array:
    """[draw, weekday], averaging 1 so that a week's total stays as it was."""
    return np.exp(effects) / np.exp(effects).mean(axis=1, keepdims=True)


@jit
def _changes(walk: Any, values: Any, count: int) -> tuple[Any, float]:
    """The correlated steps, and their correlation."""
    changes, kept = np.empty(count), values[walk[5]] if walk[5] >= 0 else 0.0
    changes[0], fresh = values[walk[2]], math.sqrt(1 - kept * kept)
    for knot in range(1, count):
        changes[knot] = kept * changes[knot - 1] + fresh * values[walk[2] + knot]
    return changes, kept


@jit
def fill_walks(walks: Any, persistence: Any, values: Any, daily: Any) -> None:
    for j in range(len(walks)):
        level, unit, every = (values[walks[j, 0]], values[walks[j, 1]] / math.sqrt(7 * walks[j, 3]), walks[j, 3])
        slope = 0.0
        for knot, change in enumerate(_changes(walks[j], values, (len(daily) - 1) // every + 1)[0]):
            slope = persistence[j] * slope + change
            factor = math.exp(unit * slope)
            for day in range(knot * every, min((knot + 1) * every, len(daily))):
                daily[day, walks[j, 4]] = level
                level *= factor


@jit
def pull_walks(walks: Any, persistence: Any, values: Any, daily: Any, d_daily: Any, d_values: Any) -> None:
    for j in range(len(walks)):
        every, first, later, d_slope, d_change = walks[j, 3], walks[j, 2], 0.0, 0.0, 0.0
        changes, kept = _changes(walks[j], values, (len(daily) - 1) // every + 1)
        unit, fresh = 1 / math.sqrt(7 * every), math.sqrt(1 - kept * kept)
        for knot in range(len(changes) - 1, -1, -1):
            d_slope *= persistence[j]
            for day in range(min((knot + 1) * every, len(daily)) - 1, knot * every - 1, -1):
                d_slope += later
                later += d_daily[day, walks[j, 4]] * daily[day, walks[j, 4]]
            d_change = kept * d_change + d_slope * unit * values[walks[j, 1]]
            d_values[first + knot] += d_change * (fresh if knot else 1.0)
            d_values[walks[j, 1]] += d_slope * unit * changes[knot]
            if knot and walks[j, 5] >= 0:
                d_values[walks[j, 5]] += d_change * (changes[knot - 1] - kept / fresh * values[first + knot])
        d_values[walks[j, 0]] += later / values[walks[j, 0]]


@jit
def _factors(values: Any, first: int, factors: Any) -> None:
    total = 0.0
    for weekday in range(7):
        factors[weekday] = math.exp(values[first + weekday])
        total += factors[weekday]
    for weekday in range(7):
        factors[weekday] *= 7 / total


@jit
def apply_weekdays(weekdays: Any, values: Any, out: Any, factors: Any) -> None:
    for j in range(len(weekdays)):
        _factors(values, weekdays[j, 1], factors)
        for day in range(len(out)):
            out[day, weekdays[j, 0]] *= factors[(day + weekdays[j, 2]) % 7]


@jit
def pull_weekdays(weekdays: Any, values: Any, out: Any, d_out: Any, d_values: Any, factors: Any) -> None:
    for j in range(len(weekdays)):
        column, first, total = weekdays[j, 0], weekdays[j, 1], 0.0
        _factors(values, first, factors)
        for day in range(len(out)):
            weekday, share = (day + weekdays[j, 2]) % 7, d_out[day, column] * out[day, column]
            d_values[first + weekday] += share
            total += share
            d_out[day, column] *= factors[weekday]
        for weekday in range(7):
            d_values[first + weekday] -= total * factors[weekday] / 7
