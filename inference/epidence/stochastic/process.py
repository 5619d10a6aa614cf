"""A model as a jump process: the compiled expressions that the engine calls, and where it keeps each variable."""

import dataclasses
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce

import numpy as np

from epidence.compiling import lanes, simd
from epidence.compiling.native import Native, address_of, compiled
from epidence.language.expression import (
    SWITCH_TIME,
    TIME,
    ZERO,
    Node,
    apply,
    dependants,
    ordered,
    substitute,
    symbol,
    symbols,
    without_dots,
)
from epidence.language.model import Flow, Model
from epidence.quantities.draws import Draws, kernel_for
from epidence.solver.kernel import Array, python_function
from epidence.solver.system import TODAY_PREFIX, build_system
from epidence.stochastic import engine, vectors

EVENTS_PREFIX = "events:"
# Rates that change with time are held at their middle value over this many pieces of a day, at the least.
_PIECES = 8

_OPERATORS = {"add": " + ", "sub": " - ", "mul": " * ", "div": " / ", "pow": " ** ", "ge": " >= "}
_FUNCTIONS = {"choose": vectors.choose, **lanes.functions(vectors.WIDTH)}


class _Counted(Flow):
    """Its flux is the pace of the events that happened."""

    @property
    def flux(self) -> Node:
        return symbol(EVENTS_PREFIX + self.name)


def check_model(model: Model) -> None:
    if model.memory:
        raise model.document.place("memory", "derivative").error(
            "memory cannot be combined with chance events",
            "Leave out [memory] or --memory, or use the differential equations.",
        )
    for flow in model.flows:
        if (origin := model.structure.origins[flow.name]) != flow.source:
            raise model.document.place("flows", flow.template).error(
                f'the flow "{flow.name}" brings in those that another flow takes out of {origin}. As two chance events,'
                " they would not match",
                f'Write the move as one flow, with from = "{origin}" and to = "{flow.target}".',
            )


def check_reports(model: Model) -> None:
    """The compartments can be simulated whatever the series are."""
    for series in (series for series in model.series.values() if series.delay_sd):
        raise model.document.place("observe", series.template).error(
            f'the delay of "{series.template}" has an sd, and stochastic runs can delay reports only in stages',
            "Write it as delay = { mean = M, stages = K }. With K near (mean / sd)², it has the same shape.",
        )


@dataclass(frozen=True)
class Workspace:
    """The engine's record and scratch memory, for one thread."""

    record: np.ndarray
    owners: tuple[object, ...]

    @property
    def address(self) -> int:
        return address_of(self.record)


class Process:
    def __init__(self, model: Model, varying: tuple[str, ...]) -> None:
        check_model(model)
        self.model, self.kernel = model, kernel_for(model, varying)
        system = self.system = self.kernel.system
        self.queues = system.states[len(model.compartments) :]
        events = [EVENTS_PREFIX + flow.name for flow in model.flows]
        #: A compartment and a series may share a name, so the first `len(system.states)` are a namespace of their own.
        self.outputs = (*system.outputs, *events)
        self.void = len(system.states) + len(self.outputs)

        counted = dataclasses.replace(model, flows=tuple(_Counted(**vars(flow)) for flow in model.flows))
        rates = {f"rate:{flow.name}": flow.rate for flow in model.flows}
        driven, plain = build_system(counted, varying), build_system(model, varying, rates)
        slopes = dict(zip(driven.states, driven.derivatives, strict=True))
        self._rates = without_dots([plain.counters[name] for name in rates])
        self._signals = without_dots(
            [*(slopes[name] for name in self.queues), *(driven.counters[n] for n in system.counters)]
        )
        self._levels = without_dots(list(system.levels.values()))
        self._places = {symbol(name): f"y[{i}]" for i, name in enumerate(system.states)}
        self._places |= {symbol(name): f"y[{i}]" for i, name in enumerate(events, self.void - len(events))}

    @cached_property
    def _known(self) -> dict[Node, str]:
        """What the state does not change: constants, today's values, the time, and the parts made of those alone."""
        given = [*self.system.constants, *(TODAY_PREFIX + name for name in self.system.varying), TIME.name]
        known = {symbol(name): f"known[{i}]" for i, name in enumerate(given)}
        known[SWITCH_TIME] = known[TIME]
        return known | {node: f"known[{i}]" for i, node in enumerate(self._hoisted, len(given))}

    @cached_property
    def _hoisted(self) -> list[Node]:
        roots = [*self._rates, *self._signals, *self._levels]
        moving = dependants(roots, self._places)
        edge = [*roots, *(arg for node in ordered(roots) if node in moving for arg in node.args)]
        return [node for node in dict.fromkeys(edge) if node.args and node not in moving]

    @cached_property
    def _natives(self) -> dict[str, Native]:
        given = {node: place for node, place in self._known.items() if not node.args}
        # The queues' exits are the last of the system's, and set the Runge–Kutta step. One that the state moves is
        # taken as on day 0.
        exits = self.system.exits[len({flow.source for flow in self.model.flows} - {None}) :]
        exits = tuple(substitute(exits, dict(self.model.initial)))
        timing = [reduce(lambda a, b: apply("max", a, b), exits, ZERO), *self.system.breaks]
        prepared = {self._known[node]: node for node in self._hoisted} | _numbered(without_dots(timing))
        names = self._known | self._places
        fluxes = [r * symbol(f.source) if f.source else r for f, r in zip(self.model.flows, self._rates, strict=True)]
        # An empty compartment gives nobody, even if the rate divides by its size.
        guards = {f"out[{k}]": names[symbol(f.source)] for k, f in enumerate(self.model.flows) if f.source}
        return {
            "prepare": _compiled(prepared, given),
            "rates": _compiled(_numbered(fluxes), names, guards),
            "signals": _compiled(_numbered(self._signals), names),
            "levels": _compiled(_numbered(self._levels), names),
        }

    @cached_property
    def _tables(self) -> dict[str, np.ndarray]:
        model = self.model
        index: dict[str | None, int] = {name: i for i, name in enumerate(model.compartments)}
        used = {*symbols(self._rates), *(flow.source for flow in model.flows)}
        group = {name: i for i, members in enumerate(model.structure.groups) for name in members}
        tables = {
            "ends": [index.get(end, self.void) for flow in model.flows for end in (flow.source, flow.target)],
            "felt": [index[name] for name in model.compartments if name in used],
            "order": [index[name] for name in sorted(model.compartments, key=group.__getitem__)],
        }
        return {name: np.array(table, np.int64) for name, table in tables.items()}

    def compile(self) -> None:
        """Before threads ask for their workspaces."""
        _ = self._natives, self._tables

    def pieces(self, draws: Draws, days: int) -> int:
        timed = TIME.name in symbols([*self._rates, *self._signals])
        return _PIECES * draws.least_steps(self.kernel, days) if timed else 1

    def workspace(self, days: int, pieces: int, extra: int = 0) -> Workspace:
        """For blocks with `extra` variables of their owner's, who also fills in the record's fields for each call."""
        system, width = self.system, self.void + 2 + extra
        scratch = vectors.aligned(
            len(engine.SCRATCH), max(2 * width, 2 * engine.AHEAD, len(self._known), len(system.breaks) + 1)
        )
        fields = {
            "n_compartments": len(self.model.compartments),
            "n_queues": len(self.queues),
            "n_counters": len(system.counters),
            "n_flows": len(self.model.flows),
            "n_constants": len(system.constants),
            "n_varying": len(system.varying),
            "n_breaks": len(system.breaks),
            "n_felt": len(self._tables["felt"]),
            "width": width,
            "void": self.void,
            "pieces": pieces,
            "days": days,
        }
        fields |= {name: native.address for name, native in self._natives.items()}
        fields |= {
            name: address_of(x) for name, x in (*self._tables.items(), *zip(engine.SCRATCH, scratch, strict=True))
        }
        record = np.array([tuple(fields.get(name, 0) for name in engine.RECORD.names or ())], engine.RECORD)
        return Workspace(record, (scratch, self))

    def initial(self, draws: Draws) -> Array:
        """Day 0's states [draw, state], not yet in whole people."""
        if not self.queues:
            return np.hstack([draws.initial_state()[name] for name in self.model.compartments])
        return np.array([self.kernel.solve(*pair, 1)[0][0] for pair in zip(*draws.inputs(self.kernel, 0), strict=True)])


@lru_cache(maxsize=16)
def process_for(model: Model, varying: tuple[str, ...] = ()) -> Process:
    return Process(model, varying)


def _numbered(nodes: Sequence[Node]) -> dict[str, Node]:
    return {f"out[{i}]": node for i, node in enumerate(nodes)}


def _compiled(results: Mapping[str, Node], given: Mapping[Node, str], guards: Mapping[str, str] = {}) -> Native:
    """A function of (y, known, out) in lanes, which stores each result; 0 wherever its guard is not above 0."""
    names, lines = dict(given), ["def part(y, known, out):", "y, known, out = view(y), view(known), view(out)"]
    for node in ordered(results.values(), given):
        if node.op == "number":
            names[node] = f"({node.value!r})"
        elif node not in given:
            names[node] = f"w{len(lines)}"
            function = "" if node.op in _OPERATORS else "-" if node.op == "neg" else node.op
            arguments = _OPERATORS.get(node.op, ", ").join(names[arg] for arg in node.args)
            lines.append(f"{names[node]} = {function}({arguments})")
    for place, node in results.items():
        lines.append(
            f"{place} = " + (f"choose({guards[place]}, {names[node]}, 0.0)" if place in guards else names[node])
        )
    source = "\n    ".join([*lines, "return 0.0\n"])
    content = source + "".join(map(inspect.getsource, (lanes, simd, vectors)))
    return compiled(lambda: python_function(source, "part", _FUNCTIONS), "ppp", content)
