"""Machine code straight from LLVM instructions. That takes milliseconds, so it is not cached and may hold addresses."""

import ctypes
from collections.abc import Mapping
from typing import Any

import numpy as np
from llvmlite import binding, ir

from epidence.compiling.native import Native, address_of

FLOAT, INTEGER = ir.DoubleType(), ir.IntType(64)
_TYPES = {"p": (FLOAT.as_pointer(), ctypes.c_void_p), "i": (INTEGER, ctypes.c_int64), "f": (FLOAT, ctypes.c_double)}


def _prototype(signature: str) -> ir.FunctionType:
    return ir.FunctionType(FLOAT, [_TYPES[letter][0] for letter in signature])


def begin(module: ir.Module, name: str, signature: str) -> ir.IRBuilder:
    """A new function that returns a float. `signature` has a letter an argument: p(ointer), i(nteger) or f(loat)."""
    return ir.IRBuilder(ir.Function(module, _prototype(signature), name).append_basic_block())


def linked(module: ir.Module, signatures: Mapping[str, str], owners: object) -> dict[str, Native]:
    """Some of a module's functions. They keep `owners` alive."""
    target = binding.Target.from_triple(binding.get_process_triple())
    features = binding.get_host_cpu_features().flatten()
    machine = target.create_target_machine(binding.get_host_cpu_name(), features, opt=2, jit=True)
    module.triple = target.triple
    engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine)
    engine.finalize_object()
    found = {}
    for name, signature in signatures.items():
        address = engine.get_function_address(name)
        entry = ctypes.CFUNCTYPE(ctypes.c_double, *(_TYPES[letter][1] for letter in signature))(address)
        found[name] = Native(address, entry, (engine, owners))
    return found


def bound(function: Native, signature: str, layout: np.dtype, fields: Mapping[str, Any]) -> Native:
    """A function whose first argument is the address of a record, as one of its other arguments alone.

    In the record, an array or a compiled function stands as its address.
    """
    record = np.array([tuple(_plain(fields[name]) for name in layout.names or ())], layout)
    module = ir.Module()
    builder = begin(module, "bound", signature)
    callee = builder.inttoptr(INTEGER(function.address), _prototype("i" + signature).as_pointer())
    builder.ret(builder.call(callee, [INTEGER(address_of(record)), *builder.function.args]))
    return linked(module, {"bound": signature}, (function, record, fields))["bound"]


def _plain(field: Any) -> Any:
    return address_of(field) if isinstance(field, np.ndarray) else getattr(field, "address", field)
