"""How much of the prior a model with memory loses to running totals that fall, and to equations that fail."""

from collections.abc import Mapping

import numpy as np

from epidence.language.priors import Array
from epidence.posterior.distributions.interface import SLACK
from epidence.posterior.observations import Observations
from epidence.posterior.prior_only import prior_scores
from epidence.posterior.problem import Problem
from epidence.quantities.memory import oddities
from epidence.solver.batch import MAX_STEPS, RATE_STEP

_DRAWS = 400


def fallen(observations: Observations, outputs: Mapping[str, Array]) -> np.ndarray:
    """Whether each expected count [draw, row] is below 0, from outputs [draw, day]."""
    found = []
    for name, span in observations.spans.items():
        rows, totals = observations.rows[span], outputs[name].cumsum(axis=1)
        found.append(
            (totals[:, rows["last"]] - totals[:, rows["first"]] < -SLACK) & (rows["kind"] == "increment").values
        )
    return np.hstack(found)


def ruled_out(problem: Problem, seed: int) -> tuple[float, float]:
    """The shares of prior draws with an expected count below 0, and that cannot be solved."""
    draws = problem.draws(problem.values(prior_scores(problem, _DRAWS, np.random.default_rng([seed, 2]))))
    kernel, solutions = problem.kernel, []
    for constants, daily in zip(*draws.inputs(kernel, problem.observations.days), strict=True):
        needed = min(kernel.pace(constants, daily, len(daily) - 1, 1) / RATE_STEP, MAX_STEPS)
        solutions.append(kernel.solve(constants, daily, max(problem.steps, int(needed) + 1))[1])
    solved = np.isfinite(solutions).all(axis=(1, 2))
    outputs = dict(zip(kernel.system.outputs, np.moveaxis(np.array(solutions)[solved], 2, 0), strict=True))
    return float(fallen(problem.observations, outputs).any(axis=1).sum() / _DRAWS), float(1 - solved.mean())


def memory_flags(problem: Problem, seed: int) -> dict[str, str]:
    if not problem.model.memory:
        return {}
    flags = {"memory": " ".join(oddities(problem.model))}
    if problem.size and problem.observations.series and problem.observations.likelihood == "increments":
        negative, unsolved = ruled_out(problem, seed)
        flags["memory"] += f" Such counts rule out {negative:.0%} of the prior, judged on {_DRAWS} draws"
        flags["memory"] += f", and a further {unsolved:.0%} cannot be solved." if unsolved else "."
    return flags
