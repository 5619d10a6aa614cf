"""Expressions as a graph in which equal subexpressions are one node.

Sharing keeps a model's size, its derivatives and its generated code in proportion to its text,
however its definitions nest. Every walk is a loop, so depth is no limit.
"""

from __future__ import annotations

import math
import operator
import threading
import weakref
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

NUMPY: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "pow": np.power,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "min": np.minimum,
    "max": np.maximum,
    "ge": lambda a, b: np.greater_equal(a, b) * 1.0,
    "dot": lambda *args: sum(map(operator.mul, *halves(args))),
}


class Node:
    """A number, a symbol, or an operation on other nodes. Compared by identity."""

    __slots__ = ("__weakref__", "args", "name", "op", "value")

    def __init__(self, op: str, args: tuple[Node, ...], name: str, value: float) -> None:
        self.op, self.args, self.name, self.value = op, args, name, value

    def __add__(self, other: Node) -> Node:
        return apply("add", self, other)

    def __sub__(self, other: Node) -> Node:
        return apply("sub", self, other)

    def __mul__(self, other: Node) -> Node:
        return apply("mul", self, other)

    def __truediv__(self, other: Node) -> Node:
        return apply("div", self, other)

    def __neg__(self) -> Node:
        return apply("neg", self)


_nodes: weakref.WeakValueDictionary[tuple[object, ...], Node] = weakref.WeakValueDictionary()
_lock = threading.Lock()


def _node(op: str, args: tuple[Node, ...] = (), name: str = "", value: float = 0.0) -> Node:
    key = (op, *map(id, args)) if args else (op, name, repr(value))
    with _lock:
        if (node := _nodes.get(key)) is None:
            node = _nodes[key] = Node(op, args, name, value)
        return node


def number(value: float) -> Node:
    return _node("number", value=float(value) + 0.0)


def symbol(name: str) -> Node:
    return _node("symbol", name=name)


ZERO, ONE = number(0), number(1)
TIME = symbol("t")
# The time that switches see: the middle of the solver's step, so that no step straddles a switch.
SWITCH_TIME = symbol("switch:t")
POPULATION = symbol("population")


def apply(op: str, *args: Node) -> Node:
    """The operation, with numbers folded and the identities of 0 and 1 used."""
    if args[-1].op == "number" and all(arg.op == "number" for arg in args) and op in NUMPY:
        with np.errstate(all="ignore"):
            return number(NUMPY[op](*(arg.value for arg in args)))
    if op == "dot":
        return dot(zip(*halves(args), strict=True))
    a, b = args[0], args[-1]
    if (op in ("add", "sub") and b is ZERO) or (op in ("mul", "div", "pow") and b is ONE):
        return a
    if (op == "add" and a is ZERO) or (op == "mul" and a is ONE):
        return b
    if (op == "mul" and ZERO in args) or (op == "div" and a is ZERO) or (op == "sub" and a is b):
        return ZERO
    if op == "sub" and a is ZERO:
        return -b
    if op == "neg" and a.op == "neg":
        return a.args[0]
    return _node(op, args)


def total(terms: Iterable[Node]) -> Node:
    return sum(terms, ZERO)


def dot(pairs: Iterable[tuple[Node, Node]]) -> Node:
    """The sum of weight × value: one row of a matrix product. Its arguments are the weights, and then the values."""
    kept = [pair for pair in pairs if ZERO not in pair]
    if len(kept) < 2 or all(weight.op == value.op == "number" for weight, value in kept):
        return total(weight * value for weight, value in kept)
    return _node("dot", (*(weight for weight, _ in kept), *(value for _, value in kept)))


def halves[T](args: Sequence[T]) -> tuple[Sequence[T], Sequence[T]]:
    """A dot's weights and its values."""
    return args[: len(args) // 2], args[len(args) // 2 :]


def without_dots(roots: Sequence[Node]) -> list[Node]:
    """The same expressions in sums and products alone."""
    return fold(
        roots,
        lambda node: node,
        lambda op, *args: total(map(Node.__mul__, *halves(args))) if op == "dot" else apply(op, *args),
    )


def ordered(roots: Iterable[Node], leaves: Container[Node] = ()) -> list[Node]:
    """Every node under the roots, each after its arguments, not descending below `leaves`."""
    done: dict[Node, None] = {}
    stack: list[tuple[Node | None, Iterator[Node]]] = [(None, iter(roots))]
    while stack:
        for node in stack[-1][1]:
            if node not in done:
                if node.args and node not in leaves:
                    stack.append((node, iter(node.args)))
                    break
                done[node] = None
        else:
            if finished := stack.pop()[0]:
                done[finished] = None
    return list(done)


def symbols(roots: Iterable[Node]) -> list[str]:
    return [node.name for node in ordered(roots) if node.op == "symbol"]


def dependants(roots: Iterable[Node], sources: Container[Node]) -> set[Node]:
    """The nodes under the roots that are, or depend on, one of the sources."""
    found: set[Node] = set()
    for node in ordered(roots, sources):
        if node in sources or not found.isdisjoint(node.args):
            found.add(node)
    return found


def fold(roots: Sequence[Node], leaf: Callable[[Node], Any], combine: Callable[..., Any]) -> list[Any]:
    """Translate expressions from the bottom up: `leaf(node)`, then `combine(op, *translated)`."""
    results: dict[Node, Any] = {}
    for node in ordered(roots):
        results[node] = combine(node.op, *map(results.__getitem__, node.args)) if node.args else leaf(node)
    return [results[root] for root in roots]


def substitute(roots: Sequence[Node], replacements: Mapping[str, Node]) -> list[Node]:
    return fold(roots, lambda node: replacements.get(node.name, node), apply)


def evaluate(roots: Sequence[Node], values: Mapping[str, Any]) -> list[Any]:
    """Values of the expressions. Symbols may be arrays, which broadcast."""
    with np.errstate(all="ignore"):
        return fold(
            roots,
            lambda node: values[node.name] if node.op == "symbol" else node.value,
            lambda op, *args: NUMPY[op](*args),
        )


def is_finite(*roots: Node) -> bool:
    """False where the text alone holds an impossible number, as in 1/0 or log(-1)."""
    return all(math.isfinite(node.value) and not (node.op == "div" and node.args[1] is ZERO) for node in ordered(roots))
