"""A checked model. Its expressions have their definitions written out, and are trusted from here on."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from epidence.language.covariates import Covariate
from epidence.language.document import Document
from epidence.language.expression import ONE, Node, symbol, total
from epidence.language.priors import Prior
from epidence.language.roles import Role

LIKELIHOODS = ("increments", "totals")
DEFAULT_DISTRIBUTION, SUSTAINED, SEASON = "NegativeBinomial", "sustained", "season"
# The share of a week's growth in infections that carries on to the next.
WEEKLY_PERSISTENCE = 0.7

# What a series' distribution takes besides its level. Results call each <key>_<series>.
SHAPES = {
    DEFAULT_DISTRIBUTION: ("dispersion",),
    "Poisson": (),
    "Binomial": (),
    "BetaBinomial": ("concentration",),
    "Normal": ("noise",),
    "LogNormal": ("noise",),
    "StudentT": ("noise", "nu"),
}

#: (dimension, level) pairs, in the order of [strata].
type Levels = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Named:
    """Something that [strata] may have repeated: `gamma[child]` has the `template` gamma, which the file names."""

    name: str
    template: str = field(default="", kw_only=True)
    levels: Levels = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "template", self.template or self.name)


@dataclass(frozen=True)
class Part(Named):
    """A compartment as the solver has it. `whole` is E[child] for the stage E[child].2, and else its own name."""

    whole: str


@dataclass(frozen=True)
class Stay:
    """An Erlang stay. People pass through the `stages` in order, and leave each at the rate `pace`."""

    stages: tuple[str, ...]
    pace: Node


@dataclass(frozen=True)
class Flow(Named):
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
    """A random walk on a parameter's logarithm: a knot `every` few days, and a prior for its sd over a week.

    A walk `on_infections` is on their growth rate instead, and the parameter takes whatever value gives them.
    `smoothness` is a prior for the correlation of one step with the next, which is otherwise 0.
    """

    every: int
    scale: Prior
    on_infections: bool = False
    smoothness: Prior | None = None

    @property
    def persistence(self) -> float:
        """The share of one knot's slope that the next keeps."""
        return WEEKLY_PERSISTENCE ** (self.every / 7) if self.on_infections else 0.0


@dataclass(frozen=True)
class Change:
    """`size` and `day` name parameters: the factor, and the days from `first` to the middle of the change."""

    parameter: str
    size: str
    day: str
    first: dt.date | float
    over: float


@dataclass(frozen=True)
class Pool:
    """On the `scale` "log", "logit" or "linear", a level is normal round the parameter `shared`, with the parameter
    `spread` as its sd.
    """

    shared: str
    spread: str
    scale: str


@dataclass(frozen=True)
class Parameter(Named):
    """A level with a `pool` is estimated, and the pool is its prior: `prior` is then only a guide to its size."""

    value: float
    prior: Prior | None = None
    range: tuple[float, float] | None = None
    reason: str = ""
    walk: Walk | None = None
    role: Role | None = None
    pool: Pool | None = None
    #: A fit that scores none of these series takes its value as an assumption.
    assumed_without: tuple[str, ...] = ()


@dataclass(frozen=True)
class Series(Named):
    """How the model explains a series: as a sum of flows, or else as a level.

    `delay` is the mean wait. It is a gamma wait if it has a `delay_sd`, and else one of equal exponential `stages`.
    `trials` is a column of the data, or a fixed number. `weights` multiply the flows one by one, where a series adds
    up levels that are reported differently.
    """

    flows: tuple[str, ...]
    level: Node | None
    fraction: Node
    delay: Node | None
    dispersion: Prior | float
    weekday: Prior | None = None
    distribution: str = DEFAULT_DISTRIBUTION
    stages: int = 1
    delay_sd: Node | None = None
    noise: Prior | float | None = None
    nu: Prior | float | None = None
    concentration: Prior | float | None = None
    trials: str | float | None = None
    weights: tuple[Node, ...] = ()
    #: The parameter of the model that stands in for the one entry of `shapes`, and so may differ by level.
    shape_parameter: str | None = None

    @property
    def shapes(self) -> dict[str, Prior | float]:
        """What its distribution takes besides the level, by key."""
        return {key: getattr(self, key) for key in SHAPES[self.distribution]}


@dataclass(frozen=True)
class ReproductionNumber:
    """The conditions of a named reproduction number, and the flows under them.

    `conditions` has `{who}` where the state belongs, if that depends on values. A `cycle` number counts from
    people to people. An `unprotected` one first moves everyone to full risk.
    """

    name: str
    flows: tuple[Flow, ...]
    shares: Mapping[str, Node]
    time: Node
    conditions: str
    cycle: bool = False
    unprotected: bool = False


@dataclass(frozen=True)
class Structure:
    """What the flows imply about the compartments."""

    #: Those listed as infected, and those found to be.
    infected: tuple[str, ...]
    #: The sources of infection that people need not have been infected to be in.
    susceptible: tuple[str, ...]
    #: The sets of compartments that flows join.
    groups: tuple[frozenset[str], ...]
    #: What infection makes besides cases: an environment, or a tally of reports.
    products: frozenset[str]
    #: None where the flows cannot tell.
    people: frozenset[str] | None
    #: Where a cycle of transmission starts and ends: the people, or either of two groups that infect each other.
    side: frozenset[str] | None
    #: The flows that infect a person.
    infections: tuple[str, ...]
    #: By flow, the compartment that it draws on, also where a loss and a gain are written apart.
    origins: Mapping[str, str | None]
    #: The flows that bring in the uninfected.
    births: tuple[str, ...]
    #: For each compartment that infection fills, the susceptible ones that its people came from.
    homes: Mapping[str, tuple[str, ...]]
    #: For each compartment of people at lower risk, those where they would be at full risk.
    protected: Mapping[str, tuple[str, ...]]
    #: The flows that can take a compartment below 0.
    overdrawing: tuple[str, ...]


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
class Memory:
    """A fractional derivative. Its order is a number or a parameter."""

    derivative: str
    order: Node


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
    #: Whether the window starts where transmission is sustained, instead of at the first case.
    sustained: bool = False
    #: Whether, of data that hold several seasons, a fit takes only the latest.
    season: bool = False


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
    structure: Structure
    changes: tuple[Change, ...] = ()
    #: Each dimension's levels.
    strata: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: What each of `compartments` is a copy or a stage of.
    parts: Mapping[str, Part] = field(default_factory=dict)
    #: By the name of the whole, such as E[child]. `initial` fills the stages equally, and the solver balances them.
    stays: Mapping[str, Stay] = field(default_factory=dict)
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    memory: Memory | None = None

    def __reduce__(self) -> tuple[object, ...]:
        """Nodes are compared by identity, so a model travels as its document."""
        from epidence.language.loading import restored

        document = self.document
        return restored, (document.text(), document.label, document.rules, tuple(document.files.items()))

    @cached_property
    def wholes(self) -> dict[str, tuple[str, ...]]:
        """The compartments as users see them, each with its stages: the columns of a simulation."""
        return _gathered((self.parts[name].whole, name) for name in self.compartments)

    @cached_property
    def sums(self) -> dict[str, tuple[str, ...]]:
        """The compartments that each name adds up: a whole's stages, and under the file's own name every level."""
        return _gathered((self.parts[name].template, name) for name in self.compartments) | self.wholes

    @cached_property
    def copies(self) -> dict[str, tuple[str, ...]]:
        """The levels of each parameter that has some."""
        return _gathered((p.template, name) for name, p in self.parameters.items() if p.levels)

    def signal(self, series: Series) -> Node:
        """What a series would report without its delay."""
        fluxes = (self._fluxes[name] for name in series.flows)
        weights = series.weights or [ONE] * len(series.flows)
        return series.fraction * (series.level or total(w * flux for w, flux in zip(weights, fluxes, strict=True)))

    @cached_property
    def _fluxes(self) -> dict[str, Node]:
        return {flow.name: flow.flux for flow in self.flows}

    @cached_property
    def susceptible(self) -> tuple[str, ...]:
        """The compartments that new infections come from."""
        sources = {self.structure.origins[flow.name] for flow in self.flows if flow.infection}
        return tuple(name for name in self.compartments if name in sources and name not in self.infected)

    def shared_by(self, number: ReproductionNumber) -> list[str]:
        """The compartments whose contents a number's stated shares divide: their groups, and all people alike."""
        groups = [
            group
            for group in (*self.structure.groups, self.structure.people or frozenset())
            if group & set(number.shares)
        ]
        return [name for name in self.compartments if any(name in group for group in groups)]

    @cached_property
    def steered(self) -> str | None:
        """The parameter that follows a walk on infections."""
        return next((name for name, p in self.parameters.items() if p.walk and p.walk.on_infections), None)

    @cached_property
    def dead(self) -> tuple[str, ...]:
        """The compartments that reported deaths lead to."""
        fatal = {name for series in self.series.values() if series.template == "deaths" for name in series.flows}
        return tuple(dict.fromkeys(flow.target for flow in self.flows if flow.name in fatal and flow.target))

    @cached_property
    def running(self) -> list[Node]:
        """The expressions of flows and series, which act after day 0."""
        observed = [(s.level, s.fraction, s.delay, s.delay_sd, *s.weights) for s in self.series.values()]
        return [*(flow.rate for flow in self.flows), *(node for nodes in observed for node in nodes if node)]

    @cached_property
    def expressions(self) -> list[Node]:
        """Everything that the solver computes."""
        return [*self.running, *self.initial.values(), *([self.memory.order] if self.memory else [])]


def _gathered(pairs: Iterable[tuple[str, str]]) -> dict[str, tuple[str, ...]]:
    found: dict[str, list[str]] = {}
    for key, name in pairs:
        found.setdefault(key, []).append(name)
    return {key: tuple(names) for key, names in found.items()}
