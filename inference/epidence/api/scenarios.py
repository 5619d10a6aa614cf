"""Scenarios of a model or a run."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from epidence.analyses import scenarios as changes
from epidence.api.analysis import Analysis
from epidence.api.commands import command_line
from epidence.api.subjects import ANALYSED_DRAWS, Adjustments, Subject, assumed, doubts, draws_of, named
from epidence.files import PathLike
from epidence.quantities import derived, memory
from epidence.reporting import analysis_figures as figures


def scenarios(
    subject: Subject,
    scenarios: PathLike | Sequence[str] | Mapping[str, Any],
    *,
    days: int = 300,
    peak_of: str | None = None,
    stochastic: bool = False,
    seed: int | None = None,
    **adjustments: Unpack[Adjustments],
) -> Analysis:
    """Peaks, totals, and cases and deaths averted, under changes to parameters.

    Args:
        subject: A model, for its point values; or a run or its folder, for intervals.
        scenarios: A file of scenarios; a list of text such as "masks: beta=-20% from 2020-05-01"; or a dictionary such
            as {"masks": {"set": {"beta": "-20%"}, "from": 30}}.
        days: The last day, counted from day 0.
        peak_of: The compartment or series whose peak counts. By default, active.
        stochastic: Move whole people at random, in 1000 runs. The scenarios of a stochastic fit always do.
        seed: For those runs. By default, the fit's; or one is chosen and recorded.
        **adjustments: `disease`, `set`, `population` and `start`, as in `simulate`.

    Returns:
        An `Analysis` whose `table` has a row for each scenario and outcome.

    Example:
        >>> found = epidence.scenarios("runs/school", ["isolation: beta=-30% from 4"], days=30)
        >>> "isolation" in set(found.table["scenario"])
        True
    """
    draws, result = draws_of(subject, **adjustments)
    if isinstance(scenarios, Mapping):
        document, words, flags = changes.from_mapping(scenarios), ["SCENARIOS.toml"], []
    elif isinstance(scenarios, list | tuple):
        document, words, flags = changes.from_mapping(changes.from_flags(scenarios)), [], list(scenarios)
    else:
        document, words, flags = changes.from_file(Path(str(scenarios))), [str(scenarios)], []
    checked, chance = changes.check_scenarios(document, draws, days), None
    if stochastic or (result and result.record.get("dynamics") == "stochastic"):
        from epidence.api.stochastic_runs import for_scenarios

        draws, chance = for_scenarios(draws, result, checked, days, seed, bool(adjustments.get("set")))
    draws, seed = draws.thinned(ANALYSED_DRAWS), chance.seed if chance else None
    table, curve, curves = changes.run_scenarios(
        draws, checked, days, peak_of, chance.solve if chance else changes.solved
    )
    notes = [f"Peaks are of {curve}; totals are by day {days}. A change without a date holds from day 0."]
    notes += changes.peak_notes(curves)
    notes += [*changes.day_0_notes(draws.model, checked), *derived.unknown_people(draws.model).values()]
    notes += [f"Infections are counted in people; {who}." for who in [derived.named_people(draws.model)] if who]
    notes += [memory.AVERTED] * bool(draws.model.memory and any(scenario.first for scenario in checked))
    notes += assumed(draws, days)
    within = "What is averted is a difference within each draw; values are medians with 95% intervals."
    notes += [chance.note] if chance else [within] * bool(result)
    command = command_line(
        ["scenarios", named(subject), words],
        {"scenario": flags, "days": days, "peak_of": peak_of, "stochastic": stochastic, "seed": seed, **adjustments},
    )
    return Analysis(
        "scenarios",
        {"scenarios": table},
        partial(figures.scenario_figure, curve, curves),
        notes,
        doubts(result),
        seed=seed,
        command=command,
    )
