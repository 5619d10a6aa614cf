"""What weekly counts show, at each week and from the weeks up to it alone, of where they are going.

Arrays are [region, week], with NaN for a week without a count. Growth is that of log(count + 1) in a week.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from epidence.language.model import WEEKLY_PERSISTENCE
from epidence.language.priors import Array

_PUSH, _YEAR = 0.02, 52
# So much weight is given to no growth elsewhere, so that a few regions with small counts say little.
_DOUBT = 10


def earlier(values: Array, weeks: int) -> Array:
    """The values of so many weeks before, or after if that is negative."""
    padded = np.pad(values, ((0, 0), (max(weeks, 0), max(-weeks, 0))), constant_values=np.nan)
    return padded[:, : values.shape[1]] if weeks >= 0 else padded[:, -weeks:]


def fading_sums(values: Array, kept: float) -> tuple[Array, Array]:
    """The sum of the values so far, and their number, where each week keeps this share of what came before."""
    known = np.isfinite(values)
    return lfilter([1], [1, -kept], np.where(known, values, 0), axis=1), lfilter([1], [1, -kept], known * 1.0, axis=1)


@dataclass(frozen=True)
class Trend:
    """The walk on infections as a Kalman filter on the logs: a stand-in for refits at every past week."""

    logs: Array
    noise: Array
    level: Array
    growth: Array

    @classmethod
    def of(cls, counts: Array) -> "Trend":
        logs, before = np.log1p(counts), earlier(counts, 1)
        poisson = 1 / (np.nan_to_num((counts + np.where(np.isnan(before), counts, before)) / 2) + 1)
        # Noise of variance v gives neighbouring second differences a covariance of −4v.
        bends = logs - 2 * earlier(logs, 1) + earlier(logs, 2)
        excess, weeks = fading_sums(np.clip(-bends * earlier(bends, 1) / 4 - poisson, -0.1, 0.1), 0.9)
        noise = poisson + np.maximum((excess + 0.01) / (weeks + 2), 0.002)
        move, states = np.array([[1, WEEKLY_PERSISTENCE], [0, WEEKLY_PERSISTENCE]]), []
        state, covariance = np.zeros((len(logs), 2)), np.tile(np.diag([100, 0.1]), (len(logs), 1, 1))
        for seen, variance in zip(logs.T, noise.T, strict=True):
            state, covariance = state @ move.T, move @ covariance @ move.T + _PUSH
            gain = np.isfinite(seen)[:, None] * covariance[:, 0] / (covariance[:, 0, 0] + variance)[:, None]
            states.append(state := state + gain * np.nan_to_num(seen - state[:, 0])[:, None])
            covariance = covariance - gain[:, :, None] * covariance[:, None, 0]
        return cls(logs, noise, *np.transpose(states, (2, 1, 0)))

    @cached_property
    def _weights(self) -> Array:
        return np.isfinite(self.logs) / (self.noise + 0.05)

    def _elsewhere(self, values: Array) -> Array:
        """The mean of the other regions."""
        weighted = self._weights * values
        return (weighted.sum(axis=0) - weighted) / (self._weights.sum(axis=0) - self._weights + _DOUBT)

    def _above_mean(self, kept: float, settling: float = 1) -> Array:
        total, weeks = fading_sums(np.where(np.isfinite(self.logs), self.level, np.nan), kept)
        return (self.level - total / np.maximum(weeks, 1e-9)) * np.minimum(weeks / settling, 1)

    def own_signs(self, leader: "Trend | None") -> dict[str, Array]:
        """Those that a fit knows too. The `leader` is the cases that this series follows."""
        signs = {"growth": self.growth, "quickening": self.growth - np.nan_to_num(earlier(self.growth, 1))}
        for lag, name in enumerate(("cases", "cases before") if leader else ()):
            assert leader
            ahead = np.where(np.isfinite(leader.logs), leader.growth, np.nan)
            signs[name] = np.nan_to_num(earlier(ahead, lag) - self.growth)
        return signs

    def outside_signs(self) -> dict[str, Array]:
        """Those that a fit does not. The other regions count as far as they have moved with one another."""
        others, height = self._elsewhere(self.growth), self._above_mean(0.98, 20)
        sizeable = np.isfinite(self.logs) & (self.level > 2)
        own, rest = (np.tanh(x / 0.4) * sizeable for x in (self.growth, others))
        own, rest = own - own.mean(axis=1, keepdims=True), rest - rest.mean(axis=1, keepdims=True)
        together = np.clip((own * rest).sum() / (np.sqrt((own**2).sum() * (rest**2).sum()) + 10), 0, 1) ** 2
        shared = together * (others != 0)
        gap, peak = (
            shared * (others - self.growth),
            np.maximum.accumulate(np.nan_to_num(earlier(self.level, 12)), axis=1),
        )
        return {
            "gap": gap,
            "gap in noise": gap * self.noise / (self.noise + 0.03),
            "above others": shared * (height - self._elsewhere(height)),
            "near a peak": np.clip(self.level - peak + 1.5, 0, 1.5) * (np.isfinite(self.logs).cumsum(axis=1) > 40),
            "risen": self._above_mean(0.85),
        }

    def season(self, weeks: int) -> Array:
        """How all regions changed over so many weeks, from about this week of earlier years."""
        change = earlier(self.level, -weeks) - self.level
        weights = self._weights * np.isfinite(change)
        mean = (weights * np.nan_to_num(change)).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-9)
        near = gaussian_filter1d(np.array([mean, weights.any(axis=0)]), 1.5, axis=1, mode="constant", truncate=2)
        years = range(1, len(mean) // _YEAR + 1)
        total, seen = sum((np.nan_to_num(earlier(near, _YEAR * back)) for back in years), np.zeros(near.shape))
        return np.broadcast_to(np.clip(total / (seen + 0.2), -0.4 * weeks, 0.4 * weeks), self.level.shape)
