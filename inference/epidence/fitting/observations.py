"""What the likelihood scores: which series, over which intervals, with no fact counted twice."""

import datetime as dt
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epidence.errors import InputError, listing, suggestion
from epidence.solver.system import INFECTIONS, System
from epidence.surveillance.batches import merge_batches
from epidence.surveillance.counts import ORDER, Counts
from epidence.surveillance.repairs import repair_series

COLUMNS = ("series", "kind", "first", "last", "count", "offset")


@dataclass(frozen=True)
class Observations:
    """A row for each scored count. Its `kind` gives its mean, from the model's output for its series:

    increment   the events in days (first, last]
    total       the same, plus `offset` and the mean of the series' row before
    level       the level on day `last`
    """

    rows: pd.DataFrame
    start: dt.date
    days: int
    baseline: Mapping[str, float]
    likelihood: str
    notes: tuple[str, ...] = ()

    @property
    def series(self) -> list[str]:
        return list(dict.fromkeys(self.rows["series"]))

    @property
    def end(self) -> dt.date:
        return self.start + dt.timedelta(self.days)

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The date of each row."""
        return pd.DatetimeIndex(np.datetime64(self.start, "s") + self.rows["last"].to_numpy().astype("timedelta64[D]"))

    @property
    def digest(self) -> str:
        """Equal for two runs exactly when they scored the same things."""
        rows = self.rows.sort_values(["series", "last"])
        return hashlib.sha256(
            f"{self.start}{rows[list(COLUMNS)].to_csv(index=False, lineterminator=';')}".encode()
        ).hexdigest()


def explained(system: System) -> list[str]:
    return [name for name in system.outputs if name not in (INFECTIONS, "removed")]


def observe(
    counts: Counts, system: System, start: dt.date, end: dt.date, likelihood: str, chosen: Sequence[str] = ()
) -> Observations:
    """`counts` are already repaired, and stop at `end`."""
    frame, notes = counts.frame.copy(), []
    for name in chosen:
        if name not in frame or name not in explained(system):
            lacking, known = (counts.label, list(frame)) if name not in frame else ("the model", explained(system))
            raise InputError(f'--series: {lacking} has no series "{name}". {suggestion(name, known)}')
    before = frame.loc[: pd.Timestamp(start)]
    baseline = {name: float(before[name].dropna().iloc[-1]) for name in frame if before[name].notna().any()}
    present = [
        name
        for name in frame
        if frame.loc[pd.Timestamp(start) :, name].iloc[int(pd.Timestamp(start) in frame.index) :].notna().any()
    ]
    usable = [name for name in present if name in explained(system) and (not chosen or name in chosen)]
    if not chosen:
        for names, reason in (
            ([name for name in explained(system) if name not in present], "the data lack"),
            ([name for name in present if name not in explained(system)], "the model does not explain"),
        ):
            notes += [f"Left out, as {reason} them: {listing(names)}."] if names else []
    if not usable:
        raise InputError(
            f"The model explains {listing(explained(system)) or 'no series'}, but from {start} to {end} {counts.label}"
            f" holds {listing(present) or 'no reports'}.\nAdd a series under [observe], or name a column with --column."
        )
    for name in usable:
        if name in system.counters and name in counts.levels:
            raise InputError(
                f"The model gives {name} as flows, but it was read as a level. Give --kind {name}=cumulative."
            )

    scored = _independent(usable, system, likelihood, notes)
    if "removed" in scored:
        implied = (frame["confirmed"] - frame["active"]).dropna().rename("removed")
        frame["removed"], found, _ = repair_series(implied[implied >= 0], frame["confirmed"].dropna(), counts.dated)
        notes += ["removed is confirmed − active.", *found]
    rows = []
    for name in scored:
        reports = frame[name].dropna()
        reports.index = (reports.index - pd.Timestamp(start)).days
        if name in system.levels:
            level = reports[reports.index > 0]
            rows.append(_rows(name, "level", level.index - 1, level.index, level))
        else:
            doubtful = [(date - start).days for date in counts.incomplete.get(name, ())]
            rows.append(_counted(reports, start, likelihood, doubtful, any(baseline.values()), notes))
    table = pd.concat(rows, ignore_index=True)
    if table.empty:
        raise InputError(f"From {start} to {end}, {counts.label} has too few reports to fit. Widen the window.")
    return Observations(table, start, (end - start).days, baseline, likelihood, tuple(notes))


def _independent(usable: list[str], system: System, likelihood: str, notes: list[str]) -> list[str]:
    """Of confirmed, active, recovered and deaths, any three imply the fourth."""
    scored = list(usable)
    if "confirmed" in scored and "active" in scored:
        if likelihood == "totals" or "confirmed" in system.levels:
            scored = [name for name in scored if name != "recovered" or "deaths" not in usable]
        else:
            scored.remove("active")
            if "deaths" in usable and "recovered" in system.counters:
                scored += ["recovered"] * ("recovered" not in scored)
            elif "recovered" not in scored and "deaths" not in scored and "removed" in system.counters:
                scored.append("removed")
            elif "recovered" not in scored:
                notes.append("active is shown but not scored: its level is not a plain sum of compartments.")
    return sorted(scored, key=lambda name: ORDER.index(name) if name in ORDER else len(ORDER))


def _rows(name: str, kind: str, first: object, last: object, count: object, **rest: object) -> pd.DataFrame:
    columns = {"first": np.asarray(first, int), "last": np.asarray(last, int), "count": np.asarray(count, float)}
    return pd.DataFrame({"series": name, "kind": kind, **columns, "offset": 0.0, **rest})


def _counted(
    totals: pd.Series, start: dt.date, likelihood: str, doubtful: list[int], under_way: bool, notes: list[str]
) -> pd.DataFrame:
    """The rows of a cumulative series, whose index is the day."""
    name, earlier, later = str(totals.name), totals[totals.index <= 0], totals[totals.index > 0]
    base = float(earlier.iloc[-1]) if len(earlier) else 0.0
    if 0 not in totals.index and (base > 0 or under_way) and len(later):
        notes.append(
            f"{name} has no report on day 0, so scoring starts from its report of"
            f" {start + dt.timedelta(int(later.index[0]))}."
        )
        totals = later
    else:
        totals = pd.concat([pd.Series([base], [0]), later])
    days, values = totals.index.to_numpy(), totals.to_numpy()
    if likelihood == "totals":
        return _rows(name, "total", days[:-1], days[1:], values[1:], offset=values[0] * (days[1:] == days[1:2]))
    merger = merge_batches(pd.Series(values, pd.Timestamp(start) + pd.to_timedelta(days, "D"), name=name))
    notes += merger.findings
    days = days[np.r_[0, merger.kept]]
    rows = _rows(name, "increment", days[:-1], days[1:], merger.counts)
    return rows.drop(index=np.searchsorted(days[1:], doubtful)[np.array(doubtful) > days[0]], errors="ignore")
