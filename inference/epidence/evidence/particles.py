"""A kernel for PyMC's SMC that moves all particles at once on the compiled density."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numba import carray
from pymc.smc.kernels import SMC_KERNEL

from epidence.fitting.learning import learn
from epidence.fitting.problem import Problem, Target
from epidence.fitting.reshaping import Reshaping
from epidence.fitting.starting import log_posterior
from epidence.language.priors import Array
from epidence.solver.native import call, entry_point, in_chunks

_ACCEPTANCE, _MOST_LEAPS, _MOST_SWEEPS = 0.75, 60, 12
# Particles have mixed once this little of their log-likelihood, and of any score, is remembered.
_REMEMBERED = 0.3


def _leapfrog(
    function: int, record: int, count: int, n: int, leaps: int, points: Any, momenta: Any, sizes: Any, changes: Any
) -> float:
    """Hamiltonian trajectories in place; `changes` receives the log of each acceptance ratio."""
    points, momenta, force = carray(points, (count, n)), carray(momenta, (count, n)), np.empty(n)
    for i in range(count):
        x, v, size = points[i], momenta[i], sizes[i]
        height = call(function, (record, x, force, 1))
        change = -height
        for j in range(n):
            change += 0.5 * v[j] * v[j]
        for _ in range(leaps):
            for j in range(n):
                v[j] += 0.5 * size * force[j]
                x[j] += size * v[j]
            height = call(function, (record, x, force, 1))
            if not height + change > -1e3:
                height = -np.inf
                break
            for j in range(n):
                v[j] += 0.5 * size * force[j]
        for j in range(n):
            change -= 0.5 * v[j] * v[j]
        changes[i] = change + height
    return 0.0


def hamiltonian_sweep(
    target: Target, points: Array, size: float, leaps: int, rng: np.random.Generator
) -> tuple[Array, float]:
    """One Metropolis-adjusted trajectory for each point, and the share accepted."""
    count, n = points.shape
    moved, momenta, changes = points.copy(), rng.standard_normal(points.shape), np.empty(count)
    # Step sizes differ, so that a particle in a sharp corner sometimes gets one small enough to leave it.
    sizes = size * np.where(rng.random(count) < 0.15, rng.uniform(0.15, 0.6, count), rng.uniform(0.7, 1.2, count))
    entry = entry_point(_leapfrog, "iiiiipppp")

    def work(part: slice) -> None:
        arrays = (array[part] for array in (moved, momenta, sizes, changes))
        entry(target.function, target.record, part.stop - part.start, n, leaps, *arrays)

    in_chunks(count, work, 32)
    accepted = np.log(rng.random(count)) < changes
    return np.where(accepted[:, None], moved, points), float(accepted.mean())


class HamiltonianKernel(SMC_KERNEL):
    """PyMC chooses the temperatures, weighs, resamples and sums the evidence; this moves the particles.

    `guides` are (temperature, reshaping, step size). A run that is `scouting` learns and appends them.
    Other runs only read them, so that their moves do not depend on their own particles, which would
    bias the evidence.
    """

    beta: float
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {
        "log_marginal_likelihood": (float, []),
        "beta": (float, []),
        "accept_rate": (float, []),
    }

    def __init__(
        self, problem: Problem, guides: list[tuple[float, Reshaping, float]], scouting: bool, draws: int,
        threshold: float, progress: Callable[[float], None],
    ) -> None:  # fmt: skip
        # The base class would compile the model's graph to evaluate one particle at a time.
        self.problem, self.guides, self.scouting, self.progress = problem, guides, scouting, progress
        self.draws, self.threshold = draws, threshold
        self.acceptance: list[float] = []
        self.remembered: list[float] = []

    def set_rng(self, rng: np.random.Generator) -> None:
        self.rng = rng

    def _initialize_kernel(self) -> None:
        self._place(self.start["scores"])

    def _place(self, scores: Array) -> None:
        self.tempered_posterior, self.likelihood_logp = scores, self.problem.log_likelihood(scores)
        self.prior_logp = -0.5 * (scores**2).sum(axis=1)

    def tune(self) -> None:
        if not self.scouting:
            return
        scores = self.tempered_posterior
        last = (
            self.guides[-1]
            if self.guides
            else (0.0, Reshaping(np.zeros(scores.shape[1]), np.eye(scores.shape[1])), 0.3)
        )
        self.guides.append((self.beta, *last[1:]))
        before = self._sweeps(1)
        scores = np.vstack([before, self.tempered_posterior])[
            np.argsort(np.tile(np.arange(self.draws), 2), kind="stable")
        ]
        gradients = self.beta * (log_posterior(self.problem, scores)[1] + scores) - scores
        self.guides[-1] = (self.beta, learn(scores, gradients, 120, most_layers=2), self.guides[-1][2])

    def _sweeps(self, count: int) -> Array:
        """Move the particles, and return where they were."""
        index = int(np.argmin([abs(np.log(beta / self.beta)) for beta, _, _ in self.guides]))
        beta, reshaping, size = self.guides[index]
        before, target = self.tempered_posterior, reshaping.target(self.problem.target, self.beta)
        points = reshaping.from_scores(before)
        reach = 1.5 * np.sqrt(np.median(np.linalg.eigvalsh(np.atleast_2d(np.cov(points.T)))[-3:]))
        for _ in range(count):
            leaps = int(np.clip(np.ceil(reach / size), 2, _MOST_LEAPS))
            points, self.accepted = hamiltonian_sweep(target, points, size, leaps, self.rng)
            if self.scouting:
                size = min(size * np.exp(1.5 * (self.accepted - _ACCEPTANCE)), 1.0)
                self.guides[index] = (beta, reshaping, size)
        self._place(reshaping.to_scores(points))
        return before

    def mutate(self) -> None:
        ancestors = np.column_stack([self.tempered_posterior, self.likelihood_logp])
        for sweep in range(_MOST_SWEEPS):
            self._sweeps(1)
            now = np.column_stack([self.tempered_posterior, self.likelihood_logp])
            memory = _rank_correlations(ancestors, now)
            # Modes that no trajectory joins keep a score's memory for ever; the weights deal with those.
            remembered = max(memory[-1], float(np.quantile(memory[:-1], 0.75)) if sweep < 5 else 0)
            if remembered < _REMEMBERED and sweep >= (3 if self.beta == 1 else 0):
                break
        self.acceptance.append(self.accepted)
        self.remembered.append(float(memory[-1]))
        self.progress(self.beta**0.25)

    def sample_stats(self) -> dict[str, float]:
        return {
            "log_marginal_likelihood": self.log_marginal_likelihood,
            "beta": self.beta,
            "accept_rate": self.accepted,
        }

    def sample_settings(self) -> dict[str, float]:
        return {"_n_draws": self.draws, "threshold": self.threshold}

    def update_beta_and_weights(self) -> None:
        """PyMC searches for the temperature to within 1e-6, too coarse for the first stages of large data.

        So it is given the log-likelihood in units in which the next step is of order 1.
        """
        original, beta = self.likelihood_logp, self.beta
        finite = original[np.isfinite(original)]
        top = finite.max()
        unit = min(1 - beta, 30 / max(top - np.quantile(finite, 0.5), 1e-300))
        threshold, self.threshold = self.threshold, self.threshold * len(finite) / len(original)
        self.likelihood_logp, self.beta = unit * (original - top), 0.0
        super().update_beta_and_weights()
        self.log_marginal_likelihood += self.beta * unit * top
        self.beta = 1.0 if self.beta == 1 and unit == 1 - beta else beta + self.beta * unit
        self.likelihood_logp, self.threshold = original, threshold


def _rank_correlations(before: Array, after: Array) -> Array:
    first, second = (x.argsort(axis=0).argsort(axis=0) - (len(x) - 1) / 2 for x in (before, after))
    return (first * second).sum(axis=0) / (first**2).sum(axis=0)
