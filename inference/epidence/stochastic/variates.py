"""Random numbers in compiled code.

The generator is SplitMix64, which hashes a counter. So its whole state is one integer, lanes draw at once, and a
stream is fixed by where its counter starts, whichever thread runs it.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from epidence.compiling.native import inline, jit
from epidence.stochastic.vectors import FLOATS, LANES, WIDTH

_INTEGER = ir.IntType(64)
_INTEGERS = ir.VectorType(_INTEGER, WIDTH)
_STRIDE, _MIXERS = 0x9E3779B97F4A7C15, ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))
_ONE, _ROOT_HALF, _BITS_OF_4096 = (int(np.float64(x).view(np.int64)) for x in (1, math.sqrt(0.5), 4096))
_LOG_2 = math.log(2)


def streams(rng: np.random.Generator, count: int) -> np.ndarray:
    """Where that many counters start."""
    return rng.integers(1 << 62, size=count)


def _all(kind: Any, value: float) -> Any:
    return kind([value] * WIDTH if isinstance(kind, ir.VectorType) else value)


def _mixed(builder: Any, x: Any) -> Any:
    for shift, factor in _MIXERS:
        x = builder.mul(builder.xor(x, builder.lshr(x, _all(x.type, shift))), _all(x.type, factor))
    return builder.xor(x, builder.lshr(x, _all(x.type, 31)))


@intrinsic
def _bits(context: Any, counter: Any) -> Any:
    """53 of them."""

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.lshr(_mixed(builder, builder.mul(values[0], _INTEGER(_STRIDE))), _INTEGER(11))

    return types.int64(types.int64), generate


@intrinsic
def _uniform_pairs(context: Any, counter: Any) -> Any:
    """Two uniforms a lane, of 32 bits each and never 0 or 1, from the next WIDTH counts."""

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_INTEGERS(None), builder.mul(values[0], _INTEGER(_STRIDE)), ir.IntType(32)(0))
        spread = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))
        bits = _mixed(builder, builder.add(spread, _INTEGERS([lane * _STRIDE % 2**64 for lane in range(WIDTH)])))
        pair = []
        for placed in (builder.lshr(bits, _all(_INTEGERS, 12)), builder.shl(bits, _all(_INTEGERS, 20))):
            fraction = builder.and_(placed, _all(_INTEGERS, (2**32 - 1) << 20))
            above_1 = builder.bitcast(builder.or_(fraction, _all(_INTEGERS, _ONE | 1 << 19)), FLOATS)
            pair.append(builder.fsub(above_1, _all(FLOATS, 1.0)))
        return target.make_tuple(builder, signature.return_type, pair)

    return types.UniTuple(LANES, 2)(types.int64), generate


@intrinsic
def _split(context: Any, x: Any) -> Any:
    """The power of 2 and the factor, from √½ to √2, whose product is a positive x."""

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        shifted = builder.add(builder.bitcast(values[0], _INTEGERS), _all(_INTEGERS, _ONE - _ROOT_HALF))
        # Numba lets LLVM reorder this subtraction too, so the usual offset of 2^52 would cost every digit.
        exponent = builder.shl(builder.lshr(shifted, _all(_INTEGERS, 52)), _all(_INTEGERS, 40))
        biased = builder.bitcast(builder.or_(exponent, _all(_INTEGERS, _BITS_OF_4096)), FLOATS)
        power = builder.fsub(biased, _all(FLOATS, 4096.0 + 1023))
        factor = builder.add(builder.and_(shifted, _all(_INTEGERS, 2**52 - 1)), _all(_INTEGERS, _ROOT_HALF))
        return target.make_tuple(builder, signature.return_type, [power, builder.bitcast(factor, FLOATS)])

    return types.UniTuple(LANES, 2)(LANES), generate


@inline
def wait_and_pick(counter: int) -> tuple[Any, Any]:
    """A standard exponential and a uniform in each lane. The C library's log does not vectorise; this errs by 1e-9."""
    first, pick = _uniform_pairs(counter)
    power, factor = _split(first)
    s = (factor - 1.0) / (factor + 1.0)
    q = s * s
    return -_LOG_2 * power - s * (2.0 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7 + q * (2 / 9))))), pick


@inline
def uniform(counter: int) -> float:
    return _bits(counter) * 2.0**-53


@jit
def poisson(mean: float, counter: int) -> tuple[float, int]:
    """A draw, and the counter after it. Large means use Hörmann's transformed rejection with squeeze, PTRS."""
    if mean < 10:
        left, count = uniform(counter), 0.0
        if left > 1 - mean:
            term = math.exp(-mean)
            while left > term > 0:
                left, count = left - term, count + 1
                term *= mean / count
        return count, counter + 1
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v, counter = uniform(counter) - 0.5, uniform(counter + 1), counter + 2
        edge = 0.5 - abs(u)
        count = np.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v * (b - 2) <= 0.9277 * (b - 2) - 3.6224:
            return count, counter
        if count >= 0 and (edge >= 0.013 or v <= edge):
            hat = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            if math.log(hat) <= count * math.log(mean) - mean - math.lgamma(count + 1):
                return count, counter
