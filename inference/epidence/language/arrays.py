"""Expressions over strata, worked out to one plain expression for each combination of levels.

Axes have names, so two arrays meet level by level whatever their order. A matrix over one dimension has its rows along
`age` and its columns along `age'`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from epidence.errors import InputError, suggestion
from epidence.language.expression import ONE, Node, apply, dot, fold, total
from epidence.language.model import Levels
from epidence.language.parser import INDEX_PREFIX
from epidence.language.strata import Strata

MAX_TERMS = 3_000_000
_COLUMN, _INNER, _MOST_PARTS = "'", "''", 16


@dataclass(frozen=True, eq=False)
class Array:
    """A matrix that was made from others keeps its `parts`: (factor, matrix) pairs that add up to it."""

    axes: tuple[str, ...]
    cells: np.ndarray
    parts: tuple[tuple[Array, Array], ...] = ()

    @property
    def squared(self) -> tuple[str, ...]:
        """The dimensions over which it is a matrix."""
        return tuple(dimension_of(axis) for axis in self.axes if axis.endswith(_COLUMN))

    @property
    def nodes(self) -> list[Node]:
        return list(self.cells.flat)

    def holding(self, nodes: Iterable[Node]) -> Array:
        return Array(self.axes, np.fromiter(nodes, np.object_).reshape(self.cells.shape))

    def renamed(self, names: Mapping[str, str]) -> Array:
        return Array(tuple(names.get(axis, axis) for axis in self.axes), self.cells)

    def along(self, axes: Sequence[str]) -> np.ndarray:
        """The cells, ready to broadcast over these axes."""
        order = [self.axes.index(axis) for axis in axes if axis in self.axes]
        sizes = dict(zip(self.axes, self.cells.shape, strict=True))
        return self.cells.transpose(order).reshape([sizes.get(axis, 1) for axis in axes])


def scalar(node: Node) -> Array:
    return Array((), np.array(node, np.object_))


def column(dimension: str) -> str:
    return dimension + _COLUMN


def dimension_of(axis: str) -> str:
    return axis.rstrip(_COLUMN)


def axes_of(dimensions: Sequence[str]) -> tuple[str, ...]:
    return tuple(column(name) if name in dimensions[:position] else name for position, name in enumerate(dimensions))


class Arrays:
    """The arithmetic of one model's arrays. It counts their terms before it makes them."""

    def __init__(self, strata: Strata) -> None:
        self.strata, self._terms = strata, 0
        self._positions = {name: {level: i for i, level in enumerate(own)} for name, own in strata.levels.items()}

    def shape(self, axes: Sequence[str]) -> list[int]:
        """That of an array which is about to be made."""
        shape = [len(self._positions[dimension_of(axis)]) for axis in axes]
        self._terms += math.prod(shape) if axes else 0
        if self._terms > MAX_TERMS:
            raise InputError(f"written out, the model has over {MAX_TERMS:,} terms, the limit. Merge some levels")
        return shape

    def of(self, dimensions: Sequence[str], cell: Callable[[Levels], Node]) -> Array:
        axes = self.strata.in_order(dimensions)
        shape = self.shape(axes)
        return Array(axes, np.fromiter(map(cell, self.strata.cells(axes)), np.object_).reshape(shape))

    def at(self, array: Array, levels: Mapping[str, str]) -> Node:
        """`levels` is by axis, and may have more of them."""
        node: Node = array.cells[tuple(self._positions[dimension_of(axis)][levels[axis]] for axis in array.axes)]
        return node

    def evaluate(self, root: Node, named: Callable[[Node], Array]) -> Array:
        found: Array = fold([root], named, self.combine)[0]
        return found

    def combine(self, op: str, *args: Array) -> Array:
        if op == "matmul":
            return self._product(*args)
        if op in ("pick", "sum"):
            words = [arg.cells.item().name.removeprefix(INDEX_PREFIX).partition("=")[::2] for arg in args[1:]]
            return self._pick(args[0], words) if op == "pick" else self._sum(args[0], [w for _, w in words if w])
        axes = tuple(dict.fromkeys(axis for arg in args for axis in arg.axes))
        if not axes:
            return scalar(apply(op, *(arg.cells.item() for arg in args)))
        self.shape(axes)
        with np.errstate(all="ignore"):
            found = Array(axes, np.frompyfunc(partial(apply, op), len(args), 1)(*(arg.along(axes) for arg in args)))
        varies = found.squared and any(node.op != "number" for node in found.cells.flat)
        return Array(axes, found.cells, self._parts(op, *args)) if varies else found

    def _parts(self, op: str, *args: Array) -> tuple[tuple[Array, Array], ...]:
        """So that (a * A + b * B) @ x is a * (A @ x) + b * (B @ x), whose weights are plain numbers."""

        def of(matrix: Array) -> tuple[tuple[Array, Array], ...]:
            return matrix.parts or ((scalar(ONE), matrix),)

        left, right = args[::-1] if op == "mul" and args[1].squared else (args[0], args[-1])
        if op in ("mul", "div") and not right.squared:
            return tuple((self.combine(op, factor, right), matrix) for factor, matrix in of(left))
        if op in ("add", "sub") and set(left.squared) == set(right.squared):
            added = tuple((f if op == "add" else self.combine("neg", f), matrix) for f, matrix in of(right))
            return of(left) + added if len(of(left) + added) <= _MOST_PARTS else ()
        return ()

    def _product(self, left: Array, right: Array) -> Array:
        if left.parts and not right.squared:
            terms = [self.combine("mul", factor, self._product(matrix, right)) for factor, matrix in left.parts]
            for term in terms[1:]:
                terms[0] = self.combine("add", terms[0], term)
            return terms[0]
        if left.squared:
            # Over a dimension in which only the left is a matrix, a product of two matrices keeps its columns.
            met = [name for name in left.squared if name in right.squared or not right.squared]
            moved = {name: name + (_INNER if name in met else _COLUMN) for name in left.squared}
            inner = {column(name): name + _INNER for name in met}
            return self._contract(left.renamed(inner), right.renamed(moved), list(inner.values()))
        if right.squared:
            return _upright(self._contract(right, left, right.squared))
        if not (shared := [axis for axis in left.axes if axis in right.axes]):
            raise InputError("the two sides of @ have no dimension in common. For a plain product, write *")
        return self._contract(left, right, shared)

    def _contract(self, weights: Array, values: Array, inner: Sequence[str]) -> Array:
        outer = tuple(axis for axis in dict.fromkeys((*weights.axes, *values.axes)) if axis not in inner)
        shape = self.shape([*outer, *inner])
        rows = (
            np.broadcast_to(array.along([*outer, *inner]), shape).reshape(math.prod(shape[: len(outer)]), -1).tolist()
            for array in (weights, values)
        )
        nodes = (dot(zip(*pair, strict=True)) for pair in zip(*rows, strict=True))
        return Array(outer, np.fromiter(nodes, np.object_).reshape(shape[: len(outer)]))

    def _sum(self, array: Array, dimensions: Sequence[str]) -> Array:
        """Over one of its dimensions, a matrix gives each row's sum."""
        for name in dimensions:
            if name not in array.axes:
                hint = suggestion(name, [axis for axis in array.axes if axis in self._positions])
                raise InputError(f'sum is over "{name}", by which its first argument does not differ. {hint}')
        return self.summed(array, [column(d) if d in array.squared else d for d in dimensions] or array.axes)

    def summed(self, array: Array, axes: Sequence[str]) -> Array:
        kept = tuple(axis for axis in array.axes if axis not in axes)
        self.shape(array.axes)
        cells = array.along([*kept, *(axis for axis in array.axes if axis in axes)])
        shape = cells.shape[: len(kept)]
        return Array(kept, np.fromiter(map(total, cells.reshape(math.prod(shape), -1)), np.object_).reshape(shape))

    def _pick(self, array: Array, picks: Sequence[tuple[str, str]]) -> Array:
        dimensions = [dimension_of(axis) for axis in array.axes]
        placed = self.strata.place(picks, dimensions)
        index: list[Any] = [
            self._positions[name][placed[i]] if i in placed else slice(None) for i, name in enumerate(dimensions)
        ]
        axes = tuple(axis for i, axis in enumerate(array.axes) if i not in placed)
        return _upright(Array(axes, array.cells[*index, ...]))


def _upright(array: Array) -> Array:
    """Columns without rows are a plain array over their dimension."""
    return array.renamed({column(name): name for name in array.squared if name not in array.axes})
