"""What becomes of one new infection of a person: whether it is confirmed, and whether it kills."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from scipy.sparse.csgraph import connected_components

from epidence.language.calculus import driving
from epidence.language.expression import ONE, ZERO, Node, evaluate, symbols
from epidence.language.model import Flow, Model
from epidence.language.structure.network import Network, emptied, reach
from epidence.quantities.draws import Draws
from epidence.solver.kernel import Array

SHARE, FATALITY, CASE_FATALITY = "share_confirmed", "infection_fatality_ratio", "case_fatality_ratio"

_BLOCK, _OUTSIDE = 4_000_000, ":outside"


def fates(draws: Draws, state: Mapping[str, Array], day: int) -> tuple[dict[str, Array], dict[str, str]]:
    """The numbers [draw] at one day's state [draw, 1] and rates, and why any is left out."""
    model = draws.model
    counted = {name: shares for name in ("confirmed", "deaths") if (shares := _shares(model, name))}
    needs = {SHARE: ["confirmed"], FATALITY: ["deaths"], CASE_FATALITY: ["confirmed", "deaths"]}
    needs = {name: series for name, series in needs.items() if set(series) <= set(counted)}
    if not needs:
        return {}, {}
    passes = _passes(draws, state, day)
    strays = {name: [flow for flow in shares if flow not in passes] for name, shares in counted.items()}
    doubts = {
        name: f'"{stray}" is in the series {series}, but does not follow from the infection of a person'
        for name, used in needs.items()
        for series in used
        for stray in strays[series][:1]
    }
    reported = {}
    for name, shares in counted.items():
        pairs = zip(shares, _values(draws, list(shares.values()), state, day), strict=True)
        reported[name] = sum((share * passes[flow] for flow, share in pairs if flow in passes), np.zeros(len(draws)))
    found = {}
    if SHARE in needs and not (set(counted["confirmed"].values()) == {ONE} and np.allclose(reported["confirmed"], 1)):
        found[SHARE] = reported["confirmed"]
    if FATALITY in needs and (fatal := fatal_flows(model)) is not None:
        found[FATALITY] = sum((passes[name] for name in fatal if name in passes), np.zeros(len(draws)))
    elif FATALITY in needs and _among_the_living(model):
        doubts[FATALITY] = (
            "deaths is a fraction of a flow that survivors take too, so the flows do not show how many die unreported"
        )
    elif FATALITY in needs:
        doubts[FATALITY] = "deaths counts a tally, and the flows do not show what share of all deaths enters it"
    if CASE_FATALITY in needs:
        with np.errstate(all="ignore"):
            found[CASE_FATALITY] = reported["deaths"] / reported["confirmed"]
    for name, values in found.items():
        if not (np.abs(values) < 1e50).all():
            doubts.setdefault(name, "at the last day's rates nobody is infected, or those who are never leave")
    return {name: values for name, values in found.items() if name not in doubts}, doubts


def _shares(model: Model, template: str) -> dict[str, Node]:
    """The share of each flow that a series reports, over all its levels."""
    shares: dict[str, Node] = {}
    for series in (series for series in model.series.values() if series.template == template):
        for flow, weight in zip(series.flows, series.weights or [ONE] * len(series.flows), strict=True):
            shares[flow] = shares.get(flow, ZERO) + series.fraction * weight
    return shares


def _values(draws: Draws, nodes: list[Node], state: Mapping[str, Array], day: int) -> list[Array]:
    scope = draws.scope(nodes, day) | {name: np.maximum(x, 1e-100) for name, x in state.items()}
    return [np.broadcast_to(value, (len(draws), 1))[:, 0] for value in evaluate(nodes, scope)]


def _followed(model: Model) -> list[str]:
    """Where an infected person can be until susceptible again, and the tallies that are kept of them."""
    structure = model.structure
    driving = set(symbols(flow.rate for flow in model.flows if flow.name in structure.infections))
    environment = [group for group in structure.groups if group & driving]
    tallies = structure.products.difference(*environment)
    return [name for name in structure.homes if name in (structure.people or ()) or name in tallies]


def _passes(draws: Draws, state: Mapping[str, Array], day: int) -> dict[str, Array]:
    """For each flow that follows from the infection of a person, how often one infection passes through it."""
    model, structure = draws.model, draws.model.structure
    index = {name: i for i, name in enumerate(_followed(model))}
    infections = [flow for flow in model.flows if flow.name in structure.infections]
    others = [f for f in model.flows if f.name not in structure.infections and (f.source or f.target) in index]
    # A flow is so much for each person in a compartment. A tally may also copy the flow of infections itself.
    slopes: dict[tuple[Flow, str], Node] = {(flow, flow.source): flow.rate for flow in others if flow.source}
    entering = {flow: flow.flux for flow in infections}
    for flow in (flow for flow in others if not flow.source):
        (later,) = emptied([flow.flux], model.susceptible)
        slopes |= {(flow, name): share for name, share in driving(later, index).items()}
        entering |= {flow: flow.flux} if later is ZERO else {}
    values = _values(draws, [*slopes.values(), *entering.values()], state, day)
    rates, fluxes = dict(zip(slopes, values, strict=False)), dict(zip(entering, values[len(slopes) :], strict=True))
    movement: dict[tuple[int, int], Array] = defaultdict(lambda: np.zeros(len(draws)))
    start, infected = np.zeros((len(draws), len(index), 1)), sum(fluxes[flow] for flow in infections)
    with np.errstate(all="ignore"):
        passes = {flow.name: flux / infected for flow, flux in fluxes.items()}
        for flow in entering:
            if flow.target in index:
                start[:, index[flow.target], 0] += passes[flow.name]
        for (flow, name), rate in rates.items():
            if flow.source:
                movement[index[name], index[name]] += rate
            if flow.target in index:
                movement[index[flow.target], index[name]] -= rate
        stays = _stays(movement, start)
        for (flow, name), rate in rates.items():
            passes[flow.name] = passes.get(flow.name, 0.0) + rate * stays[:, index[name]]
    return passes


def _stays(movement: Mapping[tuple[int, int], Array], start: Array) -> Array:
    """The days spent in each compartment. Where nobody leaves, they are as good as infinite."""
    count, size = start.shape[:2]
    links = np.zeros((size, size), bool)
    links[[i for i, _ in movement], [j for _, j in movement]] = True
    stays, labels = np.empty((count, size)), connected_components(links, connection="weak")[1]
    for own in (np.flatnonzero(labels == label) for label in set(labels)):
        entries = [(i, j, movement[own[i], own[j]]) for i, j in np.argwhere(links[own][:, own])]
        for first in range(0, count, many := max(1, _BLOCK // len(own) ** 2)):
            part = slice(first, first + many)
            matrix = np.zeros((len(start[part]), len(own), len(own)))
            for i, j, rate in entries:
                matrix[:, i, j] = rate[part]
            diagonal = np.einsum("dii->di", matrix)
            diagonal += 1e-150 + 1e-14 * diagonal
            stays[part, own] = np.linalg.solve(np.nan_to_num(matrix), start[part, own])[:, :, 0]
    return stays


def fatal_flows(model: Model) -> list[str] | None:
    """The flows by which infection kills, reported or not. None if they cannot be told."""
    structure, listed = model.structure, _shares(model, "deaths")
    tallied = [
        flow for flow in model.flows if flow.name in listed and (flow.source or flow.target) in structure.products
    ]
    if tallied:
        return _tallied(model, tallied)
    if _among_the_living(model):
        return None
    natural = {flow.rate for flow in model.flows if flow.source in structure.susceptible and flow.target in model.dead}
    return [
        flow.name
        for flow in model.flows
        if flow.source not in model.dead
        and (flow.name in listed or (flow.target in model.dead and flow.rate not in natural))
    ]


def _among_the_living(model: Model) -> bool:
    """Is `deaths` a fraction of a flow that does not kill, such as infections times a fatality ratio?

    It is if every infection passes through it, or if those who do go on to where the others are.
    """
    structure, listed = model.structure, _shares(model, "deaths")
    counted = [flow for flow in model.flows if flow.name in listed]
    if set(listed.values()) == {ONE} or any((flow.source or flow.target) in structure.products for flow in counted):
        return False
    infections = [flow for flow in model.flows if flow.name in structure.infections]
    natural = {flow.rate for flow in model.flows if flow.source in structure.susceptible and not flow.infection}
    # The outside is one more place to go. A rate that the susceptible share may also be that of a fatal flow.
    course = [f for f in model.flows if f.source and not f.infection and (f.rate not in natural or f.name in listed)]
    spared = [(flow.source, flow.target or _OUTSIDE) for flow in course if flow.name not in listed]
    others = reach([str(flow.target) for flow in infections if flow.name not in listed], spared)
    at_risk = reach([str(flow.source) for flow in counted], [(flow.target, flow.source) for flow in course])
    after = reach([flow.target for flow in counted if flow.target], spared) - {_OUTSIDE}
    dying = {flow.target for flow in counted if flow.target not in {source for source, _ in spared}}
    return any(flow in infections for flow in counted) or others <= at_risk or bool(after & others - dying)


def _tallied(model: Model, listed: list[Flow]) -> list[str] | None:
    """A tally that copies a flow of people counts all its deaths. So does one that is the model's only account of
    them. Any other may have a share reported built into its rate.
    """
    structure = model.structure
    chain = {name for group in structure.groups for name in group if group & {f.source or f.target for f in listed}}
    feeding = [flow for flow in model.flows if not flow.source and flow.target in chain]
    natural = {flow.rate for flow in model.flows if flow.source in structure.susceptible}
    probe = Network(model.compartments, model.flows, model.parameters).probe
    for flow in feeding:
        exits = [
            other.flux
            for other in model.flows
            if other.source in symbols([flow.flux])
            and other.target not in structure.infected
            and other.rate not in natural
        ]
        if len(exits) > 1 and not np.isclose(probe(exits), probe([flow.flux]), 1e-9, 0).all(axis=1).any():
            return None
    return [flow.name for flow in feeding]
