"""The state in which a named reproduction number is taken, and the words that say what it is."""

from collections.abc import Mapping

import numpy as np

from epidence.errors import listing
from epidence.language.expression import ZERO
from epidence.language.model import ReproductionNumber
from epidence.language.structure.network import emptied
from epidence.quantities.draws import Draws
from epidence.quantities.equilibrium import settled
from epidence.solver.kernel import Array

_SMALLEST_SHARE = 1e-6


def disease_free(draws: Draws, number: ReproductionNumber) -> dict[str, Array]:
    """Each compartment as [draw, 1]."""
    return _state(draws, number)[0]


def _state(draws: Draws, number: ReproductionNumber) -> tuple[dict[str, Array], np.ndarray]:
    model, structure, initial = draws.model, draws.model.structure, draws.stated_state()
    state, unsettled = _moved(initial, structure.homes), np.zeros(len(draws), bool)
    shared = model.shared_by(number)
    if structure.births and len(shared) < len(state):
        state, unsettled = settled(draws, number.flows, state, draws.constant([number.time])[0])
    if number.shares:
        weights = dict(zip(number.shares, draws.constant(list(number.shares.values())), strict=True))
        everyone = np.sum([initial[name] for name in shared], axis=0)
        with np.errstate(all="ignore"):
            state |= {name: everyone * weights.get(name, 0.0) / sum(weights.values()) for name in shared}
    return _moved(state, structure.protected) if number.unprotected else state, unsettled


def _moved(state: Mapping[str, Array], destinations: Mapping[str, tuple[str, ...]]) -> dict[str, Array]:
    """Some compartments emptied into others, in proportion to what those hold, or evenly if that is nothing."""
    moved = {name: 0 * x if name in destinations else x for name, x in state.items()}
    for name, homes in destinations.items():
        held = sum(state[home] for home in homes)
        for home in homes if state[name].any() else ():
            share = np.divide(state[home], held, out=np.full(state[home].shape, 1 / len(homes)), where=held > 0)
            moved[home] = moved[home] + state[name] * share
    return moved


def described(draws: Draws, number: ReproductionNumber, swept: bool) -> str:
    """Who is where. Over several draws the figures are medians, and over a sweep there are none."""
    model, structure = draws.model, draws.model.structure
    if swept and structure.births:
        return f"{'everyone at full risk, ' * number.unprotected}at the disease-free equilibrium"
    if swept and structure.protected and not number.unprotected:
        return f"with those in {listing(structure.protected, 6)} as on day 0"
    state, unsettled = _state(draws, number)
    sizes = {name: float(np.median(x)) for name, x in state.items()}
    living = structure.people or set(sizes) - structure.products
    everyone = sum(sizes[name] for name in living)
    shares = [
        f"{100 * sizes[name] / everyone:.3g}% in {name}"
        for name in structure.protected
        if sizes[name] > _SMALLEST_SHARE * everyone
    ]
    full = [name for name in structure.susceptible if name in living and name not in structure.protected]
    who = f"everyone in {listing(full, 6)}" if number.unprotected else "everyone susceptible"
    who = f"with {listing(shares, 6)}" if shares else who
    entered = {flow.target for flow in model.flows if flow.name in structure.births}
    born = {name for group in structure.groups if group & entered for name in group}
    if unsettled.mean() >= 0.5:
        return f"{who}, in day 0's numbers (births and deaths reach no equilibrium)"
    if held := [f"{name} = {_rounded(size)}" for name, size in sizes.items() if name in born and size > 0]:
        return f"{who}, at the {'size of the ' * number.unprotected}disease-free equilibrium ({listing(held, 6)})"
    moved = (f for f in model.flows if {f.source, f.target} <= living - set(structure.homes) - born)
    drifting = any(flux is not ZERO for flux in emptied([flow.flux for flow in moved], structure.infected))
    return f"{who}, placed as on day 0 though flows go on moving them" if drifting and not number.unprotected else who


def _rounded(size: float) -> str:
    return f"{size:,.0f}" if 1000 <= size < 1e15 else f"{size:.4g}"
