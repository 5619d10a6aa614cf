"""From a sampler's draws to a result: the derived numbers, the checks and the tables."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epidence.language.priors import Array
from epidence.posterior import predictive
from epidence.posterior.as_density import Sample
from epidence.posterior.falling import memory_flags
from epidence.posterior.problem import Problem
from epidence.posterior.unknowns import trace_name
from epidence.quantities import derived, reproduction
from epidence.quantities.derived import stored_name
from epidence.quantities.draws import Draws, Paths, interval, spread
from epidence.runs import adequacy
from epidence.runs.result import FORMAT, SOLVED, SOLVED_DAILY, Result
from epidence.sampling import sample as any_density
from epidence.sampling.diagnostics import convergence, verdict_of
from epidence.surveillance.counts import Counts, base_name

_LIBRARIES = ("epidence", "pymc", "pytensor", "nutpie", "arviz", "numba", "numpy")

type Labels = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Additions:
    """What a user's PyMC model adds. `groups` hold arrays [draw, ...] for the trace's groups of those names.

    `labels` give a variable's dimensions with their coordinates. Its arrays are flat, and take that shape in the trace.
    """

    groups: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)
    observed: Mapping[str, Array] = field(default_factory=dict)
    prior: Mapping[str, Array] = field(default_factory=dict)
    labels: Mapping[str, Labels] = field(default_factory=dict)
    checks: tuple[adequacy.Check, ...] = ()
    record: Mapping[str, Any] | None = None


def reports_by_day(counts: Counts, problem: Problem) -> dict[str, pd.Series]:
    days = (counts.frame.index - pd.Timestamp(problem.observations.start)).days
    return {str(name): column.set_axis(days)[days >= 0] for name, column in counts.frame.items()}


def conclude(sample: Sample, counts: Counts, seed: int, paths: Paths | None = None) -> Result:
    values = sample.problem.values(sample.flat)
    return assemble(sample, sample.problem, values, sample.problem.draws(values), counts, seed, Additions(), paths)


def assemble(
    sample: any_density.Sample[Any], problem: Problem, values: dict[str, Array], draws: Draws, counts: Counts,
    seed: int, added: Additions, paths: Paths | None = None,
) -> Result:  # fmt: skip
    """`values` are the problem's unknowns, and `draws` what the solver makes of them.

    `paths` are those of a stochastic fit, which its draws do not fix.
    """
    model, days, shape = problem.model, problem.observations.days, sample.scores.shape[:2]
    axes, paths = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}, paths or draws.solve(days)
    numbers, left_out = derived.derive(draws, paths)
    priors = dict(problem.unknowns.scalars) | {name: prior for name, (prior, _) in problem.unknowns.vectors.items()}
    estimates = {name: draws.values[name] for name in model.parameters if name in (*values, *problem.unknowns.members)}
    estimates |= values
    by_draw = {
        "posterior": numbers | {stored_name(model, name): array for name, array in estimates.items()},
        "log_prior": {stored_name(model, name): prior.log_density(values[name]) for name, prior in priors.items()},
    }
    if added.record:
        # The underscore keeps a parameter apart from an axis of the same name.
        given = {SOLVED: draws.values, SOLVED_DAILY: draws.daily}
        by_draw |= {group: {f"_{name}": x for name, x in own.items()} for group, own in given.items()}
    for group, own in added.groups.items():
        by_draw[group] = by_draw.get(group, {}) | dict(own)
    groups = {group: _variables(_by_chain(own, shape), axes, added.labels) for group, own in by_draw.items()}
    groups |= {
        "sample_stats": _variables(sample.statistics, axes, {}),
        "observed_data": _variables(added.observed, {}, added.labels),
    }
    if added.prior:
        groups["prior"] = xr.Dataset(
            {trace_name(name): (("chain", "draw"), x[None]) for name, x in added.prior.items()}
        )
    scored, checks = _scored(problem, values, paths, counts, axes, np.random.default_rng([seed, 1]))
    groups |= {group: own.merge(groups.get(group, {})) for group, own in scored.items()}
    record = {
        "format": FORMAT,
        "rules": model.document.rules,
        "model": model.name,
        "verdict": verdict_of(sample.concerns),
        "concerns": [dataclasses.asdict(concern) for concern in sample.concerns],
        "divergences": 0,
        "seed": seed,
        "chains": shape[0],
        "draws": shape[1],
        **sample.record,
        **({"pymc": dict(added.record)} if added.record else {}),
        "fit_checks": [dataclasses.asdict(check) for check in (*checks, *added.checks)],
        "conditions": derived.conditions(draws),
        "flags": derived.outside_window(draws, days)
        | left_out
        | derived.forgotten_cases(draws)
        | memory_flags(problem, seed),
        "versions": {name: version(name) for name in _LIBRARIES},
    }
    summary = _summary(_by_chain(by_draw["posterior"], shape), list(numbers))
    rt = rt_table(reproduction.effective(draws, paths.states), problem)
    return Result(problem, counts, xr.DataTree.from_dict(groups), summary, rt, record)


def _scored(
    problem: Problem, values: dict[str, Array], paths: Paths, counts: Counts, axes: Mapping[str, np.ndarray],
    rng: np.random.Generator,
) -> tuple[dict[str, xr.Dataset], list[adequacy.Check]]:  # fmt: skip
    """The trace's groups for the problem's own series, and whether the model follows each."""
    observations, shape = problem.observations, tuple(map(len, axes.values()))
    columns = observations.rows.items()
    rows = xr.Dataset({name: ("row", x.to_numpy(str if name in ("series", "kind") else None)) for name, x in columns})
    if not observations.series:
        empty = dict.fromkeys(("log_likelihood", "posterior_predictive"), xr.Dataset())
        return empty | {"constant_data": rows.assign(pit=("row", np.empty(0)))}, []
    means = predictive.expected(problem, values, paths)
    simulated, some = predictive.simulated(problem, values, means, rng), spread(len(means), 400)
    transformed = predictive.pit(problem, {name: x[some] for name, x in values.items()}, means[some], rng)
    checks = [adequacy.check_series(name, transformed[own]) for name, own in observations.spans.items()]
    densities = predictive.log_densities(problem, values, means)
    groups = {
        "log_likelihood": _by_series(problem, densities.reshape(*shape, -1), axes),
        "posterior_predictive": _by_series(problem, simulated.reshape(*shape, -1), axes, reports=True),
        "observed_data": _by_series(problem, observations.rows["count"].to_numpy(), {}, reports=True),
        "constant_data": rows.assign(pit=("row", transformed)),
    }
    if (active := adequacy.active_band(problem, paths, simulated - predictive.centres(problem, means))) is not None:
        dates = {"active_date": pd.date_range(observations.start, observations.end, unit="s")}
        band = active.astype(np.float32).reshape(*shape, -1)
        groups["predictions"] = xr.Dataset({"active": ((*axes, *dates), band)}, {**axes, **dates})
        if "active" in counts.frame:
            checks += filter(None, [adequacy.check_active(problem, active, reports_by_day(counts, problem))])
    return groups, checks


def _by_chain(arrays: Mapping[str, Array], shape: tuple[int, ...]) -> dict[str, Array]:
    return {name: array.reshape(*shape, *array.shape[1:]) for name, array in arrays.items()}


def _variables(arrays: Mapping[str, np.ndarray], axes: Labels, labels: Mapping[str, Labels]) -> xr.Dataset:
    variables, coordinates = {}, dict(axes)
    for name, x in arrays.items():
        own = labels.get(name, {})
        if own and x.ndim > len(axes):
            variables[trace_name(name)] = ((*axes, *own), x.reshape(*x.shape[: len(axes)], *map(len, own.values())))
            coordinates |= own
        else:
            variables[trace_name(name)] = ((*axes, trace_name(f"{name}_index"))[: x.ndim], x)
    return xr.Dataset(variables, coordinates)


def _by_series(problem: Problem, array: np.ndarray, axes: Labels, reports: bool = False) -> xr.Dataset:
    """`reports` are stored as integers where they are counts. Levels share their series' dates, if they can."""
    variables, coordinates, dates = {}, dict(axes), problem.observations.dates.to_numpy()
    for name, rows in problem.observations.spans.items():
        whole, axis = reports and problem.unknowns.distributions[name].whole, f"{base_name(name)}_date"
        if not np.array_equal(coordinates.get(axis, dates[rows]), dates[rows]):
            axis = trace_name(f"{name}_date")
        variables[trace_name(name)] = ((*axes, axis), array[..., rows].astype(np.int64 if whole else float))
        coordinates[axis] = dates[rows]
    return xr.Dataset(variables, coordinates)


def _summary(posterior: Mapping[str, Array], derived_names: list[str]) -> pd.DataFrame:
    scalars: dict[str, Array] = {}
    for name, array in posterior.items():
        scalars |= {name: array} if array.ndim == 2 else {f"{name}[{i}]": array[:, :, i] for i in range(array.shape[2])}
    mixing = convergence(scalars)
    times = {}
    for end in ("start", "end") if "growth_rate_end" in derived_names else ():
        growth = scalars[f"growth_rate_{end}"]
        for kind, sign in (("doubling", 1), ("halving", -1))[: 1 + (np.median(growth) < 0)]:
            times[f"{kind}_time_{end}"] = np.where(
                sign * growth > 0, np.log(2) / np.maximum(sign * growth, 1e-300), np.inf
            )
            mixing.loc[f"{kind}_time_{end}"] = mixing.loc[f"growth_rate_{end}"]
    scalars = {name: scalars[name] for name in derived_names} | times | scalars
    rows = {}
    for name, array in scalars.items():
        lower, median, upper = interval(array.ravel())
        mean, sd = (array.mean(), array.std(ddof=1)) if np.isfinite(array).all() else (np.nan, np.nan)
        rows[name] = {"mean": mean, "sd": sd, "median": median, "lower": lower, "upper": upper}
    return pd.DataFrame.from_dict(rows, orient="index").join(mixing).rename_axis("name")


def rt_table(rt: Array, problem: Problem) -> pd.DataFrame:
    lower, median, upper = interval(rt)
    dates = pd.date_range(problem.observations.start, periods=rt.shape[1], unit="s")
    columns = {"date": dates, "day": np.arange(len(dates)), "median": median, "lower": lower, "upper": upper}
    return pd.DataFrame(columns | {"probability_above_1": (rt > 1).mean(axis=0)})
