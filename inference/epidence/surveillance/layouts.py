"""Telling a table's layout."""

import dataclasses

from epidence.errors import listing
from epidence.surveillance import (
    calendars,
    column_sums,
    cycles,
    date_columns,
    dated_headers,
    headers,
    numbering,
    triangles,
    tycho,
    units,
    vocabulary,
)
from epidence.surveillance.cells import is_number
from epidence.surveillance.columns import Column, NoSeriesError
from epidence.surveillance.date_spellings import lacks_year, looks_like_date
from epidence.surveillance.dates_across import read_dates_across
from epidence.surveillance.dates_down import DatesDown
from epidence.surveillance.filters import filtered
from epidence.surveillance.line_lists import read_line_list, stated_events
from epidence.surveillance.people import is_line_list
from epidence.surveillance.request import Request
from epidence.surveillance.sorting import SortedTable
from epidence.surveillance.tables import Table

_LEAST_UNHEADED = 9  # rows, to show that the first is like the rest


def read_columns(table: Table, request: Request, series: str | None = None) -> list[Column]:
    """The series in a table. `series` is the one that the user says it holds."""
    if not table.sample:
        raise NoSeriesError(f"{table.label}: there are no rows under the header. Check that the file is complete.")
    table, findings = tycho.decoded(filtered(table, request.where), request.where)
    if stated := numbering.stated(table, request):
        table = numbering.numbered(numbering.headed(table), stated)
    elif len(table.header) == 2 and all(table.header) and len(table.sample) >= _LEAST_UNHEADED:
        table = numbering.headed(table)
    table, request, notes = column_sums.added(table, request)
    table, request = triangles.unfolded(table, request)
    if all(measure.is_count for measure in request.measures.values()):
        table, unit = units.counts_only(table, request.where)
        notes += unit
    if all(headers.stated_position(table.header, name) is None for name in request.columns.values()):
        table = dated_headers.unfolded(table)
    table = cycles.named(table, [*request.columns.values(), *request.where])
    columns = _by_layout(calendars.unfolded(table), request, series)
    return [
        dataclasses.replace(
            column,
            notes=(*column.notes, *notes),
            findings=(*findings, *column.findings),
            table=None if request.measure(column.series).is_count and not request.strata else table,
        )
        for column in columns
    ]


def _by_layout(table: Table, request: Request, series: str | None) -> list[Column]:
    across = [i for i, name in enumerate(table.header) if looks_like_date(name)]
    if len(across) > 1:
        return read_dates_across(table, request, series, across)
    if events := stated_events(table, request):
        rest = {name: header for name, header in request.columns.items() if name not in events}
        plain = dataclasses.replace(request, columns=rest)
        options = date_columns.candidates(table, plain)
        if options and is_line_list(people := SortedTable(table, plain, options)):
            return read_line_list(people, series, events)
    options = date_columns.candidates(table, request)
    figures = [i for i, name in enumerate(table.header) if is_number(name)]
    yearless = [i for i, name in enumerate(table.header) if lacks_year(name)]
    if len(figures) > 2 and not options and len({table.header[i] for i in figures}) < 0.9 * len(figures):
        raise NoSeriesError(f"{table.label}: there is no header. Add a first line that gives each column's date.")
    if len(yearless) > 2 or (len(figures) > 2 and not options):
        return read_dates_across(table, request, series, yearless if len(yearless) > 2 else figures)
    if across or len(figures) == len(table.header):
        raise NoSeriesError(
            f'{table.label}: there is no header. Add a first line such as "date,confirmed,deaths", or give columns by'
            ' number, as in --column date="column 1" --column confirmed="column 2".'
        )
    if not options:
        raise NoSeriesError(
            f"{table.label}: no column holds dates. The columns are: {listing(table.header)[:600]}.\n"
            "Name the one that does with --column date=NAME. Dates that run across must be in one row of headers."
        )
    columns = SortedTable(table, request, options)
    if is_line_list(columns):
        return read_line_list(columns, series, {})
    named = (table.header[i] for i in columns.numeric if not numbering.is_blank(table.header[i]))
    if (nameless := columns.nameless_counts()) and not any(map(vocabulary.is_countable, named)):
        columns = SortedTable(numbering.numbered(table, nameless), request, options)
    return DatesDown(columns, series).columns()
