"""Faults in reported series, and the repairs that keep their last totals."""

import dataclasses
import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epidence.surveillance.counts import Counts, base_name, on_dates
from epidence.surveillance.date_spellings import DAY_ZERO
from epidence.surveillance.last_days import shortfall
from epidence.surveillance.revisions import without_falls
from epidence.surveillance.silences import frozen_from, silent_days

_IN_ACTIVE = {"confirmed": 1, "recovered": -1, "deaths": -1}
# Discharges are reported too unevenly for a lull to mean much, and say little of transmission.
_UNEVEN = ("recovered", "removed")
# A series whose last report is more dates back than this has ended, and awaits nothing.
_RECENT = 14


@dataclass(frozen=True)
class Repair:
    """The `totals` that stand. From `frozen` on they were not updated, and the rises to `unscored` are estimates."""

    totals: pd.Series
    findings: list[str]
    frozen: pd.Timestamp | None
    unscored: tuple[dt.date, ...]


def repaired(counts: Counts, end: dt.date | None = None, warn: bool = True) -> Counts:
    """The series up to `end`, treated with no knowledge of what came later."""
    reported = counts.frame.loc[: pd.Timestamp(end) if end else None]
    frame, findings, incomplete = reported.copy(), list(counts.findings), dict(counts.incomplete)
    cumulative = [name for name in frame if name not in counts.levels | counts.measured]
    complete = set(_IN_ACTIVE) <= set(cumulative) and "active" in set(frame) - counts.measured
    if complete:
        implied = frame["confirmed"] - frame["recovered"] - frame["deaths"]
        if len(wrong := frame.index[(implied - frame["active"]).abs() > 0]):
            findings.append(
                f"active is not confirmed − recovered − deaths {on_dates(wrong)}, by up to"
                f" {(implied - frame['active']).abs().max():,.0f}: the three totals are used."
            )
        if len(wrong := frame.index[implied < 0]):
            findings.append(f"recovered and deaths exceed confirmed {on_dates(wrong)}: active is left blank there.")
        frame["active"] = implied.fillna(frame["active"]).mask(implied < 0)
        filled = frame["confirmed"] - frame["deaths"] - frame["active"]
        frame["recovered"] = frame["recovered"].fillna(filled.where(filled >= 0))
    for name in sorted(cumulative, key=lambda name: base_name(name) != "confirmed"):
        cases = name.replace(base_name(name), "confirmed", 1)
        pace = frame[cases].dropna() if cases in cumulative and name != cases else None
        repair = repair_series(frame[name].dropna(), pace, counts)
        if complete and name in _IN_ACTIVE:
            moved = frame["active"] + _IN_ACTIVE[name] * (repair.totals - frame[name])
            frame["active"] = moved.where(moved >= 0, frame["active"])
            if repair.frozen is not None and name != "confirmed":
                frame.loc[repair.frozen :, "active"] = np.nan
        frame[name] = repair.totals
        findings += repair.findings
        if repair.unscored:
            incomplete[name] = (*incomplete.get(name, ()), *repair.unscored)
    used = dataclasses.replace(counts, frame=frame, findings=tuple(findings), incomplete=incomplete, reported=reported)
    return with_warnings(used, cumulative) if warn else used


def repair_series(totals: pd.Series, confirmed: pd.Series | None, counts: Counts) -> Repair:
    """One running total, by the repairs that `counts` allows. `confirmed` sets the pace of those that follow it."""
    name, findings, frozen, unscored = totals.name, list[str](), None, ()
    if len(falls := totals.index[totals.diff() < 0]):
        if "revisions" in counts.repairs:
            totals, findings, estimated = without_falls(totals)
            # An estimate does no harm as one day among many. As a whole week, or the last day, it would steer the fit.
            long = totals.index[totals.index.to_series().diff() > pd.Timedelta(days=3)]
            unscored = tuple(date.date() for date in long.union(totals.index[-1:]).intersection(estimated))
        else:
            findings.append(f"{name} falls {on_dates(falls)}, and is left so: --repairs does not name revisions.")
    if "frozen" in counts.repairs and (frozen := frozen_from(totals, confirmed)) is not None:
        findings.append(f"{name} stops being updated on {frozen.date()}: from then on it is taken as not reported.")
        totals = totals[totals.index < frozen]
    if "weekends" in counts.repairs and len(silent := silent_days(totals)):
        days = ", ".join(silent.day_name().unique()) if counts.dated else "the same day"
        findings.append(
            f"{name} stands still week after week on {days} ({len(silent)} dates): the next report covers them."
        )
        totals = totals.drop(silent)
    return Repair(totals, findings, frozen, unscored)


def with_warnings(counts: Counts, series: list[str]) -> Counts:
    """Repaired counts, with a warning for each of `series` whose last reports look incomplete."""

    def when(date: pd.Timestamp) -> str:
        return str(date.date() if counts.dated else (date.date() - DAY_ZERO).days)

    warnings, day = [], "" if counts.dated else "day "
    counted = set(counts.frame) - counts.levels - counts.measured - set(counts.arrivals)
    for name in (name for name in series if name in counted and base_name(name) not in _UNEVEN):
        totals = counts.frame[name].dropna()
        if totals.last_valid_index() in counts.frame.index[-_RECENT:] and (found := shortfall(totals)):
            size, share = found
            first, last = (day + when(totals.index[index]) for index in (-size, -1))
            subject = (
                f"{size} reports of {name} ({first} to {last}) look" if size > 1 else f"report of {name} ({last}) looks"
            )
            warnings.append(
                f"The last {subject} incomplete, at {share:.0%} of what the trend before would give. If more are still"
                f" to be reported, R_end and forecasts are too low: fit with --end {when(totals.index[-size - 1])}."
            )
    return dataclasses.replace(counts, warnings=tuple(warnings))
