"""From the entries of a model file to a checked model."""

import dataclasses
import re
from collections.abc import Mapping, Sequence

import numpy as np

from epidence.errors import listing
from epidence.language.changes import changing, read_changes
from epidence.language.document import Document
from epidence.language.entries import Entry
from epidence.language.expression import ONE, ZERO, Node, substitute, total
from epidence.language.model import (
    LIKELIHOODS,
    SUSTAINED,
    Change,
    Defaults,
    Flow,
    Model,
    Parameter,
    Part,
    Series,
    Walk,
)
from epidence.language.numbers import check_numbers
from epidence.language.objective import check_objective
from epidence.language.priors import Prior, parse_prior
from epidence.language.roles import read_role
from epidence.language.scope import Scope, check_name
from epidence.language.structure.analysis import analyse
from epidence.language.structure.infection import Infection
from epidence.language.structure.network import Network
from epidence.language.structure.people import Clues

MAX_COMPARTMENTS, MAX_ENTRIES = 1000, 5000
DEFAULT_DISPERSION = "Exponential(lam=5)"
# A typical week changes a varying rate by 4% to 35%.
WALK_DAYS, WALK_SCALE = 7, "LogNormal(mu=log(0.12), sigma=0.55)"
# A typical week changes the weekly growth of infections by 0.1 to 0.7.
GROWTH_SCALE = "LogNormal(mu=log(0.25), sigma=0.5)"
MOST_STAGES = 50
WEEKDAY_EFFECT = "Normal(mu=0, sigma=0.5)"

_SECTIONS = ("define", "flows", "parameters", "initial", "observe", "reproduction", "controls", "objective", "defaults")


def check_model(document: Document) -> Model:
    root = Entry(document, (), document.content)
    root.allow("format", "name", "description", "compartments", "infected", "people", *_SECTIONS)
    for key, example in (
        ("compartments", 'compartments = ["S", "I", "R"] above the first [heading]'),
        ("infected", 'infected = ["I"] above the first [heading]'),
        ("flows", 'a [flows] section with lines such as recovery = { from = "I", to = "R", rate = "gamma" }'),
        ("initial", 'an [initial] section with lines such as S = "population - 1"'),
    ):
        if not root[key].value:
            raise root.error(f'has no "{key}"', f"Add {example}.")
    compartments = root["compartments"].names()
    if len(compartments) > MAX_COMPARTMENTS:
        raise root["compartments"].error(f"has over {MAX_COMPARTMENTS:,} names, the limit", "Merge some groups.")
    for section in _SECTIONS:
        if len(root[section].children()) > MAX_ENTRIES:
            raise root[section].error(f"has over {MAX_ENTRIES:,} entries, the limit", "Merge some groups.")
    infected = root["infected"].names(compartments, "a compartment")
    parameters, changes = _parameters(root["parameters"])
    scope = Scope(root, compartments, parameters, changing(changes))
    infection = _infection(root["flows"], scope, compartments, infected, parameters)
    flows = infection.flows
    if not any(flow.infection for flow in flows):
        raise root["flows"].error(
            "has no new infection: no flow enters the infected compartments at a rate that depends on them",
            f"Check infected ({listing(infected)}), or mark a flow with new_infection = true.",
        )
    scope.check_switches(root["define"].children() + [entry["rate"] for entry in root["flows"].children()])
    root["initial"].allow(*compartments)
    initial = {name: scope.constant(e) if (e := root["initial"][name]) else ZERO for name in compartments}
    series = {entry.name: _series(entry, scope, flows) for entry in root["observe"].children()}
    defaults = _defaults(root["defaults"])
    counted = {name for own in series.values() if own.name in ("confirmed", "deaths") for name in own.flows}
    reported = frozenset(name for flow in flows if flow.name in counted for name in (flow.source, flow.target) if name)
    people = root["people"].names(compartments, "a compartment") if root["people"] else ()
    structure = analyse(infection, initial, Clues(people, reported, defaults.population))
    if root["people"] and not structure.infections:
        raise root["people"].error("names no compartment that is ever infected", "List all that hold people.")
    _check_steering(root["parameters"], infection, initial)
    return Model(
        name=root["name"].text() or "model",
        description=root["description"].text(),
        compartments=compartments,
        infected=infected,
        definitions=scope.written,
        flows=flows,
        parameters=parameters,
        initial=initial,
        series=series,
        reproduction=check_numbers(root, scope, flows, structure),
        objective=check_objective(root, scope, flows),
        defaults=defaults,
        document=document,
        structure=structure,
        changes=changes,
        parts={name: Part(name, name) for name in compartments},
    )


def _parameters(section: Entry) -> tuple[dict[str, Parameter], tuple[Change, ...]]:
    """The parameters that a change adds may be restated under their own names."""
    parameters, changes = {entry.name: _parameter(entry) for entry in section.children()}, []
    for entry in section.children():
        own, added = read_changes(entry) if isinstance(entry.value, dict) else ([], [])
        changes += own
        parameters |= {parameter.name: parameter for parameter in added if parameter.name not in parameters}
    return parameters, tuple(changes)


def _parameter(entry: Entry) -> Parameter:
    if entry.name.startswith("dispersion_") and entry.name.removeprefix("dispersion_") in _series_names(entry):
        raise entry.error("has the name of a series' dispersion", 'Give it as "dispersion" in [observe].')
    if isinstance(entry.value, str) and re.match(r"\s*([A-Z]\w*|(share_)?between)\(", entry.value):
        raise entry.error("is not a number", f'For a prior, write {entry.name} = {{ prior = "{entry.value}" }}.')
    if not isinstance(entry.value, dict):
        return Parameter(entry.name, entry.number())
    entry.allow("prior", "value", "range", "reason", "vary", "changes", "role")
    prior = entry["prior"].prior() if entry["prior"] else None
    if entry["value"]:
        value = entry["value"].number()
    elif prior:
        value = float(prior.from_score(0.0))
    else:
        raise entry.error("has neither a prior nor a value", "Give a prior to estimate it, or a value to fix it.")
    limits = entry["range"].interval() if entry["range"] else None
    walk = _walk(entry["vary"]) if entry["vary"].value not in (None, False) else None
    if walk and (prior.support[0] < 0 if prior else value <= 0):
        raise entry.error("varies by multiples, so it must be above 0", "Give it a positive value or prior.")
    return Parameter(entry.name, value, prior, limits, entry["reason"].text(), walk, read_role(entry["role"]))


def _walk(entry: Entry) -> Walk:
    if entry.value is True:
        return Walk(WALK_DAYS, parse_prior(WALK_SCALE))
    entry.allow("every", "scale", "on")
    steered = bool(entry["on"] and entry["on"].choice(["infections"], "something that a walk can be on"))
    every = entry["every"].number() if entry["every"] else WALK_DAYS
    scale = entry["scale"].prior() if entry["scale"] else parse_prior(GROWTH_SCALE if steered else WALK_SCALE)
    if every != int(every) or not 1 <= every <= 1000 or scale.support[0] < 0:
        raise entry.error(
            "needs whole days in every and a positive prior in scale",
            f'For example {{ every = 7, scale = "{WALK_SCALE}" }}.',
        )
    return Walk(int(every), scale, steered)


def _series_names(entry: Entry) -> list[str]:
    observe = Entry(entry.document, (), entry.document.content)["observe"]
    return ["recovered", "removed", *(child.name for child in observe.children())]


def _infection(
    section: Entry,
    scope: Scope,
    compartments: Sequence[str],
    listed: Sequence[str],
    parameters: Mapping[str, Parameter],
) -> Infection:
    flows = [_flow(entry, scope) for entry in section.children()]
    marked = {entry.name: entry["new_infection"].flag() for entry in section.children() if entry["new_infection"]}
    infection = Infection(Network(compartments, flows, parameters), listed, marked)
    for flow in infection.flows:
        if flow.infection and flow.target not in infection.infected:
            raise section[flow.name].error(
                "is marked as a new infection but does not lead to an infected compartment",
                'Add its "to" to infected, or remove new_infection.',
            )
    return infection


def _flow(entry: Entry, scope: Scope) -> Flow:
    entry.allow("from", "to", "rate", "new_infection")
    source, target = (
        e.choice(scope.compartments, "a compartment") if e else None for e in (entry["from"], entry["to"])
    )
    if source == target:
        raise entry.error("moves nobody", 'Give it a "from", a "to", or two different compartments.')
    if not entry["rate"]:
        raise entry.error("has no rate", 'Add rate = "...", per person in "from" and per day.')
    return Flow(entry.name, source, target, scope.expand(entry["rate"]), infection=False)


def _series(entry: Entry, scope: Scope, flows: Sequence[Flow]) -> Series:
    check_name(entry, entry.name)
    entry.allow("flows", "level", "fraction", "delay", "dispersion", "weekday")
    if entry.name in ("date", "region", "chain", "draw"):
        raise entry.error("has a name that results use for something else", "Rename it.")
    if bool(entry["flows"]) == bool(entry["level"]):
        raise entry.error('needs either "flows" or "level"', 'For example { flows = ["onset"] } or { level = "I" }.')
    if entry.name == "active" and entry["flows"]:
        raise entry.error("counts the people who are ill now, so it is a level", 'Write { level = "I" }.')
    scope.check_switches([entry[key] for key in ("level", "fraction") if entry[key]])
    delay, stages = _delay(entry["delay"], scope)
    return Series(
        name=entry.name,
        flows=entry["flows"].names([flow.name for flow in flows], "a flow") if entry["flows"] else (),
        level=scope.expand(entry["level"]) if entry["level"] else None,
        fraction=scope.expand(entry["fraction"]) if entry["fraction"] else ONE,
        delay=None if delay is ZERO else delay,
        dispersion=_dispersion(entry["dispersion"]),
        weekday=parse_prior(WEEKDAY_EFFECT) if entry["weekday"] and entry["weekday"].flag() else None,
        stages=stages,
    )


def _delay(entry: Entry, scope: Scope) -> tuple[Node, int]:
    """The mean wait, and the number of equal, exponential stages in it."""
    if not isinstance(entry.value, dict):
        return scope.constant(entry) if entry else ZERO, 1
    entry.allow("mean", "stages")
    stages = entry["stages"].number() if entry["stages"] else 1
    if not entry["mean"] or stages not in range(1, MOST_STAGES + 1):
        hint = "Write it as delay = { mean = 10, stages = 3 }."
        raise entry.error(f"needs a mean, and from 1 to {MOST_STAGES} stages", hint)
    return scope.constant(entry["mean"]), int(stages)


def _check_steering(section: Entry, infection: Infection, initial: Mapping[str, Node]) -> None:
    """A parameter can follow a walk on infections only if they are in proportion to it, and under way on day 0."""
    steered = [name for name, p in infection.network.parameters.items() if p.walk and p.walk.on_infections]
    flux = total(flow.flux for flow in infection.flows if flow.infection and flow.source)
    for name in steered:
        once, twice = (infection.network.probe([flux], {name: value})[0] for value in (1, 2))
        if name != steered[0] or not once.any() or not np.allclose(twice, 2 * once, 1e-9, 0):
            raise section[name].error(
                "cannot follow a walk on infections",
                "Only one parameter can, and it must multiply the rate of every infection, as beta does.",
            )
        if substitute([flux], initial)[0] is ZERO:
            raise section[name].error("follows infections, but there are none on day 0", "Start someone infectious.")


def _dispersion(entry: Entry) -> Prior | float:
    if not entry:
        return parse_prior(DEFAULT_DISPERSION)
    dispersion = entry.prior() if isinstance(entry.value, str) else entry.number()
    if (dispersion.support[0] if isinstance(dispersion, Prior) else dispersion) < 0:
        raise entry.error("allows values below 0", f'Use a prior on positive numbers, such as "{DEFAULT_DISPERSION}".')
    return dispersion


def _defaults(entry: Entry) -> Defaults:
    entry.allow(*(field.name for field in dataclasses.fields(Defaults) if field.name != SUSTAINED))
    sustained = entry["start"].value == SUSTAINED
    defaults = Defaults(
        data=entry["data"].text() or None,
        region=entry["region"].text() or None,
        start=entry["start"].date() if entry["start"] and not sustained else None,
        sustained=sustained,
        end=entry["end"].date() if entry["end"] else None,
        population=entry["population"].number() if entry["population"] else None,
        likelihood=entry["likelihood"].choice(LIKELIHOODS, "a likelihood") if entry["likelihood"] else LIKELIHOODS[0],
        series=entry["series"].names() if entry["series"] else (),
        baseline={child.name: child.number() for child in entry["baseline"].children()},
    )
    if defaults.population is not None and defaults.population <= 0:
        raise entry["population"].error("must be above 0", "Give the number of people.")
    if defaults.start and defaults.end and defaults.end <= defaults.start:
        raise entry["end"].error("is not after the start", "Give a later date.")
    return defaults
