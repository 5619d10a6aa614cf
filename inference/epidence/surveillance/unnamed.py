"""The columns of figures that no series' name accounts for, and the series that they may yet hold."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from epidence.surveillance import headers, lookalikes, vocabulary
from epidence.surveillance.headers import Choice, Chosen
from epidence.surveillance.sorting import SortedTable
from epidence.surveillance.vocabulary import Meaning

_MOST_UNREAD = 12
_OTHER_TOPIC = re.compile(
    r"vacc|vacun|vacin|impf|dose|mobil|weather|climat|\b(rain|precip|temp|humid|birth|pop|search|trend|tweet|visit|call)"
)


def claim_positives(table: SortedTable, choice: Choice) -> None:
    """Beside its trials, a column called "positive" is a binomial series' own, and not the confirmed cases."""
    request, cases = table.request, choice.series.get("confirmed")
    wanting = [s for s, m in request.measures.items() if m.trials in table.trials and s not in choice.series]
    named = cases and re.fullmatch("(n|num|no)?pos(itives?)?", vocabulary.folded(table.header[cases.position]))
    if named and len(wanting) == 1 and not {"confirmed", *wanting} & set(request.series):
        own = choice.series.pop("confirmed")
        choice.series[wanting[0]] = Chosen(own.position, "")
        rest = {i: table.header[i] for i, _ in own.others}
        if other := headers.choose_series(rest, request, table.table.label).series.get("confirmed"):
            choice.series["confirmed"] = other


def claim_deaths(table: SortedTable, choice: Choice) -> None:
    """Where rows are dated by the day of death, those who are counted have died."""
    cases, dating = choice.series.get("confirmed"), table.header[table.options[0].positions[0]]
    if cases and len(choice.series) == 1 and vocabulary.event(dating) == "deaths" and not table.request.series:
        choice.series["deaths"] = choice.series.pop("confirmed")
        choice.findings.append(f'"{table.header[cases.position]}" is read as deaths, as the dates are "{dating}".')


def seek_cases(table: SortedTable, choice: Choice, names: Mapping[int, str]) -> None:
    """Where no name says cases: the positives among tests, a bare total beside outcomes, or else the suspected."""
    request = table.request
    if request.only_wanted or table.trials or "confirmed" in (*request.series, *choice.series, *choice.doubts):
        return
    free = {i: name for i, name in names.items() if i not in {found.position for found in choice.series.values()}}
    cases = [i for i, name in free.items() if vocabulary.counts_positives(name)] or _totals(table, choice, free)
    cases = cases or _lone_sign(table, choice, free)
    suspected = [i for i, name in free.items() if vocabulary.counts_suspected(name)]
    found = cases or (suspected if _has_deaths(table, choice) and not request.series else [])
    marks = {i: headers.PREFERENCE[vocabulary.marker(free[i])] for i in found}
    best = [i for i in found if marks[i] == min(marks.values())]
    if len(best) > 1 and not choice.series and all(vocabulary.counts_positives(free[i]) for i in best):
        choice.doubts["confirmed"] = best
    if len(best) == 1:
        name = free[best[0]]
        choice.series["confirmed" if cases else "suspected"] = Chosen(best[0], vocabulary.marker(name))
        doubt = f'CHECK THE CASES: no column is named for them, and "{name}" is taken to hold them.'
        choice.findings += [f"{doubt} For another, give --column confirmed=NAME."] * bool(cases)


def _lone_sign(table: SortedTable, choice: Choice, free: Mapping[int, str]) -> list[int]:
    """The one column with a word for the ill, such as "num_ili". "Patients" are all who were seen, unless some died."""
    likely = set(headers.likely_cases(free.values()))
    found = [i for i, name in free.items() if name in likely and headers.suggests_cases(name)]
    seen = {i for i in found if {"patient", "patients", "pacientes"} & set(vocabulary.terms(free[i]))}
    found = [i for i in found if i not in seen and "ili" in vocabulary.terms(free[i])] or found
    if len(found) != 1 or vocabulary.series_meaning(free[found[0]]):
        return []
    plain = len(vocabulary.terms(free[found[0]])) <= 2
    return found if plain and (found[0] not in seen or set(choice.series) - {"recovered"} == {"deaths"}) else []


def _has_deaths(table: SortedTable, choice: Choice) -> bool:
    return "deaths" in choice.series and vocabulary.event(table.header[choice.series["deaths"].position]) == "deaths"


def _totals(table: SortedTable, choice: Choice, free: Mapping[int, str]) -> list[int]:
    """Columns such as "Total" that hold the outcomes and more. Beside one cause's deaths, that may be all causes'."""
    outcomes = [found for name, found in choice.series.items() if name in ("deaths", "recovered")]
    if not outcomes or not all(o.plain and not vocabulary.diseases(table.header[o.position]) for o in outcomes):
        return []
    ended = [table.first_counts(found.position) for found in outcomes]
    return [
        i
        for i, name in free.items()
        if vocabulary.is_value(name) and lookalikes.may_be_cases(table.first_counts(i), ended)
    ]


def unread(table: SortedTable, chosen: Mapping[str, Chosen], counts: Collection[int]) -> list[int]:
    """Those of some columns that no name accounts for, where one may be a count's running total or the lost deaths."""
    marks = {found.marker for name, found in chosen.items() if name in vocabulary.COUNTS}
    if marks <= {"cumulative", "total"} and ("deaths" in chosen or "confirmed" not in chosen):
        return []
    used = {found.position for found in chosen.values()}
    used |= {i for name in table.request.series.values() for i in counts if table.header[i] in name.split("+")}
    found = [i for i in counts if i not in used and not vocabulary.series_meaning(table.header[i])]
    return sorted(found, key=lambda i: not vocabulary.mentions_value(table.header[i]))[:_MOST_UNREAD]


def running_totals(table: SortedTable, series: str, found: Chosen, others: list[int]) -> dict[int, Meaning]:
    """The columns that may add up a series' own. The figures of the region that is read will settle it."""
    if not others or series not in vocabulary.COUNTS or found.marker in ("cumulative", "total"):
        return {}
    own = lookalikes.whole_numbers(table.cells(found.position))
    totals = [i for i in others if lookalikes.may_run_up(own, lookalikes.whole_numbers(table.cells(i)))]
    return dict.fromkeys(totals[:3], Meaning(series, "cumulative", False))


def like_deaths(table: SortedTable, cases: int, others: list[int]) -> tuple[str, ...]:
    return lookalikes.like_deaths(table.cells(cases), {table.header[i]: table.cells(i) for i in others})


def lone_count(table: SortedTable, counts: Collection[int], rates: Collection[int]) -> int | None:
    """The one column of whole figures, in a file whose name or title is for a series or a disease and nothing else."""
    whole = [i for i in counts if i not in rates]
    if len(whole) != 1 or any(map(vocabulary.is_unconfirmed, table.header)):
        return None
    names = " ".join(table.table.names)
    if _OTHER_TOPIC.search(" ".join(vocabulary.terms(f"{table.header[whole[0]]} {names}"))):
        return None
    said = (d.present[0] for d in table.dimensions if len(d.present) == 1 and d.role in ("subject", "unknown"))
    about = headers.series_of_table(table.table) or vocabulary.diseases(" ".join([names, *said]))
    return whole[0] if about and vocabulary.is_countable(names) and not vocabulary.is_test(names) else None


def add_up_to(table: SortedTable, parts: list[int], whole: int) -> bool:
    """Whether some columns make another's figures in most of the first rows, at least five of which are not 0."""
    if len(parts) < 2:
        return False
    cells = np.array([[row[i] for i in (whole, *parts)] for row in table.table.sample], dtype=object)
    figures = lookalikes.whole_numbers(cells.ravel()).reshape(cells.shape)
    telling = figures[figures[:, 0] > 0]
    return len(telling) >= 5 and bool(np.mean(np.nansum(telling[:, 1:], axis=1) == telling[:, 0]) >= 0.8)


def incidences(table: SortedTable, names: Mapping[int, str]) -> set[int]:
    """The columns called only incidence that are rates, though whole: they stand beside their cases."""
    found = {i for i, name in names.items() if vocabulary.is_incidence(name) and i not in table.stated}

    def first(i: int) -> np.ndarray:
        return np.nan_to_num(table.first_counts(i))

    def counts(i: int, rate: int) -> bool:
        meaning = vocabulary.series_meaning(names[i])
        if meaning:
            return meaning.series == "confirmed" and meaning.plain and not vocabulary.marker(names[i])
        own, other = first(i), first(rate)
        plain = vocabulary.is_value(names[i]) and not vocabulary.marker(names[i]) and np.ptp(own) and np.ptp(other)
        return bool(plain and np.corrcoef(own, other)[0, 1] > 0.95)

    return {rate for rate in found if any(counts(i, rate) for i in names if i not in found)}
