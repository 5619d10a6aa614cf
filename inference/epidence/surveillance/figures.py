"""The columns of figures in a table whose dates run down: their names, and which of them could be counts."""

import dataclasses
import functools
import re
from collections.abc import Sequence

import numpy as np

from epidence.errors import InputError
from epidence.surveillance import date_columns, headers, kinds, lookalikes, unnamed, vocabulary
from epidence.surveillance.columns import Column
from epidence.surveillance.dimensions import combined
from epidence.surveillance.headers import Chosen
from epidence.surveillance.joined_dates import When
from epidence.surveillance.lexicon import KNOWN
from epidence.surveillance.lookalikes import whole_numbers
from epidence.surveillance.sorting import SortedTable, is_counter

_MOST_SPARE, _MOST_COMPARED = 30, 8
_UNPLACED = re.compile("unalloc|unassig|unknown|unspec|pending|investig|other", re.IGNORECASE)
_IN = re.compile("(new|total)[ _]in", re.IGNORECASE)


class FigureColumns:
    """`names` are the headers as they are meant, and `series` is what the user says the table holds.

    `rates` have figures that are not whole. A table is `placed` if a column names its rows' places.
    """

    def __init__(self, table: SortedTable, series: str | None) -> None:
        self.table, self.series, self.request, self.header = table, series, table.request, table.header
        trials = {i for name, i in table.trials.items() if name not in self.request.wanted}
        self.names = {i: self.header[i] for i in table.numeric if self.header[i] and i not in trials}
        self.dated = [i for i in self.names if i not in table.stated and date_columns.counts_by_date(table.table, i)]
        self.names |= {i: vocabulary.counted_by_date(self.header[i]) for i in self.dated}
        self.continuous = self.request.measure(series or "").continuous
        if (about := headers.series_of_table(table.table)) and about.series == "hospitalised":
            # In a table about hospitals, "new in" and "total in" need say no more.
            self.names |= {
                i: f"{n} hospital" for i, n in self.names.items() if _IN.fullmatch(n) and i not in table.stated
            }
        if {"hosp", "rad"} <= set(self.names.values()):  # in France's hospital data, "retour à domicile"
            self.names |= {i: "discharged" for i, name in self.names.items() if name == "rad" and i not in table.stated}
        ills = [i for i, name in self.names.items() if vocabulary.is_disease(name) and vocabulary.series_meaning(name)]
        if own := {disease for i in table.stated for disease in vocabulary.diseases(self.header[i])}:
            # The user has chosen one disease, and the others' columns are none of its series.
            others = {i for i, name in self.names.items() if i in ills or vocabulary.diseases(name) - own}
            self.names = {i: name for i, name in self.names.items() if i not in others - table.stated}
        elif about and about.series != "confirmed" and not series and len(ills) == len(self.names):
            self.names |= {i: f"{self.names[i]} {about.series}" for i in ills}
        self.rates = {i for i in self.names if _are_fractions(table.sample(i)) and not self.continuous}
        self.rates |= unnamed.incidences(table, {i: n for i, n in self.names.items() if i not in self.rates})
        self.placed = table.region is not None or any(
            vocabulary.place_rank(self.header[i]) not in (None, vocabulary.STRATUM) for i in table.labels
        )

    @functools.cached_property
    def counts(self) -> list[int]:
        return [i for i in self.names if self.may_count(i) or self.continuous]

    @functools.cached_property
    def values(self) -> list[int]:
        """Those called only "value", "count" or the like."""
        found = [i for i in self.names if vocabulary.is_value(self.header[i])]
        # Among the codes of states, "N" is the North.
        found = [i for i in found if not (self.table.coded and len(vocabulary.folded(self.header[i])) < 3)]
        found = [i for i in found if i not in self.rates or len(self.counts) < 2]
        return [i for i in found if i in self.counts] or found

    def are_rates(self, fractions: list[int]) -> bool:
        """Counts may be estimates with decimals, but those are not mostly small, nor in a file named for rates."""
        texts = [text for i in fractions for text in self.table.sample(i)]
        small = sum(bool(re.match(r"-?1?\d?([.,]|$)", text)) for text in texts) >= 0.8 * len(texts)
        return small or not vocabulary.is_countable(self.table.table.names[0] if self.table.table.names else "")

    def unread(self, chosen: dict[str, Chosen]) -> list[int]:
        return unnamed.unread(self.table, chosen, [i for i in self.names if i not in self.rates and self.may_count(i)])

    def may_count(self, i: int) -> bool:
        name = self.header[i]
        if self.table.coded and re.fullmatch("[A-Z]{2,3}", name):
            return True
        sample = self.table.sample(i)
        index = (i < 3 and len(self.names) > 2) or not {"0", "1"}.isdisjoint(sample[:1] + sample[-1:])
        counter = name.startswith("Unnamed") or (index and is_counter(sample))
        return vocabulary.is_countable(name) and not vocabulary.is_unconfirmed(name) and not counter

    def records(self, used: Sequence[int], placed: Sequence[int] = ()) -> tuple[Column, np.ndarray]:
        """The dated rows, with every column that tells them apart, and a note of the columns that are not used."""
        table = self.table
        table.load(used)
        timing = date_columns.choose(table.table, self.request, self._datings(used), table.cells)
        whole, keep = table.records(timing, used)
        unused = [i for i in table.numeric if i not in (*used, *table.trials.values())]
        texts = [d for d in whole.dimensions if d.standing != "figures" and not d.names[0].startswith("http")]
        key = combined(whole.dates.view(np.int64), texts)
        if whole.reported is not None:
            key = combined(key * 200_000 + whole.reported.view(np.int64), [])
        if key.max() + 1 < len(key):
            codes = [i for i in unused if i not in self.rates and not vocabulary.series_meaning(self.header[i])]
            times = [i for i in table.times if i not in timing.when.positions]
            table.load(more := [*times, *codes][:_MOST_SPARE])
            found = [table.dimension(i).take(keep) for i in more if i not in times or self._is_second_date(i, timing)]
            # Rows that differ in a code which recurs, such as an office's, are not one row pasted twice.
            coded = (
                d for d in (*whole.dimensions, *found) if d.standing == "figures" and 9 * len(d.present) < len(key)
            )
            offices = [d for d in coded if not vocabulary.is_load_time(d.header)]
            figures = combined(
                np.zeros(len(key), np.int64), [*(table.dimension(i).take(keep) for i in used[:_MOST_SPARE]), *offices]
            )
            weeks = [table.dimension(i).take(keep).codes for i in date_columns.week_positions(table.table)]
            whole = dataclasses.replace(
                whole, dimensions=(*whole.dimensions, *found), contents=figures, weeks=weeks[0] if weeks else None
            )
        labels = [i for i in table.labels if vocabulary.place_rank(self.header[i]) is None and self.header[i]]
        added = {part for i in used if "+" in self.header[i] for part in self.header[i].split("+")}
        added |= {self.header[i] for i in placed}
        idle = (self.header[i] for i in (*unused, *table.remarks) if self.header[i] or i in unused)
        others = [i for i in table.times if i not in timing.when.positions and date_columns.has_dates(table.table, i)]
        notes = headers.not_used([*(name for name in idle if name not in added), *(self.header[i] for i in others)])
        spare = [
            self.header[i]
            for i in unused
            if self.names.get(i) == self.header[i]
            and self.may_count(i)
            and i not in self.rates
            and not self._is_switch(i)
        ]
        names = [self.header[i] for i in unused]
        spare += [name for name in names if vocabulary.is_unconfirmed(name) or vocabulary.is_estimate(name)]
        spare += [
            self.header[i] for i in labels if vocabulary.series_meaning(self.header[i]) and not _is_id(self.header[i])
        ]
        return dataclasses.replace(whole, notes=(*whole.notes, *notes), spare=tuple(spare)), keep

    def _is_switch(self, i: int) -> bool:
        """Whether a column is 1 for long spells and otherwise 0, as one for holidays is."""
        return lookalikes.is_switch(self.table.first_counts(i))

    def _datings(self, used: Sequence[int]) -> list[When]:
        """The ways to date some columns: all, unless one shares a name with them, as "onset date" does."""
        options = self.table.options

        def own_words(i: int) -> set[str]:
            return set(vocabulary.words(self.header[i])) - KNOWN

        shared = set.intersection(*map(own_words, used)) if used else set()
        paired = [when for when in options if len(when.positions) == 1 and shared & own_words(when.positions[0])]
        return (
            paired if len(paired) == 1 and date_columns.has_dates(self.table.table, paired[0].positions[0]) else options
        )

    def check_alike(self, positions: Sequence[int], series: str) -> None:
        """Places hold figures of one kind, so a few columns of which only some are running totals are no places."""
        if len(positions) > _MOST_COMPARED or self.table.labels:
            return
        found: dict[str, str] = {}
        for i in (i for i in positions if not _UNPLACED.search(self.header[i])):
            figures = whole_numbers(self.table.cells(i))
            rough = len(set(figures[figures > 0])) > 20
            kind, sure = min(kinds.judge(figures), kinds.judge(figures[::-1]))
            found |= {kind: self.header[i]} if rough and sure else {}
        if len(found) > 1:
            totals, counts = found["cumulative"], found["per-period"]
            raise InputError(
                f'{self.table.table.label}: "{totals}" is a running total and "{counts}" is not, so the columns are not'
                f' for places.\nName the one to read, as in --column {series}="{totals}".'
            )

    def _is_second_date(self, i: int, timing: date_columns.Timing) -> bool:
        implied = timing.dated and vocabulary.time_role(self.header[i]) in ("year", "month")
        return not (implied and self.table.has_figures(i))


def _is_id(name: str) -> bool:
    return vocabulary.is_identifier(name) or vocabulary.is_variable(name) or "definition" in vocabulary.words(name)


def _are_fractions(sample: list[str]) -> bool:
    """Whether figures plainly have decimals. Three digits after a mark may be thousands."""
    return sum(bool(re.search(r"[.,](?!\d{3}$)\d*[1-9]\d*$|^0[.,]\d*[1-9]", text)) for text in sample) > 0.3 * len(
        sample
    )
