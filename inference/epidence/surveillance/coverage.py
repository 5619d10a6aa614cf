"""Whether the column that was read for a series holds all of it, by its name and by the other series' figures."""

import re

import pandas as pd

from epidence.errors import InputError, listing
from epidence.surveillance import headers, kinds, vocabulary
from epidence.surveillance.assembly import Assembly
from epidence.surveillance.columns import Column
from epidence.surveillance.counts import ORDER, Counts
from epidence.surveillance.request import Request

# A few deaths may come before the first test, and probable cases die too.
_LEAST_EVENTS, _LEAST_REPORTS, _EXCESS = 10, 7, 1.2
_STEMS = {
    "deaths": re.compile("death|dead|died|dece[sad]|mort[ose]|obit|fallec|fatal"),
    "recovered": re.compile("recov|recup|gueri|cured|discharg|healed"),
    "admissions": re.compile("hosp|admi(t|ss)"),
}


def without_parts(assemblies: list[Assembly], request: Request, findings: list[str]) -> list[Assembly]:
    """A column that is named for some of the people is read only if the user names it."""
    kept = []
    for one in assemblies:
        column = one.column
        if one.name in request.columns or one.name not in ORDER or not vocabulary.is_part(column.name):
            kept.append(one)
            continue
        why = f'{column.origin} holds only some of them. To read it even so, give --column {one.name}="{column.name}".'
        if one.name == "confirmed":
            spare = headers.likely_cases(column.spare)[:1]
            other = "".join(f'\nIf all are in "{name}", give --column confirmed="{name}".' for name in spare)
            raise InputError(f"{column.label}: no column is named for all the cases, and {why}{other}")
        findings.append(f"{one.name} is not read, as {why}")
    return kept


def case_findings(counts: Counts, assemblies: list[Assembly], request: Request) -> list[str]:
    """A warning if the cases may be elsewhere. It is an error if the figures say so and another column is likely."""
    unused = dict.fromkeys(name for one in assemblies for name in one.column.spare)
    spare = headers.likely_cases(unused)
    cases = next((one.column for one in assemblies if one.name == "confirmed"), None)
    if "confirmed" in request.columns or (not cases and request.wanted and "confirmed" not in request.wanted):
        return []
    if not cases:
        suspected = [
            f'NO CASES WERE READ, as none are confirmed. For the suspected ones, give --column suspected="{name}".'
            for name in unused
            if vocabulary.is_unconfirmed(name) and not vocabulary.is_test(name) and not vocabulary.event(name)
        ]
        if spare:
            return [f"NO CASES WERE READ. If they are in {_choice(spare)}"]
        if "suspected" in counts.frame:
            return [] if "suspected" in request.columns else ["NO CASES ARE CONFIRMED: they are read as suspected."]
        return suspected[:1]
    if not cases.one_row_a_case and (reason := _shortfall(counts)):
        own = {variant.name for variant in cases.variants if vocabulary.series_meaning(variant.name)}
        doubt = f"they are read from {cases.origin}, which {reason}."
        if rivals := [name for name in spare if headers.suggests_cases(name) and name not in own]:
            keep = f' To keep it, give --column confirmed="{cases.name}".' * bool(cases.name)
            raise InputError(f"{cases.label}: some cases are missing if {doubt}\nIf all are in {_choice(rivals)}{keep}")
        return [f"CHECK THE CASES: {doubt}"]
    if not cases.one_row_a_case and (end := _early_end(counts)):
        doubt = f"{cases.origin} ends on {end}, long before the deaths."
        if spare and counts.frame["confirmed"].max() < counts.frame["deaths"].max():
            keep = f' To keep it, give --column confirmed="{cases.name}".' * bool(cases.name)
            raise InputError(f"{cases.label}: {doubt}\nIf the cases are in {_choice(spare)}{keep}")
        return [f"CHECK THE CASES: {doubt} Later ones may be elsewhere."]
    if _seem_a_level(counts, cases) and "confirmed" not in request.kinds:
        doubt = "is smoother than counts are, and the other series are running totals."
        level = f'If it is those who are ill at the time, give --column active="{cases.name}".'
        if vocabulary.folded(cases.name).startswith("infect"):
            raise InputError(
                f"{cases.label}: {cases.origin} {doubt}\n{level} If it is new cases, give --kind confirmed=per-period."
            )
        return [f"CHECK THE CASES: {cases.origin} is read as new cases, but it {doubt} {level}"]
    sure = [name for name in spare if vocabulary.says_confirmed(name)]
    doubted = any(vocabulary.is_unconfirmed(name) and not vocabulary.is_test(name) for name in unused)
    if sure and doubted and cases.name and not vocabulary.says_confirmed(cases.name):
        return [f"CHECK THE CASES: {cases.origin} may include unconfirmed ones. For those in {_choice(sure)}"]
    if vocabulary.is_disease(cases.name):
        spare = [name for name in spare if vocabulary.series_meaning(name) and not vocabulary.is_disease(name)]
    if spare and (meaning := vocabulary.series_meaning(cases.name)) and not meaning.plain:
        doubt = f"they are read from {cases.origin}, which may hold only some."
        return [f"CHECK THE CASES: {doubt} If all are in {_choice(spare)}"]
    return []


def _early_end(counts: Counts) -> str:
    """The cases' last date, if many deaths come over two months after it."""
    if not {"confirmed", "deaths"} <= set(counts.frame) - counts.measured - counts.levels:
        return ""
    last = counts.frame["confirmed"].last_valid_index()
    later = counts.frame["deaths"].loc[last + pd.Timedelta(days=60) :].dropna().diff() if last else pd.Series()
    return str(last.date()) if (later > 0).sum() >= _LEAST_REPORTS and later.sum() >= _LEAST_EVENTS else ""


def _seem_a_level(counts: Counts, cases: Column) -> bool:
    totals = {"deaths", "recovered"} & set(counts.frame) - counts.per_period
    if not (totals and cases.name and "confirmed" in counts.per_period) or cases.marker:
        return False
    return kinds.too_smooth(counts.frame["confirmed"].dropna().diff().dropna().to_numpy())


def unread_findings(assemblies: list[Assembly], request: Request, findings: list[str]) -> list[str]:
    """A finding for each series that is not read, though an unused column moves as it would, or is named like it."""
    read = {"admissions" if one.name == "hospitalised" else one.name for one in assemblies}
    found = []
    names = [name for one in assemblies if one.name == "confirmed" for name in one.column.like_deaths]
    if names and "deaths" not in read:
        doubt = "NO DEATHS WERE READ, though an unused column moves as they would."
        found.append(f"{doubt} If they are in {_choice(names, 'deaths')}")
    told = " ".join([*findings, *found])
    spare = dict.fromkeys(name for one in assemblies for name in one.column.spare if f'"{name}"' not in told)
    for series, stem in _STEMS.items():
        names = [name for name in spare if stem.search(vocabulary.folded(name))]
        names = [name for name in names if vocabulary.is_countable(name) or vocabulary.is_estimate(name)]
        if names and series not in read and (not request.wanted or series in request.wanted):
            found.append(f"{series} is not read. If it is in {_choice(names, series)}")
    return found


def _choice(names: list[str], series: str = "confirmed") -> str:
    quoted = listing((f'"{name}"' for name in names), 6)
    return f'{quoted}, say so, as in --column {series}="{names[0]}".'


def _shortfall(counts: Counts) -> str:
    """How deaths and recoveries show that the cases are incomplete, if they do."""
    frame = counts.frame
    outcomes = [name for name in ("deaths", "recovered") if name in frame and name not in counts.levels]
    if "confirmed" not in frame or {"confirmed", *outcomes} & counts.measured:
        return ""
    if not outcomes or "confirmed" in counts.levels or (first := frame["confirmed"].first_valid_index()) is None:
        return ""
    if "confirmed" in counts.per_period:
        earlier = frame.loc[: first - pd.Timedelta(days=1), outcomes].ffill().sum(axis=1).diff()
        if (earlier > 0).sum() >= _LEAST_REPORTS and earlier.sum() >= _LEAST_EVENTS:
            return f"begins on {first.date()}, long after {' and '.join(outcomes)}"
        # A file that begins within an outbreak has the outcomes of earlier cases.
        outcomes = [name for name in outcomes if name == "deaths" and name in counts.per_period]
    cases = frame["confirmed"].dropna()
    over = cases.index[frame.loc[cases.index, outcomes].sum(axis=1) > _EXCESS * cases + _LEAST_EVENTS]
    if len(over) >= max(3, len(cases) / 5):
        return f"is less than {' and '.join(outcomes)} on {len(over)} dates, from {over[0].date()}"
    return ""
