"""A function of points with its gradients, which compiled code can call by address."""

import ctypes
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numba import carray, njit
from numba.extending import is_jitted
from numpy.typing import NDArray

from epidence.compiling import deadline, meter
from epidence.compiling.native import address_of, entry_point, pointer, uncached
from epidence.compiling.threads import in_chunks

type Array = NDArray[np.float64]
type WithGradient = Callable[[Array], tuple[Any, Any]]

_DOUBLES = ctypes.POINTER(ctypes.c_double)
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_int64] * 2, *[_DOUBLES] * 3, ctypes.c_int64)
_BY_ADDRESS = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_int64] * 6)

SIGNATURE = "iipppi"


@dataclass(frozen=True)
class Target:
    """The addresses of a function and of its record, and what keeps them alive.

    The function is (record, count, points, gradients, values, 1 if the gradients are wanted), and a value is −inf
    where its point is impossible. No point's value depends on the others.
    Several threads call it at once. It cannot raise, so `check` raises any error that it has met.
    """

    function: int
    record: int
    owners: tuple[object, ...]
    check: Callable[[], None] = field(default=lambda: None)

    def __call__(self, points: Array, gradient: bool = False) -> tuple[Array, Array]:
        deadline.check()
        points = np.ascontiguousarray(points, dtype=float)
        totals, gradients, function = np.empty(len(points)), np.empty(points.shape), _BY_ADDRESS(self.function)

        def work(part: slice) -> None:
            arrays = (address_of(array[part]) for array in (points, gradients, totals))
            function(self.record, part.stop - part.start, *arrays, int(gradient))

        in_chunks(len(points), work, 64)
        meter.count(**{"gradients" if gradient else "values": len(points)})
        self.check()
        return totals, gradients

    def inside(self, function: Callable[..., float], record: np.ndarray, arrays: object, *uses: Any) -> "Target":
        """Another of the package's functions, which calls this one. Its `record` holds the addresses of `arrays`."""
        return Target(
            entry_point(function, SIGNATURE, *uses).address, address_of(record), (record, arrays, self), self.check
        )

    @classmethod
    def of(cls, function: WithGradient, size: int) -> "Target":
        """From point → (value, gradient), in Python or under `numba.njit`. Only the second can use several cores."""
        return (_from_numba if is_jitted(function) else _from_python)(function, size)


def _evaluate(function: WithGradient, point: Array) -> tuple[float, Array]:
    value, gradient = function(point)
    if np.shape(gradient) != point.shape:
        raise ValueError(f"the gradient at a point of shape {point.shape} has the shape {np.shape(gradient)}")
    return float(value), gradient


def _from_python(function: WithGradient, size: int) -> Target:
    # A function may keep state between calls, as PyTensor's do, so threads take turns.
    lock, errors = threading.Lock(), list[BaseException]()

    def callback(record: int, count: int, points: Any, gradients: Any, totals: Any, wanted: int) -> float:
        points, gradients = (np.ctypeslib.as_array(array, (count, size)) for array in (points, gradients))
        for i in range(count):
            totals[i] = -math.inf
            if errors:
                continue
            try:
                with lock, np.errstate(all="ignore"):
                    value, gradients[i] = _evaluate(function, points[i].copy())
                totals[i] = value if value < math.inf else -math.inf
            except BaseException as error:  # ctypes would print it, and go on
                errors.append(error)
        return 0.0

    def check() -> None:
        if errors:
            raise errors[0]

    entry = _CALLBACK(callback)
    return Target(ctypes.cast(entry, ctypes.c_void_p).value or 0, 0, (entry,), check)


def _from_numba(function: WithGradient, size: int) -> Target:
    failure = np.zeros(1 + size)  # 1, and then a point at which the function failed

    @njit(no_cpython_wrapper=True)
    def one(record: int, point: Any, gradient: Any) -> float:
        failed = carray(pointer(record), 1 + size, np.float64)
        try:
            value, slopes = function(point.copy())
            if len(slopes) == size:
                for j in range(size):
                    gradient[j] = slopes[j]
                total = 1.0 * value  # PyTensor's scalars are arrays
                return total if total < math.inf else -math.inf
        except Exception:  # Numba would print it, and go on
            pass
        for j in range(size):
            failed[1 + j] = point[j]
        failed[0] = 1.0
        return -math.inf

    def entry(record: int, count: int, points: Any, gradients: Any, totals: Any, wanted: int) -> float:
        points, gradients = carray(points, (count, size)), carray(gradients, (count, size))
        for i in range(count):
            totals[i] = one(record, points[i], gradients[i])
        return 0.0

    def check() -> None:
        if failure[0]:
            _evaluate(function, failure[1:].copy())
            raise RuntimeError(f"the density failed at or near {failure[1:]}")

    native = uncached(entry, SIGNATURE)
    return Target(native.address, address_of(failure), (native, failure), check)
