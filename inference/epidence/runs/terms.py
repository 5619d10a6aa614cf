"""The finished fit of a PyMC model, with its author's own parameters and observed terms."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from pymc.printing import str_for_dist

from epidence.language.priors import Array
from epidence.posterior.extension import Extension, ExtensionDensity
from epidence.posterior.pymc_model import reported_name
from epidence.posterior.unknowns import trace_name
from epidence.quantities.derived import MEANINGS, reproduction_numbers, stored_name
from epidence.runs import adequacy
from epidence.runs.conclusion import Additions, Labels, assemble
from epidence.runs.result import Result
from epidence.sampling.from_pymc import evaluator
from epidence.sampling.sample import Sample

_PRIOR_DRAWS = 1000


def conclude_extension(sample: Sample[ExtensionDensity], seed: int) -> Result:
    density, extension = sample.density, sample.density.extension
    model, problem, points = extension.model, extension.problem, density.points(sample.flat)
    named, draws, unknowns = density.named(points), extension.draws(points), problem.unknowns
    ours = {name: trace_name(stored_name(problem.model, name)) for name in (*unknowns.scalars, *unknowns.vectors)}
    series = {reported_name(name) for name in problem.observations.series}
    terms = [variable for variable in model.observed_RVs if variable.name not in series]
    free = [variable for variable in model.free_RVs if variable.name not in ours.values()]
    known = {*ours.values(), *map(trace_name, unknowns.members)}

    def label(name: str) -> str:
        return stored_name(problem.model, name).replace("/", "_") + "_term" * (name in problem.observations.series)

    def by_row(variables: Sequence[Any], arrays: Sequence[Array]) -> dict[str, Array]:
        return {label(v.name): np.reshape(x, (len(points), -1)) for v, x in zip(variables, arrays, strict=True)}

    densities = evaluator(model, model.logp(vars=[*terms, *free], jacobian=False, sum=False))(points)
    observed = {label(term.name): np.ravel(model.rvs_to_values[term].eval()) for term in terms}
    simulated, rng = dict[str, Array](), np.random.default_rng([seed, 2])
    for term in terms:
        with contextlib.suppress(NotImplementedError):  # a distribution of the user's own may not say how
            simulated |= by_row([term], [_simulated(model, term, named, rng)])
    additions = Additions(
        groups={
            "posterior": {label(name): _flattened(x) for name, x in named.items() if name not in known},
            "log_prior": {name: x.sum(axis=1) for name, x in by_row(free, densities[len(terms) :]).items()},
            "log_likelihood": by_row(terms, densities[: len(terms)]),
            "posterior_predictive": simulated,
        },
        observed=observed,
        labels={label(name): own for name in (*named, *(term.name for term in terms)) if (own := _labels(model, name))},
        checks=tuple(adequacy.check_series(name, _pit(observed[name], x, rng)) for name, x in simulated.items()),
        prior=_prior(extension, rng, label),
        record={
            "parameters": {label(variable.name): _prior_text(variable) for variable in free},
            "terms": [label(variable.name) for variable in (*terms, *model.potentials)],
        },
    )
    values = {name: named[stored] for name, stored in ours.items()}
    result = assemble(sample, problem, values, draws, extension.solution.counts, seed, additions)
    if extension.solves > 1:
        result.record["flags"]["solves"] = (
            f"The PyMC model solves {extension.solves} epidemics. The reproduction numbers, the other derived numbers"
            " and the figures are those of the first that was built."
        )
    if not additions.prior:
        for key in ("log_evidence", "log_evidence_se", "log_evidence_method"):
            result.record.pop(key, None)
        result.record["flags"]["evidence"] = "There is no evidence: a prior is flat, or cannot be drawn from."
    return result


def _labels(model: pm.Model, name: str) -> Labels:
    """A variable's dimensions and their coordinates, if the model names them all."""
    found = {}
    for dimension in model.named_vars_to_dims.get(name, ()):
        if dimension is None:
            return {}
        given = model.coords[dimension]
        index = pd.RangeIndex(int(model.dim_lengths[dimension].eval())) if given is None else pd.Index(given)
        # netCDF holds numbers, times and text, and a dimension must not have the name of a variable in the trace.
        plain = isinstance(index.dtype, np.dtype) and index.dtype.kind in "iufM"
        taken = dimension in (*MEANINGS, "R0", *model.named_vars)
        found[trace_name(dimension) + "_index" * taken] = index.to_numpy() if plain else np.array(list(map(str, index)))
    return found if len(found) == model[name].ndim else {}


def _flattened(draws: Array) -> Array:
    return np.asarray(draws, float).reshape(len(draws), -1) if draws.ndim > 1 else np.asarray(draws, float)


def _prior_text(variable: Any) -> str:
    return str_for_dist(variable, "plain", include_params=True).partition(" ~ ")[2]


def _simulated(model: pm.Model, term: Any, named: dict[str, Array], rng: np.random.Generator) -> Array:
    seed = int(rng.integers(2**31))
    draw = pm.compile(model.free_RVs, term, random_seed=seed, mode="FAST_COMPILE", on_unused_input="ignore")
    return np.array(
        [draw(*point) for point in zip(*(named[variable.name] for variable in model.free_RVs), strict=True)]
    )


def _pit(observed: Array, simulated: Array, rng: np.random.Generator) -> Array:
    below, up_to = (simulated < observed).sum(axis=0), (simulated <= observed).sum(axis=0)
    return (below + rng.random(len(observed)) * (up_to - below + 1)) / (len(simulated) + 1)


def _prior(extension: Extension, rng: np.random.Generator, label: Any) -> dict[str, Array]:
    """Draws of the single unknowns and of the reproduction numbers. Empty if the prior cannot be drawn from."""
    scalars = [variable for variable in extension.model.free_RVs if variable.ndim == 0]
    try:
        wanted = [*extension.node.inputs, *extension.model.free_RVs]
        constants, daily, *values = pm.draw(wanted, _PRIOR_DRAWS, random_seed=rng, mode="FAST_COMPILE")
    except NotImplementedError:
        return {}
    draws = extension.draws_from(constants, daily)
    numbers = reproduction_numbers(draws, draws.solve(extension.problem.observations.days, strict=False))
    drawn = dict(zip(extension.model.free_RVs, values, strict=True))
    return numbers | {label(variable.name): drawn[variable] for variable in scalars}
