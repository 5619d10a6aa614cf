"""Optimal control, of a model or a run."""

from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from epidence.analyses import outcomes
from epidence.analyses.control import NO_CONTROL, ControlProblem, Plan, incremental, with_ratios
from epidence.api import inputs
from epidence.api.analysis import Analysis
from epidence.api.commands import command_line
from epidence.api.subjects import ANALYSED_DRAWS, Adjustments, Subject, assumed, draws_of, named
from epidence.reporting import wording
from epidence.reporting.analysis_figures import control_figure

_SHOWN = ["cost", "objective", "infections_averted", "person_days_averted", "recovered", "iar", "acer"]


def control(
    subject: Subject,
    *,
    days: int | None = None,
    at_bounds: bool = False,
    sweeps: int = 5000,
    **adjustments: Unpack[Adjustments],
) -> Analysis:
    """Optimise every combination of the model's controls, and rank them by cost-effectiveness.

    They act from day 0 of a model, or from the last day of a run.

    Args:
        subject: A model, for its point values; or a run or its folder, for intervals.
        days: Days of control. By default, the model file's.
        at_bounds: Hold each control at its bound instead of optimising.
        sweeps: The most forward-backward sweeps to allow.
        **adjustments: `disease`, `set`, `population` and `start`, as in `simulate`.

    Returns:
        An `Analysis` with the tables `strategies`, `outcomes` and `controls`.

    Example:
        >>> len(epidence.control("adewole2021-control", days=10, at_bounds=True).table)
        8
    """
    inputs.at_least("--days", 1 if days is None else days, 1, 5000)
    inputs.at_least("--sweeps", sweeps, 1, 1_000_000)
    draws, result = draws_of(subject, **adjustments)
    problem = ControlProblem(draws.thinned(ANALYSED_DRAWS), result.problem.observations.days if result else 0, days)
    plans = {
        name: Plan(np.tile(bounds, (problem.days, 1)))
        if at_bounds or name == NO_CONTROL
        else problem.optimise(name, bounds, sweeps)
        for name, bounds in problem.strategies().items()
    }
    raw = {name: problem.outcomes(plan.controls) for name, plan in plans.items()}
    found = {name: with_ratios(own, raw[NO_CONTROL][0]) for name, (own, _) in raw.items()}
    tidy = pd.DataFrame(
        {"strategy": name, "outcome": key, **outcomes.summarised(x)}
        for name, own in found.items()
        for key, x in own.items()
    )
    table = (
        tidy.pivot(index="strategy", columns="outcome", values="value")
        .loc[list(plans)]
        .filter(_SHOWN)
        .rename_axis(columns=None)
    )
    table[["icer", "dominated"]] = incremental(list(table["cost"]), list(table["infections_averted"])).set_axis(
        table.index
    )
    lines, doubts = [], wording.doubts(result) if result else []
    for key, sign, meaning in (("objective", 1, "burden plus cost"), ("iar", -1, "IAR"), ("acer", 1, "ACER")):
        if key in table:
            best = (sign * table[key]).idxmin()
            winners = np.nan_to_num([sign * own[key] for own in found.values()], nan=np.inf).argmin(axis=0)
            chances = pd.Series(np.bincount(winners, minlength=len(table)) / len(winners), table.index)
            odds = f" (in {chances[best]:.0%} of draws)" if result and not wording.unusable(result) else ""
            lines.append(f"Best by {meaning}: {best}{odds}.")
            table = table.assign(**({f"probability_best_{key}": chances} if result else {}))
    table = table.assign(
        acer=table["acer"].mask(table.index == NO_CONTROL), sweeps=[plan.sweeps for plan in plans.values()]
    )
    gap = max(plan.gap for plan in plans.values())
    lines.append(
        "Each control is held at its bound."
        if at_bounds
        else f"Every sweep converged, to a relative {gap:.1g} of the cost or better."
    )
    lines.append("IAR, ACER and ICER count infections averted; the outcomes table has them for person-days too.")
    lines += assumed(draws, problem.first + problem.days)
    schedule = pd.DataFrame(
        {"strategy": strategy, "day": problem.first + day, "control": name, "value": value}
        for strategy, plan in plans.items()
        for day, row in enumerate(plan.controls)
        for name, value in zip(problem.names, row, strict=True)
    )
    tables = {
        "strategies": table.sort_values("infections_averted").reset_index(),
        "outcomes": tidy,
        "controls": schedule,
    }
    draw = partial(
        control_figure,
        problem.names,
        {n: p.controls for n, p in plans.items()},
        {n: b for n, (_, b) in raw.items()},
        problem.first,
    )
    command = command_line(["control", named(subject)], {"days": days, "at_bounds": at_bounds, **adjustments})
    return Analysis("control", tables, draw, lines, doubts, command=command, outcomes=tidy.to_dict("records"))
