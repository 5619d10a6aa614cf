"""Finding a model by name or path, flattening what it extends, and applying the user's changes."""

import dataclasses
import tomllib
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from epidence.decoding import decode, read_bytes
from epidence.errors import InputError, suggestion
from epidence.files import PathLike, bundled
from epidence.language.attachments import with_files
from epidence.language.checking import check_model
from epidence.language.diseases import with_disease
from epidence.language.document import RULES, Document, Key, Place, parse_document
from epidence.language.entries import Entry
from epidence.language.model import Model

MAX_BYTES, MAX_EXTENDS = 1_000_000, 20

# The sections and definitions by which a variant states its own day 0.
_STARTING = {"initial", "compartments", "known", "uninfected", "E0", "I0", "detected", "so_far", "implied"}


def bundled_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("models").glob("*.toml"), key=lambda path: path.stem)}


def load_model(source: PathLike) -> Model:
    path = _find(str(source), Path())
    if path is None:
        hint = suggestion(str(source), bundled_models())
        raise InputError(f'There is no model file or bundled model "{source}". {hint}')
    try:
        return check_model(_flattened(path, ()))
    except InputError:
        return check_model(_flattened(path, (), plain=True))


def model_from_text(text: str, label: str = "model", rules: int = RULES, folder: Path | None = None) -> Model:
    """The files that the text names are read from `folder`."""
    if rules not in range(1, RULES + 1):
        raise InputError(f"{label} was fitted under rules {rules}, by a newer epidence. Upgrade epidence.")
    document = dataclasses.replace(parse_document(text, label), rules=rules)
    return check_model(with_files(document, folder) if folder else document)


@lru_cache(maxsize=16)
def restored(text: str, label: str, rules: int, files: tuple[tuple[Key, bytes], ...]) -> Model:
    """A model that has travelled to another process."""
    return check_model(dataclasses.replace(parse_document(text, label), rules=rules, files=dict(files)))


def _find(name: str, folder: Path, besides: Path | None = None) -> Path | None:
    """A file as named, else a bundled model, else a file that lacks its ending."""
    for path in (folder / name, bundled_models().get(name), folder / f"{name}.toml"):
        try:
            if path and path.exists() and not path.is_dir() and path.resolve() != besides:
                return path
        except (OSError, ValueError):
            continue
    return None


def _flattened(path: Path, descendants: tuple[Path, ...], plain: bool = False) -> Document:
    """With `plain`, a bundled base leaves out those infected before day 0, and the names that count them."""
    label = path.name if path.parent == bundled("models") else str(path)
    document = with_files(parse_document(decode(read_bytes(path, MAX_BYTES), label), label), path.parent)
    document.content.setdefault("name", path.stem)
    extends = Entry(document, (), document.content)["extends"]
    if not extends:
        return (
            _plain_start(document, path.stem)
            if plain and descendants and path.parent == bundled("models")
            else document
        )
    defined = document.content.get("define")
    restated = {*document.content, *(defined if isinstance(defined, dict) else ())}
    plain = plain or bool(restated & _STARTING)
    base = _find(extends.text(), path.parent, besides=path.resolve())
    if base is None:
        hint = suggestion(extends.text(), bundled_models())
        raise extends.error("names neither a file beside this one nor a bundled model", hint)
    if base.resolve() in descendants or len(descendants) >= MAX_EXTENDS:
        raise extends.error(f"leads in a circle, or through over {MAX_EXTENDS} files", "Extend a complete model.")
    return document.extending(_flattened(base, (*descendants, path.resolve()), plain))


def _plain_start(document: Document, name: str) -> Document:
    starts = tomllib.loads((bundled("data") / "plain-starts.toml").read_text(encoding="utf-8"))
    return Document(document.label, starts.get(name, {}), {}).extending(document)


def changed(
    model: Model,
    values: Mapping[str, float | str] | None = None,
    priors: Mapping[str, str] | None = None,
    vary: Sequence[str] = (),
    disease: str | None = None,
) -> Model:
    """The model with a disease's periods, and then some parameters fixed, given new priors, or let vary over time."""
    model = model if disease is None else with_disease(model, disease)
    values, priors = values or {}, priors or {}
    if not (values or priors or vary):
        return model
    document = model.document
    for name, value in values.items():
        place = Place(f"--set {name}={value}")
        if name in priors:
            raise place.error(f'"{name}" is also given a prior', "Either fix it or estimate it.")
        number = Entry(
            Document(place.label, {}, {}), (name,), value if isinstance(value, str) else float(value)
        ).number()
        document = _with(document, model, name, {"value": number}, place)
    for name, prior in priors.items():
        document = _with(document, model, name, {"prior": prior}, Place(f"--prior {name}={prior}"))
    for name in vary:
        place = Place(f"--vary {name}")
        if name not in model.parameters:
            raise place.error(f'{model.name} has no parameter "{name}"', suggestion(name, model.parameters))
        if name not in document.content["parameters"]:
            raise place.error(f'"{name}" belongs to a change point, so it cannot vary', "Vary the rate itself.")
        entry = document.content["parameters"][name]
        entry = entry if isinstance(entry, dict) else {"value": entry}
        document = document.with_entry("parameters", name, entry | {"vary": entry.get("vary") or True}, place)
    return check_model(document)


def _with(document: Document, model: Model, name: str, change: dict[str, Any], place: Place) -> Document:
    # A series that is derived from active takes active's dispersion.
    derived = {"recovered": "active", "removed": "active"} if "active" in model.series else {}
    owners = {f"dispersion_{series}": owner for series, owner in (derived | {s: s for s in model.series}).items()}
    if name in owners:
        entry = document.content["observe"][owners[name]] | {"dispersion": next(iter(change.values()))}
        return document.with_entry("observe", owners[name], entry, place)
    if name not in model.parameters:
        raise place.error(f'{model.name} has no parameter "{name}"', suggestion(name, [*model.parameters, *owners]))
    old = document.content["parameters"].get(name, model.parameters[name].value)
    keys = ("value", "range", "changes", "role", *["vary"] * ("prior" in change))
    kept = {key: old[key] for key in keys if key in old} if isinstance(old, dict) else {"value": old}
    return document.with_entry("parameters", name, kept | change | {"reason": "Given for this run."}, place)
