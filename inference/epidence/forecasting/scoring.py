"""Forecasts scored against what was then reported, beside two yardsticks."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from epidence.forecasting.projection import Forecast
from epidence.forecasting.weeks import weekly
from epidence.language.priors import Array
from epidence.posterior.nowcast import QUANTILES
from epidence.surveillance.counts import Counts

_BASELINE_DRAWS = 50_000
_DAMPING = 0.5


def baseline(history: Array, weeks: int) -> Array:
    """Quantiles [week, quantile]: the last week's count, plus a sum of past differences with either sign."""
    differences = np.diff(history)
    levels = np.random.default_rng(0).random((_BASELINE_DRAWS, weeks))
    moves = np.quantile(np.r_[differences, -differences], levels).cumsum(axis=1)
    return np.maximum(history[-1] + np.quantile(np.vstack([moves, -moves]), QUANTILES, axis=0).T, 0)


def damped_trend(history: Array, weeks: int) -> Array:
    """Quantiles [week, quantile]: the last week's growth, halved each week, with past errors of either sign."""
    logs = np.log1p(np.maximum(history, 0))
    growth, rows = np.diff(logs, prepend=logs[0]), []
    errors = np.diff(logs)
    for ahead, carried in enumerate(np.cumsum(_DAMPING ** np.arange(1, weeks + 1)), 1):
        made = logs + carried * growth
        errors = logs[ahead:] - made[:-ahead] if ahead < len(logs) else errors
        rows.append(made[-1] + np.quantile(np.r_[errors, -errors], QUANTILES))
    return np.expm1(np.maximum(rows, 0))


def interval_score(quantiles: Array, observed: float) -> float:
    """The weighted interval score, as twice the mean quantile loss (Bracher, Ray, Gneiting and Reich 2021,
    Evaluating epidemic forecasts in an interval format).
    """
    return float(2 * np.mean(((observed < quantiles) - QUANTILES) * (quantiles - observed)))


def outcomes(forecast: Forecast, counts: Counts, series: str) -> pd.Series:
    """The weeks of a forecast that can be scored. In a week whose running total fell, the true count is unknown."""
    span = (series, forecast.dates[0].date(), forecast.dates[-1].date(), forecast.reference.weekday())
    truth = weekly(counts, *span)
    if series in counts.levels:
        return truth
    read = truth if counts.reported is None else weekly(dataclasses.replace(counts, frame=counts.reported), *span)
    return truth[(truth >= 0) & ~(read.reindex(truth.index) < 0)]


def scored(forecast: Forecast, known: Counts, final: Counts) -> list[dict[str, object]]:
    """A row for each series and week that has been reported since. The yardsticks see only `known`."""
    rows: list[dict[str, object]] = []
    for series in forecast.samples:
        history = weekly(known, series, known.first, forecast.reference, forecast.reference.weekday())
        if len(history) < 2:
            continue
        lag, truth = (forecast.dates[0] - history.index[-1]).days // 7 - 1, outcomes(forecast, final, series)
        naive, trend = (rule(history.to_numpy(), lag + len(forecast.dates))[lag:] for rule in (baseline, damped_trend))
        for week, (date, ours) in enumerate(zip(forecast.dates, forecast.quantiles(series), strict=True)):
            if date not in truth.index:
                continue
            observed, at = truth[date], dict(zip(QUANTILES.round(3), ours, strict=True))
            rivals = {"": ours, "baseline_": naive[week], "damped_trend_": trend[week]}
            rows.append(
                {
                    "origin": pd.Timestamp(forecast.reference),
                    "series": series,
                    "horizon": week + 1,
                    "observed": observed,
                    "median": at[0.5],
                    "lower_90": at[0.05],
                    "upper_90": at[0.95],
                    "inside_50": at[0.25] <= observed <= at[0.75],
                    "inside_90": at[0.05] <= observed <= at[0.95],
                }
                | {f"{name}wis": interval_score(levels, observed) for name, levels in rivals.items()}
                | {f"{name}log_wis": interval_score(_log(levels), _log(observed)) for name, levels in rivals.items()}
            )
    return rows


def _log(values: Any) -> Any:
    return np.log1p(np.maximum(values, 0))


def summary(scores: pd.DataFrame, by: Sequence[str] = ("model", "series")) -> pd.DataFrame:
    """For each group, by horizon and over all. Relative scores are ratios of means."""
    rows = []
    for key, own in scores.groupby(list(by), sort=False):
        for horizon, part in (*own.groupby("horizon"), ("all", own)):
            means = part.mean(numeric_only=True)
            with np.errstate(all="ignore"):
                rows.append(
                    dict(zip(by, key, strict=True))
                    | {
                        "horizon": str(horizon),
                        "forecasts": len(part),
                        "relative_wis": means["wis"] / means["baseline_wis"],
                        "relative_log_wis": means["log_wis"] / means["baseline_log_wis"],
                        "coverage_50": means["inside_50"],
                        "coverage_90": means["inside_90"],
                        "damped_trend": means["damped_trend_wis"] / means["baseline_wis"],
                        "damped_trend_log": means["damped_trend_log_wis"] / means["baseline_log_wis"],
                    }
                )
    return pd.DataFrame(rows)
