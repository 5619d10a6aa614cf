"""The forest plot of many regions."""

from collections.abc import Collection
from functools import partial
from typing import Any

import pandas as pd

from epidence.reporting.panels import Panels
from epidence.reporting.style import INK, forest

_MOST_REGIONS = 300


def region_panels(table: pd.DataFrame, missed: Collection[str] = ()) -> Panels:
    """The regions with the highest Rt come first. In those that are `missed`, the model does not follow the data."""
    rows = table.dropna(subset="R_end").sort_values("R_end", ascending=False).head(_MOST_REGIONS)

    def draw(name: str, title: str, axes: Any) -> None:
        axes.axvline(1, color=INK, linewidth=0.7, linestyle="--")
        forest(
            axes,
            list(rows["region"]),
            rows[name],
            rows[f"{name}_lower"],
            rows[f"{name}_upper"],
            (rows["verdict"] != "pass") | rows["region"].isin(missed),
        )
        axes.set(title=title, xlabel="median and 95% interval", xlim=(0, None))

    titles = {"R0": "R0", "R_end": "Rt on the last day"}
    return Panels([partial(draw, *pair) for pair in titles.items()], size=(3.8, 1.15 + 0.16 * len(rows)))
