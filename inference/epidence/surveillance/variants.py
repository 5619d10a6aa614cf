"""Checking the column that a name chose for a series against its figures, and against the other columns for it."""

import contextlib
import dataclasses

import numpy as np
import pandas as pd

from epidence.errors import InputError
from epidence.surveillance import periods, vocabulary
from epidence.surveillance.assembly import Assembly
from epidence.surveillance.columns import Variant
from epidence.surveillance.counts import on_dates
from epidence.surveillance.lookalikes import whole_numbers
from epidence.surveillance.measurements import Measurement
from epidence.surveillance.regions import Selection
from epidence.surveillance.request import Request

_MOST_COMPARED = 5000


def best(selection: Selection, context: list[np.ndarray], request: Request) -> Assembly:
    """The chosen column, unless another holds more of the same series."""
    column = selection.column
    if not request.measure(column.series).is_count:
        return Measurement(selection, context, request)
    chosen = Assembly(selection, context, request)
    if column.series in request.kinds or (column.series in vocabulary.LEVELS and not chosen.empty):
        return chosen
    for variant in column.variants:
        other = dataclasses.replace(
            column, name=variant.name, origin=f'"{variant.name}"', marker=variant.marker, cells=variant.cells
        )
        running = column.marker in ("cumulative", "total")
        if variant.plain and column.reported is None and _is_everyones(selection, variant.name):
            rival = Assembly(dataclasses.replace(selection, column=other), context, request)
            rival.notes.append(f"{column.series}: {column.origin} is not used, as all rows of a date repeat it")
            return rival
        # Beside new counts, a total that often falls is one that starts again, and must not be added up.
        broken = running and variant.plain and variant.marker == "new" and not chosen.empty
        broken = broken and chosen.evidence == ("per-period", True)
        full = running and np.mean(np.isnan(chosen.values)) < 0.5 and not chosen.empty
        if full and not (broken or _starts_again(chosen)):
            if variant.plain and variant.marker == "new" and column.series in ("confirmed", "deaths"):
                chosen.findings += _disagreement(chosen, variant)
            if variant.plain and _goes_on(chosen, variant):
                return _longer(chosen, dataclasses.replace(selection, column=other))
            break
        with contextlib.suppress(InputError):
            rival = Assembly(dataclasses.replace(selection, column=other), context, request)
            if not rival.empty and (broken or _holds_more(rival, chosen, variant.plain, running)):
                rival.notes.append(f"{column.series}: {column.origin} is not used, as {other.origin} is more complete")
                if running and variant.marker == "new" and not broken and not chosen.empty:
                    rival.findings += _unequal_steps(chosen, rival)
                return rival
            if not rival.empty and not chosen.marker and not chosen.empty and _runs_up(rival, chosen):
                chosen.marker = "new"
    return chosen


def _is_everyones(selection: Selection, rival: str) -> bool:
    """Whether the chosen column is the same in all rows of a date, as a nation's figure is, and its rival is not."""
    whole = (selection.whole or selection.column).take(slice(_MOST_COMPARED))
    cells = next((variant.cells for variant in whole.variants if variant.name == rival), None)
    if cells is None or len(np.unique(whole.dates)) > len(whole.dates) / 1.8:
        return False
    days = pd.DataFrame({"own": whole_numbers(whole.cells), "other": whole_numbers(cells)}).groupby(whole.dates)
    telling = (days["other"].nunique() > 1) & (days["own"].count() > 1) & (days["own"].max() > 0)
    return bool(telling.sum() >= 5 and (days["own"].nunique()[telling] == 1).all())


def _goes_on(totals: Assembly, daily: Variant) -> bool:
    """Whether new counts are still given for a week or more after a running total's last figure."""
    column = totals.selection.column
    later = column.dates > totals.largest.last_valid_index()
    return len(np.unique(column.dates[later][whole_numbers(daily.cells[later]) > 0])) >= 7


def _longer(totals: Assembly, daily: Selection) -> Assembly:
    """The new counts if they add up to the total for as long as it lasts, and otherwise the total, with a finding."""
    name, own, other = totals.name, totals.column.origin, daily.column.origin
    figures = totals.largest.dropna()
    with contextlib.suppress(InputError):
        counts = Assembly(daily, totals.context, totals.request)
        if abs(counts.largest.loc[: figures.index[-1]].sum() - figures.iloc[-1]) <= 0.001 * figures.iloc[-1]:
            counts.marker = "new"
            counts.notes.append(f"{name}: {own} is not used, as {other} adds up to it and goes on for longer")
            return counts
    totals.findings.append(
        f"CHECK {name}: {own} ends on {figures.index[-1].date()}, and {other} goes on."
        f" For the latter, give --column {name}={other}."
    )
    return totals


def _disagreement(totals: Assembly, daily: Variant) -> list[str]:
    """A finding if a running total rises by far more or less than the new counts beside it add up to."""
    column = totals.selection.column
    if len(np.unique(column.dates)) < max(len(column.dates), 10):
        return []
    order = np.argsort(column.dates)
    rises, counts = np.diff(whole_numbers(column.cells)[order]), whole_numbers(daily.cells)[order][1:]
    both = ~np.isnan(rises + counts)
    rise, added = rises[both].sum(), counts[both].sum()
    if not added or abs(rise - added) <= 0.25 * max(rise, added) + 20 or np.mean((rises == counts)[both]) > 0.5:
        return []
    return [
        f'CHECK {column.series}: {column.origin} rises by {rise:,.0f}, while "{daily.name}" adds up to {added:,.0f}.'
        f' For the latter, give --column {column.series}="{daily.name}".'
    ]


def _unequal_steps(totals: Assembly, counts: Assembly) -> list[str]:
    """A finding if the new counts that are read differ from the rises of the total that they replace."""
    rises = totals.largest.diff()
    gaps = (counts.largest.reindex(rises.index) - rises)[rises >= 0].dropna()
    if not (gaps := gaps[gaps != 0]).size:
        return []
    return [
        f"CHECK {counts.name}: {counts.column.origin} differs from the rise of {totals.column.origin}"
        f' {on_dates(gaps.index)}. For the latter, give --column {counts.name}="{totals.column.name}".'
    ]


def _holds_more(rival: Assembly, chosen: Assembly, plain: bool, running: bool) -> bool:
    if chosen.empty or rolling(chosen):
        return plain
    one, other = chosen.largest.dropna(), rival.largest.dropna()
    if running and _starts_again(chosen):  # a total for the year to date
        whole = len(other) >= len(one) and other.loc[: one.index[0]].sum() >= one.iloc[0]
        return whole and _runs_up(chosen, rival) and other.loc[: one.index[-1]].sum() > 1.05 * one.iloc[-1]
    if running:  # a total that is seldom filled in, beside the daily counts that add up to it
        sums = other.cumsum().reindex(one.index)
        return len(other) > 2 * len(one) and (len(one) == 1 or np.mean(sums == one) > 0.8)
    return _runs_up(rival, chosen) and other.iloc[-1] > one.sum()


def _starts_again(totals: Assembly) -> bool:
    """Whether a total falls far, and is not back with the next report as it is after a slip."""
    figures = totals.largest.dropna()
    return bool(((figures < 0.3 * figures.shift()) & ~(figures.shift(-1) >= figures.shift())).any())


def _runs_up(totals: Assembly, counts: Assembly) -> bool:
    own = counts.largest.dropna()
    rises = totals.largest.dropna().diff().reindex(own.index)
    telling = rises.notna() & (own != 0)
    return bool(telling.sum() >= 3 and np.mean((rises == own)[telling]) > 0.8)


def changes(assembly: Assembly) -> str:
    """Why a column cannot be a number of people at one time, if it is often negative."""
    if (
        isinstance(assembly, Measurement)
        or assembly.name not in vocabulary.LEVELS
        or (assembly.values < 0).sum() < max(1, 0.1 * (np.abs(assembly.values) > 0).sum())
    ):
        return ""
    return (
        f"{assembly.name} is not read from {assembly.column.origin}, which is often negative: it seems to hold changes."
    )


def rolling(assembly: Assembly) -> str:
    """Why a column cannot be used, if each of its figures covers days that the one before covers too."""
    column = assembly.column
    days = vocabulary.window(column.name)
    if (
        isinstance(assembly, Measurement)
        or not days
        or assembly.name in (*assembly.request.kinds, *vocabulary.LEVELS)
        or assembly.marker == "cumulative"
    ):
        return ""
    figures = assembly.largest.dropna()
    step = periods.usual_step(figures.index[figures != 0].to_numpy())
    if not 0 < step < days - 1:
        return ""
    return (
        f"{assembly.name} is not read from {column.origin}, whose figures cover {days} days each but come more often."
        f" If they do not overlap, give --kind {assembly.name}=per-period."
    )


def rates(assembly: Assembly) -> str:
    """Why a column that nobody named cannot be counts, if it has fractions and is small, an incidence or beds."""
    if isinstance(assembly, Measurement) or assembly.name in (*assembly.request.columns, *assembly.request.kinds):
        return ""
    figures = np.abs(assembly.written[np.abs(assembly.written) > 0])
    name = assembly.column.name
    incidence = vocabulary.is_incidence(name) and vocabulary.diseases(name)  # "ILI incidence" is per 100,000
    beds = assembly.name == "hospitalised" and "hospitalised" not in assembly.request.wanted
    if len(figures) < 5 or np.mean(figures % 1 > 0) < (0.3 if beds else 0.7):
        return ""
    if np.quantile(figures, 0.9) > 5 and not (incidence or beds):
        return ""
    kind = "level" if assembly.name in vocabulary.LEVELS else "per-period"
    return (
        f"{assembly.name} is not read from {assembly.column.origin}, whose figures have fractions, as rates do."
        f" To round them to counts, give --kind {assembly.name}={kind}."
    )


def contradiction(assembly: Assembly) -> str:
    """Why a hospital's series is left out, if its figures belie its name. The cases are not refused over that."""
    request = assembly.request
    asked = {*request.columns, *request.kinds, *request.wanted} & {"admissions", "hospitalised"}
    if assembly.name != "admissions" or asked or isinstance(assembly, Measurement):
        return ""
    if assembly.marker != "cumulative" or assembly.evidence != ("per-period", True):
        return ""
    return (
        f"admissions is not read from {assembly.column.origin}, which is called cumulative but often falls."
        f' If it is beds in use, give --column hospitalised="{assembly.column.name}".'
    )


def unusable(assembly: Assembly) -> str:
    """Why a column cannot be read as its series, if so."""
    return rolling(assembly) or changes(assembly) or rates(assembly) or contradiction(assembly)
