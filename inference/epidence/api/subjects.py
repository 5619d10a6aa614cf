"""A model or a run as the draws that an analysis works on."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from epidence.errors import InputError
from epidence.files import PathLike
from epidence.language.document import Place
from epidence.language.loading import bundled_models, load_model
from epidence.language.overrides import changed, parameters_named
from epidence.quantities.draws import Draws, Setting, When, as_date, check_population
from epidence.quantities.reproduction import named_number
from epidence.surveillance.counts import base_name

if TYPE_CHECKING:
    from epidence.api.run import Run
    from epidence.runs.result import Result

type Subject = PathLike | Run

ANALYSED_DRAWS = 1000
_MOST_ASSUMED = 6


class Adjustments(TypedDict, total=False):
    """Changes to a subject before it is analysed. A run keeps its population and its day 0."""

    disease: str | None
    set: Mapping[str, float | str] | None
    population: float | None
    start: When | None


def named(subject: Subject) -> str:
    return str(subject._path or "RUN") if hasattr(subject, "_path") else str(subject)


def doubts(result: "Result | None") -> list[str]:
    """What an analysis inherits from a fit that cannot be trusted."""
    if result is None:
        return []
    from epidence.reporting import wording

    return wording.doubts(result)


def assumed(draws: Draws, days: int) -> list[str]:
    """What is assumed of each covariate that ends before the last day."""
    lines = draws.assumptions(days)
    return lines if len(lines) <= _MOST_ASSUMED else [*lines[:3], f"So it is with {len(lines) - 3} more covariates."]


def result_of(subject: Subject) -> "Result | None":
    """The fit, if the subject is one."""
    if hasattr(subject, "_result"):
        return subject._result
    path = Path(subject)
    if not path.is_dir() or (str(subject) in bundled_models() and not (path / "run.json").exists()):
        return None
    from epidence.runs.folder import load

    return load(path)


def any_population(draws: Draws) -> Draws:
    """Where no population is given and no reproduction number depends on it, a vast one stands in."""
    if draws.setting.population is not None:
        return draws
    one, other = (
        dataclasses.replace(draws, setting=dataclasses.replace(draws.setting, population=n)) for n in (1e12, 1e13)
    )
    numbers = draws.model.reproduction.values()
    return one if all(np.allclose(named_number(one, n), named_number(other, n), 1e-7, 0) for n in numbers) else draws


def draws_of(
    subject: Subject,
    set: Mapping[str, float | str] | None = None,
    population: float | None = None,
    start: When | None = None,
    disease: str | None = None,
    memory: str | None = None,
) -> tuple[Draws, "Result | None"]:
    """A model's point values or a run's posterior draws, with some parameters set."""
    check_population(population)
    result = result_of(subject)
    if result is None:
        model = changed(load_model(str(subject)), set, disease=disease, memory=memory)
        own = model.defaults
        return Draws.at_point(
            model,
            Setting(as_date(start, "--start") if start else own.start, population or own.population, own.baseline),
        ), None
    if disease is not None:
        raise InputError("A run's periods are those of its fit. Leave out --disease, or fit again with it.")
    if memory is not None:
        raise InputError("A run's derivative is that of its fit. Leave out --memory, or fit again with it.")
    if population or start:
        raise InputError("A run's population and day 0 are those of its fit. Leave out --population and --start.")
    draws, model = result.draws, changed(result.model, set)
    given = [name for name in set or {} if base_name(name) in (*model.parameters, *model.copies)]
    names = [own for name in given for own in parameters_named(model, name, Place(f"--set {name}"))]
    fixed = {name: np.full(len(draws), model.parameters[name].value) for name in names}
    daily = {name: path for name, path in draws.daily.items() if name not in fixed}
    return dataclasses.replace(draws, values={**draws.values, **fixed}, daily=daily), result
