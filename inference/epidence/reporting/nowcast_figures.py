"""The figure of a nowcast."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from epidence.reporting.style import GREY, fan, time_axis
from epidence.runs.nowcasts import nowcasts_of
from epidence.runs.result import Result

_WHOLE_SHOWN = 10


def nowcast_panels(result: Result) -> list[Callable[[Any], None]]:
    def draw(series: str, axes: Any) -> None:
        late, counts = nowcasts_of(result)[series], result.counts
        periods = (counts.frame if counts.reported is None else counts.reported)[series].dropna().diff().dropna()
        shown = periods.tail(len(late.reported) + _WHOLE_SHOWN)
        whole = np.tile(shown.iloc[: len(shown) - len(late.reported)], (len(late.samples), 1))
        width = 0.8 * shown.index.diff().min().days if len(shown) > 1 else 0.8
        axes.bar(shown.index, shown, width, color=GREY, alpha=0.45, linewidth=0)
        fan(axes, shown.index, np.hstack([whole, late.samples]))
        time_axis(axes, f"{series}, by date of event")

    return [partial(draw, series) for series in nowcasts_of(result)]
