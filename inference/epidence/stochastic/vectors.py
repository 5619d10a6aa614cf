"""What compiled code needs, beyond arithmetic, to follow eight runs at once in SIMD lanes."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from epidence.compiling.lanes import Lanes

#: Each event waits for the one before it, so more lanes than the processor's own keep it busier.
WIDTH = 8
LANES = Lanes(WIDTH)
#: The bytes of one variable in all its lanes. Loads need addresses that are multiples of this.
BYTES = 8 * WIDTH

FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)


def aligned(*shape: int) -> np.ndarray:
    """Zeros of shape [*shape, lane]."""
    size = math.prod(shape) * WIDTH
    spare = np.zeros(size + WIDTH)
    first = -spare.ctypes.data % BYTES // 8
    return spare[first : first + size].reshape(*shape, WIDTH)


def _pointer_to(kind: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], target.get_value_type(signature.return_type))

    return intrinsic(lambda context, address: (types.CPointer(kind)(types.int64), generate))


lanes_at, floats_at, integers_at = map(_pointer_to, (LANES, types.float64, types.int64))


@intrinsic
def choose(context: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `test` is above 0. A NaN in the value not chosen does no harm."""

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", values[0], FLOATS(None)), values[1], values[2])

    return LANES(LANES, LANES, LANES), generate


@intrinsic
def if_at_least(context: Any, a: Any, b: Any, value: Any) -> Any:
    """`value` where a ≥ b, and else 0. It takes half as long as multiplying by the comparison."""

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">=", *values[:2]), values[2], FLOATS(None))

    return LANES(LANES, LANES, LANES), generate


@intrinsic
def some(context: Any, test: Any) -> Any:
    """Whether any lane is above 0."""

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", values[0], FLOATS(None)), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(LANES), generate
