"""How much of the prior a model with memory loses to running totals that fall, and to equations that fail."""

import numpy as np

from epidence.posterior.prior_only import prior_scores
from epidence.posterior.problem import Problem
from epidence.quantities.memory import oddities
from epidence.solver.batch import MAX_STEPS, RATE_STEP

_DRAWS = 400
# The likelihood's own allowance for rounding.
_SLACK = 1e-6


def ruled_out(problem: Problem, seed: int) -> tuple[float, float]:
    """The shares of prior draws with an expected count below 0, and that cannot be solved."""
    rows, kernel = problem.observations.rows, problem.kernel
    draws = problem.draws(problem.values(prior_scores(problem, _DRAWS, np.random.default_rng([seed, 2]))))
    counted = rows[rows["series"].isin(kernel.system.counters)]
    columns = [kernel.system.outputs.index(name) for name in counted["series"]]
    first, last = (np.maximum(counted[end].to_numpy(), 0) for end in ("first", "last"))
    negative = unsolved = 0
    for constants, daily in zip(*draws.inputs(kernel, problem.observations.days), strict=True):
        needed = min(kernel.pace(constants, daily, len(daily) - 1, 1) / RATE_STEP, MAX_STEPS)
        out = kernel.solve(constants, daily, max(problem.steps, int(needed) + 1))[1]
        if np.isfinite(out).all():
            totals = out.cumsum(axis=0)
            negative += bool((totals[last, columns] - totals[first, columns] + counted["offset"] < -_SLACK).any())
        else:
            unsolved += 1
    return negative / len(draws), unsolved / len(draws)


def memory_flags(problem: Problem, seed: int) -> dict[str, str]:
    if not problem.model.memory:
        return {}
    flags = {"memory": " ".join(oddities(problem.model))}
    if problem.size and problem.observations.series and problem.observations.likelihood == "increments":
        negative, unsolved = ruled_out(problem, seed)
        flags["memory"] += f" Such counts rule out {negative:.0%} of the prior, judged on {_DRAWS} draws"
        flags["memory"] += f", and a further {unsolved:.0%} cannot be solved." if unsolved else "."
    return flags
