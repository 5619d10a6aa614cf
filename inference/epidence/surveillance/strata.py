"""Ages and sexes, known by their labels."""

import math
import re
from collections.abc import Mapping, Sequence

from epidence.surveillance.vocabulary import folded, is_sum

_SEXES = re.compile(
    r"[mfwh]|(fe)?males?|(wo)?m[ae]n|hommes?|femmes?|hombres?|mujer(es)?|masculino|femen?ino|feminino|mannlich"
    r"|weiblich|maschi|femmine|boys|girls|[男女]性?"
)
_UNKNOWN = re.compile(
    r"|na|nc|unk(nown?)?(sex|gender|age)?|unbekannt|other|missing|inconnu|desconocido|not(stated|known|reported)|u|ignorado"
    r"|sin(informacion|datos?)(ignorado)?|naoinformado"
)
_AGE_WORDS = re.compile(
    r"\b(aged?s?|group|years?|yrs?|old|ans|anos|años|anni|jahre|de)\b|(?<![a-z])[ay](?=\d)|(?<=[\d+])(y|yrs?)\b"
)
_WHOLE = re.compile(r"\d{1,9}\.0+|\d\.\d+e\+\d\d")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def is_sex(name: str) -> bool:
    return bool(_SEXES.fullmatch(folded(name)))


def is_unknown(name: str) -> bool:
    return bool(_UNKNOWN.fullmatch(folded(name)))


def band(name: str) -> tuple[float, float] | None:
    """The first and last year of an age band such as "15-34", "<5" or "80+"."""
    text = _AGE_WORDS.sub("", name[:60].lower().replace("_", " ")).strip()
    if match := re.fullmatch(r"(\d{1,3}) ?(?:-|–|\.\.|to|a|à|bis| ) ?(\d{1,3})", text):
        first, last = int(match[1]), int(match[2])
        return (first, last if last < 110 else math.inf) if first <= last else None
    if match := re.fullmatch(r"([\[(])(\d{1,3}), ?(\d{1,3}|inf|\+)([\])])", text):  # as R cuts ages
        upper = int(match[3]) - (match[4] == ")") if match[3].isdecimal() else math.inf
        return int(match[2]) + (match[1] == "("), upper if upper < 110 else math.inf
    if match := re.fullmatch(r"(?:<|under|less than|menor(?:es)?|moins) *(\d{1,3})", text):
        return 0, int(match[1]) - 1
    if match := re.fullmatch(
        r"(\d{1,3}) ?(?:\+|plus|(?:and|or|y|e|et) +(?:over|older|above|más|mas|mais|plus))"
        r"|(?:>=?|≥|over|mayor(?:es)?) *(\d{1,3})",
        text,
    ):
        return int(match[1] or match[2]), math.inf
    return None


def level_key(name: str) -> str:
    """What makes two spellings one level: "00-04" is "0 to 4", "06" is "6", and case and accents do not count."""
    if found := band(name):
        return f"{found[0]}-{found[1]}"
    if _WHOLE.fullmatch(name.strip()) and float(name).is_integer():
        return str(int(float(name)))
    key = folded(name)
    return "".join(name.split()).lstrip("0") or "0" if key.isdecimal() else key or name


def before_dating(name: str) -> list[str]:
    """The bands that a spreadsheet may have turned into this date, as it turns "5-9" into "05-Sep"."""
    pairs = []
    if match := re.fullmatch(r"(\d\d?)[-. ]+([a-z]{3})|([a-z]{3})[-. ]+(\d\d?)", name.strip().lower()):
        month, number = match[2] or match[3], int(match[1] or match[4])
        pairs = [sorted((_MONTHS.index(month) + 1, number))] if month in _MONTHS else []
    elif match := re.fullmatch(r"\d\d(\d\d)-(\d\d)-(\d\d)(?:[ T]00:00:00)?", name.strip()):
        year, month_number, day = map(int, match.groups())
        pairs = [sorted((month_number, day)), *[[month_number, year]] * (day == 1)]
    return [f"{first}-{last}" for first, last in pairs if first < last]


def level_among[T](name: str, levels: Mapping[str, T]) -> T | None:
    """`levels` is by `level_key`."""
    if (key := level_key(name)) in levels:
        return levels[key]
    found = [levels[key] for key in map(level_key, before_dating(name)) if key in levels]
    return found[0] if len(found) == 1 else None


def are_strata(names: Sequence[str]) -> bool:
    """Whether labels are all ages, or all sexes, but for a total and an unknown."""
    if len(names) > 130:
        return False
    told = [name for name in names if not is_unknown(name) and not is_sum(name)]
    bands = sum(map(bool, map(band, told)))  # among three or more, one other word is the total or the unknown
    sexes = sum(map(is_sex, told))
    return len(told) > 1 and (
        sexes == len(told) or (sexes == 2 and bands == len(told) - 2 > 1) or bands >= len(told) - (bands > 2)
    )


def within_others(names: Sequence[str]) -> set[int]:
    """The groups that others hold: a band inside a wider one, and ages that are listed beside both sexes."""
    bands = {i: found for i, name in enumerate(names) if (found := band(name))}
    if sum(map(is_sex, names)) > 1:
        return set(bands)
    return {
        i
        for i, (first, last) in bands.items()
        if any(low <= first and last <= high and (low, high) != (first, last) for low, high in bands.values())
    }


def overlaps(name: str, others: Sequence[str]) -> bool:
    """Whether a band shares more than the year at which they meet with one of some others."""
    return any(overlapping([name, other]) for other in others)


def overlapping(names: Sequence[str]) -> tuple[str, str] | None:
    """Two bands that share more than the year at which they meet."""
    bands = sorted((found, name) for name in names if (found := band(name)))
    pairs = zip(bands, bands[1:], strict=False)  # noqa: RUF007
    return next(((a, b) for (one, a), (other, b) in pairs if other[0] < one[1] and one != other), None)
