"""The [flows] section, repeated for each level and led through each stage."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from epidence.language.arrays import Array, column
from epidence.language.entries import MAX_ENTRIES, Entry
from epidence.language.expression import ZERO, Node, number, symbols
from epidence.language.model import Flow, Levels, Stay
from epidence.language.scope import Scope
from epidence.language.strata import NEXT, copy_name

MAX_FLOWS = 4 * MAX_ENTRIES


@dataclass
class Flows:
    """`copies` gives each entry's flows. The others lead from one stage to the next."""

    flows: list[Flow] = field(default_factory=list)
    copies: dict[str, list[Flow]] = field(default_factory=dict)
    stays: dict[str, Stay] = field(default_factory=dict)


def read_flows(root: Entry, scope: Scope, rate: Callable[[Entry], Array]) -> Flows:
    """`rate` writes out an entry's rate. No flow is yet marked as a new infection."""
    found, parts = Flows(), scope.compartments.parts
    paces: dict[tuple[str, ...], Node] = {}
    for entry in root["flows"].children():
        own = found.copies[entry.name] = []
        for name, levels, sources, targets, node in _moves(entry, scope, rate):
            if len(sources) < 2:
                ends = [(name, next(iter(sources), None), next(iter(targets), None))]
            elif _at_any_stage(entry, scope, sources, targets):
                alike = targets and parts[targets[0]].template == parts[sources[0]].template
                into = targets if alike else [next(iter(targets), None)] * len(sources)
                ends = [(f"{name}.{i}", *pair) for i, pair in enumerate(zip(sources, into, strict=True), 1)]
            else:
                ends, node = [(name, sources[-1], next(iter(targets), None))], number(len(sources)) * node
                paces[sources] = paces.get(sources, ZERO) + node
            own += [Flow(*end, node, infection=False, template=entry.name, levels=levels) for end in ends]
            if len(found.flows) + len(own) > MAX_FLOWS:
                raise entry.error(f"brings the model to over {MAX_FLOWS:,} flows, the limit", "Merge some levels.")
        found.flows += own
    for stages, pace in paces.items():
        part = parts[stages[0]]
        found.stays[part.whole] = Stay(stages, pace)
        found.flows += [
            Flow(f"{a} to {b}", a, b, pace, infection=False, template=f"stages of {part.template}", levels=part.levels)
            for a, b in pairwise(stages)
        ]
    _check(root, scope, found)
    return found


def with_rates(root: Entry, scope: Scope, flows: Sequence[Flow], rate: Callable[[Entry], Array]) -> tuple[Flow, ...]:
    """A model's flows with their rates written out in another way."""
    new = {flow.name for flow in flows if flow.infection}
    return tuple(replace(flow, infection=flow.name in new) for flow in read_flows(root, scope, rate).flows)


def _check(root: Entry, scope: Scope, found: Flows) -> None:
    staged = {scope.compartments.parts[stay.stages[0]].template for stay in found.stays.values()}
    for entry in root["stages"].children():
        if scope.compartments.counts[entry.name] > 1 and entry.name not in staged:
            raise entry.error(
                f"divide a stay that no flow ends: none leaves the last stage of {entry.name} alone",
                "Remove them, or give the flow that ends the stay any_stage = false.",
            )
    seen: dict[str, Flow] = {}
    for flow in found.flows:
        if (other := seen.setdefault(flow.name, flow)) is not flow:
            name = flow.name if flow.name in found.copies else other.template
            raise root["flows"][name].error(f'takes the name "{flow.name}", which another flow has', "Rename it.")


def _at_any_stage(entry: Entry, scope: Scope, sources: Sequence[str], targets: Sequence[str]) -> bool:
    """Ageing, travel and a new infection befall people however far they are through their stay."""
    if entry["any_stage"]:
        return entry["any_stage"].flag()
    if not targets:
        return False
    parts, infected = scope.compartments.parts, scope.compartments.infected
    spreading, used = {parts[name].template for name in infected}, symbols([scope.inlined(scope.parse(entry["rate"]))])
    caught = sources[0] not in infected and targets[0] in infected and not spreading.isdisjoint(used)
    return caught or parts[targets[0]].template == parts[sources[0]].template


def _moves(
    entry: Entry, scope: Scope, rate: Callable[[Entry], Array]
) -> Iterator[tuple[str, Levels, tuple[str, ...], tuple[str, ...], Node]]:
    """Each copy's name, its levels, the stages that it leaves and enters, and its rate.

    A flow belongs to the levels of its source. The target has the same, but for those that it names.
    """
    entry.allow("from", "to", "rate", "new_infection", "any_stage")
    compartments, strata = scope.compartments, scope.strata
    source, target = (
        compartments.find(e, e.text(), moving=e.name == "to") if e else None for e in (entry["from"], entry["to"])
    )
    nobody = entry.error("moves nobody", 'Give it a "from", a "to", or two different compartments.')
    if source == target and not (source and strata.of(source[0])):
        raise nobody
    if not entry["rate"]:
        raise entry.error("has no rate", 'Add rate = "...", per person in "from" and per day.')
    if entry["any_stage"]:
        entry["any_stage"].flag()
    rates = rate(entry["rate"])
    left, entered = (strata.of(end[0]) if end else () for end in (source, target))
    aims = target[1] if target else {}
    fixed = (source[1] if source else {}) | {name: level for name, level in aims.items() if name not in left}
    if any(level not in strata.levels[name] for name, level in fixed.items()):
        raise entry["to"].error(f'has "{NEXT}", but nobody comes from a level before', "Name the level.")
    # Within one compartment, a matrix gives the rate from its row's level to its column's.
    crossed = rates.squared if source and target and source[0] == target[0] else ()
    scope.check_over(entry["rate"], rates, [*left, *entered, *map(column, crossed)], "its compartments do not")
    moved = False
    for cell in strata.cells({*left, *entered}, fixed):
        here = dict(cell)
        if (aimed := _aimed(scope, here, aims)) is None:
            continue
        for there in strata.cells(crossed, aimed):
            sources = compartments.stages(source[0], here) if source else ()
            targets = compartments.stages(target[0], here | aimed | dict(there)) if target else ()
            node = scope.arrays.at(rates, here | {column(name): level for name, level in there})
            moved = moved or sources != targets
            if sources != targets and not (crossed and node is ZERO):
                free = tuple(pair for pair in cell if pair[0] not in fixed)
                yield copy_name(entry.name, free + there), cell, sources, targets, node
    if not moved:
        raise nobody


def _aimed(scope: Scope, here: Mapping[str, str], aims: Mapping[str, str]) -> dict[str, str] | None:
    """The levels that a flow's target names, or None past the last one."""
    aimed = dict(aims)
    for name, level in aims.items():
        if level not in (levels := scope.strata.levels[name]):
            if here[name] == levels[-1]:
                return None
            aimed[name] = levels[levels.index(here[name]) + 1]
    return aimed
