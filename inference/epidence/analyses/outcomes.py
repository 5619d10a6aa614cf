"""What analyses measure on a trajectory, and the parameters that they move."""

import dataclasses
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from epidence.errors import InputError, suggestion
from epidence.language.document import Place
from epidence.language.expression import Node, total
from epidence.language.model import Model
from epidence.language.overrides import parameters_named
from epidence.language.priors import Array
from epidence.quantities.derived import check_people
from epidence.quantities.draws import Draws, Paths, interval
from epidence.quantities.fates import fatal_flows
from epidence.solver.kernel import Kernel
from epidence.solver.system import INFECTIONS, build_system
from epidence.surveillance.counts import base_name

INFECTED, ALL_DEATHS = "infected", "all:deaths"


def summed(model: Model, outputs: Mapping[str, Array]) -> dict[str, Array]:
    """Each series under the file's name for it, added up over its levels. Shares do not add up."""
    found: dict[str, Array] = {}
    for name, series in model.series.items():
        if not (series.levels and series.trials):
            found[series.template] = found.get(series.template, 0) + outputs[name]
    return found


def followed(draws: Draws, paths: Paths, name: str | None) -> tuple[str, Array]:
    """A compartment, a series or everyone infected, as [draw, day]. By default, active cases where there are any."""
    people = draws.model.structure.people
    ill = [paths.states[compartment] for compartment in draws.model.infected if compartment in (people or ())]
    series = {series: x for series, x in paths.outputs.items() if ":" not in base_name(series)}
    curves = ({INFECTED: sum(ill)} if ill else {}) | series | summed(draws.model, series)
    curves |= {whole: sum(paths.states[part] for part in parts) for whole, parts in draws.model.sums.items()}
    name = name or ("active" if "active" in curves else INFECTED)
    if name == INFECTED and name not in curves:
        check_people(draws.model)
    if name not in curves:
        raise InputError(f'{draws.model.name} has no compartment or series "{name}". {suggestion(name, curves)}')
    return name, np.asarray(curves[name])


def integrals(model: Model) -> dict[str, Node]:
    """What `totals` needs counted besides the series: all deaths from infection, wherever the dead go next."""
    reported = any(series.template == "deaths" for series in model.series.values())
    fatal = fatal_flows(model) if model.structure.people and reported else None
    return {ALL_DEATHS: total(flow.flux for flow in model.flows if flow.name in fatal)} if fatal else {}


@lru_cache(maxsize=16)
def counting_kernel(model: Model, varying: tuple[str, ...]) -> Kernel:
    return Kernel(build_system(model, varying, integrals(model)))


def totals(draws: Draws, paths: Paths, first: int = 0) -> dict[str, Array]:
    """Events after day `first`. Reported series count on from their baseline if that is day 0."""
    found = (
        {"infections": paths.outputs[INFECTIONS][:, first + 1 :].sum(axis=1)} if draws.model.structure.people else {}
    )
    for kind in ("confirmed", "deaths"):
        for name in (name for name, series in draws.model.series.items() if series.template == kind and series.flows):
            before = (first == 0) * draws.setting.baseline.get(name, 0.0)
            found[kind] = found.get(kind, 0) + paths.outputs[name][:, first + 1 :].sum(axis=1) + before
    if ALL_DEATHS in paths.outputs:
        found["all_deaths"] = paths.outputs[ALL_DEATHS][:, first + 1 :].sum(axis=1)
    return found


def summarised(values: Array) -> dict[str, float]:
    """A value; or, from several draws, the median with its 95% interval."""
    lower, median, upper = interval(values)
    return {"value": median} | ({"lower": lower, "upper": upper} if len(values) > 1 else {})


def check_parameter(model: Model, name: str) -> None:
    levels_of(model, name)
    if name in spreads(model):
        raise InputError(f"{name} is only part of a prior: it is in no rate. Change the pool's levels instead.")


def spreads(model: Model) -> set[str]:
    return {parameter.pool.spread for parameter in model.parameters.values() if parameter.pool}


def levels_of(model: Model, name: str) -> tuple[str, ...]:
    """The parameters that a name stands for: all its levels, some of them, or itself."""
    if base_name(name) not in (known := [*model.copies, *model.parameters]):
        raise InputError(f'{model.name} has no parameter "{name}". {suggestion(name, map(base_name, known))}')
    return parameters_named(model, name, Place(model.name))


def fixed(draws: Draws, values: Mapping[str, Array]) -> Draws:
    """With some parameters at these values [draw], at every level and on every day."""
    own = {level: x for name, x in values.items() for level in levels_of(draws.model, name)}
    daily = {name: x for name, x in draws.daily.items() if name not in own}
    return dataclasses.replace(draws, values={**draws.values, **own}, daily=daily)


def ranges_of(model: Model, stated: Mapping[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """The file's ranges, with the user's in their place."""
    for name, (low, high) in stated.items():
        check_parameter(model, name)
        if not -np.inf < low < high < np.inf:
            raise InputError(
                f"The range of {name}, {low:g} to {high:g}, is empty. Give the lower end first: --range {name}=0.1:0.5."
            )
    # A name that stands for levels moves them all together, and only if the user gives it a range.
    skipped = {
        *model.copies,
        *spreads(model),
        *(level for name in stated for level in levels_of(model, name) if level != name),
    }
    own = {name: limits for name, p in model.parameters.items() if (limits := stated.get(name, p.range))}
    return {name: limits for name, limits in own.items() if name not in skipped} | dict(stated)


def over(draws: Draws, design: Mapping[str, Array]) -> Draws:
    """Every draw at every point of a design, as [point × draw]. A designed parameter no longer varies in time."""
    points = len(next(iter(design.values())))
    repeated = draws.take(np.tile(np.arange(len(draws)), points))
    return fixed(repeated, {name: np.repeat(column, len(draws)) for name, column in design.items()})
