"""A checked model. Its expressions have their definitions written out, and are trusted from here on."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from epidence.language.document import Document
from epidence.language.expression import Node, symbol
from epidence.language.priors import Prior

LIKELIHOODS = ("increments", "totals")


@dataclass(frozen=True)
class Flow:
    name: str
    source: str | None
    target: str | None
    rate: Node
    infection: bool

    @property
    def flux(self) -> Node:
        """People a day."""
        return self.rate * symbol(self.source) if self.source else self.rate


@dataclass(frozen=True)
class Walk:
    """A random walk on a parameter's logarithm: a knot `every` few days, and a prior for its sd over a week."""

    every: int
    scale: Prior


@dataclass(frozen=True)
class Change:
    """`size` and `day` name parameters: the factor, and the days from `first` to the middle of the change."""

    parameter: str
    size: str
    day: str
    first: dt.date | float
    over: float


@dataclass(frozen=True)
class Parameter:
    name: str
    value: float
    prior: Prior | None = None
    range: tuple[float, float] | None = None
    reason: str = ""
    walk: Walk | None = None


@dataclass(frozen=True)
class Series:
    """How the model explains a series: as a sum of flows, or else as a level."""

    name: str
    flows: tuple[str, ...]
    level: Node | None
    fraction: Node
    delay: Node | None
    dispersion: Prior | float
    weekday: Prior | None = None


@dataclass(frozen=True)
class ReproductionNumber:
    """The conditions of a named reproduction number, and the flows under them."""

    name: str
    flows: tuple[Flow, ...]
    shares: Mapping[str, Node]
    time: Node
    conditions: str


@dataclass(frozen=True)
class Control:
    """A rate that may be set each day between 0 and `upper`, at `cost` times its square."""

    name: str
    upper: float
    cost: float
    strategy: str


@dataclass(frozen=True)
class Objective:
    """The problem of control. Its `flows` use the controls; in the model's own, every control is 0."""

    controls: tuple[Control, ...]
    flows: tuple[Flow, ...]
    burden: Node
    recovered: Node | None
    days: int


@dataclass(frozen=True)
class Defaults:
    data: str | None = None
    region: str | None = None
    start: dt.date | None = None
    end: dt.date | None = None
    population: float | None = None
    likelihood: str = "increments"
    series: tuple[str, ...] = ()
    baseline: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    description: str
    compartments: tuple[str, ...]
    infected: tuple[str, ...]
    definitions: Mapping[str, Node]
    flows: tuple[Flow, ...]
    parameters: Mapping[str, Parameter]
    initial: Mapping[str, Node]
    series: Mapping[str, Series]
    reproduction: Mapping[str, ReproductionNumber]
    objective: Objective | None
    defaults: Defaults
    document: Document
    changes: tuple[Change, ...] = ()

    @cached_property
    def susceptible(self) -> tuple[str, ...]:
        """The compartments that new infections come from."""
        sources = {flow.source for flow in self.flows if flow.infection}
        return tuple(name for name in self.compartments if name in sources and name not in self.infected)

    @cached_property
    def dead(self) -> tuple[str, ...]:
        """The compartments that reported deaths lead to."""
        fatal = self.series["deaths"].flows if "deaths" in self.series else ()
        return tuple(dict.fromkeys(flow.target for flow in self.flows if flow.name in fatal and flow.target))

    @cached_property
    def expressions(self) -> list[Node]:
        """Everything that the solver computes."""
        observed = [node for s in self.series.values() for node in (s.level, s.fraction, s.delay) if node]
        return [*(flow.rate for flow in self.flows), *self.initial.values(), *observed]
