"""All that we use of Numba beyond its documented interface. pyproject.toml bounds it to the versions tested.

Numba's own cache is keyed on a source file's date and cannot hold generated functions, so ours takes its place.
"""

import contextlib
import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import compiler, serialize
from numba.core.ccallback import CFunc
from numba.core.cgutils import get_or_insert_function as get_or_insert_function
from numba.core.codegen import CPUCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typeconv import Conversion as Conversion

from epidence.errors import InputError
from epidence.files import cache_folder, replacing


def c_function(function: Callable[..., Any], signature: Any, options: Mapping[str, Any], content: str | None) -> Any:
    """As `numba.cfunc`, but kept on disk under `content`, if there is any."""
    made: Any = CFunc(function, signature, locals={}, options=dict(options))
    if content is not None:
        made._cache = _Store(content)
    with global_compiler_lock, _private_helpers():
        made.compile()
    return made


@contextlib.contextmanager
def _private_helpers() -> Iterator[None]:
    """Have a function call its own copies of its helpers.

    Otherwise it calls the copies that the process compiled first, which are optimised apart and round differently. A
    seed would then give other draws on the run that compiles than on those that use the cache.
    """
    optimise = CPUCodeLibrary._optimize_final_module

    def privately(library: Any) -> None:
        for function in library._final_module.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.internal
        optimise(library)

    CPUCodeLibrary._optimize_final_module = privately
    try:
        yield
    finally:
        CPUCodeLibrary._optimize_final_module = optimise


def array_data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """While generating code: the pointer to an array's first element."""
    return context.make_array(kind)(context, builder, array).data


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
