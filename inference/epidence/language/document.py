"""A model file as TOML, with the line that each entry came from."""

import copy
import hashlib
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any

import tomli_w

from epidence.errors import InputError

FORMAT = 1
# How a model becomes equations. A result folder keeps the rules that it was fitted under, so that its trajectories
# never move. Under 1, queues of reports start as if the epidemic were flat, and a switch moves to the solver's grid.
RULES = 2
# Where a result folder keeps the files that its model names.
KEPT_FILES = "model-files"

type Key = tuple[str, ...]

_PART = r"""(?:[\w-]+(?:\[[^]"]*\])?|"[^"]*"|'[^']*')"""
_DOTTED = rf"{_PART}(?:\s*\.\s*{_PART})*"
_HEADER = re.compile(rf"\s*\[+\s*({_DOTTED})\s*\]")
_ASSIGNMENT = re.compile(rf"\s*({_DOTTED})\s*=")
# What word processors and web pages make of spaces, quotes and minus signs.
_PASTED = str.maketrans("\xa0\u202f\u3000“”„‘’−–", '   """\'\'--', "\u200b\u2060")


@dataclass(frozen=True)
class Place:
    """A line of a file, or an option of the command."""

    label: str
    line: int = 0
    text: str = ""

    def error(self, problem: str, hint: str = "") -> InputError:
        where = f"{self.label}, line {self.line}" if self.line else self.label
        shown = self.text.strip()
        quoted = f"\n    {shown[:200]}{' ...' if shown[200:] else ''}" if shown else ""
        stop = "" if problem.endswith((".", "?")) else "."
        return InputError(f"{where}: {problem}{stop}{quoted}" + (f"\n{hint}" if hint else ""))

    @contextmanager
    def reading(self, subject: str) -> Iterator[None]:
        """Give the errors of a parser this place."""
        try:
            yield
        except InputError as error:
            raise self.error(f"{subject} cannot be read: {error}") from None


@dataclass(frozen=True)
class Document:
    label: str
    content: dict[str, Any]
    places: dict[Key, Place]
    rules: int = RULES
    #: The contents of the files that entries name, by (section, entry). They are read once, with the model file.
    files: Mapping[Key, bytes] = field(default_factory=dict)

    def place(self, *key: str) -> Place:
        while key and key not in self.places:
            key = key[:-1]
        return self.places.get(key, Place(self.label))

    def extending(self, base: "Document") -> "Document":
        """`base` with this document's entries in place of its own. An entry set to false is removed."""
        content = dict(base.content)
        replaced: set[Key] = set()
        for name, value in self.content.items():
            if isinstance(value, dict) and isinstance(content.get(name), dict):
                content[name] = {key: entry for key, entry in (content[name] | value).items() if entry is not False}
                replaced.update((name, key) for key in value)
            elif name != "extends":
                content[name] = value
        kept = {key: place for key, place in base.places.items() if key[:2] not in replaced}
        files = {key: data for key, data in base.files.items() if key not in replaced} | dict(self.files)
        return Document(self.label, content, kept | self.places, base.rules, files)

    def with_entry(self, section: str, name: str, entry: Any, place: Place) -> "Document":
        return Document(self.label, {section: {name: entry}}, {(section, name): place}).extending(self)

    def text(self) -> str:
        return tomli_w.dumps({"format": FORMAT} | self.content | {"format": FORMAT})

    def fingerprint(self) -> str:
        """The text, with a hash of each file that it names."""
        return self.text() + "".join(hashlib.sha256(self.files[key]).hexdigest() for key in sorted(self.files))

    def stored(self) -> dict[str, bytes]:
        """By relative path, model.toml and copies of the files that it names. Written to a folder, they stand alone."""
        content, copies = copy.deepcopy(self.content), dict[str, bytes]()
        for (section, name), data in self.files.items():
            own = PurePosixPath(content[section][name]["file"].strip().replace("\\", "/")).name
            taken = {path.casefold() for path, other in copies.items() if other != data}
            while (path := f"{KEPT_FILES}/{own}").casefold() in taken:
                own = f"_{own}"
            content[section][name]["file"], copies[path] = path, data
        return {"model.toml": Document(self.label, content, {}).text().encode()} | copies


def parse_document(text: str, label: str) -> Document:
    try:
        content = _load(text)
    except RecursionError:
        raise InputError(f"{label}: its brackets nest too deeply to read. Flatten them.") from None
    except ValueError as error:
        raise _syntax_error(str(error), text.split("\n"), label) from None
    document = Document(label, content, _places(text.split("\n"), label))
    version = content.get("format", FORMAT)
    if str(version) not in (f"{FORMAT}", f"{FORMAT}.0"):
        newer = isinstance(version, int) and version > FORMAT
        raise document.place("format").error(
            f"this epidence reads format {FORMAT}, not {version!r}",
            "Upgrade epidence." if newer else f"Write format = {FORMAT}.",
        )
    return document


def _load(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as first:
        plain = re.sub(r"(?m)^```\w*$", "", text.translate(_PASTED))
        # TOML wants quotes round a key such as β or I[child].
        plain = re.sub(r"""(?m)^([ \t]*)(\w+(?:\[[^]"\n]*\])?)(?=[ \t]*=)""", r'\1"\2"', plain)
        try:
            return tomllib.loads(plain)
        except tomllib.TOMLDecodeError:
            raise first from None


def _syntax_error(message: str, lines: list[str], label: str) -> InputError:
    found = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", message)
    line = int(found[1]) if found and found[1] else len(lines)
    cause = message[: found.start()] if found else message
    hint = 'Check its quotes, commas and brackets. Expressions need quotes ("1/14"), decimals a point (0.5).'
    if "overwrite" in cause or "twice" in cause or "Duplicate" in cause:
        hint = "A name may stand only once in its section: remove or rename one."
    return Place(label, line, lines[line - 1]).error(f"this is not valid TOML ({cause})", hint)


def _places(lines: list[str], label: str) -> dict[Key, Place]:
    places: dict[Key, Place] = {}
    section: Key = ()
    for number, line in enumerate(lines, 1):
        header = _HEADER.match(line)
        if match := header or _ASSIGNMENT.match(line):
            parts = tuple(part.strip("\"'") for part in re.findall(_PART, match[1]))
            section, key = (parts, parts) if header else (section, section + parts)
            for length in range(1, min(len(key), 3) + 1):
                places.setdefault(key[:length], Place(label, number, line))
    return places
