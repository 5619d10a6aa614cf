"""The [reproduction] section of a model file, and the numbers that its structure adds."""

import dataclasses
import datetime as dt
import itertools
import re
from collections.abc import Mapping, Sequence

from epidence.errors import listing, suggestion
from epidence.language.arrays import Array, dimension_of
from epidence.language.entries import Entry, check_name
from epidence.language.expression import ONE, ZERO, Node, number, substitute, symbol, total
from epidence.language.flows import with_rates
from epidence.language.model import Flow, Levels, ReproductionNumber, Structure
from epidence.language.next_generation import next_generation
from epidence.language.parser import date_symbol
from epidence.language.scope import COVARIATE, DEFINITION, PARAMETER, TABLE, Scope
from epidence.language.strata import template_of

WHO, CYCLE, UNPROTECTED = "{who}", "R0_cycle", "R0_all_susceptible"

_TAKEN = ("Rt", "R_start", "R_end", "chain", "draw", "intervals", "conditions", "formulas", "verdict", "flags")


def check_numbers(
    root: Entry, scope: Scope, flows: Sequence[Flow], structure: Structure, initial: Mapping[str, Node]
) -> dict[str, ReproductionNumber]:
    entries = {"R0": root["reproduction"]["R0"]} | {entry.name: entry for entry in root["reproduction"].children()}
    stated = {name: _reproduction(entry, root, scope, flows, structure, initial) for name, entry in entries.items()}
    basic, added = stated["R0"], {}
    if carriers(flows, structure):
        added[CYCLE] = dataclasses.replace(basic, name=CYCLE, cycle=True)
    if structure.protected and structure.people and not basic.shares:
        added[UNPROTECTED] = dataclasses.replace(basic, name=UNPROTECTED, unprotected=True)
    # A name that the file already uses keeps its meaning.
    return {"R0": basic} | {name: one for name, one in added.items() if name not in scope.kinds} | stated


def carriers(flows: Sequence[Flow], structure: Structure) -> tuple[str, ...]:
    """The infected states of vectors and environments that infection passes through between people."""
    spreading, side = next_generation(flows, structure.infected).compartments, structure.side
    return tuple(name for name in spreading if name not in side) if side and side & set(spreading) else ()


def _reproduction(
    entry: Entry, root: Entry, scope: Scope, flows: Sequence[Flow], structure: Structure, initial: Mapping[str, Node]
) -> ReproductionNumber:
    check_name(entry, entry.name)
    if entry.name in _TAKEN:
        raise entry.error("has a name that results use for something else", "Rename it.")
    entry.allow("susceptible", "set", "time", "description")
    shares = _shares(entry["susceptible"], scope, structure, initial)
    changed = _changed_flows(entry["set"], root, scope, flows) if entry["set"] else tuple(flows)
    when = entry["time"]
    dated = isinstance(when.value, dt.date) or re.fullmatch(r"\d{4}-\d\d-\d\d", str(when.value))
    time = date_symbol(when.date()) if dated else scope.single(when, scope.constant(when)) if when else ZERO
    conditions = [
        _who(entry["susceptible"].value or {}),
        f"the rates of {when.value}" if dated else f"the rates of day {when.value or 0}",
        *(f"{child.name} = {child.value}" for child in entry["set"].children()),
    ]
    description = entry["description"].text()
    stated = f"{description}: " * bool(description) + ", ".join(conditions)
    return ReproductionNumber(entry.name, changed, shares, time, stated)


def _shares(entry: Entry, scope: Scope, structure: Structure, initial: Mapping[str, Node]) -> dict[str, Node]:
    """The file's shares divide each level's people, so each is weighted by its level's size on day 0."""
    compartments, parts = scope.compartments, scope.compartments.parts
    entry.allow(*sorted(set(compartments.written) - {parts[name].template for name in compartments.infected}))
    if len({scope.strata.of(child.name) for child in entry.children()}) > 1:
        raise entry.error("names compartments with different strata", "Share out one kind of host only.")
    within: dict[Levels, dict[str, Node]] = {}
    for child in entry.children():
        each = scope.each(child, scope.constant(child), scope.strata.of(child.name), f"{child.name} does not")
        for cell, share in each.items():
            stages = compartments.stages(child.name, cell)
            within.setdefault(cell, {}).update(dict.fromkeys(stages, share / number(len(stages))))
    for own in within.values():
        values = [share.value for share in own.values()]
        if all(share.op == "number" for share in own.values()) and (min(values) < 0 or abs(sum(values) - 1) > 1e-6):
            raise entry.error("must be shares that add up to 1", "Give the immune their share too.")
    named = {name for own in within.values() for name in own}
    shared = set().union(*(group for group in (*structure.groups, structure.people or frozenset()) if group & named))
    sizes = {cell: total(initial[n] for n in parts if n in shared and parts[n].levels == cell) for cell in within}
    weights = {cell: size / total(sizes.values()) if cell else ONE for cell, size in sizes.items()}
    return {name: share * weights[cell] for cell, own in within.items() for name, share in own.items()}


def _who(shares: Mapping[str, object]) -> str:
    if len(shares) == 1:
        return f"everyone in {next(iter(shares))}"
    return listing(f"{share} in {name}" for name, share in shares.items()) or WHO


def _changed_flows(changes: Entry, root: Entry, scope: Scope, flows: Sequence[Flow]) -> tuple[Flow, ...]:
    settable = [name for name, kind in scope.kinds.items() if kind in (PARAMETER, DEFINITION, TABLE, COVARIATE)]
    marks: dict[str, Array] = {}
    given: dict[str, Node] = {}
    for child in sorted(changes.children(), key=lambda child: template_of(child.name) != child.name):
        if (name := template_of(child.name)) not in settable:
            raise changes.error(f'sets "{name}", which is not a parameter', suggestion(name, settable))
        old, new = marks.get(name, scope.named[name]), scope.running(scope.array(child))
        scope.check_over(child, new, old.axes, f"{name} does not")
        with child.reading():
            fixed = scope.strata.picked(child.name, [axis for axis in old.axes if axis in scope.strata.levels])
        # The new values are already written out, and may use the old ones, as in beta = "beta / 2".
        nodes = old.nodes
        for i, levels in enumerate(itertools.product(*(scope.strata.levels[dimension_of(a)] for a in old.axes))):
            if fixed.items() <= (cell := dict(zip(old.axes, levels, strict=True))).items():
                nodes[i] = symbol(f"set:{name}:{i}")
                given[nodes[i].name] = scope.arrays.at(new, cell)
        marks[name] = old.holding(nodes)
    named = scope.written_out(marks)

    def rate(entry: Entry) -> Array:
        array = scope.array(entry, named)
        return array.holding(substitute(array.nodes, scope.idle | scope.changing | given))

    return with_rates(root, scope, flows, rate)
