"""Rival models put on an equal footing before they are fitted."""

import dataclasses
from collections.abc import Mapping, Sequence

from epidence.errors import InputError, listing
from epidence.language.checking import check_model
from epidence.language.document import Place
from epidence.language.expression import symbols
from epidence.language.model import DEFAULT_DISTRIBUTION, Model
from epidence.language.series import DEFAULT_DISPERSION
from epidence.posterior.observations import explained, grouped
from epidence.posterior.problem import Problem
from epidence.posterior.window import Choices, choose_window, pose
from epidence.quantities.draws import kernel_for
from epidence.surveillance.counts import Counts, base_name

HIDDEN, HIDDEN_PRIOR = "hidden_infections", "LogNormal(mu=0, sigma=1.5)"

_PLACE = Place("compare")


def check_same_measure(models: Mapping[str, Model], series: Sequence[str]) -> None:
    """The probability of a count, that of positives among trials and the density of a measurement have no ratio."""
    for name in series:
        own = {label: model.series[name] for label, model in models.items() if name in model.series}
        if len({("noise" in one.shapes, bool(one.trials)) for one in own.values()}) > 1:
            kinds = listing(f"{one.distribution} in {label}" for label, one in own.items())
            raise InputError(
                f"{base_name(name)} is {kinds}. Those score different kinds of report, so they cannot be compared.\n"
                "Compare NegativeBinomial with Poisson, Binomial with BetaBinomial, or Normal, LogNormal and StudentT."
            )


def fair_problems(
    models: Mapping[str, Model], counts: Counts, choices: Choices
) -> tuple[dict[str, tuple[Problem, Counts]], list[str]]:
    """Each model's problem, on the same observations, and what was changed to make it so."""
    windows = {choose_window(model, counts, choices) for model in models.values()}
    start, end = max(first for first, _ in windows), min(last for _, last in windows)
    if end <= start:
        raise InputError("The models' own windows have no day in common. Give --start and --end.")
    populations = {model.defaults.population for model in models.values()} - {None}
    population = choices.population or counts.population
    if population is None and len(populations) > 1:
        raise InputError("The models assume different populations, and the data give none. Give --population N.")
    shared = [
        name
        for name in counts.frame
        if all(name in explained(kernel_for(model, ()).system) for model in models.values())
    ]
    if not shared:
        raise InputError(
            f"No series of {counts.label} ({listing(grouped(list(counts.frame)))}) is explained by every model."
            " Add one under [observe]."
        )
    check_same_measure(models, choices.series or shared)
    common = dataclasses.replace(
        choices, start=start, end=end, population=population or next(iter(populations), None),
        series=choices.series or shared, likelihood=choices.likelihood or "increments",
    )  # fmt: skip
    notes = [f"The window is the part that the models' own have in common: {start} to {end}."] * (len(windows) > 1)
    documents = [model.document.content.get("observe", {}) for model in models.values()]
    stated = {
        name: {
            entry.get("dispersion", DEFAULT_DISPERSION)
            for entry in (observe.get(name, observe.get("active", {})) for observe in documents)
            if entry.get("distribution", DEFAULT_DISTRIBUTION) == DEFAULT_DISTRIBUTION
        }
        for name in {name for observe in documents for name in observe}
    }
    unequal = sorted(name for name, priors in stated.items() if len(priors) > 1)
    notes += [f"Every model takes the dispersion prior {DEFAULT_DISPERSION} for {listing(unequal)}."] * bool(unequal)
    problems = {}
    for name, model in models.items():
        document = model.document
        for series in set(unequal) & {own.template for own in model.series.values() if "dispersion" in own.shapes}:
            entry = document.content["observe"][series] | {"dispersion": DEFAULT_DISPERSION}
            document = document.with_entry("observe", series, entry, _PLACE)
        model = check_model(document)
        used = symbols(model.initial[compartment] for compartment in model.infected)
        fixed = not any(model.parameters[p].prior for p in used if p in model.parameters)
        if fixed and model.strata:
            notes.append(f"{name} fixes its first infections, which may count against it. Give them a prior.")
        elif fixed:
            model, compartment = _with_hidden_infections(model)
            notes.append(f"{name} fixes its first infections, so it now estimates those in {compartment}, as {HIDDEN}.")
        problems[name] = pose(model, counts, common)
    return problems, notes


def _with_hidden_infections(model: Model) -> tuple[Model, str]:
    """The compartment that new infections enter starts with an estimated number for each known case."""
    flow = next(flow for flow in model.flows if flow.infection)
    source, target = (model.parts[end].template if end else "" for end in (flow.source, flow.target))
    initial, name = model.document.content["initial"], HIDDEN
    while name in (*model.parameters, *model.sums, *model.definitions):
        name += "_"
    hidden = f"{name} * (baseline(active) + 1)"
    reason = "Infected on day 0 for each known case: unknown within a factor of 20, as for its rivals."
    document = model.document.with_entry("parameters", name, {"prior": HIDDEN_PRIOR, "reason": reason}, _PLACE)
    document = document.with_entry("initial", target, hidden, _PLACE)
    if source in initial:
        rest = f"({initial[source]}) + ({initial.get(target, 0)}) - {hidden}"
        document = document.with_entry("initial", source, rest, _PLACE)
    return check_model(document), target
