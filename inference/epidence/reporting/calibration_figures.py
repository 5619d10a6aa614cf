"""The histograms of a calibration's ranks."""

from functools import partial
from typing import Any

import numpy as np
from scipy.stats import binom

from epidence.analyses.calibration import RANKED_DRAWS, Calibration
from epidence.reporting.panels import Panels
from epidence.reporting.style import GREY, INK, ORANGE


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
