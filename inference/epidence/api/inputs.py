"""Users' arguments, turned into checked objects."""

import os
import re
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from epidence.errors import InputError, suggestion
from epidence.files import PathLike
from epidence.language.loading import load_model
from epidence.language.model import Model, Series
from epidence.language.overrides import changed
from epidence.surveillance.counts import Counts
from epidence.surveillance.reading import Data, Source
from epidence.surveillance.repair_names import chosen_repairs
from epidence.surveillance.request import Measure, Request

if TYPE_CHECKING:
    from epidence.posterior.problem import Problem
    from epidence.posterior.window import Choices

type Ranges = Mapping[str, tuple[float, float]] | None


class Reading(TypedDict, total=False):
    """How to read a file, where it cannot be told from the file."""

    columns: Mapping[str, str] | None
    kinds: Mapping[str, Any] | None
    date_format: str | None
    decimal: str | None
    sheet: str | None
    where: Mapping[str, str] | None
    year: int | None
    repairs: str | Sequence[str] | None


@dataclass(frozen=True)
class Changes:
    """What the user alters in a model."""

    set: Mapping[str, float | str] | None = None
    priors: Mapping[str, str] | None = None
    vary: Sequence[str] = ()
    disease: str | None = None
    memory: str | None = None


def open_source(data: Data | None, models: Sequence[Model] = (), **reading: Unpack[Reading]) -> Source:
    if data is None or (isinstance(data, list | tuple) and not data):
        data = next((model.defaults.data for model in models if model.defaults.data), None)
    if data is None:
        raise InputError("No data were given, and the model names none. Give a file, or a data set such as example.")
    series = {own.template: own for model in models for own in model.series.values()}
    wanted = {name: own.level is not None for name, own in series.items()}
    measures = {name: _measure(own) for name, own in series.items()}
    strata = {name: levels for model in models for name, levels in model.strata.items()}
    rest: dict[str, Any] = {name: value for name, value in reading.items() if value}
    rest["repairs"] = chosen_repairs(reading.get("repairs"))
    return Source(data, Request(wanted=wanted, measures=measures, strata=strata, **rest))


def _measure(series: Series) -> Measure:
    return Measure("noise" in series.shapes, series.trials, tuple(dimension for dimension, _ in series.levels))


def open_model(model: PathLike, changes: Changes | None = None) -> Model:
    changes = changes or Changes()
    return changed(load_model(model), changes.set, changes.priors, changes.vary, changes.disease, changes.memory)


def open_problem(
    model: Model, data: Data | None, choices: "Choices", **reading: Unpack[Reading]
) -> tuple["Problem", Counts]:
    """The model set against the chosen region of the data, and the series as used."""
    from epidence.posterior.window import pose, region_counts  # reading data alone must not load the solver

    return pose(model, region_counts(model, open_source(data, [model], **reading), choices.region), choices)


def paths(*given: Any) -> frozenset[Path]:
    """The files and folders that models and data name, which saving the results must not destroy."""
    found: set[Path] = set()
    for item in given:
        if isinstance(item, Mapping | list | tuple):
            found |= paths(*(item.values() if isinstance(item, Mapping) else item))
        elif isinstance(item, str | os.PathLike):
            # As in deaths=FILE, or a model file named without its ending.
            spellings = (text := os.fspath(item), text.partition("=")[2], f"{text}.toml")
            found |= {Path(name).resolve() for name in spellings if os.path.exists(name)}
    return frozenset(found)


def names(given: str | Sequence[str] | None) -> tuple[str, ...]:
    """From a list, or from text with commas. Those in a level's brackets are part of its name."""
    items = [given] if isinstance(given, str) else given or []
    return tuple(
        dict.fromkeys(name.strip() for item in items for name in re.split(r",(?![^\[]*\])", item) if name.strip())
    )


def labelled[T](items: Sequence[T], *namings: Sequence[str]) -> dict[str, T]:
    """By the first naming that tells all apart, or else by the first with numbers."""
    numbered = [f"{name} ({number})" for number, name in enumerate(namings[0], 1)]
    return dict(zip(next(names for names in (*namings, numbered) if len(set(names)) == len(items)), items, strict=True))


def chosen_seed(seed: int | None) -> int:
    if seed is not None and seed < 0:
        raise InputError(f"--seed must be 0 or more, not {seed}.")
    return secrets.randbelow(10**9) if seed is None else int(seed)


def at_least(option: str, value: int, least: int, most: int) -> None:
    if not least <= value <= most:
        raise InputError(f"{option} must be from {least:,} to {most:,}, not {value:,}.")


def choice(option: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f'{option} cannot be "{value}". {suggestion(value, choices)}')
