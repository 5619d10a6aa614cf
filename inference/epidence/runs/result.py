"""A finished fit, as it is stored and as every analysis takes it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epidence.language.model import Model
from epidence.language.priors import Array
from epidence.posterior.problem import Problem
from epidence.posterior.unknowns import trace_name
from epidence.quantities.derived import stored_name
from epidence.quantities.draws import Draws, spread
from epidence.surveillance.counts import Counts

FORMAT = 1

# In the trace of a PyMC model, the groups of what the solver was given: each parameter, and each that varies by day.
SOLVED, SOLVED_DAILY = "solver_inputs", "solver_daily"


@dataclass(frozen=True, eq=False)
class Result:
    """`record` is run.json, and `trace` is posterior.nc."""

    problem: Problem
    counts: Counts
    trace: xr.DataTree
    summary: pd.DataFrame
    rt: pd.DataFrame
    record: dict[str, Any]

    @property
    def model(self) -> Model:
        return self.problem.model

    @property
    def from_pymc(self) -> bool:
        """Whether a user's own PyMC model was fitted. `problem` then holds only our part of it, or no observations."""
        return "pymc" in self.record

    @property
    def listed(self) -> pd.DataFrame:
        """The summary without the long vectors, such as a walk's steps. A user's own short ones stay."""
        bases = self.summary.index.str.partition("[").get_level_values(0)
        own = [name for name in self.record.get("pymc", {}).get("parameters", ()) if (bases == name).sum() <= 40]
        return self.summary[(bases == self.summary.index) | self.summary.index.isin(self.by_level) | bases.isin(own)]

    @cached_property
    def by_level(self) -> list[str]:
        """The summary's rows that are about one level of the strata."""
        held = set(self.trace["posterior"].data_vars)
        return [name for name in self.summary.index if "[" in name and trace_name(name) in held]

    def holds(self, name: str, group: str = "posterior") -> bool:
        return trace_name(name) in self.trace[group].data_vars

    def flat(self, name: str, group: str = "posterior") -> Array:
        """As [draw], or [draw, entry]."""
        array = self.trace[group][trace_name(name)].to_numpy()
        return array.reshape(-1) if array.ndim == 2 else array.reshape(array.shape[0] * array.shape[1], -1)

    @cached_property
    def values(self) -> dict[str, Array]:
        unknowns = self.problem.unknowns
        return {name: self.flat(stored_name(self.model, name)) for name in (*unknowns.scalars, *unknowns.vectors)}

    @cached_property
    def draws(self) -> Draws:
        if not self.from_pymc:
            return self.problem.draws(self.values)
        values, daily = (
            {name: self.flat(name, group) for name in self.trace[group].data_vars} for group in (SOLVED, SOLVED_DAILY)
        )
        names = {f"_{trace_name(name)}": name for name in self.model.parameters}
        unprefixed = ({names[name]: x for name, x in own.items()} for own in (values, daily))
        return Draws(self.model, self.problem.setting, *unprefixed)

    def thinned(self, most: int) -> dict[str, Array]:
        index = spread(len(self.draws), most)
        return {name: array[index] for name, array in self.values.items()}

    def by_row(self, group: str) -> Array:
        """A group with a variable for each series, as [draw, row]."""
        return np.hstack([self.flat(name, group) for name in self.problem.observations.series])
