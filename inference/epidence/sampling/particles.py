"""Kernels for PyMC's SMC that move all particles at once on the compiled density."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import cycle, islice
from typing import Any, ClassVar

import numpy as np
from numba import carray
from pymc.smc.kernels import SMC_KERNEL
from scipy.special import logsumexp, softmax

from epidence.compiling import meter
from epidence.compiling.native import call, entry_point
from epidence.compiling.target import Array, Target
from epidence.compiling.threads import in_chunks
from epidence.sampling.density import Density, log_posterior
from epidence.sampling.transport.learning import learn
from epidence.sampling.transport.reshaping import Reshaping

_ACCEPTANCE, _MOST_LEAPS, _MOST_SWEEPS = 0.75, 60, 12
# Each temperature leaves this share of the particles effective.
_KEPT = 0.55
# Particles have mixed once this little of their log-likelihood, and of any score, is remembered.
_REMEMBERED = 0.3
# The runs that count make this many times the sweeps that the scout needed.
_MARGIN = 2


def _leapfrog(
    function: int, record: int, count: int, n: int, leaps: int, points: Any, momenta: Any, sizes: Any, changes: Any
) -> float:
    """Hamiltonian trajectories in place; `changes` receives the kinetic energy that each loses."""
    points, momenta = carray(points, (count, n)), carray(momenta, (count, n))
    forces, heights = np.empty((count, n)), np.empty(count)
    for i in range(count):
        changes[i] = 0.0
        for j in range(n):
            changes[i] += 0.5 * momenta[i, j] * momenta[i, j]
    for leap in range(leaps + 1):
        call(function, (record, count, points, forces, heights, 1))
        for i in range(count):
            if not heights[i] > -np.inf:  # it stays there
                changes[i] = -np.inf
                continue
            for j in range(n):
                momenta[i, j] += (sizes[i] if 0 < leap < leaps else 0.5 * sizes[i]) * forces[i, j]
                if leap < leaps:
                    points[i, j] += sizes[i] * momenta[i, j]
                else:
                    changes[i] -= 0.5 * momenta[i, j] * momenta[i, j]
    return 0.0


def hamiltonian_sweep(
    target: Target, guide: Target, points: Array, size: float, leaps: int, rng: np.random.Generator
) -> tuple[Array, float]:
    """One trajectory for each point, and the share accepted.

    Trajectories follow `guide` and are accepted by `target`, so a rough guide costs acceptance but no accuracy.
    """
    count, n = points.shape
    moved, momenta, changes = points.copy(), rng.standard_normal(points.shape), np.empty(count)
    # Step sizes differ, so that a particle in a sharp corner sometimes gets one small enough to leave it.
    sizes = size * np.where(rng.random(count) < 0.15, rng.uniform(0.15, 0.6, count), rng.uniform(0.7, 1.2, count))
    entry = entry_point(_leapfrog, "iiiiipppp")

    def work(part: slice) -> None:
        arrays = (array[part] for array in (moved, momenta, sizes, changes))
        entry(guide.function, guide.record, part.stop - part.start, n, leaps, *arrays)

    in_chunks(count, work, 32)
    meter.count(count * (leaps + 1))
    with np.errstate(invalid="ignore"):
        accepted = np.log(rng.random(count)) < changes + target(moved)[0] - target(points)[0]
    return np.where(accepted[:, None], moved, points), float(accepted.mean())


@dataclass(frozen=True)
class Stage:
    """A temperature, and how to move particles at it."""

    beta: float
    reshaping: Reshaping
    size: float = 0.3
    leaps: int = 2
    sweeps: int = 1


class HamiltonianKernel(SMC_KERNEL):
    """Follows a plan of stages. PyMC resamples; this weighs and moves the particles.

    No temperature, step or number of sweeps depends on the run's own particles, so its evidence is unbiased.
    """

    beta: float
    iteration: int
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {
        "log_marginal_likelihood": (float, []),
        "beta": (float, []),
        "accept_rate": (float, []),
    }

    def __init__(
        self, density: Density, guide: Density, plan: list[Stage], draws: int, progress: Callable[[float], None]
    ) -> None:
        # The base class would compile the model's graph to evaluate one particle at a time.
        self.density, self.guide, self.plan, self.draws, self.progress = density, guide, plan, draws, progress
        self.acceptance: list[float] = []
        # What the weights would add to the log evidence's variance if the particles were independent.
        self.least_variance = 0.0

    def set_rng(self, rng: np.random.Generator) -> None:
        self.rng = rng

    def _initialize_kernel(self) -> None:
        self._place(self.start["scores"])

    def _place(self, scores: Array) -> None:
        self.tempered_posterior, self.likelihood_logp = scores, self.density.target(scores)[0]
        self.prior_logp = -0.5 * (scores**2).sum(axis=1)

    def update_beta_and_weights(self) -> None:
        beta = self.plan[self.iteration].beta
        logs = (beta - self.beta) * self.likelihood_logp
        self.weights = softmax(logs)
        self.log_marginal_likelihood += logsumexp(logs) - np.log(self.draws)
        self.least_variance += self.weights @ self.weights - 1 / self.draws
        self.beta, self.iteration = beta, self.iteration + 1

    def _sweep(self, stage: Stage) -> float:
        """Move every particle once at the present temperature, and return the share accepted."""
        target, guide = (stage.reshaping.target(own.target, self.beta) for own in (self.density, self.guide))
        points = stage.reshaping.from_scores(self.tempered_posterior)
        points, accepted = hamiltonian_sweep(target, guide, points, stage.size, stage.leaps, self.rng)
        self.tempered_posterior = stage.reshaping.to_scores(points)
        return accepted

    def mutate(self) -> None:
        """Each reshaping has corners in which particles stick, and a run that leaves them too empty
        understates the evidence. Those of the neighbouring stages have other corners, so they take turns.
        """
        here, last = self.iteration - 1, len(self.plan) - 1
        turns = islice(cycle((here, min(here + 1, last), max(here - 1, 0))), _MARGIN * self.plan[here].sweeps)
        self.accepted = float(np.mean([self._sweep(self.plan[turn]) for turn in turns]))
        self._place(self.tempered_posterior)
        self.acceptance.append(self.accepted)
        self.progress(self.iteration / len(self.plan))

    def sample_stats(self) -> dict[str, float]:
        return {
            "log_marginal_likelihood": self.log_marginal_likelihood,
            "beta": self.beta,
            "accept_rate": self.accepted,
        }

    def sample_settings(self) -> dict[str, float]:
        return {"_n_draws": self.draws}


class ScoutKernel(HamiltonianKernel):
    """Writes the plan as it goes: PyMC chooses each temperature, and the moves are learned from the particles."""

    def update_beta_and_weights(self) -> None:
        """PyMC searches for the temperature to within 1e-6, too coarse for the first stages of large data.

        So it is given the log-likelihood in units in which the next step is of order 1.
        """
        original, beta = self.likelihood_logp, self.beta
        finite = original[np.isfinite(original)]
        top = finite.max()
        unit = min(1 - beta, 30 / max(top - np.quantile(finite, 0.5), 1e-300))
        self.threshold = _KEPT * len(finite) / len(original)
        self.likelihood_logp, self.beta = unit * (original - top), 0.0
        SMC_KERNEL.update_beta_and_weights(self)
        self.beta = 1.0 if self.beta == 1 and unit == 1 - beta else beta + self.beta * unit
        self.likelihood_logp = original

    def _adapt(self, stage: Stage) -> Stage:
        """One sweep, and the stage with the step that it suggests."""
        points = stage.reshaping.from_scores(self.tempered_posterior)
        reach = 1.5 * np.sqrt(np.median(np.linalg.eigvalsh(np.atleast_2d(np.cov(points.T)))[-3:]))

        def with_size(size: float) -> Stage:
            return Stage(self.beta, stage.reshaping, size, int(np.clip(np.ceil(reach / size), 2, _MOST_LEAPS)))

        self.accepted = self._sweep(with_size(stage.size))
        self._place(self.tempered_posterior)
        return with_size(min(stage.size * np.exp(1.5 * (self.accepted - _ACCEPTANCE)), 1.0))

    def tune(self) -> None:
        before, size = self.tempered_posterior, self.density.size
        stage = self._adapt(self.plan[-1] if self.plan else Stage(0.0, Reshaping(np.zeros(size), np.eye(size))))
        scores = np.stack([before, self.tempered_posterior], axis=1).reshape(-1, size)
        gradients = self.beta * (log_posterior(self.density, scores)[1] + scores) - scores
        self.plan.append(replace(stage, reshaping=learn(self.density, scores, gradients, 120, most_layers=2)))

    def mutate(self) -> None:
        ancestors, stage = np.column_stack([self.tempered_posterior, self.likelihood_logp]), self.plan[-1]
        for sweeps in range(1, _MOST_SWEEPS + 1):
            stage = self._adapt(stage)
            memory = _rank_correlations(ancestors, np.column_stack([self.tempered_posterior, self.likelihood_logp]))
            # Modes that no trajectory joins keep a score's memory for ever; the weights deal with those.
            remembered = max(memory[-1], float(np.quantile(memory[:-1], 0.75)) if sweeps < 6 else 0)
            if remembered < _REMEMBERED and sweeps >= (4 if self.beta == 1 else 1):
                break
        self.plan[-1] = replace(stage, sweeps=sweeps)
        self.progress(self.beta**0.25)


def _rank_correlations(before: Array, after: Array) -> Array:
    first, second = (x.argsort(axis=0).argsort(axis=0) - (len(x) - 1) / 2 for x in (before, after))
    return (first * second).sum(axis=0) / (first**2).sum(axis=0)
