"""Runs of a model or a posterior in which chance decides."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epidence.analyses.scenarios import Scenario
from epidence.analyses.stochastic_scenarios import Chance
from epidence.api import inputs
from epidence.api.subjects import ANALYSED_DRAWS
from epidence.errors import InputError, listing
from epidence.quantities.draws import Draws, spread
from epidence.reporting import chance_wording
from epidence.runs.result import Result
from epidence.solver.system import INFECTIONS
from epidence.stochastic.outbreaks import Outbreaks
from epidence.stochastic.simulation import simulate

RUNS, _MOST_RUNS = 1000, 10_000_000
# The table then takes about a gigabyte.
_MOST_VALUES = 100_000_000


def run_index(draws: Draws, runs: int | None, days: int) -> np.ndarray:
    """The draw that each run takes."""
    runs = RUNS if runs is None else runs
    inputs.at_least("--runs", runs, 1, _MOST_RUNS)
    if (most := _MOST_VALUES // (max(days + 1, 1) * (len(draws.model.compartments) + 2))) < runs:
        raise InputError(
            f"{runs:,} runs of {days:,} days would not fit in memory. Give --runs {max(most, 1)} at most, or fewer"
            " --days."
        )
    return spread(len(draws), runs) if runs <= len(draws) else np.arange(runs) * len(draws) // runs


def assumptions(draws: Draws) -> list[str]:
    """What counting in whole people did to the model."""
    model, notes = draws.model, []
    start = draws.thinned(200).initial_state()
    if parts := [name for name, size in start.items() if np.abs(size - size.round()).max() > 1e-6]:
        notes.append(f"Day 0 is rounded at random to whole people in {listing(parts, 6)}, which keeps their means.")
    if products := [name for name in model.compartments if name in model.structure.products]:
        notes.append(
            f"Whole units are also counted in {listing(products, 6)}, so smaller units would mean less chance."
        )
    return notes


def runs_table(draws: Draws, days: int, runs: int | None, seed: int | None) -> pd.DataFrame:
    model, seed = draws.model, inputs.chosen_seed(seed)
    index = run_index(draws, runs, days)
    paths = simulate(draws.take(index), days, np.random.default_rng([seed, 9]), outputs=[INFECTIONS])
    columns = {
        "run": np.repeat(np.arange(1, len(index) + 1), days + 1),
        "day": np.tile(np.arange(days + 1), len(index)),
    }
    for name, stages in model.wholes.items():
        people = np.sum([paths.states[stage] for stage in stages], axis=0, dtype=np.int64)
        columns[f"{name}_compartment" if name in ("run", "day") else name] = people.ravel()
    table, outbreaks = pd.DataFrame(columns, copy=False), Outbreaks.of(model, paths)
    notes = [*chance_wording.outbreaks(outbreaks.record, days), *assumptions(draws)]
    table.attrs |= {
        "seed": seed,
        "outbreaks": outbreaks.record,
        "sizes": Sizes(map(int, outbreaks.sizes)),
        "notes": notes,
    }
    return table


def for_scenarios(
    draws: Draws, result: Result | None, scenarios: Sequence[Scenario], days: int, seed: int | None, changed: bool
) -> tuple[Draws, Chance]:
    """A draw for each run. Those that --set has `changed` no longer belong to the fitted paths."""
    index = run_index(draws, ANALYSED_DRAWS, days)
    seed = inputs.chosen_seed(result.record["seed"] if result and seed is None else seed)
    return draws.take(index), Chance.after(None if changed else result, index, scenarios, seed)


class Sizes(tuple[int, ...]):
    """pandas copies a table's `attrs` deeply at every step, which would take a plain tuple apart each time."""

    def __deepcopy__(self, memo: object) -> "Sizes":
        return self
