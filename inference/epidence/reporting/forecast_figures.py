"""The figures of a forecast and of a backtest."""

import datetime as dt
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epidence.forecasting.projection import Forecast
from epidence.forecasting.weeks import weekly
from epidence.reporting.fit_figures import Panels
from epidence.reporting.style import BLUE, COLOURS, GREY, INK, compact, fan, plain_ticks, time_axis
from epidence.surveillance.counts import Counts

_WEEKS_SHOWN, _MOST_PANELS = 16, 64


def _reports(axes: Any, reported: pd.Series, title: str) -> None:
    axes.plot(reported.index, reported, "o-", color=INK, markersize=3, linewidth=0.6, markeredgewidth=0)
    time_axis(axes, title)
    axes.margins(x=0.03)


def _panels(draw: list[Any], height: float) -> Panels:
    return Panels(draw[:_MOST_PANELS], 4, size=(3.2, 2.2)) if len(draw) > 8 else Panels(draw, size=(4.2, height))


def fan_chart(places: Mapping[str, tuple[Forecast, Counts]]) -> Panels:
    def draw(place: str, series: str, axes: Any) -> None:
        (forecast, counts), prefix = places[place], f"{place}: " * (len(places) > 1)
        day = forecast.reference
        reported = weekly(counts, series, counts.first, day, day.weekday()).tail(_WEEKS_SHOWN)
        joined, samples = reported[reported.index == pd.Timestamp(forecast.reference)], forecast.samples[series]
        fan(axes, joined.index.append(forecast.dates), np.hstack([np.tile(joined, (len(samples), 1)), samples]))
        axes.axvline(pd.Timestamp(counts.last), color=GREY, linewidth=0.6)
        _reports(axes, reported, f"{prefix}{series}, {f'on {day:%A}s' if series in forecast.levels else 'a week'}")
        axes.set(ylim=(0, None), xlabel="median, 50% and 95% intervals")
        if axes.get_ylim()[1] > 8 * max(1, *reported, *np.median(samples, axis=0)):  # the band would flatten the rest
            axes.set_yscale("symlog", linthresh=1)
            axes.set(ylim=(0.5 * min([*reported, *np.quantile(samples, 0.025, axis=0)]), None), ylabel="log scale")
            axes.yaxis.set_major_formatter(compact)

    return _panels([partial(draw, place, series) for place, (one, _) in places.items() for series in one.samples], 2.8)


def backtest_panels(scores: pd.DataFrame, summary: pd.DataFrame, places: Mapping[str, Counts]) -> Panels:
    """The last model's forecasts against the reports, and every model's score."""
    shown = scores[scores["model"] == scores["model"].iloc[-1]]

    def forecasts(place: str, series: str, axes: Any) -> None:
        counts, own = places[place], shown[(shown["series"] == series) & (shown["region"] == place)]
        for _, rows in own.groupby("origin"):
            dates = rows["origin"] + pd.to_timedelta(7 * rows["horizon"], "D")
            axes.fill_between(dates, rows["lower_90"], rows["upper_90"], color=BLUE, alpha=0.1, linewidth=0)
            axes.plot(dates, rows["median"], color=BLUE, linewidth=0.8)
        first, last = (own["origin"].agg(end).date() for end in ("min", "max"))
        span = (first - dt.timedelta(weeks=_WEEKS_SHOWN), last + dt.timedelta(weeks=int(own["horizon"].max()) + 4))
        reported = weekly(counts, series, *span, first.weekday())
        _reports(axes, reported, f"{place} {series}: medians and 90% intervals".strip())
        axes.set_ylim(0, 2.5 * max(reported.max(), 1))

    def relative(series: str, axes: Any) -> None:
        own = summary[(summary["series"] == series) & (summary["horizon"] != "all")]
        for (model, rows), colour in zip(own.groupby("model", sort=False), COLOURS, strict=False):
            axes.plot(rows["horizon"], rows["relative_wis"], "o-", color=colour, markersize=3, label=model)
        axes.plot(rows["horizon"], rows["damped_trend"], ":", color=GREY)
        axes.axhline(1, color=INK, linewidth=0.7, linestyle="--")
        axes.set(title=f"{series}: score over the baseline's", xlabel="weeks ahead", ylim=(0, None))
        plain_ticks(axes.yaxis)
        axes.legend(axes.lines[:-1], [*own["model"].unique(), "damped trend"])

    names, pairs = scores["series"].unique(), shown[["region", "series"]].drop_duplicates().to_numpy()
    each, overall = [partial(forecasts, *pair) for pair in pairs], [partial(relative, series) for series in names]
    paired = len(places) == 1 and len(each) == len(overall)
    return _panels(
        [draw for pair in zip(each, overall, strict=True) for draw in pair] if paired else overall + each, 2.6
    )
