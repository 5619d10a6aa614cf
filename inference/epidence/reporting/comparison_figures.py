"""The figures of a comparison."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epidence.evidence.comparison import Ranking
from epidence.reporting.fit_figures import draw_rt
from epidence.reporting.panels import Panels
from epidence.reporting.style import BLUE, GREY, forest
from epidence.runs.result import Result


def ranking_panels(ranking: Ranking) -> dict[str, Panels]:
    table = ranking.table

    def difference(key: str, title: str, axes: Any) -> None:
        middle, error = table[key], 2 * table[f"{key}_se"]
        axes.axvline(0, color=GREY, linewidth=0.6)
        forest(axes, list(table["model"]), middle, middle - error, middle + error, table["verdict"] == "fail")
        axes.set(title=title, xlabel="against the best, ± 2 errors")

    def number(name: str, axes: Any) -> None:
        rows = ranking.numbers[ranking.numbers["name"] == name]
        forest(axes, list(rows["model"]), rows["median"], rows["lower"], rows["upper"])
        axes.set(title=name, xlabel="median and 95% interval")

    titles = {
        "log_bayes_factor": "Log evidence",
        "elpd_loo_diff": "One date left out",
        "elpd_lfo_diff": "Future left out",
    }
    size = (3.6, 1.15 + 0.24 * len(table))
    daily: dict[str, pd.DataFrame] = {str(name): rows for name, rows in ranking.rt.groupby("model", sort=False)}
    return {
        "scores": Panels([partial(difference, key, title) for key, title in titles.items() if key in table], size=size),
        "numbers": Panels([partial(number, name) for name in ranking.numbers["name"].unique()], size=size),
        "rt": Panels([partial(draw_rt, daily)], size=(4.8, 3.0)),
    }


def parameter_figure(parameter: str, results: Mapping[str, Result]) -> Figure:
    """One parameter's posterior in each fit, over its prior."""
    edges = np.histogram_bin_edges(np.concatenate([result.flat(parameter) for result in results.values()]), 40)

    def draw(name: str, axes: Any) -> None:
        axes.hist(results[name].flat(parameter), edges, density=True, color=BLUE, label="posterior")
        prior = results[name].problem.unknowns.scalars[parameter]
        axes.plot(edges, np.exp(prior.log_density(edges)), color=GREY, label="prior")
        axes.set(title=name, xlabel=parameter, ylabel="density")
        axes.legend()

    return Panels([partial(draw, name) for name in results], size=(3.6, 2.4)).figure(columns=3)
