"""Typed access to the entries of a model file, with errors that quote the line."""

import datetime as dt
import math
import re
from collections.abc import Collection
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from epidence.errors import InputError, suggestion
from epidence.language.document import Document, Key
from epidence.language.expression import Node, number
from epidence.language.parser import NAME, parse_date, parse_expression, parse_number
from epidence.language.priors import Prior, parse_prior

MAX_ENTRIES = 5000

_SUBJECTS = {
    "strata": "the dimension",
    "stages": "the stages of",
    "tables": "the table",
    "covariates": "the covariate",
    "flows": "the flow",
    "parameters": "the parameter",
    "define": "the definition",
    "initial": "the initial value of",
    "observe": "the series",
    "reproduction": "the reproduction number",
    "controls": "the control",
    "scenarios": "the scenario",
    "objective": "the objective's",
    "defaults": "the default",
}


@dataclass(frozen=True)
class Entry:
    """A value in the file. It is false when the file does not give it."""

    document: Document
    key: Key
    value: Any

    def __bool__(self) -> bool:
        return self.value is not None

    def __getitem__(self, name: str) -> "Entry":
        return Entry(self.document, (*self.key, name), self._table().get(name))

    def item(self, value: Any) -> "Entry":
        """Something inside this entry, such as a member of its list."""
        return Entry(self.document, self.key, value)

    @property
    def root(self) -> "Entry":
        return Entry(self.document, (), self.document.content)

    @property
    def name(self) -> str:
        return self.key[-1]

    @property
    def subject(self) -> str:
        if len(self.key) < 2:
            return f'"{self.name}"' if self.key else "the model"
        owner = f'{_SUBJECTS.get(self.key[0], "the entry")} "{self.key[1]}"'
        return owner if len(self.key) == 2 or self.name in ("rate", "level") else f'"{self.name}" of {owner}'

    def error(self, problem: str, hint: str = "") -> InputError:
        return self.document.place(*self.key).error(f"{self.subject} {problem}", hint)

    def reading(self) -> AbstractContextManager[None]:
        """Gives the errors of a parser this entry's line."""
        return self.document.place(*self.key).reading(self.subject)

    def _table(self) -> dict[str, Any]:
        if self and not isinstance(self.value, dict):
            raise self.error("must be a table", "Write it as { key = value, ... } or under a [heading].")
        return self.value or {}

    def children(self) -> list["Entry"]:
        return [self[name] for name in self._table()]

    def allow(self, *keys: str) -> None:
        for child in self.children():
            if child.name not in keys:
                place = self.document.place(*child.key)
                raise place.error(f'{self.subject} has an unknown key "{child.name}"', suggestion(child.name, keys))

    def text(self) -> str:
        if self and not isinstance(self.value, str):
            raise self.error("must be text", "Put it in quotes.")
        return (self.value or "").strip()

    def choice(self, choices: Collection[str], kind: str) -> str:
        return self._known(self.text(), choices, kind)

    def names(self, choices: Collection[str] | None = None, kind: str = "") -> tuple[str, ...]:
        items = [self.value] if isinstance(self.value, str) else self.value
        if not isinstance(items, list) or not items or not all(isinstance(item, str) for item in items):
            raise self.error("must be a list of names", f'Write it as {self.name} = ["A", "B"].')
        seen: dict[str, None] = {}
        for name in map(str.strip, items):
            if name in seen:
                raise self.error(f'lists "{name}" twice', "Remove one.")
            seen[name if choices is None else self._known(name, choices, kind)] = None
        return tuple(seen)

    def _known(self, name: str, choices: Collection[str], kind: str) -> str:
        if name not in choices:
            raise self.error(f'names "{name}", which is not {kind}', suggestion(name, choices))
        return name

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            raise self.error("must be true or false", "Write it without quotes.")
        return self.value

    def number(self) -> float:
        if isinstance(self.value, str):
            with self.reading():
                return parse_number(self.value)
        if isinstance(self.value, bool) or not isinstance(self.value, int | float) or not abs(self.value) < 1e300:
            raise self.error("must be a finite number", 'Write a number such as 0.2, or arithmetic such as "1/14".')
        return float(self.value)

    def interval(self) -> tuple[float, float]:
        ends = self.value if isinstance(self.value, list) and len(self.value) == 2 else []
        low, high = [self.item(end).number() for end in ends] or [math.nan] * 2
        if not low < high:
            raise self.error("must be two numbers, the lower first", f"Write it as {self.name} = [0.1, 0.5].")
        return low, high

    def date(self) -> dt.date:
        if isinstance(self.value, dt.date):
            return dt.date(self.value.year, self.value.month, self.value.day)
        with self.reading():
            return parse_date(str(self.value))

    def expression(self) -> Node:
        if not isinstance(self.value, str):
            return number(self.number())
        with self.reading():
            return parse_expression(self.value, strata=True)

    def prior(self) -> Prior:
        text = self.text()
        with self.reading():
            return parse_prior(text)

    def prior_or_number(self) -> Prior | float:
        return self.prior() if isinstance(self.value, str) and re.match(r"\s*[^\W\d]", self.value) else self.number()


def check_name(entry: Entry, name: str) -> None:
    if not NAME.fullmatch(name) or len(name) > 100:
        hint = "Use up to 100 letters, digits and _, starting with a letter."
        raise entry.error(f'has the name "{name}", which cannot be used', hint)
