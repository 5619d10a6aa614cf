"""When each figure was published: dated versions of a series, or counts by date of event and of report."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epidence.surveillance.columns import Column
from epidence.surveillance.dimensions import combined, telling
from epidence.surveillance.vocabulary import Kind


@dataclass(frozen=True)
class History:
    """The `rows` that stand for each date and part, and their `values` once all is reported.

    Each of the `reports` has the `record`, a position in `rows`, that it changed, when, and by what `count`.
    Where figures are `restated`, each report replaces the one before; otherwise it adds to it.
    """

    rows: np.ndarray
    values: np.ndarray
    reports: pd.DataFrame
    restated: bool


def history(column: Column, reported: np.ndarray, values: np.ndarray) -> History:
    pairs = column.dates.view(np.int64) * 200_000 + reported.view(np.int64)
    key = combined(column.dates.view(np.int64), telling(pairs, column.dimensions))
    rows = np.unique(key, return_index=True)[1]
    reports = pd.DataFrame({"record": key, "reported": reported, "count": values}).dropna()
    reports = reports.sort_values(["record", "reported"], kind="stable")
    if restated := column.restated or _are_restated(reports):
        reports = reports.drop_duplicates(["record", "reported"], keep="last")
        totals = reports.groupby("record")["count"].last()
        reports["count"] = reports.groupby("record")["count"].diff().fillna(reports["count"])
    else:
        totals = reports.groupby("record")["count"].sum()
    return History(rows, totals.reindex(range(len(rows))).to_numpy(), reports, restated)


def _are_restated(reports: pd.DataFrame) -> bool:
    """Counts that add to each other die away with the delay. A figure that is restated stays near its highest."""
    reports = reports[reports.groupby("record")["count"].transform("size") > 2]
    figures = reports.groupby("record")["count"]
    before = figures.shift()
    if not (before > 0).any() or reports["count"].max() <= 1:
        return False
    drops = np.mean((reports["count"] < 0.7 * before)[before > 0])
    return bool(drops <= 0.05 and figures.last().sum() >= 0.8 * figures.max().sum())


def calendar(dates: np.ndarray, reported: np.ndarray) -> pd.DatetimeIndex:
    """Every period of counts that add up, with the latest few, of which nothing has been reported yet.

    Reports that go on for longer than most delays show a file that was cut by the date of the event.
    """
    days = np.unique(dates)
    step = int(np.gcd.reduce(np.diff(days).astype(int))) if len(days) > 1 else 1
    if step == 1 and len(days) > 1 and np.diff(days).astype(int).min() >= 28:
        return pd.DatetimeIndex(days)
    recent = reported.max() - days[-1] <= np.quantile(reported - dates, 0.75)
    return pd.date_range(days[0], max(reported.max(), days[-1]) if recent else days[-1], freq=f"{step}D")


def arrivals(reports: pd.DataFrame, kind: Kind, periods: pd.Index | None) -> pd.DataFrame:
    """What each publication added to each period's own count. `periods` are known, if as 0, from their own dates."""
    if periods is not None:
        reports = pd.concat([reports, pd.DataFrame({"date": periods, "reported": periods, "count": 0.0})])
    reports = reports.astype({"date": "datetime64[s]", "reported": "datetime64[s]"})
    reports["reported"] = reports[["date", "reported"]].max(axis=1)
    added = reports.groupby(["date", "reported"])["count"].sum()
    if kind == "cumulative":
        changes = added.unstack()
        published = changes.notna().cummax(axis=1)
        totals = changes.fillna(0).cumsum(axis=1).where(published)
        own = totals - totals.ffill().shift().fillna(0)
        steps = own - own.shift(axis=1).fillna(0)
        added = steps.where((steps != 0) | changes.notna()).stack().dropna().rename("count")
    return added.reset_index()
