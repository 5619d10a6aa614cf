"""One region's series, as read."""

import dataclasses
import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from epidence.errors import listing
from epidence.surveillance.repair_names import REPAIRS

ORDER = ("confirmed", "active", "recovered", "deaths")


@dataclass(frozen=True)
class Lines:
    """Where a series stands, as in "w.csv, line": the `numbers` by date, and the `quotes` of some of them."""

    place: str
    numbers: pd.Series
    quotes: Mapping[int, str]


@dataclass(frozen=True)
class Counts:
    """A row a reporting date, NaN where a series has no report. Series not in `levels` are cumulative.

    `derived` series were worked out from the others. `incomplete` gives, for a series, the dates whose
    rise may lack a count that was left blank. `per_period` series were added up from counts for each
    period, so nothing is known of what came before their first. `repairs` are those that may be made.

    Once repaired, `reported` holds the figures as they were read, and `warnings` what a reader of the last
    days' reproduction number must be told.

    A series that is kept by level is named as in `confirmed[0-4]`, and `populations` are those levels'. `measured`
    series are continuous or out of `trials`, which are each report's own. Their `lines` are for errors to quote.

    Where the file says when figures were published, a series' `arrivals` give the `count` that each publication, on the
    day `reported`, added to the period or level of a `date`.
    """

    frame: pd.DataFrame
    levels: frozenset[str]
    label: str
    region: str | None = None
    population: float | None = None
    day_zero: dt.date | None = None
    dated: bool = True
    credit: str = ""
    derived: frozenset[str] = frozenset()
    incomplete: Mapping[str, tuple[dt.date, ...]] = field(default_factory=dict)
    readings: tuple[str, ...] = ()
    findings: tuple[str, ...] = ()
    per_period: frozenset[str] = frozenset()
    repairs: frozenset[str] = frozenset(REPAIRS)
    warnings: tuple[str, ...] = ()
    reported: pd.DataFrame | None = None
    measured: frozenset[str] = frozenset()
    trials: Mapping[str, pd.Series] = field(default_factory=dict)
    lines: Mapping[str, Lines] = field(default_factory=dict)
    populations: Mapping[str, float] = field(default_factory=dict)
    arrivals: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def first(self) -> dt.date:
        return self.frame.index[0].date()

    @property
    def last(self) -> dt.date:
        return self.frame.index[-1].date()

    def known_on(self, day: dt.date) -> "Counts":
        """The series, not yet repaired, as they stood on a day. A period that was not yet published has no report."""
        frame, arrivals = self.frame.loc[: pd.Timestamp(day)].copy(), {}
        for name, reports in self.arrivals.items():
            arrivals[name] = known = reports[reports["reported"] <= pd.Timestamp(day)]
            figures = known.groupby("date")["count"].sum()
            frame[name] = figures if name in self.levels else figures.cumsum()
        stale = self.derived if arrivals else frozenset()  # worked out from the last versions
        frame = frame.drop(columns=list(stale)).dropna(how="all")
        return dataclasses.replace(self, frame=frame, arrivals=arrivals, derived=self.derived - stale)

    def place(self, series: str, date: dt.date) -> str:
        """The file and line of a report, or the file and date if the line is not known."""
        line = self._line(series, date)
        return f"{self.lines[series].place} {line}" if line else f"{self.label}, {date:%Y-%m-%d}"

    def quote(self, series: str, date: dt.date) -> str:
        """The text of a report's line, indented on a line of its own. It is kept where the figure is 0 or less."""
        line = self._line(series, date)
        return self.lines[series].quotes.get(line, "") if line else ""

    def _line(self, series: str, date: dt.date) -> int:
        return int(self.lines[series].numbers.get(pd.Timestamp(date), 0)) if series in self.lines else 0


def rounding_finding(series: str) -> str:
    """A hub's file looks for it among a stored fit's findings."""
    return f"{series} has figures that are not whole, and they are rounded. Are these counts?"


def base_name(series: str) -> str:
    """A series' name without its level: `confirmed` for `confirmed[0-4]`."""
    return series.partition("[")[0]


def level_name(series: str, label: str) -> str:
    return f"{series}[{label}]" if label else series


def on_dates(dates: pd.Index) -> str:
    """For a finding: "on 2 dates (2020-03-01, 2020-03-08)"."""
    days = listing((str(date.date()) for date in dates), 4)
    return f"on {days}" if len(dates) == 1 else f"on {len(dates)} dates ({days})"
