"""Products with a matrix whose weights lie in the table, laid out to suit its shape.

Each kind has `multiply(code, table, the source's area, write)`, where `write(register, value)` takes the result, and
`pull_weights(code, d_table, the source's area, seed)`, where `seed(register)` is the derivative by the result.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from epidence.compiling.lanes import WIDTH
from epidence.compiling.machine import INTEGER
from epidence.compiling.native import address_of
from epidence.language.expression import ZERO, Node
from epidence.solver.loops.grouping import Grouper, Vector
from epidence.solver.loops.instructions import REGISTER, UNROLLED, Code

type Rows = Sequence[Mapping[int, Node]]
type Write = Callable[[Any, Any], None]
type Seed = Callable[[Any], Any]
#: (the register of rows, the place of some weights, their operand, a sum so far) → the new sum.
type Visit = Callable[[Any, Any, Any, Any], Any]
type Matrix = Summing | Spreading | Dense | Sparse

# Gathering a sparse matrix's operands costs about as much as this many dense entries.
_GATHER = 4
# Enough sums run side by side to hide the time that each addition takes.
_SUMS = 8
_NEIGHBOURS, _HALVES = 1, 2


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
        return Dense(grouper, slices, source, count)
    return Sparse(grouper, slices, source)


def _across(code: Code, value: Any) -> Any:
    """The sum of a register's lanes, in every lane."""
    for bit in (_NEIGHBOURS, _HALVES):
        value = code.sum(value, code.exchanged(value, bit))
    return value


class Summing:
    """One row."""

    def __init__(self, weights: Vector, source: Vector) -> None:
        self.weights, self.source = weights, source

    def multiply(self, code: Code, table: Any, area: Any, write: Write) -> None:
        def body(i: Any, sums: Sequence[Any]) -> list[Any]:
            term = code.times(code.load(table, self.weights, i), code.load(area, self.source, i))
            return [*sums[1:], code.sum(sums[0], term)]

        def several(i: Any, sums: Sequence[Any]) -> Sequence[Any]:
            return code.each(ways, lambda k, own: body(code.scaled(i, ways, k), own), sums)

        ways = min(_SUMS // 2, self.source.registers)
        rounds, rest = divmod(self.source.registers, ways)
        sums = code.each(rounds, several, [REGISTER(0.0)] * ways)
        write(0, _across(code, code.sum(*code.each(rest, lambda k, own: body(rounds * ways + k, own), sums))))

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


class Dense:
    """In blocks of 4 × 4, each as four diagonals. Exchanging lanes is cheaper than loading each operand into all.

    Diagonal d pairs lane l of the operand, its neighbours exchanged if d is odd, with lane l of the result, its
    halves exchanged if d is 2 or 3.
    """

    def __init__(self, grouper: Grouper, slices: Sequence[Rows], source: Vector, columns: int) -> None:
        self.source, self.registers, self.blocks = source, len(slices), -(-columns // WIDTH)
        self.weights = grouper.table(
            tuple(
                own[lane ^ (d & _HALVES)].get(block * WIDTH + (lane ^ (d & _NEIGHBOURS)), ZERO)
                for own, block, d, lane in product(slices, range(self.blocks), range(WIDTH), range(WIDTH))
            )
        )

    def multiply(self, code: Code, table: Any, area: Any, write: Write) -> None:
        def tile(registers: Sequence[Any]) -> None:
            # The diagonals of one half share a sum, unless that leaves too few to run side by side.
            ways = 2 if 2 * len(registers) > _SUMS // 2 else WIDTH

            def body(block: Any, carried: Sequence[Any]) -> list[Any]:
                sums = list(carried)
                for k, d, place, operand in self._diagonals(code, area, registers, block):
                    own = k * ways + d * ways // WIDTH
                    sums[own] = code.sum(sums[own], code.times(code.load(table, self.weights, place), operand))
                return sums

            sums = code.each(self.blocks, body, [REGISTER(0.0)] * (len(registers) * ways))
            for k, register in enumerate(registers):
                straight, crossed = (code.sum(*sums[(2 * k + i) * ways // 2 :][: ways // 2]) for i in (0, 1))
                write(register, code.sum(straight, code.exchanged(crossed, _HALVES)))

        self._in_tiles(code, tile)

    def pull_weights(self, code: Code, d_table: Any, area: Any, seed: Seed) -> None:
        def tile(registers: Sequence[Any]) -> None:
            seeds = [(own, code.exchanged(own, _HALVES)) for own in map(seed, registers)]

            def body(block: Any, _: Any) -> None:
                for k, d, place, operand in self._diagonals(code, area, registers, block):
                    code.store(d_table, self.weights, place, code.times(seeds[k][d // 2], operand), adding=True)

            code.each(self.blocks, body)

        self._in_tiles(code, tile)

    def _diagonals(self, code: Code, area: Any, registers: Sequence[Any], block: Any) -> Iterator[tuple[Any, ...]]:
        """(the position among `registers`, the diagonal, the place of its weights, its operand)."""
        operand = code.load(area, self.source, block)
        for odd, own in enumerate((operand, code.exchanged(operand, _NEIGHBOURS))):
            for (k, register), d in product(enumerate(registers), (odd, odd + _HALVES)):
                yield k, d, code.scaled(code.scaled(register, self.blocks, block), WIDTH, d), own

    def _in_tiles(self, code: Code, tile: Callable[[Sequence[Any]], None]) -> None:
        """A few registers of rows at a time."""
        size = _SUMS // 2 + (self.registers % (_SUMS // 2) == 1)
        whole = self.registers // size
        code.each(whole, lambda index, _: tile([code.scaled(index, size, k) for k in range(size)]))
        if rest := range(whole * size, self.registers):
            tile(rest)


class _Kind(NamedTuple):
    """Of a slice. `shifts` are from its rows to their operands, where many slices have the same."""

    length: int
    banded: bool
    shifts: tuple[int, ...]


class Sparse:
    """Slices of a like length share a loop. Along a band, the operands of one are neighbours, and need no gathering.

    The code holds the addresses of its arrays, so it must outlive that.
    """

    def __init__(self, grouper: Grouper, slices: Sequence[Rows], source: Vector) -> None:
        laid = []
        for register, own in enumerate(slices):
            length = max(1, *map(len, own))
            length = length if length <= WIDTH else 1 << (length - 1).bit_length()
            rows = [[*((j, row[j]) for j in sorted(row)), *[(0, ZERO)] * (length - len(row))] for row in own]
            banded = all(row[k][0] == rows[0][k][0] + lane for k in range(length) for lane, row in enumerate(rows))
            shifts = tuple(j - register * WIDTH for j, _ in rows[0]) if banded and length <= UNROLLED else ()
            laid.append((_Kind(length, banded, shifts), [row[k] for k in range(length) for row in rows]))
        counts = Counter(kind for kind, _ in laid)
        kinds: dict[_Kind, list[tuple[int, list[tuple[int, Node]]]]] = {}
        for register, (kind, held) in enumerate(laid):
            kinds.setdefault(kind if counts[kind] > UNROLLED else kind._replace(shifts=()), []).append((register, held))
        entries = [entry for own in kinds.values() for _, held in own for entry in held]
        self.source, self.weights = source, grouper.table(tuple(weight for _, weight in entries))
        self.positions = np.array([j for j, _ in entries], np.int64)
        self.kinds = {kind: np.array([register for register, _ in own], np.int64) for kind, own in kinds.items()}

    def multiply(self, code: Code, table: Any, area: Any, write: Write) -> None:
        def add(_: Any, place: Any, operand: Any, so_far: Any) -> Any:
            return code.sum(so_far, code.times(code.load(table, self.weights, place), operand))

        self._over(code, area, add, write)

    def pull_weights(self, code: Code, d_table: Any, area: Any, seed: Seed) -> None:
        def add(register: Any, place: Any, operand: Any, so_far: Any) -> Any:
            code.store(d_table, self.weights, place, code.times(seed(register), operand), adding=True)
            return so_far

        self._over(code, area, add, lambda *_: None)

    def _over(self, code: Code, area: Any, visit: Visit, finish: Write) -> None:
        def loop(first: int, kind: _Kind, registers: np.ndarray) -> None:
            def sliced(index: Any, _: Any) -> None:
                register, start = _entry(code, registers, index), code.scaled(index, kind.length, first)

                def body(k: Any, sums: Sequence[Any]) -> list[Any]:
                    place = code.scaled(k, 1, start)
                    if kind.shifts:
                        operand = code.load(code.at(area, kind.shifts[k]), self.source, register)
                    else:
                        operand = self._operand(code, area, place, kind.banded)
                    return [visit(register, place, operand, sums[0])]

                finish(register, code.each(kind.length, body, [REGISTER(0.0)])[0])

            code.each(len(registers), sliced)

        first = 0
        for kind, registers in self.kinds.items():
            loop(first, kind, registers)
            first += kind.length * len(registers)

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
