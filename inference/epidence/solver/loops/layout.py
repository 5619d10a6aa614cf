"""A system laid out for the looped solver: its families as vectors, its blocks as code, and the record of both."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from epidence.compiling.lanes import WIDTH
from epidence.compiling.machine import bound
from epidence.compiling.native import Native
from epidence.language.calculus import pullback
from epidence.language.expression import (
    SWITCH_TIME,
    TIME,
    ZERO,
    Node,
    dependants,
    ordered,
    substitute,
    symbol,
    symbols,
    without_dots,
)
from epidence.solver.loops import program, stepping
from epidence.solver.loops.emission import Emitter
from epidence.solver.loops.functions import Functions
from epidence.solver.loops.grouping import Grouper, Vector, padded
from epidence.solver.system import TODAY_PREFIX, System

# With fewer levels, one line an equation is faster, as it can solve several draws at once.
FEWEST_LEVELS = 6


def has_loops(system: System) -> bool:
    return max(map(len, _gathered(system.families[name] for name in system.states)), default=0) >= FEWEST_LEVELS


def _gathered(keys: Iterable[Hashable]) -> list[list[int]]:
    """The positions of equal keys."""
    found: dict[Hashable, list[int]] = {}
    for position, key in enumerate(keys):
        found.setdefault(key, []).append(position)
    return list(found.values())


def _places(groups: Sequence[Sequence[int]], vectors: Sequence[Vector]) -> list[int]:
    found = {i: vector.offset + j for group, vector in zip(groups, vectors, strict=True) for j, i in enumerate(group)}
    return [found[i] for i in sorted(found)]


class Looped:
    """Unless `stored`, states are given for day 0 alone."""

    def __init__(self, system: System, stored: bool = True) -> None:
        self.system, self.stored = system, stored
        self.today = [symbol(TODAY_PREFIX + name) for name in system.varying]
        counters, daily = list(system.counters.values()), [*system.levels.values(), *system.breaks]
        moving = [*system.moving, *system.breaks]
        used = set(symbols(moving))
        families = _gathered(system.families[name] for name in system.states)
        read = [family for family in families if any(system.states[i] in used for i in family)]
        self.families = [*read, *(family for family in families if family not in read)]
        members = [tuple(symbol(system.states[i]) for i in family) for family in read]
        self.grouper = grouper = Grouper(members, [*self.today, TIME, SWITCH_TIME], moving)

        counted, shown = self._outputs(list(system.counters), counters), self._outputs(list(system.levels), daily)
        changes = [tuple(system.derivatives[i] for i in family) for family in self.families]
        self.blocks = {"stage": grouper.block([*changes, *(tuple(counters[i] for i in own) for own in counted)])}
        self.blocks |= {"day": grouper.block([tuple(daily[i] for i in own) for own in shown])} if daily else {}
        self.blocks |= {"steer": grouper.block([tuple(system.steered.values())])} if system.steered else {}
        results = self.blocks["stage"].results
        places = _places(shown, self.blocks["day"].results) if daily else []
        self.unread = results[len(read) : len(families)]
        self.tables: dict[str, Any] = {
            "states": _places(self.families, results[: len(families)]),
            "members": [i for family in read for i in padded(family)],
            "counters": _places(counted, results[len(families) :]),
            "levels": places[: len(system.levels)],
            "breaks": places[len(system.levels) :],
        }
        self.frame = max(block.frame for block in self.blocks.values())
        self.eigen = [
            symbol(part)
            for name, growth in system.growths.items()
            for part in (*(f"{side}{i}:{name}" for side in ("left", "right") for i in range(growth.size)), name)
        ]
        self.tape_width = self.frame * (len(system.breaks) + 1) + len(self.eigen) + WIDTH

    def _outputs(self, names: Sequence[str], nodes: Sequence[Node]) -> list[list[int]]:
        """Those that are no level of a series go with their like: the constants, and the states of a family."""
        system, states = self.system, set(self.system.states)
        changing = dependants(nodes, {*map(symbol, states), *self.grouper.inputs})
        return _gathered(
            system.families.get(name) or ("state", system.families[node.name])
            if name in system.families or node.name in states
            else (node if node in changing else None)
            for name, node in zip([*names, *[""] * (len(nodes) - len(names))], nodes, strict=True)
        )

    def entry(self, name: str, signature: str) -> Native:
        return bound(
            stepping.entry(name), signature, stepping.RECORD, self._reverse if name == "adjoint" else self._forward
        )

    @cached_property
    def _forward(self) -> dict[str, Any]:
        return self._fields(False)

    @cached_property
    def _reverse(self) -> dict[str, Any]:
        return self._fields(True)

    def _fields(self, reverse: bool) -> dict[str, Any]:
        system, grouper = self.system, self.grouper
        estimable = {*system.parameters, *system.growths}
        functions = Functions(Emitter(grouper, {*estimable, *(node.name for node in self.today)}), self.frame)
        stage = self.blocks["stage"]
        if reverse:
            functions.add_adjoint(stage, set(stage.results) - set(self.unread))
        else:
            functions.add_steps(stage)
        for name in (name for name in self.blocks if name != "stage"):
            functions.add_daily(name, self.blocks[name], reverse)
        blocks: dict[str, Any] = dict.fromkeys(stepping.FUNCTIONS.split(), 0) | functions.linked()
        blocks |= {"run": program.run(), "start": stepping.entry("start")}
        blocks |= {"leading": stepping.entry("leading") if system.growths else 0}
        columns = {node: column for column, node in enumerate(self.today)}
        tables = self.tables | {"today": [(slot, columns[x]) for slot, x in enumerate(grouper.slots) if x in columns]}
        instructions, values = self._program(estimable if reverse else set())
        arrays = {name: np.array(table, np.int64).ravel() for name, table in (tables | instructions).items()}
        widths = {name: sum(v.registers for v in block.results) * WIDTH for name, block in self.blocks.items()}
        first_today = len(system.constants) + len(self.eigen)
        sizes = {
            "values": values,
            "n_values": len(values),
            "n_constants": len(system.constants),
            "n_varying": len(self.today),
            "n_eigen": len(self.eigen),
            "first_today": first_today,
            "first_seed": first_today + len(self.today) + 2,
            "read": grouper.width,
            "width": widths["stage"],
            "frame": self.frame,
            "results": max(widths.values()),
            "stored": self.stored or "day" in self.blocks,
            "timed": not {*self.today, TIME, SWITCH_TIME}.isdisjoint(ordered(system.exits)),
            "steered": next(map(system.varying.index, system.steered), -1),
        }
        return blocks | arrays | {f"n_{name}": len(array) for name, array in arrays.items()} | sizes

    def _program(self, estimable: set[str]) -> tuple[dict[str, Any], np.ndarray]:
        """The tables of all that is computed once, and the values that it starts from."""
        system, grouper = self.system, self.grouper
        slots = without_dots([ZERO if node in grouper.inputs else node for node in grouper.slots])
        initial = without_dots([system.initial[i] for family in self.families for i in padded(family)])
        entries = without_dots([entry for growth in system.growths.values() for entry in growth.entries.values()])
        exits = without_dots(substitute(system.exits, dict(zip(system.states, system.initial, strict=True))))
        live = dependants(slots, set(map(symbol, estimable)))
        seeded = [slot for slot, node in enumerate(slots) if node in live]
        seeds = [symbol(f"seed:{j}") for j in range(grouper.width + len(seeded))]
        ends = list(zip([*initial[: grouper.width], *(slots[slot] for slot in seeded)], seeds, strict=True))
        growths, cells, first = [], list[int](), 0
        for (name, growth), seed in zip(
            system.growths.items(), pullback(ends, list(map(symbol, system.growths))), strict=True
        ):
            for (i, j), entry in zip(growth.entries, entries[len(cells) :], strict=False):
                ends.append((entry, seed * symbol(f"left{i}:{name}") * symbol(f"right{j}:{name}")))
                cells.append(i * growth.size + j)
            growths.append((growth.size, first, 2 * len(cells)))
            first += 2 * growth.size + 1
        gradient = pullback(ends, [symbol(name) for name in system.parameters if name in estimable])
        own = program.Program([*map(symbol, system.constants), *self.eigen, *self.today, TIME, SWITCH_TIME, *seeds])
        known = set(ordered([*entries, *slots, *initial]))
        tables = {
            "entry_code": own.instructions(entries),
            "start_code": own.instructions([*slots, *initial], set(ordered(entries))),
            "pace_code": own.instructions(exits, known),
            "reverse_code": own.instructions(gradient, known),
            "growths": growths,
            "entries": list(zip(cells, own.places(entries), strict=True)),
            "seeded": seeded,
        }
        placed = {"slots": slots, "initial": initial, "exits": exits, "gradient": gradient}
        return tables | {name: own.places(nodes) for name, nodes in placed.items()}, own.values()
