"""Numba functions compiled to C entry points, cached on disk by content.

Compiled parts call one another through addresses. So the general parts compile once for every model,
a model's kernel compiles once for all data, and no cached caller can hold another model's code.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import pickle
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import compiler, serialize
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from epidence.errors import InputError
from epidence.files import cache_folder, replacing
from epidence.solver.lanes import LANES

# Arithmetic may be reordered, but NaN and infinity keep their meaning: they are how a solve fails.
OPTIONS = {"fastmath": {"contract", "reassoc", "arcp", "nsz"}, "error_model": "numpy"}
jit = numba.njit(**OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True)
inline = numba.njit(**OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)

_ARGUMENTS = {"p": types.CPointer(types.float64), "i": types.int64, "f": types.float64, "l": types.CPointer(LANES)}
_C_ARGUMENTS = {"p": ctypes.c_void_p, "i": ctypes.c_int64, "f": ctypes.c_double, "l": ctypes.c_void_p}
_loaded: dict[str, "Native"] = {}
_lock = threading.Lock()


@dataclass(frozen=True)
class Native:
    """A compiled function. Calling it releases the interpreter's lock."""

    address: int
    _entry: Any
    _owner: Any

    def __call__(self, *args: Any) -> float:
        return self._entry(*(address_of(arg) if isinstance(arg, np.ndarray) else arg for arg in args))


def address_of(array: np.ndarray) -> int:
    if not array.flags.c_contiguous:
        raise ValueError("compiled code needs contiguous arrays")
    return array.ctypes.data


def compiled(function: Callable[[], Callable[..., float]], signature: str, content: str) -> Native:
    """Compile or load. `signature` has a letter an argument: p(ointer), l(anes pointer), i(nteger) or f(loat).

    The result is a float, unless a letter after a colon says otherwise.
    `content` must hold all the source that the function depends on.
    """
    with _lock:
        if content not in _loaded:
            letters, _, result = signature.partition(":")
            arguments = tuple(_ARGUMENTS[letter] for letter in letters)
            owner: Any = CFunc(function(), (arguments, _ARGUMENTS[result or "f"]), locals={}, options=dict(OPTIONS))
            owner._cache = _Store(content + signature)
            owner.compile()
            prototype = ctypes.CFUNCTYPE(*(_C_ARGUMENTS[letter] for letter in (result or "f") + letters))
            _loaded[content] = Native(owner.address, prototype(owner.address), owner)
        return _loaded[content]


@functools.cache
def entry_point(function: Callable[..., float], signature: str, *uses: Any) -> Native:
    """One of the package's own functions. `uses` are the other modules whose compiled code it calls."""
    modules = [sys.modules[function.__module__], *uses]
    sources = [Path(str(module.__file__)).read_text(encoding="utf-8") for module in modules]
    return compiled(lambda: function, signature, "".join([function.__name__, *sources]))


class _Store:
    """Stands in for Numba's cache: one checksummed file a function, renamed into place.

    A file that is missing, damaged or cannot be written costs a compilation and nothing else.
    """

    def __init__(self, content: str) -> None:
        machine = (
            numba.__version__,
            sys.version,
            binding.get_host_cpu_name(),
            binding.get_host_cpu_features().flatten(),
        )
        key = hashlib.sha256(repr((content, machine)).encode() + Path(__file__).read_bytes()).hexdigest()
        self.path = cache_folder() / "kernels" / key[:40]

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(self.path.name.encode() + payload).digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            stored = self.path.read_bytes()
        except OSError:
            return None
        if stored[:32] != self._checksum(stored[32:]):
            return None
        context.refresh()
        return compiler.CompileResult._rebuild(context, *pickle.loads(stored[32:]))

    def save_overload(self, signature: Any, result: Any) -> None:
        payload = serialize.dumps(result._reduce())
        with contextlib.suppress(InputError), replacing(self.path) as draft:
            draft.write_bytes(self._checksum(payload) + payload)


@intrinsic
def call(context: Any, address: Any, arguments: Any) -> Any:
    """In compiled code: call the entry point at an address. Arrays are passed as pointers."""

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = []
        for position, kind in enumerate(arguments):
            value = builder.extract_value(values[1], position)
            passed.append(
                target.make_array(kind)(target, builder, value).data if isinstance(kind, types.Array) else value
            )
        prototype = ir.FunctionType(ir.DoubleType(), [value.type for value in passed])
        return builder.call(builder.inttoptr(values[0], prototype.as_pointer()), passed)

    return types.float64(types.int64, arguments), generate


@intrinsic
def pointer(context: Any, address: Any) -> Any:
    """In compiled code: an address as an untyped pointer, for `numba.carray`."""

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], ir.IntType(8).as_pointer())

    return types.voidptr(types.int64), generate


def cores() -> int:
    """The threads to use: EPIDENCE_THREADS, or else the cores that this process may run on."""
    stated = os.environ.get("EPIDENCE_THREADS", "")
    if stated.isdecimal() and int(stated) > 0:
        return int(stated)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_chunks(count: int, work: Callable[[slice], object], size: int = 128) -> None:
    """Do `work` on slices of a batch, across the cores. The slices do not depend on how many there are."""
    parts = [slice(first, min(first + size, count)) for first in range(0, count, size)]
    if len(parts) < 2 or cores() == 1:
        for part in parts:
            work(part)
        return
    list(_pool(cores(), os.getpid()).map(work, parts))


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Kept, because new threads share one core for longer than most batches last. A forked process gets its own."""
    return ThreadPoolExecutor(threads)
