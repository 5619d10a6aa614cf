"""The reproduction numbers of a model or a run."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from epidence.api.subjects import Subject, any_population, doubts, draws_of
from epidence.quantities import derived, reproduction
from epidence.quantities.draws import When, interval

if TYPE_CHECKING:
    from epidence.solver.kernel import Array


def r0(
    subject: Subject,
    *,
    disease: str | None = None,
    set: Mapping[str, float | str] | None = None,
    population: float | None = None,
    start: When | None = None,
) -> dict[str, Any]:
    """Work out a model's or a run's reproduction numbers.

    Args:
        subject: A model, for its point values; or a run or its folder, for intervals.
        disease: Give a model the periods and delays of this disease, such as "covid-19". `set` wins over it.
        set: Parameters to fix, as numbers or expressions.
        population: The number of people. By default, the model's. A run keeps its own.
        start: The date of day 0. By default, the model's. A run keeps its own.

    Returns:
        A dictionary of the numbers by name, with their `conditions` and `formulas`. From a run they are medians, R_end
        is among them, `intervals` holds each one's 95% limits, and `doubts` are the run's.

    Example:
        >>> round(epidence.r0("sir", set={"beta": 1.5, "gamma": 0.5})["R0"], 3)
        3.0
    """
    from epidence.language.algebra import formula

    draws, result = draws_of(subject, set, population, start, disease)
    draws, model = any_population(draws), draws.model
    numbers: dict[str, Array]
    if result:
        from epidence.runs.fitted_paths import in_window

        paths = draws.solve(result.problem.observations.days) if set else in_window(result)
        numbers = derived.reproduction_numbers(draws, paths)
    else:
        draws.check_signs(draws.initial_state())
        numbers = derived.named_numbers(draws)
        numbers["R_start"] = reproduction.effective(draws, draws.initial_state())[:, 0]
    limits = {name: interval(values).tolist() for name, values in numbers.items()}
    answer: dict[str, Any] = {name: median for name, (_, median, _) in limits.items()}
    if result:
        answer |= {"intervals": {name: [low, high] for name, (low, _, high) in limits.items()}}
        flags = result.record["flags"]
        answer |= {"verdict": result.record["verdict"], "flags": flags, "doubts": doubts(result)}
    elif flags := derived.unknown_people(model):
        answer["flags"] = flags
    conditions = derived.conditions(draws)
    formulas = {
        name: formula(model, number, reproduction.circulating(draws, number.flows))
        for name, number in model.reproduction.items()
    }
    return answer | {"conditions": {name: conditions[name] for name in numbers}, "formulas": formulas}
