"""A Numba type of several floats, so that a kernel's source also compiles to solve several draws at once."""

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

from epidence.compiling import simd
from epidence.compiling.numba_internals import Conversion, array_data

# Eight lanes outgrow the registers of AVX2, and are slower a draw for all but the smallest models.
WIDTH = 4


class Lanes(types.Type):
    """A number stands for itself in every lane."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"lanes{width}")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


class _View(types.Type):
    """Floats in memory, read and written `width` at a time. They need no alignment, but are faster with it."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"view{width}")


LANES = Lanes(WIDTH)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, simd.vector(kind.width))


@register_model(_View)
class _ViewModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, simd.vector(kind.width).as_pointer())


@lower_cast(types.Number, Lanes)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return simd.broadcast(builder, context.cast(builder, value, source, types.float64), target.width)


@type_callable(operator.getitem)
def _type_read(context: Any) -> Any:
    return lambda view, index: Lanes(view.width) if isinstance(view, _View) else None


@type_callable(operator.setitem)
def _type_write(context: Any) -> Any:
    return lambda view, index, value: types.none if isinstance(view, _View) else None


@lower_builtin(operator.getitem, _View, types.Integer)
def _read(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(builder.gep(values[0], [values[1]]), align=8)


@lower_builtin(operator.setitem, _View, types.Integer, types.Any)
def _write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = context.cast(builder, values[2], signature.args[2], Lanes(signature.args[0].width))
    builder.store(value, builder.gep(values[0], [values[1]]), align=8)


def _lowering(op: str) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return simd.apply(builder, op, *(context.cast(builder, x, kind, signature.return_type) for x, kind in pairs))

    return lower


def _operator(function: Any, op: str) -> None:
    @type_callable(function)
    def _(context: Any) -> Any:
        return lambda *kinds: next((kind for kind in kinds if isinstance(kind, Lanes)), None)

    for kinds in [(Lanes,)] if op == "neg" else [(Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)]:
        lower_builtin(function, *kinds)(_lowering(op))


for _name in ("add", "iadd", "sub", "mul", "truediv", "neg", "pow", "ge"):
    _operator(getattr(operator, _name), {"iadd": "add", "truediv": "div"}.get(_name, _name))


@functools.cache
def functions(width: int) -> dict[str, Any]:
    """What a kernel's source calls. `view` takes a pointer or an array whose lanes alternate."""
    kind = Lanes(width)

    def unary(op: str) -> Any:
        return intrinsic(lambda context, a: (kind(kind), _lowering(op)))

    def binary(op: str) -> Any:
        return intrinsic(lambda context, a, b: (kind(kind, kind), _lowering(op)))

    def view(context: Any, floats: Any) -> Any:
        def generate(target: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
            first = array_data(target, builder, floats, values[0]) if isinstance(floats, types.Array) else values[0]
            return builder.bitcast(first, simd.vector(width).as_pointer())

        return _View(width)(floats), generate

    found = {op: unary(op) for op in ("exp", "log", "sqrt", "sin", "cos")} | {op: binary(op) for op in ("min", "max")}
    return found | {"view": intrinsic(view), "WIDTH": width}
