"""Awkward densities that a known map makes standard normal."""

import numba
import numpy as np


@numba.njit
def banana(x):
    """x₀ is standard normal, and x₁ is within 0.2 of x₀²."""
    gap = (x[1] - x[0] ** 2) / 0.2
    return -0.5 * (x[0] ** 2 + gap**2), (-x[0] + 10 * x[0] * gap, -5 * gap)


@numba.njit
def funnel(x):
    """Neal 2003, Slice sampling: x₀ has the sd 3, and is the log variance of the others."""
    total, slope, precision = -(x[0] ** 2) / 18, np.empty(len(x)), np.exp(-x[0])
    slope[0] = -x[0] / 9
    for j in range(1, len(x)):
        total -= 0.5 * (x[j] ** 2 * precision + x[0])
        slope[0] += 0.5 * (x[j] ** 2 * precision - 1)
        slope[j] = -x[j] * precision
    return total, slope


def standardised_funnel(x):
    return np.concatenate([x[..., :1] / 3, x[..., 1:] * np.exp(-x[..., :1] / 2)], axis=-1)


def powers(normal):
    """Quantities [which, chain, draw] whose means are 0: the first two moments, and a cross moment."""
    z = np.moveaxis(normal, -1, 0)
    return np.concatenate([z, z**2 - 1, z[:1] * z[1:]])
