"""Arithmetic on vectors of floats, as LLVM instructions."""

import math
from typing import Any

from llvmlite import ir

from epidence.compiling.numba_internals import get_or_insert_function

_FLAGS = ("contract", "arcp", "nsz")
_INTRINSICS = {"min": "minnum", "max": "maxnum"}
# log 2 in two parts, the first so short that its product with an exponent is exact.
_LOG2_HIGH, _LOG2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10


def vector(width: int) -> ir.VectorType:
    return ir.VectorType(ir.DoubleType(), width)


def broadcast(builder: ir.IRBuilder, value: Any, width: int) -> Any:
    first = builder.insert_element(vector(width)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))


def apply(builder: ir.IRBuilder, op: str, *values: Any, reordering: bool = True) -> Any:
    """An operation of the model language, by its name there."""
    if op in ("add", "sub", "mul", "div", "neg"):
        return getattr(builder, "f" + op)(*values, flags=_FLAGS + ("reassoc",) * reordering)
    if op == "ge":
        return builder.uitofp(builder.fcmp_ordered(">=", *values), values[0].type)
    return _exp(builder, *values) if op == "exp" else _intrinsic(builder, _INTRINSICS.get(op, op), *values)


def _intrinsic(builder: ir.IRBuilder, name: str, *values: Any) -> Any:
    kind = values[0].type
    prototype = ir.FunctionType(kind, [kind] * len(values))
    return builder.call(get_or_insert_function(builder.module, prototype, f"llvm.{name}.v{kind.count}f64"), values)


def _exp(builder: ir.IRBuilder, x: Any) -> Any:
    """LLVM's own calls the C library once a lane. This is 2^n times Taylor's series, to the last digit or two."""
    floats, integers = x.type, ir.VectorType(ir.IntType(64), x.type.count)
    x = builder.select(builder.fcmp_ordered("<", x, floats(-750.0)), floats(-750.0), x)
    x = builder.select(builder.fcmp_ordered(">", x, floats(750.0)), floats(750.0), x)
    n = _intrinsic(builder, "rint", builder.fmul(x, floats(1 / math.log(2))))
    for part in (_LOG2_HIGH, _LOG2_LOW):
        x = _intrinsic(builder, "fmuladd", n, floats(-part), x)
    result = floats(1 / math.factorial(13))
    for power in range(12, -1, -1):
        result = _intrinsic(builder, "fmuladd", result, x, floats(1 / math.factorial(power)))
    # Two factors reach infinity and 0. Adding 2^52 leaves a whole number in a float's last bits.
    half = _intrinsic(builder, "rint", builder.fmul(n, floats(0.5)))
    for exponent in (half, builder.fsub(n, half)):
        bits = builder.bitcast(builder.fadd(exponent, floats(2.0**52 + 1023)), integers)
        result = builder.fmul(result, builder.bitcast(builder.shl(bits, integers(52)), floats))
    return result
