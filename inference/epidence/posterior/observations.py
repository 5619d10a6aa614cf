"""What the likelihood scores: which series, over which intervals, with no fact counted twice."""

import dataclasses
import datetime as dt
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from epidence.errors import InputError, listing, suggestion
from epidence.solver.system import INFECTIONS, System
from epidence.surveillance.batches import merge_batches
from epidence.surveillance.counts import ORDER, Counts, base_name, on_dates
from epidence.surveillance.repairs import repair_series

COLUMNS = ("series", "kind", "first", "last", "count", "offset")

_FEW = 10


@dataclass(frozen=True)
class Observations:
    """A row for each scored count. Its `kind` gives its mean, from the model's output for its series:

    increment   the events in days (first, last]
    total       the same, plus `offset` and the mean of the series' row before
    level       the level on day `last`

    A series' rows are together, in order of time. If any series has trials, so has the table, with 0 for the others.
    One whose last days are still coming in has `shares`, a table as `posterior/shares.py` describes.
    """

    rows: pd.DataFrame
    start: dt.date
    days: int
    baseline: Mapping[str, float]
    likelihood: str
    notes: tuple[str, ...] = ()
    shares: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def series(self) -> list[str]:
        return list(self.spans)

    @cached_property
    def spans(self) -> dict[str, slice]:
        """Where each series' rows are."""
        places = self.rows.groupby("series", sort=False).indices
        return {str(name): slice(int(own[0]), int(own[-1]) + 1) for name, own in places.items()}

    def given(self, series: str) -> dict[str, np.ndarray]:
        """What the data give a series' distribution, as [row]."""
        trials = self.rows["trials"].to_numpy()[self.spans[series]] if "trials" in self.rows else np.zeros(0)
        return {"trials": trials} if trials.any() else {}

    @property
    def is_level(self) -> dict[str, bool]:
        return dict(zip(self.rows["series"], self.rows["kind"] == "level", strict=True))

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
        rows, columns = self.rows.sort_values(["series", "last"]), [*COLUMNS, *{"trials"} & set(self.rows)]
        return hashlib.sha256(
            f"{self.start}{rows[columns].to_csv(index=False, lineterminator=';')}".encode()
        ).hexdigest()


def explained(system: System) -> list[str]:
    return [name for name in system.outputs if name != INFECTIONS and base_name(name) != "removed"]


def grouped(names: Sequence[str], among: Sequence[str] = ()) -> list[str]:
    """For a sentence: a series' own name in place of its levels, unless only some of those `among` are there."""
    partly = {base_name(name) for name in set(among) - set(names)}
    return list(dict.fromkeys(name if base_name(name) in partly else base_name(name) for name in names))


def observe(
    counts: Counts, system: System, start: dt.date, end: dt.date, likelihood: str, chosen: Sequence[str] = ()
) -> Observations:
    """`counts` are already repaired, and stop at `end`."""
    frame, notes = counts.frame, list[str]()
    for name in chosen:
        for lacking, known in ((counts.label, list(frame)), ("the model", explained(system))):
            if name not in (*known, *map(base_name, known)):
                hint = suggestion(name, dict.fromkeys(map(base_name, known)))
                raise InputError(f'--series: {lacking} has no series "{name}". {hint}')
    present = [
        name
        for name in frame
        if frame.loc[pd.Timestamp(start) :, name].iloc[int(pd.Timestamp(start) in frame.index) :].notna().any()
    ]
    usable = [name for name in present if name in explained(system)]
    usable = [name for name in usable if not chosen or name in chosen or base_name(name) in chosen]
    if not chosen:
        for names, reason in (
            ([name for name in explained(system) if name not in present], "the data lack"),
            ([name for name in present if name not in explained(system)], "the model does not explain"),
        ):
            notes += (
                [f"Left out, as {reason} them: {listing(grouped(names, [*present, *explained(system)]))}."]
                if names
                else []
            )
    if not usable:
        raise InputError(
            f"The model explains {listing(grouped(explained(system))) or 'no series'}, but from {start} to {end}"
            f" {counts.label} holds {listing(grouped(present)) or 'no reports'}.\n"
            "Add a series under [observe], or name a column with --column."
        )
    for name in usable:
        if name in system.counters and name in counts.levels:
            raise InputError(
                f"The model gives {name} as flows, but it was read as a level."
                f" Give --kind {base_name(name)}=cumulative."
            )

    scored = _independent([name for name in usable if name not in counts.measured], system, likelihood, notes)
    scored += [name for name in usable if name in counts.measured]
    observations = score(counts, {name: name in system.levels for name in scored}, start, end, likelihood)
    if observations.rows.empty:
        raise InputError(f"From {start} to {end}, {counts.label} has too few reports to fit. Widen the window.")
    return dataclasses.replace(observations, notes=(*notes, *observations.notes))


def score(counts: Counts, series: Mapping[str, bool], start: dt.date, end: dt.date, likelihood: str) -> Observations:
    """The rows of `series`, which says of each whether it is a level, from repaired counts."""
    frame, notes = counts.frame, list[str]()
    before = frame.loc[: pd.Timestamp(start)]
    baseline = {name: float(before[name].dropna().iloc[-1]) for name in frame if before[name].notna().any()}
    if "removed" in series and {"confirmed", "active"} <= set(frame):
        counts = _with_removed(counts, notes)
    rows = []
    for name, is_level in series.items():
        if is_level:
            level = _by_day(counts.frame[name], start).loc[1:]
            own = _rows(name, "level", level.index - 1, level.index, level)
        else:
            totals = _from_day_zero(counts, name, start, any(baseline.values()), notes)
            own = _counted(totals, counts, start, "increments" if name in counts.trials else likelihood, notes)
        if name in counts.trials:
            own = own.assign(trials=_by_day(counts.trials[name], start).reindex(own["last"]).to_numpy(float))
            own = own[own["trials"] > 0]
        rows.append(own)
    table = pd.concat(rows, ignore_index=True).fillna({"trials": 0.0})
    return Observations(table, start, (end - start).days, baseline, likelihood, tuple(notes))


def _with_removed(counts: Counts, notes: list[str]) -> Counts:
    """From the figures as reported: a revision that is spread back in confirmed is not in active."""
    frame = counts.frame
    confirmed = (frame if counts.reported is None else counts.reported)["confirmed"].where(frame["confirmed"].notna())
    implied = (confirmed - frame["active"]).dropna().rename("removed")
    repair = repair_series(implied[implied >= 0], frame["confirmed"].dropna(), counts)
    notes += ["removed is confirmed − active.", *repair.findings]
    incomplete = {**counts.incomplete, "removed": repair.unscored}
    return dataclasses.replace(counts, frame=frame.assign(removed=repair.totals), incomplete=incomplete)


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
    for name in (name for name in usable if base_name(name) == "active" != name):
        if all(name.replace("active", other, 1) in usable for other in ORDER):
            scored.remove(name)
    return sorted(scored, key=lambda name: ORDER.index(base) if (base := base_name(name)) in ORDER else len(ORDER))


def _rows(name: str, kind: str, first: object, last: object, count: object, **rest: object) -> pd.DataFrame:
    columns = {"first": np.asarray(first, int), "last": np.asarray(last, int), "count": np.asarray(count, float)}
    return pd.DataFrame({"series": name, "kind": kind, **columns, "offset": 0.0, **rest})


def _by_day(series: pd.Series, start: dt.date) -> pd.Series:
    return series.set_axis((series.index - pd.Timestamp(start)).days).dropna()


def _from_day_zero(counts: Counts, name: str, start: dt.date, under_way: bool, notes: list[str]) -> pd.Series:
    """A running total by day, which begins with the figure that its first scored count is measured from."""
    totals = _by_day(counts.frame[name], start)
    earlier, later = totals.loc[:0], totals.loc[1:]
    if later.empty or 0 in totals.index:
        return totals.loc[0:]
    base, begins = float(earlier.iloc[-1]) if len(earlier) else 0.0, 0
    scoring = f"so scoring starts from its report of {start + dt.timedelta(int(later.index[0]))}"
    if own_days := name in counts.per_period and earlier.empty:
        begins = (_opening(counts, name) - start).days
        if begins > 0:
            notes.append(f"{name} begins after day 0: nothing is scored up to {start + dt.timedelta(begins)}.")
    if begins < 0 or base or (under_way and not own_days):
        notes.append(f"{name} has no report on day 0, {scoring}.")
        return later
    if earlier.empty and name not in counts.per_period and not _counted_from_day_zero(later):
        notes.append(
            f"The first total of {name}, {later.iloc[0]:,.0f}, does not look like the count since day 0, {scoring}."
            " If the outbreak was under way before day 0, give that date as --start."
        )
        return later
    return pd.concat([pd.Series([base], [begins]), later]).rename(name)


def _opening(counts: Counts, name: str) -> dt.date:
    """The day before the period of a series' first count, which is as long as those that follow it.

    Where that cannot be told, or the count was left out, it is the earliest date.
    """
    dates = (counts.frame if counts.reported is None else counts.reported)[name].dropna().index
    dates = dates if len(dates) > 1 else counts.frame.index[counts.frame.index >= dates[0]]
    first, gaps = dates[0], pd.Series((dates[1:] - dates[:-1]).days, dates[1:])
    if gaps.empty or first != counts.frame[name].first_valid_index():
        return dt.date.min
    usual = int(gaps.head(7).quantile(0.5, interpolation="lower"))
    if 28 <= usual <= 31 and first.is_month_end:
        return first.date() - dt.timedelta(first.day)
    # Where weekends have no rows, a Monday's count is that of three days.
    weekly = gaps.reindex([first + pd.Timedelta(weeks=weeks) for weeks in (1, 2)]).min()
    return first.date() - dt.timedelta(usual if pd.isna(weekly) else int(weekly))


def _counted_from_day_zero(totals: pd.Series) -> bool:
    """Whether a first total is within a factor of 2 of what the growth after it implies for the days since day 0.

    One that is not holds cases from before day 0, or was begun late.
    """
    days, values = totals.index.to_numpy(), totals.to_numpy()
    step = min(int(np.searchsorted(days, days[0] + 7)), (len(days) - 1) // 2)
    if not step:
        return True
    edges = [0, step, 2 * step]
    rates = (np.maximum(np.diff(values[edges]), 0) + 0.5) / np.diff(days[edges])
    growth = max(2 * np.log(rates[1] / rates[0]) / (days[2 * step] - days[0]), 0)
    expected = rates[0] * np.exp(growth * (np.arange(days[0]) + 0.5 - (days[0] + days[step]) / 2)).sum()
    return bool(expected / 2 - _FEW <= values[0] <= 2 * expected + _FEW)


def _counted(totals: pd.Series, counts: Counts, start: dt.date, likelihood: str, notes: list[str]) -> pd.DataFrame:
    """The rows of a cumulative series, whose index is the day."""
    name, days, values = str(totals.name), totals.index.to_numpy(), totals.to_numpy()
    if likelihood == "totals":
        return _rows(name, "total", days[:-1], days[1:], values[1:], offset=values[:1].sum() * (days[1:] == days[1:2]))
    dated, increments = totals.set_axis(pd.Timestamp(start) + pd.to_timedelta(days, "D")), np.diff(values)
    counted = name not in counts.measured
    if counted and len(falls := dated.index[1:][increments < 0]):
        raise InputError(
            f"{counts.label}: {name} falls {on_dates(falls)}, and a negative count cannot be scored.\n"
            "Add revisions to --repairs, correct the file, or choose a window without the fall."
        )
    if counted and "backlogs" in counts.repairs and len(increments):
        merger = merge_batches(dated)
        notes += merger.findings
        days, increments = days[np.r_[0, merger.kept]], merger.counts
    rows = _rows(name, "increment", days[:-1], days[1:], increments)
    doubtful = sorted((date - start).days for date in counts.incomplete.get(name, ()))
    return rows[np.diff(np.searchsorted(doubtful, days, "right")) == 0]
