"""Headers that name a series and a place together, such as `Cases_Guinea` and `TX_deaths`."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from epidence.surveillance import vocabulary
from epidence.surveillance.dimensions import key_of
from epidence.surveillance.vocabulary import Meaning

_TOKEN = re.compile(r"[A-ZÀ-Þ]+(?![a-zß-ÿ])|[^\W\d_][^\W\d_A-Z]*|[<>≥]?=?\d+\+?")

# The same people, by another of their dates.
_DATED_BY = re.compile("onset|symptom|collection|specimen|sampl|episode|diagnos|notification|publish|publication")


@dataclass(frozen=True)
class Compound:
    position: int
    place: str
    template: str
    meaning: Meaning


def compounds(names: Mapping[int, str]) -> list[Compound]:
    """The headers that are a series' plain name and something else, each split as most others are.

    So "Cases_New York" is not the new cases of York, nor "Cases_DC" the French for deaths.
    """
    splits = {position: _splits(position, name) for position, name in names.items()}
    places = Counter(key for found in splits.values() for key in {key_of(split.place) for split in found})
    templates = Counter(key for found in splits.values() for key in {split.template for split in found})
    codes = Counter(s.template for found in splits.values() for s in found if _is_code(s.place))
    chosen = []
    for position, found in splits.items():
        meaning = vocabulary.series_meaning(names[position])
        found = [] if any(_DATED_BY.search(vocabulary.folded(split.place)) for split in found) else found
        if not meaning or meaning.plain:
            found = [split for split in found if _is_code(split.place) and codes[split.template] > 3]
            found = [split for split in found if not vocabulary.marker(split.place)]
        if found:
            chosen.append(max(found, key=lambda s: (places[key_of(s.place)], templates[s.template], -len(s.place))))
    return chosen


def of_different_series(names: Sequence[str]) -> tuple[str, str] | None:
    """Two headers for one group that count different things, as "male sick" and "male dead" do.

    One such pair among several headers is chance, as with the places "Red River" and "Dead River".
    """
    parts = {name: vocabulary.series_and_rest(name) for name in names}
    pairs = []
    for name, (series, group) in parts.items():
        if series and group:
            others = (other for other, (named, rest) in parts.items() if named != series and group <= rest)
            if other := next(others, None):
                pairs.append((other, name))
    return pairs[0] if len(pairs) > 1 or (pairs and len(names) == 2) else None


def _is_code(place: str) -> bool:
    return bool(re.fullmatch("[A-Z]{2}", place))


def _splits(position: int, name: str) -> list[Compound]:
    spans = [match.span() for match in _TOKEN.finditer(name[:200])]
    found = []
    for first, (start, _) in enumerate(spans[:10]):
        for _, end in spans[first:10]:
            place, template = name[start:end], f"{name[:start]} {name[end:]}"
            if (meaning := vocabulary.series_meaning(template)) and meaning.plain:
                found.append(Compound(position, place.replace("_", " "), vocabulary.folded(template), meaning))
    return found


def without_template(names: Sequence[str]) -> tuple[str, list[str]]:
    """The words that all headers begin and end with, as in "region.lj.todate", and what is left of each."""
    parts = [re.split(r"[._]", name) for name in names]
    alike = ([len(set(words)) == 1 for words in zip(*(part[::way] for part in parts), strict=False)] for way in (1, -1))
    before, after = ([*same, False].index(False) for same in alike)
    own = [".".join(part[before : len(part) - after]) or "total" for part in parts]
    if len(names) < 3 or not before + after or len(set(map(key_of, own))) < len(own):
        return "", list(names)
    return " ".join([*parts[0][:before], *parts[0][len(parts[0]) - after :]]), own
