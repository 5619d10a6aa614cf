"""The verdict on a sample: can its intervals be trusted as this model's posterior?"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from epidence.errors import listing
from epidence.fitting.predictive import pointwise
from epidence.fitting.problem import Problem
from epidence.language.priors import Array
from epidence.solver.batch import MAX_STEPS
from epidence.solver.derived import reproduction_numbers, stored_name
from epidence.solver.draws import Paths, spread
from epidence.solver.reference import solve_adaptively

type Verdict = Literal["pass", "warn", "fail"]

R_HAT_PASS, R_HAT_FAIL, ESS_PASS, ESS_FAIL = 1.01, 1.05, 400, 100
DIVERGENCE_FAIL, SOLVER_FAIL = 0.01, 0.1


@dataclass(frozen=True)
class Concern:
    """Something short of `pass`: what is wrong, and what to try."""

    kind: str
    severity: Verdict
    message: str


@dataclass(frozen=True)
class Sample:
    """What a sampler returns. `scores` are [chain, draw, score]; `record` goes into run.json."""

    problem: Problem
    scores: Array
    statistics: dict[str, np.ndarray]
    concerns: list[Concern]
    record: dict[str, Any] = field(default_factory=dict)

    @property
    def flat(self) -> Array:
        return self.scores.reshape(-1, self.scores.shape[-1])


def verdict_of(concerns: list[Concern]) -> Verdict:
    return "fail" if any(c.severity == "fail" for c in concerns) else "warn" if concerns else "pass"


def varies(draws: Array) -> bool:
    finite = draws[np.isfinite(draws)]
    return len(finite) > 1 and bool(np.ptp(finite) > 1e-9 * np.abs(finite).max())


def watched(problem: Problem, scores: Array) -> dict[str, Array]:
    """What the verdict looks at, as [chain, draw]: every unknown and every reproduction number."""
    values = problem.values(scores.reshape(-1, problem.size))
    draws = problem.draws(values)
    numbers = reproduction_numbers(draws, draws.solve(problem.observations.days))
    unknowns = zip(problem.unknowns.labels, problem.unknowns.flat(values).T, strict=True)
    named = {stored_name(problem.model, name): x for name, x in unknowns} | numbers
    return {name: x.reshape(scores.shape[:2]) for name, x in named.items()}


def convergence(quantities: Mapping[str, Array]) -> pd.DataFrame:
    """ArviZ's rank-normalised R-hat and effective sample sizes, for each [chain, draw] that varies."""
    names = [name for name, draws in quantities.items() if varies(draws)]
    table = pd.DataFrame(np.nan, list(quantities), ["r_hat", "ess_bulk", "ess_tail"])
    if names:
        stacked = np.nan_to_num([quantities[name] for name in names], posinf=1e150, neginf=-1e150)
        with np.errstate(all="ignore"):
            tails = array_stats.ess(stacked, method="tail", prob=(0.05, 0.95))
            table.loc[names] = np.column_stack([array_stats.rhat(stacked), array_stats.ess(stacked), tails])
        table.loc[names] = table.loc[names].fillna({"r_hat": np.inf, "ess_bulk": 0, "ess_tail": 0})
    return table


def mixing_concerns(table: pd.DataFrame, diverging: np.ndarray) -> list[Concern]:
    concerns, ess = [], table[["ess_bulk", "ess_tail"]].min(axis=1)
    if len(apart := table["r_hat"][table["r_hat"] >= R_HAT_PASS].sort_values(ascending=False)):
        message = (
            f"The chains disagree on {listing(apart.index, 4)} (R-hat up to {apart.max():.3f}; under {R_HAT_PASS} is"
            " needed)."
            " Try more --draws. If it stays, the data allow several stories: fix one of these, or give it a firmer"
            " prior,"
            " or try --sampler smc."
        )
        concerns.append(Concern("r_hat", "fail" if apart.max() >= R_HAT_FAIL else "warn", message))
    if len(few := ess[ess <= ESS_PASS].sort_values()):
        message = (
            f"The draws of {listing(few.index, 4)} are worth as few as {few.min():.0f} independent ones"
            f" (over {ESS_PASS} are needed), so their intervals are rough. Try more --draws."
        )
        concerns.append(Concern("ess", "fail" if few.min() < ESS_FAIL else "warn", message))
    if diverging.any():
        message = (
            f"{diverging.sum():,} of {diverging.size:,} draws diverged: the sampler met a corner that it could not"
            " follow,"
            " so the tails may be wrong. Fix a parameter that the data cannot tell from another, replace very wide"
            " priors with what you know, or try --sampler smc."
        )
        concerns.append(Concern("divergences", "fail" if diverging.mean() > DIVERGENCE_FAIL else "warn", message))
    return concerns


def halving_change(problem: Problem, scores: Array, most: int = 100) -> float:
    """The most that halving the solver's step moves the log-likelihood of these draws."""
    some = scores[spread(len(scores), most)]
    with np.errstate(invalid="ignore"):
        change = np.abs(problem.log_likelihood(some) - problem.halved().log_likelihood(some))
    return float(np.nan_to_num(change, nan=np.inf, posinf=np.inf).max())


def with_accurate_step(problem: Problem, scores: Array, least: int = 1) -> Problem:
    """The problem with the fewest steps a day that leave these draws well inside the verdict's limit."""
    steps = least
    while steps < MAX_STEPS and halving_change(problem.with_steps(steps), scores, 300) > SOLVER_FAIL / 2:
        steps = min(max(steps + 1, steps * 3 // 2), MAX_STEPS)
    return problem.with_steps(steps)


def adaptive_change(problem: Problem, scores: Array) -> float:
    """The most that SciPy's adaptive solver moves the log-likelihood, over three of the draws."""
    some = scores[spread(len(scores), 3)]
    values, system = problem.values(some), problem.kernel.system
    inputs = problem.draws(values).inputs(problem.kernel, problem.observations.days)
    out = np.array([solve_adaptively(system, *pair)[1] for pair in zip(*inputs, strict=True)])
    paths = Paths({}, {name: out[:, :, i] for i, name in enumerate(system.outputs)}, np.ones(len(some), bool))
    theirs = pointwise(problem, values, paths).sum(axis=1)
    return float(np.nan_to_num(np.abs(theirs - problem.log_likelihood(some)), nan=np.inf, posinf=np.inf).max())


def check_solver(problem: Problem, scores: Array) -> tuple[dict[str, float], list[Concern]]:
    changes = {"halving_change": halving_change(problem, scores), "adaptive_change": adaptive_change(problem, scores)}
    message = (
        f"The solver is not accurate enough: at {problem.steps} steps a day, a finer solution moves the log-likelihood"
        f" by {max(changes.values()):.2g} (the limit is {SOLVER_FAIL}). Look for a very fast rate, and merge its"
        " compartment with the next or bound its prior."
    )
    return {"steps_per_day": problem.steps, **changes}, [Concern("solver", "fail", message)] * (
        max(changes.values()) > SOLVER_FAIL
    )
