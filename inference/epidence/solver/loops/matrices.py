"""Products with a matrix whose weights lie in the table, laid out to suit its shape.

Each kind has `multiply(code, table, the source's area, write)`, where `write(register, value)` takes the result, and
`pull_weights(code, d_table, the source's area, seed)`, where `seed(register)` is the derivative by the result.
"""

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

type Rows = Sequence[Mapping[int, Node]]
type Write = Callable[[Any, Any], None]
type Seed = Callable[[Any], Any]
#: (the register of rows, the place of some weights, their operand, a sum so far) → the new sum.
type Visit = Callable[[Any, Any, Any, Any], Any]
type Matrix = Summing | Spreading | Dense | Sparse

# Gathering a sparse matrix's operands costs about as much as this many dense entries.
_GATHER = 4
# Enough sums run side by side to hide the time that each addition takes.
_SUMS, _UNROLLED_COLUMNS = 8, 16


def matrix(grouper: Grouper, rows: Rows, source: Vector, target: Vector, transposed: bool) -> Matrix:
    """That of a product from `source` to `target`, or the one that takes derivatives back."""
    if target.size == 1 < source.size:
        weights = grouper.table(tuple(rows[0].get(j, ZERO) for j in range(source.registers * WIDTH)))
        return Spreading(weights, target) if transposed else Summing(weights, source)
    if transposed:
        # Nothing reads the twins of a longer vector, so their derivatives are 0.
        columns: list[dict[int, Node]] = [{} for _ in range(source.registers * WIDTH)]
        for i, row in enumerate(rows if target.size == 1 else rows[: target.size]):
            for j, weight in row.items():
                columns[j][i] = weight
        rows, source = columns, target
    slices = [rows[first : first + WIDTH] for first in range(0, len(rows), WIDTH)]
    count = 1 + max((j for row in rows for j in row), default=0)
    if _GATHER * sum(max(1, *map(len, own)) for own in slices) >= len(slices) * count:
        return Dense(grouper, slices, source, count + (-count % WIDTH if count > _UNROLLED_COLUMNS else 0))
    return Sparse(grouper, slices, source)


def _across(code: Code, value: Any) -> Any:
    """The sum of a register's lanes, in every lane."""
    for bit in range(WIDTH.bit_length() - 1):
        partners = ir.VectorType(ir.IntType(32), WIDTH)([lane ^ (1 << bit) for lane in range(WIDTH)])
        value = code.sum(value, code.builder.shuffle_vector(value, value, partners))
    return value


class Summing:
    """One row."""

    def __init__(self, weights: Vector, source: Vector) -> None:
        self.weights, self.source = weights, source

    def multiply(self, code: Code, table: Any, area: Any, write: Write) -> None:
        def body(i: Any, sums: Sequence[Any]) -> list[Any]:
            term = code.times(code.load(table, self.weights, i), code.load(area, self.source, i))
            return [*sums[1:], code.sum(sums[0], term)]

        write(0, _across(code, code.sum(*code.each(self.source.registers, body, [REGISTER(0.0)] * 2))))

    def pull_weights(self, code: Code, d_table: Any, area: Any, seed: Seed) -> None:
        whole = _across(code, seed(0))

        def body(i: Any, _: Any) -> None:
            code.store(d_table, self.weights, i, code.times(whole, code.load(area, self.source, i)), adding=True)

        code.each(self.source.registers, body)


class Spreading(Summing):
    """One row, transposed."""

    def multiply(self, code: Code, table: Any, area: Any, write: Write) -> None:
        whole = _across(code, code.load(area, self.source, 0))
        code.each(self.weights.registers, lambda i, _: write(i, code.times(whole, code.load(table, self.weights, i))))


class _Sliced:
    """A register of rows at a time."""

    weights: Vector

    def over(self, code: Code, area: Any, visit: Visit, finish: Write) -> None:
        raise NotImplementedError

    def multiply(self, code: Code, table: Any, area: Any, write: Write) -> None:
        def add(_: Any, place: Any, operand: Any, so_far: Any) -> Any:
            return code.sum(so_far, code.times(code.load(table, self.weights, place), operand))

        self.over(code, area, add, write)

    def pull_weights(self, code: Code, d_table: Any, area: Any, seed: Seed) -> None:
        def add(register: Any, place: Any, operand: Any, so_far: Any) -> Any:
            code.store(d_table, self.weights, place, code.times(seed(register), operand), adding=True)
            return so_far

        self.over(code, area, add, lambda *_: None)


class Dense(_Sliced):
    def __init__(self, grouper: Grouper, slices: Sequence[Rows], source: Vector, columns: int) -> None:
        self.source, self.registers, self.columns = source, len(slices), columns
        self.weights = grouper.table(tuple(row.get(j, ZERO) for own in slices for j in range(columns) for row in own))

    def over(self, code: Code, area: Any, visit: Visit, finish: Write) -> None:
        tile = next(size for size in (4, 5, 3, 2, 1) if self.registers % size == 0)
        group = self.columns if self.columns <= _UNROLLED_COLUMNS else WIDTH
        ways = min(_SUMS // tile, WIDTH, group)

        def tiled(index: Any, _: Any) -> None:
            registers = [code.scaled(index, tile, k) for k in range(tile)]

            def body(part: Any, carried: Sequence[Any]) -> list[Any]:
                sums = list(carried)
                for j in range(group):
                    column = code.scaled(part, group, j)
                    operand = code.everywhere(code.member(area, self.source, column))
                    for k, register in enumerate(registers):
                        own = k * ways + j % ways
                        sums[own] = visit(register, code.scaled(register, self.columns, column), operand, sums[own])
                return sums

            sums = code.each(self.columns // group, body, [REGISTER(0.0)] * (tile * ways))
            for k, register in enumerate(registers):
                finish(register, code.sum(*sums[k * ways : (k + 1) * ways]))

        code.each(self.registers // tile, tiled)


class Sparse(_Sliced):
    """Slices of a like length share a loop. Along a band, the operands of one are neighbours, and need no gathering.

    The code holds the addresses of its arrays, so it must outlive that.
    """

    def __init__(self, grouper: Grouper, slices: Sequence[Rows], source: Vector) -> None:
        kinds: dict[tuple[int, bool], list[tuple[int, list[tuple[int, Node]]]]] = {}
        for register, own in enumerate(slices):
            length = max(1, *map(len, own))
            length = length if length <= WIDTH else 1 << (length - 1).bit_length()
            rows = [[*((j, row[j]) for j in sorted(row)), *[(0, ZERO)] * (length - len(row))] for row in own]
            banded = all(row[k][0] == rows[0][k][0] + lane for k in range(length) for lane, row in enumerate(rows))
            kinds.setdefault((length, banded), []).append((register, [row[k] for k in range(length) for row in rows]))
        entries = [entry for own in kinds.values() for _, held in own for entry in held]
        self.source, self.weights = source, grouper.table(tuple(weight for _, weight in entries))
        self.positions = np.array([j for j, _ in entries], np.int64)
        self.kinds = {kind: np.array([register for register, _ in own], np.int64) for kind, own in kinds.items()}

    def over(self, code: Code, area: Any, visit: Visit, finish: Write) -> None:
        def loop(first: int, length: int, banded: bool, registers: np.ndarray) -> None:
            def sliced(index: Any, _: Any) -> None:
                register, start = _entry(code, registers, index), code.scaled(index, length, first)

                def body(k: Any, sums: Sequence[Any]) -> list[Any]:
                    place = code.scaled(k, 1, start)
                    return [visit(register, place, self._operand(code, area, place, banded), sums[0])]

                finish(register, code.each(length, body, [REGISTER(0.0)])[0])

            code.each(len(registers), sliced)

        first = 0
        for (length, banded), registers in self.kinds.items():
            loop(first, length, banded, registers)
            first += length * len(registers)

    def _operand(self, code: Code, area: Any, place: Any, banded: bool) -> Any:
        if banded:
            return code.load(code.at(area, _entry(code, self.positions, code.scaled(place, WIDTH))), self.source, 0)
        operand = REGISTER(None)
        for lane in range(WIDTH):
            x = code.member(area, self.source, _entry(code, self.positions, code.scaled(place, WIDTH, lane)))
            operand = code.builder.insert_element(operand, x, ir.IntType(32)(lane))
        return operand


def _entry(code: Code, array: np.ndarray, index: Any) -> Any:
    if isinstance(index, int):
        return int(array[index])
    return code.builder.load(code.at(INTEGER(address_of(array)).inttoptr(INTEGER.as_pointer()), index))
