"""The paths of a fit. With stochastic dynamics they do not follow from the parameters, so the trace keeps them."""

import numpy as np
import xarray as xr

from epidence.errors import InputError
from epidence.quantities.draws import Draws, Paths, spread
from epidence.runs.result import Result
from epidence.stochastic.simulation import Runs, simulate, solved

GROUP = "paths"
_PARTS = ("states", "outputs", "queues")


def is_stochastic(result: Result | None) -> bool:
    return result is not None and result.record.get("dynamics") == "stochastic"


def keep(result: Result, runs: Runs) -> None:
    """A variable [chain, draw, day, name] for each part. Names are labels, since a level may hold a slash."""
    axes = {name: result.trace["posterior"][name].to_numpy() for name in ("chain", "draw")}
    group = xr.Dataset(coords=axes | {"day": np.arange(runs.days + 1)})
    for part in _PARTS:
        if own := getattr(runs, part):
            table, axis = np.stack(list(own.values()), axis=-1), f"{part}_name"
            group = group.assign_coords({axis: list(own)})
            group[part] = ((*axes, "day", axis), table.reshape(*map(len, axes.values()), *table.shape[1:]))
            group[part].encoding = {"zlib": True, "complevel": 1}
    result.trace[GROUP] = group


def _stored(result: Result) -> Runs:
    if GROUP not in result.trace.children:
        raise InputError("This stochastic fit's posterior.nc has lost its paths. Restore it from a copy, or fit again.")
    group, parts = result.trace[GROUP], {part: dict[str, np.ndarray]() for part in _PARTS}
    for part in (part for part in _PARTS if part in group):
        names, table = map(str, group[f"{part}_name"].to_numpy()), group[part].to_numpy()
        parts[part] = dict(zip(names, np.moveaxis(table.reshape(-1, *table.shape[2:]), 2, 0), strict=True))
    return Runs(solved=np.ones(len(result.draws), bool), **parts)


def in_window(result: Result, most: int | None = None) -> Paths:
    """Of any fit, for the draws that `thinned(most)` gives."""
    index, days = spread(len(result.draws), most or len(result.draws)), result.problem.observations.days
    return _stored(result).take(index) if is_stochastic(result) else result.draws.take(index).solve(days)


def up_to(result: Result, index: np.ndarray, day: int) -> Runs:
    """Any fit's paths for some draws, up to a day of its window, with all that a run needs to go on."""
    return _stored(result).take(index, day) if is_stochastic(result) else solved(result.draws.take(index), day)


def continued(result: Result, rng: np.random.Generator, index: np.ndarray, draws: Draws, days: int) -> Runs:
    """The fitted paths at `index`, and then on by chance. `draws` are those at `index`, with any walks carried on."""
    return simulate(draws, days, rng, up_to(result, index, result.problem.observations.days))
