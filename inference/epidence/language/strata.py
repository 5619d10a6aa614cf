"""The dimensions along which a model is repeated, and the names of the copies."""

import itertools
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from epidence.errors import InputError, listing, suggestion
from epidence.language.entries import Entry, check_name
from epidence.language.model import Levels
from epidence.language.parser import typed

MAX_LEVELS, MAX_DIMENSIONS = 1000, 12
NEXT = "next"

_INDEXED = re.compile(r"\s*([^\[\]]*?)\s*\[(.*)\]\s*", re.DOTALL)
_PICK = re.compile(r"""\s*(?:(\w+)\s*=\s*)?(?:'([^']*)'|"([^"]*)"|([^,]+?))\s*(?:,|$)""")

#: A level as someone wrote it, after its dimension if they gave that.
type Pick = tuple[str, str]


def copy_name(template: str, levels: Levels) -> str:
    return f"{template}[{','.join(level for _, level in levels)}]" if levels else template


def template_of(text: str) -> str:
    return match[1] if (match := _INDEXED.fullmatch(text)) else text


@dataclass(frozen=True)
class Strata:
    """`only` gives the compartments of the dimensions that do not repeat them all."""

    levels: Mapping[str, tuple[str, ...]]
    only: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def of(self, compartment: str) -> tuple[str, ...]:
        return tuple(name for name in self.levels if compartment in self.only.get(name, [compartment]))

    def in_order(self, dimensions: Collection[str]) -> tuple[str, ...]:
        return tuple(name for name in self.levels if name in dimensions)

    def size(self, dimensions: Iterable[str]) -> int:
        return math.prod(len(self.levels[name]) for name in dimensions)

    def cells(self, dimensions: Collection[str], fixed: Mapping[str, str] | None = None) -> list[Levels]:
        """Every combination of levels, or those that agree with the `fixed` ones."""
        fixed, names = fixed or {}, self.in_order(dimensions)
        choices = ([fixed[name]] if name in fixed else self.levels[name] for name in names)
        return [tuple(zip(names, levels, strict=True)) for levels in itertools.product(*choices)]

    def by(self, entry: Entry, repeats: int = 1) -> tuple[str, ...]:
        """The dimensions in a `by`, as written."""
        if not entry:
            return ()
        if not self.levels:
            raise entry.error("needs strata", 'Add a [strata] section, with a line such as age = ["child", "adult"].')
        items = entry.value if isinstance(entry.value, list) and entry.value else [entry.value]
        names = tuple(entry.item(item).choice(self.levels, "in [strata]") for item in items)
        for name in names:
            if names.count(name) > repeats:
                raise entry.error(f'lists "{name}" too often', "Remove one.")
        return names

    def spelt(self, dimension: str, text: str) -> str | None:
        """The level that someone typed, whatever their keyboard made of its dashes."""
        levels = self.levels[dimension]
        return text if text in levels else next((level for level in levels if typed(level) == typed(text)), None)

    def place(self, picks: Sequence[Pick], dimensions: Sequence[str], moving: bool = False) -> dict[int, str]:
        """The level that the picks choose at some positions of `dimensions`. The end of a `moving` flow may be NEXT."""
        found: dict[int, str] = {}
        for position, (stated, text) in enumerate(picks):
            free = [i for i, name in enumerate(dimensions) if i not in found and stated in ("", name)]
            if not free:
                differs = f"differs only by {listing(dict.fromkeys(dimensions))}" if dimensions else "has no levels"
                raise InputError(f'"{text}" cannot be picked from something that {differs}')
            fitting = {i: level for i in free if (level := self.spelt(dimensions[i], text))}
            fitting = fitting or dict.fromkeys(free if moving and text == NEXT else [], NEXT)
            if not fitting:
                known = [level for i in free for level in self.levels[dimensions[i]]]
                names = " or ".join(dict.fromkeys(dimensions[i] for i in free))
                raise InputError(f'"{text}" is not a level of {names}. {suggestion(text, known)}')
            if len(picks) == len(dimensions) and position in fitting:
                fitting = {position: fitting[position]}
            if len(rivals := list(dict.fromkeys(dimensions[i] for i in fitting))) > 1:
                raise InputError(f"\"{text}\" may be of {listing(rivals)}. Say which, as in [{rivals[0]}='{text}']")
            found[min(fitting)] = fitting[min(fitting)]
        return found

    def picked(self, text: str, dimensions: Sequence[str], moving: bool = False) -> dict[str, str]:
        """The levels that a name such as S[80+] or S['80+', north] fixes, by dimension."""
        if not (match := _INDEXED.fullmatch(text)):
            return {}
        picks = [(one[1] or "", one[2] or one[3] or one[4] or "") for one in _PICK.finditer(match[2])]
        whole = any(match[2] in self.levels[name] for name in dimensions)
        placed = self.place([("", match[2])] if whole or not picks else picks, dimensions, moving)
        return {dimensions[position]: level for position, level in placed.items()}

    def spread(self, entry: Entry, dimensions: Sequence[str]) -> dict[tuple[str, ...], Entry]:
        """By levels, the items of nested lists or tables, outermost dimension first. A table may leave levels out."""
        found: dict[tuple[str, ...], Entry] = {(): entry}
        for _ in dimensions:
            found = {
                (*outer, level): item
                for outer, own in found.items()
                for level, item in self._items(own, dimensions, outer).items()
            }
        for item in found.values():
            if isinstance(item.value, list | dict):
                hint = "Give it a dimension in by for each depth of brackets."
                raise entry.error(f"nests deeper than its dimensions ({listing(dimensions) or 'none'})", hint)
        return found

    def _items(self, entry: Entry, dimensions: Sequence[str], outer: Sequence[str]) -> dict[str, Entry]:
        """Those of the list or table that belongs to the `outer` levels."""
        dimension = dimensions[len(outer)]
        levels, value = self.levels[dimension], entry.value
        if isinstance(value, dict):
            with entry.reading():
                keys = [self.place([("", key)], [dimension])[0] for key in value]
            return {key: entry.item(item) for key, item in zip(keys, value.values(), strict=True)}
        if not isinstance(value, list) or len(value) != len(levels):
            given = f"a list of {len(value)}" if isinstance(value, list) else "one value"
            hint = f"Give one item for each of {listing(levels)}, in that order."
            if len(dimensions) > 1:
                rows = isinstance(value, list) and not outer and all(isinstance(item, list) for item in value)
                given = f"{len(value)} rows" if rows else given + f" in the row of {listing(outer)}," * bool(outer)
                shape = " × ".join(str(len(self.levels[name])) for name in dimensions)
                hint = f"It must be {shape}, in brackets {len(dimensions)} deep. {hint}"
            raise entry.error(f"has the wrong shape: {given} where {dimension} has {len(levels)} levels", hint)
        return {level: entry.item(item) for level, item in zip(levels, value, strict=True)}


def read_strata(section: Entry, compartments: Collection[str]) -> Strata:
    levels, only = {}, {}
    if len(section.children()) > MAX_DIMENSIONS:
        raise section.error(f"has over {MAX_DIMENSIONS} dimensions, the limit", "Merge some.")
    for entry in section.children():
        check_name(entry, entry.name)
        listed = entry
        if isinstance(entry.value, dict):
            entry.allow("levels", "file", "column", "sheet", "only")
            if bool(entry["levels"]) == bool(entry["file"]):
                raise entry.error('needs either "levels" or "file"', f'For example {entry.name} = ["north", "south"].')
            listed = entry["levels"] or entry.item(_levels_in_file(entry))
            if entry["only"]:
                only[entry.name] = entry["only"].names(compartments, "a compartment")
        levels[entry.name] = _levels(listed, alone=len(section.children()) == 1)
    return Strata(levels, only)


def _levels_in_file(entry: Entry) -> list[str]:
    from epidence.language.table_files import levels_in_file

    return levels_in_file(entry)


def _levels(entry: Entry, alone: bool) -> tuple[str, ...]:
    if not isinstance(entry.value, list):
        raise entry.error("must be a list of levels", 'Write it as age = ["child", "adult"].')
    if len(entry.value) > MAX_LEVELS:
        raise entry.error(f"has over {MAX_LEVELS:,} levels, the limit", "Merge some.")
    levels = entry.item([str(item) if type(item) is int else item for item in entry.value]).names()
    for level in levels:
        if not 0 < len(level) <= 100 or not level.isprintable() or set(level) & set("[]" if alone else "[],"):
            hint = "Use up to 100 characters, without square brackets, and without commas if there are two dimensions."
            raise entry.error(f'has the level "{level[:100]}", which cannot be used', hint)
    return levels
