"""A model's series as outputs of its equations, with the queues or gamma waits that delay them."""

from typing import NamedTuple

from epidence.language.calculus import pullback
from epidence.language.covariates import COVARIATE_PREFIX
from epidence.language.expression import ONE, TIME, ZERO, Node, apply, number, symbol, symbols, total
from epidence.language.model import Series
from epidence.language.parser import BASELINE_PREFIX
from epidence.solver.day_zero import DayZero
from epidence.solver.growth import balance

# A gamma wait is never narrower than this share of its mean, nor shorter than so many days.
_NARROWEST, _SHORTEST = 1e-3, 1e-6


class Delay(NamedTuple):
    """A gamma wait. Up to day 0, the output that waits was steady + growing × e^(growth × t)."""

    shape: Node
    scale: Node
    growth: Node
    steady: Node
    growing: Node


class Echo(NamedTuple):
    """A counter that is added to another output after its gamma wait. A level takes its running total."""

    target: str
    source: str
    sign: int


class Reports:
    """The outputs, and the states that they need."""

    def __init__(self, start: DayZero) -> None:
        self.start, self.model = start, start.model
        self.initial: dict[str, Node] = {}
        self.derivatives: dict[str, Node] = {}
        self.exits: dict[str, Node] = {}
        self.counters: dict[str, Node] = {}
        self.levels: dict[str, Node] = {}
        self.delayed: dict[str, Delay] = {}
        self.echoes: list[Echo] = []
        #: For each state and output, what it is a level of.
        self.families: dict[str, str] = {}
        for name, series in self.model.series.items():
            signal = self.model.signal(series)
            if series.delay and series.delay_sd:
                self.delayed[name] = self._gamma(series, signal, series.delay, series.delay_sd)
            elif series.delay:
                signal = self._queued(series, signal, series.delay / number(series.stages))
            (self.levels if series.level else self.counters)[name] = signal
            self.families[name] = series.template
        for level in dict.fromkeys(name.removeprefix(s.template) for name, s in self.model.series.items()):
            self._add_implied(level)

    def _queued(self, series: Series, signal: Node, wait: Node) -> Node:
        """Each stage is a first-order lag. Reports are kept as a queue, so that none is lost if the delay changes."""
        corrected = self.model.document.rules > 1
        held, pace, leaving = wait if corrected and series.flows else ONE, ONE / wait, signal
        steady, growth = self.start.behind(signal) if corrected else (signal, ZERO)
        for stage in range(series.stages):
            lagged, leaving = f"lagged{stage or ''}:{series.name}", steady + (leaving - steady) / balance(growth, wait)
            self.initial[lagged], self.exits[lagged] = self.start.value(leaving * held), pace
            outflow = symbol(lagged) if held is ONE else symbol(lagged) * pace
            self.derivatives[lagged] = (signal - outflow) * (pace if held is ONE else ONE)
            self.families[lagged], signal = f"lagged{stage}:{series.template}", outflow
        return signal

    def _gamma(self, series: Series, signal: Node, mean: Node, sd: Node) -> Delay:
        possible = apply("ge", mean, ZERO) * apply("ge", sd, ZERO)
        mean = apply("max", mean, number(_SHORTEST))
        sd = apply("max", sd, mean * number(_NARROWEST))
        scale = sd * sd / mean
        steady, growth = self.start.behind(signal)
        growth, growing = (balance(growth, scale) - ONE) / scale, signal - steady
        if series.flows:
            # The mean of e^(growth × t) over the day before, in a form that has no 0 / 0.
            square, ratio = growth * growth, ONE
            for order in range(13, 1, -2):
                ratio = ONE + ratio * square / number(4 * order * (order - 1))
            growing = growing * ratio * apply("exp", growth * number(-0.5))
        return Delay(*map(self.start.value, (possible * mean / scale, scale, growth, steady, growing)))

    def _add_implied(self, level: str) -> None:
        """`removed` (confirmed − active), `recovered` and `active` of one level, where the model implies them."""
        confirmed, recovered, deaths, removed, active = (
            name + level for name in ("confirmed", "recovered", "deaths", "removed", "active")
        )
        parts = [name for name in (recovered, deaths) if name in self.counters]
        if len(parts) == 2:
            found = {removed: total(self.counters[name] for name in parts if name not in self.delayed)}
            self.echoes += [Echo(removed, name, 1) for name in parts if name in self.delayed]
        else:
            found, parts = {name + level: node for name, node in self._departures(level).items()}, []
        self.counters = found | self.counters
        self.families |= {name: name.removesuffix(level) for name in (*found, active)}
        if active not in self.levels and {confirmed, removed} <= set(self.counters):
            state = f"reported:{active}"
            self.initial[state], self.levels[active] = symbol(BASELINE_PREFIX + active), symbol(state)
            arriving = ZERO if confirmed in self.delayed else self.counters[confirmed]
            self.derivatives[state], self.families[state] = arriving - self.counters[removed], "reported:active"
            signs = {confirmed: 1} | dict.fromkeys(parts, -1)
            self.echoes += [Echo(active, name, sign) for name, sign in signs.items() if name in self.delayed]

    def _departures(self, level: str) -> dict[str, Node]:
        """As sums of the flows out of the compartments that `active` counts."""
        model, active = self.model, self.model.series.get("active" + level)
        if active is None or active.level is None or active.delay:
            return {}
        weights = pullback([(active.level, ONE)], [symbol(name) for name in model.compartments])
        counted = {name: weight for name, weight in zip(model.compartments, weights, strict=True) if weight is not ZERO}
        changing = {*model.compartments, TIME.name, *(COVARIATE_PREFIX + name for name in model.covariates)}
        if len(set(counted.values())) != 1 or set(symbols(counted.values())) & changing:
            return {}
        scale = active.fraction * next(iter(counted.values()))
        exits = [flow for flow in model.flows if flow.source in counted and flow.target not in counted]
        found = {"removed": scale * total(flow.flux for flow in exits)}
        if "deaths" + level in self.counters:
            fatal = model.series["deaths" + level].flows
            found["recovered"] = scale * total(flow.flux for flow in exits if flow.name not in fatal)
        return {name: node for name, node in found.items() if node is not ZERO}
