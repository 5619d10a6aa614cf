"""A model with a batch of parameter values: one point, or a posterior. Every analysis starts from this."""

import contextlib
import dataclasses
import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from epidence.errors import InputError, listing
from epidence.language.covariates import COVARIATE_PREFIX, FIRST_VALUE_PREFIX
from epidence.language.expression import POPULATION, SWITCH_TIME, TIME, Node, evaluate, symbols
from epidence.language.model import Model, Named
from epidence.language.parser import BASELINE_PREFIX, DATE_PREFIX
from epidence.quantities import memory as remarks
from epidence.solver import timing
from epidence.solver.batch import MAX_STEPS
from epidence.solver.day_zero import starting_state
from epidence.solver.kernel import Array, Kernel
from epidence.solver.system import INFECTIONS, SLOPE_PREFIX, STEERED, build_system

MAX_DAYS = 36_500
_FLOATS_AT_ONCE = 8_000_000

type When = str | int | dt.date


def check_population(population: float | None) -> None:
    if population is not None and not 0 < population < math.inf:
        raise InputError(f"--population must be above 0, not {population:g}.")


def as_date(when: When, option: str, day_zero: dt.date | None = None) -> dt.date:
    """With `day_zero`, a day's number will do."""
    if isinstance(when, dt.date):
        return dt.date(when.year, when.month, when.day)
    with contextlib.suppress(ValueError, OverflowError):
        if day_zero and len(str(when)) < 7:
            return day_zero + dt.timedelta(int(when))
        if 1600 < (date := dt.date.fromisoformat(str(when).strip())).year < 2200:
            return date
    raise InputError(
        f'{option} "{when}" is not a date. Write it as YYYY-MM-DD{", or as a day number" * bool(day_zero)}.'
    )


@dataclass(frozen=True)
class Setting:
    """What a model's expressions take from outside it."""

    start: dt.date | None
    population: float | None
    baseline: Mapping[str, float]

    def value(self, name: str) -> float:
        if name.startswith(BASELINE_PREFIX):
            return self.baseline.get(name.removeprefix(BASELINE_PREFIX), 0.0)
        if name == POPULATION.name:
            if self.population is None:
                raise InputError("The model needs the population. Give --population N, or population in [defaults].")
            return self.population
        if self.start is None:
            raise InputError("The model uses dates, so it needs day 0. Give --start DATE, or start in [defaults].")
        return float((dt.date.fromisoformat(name.removeprefix(DATE_PREFIX)) - self.start).days)


@lru_cache(maxsize=64)
def kernel_for(model: Model, varying: tuple[str, ...] = (), steering: bool = False) -> Kernel:
    return Kernel(build_system(model, varying, steering=steering))


@dataclass(frozen=True)
class Paths:
    """Solutions as arrays of [draw, day]. A counter holds each day's new events."""

    states: Mapping[str, Array]
    outputs: Mapping[str, Array]
    solved: np.ndarray

    @property
    def days(self) -> int:
        return self.outputs[INFECTIONS].shape[1] - 1


@dataclass(frozen=True)
class Draws:
    """`values` holds an array [draw] for every parameter, and `daily` one of [draw, day] for those that vary.

    Past its last day, a varying parameter keeps its last value.
    """

    model: Model
    setting: Setting
    values: Mapping[str, Array]
    daily: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def at_point(cls, model: Model, setting: Setting) -> "Draws":
        return cls(model, setting, {name: np.array([p.value]) for name, p in model.parameters.items()})

    def __len__(self) -> int:
        return len(next(iter(self.values.values()), [0]))

    def take(self, index: Any) -> "Draws":
        values = {name: array[index] for name, array in self.values.items()}
        return dataclasses.replace(self, values=values, daily={name: a[index] for name, a in self.daily.items()})

    def thinned(self, most: int) -> "Draws":
        return self.take(spread(len(self), most))

    def scope(self, nodes: Sequence[Node], time: Any = 0.0) -> dict[str, Any]:
        """What the expressions need, the state aside, as arrays that broadcast to [draw, time]."""
        time = np.atleast_2d(time)
        found: dict[str, Any] = {TIME.name: time, SWITCH_TIME.name: time}
        for name in symbols(nodes):
            if name in self.daily:
                days = np.clip(time, 0, self.daily[name].shape[1] - 1).astype(int)
                found[name] = np.take_along_axis(self.daily[name], days, axis=1)
            elif name in self.values:
                found[name] = self.values[name][:, None]
            elif name.startswith(COVARIATE_PREFIX):
                found[name] = self.model.covariates[name.removeprefix(COVARIATE_PREFIX)].at(self.setting.start, time)
            elif name == POPULATION.name or name.startswith((BASELINE_PREFIX, DATE_PREFIX, FIRST_VALUE_PREFIX)):
                found[name] = self.given(name)
        return found

    def given(self, name: str) -> float:
        """A constant that is no parameter."""
        if name.startswith(FIRST_VALUE_PREFIX):
            return float(self.model.covariates[name.removeprefix(FIRST_VALUE_PREFIX)].at(self.setting.start, 0))
        return self.setting.value(name)

    def constant(self, nodes: Sequence[Node]) -> list[Array]:
        """Expressions that hold for the whole run, each as [draw, 1]."""
        scope = dataclasses.replace(self, daily={}).scope(nodes)
        return [value + np.zeros((len(self), 1)) for value in evaluate(nodes, scope)]

    def stated_state(self) -> dict[str, Array]:
        """Day 0 with the stages of each stay filled equally. It is quicker, where only their sums matter."""
        return dict(zip(self.model.initial, self.constant(list(self.model.initial.values())), strict=True))

    def initial_state(self) -> dict[str, Array]:
        state, growths = starting_state(self.model) if self.model.stays else (self.model.initial, {})
        fixed = dataclasses.replace(self, daily={})
        rates = {name: growth.value(fixed.scope(list(growth.entries.values()))) for name, growth in growths.items()}
        values = evaluate(list(state.values()), fixed.scope(list(state.values())) | rates)
        return {name: value + np.zeros((len(self), 1)) for name, value in zip(state, values, strict=True)}

    def assumptions(self, days: int) -> list[str]:
        """A sentence for each covariate that ends before the last day, for overfilled levels, and for memory."""
        starts = ((own, self.setting.start or own.origin) for own in self.model.covariates.values())
        ended = [own.assumption for own, start in starts if start and (own.dates[-1] - start).days < days]
        return ended + self.overfilled() + remarks.oddities(self.model)

    def overfilled(self) -> list[str]:
        """A sentence if [initial] seems to give each level the whole population."""
        model, population = self.model, self.setting.population
        if not (model.strata and population and POPULATION.name in symbols(model.initial.values())):
            return []
        people = model.structure.people or ()
        held = sum(float(np.median(x)) for name, x in self.thinned(50).stated_state().items() if name in people)
        return [
            f"The levels together hold {held:,.0f} people, {held / population:.2g} times the population. Share it out"
            ' in [initial] with a table, as in S = "share * population".'
        ] * (held > 1.5 * population)

    def inputs(self, kernel: Kernel, days: int) -> tuple[Array, Array]:
        """The kernel's constants [draw, constant] and daily values [draw, day, varying]."""
        constants = np.empty((len(self), len(kernel.system.constants)))
        for column, name in enumerate(kernel.system.constants):
            constants[:, column] = self.values[name] if name in self.values else self.given(name)
        daily = np.empty((len(self), days + 1, len(kernel.system.varying)))
        for column, name in enumerate(kernel.system.varying):
            path = self.daily.get(name, self.values[name][:, None]) if name in self.values else self._line(name, days)
            daily[:, :, column] = path[:, np.minimum(np.arange(days + 1), path.shape[1] - 1)]
        return constants, daily

    def _line(self, name: str, days: int) -> Array:
        """A covariate's intercept or slope on each day, as [1, day]."""
        time = np.arange(days + 2.0)
        values = self.model.covariates[name.partition(":")[2]].at(self.setting.start, time)[None]
        return np.diff(values) if name.startswith(SLOPE_PREFIX) else values[:, :-1] - np.diff(values) * time[:-1]

    def solve(self, days: int, kernel: Kernel | None = None, strict: bool = True) -> Paths:
        """Every draw to a relative 1e-5. One that cannot be solved is an error, or NaN if not `strict`."""
        if not 1 <= days <= MAX_DAYS:
            raise InputError(f"The number of days must be from 1 to {MAX_DAYS:,}, not {days:,}.")
        kernel = kernel or kernel_for(self.model, tuple(self.daily))
        if strict:
            self.check_signs(self.stated_state())
        states, out, steps = self._solved(kernel, days)
        if self.model.structure.overdrawing and self.model.document.rules > 1:
            below = (states < -1e-6 * np.maximum(states.max(axis=1, keepdims=True), 1e-3)) & (steps > 0)[:, None, None]
            if strict and below.any():
                raise self._overdrawn(*np.argwhere(below)[0])
            steps[below.any(axis=(1, 2))] = 0
        states[steps == 0] = out[steps == 0] = np.nan
        names = self.model.compartments
        paths = Paths(
            {name: states[:, :, i] for i, name in enumerate(names)},
            {name: out[:, :, i] for i, name in enumerate(kernel.system.outputs)},
            steps > 0,
        )
        if strict and not paths.solved.all():
            raise InputError(
                f"{self.model.name} cannot be solved even with {MAX_STEPS:,} steps a day: a rate is too fast, grows"
                f" without bound or divides by zero.{self._at(int(np.argmin(steps)), list(self.values))}\n"
                f"{remarks.unsolvable(self.model)}"
                "Rates are per day. Merge a compartment that empties within minutes with the next one."
            )
        if strict:
            some = spread(len(self), 100)
            self.take(some).check_signs({name: path[some] for name, path in paths.states.items()})
        return paths

    def _solved(self, kernel: Kernel, days: int) -> tuple[Array, Array, np.ndarray]:
        """As `solve_batch`, without the queues. A large batch goes in parts, and each path of it is contiguous."""
        least, kept = self.least_steps(kernel, days), len(self.model.compartments)
        size = max(_FLOATS_AT_ONCE // ((days + 1) * len(kernel.system.states)), 16)
        if len(self) <= size:
            states, out, steps = kernel.solve_batch(*self.inputs(kernel, days), least)
            return states[:, :, :kept], out, steps
        states, out = (
            np.empty((n, len(self), days + 1)).transpose(1, 2, 0) for n in (kept, len(kernel.system.outputs))
        )
        steps = np.empty(len(self), np.int64)
        for part in (slice(first, first + size) for first in range(0, len(self), size)):
            found, out[part], steps[part] = kernel.solve_batch(*self.take(part).inputs(kernel, days), least)
            states[part] = found[:, :, :kept]
        return states, out, steps

    def steered(self, days: int) -> "Draws":
        """From draws whose steered parameter holds its walk on infections, to those with the values that it takes."""
        if not (name := self.model.steered):
            return self
        paths = self.solve(max(days, 1), kernel_for(self.model, tuple(self.daily), True), strict=False)
        return dataclasses.replace(self, daily={**self.daily, name: paths.outputs[STEERED].copy()})

    def least_steps(self, kernel: Kernel, days: int) -> int:
        """The steps a day that miss no pulse in the rates, judged on a few of the draws."""
        curves = kernel.system.curves
        few = [self.take([index]) for index in spread(len(self), 3 if curves else 0)]
        scopes = ({name: np.ravel(x)[0] for name, x in one.scope(curves).items()} for one in few)
        return max((timing.least_steps(curves, scope, days) for scope in scopes), default=1)

    def _overdrawn(self, draw: int, day: int, column: int) -> InputError:
        model, name = self.model, self.model.compartments[column]
        written = model.document.content["flows"]
        suspects = [
            flow for flow in model.flows if flow.name in model.structure.overdrawing and flow.template in written
        ]
        flow = next((flow for flow in suspects if flow.source == name), suspects[0])
        rate = str(written[flow.template]["rate"]).strip()
        used = [parameter for parameter in symbols([flow.rate]) if parameter in self.values]
        return model.document.place("flows", flow.template).error(
            f'the flow "{flow.name}" goes on when {flow.source} is empty, and takes {name} below 0 on day'
            f" {day}.{self._at(draw, used)}",
            f'Cap its rate, so that it slows as {flow.source} runs out: rate = "min({rate}, 1)".',
        )

    def check_signs(self, state: Mapping[str, Array]) -> None:
        """Refuse negative rates, delays, fractions and starting numbers, along states [draw, day]."""
        self._check_order()
        model, days = self.model, np.arange(next(iter(state.values())).shape[1])
        rates = [flow.rate for flow in model.flows]
        scope = self.scope(model.expressions, days) | {name: np.maximum(x, 0) for name, x in state.items()}
        checks: list[tuple[str, Named, str, Node, Any]] = [
            ("initial", model.parts[name], "initial value", model.initial[name], x[:, :1]) for name, x in state.items()
        ]
        for flow, rate in zip(model.flows, evaluate(rates, scope), strict=True):
            checks.append(("flows", flow, "rate", flow.rate, rate))
        for series in model.series.values():
            shares = [("fraction", node) for node in (series.fraction, *series.weights)]
            for kind, node in (*shares, ("delay", series.delay), ("delay's sd", series.delay_sd)):
                checks += [("observe", series, kind, node, evaluate([node], scope)[0])] if node else []
        for section, named, kind, node, result in checks:
            result = np.broadcast_to(result, (len(self), np.shape(result)[-1] if np.ndim(result) else 1))
            for draw, day in np.argwhere(result < -1e-9)[:1]:
                used = [name for name in symbols([node]) if name in self.values]
                raise model.document.place(section, named.template).error(
                    f'the {kind} of "{named.name}" is negative ({result[draw, day]:.4g}) on day'
                    f" {day}.{self._at(draw, used)}",
                    "Change the values, the priors or the population so that it stays at or above 0.",
                )

    def _check_order(self) -> None:
        orders = self.constant([self.model.memory.order])[0] if self.model.memory else np.ones(0)
        for order in orders[~((orders > 0) & (orders <= 1))][:1]:
            raise InputError(f"The order of memory is {order:.4g}. Keep it above 0 and at most 1, which is no memory.")

    def _at(self, draw: int, names: Sequence[str]) -> str:
        return f" There, {listing(f'{n} = {self.values[n][draw]:.4g}' for n in names)}." if names else ""


def spread(count: int, most: int) -> np.ndarray:
    """At most `most` indices, evenly through a batch."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def interval(draws: Array) -> Array:
    """Lower, median and upper along the first axis. An infinite draw stays infinite."""
    return np.quantile(draws, (0.025, 0.5, 0.975), axis=0, method="linear" if np.isfinite(draws).all() else "nearest")
