"""Expressions that a solve computes once, as a list of instructions: however many there are, nothing is compiled."""

import math
from collections.abc import Container, Sequence
from typing import Any

import numpy as np
from numba import carray

from epidence.compiling.native import Native, entry_point, pointer
from epidence.language.expression import Node, ordered

_OPERATIONS = "mul add sub div neg min max ge pow exp log sqrt sin cos"
_CODES = {name: code for code, name in enumerate(_OPERATIONS.split())}


class Program:
    """Every node has a place in one array of values, which begins with the `inputs`."""

    def __init__(self, inputs: Sequence[Node]) -> None:
        self._places = {node: place for place, node in enumerate(inputs)}

    def places(self, nodes: Sequence[Node]) -> np.ndarray:
        return np.array([self._places[node] for node in nodes], np.int64)

    def instructions(self, roots: Sequence[Node], known: Container[Node] = ()) -> np.ndarray:
        """Rows of (operation, place, first argument, last argument). The expressions hold no dots."""
        depths: dict[Node, int] = {}
        for node in ordered(roots, known):
            if node.op != "symbol":
                self._places.setdefault(node, len(self._places))
            if node.args and node not in known:
                depths[node] = 1 + max(depths.get(arg, 0) for arg in node.args)
        # Like operations stand together, so that the processor foresees them.
        nodes = sorted(depths, key=lambda node: (depths[node], node.op))
        rows = [(_CODES[n.op], *(self._places[x] for x in (n, n.args[0], n.args[-1]))) for n in nodes]
        return np.array(rows, np.int64).reshape(-1, 4)

    def values(self) -> np.ndarray:
        """With the numbers in their places, and 0 elsewhere."""
        return np.array([node.value for node in self._places])


def _run(address: int, length: int, values: Any) -> float:
    instructions = carray(pointer(address), (length // 4, 4), np.int64)
    for i in range(length // 4):
        code, a, b = instructions[i, 0], values[instructions[i, 2]], values[instructions[i, 3]]
        if code < 2:
            x = a + b if code else a * b
        elif code == 2:
            x = a - b
        elif code == 3:
            x = a / b
        elif code == 4:
            x = -a
        elif code < 7:
            x = min(a, b) if code == 5 else max(a, b)
        elif code == 7:
            x = (a >= b) * 1.0
        elif code == 8:
            x = a**b
        elif code == 9:
            x = math.exp(a)
        elif code == 10:
            x = math.log(a)
        elif code == 11:
            x = math.sqrt(a)
        else:
            x = math.sin(a) if code == 12 else math.cos(a)
        values[instructions[i, 1]] = x
    return 0.0


def run() -> Native:
    """(the address of the instructions, their length, the values)."""
    return entry_point(_run, "iip")
