"""The same posterior as an ordinary PyMC model: named priors, the solver as an Op, observed counts."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from epidence.language.priors import Prior
from epidence.posterior.distributions.interface import SLACK
from epidence.posterior.op import Solution, Solve
from epidence.posterior.pooling import member
from epidence.posterior.problem import Problem
from epidence.posterior.shares import log_shares, shares_name
from epidence.posterior.tensors import stacked
from epidence.posterior.unknowns import scale_name, scores_name, smoothness_name, steps_name, trace_name, weekday_name
from epidence.posterior.variation import slope_weights, smoothing
from epidence.quantities.derived import stored_name
from epidence.quantities.draws import Draws
from epidence.surveillance.counts import Counts


def reported_name(series: str) -> str:
    return trace_name(f"{series}_reported")


def _variable(name: str, prior: Prior, **shape: int) -> Any:
    arguments, family = dict(prior.arguments), getattr(pm, prior.family)
    bounds = {key: end for key, end in (("lower", prior.lower), ("upper", prior.upper)) if math.isfinite(end)}
    if not bounds or prior.family == "TruncatedNormal":
        return family(name, **arguments, **bounds, **shape)
    low, high = (end if math.isfinite(end) else None for end in prior.support)
    return pm.Truncated(name, family.dist(**arguments), lower=low, upper=high, **shape)


def build_pymc_model(problem: Problem, counts: Counts) -> pm.Model:
    model, observations, unknowns = problem.model, problem.observations, problem.unknowns
    solution = Solution(problem, counts, tuple(unknowns.walks))
    system, days = solution.system, observations.days
    point = Draws.at_point(model, problem.setting)
    with pm.Model() as built:
        values: dict[str, Any] = {
            name: parameter.value for name, parameter in model.parameters.items()
        } | unknowns.fixed
        values |= {
            name: _variable(trace_name(stored_name(model, name)), prior) for name, prior in unknowns.scalars.items()
        }
        values |= {
            name: _variable(trace_name(name), prior, shape=size) for name, (prior, size) in unknowns.vectors.items()
        }
        for pool, members in unknowns.pools.items():
            levels = member(values[pool.shared], values[pool.spread] * values[scores_name(pool)], pool.scale, pt.exp)
            values |= {name: pm.Deterministic(trace_name(name), levels[i]) for i, name in enumerate(members)}
        given = [values[name] if name in values else point.given(name) for name in system.constants]
        daily = pt.as_tensor(solution.daily)
        for name, walk in unknowns.walks.items():
            weights = slope_weights(walk, unknowns.vectors[steps_name(name)][1])
            if walk.smoothness:
                weights = pt.dot(weights, smoothing(values[smoothness_name(name)], len(weights)))
            slopes = pt.dot(weights, values[steps_name(name)])[np.arange(days) // walk.every] * values[scale_name(name)]
            path = pt.concatenate([[0.0], pt.cumsum(slopes)])
            daily = daily[:, system.varying.index(name)].set(values[name] * pt.exp(path))
        out = Solve(solution)(stacked(given), daily)[0]
        for name, rows in observations.rows.groupby("series", sort=False):
            output = out[:, system.outputs.index(str(name))]
            if name in unknowns.weekdays:
                factors = 7 * pt.special.softmax(values[weekday_name(str(name))], axis=0)
                output = output * factors[(np.arange(days + 1) + observations.start.weekday()) % 7]
            if (table := observations.shares.get(str(name))) is not None:
                output = output * pt.exp(log_shares(table, values[shares_name(str(name))], days))
            covered = [np.arange(first + 1, last + 1) for first, last in zip(rows["first"], rows["last"], strict=True)]
            owner = np.repeat(np.arange(len(rows)), list(map(len, covered)))
            mean = pt.as_tensor(rows["offset"].to_numpy())[owner].inc(output[np.concatenate(covered)])
            mean = pt.cumsum(mean) if rows["kind"].iloc[0] == "total" else mean
            axis = trace_name(f"{name}_date")
            built.add_coord(axis, observations.dates[rows.index])
            kind, shapes = unknowns.distributions[str(name)], unknowns.shapes(str(name))
            scatter = {key: values[label] for key, label in shapes.items()} | observations.given(str(name))
            reports = rows["count"].to_numpy()
            # A mean that no report could come from is NaN, which PyMC takes as impossible.
            mean = pt.where(pt.abs(pt.clip(mean, *kind.span) - mean) < SLACK, pt.clip(mean, *kind.span), np.nan)
            kind.in_pymc(reported_name(str(name)), reports, mean, scatter, axis)
    return built
