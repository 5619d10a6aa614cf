"""The figure of stochastic runs."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epidence.reporting.fit_figures import Panels
from epidence.reporting.style import BLUE, plain_ticks

_MOST_RUNS, _MOST_PANELS = 100, 59


def runs_figure(table: pd.DataFrame) -> Figure:
    """From the table that `simulate` gives. Runs are drawn one by one, since those that die out make a band mislead."""
    days, sizes = table["day"].max() + 1, np.array(table.attrs["sizes"])

    def curves(name: str, axes: Any) -> None:
        runs = table[name].to_numpy().reshape(-1, days)[:_MOST_RUNS]
        axes.plot(runs.T, color=BLUE, linewidth=0.6, alpha=max(0.15, len(runs) ** -0.5))
        axes.set(title=name, xlabel="day")
        axes.margins(x=0)
        plain_ticks(axes.yaxis)

    def histogram(axes: Any) -> None:
        edges = np.arange(0, 42) * np.ceil((sizes.max() + 1) / 41) - 0.5
        axes.stairs(np.histogram(sizes, edges)[0] / len(sizes), edges, fill=True, color=BLUE)
        axes.set(title="share of runs", xlabel="new infections")
        plain_ticks(axes.xaxis)

    panels = [partial(curves, name) for name in table.columns[2 : 2 + _MOST_PANELS]]
    return Panels([*panels, histogram], 3, size=(2.7, 1.8)).figure()
