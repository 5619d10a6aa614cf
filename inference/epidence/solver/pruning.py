"""A system without the work that some of its outputs do not need."""

import dataclasses
from collections.abc import Collection

from epidence.language.expression import ZERO, Node, ordered
from epidence.solver.system import STEERED, System


def pruned(system: System, outputs: Collection[str], states: bool) -> System:
    """Every name keeps its place. Other outputs are 0. Unless `states` are wanted, those that nothing reads rest."""
    echoes = tuple(echo for echo in system.echoes if echo.target in outputs)
    kept = {*outputs, STEERED, *(echo.source for echo in echoes)}
    counters, levels = (
        {name: x if name in kept else ZERO for name, x in own.items()} for own in (system.counters, system.levels)
    )
    derivatives, seen = dict(zip(system.states, system.derivatives, strict=True)), set[Node]()
    roots = [
        *counters.values(),
        *levels.values(),
        *system.steered.values(),
        *system.breaks,
        *system.derivatives * states,
    ]
    while fresh := [node for node in ordered(roots, seen) if node not in seen]:
        seen.update(fresh)
        roots = [derivatives[node.name] for node in fresh if node.name in derivatives]
    read = {node.name for node in seen}
    return dataclasses.replace(
        system,
        derivatives=tuple(x if states or name in read else ZERO for name, x in derivatives.items()),
        counters=counters,
        levels=levels,
        delayed={name: delay for name, delay in system.delayed.items() if name in kept},
        echoes=echoes,
    )
