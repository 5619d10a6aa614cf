"""Laboratories' tables with a column for each type or subtype of influenza, and none for them all."""

import re

import numpy as np

from epidence.surveillance import headers, vocabulary
from epidence.surveillance.cells import is_number
from epidence.surveillance.lookalikes import whole_numbers
from epidence.surveillance.tables import Table

_IDLE = re.compile(
    r"\b(influenza|flu|inf|grippe|gripe|virus|type|total|all|cases|positives?|pos|detections|number|n|of)\b"
)
_SUBTYPE = re.compile(
    r"a?(h\d\w*|(pdm)?(20)?09(h1n1|pdm)?|pdm\w*)|a\w*(typ\w*|unk\w*|other|nos)|b(vic\w*|yam\w*|\w*lineage\w*|not\w+|unk\w*)"
)


def types(table: Table) -> list[str]:
    """The headers that add up to all influenza, with nobody counted twice; or none, if that is in any doubt."""
    header = list(table.header[:200])
    keys = {i: _key(name) for i, name in enumerate(header) if vocabulary.is_countable(name)}
    keys = {i: key for i, key in keys.items() if key in ("a", "b") or _is_subtype(key, header[i])}
    keys = {i: key for i, key in keys.items() if headers.mostly(table, i, is_number, empty=True)}
    others = [name for i, name in enumerate(header) if i not in keys]
    flu = any(len(key) > 1 or re.search("(?i)flu|grip", header[i]) for i, key in keys.items())
    if not (flu or "totalspecimens" in map(vocabulary.folded, others)) or any(map(_names_cases, others)):
        return []
    if both := [name for name in others if _key(name) in ("aandb", "ab") and vocabulary.is_countable(name)]:
        return both[:1]
    chosen = []
    for is_b in (False, True):
        own = {i: key for i, key in keys.items() if key.startswith("b") == is_b}
        bare, parts = ([i for i, key in own.items() if (len(key) == 1) == whole] for whole in (True, False))
        if not own or len(bare) > 1 or len(set(own.values())) < len(own):
            return []
        chosen += bare if bare and parts and _holds(table, bare[0], parts) else list(own)
    wholes = [i for i, name in enumerate(header) if i not in keys and vocabulary.is_whole(name)]
    whole = next((i for i in wholes if _is_their_sum(table, i, chosen)), None)
    return [header[i] for i in (sorted(chosen) if whole is None else [whole])]


def _is_their_sum(table: Table, whole: int, parts: list[int]) -> bool:
    """A "Total" may also hold those of no known type. One that is far larger is the specimens."""
    own, *others = (np.nansum(whole_numbers(cells)) for cells in table.fetch([whole, *parts])[1].T)
    return bool(sum(others) <= own <= 1.3 * sum(others))


def _key(name: str) -> str:
    text = _IDLE.sub("", " ".join(vocabulary.terms(name))).replace(" ", "")
    return re.sub("^(influenza|flu|inf)(?=[ab])", "", text)


def _is_subtype(key: str, name: str) -> bool:
    meaning = vocabulary.series_meaning(name)
    other = (meaning and meaning.series != "confirmed") or vocabulary.time_role(name) or vocabulary.is_test(name)
    return len(key) < 26 and not other and bool(_SUBTYPE.fullmatch(key))


def _names_cases(name: str) -> bool:
    meaning = vocabulary.series_meaning(name)
    return bool(
        meaning and meaning.series == "confirmed" and not vocabulary.is_part(name)
    ) or vocabulary.counts_positives(name)


def _holds(table: Table, whole: int, parts: list[int]) -> bool:
    """Whether a type's column includes its subtypes. In the CDC's FluView, "B" is only those of no known lineage."""
    if {"bvic", "byam"} == {vocabulary.folded(table.header[i]) for i in parts} and table.header[whole] == "B":
        return False
    own, *others = map(whole_numbers, table.fetch([whole, *parts])[1].T)
    return bool(np.mean(own < np.nansum(others, axis=0)) < 0.02)
