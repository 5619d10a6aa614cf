"""Importance weights, given as logs."""

import math

import numpy as np
from arviz_stats.base import array_stats
from scipy.special import logsumexp

from epidence.compiling.target import Array


def normalised(logs: Array) -> Array:
    return np.exp(logs - logsumexp(logs))


def effective_size(logs: Array) -> float:
    return float(1 / (normalised(logs) ** 2).sum()) if np.isfinite(logs).any() else 0.0


def pareto_k(logs: Array) -> float:
    finite = logs[np.isfinite(logs)]
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(array_stats.psislw(-finite)[1], nan=np.inf)) if len(finite) > 25 else math.inf


def resampled(logs: Array, count: int, rng: np.random.Generator) -> np.ndarray:
    """Systematically, so the indices are in order."""
    reached = np.cumsum(normalised(logs))
    return np.searchsorted(reached, (np.arange(count) + rng.random()) * reached[-1] / count, "right")


def flattened(logs: Array, worth: float) -> Array:
    """Weights at the highest power, up to 1, at which they are `worth` that many points."""
    low, high = 1e-300, 1.0
    for _ in range(40 * (effective_size(logs) < worth)):
        middle = (low + high) / 2
        low, high = (middle, high) if effective_size(middle * logs) >= worth else (low, middle)
    return normalised(high * logs)
