"""The compiled solver of one system."""

import contextlib
import hashlib
import inspect
import math
from collections.abc import Callable, Collection, Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epidence.compiling import lanes, simd
from epidence.compiling.native import Native, compiled, inline
from epidence.compiling.threads import in_chunks
from epidence.solver import batch, generation, growth
from epidence.solver.delays import Delays
from epidence.solver.loops.layout import Looped, has_loops
from epidence.solver.memory.layout import Remembering
from epidence.solver.pruning import pruned
from epidence.solver.system import System

type Array = NDArray[np.float64]

_FUNCTIONS: dict[str, Any] = {name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos")}
_FUNCTIONS |= {"zeros": np.zeros, "solve_growth": growth.solve_growth, "view": inline(lambda x: x), "WIDTH": 1}


class Kernel:
    """By default it is `looped` if it has many levels. No two different kernels have the same `forward_source`."""

    def __init__(self, system: System, looped: bool | None = None, stored: bool = True) -> None:
        self.system, self._delays = system, Delays(system)
        inner = self._delays.inner
        self._looped: Looped | None = None
        self._remembering = Remembering(inner, inner.memory, Kernel) if inner.memory else None
        if not inner.memory and (has_loops(inner) if looped is None else looped):
            # Rolling recurses, and definitions may nest to any depth.
            with contextlib.suppress(RecursionError):
                self._looped = Looped(inner, stored)
        special = self._looped or self._remembering
        self._forward_source = (
            f"# {type(special).__name__} {inner.fingerprint}\n" if special else generation.forward_source(inner)
        )
        self.forward_source = self._forward_source + self._delays.description
        self.tape_width = (special.tape_width if special else generation.tape_width(inner)) + self._delays.tape_width
        self._pruned: dict[tuple[frozenset[str], bool], Kernel] = {}
        self._entries: dict[tuple[str, int], Native] = {}

    @cached_property
    def adjoint_source(self) -> str:
        return generation.adjoint_source(self._delays.inner)

    @property
    def forward(self) -> Native:
        return self._entry("forward", 1)

    @property
    def adjoint(self) -> Native:
        return self._entry("adjoint", 1)

    @property
    def pace(self) -> Native:
        return self._entry("pace", 1)

    @property
    def has_lanes(self) -> bool:
        """Whether several draws can be solved at once. Breaks take branches, and loops use the lanes for levels."""
        return not (self.system.breaks or self._looped)

    def giving(self, outputs: Collection[str], states: bool) -> "Kernel":
        """One that may leave the other outputs at 0, and unless `states` are wanted, give those of day 0 alone.

        That is worth a kernel of its own only where it needs no compiling to speak of.
        """
        if not self._looped:
            return self
        if (key := (frozenset(outputs), states)) not in self._pruned:
            self._pruned.setdefault(key, Kernel(pruned(self.system, outputs, states), True, states))
        return self._pruned[key]

    def forward_in_lanes(self, width: int = lanes.WIDTH) -> Native:
        """As `forward`, with `width` draws alternating in every array."""
        return self._entry("forward", width)

    def adjoint_in_lanes(self, width: int = lanes.WIDTH) -> Native:
        return self._entry("adjoint", width)

    def _entry(self, name: str, width: int) -> Native:
        if (name, width) not in self._entries:
            inner = self._inner(name, width)
            self._entries.setdefault(
                (name, width), inner if name == "pace" else self._delays.around(inner, name, width)
            )
        return self._entries[name, width]

    def _inner(self, name: str, width: int) -> Native:
        if self._looped:
            return self._looped.entry(name, generation.SIGNATURES[name])
        if name == "pace":
            return _from_source(generation.pace_source(self._delays.inner), name, width)
        if self._remembering:
            return self._remembering.entry(name, width)
        return _from_source(self._forward_source if name == "forward" else self.adjoint_source, name, width)

    def solve(self, constants: Array, daily: Array, steps: int) -> tuple[Array, Array, Array]:
        """States, outputs and tape for one set of constants, at a fixed number of steps a day."""
        days = len(daily) - 1
        states, out = (np.empty((days + 1, len(self.system.states))), np.empty((days + 1, len(self.system.outputs))))
        tape = np.empty((days * steps * 4 + 1) * self.tape_width)
        self.forward(_floats(constants), _floats(daily), days, steps, states, out, tape, 1)
        return states, out, tape

    def pullback(self, constants: Array, daily: Array, steps: int, d_out: Array) -> tuple[Array, Array]:
        """The derivatives of sum(d_out × outputs) by the constants and by the daily values."""
        states, _, tape = self.solve(constants, daily, steps)
        d_constants, d_daily = np.zeros(len(constants)), np.zeros(daily.shape)
        arguments = (len(daily) - 1, steps, states, tape, _floats(d_out), d_constants, d_daily)
        self.adjoint(_floats(constants), _floats(daily), *arguments)
        return d_constants, d_daily

    def solve_batch(self, constants: Array, daily: Array, least: int = 1) -> tuple[Array, Array, NDArray[np.int64]]:
        """States, outputs and steps a day for each draw, its step halved until that changes nothing.

        A draw that cannot be solved has 0 steps.
        """
        count, days = len(constants), daily.shape[1] - 1
        constants, daily = _floats(constants), _floats(daily)
        states = np.empty((count, days + 1, len(self.system.states)))
        out = np.empty((count, days + 1, len(self.system.outputs)))
        steps = np.zeros(count)
        entry = batch.entry()
        forward, width = (self.forward_in_lanes(), lanes.WIDTH) if self.has_lanes else (self.forward, 1)
        sizes = (days, least, constants.shape[1], daily.shape[2], states.shape[2], out.shape[2])

        def work(part: slice) -> None:
            arrays = (array[part] for array in (constants, daily, states, out, steps))
            entry(forward.address, width, part.stop - part.start, *sizes, bool(self.system.memory), *arrays)

        in_chunks(count, work)
        return states, out, steps.astype(np.int64)


def _floats(array: Array) -> Array:
    return np.ascontiguousarray(array, dtype=np.float64)


def python_function(source: str, name: str, functions: Mapping[str, Any] = _FUNCTIONS) -> Callable[..., Any]:
    """Generated source as a function. Only numbers and numbered names of ours ever reach that source."""
    # Machine code is linked by name, so two kernels in one process must not share one.
    unique = f"{name}_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    namespace: dict[str, Any] = {"__name__": __name__, **functions}
    exec(source.replace(f"def {name}(", f"def {unique}(", 1), namespace)
    return namespace[unique]


def _from_source(source: str, name: str, width: int) -> Native:
    source, functions = f"{source}# {width} lanes\n", _FUNCTIONS | (lanes.functions(width) if width > 1 else {})
    return compiled(lambda: python_function(source, name, functions), generation.SIGNATURES[name], source + _called())


@cache
def _called() -> str:
    return "".join(map(inspect.getsource, (growth, lanes, simd)))
