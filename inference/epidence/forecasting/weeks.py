"""Reports by week. Weekly data keep their own weeks, and other data are summed to a Saturday unless a hub says."""

import datetime as dt
from collections.abc import Iterable

import numpy as np
import pandas as pd

from epidence.language.priors import Array
from epidence.surveillance.counts import Counts

SATURDAY = 5

_LAST_REPORTS = 6


def own_weekday(counts: Counts, series: Iterable[str]) -> int | None:
    """The day on which the weeks end, if a series has of late been reported by the week."""
    for name in series:
        dates = counts.frame[name].dropna().index[-_LAST_REPORTS:]
        if len(dates) > 1 and dates.day_of_week.nunique() == 1:
            return dates[-1].weekday()
    return None


def week_end(date: dt.date, weekday: int | None = None) -> dt.date:
    """The last end of a week on or before a date."""
    return date - dt.timedelta((date.weekday() - (SATURDAY if weekday is None else weekday)) % 7)


def reported_on(reports: pd.Series, dates: pd.DatetimeIndex) -> Array:
    """A series on some dates. It is linear between reports less than a week apart, and otherwise NaN."""
    reports = reports.dropna()
    if reports.empty:
        return np.full(len(dates), np.nan)
    wanted, known = (np.asarray(index, "datetime64[D]").astype(int) for index in (dates, reports.index))
    after = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    exact, near = known[after] == wanted, known[after] - known[np.maximum(after - 1, 0)] < 7
    values = np.interp(wanted, known, reports, np.nan, np.nan)
    return np.where(exact, values, np.where(near, values if (reports % 1).any() else values.round(), np.nan))


def figures(counts: Counts, series: str) -> pd.Series:
    """A series as it is forecast: a level or a running total, with positives as their share of the trials."""
    reports = counts.frame[series].dropna()
    if series not in counts.trials:
        return reports
    trials = counts.trials[series].where(counts.trials[series] > 0).reindex(reports.index)
    return (
        reports / trials if series in counts.levels else (reports.diff().fillna(reports) / trials).cumsum()
    ).dropna()


def weekly(counts: Counts, series: str, first: dt.date, last: dt.date, weekday: int | None = None) -> pd.Series:
    """What was reported of each whole week that ends from `first` to `last`."""
    dates = pd.date_range(week_end(first - dt.timedelta(1), weekday), last, freq="7D", unit="s")
    values = reported_on(figures(counts, series), dates)
    return pd.Series(values[1:] if series in counts.levels else np.diff(values), dates[1:]).dropna()
