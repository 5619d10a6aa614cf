"""The figures of a comparison, of many regions and of a calibration."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binom

from epidence.analyses.calibration import RANKED_DRAWS, Calibration
from epidence.evidence.comparison import Ranking
from epidence.reporting.fit_figures import Panels, draw_rt
from epidence.reporting.style import BLUE, GREY, INK, ORANGE, plain_ticks

_MOST_REGIONS = 300


def forest(axes: Any, names: list[str], middle: Any, lower: Any, upper: Any, doubtful: Any = False) -> None:
    """An interval a row, with its name in the left part of the panel."""
    rows = np.arange(len(names))[::-1]
    colours = np.where(np.broadcast_to(doubtful, len(names)), GREY, BLUE)
    axes.hlines(rows, lower, upper, colors=colours)
    axes.scatter(middle, rows, 14, c=colours, zorder=3)
    axes.set_yticks(rows, [name if len(name) < 23 else f"…{name[-21:]}" for name in names])
    axes.set_ylim(-0.6, len(names) - 0.4)
    box = axes.get_position()
    axes.set_position((box.x0 + 0.24 * box.width, box.y0, 0.76 * box.width, box.height))
    plain_ticks(axes.xaxis, most=4)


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


def region_panels(table: pd.DataFrame) -> Panels:
    """The regions with the highest Rt come first."""
    rows = table.dropna(subset="R_end").sort_values("R_end", ascending=False).head(_MOST_REGIONS)

    def draw(name: str, title: str, axes: Any) -> None:
        axes.axvline(1, color=INK, linewidth=0.7, linestyle="--")
        forest(
            axes,
            list(rows["region"]),
            rows[name],
            rows[f"{name}_lower"],
            rows[f"{name}_upper"],
            rows["verdict"] != "pass",
        )
        axes.set(title=title, xlabel="median and 95% interval", xlim=(0, None))

    titles = {"R0": "R0", "R_end": "Rt on the last day"}
    return Panels([partial(draw, *pair) for pair in titles.items()], size=(3.8, 1.15 + 0.16 * len(rows)))


def rank_panels(calibration: Calibration) -> Panels:
    uniform = calibration.table.set_index("name")["uniform"]

    def draw(name: str, axes: Any) -> None:
        ranks = calibration.ranks[name].dropna()
        axes.axhspan(*binom.ppf([0.005, 0.995], len(ranks), 0.1), color=GREY, alpha=0.25, linewidth=0)
        counts, edges = np.histogram(ranks, np.linspace(0, RANKED_DRAWS + 1, 11))
        axes.stairs(counts, edges, color=INK if uniform[name] else ORANGE)
        axes.set(title=name[:22], yticks=[], xticks=[0, 50, 100], ylim=(0, None))
        axes.title.set_fontsize(8)

    return Panels([partial(draw, name) for name in uniform.index[:60]], 4, 2, (1.8, 1.15))
