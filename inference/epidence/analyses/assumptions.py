"""The assumptions that a fit's R0 rests on."""

import dataclasses

import numpy as np
import pandas as pd

from epidence.analyses.identifiability import PRIOR
from epidence.quantities import reproduction
from epidence.quantities.derived import stored_name
from epidence.quantities.disease_free import disease_free
from epidence.quantities.draws import Draws, interval
from epidence.runs.result import Result

_NUDGE, _DRAWS = 0.99, 5
# A parameter counts if 1% of it moves R0 or the generation time by this much of 1%.
_LEAST_ELASTICITY = 0.02


def assumptions(result: Result, lessons: pd.Series) -> pd.DataFrame:
    """The parameters that are fixed or mostly the prior, and that R0 depends on, the weightiest first.

    Counts fix a growth rate, and R0 follows from that and the generation time. So a latent period counts too, though
    it is in no formula for R0.
    """
    model, draws, unknowns, rows = result.model, result.draws, result.problem.unknowns, {}
    estimated = {parameter.template for name, parameter in model.parameters.items() if np.ptp(draws.values[name])}
    for name, parameter in model.parameters.items():
        values = draws.values[name]
        fixed = not np.ptp(values)
        # The fixed start of a walk, like a level fixed at 1 among estimated ones, is only the unit of the others.
        unit = parameter.walk or (parameter.template in estimated and values[0] == 1)
        if not unit if fixed else lessons.get(stored_name(model, name)) == PRIOR:
            # A PyMC model may have given it a value or a prior of its own.
            own = np.isclose(values[0], parameter.value) if fixed else name in (*unknowns.scalars, *unknowns.members)
            rows[name] = (fixed, *interval(values), parameter.reason if own else "")
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["fixed", "lower", "median", "upper", "reason"])
    weights = pd.Series(_elasticities(draws.thinned(_DRAWS), list(rows)), list(rows)).round(2)
    return table.loc[weights[weights >= _LEAST_ELASTICITY].sort_values(ascending=False, kind="stable").index]


def _elasticities(draws: Draws, names: list[str]) -> np.ndarray:
    """For each name, the greater of its effects on R0 and on the generation time, in proportion."""
    model, count = draws.model, len(draws)
    copies = draws.take(np.tile(np.arange(count), len(names) + 1))
    values, daily = dict(copies.values), dict(copies.daily)
    for index, name in enumerate(names, 1):
        factors = np.where(np.arange(len(copies)) // count == index, _NUDGE, 1.0)
        values[name] = values[name] * factors
        if name in daily:
            daily[name] = daily[name] * factors[:, None]
    copies, number = dataclasses.replace(copies, values=values, daily=daily), next(iter(model.reproduction.values()))
    found = reproduction.matrices(copies, number.flows, disease_free(copies, number), copies.constant([number.time])[0])
    both = np.array([found.radius(), reproduction.generation_time(found, model.structure.side or None)])
    with np.errstate(all="ignore"):
        logs = np.log(both).reshape(2, len(names) + 1, count)
        moved = np.nan_to_num(np.abs(logs[:, 1:] - logs[:, :1]), posinf=0)
    return np.median(moved, axis=2).max(axis=0) / -np.log(_NUDGE)
