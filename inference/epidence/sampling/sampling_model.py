"""The PyMC model that nutpie runs: one vector of coordinates, and the compiled density.

The density arrives as data, by address, so one compiled graph serves them all.
"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numba import carray
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from epidence.compiling.native import Native, call, compiled, pointer
from epidence.compiling.pytensor_internals import jitted, numba_njit, register_funcify_default_op_cache_key
from epidence.compiling.target import SIGNATURE, Array, Target
from epidence.sampling.nutpie_internals import compiled_model


class _AtAddress(Op):
    """(point, [address of a function, address of its record]) → its value and its gradient."""

    # PyTensor's cache knows an Op by its class and these alone.
    __props__ = ("signature",)
    signature = SIGNATURE

    def make_node(self, point: Any, addresses: Any) -> Apply:
        return Apply(self, [point, addresses], [pt.dscalar(), point.type()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        totals, gradients = Target(int(inputs[1][0]), int(inputs[1][1]), ())(inputs[0][None], gradient=True)
        outputs[0][0], outputs[1][0] = np.asarray(totals[0]), gradients[0]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True, False], [False, False]]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        return [cotangents[0] * outputs[1], DisconnectedType()()]


@register_funcify_default_op_cache_key(_AtAddress)
def _as_numba(op: _AtAddress, node: Apply, **kwargs: Any) -> Any:
    @numba_njit
    def density(point: Any, addresses: Any) -> tuple[Any, Any]:
        gradient, total = np.empty(len(point)), np.empty(1)
        call(addresses[0], (addresses[1], 1, np.ascontiguousarray(point), gradient, total, 1))
        return np.asarray(total[0]), gradient

    return density


def addresses(target: Target) -> np.ndarray:
    """Followed by a count of the calls made through them, which one chain alone must add to."""
    return np.array([target.function, target.record, 0], np.int64)


@cache
def _graph() -> Native:
    """The model's log-density and gradient as nutpie calls them.

    `nutpie.compile_pymc_model` builds the same thing, but compiles it anew in every process.
    """
    where = pt.lvector("addresses")
    with pm.Model() as model:
        point = pm.Flat("point", shape=(pytensor.shared(1),))
        pm.Potential("density", _AtAddress()(point, where)[0])
    (value,) = model.value_vars
    logp = model.logp(vars=model.potentials)
    graph = jitted(pytensor.function([value, where], [logp, pt.grad(logp, value)], mode="NUMBA"))

    def logp_and_gradient(size: int, point: Any, gradient: Any, total: Any, data: int) -> int:
        given = carray(pointer(data), 3, np.int64)
        value, slopes = graph(carray(point, size), given)
        given[2] += 1
        total[0] = check = value[()]
        for j in range(size):
            gradient[j] = slopes[j]
            check += slopes[j]
        return 0 if abs(check) < np.inf else 4  # a positive code is a divergence, not a crash

    content = Path(__file__).read_text(encoding="utf-8") + pm.__version__ + pytensor.__version__
    return compiled(lambda: logp_and_gradient, "ipppi:i", content)


def for_nutpie(target: Target, start: Array) -> Any:
    """`target` is a whole log-density, the prior included."""
    return compiled_model(_graph(), addresses(target), target, start)


def gradients_taken(model: Any) -> int:
    """So far, by the chain that runs a model from `for_nutpie`. Its trace omits the search for a first step."""
    return int(model.user_data[2])
