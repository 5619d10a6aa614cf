"""From the entries of a model file to a checked model."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from epidence.errors import listing
from epidence.language.changes import changing
from epidence.language.compartments import Compartments
from epidence.language.covariates import Covariate
from epidence.language.document import Document
from epidence.language.entries import MAX_ENTRIES, Entry
from epidence.language.expression import ZERO, Node, number, substitute, total
from epidence.language.flows import Flows, read_flows
from epidence.language.memory import read_memory
from epidence.language.model import LIKELIHOODS, SEASON, SUSTAINED, Defaults, Model, Parameter, Series
from epidence.language.numbers import check_numbers
from epidence.language.objective import check_objective
from epidence.language.parameters import ASSUMED, read_parameters
from epidence.language.scope import Scope
from epidence.language.series import DEFAULT_DISPERSION as DEFAULT_DISPERSION
from epidence.language.series import read_series
from epidence.language.strata import Strata
from epidence.language.structure.analysis import analyse
from epidence.language.structure.infection import Infection
from epidence.language.structure.network import Network
from epidence.language.structure.people import Clues

_SECTIONS = (
    *("strata", "stages", "tables", "covariates", "define", "flows", "parameters", "initial", "observe"),
    *("reproduction", "controls", "objective", "memory", "defaults"),
)


def check_model(document: Document) -> Model:
    root = Entry(document, (), document.content)
    _check_outline(root)
    compartments = Compartments(root)
    parameters, changes = read_parameters(root["parameters"], compartments.strata)
    covariates = _covariates(root["covariates"], compartments.strata)
    scope = Scope(root, compartments, parameters, changing(changes))
    written = read_flows(root, scope, lambda rate: scope.running(scope.array(rate)))
    infection = _infection(root["flows"], scope, written)
    flows = infection.flows
    if not any(flow.infection for flow in flows):
        raise root["flows"].error(
            "has no new infection: no flow enters the infected compartments at a rate that depends on them",
            f"Check infected ({listing(root['infected'].names())}), or mark a flow with new_infection = true.",
        )
    scope.check_switches(root["define"].children() + [entry["rate"] for entry in root["flows"].children()])
    initial = _initial(root["initial"], scope)
    series = read_series(root["observe"], scope, written.copies)
    defaults = _defaults(root["defaults"], series)
    _check_assumptions(root["parameters"], parameters, series)
    counted = {name for own in series.values() if own.template in ("confirmed", "deaths") for name in own.flows}
    reported = frozenset(name for flow in flows if flow.name in counted for name in (flow.source, flow.target) if name)
    people = compartments.listed(root["people"]) if root["people"] else ()
    templates = {name: part.template for name, part in compartments.parts.items()}
    structure = analyse(infection, initial, Clues(people, reported, defaults.population, templates))
    if root["people"] and not structure.infections:
        raise root["people"].error("names no compartment that is ever infected", "List all that hold people.")
    _check_steering(root["parameters"], infection, initial)
    return Model(
        name=root["name"].text() or "model",
        description=root["description"].text(),
        compartments=tuple(compartments.parts),
        infected=compartments.infected,
        definitions=scope.written,
        flows=flows,
        parameters=parameters,
        initial=initial,
        series=series,
        reproduction=check_numbers(root, scope, flows, structure, initial),
        objective=check_objective(root, scope, flows),
        defaults=defaults,
        document=document,
        structure=structure,
        changes=changes,
        strata=compartments.strata.levels,
        parts=compartments.parts,
        stays=written.stays,
        covariates=covariates,
        memory=read_memory(root["memory"], parameters),
    )


def _check_outline(root: Entry) -> None:
    root.allow("format", "name", "description", "compartments", "infected", "people", *_SECTIONS)
    for key, example in (
        ("compartments", 'compartments = ["S", "I", "R"] above the first [heading]'),
        ("infected", 'infected = ["I"] above the first [heading]'),
        ("flows", 'a [flows] section with lines such as recovery = { from = "I", to = "R", rate = "gamma" }'),
        ("initial", 'an [initial] section with lines such as S = "population - 1"'),
    ):
        if not root[key].value:
            raise root.error(f'has no "{key}"', f"Add {example}.")
    for section in _SECTIONS:
        if len(root[section].children()) > MAX_ENTRIES:
            raise root[section].error(f"has over {MAX_ENTRIES:,} entries, the limit", "Merge some groups.")


def _covariates(section: Entry, strata: Strata) -> dict[str, Covariate]:
    if not section.children():
        return {}
    from epidence.language.covariate_files import read_covariates

    return read_covariates(section, strata)


def _infection(section: Entry, scope: Scope, written: Flows) -> Infection:
    stated = {entry.name: entry["new_infection"].flag() for entry in section.children() if entry["new_infection"]}
    marked = {flow.name: new for name, new in stated.items() for flow in written.copies[name]}
    network = Network(list(scope.compartments.parts), written.flows, scope.parameters)
    infection = Infection(network, scope.compartments.infected, marked)
    for flow in infection.flows:
        if flow.infection and flow.target not in infection.infected:
            raise section[flow.template].error(
                "is marked as a new infection but does not lead to an infected compartment",
                'Add its "to" to infected, or remove new_infection.',
            )
    return infection


def _initial(section: Entry, scope: Scope) -> dict[str, Node]:
    """An entry that names more levels overrides one that names fewer. Stages are filled equally."""
    compartments, strata = scope.compartments, scope.strata
    if not strata.levels:
        section.allow(*compartments.written)
    initial = dict.fromkeys(compartments.parts, ZERO)
    found = [(entry, *compartments.find(entry, entry.name)) for entry in section.children()]
    for entry, name, fixed in sorted(found, key=lambda item: len(item[2])):
        free = [dimension for dimension in strata.of(name) if dimension not in fixed]
        nested = free if isinstance(entry.value, list | dict) else []
        for levels, item in (strata.spread(entry, nested) if nested else {(): entry}).items():
            array = scope.constant(item)
            scope.check_over(item, array, strata.of(name), f"{name} does not")
            for cell in strata.cells(strata.of(name), fixed | dict(zip(nested, levels, strict=True))):
                stages = compartments.stages(name, cell)
                initial |= dict.fromkeys(stages, scope.arrays.at(array, dict(cell)) / number(len(stages)))
    return initial


def _check_steering(section: Entry, infection: Infection, initial: Mapping[str, Node]) -> None:
    """A parameter can follow a walk on infections only if they are in proportion to it, and under way on day 0."""
    steered = [name for name, p in infection.network.parameters.items() if p.walk and p.walk.on_infections]
    flux = total(flow.flux for flow in infection.flows if flow.infection and flow.source)
    for name in steered:
        once, twice = (infection.network.probe([flux], {name: value})[0] for value in (1, 2))
        if name != steered[0] or not once.any() or not np.allclose(twice, 2 * once, 1e-9, 0):
            raise section[infection.network.parameters[name].template].error(
                "cannot follow a walk on infections",
                "Only one parameter can, and it must multiply the rate of every infection, as beta does.",
            )
        if substitute([flux], initial)[0] is ZERO:
            raise section[name].error("follows infections, but there are none on day 0", "Start someone infectious.")


def _check_assumptions(section: Entry, parameters: Mapping[str, Parameter], series: Mapping[str, Series]) -> None:
    """A variant may have taken away one of the usual series."""
    known = {"confirmed", "admissions", "deaths", *(own.template for own in series.values())}
    for parameter in parameters.values():
        for name in set(parameter.assumed_without) - known:
            raise section[parameter.name][ASSUMED].error(
                f'names "{name}", which is not under [observe]', "Name a series, or restate the parameter without it."
            )


def _defaults(entry: Entry, series: Mapping[str, Series]) -> Defaults:
    entry.allow(*(field.name for field in dataclasses.fields(Defaults) if field.name not in (SUSTAINED, SEASON)))
    sustained = entry["start"].value in (SUSTAINED, SEASON)
    baseline = {child.name: child.number() for child in entry["baseline"].children()}
    defaults = Defaults(
        data=entry["data"].text() or None,
        region=entry["region"].text() or None,
        start=entry["start"].date() if entry["start"] and not sustained else None,
        sustained=sustained,
        season=entry["start"].value == SEASON,
        end=entry["end"].date() if entry["end"] else None,
        population=entry["population"].number() if entry["population"] else None,
        likelihood=entry["likelihood"].choice(LIKELIHOODS, "a likelihood") if entry["likelihood"] else LIKELIHOODS[0],
        series=entry["series"].names() if entry["series"] else (),
        baseline={s.name: baseline[s.template] for s in series.values() if s.template in baseline} | baseline,
    )
    if defaults.population is not None and defaults.population <= 0:
        raise entry["population"].error("must be above 0", "Give the number of people.")
    if defaults.start and defaults.end and defaults.end <= defaults.start:
        raise entry["end"].error("is not after the start", "Give a later date.")
    return defaults
