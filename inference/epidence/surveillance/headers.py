"""Which column of a table holds what."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from epidence.errors import InputError, listing, suggestion
from epidence.surveillance import vocabulary
from epidence.surveillance.cells import is_missing
from epidence.surveillance.lexicon import YEARS
from epidence.surveillance.request import Request
from epidence.surveillance.tables import Table
from epidence.surveillance.vocabulary import Meaning, folded

PREFERENCE = {"cumulative": 0, "total": 1, "": 2, "new": 3}
_ILL = re.compile("(?i)(?<![a-z])(ili|pos|inf(?![a-z_])|ill(?![a-z]))|case|patient|paciente")
_BUILT_IN = ("confirmed", "active", "recovered", "deaths")


@dataclass(frozen=True)
class Chosen:
    """The position of the name that gives a series, that name's marker, and other names for the same series."""

    position: int
    marker: str
    plain: bool = True
    others: Sequence[tuple[int, Meaning]] = ()


@dataclass
class Choice:
    """`doubts` are, for each series that no one name stands out for, the positions of those that could be it."""

    series: dict[str, Chosen] = field(default_factory=dict)
    doubts: dict[str, list[int]] = field(default_factory=dict)
    findings: list[str] = field(default_factory=list)


def mostly(table: Table, position: int, test: Callable[[Any], bool], empty: bool = False, share: float = 0.5) -> bool:
    cells = [row[position] for row in table.sample[:60] if not is_missing(row[position])]
    return sum(map(test, cells)) >= share * len(cells) if cells else empty


def stated_position(names: Sequence[str], wanted: str) -> int | None:
    matches = [i for i, name in enumerate(names) if name == wanted.strip()]
    matches = matches or [i for i, name in enumerate(names) if folded(name) == folded(wanted) != ""]
    return matches[0] if matches else None


def role_position(table: Table, request: Request, role: str) -> int | None:
    if role not in request.columns:
        return None
    position = stated_position(table.header, request.columns[role])
    if position is None:
        name = request.columns[role]
        raise InputError(f'{table.label}: there is no column "{name}". {suggestion(name, filter(None, table.header))}')
    return position


def not_used(names: Iterable[str], place: str = "") -> list[str]:
    quoted = [f'"{name}"' if name else "a column without a header" for name in names]
    return [f"not used{place}: {listing(quoted, 8)}"] if quoted else []


def likely_cases(names: Iterable[str]) -> list[str]:
    """The names that could be confirmed cases, the likeliest first. Suspected cases, tests and rates cannot."""

    def series(name: str) -> str:
        return meaning.series if (meaning := vocabulary.series_meaning(name)) else ""

    found = [name for name in names if name and vocabulary.is_countable(name) and not vocabulary.is_unconfirmed(name)]
    found = [name for name in found if not {"season", "version"} & set(vocabulary.words(name))]
    found = [name for name in found if series(name) in ("", "confirmed") and not vocabulary.event(name)]
    return sorted(
        found,
        key=lambda name: (
            vocabulary.is_part(name),
            not series(name),
            bool({"ag", "antigen", "rapid"} & set(vocabulary.terms(name))),
            not suggests_cases(name),
            "patients" in vocabulary.terms(name),  # beside a count of the ill, these are all who were seen
            not vocabulary.is_sum(name),
            not vocabulary.mentions_value(name),
        ),
    )


def suggests_cases(name: str) -> bool:
    """Whether a name that could be the cases has a word for them."""
    ill = vocabulary.series_meaning(name) or _ILL.search(" ".join(vocabulary.terms(name))) or _ILL.search(name)
    return bool(ill) and not vocabulary.is_part(name)


def choose_series(
    names: Mapping[int, str], request: Request, where: str, rates: Collection[int] = (), asking: bool = True
) -> Choice:
    """The name for each series. `rates` have figures that are not whole. Unless `asking`, doubts are left open."""
    positions, texts = list(names), list(names.values())
    choice = Choice()
    stated = request.series
    exact = {
        series: series for series in request.wanted if series not in _BUILT_IN or not request.measure(series).is_count
    }
    for series, name in (exact | stated).items():
        if (index := stated_position(texts, name)) is not None:
            choice.series[series] = Chosen(positions[index], vocabulary.marker(texts[index]))
    taken = {found.position for found in choice.series.values()}
    candidates: dict[str, list[tuple[int, Meaning]]] = {}
    for position, name in () if request.only_wanted else names.items():
        meaning = vocabulary.series_meaning(name)
        meaning = meaning if meaning and meaning.series == "admissions" else _wanted(name, exact) or meaning
        if meaning and position not in taken and meaning.series not in (*choice.series, *stated):
            level = request.wanted.get(meaning.series, meaning.series in vocabulary.LEVELS)
            if not (level and meaning.series in vocabulary.LEVELS and meaning.marker in ("new", "cumulative")):
                candidates.setdefault(meaning.series, []).append((position, meaning))
    for series, found in candidates.items():
        found = [pair for pair in found if pair[0] not in rates] or found
        found = [pair for pair in found if not _with_suspected(names[pair[0]], found, names)]
        best = _best(series, found, names)
        if len(best) > 1:
            choice.doubts[series] = [position for position, _ in best]
            continue
        position, meaning = best[0]
        others = [pair for pair in found if pair[0] != position]
        beside_new = any(other.plain and other.marker == "new" for _, other in others)
        choice.series[series] = Chosen(position, meaning.marker or "total" * beside_new, meaning.plain, others)
        own = vocabulary.diseases(names[position])
        if own and (rivals := [f'"{names[i]}"' for i, _ in others if vocabulary.diseases(names[i]) - own]):
            choice.findings.append(
                f'{series} is read from "{names[position]}". For another disease ({listing(rivals, 4)}),'
                f" give --column {series}=NAME{', or admissions=NAME' * (series == 'hospitalised')}."
            )
    _prefer_total(choice, names, request)
    if asking:
        settle(choice, names, request, where)
    return choice


def _prefer_total(choice: Choice, names: Mapping[int, str], request: Request) -> None:
    """Beside "Severe dengue" and "Total", "Dengue" is only the milder cases."""
    cases = choice.series.get("confirmed")
    if not cases or "confirmed" in request.series or not vocabulary.is_disease(own := names[cases.position]):
        return
    totals = [i for i, name in names.items() if vocabulary.is_whole(name)]
    if not totals:
        return
    forms = [name for name in names.values() if name != own and vocabulary.is_disease(name)]
    if len(totals) == 1 and forms and all(vocabulary.diseases(name) == vocabulary.diseases(own) for name in forms):
        choice.series["confirmed"] = Chosen(totals[0], "")
        own, other = names[totals[0]], own
    else:
        other = names[totals[0]]
    choice.findings.append(
        f'CHECK THE CASES: they are read from "{own}". If all are in "{other}", give --column confirmed=NAME.'
    )


def settle(choice: Choice, names: Mapping[int, str], request: Request, where: str) -> None:
    """A doubt about a model's series, or else about cases or deaths, is an error. Any other is a finding."""
    for series, positions in choice.doubts.items():
        options = listing(f'"{names[position]}"' for position in positions)
        example = min(
            (names[position] for position in positions),
            key=lambda name: (vocabulary.window(name), len(vocabulary.words(name))),
        )
        hint = f'--column {series}="{example}"'
        needed = (
            request.wanted if set(request.wanted) & set(choice.series) else ("confirmed", "deaths", *request.wanted)
        )
        spared = series == "confirmed" and request.series and series not in request.wanted
        if (series in needed and not spared) or not choice.series:
            shared = len({names[position] for position in positions}) < len(positions)
            by_number = f' Where headers repeat, give the number, as in --column {series}="column {positions[0] + 1}".'
            parts = f' If they are parts of it, give --column "{series}={"+".join(names[i] for i in positions)}".'
            parts *= len({vocabulary.diseases(names[i]) for i in positions} - {frozenset()}) < 2
            parts *= len(positions) < 4 and not shared and series in vocabulary.COUNTS
            raise InputError(
                f"{where}: {series} may be any of {options}.\nSay which with {hint}.{by_number * shared}{parts}"
            )
        choice.findings.append(f"{series} is not read, as it may be any of {options}. Choose one, as in {hint}.")


def _best(series: str, found: list[tuple[int, Meaning]], names: Mapping[int, str]) -> list[tuple[int, Meaning]]:
    def rank(pair: tuple[int, Meaning]) -> tuple[int, ...]:
        name, meaning = names[pair[0]], pair[1]
        diseases = vocabulary.diseases(name)
        return (
            not meaning.plain,
            # Beside the disease's deaths, plain "deaths" are those from all causes.
            series == "deaths" and not diseases,
            series in ("hospitalised", "icu") and not vocabulary.is_occupancy(name),
            bool(diseases - {"covid"}),
            bool(vocabulary.window(name)) and not meaning.plain,
            PREFERENCE[meaning.marker],
            folded(name) != series,
            series == "confirmed" and not vocabulary.says_confirmed(name),
            len(vocabulary.terms(name)) > 1,
            "with" in vocabulary.terms(name),  # those who died of it, before those who died with it
            # Beside this year's running total stands last year's, for comparison.
            -int(year[0]) if meaning.marker == "cumulative" and (year := re.search(YEARS, name)) else 0,
        )

    least = min(map(rank, found))
    best = [pair for pair in found if rank(pair) == least]
    if series == "deaths" and not vocabulary.diseases(names[best[0][0]]):
        return [*(pair for pair in found if vocabulary.diseases(names[pair[0]])), *best]
    return best


def _with_suspected(name: str, found: list[tuple[int, Meaning]], names: Mapping[int, str]) -> bool:
    """Beside "admitted_covid" and "admitted_pui", "admitted_total" also holds those who are only suspected."""
    terms = vocabulary.terms(name)
    if terms[1:] != ("total",):
        return False
    ill = any(vocabulary.terms(names[i])[:1] == terms[:1] and vocabulary.diseases(names[i]) for i, _ in found)
    return ill and any(vocabulary.terms(n)[:1] == terms[:1] and vocabulary.is_unconfirmed(n) for n in names.values())


def _wanted(name: str, series: Mapping[str, str]) -> Meaning | None:
    """A model's own series, named with a word such as "new" or "total"."""
    rest = "".join(word for word in vocabulary.words(name) if not vocabulary.marker(word))
    return next((Meaning(own, vocabulary.marker(name), True) for own in series if folded(own) == rest), None)


def series_of_table(table: Table) -> Meaning | None:
    """The series that a sheet's name, a file's name or a title gives to a whole table."""
    for name in table.names:
        words = [word for word in vocabulary.terms(name) if not vocabulary.is_disease(word)]
        found = {m.series for word in words if (m := vocabulary.series_meaning(word))}
        found = found - {"confirmed"} or found
        if found == {"hospitalised", "admissions"} or (
            found == {"hospitalised"} and {"new", "incident", "cumulative"} & set(words)
        ):
            found = {"admissions"}
        found = {"icu"} if found == {"hospitalised", "icu"} and "hospital" in words else found
        if len(found) == 1 and not {"and", "et", "und"} & set(words):
            # A file called "daily" is updated daily: that says nothing of its figures.
            return Meaning(found.pop(), "", True)
    return None


def year_of_table(table: Table) -> int | None:
    """The one year in a sheet's name, a file's name or a title. That in a full date is only the day of saving."""
    pattern = rf"(?<!\d)(?<!\d[-/._]){YEARS}(?![-/._]?\d)"
    years = {found for name in table.names for found in re.findall(pattern, name)}
    return int(years.pop()) if len(years) == 1 else None
