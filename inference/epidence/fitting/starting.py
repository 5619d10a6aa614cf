"""Where the posterior is, found from prior draws by optimisation."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from epidence.errors import InputError
from epidence.fitting.diagnostics import with_accurate_step
from epidence.fitting.predictive import expected
from epidence.fitting.problem import Problem
from epidence.language.priors import Array
from epidence.solver.batch import MAX_STEPS

_PRIOR_DRAWS, _CLIMBS = 1000, 10
# A mode whose mass is this far below the best one's, in logs, gets no chain.
_NEGLIGIBLE = 4.0


@dataclass(frozen=True)
class Mode:
    """A peak of the posterior, with the square root of the covariance that its curvature implies."""

    point: Array
    root: Array
    log_mass: float

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.point + rng.standard_normal((count, len(self.point))) @ self.root.T


def log_posterior(problem: Problem, scores: Array) -> tuple[Array, Array]:
    """Up to a constant, with its gradient."""
    totals, gradients = problem.target(scores, gradient=True)
    return totals - 0.5 * (scores**2).sum(axis=1), gradients - scores


def solvable(problem: Problem, rng: np.random.Generator) -> Problem:
    """The problem with a step fine enough for typical prior draws, or the reason why there is none."""
    scores = np.vstack([np.zeros(problem.size), 0.5 * rng.standard_normal((15, problem.size))])
    problem.draws(problem.values(scores[:1])).solve(problem.observations.days)
    coarse = problem.log_likelihood(scores)
    while problem.steps < MAX_STEPS:
        finer = problem.with_steps(2 * problem.steps)
        fine = problem.halved().log_likelihood(scores)
        with np.errstate(invalid="ignore"):
            if np.mean(np.abs(fine - coarse) < 0.05 * np.abs(fine)) > 0.7:
                break
        problem, coarse = finer, fine
    return problem if np.isfinite(coarse).mean() > 0.7 else problem.with_steps(8)


def locate(problem: Problem, rng: np.random.Generator) -> tuple[Problem, list[Mode]]:
    """The posterior's peaks, and the problem with the step that they need. A coarse step may hide a peak."""
    problem = solvable(problem, rng)
    while True:
        modes = find_modes(problem, rng)
        needed = with_accurate_step(problem, near(problem, modes[0], 50, rng))
        if needed.steps <= problem.steps:
            return needed, modes
        problem = needed


def find_modes(problem: Problem, rng: np.random.Generator) -> list[Mode]:
    """The peaks that matter, the greatest first."""
    scores = rng.standard_normal((_PRIOR_DRAWS, problem.size))
    scores[::2, len(problem.unknowns.scalars) :] *= 0.2
    heights = problem.log_likelihood(scores) - 0.5 * (scores**2).sum(axis=1)
    if not np.isfinite(heights).any():
        raise impossible(problem)
    best = [index for index in np.argsort(-heights)[:_CLIMBS] if np.isfinite(heights[index])]
    modes: list[Mode] = []
    for height, point in sorted((climb(problem, scores[index]) for index in best), key=lambda pair: -pair[0]):
        if not any(np.linalg.norm(np.linalg.solve(mode.root, point - mode.point)) < 3 for mode in modes):
            root = _root(problem, point)
            modes.append(Mode(point, root, height + np.linalg.slogdet(root)[1]))
    modes.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass > modes[0].log_mass - _NEGLIGIBLE]


def climb(problem: Problem, start: Array) -> tuple[float, Array]:
    worst = -log_posterior(problem, start[None])[0][0]

    def objective(point: Array) -> tuple[float, Array]:
        (height,), (slope,) = log_posterior(problem, point[None])
        # A finite penalty lets the line search back away from an impossible point.
        return (-height, -slope) if np.isfinite(height + slope.sum()) else (2 * abs(worst) + 100, np.zeros(len(point)))

    found = minimize(
        objective, start, jac=True, method="L-BFGS-B", options={"maxiter": 600, "ftol": 1e-8, "maxcor": 25}
    )
    return -float(found.fun), found.x


def _root(problem: Problem, point: Array) -> Array:
    shifts = 1e-4 * np.eye(len(point))
    hessian = (log_posterior(problem, point - shifts)[1] - log_posterior(problem, point + shifts)[1]) / 2e-4
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian + hessian.T, posinf=0, neginf=0) / 2)
    return axes / np.sqrt(np.maximum(curvatures, 1.0))  # never wider than the prior


def near(problem: Problem, mode: Mode, count: int, rng: np.random.Generator) -> Array:
    """Points scattered round a mode, drawn in until each has a plausible height."""
    points = mode.draw(count, rng)
    floor = log_posterior(problem, mode.point[None])[0][0] - 2 * problem.size - 5
    for attempt in range(40):
        low = ~(log_posterior(problem, points)[0] > floor)
        if not low.any():
            break
        # A peak may lie against a wall, such as a compartment that would start below 0. Then try the other side.
        points[low] = mode.point + (0.8 if attempt < 20 else -0.8) * (points[low] - mode.point)
    return points


def impossible(problem: Problem) -> InputError:
    rows, values = problem.observations.rows, problem.values(np.zeros((1, problem.size)))
    means = expected(problem, values, problem.draws(values).solve(problem.observations.days))[0]
    cause = ""
    for index in np.flatnonzero((means <= 1e-250) & (rows["count"] > 0))[:1]:
        row = rows.iloc[index]
        cause = (
            f" At the priors' medians the model expects no {row['series']} on"
            f" {problem.observations.dates[index].date()}, where {row['count']:,.0f} are reported."
        )
    return InputError(
        f"{problem.model.document.label}: no draw from the priors gives the data a finite"
        f" likelihood.{cause}\nCheck that [initial] starts some infection, and that no rate or fraction is fixed at 0."
    )
