"""A file's compartments, repeated for each level of [strata] and divided into their [stages]."""

from collections.abc import Mapping

from epidence.errors import suggestion
from epidence.language.entries import Entry
from epidence.language.model import Levels, Part
from epidence.language.strata import copy_name, read_strata, template_of

MAX_COMPARTMENTS, MOST_STAGES = 1000, 50


class Compartments:
    def __init__(self, root: Entry) -> None:
        self.written = root["compartments"].names()
        if len(self.written) > MAX_COMPARTMENTS:
            raise root["compartments"].error(f"has over {MAX_COMPARTMENTS:,} names, the limit", "Merge some groups.")
        self.strata = read_strata(root["strata"], self.written)
        root["stages"].allow(*self.written)
        self.counts = dict.fromkeys(self.written, 1) | {e.name: _count(e) for e in root["stages"].children()}
        size = sum(self.strata.size(self.strata.of(name)) * count for name, count in self.counts.items())
        if size > MAX_COMPARTMENTS:
            raise (
                (root["strata"] or root["stages"])
                .children()[-1]
                .error(
                    f"brings the model to {size:,} compartments, over the limit of {MAX_COMPARTMENTS:,}",
                    "Merge some levels, or use fewer stages.",
                )
            )
        self.parts = {
            stage: Part(stage, copy_name(name, cell), template=name, levels=cell)
            for name in self.written
            for cell in self.strata.cells(self.strata.of(name))
            for stage in self.stages(name, cell)
        }
        self.infected = self.listed(root["infected"])

    def stages(self, name: str, levels: Levels | Mapping[str, str]) -> tuple[str, ...]:
        """Those of a compartment at some levels, of which it takes the ones that it has."""
        given = dict(levels)
        whole = copy_name(name, tuple((dimension, given[dimension]) for dimension in self.strata.of(name)))
        return tuple(f"{whole}.{i + 1}" for i in range(self.counts[name])) if self.counts[name] > 1 else (whole,)

    def find(self, entry: Entry, text: str, moving: bool = False) -> tuple[str, dict[str, str]]:
        """The compartment in a name such as S or S[child], and the levels that it fixes."""
        if (name := template_of(text)) not in self.counts:
            raise entry.error(f'names "{name}", which is not a compartment', suggestion(name, self.written))
        with entry.reading():
            return name, self.strata.picked(text, self.strata.of(name), moving)

    def listed(self, entry: Entry) -> tuple[str, ...]:
        """Every copy and stage of those in a list."""
        found = (self.find(entry, text) for text in entry.names())
        cells = ((name, cell) for name, fixed in found for cell in self.strata.cells(self.strata.of(name), fixed))
        return tuple(dict.fromkeys(stage for name, cell in cells for stage in self.stages(name, cell)))


def _count(entry: Entry) -> int:
    if (count := entry.number()) not in range(1, MOST_STAGES + 1):
        raise entry.error(f"must be a whole number from 1 to {MOST_STAGES}", f"Write it as {entry.name} = 3.")
    return int(count)
