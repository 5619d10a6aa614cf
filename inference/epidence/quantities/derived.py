"""The numbers that a fit derives from each draw, and the conditions under which each holds."""

import dataclasses
from typing import Any

import numpy as np

from epidence.errors import InputError, listing
from epidence.language.expression import total
from epidence.language.model import Model
from epidence.language.next_generation import next_generation
from epidence.language.numbers import WHO, carriers
from epidence.quantities import memory, reproduction
from epidence.quantities.disease_free import described
from epidence.quantities.draws import Draws, Paths
from epidence.quantities.fates import fates
from epidence.quantities.levels import division
from epidence.solver.kernel import Array, Kernel
from epidence.solver.system import INFECTIONS, build_system

MEANINGS = {
    "R_start": "on day 0, with that day's susceptibles and rates",
    "R_end": "on the last day, with that day's susceptibles and rates",
    "growth_rate_start": "per day, on day 0",
    "growth_rate_end": "per day, on the last day",
    "doubling_time_start": "days, on day 0; infinite without growth",
    "doubling_time_end": "days, on the last day; infinite without growth",
    "halving_time_start": "days, on day 0; infinite without decline",
    "halving_time_end": "days, on the last day; infinite without decline",
    "generation_time": "mean days from one person's infection to the next's, on day 0",
    "attack_rate": "infections of people in the window, repeats included, for each person on day 0",
    "share_confirmed": "cases ever confirmed for each infection of a person, at the last day's rates",
    "infection_fatality_ratio": "the chance that an infection ends in death, reported or not, at the last day's rates",
    "case_fatality_ratio": "reported deaths for each confirmed case in the end, at the last day's rates",
}
WHO_ARE_PEOPLE = "the flows do not show which compartments hold people. List them at the top, as in people = [...]"

_DRAWS_AT_ONCE = 512
_NO_SUSCEPTIBLES = "no compartment holds the susceptible. Add one, and let infection flow from it"


def conditions(draws: Draws, swept: bool = False) -> dict[str, str]:
    """What each number is, in words that hold for these draws, or for any values if parameters are `swept`."""
    model, structure, some = draws.model, draws.model.structure, draws.thinned(200)
    spreading = next_generation(model.flows, structure.infected).compartments
    filled, between = reproduction.circulating(draws, model.flows), listing(carriers(model.flows, structure), 6)
    found, unfilled = ([name for name in spreading if name not in names] for names in (model.infected, filled))
    notes = f"; counting {listing(found, 6)} as infected" * bool(found)
    notes += f"; without {listing(unfilled, 6)}, which nothing fills" * bool(unfilled)
    stepwise = f"; each step into or out of {between} is a generation" * bool(between)
    if animals := _reservoir(model):
        stepwise += f", as is one among {listing(animals, 6)} alone"
    if structure.people and not structure.people & set(spreading):
        notes += f"; it is that among {listing(spreading, 6)}, as people do not pass infection on"
    if division(model, model.flows).apart:
        notes += "; the highest of the levels, which do not meet"
    notes += f"; {memory.NUMBERS}" * bool(model.memory)
    case = (
        "a person" if structure.people else listing((name for name in spreading if name in (structure.side or ())), 6)
    )
    labels = dict(MEANINGS) | {name: MEANINGS[name] + notes + stepwise for name in ("R_start", "R_end")}
    labels["attack_rate"] += f"; {people}" if (people := named_people(model)) else ""
    named, basic = {}, ""
    for name, number in model.reproduction.items():
        text = (
            number.conditions.replace(WHO, described(some, number, swept))
            if WHO in number.conditions
            else number.conditions
        )
        cycle = f"cases in {'people' if structure.people else case} from one in {case}, also through {between}: "
        named[name] = cycle + text + notes if number.cycle else text + notes + stepwise
        basic = text + stepwise if name == "R0" else basic
    return named | labels | _level_conditions(model, basic)


def _level_conditions(model: Model, basic: str) -> dict[str, str]:
    found = {}
    numbers = (("R0", model.reproduction["R0"].flows, basic), ("R_end", model.flows, MEANINGS["R_end"]))
    for name, flows, text in numbers:
        levels = division(model, flows)
        for label in levels.levels:
            own = f"in {label[1:-1]}" + ("" if levels.apart else " alone, without what passes to or from other levels")
            found[name + label] = f"{own}; {text}"
    rates = division(model, model.flows).levels
    return found | {f"attack_rate{label}": f"in {label[1:-1]}; {MEANINGS['attack_rate']}" for label in rates}


def _reservoir(model: Model) -> list[str]:
    """The carriers that new infections enter without having left the group."""
    matrices, others = next_generation(model.flows, model.structure.infected), carriers(model.flows, model.structure)
    pairs = ({matrices.compartments[i] for i in place} for place in matrices.new)
    within = set().union(*(pair for pair in pairs if any(pair <= group for group in model.structure.groups)))
    return [name for name in others if name in within]


def stored_name(model: Model, name: str) -> str:
    """A parameter's name in results. One that a derived number or an axis also has takes a suffix."""
    return f"{name}_parameter" if name in (*model.reproduction, *MEANINGS, "chain", "draw") else name


def _on(draws: Draws, paths: Paths, *days: int) -> reproduction.Matrices:
    return reproduction.current_matrices(draws, {name: x[:, days] for name, x in paths.states.items()}, days)


def named_numbers(draws: Draws) -> dict[str, Array]:
    """Those that need no solution: the model's own, and R0 for each level."""
    model = draws.model
    numbers = {name: reproduction.named_number(draws, number) for name, number in model.reproduction.items()}
    levels = reproduction.named_matrices(draws, model.reproduction["R0"]).by_level() if model.strata else {}
    return numbers | {f"R0{label}": radius[:, 0] for label, radius in levels.items()}


def reproduction_numbers(draws: Draws, paths: Paths) -> dict[str, Array]:
    ends = _on(draws, paths, 0, paths.days).radius()
    levels = _on(draws, paths, paths.days).by_level() if draws.model.strata else {}
    numbers = named_numbers(draws) | {"R_start": ends[:, 0], "R_end": ends[:, -1]}
    return numbers | {f"R_end{label}": radius[:, 0] for label, radius in levels.items()}


def derive(draws: Draws, paths: Paths) -> tuple[dict[str, Array], dict[str, str]]:
    """Each number as [draw], and a sentence for each that is in doubt and left out.

    Doubling and halving times follow from the growth rates.
    """
    model, numbers = draws.model, reproduction_numbers(draws, paths)
    timeless = {"growth_rate_end": memory.LEFT_OUT} if model.memory else {}
    if not timeless:
        growth = _on(draws, paths, 0, paths.days).growth()
        numbers |= {"growth_rate_start": growth[:, 0], "growth_rate_end": growth[:, -1]}
    if (side := model.structure.side) and not timeless:
        numbers["generation_time"] = reproduction.generation_time(_on(draws, paths, 0), side)[:, 0]
    if not model.structure.people:
        return numbers, timeless | unknown_people(model)
    found, doubts = fates(draws, {name: x[:, -1:] for name, x in paths.states.items()}, paths.days)
    if model.structure.susceptible:
        numbers |= {"attack_rate": attack_rate(model, paths), **_attack_rates(draws, paths)}
    else:
        doubts["attack_rate"] = _NO_SUSCEPTIBLES
    return numbers | found, timeless | {name: f"{name} is left out: {reason}." for name, reason in doubts.items()}


def named_people(model: Model) -> str:
    """Who counts, in a model that also infects others."""
    structure = model.structure
    names = [name for name in model.compartments if name in (structure.people or ())]
    return f"people are {listing(names, 8)}" if names and set(structure.susceptible) - set(names) else ""


def unknown_people(model: Model) -> dict[str, str]:
    """The flag of a model whose people cannot be told from its vectors or animals."""
    missing = (
        "attack_rate and the other numbers about people"
        if model.structure.side
        else "R0_cycle, attack_rate and the other numbers about people"
    )
    return {} if model.structure.people else {"attack_rate": f"{missing} are left out: {WHO_ARE_PEOPLE}."}


def check_people(model: Model) -> None:
    if not model.structure.people:
        raise InputError(f"{model.document.label}: this counts infections of people, but {WHO_ARE_PEOPLE}.")


def attack_rate(model: Model, paths: Paths) -> Array:
    check_people(model)
    if not model.structure.susceptible:
        raise InputError(f"{model.document.label}: there is no attack rate, as {_NO_SUSCEPTIBLES}.")
    everyone = sum(x[:, 0] for name, x in paths.states.items() if name in (model.structure.people or ()))
    return paths.outputs[INFECTIONS].sum(axis=1) / everyone


def _attack_rates(draws: Draws, paths: Paths) -> dict[str, Array]:
    """Each level's own. A fit does not count infections by level, so the draws are solved again."""
    model, people = draws.model, draws.model.structure.people or frozenset()
    levels = {label: names & people for label, names in division(model, model.flows).levels.items() if names & people}
    if not levels:
        return {}
    infecting = set(model.structure.infections)
    infections = [flow for flow in model.flows if flow.name in infecting]
    counters = {
        INFECTIONS + label: total(f.flux for f in infections if f.target in own) for label, own in levels.items()
    }
    kernel = Kernel(build_system(model, tuple(draws.daily), counters))
    rates = {label: np.empty(len(draws)) for label in levels}
    for first in range(0, len(draws), _DRAWS_AT_ONCE):
        part = slice(first, first + _DRAWS_AT_ONCE)
        counted = draws.take(part).solve(paths.days, kernel, strict=False).outputs
        for label, own in levels.items():
            everyone = sum(paths.states[name][part, 0] for name in model.compartments if name in own)
            with np.errstate(all="ignore"):
                rates[label][part] = counted[INFECTIONS + label].sum(axis=1) / everyone
    return {f"attack_rate{label}": rate for label, rate in rates.items() if np.isfinite(rate).all()}


def forgotten_cases(draws: Draws) -> dict[str, str]:
    """A flag if the reports up to day 0 show many more infections than the model starts with, or it starts with far
    too many people.
    """
    if overfilled := draws.overfilled():
        return {"initial": overfilled[0]}
    model, structure, people = draws.model, draws.model.structure, draws.model.structure.people or frozenset()
    sizes = {name: float(np.median(x)) for name, x in draws.stated_state().items() if name in people}
    baseline = draws.setting.baseline
    by_level = (sum(x for key, x in baseline.items() if key.startswith(f"{name}[")) for name in ("confirmed", "active"))
    before = max(*by_level, baseline.get("confirmed", 0.0), baseline.get("active", 0.0))
    held = sum(size for name, size in sizes.items() if name not in structure.susceptible)
    renewed = any(f.target in structure.susceptible and f.source not in structure.susceptible for f in model.flows)
    if renewed or not sizes or before - held < max(0.02 * sum(sizes.values()), 0.2 * before):
        return {}
    return {
        "initial": f"{before:,.0f} cases were reported by day 0, but the model starts with only {held:,.0f} infected or"
        " recovered, and takes the rest for susceptible. That biases R0: count them in [initial] with"
        " baseline(confirmed), or start earlier."
    }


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
