"""From one region's records to its series: numbers, kinds, duplicate dates and sums over parts."""

import contextlib
import copy
import dataclasses
import functools
from typing import Self

import numpy as np
import pandas as pd

from epidence.errors import InputError
from epidence.surveillance import blanks, kinds, periods, publication
from epidence.surveillance.accounting import account
from epidence.surveillance.cells import decimal_mark, is_censored, parse_counts
from epidence.surveillance.counts import ORDER, Lines, on_dates, rounding_finding
from epidence.surveillance.dimensions import combined, distinct, telling
from epidence.surveillance.lookalikes import whole_numbers
from epidence.surveillance.regions import Selection
from epidence.surveillance.request import Request
from epidence.surveillance.sums import Learnt, Sum, Summation
from epidence.surveillance.vocabulary import COUNTS, LEVELS, Kind

MAX_SPAN_DAYS = 36_500
_MANY_RISES, _MOST_QUOTES, _MOST_JUDGED = 8, 5000, 100_000


def _code_for_missing(values: np.ndarray) -> float:
    """-99 or the like, if it is the only negative figure and is too large or too frequent for a correction; else 0."""
    negative = values[values < 0]
    code = float(negative[0]) if len(set(negative)) == 1 else 0
    return code if code in (-999, -9999) or (code in (-9, -99, -88) and len(negative) > 2) else 0


class Assembly:
    """One series on its way from cells to figures. `context` are the cells that may settle its decimal mark."""

    def __init__(self, selection: Selection, context: list[np.ndarray], request: Request) -> None:
        self.column = column = selection.column
        self.selection, self.context, self.request = selection, context, request
        self.name, self.marker = column.series, column.marker
        self.is_flow = False  # though its name is that of a level
        self.findings: list[str] = []
        self.notes: list[str] = []
        self.parts, self.population = 1, np.nan
        self.trials: pd.Series | None = None
        self.history: publication.History | None = None
        if column.one_row_a_case and len(undated := np.flatnonzero(np.isnat(column.dates))):
            raise InputError(
                f"{column.label}, {column.unit} {column.lines[undated[0]]}: {column.cells[undated[0]]}.\n"
                "Correct it, or leave the cell empty if the date is unknown."
            )
        values = self.written = self._parsed()
        if request.measure(self.name).is_count and (code := _code_for_missing(values)):
            self.findings.append(f"{self.name}: {code:.0f} is taken as a code for a missing figure.")
            values[values == code] = np.nan
        self.values, self.part = self._rounded(values), np.zeros(len(values), dtype=np.int64)
        self._records = self._used = np.arange(len(values))
        if column.reported is not None and not self.empty:
            self._gather(column.reported)
        if self.empty:
            return
        if not column.one_row_a_case:
            self.account = found = account(dataclasses.replace(selection, column=self.column), self.values, request)
            self._keep(found.rows)
            self.part = combined(self.part, found.dimensions)
            self.notes, self.marker = [*self.notes, *found.notes], self.marker or found.marker
        if (np.abs(self.written - self.values) > 1e-6).any():
            self.findings.append(rounding_finding(self.name))
        self._check_dates()

    def _parsed(self) -> np.ndarray:
        return parse_counts(self.column.cells.tolist(), functools.cache(self._decimal), self._where)

    def _rounded(self, values: np.ndarray) -> np.ndarray:
        return values.round() + 0.0

    def _keep(self, rows: np.ndarray) -> None:
        self.column, self.part = self.column.take(rows), self.part[rows]
        self.written, self.values, self._records = self.written[rows], self.values[rows], self._records[rows]

    def _gather(self, reported: np.ndarray) -> None:
        """Keep one record for all that was published of a date and part."""
        if self.column.one_row_a_case:
            if (unknown := np.isnat(reported)).any():
                self.findings.append(f"{self.name}: {unknown.sum()} have no date of report, and are not counted.")
            self._keep(~unknown)
            return
        self.history = found = publication.history(self.column, reported, self.values)
        overdue = np.isnan(self.values) & (reported < found.reports["reported"].max())
        if overdue.any() and not found.restated:
            dates = pd.DatetimeIndex(np.unique(self.column.dates[overdue]))
            self.findings.append(
                f"{self.name} has a blank for a delay that has passed {on_dates(dates)}: it adds nothing."
            )
        self._keep(found.rows)
        self.written, self.values, self._records = found.values, found.values.copy(), np.arange(len(found.rows))
        self.marker = self.marker if found.restated else "new"
        how = "each report restates its date's figure" if found.restated else "the reports of a date are added up"
        self.notes.append(f"{self.name}: {how}")

    def arrivals(self, kind: Kind, series: pd.Series) -> pd.DataFrame | None:
        """What each publication added to the `series`, if the file says."""
        if self.column.reported is None:
            return None
        reports = self._reports().merge(pd.DataFrame({"date": series.dropna().index}))
        return publication.arrivals(
            reports, kind, None if self.history and self.history.restated else series.dropna().index
        )

    def _reports(self) -> pd.DataFrame:
        if not self.history:
            return pd.DataFrame({"date": self.column.dates, "reported": self.column.reported, "count": 1.0})
        used = pd.DataFrame({"record": self._records[self._used], "date": self.column.dates[self._used]})
        return self.history.reports.merge(used).drop(columns="record")

    def only(self, rows: np.ndarray, listed: set[str]) -> Self:
        """Some of the records, whose members under the `listed` headers are known to be parts."""
        part = copy.copy(self)
        part._keep(rows)
        part.findings = []
        if not self.column.one_row_a_case:
            dimensions = [dimension.take(rows) for dimension in self.account.dimensions]
            part.account = dataclasses.replace(self.account, dimensions=dimensions, listed=self.account.listed | listed)
        return part

    def lines(self) -> Lines:
        """The line of each date's least figure, with the text of the first few that are not above 0."""
        column = self.column
        order = np.argsort(self.values, kind="stable")
        numbers = pd.Series(column.lines[order], pd.DatetimeIndex(column.dates[order])).groupby(level=0).first()
        quotes = column.quotes(set(column.lines[self.values <= 0][:_MOST_QUOTES].tolist()))
        return Lines(f"{column.label}, {column.unit}", numbers, quotes)

    @property
    def empty(self) -> bool:
        return bool(np.isnan(self.values).all())

    def _check_dates(self) -> None:
        dates = self.column.dates
        if np.ptp(dates).astype(int) > MAX_SPAN_DAYS:
            row = int(np.abs(dates - np.sort(dates)[len(dates) // 2]).argmax())
            raise InputError(
                f"{self._where(row)}: with {dates[row]} the dates span over 100 years. Check its year."
                ' If it is right, read at most 100 by their column of years or dates, as in --where "year=1930..2020".'
            )
        if not self.column.dated or self.column.follows_cases:
            return
        if (stray := periods.stray(dates, None if self.column.one_row_a_case else self.part)) is not None:
            raise InputError(
                f"{self._where(stray)}: {dates[stray]} is far from the dates around it.\n"
                "Correct its year or month, or remove it if it does not belong to this series."
            )

    def _where(self, row: int, name: str = "") -> str:
        return f"{self.column.label}, {self.column.unit} {self.column.lines[row]}, {name or self.name}"

    def _decimal(self, own: np.ndarray | None = None) -> str:
        own = self.column.cells if own is None else own
        where = f"{self.column.label}, {self.name}"
        cells = (cell for column in self.context for cell in column[:: len(column) // 5000 + 1])
        if self.request.decimal:
            return self.request.decimal
        with contextlib.suppress(InputError):
            return decimal_mark(own, where)
        return decimal_mark([*own, *cells], where)

    @functools.cached_property
    def largest(self) -> pd.Series:
        """The figures of the largest part, by date."""
        rows = self.part == np.bincount(self.part, np.nan_to_num(self.values)).argmax()
        figures = pd.Series(self.values[rows], self.column.dates[rows])
        silent = self.column.silent
        return (figures if silent is None else figures.mask(silent[rows])).groupby(level=0).max()

    @functools.cached_property
    def evidence(self) -> tuple[Kind, bool]:
        """The kind that the figures suggest, and whether surely. Where they are few, other regions' may tell."""
        if kinds.run_within_years(self.largest.dropna()):
            return "cumulative", True
        kind, sure = kinds.judge(self.largest.to_numpy())
        if not sure and not self.marker and kinds.are_scattered(self.column.dates, self.part, self.values):
            return "per-period", False
        whole = self.selection.whole
        if sure or not whole or whole.one_row_a_case or whole.reported is not None or whole.name != self.column.name:
            return kind, sure
        whole = whole.take(slice(_MOST_JUDGED))
        parts = combined(np.zeros(len(whole.dates), np.int64), telling(whole.dates, whole.dimensions))
        order = np.lexsort((whole.dates, parts))
        together = kinds.judge_together(whole_numbers(whole.cells)[order], parts[order]) if parts.any() else None
        return (together, True) if together else (kind, sure)

    def kind(self, others: list["Assembly"]) -> tuple[Kind, str]:
        """The kind, and the ground for it."""
        marker, (kind, sure) = self.marker, self.evidence
        if self.name in self.request.kinds:
            return self.request.kinds[self.name], "as stated"
        if self.name not in COUNTS or (self.name not in ORDER and self.request.wanted.get(self.name)):
            level = self.request.wanted.get(self.name, not self.is_flow and (self.name in LEVELS or not marker))
            if level or self.name == "active":
                return "level", "a number on the day"
        if marker == "cumulative" and kind == "per-period" and sure:
            raise InputError(
                f"{self.column.label}: {self.column.origin} is called cumulative, but its figures often fall.\n"
                f"Say which it is with --kind {self.name}=cumulative or --kind {self.name}=per-period."
            )
        if marker == "new" and self.column.name and not self.history and kinds.only_rise(self.largest.to_numpy()):
            raise InputError(
                f"{self.column.label}: {self.column.origin} is named for each period, but its figures never fall.\n"
                f"Say which it is with --kind {self.name}=cumulative or --kind {self.name}=per-period."
            )
        if marker == "new":
            return (
                "per-period",
                "by its layout" if self.column.one_row_a_case or self.account.separate else "by its name",
            )
        if marker != "cumulative" and periods.usual_step(self.column.dates) > 360:  # a year's total
            if kind == "cumulative" and kinds.rise_from_high(self.largest.to_numpy()):
                return "per-period", f"a guess, as these are years; if wrong, give --kind {self.name}=cumulative"
            if marker and not sure:
                marker, kind = "", "per-period"
        if marker and not (kind == "per-period" and sure):
            return "cumulative", "by its name"
        if sure:
            return kind, "by its figures"
        alike = {o.evidence[0] for o in others if o.evidence[1] and not o.marker and o.name not in LEVELS}
        kind = alike.pop() if len(alike) == 1 else kind
        if kind == "per-period" and self._runs_up(others):
            kind = "cumulative"
        other = "per-period" if kind == "cumulative" else "cumulative"
        return kind, f"a guess from few figures; if wrong, give --kind {self.name}={other}"

    def _runs_up(self, others: list["Assembly"]) -> bool:
        """Whether figures never fall, 0 aside, and either rise often or would add up to more outcomes than cases."""
        figures = self.largest[self.largest > 0]
        if len(figures) < 3 or not figures.is_monotonic_increasing:
            return False
        cases = next((other for other in others if other.name == "confirmed"), None)
        if cases and self.name in ("recovered", "deaths") and not (self.part.any() or cases.part.any()):
            known = cases.largest.loc[: figures.index[-1]]
            total = known.sum() if cases.kind([])[0] == "per-period" else known.max()
            if not cases.column.one_row_a_case and figures.iloc[-1] <= total < figures.sum():
                return True
        return figures.nunique() > _MANY_RISES

    def series(self, kind: Kind, calendar: pd.DatetimeIndex | None, learnt: Learnt) -> tuple[pd.Series, pd.Index]:
        """The figures by date, cumulative unless a level, and the dates whose rise may be incomplete.

        `calendar` is every day that a line list covers: there, a day without a row had no case.
        """
        column = self.column
        if calendar is not None:
            daily = pd.Series(1.0, pd.DatetimeIndex(column.dates)).groupby(level=0).sum()
            return daily.reindex(calendar, fill_value=0.0).cumsum(), pd.Index([])
        if kind != "per-period" and (self.values < 0).any():
            negative = pd.DatetimeIndex(np.unique(column.dates[self.values < 0]))
            self.findings.append(f"{self.name} is negative {on_dates(negative)}: taken as not reported.")
            self.values[self.values < 0] = np.nan
        if kind == "per-period" and not self.history:
            self._fill_zeros()
        self._honour_silence(kind)
        whole, dates = self._over_parts(kind, *self._one_a_date(kind), learnt)
        index, known, blank = (
            pd.DatetimeIndex(dates[whole.present]),
            whole.known[whole.present],
            whole.blank[whole.present],
        )
        total = pd.Series(known, index).mask(blank)
        if kind == "per-period":
            self._check_ends(index, known, blank)
            # What the other parts report on a date that one leaves blank still belongs to the running total.
            totals = pd.Series((known * np.maximum.accumulate(~blank)).cumsum(), index).mask(blank)
            if self.history and not self.history.restated and not blank.all():
                every = publication.calendar(
                    *(self._reports()[name].to_numpy("M8[D]") for name in ("date", "reported"))
                )
                totals = totals.reindex(every.union(index), method="ffill")
            return totals, self._after_blanks(total)
        zeros = kinds.placeholders(total.to_numpy())
        if kind == "cumulative" and "zeros" in self.request.repairs and zeros.any():
            self.findings.append(f"{self.name} drops to 0 {on_dates(index[zeros])}: taken as not reported.")
            total[zeros] = np.nan
        return total, pd.Index([])

    def _over_parts(self, kind: Kind, rows: np.ndarray, values: np.ndarray, learnt: Learnt) -> tuple[Sum, np.ndarray]:
        """The sum of the `values` of some `rows`, which are one for each part and date, and its dates."""
        dates, days = np.unique(self.column.dates, return_inverse=True)
        whole = Summation(
            self.column.label,
            days[rows],
            len(dates),
            values,
            self._populations()[rows],
            [dimension.take(rows) for dimension in self.account.dimensions],
            kind,
            learnt,
            self.account.listed,
            self.selection.path,
        ).whole()
        self.parts, self.population, self._used = whole.parts, whole.population, rows[np.concatenate(whole.rows)]
        return whole, dates

    def _check_ends(self, dates: pd.DatetimeIndex, known: np.ndarray, blank: np.ndarray) -> None:
        """Counts are lost before the first date and after the last on which every part has one."""
        outside = ~(np.maximum.accumulate(~blank) & np.maximum.accumulate(~blank[::-1])[::-1]) & (known > 0)
        if blank.all() or not outside.any():
            return
        lost = f"{known[outside].sum():,.0f} {on_dates(dates[outside])}, where another part is blank"
        if known[outside].sum() > known[~outside].sum():
            raise InputError(
                f"{self.column.label}: the sum of {self.name} over its parts would lose {lost}.\n"
                'Choose the parts that have figures, as in --region "A|B" or --where "COLUMN=A|B", or write 0 for none.'
            )
        self.findings.append(f"{self.name} leaves out {lost}.")

    def _fill_zeros(self) -> None:
        zeros = blanks.are_zeros(self.column.dates, self.part, self.values)
        zeros[zeros] = [not is_censored(cell) for cell in self.column.cells[zeros]]
        if zeros.any():
            self.values[zeros] = 0
            self.findings.append(
                f"{self.name} has ones but no zeros, so {zeros.sum()} blanks in its parts are taken as 0."
            )

    def _honour_silence(self, kind: Kind) -> None:
        """On a day marked as having no report, a 0 or a repeated total only stands in for a blank."""
        if (silent := self.column.silent) is None:
            return
        filler = self.values == 0
        if kind != "per-period":
            order = np.lexsort((self.column.dates, self.part))
            filler[order[1:]] |= (np.diff(self.values[order]) == 0) & (np.diff(self.part[order]) == 0)
        if (rows := silent & filler).any():
            self.values[rows] = np.nan
            dates = pd.DatetimeIndex(np.unique(self.column.dates[rows]))
            self.findings.append(f"{self.name} is marked as not reported {on_dates(dates)}, and is left blank there.")

    def _one_a_date(self, kind: Kind) -> tuple[np.ndarray, np.ndarray]:
        """One record for each part and date, and its figure."""
        dates, days = np.unique(self.column.dates, return_inverse=True)
        cell = self.part * len(dates) + days
        _, rows, sizes = np.unique(cell, return_index=True, return_counts=True)
        if len(rows) == len(cell):
            return np.arange(len(cell)), self.values
        records = pd.DataFrame({"cell": cell, "value": self.values})
        if self.account.separate and kind == "per-period":
            return rows, records.groupby("cell")["value"].sum(min_count=1).to_numpy()
        if self.column.contents is not None and kind == "per-period":
            records["contents"] = self.column.contents  # two reports of one death each, but of different cases
        if self.column.weeks is not None and kind == "per-period":
            records["week"] = self.column.weeks  # weeks 52 and 53 under one date
        figures = records.drop_duplicates().groupby("cell")["value"]
        repeated = pd.DatetimeIndex(np.unique(dates[days[rows[sizes > 1]]]))
        conflicts = np.bincount(self.part[rows], figures.count().to_numpy() > 1).max()
        # Rows of single cases are equal by nature, and come in any number. A row that was pasted again comes twice.
        single = kind == "per-period" or np.nanmax(self.values) <= 1
        many = single and len(set(sizes)) > 2 and len(repeated) > max(3, len(dates) / 5)
        many |= single and len(dates) > 1 and sizes.min() > 2 and conflicts > 0
        if many or (len(repeated) > max(3, len(dates) / 2) and conflicts > len(dates) / 2):
            if self.request.kinds.get(self.name) == "per-period":
                self.findings.append(
                    f"{self.name} has several rows {on_dates(repeated)}: all are added, as --kind says."
                )
                return rows, records.groupby("cell")["value"].sum(min_count=1).to_numpy()
            raise InputError(
                f"{self.column.label}: {'many' if many else 'most'} dates have several rows"
                f"{' with different figures' * (not many)} for {self.name}, as at {self.column.unit}"
                f" {self.column.lines[rows[sizes.argmax()]]}.\nName the column that tells them apart with"
                " --column region=NAME, then choose with --region. If none does, keep one row a date"
                + ("." if kind == "level" else f", or add them all up with --kind {self.name}=per-period.")
            )
        rule = "different counts are added" if kind == "per-period" else "otherwise the largest figure stands"
        self.findings.append(f"{self.name} has several rows {on_dates(repeated)}: equal rows count once, and {rule}.")
        return rows, (figures.sum(min_count=1) if kind == "per-period" else figures.max()).to_numpy()

    def _after_blanks(self, counts: pd.Series) -> pd.Index:
        """A weekday that is always blank is carried to the next report. Any other blank may be lost."""
        counts = counts.loc[counts.first_valid_index() : counts.last_valid_index()]
        blank = counts.isna()
        by_weekday = blank.groupby(counts.index.day_of_week)
        lost = counts.index[blank & ~((by_weekday.transform("mean") > 0.7) & (by_weekday.transform("sum") > 1))]
        if len(lost):
            self.findings.append(
                f"{self.name} is blank {on_dates(lost)}: the rise across each blank is not scored,"
                " as the next count may or may not include it."
            )
        reported = counts.index[~blank]
        return reported[reported.searchsorted(lost)].unique()

    def _populations(self) -> np.ndarray:
        if self.column.population is not None:
            codes, cells = distinct(self.column.population)
            with contextlib.suppress(InputError):
                mark = functools.cache(lambda: self.request.decimal or decimal_mark([*cells, "1"], ""))
                return parse_counts(cells, mark, str)[codes]
        return np.full(len(self.values), np.nan)
