"""The one reader that every command uses."""

import dataclasses
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from epidence.errors import InputError, listing, suggestion
from epidence.files import PathLike
from epidence.surveillance import (
    catalogue,
    coverage,
    headers,
    hospitals,
    levels,
    periods,
    publication,
    regions,
    sheets,
    variants,
)
from epidence.surveillance.assembly import Assembly
from epidence.surveillance.columns import Column, NoSeriesError
from epidence.surveillance.counts import ORDER, Counts, level_name
from epidence.surveillance.date_spellings import DAY_ZERO
from epidence.surveillance.layouts import read_columns
from epidence.surveillance.regions import Selection
from epidence.surveillance.request import PUBLICATION, Request
from epidence.surveillance.sums import Learnt
from epidence.surveillance.tables import Table, frame_table, read_tables

type Item = PathLike | pd.DataFrame
type Data = Item | Sequence[Item] | Mapping[str, Item]

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".parquet", ".gz")


class Source:
    """Files or a data set of the catalogue, read once, from which each region's series can be drawn."""

    def __init__(self, data: Data, request: Request | None = None, content: bytes | None = None) -> None:
        """With `content`, the one file that `data` names is not opened."""
        self.request = request = request or Request()
        items = list(_items(data))
        only = items[0][1] if len(items) == 1 else None
        self.data_set = (
            catalogue.data_sets().get(only)
            if isinstance(only, str) and content is None and not Path(only).is_file()
            else None
        )
        if self.data_set:
            items = [(None, path) for path in self.data_set.paths()]
        self.label = self.data_set.name if self.data_set else ", ".join(_label(item) for _, item in items)
        self.notes: list[str] = []
        self.columns: dict[str, Column] = {}
        self._files: dict[str, str] = {}
        self.sheets = False
        seen: list[str] = []
        for series, item in items:
            tables = [frame_table(item)] if isinstance(item, pd.DataFrame) else _tables(item, request, content)
            seen += [name for table in tables for name in table.header if name]
            self.sheets |= any(request.sheet in table.names[:1] for table in tables)
            self._add(tables, series, _label(item))
        for name in request.where:
            if headers.stated_position(seen, name) is None:
                raise InputError(f'--where: {self.label} has no column "{name}". {suggestion(name, seen)}')
        for role in set(PUBLICATION) & set(request.columns):
            if all(column.reported is None for column in self.columns.values()):
                name = request.columns[role]
                raise InputError(f'{self.label}: no column "{name}" can be read as {role}. {suggestion(name, seen)}')
        for series, name in request.series.items():
            known = headers.stated_position(seen, name) is not None
            if not _comes_from(self.columns.get(series), name, known):
                hint = "Its cells must be numbers." if known else suggestion(name, seen)
                raise InputError(f'{self.label}: no column "{name}" can be read as {series}. {hint}')
        if not self.columns:
            raise InputError(f"{self.label}: no series was recognised. Name one with --column confirmed=NAME.")
        for series in request.kinds:
            if series not in self.columns and not (series in hospitals.SERIES and hospitals.SERIES & set(self.columns)):
                raise InputError(f'--kind: {self.label} has no series "{series}". {suggestion(series, self.columns)}')

    def _add(self, tables: list[Table], series: str | None, label: str) -> None:
        failures = []
        found: dict[str, dict[str, Column]] = {}
        for table in tables:
            try:
                for column in read_columns(table, self.request, series):
                    found.setdefault(column.series, {})[table.names[0] if table.names else ""] = column
            except NoSeriesError as error:
                # A sheet without a series is a cover or notes. A fault in a sheet of data is a fault.
                failures.append(error)
                self.notes.append(f"left out, as it holds no series: {table.label}")
            except InputError as error:
                if len(tables) == 1:
                    raise
                rest = listing((other.names[0] for other in tables if other is not table), 20)
                raise InputError(f"{error}\nTo read only another sheet ({rest}), give --sheet NAME.") from None
        if len(failures) == len(tables):
            raise max(failures, key=lambda error: "--column confirmed" in str(error))
        if series and found and not set(found) & (hospitals.SERIES if series in hospitals.SERIES else {series}):
            raise InputError(
                f"{label} is given as {series}, but its columns are named for {listing(found)}.\n"
                f"Give the file alone, and name the column with --column {series}=NAME."
            )
        for name, by_sheet in found.items():
            columns = list(by_sheet.values())
            if len(columns) > 1 and sheets.are_alike(columns):
                columns = [sheets.joined(by_sheet, label)]
            elif len(columns) > 1 and (daily := sheets.finest(by_sheet, self.request)):
                columns = [daily]
            first, *others = [*([self.columns[name]] if name in self.columns else []), *columns]
            if others:
                hint = f" It is on the sheets {listing(by_sheet)}." * (len(columns) > 1)
                raise InputError(
                    f"{name} is in both {first.label} and {others[0].label}.\nGive one of them, choose a sheet with"
                    f" --sheet NAME, or say which is which, as in deaths=FILE.{hint}"
                )
            if self.data_set:
                spelt = self.data_set.spelt
                places = (dataclasses.replace(d, names=list(map(spelt, d.names))) for d in first.dimensions)
                first = dataclasses.replace(first, label=self.label, dimensions=tuple(places))
            self.columns[name], self._files[name] = first, label

    def _ordered(self) -> list[Column]:
        order = sorted(self.columns, key=lambda name: ORDER.index(name) if name in ORDER else len(ORDER))
        return [self.columns[name] for name in order]

    def regions(self) -> list[str]:
        first, *others = self._ordered()
        names = regions.region_names(first)
        if regions.region_dimension(first):
            return names
        # Beside a column for everyone, "cases_north" is a place's if "deaths_north" is too. "cases_imported" is not.
        return [name for name in names if any(regions.holds(other, name) for other in others)]

    def holds(self, region: str) -> bool:
        return regions.holds(self._ordered()[0], region)

    def counts(self, region: str | None = None) -> Counts:
        region = self.data_set.spelt(region) if region and self.data_set else region
        readings = [*self.notes, *dict.fromkeys(note for column in self._ordered() for note in column.notes)]
        findings = list(dict.fromkeys(finding for column in self._ordered() for finding in column.findings))
        assemblies, tried = [], []
        for selection in self._selections(region, readings, findings):
            column = selection.column
            readings += [note for note in column.notes if note not in readings]
            context = [other.cells for other in self.columns.values() if other.label == column.label]
            assembly = variants.best(selection, context, self.request)
            if assembly.empty:
                readings.append(f"{column.series}: {column.origin} is empty")
                tried += [f'"{variant.name}"' for variant in column.variants]
            elif reason := variants.unusable(assembly):
                findings.append(reason)
            else:
                assemblies.append(assembly)
        assemblies = coverage.without_parts(assemblies, self.request, findings)
        if not assemblies:
            why = " ".join(findings) or "Check the file."
            raise InputError(f"{self.label}: there are no figures{f' for {region}' if region else ''}. {why}")
        assemblies = hospitals.named(assemblies, self.request, readings)
        counts = self._assembled(assemblies, region, readings, findings)
        doubts = coverage.case_findings(counts, assemblies, self.request)
        doubts += coverage.unread_findings(assemblies, self.request, [*findings, *tried])
        doubts += self._idle_options(counts)
        counts = dataclasses.replace(counts, findings=(*doubts, *counts.findings))
        counts = self.data_set.describe(counts) if self.data_set else counts
        sizes = {level: size for level, size in counts.populations.items() if size > 0}
        return _completed(dataclasses.replace(counts, populations=sizes))

    def _idle_options(self, counts: Counts) -> list[str]:
        """The options that were given and have no bearing on these files."""
        request, idle = self.request, []
        if request.sheet and not self.sheets:
            idle.append("--sheet IS NOT USED: no file is a workbook.")
        years = (np.nanmin(column.dates).item().year for column in self.columns.values() if len(column.dates))
        if request.year and not (counts.dated and any(abs(year - request.year) <= 1 for year in years)):
            idle.append(f"--year IS NOT USED: the dates {'have their own' if counts.dated else 'only count periods'}.")
        across = (any(note.startswith("date: the header") for note in c.notes) for c in self.columns.values())
        if "date" in request.columns and all(across):
            idle.append("--column date IS NOT USED: the dates run across the header.")
        for name, kind in request.kinds.items():
            if name in self.columns and self.columns[name].one_row_a_case and kind != "per-period":
                idle.append(f"--kind {name} IS NOT USED: in a line list, each row counts once.")
        return idle

    def _selections(self, region: str | None, readings: list[str], findings: list[str]) -> list[Selection]:
        """Each series' records for a region. One that its table does not have for this region is left out."""
        columns = self._ordered()
        chosen = region is not None and region != regions.EVERYWHERE
        if region and chosen and not any(regions.has_regions(c) or regions.holds(c, region) for c in columns):
            hint = (
                "For a state, use nigeria-states."
                if self.label == "nigeria"
                else "Leave out --region, or give --column region=NAME."
            )
            raise InputError(f'{self.label} has no regions, so "{region}" cannot be chosen. {hint}')
        selections, failures = [], []
        for column in columns:
            try:
                selections.append(levels.select(column, region, self.request))
            except regions.UnknownRegionError as error:
                failures.append((column, error))
            except InputError:
                if column.series in self.request.wanted or not set(self.request.wanted) & set(self.columns):
                    raise
                readings.append(f"{column.series}: left out, as it has several regions and the model does not use it")
        for column, failure in failures:
            if self.data_set or not any(one.path and one.column.label == column.label for one in selections):
                raise failure
            readings.append(f"{column.series}: there is none for {region}")
        divided = [
            one.column.series for one in selections if one.path and regions.region_names(one.whole or one.column)
        ]
        for column in (one.column for one in selections if chosen and not one.path and not one.listed):
            if any(one.path and one.column.label == column.label for one in selections):
                readings.append(f"{column.series}: there is none for {region}")
                selections = [one for one in selections if one.column is not column]
            elif any(self._files[name] == self._files[column.series] for name in divided):
                findings.append(f"{column.series} is not read, as {column.label} does not give {region}'s own.")
                selections = [one for one in selections if one.column is not column]
            elif not regions.has_regions(column) and any(one.path for one in selections):
                findings.append(f"{column.series} in {column.label} has no regions, and is taken to be {region}'s.")
        return selections

    def _assembled(
        self, assemblies: list[Assembly], region: str | None, readings: list[str], findings: list[str]
    ) -> Counts:
        calendar = _calendar([a.column for a in assemblies if a.column.one_row_a_case])
        kinds = {a.name: a.kind([other for other in assemblies if other is not a]) for a in assemblies}
        per_period = {name for name, (kind, _) in kinds.items() if kind == "per-period"}
        _date_periods(assemblies, per_period, readings, findings)
        series, incomplete, learnt = {}, {}, Learnt()
        read: dict[str, Assembly] = {}
        sizes: dict[str, float] = {}
        for assembly in assemblies:
            column, (kind, ground) = assembly.column, kinds[assembly.name]
            parts = levels.split(assembly, self.request)
            for label, part in parts.items():
                name = level_name(assembly.name, label)
                series[name], doubtful = part.series(kind, calendar if column.one_row_a_case else None, learnt)
                read[name], incomplete[name] = part, tuple(date.date() for date in doubtful)
                sizes |= {label: float(part.population)} if label and not sizes.get(label, 0) > 0 else {}
                if part is not assembly:
                    assembly.findings += [finding.replace(assembly.name, name, 1) for finding in part.findings]
            assembly.population = sum(part.population for part in parts.values())
            summed = f", summed over {parts[''].parts} parts" * (parts[""].parts > 1) if "" in parts else ""
            by = ", ".join(self.request.measure(assembly.name).by)
            file = f" in {column.label}" * (len({a.column.label for a in assemblies}) > 1)
            readings.append(
                f"{assembly.name}: {column.origin}{file}, {kind} ({ground}){summed}{f', by {by}' * bool(by)}"
            )
        frame = pd.DataFrame(series).sort_index().dropna(how="all").rename_axis("date")
        if frame.empty:
            raise InputError(
                f"{self.label}: on every date one of the parts is blank, so their sum is unknown.\n"
                'Choose the parts that have figures, as in --region "A|B" or --where "COLUMN=A|B".'
            )
        frame.index = frame.index.as_unit("s")
        # A last week 53 has no next week to join, and stays if it holds anything.
        held = len(frame) > 1 and not frame.iloc[-1].equals(frame.iloc[-2])
        surplus = frame.index[: -1 if held else None].intersection(
            pd.DatetimeIndex([d for a in assemblies for d in a.column.surplus])
        )
        if len(surplus):
            years = listing(dict.fromkeys((date - pd.Timedelta(days=14)).year for date in surplus))
            findings.append(
                f"The file has a week 53 or later that the calendar lacks, in {years}: its counts are added to the"
                " next week's."
            )
            frame = frame.drop(surplus)
        dated = all(assembly.column.dated for assembly in assemblies)
        as_levels = {name for name, part in read.items() if kinds[part.name][0] == "level"}
        measured = {name: part for name, part in read.items() if not self.request.measure(part.name).is_count}
        arrivals = {name: part.arrivals(kinds[part.name][0], series[name]) for name, part in read.items()}
        notes = dict.fromkeys(note for assembly in assemblies for note in assembly.notes) | learnt.notes
        return Counts(
            frame,
            frozenset(as_levels),
            self.label,
            region=region,
            population=next((float(a.population) for a in assemblies if a.population > 0), None),
            day_zero=DAY_ZERO if not dated and as_levels == set(frame) and frame.index[0].day_of_year == 2 else None,
            dated=dated,
            incomplete={name: dates for name, dates in incomplete.items() if dates},
            readings=(*readings, *notes),
            findings=(*findings, *learnt.findings, *(finding for a in assemblies for finding in a.findings)),
            per_period=frozenset(name for name, part in read.items() if part.name in per_period),
            measured=frozenset(measured),
            trials={name: part.trials for name, part in read.items() if part.trials is not None},
            lines={name: part.lines() for name, part in measured.items()},
            populations=sizes,
            arrivals={name: reports for name, reports in arrivals.items() if reports is not None},
            repairs=self.request.repairs,
        )


def _calendar(lists: list[Column]) -> pd.DatetimeIndex | None:
    """Every period that some line lists cover."""
    days = [c.dates if c.reported is None else publication.calendar(c.dates, c.reported).to_numpy() for c in lists]
    return periods.spanned(np.concatenate(days).astype("datetime64[D]")) if lists else None


def _date_periods(assemblies: list[Assembly], per_period: set[str], readings: list[str], findings: list[str]) -> None:
    """Counts for each period that are all dated on the 1st are those of the month it begins. Weeks are less sure."""
    labels = {a.column.label for a in assemblies if a.name in per_period and a.column.dated and not a.column.ends}
    for label in labels:
        own = [a for a in assemblies if a.column.label == label]
        dates = np.concatenate([a.column.dates for a in own])
        if (months := periods.months_each(dates)) and len(np.unique(dates)) > 2:
            readings.append("date: each is the first day of a period, whose count is dated on its last day")
            for one in own:
                one.column = dataclasses.replace(one.column, dates=periods.month_ends(one.column.dates, months))
        elif periods.opens_iso_year(dates):
            findings.append(
                "THE DATES ARE TAKEN TO BEGIN THEIR WEEKS, as they are the Mondays from a year's week 1, and each count"
                " is dated on its Sunday. To keep them as written, give --date-format week-ends."
            )
            for one in own:
                one.column = dataclasses.replace(one.column, dates=periods.sundays(one.column.dates))
        elif (day := periods.weekday(dates)) is not None:
            doubt = "each is taken as its week's last day. If it is the first, give --date-format week-starts."
            if day == 0:
                findings.append(f"CHECK THE DATES: they are Mondays, and {doubt}")
            else:
                readings.append(f"date: {doubt}")


def _completed(counts: Counts) -> Counts:
    """With active or recovered worked out from the other three, where it is not given."""
    frame = counts.frame.copy()
    for name, other in (("active", "recovered"), ("recovered", "active")):
        if (
            name not in frame
            and {"confirmed", "deaths", other} <= set(frame) - (counts.levels - {"active"}) - counts.measured
        ):
            implied = frame["confirmed"] - frame["deaths"] - frame[other]
            if "confirmed" in counts.per_period and other not in counts.per_period and implied.dropna()[:1].lt(0).any():
                return counts  # the totals count people from before the file's first case
            frame[name] = implied.where(implied >= 0)
            return dataclasses.replace(
                counts,
                frame=frame[[*ORDER, *(column for column in frame if column not in ORDER)]],
                levels=counts.levels | {"active"},
                derived=frozenset([name]),
                readings=(*counts.readings, f"{name}: confirmed − {other} − deaths"),
            )
    return counts


def _comes_from(column: Column | None, name: str, known: bool) -> bool:
    """Whether a series was read from the name that the user gave for it. That is `known` if it is a header."""
    if column is None:
        return False
    if headers.stated_position([column.name], name) == 0:
        return True
    return (known or column.origin.endswith(f'"{name}"')) and bool(column.name or column.one_row_a_case)


def _label(item: Item) -> str:
    return "the DataFrame" if isinstance(item, pd.DataFrame) else str(item)


def _items(data: Data) -> Iterator[tuple[str | None, Item]]:
    """Each file, with the series that the user says it holds."""
    if isinstance(data, Mapping):
        yield from data.items()
        return
    if not isinstance(data, str | os.PathLike | pd.DataFrame | Sequence):
        raise InputError(f"Data must be a path, a name from the catalogue or a DataFrame, not {type(data).__name__}.")
    for item in [data] if isinstance(data, str | os.PathLike | pd.DataFrame) else data:
        if isinstance(item, str) and not os.path.exists(item) and (match := re.fullmatch(r"(\w+)=(.+)", item)):
            yield match[1], match[2]
        elif not isinstance(item, pd.DataFrame) and os.path.isdir(item) and item not in catalogue.data_sets():
            yield from ((None, path) for path in sorted(Path(item).iterdir()) if path.suffix.lower() in _SUFFIXES)
        else:
            yield None, item


def _tables(path: PathLike, request: Request, content: bytes | None) -> list[Table]:
    if content is None and not os.path.exists(path):
        hint = suggestion(str(path), catalogue.data_sets())
        raise InputError(f'There is no file or data set "{path}". Check the path, or name a data set. {hint}')
    return read_tables(Path(path), request.sheet, content)
