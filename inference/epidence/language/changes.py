"""Change points: a parameter is multiplied by an estimated size, round an estimated date."""

import datetime as dt
import re
from collections.abc import Sequence

from epidence.language.entries import Entry
from epidence.language.expression import ONE, TIME, ZERO, Node, apply, number, symbol
from epidence.language.model import Change, Parameter
from epidence.language.parser import date_symbol
from epidence.language.priors import parse_prior

SIZE, DAYS, MOST = "LogNormal(mu=0, sigma=0.7)", 5, 50

_EXAMPLE = "Write changes = [{ between = [2020-04-01, 2020-05-15] }], with a table for each change."


def read_changes(entry: Entry) -> tuple[list[Change], list[Parameter]]:
    """The changes of the parameter `entry`, and the parameters that they add."""
    listed = entry["changes"]
    items = [listed.value] if isinstance(listed.value, dict) else listed.value or []
    if not isinstance(items, list) or len(items) > MOST or not all(isinstance(item, dict) for item in items):
        raise listed.error(f"must be a list of up to {MOST} tables", _EXAMPLE)
    changes, parameters = [], []
    for count, item in enumerate(items, 1):
        own = Entry(entry.document, listed.key, item)
        own.allow("between", "size", "over")
        (first, span), size = _between(own["between"]), own["size"].prior() if own["size"] else parse_prior(SIZE)
        over = own["over"].number() if own["over"] else DAYS
        if size.support[0] < 0:
            raise own["size"].error("allows a factor below 0", f'Use a prior on positive numbers, such as "{SIZE}".')
        if over < 1:
            raise own["over"].error("must be at least 1 day", "For a sudden change on a known date, use step(...).")
        change = Change(entry.name, f"{entry.name}_change{count}_size", f"{entry.name}_change{count}_day", first, over)
        since = first if isinstance(first, dt.date) else f"day {first:g}"
        changes.append(change)
        parameters += [
            Parameter(change.size, float(size.from_score(0.0)), size, reason=f"The factor on {entry.name}."),
            Parameter(
                change.day,
                span / 2,
                parse_prior(f"Uniform(lower=0, upper={span:g})"),
                reason=f"Days from {since} to the middle of the change.",
            ),
        ]
    return changes, parameters


def _between(entry: Entry) -> tuple[dt.date | float, float]:
    """The earliest moment, and the days from it to the latest."""
    ends = entry.value if isinstance(entry.value, list) and len(entry.value) == 2 else []
    if not ends:
        raise entry.error("must be the earliest and the latest date of the change", _EXAMPLE)
    if not any(isinstance(end, dt.date) or re.match(r"\s*\d+([-/.])\d+\1\d", str(end)) for end in ends):
        low, high = entry.interval()
        return low, high - low
    first, last = (Entry(entry.document, entry.key, end).date() for end in ends)
    if last <= first:
        raise entry.error("must give the earlier date first", _EXAMPLE)
    return first, (last - first).days


def changing(changes: Sequence[Change]) -> dict[str, Node]:
    """Each changed parameter as a function of time.

    A change follows a quintic from 0 to 1 whose first two derivatives vanish at both ends, so the
    likelihood is smooth in its date and the solver keeps its accuracy.
    """
    found: dict[str, Node] = {}
    for change in changes:
        first = date_symbol(change.first) if isinstance(change.first, dt.date) else number(change.first)
        begins = first + symbol(change.day) - number(change.over / 2)
        x = apply("min", apply("max", (TIME - begins) * number(1 / change.over), ZERO), ONE)
        done = x * x * x * (number(10) + x * (number(6) * x - number(15)))
        before = found.get(change.parameter, symbol(change.parameter))
        found[change.parameter] = before * (ONE + (symbol(change.size) - ONE) * done)
    return found
