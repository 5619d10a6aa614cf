"""A system with memory laid out for its solver: its equations as machine code, and the record of them."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from llvmlite import ir

from epidence.compiling.lanes import WIDTH
from epidence.compiling.machine import FLOAT, begin, bound, linked
from epidence.compiling.native import Native
from epidence.language.calculus import pullback
from epidence.language.expression import ONE, SWITCH_TIME, TIME, ZERO, Node, halves, ordered, symbol, symbols
from epidence.language.memory import CAPUTO, CAPUTO_FABRIZIO
from epidence.language.model import Memory
from epidence.solver.generation import SIGNATURES
from epidence.solver.loops.instructions import REGISTER, Code
from epidence.solver.memory import alone, newton, stepping
from epidence.solver.memory.quadrature import GRADED
from epidence.solver.system import TODAY_PREFIX, System


class Remembering:
    """`solver` makes the kernel of an ordinary system. One without states gives all that holds for a whole solve."""

    def __init__(self, system: System, memory: Memory, solver: Callable[[System], Any]) -> None:
        self.system, self.memory = system, memory
        used = set(symbols(system.moving))
        read = [i for i, name in enumerate(system.states) if name in used]
        entries = self._jacobian(read)
        self.read = [read[i] for i in newton.ordering(len(read), entries)]
        self.states = [*self.read, *(i for i, name in enumerate(system.states) if name not in used)]
        self.given = [*(system.initial[i] for i in self.states), memory.order, *system.hoisted]
        empty: dict[str, Any] = dict.fromkeys(("states", "initial", "derivatives", "exits", "varying", "curves"), ())
        levels = {f"given:{j}": node for j, node in enumerate(self.given)}
        self.start = solver(dataclasses.replace(system, counters={}, levels=levels, memory=None, **empty))
        # The tape has room for 4 × steps + 1 times this, and takes the graded steps too.
        self.tape_width = math.ceil(2 * (len(read) + len(system.states) + len(system.counters)) * (GRADED + 1) / 5)
        self._in_lanes: dict[str, Native] = {}

    def entry(self, name: str, width: int) -> Native:
        system = self.system
        if width == WIDTH:
            fields = self._fields | {"d_start": self.start.adjoint_in_lanes() if name == "adjoint" else 0}
            found = bound(stepping.entry(name), SIGNATURES[name], stepping.RECORD, fields)
            return self._in_lanes.setdefault(name, found)
        if width != 1:
            raise ValueError(f"a model with memory is solved alone or in {WIDTH} lanes")
        fields = {own: self.entry(own, WIDTH) if own in (name, "forward") else 0 for own in ("forward", "adjoint")}
        parts = {
            "constants": system.constants,
            "varying": system.varying,
            "states": system.states,
            "out": system.outputs,
        }
        fields |= {f"n_{part}": len(names) for part, names in parts.items()} | {"tape_width": self.tape_width}
        return bound(alone.entry(name), SIGNATURES[name], alone.RECORD, fields)

    def _jacobian(self, read: Sequence[int]) -> dict[tuple[int, int], Node]:
        states = [symbol(self.system.states[i]) for i in read]
        rows = (pullback([(self.system.derivatives[i], ONE)], states) for i in read)
        return {(i, j): slope for i, row in enumerate(rows) for j, slope in enumerate(row) if slope is not ZERO}

    @cached_property
    def _fields(self) -> dict[str, Any]:
        system, n, jacobian = self.system, len(self.read), self._jacobian(self.read)
        functions = _Functions([symbol(system.states[i]) for i in self.read], self._inputs())
        rates = [*(system.derivatives[i] for i in self.states), *system.counters.values()]
        for name, nodes, stride in (("rates", rates, 2), ("levels", list(system.levels.values()), 1)):
            functions.add(name, nodes, stride)
            functions.add_reverse(f"d_{name}", nodes, stride)
        functions.add("slopes", list(jacobian.values()), 1)
        pattern = newton.pattern_of(n, jacobian)
        return linked(functions.module, functions.signatures, None) | {
            "start": self.start.forward_in_lanes(),
            "states": np.array(self.states, np.int64),
            "cells": np.array([n * i + j for i, j in jacobian], np.int64),
            "pattern": pattern,
            "n_read": n,
            "n_states": len(system.states),
            "n_counters": len(system.counters),
            "n_levels": len(system.levels),
            "n_given": len(self.given),
            "n_varying": len(system.varying),
            "n_cells": len(jacobian),
            "n_pattern": len(pattern),
            "jumps": self.memory.derivative != CAPUTO,
            "singular": self.memory.derivative != CAPUTO_FABRIZIO,
        }

    def _inputs(self) -> dict[Node, int]:
        """Where the equations find each constant, and each of the day's values."""
        nodes = [*self.system.hoisted, *(symbol(TODAY_PREFIX + name) for name in self.system.varying)]
        return {node: place for place, node in enumerate(nodes, len(self.states) + 1)}


class _Functions:
    """Each takes (states, given, t, the time that switches see) first. The states lie at every other place."""

    def __init__(self, states: Sequence[Node], inputs: Mapping[Node, int]) -> None:
        self.states, self.inputs = states, inputs
        self.module, self.signatures = ir.Module(), dict[str, str]()

    def add(self, name: str, nodes: Sequence[Node], stride: int) -> None:
        code, known, (results,) = self._begin(name, 1)
        for j, value in enumerate(_values(code, nodes, known)):
            code.builder.store(value, _place(code, results, j * stride), align=8)
        code.builder.ret(FLOAT(0))

    def add_reverse(self, name: str, nodes: Sequence[Node], stride: int) -> None:
        """From the derivatives by the results, write those by the states and add to those by what is given."""
        code, known, (d_results, d_states, d_given) = self._begin(name, 3)
        seeds = [symbol(f"seed:{j}") for j in range(len(nodes))]
        known |= {seed: _load(code, d_results, j * stride) for j, seed in enumerate(seeds)}
        values = _values(code, pullback(zip(nodes, seeds, strict=True), [*self.states, *self.inputs]), known)
        for j, value in enumerate(values[: len(self.states)]):
            code.builder.store(value, _place(code, d_states, 2 * j), align=8)
        for place, value in zip(self.inputs.values(), values[len(self.states) :], strict=True):
            code.builder.store(code.sum(_load(code, d_given, place), value), _place(code, d_given, place), align=8)
        code.builder.ret(FLOAT(0))

    def _begin(self, name: str, pointers: int) -> tuple[Code, dict[Node, Any], Sequence[Any]]:
        self.signatures[name] = "ppff" + "p" * pointers
        code = Code(begin(self.module, name, self.signatures[name]))
        states, given, t, middle, *rest = code.builder.function.args
        known = {node: _load(code, states, 2 * j) for j, node in enumerate(self.states)}
        known |= {node: _load(code, given, place) for node, place in self.inputs.items()}
        return code, known | {TIME: code.everywhere(t), SWITCH_TIME: code.everywhere(middle)}, rest


def _place(code: Code, area: Any, index: int) -> Any:
    return code.builder.bitcast(code.at(area, index * WIDTH), REGISTER.as_pointer())


def _load(code: Code, area: Any, index: int) -> Any:
    return code.builder.load(_place(code, area, index), align=8)


def _values(code: Code, roots: Sequence[Node], known: Mapping[Node, Any]) -> list[Any]:
    values = dict(known)
    for node in (node for node in ordered(roots, known) if node not in known):
        args = [values[arg] for arg in node.args]
        if node.op == "dot":
            values[node] = code.sum(*map(code.times, *halves(args)))
        else:
            values[node] = code.apply(node.op, *args) if args else REGISTER([node.value] * WIDTH)
    return [values[root] for root in roots]
