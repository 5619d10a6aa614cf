"""The paths of a walk on infections, moved by what hindsight teaches. Each keeps its rank, so they stay joint."""

import datetime as dt

import numpy as np
import pandas as pd

from epidence.forecasting import hindsight
from epidence.forecasting.others import Others
from epidence.forecasting.weeks import reported_on
from epidence.language.priors import Array
from epidence.surveillance.counts import Counts, base_name

# The fit's part in the middle of a forecast, and in its spread. It knows more of a series that follows cases.
_MIDDLE, _FOLLOWING, _SPREAD = 0.3, 0.6, 0.25
# A few seasons overstate what they can tell of the next.
_OUTSIDE = 0.8
_FEWEST_WEEKS, _MOST_WEEKS = 3, 6 * 52
_FOLLOWERS = ("admissions", "deaths")


def _weekly(counts: Counts, series: str, others: Others, regions: pd.Index, ends: pd.DatetimeIndex) -> Array:
    """[region, week], with this region first. A week whose total fell has no count."""
    elsewhere = others.get(series, pd.DataFrame(index=ends)).reindex(columns=regions)
    weeks = np.diff(
        [reported_on(totals, ends) for totals in (counts.frame[series], *(x for _, x in elsewhere.items()))]
    )
    return np.where(weeks >= 0, weeks, np.nan)


def corrected(daily: Array, means: Array, start: dt.date, counts: Counts, series: str, others: Others | None) -> Array:
    """Simulated reports [draw, day] round `means`. Past the weeks that hindsight covers, its last change holds."""
    others, leader = others or {}, series.replace(base_name(series), "confirmed", 1)
    follows = base_name(series) in _FOLLOWERS and leader in set(counts.frame) - counts.levels
    last = counts.frame[series].dropna().index[-1]
    if follows and len(cases := counts.frame[leader].loc[last - pd.Timedelta(days=3) : last].dropna()):
        last = cases.index[-1] if np.isfinite(reported_on(counts.frame[series], cases.index[-1:])) else last
    ends = pd.date_range(end=last, periods=min((last.date() - counts.first).days // 7, _MOST_WEEKS) + 1, freq="7D")
    regions = others[series].columns if series in others else pd.Index([])
    history = _weekly(counts, series, others, regions, ends)
    first = (last.date() - start).days + 1
    weeks = min((daily.shape[1] - first) // 7, hindsight.WEEKS)
    if not weeks or np.isfinite(history[0, -2 * _FEWEST_WEEKS :]).sum() < _FEWEST_WEEKS:
        return daily
    taught = hindsight.lesson(history, _weekly(counts, leader, others, regions, ends) if follows else None)
    span, shape = slice(first, first + 7 * weeks), (len(daily), weeks, 7)
    days, expected = daily[:, span].reshape(shape), np.maximum(means[:, span], 1e-12).reshape(shape)
    sums, usual = days.sum(axis=2), expected.sum(axis=2)
    logs = np.log1p(sums)
    middle, ranks = np.median(logs, axis=0), np.lexsort((usual, sums), axis=0).argsort(axis=0)
    errors = taught.scale[:weeks] * hindsight.ERRORS.ppf((ranks + 0.5) / len(ranks))
    part = _FOLLOWING if follows else _MIDDLE
    centre = part * middle + (1 - part) * taught.own[:weeks] + _OUTSIDE * taught.outside[:weeks]
    wanted = np.expm1(np.maximum(centre + _SPREAD * (logs - middle) + (1 - _SPREAD) * errors, 0))
    # Student's tails have no end, but a week cannot hold more people than there are.
    wanted = np.minimum(wanted, np.maximum(counts.population or np.inf, sums.max()))
    pattern = np.where(sums[..., None] > 0, days, expected)
    moved = daily.copy()
    moved[:, span] = (pattern * (wanted / pattern.sum(axis=2))[..., None]).reshape(len(daily), -1)
    moved[:, span.stop :] *= ((wanted[:, -1] + 1) / (sums[:, -1] + 1))[:, None]
    return moved
