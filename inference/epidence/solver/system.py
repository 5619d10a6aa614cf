"""A model as differential equations with named outputs."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from epidence.language.covariates import COVARIATE_PREFIX
from epidence.language.expression import (
    ONE,
    SWITCH_TIME,
    TIME,
    ZERO,
    Node,
    apply,
    dependants,
    number,
    ordered,
    substitute,
    symbol,
    symbols,
    total,
)
from epidence.language.model import WEEKLY_PERSISTENCE, Memory, Model
from epidence.solver import timing
from epidence.solver.day_zero import DayZero
from epidence.solver.growth import Growth
from epidence.solver.reports import Delay, Echo, Reports

INFECTIONS, STEERED = "all:infections", "steered:value"
TODAY_PREFIX = "today:"
# Through each day a covariate is intercept + slope × t. Both are daily values, after those of the parameters.
INTERCEPT_PREFIX, SLOPE_PREFIX = "intercept:", "slope:"
# Each step with memory factors a matrix of twice this size.
_MOST_WITH_MEMORY = 120


@dataclass(frozen=True, eq=False)
class System:
    """`counters` are integrated over each day; `levels` are read at its end.

    The states are the compartments, then any queues of delayed reports. A `varying` parameter takes
    a value of its own on each day. `exits` are the rates at which states empty. The solver stops at `breaks`,
    and must resolve `curves`. `growths` are the symbols in `initial` that stand for an eigenvalue. At the start
    of each day, a `steered` parameter's value is replaced by an expression in it and in the state.
    An output that is `delayed` is given here as it is before its wait, and one with `echoes` without them.
    `families` names what each state and output is a level of.
    """

    states: tuple[str, ...]
    initial: tuple[Node, ...]
    derivatives: tuple[Node, ...]
    exits: tuple[Node, ...]
    counters: Mapping[str, Node]
    levels: Mapping[str, Node]
    constants: tuple[str, ...]
    parameters: tuple[str, ...]
    varying: tuple[str, ...]
    breaks: tuple[Node, ...]
    curves: tuple[Node, ...]
    growths: Mapping[str, Growth]
    steered: Mapping[str, Node]
    delayed: Mapping[str, Delay]
    echoes: tuple[Echo, ...]
    families: Mapping[str, str]
    memory: Memory | None

    @property
    def outputs(self) -> tuple[str, ...]:
        return (*self.counters, *self.levels)

    @property
    def moving(self) -> list[Node]:
        """Everything that is computed after day 0."""
        return [*self.derivatives, *self.counters.values(), *self.levels.values(), *self.steered.values()]

    @cached_property
    def hoisted(self) -> list[Node]:
        """The largest parts of that which hold for a whole solve, numbers aside."""
        moving, sources = self.moving, {*map(symbol, self.states), *map(_today, self.varying), TIME, SWITCH_TIME}
        changing = dependants(moving, sources)
        edge = [*moving, *(arg for node in ordered(moving) if node in changing for arg in node.args)]
        return [node for node in dict.fromkeys(edge) if node not in changing and node.op != "number"]

    @cached_property
    def fingerprint(self) -> str:
        """It differs between any two systems that differ."""
        roots = [*self.starting, *self.moving, *self.breaks, *([self.memory.order] if self.memory else [])]
        index = {node: i for i, node in enumerate(ordered(roots))}
        nodes = [(node.op, node.name, node.value, *map(index.get, node.args)) for node in index]
        growths = [(name, list(growth.entries)) for name, growth in self.growths.items()]
        names = (self.states, self.outputs, self.constants, self.varying, self.memory and self.memory.derivative)
        return hashlib.sha256(repr((nodes, list(map(index.get, roots)), growths, names)).encode()).hexdigest()

    @property
    def starting(self) -> list[Node]:
        """Everything that day 0's state, and the signals before it, are computed from. Gamma waits come after those."""
        grown = (entry for growth in self.growths.values() for entry in growth.entries.values())
        waits = symbols(node for delay in self.delayed.values() for node in (delay.shape, delay.scale))
        before = substitute([node for delay in self.delayed.values() for node in delay], dict.fromkeys(waits, ONE))
        return [*self.initial, *grown, *before]


def build_system(
    model: Model, varying: Sequence[str] = (), integrals: Mapping[str, Node] | None = None, steering: bool = False
) -> System:
    """With `steering`, the daily values of the model's steered parameter are its walk on infections, and the output
    STEERED holds the values that it takes.
    """
    varying = [name for name in varying if name in model.parameters]
    _check_waits(model, varying)
    derivatives = dict.fromkeys(model.compartments, ZERO)
    exits: dict[str, Node] = {}
    for flow in model.flows:
        if flow.source:
            exits[flow.source] = exits.get(flow.source, ZERO) + flow.rate
            derivatives[flow.source] -= flow.flux
        if flow.target:
            derivatives[flow.target] += flow.flux
    start = DayZero(model)
    reports = Reports(start)
    initial, derivatives, exits = (
        start.state | reports.initial,
        derivatives | reports.derivatives,
        exits | reports.exits,
    )
    infecting = set(model.structure.infections)
    counters = reports.counters | {INFECTIONS: total(flow.flux for flow in model.flows if flow.name in infecting)}
    counters |= integrals or {}
    steered = {model.steered: _steering(start, model.steered)} if steering and model.steered else {}
    levels = reports.levels | dict(zip([STEERED], map(symbol, steered), strict=False))

    moving = [*derivatives.values(), *counters.values(), *levels.values()]
    grown = [entry for growth in start.growths.values() for entry in growth.entries.values()]
    waits = [node for delay in reports.delayed.values() for node in delay]
    used = dict.fromkeys(symbols([*initial.values(), *moving, *grown, *waits, *steered.values()]))
    covariates = [name for name in model.covariates if COVARIATE_PREFIX + name in used]
    lines = {
        COVARIATE_PREFIX + name: _today(INTERCEPT_PREFIX + name) + _today(SLOPE_PREFIX + name) * TIME
        for name in covariates
    }
    today = {name: _today(name) for name in varying} | lines
    taken = {*initial, TIME.name, SWITCH_TIME.name, *model.parameters, *start.growths, *lines}
    settings = [name for name in used if name not in taken and not name.startswith(TODAY_PREFIX)]

    def daily(nodes: Mapping[str, Node], values: Mapping[str, Node] = today) -> dict[str, Node]:
        return dict(zip(nodes, substitute(list(nodes.values()), values), strict=True))

    corrected = model.document.rules > 1
    system = System(
        states=tuple(initial),
        initial=tuple(initial.values()),
        derivatives=tuple(daily(derivatives).values()),
        exits=tuple(daily(exits).values()),
        counters=daily(counters),
        levels=daily(levels),
        constants=(*model.parameters, *settings),
        parameters=tuple(model.parameters),
        varying=(*varying, *(prefix + name for prefix in (INTERCEPT_PREFIX, SLOPE_PREFIX) for name in covariates)),
        breaks=tuple(substitute(timing.breaks(moving), today)) if corrected else (),
        curves=timing.curves(moving, list(map(symbol, initial))) if corrected else (),
        growths=start.growths,
        steered=daily(steered, lines),
        delayed=reports.delayed,
        echoes=tuple(reports.echoes),
        families=_families(model) | reports.families | dict.fromkeys(integrals or (), "integrals"),
        memory=model.memory,
    )
    if model.memory:
        _check_memory(model, model.memory, system)
    return system


def _today(name: str) -> Node:
    return symbol(TODAY_PREFIX + name)


def _families(model: Model) -> dict[str, str]:
    return {name: f"{model.parts[name].template}:{i}" for own in model.wholes.values() for i, name in enumerate(own)}


def _check_waits(model: Model, varying: Sequence[str]) -> None:
    for series in model.series.values():
        used = symbols([series.delay, series.delay_sd]) if series.delay and series.delay_sd else []
        for name in (name for name in used if name in (*varying, *model.compartments, TIME.name, SWITCH_TIME.name)):
            raise model.document.place("observe", series.template).error(
                f'the delay of "{series.template}" has an sd, so it cannot change in time, as'
                f" {name.removeprefix('switch:')} does",
                "Keep its mean and sd constant, or write it as delay = { mean = ..., stages = 3 }, which can change.",
            )


def _check_memory(model: Model, memory: Memory, system: System) -> None:
    troubles = {
        "a walk on infections": (model.steered, "Let the transmission rate follow a plain walk: vary = true."),
        "a switch or a ramp that need not fall on whole days": (system.breaks, "Give it dates, or use `changes`."),
        "an order that changes in time": (memory.order.name in system.varying, "Change it from day 0 on."),
        f"over {_MOST_WITH_MEMORY} compartments": (len(model.compartments) > _MOST_WITH_MEMORY, "Merge some levels."),
    }
    for trouble, (found, hint) in troubles.items():
        if found:
            raise model.document.place("memory", "derivative").error(f"memory cannot be combined with {trouble}", hint)


def _steering(start: DayZero, name: str) -> Node:
    """The parameter's value that, at the start of a day, puts the susceptible at the risk that the walk says.

    The walk is a multiple of day 0's risk, and starts out at day 0's growth rate, which fades as its own slopes do.
    """
    infections = [flow for flow in start.model.flows if flow.infection and flow.source]
    flux = total(flow.flux for flow in infections)
    risk = substitute([flux], {name: ONE})[0] / total(
        symbol(str(source)) for source in dict.fromkeys(f.source for f in infections)
    )
    days = number(-7 / math.log(WEEKLY_PERSISTENCE))
    carried = apply("exp", start.behind(flux)[1] * days * (ONE - apply("exp", -TIME / days)))
    today = {other: _today(other) for other, p in start.model.parameters.items() if p.walk}
    return today[name] * carried * start.value(risk) / substitute([risk], today)[0]
