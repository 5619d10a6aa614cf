"""Loops, loads and stores on padded vectors, as the LLVM instructions of one function."""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from epidence.compiling import simd
from epidence.compiling.lanes import WIDTH
from epidence.compiling.machine import INTEGER
from epidence.solver.loops.grouping import Vector

REGISTER = simd.vector(WIDTH)
UNROLLED = 4


class Code:
    """An index is a number or an instruction. An area is a pointer to floats."""

    def __init__(self, builder: ir.IRBuilder) -> None:
        self.builder = builder

    def each(self, count: Any, body: Callable[..., Any], carried: Sequence[Any] = (), first: Any = 0) -> Any:
        """`body(index, carried)` returns what the next round carries, if anything. There is at least one round."""
        builder = self.builder
        if isinstance(count, int) and count <= UNROLLED:
            for index in range(count):
                carried = body(index, carried)
            return carried
        first, before, inside = self.index(first), builder.block, builder.append_basic_block()
        builder.branch(inside)
        builder.position_at_end(inside)
        phis = [builder.phi(value.type) for value in (first, *carried)]
        following = [self.index(phis[0], 1, 1), *(body(phis[0], phis[1:]) or ())]
        for phi, start, end in zip(phis, (first, *carried), following, strict=True):
            phi.add_incoming(start, before)
            phi.add_incoming(end, builder.block)
        after = builder.append_basic_block()
        builder.cbranch(builder.icmp_signed("<", following[0], self.index(count)), inside, after)
        builder.position_at_end(after)
        return following[1:]

    def index(self, index: Any, factor: int = 1, shift: Any = 0) -> Any:
        found = self.scaled(index, factor, shift)
        return INTEGER(found) if isinstance(found, int) else found

    def scaled(self, index: Any, factor: int, shift: Any = 0) -> Any:
        if isinstance(index, int):
            return index * factor + shift if isinstance(shift, int) else self.scaled(shift, 1, index * factor)
        index = index if factor == 1 else self.builder.mul(index, INTEGER(factor))
        return self.builder.add(index, self.index(shift)) if shift else index

    def at(self, area: Any, index: Any) -> Any:
        return self.builder.gep(area, [self.index(index)])

    def member(self, area: Any, vector: Vector, index: Any) -> Any:
        return self.builder.load(self.at(area, self.scaled(index, 1, vector.offset)))

    def _register(self, area: Any, vector: Vector, index: Any) -> Any:
        first = vector.offset if vector.size == 1 else self.scaled(index, WIDTH, vector.offset)
        return self.builder.bitcast(self.at(area, first), REGISTER.as_pointer())

    def load(self, area: Any, vector: Vector, index: Any) -> Any:
        return self.builder.load(self._register(area, vector, index), align=8)

    def store(self, area: Any, vector: Vector, index: Any, value: Any, adding: bool = False) -> None:
        value = self.sum(self.load(area, vector, index), value) if adding else value
        self.builder.store(value, self._register(area, vector, index), align=8)

    def everywhere(self, value: Any) -> Any:
        return simd.broadcast(self.builder, value, WIDTH)

    def exchanged(self, value: Any, bit: int) -> Any:
        """Each lane takes the value of the one whose number differs from its own in that bit."""
        partners = ir.VectorType(ir.IntType(32), WIDTH)([lane ^ bit for lane in range(WIDTH)])
        return self.builder.shuffle_vector(value, value, partners)

    def apply(self, op: str, *values: Any) -> Any:
        """In the order given: LLVM would chain the sums that are meant to run side by side."""
        return simd.apply(self.builder, op, *values, reordering=False)

    def times(self, a: Any, b: Any) -> Any:
        return self.apply("mul", REGISTER([a] * WIDTH) if isinstance(a, float) else a, b)

    def sum(self, *terms: Any) -> Any:
        while len(terms) > 1:
            terms = (*terms[2:], self.apply("add", *terms[:2]))
        return terms[0]
