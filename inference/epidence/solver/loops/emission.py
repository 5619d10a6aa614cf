"""A block of loops and matrix products as LLVM instructions, forward and in reverse.

Forward is (frame, table, results). In reverse it is (frame, table, derivatives by the results, by the frame, by the
table): those by the frame are written, and those by the table are added to.
"""

from collections.abc import Callable, Container, Mapping, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from epidence.compiling import simd
from epidence.compiling.lanes import WIDTH
from epidence.compiling.machine import INTEGER, begin
from epidence.compiling.native import address_of
from epidence.language.calculus import pullback
from epidence.language.expression import ZERO, Node, fold, ordered, symbol, symbols
from epidence.solver.loops.grouping import FRAME, RESULT, TABLE, Block, Grouper, Product, Vector

FORWARD_SIGNATURE, REVERSE_SIGNATURE = "ppp", "ppppp"

type Rows = Sequence[Mapping[int, Node]]

_REGISTER = simd.vector(WIDTH)
_UNROLLED = 4
# Gathering a sparse matrix's operands costs about as much as this many dense entries.
_GATHER = 4


class Emitter:
    """`estimable` tells the names of the symbols by which derivatives are wanted."""

    def __init__(self, grouper: Grouper, estimable: Container[str]) -> None:
        self.grouper, self.estimable = grouper, estimable
        self.module = ir.Module()
        #: The code holds their addresses.
        self.arrays: list[np.ndarray] = []

    def forward(self, name: str, block: Block) -> None:
        self.builder = begin(self.module, name, FORWARD_SIGNATURE)
        self.areas = dict(zip((FRAME, TABLE, RESULT), self.builder.function.args, strict=True))
        for step in _steps(block):
            if isinstance(step, Product):
                self._multiply(step.rows, step.source, step.target, "", False)
            else:
                self._assign(step)
        self.builder.ret(ir.DoubleType()(0))

    def reverse(self, name: str, block: Block, seeded: Container[Vector]) -> None:
        self.builder = begin(self.module, name, REVERSE_SIGNATURE)
        areas = (FRAME, TABLE, "d_" + RESULT, "d_" + FRAME, "d_" + TABLE)
        self.areas = dict(zip(areas, self.builder.function.args, strict=True))
        self.written = {vector for vector in block.results if vector in seeded}
        for step in reversed(_steps(block)):
            if not isinstance(step, Product):
                self._pull([(target, formula) for target, formula in step if target in self.written])
            elif step.target in self.written:
                self._pull_product(step)
        for vector in self.grouper.states:
            if vector not in self.written:
                self._each(vector.registers, lambda i, _, v=vector: self._store(v, i, _REGISTER(0.0), "d_") or [])
        self.builder.ret(ir.DoubleType()(0))

    def _each(self, count: Any, body: Callable[..., list[Any]], carried: Sequence[Any] = (), first: Any = 0) -> Any:
        """`body(index, carried)` returns what the next round carries. There is at least one round."""
        builder = self.builder
        if isinstance(count, int) and count <= _UNROLLED:
            for index in range(count):
                carried = body(INTEGER(index), carried)
            return carried
        first, count = (INTEGER(x) if isinstance(x, int) else x for x in (first, count))
        before, inside = builder.block, builder.append_basic_block()
        builder.branch(inside)
        builder.position_at_end(inside)
        phis = [builder.phi(value.type) for value in (first, *carried)]
        following = [builder.add(phis[0], INTEGER(1)), *body(phis[0], phis[1:])]
        for phi, start, end in zip(phis, (first, *carried), following, strict=True):
            phi.add_incoming(start, before)
            phi.add_incoming(end, builder.block)
        after = builder.append_basic_block()
        builder.cbranch(builder.icmp_signed("<", following[0], count), inside, after)
        builder.position_at_end(after)
        return following[1:]

    def _scaled(self, index: Any, factor: int, shift: Any = 0) -> Any:
        shift = INTEGER(shift) if isinstance(shift, int) else shift
        return self.builder.add(self.builder.mul(index, INTEGER(factor)), shift)

    def _float(self, vector: Vector, index: Any, prefix: str) -> Any:
        return self.builder.gep(self.areas[prefix + vector.area], [self._scaled(index, 1, vector.offset)])

    def _register(self, vector: Vector, index: Any, prefix: str) -> Any:
        first = INTEGER(0) if vector.size == 1 else self._scaled(index, WIDTH)
        return self.builder.bitcast(self._float(vector, first, prefix), _REGISTER.as_pointer())

    def _load(self, vector: Vector, index: Any, prefix: str = "") -> Any:
        return self.builder.load(self._register(vector, index, prefix), align=8)

    def _store(self, vector: Vector, index: Any, value: Any, prefix: str = "", adding: bool = False) -> Any:
        value = simd.apply(self.builder, "add", self._load(vector, index, prefix), value) if adding else value
        self.builder.store(value, self._register(vector, index, prefix), align=8)

    def _values(self, formulas: Sequence[Node], index: Any, seeds: Mapping[Node, Vector]) -> list[Any]:
        def leaf(node: Node) -> Any:
            if node.op == "number":
                return _REGISTER([node.value] * WIDTH)
            return (
                self._load(seeds[node], index, "d_") if node in seeds else self._load(self.grouper.vectors[node], index)
            )

        def combine(op: str, *args: Any) -> Any:
            return simd.apply(self.builder, op, *args)

        return fold(formulas, leaf, combine)

    def _assign(self, formulas: Sequence[tuple[Vector, Node]]) -> None:
        def body(index: Any, _: Any) -> list[Any]:
            values = self._values([formula for _, formula in formulas], index, {})
            for (target, _), value in zip(formulas, values, strict=True):
                self._store(target, index, value)
            return []

        self._each(formulas[0][0].registers, body)

    def _wanted(self, vector: Vector) -> bool:
        slots = self.grouper.slots[vector.offset : vector.offset + vector.size]
        return vector.area == FRAME or any(name in self.estimable for name in symbols(slots))

    def _pull(self, formulas: Sequence[tuple[Vector, Node]]) -> None:
        if not formulas:
            return
        vectors, size = self.grouper.vectors, formulas[0][0].size
        seeds = {symbol(f"seed:{target}"): target for target, _ in formulas}
        used = [n for n in ordered(formula for _, formula in formulas) if n in vectors and self._wanted(vectors[n])]
        shares = pullback([(formula, seed) for (_, formula), seed in zip(formulas, seeds, strict=True)], used)
        found = {vectors[name]: share for name, share in zip(used, shares, strict=True) if share is not ZERO}
        # What all levels share is added up in registers.
        common = [vector for vector in found if vector.size != size]

        def body(index: Any, sums: Sequence[Any]) -> list[Any]:
            values = dict(zip(found, self._values(list(found.values()), index, seeds), strict=True))
            for vector in (vector for vector in found if vector not in common):
                self._store(vector, index, values[vector], "d_", self._holds_some(vector))
            return [simd.apply(self.builder, "add", x, values[vector]) for x, vector in zip(sums, common, strict=True)]

        sums = self._each(formulas[0][0].registers, body, [_REGISTER(0.0)] * len(common))
        for vector, value in zip(common, sums, strict=True):
            self._store(vector, INTEGER(0), value, "d_", self._holds_some(vector))
        self.written |= set(found)

    def _holds_some(self, vector: Vector) -> bool:
        return vector.area == TABLE or vector in self.written

    def _pull_product(self, product: Product) -> None:
        source, target = product.source, product.target
        if any(name in self.estimable for name in symbols(weight for row in product.rows for weight in row.values())):
            matrix, over = self._matrix(product.rows, source, "")

            def body(index: Any, _: Any) -> list[Any]:
                seed = self._load(target, index, "d_")

                def add(place: Any, operand: Any, carried: Any) -> Any:
                    self._store(matrix, place, simd.apply(self.builder, "mul", seed, operand), "d_", True)
                    return carried

                over(index, add)
                return []

            self._each(target.registers, body)
        if self._wanted(source):
            columns: list[dict[int, Node]] = [{} for _ in range(source.registers * WIDTH)]
            for i, row in enumerate(product.rows):
                for j, weight in row.items():
                    columns[j][i] = weight
            self._multiply(columns, target, source, "d_", self._holds_some(source))
            self.written.add(source)

    def _multiply(self, rows: Rows, source: Vector, target: Vector, prefix: str, adding: bool) -> None:
        matrix, over = self._matrix(rows, source, prefix)

        def add(place: Any, operand: Any, carried: Any) -> Any:
            return simd.apply(
                self.builder, "add", carried, simd.apply(self.builder, "mul", self._load(matrix, place), operand)
            )

        def body(index: Any, _: Any) -> list[Any]:
            first, *others = over(index, add)
            for other in others:
                first = simd.apply(self.builder, "add", first, other)
            self._store(target, index, first, prefix, adding)
            return []

        self._each(target.registers, body)

    def _matrix(self, rows: Rows, source: Vector, prefix: str) -> tuple[Vector, Callable[..., list[Any]]]:
        """The weights in the table, a register of rows at a time, and `over(register, visit)`. That passes each
        register of weights, by its place, to `visit(place, operand, carried)`, and returns what is carried.
        """
        builder, zero, columns = self.builder, _REGISTER(0.0), source.registers * WIDTH
        slices = [rows[first : first + WIDTH] for first in range(0, len(rows), WIDTH)]
        lengths = [max(1, *map(len, own)) for own in slices]
        if _GATHER * sum(lengths) >= len(slices) * columns:
            weights = [row.get(j, ZERO) for own in slices for j in range(columns) for row in own]

            def dense(index: Any, visit: Callable[..., Any]) -> list[Any]:
                def body(group: Any, sums: Sequence[Any]) -> list[Any]:
                    places = [self._scaled(group, WIDTH, j) for j in range(WIDTH)]
                    floats = [builder.load(self._float(source, j, prefix)) for j in places]
                    return [
                        visit(self._scaled(index, columns, j), simd.broadcast(builder, x, WIDTH), carried)
                        for j, x, carried in zip(places, floats, sums, strict=True)
                    ]

                return self._each(source.registers, body, [zero] * WIDTH)

            return self.grouper.table(tuple(weights)), dense
        entries = [
            items[k] if k < len(items) else (0, ZERO)
            for own, length in zip(slices, lengths, strict=True)
            for k in range(length)
            for items in (list(row.items()) for row in own)
        ]
        ends, positions = self._integers(np.cumsum([0, *lengths])), self._integers([j for j, _ in entries])

        def sparse(index: Any, visit: Callable[..., Any]) -> list[Any]:
            def body(place: Any, sums: Sequence[Any]) -> list[Any]:
                operand = _REGISTER(None)
                for lane in range(WIDTH):
                    x = builder.load(self._float(source, positions(self._scaled(place, WIDTH, lane)), prefix))
                    operand = builder.insert_element(operand, x, ir.IntType(32)(lane))
                return [visit(place, operand, sums[0])]

            return self._each(ends(self._scaled(index, 1, 1)), body, [zero], ends(index))

        return self.grouper.table(tuple(weight for _, weight in entries)), sparse

    def _integers(self, values: Any) -> Callable[[Any], Any]:
        self.arrays.append(np.array(values, np.int64))
        first = INTEGER(address_of(self.arrays[-1])).inttoptr(INTEGER.as_pointer())
        return lambda index: self.builder.load(self.builder.gep(first, [index]))


def _steps(block: Block) -> list[Product | list[tuple[Vector, Node]]]:
    """In order. Formulas of one depth and size share a loop."""
    loops: dict[tuple[int, int], list[tuple[Vector, Node]]] = {}
    for target, formula in block.formulas:
        loops.setdefault((target.depth, target.size), []).append((target, formula))
    steps: list[Product | list[tuple[Vector, Node]]] = [*block.products, *loops.values()]
    return sorted(steps, key=lambda step: (step.target if isinstance(step, Product) else step[0][0]).depth)
