"""The figures of scenarios, thresholds, sensitivity, control and least squares."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epidence.language.priors import Array
from epidence.reporting.panels import Panels
from epidence.reporting.style import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    ORANGE,
    compact,
    fan,
    forest,
    plain_ticks,
    styled,
    time_axis,
)

_DASHES = ("-", "--", ":", "-.")


def _by_day(axes: Any, title: str) -> None:
    axes.set(title=title, xlabel="day")
    axes.margins(x=0)
    plain_ticks(axes.yaxis)


def _curves(title: str, curves: Mapping[str, Array], first: int, axes: Any) -> None:
    for index, draws in enumerate(curves.values()):
        fan(axes, first + np.arange(draws.shape[1]), draws, COLOURS[index % len(COLOURS)], inner=False)
        axes.lines[-1].set_linestyle(_DASHES[index // len(COLOURS) % len(_DASHES)])
    _by_day(axes, title)
    peaks = [np.median(draws, axis=0).max() for draws in curves.values()]
    if 0 < 30 * min(peaks) < axes.get_ylim()[1]:
        axes.set(yscale="log", ylim=(min(peaks) / 100, None))
        plain_ticks(axes.yaxis, log=True)
    axes.legend(axes.lines, list(curves), fontsize=7)


def scenario_figure(curve: str, curves: Mapping[str, Array]) -> Figure:
    return Panels([partial(_curves, curve, curves, 0)], size=(6.0, 3.4)).figure()


def trajectory_figure(table: pd.DataFrame) -> Figure:
    """From the table that `simulate` gives."""

    def draw(name: str, axes: Any) -> None:
        axes.plot(table["day"], table[name])
        if f"{name}_lower" in table:
            axes.fill_between(table["day"], table[f"{name}_lower"], table[f"{name}_upper"], alpha=0.2, linewidth=0)
        _by_day(axes, name)

    names = [name for name in table.columns[1:] if not (name.endswith(("_lower", "_upper")) and name[:-6] in table)]
    return Panels([partial(draw, name) for name in names[:60]], 3, size=(2.7, 1.8)).figure()


def threshold_figure(number: str, axes_values: Mapping[str, Array], table: pd.DataFrame) -> Figure:
    names, grids = list(axes_values), list(axes_values.values())
    shaped = {column: table[column].to_numpy(float).reshape([len(grid) for grid in grids]) for column in table}

    def line(axes: Any) -> None:
        axes.plot(grids[0], shaped["value"])
        if "lower" in shaped:
            axes.fill_between(grids[0], shaped["lower"], shaped["upper"], alpha=0.2, linewidth=0)
        axes.axhline(1, color=INK, linewidth=0.7, linestyle="--")
        axes.set(title=number, xlabel=names[0])

    def plane(title: str, values: Array, threshold: float, axes: Any) -> None:
        values = np.ma.masked_invalid(values.T)
        if values.count() and values.min() < values.max():
            levels = [0.05, 0.25, 0.5, 0.75, 0.95] if threshold == 0.5 else 7
            axes.clabel(axes.contour(*grids[:2], values, levels, colors=GREY, linewidths=0.6), fontsize=7, fmt=compact)
        signed = (values - threshold) * (1 if threshold == 1 else -1)
        if values.count() and signed.min() < 0:
            axes.contourf(*grids[:2], signed, [signed.min() - 1, 0], colors=BLUE, alpha=0.18)
        if values.count() and signed.min() < 0 < signed.max():
            axes.contour(*grids[:2], signed, [0], colors=ORANGE, linewidths=1.8)
        axes.set(title=title, xlabel=names[0], ylabel=names[1], xlim=grids[0][[0, -1]], ylim=grids[1][[0, -1]])

    if len(names) == 1:
        return Panels([line], size=(4.2, 2.8)).figure()
    if len(names) == 2:
        panels = [partial(plane, f"{number} (shaded: below 1)", shaped["value"], 1.0)]
        chance = [partial(plane, f"P({number} < 1)", shaped["probability_below_1"], 0.5)] if "lower" in shaped else []
        return Panels([*panels, *chance], size=(3.8, 3.2)).figure()
    cuts = np.linspace(0, len(grids[2]) - 1, 6).round().astype(int)
    slices = [
        partial(plane, f"{number} at {names[2]} = {grids[2][cut]:.3g}", shaped["value"][:, :, cut], 1.0) for cut in cuts
    ]
    return Panels(list(slices), 3, size=(2.8, 2.4)).figure()


def sensitivity_figure(output: str, table: pd.DataFrame, design: Mapping[str, Array], values: Array) -> Figure:
    """The coefficients, and the ranks of the output against those of the six strongest parameters."""
    ordered = table.iloc[np.argsort(-table["prcc"].abs())].head(40)
    with styled():
        figure = Figure((8.4, max(4.8, 0.19 * len(ordered) + 1)))
        axes = figure.add_axes((0.06, 0.1, 0.38, 0.83))
        axes.axvline(0, color=GREY, linewidth=0.6)
        forest(axes, list(ordered["name"]), ordered["prcc"], ordered["lower"], ordered["upper"])
        axes.set(title=f"PRCC with {output}", xlim=(-1.02, 1.02), xlabel="with its 95% interval")
        ranks = values.argsort().argsort()[:500] / len(values)
        for index, name in enumerate(ordered["name"][:6]):
            axes = figure.add_axes((0.52 + 0.245 * (index % 2), 0.71 - 0.305 * (index // 2), 0.21, 0.22))
            axes.plot(design[name][:500], ranks, "o", color=BLUE, markersize=1.8, alpha=0.5, markeredgewidth=0)
            axes.set(xlabel=name, yticks=[], ylabel="rank of output" * (index % 2 == 0))
            plain_ticks(axes.xaxis, most=3)
    return figure


def control_figure(
    names: Sequence[str], plans: Mapping[str, Array], burdens: Mapping[str, Array], first: int
) -> Figure:
    def draw(strategy: str, axes: Any) -> None:
        used = [index for index in range(len(names)) if plans[strategy][:, index].any()]
        for index in used:
            style = {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}
            axes.plot(first + np.arange(len(plans[strategy])), plans[strategy][:, index], **style)
        _by_day(axes, strategy)
        axes.set_ylim(bottom=0)
        axes.legend(axes.lines, [names[index] for index in used], fontsize=7)

    shown = dict(list(burdens.items())[:16])
    return Panels(
        [partial(_curves, "burden", shown, first + 1), *(partial(draw, strategy) for strategy in list(shown)[1:])],
        size=(4.0, 2.5),
    ).figure()


def least_squares_figure(curves: pd.DataFrame) -> Figure:
    def fitted(name: str, rows: pd.DataFrame, axes: Any) -> None:
        axes.plot(rows["date"], rows["reported"], "o", color=INK, markersize=2.2, markeredgewidth=0, label="reported")
        axes.plot(rows["date"], rows["estimate"], color=BLUE, label="least squares")
        time_axis(axes, name)
        top = 1.3 * max(rows["reported"].max(), rows["estimate"].max(), 1)
        axes.plot(rows["date"], rows["file_value"], "--", color=ORANGE, label="the file's values")
        axes.set_ylim(0, top)
        axes.legend()

    def residuals(name: str, rows: pd.DataFrame, axes: Any) -> None:
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.plot(rows["date"], rows["reported"] - rows["estimate"], "o", color=INK, markersize=2.2, markeredgewidth=0)
        time_axis(axes, f"{name}: residuals")

    return Panels(
        [
            partial(draw, str(name), rows)
            for name, rows in curves.groupby("series", sort=False)
            for draw in (fitted, residuals)
        ]
    ).figure()
