"""The columns that say what a row is about, and which of them tell the rows of one date apart."""

import dataclasses
import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from epidence.surveillance import partitions, strata, vocabulary
from epidence.surveillance.cells import text_of

type Role = Literal["place", "stratum", "level", "source", "subject", "version", "unknown"]
type Standing = Literal["named", "text", "figures"]

SHEET = "the sheet's name"
_MOST_FOLDED = 20_000
# In Indic scripts, Thai and kana, marks make other words. And symbols are what is left of a wrong encoding.
_MARKED = re.compile("[\u0900-\u0eff\u3040-\u30ff]|[¡-©«-¹»-¿].*[¡-©«-¹»-¿]")


@dataclass(frozen=True)
class Dimension:
    """A name for each record, as `codes` into `names`.

    Its `standing` says when it counts: `named` whenever it varies, `text` if it tells any rows of a date apart, and
    `figures` if it tells most apart. `rank` is lowest for the widest place. Where the names were taken from headers,
    `headers` gives each one's column, and the name "" is a column that is for no place in particular.
    """

    header: str
    role: Role
    standing: Standing
    codes: np.ndarray
    names: Sequence[str]
    rank: int = vocabulary.STRATUM
    headers: Mapping[str, str] = field(default_factory=dict)

    def take(self, rows: Any) -> "Dimension":
        return dataclasses.replace(self, codes=self.codes[rows])

    @functools.cached_property
    def present(self) -> list[str]:
        return [
            self.names[code] for code in np.flatnonzero(np.bincount(self.codes, minlength=len(self.names))).tolist()
        ]

    @functools.cached_property
    def _keys(self) -> list[str]:
        return [key_of(name) for name in self.names]

    def rows_of(self, name: str) -> np.ndarray:
        """Which records have a name. A code is also found without its leading zeros."""
        key = key_of(name)
        wanted = np.array([known == key for known in self._keys], dtype=bool)
        if not wanted.any() and key.isdecimal():
            wanted = np.array([known.removesuffix(".0").lstrip("0") == key.lstrip("0") != "" for known in self._keys])
        if not wanted.any() and self.headers:
            wanted = np.array([key_of(self.headers.get(known, "")) == key != "" for known in self.names], dtype=bool)
        if not wanted.any():  # "3106200 Belo Horizonte" answers to either part
            parts = (re.fullmatch(r"(\d+) [- ]*(\D+)", known) for known in self.names)
            wanted = np.array(
                [bool(part) and key in map(key_of, part.groups() if part else ()) for part in parts], bool
            )
        return wanted[self.codes]


def key_of(name: str) -> str:
    """What makes two names the same. Among figures the signs matter: "1-4" is not "14", nor "<5" "5+"."""
    if not name.isascii() and _MARKED.search(name):
        return "".join(unicodedata.normalize("NFC", name).casefold().split())
    key = vocabulary.folded(name)
    return "".join(name.split()) if key.isdecimal() else key


def distinct(cells: np.ndarray) -> tuple[np.ndarray, list[str]]:
    try:
        codes, values = pd.factorize(cells, use_na_sentinel=False)
    except TypeError:
        codes, values = pd.factorize(np.array([text_of(cell) for cell in cells], dtype=object))
    return codes, [text_of(value) for value in values]


def names_in(cells: np.ndarray, fold: bool = True) -> tuple[np.ndarray, list[str]]:
    """Codes and names. Those that differ only in case, accents or spacing are one."""
    codes, texts = distinct(cells)
    if fold or len(texts) < _MOST_FOLDED:
        first: dict[str, str] = {}
        texts = [first.setdefault(key_of(text), " ".join(text.split())) for text in texts]
    merged, names = pd.factorize(np.array(texts, dtype=object))
    return merged.astype(np.int32)[codes], list(names)


def dimension(header: str, cells: np.ndarray, figures: bool = False, dates: bool = False) -> Dimension:
    """A column as a dimension, with the role that its header or its cells give it."""
    rank = None if dates else vocabulary.place_rank(header)
    codes, names = names_in(cells, fold=rank is not None)
    made = functools.partial(Dimension, header, codes=codes, names=names)
    standing: Standing = "figures" if figures else "text"
    if dates:
        return made("version" if vocabulary.is_load_time(header) else "subject", "text")
    if rank == vocabulary.STRATUM or (rank is None and strata.are_strata(names)):
        sexes = len(names) < 4 and not vocabulary.is_age(header)
        return made("stratum", "named" if not figures or sexes or len(vocabulary.words(header)) == 1 else standing)
    if (not figures and partitions.are_classes(names)) or partitions.is_either(header, names):
        return made("stratum", "named")
    if not figures and partitions.humans(names):
        return made("subject", "named")
    if rank is not None:
        code = vocabulary.is_code(header)
        # Over figures, "Rivers State" is a region's own column and not a column of regions.
        named = not code and (not figures or len(vocabulary.words(header)) == 1)
        return made("place", "named" if named else "text" if code else standing, rank=rank)
    if vocabulary.is_locality(header) and not vocabulary.is_level(header):
        return made("place", standing)
    if vocabulary.is_source(header):
        return made("source", standing)
    if vocabulary.is_level(header):
        return made("level", standing)
    if vocabulary.is_subject(header) or vocabulary.is_variable(header):
        return made("subject", "named" if vocabulary.is_subject(header) and not figures else standing)
    return made("unknown", standing)


def combined(key: np.ndarray, others: Sequence[Dimension]) -> np.ndarray:
    """One number for each different combination, counted from 0."""
    key = pd.factorize(key)[0]
    for other in others:
        key = pd.factorize(key * len(other.names) + other.codes)[0]
    return key


def _groups(key: np.ndarray) -> int:
    return int(key.max(initial=-1)) + 1


def telling(dates: np.ndarray, dimensions: Sequence[Dimension]) -> list[Dimension]:
    """The dimensions that it takes to tell the records apart: the named ones, then the fewest others."""
    varying = [d for d in dimensions if len(d.present) > 1]
    chosen = [d for d in varying if d.standing == "named"]
    rest = [d for d in varying if d.standing != "named"]
    key = combined(dates.view(np.int64), chosen) if rest else np.arange(0)
    while rest and (repeats := len(key) - _groups(key)):
        ranked = []
        for position, d in enumerate(rest):
            gain = _groups(combined(key, [d])) - _groups(key)
            recurs = 2 * len(d.present) <= len(key)
            if d.standing == "figures":
                # A count also differs between rows. A code comes back date after date, and there are few of it.
                few = len(d.present) <= 3 * np.bincount(key).max() or vocabulary.is_code(d.header)
                if not (few and repeats >= 0.2 * len(key) and gain >= 0.5 * repeats):
                    continue
            if gain:
                spelt = not vocabulary.is_code(d.header)
                length = sum(len(name) for name in d.present[:50] if not name.startswith("http")) / len(d.present[:50])
                serial = vocabulary.is_row_number(d.header) and len(d.present) == len(key)
                group = (not serial, d.role != "version", d.standing == "text", recurs)
                merit = (*group, gain, d.role != "level", spelt, length)
                ranked.append((merit, -position))
        if not ranked:
            break
        chosen.append(rest.pop(-max(ranked)[1]))
        key = combined(key, chosen[-1:])
    return chosen


def is_finer(one: Dimension, other: Dimension) -> bool:
    """Whether one place lies within another: as their headers say, or else as their names nest."""
    ranks = one.rank != other.rank and max(one.rank, other.rank) < vocabulary.STRATUM
    if ranks and not any(vocabulary.is_any_place(d.header) for d in (one, other)):
        return one.rank > other.rank
    pairs = np.unique(one.codes.astype(np.int64) * len(other.names) + other.codes)
    counts = [np.bincount(codes) for codes in np.divmod(pairs, len(other.names))]
    inner, outer = (np.mean(count[count > 0] == 1) for count in counts)
    return bool(inner > outer if inner != outer else one.rank > other.rank)


def filled_down(codes: np.ndarray, names: Sequence[str]) -> np.ndarray | None:
    """The codes with each blank taken from above, if they look like merged cells, where no name follows itself."""
    blank = np.array([not name for name in names], dtype=bool)[codes]
    if not blank.any() or blank[0] or ((codes[1:] == codes[:-1]) & ~blank[1:]).any():
        return None
    return codes[np.maximum.accumulate(np.where(blank, 0, np.arange(len(codes))))]


def unmerged(dates: np.ndarray, dimensions: Sequence[Dimension]) -> tuple[Dimension, ...]:
    """With merged cells filled in, in the widest place or the first column, unless that would make rows collide."""
    found = list(dimensions)
    places = [i for i, d in enumerate(found) if d.role == "place" and d.standing == "named"]
    for i in sorted(places, key=lambda i: found[i].rank)[:1] or range(len(found))[:1]:
        if found[i].standing != "figures" and (codes := filled_down(found[i].codes, found[i].names)) is not None:
            after = [*found[:i], dataclasses.replace(found[i], codes=codes), *found[i + 1 :]]
            old, new = (
                _groups(combined(dates.view(np.int64), [d for d in ds if d.standing != "figures"]))
                for ds in (found, after)
            )
            found = after if new >= old else found
    return tuple(found)


def with_inner_places(dimensions: Sequence[Dimension]) -> list[Dimension]:
    """A column is one of places if each of its names lies in one named place, as a district's clinics do."""
    outer = [d for d in dimensions if (d.role, d.standing) == ("place", "named") and len(d.present) > 1]

    def is_inner(d: Dimension) -> bool:
        if (d.role, d.standing) != ("unknown", "text") or 3 * len(d.present) > len(d.codes):
            return False
        return any(len(place.present) < len(d.present) >= 0.9 * _groups(combined(d.codes, [place])) for place in outer)

    return [dataclasses.replace(d, role="place") if is_inner(d) else d for d in dimensions]
