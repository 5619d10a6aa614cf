"""The expressions of many levels, rolled back into loops and matrix products.

Side by side, the levels' expressions mostly have the same operation at the top, which becomes one operation on
vectors. Where they differ, each is read as a sum of constants times terms, and alike terms form a vector that a matrix
multiplies. So any expressions can be rolled, and regular ones roll well.

A vector is padded to whole SIMD registers with twins of its last member. Twins are computed like the others, and
their derivatives add up to the member's, so nothing is ever masked.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from epidence.compiling.lanes import WIDTH
from epidence.language.expression import ONE, ZERO, Node, apply, halves, ordered, symbol, total

type Members = tuple[Node, ...]
type Row = dict[Node, Node]

FRAME, TABLE, RESULT = "frame", "table", "result"
# Up to so many alike terms in a sum are added one by one. More go through a matrix.
_FEW = 4


def padded[T](members: Sequence[T]) -> tuple[T, ...]:
    return (*members, *[members[-1]] * (-len(members) % WIDTH))


def _signed(sign: Node, factor: Node) -> Node:
    return -factor if sign is -ONE else sign * factor


def _parted(weight: Node) -> tuple[Node, Node]:
    """The numbers that multiply a weight, and the rest."""
    number = ONE
    while weight.op in ("mul", "div", "neg"):
        first, last = weight.args[0], weight.args[-1]
        if weight.op == "neg":
            number, weight = -number, first
        elif last.op == "number":
            number, weight = apply(weight.op, number, last), first
        elif weight.op == "mul" and first.op == "number":
            number, weight = number * first, last
        else:
            break
    return (number * weight, ONE) if weight.op == "number" else (number, weight)


@dataclass(frozen=True)
class Vector:
    """`size` members at an offset of an area. `depth` counts the steps before it is known."""

    area: str
    offset: int
    size: int
    depth: int = 0

    @property
    def registers(self) -> int:
        return -(-self.size // WIDTH)


@dataclass(frozen=True)
class Product:
    """`rows` hold the weights by position in `source`, for the target's twins too."""

    target: Vector
    source: Vector
    rows: tuple[dict[int, Node], ...]


@dataclass
class Block:
    """What computes some vectors of results. In a formula, each symbol names a vector; one of size 1 suits any size."""

    frame: int
    formulas: list[tuple[Vector, Node]] = field(default_factory=list)
    products: list[Product] = field(default_factory=list)
    results: list[Vector] = field(default_factory=list)


class Grouper:
    """A frame begins with the `families` of states. The table holds constants, and the `inputs`: values that change
    but are no states. `slots` says what belongs in each of its places.
    """

    def __init__(self, families: Sequence[Members], inputs: Iterable[Node], roots: Sequence[Node]) -> None:
        self.vectors: dict[Node, Vector] = {}
        self.slots: list[Node] = []
        self.states: list[Vector] = []
        self.inputs, self.width = set(inputs), 0
        self._tables: dict[Members, Vector] = {}
        self._places: dict[Node, tuple[Members, int]] = {}
        self._families = list(families)
        # What a changing node is made of, sums and constant factors aside; and the state that best tells its level.
        self._shapes: dict[Node, frozenset[int]] = dict.fromkeys(self.inputs, frozenset([-1]))
        self._ranks: dict[Node, tuple[int, int]] = {}
        self._kinds: dict[Hashable, int] = {}
        for family in families:
            self.states.append(Vector(FRAME, self.width, len(family)))
            self.width += len(padded(family))
            shape = self._shape(family)
            for position, state in enumerate(family):
                self._places[state], self._shapes[state], self._ranks[state] = (family, position), shape, (1, position)
        nodes = ordered(roots)
        self._users = Counter(arg for node in nodes for arg in node.args)
        for node in nodes:
            self._describe(node)

    def block(self, results: Sequence[Members]) -> Block:
        self._block, self._formulas = Block(self.width), dict[Members, Node]()
        self._stored = dict(zip(self._families, self.states, strict=True))
        formulas, offset = [self._formula(members) for members in results], 0
        last = 1 + max((vector.depth for vector in self._stored.values()), default=0)
        last = max([last, *map(self._depth, formulas)])
        for members, formula in zip(results, formulas, strict=True):
            self._block.results.append(Vector(RESULT, offset, len(members), last))
            self._block.formulas.append((self._block.results[-1], formula))
            offset += len(padded(members))
        return self._block

    def table(self, members: Members) -> Vector:
        if members not in self._tables:
            self._tables[members] = Vector(TABLE, len(self.slots), len(members))
            self.slots += padded(members)
        return self._tables[members]

    def _shape(self, kind: Hashable) -> frozenset[int]:
        return frozenset([self._kinds.setdefault(kind, len(self._kinds))])

    def _describe(self, node: Node) -> Node:
        if changing := [arg for arg in node.args if arg in self._shapes]:
            linear = node.op in ("add", "sub", "dot") or self._peeled(node)[1] is not node
            shapes = [self._shapes.get(arg) for arg in node.args]
            parts = frozenset[int]().union(*filter(None, shapes))
            self._shapes[node] = parts if linear else self._shape((node.op, *shapes))
            if ranks := [self._ranks[arg] for arg in changing if arg in self._ranks]:
                self._ranks[node] = sum(size for size, _ in ranks), min(ranks)[1]
        return node

    def _peeled(self, node: Node) -> tuple[Node, Node]:
        """A constant factor, and the rest."""
        factor = ONE
        while True:
            first, last = (node.args[0], node.args[-1]) if node.args else (node, node)
            if node.op == "neg":
                factor, node = -factor, first
            elif node.op in ("mul", "div") and last not in self._shapes:
                factor, node = apply(node.op, factor, last), first
            elif node.op == "mul" and first not in self._shapes:
                factor, node = factor * first, last
            else:
                return factor, node

    def _named(self, vector: Vector) -> Node:
        name = symbol(f"{vector.area}:{vector.offset}:{vector.size}:{vector.depth}")
        self.vectors[name] = vector
        return name

    def _depth(self, formula: Node) -> int:
        return 1 + max((self.vectors[node].depth for node in ordered([formula]) if node in self.vectors), default=0)

    def _new(self, size: int, depth: int) -> Vector:
        vector = Vector(FRAME, self._block.frame, size, depth)
        self._block.frame += vector.registers * WIDTH
        return vector

    def _kept(self, members: Members) -> Vector:
        """The members in memory."""
        if members not in self._stored:
            formula = self._formula(members)
            if (vector := self.vectors.get(formula)) is None or vector.size != len(members):
                vector = self._new(len(members), self._depth(formula))
                self._block.formulas.append((vector, formula))
            self._stored[members] = vector
        return self._stored[members]

    def _formula(self, members: Members) -> Node:
        if members not in self._formulas:
            self._formulas[members] = self._rolled(members)
        return self._formulas[members]

    def _rolled(self, members: Members) -> Node:
        first = members[0]
        if members in self._stored:
            return self._named(self._stored[members])
        if all(member is first for member in members):
            if first.op == "number":
                return first
            if len(members) > 1:
                return self._named(self._kept((first,)))
        if all(member in self.inputs or member not in self._shapes for member in members):
            return self._named(self.table(members))
        pairs = [self._peeled(member) if member in self._shapes else (ONE, member) for member in members]
        factors, rests = zip(*pairs, strict=True)
        if rests != members:
            return _signed(self._formula(factors), self._formula(rests))
        alike = all(member.op == first.op and member in self._shapes for member in members)
        if alike and first.op not in ("add", "sub", "dot", "symbol"):
            return apply(first.op, *(self._formula(args) for args in zip(*(m.args for m in members), strict=True)))
        return self._sum(members)

    def _terms(self, root: Node) -> Iterable[tuple[Hashable, Node, Node]]:
        """A sum's (kind, weight, term). A part that many others use too is left whole, to be computed once."""
        stack, opened = [(ONE, root)], set[Node]()
        while stack:
            weight, node = stack.pop()
            whole = node in opened or (node is not root and self._users[node] > 2)
            if node not in self._shapes:
                yield None, weight * node, ONE
            elif node.op in ("add", "sub") and not whole:
                opened.add(node)
                stack += [(weight if node.op == "add" else -weight, node.args[1]), (weight, node.args[0])]
            elif node.op == "dot" and not whole:
                for pair in zip(*halves(node.args), strict=True):
                    factor, term = pair if pair[1] in self._shapes else pair[::-1]
                    if factor not in self._shapes and term in self._shapes and self._peeled(term)[0].op == "number":
                        factor, term = factor * self._peeled(term)[0], self._peeled(term)[1]
                    if factor in self._shapes or term not in self._shapes or term in self._places:
                        stack.append((weight, self._describe(factor * term)))
                    else:
                        yield self._shapes[term], weight * factor, term
            else:
                factor, term = self._peeled(node)
                op = "add" if term.op in ("sub", "dot") else term.op
                yield (op, self._shapes[term]), _signed(weight, factor), term

    def _sum(self, members: Members) -> Node:
        kinds: dict[Hashable, list[Row]] = {}
        for index, member in enumerate(members):
            for kind, weight, term in self._terms(member):
                if kind not in kinds:
                    kinds[kind] = [{} for _ in members]
                kinds[kind][index][term] = kinds[kind][index].get(term, ZERO) + weight
        return total(self._weighted(rows) for rows in kinds.values())

    def _weighted(self, rows: list[Row]) -> Node:
        """The sum of one kind of terms in each row."""
        terms = list(dict.fromkeys(term for row in rows for term in row))
        if terms[0] in self._places:
            family = self._places[terms[0]][0]
            if len(family) == len(rows) and all(set(row) <= {state} for row, state in zip(rows, family, strict=True)):
                return self._column(rows, family)
            return self._product(rows, family)
        most = max(map(len, rows))
        if len(terms) == 1:
            return self._column(rows, (terms[0],) * len(rows))
        if most <= _FEW and len(terms) == sum(map(len, rows)) and most * len(rows) <= 2 * len(terms):
            columns = [[own[j] if j < len(own) else None for own in map(list, rows)] for j in range(most)]
            return total(self._gapped(rows, column) for column in columns)
        return self._product(rows, tuple(sorted(terms, key=lambda term: self._ranks.get(term, (0, 0))[1])))

    def _gapped(self, rows: list[Row], column: list[Node | None]) -> Node:
        """A row without a term takes another's, at the weight 0."""
        spare = next(filter(None, column))
        return self._column(rows, tuple(term or spare for term in column))

    def _column(self, rows: list[Row], terms: Members) -> Node:
        """A sign stays outside the weights, so that a flow is computed once for its source and its target."""
        weights = tuple(row.get(term, ZERO) for row, term in zip(rows, terms, strict=True))
        if all(weight.op == "neg" or weight.value < 0 for weight in weights):
            return -(self._formula(tuple(-weight for weight in weights)) * self._formula(terms))
        return self._formula(weights) * self._formula(terms)

    def _product(self, rows: list[Row], terms: Members) -> Node:
        source, position = self._kept(terms), {term: j for j, term in enumerate(terms)}
        target = self._new(len(rows), source.depth + 1)
        weights = [{position[term]: weight for term, weight in row.items()} for row in rows]
        # A factor that a row's weights share stays outside, so that each needs no derivative of its own.
        parts = [{j: _parted(weight) for j, weight in row.items()} for row in weights]
        shared = [{rest for _, rest in row.values()} or {ONE} for row in parts]
        factors = ONE
        if all(len(own) == 1 for own in shared):
            weights = [{j: number for j, (number, _) in row.items()} for row in parts]
            factors = self._formula(tuple(own.pop() for own in shared))
        self._block.products.append(Product(target, source, padded(weights)))
        return factors * self._named(target)
