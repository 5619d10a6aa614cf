"""Scenarios in which chance decides."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epidence.analyses import outcomes
from epidence.analyses.scenarios import Scenario
from epidence.quantities.draws import Draws, Paths
from epidence.quantities.fates import fatal_flows
from epidence.runs import fitted_paths
from epidence.runs.result import Result
from epidence.stochastic.process import EVENTS_PREFIX
from epidence.stochastic.simulation import Runs, simulate


@dataclass(frozen=True)
class Chance:
    """Every scenario has the same `past` and the same seed, so a run stays the baseline's until a change acts on it."""

    seed: int
    past: Runs | None

    @classmethod
    def after(cls, result: Result | None, index: np.ndarray, scenarios: Sequence[Scenario], seed: int) -> "Chance":
        """A fit's paths are kept up to the first change, or to the end of its window."""
        day = min(result.problem.observations.days, *(scenario.first for scenario in scenarios)) if result else 0
        return cls(seed, fitted_paths.up_to(result, index, day) if result and day else None)

    def solve(self, draws: Draws, days: int) -> Paths:
        runs = simulate(draws, days, np.random.default_rng([self.seed, 10]), self.past)
        if not outcomes.integrals(draws.model):
            return runs
        deaths = np.sum([runs.outputs[EVENTS_PREFIX + name] for name in fatal_flows(draws.model) or ()], axis=0)
        return replace(runs, outputs={**runs.outputs, outcomes.ALL_DEATHS: deaths})

    @property
    def note(self) -> str:
        start = f"follow the fit to day {self.past.days}, and then go on" if self.past else "go from day 0"
        return (
            f"Runs {start} by chance. Values are medians with the range of 95% of runs. Two runs part once a change"
            " acts, so what is averted in one holds their chance too, and may be below 0."
        )
