"""A system's gamma delays, as the outputs that its inner kernel must give and the tables that convolve them."""

import dataclasses

import numpy as np

from epidence.compiling.machine import bound
from epidence.compiling.native import Native
from epidence.solver import convolution
from epidence.solver.generation import SIGNATURES
from epidence.solver.system import System


class Delays:
    def __init__(self, system: System) -> None:
        self.system = system
        nodes = dict.fromkeys(node for delay in system.delayed.values() for node in delay)
        column = {node: j for j, node in enumerate(nodes, len(system.outputs))}
        hidden = {f"delay:{j}": node for node, j in column.items()}
        self.inner = dataclasses.replace(system, levels={**system.levels, **hidden}, delayed={}, echoes=())
        place = {name: j for j, name in enumerate(system.outputs)}
        delays = [[place[name], *map(column.get, d), name in system.counters] for name, d in system.delayed.items()]
        delays.sort(key=lambda row: row[convolution.SHAPE : convolution.GROWTH])
        echoes = [(place[e.target], place[e.source], e.sign, e.target in system.levels) for e in system.echoes]
        self.fields = {
            "n_out": len(system.outputs),
            "n_inner": len(self.inner.outputs),
            "n_delays": len(delays),
            "n_echoes": len(echoes),
            "delays": np.array(delays, np.int64),
            "echoes": np.array(echoes, np.int64),
        }
        #: What they add to the tape, which has at least as many stages as there are days.
        self.tape_width = len(self.inner.outputs) + len(delays) if delays else 0
        self.description = f"# delays {delays} {echoes}\n" * bool(delays)

    def around(self, inner: Native, name: str, width: int) -> Native:
        """The inner kernel's `forward` or `adjoint` as that of the whole system."""
        if not self.tape_width:
            return inner
        outer = convolution.forward() if name == "forward" else convolution.adjoint()
        return bound(outer, SIGNATURES[name], convolution.RECORD, self.fields | {"inner": inner, "width": width})

    def applied(self, raw: np.ndarray) -> np.ndarray:
        """The system's outputs [day, output], from those of another solver of the inner system."""
        if not self.tape_width:
            return raw
        outer = bound(
            convolution.forward(), SIGNATURES["forward"], convolution.RECORD, self.fields | {"inner": 0, "width": 1}
        )
        out = np.empty((len(raw), len(self.system.outputs)))
        outer(0, 0, len(raw) - 1, 0, np.ascontiguousarray(raw), out, 0, 0)
        return out
