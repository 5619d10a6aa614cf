"""The trajectories of a model or a run."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epidence.api.inputs import chosen_seed
from epidence.api.subjects import Subject, assumed, doubts, draws_of
from epidence.errors import InputError
from epidence.quantities.draws import Draws, Paths, When, interval, spread

if TYPE_CHECKING:
    from epidence.runs.result import Result

# Long runs of large models are thinned, to keep the trajectories within about 400 MB.
_SIMULATED_VALUES = 50_000_000


def simulate(
    subject: Subject,
    days: int,
    *,
    stochastic: bool = False,
    runs: int | None = None,
    seed: int | None = None,
    memory: str | None = None,
    disease: str | None = None,
    set: Mapping[str, float | str] | None = None,
    population: float | None = None,
    start: When | None = None,
) -> pd.DataFrame:
    """Solve a model or a run, day by day.

    Args:
        subject: A model, for its point values; or a run or its folder, for intervals.
        days: The last day, counted from day 0.
        stochastic: Move whole people at random, in many runs from day 0. From a fit, each run takes a posterior draw.
        runs: How many of those. By default, 1000.
        seed: The same seed gives the same runs. By default one is chosen and recorded.
        memory: "caputo", "caputo-fabrizio" or "atangana-baleanu", for a model. `set` may give memory_order, else 0.9.
        disease: Give a model the periods and delays of this disease, such as "covid-19". `set` wins over it.
        set: Parameters to fix, as numbers or expressions.
        population: The number of people. By default, the model's. A run keeps its own.
        start: The date of day 0. By default, the model's. A run keeps its own.

    Returns:
        A DataFrame with `day` and each compartment. From a run: medians, with `_lower` and `_upper` columns.
        With `stochastic`: `run`, `day` and each compartment. Its `attrs` then hold the `seed`, each run's new
        infections as `sizes`, and `outbreaks`, with the share that `died_out` early.

    Example:
        >>> list(epidence.simulate("sir", 14, population=1000))
        ['day', 'S', 'I', 'R']
        >>> table = epidence.simulate("sir", 30, stochastic=True, runs=4000, seed=1, set={"beta": 1, "gamma": 0.5})
        >>> round(table.attrs["outbreaks"]["died_out"], 1)
        0.5
    """
    draws, result = draws_of(subject, set, population, start, disease, memory)
    if stochastic:
        from epidence.api.stochastic_runs import runs_table

        table = runs_table(draws, days, runs, seed)
    elif runs is not None:
        raise InputError("--runs counts stochastic runs. Add --stochastic, or leave it out.")
    else:
        table = _solved(draws, result, days, bool(set), seed)
    table.attrs |= {"doubts": doubts(result), "notes": [*table.attrs.get("notes", ()), *assumed(draws, days)]}
    return table


def _solved(draws: Draws, result: "Result | None", days: int, changed: bool, seed: int | None) -> pd.DataFrame:
    index = spread(len(draws), max(200, _SIMULATED_VALUES // (max(days, 1) * len(draws.model.compartments))))
    paths: Paths
    if result is None or result.record.get("dynamics") != "stochastic":
        paths = draws.take(index).solve(days)
    elif changed:
        raise InputError(
            "A stochastic fit's paths belong to its own parameters, so --set cannot change them.\n"
            "Add --stochastic for new outbreaks from day 0, or use epidence scenarios for a change from a later day."
        )
    else:
        from epidence.runs.fitted_paths import continued

        rng = np.random.default_rng([chosen_seed(result.record["seed"] if seed is None else seed), 9])
        paths = continued(result, rng, index, draws.take(index), days)
    columns: dict[str, Any] = {"day": np.arange(days + 1)}
    for name, stages in draws.model.wholes.items():
        lower, median, upper = interval(np.sum([paths.states[stage] for stage in stages], axis=0))
        name = "day_compartment" if name == "day" else name
        columns |= {name: median} | ({f"{name}_lower": lower, f"{name}_upper": upper} if result else {})
    return pd.DataFrame(columns)
