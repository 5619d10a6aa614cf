"""The papers' method: least squares on the reported totals, by a global search and then a local one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

from epidence.errors import InputError
from epidence.language.priors import Array
from epidence.posterior.predictive import centres, expected
from epidence.posterior.problem import Problem
from epidence.quantities.derived import reproduction_numbers, stored_name
from epidence.quantities.draws import Draws, Paths

# The search covers the central 99.98% of each prior: for a uniform prior, its range.
_REACH = 3.7


@dataclass(frozen=True)
class PointFit:
    """Each table sets the least-squares estimate beside the model file's values."""

    estimates: pd.DataFrame
    curves: pd.DataFrame
    errors: pd.DataFrame


def least_squares(problem: Problem, seed: int) -> PointFit:
    """`problem` scores totals. Each series is divided by its mean, so that deaths count beside cases."""
    model, rows, days = problem.model, problem.observations.rows, problem.observations.days
    priors, unknowns = [name for name, parameter in model.parameters.items() if parameter.prior], problem.unknowns
    if not priors or unknowns.walks or unknowns.weekdays:
        raise InputError(
            "Least squares needs constant parameters with priors, which bound its search. Leave out --vary."
        )
    # Nothing pulls a pool's levels together here. Its spread is held wide, so that they are as good as free.
    unused = {name for pool in unknowns.pools for name in (pool.shared, pool.spread)}
    held = _REACH / 2 * np.isin(unknowns.labels, [pool.spread for pool in unknowns.pools])
    moved = np.array([label in model.parameters or label not in unknowns.scalars for label in unknowns.labels]) & (
        held == 0
    )
    priors, size, observed = [name for name in priors if name not in unused], int(moved.sum()), rows["count"].to_numpy()
    least = rows["series"].map({name: 1 if kind.whole else 1e-300 for name, kind in unknowns.distributions.items()})
    scale = np.maximum(rows["count"].abs().groupby(rows["series"]).transform("mean"), least).to_numpy(float)

    def curve(paths: Paths) -> Array:
        return centres(problem, expected(problem, {}, paths))

    def draws_at(scores: Array) -> Draws:
        return problem.draws(problem.values(held + scores @ np.eye(problem.size)[moved]))

    def residuals(scores: Array) -> Array:
        draws = draws_at(scores)
        possible = np.all([x[:, 0] >= 0 for x in draws.initial_state().values()], axis=0)
        misses = (curve(draws.solve(days, strict=False)) - observed) / scale
        return np.where(possible[:, None] & np.isfinite(misses), misses, 1e12)

    def slopes(scores: Array) -> Array:
        shifts = 1e-4 * np.eye(len(scores))
        return (residuals(scores + shifts) - residuals(scores - shifts)).T / 2e-4

    draws_at(np.zeros((1, size))).solve(days)
    search = optimize.differential_evolution(
        lambda scores: np.log1p((residuals(scores.T) ** 2).sum(axis=1)),
        [(-_REACH, _REACH)] * size,
        popsize=10,
        maxiter=120,
        tol=1e-3,
        rng=seed,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    starts = search.population[np.argsort(search.population_energies)[:3]]
    local = [
        optimize.least_squares(lambda x: residuals(x[None])[0], x, slopes, (-_REACH, _REACH), max_nfev=150)
        for x in starts
    ]
    points = {
        "estimate": draws_at(min(local, key=lambda found: found.cost).x[None]),
        "file_value": Draws.at_point(model, problem.setting),
    }
    estimates, curves = (
        {},
        pd.DataFrame({"series": rows["series"], "date": problem.observations.dates, "reported": observed}),
    )
    for label, draws in points.items():
        paths = draws.solve(days, strict=False)
        numbers = reproduction_numbers(draws, paths)
        estimates[label] = {name: x[0] for name, x in numbers.items()} | {
            stored_name(problem.model, n): draws.values[n][0] for n in priors
        }
        curves[label] = curve(paths)[0]
    relative = (
        curves[list(points)]
        .sub(curves["reported"], axis=0)
        .abs()
        .div(curves["reported"].abs().where(observed != 0), axis=0)
    )
    errors = relative.groupby(curves["series"], sort=False).mean().reset_index()
    return PointFit(pd.DataFrame(estimates).rename_axis("name").reset_index(), curves, errors)
