"""Optimal control by Pontryagin's principle, and the cost-effectiveness of strategies.

The cost is the integral of burden + Σ cost × control². The costates are the solver's adjoint, generated
from the model's flows, so the Hamiltonian's slope by each day's control is exact.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from epidence.analyses import outcomes
from epidence.errors import InputError
from epidence.language.expression import evaluate
from epidence.language.model import Parameter
from epidence.language.priors import Array
from epidence.quantities.derived import check_people
from epidence.quantities.draws import Draws
from epidence.solver.kernel import Kernel
from epidence.solver.system import build_system

NO_CONTROL, BURDEN = "no control", "all:burden"

_PLANNING_DRAWS, _TOLERANCE = 16, 1e-6


@dataclass(frozen=True)
class Plan:
    """`controls` are [day, control]. `gap` is how far the sweep could still lower the cost, relatively."""

    controls: Array
    sweeps: int = 0
    gap: float = 0.0


class ControlProblem:
    """Controls act for `days` days from day `first`. With several draws, a plan minimises the expected cost."""

    def __init__(self, draws: Draws, first: int, days: int | None) -> None:
        if draws.model.objective is None:
            raise InputError(
                f"{draws.model.name} declares no controls. Add a [controls] section with lines such as"
                ' u = { upper = 0.5, cost = 1000 }, and use each in a rate, as in "gamma + u".'
            )
        check_people(draws.model)
        self.objective = objective = draws.model.objective
        self.first, self.days = first, objective.days if days is None else days
        self.names = [control.name for control in objective.controls]
        self.upper, self.costs = np.array([(control.upper, control.cost) for control in objective.controls]).T
        parameters = {**draws.model.parameters, **{name: Parameter(name, 0.0) for name in self.names}}
        model = dataclasses.replace(draws.model, flows=objective.flows, parameters=parameters)
        self.draws = dataclasses.replace(
            draws, model=model, values={**draws.values, **dict.fromkeys(self.names, np.zeros(len(draws)))}
        )
        self.kernel = Kernel(
            build_system(model, (*draws.daily, *self.names), {BURDEN: objective.burden} | outcomes.integrals(model))
        )
        self.planners = self.draws.thinned(_PLANNING_DRAWS)
        extremes = [self._under(self.planners, np.tile(share * self.upper, (self.days, 1))) for share in (0, 1)]
        end = first + self.days
        for extreme in extremes:
            extreme.solve(end, self.kernel)
        self.steps = max(
            int(self.kernel.solve_batch(*e.inputs(self.kernel, end), e.least_steps(self.kernel, end))[2].max())
            for e in extremes
        )

    def strategies(self) -> dict[str, Array]:
        """Every combination of the declared strategies, with each control's bound under it."""
        groups = list(dict.fromkeys(control.strategy for control in self.objective.controls))
        chosen = (group for size in range(len(groups) + 1) for group in combinations(groups, size))
        return {
            " + ".join(group) or NO_CONTROL: self.upper * [c.strategy in group for c in self.objective.controls]
            for group in chosen
        }

    def _under(self, draws: Draws, controls: Array) -> Draws:
        padded = np.pad(controls, ((self.first, 0), (0, 0)))
        paths = {name: np.tile(column, (len(draws), 1)) for name, column in zip(self.names, padded.T, strict=True)}
        return dataclasses.replace(draws, daily={**draws.daily, **paths})

    def spending(self, controls: Array) -> float:
        return float((self.costs * controls**2).sum())

    def cost(self, controls: Array, slopes: bool = False) -> tuple[float, Array]:
        """The expected cost and, if asked, the costates' term of the Hamiltonian's slope [day, control]."""
        weights = np.zeros((self.first + self.days + 1, len(self.kernel.system.outputs)))
        weights[self.first + 1 :, self.kernel.system.outputs.index(BURDEN)] = 1 / len(self.planners)
        columns = [self.kernel.system.varying.index(name) for name in self.names]
        burden, pull = 0.0, np.zeros(controls.shape)
        for constants, daily in zip(
            *self._under(self.planners, controls).inputs(self.kernel, self.first + self.days), strict=True
        ):
            burden += float((self.kernel.solve(constants, daily, self.steps)[1] * weights).sum())
            if slopes:
                pull += self.kernel.pullback(constants, daily, self.steps, weights)[1][self.first : -1, columns]
        return burden + self.spending(controls), pull

    def optimise(self, name: str, bounds: Array, most_sweeps: int) -> Plan:
        """The forward–backward sweep, from no control and from full control, since the cost may have two minima."""
        plans = [self._sweep(name, np.tile(share * bounds, (self.days, 1)), bounds, most_sweeps) for share in (0, 1)]
        return min(plans, key=lambda plan: self.cost(plan.controls)[0])

    def _sweep(self, name: str, controls: Array, bounds: Array, most_sweeps: int) -> Plan:
        relaxation, gap = 0.5, np.inf
        for sweep in range(1, most_sweeps + 1):
            cost, pull = self.cost(controls, slopes=True)
            best = np.clip(-pull / (2 * self.costs), 0, bounds)  # minimises the Hamiltonian on each day
            gain = float((pull * (controls - best)).sum()) + self.spending(controls) - self.spending(best)
            if (gap := gain / max(abs(cost), 1e-300)) < _TOLERANCE:
                return Plan(controls, sweep, gap)
            relaxation = min(2 * relaxation, 1.0)
            while (
                relaxation > 1e-12
                and not self.cost(controls + relaxation * (best - controls))[0] <= cost - 0.4 * relaxation * gain
            ):
                relaxation /= 2
            controls = controls + relaxation * (best - controls)
        raise InputError(
            f'The sweep for "{name}" did not converge in {most_sweeps:,} rounds: the cost could still fall by a'
            " relative"
            f" {gap:.1g}.\nAllow more with --sweeps, shorten --days, or raise the controls' costs."
        )

    def outcomes(self, controls: Array) -> tuple[dict[str, Array], Array]:
        """What a plan leads to in each draw, and the burden on each of its days."""
        draws, end = self._under(self.draws, controls), self.first + self.days
        paths = draws.solve(end, self.kernel)
        burden, spent = (paths.outputs[BURDEN][:, self.first + 1 :], np.full(len(draws), self.spending(controls)))
        totals = outcomes.totals(
            dataclasses.replace(draws, setting=dataclasses.replace(draws.setting, baseline={})), paths, self.first
        )
        found = {"cost": spent, "objective": spent + burden.sum(axis=1), "person_days": burden.sum(axis=1), **totals}
        if self.objective.recovered:
            ends = {name: x[:, [self.first, end]] for name, x in paths.states.items()}
            recovered = evaluate(
                [self.objective.recovered], draws.scope([self.objective.recovered], [self.first, end]) | ends
            )[0]
            found["recovered"] = np.diff(recovered + np.zeros((len(draws), 2)))[:, 0]
        return found, burden


def with_ratios(found: dict[str, Array], base: dict[str, Array]) -> dict[str, Array]:
    """IAR is averted over recovered, and ACER is cost over averted: for infections, and for person-days."""
    ratios = {}
    for measure, suffix in (("infections", ""), ("person_days", "_person_days")):
        averted = ratios[f"{measure}_averted"] = base[measure] - found[measure]
        with np.errstate(all="ignore"):
            ratios[f"acer{suffix}"] = np.where(averted > 0, found["cost"] / averted, np.inf)
            ratios |= {f"iar{suffix}": averted / found["recovered"]} if "recovered" in found else {}
    return found | ratios


def incremental(costs: Sequence[float], effects: Sequence[float]) -> pd.DataFrame:
    """Each option's ICER against the next less effective one on the frontier, or how it is dominated."""
    table = pd.DataFrame({"cost": costs, "effect": effects, "icer": np.nan, "dominated": ""})
    for index, (cost, effect) in enumerate(zip(costs, effects, strict=True)):
        better = (table["cost"] <= cost) & (table["effect"] >= effect)
        if (better & ((table["cost"] < cost) | (table["effect"] > effect) | (table.index < index))).any():
            table.loc[index, "dominated"] = "strongly"
    while True:
        frontier = table[table["dominated"] == ""].sort_values("effect")
        ratios = frontier["cost"].diff() / frontier["effect"].diff()
        # An option is no use if the next one buys its extra effect more cheaply.
        if not len(worse := ratios.index[ratios > ratios.shift(-1)]):
            return table.assign(icer=ratios)[["icer", "dominated"]]
        table.loc[worse[0], "dominated"] = "by extension"
