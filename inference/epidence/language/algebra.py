"""A model in symbols, for people to read: its equations and the formula of a reproduction number."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from epidence.language.covariates import COVARIATE_PREFIX, FIRST_VALUE_PREFIX
from epidence.language.expression import (
    POPULATION,
    SWITCH_TIME,
    TIME,
    ZERO,
    Node,
    fold,
    halves,
    substitute,
    symbol,
    symbols,
)
from epidence.language.model import Model, ReproductionNumber
from epidence.language.next_generation import next_generation
from epidence.language.parser import BASELINE_PREFIX, DATE_PREFIX, parse_expression
from epidence.language.strata import template_of

_LARGEST_MATRIX, _LONGEST_FORMULA = 12, 2000

_OPERATIONS: dict[str, Any] = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "neg": lambda a: -a,
    "pow": lambda a, b: sympy.Pow(a, b, evaluate=not b.is_number or bool(abs(b) < 50)),
    "min": sympy.Function("min"),
    "max": sympy.Function("max"),
    "ge": lambda a, b: sympy.Function("step")(b),
    "dot": lambda *args: sympy.Add(*map(sympy.Mul, *halves(args))),
    **{name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "sin", "cos")},
}


def to_sympy(nodes: Sequence[Node]) -> list[Any]:
    def leaf(node: Node) -> Any:
        if node.op == "number":
            return sympy.Integer(int(node.value)) if node.value.is_integer() else sympy.Float(node.value, 7)
        if node.name.startswith(DATE_PREFIX):
            return sympy.Symbol(f'day("{node.name.removeprefix(DATE_PREFIX)}")')
        if node.name.startswith(BASELINE_PREFIX):
            return sympy.Symbol("{}({})".format(*node.name.split(":")[-2:]))
        return sympy.Symbol(node.name.removeprefix(COVARIATE_PREFIX).removeprefix(FIRST_VALUE_PREFIX))

    return fold(nodes, leaf, lambda op, *args: _OPERATIONS[op](*args))


def equations(model: Model) -> list[tuple[str, str]]:
    """(left side, right side) of each differential equation and definition, in the file's own names.

    With strata an equation holds for every level, and with stages for a compartment as a whole.
    """
    content, last = (
        model.document.content,
        {model.parts[s.stages[0]].template: len(s.stages) for s in model.stays.values()},
    )
    terms: dict[str, list[str]] = {part.template: [] for part in model.parts.values()}
    for name, flow in content["flows"].items():
        rate, source, target = (str(flow.get(key, "")).strip() for key in ("rate", "from", "to"))
        rate = f"({rate})" if parse_expression(rate, strata=True).op in ("add", "sub") else rate
        flux = f"{rate} * {source}" if source else rate
        if (count := last.get(template_of(source))) and all(
            own.source and own.source.endswith(f".{count}") for own in model.flows if own.template == name
        ):
            flux = f"{count} * {flux}.{count}"
        if source == target:
            terms[template_of(source)].append(f"+ {source} @ {rate} − ({rate} @ 1) * {source}")
            continue
        for end, sign in ((target, "+"), (source, "−")):
            if end:
                terms[template_of(end)].append(f"{sign} {flux}" + f" (in {end})" * (end != template_of(end)))
    changes = [(f"d{name}/dt", " ".join(sums).removeprefix("+ ") or "0") for name, sums in terms.items()]
    return changes + [(name, str(text)) for name, text in content.get("define", {}).items()]


def formula(model: Model, number: ReproductionNumber, circulating: Sequence[str] = ()) -> str:
    """The spectral radius of F·V⁻¹ over some infected states in closed form, where it has a short one."""
    matrices = next_generation(number.flows, model.structure.infected).among(circulating or model.compartments)
    size = len(matrices.compartments)
    unwieldy = f"the spectral radius of F·V⁻¹ over {size} compartments (too long to print)"
    if size > _LARGEST_MATRIX:
        return unwieldy
    setting = {**_disease_free(model, number), TIME.name: number.time, SWITCH_TIME.name: number.time}
    new, movement = (
        {
            place: entry
            for place, entry in zip(matrix, substitute(list(matrix.values()), setting), strict=True)
            if entry is not ZERO
        }
        for matrix in (matrices.new, matrices.movement)
    )
    if sum(fold([*new.values(), *movement.values()], lambda _: 1, lambda _, *sizes: 1 + sum(sizes))) > _LONGEST_FORMULA:
        return unwieldy
    entries = sorted({row for row, _ in new})
    if not entries:
        return "0"
    f, v = (
        sympy.SparseMatrix(size, size, dict(zip(m, to_sympy(list(m.values())), strict=True))) for m in (new, movement)
    )
    # Each total rate of exit is one symbol while solving, so that it stays one factor.
    exits = {sympy.Dummy(): v[i, i] for i in range(size)}
    if 0 in exits.values():
        return "infinite: nobody leaves an infectious compartment"
    for i, name in enumerate(exits):
        v[i, i] = name
    stays = sympy.Matrix(v).LUsolve(sympy.eye(size)[:, entries])
    k = (f.applyfunc(sympy.factor)[entries, :] * stays).subs(exits)
    own = [i for i, row in enumerate(entries) if matrices.compartments[row] in (model.structure.side or ())]
    if len(entries) == 1:
        radius = sympy.factor_terms(k[0, 0])
    elif number.cycle and len(own) < len(entries):
        if len(entries) > 2 or not own:
            return f"the type reproduction number over {size} compartments (too long to print)"
        i, j = own[0], 1 - own[0]
        radius = sympy.factor_terms(k[i, i] + k[i, j] * k[j, i] / (1 - k[j, j]))
    elif len(entries) == 2:
        half = (k[0, 0] - k[1, 1]) / 2
        single = all(
            sympy.cancel(f[entries[0], i] * f[entries[1], j] - f[entries[0], j] * f[entries[1], i]) == 0
            for i in range(size)
            for j in range(i)
        )
        radius = k.trace() if single else k.trace() / 2 + sympy.sqrt(half**2 + k[0, 1] * k[1, 0])
    else:
        return unwieldy
    text = str(radius).replace("**", "^")
    return text if len(text) <= _LONGEST_FORMULA else unwieldy


def _disease_free(model: Model, number: ReproductionNumber) -> Mapping[str, Node]:
    """A compartment's name stands for its size in the disease-free state, unless it holds the whole population."""
    structure = model.structure
    protected = set(structure.protected)
    gone = set(structure.homes) | protected if number.unprotected else set(structure.homes) - protected
    state = {name: ZERO if name in gone else symbol(name) for name in model.compartments}
    if number.shares:
        shared = dict.fromkeys(model.shared_by(number), ZERO)
        return state | shared | {name: share * POPULATION for name, share in number.shares.items()}
    held = [
        name
        for name in model.compartments
        if name not in gone and (name in structure.susceptible or model.initial[name] is not ZERO)
    ]
    if structure.births:
        return state
    empty = {name: ZERO for name in model.compartments if name not in held}
    whole = len(held) == 1 and POPULATION.name in symbols(model.initial.values())
    return state | empty | ({held[0]: POPULATION} if whole else {})
