"""A model with the user's changes for one run: --disease, --memory, --set, --prior and --vary."""

from collections.abc import Mapping, Sequence
from typing import Any

from epidence.errors import suggestion
from epidence.language.checking import check_model
from epidence.language.diseases import with_disease
from epidence.language.document import Document, Place
from epidence.language.entries import Entry
from epidence.language.memory import with_memory
from epidence.language.model import Model, Parameter
from epidence.language.parameters import ASSUMED, LEVEL_KEYS, spread_name
from epidence.language.strata import Strata, copy_name, template_of

_GIVEN = {"reason": "Given for this run."}


def changed(
    model: Model,
    values: Mapping[str, float | str] | None = None,
    priors: Mapping[str, str] | None = None,
    vary: Sequence[str] = (),
    disease: str | None = None,
    memory: str | None = None,
) -> Model:
    """The model with a disease's periods and any memory, then some parameters fixed, given priors, or let vary.

    A parameter that has levels stands for them all, and a change to one level comes after that.
    """
    model = model if disease is None else with_disease(model, disease)
    model = model if memory is None else check_model(with_memory(model.document, memory))
    values, priors = values or {}, priors or {}
    if not (values or priors or vary):
        return model
    changes: list[tuple[str, dict[str, Any], Place]] = []
    for name, value in values.items():
        place = Place(f"--set {name}={value}")
        if name in priors:
            raise place.error(f'"{name}" is also given a prior', "Either fix it or estimate it.")
        entry = Entry(Document(place.label, {}, {}), (name,), value if isinstance(value, str) else float(value))
        changes.append((name, {"value": entry.number()}, place))
    changes += [(name, {"prior": prior}, Place(f"--prior {name}={prior}")) for name, prior in priors.items()]
    document = model.document
    for name, change, place in sorted(changes, key=lambda item: item[0] not in model.copies):
        document = _with(document, model, name, change, place)
    for name in vary:
        document = _varying(document, model, name, Place(f"--vary {name}"))
    return check_model(document)


def is_given(parameter: Parameter) -> bool:
    """Whether the user stated it for this run."""
    return parameter.reason == _GIVEN["reason"]


def assuming(model: Model, name: str, value: float, why: str) -> Model:
    """The model with a parameter that has no levels fixed, for a reason that the report gives."""
    document = model.document
    entry = {key: x for key, x in _stated(document, model, name).items() if key not in ("prior", ASSUMED)}
    entry |= {"value": value, "reason": f"It is an assumption, as {why}."}
    return check_model(document.with_entry("parameters", name, entry, document.place("parameters", name)))


def parameters_named(model: Model, text: str, place: Place, others: Sequence[str] = ()) -> tuple[str, ...]:
    """Those that a name such as gamma, gamma[80+] or gamma['80+', north] stands for. `others` may be suggested."""
    template = template_of(text)
    if template in model.copies:
        dimensions = list(dict(model.parameters[model.copies[template][0]].levels))
        with place.reading(f'"{text}"'):
            fixed = Strata(model.strata).picked(text, dimensions)
        return tuple(copy_name(template, cell) for cell in Strata(model.strata).cells(dimensions, fixed))
    if text not in model.parameters:
        known = dict.fromkeys([*(parameter.template for parameter in model.parameters.values()), *others])
        raise place.error(f'{model.name} has no parameter "{text}"', suggestion(text, known))
    return (text,)


def _with(document: Document, model: Model, name: str, change: dict[str, Any], place: Place) -> Document:
    owners = {f"{key}_{s.template}": (s.template, key) for s in model.series.values() for key in s.shapes}
    # A series that is derived from active takes active's dispersion.
    if active := owners.get("dispersion_active"):
        owners = {"dispersion_recovered": active, "dispersion_removed": active} | owners
    if name in owners and name not in {*model.parameters, *model.copies}:
        series, key = owners[name]
        entry = document.content["observe"][series] | {key: next(iter(change.values()))}
        return document.with_entry("observe", series, entry, place)
    names = parameters_named(model, name, place, list(owners))
    keys = ("value", "range", "changes", "role", "by", "pool", "spread", *["vary"] * ("prior" in change))
    if name in model.copies:
        names, pooled = (name,), name in model.parameters
        for key in _restated(document, name) + [spread_name(name)] * (pooled and "value" in change):
            document = document.with_entry("parameters", key, False, place)
        change = change | {"spread": 0} if pooled and "value" in change else change
    for own in names:
        kept = {key: value for key, value in _stated(document, model, own).items() if key in keys}
        document = document.with_entry("parameters", own, kept | change | _GIVEN, place)
    return document


def _varying(document: Document, model: Model, name: str, place: Place) -> Document:
    names = parameters_named(model, name, place)
    if template_of(name) not in document.content["parameters"]:
        owner = "a change point" if any(name in (c.size, c.day) for c in model.changes) else "a pool"
        raise place.error(f'"{name}" belongs to {owner}, so it cannot vary', "Vary the rate itself.")
    if name in model.copies:
        names = (name, *_restated(document, name))
    for own in names:
        if own != template_of(own) and own not in document.content["parameters"] and model.parameters[own].pool:
            raise place.error(
                f'"{own}" is one of a pool, whose levels vary together', f"Use --vary {template_of(own)}."
            )
        entry = _stated(document, model, own)
        document = document.with_entry("parameters", own, entry | {"vary": entry.get("vary") or True}, place)
    return document


def _restated(document: Document, template: str) -> list[str]:
    return [key for key in document.content["parameters"] if key != template and template_of(key) == template]


def _stated(document: Document, model: Model, name: str) -> dict[str, Any]:
    """A parameter's entry as a table. One level has what it takes from the entry for all."""
    entries = document.content["parameters"]
    if name in entries:
        return dict(entries[name]) if isinstance(entries[name], dict) else {"value": entries[name]}
    parameter = model.parameters[name]
    if not parameter.levels:
        return {"value": parameter.value}
    whole = entries[parameter.template]
    own = {"value": parameter.value, "prior": parameter.prior and parameter.prior.text}
    # Where this run has already changed all levels, the model's own are out of date.
    if whole is not model.document.content["parameters"][parameter.template]:
        own = {key: x for key, x in own.items() if isinstance(whole.get(key), list | dict)}
    return {key: x for key, x in (whole | own).items() if key in LEVEL_KEYS and x is not None}
