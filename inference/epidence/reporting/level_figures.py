"""What a fit says of each level of its strata, and the covariates that drove it."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from epidence.language.covariates import Covariate
from epidence.language.model import Model
from epidence.language.priors import Array
from epidence.reporting.panels import Panels
from epidence.reporting.style import BLUE, GREY, INK, fan, forest, time_axis
from epidence.runs.result import Result
from epidence.surveillance.counts import base_name

MOST_LEVELS = 120


def infected_by_level(model: Model, states: Mapping[str, Array], dates: pd.DatetimeIndex) -> Panels:
    """A panel for each level of each dimension, summed over any others."""
    people, infected = model.structure.people, dict[tuple[str, str], Any]()
    for name in (name for name in model.infected if not people or name in people):
        for level in model.parts[name].levels:
            infected[level] = infected.get(level, 0) + states[name]

    def draw(dimension: str, level: str, axes: Any) -> None:
        fan(axes, dates, infected[dimension, level])
        time_axis(axes, level if len(model.strata) == 1 else f"{dimension} {level}")
        axes.set_ylim(bottom=0)

    shown = [(name, level) for name, levels in model.strata.items() for level in levels if (name, level) in infected]
    return Panels.in_time([partial(draw, *level) for level in shown[:MOST_LEVELS]], (3.6, 1.7))


def estimates_by_level(result: Result) -> Panels:
    """A forest for each number and parameter that has levels. A pool's shared value is a line through it."""
    table = result.summary.loc[result.by_level]
    groups = {str(name): rows.head(MOST_LEVELS) for name, rows in table.groupby(base_name, sort=False)}

    def draw(name: str, axes: Any) -> None:
        rows = groups[name]
        forest(axes, [label[len(name) + 1 : -1] for label in rows.index], rows["median"], rows["lower"], rows["upper"])
        if name in result.model.parameters and name in result.summary.index:
            axes.axvline(result.summary["median"][name], color=GREY, linewidth=0.8)
        elif name.startswith("R") and name not in result.model.copies:
            axes.axvline(1, color=INK, linewidth=0.7, linestyle="--")
        axes.set_title(name)

    height = 1 + 0.15 * max(map(len, groups.values()), default=0)
    return Panels([partial(draw, name) for name in groups], size=(3.6, height))


def covariates(model: Model, dates: pd.DatetimeIndex) -> Panels:
    def draw(covariate: Covariate, axes: Any) -> None:
        axes.plot(dates, covariate.at(dates[0].date(), range(len(dates))), color=BLUE)
        time_axis(axes, covariate.name)

    return Panels.in_time([partial(draw, own) for own in list(model.covariates.values())[:MOST_LEVELS]], (3.6, 1.7))
