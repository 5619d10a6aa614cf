"""What an expression means for several levels together: I is everyone in I, and R / N the share of them all."""

from collections.abc import Sequence
from dataclasses import dataclass

from epidence.errors import listing
from epidence.language.arrays import Array
from epidence.language.entries import Entry
from epidence.language.expression import Node, fold
from epidence.language.scope import COMPARTMENT, TABLE, Scope


@dataclass(frozen=True)
class _Term:
    """`degree` is the power of the compartments that it grows with, if it has one. `total` is None where in doubt."""

    array: Array
    degree: int | None
    tabled: bool
    total: Array | None


def added_up(entry: Entry, written: Node, scope: Scope, kept: Sequence[str] = ()) -> Array:
    """An entry's expression over the `kept` dimensions alone."""
    arrays = scope.arrays

    def term(array: Array, degree: int | None, tabled: bool, otherwise: Array | None = None) -> _Term:
        extra = [axis for axis in array.axes if axis not in kept]
        counts = degree == 1 and not array.squared
        return _Term(array, degree, tabled, arrays.summed(array, extra) if counts else otherwise if extra else array)

    def leaf(node: Node) -> _Term:
        kind = scope.kinds.get(node.name)
        return term(scope.evaluate(node, scope.named), int(kind == COMPARTMENT), kind == TABLE)

    def combine(op: str, *args: _Term) -> _Term:
        totals = [arg.total for arg in args if arg.total]
        whole = len(totals) == len(args) and op not in ("pick", "sum", "matmul")
        # Dividing by a table may make a share, as R / size does, or a count, as I / days does.
        degree = (
            None if op == "div" and args[1].tabled and not args[1].degree and not args[1].total else _degree(op, args)
        )
        array = arrays.combine(op, *(arg.array for arg in args))
        return term(array, degree, any(arg.tabled for arg in args), arrays.combine(op, *totals) if whole else None)

    with entry.reading():
        array = scope.checked(scope.evaluate(written, scope.named))
    scope.check_over(entry, array, scope.strata.levels, "")
    if not (extra := [axis for axis in array.axes if axis not in kept]):
        return array
    with entry.reading():
        found: Array | None = fold([scope.inlined(written)], leaf, combine)[0].total
    if found is None:
        raise entry.error(
            f"differs by {listing(extra)}, and it is not plain how the levels add up",
            f'Say how, as in sum(R) / sum(size), or give a series by = "{extra[0]}".',
        )
    return found


def _degree(op: str, args: Sequence[_Term]) -> int | None:
    first, last = args[0].degree, args[-1].degree
    if first is None or last is None or op in ("neg", "pick", "sum"):
        return first if last is not None else None
    if op in ("mul", "matmul", "div"):
        return first - last if op == "div" else first + last
    return first if first == last and (first == 0 or op in ("add", "sub", "min", "max")) else None
