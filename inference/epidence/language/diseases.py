"""Giving a model the periods and delays of a disease.

Papers time an illness by its symptoms, and models by its infectiousness. The two meet at the moment of infection.
"""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np

from epidence.errors import InputError, listing, suggestion
from epidence.files import bundled
from epidence.language import roles
from epidence.language.checking import check_model
from epidence.language.document import Place
from epidence.language.model import SEASON, Model, Parameter
from epidence.language.next_generation import next_generation
from epidence.language.priors import SCORE_975
from epidence.language.strata import Strata, copy_name, template_of

FORMAT = 1
# In a parameter's reason, the titles of the papers follow this.
SOURCES = " Sources: "

# The least factors from a prior's middle to the ends of its 95%. A study's own interval leaves out that places differ,
# most of all in how soon they admit and report.
_GENERATION_FACTOR, _DELAY_FACTOR = 1.25, 2.0

# role: (the figure that counts from the onset of symptoms, whether the model counts from the end of infectiousness)
_DELAYS = {
    roles.REPORT: ("onset_to_report", False),
    roles.ADMISSION: ("onset_to_admission", False),
    roles.DEATH: ("onset_to_death", True),
    roles.RECOVERY: ("onset_to_discharge", True),
}


@dataclass(frozen=True)
class Figure:
    """A published number of days. `measure` says what was measured, and `interval` is the study's own 95%."""

    days: float
    measure: str
    author: str
    year: int
    title: str
    interval: tuple[float, float] | None = None
    via: str = ""

    def __str__(self) -> str:
        return f"{self.measure} of {self.days:,g} days ({self.author} {self.year})"


@dataclass(frozen=True)
class Disease:
    name: str
    aliases: tuple[str, ...]
    seasonal: bool
    figures: Mapping[str, Figure]


@dataclass(frozen=True)
class Duration:
    """A mean in a model's own terms. Its prior's 95% runs from `days` / `factor` to `days` × `factor`."""

    days: float
    factor: float
    working: str
    figures: tuple[Figure, ...]


@cache
def diseases() -> dict[str, Disease]:
    content = tomllib.loads((bundled("data") / "diseases.toml").read_text(encoding="utf-8"))
    if content["format"] != FORMAT:
        raise InputError(f"diseases.toml has format {content['format']}, not {FORMAT}. Install epidence again.")

    def figure(source: str, **own: Any) -> Figure:
        return Figure(**content["sources"][source], **own)

    return {
        name: Disease(
            name,
            tuple(entry.pop("aliases")),
            entry.pop("seasonal", False),
            {key: figure(**own) for key, own in entry.items()},
        )
        for name, entry in content["diseases"].items()
    }


def find_disease(name: str) -> Disease:
    def plain(text: str) -> str:
        return "".join(filter(str.isalnum, text.casefold()))

    spellings = {spelling: one for one in diseases().values() for spelling in (one.name, *one.aliases)}
    for spelling, disease in spellings.items():
        if plain(spelling) == plain(name):
            return disease
    near = suggestion(name, spellings)
    raise InputError(
        f'--disease has no figures for "{name}". {near + " " if near.endswith("?") else ""}It knows'
        f' {listing(diseases())}. For another, give its periods as priors, as in --prior "gamma=between(1/7, 1/3)".'
    )


def durations(disease: Disease, has_latent: bool = True) -> dict[str, Duration]:
    """By role. With exponential stays the mean generation time is the latent plus the infectious period.

    So the infectious period is what the generation time leaves, which is often less than the illness lasts.
    """
    figures = disease.figures
    generation, first = figures["generation_time"], figures.get("latent_period") or figures["incubation_period"]
    latent = first.days if has_latent else 0.0
    infectious = generation.days - latent
    low, high = generation.interval or (1, 1)
    # The two are independent, so each must be wider than their sum is to be.
    factor = max(math.sqrt(high / low), _GENERATION_FACTOR) ** (generation.days / math.hypot(latent, infectious))
    found = {roles.INFECTIOUS: Duration(infectious, factor, f"the {generation}, as nobody is latent", (generation,))}
    if has_latent:
        found[roles.LATENT] = Duration(latent, factor, f"the {first}", (first,))
        found[roles.INFECTIOUS] = Duration(
            infectious, factor, f"the {generation} less the latent period", (generation,)
        )
    for role, (key, from_end) in _DELAYS.items():
        if key in figures:
            parts = (figures["incubation_period"], figures[key])
            days = parts[0].days + parts[1].days - (generation.days if from_end else latent)
            passed = "the generation time" if from_end else "the latent period"
            found[role] = Duration(days, _DELAY_FACTOR, f"the {parts[0]} and the {parts[1]}, less {passed}", parts)
    if immunity := figures.get("immunity_half_life"):
        working = f"an exponential loss at the {immunity}"
        found[roles.IMMUNITY] = Duration(immunity.days / math.log(2), _DELAY_FACTOR, working, (immunity,))
    return found


def with_disease(model: Model, name: str) -> Model:
    """The model with the disease's figure for each parameter that has a role. One that was fixed stays fixed."""
    disease, place = find_disease(name), Place(f"--disease {name}")
    known = durations(disease, _has_latent(model))
    cast = [(parameter, parameter.role) for parameter in model.parameters.values() if parameter.role]
    changes = {p.name: _timed(p, role, known[role.name], disease) for p, role in cast if role.name in known}
    if not changes:
        raise place.error(
            f"{model.name} has no parameter that the figures for {disease.name} can set",
            'Mark each period with its role, as in gamma = { value = 0.2, role = "1 / infectious period" }, or use a'
            f" general-purpose model such as seird. The roles with a figure are: {listing(known)}.",
        )
    if infectious := next(((p, role) for p, role in cast if role.name == roles.INFECTIOUS), None):
        days = known[roles.INFECTIOUS].days
        changes |= {p.name: _rescaled(p, *infectious, days, disease) for p, r in cast if r.name == roles.TRANSMISSION}
    document = model.document
    for own, entry in model.document.content["parameters"].items():
        if isinstance(entry, dict) and (change := _change_to(model, own, entry, changes)):
            document = document.with_entry("parameters", own, entry | change, place)
    if disease.seasonal and model.defaults.sustained:
        document = document.with_entry("defaults", "start", SEASON, place)
    return check_model(document)


def _change_to(model: Model, name: str, entry: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The change to an entry of the file, which may stand for several levels, each with a value or prior of its own."""
    if "role" not in entry:
        return {}
    strata, template = Strata(model.strata), template_of(name)
    dimensions = list(dict(model.parameters[model.copies[template][0]].levels)) if template in model.copies else []
    cells = strata.cells(dimensions, strata.picked(name, dimensions))
    each = {cell: changes[own] for cell in cells if (own := copy_name(template, cell)) in changes}
    change = dict(changes.get(name) or next(iter(each.values()), {}))
    for key in ("value", "prior"):
        if each and isinstance(entry.get(key), list | dict):
            change[key] = {}
            for cell, own in each.items():
                *outer, inner = (dict(cell)[dimension.strip()] for dimension in np.atleast_1d(entry["by"]))
                if key in own:
                    reduce(lambda table, level: table.setdefault(level, {}), outer, change[key])[inner] = own[key]
    return change


def _has_latent(model: Model) -> bool:
    """Whether new infections enter a compartment that does not itself infect, or a parameter says that they do."""
    new = next_generation(model.flows, model.structure.infected).new
    stated = any(p.role and p.role.name == roles.LATENT for p in model.parameters.values())
    return stated or bool({row for row, _ in new} - {column for _, column in new})


def _rounded(x: float) -> float:
    return float(f"{x:.4g}")


def _timed(parameter: Parameter, role: roles.Role, duration: Duration, disease: Disease) -> dict[str, Any]:
    days, low, high = (_rounded(duration.days * duration.factor**power) for power in (0, -1, 1))
    prior = f"between(1/{high:g}, 1/{low:g})" if role.inverse else f"between({low:g}, {high:g})"
    limits = f" ({low:.3g} to {high:.3g})" if parameter.prior else ""
    titles = "; ".join(dict.fromkeys(f"{one.author} {one.year}, {one.title}" for one in duration.figures))
    reason = f"For {disease.name}, a mean {role.name} of {days:,g} days{limits}: {duration.working}."
    return {
        "value": f"1/{days:g}" if role.inverse else days,
        "range": [f"1/{high:g}", f"1/{low:g}"] if role.inverse else [low, high],
        "reason": f"{reason}{SOURCES}{titles}.",
    } | ({"prior": prior} if parameter.prior else {})


def _rescaled(rate: Parameter, period: Parameter, role: roles.Role, days: float, disease: Disease) -> dict[str, Any]:
    """A transmission rate was chosen to go with the model's own period. It follows the new one, so that R0 stays."""

    def factor(old: float) -> float:
        if old <= 0:
            raise InputError(f"--disease {disease.name}: the {role} {period.name} is {old:g}. Give it one above 0.")
        return (1 / old if role.inverse else old) / days

    reason = f"The model's own, scaled to the infectious period of {disease.name} so that R0 starts where it did."
    change: dict[str, Any] = {"value": _rounded(rate.value * factor(period.value)), "reason": reason}
    if rate.range:
        change["range"] = [_rounded(end * factor(period.value)) for end in rate.range]
    if rate.prior:
        typical = float(period.prior.from_score(0.0)) if period.prior else period.value
        low, high = rate.prior.from_score([-SCORE_975, SCORE_975]) * factor(typical)
        if low <= 0:
            raise InputError(f"--disease {disease.name}: the prior of {rate.name} allows rates below 0. Bound it.")
        change["prior"] = f"between({low:.4g}, {high:.4g})"
    return change
