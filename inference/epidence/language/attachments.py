"""The files that a model names. A model file may come from a stranger, so it reads nothing outside its own folder."""

import dataclasses
from pathlib import Path

from epidence.decoding import read_bytes
from epidence.errors import suggestion
from epidence.language.document import Document, Key
from epidence.language.entries import Entry

MAX_FILE_BYTES, MAX_TOTAL_BYTES = 20_000_000, 100_000_000


def with_files(document: Document, folder: Path) -> Document:
    root = Entry(document, (), document.content)
    files: dict[Key, bytes] = {}
    contents: dict[Path, bytes] = {}
    for section in ("strata", "tables", "covariates"):
        for entry in root[section].children():
            if isinstance(entry.value, dict) and entry["file"]:
                path = _inside(entry, folder)
                if path not in contents:
                    with entry.reading():
                        contents[path] = read_bytes(path, MAX_FILE_BYTES)
                files[entry.key] = contents[path]
                if sum(map(len, contents.values())) > MAX_TOTAL_BYTES:
                    limit = f"takes the model's files over {MAX_TOTAL_BYTES // 10**6} MB, the limit"
                    raise entry.error(limit, "Keep only the rows and columns that you need.")
    return dataclasses.replace(document, files=files)


def content_of(entry: Entry) -> bytes:
    if entry.key not in entry.document.files:
        raise entry.error("names a file, but this model is not in a folder", "Save it as a file beside that one.")
    return entry.document.files[entry.key]


def _inside(entry: Entry, folder: Path) -> Path:
    name, home = entry["file"].text(), folder.resolve()
    try:
        path = (home / name.replace("\\", "/")).resolve()
        inside = path.is_relative_to(home)
        found = inside and path.is_file()
    except (OSError, ValueError, RuntimeError):
        inside, found = True, False
    if not inside:
        raise entry.error(
            f'names "{name}", which lies outside the folder of the model file, or links to outside it',
            "Copy the file into that folder, and give its name from there.",
        )
    if not found:
        near = suggestion(name, (path.name for path in home.glob("*.*") if path.suffix != ".toml"))
        hint = near if near.endswith("?") else "Put it there, or correct the name."
        raise entry.error(f'names "{name}", which is not a file in the folder of the model file', hint)
    return path
