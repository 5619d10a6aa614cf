"""A problem as the samplers see it."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from epidence.compiling.target import Array, Target
from epidence.errors import InputError
from epidence.posterior import accuracy, watchlist
from epidence.posterior.predictive import contradiction
from epidence.posterior.problem import Problem
from epidence.posterior.unknowns import scale_name, scores_name, smoothness_name, steps_name
from epidence.sampling import sample
from epidence.sampling.density import Block, Density
from epidence.sampling.diagnostics import Concern

# Gradients, and the solver's steps in all of them. The hardest bundled fit has needed 11.4 million, over 223 days.
_MOST_GRADIENTS, _MOST_STEPS = 18e6, 3e10
# A few reports leave their dispersion free. That is a funnel, in which a smaller step only thins the divergences.
_FEW_REPORTS, _MOST_FOR_FEW = 20, 4e6


@dataclass(frozen=True)
class ProblemDensity(Density):
    problem: Problem

    @property
    def size(self) -> int:
        return self.problem.size

    @property
    def target(self) -> Target:
        return self.problem.target

    @property
    def leading(self) -> int:
        return len(self.problem.unknowns.scalars)

    @property
    def blocks(self) -> Sequence[Block]:
        unknowns = self.problem.unknowns
        walks = [self._block(scale_name(name), steps_name(name), smoothness_name(name)) for name in unknowns.walks]
        pools = [pool for pool in unknowns.pools if pool.spread in unknowns.scalars]
        return [*walks, *(self._block(pool.spread, scores_name(pool)) for pool in pools)]

    def _block(self, scale: str, members: str, link: str = "") -> Block:
        labels, size = self.problem.unknowns.labels, self.problem.unknowns.vectors[members][1]
        first = labels.index(f"{members}[0]")
        block = Block(labels.index(scale), slice(first, first + size), partial(self._value, scale))
        if link not in labels:
            return block
        return dataclasses.replace(block, link=labels.index(link), correlation=partial(self._value, link))

    def _value(self, name: str, scores: Array) -> Array:
        return self.problem.values(scores)[name]

    @property
    def most_gradients(self) -> float:
        observations = self.problem.observations
        most = _MOST_FOR_FEW if len(observations.rows) < _FEW_REPORTS else _MOST_GRADIENTS
        return min(most, _MOST_STEPS / (observations.days * self.problem.steps))

    def watched(self, scores: Array) -> dict[str, Array]:
        return watchlist.watched(self.problem, scores)

    def check(self, scores: Array) -> tuple[dict[str, Any], list[Concern]]:
        changes, concerns = accuracy.check_solver(self.problem, scores)
        return {"solver": changes}, concerns

    def impossible(self) -> InputError:
        problem, cause = self.problem, contradiction(self.problem)
        return InputError(
            f"{problem.model.document.label}: no draw from the priors gives the data a finite likelihood.{cause}\n"
            "Check that [initial] starts some infection, and that no rate or fraction is fixed at 0."
        )

    @property
    def effort(self) -> float:
        return self.problem.steps

    @property
    def settings(self) -> dict[str, Any]:
        return {"steps_per_day": self.problem.steps}

    def workable(self, rng: np.random.Generator) -> Self:
        return dataclasses.replace(self, problem=accuracy.solvable(self.problem, rng))

    def suited(self, scores: Array, least: float = 0) -> Self:
        steps = max(int(least * self.problem.steps), 2) if least else 1
        return dataclasses.replace(self, problem=accuracy.with_accurate_step(self.problem, scores, steps))

    def guide(self, scores: Array) -> Self:
        coarse = self.problem.with_steps(max(self.problem.steps // 2, 1))
        with np.errstate(invalid="ignore"):
            close = np.std(coarse.log_likelihood(scores) - self.problem.log_likelihood(scores)) < 0.2
        return dataclasses.replace(self, problem=coarse) if close else self


class Sample(sample.Sample[ProblemDensity]):
    @property
    def problem(self) -> Problem:
        """With the solver's step that the draws were made at."""
        return self.density.problem
