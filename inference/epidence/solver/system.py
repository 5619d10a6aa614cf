"""A model as differential equations with named outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from epidence.language.calculus import pullback
from epidence.language.expression import ONE, SWITCH_TIME, TIME, ZERO, Node, substitute, symbol, symbols, total
from epidence.language.model import Model
from epidence.language.parser import BASELINE_PREFIX

INFECTIONS = "all:infections"
TODAY_PREFIX = "today:"


@dataclass(frozen=True, eq=False)
class System:
    """`counters` are integrated over each day; `levels` are read at its end.

    The states are the compartments, then any queues of delayed reports. A `varying` parameter takes
    a value of its own on each day. `exits` are the rates at which states empty.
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

    @property
    def outputs(self) -> tuple[str, ...]:
        return (*self.counters, *self.levels)


def build_system(model: Model, varying: Sequence[str] = (), integrals: Mapping[str, Node] | None = None) -> System:
    initial = dict(model.initial)
    derivatives = dict.fromkeys(model.compartments, ZERO)
    exits: dict[str, Node] = {}
    for flow in model.flows:
        if flow.source:
            exits[flow.source] = exits.get(flow.source, ZERO) + flow.rate
            derivatives[flow.source] -= flow.flux
        if flow.target:
            derivatives[flow.target] += flow.flux
    fluxes = {flow.name: flow.flux for flow in model.flows}
    counters: dict[str, Node] = {}
    levels: dict[str, Node] = {}
    for name, series in model.series.items():
        signal = series.fraction * (series.level or total(fluxes[flow] for flow in series.flows))
        if series.delay:
            # An exponential wait is a first-order lag. It starts in balance with day 0.
            lagged = f"lagged:{name}"
            initial[lagged] = substitute([signal], {**model.initial, TIME.name: ZERO, SWITCH_TIME.name: ZERO})[0]
            exits[lagged] = ONE / series.delay
            derivatives[lagged] = (signal - symbol(lagged)) * exits[lagged]
            signal = symbol(lagged)
        (levels if series.level else counters)[name] = signal
    counters = _departures(model, counters) | counters
    if "active" not in levels and {"confirmed", "removed"} <= set(counters):
        initial["reported:active"] = symbol(BASELINE_PREFIX + "active")
        derivatives["reported:active"] = counters["confirmed"] - counters["removed"]
        levels["active"] = symbol("reported:active")
    counters[INFECTIONS] = total(flow.flux for flow in model.flows if flow.infection)
    counters |= integrals or {}

    moving = [*derivatives.values(), *counters.values(), *levels.values()]
    taken = {*initial, TIME.name, SWITCH_TIME.name, *model.parameters}
    settings = [name for name in symbols([*initial.values(), *moving]) if name not in taken]
    today = {name: symbol(TODAY_PREFIX + name) for name in varying}

    def daily(nodes: Mapping[str, Node]) -> dict[str, Node]:
        return dict(zip(nodes, substitute(list(nodes.values()), today), strict=True))

    return System(
        states=tuple(initial),
        initial=tuple(initial.values()),
        derivatives=tuple(daily(derivatives).values()),
        exits=tuple(daily(exits).values()),
        counters=daily(counters),
        levels=daily(levels),
        constants=(*model.parameters, *settings),
        parameters=tuple(model.parameters),
        varying=tuple(varying),
    )


def _departures(model: Model, counters: Mapping[str, Node]) -> dict[str, Node]:
    """`removed` (confirmed − active) and `recovered`, as sums of flows, where the model implies them."""
    if "recovered" in counters and "deaths" in counters:
        return {"removed": counters["recovered"] + counters["deaths"]}
    active = model.series.get("active")
    if active is None or active.level is None or active.delay:
        return {}
    weights = pullback([(active.level, ONE)], [symbol(name) for name in model.compartments])
    counted = {name: weight for name, weight in zip(model.compartments, weights, strict=True) if weight is not ZERO}
    if len(set(counted.values())) != 1 or set(symbols(counted.values())) & {*model.compartments, TIME.name}:
        return {}
    scale = active.fraction * next(iter(counted.values()))
    exits = [flow for flow in model.flows if flow.source in counted and flow.target not in counted]
    found = {"removed": scale * total(flow.flux for flow in exits)}
    if "deaths" in counters:
        found["recovered"] = scale * total(f.flux for f in exits if f.name not in model.series["deaths"].flows)
    return {name: node for name, node in found.items() if node is not ZERO}
