"""A block of loops and matrix products as LLVM instructions, forward and in reverse."""

from collections.abc import Callable, Collection, Container, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from epidence.compiling.lanes import WIDTH
from epidence.language.calculus import pullback
from epidence.language.expression import ZERO, Node, fold, ordered, symbol, symbols
from epidence.solver.loops.grouping import FRAME, RESULT, TABLE, Block, Grouper, Product, Vector
from epidence.solver.loops.instructions import REGISTER, Code
from epidence.solver.loops.matrices import Matrix, matrix

type Formulas = Sequence[tuple[Vector, Node]]
type Areas = Mapping[str, Any]
#: (vector, register) → a value, and (vector, register, value).
type Read = Callable[[Vector, Any], Any]
type Write = Callable[[Vector, Any, Any], None]


class Emitter:
    """`estimable` tells the names of the symbols by which derivatives are wanted. It must outlive its code."""

    def __init__(self, grouper: Grouper, estimable: Container[str]) -> None:
        self.grouper, self.estimable = grouper, estimable
        self._matrices: dict[tuple[int, bool], Matrix] = {}

    def forward(self, code: Code, block: Block, frame: Any, table: Any, result: Write) -> None:
        areas = {FRAME: frame, TABLE: table}

        def write(vector: Vector, index: Any, value: Any) -> None:
            (result if vector.area == RESULT else partial(code.store, frame))(vector, index, value)

        for step in _steps(block):
            if isinstance(step, Product):
                self._matrix(step, False).multiply(code, table, areas[step.source.area], partial(write, step.target))
            else:
                self._assign(code, areas, step, write)

    def reverse(
        self, code: Code, block: Block, areas: Areas, d_areas: Areas, seeded: Collection[Vector], seed: Read
    ) -> None:
        """From the derivatives by some results, write those by the frame and add to those by the table."""
        written = set(seeded)

        def read(vector: Vector, index: Any) -> Any:
            return seed(vector, index) if vector.area == RESULT else code.load(d_areas[FRAME], vector, index)

        def add(vector: Vector, index: Any, value: Any) -> None:
            code.store(d_areas[vector.area], vector, index, value, vector.area == TABLE or vector in written)

        for step in reversed(_steps(block)):
            if not isinstance(step, Product):
                written |= self._pull(code, areas, [pair for pair in step if pair[0] in written], read, add)
            elif step.target in written:
                if self._is_estimable([weight for row in step.rows for weight in row.values()]):
                    own = self._matrix(step, False)
                    own.pull_weights(code, d_areas[TABLE], areas[step.source.area], partial(read, step.target))
                if self._wanted(step.source):
                    self._matrix(step, True).multiply(code, areas[TABLE], d_areas[FRAME], partial(add, step.source))
                    written.add(step.source)
        for vector in (vector for vector in self.grouper.states if vector not in written):
            code.each(vector.registers, lambda index, _, vector=vector: add(vector, index, REGISTER(0.0)))

    def _matrix(self, product: Product, transposed: bool) -> Matrix:
        if (key := (id(product), transposed)) not in self._matrices:
            self._matrices[key] = matrix(self.grouper, product.rows, product.source, product.target, transposed)
        return self._matrices[key]

    def _is_estimable(self, nodes: Sequence[Node]) -> bool:
        return any(name in self.estimable for name in symbols(nodes))

    def _wanted(self, vector: Vector) -> bool:
        return vector.area == FRAME or self._is_estimable(self.grouper.slots[vector.offset :][: vector.size])

    def _values(self, code: Code, areas: Areas, nodes: Sequence[Node], index: Any, given: Mapping[Node, Any]) -> Any:
        def leaf(node: Node) -> Any:
            if node in given:
                return given[node]
            vector = self.grouper.vectors.get(node)
            return code.load(areas[vector.area], vector, index) if vector else REGISTER([node.value] * WIDTH)

        return fold(nodes, leaf, code.apply)

    def _shared(self, code: Code, areas: Areas, nodes: Iterable[Node]) -> dict[Node, Any]:
        """What all levels share is loaded once, before their loop."""
        vectors = ((node, self.grouper.vectors.get(node)) for node in ordered(nodes))
        return {node: code.load(areas[own.area], own, 0) for node, own in vectors if own and own.size == 1}

    def _assign(self, code: Code, areas: Areas, formulas: Formulas, write: Write) -> None:
        shared = self._shared(code, areas, (formula for _, formula in formulas))

        def body(index: Any, _: Any) -> None:
            values = self._values(code, areas, [formula for _, formula in formulas], index, shared)
            for (target, _), value in zip(formulas, values, strict=True):
                write(target, index, value)

        code.each(formulas[0][0].registers, body)

    def _pull(self, code: Code, areas: Areas, formulas: Formulas, read: Read, add: Write) -> set[Vector]:
        if not formulas:
            return set()
        vectors, first = self.grouper.vectors, formulas[0][0]
        seeds = {symbol(f"seed:{target}"): target for target, _ in formulas}
        used = [n for n in ordered(formula for _, formula in formulas) if n in vectors and self._wanted(vectors[n])]
        shares = pullback([(formula, seed) for (_, formula), seed in zip(formulas, seeds, strict=True)], used)
        found = {vectors[name]: share for name, share in zip(used, shares, strict=True) if share is not ZERO}
        shared = self._shared(code, areas, found.values())
        # What all levels share is added up in registers.
        common = [vector for vector in found if vector.size != first.size]

        def body(index: Any, sums: Sequence[Any]) -> list[Any]:
            given = shared | {seed: read(target, index) for seed, target in seeds.items()}
            values = dict(zip(found, self._values(code, areas, list(found.values()), index, given), strict=True))
            for vector in (vector for vector in found if vector not in common):
                add(vector, index, values[vector])
            return [code.sum(so_far, values[vector]) for so_far, vector in zip(sums, common, strict=True)]

        for vector, value in zip(common, code.each(first.registers, body, [REGISTER(0.0)] * len(common)), strict=True):
            add(vector, 0, value)
        return set(found)


def _steps(block: Block) -> list[Product | Formulas]:
    """In order. Formulas of one depth and size share a loop."""
    loops: dict[tuple[int, int], list[tuple[Vector, Node]]] = {}
    for target, formula in block.formulas:
        loops.setdefault((target.depth, target.size), []).append((target, formula))
    steps: list[Product | Formulas] = [*block.products, *loops.values()]
    return sorted(steps, key=lambda step: (step.target if isinstance(step, Product) else step[0][0]).depth)
