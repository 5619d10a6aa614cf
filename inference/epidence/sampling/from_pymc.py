"""A PyMC model, for the samplers."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_fn
from pymc.pytensorf import join_nonshared_inputs
from pytensor.compile import SharedVariable
from pytensor.graph import graph_inputs, graph_replace, rewrite_graph
from pytensor.graph.rewriting.basic import MergeOptimizer

from epidence.compiling.pytensor_internals import jitted
from epidence.compiling.target import Array, Target
from epidence.errors import InputError, listing
from epidence.sampling.plain import PlainDensity

_PRIOR_DRAWS = 200


def pymc_density(model: pm.Model, seed: int) -> PlainDensity:
    """Points are the model's transformed variables, end to end, and `named` gives its variables and deterministics.

    The model's data are taken as they stand now. The evidence has a meaning only if every prior is proper.
    """
    if discrete := [model.values_to_rvs[value].name for value in model.discrete_value_vars]:
        raise InputError(
            f"{listing(discrete)}: a discrete unknown has no gradient. Sum it out, or use pm.sample."
            " If it stands for missing observations, leave those out."
        )
    if not model.free_RVs:
        raise InputError("The PyMC model has nothing to estimate. Give it a variable that is not observed.")
    variables = [*model.free_RVs, *model.deterministics]
    start = _start(model, seed)
    point, *outputs = with_gradient(model)
    # PyMC's `compile` turns a parameter outside its range into −inf, where PyTensor's would raise.
    log_density = jitted(pm.compile([point], outputs, mode="NUMBA"))
    expand = evaluator(model, model.replace_rvs_by_values(variables))

    def named(points: Array) -> dict[str, Array]:
        return dict(zip((variable.name for variable in variables), expand(points), strict=True))

    centre, scale = _reach(model, start, seed)
    return PlainDensity(Target.of(log_density, len(centre)), centre, scale, named)


def with_gradient(model: pm.Model) -> tuple[Any, Any, Any]:
    """The graphs of a point, its log-density and its gradient."""
    (logp,), point = _of_one_point(model, [model.logp()])
    # Each observed variable has its own copy of what they share, and each copy would get its own derivative.
    logp = rewrite_graph(logp, include=(), custom_rewrite=MergeOptimizer())
    return point, logp, pt.grad(logp, point)


def evaluator(model: pm.Model, graphs: Sequence[Any]) -> Callable[[Array], list[Array]]:
    """From points [draw, n] to each graph of the model's value variables, with the draws along its first axis."""
    outputs, point = _of_one_point(model, graphs)
    # A few thousand calls take less time in Python than compiling them would.
    function = pm.compile([point], outputs, mode="FAST_COMPILE", on_unused_input="ignore")
    return lambda points: [np.array(column) for column in zip(*map(function, points), strict=True)] if graphs else []


def _of_one_point(model: pm.Model, graphs: Sequence[Any]) -> tuple[list[Any], Any]:
    joined, point = join_nonshared_inputs(_start(model), list(graphs), model.value_vars)
    data = [own for own in graph_inputs(joined) if isinstance(own, SharedVariable)]
    return graph_replace(joined, {own: pt.constant(own.get_value()) for own in data}, strict=False), point


def _start(model: pm.Model, seed: int = 0) -> dict[str, Array]:
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        return make_initial_point_fn(model=model)(seed)


def _reach(model: pm.Model, start: dict[str, Array], seed: int) -> tuple[Array, Array]:
    """The prior's median and width. Where it cannot be drawn from, as when it is flat, PyMC's start and 1."""

    def joined(point: dict[str, Array]) -> Array:
        return np.concatenate([point[value.name] for value in model.value_vars], axis=None)

    centre, scale = joined(start), np.ones(len(joined(start)))
    with contextlib.suppress(NotImplementedError), np.errstate(all="ignore"):
        draw = make_initial_point_fn(model=model, overrides=dict.fromkeys(model.free_RVs, "prior"))
        draws = [joined(draw(int(own))) for own in np.random.default_rng(seed).integers(2**31, size=_PRIOR_DRAWS)]
        low, middle, high = np.quantile(draws, [0.16, 0.5, 0.84], axis=0)
        usable = np.isfinite(high - low) & (high > low)
        centre, scale = np.where(usable, middle, centre), np.where(usable, (high - low) / 2, scale)
    return centre, scale
