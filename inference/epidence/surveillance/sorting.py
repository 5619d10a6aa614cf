"""A table whose dates run down: what sort each column is, and its rows as dated records."""

import dataclasses
import functools
import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from epidence.errors import InputError, listing
from epidence.surveillance import date_columns, headers, numbering, periods, vocabulary
from epidence.surveillance.cells import is_missing, is_no_date, is_number, text_of
from epidence.surveillance.columns import Column
from epidence.surveillance.date_columns import Timing
from epidence.surveillance.date_formats import NAMED_FORMATS
from epidence.surveillance.date_spellings import is_year_or_quarter, looks_like_date
from epidence.surveillance.dimensions import Dimension, dimension, distinct, filled_down, unmerged, with_inner_places
from epidence.surveillance.joined_dates import When
from epidence.surveillance.lookalikes import whole_numbers
from epidence.surveillance.request import Request
from epidence.surveillance.tables import Table

_YES, _NO = ({"1", "1.0", "true", "yes", "y", "t"}, {"0", "0.0", "false", "no", "n", "f"})
_NO_REPORT = re.compile(r"(no|not|non|un)(report(s|ed|ing)?|data|update[ds]?)|missing")
_POINT = re.compile(r"\(-?\d+\.\d{3,},? -?\d+\.\d{3,}\)")
_AXIS = re.compile(r"(?i)(?:^|[^a-z]|coord)([xy])$")
_MOST_LABELS = 60


class SortedTable:
    """Every column is of one sort: `times`, `population`, `flags`, `labels`, `numeric` or `remarks`."""

    def __init__(self, table: Table, request: Request, options: list[When]) -> None:
        self.table, self.request, self.options = table, request, options
        self.lines = np.arange(0)
        self._cells: dict[int, np.ndarray] = {}
        header = self.header = table.header
        self.region = headers.role_position(table, request, "region")
        measured = {name: name for name in request.measures if not request.measure(name).is_count}
        self.stated = set(self._positions(measured | request.series).values())
        self.trials = self._positions(request.trials)
        strata = self._positions({name: request.columns.get(name, name) for name in request.strata}).values()
        self.times = list(dict.fromkeys(i for when in options for i in when.positions))
        self.published = date_columns.publication_position(table, request)
        self.population: int | None = None
        self.flags: list[int] = []
        self.labels: list[int] = []
        self.numeric: list[int] = []
        self.remarks: list[int] = []
        # Among the codes of states, "ID" is Idaho and "PER" Peru.
        self.coded = sum(bool(re.fullmatch("[A-Z]{2,3}", name)) for name in header) > max(4, len(header) / 2)
        for i in range(len(header)):
            if i == self.region or (
                i in (*self.stated, *self.trials.values(), *strata) and i not in options[0].positions
            ):
                self.times = [other for other in self.times if other != i or i in options[0].positions]
                (self.labels if i in (self.region, *strata) else self.numeric).append(i)
            elif i not in self.times and i != self.published:
                self._sort(i)

    def _positions(self, names: Mapping[str, str]) -> dict[str, int]:
        found = {key: headers.stated_position(self.header, name) for key, name in names.items()}
        return {key: i for key, i in found.items() if i is not None}

    def _sort(self, i: int) -> None:
        name, sample = self.header[i], self.sample(i)
        figures = self.has_figures(i)
        if (vocabulary.is_population(name) or self._is_size(name, sample)) and figures and self.population is None:
            self.population = i
        elif (figures and self.coded and re.fullmatch("[A-Z]{2,3}", name)) or date_columns.counts_by_date(
            self.table, i
        ):
            self.numeric.append(i)
        elif self._is_flag(name, sample):
            self.flags.append(i)
        elif (
            vocabulary.is_remark(name)
            or (not name and not sample)
            or any(map(_POINT.search, sample[:30]))
            or self._are_links(i)
            or self._are_coordinates(name, sample)
        ):
            self.remarks.append(i)
        elif (
            vocabulary.time_role(name)
            or (sample and sum(map(looks_like_date, sample)) >= 0.9 * len(sample))
            or (figures and self._repeats_date(i))
        ):
            self.times.append(i)
        elif not figures or self._is_code(name, sample or self._later(i)):
            self.labels.append(i)
        else:
            self.numeric.append(i)

    def _is_size(self, name: str, sample: list[str]) -> bool:
        """Modellers call the population N. As a count of cases, it would vary."""
        return name == "N" and len(sample) > 9 and len(set(sample)) == 1 and len(sample[0]) > 2 and len(self.header) > 2

    def _repeats_date(self, i: int) -> bool:
        """Whether a column under a letter or two, such as "Y", is on every row a part of that row's date."""
        dating, rows = self.options[0].positions[0], self.table.sample
        if not re.fullmatch(r"(?i)([ymd])\1?", self.header[i]) or len(rows) < 20:
            return False
        parts = [[part.lstrip("0") for part in re.findall(r"\d+", text_of(row[dating]))] for row in rows]
        own = [[text_of(row[i]).lstrip("0")] for row in rows]
        return looks_like_date(rows[0][dating]) and any([part[at : at + 1] for part in parts] == own for at in range(3))

    def _later(self, i: int) -> list[str]:
        """The figures of a column that begins blank, if its header may be a place's own, as "United States" is."""
        if (
            vocabulary.place_rank(self.header[i]) is None
            or len(vocabulary.words(self.header[i])) < 2
            or len(self.header) < 8
        ):
            return []
        texts = [text for text in distinct(self.cells(i))[1][:60] if not is_missing(text)]
        return texts if all(map(is_number, texts)) else []

    def _are_coordinates(self, name: str, sample: list[str]) -> bool:
        if not _AXIS.search(name):
            return False
        axes = {match[1].lower() for other in self.header[:200] if (match := _AXIS.search(other))}
        return len(axes) == 2 and any(re.search(r"\.\d{4}", text) for text in sample)

    def _are_links(self, i: int) -> bool:
        """Links that differ from row to row cite a figure. A few that recur are its sources."""
        sample = self.sample(i)
        return len(set(sample)) > 5 and all(text.startswith("http") for text in sample[:10])

    def sample(self, i: int) -> list[str]:
        return [text_of(row[i]) for row in self.table.sample[:60] if not is_missing(row[i])]

    def first_counts(self, i: int) -> np.ndarray:
        """A rough reading of a column's first rows: NaN where a cell is not plainly a count."""
        return whole_numbers(np.array([row[i] for row in self.table.sample], dtype=object))

    def has_figures(self, i: int) -> bool:
        return headers.mostly(self.table, i, is_number, empty=True)

    def nameless_counts(self) -> list[int]:
        """The well filled columns of figures without a header, but for the row names that R and pandas write first."""
        rows = len(self.table.sample[:60])
        samples = {i: self.sample(i) for i in self.numeric if numbering.is_blank(self.header[i])}
        first = next((i for i, name in enumerate(self.header) if not numbering.is_blank(name)), 0)
        return [i for i, sample in samples.items() if i > first and 2 * len(sample) > rows and not is_counter(sample)]

    def is_yes_or_no(self, i: int) -> bool:
        return {text.lower() for text in self.sample(i)} <= _YES | _NO

    def _is_flag(self, name: str, sample: list[str]) -> bool:
        if vocabulary.reporting_flag(name) is None or not sample or not {t.lower() for t in sample} <= _YES | _NO:
            return False
        if not vocabulary.is_countable(name):
            return False
        series = vocabulary.series_meaning(name) and len(vocabulary.terms(name)) > 1  # "reported" alone may be either
        return not is_number(sample[0]) or not (series or vocabulary.mentions_value(name))

    def _is_code(self, name: str, sample: list[str]) -> bool:
        if vocabulary.folded(name) == "case":  # a count, unless it numbers the rows
            return len(set(sample)) == len(sample) and is_counter(sample)
        if vocabulary.folded(name) in ("n", "nr", "no", "num", "number") and is_counter(sample):
            return True
        alike = re.escape(name).replace("ID", "[A-Z]{2}")
        if "ID" in name and sum(bool(re.fullmatch(alike, other)) for other in self.header) > 3:  # Idaho
            return False
        if vocabulary.series_meaning(name) and not vocabulary.is_identifier(name):
            return False
        lone = vocabulary.place_rank(name) is not None and (len(vocabulary.words(name)) == 1 or not sample)
        lone |= len(set(sample)) < 5 and bool(re.fullmatch("(cs|tp)sexo", vocabulary.folded(name)))
        lone &= vocabulary.folded(name) not in ("states", "countries")  # a number of them
        lone &= sum(vocabulary.words(other)[:1] == vocabulary.words(name)[:1] for other in self.header[:50]) < 5
        padded = any(re.fullmatch(r"0\d+", text) for text in sample) and not vocabulary.is_value(name)
        return lone or padded or vocabulary.is_code(name) or vocabulary.is_identifier(name)

    def load(self, positions: Iterable[int]) -> None:
        """Each call reads the whole file, so columns are best asked for together."""
        if missing := [i for i in dict.fromkeys(positions) if i not in self._cells]:
            self.lines, grid = self.table.fetch(missing)
            self._cells |= dict(zip(missing, grid.T, strict=True))

    def cells(self, position: int) -> np.ndarray:
        self.load([position])
        return self._cells[position]

    def load_with(self, counts: Iterable[int]) -> None:
        """The columns that date and describe the rows, and some of figures."""
        dating = [*(i for when in self.options for i in when.positions), *date_columns.week_positions(self.table)]
        extra = [i for i in (self.population, self.published, *self.trials.values()) if i is not None]
        self.load([*dating, *self.labels[:_MOST_LABELS], *self.flags, *self.remarks[:3], *extra, *counts])

    def dimension(self, i: int) -> Dimension:
        figures = bool(self.sample(i)) and self.has_figures(i)
        if not self.sample(i):
            filled = [text for text in distinct(self.cells(i))[1][:60] if not is_missing(text)]
            figures = 2 * sum(map(is_number, filled)) > len(filled)
        dates = i in self.times and date_columns.has_dates(self.table, i)
        found = dimension(self.header[i], self.cells(i), figures, dates)
        return dataclasses.replace(found, role="place", standing="named", rank=-1) if i == self.region else found

    @functools.cached_property
    def dimensions(self) -> list[Dimension]:
        return with_inner_places([self.dimension(i) for i in self.labels[:_MOST_LABELS]])

    def records(self, timing: Timing, counts: Sequence[int]) -> tuple[Column, np.ndarray]:
        """The dated rows, with no cells yet, and which rows those are."""
        dates = timing.dates
        codes, texts = distinct(timing.written) if np.isnat(dates).mean() > 0.4 and counts and self.labels else ((), [])
        if texts and filled_down(np.asarray(codes), texts) is not None:  # a date merged over its regions' rows
            dates = dates[np.maximum.accumulate(np.where(np.array(texts, object)[codes] == "", 0, range(len(dates))))]
            dates[[not any(text_of(self.cells(i)[row]) for i in counts) for row in range(len(dates))]] = "NaT"
        keep = ~np.isnat(dates)
        wider = ~keep & bool(counts and timing.ends and keep.any())
        wider[wider] = [is_year_or_quarter(text_of(cell)) for cell in timing.written[wider]]
        rows = np.flatnonzero(~keep & ~wider)
        skipped, counted = self._undated(dataclasses.replace(timing, dates=dates), rows, counts)
        if counts and len(counted) > max(2, len(dates) / 5):
            raise InputError(
                f"{self.table.label}: {len(counted)} of {len(dates)} rows have figures but no date under"
                f' "{timing.name}".\nName the column that dates them with --column date=NAME.'
            )
        notes = [f'date: "{timing.name}", as {timing.description}']
        notes += [f"left out, having no date: {self.table.unit} {listing(skipped, 8)}"] if skipped else []
        findings = [
            f"{len(counted)} row(s) have no date, and are not counted: {self.table.unit} {listing(counted, 4)}."
        ] * bool(counted)
        if wider.any():
            findings.append(
                f"ONLY THE SHORTER PERIODS ARE READ: {wider.sum()} of {len(dates)} rows are for whole years or quarters"
                f' under "{timing.name}", and are left out. To read those, keep only them in the file.'
            )
        silent = self._silent()
        column = Column(
            self.table.label,
            self.table.unit,
            dates[keep],
            self.lines[keep],
            np.ones(keep.sum(), dtype=object),
            unmerged(dates[keep], [found.take(keep) for found in self.dimensions]),
            timing.dated,
            timing.ends,
            surplus=timing.surplus,
            notes=tuple(notes),
            findings=tuple(findings),
            population=None if self.population is None else self.cells(self.population)[keep],
            silent=None if silent is None else silent[keep],
            trials={name: self.cells(i)[keep] for name, i in self.trials.items()},
        )
        return column if self.published is None else self._published(column, self.published, timing, keep, counts), keep

    def _published(self, column: Column, at: int, timing: Timing, keep: np.ndarray, counts: Sequence[int]) -> Column:
        """With the day on which each record was published. Only a case of a line list, or a blank, may lack it."""
        name = self.header[at]
        days = date_columns.publication_dates(self.table, self.request, at, self.cells, timing)[keep]
        for row in np.flatnonzero(np.isnat(days)):
            cell = self.cells(at)[keep][row]
            if not is_no_date(cell) or any(is_number(self.cells(i)[keep][row]) for i in counts):
                raise InputError(
                    f'{column.label}, {column.unit} {column.lines[row]}: "{text_of(cell)[:60]}" under "{name}" is not a'
                    " date like the others.\nGive the day on which this row was published."
                )
        # A period may be reported on before it ends, but not before it begins.
        length = np.timedelta64(max(periods.usual_step(column.dates), 1) if counts or timing.ends else 1, "D")
        early = (days <= column.dates - length).mean()
        if early > max(0.2, 2 * (days > column.dates).mean()):
            raise InputError(
                f'{column.label}: many dates under "{name}" come before those under "{timing.name}", so they cannot be'
                " the days of publication.\nName the date of the event with --column date=NAME, and the later one as"
                " report_date."
            )
        restated = bool(counts) and ("as_of" in self.request.columns or vocabulary.is_load_time(name))
        return dataclasses.replace(column, reported=days, restated=restated)

    def _undated(self, timing: Timing, rows: np.ndarray, counts: Sequence[int]) -> tuple[list[int], list[int]]:
        """The lines that are left out, and those of them that count someone. Any other undated figure is an error."""
        last = np.flatnonzero(~np.isnat(timing.dates))[-1:]
        # A label that dated rows have too, such as "All cases", does not make a row their total.
        dated = np.flatnonzero(~np.isnat(timing.dates))[:200]
        usual = {text_of(column[row]) for column in self._cells.values() for row in dated} if len(rows) else set()
        # Where no period lacks its row, a lone row without a date is for those whose date is unknown.
        whole = len(rows) == 1 and periods.is_unbroken(timing.dates)
        skipped: list[int] = []
        counted: list[int] = []
        for row in rows.tolist():
            text = text_of(timing.written[row])
            cells = [text_of(column[row]) for column in self._cells.values()]
            if not any(cells):
                continue
            figures = any(is_number(self.cells(i)[row]) for i in counts)
            summary = any(map(vocabulary.is_sum, set(cells) - usual)) or (not text and len(last) and row > last[0])
            unknown = bool(text and is_no_date(text)) or (not counts and not text and sum(map(bool, cells)) > 1)
            unknown |= not text and whole
            unknown |= bool(len(last) and row > last[0] and counts and text and not any(map(str.isdecimal, text)))
            mistyped = (figures and not summary) or (not counts and len(text) < 12 and text[:1].isdecimal())
            if len(last) and mistyped and not (text or whole) and len(self.times) > len(timing.when.positions):
                others = listing(f'"{self.header[i]}"' for i in self.times if i not in timing.when.positions)
                raise InputError(
                    f"{self.table.label}, {self.table.unit} {self.lines[row]}: there are figures but no date under"
                    f' "{timing.name}".\nFill it in, or date the rows by another column ({others}) with'
                    " --column date=NAME."
                )
            if not len(last) or (mistyped and not unknown):
                raise InputError(
                    f'{self.table.label}, {self.table.unit} {self.lines[row]}: "{text[:60]}" under "{timing.name}" is'
                    f" not a date{f' like the others ({timing.description})' if len(last) else ''}.\nCorrect it, or"
                    f" give --date-format: a pattern such as %d/%m/%Y, or one of {', '.join(NAMED_FORMATS)}."
                )
            skipped.append(self.lines[row])
            counted += [self.lines[row]] if unknown and (mistyped or not counts) else []
        if not len(last):
            raise InputError(f'{self.table.label}: there are no dates under "{timing.name}". Check the file.')
        return skipped, counted

    def _silent(self) -> np.ndarray | None:
        """The rows that a column marks as days without a report."""
        marks = []
        for i in self.flags:
            codes, texts = distinct(self.cells(i))
            if not {text.lower() for text in texts if not is_missing(text)} <= _YES | _NO:
                continue  # figures that only begin with zeros
            silent = _NO if vocabulary.reporting_flag(self.header[i]) else _YES
            marks.append(np.array([text.lower() in silent for text in texts])[codes])
        for i in (*self.remarks[:3], *self.labels[:_MOST_LABELS]):
            if vocabulary.place_rank(self.header[i]) is None and re.search(
                "report|status|flag|note|comment|remark", vocabulary.folded(self.header[i])
            ):
                codes, texts = distinct(self.cells(i))
                if len(texts) < 1000:
                    marks.append(np.array([bool(_NO_REPORT.fullmatch(vocabulary.folded(t))) for t in texts])[codes])
        marks = [mark for mark in marks if 0 < mark.mean() < 0.9]
        return np.any(marks, axis=0) if marks else None


def is_counter(sample: Sequence[str]) -> bool:
    """Whether cells number their rows."""
    if len(sample) < 5 or not all(text.isdecimal() and len(text) < 15 for text in sample):
        return False
    return set(np.diff([int(text) for text in sample])) in ({1}, {-1})
