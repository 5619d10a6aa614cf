"""A PyMC model that holds a solution of ours, with whatever its author added, as the samplers see it."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph import graph_replace
from pytensor.graph.basic import Apply

from epidence.errors import InputError
from epidence.language.priors import Array
from epidence.posterior.accuracy import SOLVER_FAIL
from epidence.posterior.op import Solution, Solve, solves_in
from epidence.posterior.problem import Problem
from epidence.posterior.pymc_model import reported_name
from epidence.posterior.tensors import without_priors
from epidence.posterior.unknowns import trace_name
from epidence.quantities.derived import reproduction_numbers, stored_name
from epidence.quantities.draws import Draws, spread
from epidence.sampling.diagnostics import Concern
from epidence.sampling.from_pymc import evaluator, pymc_density
from epidence.sampling.plain import PlainDensity


def solves_of(model: pm.Model) -> list[Apply]:
    return solves_in([*model.observed_RVs, *model.potentials, *model.deterministics, *model.free_RVs])


class Extension:
    """`problem` keeps its observations and unknowns only if the PyMC model still has them all."""

    def __init__(self, model: pm.Model, seed: int) -> None:
        if not (solves := solves_of(model)):
            raise InputError(
                "No variable of this PyMC model depends on an epidemic. Build it with epidence.pymc_model or"
                " epidence.solve, or sample it with pm.sample."
            )
        self.model, self.seed, self.node, self.solves = model, seed, solves[0], len(solves)
        self.solution: Solution = self.node.op.solution
        self.problem = self.solution.problem if self._is_whole() else _without_data(self.solution.problem)

    def _is_whole(self) -> bool:
        problem, model = self.solution.problem, self.model
        unknowns, rows = problem.unknowns, problem.observations.rows
        names = {trace_name(stored_name(problem.model, name)) for name in (*unknowns.scalars, *unknowns.vectors)}
        observed = {variable.name: model.rvs_to_values[variable] for variable in model.observed_RVs}
        return names <= {variable.name for variable in model.free_RVs} and all(
            reported_name(name) in observed
            and np.array_equal(observed[reported_name(name)].eval(), rows["count"][rows["series"] == name])
            for name in problem.observations.series
        )

    @cached_property
    def density(self) -> "ExtensionDensity":
        try:
            plain = pymc_density(self.model, self.seed)
        except ValueError as error:
            if "Random variables detected" not in str(error):
                raise
            raise InputError(
                'The PyMC model uses a random variable that is not part of it. Write pm.LogNormal("beta", ...) inside'
                " its `with` block, in place of pm.LogNormal.dist(...)."
            ) from None
        return ExtensionDensity(plain.log_density, plain.centre, plain.scale, plain.named, self)

    @cached_property
    def _inputs(self) -> Any:
        return evaluator(self.model, self.model.replace_rvs_by_values(self.node.inputs))

    def draws(self, points: Array) -> Draws:
        return self.draws_from(*self._inputs(points))

    def draws_from(self, constants: Array, daily: Array) -> Draws:
        """From the solver's inputs, with the draws along their first axis."""
        system = self.solution.system
        values = {name: constants[:, system.constants.index(name)] for name in system.parameters}
        paths = {name: daily[:, :, column] for column, name in enumerate(self.solution.varying)}
        given = Draws(self.solution.problem.model, self.problem.setting, values, paths)
        return dataclasses.replace(given.steered(self.problem.observations.days), model=self.problem.model)

    def halving_change(self, points: Array) -> tuple[int, float]:
        """The most steps a day that these points take, and the most that halving them moves the log-density."""
        logp = self.model.logp()
        nodes = solves_in([logp])
        finer = {node.outputs[0]: Solve(node.op.solution.halved())(*node.inputs)[0] for node in nodes}
        graphs = [logp, graph_replace(logp, finer) if finer else logp, *(node.outputs[1] for node in nodes)]
        coarse, fine, *steps = evaluator(self.model, graphs)(points)
        return int(np.max(steps, initial=0)), float(np.nan_to_num(np.abs(fine - coarse), nan=np.inf).max())


def _without_data(problem: Problem) -> Problem:
    observations = dataclasses.replace(
        problem.observations, rows=problem.observations.rows.iloc[:0], notes=(), shares={}
    )
    return dataclasses.replace(problem, model=without_priors(problem.model, {}), observations=observations)


@dataclass(frozen=True, eq=False)
class ExtensionDensity(PlainDensity):
    extension: Extension = None  # type: ignore[assignment]  # it follows a field with a default

    def watched(self, scores: Array) -> dict[str, Array]:
        problem, draws = self.extension.problem, self.extension.draws(self.points(scores.reshape(-1, self.size)))
        numbers: Mapping[str, Array] = reproduction_numbers(draws, draws.solve(problem.observations.days))
        own = {stored_name(problem.model, name): x for name, x in super().watched(scores).items()}
        return own | {name: x.reshape(scores.shape[:2]) for name, x in numbers.items()}

    def check(self, scores: Array) -> tuple[dict[str, Any], list[Concern]]:
        steps, change = self.extension.halving_change(self.points(scores[spread(len(scores), 100)]))
        message = (
            f"The solver is not accurate enough: at {steps} steps a day, a finer solution moves the log-likelihood by"
            f" {change:.2g} (the limit is {SOLVER_FAIL}). Build the model with steps_per_day={4 * steps}."
        )
        concerns = [Concern("solver", "fail", message)] * (change > SOLVER_FAIL)
        return {"solver": {"steps_per_day": steps, "halving_change": change}}, concerns
