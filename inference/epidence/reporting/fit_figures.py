"""The figures of a fit."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import rankdata

from epidence.analyses.assumptions import assumptions
from epidence.analyses.identifiability import CONFLICT, DATA, Lessons, lessons
from epidence.posterior.unknowns import trace_name
from epidence.quantities.draws import spread
from epidence.reporting import level_figures
from epidence.reporting.level_figures import MOST_LEVELS
from epidence.reporting.nowcast_figures import nowcast_panels
from epidence.reporting.panels import FEW, Panel, Panels
from epidence.reporting.style import BLUE, COLOURS, GREY, INK, ORANGE, bars, fan, plain_ticks, time_axis
from epidence.runs.fitted_paths import in_window
from epidence.runs.folder import FIGURES
from epidence.runs.result import Result

_MOST_PANELS, _DRAWS = 40, 1000
# A band through a few surveys would show straight lines that the model does not follow.
_TOO_FEW_TO_JOIN = 5


class FitFigures:
    NAMES = tuple(name for name in FIGURES if name != "diagram")

    def __init__(self, result: Result) -> None:
        self.result, self.observations = result, result.problem.observations
        self.dates = pd.date_range(self.observations.start, self.observations.end)
        self.some = spread(len(result.draws), _DRAWS)

    @cached_property
    def lessons(self) -> Lessons:
        return lessons(self.result)

    @cached_property
    def assumptions(self) -> pd.DataFrame:
        return assumptions(self.result, self.lessons.table["lesson"])

    def panels(self, name: str) -> Panels:
        return getattr(self, "_" + name.replace("-", "_"))()

    def _rows(self, series: str) -> tuple[pd.DataFrame, np.ndarray]:
        rows = self.observations.rows.iloc[self.observations.spans[series]]
        return rows, self.result.flat(series, "posterior_predictive")[self.some].astype(float)

    @cached_property
    def _states(self) -> Mapping[str, np.ndarray]:
        return in_window(self.result, 400).states

    def _against(self, axes: Any, days: Any, draws: np.ndarray, points: pd.Series, title: str) -> None:
        if draws.shape[1] <= _TOO_FEW_TO_JOIN:
            for date, own in zip(self.dates[days], draws.T, strict=True):
                bars(axes, date, own)
            axes.set_xlim(self.dates[0], self.dates[-1] + (self.dates[-1] - self.dates[0]) / 20)
        else:
            fan(axes, self.dates[days], draws)
        axes.plot(points.index, points, "o", color=INK, markersize=2.2 if len(points) > 40 else 3.2, markeredgewidth=0)
        time_axis(axes, title)
        if not (points < 0).any():
            axes.set_ylim(bottom=0)

    def _reported(self, series: str) -> pd.Series:
        frame = self.result.counts.frame
        return frame[series].loc[self.dates[0] :].dropna() if series in frame else pd.Series(dtype=float)

    def _per_period(self, series: str, axes: Any) -> None:
        rows, draws = self._rows(series)
        kind, counts = rows["kind"].iloc[0], rows["count"].to_numpy()
        unit = {"increment": ", a day", "total": ", cumulative"}.get(kind, "")
        if (trials := self.observations.given(series).get("trials")) is not None:
            draws, counts, unit = draws / trials, counts / trials, ", share"
        elif kind == "increment":
            lengths = (rows["last"] - rows["first"]).to_numpy()
            draws, counts = draws / lengths, counts / lengths
        title = series + unit * (len(self.observations.series) <= FEW or "[" not in series)
        self._against(axes, rows["last"], draws, pd.Series(counts, self.dates[rows["last"]]), title)

    def _active(self, axes: Any) -> None:
        draws = self.result.trace["predictions"]["active"].to_numpy().reshape(len(self.result.draws), -1)[self.some]
        self._against(axes, slice(None), draws, self._reported("active"), "active (not scored)")

    def _fit(self) -> Panels:
        panels: list[Panel] = [partial(self._per_period, series) for series in self.observations.series[:MOST_LEVELS]]
        ours = set(map(trace_name, self.observations.series))
        terms = [name for name in self.result.trace["posterior_predictive"].data_vars if name not in ours]
        panels += [self._active] * ("predictions" in self.result.trace.children)
        return (
            Panels(panels + [partial(self._term, name) for name in terms[:_MOST_PANELS]])
            if terms
            else Panels.in_time(panels)
        )

    def _term(self, name: str, axes: Any) -> None:
        """A user's own observed variable. Its entries have no dates, so they stand in their order."""
        observed, draws = (
            self.result.trace["observed_data"][name].to_numpy().ravel(),
            self.result.flat(name, "posterior_predictive"),
        )
        if len(observed) == 1:
            axes.hist(draws[:, 0], 25, color=BLUE, alpha=0.4)
            axes.axvline(observed[0], color=INK)
            axes.yaxis.set_visible(False)
        else:
            fan(axes, np.arange(len(observed)), draws[self.some].astype(float))
            axes.plot(observed, "o", color=INK, markersize=3, markeredgewidth=0)
            axes.set_xlabel("entry")
        axes.set_title(name)

    def _running_total(self, series: str, axes: Any) -> None:
        rows, draws = self._rows(series)
        reported = self._reported(series)
        if reported.empty:
            reported = pd.Series(rows["count"].cumsum().to_numpy(), self.dates[rows["last"]])
        # The band counts on from the report that precedes each stretch of scored intervals.
        totals, level = np.empty(draws.shape), np.zeros(len(draws))
        for i, (first, before) in enumerate(zip(rows["first"], rows["last"].shift(), strict=True)):
            if first != before:
                level = np.full(
                    len(draws), reported.get(self.dates[first], self.observations.baseline.get(series, 0.0))
                )
            level = totals[:, i] = level + draws[:, i]
        self._against(axes, rows["last"], totals, reported, f"{series}, cumulative")

    def _cumulative(self) -> Panels:
        rows = self.observations.rows
        names = [
            name for name in rows["series"][rows["kind"] == "increment"].unique() if not self.observations.given(name)
        ]
        return Panels.in_time([partial(self._running_total, series) for series in names[:MOST_LEVELS]])

    def _residuals(self) -> Panels:
        def draw(series: str, axes: Any) -> None:
            own = self.observations.spans[series]
            residuals = ndtri(self.result.trace["constant_data"]["pit"].to_numpy()[own].clip(1e-4, 1 - 1e-4))
            axes.axhspan(-1.645, 1.645, color=BLUE, alpha=0.1, linewidth=0)
            axes.plot(self.observations.dates[own], residuals, "o", color=INK, markersize=2.4, markeredgewidth=0)
            time_axis(axes, series, "normal score")

        return Panels.in_time([partial(draw, series) for series in self.observations.series[:MOST_LEVELS]], (3.6, 1.8))

    def _rt(self) -> Panels:
        return Panels([partial(draw_rt, {"": self.result.rt})], size=(4.8, 2.7))

    def _compartments(self) -> Panels:
        model = self.result.model

        def draw(name: str, axes: Any) -> None:
            fan(axes, self.dates, np.sum([self._states[part] for part in model.sums[name]], axis=0))
            time_axis(axes, name)

        names = list(dict.fromkeys(part.template for part in model.parts.values()))
        return Panels([partial(draw, name) for name in names[:_MOST_PANELS]], size=(3.6, 1.7))

    def _levels(self) -> Panels:
        return level_figures.infected_by_level(self.result.model, self._states, self.dates)

    def _by_level(self) -> Panels:
        return level_figures.estimates_by_level(self.result)

    def _nowcast(self) -> Panels:
        return Panels(nowcast_panels(self.result))

    def _covariates(self) -> Panels:
        return level_figures.covariates(self.result.model, self.dates)

    def _priors(self) -> Panels:
        found = self.lessons

        def draw(name: str, axes: Any) -> None:
            before, after = found.prior[name][np.isfinite(found.prior[name])], found.posterior[name]
            low, high = np.quantile(before, [0.01, 0.99])
            low, high = min(low, np.quantile(after, 0.002)), max(high, np.quantile(after, 0.998))
            log = low > 0 and np.median(before) < low + 0.25 * (high - low) and high > 30 * low
            edges = (np.geomspace if log else np.linspace)(low, high, 36)
            colour = {DATA: BLUE, CONFLICT: ORANGE}.get(found.table["lesson"][name], INK)
            for draws, style in (
                (before, {"fill": True, "color": GREY, "alpha": 0.35}),
                (after, {"color": colour, "linewidth": 1.2}),
            ):
                axes.stairs(np.histogram(draws, edges)[0] / len(draws), edges, **style)
            axes.set(xscale="log" if log else "linear", title=name[:22])
            axes.title.set_fontsize(8)
            axes.yaxis.set_visible(False)
            axes.spines["left"].set_visible(False)
            plain_ticks(axes.xaxis, bool(log), 3)

        many = self.result.by_level if len(found.posterior) > _MOST_PANELS else ()
        names = [name for name in found.posterior if name not in many]
        return Panels([partial(draw, name) for name in names[:_MOST_PANELS]], 4, 2, (1.8, 1.15))

    def _trade_offs(self) -> Panels:
        def draw(across: str, up: str, correlation: float, axes: Any) -> None:
            x, y = (self.lessons.posterior[name][self.some[::2]] for name in (across, up))
            axes.plot(x, y, "o", color=BLUE, markersize=2, alpha=0.4, markeredgewidth=0)
            axes.set(title=f"rank correlation {correlation:.2f}".replace("-", "−"), xlabel=across, ylabel=up)
            for values, axis, scale in ((x, axes.xaxis, axes.set_xscale), (y, axes.yaxis, axes.set_yscale)):
                log = values.min() > 0 and values.max() > 100 * values.min()
                scale("log" if log else "linear")
                plain_ticks(axis, log, 4)

        return Panels([partial(draw, *pair) for pair in self.lessons.trade_offs[:4]])

    def _chains(self) -> Panels:
        posterior = self.result.trace["posterior"]
        names = [
            name for name in self.result.summary["ess_bulk"].dropna().sort_values().index if self.result.holds(name)
        ]

        def draw(name: str, axes: Any) -> None:
            draws = posterior[trace_name(name)].to_numpy()
            ranks, cuts = rankdata(draws).reshape(draws.shape) / draws.size, np.linspace(0, 1, 51)
            for chain, colour in zip(ranks, COLOURS, strict=False):
                axes.plot(
                    cuts, np.searchsorted(np.sort(chain), cuts, "right") / len(chain) - cuts, color=colour, linewidth=1
                )
            reach = max(0.1, *np.abs(axes.get_ylim()))
            axes.set(title=name, xlabel="rank among all draws", ylim=(-reach, reach))

        return Panels([partial(draw, name) for name in names[:2]], size=(3.6, 1.9))


def draw_rt(tables: dict[str, pd.DataFrame], axes: Any) -> None:
    """Rt with its 95% band, from tables like rt.csv."""
    for index, (name, table) in enumerate(tables.items()):
        colour = COLOURS[index % len(COLOURS)]
        axes.fill_between(
            table["date"], table["lower"], table["upper"], color=colour, alpha=0.2 / len(tables) ** 0.5, linewidth=0
        )
        axes.plot(table["date"], table["median"], color=colour, label=name)
    axes.axhline(1, color=INK, linewidth=0.7, linestyle="--")
    time_axis(axes, "Rt, the effective reproduction number")
    axes.set_ylim(bottom=0)
    if len(tables) > 1:
        axes.legend(axes.lines[:-1], list(tables))
