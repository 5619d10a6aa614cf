"""Everything that a fit estimates, in the order of the sampler's coordinates."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epidence.language.model import DEFAULT_DISTRIBUTION, Model, Pool, Walk
from epidence.language.priors import Array, Prior, parse_prior
from epidence.language.series import DEFAULT_DISPERSION
from epidence.posterior.distributions import DISTRIBUTIONS, Distribution
from epidence.posterior.observations import Observations
from epidence.posterior.pooling import member
from epidence.posterior.shares import LOADINGS, shares_name
from epidence.posterior.variation import knots, walk_paths
from epidence.quantities.draws import Draws, Setting
from epidence.surveillance.counts import base_name

_FOR_COUNTS = (DEFAULT_DISTRIBUTION, "Poisson")


def shape_name(key: str, series: str) -> str:
    """A parameter of a series' distribution. All levels of a series share it."""
    return f"{key}_{base_name(series)}"


def dispersion_name(series: str) -> str:
    return shape_name("dispersion", series)


def scores_name(pool: Pool) -> str:
    return f"{pool.shared}_pool_scores"


def weekday_name(series: str) -> str:
    return shape_name("weekday", series)


def scale_name(parameter: str) -> str:
    """All levels of a parameter share it."""
    return f"{base_name(parameter)}_walk_scale"


def smoothness_name(parameter: str) -> str:
    return f"{parameter}_walk_smoothness"


def steps_name(parameter: str) -> str:
    return f"{parameter}_walk_steps"


def trace_name(name: str) -> str:
    """A slash, which a level's name may hold, would start a group in netCDF. There it is the division sign."""
    return name.replace("/", "\N{DIVISION SLASH}")


@dataclass(frozen=True)
class Unknowns:
    """`scalars` come first, then `vectors`, each a prior and a length. `fixed` are distributions' stated parameters.

    The members of `pools` follow from the unknowns: each has a standard score, in a vector for its pool.
    """

    scalars: Mapping[str, Prior]
    vectors: Mapping[str, tuple[Prior, int]]
    fixed: dict[str, float]
    walks: Mapping[str, Walk]
    weekdays: tuple[str, ...]
    distributions: Mapping[str, Distribution]
    pools: Mapping[Pool, list[str]]
    #: By series, the model's own parameter that it names as its distribution's.
    named_shapes: Mapping[str, str]

    @classmethod
    def of(cls, model: Model, observations: Observations) -> "Unknowns":
        scalars = {name: p.prior for name, p in model.parameters.items() if p.prior and not p.pool}
        pools: dict[Pool, list[str]] = {}
        for name, parameter in model.parameters.items():
            if parameter.pool:
                pools.setdefault(parameter.pool, []).append(name)
        walks = {name: parameter.walk for name, parameter in model.parameters.items() if parameter.walk}
        for name, walk in walks.items():
            if scalars.setdefault(scale_name(name), walk.scale) != walk.scale:
                raise model.document.place("parameters", name).error(
                    f'the walk of "{name}" has a scale of its own, but all levels share {scale_name(name)}',
                    "Give every level's walk the same scale.",
                )
        scalars |= {smoothness_name(name): walk.smoothness for name, walk in walks.items() if walk.smoothness}
        standard = parse_prior("Normal(mu=0, sigma=1)")
        vectors = {steps_name(name): (standard, knots(observations.days, w.every)) for name, w in walks.items()}
        vectors |= {scores_name(pool): (standard, len(members)) for pool, members in pools.items()}
        vectors |= {shares_name(name): (standard, x.shape[1] - LOADINGS) for name, x in observations.shares.items()}
        fixed, weekdays, distributions, named = {}, [], {}, {}
        for name in observations.series:
            # A series that is derived from active takes active's distribution, if that is for plain counts.
            series = model.series.get(name) or model.series.get("active")
            series = series if series and (name in model.series or series.distribution in _FOR_COUNTS) else None
            distributions[name] = DISTRIBUTIONS[series.distribution if series else DEFAULT_DISTRIBUTION]
            for key, shape in (series.shapes if series else {"dispersion": parse_prior(DEFAULT_DISPERSION)}).items():
                if series and (own := series.shape_parameter):
                    named[name] = own
                elif isinstance(shape, Prior):
                    scalars[shape_name(key, name)] = shape
                else:
                    fixed[shape_name(key, name)] = shape
            if series and series.weekday:
                vectors[weekday_name(name)] = (series.weekday, 7)
                weekdays.append(name)
        return cls(scalars, vectors, fixed, walks, tuple(weekdays), distributions, pools, named)

    @cached_property
    def labels(self) -> list[str]:
        return [*self.scalars, *(f"{name}[{i}]" for name, (_, size) in self.vectors.items() for i in range(size))]

    @cached_property
    def priors(self) -> list[Prior]:
        return [*self.scalars.values(), *(prior for prior, size in self.vectors.values() for _ in range(size))]

    @property
    def members(self) -> list[str]:
        return [name for members in self.pools.values() for name in members]

    def shapes(self, series: str) -> dict[str, str]:
        """The names of its distribution's parameters, by key."""
        own = self.named_shapes.get(series)
        return {key: own or shape_name(key, series) for key in self.distributions[series].parameters}

    def named(self, flat: Array) -> dict[str, Array]:
        values = dict(zip(self.scalars, flat.T, strict=False))
        ends = len(self.scalars) + np.cumsum([size for _, size in self.vectors.values()], dtype=int)
        return values | {
            name: flat[:, end - size : end] for (name, (_, size)), end in zip(self.vectors.items(), ends, strict=True)
        }

    def flat(self, values: Mapping[str, Array]) -> Array:
        return np.column_stack([values[name] for name in (*self.scalars, *self.vectors)])

    def scores(self, values: Mapping[str, Array]) -> Array:
        return np.column_stack([prior.to_score(x) for prior, x in zip(self.priors, self.flat(values).T, strict=True)])

    def parameters(self, model: Model, values: Mapping[str, Array]) -> dict[str, Array]:
        """Each of the model's as [draw], whether estimated, pooled or fixed."""
        count = len(next(iter(values.values())))
        every = {name: values.get(name, np.full(count, p.value)) for name, p in model.parameters.items()}
        for pool, members in self.pools.items():
            shifts = every[pool.spread] * values[scores_name(pool)].T
            every |= dict(zip(members, member(every[pool.shared], shifts, pool.scale, np.exp), strict=True))
        return every

    def draws(self, model: Model, setting: Setting, values: Mapping[str, Array], days: int) -> Draws:
        every = self.parameters(model, values)
        daily = {
            name: walk_paths(
                every[name],
                values[scale_name(name)],
                values[steps_name(name)],
                walk,
                days,
                values.get(smoothness_name(name)),
            )
            for name, walk in self.walks.items()
        }
        return Draws(model, setting, every, daily).steered(days)
