"""The compiled solver as a PyTensor Op, for use inside any PyMC model."""

import dataclasses
import hashlib
import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import ancestors
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from epidence.compiling.native import address_of, call
from epidence.compiling.pytensor_internals import numba_njit, register_funcify_and_cache_key
from epidence.language.priors import Array
from epidence.posterior.problem import Problem
from epidence.quantities.draws import Draws
from epidence.solver import differentiable
from epidence.solver.differentiable import STATE_PREFIX
from epidence.solver.system import System
from epidence.surveillance.counts import Counts


@dataclass(frozen=True, eq=False)
class Solution:
    """What is solved. It travels in the graph, so a fit can tell what the states of any PyMC model mean.

    `problem` may have no observations. With its `steps` 0, each solution chooses its own.
    """

    problem: Problem
    counts: Counts
    varying: tuple[str, ...]
    refinement: int = 1
    #: Rises in the order in which solutions are built.
    serial: int = dataclasses.field(default_factory=itertools.count().__next__)

    @property
    def system(self) -> System:
        return differentiable.kernel_with_states(self.problem.model, self.varying).system

    @cached_property
    def time(self) -> dict[str, int]:
        problem, days = self.problem, self.problem.observations.days
        kernel = differentiable.kernel_with_states(problem.model, self.varying)
        least = Draws.at_point(problem.model, problem.setting).least_steps(kernel, days)
        return {"days": days, "steps": problem.steps, "least": least, "refinement": self.refinement}

    @property
    def daily(self) -> Array:
        """The solver's daily inputs [day, varying], with any covariates in their columns."""
        problem = self.problem
        kernel = differentiable.kernel_with_states(problem.model, self.varying)
        return Draws.at_point(problem.model, problem.setting).inputs(kernel, problem.observations.days)[1][0]

    def state(self, out: Any, name: str) -> Any:
        """A compartment by day, from the solver's outputs: the sum of any stages and levels."""
        columns = [self.system.outputs.index(STATE_PREFIX + part) for part in self.problem.model.sums[name]]
        return out[:, columns].sum(axis=1) if len(columns) > 1 else out[:, columns[0]]

    def halved(self) -> "Solution":
        return dataclasses.replace(self, refinement=2 * self.refinement)


class _SolverOp(Op):
    __props__ = ("key",)

    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        source = differentiable.kernel_with_states(solution.problem.model, solution.varying).forward_source
        self.key = hashlib.sha256(f"{source}{solution.time}".encode()).hexdigest()

    def __reduce__(self) -> tuple[Any, ...]:
        """The record holds addresses in this process, so it stays behind."""
        return type(self), (self.solution,)

    @cached_property
    def record(self) -> np.ndarray:
        solution = self.solution
        record = differentiable.record_for(solution.problem.model, solution.varying, **solution.time)
        return _records.setdefault(self.key, record)

    @property
    def shape(self) -> tuple[int, int]:
        return self.solution.time["days"] + 1, len(self.solution.system.outputs)

    def _inputs(self, constants: Any, daily: Any) -> list[Any]:
        system = self.solution.system
        shapes = [(len(system.constants),), (self.shape[0], len(system.varying))]
        return [pt.specify_shape(pt.cast(x, "float64"), s) for x, s in zip((constants, daily), shapes, strict=True)]


# Compiled functions hold a record's address, and may outlive their Op.
_records: dict[str, np.ndarray] = {}


class Solve(_SolverOp):
    """(constants, daily values) → outputs [day, output], and the steps a day that were taken."""

    def make_node(self, constants: Any, daily: Any) -> Apply:
        return Apply(self, self._inputs(constants, daily), [pt.tensor(dtype="float64", shape=self.shape), pt.lscalar()])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        out = outputs[0][0] = np.empty(self.shape)
        steps = differentiable.solve()(address_of(self.record), *map(np.ascontiguousarray, inputs), out)
        outputs[1][0] = np.asarray(steps, np.int64)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True, False], [True, False]]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        if isinstance(cotangents[0].type, DisconnectedType):
            return [x.zeros_like() for x in inputs]
        return Adjoint(self.solution)(*inputs, outputs[1], cotangents[0])


class Adjoint(_SolverOp):
    """(constants, daily values, steps, cotangent of the outputs) → cotangents of the first two."""

    def make_node(self, constants: Any, daily: Any, steps: Any, cotangent: Any) -> Apply:
        inputs = self._inputs(constants, daily)
        return Apply(self, [*inputs, steps, pt.cast(cotangent, "float64")], [x.type() for x in inputs])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        constants, daily, _, cotangent = map(np.ascontiguousarray, inputs)
        outputs[0][0], outputs[1][0] = slopes = np.zeros(constants.shape), np.zeros(daily.shape)
        differentiable.pull()(address_of(self.record), constants, daily, int(inputs[2]), cotangent, *slopes)


@register_funcify_and_cache_key(_SolverOp)
def _as_numba(op: _SolverOp, node: Apply, **kwargs: Any) -> tuple[Any, None]:
    """These wrappers hold addresses in this process, so they give PyTensor no key to cache them by."""
    record, shape = address_of(op.record), op.shape
    forward, backward = differentiable.solve().address, differentiable.pull().address

    @numba_njit
    def solve(constants: Array, daily: Array) -> tuple[Array, np.ndarray]:
        out = np.empty(shape)
        return out, np.asarray(int(call(forward, (record, constants.copy(), daily.copy(), out))))

    @numba_njit
    def pull(constants: Array, daily: Array, steps: np.ndarray, cotangent: Array) -> tuple[Array, Array]:
        d_p, d_v = np.zeros(constants.shape), np.zeros(daily.shape)
        call(backward, (record, constants.copy(), daily.copy(), steps.item(), cotangent.copy(), d_p, d_v))
        return d_p, d_v

    return (solve if isinstance(op, Solve) else pull), None


def solves_in(variables: Iterable[Any]) -> list[Apply]:
    """The solutions that some variables depend on, in the order in which they were built."""
    nodes = dict.fromkeys(found.owner for found in ancestors(variables))
    solves = (node for node in nodes if node is not None and isinstance(node.op, Solve))
    return sorted(solves, key=lambda node: node.op.solution.serial)
