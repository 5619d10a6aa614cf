"""Results in plain words, for the terminal and the page alike."""

import datetime as dt
import math
from typing import Any

import numpy as np
import pandas as pd

from epidence.errors import listing
from epidence.language.diseases import SOURCES
from epidence.quantities.draws import interval
from epidence.quantities.fates import CASE_FATALITY, FATALITY, SHARE
from epidence.reporting import chance_wording
from epidence.runs.adequacy import widest_departure
from epidence.runs.fitted_paths import is_stochastic
from epidence.runs.outdated import corrections
from epidence.runs.result import Result
from epidence.surveillance.counts import base_name

CAVEATS = (
    "A change in testing or reporting looks, to the model, like a change in transmission.",
    "The latest Rt rests mostly on the model: the infections of the last days have not been reported yet.",
    "Every interval assumes that the model and its priors are right.",
)
_STEADY_DAYS, _MOST_MISSES = 3652, 10


def figure(value: Any, digits: int = 3) -> str:
    """A number to a few significant digits."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return "" if value is None else str(value)
    if abs(value) < 1e12 and value == round(value):
        return f"{round(value):,}"
    if not math.isfinite(value):
        return "" if math.isnan(value) else "∞" if value > 0 else "-∞"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(float(f'{value:.{digits}g}')))))}f}"


def span(row: Any) -> str:
    return f"{figure(row['lower'])} to {figure(row['upper'])}"


def is_prior(result: Result) -> bool:
    return result.record["sampler"] == "prior"


def subject(result: Result) -> str:
    observations, counts = result.problem.observations, result.counts
    place = f"{counts.label}, {counts.region}" if counts.region else counts.label
    if result.from_pymc and (terms := result.record["pymc"]["terms"]):
        place = f"{place} and {listing(terms, 6)}" if observations.series else listing(terms, 6)
    if result.from_pymc and not counts.dated:
        return f"{place}, days 0 to {observations.days}"
    return f"{place}, {observations.start} to {observations.end}"


def headline(result: Result) -> list[tuple[str, pd.Series, str]]:
    """Each reproduction number's name, its row of the summary, and its conditions."""
    model, conditions = result.model, result.record["conditions"]
    further = [name for name in conditions if name.startswith("R0_") and name not in model.parameters]
    names = dict.fromkeys([*model.reproduction, *further, "R_start", "R_end"])
    return [
        (name, result.summary.loc[name], conditions[name])
        for name in names
        if name in conditions and name in result.summary.index and name not in result.by_level
    ]


def level_meanings(result: Result) -> list[str]:
    """What each number by level is, by the example of its first level."""
    conditions = result.record["conditions"]
    firsts = {base_name(name): name for name in reversed(result.by_level) if name in conditions}
    return [f"{name}: {conditions[name]}." for name in reversed(firsts.values())]


def fate_meanings(result: Result) -> list[str]:
    """What the shares of the infected are, which readers take for one another."""
    conditions, listed = result.record["conditions"], result.listed.index
    return [
        f"{name}: {conditions[name]}."
        for name in (SHARE, FATALITY, CASE_FATALITY)
        if name in conditions and name in listed
    ]


def chance(probability: float) -> str:
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def trend(result: Result) -> str:
    """Where the epidemic is heading. Empty if the fit, or the last of its data, cannot bear such a claim."""
    summary, last = result.summary, result.rt.iloc[-1]
    kind, verb = ("halving", "halve") if "halving_time_end" in summary.index else ("doubling", "double")
    if unusable(result) or result.counts.warnings or f"{kind}_time_end" not in summary.index:
        return ""
    time = summary.loc[f"{kind}_time_end"]
    when = last["date"].date() if result.counts.dated else f"day {last['day']}"
    if time["median"] > _STEADY_DAYS:
        return f"On {when}, infections are steady: at that day's pace they would not {verb} in ten years."
    limits = span(time) if math.isfinite(time["upper"]) else f"{figure(time['lower'])} or more"
    return (
        f"On {when}, the probability that Rt is above 1 is {chance(last['probability_above_1'])}."
        f" At that day's pace, infections {verb} every {figure(time['median'])} days ({limits})."
    )


def changes(result: Result) -> list[str]:
    """Each change point, with its day as a date."""
    lines = []
    for change in result.model.changes:
        first = change.first
        first = first if isinstance(first, dt.date) else result.problem.observations.start + dt.timedelta(first)
        lower, middle, upper = (first + dt.timedelta(round(day)) for day in interval(result.draws.values[change.day]))
        least, size, most = map(figure, interval(result.draws.values[change.size]))
        lines.append(
            f"{change.parameter} is multiplied by {size} ({least} to {most}) round {middle} ({lower} to {upper})."
        )
    return lines


def resting(result: Result, assumed: pd.DataFrame, titles: bool = False, most: int = 6) -> list[str]:
    """A sentence on what R0 rests on, and then a line for each assumption. `titles` are those of the papers."""
    if assumed.empty:
        return []
    opening = f"R0 rests on {listing(assumed.index, most)}, which the data did not settle."
    if "generation_time" in result.summary.index and math.isfinite(
        (time := result.summary.loc["generation_time"])["median"]
    ):
        limits = f" ({span(time)})" if figure(time["lower"]) != figure(time["upper"]) else ""
        opening += f" The fit has a mean generation time of {figure(time['median'])} days{limits}"
        opening += "; a longer one puts R0 further from 1."
    lines = [opening]
    for name, row in assumed.head(most).iterrows():
        value = figure(float(row["median"]))
        state = f"is fixed at {value}" if row["fixed"] else f"is {value} ({span(row)}), mostly from its prior"
        reason = row["reason"] if titles else row["reason"].partition(SOURCES)[0]
        lines.append(f"{name} {state}. {reason or 'No source is given.'}")
    return lines


def verdict(result: Result) -> list[str]:
    record = result.record
    if is_prior(result):
        return ["These are draws from the priors alone. The data were not fitted."]
    opening = {
        "pass": "The sampler converged.",
        "warn": "The sampler did not fully converge, so treat the intervals as rough.",
        "fail": "The sampler did not converge. Do not use these numbers.",
    }[record["verdict"]]
    opening = f"Verdict: {record['verdict']}. {opening}"
    if record["verdict"] == "pass" and missed(result):
        opening = "The sampler converged, but on a model that misses the data."
    return [opening, *(concern["message"] for concern in record["concerns"])]


def missed(result: Result) -> dict[str, str]:
    """Each series that the model fails to follow, and how."""
    checks = [] if is_prior(result) else result.record["fit_checks"]
    return {check["series"]: check["miss"] for check in checks if check["miss"]}


def misses(result: Result) -> list[str]:
    """Empty unless the model fails to follow a series."""
    if not (faults := missed(result)):
        return []
    remedy = "another model"
    if result.model.strata or result.counts.measured:
        remedy += "" if result.from_pymc or result.problem.unknowns.walks else ", or let a rate change with --vary"
    elif not result.from_pymc and not any(walk.on_infections for walk in result.problem.unknowns.walks.values()):
        remedy = "the model waves, which can follow several waves"
        remedy += "" if result.problem.unknowns.walks else ", or let a rate change with --vary"
    return [
        f"The model misses the data in {listing(faults, _MOST_MISSES)}. Do not quote these numbers: they may be far"
        " off, and their intervals are too confident.",
        *(
            f"In {series}, {fault}.{_departure(result, series)}"
            for series, fault in list(faults.items())[:_MOST_MISSES]
        ),
        f"Try a shorter window, or {remedy}.",
    ]


def _departure(result: Result, series: str) -> str:
    observations = result.problem.observations
    own = (observations.rows["series"] == series).to_numpy()
    if not own.any() or not (found := widest_departure(result.trace["constant_data"]["pit"].to_numpy()[own])):
        return ""
    (first, last, above), dates = found, observations.dates[own].date
    return f" They run {'above' if above else 'below'} it from {dates[first]} to {dates[last]}."


def outdated(result: Result) -> list[str]:
    if not (wrong := corrections(result)):
        return []
    right = (f"{name} cannot be given" if x is None else f"{name} is about {figure(x)}" for name, x in wrong.items())
    return [
        f"An earlier release stored wrong values of {listing(wrong)} in this folder. Fit it again to replace them."
        f" From the same draws, {listing(right)}."
    ]


def unusable(result: Result) -> list[str]:
    """Why the numbers must not be quoted, if so. This comes before any of them."""
    failed = result.record["verdict"] == "fail" and not is_prior(result)
    return [*misses(result), *["The sampler did not converge. Do not use these numbers."] * failed, *outdated(result)]


def doubts(result: Result) -> list[str]:
    """What anything made from a fit must say first, the gravest first."""
    shaky = result.record["verdict"] != "pass" or is_prior(result)
    return [*misses(result)[:1], *verdict(result)[:shaky], *outdated(result), *result.counts.warnings]


def rivals_missing(table: pd.DataFrame) -> list[str]:
    """What a comparison must say first, from its table of models."""
    missing = table["model"][table["misses_data"].astype(bool)]
    if len(missing) == len(table):
        return ["Every model misses the data. Do not quote their numbers: the ranking shows only which is least wrong."]
    return [f"The model {name} misses the data. Do not quote its numbers." for name in missing]


def warnings(result: Result) -> list[str]:
    totals = (
        "The totals likelihood treats the errors of cumulative counts as independent. They are not, so these intervals"
        " are too narrow. Use it only to reproduce a published fit."
    )
    narrow = [totals] if result.problem.observations.likelihood == "totals" else chance_wording.suggestion(result)
    return [*result.record["flags"].values(), *narrow]


def methods(result: Result) -> str:
    record, observations, model = result.record, result.problem.observations, result.model
    versions, total = record["versions"], record["chains"] * record["draws"]
    scored = (
        "reported totals, as if independent,"
        if observations.likelihood == "totals"
        else "increases between reports (or levels, for a series counted on the day)"
    )
    walkers = f" (nutpie {versions['nutpie']}, PyMC {versions['pymc']})"
    if record.get("walkers") == "epidence":
        walkers = ", its step adapted within each orbit (Bou-Rabee, Carpenter, Kleppe and Liu 2025),"
    sampler = {
        "nuts": f"The posterior was sampled with the No-U-Turn Sampler{walkers} in {record['chains']} chains, giving"
        f" {total:,} draws after warm-up, and diagnosed with ArviZ {versions['arviz']}.",
        "smc": f"The posterior was sampled by sequential Monte Carlo (PyMC {versions['pymc']}) in {record['chains']}"
        " independent"
        f" runs of {record['draws']:,} particles.",
        "prior": f"{total:,} draws were taken from the priors; the likelihood was not used.",
    }.get(record["sampler"])
    solved = f"The equations were solved by fourth-order Runge–Kutta. {sampler}"
    kinds: dict[str, list[str]] = {}
    for name in observations.series:
        kind = result.problem.unknowns.distributions[name]
        shapes = f", with one {' and '.join(kind.parameters)} a series" * bool(kind.parameters)
        kinds.setdefault(kind.name + shapes, []).append(base_name(name) + " at each level" * (name != base_name(name)))
    modelled = "; those of ".join(
        f"{listing(dict.fromkeys(own))} were modelled as {kind}" for kind, own in kinds.items()
    )
    ours = f" The {scored} of {modelled} ({len(observations.rows):,} observations, {result.problem.size} unknowns)."
    added = [name for part in record.get("pymc", {}).values() for name in part]
    return (
        f"The model {model.name}, with {len(model.compartments)} compartments and {len(model.flows)} flows, was set"
        f" against {subject(result)}, using epidence {versions['epidence']}.{ours * bool(observations.series)}"
        + f" A PyMC model added {listing(added)}."
        * bool(added)
        + f" {chance_wording.method(result) if is_stochastic(result) else solved}"
        " Reproduction numbers are spectral radii of the next-generation matrix, computed for every draw."
        " Estimates are medians with 95% equal-tailed intervals."
    )
