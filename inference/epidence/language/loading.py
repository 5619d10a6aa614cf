"""Finding a model by name or path, and flattening what it extends."""

import dataclasses
import tomllib
from functools import lru_cache
from pathlib import Path

from epidence.decoding import decode, read_bytes
from epidence.errors import InputError, suggestion
from epidence.files import PathLike, bundled
from epidence.language.attachments import with_files
from epidence.language.checking import check_model
from epidence.language.document import RULES, Document, Key, parse_document
from epidence.language.entries import Entry
from epidence.language.model import Model
from epidence.language.overrides import changed as changed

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
