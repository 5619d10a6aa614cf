"""Products with a matrix whose weights lie in the table, dense or sparse, a register of rows at a time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from epidence.compiling.lanes import WIDTH
from epidence.compiling.machine import INTEGER
from epidence.compiling.native import address_of
from epidence.language.expression import ZERO, Node
from epidence.solver.loops.grouping import Grouper, Vector
from epidence.solver.loops.instructions import REGISTER, Code

# Gathering a sparse matrix's operands costs about as much as this many dense entries.
_GATHER = 4
# Enough sums run side by side to hide the time that each addition takes.
_SUMS, _UNROLLED_COLUMNS = 12, 16

#: (which of the registers in hand, the place of some weights, their operand, a sum so far) → the new sum.
type Visit = Callable[[int, Any, Any, Any], Any]


class Matrix:
    """Its code holds the addresses of its arrays, so it must outlive that."""

    def __init__(self, grouper: Grouper, rows: Sequence[Mapping[int, Node]], source: Vector) -> None:
        slices = [rows[first : first + WIDTH] for first in range(0, len(rows), WIDTH)]
        lengths = [max(1, *map(len, own)) for own in slices]
        self.source, self.registers, self.tile = source, len(slices), 1
        self.columns = 1 + max((j for row in rows for j in row), default=0)
        self.columns += -self.columns % WIDTH if self.columns > _UNROLLED_COLUMNS else 0
        self.dense = _GATHER * sum(lengths) >= len(slices) * self.columns
        if self.dense:
            entries = [(j, row.get(j, ZERO)) for own in slices for j in range(self.columns) for row in own]
            self.tile = next(size for size in (4, 5, 3, 2, 1) if len(slices) % size == 0)
        else:
            entries = [
                items[k] if k < len(items) else (0, ZERO)
                for own, length in zip(slices, lengths, strict=True)
                for k in range(length)
                for items in (list(row.items()) for row in own)
            ]
        self.ends, self.positions = np.cumsum([0, *lengths]), np.array([j for j, _ in entries], np.int64)
        self.weights = grouper.table(tuple(weight for _, weight in entries))

    def multiply(self, code: Code, table: Any, area: Any, write: Callable[[Any, Any], None]) -> None:
        """`area` holds the source. `write(register, value)` takes the result."""

        def add(_: int, place: Any, operand: Any, so_far: Any) -> Any:
            return code.sum(so_far, code.times(code.load(table, self.weights, place), operand))

        def body(tile: Any, _: Any) -> None:
            for k, sums in enumerate(self._over(code, area, tile, add)):
                write(code.scaled(tile, self.tile, k), code.sum(*sums))

        code.each(self.registers // self.tile, body)

    def pull_weights(self, code: Code, d_table: Any, area: Any, seed: Callable[[Any], Any]) -> None:
        def body(tile: Any, _: Any) -> None:
            seeds = [seed(code.scaled(tile, self.tile, k)) for k in range(self.tile)]

            def add(k: int, place: Any, operand: Any, so_far: Any) -> Any:
                code.store(d_table, self.weights, place, code.times(seeds[k], operand), adding=True)
                return so_far

            self._over(code, area, tile, add)

        code.each(self.registers // self.tile, body)

    def _over(self, code: Code, area: Any, tile: Any, visit: Visit) -> list[list[Any]]:
        """Some partial sums for each register of a tile."""
        if not self.dense:
            return [self._over_sparse(code, area, tile, visit)]
        group = self.columns if self.columns <= _UNROLLED_COLUMNS else WIDTH
        ways = min(max(_SUMS // self.tile, 1), WIDTH, group)

        def body(index: Any, carried: Sequence[Any]) -> list[Any]:
            sums = list(carried)
            for j in range(group):
                column = code.scaled(index, group, j)
                operand = code.everywhere(code.member(area, self.source, column))
                for k in range(self.tile):
                    place, own = code.scaled(code.scaled(tile, self.tile, k), self.columns, column), k * ways + j % ways
                    sums[own] = visit(k, place, operand, sums[own])
            return sums

        sums = code.each(self.columns // group, body, [REGISTER(0.0)] * (self.tile * ways))
        return [sums[k * ways : (k + 1) * ways] for k in range(self.tile)]

    def _over_sparse(self, code: Code, area: Any, register: Any, visit: Visit) -> list[Any]:
        def entry(array: np.ndarray, index: Any) -> Any:
            if isinstance(index, int):
                return int(array[index])
            return code.builder.load(code.at(INTEGER(address_of(array)).inttoptr(INTEGER.as_pointer()), index))

        def body(place: Any, sums: Sequence[Any]) -> list[Any]:
            operand = REGISTER(None)
            for lane in range(WIDTH):
                x = code.member(area, self.source, entry(self.positions, code.scaled(place, WIDTH, lane)))
                operand = code.builder.insert_element(operand, x, ir.IntType(32)(lane))
            return [visit(0, place, operand, sums[0])]

        if len(lengths := set(np.diff(self.ends))) == 1:
            length = int(lengths.pop())
            return code.each(length, lambda k, sums: body(code.scaled(register, length, k), sums), [REGISTER(0.0)])
        first, end = (code.index(entry(self.ends, code.scaled(register, 1, shift))) for shift in (0, 1))
        return code.each(end, body, [REGISTER(0.0)], first)
