"""Long tables that give each figure both as a count and as a rate."""

import re
from collections.abc import Mapping

from epidence.surveillance import headers, vocabulary
from epidence.surveillance.cells import is_number
from epidence.surveillance.dimensions import distinct
from epidence.surveillance.filters import filtered
from epidence.surveillance.tables import Table

_HEADER = re.compile("unit|measure|metric|statistic|(value|data)type|einheit|unidad")


def is_count(label: str) -> bool:
    return vocabulary.is_value(label) and not vocabulary.marker(label)


def counts_only(table: Table, where: Mapping[str, str]) -> tuple[Table, list[str]]:
    """The rows of counts and a note, where a column of units has one such as "Number" and otherwise only rates."""
    for i, name in enumerate(table.header[:50]):
        asked = any(headers.stated_position([name], chosen) == 0 for chosen in where)
        if asked or not _HEADER.search(vocabulary.folded(name)) or headers.mostly(table, i, is_number):
            continue
        labels = distinct(table.fetch([i])[1][:, 0])[1]
        counts = [label for label in labels if vocabulary.is_countable(label)]
        if len(counts) == 1 < len(labels) and is_count(counts[0]):
            return filtered(table, {name: counts[0]}), [f'only the rows where "{name}" is "{counts[0]}" are used']
    return table, []
