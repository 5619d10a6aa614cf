"""The numbers that a fit derives from each draw, and the conditions under which each holds."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from epidence.language.expression import ONE, evaluate
from epidence.language.model import Model
from epidence.solver import reproduction
from epidence.solver.draws import Draws, Paths
from epidence.solver.kernel import Array
from epidence.solver.system import INFECTIONS

MEANINGS = {
    "R_start": "on day 0, with that day's susceptibles and rates",
    "R_end": "on the last day, with that day's susceptibles and rates",
    "growth_rate_start": "per day, on day 0",
    "growth_rate_end": "per day, on the last day",
    "doubling_time_start": "days, on day 0; infinite without growth",
    "doubling_time_end": "days, on the last day; infinite without growth",
    "halving_time_start": "days, on day 0; infinite without decline",
    "halving_time_end": "days, on the last day; infinite without decline",
    "generation_time": "mean days from one infection to the next, on day 0",
    "attack_rate": "new infections in the window, as a share of the population",
    "share_confirmed": "the chance that an infection is ever confirmed, at the last day's rates",
    "infection_fatality_ratio": "the chance that an infection ends in death, reported or not, at the last day's rates",
    "case_fatality_ratio": "reported deaths for each confirmed case in the end, at the last day's rates",
}


def conditions(model: Model) -> dict[str, str]:
    return {name: number.conditions for name, number in model.reproduction.items()} | MEANINGS


def stored_name(model: Model, name: str) -> str:
    """A parameter's name in results. One that a derived number or an axis also has takes a suffix."""
    return f"{name}_parameter" if name in (*model.reproduction, *MEANINGS, "chain", "draw") else name


def _at_ends(draws: Draws, paths: Paths) -> tuple[Array, Array]:
    ends = [0, paths.days]
    return reproduction.matrices(draws, draws.model.flows, {name: x[:, ends] for name, x in paths.states.items()}, ends)


def reproduction_numbers(draws: Draws, paths: Paths) -> dict[str, Array]:
    numbers = {name: reproduction.named_number(draws, number) for name, number in draws.model.reproduction.items()}
    ends = reproduction.spectral_radius(*_at_ends(draws, paths))
    return numbers | {"R_start": ends[:, 0], "R_end": ends[:, -1]}


def derive(draws: Draws, paths: Paths) -> dict[str, Array]:
    """Each number as [draw]. Doubling and halving times follow from the growth rates."""
    numbers, (new, movement) = reproduction_numbers(draws, paths), _at_ends(draws, paths)
    growth = reproduction.growth_rate(new, movement)
    numbers |= {"growth_rate_start": growth[:, 0], "growth_rate_end": growth[:, -1]}
    numbers["generation_time"] = reproduction.generation_time(new[:, :1], movement[:, :1])[:, 0]
    numbers["attack_rate"] = attack_rate(paths)
    return numbers | _fates(draws, {name: x[:, -1:] for name, x in paths.states.items()}, paths.days)


def attack_rate(paths: Paths) -> Array:
    return paths.outputs[INFECTIONS].sum(axis=1) / sum(x[:, 0] for x in paths.states.values())


def _fates(draws: Draws, state: Mapping[str, Array], day: int) -> dict[str, Array]:
    """Follow one new infection through the flows, until it is no longer infected and nothing more is counted."""
    model = draws.model
    counted = {
        name: model.series[name]
        for name in ("confirmed", "deaths")
        if name in model.series and model.series[name].flows
    }
    fatal = [
        f.name
        for f in model.flows
        if f.target in model.dead or ("deaths" in counted and f.name in counted["deaths"].flows)
    ]
    leading = {
        flow.source for flow in model.flows if flow.name in (*fatal, *(f for s in counted.values() for f in s.flows))
    }
    open_ = set(model.compartments) - set(model.susceptible)
    while more := {flow.source for flow in model.flows if flow.target in leading & open_} - leading:
        leading |= more
    index = {name: i for i, name in enumerate(name for name in model.compartments if name in leading & open_)}
    nodes = [*(flow.rate for flow in model.flows), *(series.fraction for series in counted.values())]
    scope = draws.scope(nodes, day) | {name: np.maximum(x, 1e-100) for name, x in state.items()}
    values = [np.broadcast_to(value, (len(draws), 1))[:, 0] for value in evaluate(nodes, scope)]
    rates, fractions = (
        dict(zip(model.flows, values, strict=False)),
        dict(zip(counted, values[len(model.flows) :], strict=True)),
    )
    entering = {
        flow: rates[flow] * (scope[flow.source][:, 0] if flow.source else 1) for flow in model.flows if flow.infection
    }
    movement, start = np.zeros((len(draws), len(index), len(index))), np.zeros((len(draws), len(index), 1))
    with np.errstate(all="ignore"):
        passes = {flow.name: flux / sum(entering.values()) for flow, flux in entering.items()}
        for flow, rate in rates.items():
            if flow.infection and flow.target in index:
                start[:, index[flow.target], 0] += passes[flow.name]
            elif flow.source in index and not flow.infection:
                movement[:, index[flow.source], index[flow.source]] += rate
                if flow.target in index:
                    movement[:, index[flow.target], index[flow.source]] -= rate
        stays = np.linalg.solve(movement + 1e-150 * np.eye(len(index)), start)[:, :, 0]
        passes = {
            flow.name: rate * stays[:, index[flow.source]] for flow, rate in rates.items() if flow.source in index
        } | passes
        reported = {
            name: fractions[name] * sum(passes.get(flow, 0.0) for flow in s.flows) for name, s in counted.items()
        }
        found = {}
        if "confirmed" in counted and not (
            counted["confirmed"].fraction is ONE and np.allclose(reported["confirmed"], 1)
        ):
            found["share_confirmed"] = reported["confirmed"]
        if "deaths" in counted:
            found["infection_fatality_ratio"] = sum((passes.get(name, 0.0) for name in fatal), np.zeros(len(draws)))
        if len(counted) == 2:
            found["case_fatality_ratio"] = reported["deaths"] / reported["confirmed"]
    return found


def outside_window(draws: Draws, days: int) -> dict[str, str]:
    """For each named number that rests on rates from outside the window, a sentence that says so."""
    model, one = draws.model, draws.take([0])
    names = [name for name, parameter in model.parameters.items() if parameter.prior]
    repeated = one.take([0] * (len(names) + 1))
    nudges = {name: 1 - 1e-3 * (np.arange(len(repeated)) == i + 1) for i, name in enumerate(names)}
    nudged = dataclasses.replace(
        repeated,
        values={name: value * nudges.get(name, 1) for name, value in repeated.values.items()},
        daily={name: path * np.reshape(nudges.get(name, 1), (-1, 1)) for name, path in repeated.daily.items()},
    )
    paths = nudged.solve(days, strict=False)
    felt: Any = np.any([(x[1:] != x[0]).any(axis=1) for x in paths.states.values()], axis=0) if names else []
    flags = {}
    for name, number in model.reproduction.items():
        values, time = reproduction.named_number(nudged, number), one.constant([number.time])[0].item()
        unseen = [p for p, seen, value in zip(names, felt, values[1:], strict=True) if not seen and value != values[0]]
        if not 0 <= time <= days:
            flags[name] = f"{name} uses the rates of day {time:g}, outside the window: it is an extrapolation."
        elif unseen:
            flags[name] = f"{name} uses {', '.join(unseen)}, in force only outside the window: that part is your prior."
    return flags
