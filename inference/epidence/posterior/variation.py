"""Random walks on parameters and weekday effects on reports, forward and in reverse.

A walk's row is (slot of the parameter, slot of its scale, slot of its first step, days between knots, daily column).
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


def walk_paths(start: Array, scale: Array, steps: Array, walk: Walk, days: int) -> Array:
    """[draw, day] from standard normal steps [draw, step]. The logarithm is linear between knots."""
    slopes = np.repeat(steps @ slope_weights(walk, steps.shape[1]).T, walk.every, axis=1)[:, :days] * scale[:, None]
    return start[:, None] * np.exp(np.cumsum(np.pad(slopes, ((0, 0), (1, 0))), axis=1))


def weekday_factors(effects: Array) -> Array:
    """[draw, weekday], averaging 1 so that a week's total stays as it was."""
    return np.exp(effects) / np.exp(effects).mean(axis=1, keepdims=True)


@jit
def fill_walks(walks: Any, persistence: Any, values: Any, daily: Any) -> None:
    for j in range(len(walks)):
        level, unit, every = (values[walks[j, 0]], values[walks[j, 1]] / math.sqrt(7 * walks[j, 3]), walks[j, 3])
        slope = 0.0
        for knot in range((len(daily) - 1) // every + 1):
            slope = persistence[j] * slope + values[walks[j, 2] + knot]
            factor = math.exp(unit * slope)
            for day in range(knot * every, min((knot + 1) * every, len(daily))):
                daily[day, walks[j, 4]] = level
                level *= factor


@jit
def pull_walks(walks: Any, persistence: Any, values: Any, daily: Any, d_daily: Any, d_values: Any) -> None:
    for j in range(len(walks)):
        every, later, d_slope = walks[j, 3], 0.0, 0.0
        unit = 1 / math.sqrt(7 * every)
        for knot in range((len(daily) - 1) // every, -1, -1):
            d_slope *= persistence[j]
            for day in range(min((knot + 1) * every, len(daily)) - 1, knot * every - 1, -1):
                d_slope += later
                later += d_daily[day, walks[j, 4]] * daily[day, walks[j, 4]]
            d_values[walks[j, 2] + knot] += d_slope * unit * values[walks[j, 1]]
            d_values[walks[j, 1]] += d_slope * unit * values[walks[j, 2] + knot]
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
