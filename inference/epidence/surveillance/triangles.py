"""Tables with a column for each delay or each day of publication, brought to a row a report."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from epidence.surveillance import headers, vocabulary
from epidence.surveillance.cells import is_missing
from epidence.surveillance.date_spellings import looks_like_date
from epidence.surveillance.request import PUBLICATION, Request
from epidence.surveillance.tables import Table

_DELAY = re.compile(r"(?:d|delay|lag|value ?)(?:days?|weeks?)?#(?:d|w|days?|weeks?)?")


def unfolded(table: Table, request: Request) -> tuple[Table, Request]:
    """The table with its triangle in two columns, and a request that names them. Any other is left as it is."""
    role = next((role for role in PUBLICATION if role in request.columns), None)
    stated = headers.stated_position(table.header, request.columns[role]) if role else None
    if role and stated is None:
        return table, request
    name, across = _across(table.header, stated)
    if not across:
        return table, request
    rest = [i for i, title in enumerate(table.header) if i not in across and not vocabulary.is_sum(title)]
    marks = np.array(list(across.values()), dtype=object)

    def fetch(positions: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        lines, grid = table.fetch([*rest, *across])
        rows, columns = np.divmod(np.arange(len(grid) * len(across)), len(across))
        cells = np.column_stack([grid[rows, : len(rest)], marks[columns], grid[:, len(rest) :].ravel()])
        return lines[rows], cells[:, list(positions)]

    sample = [
        [*(row[i] for i in rest), mark, row[position]]
        for position, mark in list(across.items())[:3]
        for row in table.sample
        if not is_missing(row[position])
    ]
    header = [*(table.header[i] for i in rest), name, "value"]
    asked = dataclasses.replace(request, columns={**request.columns, role or "report_date": name})
    return dataclasses.replace(table, header=header, sample=sample, fetch=fetch), asked


def _across(header: Sequence[str], stated: int | None) -> tuple[str, dict[int, str]]:
    """What the columns of a triangle stand for, and each one's delay or date. `stated` is one of them."""
    if stated is not None and looks_like_date(header[stated]):
        return "published", {i: name for i, name in enumerate(header) if looks_like_date(name)}
    families: dict[str, dict[int, int]] = defaultdict(dict)
    for i, name in enumerate(header):
        if match := re.fullmatch(r"(\D*)(\d{1,3})(\D*)", name):
            # The last column of some holds every longer delay, as "value_>80d" and "d40+" do.
            template = f"{vocabulary.folded(match[1])}#{vocabulary.folded(match[3]).removesuffix('plus')}"
            families[template][i] = int(match[2]) + (">" in match[1])
    for template, delays in families.items():
        steps = sorted(set(delays.values()))
        running = len(steps) > 1 and steps == list(range(steps[0], steps[0] + len(steps)))
        unasked = stated is None and len(steps) > 2 and not steps[0] and _DELAY.fullmatch(template)
        if running and (stated in delays or unasked):
            weeks = re.search(r"week|^w#|#w$", template)
            unit = " in weeks" if weeks else " in days" * bool(re.search(r"day|#d$", template))
            return f"delay{unit}", {i: str(delay) for i, delay in delays.items()}
    return "", {}
