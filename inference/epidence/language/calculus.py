"""Reverse-mode derivatives of expressions."""

from collections.abc import Callable, Container, Iterable, Sequence
from functools import lru_cache

from epidence.language.expression import (
    ONE,
    ZERO,
    Node,
    apply,
    dependants,
    dot,
    halves,
    number,
    ordered,
    substitute,
    symbol,
    symbols,
)

_TINY = number(1e-300)


def _shares(node: Node, weight: Node) -> tuple[Node, ...]:
    """`weight` times the derivative of the node by each of its arguments."""
    a, b = node.args[0], node.args[-1]
    match node.op:
        case "add":
            return weight, weight
        case "sub":
            return weight, -weight
        case "neg":
            return (-weight,)
        case "mul":
            return weight * b, weight * a
        case "div":
            return weight * (ONE / b), -(weight * (ONE / b) * node)
        case "pow":
            # An empty compartment under a power must not make the derivative 0 * inf.
            positive = apply("max", a, _TINY)
            base = a if b.op == "number" and (b.value >= 1 or b.value.is_integer()) else positive
            return weight * b * apply("pow", base, b - ONE), weight * node * apply("log", positive)
        case "exp":
            return (weight * node,)
        case "log":
            return (weight / a,)
        case "sqrt":
            return (weight / (number(2) * apply("max", node, _TINY)),)
        case "sin":
            return (weight * apply("cos", a),)
        case "cos":
            return (-(weight * apply("sin", a)),)
        case "min" | "max":
            first = apply("ge", a, b) if node.op == "max" else apply("ge", b, a)
            return weight * first, weight * (ONE - first)
    return ZERO, ZERO


def pullback(
    weighted: Iterable[tuple[Node, Node]],
    inputs: Sequence[Node],
    held: Callable[[Node, int], bool] = lambda node, position: False,
) -> list[Node]:
    """The derivative of the sum of weight × expression by each input, the weights being constants.

    `held(node, position)` marks an argument of a node that is to count as a constant.
    """
    weights: dict[Node, Node] = {}
    for root, weight in weighted:
        weights[root] = weights.get(root, ZERO) + weight
    leaves = set(inputs)
    live = dependants(weights, leaves)
    # What dots pass back is gathered into dots, so that the derivative of a matrix product is one too.
    columns: dict[Node, list[tuple[Node, Node]]] = {}
    for node in reversed(ordered(weights, leaves)):
        if node in columns:
            weights[node] = weights.get(node, ZERO) + dot(reversed(columns.pop(node)))
        if node in leaves or node not in live or weights.get(node, ZERO) is ZERO:
            continue
        if node.op == "dot":
            first, second = halves(node.args)
            for position, (arg, other) in enumerate(zip(node.args, (*second, *first), strict=True)):
                if arg in live and not held(node, position):
                    columns.setdefault(arg, []).append((other, weights[node]))
            continue
        for position, (arg, share) in enumerate(zip(node.args, _shares(node, weights[node]), strict=True)):
            if arg in live and not held(node, position):
                weights[arg] = weights.get(arg, ZERO) + share
    return [weights.get(node, ZERO) for node in inputs]


def per_infected(flux: Node, infected: Sequence[Node]) -> list[Node]:
    """What one more person in each infected compartment adds to a flux, the setting held as it is.

    Denominators are held, and so is a factor that merely scales one which vanishes without infection
    (`exp(-k*I)` beside `I`). At the disease-free state this is the plain derivative.
    """
    nodes = ordered([flux])
    emptied = substitute(nodes, {node.name: ZERO for node in infected})
    vanishing = {node for node, rest in zip(nodes, emptied, strict=True) if rest is ZERO}

    def held(node: Node, position: int) -> bool:
        if node.op == "div":
            return position == 1
        if node.op == "pow":
            return node.args[1].op == "number" and node.args[1].value < 0
        partner = node.args[position - len(node.args) // 2]
        return node.op in ("mul", "dot") and node.args[position] not in vanishing and partner in vanishing

    return pullback([(flux, ONE)], infected, held)


@lru_cache(maxsize=2048)
def _per_infected(flux: Node, names: tuple[str, ...]) -> list[Node]:
    """A model's structure, its next-generation matrix and its queues of reports all ask this of each flow."""
    return per_infected(flux, [symbol(name) for name in names])


def driving(flux: Node, among: Container[str], besides: str | None = None) -> dict[str, Node]:
    """`per_infected` by name, for those of some compartments that add anything to a flux."""
    used = [name for name in symbols([flux]) if name in among and name != besides]
    shares = _per_infected(flux, tuple(used)) if used else []
    return {name: share for name, share in zip(used, shares, strict=True) if share is not ZERO}
