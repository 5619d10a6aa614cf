"""Series that are not plain counts: continuous figures, and positives out of trials."""

import functools

import numpy as np
import pandas as pd

from epidence.errors import InputError
from epidence.surveillance import kinds
from epidence.surveillance.assembly import Assembly
from epidence.surveillance.cells import is_censored, measured_decimal_mark, parse_counts, text_of
from epidence.surveillance.counts import on_dates
from epidence.surveillance.sums import Learnt
from epidence.surveillance.vocabulary import COUNTS, Kind

_LARGEST = 1e100


class Measurement(Assembly):
    """Its figures are taken as written: no repair of counts applies to them."""

    @functools.cached_property
    def _whole(self) -> bool:
        return bool((np.nan_to_num(self.values) % 1 == 0).all())

    def _parsed(self) -> np.ndarray:
        if not self.request.measure(self.name).continuous:
            return super()._parsed()
        column, where = self.column, f"{self.column.label}, {self.name}"
        cells = [text_of(cell) if is_censored(cell) else cell for cell in column.cells.tolist()]
        if (censored := np.array(list(map(is_censored, cells)), dtype=bool)).any():
            self.findings.append(
                f"{self.name} is below a limit {on_dates(pd.DatetimeIndex(np.unique(column.dates[censored])))}, and is"
                " left blank there, so low values are under-represented. To use them, write a figure in their place."
            )
        mark = functools.cache(lambda: self.request.decimal or measured_decimal_mark(cells, column.separator, where))
        known = ["" if hidden else cell for cell, hidden in zip(cells, censored, strict=True)]
        return parse_counts(known, mark, self._where, _LARGEST, "number")

    def _rounded(self, values: np.ndarray) -> np.ndarray:
        return values if self.request.measure(self.name).continuous else super()._rounded(values)

    def kind(self, others: list[Assembly]) -> tuple[Kind, str]:
        if self.name in self.request.kinds:
            return self.request.kinds[self.name], "as stated"
        if self.request.wanted.get(self.name, True):
            return "level", "as written"
        if self.marker == "cumulative" or (self.name in COUNTS and self._whole):
            return super().kind(others)
        if kinds.judge(self.largest.to_numpy()) == ("cumulative", True):
            self.findings.append(
                f"CHECK {self.name}: each figure is taken as its own period's, though they hardly ever fall."
                f" If they are running totals, give --kind {self.name}=cumulative."
            )
        return "per-period", "as written"

    def series(self, kind: Kind, calendar: pd.DatetimeIndex | None, learnt: Learnt) -> tuple[pd.Series, pd.Index]:
        if calendar is not None:
            return super().series(kind, calendar, learnt)
        if given := self.request.measure(self.name).trials:
            trials = self._trials(given)
            figures, self.trials = self._pooled(kind, trials, learnt)
        else:
            figures = self._continuous(kind, learnt)
        if kind == "per-period":
            return figures.cumsum(), self._after_blanks(figures)
        return figures, pd.Index([])

    def _continuous(self, kind: Kind, learnt: Learnt) -> pd.Series:
        records = pd.DataFrame({"part": self.part, "date": self.column.dates, "value": self.values})
        different = records.dropna().drop_duplicates()
        if len(repeats := different["date"][different.duplicated(["part", "date"])]):
            dates = pd.DatetimeIndex(repeats.unique())
            if not self.request.measure(self.name).replicates:
                raise InputError(
                    f"{self._where(repeats.index[0])}: {dates[0].date()} already has another figure. Keep one a date."
                )
            self.findings.append(f"{self.name} has several figures {on_dates(dates)}: their mean is used.")
        means = records.groupby(["part", "date"])["value"].transform("mean").to_numpy()
        figures = self._summed(kind, np.flatnonzero(~records.duplicated(["part", "date"])), means, learnt)
        if self.parts > 1 and not (self.name in COUNTS and self._whole):
            found = self.account.dimensions[0]
            choice = (
                f'--region "{found.present[0]}"' if found.headers else f'--where "{found.header}={found.present[0]}"'
            )
            raise InputError(
                f'{self.column.label}: {self.name} has a figure for each of several under "{found.header}", and rates'
                f" or concentrations do not add up.\nChoose one, as in {choice}, or score each with `by` in the model."
            )
        return figures

    def _written_trials(self, header: str) -> np.ndarray:
        column, name = self.column, self.request.columns.get(header, header)
        if header not in column.trials:
            raise InputError(
                f'{column.label} has no column "{name}" beside {self.name}, for its trials.\n'
                f'Add one, or name it with --column "{header}=NAME".'
            )
        cells = column.trials[header]
        return parse_counts(
            cells.tolist(), functools.cache(lambda: self._decimal(cells)), lambda row: self._where(row, name)
        )

    def _trials(self, given: str | float) -> np.ndarray:
        """Each record's trials. A record that lacks either figure is blank in both."""
        column = self.column
        if isinstance(given, str):
            trials, source = self._written_trials(given), f'under "{self.request.trials[given]}"'
        else:
            trials, source = np.full(len(self.values), float(given)), f"(the model has {given:,.0f})"
        faults = {
            "a negative count": (self.values < 0) | (trials < 0),
            f"no whole number of trials {source}": (trials % 1 > 0) | (np.isnan(trials) & (self.values > 0)),
            f"more positives than trials {source}": self.values > trials,
            "a number of positives that is not whole": ~np.isclose(self.written, self.values, equal_nan=True),
        }
        for fault, rows in faults.items():
            if rows.any():
                line = int(column.lines[rows.argmax()])
                raise InputError(
                    f"{column.label}, {column.unit} {line}: {self.name} has {fault}."
                    f"{column.quotes([line]).get(line, '')}\n"
                    "Give the number of positives and the number of all who were tested, or leave both cells empty."
                )
        unknown = np.isnan(self.values) | np.isnan(trials)
        self.values = np.where(unknown, np.nan, self.values)
        return np.where(unknown, np.nan, trials)

    def _pooled(self, kind: Kind, trials: np.ndarray, learnt: Learnt) -> tuple[pd.Series, pd.Series]:
        """Positives and each report's trials by date. Samples of one date are pooled, but a copied row is not."""
        records = pd.DataFrame({"part": self.part, "date": self.column.dates, "y": self.values, "n": trials})
        repeated = records.duplicated(["part", "date"]).to_numpy()
        if repeated.any():
            rule = "the largest figure stands" if kind == "cumulative" else "different samples are pooled"
            dates = pd.DatetimeIndex(np.unique(self.column.dates[repeated]))
            self.findings.append(f"{self.name} has several rows {on_dates(dates)}: equal rows count once, and {rule}.")
            records.loc[records.duplicated(), ["y", "n"]] = np.nan
        groups = records.groupby(["part", "date"])[["y", "n"]]
        both = groups.transform("max") if kind == "cumulative" else groups.transform("sum", min_count=1)
        # A part that took no sample on a date adds nothing to it, where a running total would stand.
        rows, adding = np.flatnonzero(~repeated), kind if kind == "cumulative" else "per-period"
        tested, positive = (self._summed(adding, rows, both[name].to_numpy(), learnt) for name in "ny")
        if kind == "cumulative":
            known = pd.DataFrame({"y": positive, "n": tested}).dropna()
            rises = known.diff().fillna(known)
            if len(wrong := rises.index[(rises["y"] < 0) | (rises["y"] > rises["n"])]):
                raise InputError(
                    f"{self.column.label}: the running total of {self.name} falls, or rises by more than its trials,"
                    f" {on_dates(wrong)}.\nCorrect them, or give --kind {self.name}=per-period if they are no totals."
                )
            return positive, rises["n"]
        return positive.where(tested > 0), tested[tested > 0]

    def _summed(self, kind: Kind, rows: np.ndarray, values: np.ndarray, learnt: Learnt) -> pd.Series:
        whole, dates = self._over_parts(kind, rows, values[rows], learnt)
        return pd.Series(whole.known, pd.DatetimeIndex(dates)).mask(whole.blank)[whole.present]
