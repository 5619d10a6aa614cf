"""Draws and the evidence from a likelihood that particles only estimate, without bias.

Importance sampling stays exact with such an estimate in its weights, and needs no chain, so every estimate is
independent of the others and can have a core of its own. The proposal and the particles are tuned first, on draws that
are then thrown away. Scores have a standard normal prior.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from epidence.compiling import deadline
from epidence.compiling.target import Array
from epidence.errors import InputError
from epidence.sampling import time_limit
from epidence.sampling.diagnostics import ESS_FAIL, ESS_PASS, R_HAT_FAIL, R_HAT_PASS, Concern, convergence
from epidence.sampling.mixtures import Component, Mixture
from epidence.sampling.options import Sampling
from epidence.sampling.sample import Progress
from epidence.sampling.weights import effective_size, pareto_k, resampled

#: (scores [draw, score], particles, streams [draw]) → log-likelihoods, which the streams fix, and the work done.
type Estimate = Callable[[Array, int, np.ndarray], tuple[Array, float]]

SAMPLER, CHAINS = "importance", 4
#: The prior leaves 1e-12 beyond this, and its quantiles are no longer exact.
REACH = 7
PARETO_PASS, PARETO_FAIL, NOISE_PASS = 0.7, 1.0, 1.7
# Cost a draw is least where the log-likelihood's variance is near 1, and flat round it. Less gives lighter tails.
_VARIANCE, _HOPELESS = 0.7, 2.5**2
_FEWEST_PARTICLES, _MOST_PARTICLES = 32, 16_384
_FEWEST_DRAWS, _ROUNDS, _POOLED_ROUNDS, _ATTEMPTS, _BATCH = 250, 30, 4, 3, 500
_ADVICE = "Fix a parameter, narrow a wide prior or shorten the window; or allow more work with --max-minutes."


class TooNoisyError(InputError):
    pass


@dataclass(frozen=True)
class Pool:
    """Proposed scores with their `heights`, the logs of prior times likelihood, and their log weights."""

    scores: Array
    streams: np.ndarray
    heights: Array
    logs: Array

    @classmethod
    def joined(cls, pools: Sequence["Pool"]) -> "Pool":
        return cls(*(np.concatenate(arrays) for arrays in zip(*(vars(pool).values() for pool in pools), strict=True)))

    @property
    def worth(self) -> float:
        return effective_size(self.logs)


@dataclass(frozen=True)
class Weighted:
    """`chosen` [chain, draw] index the pool. Each chain has its own quarter of it, and keeps copies side by side, so
    that R-hat and the effective sample size mean what they do for a Markov chain.
    """

    pool: Pool
    chosen: np.ndarray
    concerns: list[Concern]
    record: dict[str, Any]

    @property
    def is_only_too_small(self) -> bool:
        return bool(self.concerns) and all(concern.kind in ("ess", "r_hat") for concern in self.concerns)


class Sampler:
    """`budget` is the work that it may do. Work is counted, not timed, so a seed fixes the draws."""

    def __init__(
        self, estimate: Estimate, size: int, guesses: Sequence[tuple[Array, Array]], seed: int, budget: float
    ) -> None:
        """`guesses` are means and covariances that may be near the posterior's."""
        self.estimate, self.size, self.budget, self.rng = estimate, size, budget, np.random.default_rng([seed, 7])
        parts = [(np.zeros(size), np.eye(size), np.inf), *((centre, 2 * shape, 4) for centre, shape in guesses)]
        self.proposal = Mixture([Component(1 / len(parts), *part) for part in parts], np.eye(size))
        self.particles, self.variance, self.estimates, self.work = 2 * _FEWEST_PARTICLES, math.inf, 0, 0.0
        self._price = 0.0

    def _log_likelihood(self, scores: Array) -> tuple[Array, np.ndarray]:
        streams = self.rng.integers(1 << 62, size=len(scores))
        parts = [
            self.estimate(scores[first : first + _BATCH], self.particles, streams[first : first + _BATCH])
            for first in range(0, len(scores), _BATCH)
        ]
        work = sum(work for _, work in parts)
        self.estimates, self.work = self.estimates + len(scores), self.work + work
        self._price = work / (len(scores) * self.particles)
        return np.concatenate([logs for logs, _ in parts]), streams

    def propose(self, count: int) -> Pool:
        scores = self.proposal.draw(count, self.rng)
        inside = np.abs(scores).max(axis=1) < REACH
        logs, streams = self._log_likelihood(np.where(inside[:, None], scores, scores[inside.argmax()]))
        heights = np.where(
            inside, logs - 0.5 * (scores**2).sum(axis=1) - 0.5 * self.size * math.log(2 * math.pi), -np.inf
        )
        return Pool(scores, streams, heights, heights - self.proposal.log_density(scores))

    def _affordable(self, count: float) -> float:
        """The particles with which what is left of the budget would pay for that many estimates."""
        return (self.budget - self.work) / (count * self._price)

    def _measure(self, scores: Array, repeats: int) -> None:
        logs = self._log_likelihood(np.repeat(scores, repeats, axis=0))[0].reshape(-1, repeats)
        # An estimate far below its fellows, or of 0, has as good as no weight, however far below it is.
        best = logs.max(axis=1, keepdims=True)
        with np.errstate(invalid="ignore"):
            self.variance = float(np.nan_to_num(np.maximum(logs - best, -7).var(axis=1, ddof=1), nan=12).mean())

    def _aim(self, variance: float, most: float) -> bool:
        """Set the particles for a variance. True if they were about right."""
        wanted = min(self.particles * min(self.variance / variance, 4), most, _MOST_PARTICLES)
        wanted = max(8 * math.ceil(wanted / 8), _FEWEST_PARTICLES)
        kept = 0.7 <= wanted / self.particles <= 1.25
        self.particles = self.particles if kept else wanted
        return kept

    def learn(self, progress: Progress) -> Pool:
        """Move the proposal to the posterior, by weights that are flattened for as long as they are too uneven."""
        count, needed = max(400, 60 * self.size), max(120, 2 * self.size**2)
        rounds: list[tuple[Mixture, Pool]] = []
        pool = self.propose(count)
        for _ in range(3):
            if np.isfinite(pool.logs).sum() <= self.size:
                self.particles = int(max(min(4 * self.particles, self._affordable(10 * count)), self.particles))
                pool = self.propose(count)
        if not np.isfinite(pool.logs).any():
            return pool
        stuck = 0
        for done in range(_ROUNDS):
            rounds = [*rounds[1 - _POOLED_ROUNDS :], (self.proposal, pool)]
            pool = Pool.joined([own for _, own in rounds])
            proposed = logsumexp([proposal.log_density(pool.scores) for proposal, _ in rounds], axis=0)
            pool = Pool(pool.scores, pool.streams, pool.heights, pool.heights - proposed)
            self.proposal = self.proposal.refitted(pool.scores, pool.logs, count / 6, self.rng)
            progress("Learning where to look", min(max(pool.worth / needed, done / _ROUNDS), 1))
            if pool.worth >= needed or self.work > self.budget / 3 or stuck > 2:
                break
            try:
                self._measure(pool.scores[np.argsort(-pool.heights)[:8]], 6)
                kept = self._aim(1.5 * _VARIANCE, self._affordable(25 * count))
                stuck = stuck + 1 if kept and self.variance > _HOPELESS else 0
                pool = self.propose(count)
            except deadline.OutOfTimeError:
                break
        return pool

    def choose_particles(self, pool: Pool) -> None:
        """By the noise at draws from the posterior, as far as the pool shows it."""
        for last in (False, False, False, True):
            self._measure(pool.scores[resampled(pool.logs, 32, self.rng)], 6)
            if last or self._aim(_VARIANCE, self._affordable(4000)):
                break
        if self.variance > _HOPELESS:
            raise TooNoisyError(
                f"Even with {self.particles:,} particles, the log-likelihood is too noisy to use: its standard"
                " deviation is over 2.5."
            )

    def fill(self, worth: float, progress: Progress, begun: Pool | None = None) -> tuple[Pool, bool]:
        """A pool, and whether time cut it short. It stops early where a better proposal would be quicker."""
        batches = [begun or self.propose(_BATCH)]
        with contextlib.suppress(deadline.OutOfTimeError):
            while (
                (pool := Pool.joined(batches)).worth < worth and len(pool.logs) < 40 * worth and self.work < self.budget
            ):
                progress(f"Sampling with {self.particles:,} particles", pool.worth / worth)
                batches.append(self.propose(_BATCH))
            return pool, False
        return pool, True

    def sample(self, pool: Pool, sampling: Sampling, progress: Progress) -> Weighted:
        """After `learn`, from its pool."""
        draws, found, attempts = max(sampling.draws, _FEWEST_DRAWS), None, 0
        worth = max(2 * draws, 4 * ESS_PASS)
        with contextlib.suppress(deadline.OutOfTimeError):
            for attempts in range(1, _ATTEMPTS + 1):
                self.choose_particles(pool)
                pool, hurried = self.fill(worth, progress)
                if min(effective_size(pool.logs[chain::CHAINS]) for chain in range(CHAINS)) == 0:
                    raise TooNoisyError(
                        f"Even with {self.particles:,} particles, almost no filter reaches the last day."
                    )
                found = self._judged(pool, draws, attempts)
                if pool.worth >= worth and found.is_only_too_small:
                    pool, hurried = self.fill(2 * pool.worth, progress, pool)
                    found = self._judged(pool, draws, attempts)
                if hurried:
                    found.concerns.append(
                        time_limit.stopped("ended the sampling", "warn" if found.concerns else "pass")
                    )
                if hurried or not found.concerns or self.work > 0.6 * self.budget:
                    break
                self.proposal = self.proposal.refitted(pool.scores, pool.logs, 20 * self.size, self.rng)
        if found is None:
            raise time_limit.nothing_to_save("while the particle filter was being tuned")
        return found

    def _judged(self, pool: Pool, draws: int, attempts: int) -> Weighted:
        chosen = np.array([c + CHAINS * resampled(pool.logs[c::CHAINS], draws, self.rng) for c in range(CHAINS)])
        table = (
            convergence({str(j): pool.scores[chosen, j] for j in range(self.size)}).fillna({"r_hat": np.inf}).fillna(0)
        )
        r_hat, ess = table["r_hat"].max(), min(table[["ess_bulk", "ess_tail"]].min(axis=None), pool.worth)
        tail, noise = pareto_k(pool.logs), math.sqrt(self.variance)
        checks = {
            "ess": (
                (ess <= ESS_PASS, ess < ESS_FAIL),
                f"The draws are worth as few as {ess:.0f} independent ones (over {ESS_PASS} are needed).",
            ),
            "r_hat": (
                (r_hat >= R_HAT_PASS, r_hat >= R_HAT_FAIL),
                f"The four independent parts of the sample disagree (R-hat up to {r_hat:.3f}; under {R_HAT_PASS} is"
                " needed).",
            ),
            "weights": (
                (tail >= PARETO_PASS, tail >= PARETO_FAIL),
                f"A few draws carry too much weight (Pareto k {tail:.2f}; under {PARETO_PASS} is needed), so the tails"
                " and the evidence may be wrong.",
            ),
            "noise": (
                (noise >= NOISE_PASS, False),
                f"With {self.particles:,} particles the log-likelihood still has a standard deviation of {noise:.1f}"
                f" (under {NOISE_PASS} is needed): few runs of the model come near the data.",
            ),
        }
        faults = [(kind, grave, text) for kind, ((faulty, grave), text) in checks.items() if faulty]
        concerns = [
            Concern(kind, "fail" if grave else "warn", text + f" {_ADVICE}" * (kind == faults[-1][0]))
            for kind, grave, text in faults
        ]
        record = {
            "sampler": SAMPLER,
            "particles": self.particles,
            "likelihood_noise": noise,
            "filters": self.estimates,
            "proposals": len(pool.logs),
            "effective_proposals": pool.worth,
            "pareto_k": tail,
            "rounds": attempts,
            "log_evidence": float(logsumexp(pool.logs) - math.log(len(pool.logs))),
            "log_evidence_se": math.sqrt(max(1 / pool.worth - 1 / len(pool.logs), 0)),
            "log_evidence_method": SAMPLER,
        }
        return Weighted(pool, chosen, concerns, record)
