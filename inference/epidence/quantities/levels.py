"""The levels of a stratified model that get numbers of their own."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from epidence.language.model import Flow, Levels, Model
from epidence.language.next_generation import next_generation
from epidence.language.strata import copy_name


@dataclass(frozen=True)
class Division:
    """`levels` gives the compartments under each label, such as "[north]". They are `apart` if none infects another."""

    levels: Mapping[str, frozenset[str]]
    apart: bool


@lru_cache(maxsize=64)
def division(model: Model, flows: tuple[Flow, ...]) -> Division:
    """By the dimensions that infection never crosses. If it crosses all, by those that every infected state has."""
    matrices = next_generation(flows, model.structure.infected)
    cells = [dict(model.parts[name].levels) for name in matrices.compartments]
    links = [*matrices.new, *matrices.movement]
    shared = [d for d, levels in model.strata.items() if len(levels) > 1 and all(d in cell for cell in cells)]
    closed = [d for d in shared if all(cells[i][d] == cells[j][d] for i, j in links)]
    chosen = closed or shared
    found: dict[Levels, set[str]] = {}
    for name, part in model.parts.items() if cells and chosen else ():
        if len(own := tuple(pair for pair in part.levels if pair[0] in chosen)) == len(chosen):
            found.setdefault(own, set()).add(name)
    return Division({copy_name("", cell): frozenset(names) for cell, names in found.items()}, bool(closed))
