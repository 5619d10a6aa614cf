"""Where a reproduction number crosses 1."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from epidence.analyses import outcomes
from epidence.errors import InputError, suggestion
from epidence.language.calculus import pullback
from epidence.language.expression import ONE, evaluate, symbol, total
from epidence.language.model import Model, ReproductionNumber
from epidence.language.next_generation import next_generation
from epidence.language.numbers import CYCLE
from epidence.language.priors import Array
from epidence.quantities import reproduction
from epidence.quantities.derived import check_people
from epidence.quantities.disease_free import disease_free
from epidence.quantities.draws import Draws, interval, spread

_EVALUATIONS = 400_000


def number_of(model: Model, name: str) -> ReproductionNumber:
    if name not in model.reproduction:
        if name == CYCLE:
            check_people(model)
        raise InputError(f'{model.name} has no reproduction number "{name}". {suggestion(name, model.reproduction)}')
    return model.reproduction[name]


def axes_of(
    model: Model, names: Sequence[str], stated: Mapping[str, tuple[float, float]], points: int
) -> dict[str, Array]:
    """A parameter without a range is swept over the central 95% of its prior."""
    known, axes = outcomes.ranges_of(model, stated), {}
    for name in names:
        outcomes.check_parameter(model, name)
        first = model.parameters[outcomes.levels_of(model, name)[0]]
        prior, known = first.prior, ({name: first.range} if first.range else {}) | known
        if name not in known and not prior:
            raise InputError(f"{name} has no range to sweep. Give --range {name}=LOW:HIGH, or range in the model file.")
        low, high = prior.from_score([-1.96, 1.96]) if prior and name not in known else known[name]
        axes[name] = np.linspace(low, high, points)
    return axes


def leading_eigenvalue(draws: Draws, number: ReproductionNumber) -> Array:
    """Of the equations' own Jacobian at the disease-free state, with no splitting into F and V.

    It covers every infected state that can be filled and can lead to an infection, listed or found by rule.
    """
    spreading = next_generation(number.flows, draws.model.structure.infected)
    names = spreading.among(reproduction.circulating(draws, number.flows)).compartments
    changes = [
        total(f.flux for f in number.flows if f.target == name)
        - total(f.flux for f in number.flows if f.source == name)
        for name in names
    ]
    entries = [entry for change in changes for entry in pullback([(change, ONE)], [symbol(name) for name in names])]
    scope = draws.scope(entries, draws.constant([number.time])[0]) | disease_free(draws, number)
    jacobian = np.hstack([value + np.zeros((len(draws), 1)) for value in evaluate(entries, scope)])
    return reproduction.growth_rate(jacobian.reshape(len(draws), len(names), len(names)))


def sweep(draws: Draws, number: ReproductionNumber, axes: Mapping[str, Array]) -> tuple[pd.DataFrame, float]:
    """A row for each point of the grid, and the share of points where R < 1 and the eigenvalues agree."""
    design = dict(zip(axes, (grid.ravel() for grid in np.meshgrid(*axes.values(), indexing="ij")), strict=True))
    points = len(next(iter(design.values())))
    draws = draws.thinned(max(100, _EVALUATIONS // points))
    everywhere = outcomes.over(draws, design)
    some = everywhere.take(spread(len(everywhere), 20_000))
    some.check_signs(some.initial_state())
    values = reproduction.named_number(everywhere, number).reshape(points, len(draws))
    lower, median, upper = interval(values.T)
    uncertain = (
        {"lower": lower, "upper": upper, "probability_below_1": (values < 1).mean(axis=1)} if len(draws) > 1 else {}
    )
    checked = reproduction.named_number(some, number)
    clear = np.isfinite(checked) & (np.abs(checked - 1) > 1e-9)
    agreement = (
        float(np.mean(((leading_eigenvalue(some, number) < 0) == (checked < 1))[clear])) if clear.any() else np.nan
    )
    labelled = {
        f"{name}_parameter" if name in ("value", "stable", *uncertain) else name: x for name, x in design.items()
    }
    return pd.DataFrame({**labelled, "value": median, **uncertain, "stable": median < 1}), agreement


def critical_values(draws: Draws, number: ReproductionNumber, name: str, axis: Array) -> tuple[Array, bool]:
    """For each draw, the least value in the range at which R = 1, or NaN; and whether R < 1 lies below it."""
    above = reproduction.named_number(outcomes.over(draws, {name: axis}), number).reshape(len(axis), len(draws)) >= 1
    crossings = above[1:] != above[:-1]
    index, found = crossings.argmax(axis=0), crossings.any(axis=0)
    low, high, starts_above = axis[index], axis[index + 1], above[index, np.arange(len(draws))]
    for _ in range(45):
        middle = (low + high) / 2
        moved = outcomes.fixed(draws, {name: middle})
        same = (reproduction.named_number(moved, number) >= 1) == starts_above
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return np.where(found, (low + high) / 2, np.nan), bool(found.any() and starts_above[found].mean() < 0.5)
