"""The shares of infections that are reported, where a fit must assume them, and whether the population has room."""

import dataclasses
import datetime as dt
import math
from collections.abc import Iterator

import numpy as np

from epidence.errors import InputError
from epidence.language import roles
from epidence.language.model import Model, Parameter
from epidence.language.overrides import assuming, is_given
from epidence.posterior.problem import Problem
from epidence.quantities.draws import Draws
from epidence.surveillance.counts import base_name

# Of the population, the susceptible that must be left: for a share to stand, for a larger one, and for any fit.
_STANDS, _AIMED, _NEEDED = 0.15, 0.25, 0.02


def with_assumptions(problem: Problem) -> Problem:
    """The problem without the priors that need a series it lacks, and with room for its reports. It notes each."""
    scored = set(map(base_name, problem.observations.series))
    for own in problem.model.parameters.values():
        if own.prior and own.assumed_without and not scored & set(own.assumed_without):
            why = f"the fit has no series {' or '.join(own.assumed_without)} to estimate it from"
            problem = _assumed(problem, own.name, own.value, why)
    for series, share in _assumed_shares(problem):
        problem = _with_room(problem, series, share)
    return problem


def _assumed(problem: Problem, name: str, value: float, why: str) -> Problem:
    opening = f"{name} is assumed to be "
    notes = [note for note in problem.observations.notes if not note.startswith(opening)]
    notes.append(f"{opening}{value:g}, as {why}. Change that with --set or --prior.")
    observations = dataclasses.replace(problem.observations, notes=tuple(notes))
    return Problem(assuming(problem.model, name, value, why), observations, problem.population)


def _assumed_shares(problem: Problem) -> Iterator[tuple[str, Parameter]]:
    """Only a walk on infections insists on its reports, however few are left to infect."""
    model, observations = problem.model, problem.observations
    if not (model.steered and problem.population and observations.likelihood == "increments") or model.strata:
        return
    for name in observations.series:
        series = model.series.get(name)
        share = model.parameters.get(series.fraction.name) if series and series.flows else None
        if share and not (share.prior or share.walk) and 0 < share.value <= 1:
            yield name, share


def _immunity(model: Model) -> float | None:
    """Its mean days, or None if the susceptible are renewed at a pace that the model does not name."""
    renewals = [flow for flow in model.flows if flow.target in model.susceptible]
    named = [own for own in model.parameters.values() if own.role and own.role.name == roles.IMMUNITY]
    if len(renewals) == len(named) == 1 and named[0].role and named[0].value > 0:
        return 1 / named[0].value if named[0].role.inverse else named[0].value
    return None if renewals else math.inf


def _fewest_left(problem: Problem, series: str, name: str, share: float, immunity: float) -> tuple[float, dt.date]:
    """The least share of day 0's people who are susceptible, if the reports are that share of infections, and when."""
    model, observations = problem.model, problem.observations
    point, rows = Draws.at_point(model, problem.setting), observations.rows.iloc[observations.spans[series]]
    state = dataclasses.replace(point, values={**point.values, name: np.array([share])}).stated_state()
    people = sum(state[own].item() for own in model.structure.people or state)
    gone, day, most = people - sum(state[own].item() for own in model.susceptible), 0, (0.0, 0)
    for last, count in zip(rows["last"], rows["count"], strict=True):
        gone, day = gone * math.exp((day - last) / immunity) + count / share, last
        most = max(most, (gone, day))
    return 1 - most[0] / people, observations.start + dt.timedelta(int(most[1]))


def _with_room(problem: Problem, series: str, share: Parameter) -> Problem:
    """Transmission would otherwise rise without limit, and the fit take hours. A share that the user gave is kept."""
    if (immunity := _immunity(problem.model)) is None:
        return problem
    left, date = _fewest_left(problem, series, share.name, share.value, immunity)
    if left >= (_NEEDED if is_given(share) else _STANDS):
        return problem
    larger = [float(f"{x:.2g}") for x in np.geomspace(share.value, 1, 25)[1:]]
    room = {value: _fewest_left(problem, series, share.name, value, immunity)[0] for value in larger}
    value = next((value for value in larger if room[value] >= _AIMED), 1.0)
    if is_given(share) or room[value] < _NEEDED:
        advice = f"Give --set {share.name}={value:g} or more" if room[value] >= _NEEDED else "Give a shorter immunity"
        raise InputError(
            f"With {share.name} = {share.value:g}, {series} would need more infections by {date} than the population of"
            f" {problem.population:,.0f} has susceptible people.\n{advice}, or the right population as --population N."
        )
    why = f"with {share.value:g} the reports would leave under {_STANDS:.0%} susceptible by {date}"
    return problem if value == share.value else _assumed(problem, share.name, value, why)
