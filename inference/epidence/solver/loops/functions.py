"""The machine code of a looped model: steps of classical Runge–Kutta with their exact adjoint, and daily blocks.

`sums` holds the states and then the counters. Those states that the equations read come first, there and in each
stage's frame. The frames are the tape.
"""

from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

from llvmlite import ir

from epidence.compiling.lanes import WIDTH
from epidence.compiling.machine import FLOAT, begin, linked
from epidence.compiling.native import Native
from epidence.language.expression import SWITCH_TIME, TIME, ZERO
from epidence.solver.loops.emission import Emitter
from epidence.solver.loops.grouping import FRAME, TABLE, Block, Vector
from epidence.solver.loops.instructions import Code

# Each stage's time in its step, its weight, and how far the next stage reaches along it.
_TIMES, _WEIGHTS, _REACHES = (0.0, 0.5, 0.5, 1.0), (1 / 6, 1 / 3, 1 / 3, 1 / 6), (0.5, 0.5, 1.0)


class Functions:
    def __init__(self, emitter: Emitter, frame: int) -> None:
        self.emitter, self.frame, self.states = emitter, frame, emitter.grouper.states
        self.module, self.signatures = ir.Module(), dict[str, str]()
        self.times = [(slot, node) for slot, node in enumerate(emitter.grouper.slots) if node in (TIME, SWITCH_TIME)]

    def linked(self) -> dict[str, Native]:
        return linked(self.module, self.signatures, self.emitter)

    def add_daily(self, name: str, block: Block, reverse: bool) -> None:
        """(frame, table, results, t), and d_<name>: (frame, table, d_results, d_frame, d_table, d_sums, t)."""
        code, (frame, table, results, t) = self._begin(name, "pppf")
        self._set_time(code, table, t, t)
        self.emitter.forward(code, block, frame, table, partial(code.store, results))
        code.builder.ret(FLOAT(0))
        if not reverse:
            return
        code, (frame, table, d_results, d_frame, d_table, d_sums, t) = self._begin(f"d_{name}", "ppppppf")
        self._set_time(code, table, t, t)
        areas, d_areas = {FRAME: frame, TABLE: table}, {FRAME: d_frame, TABLE: d_table}
        self.emitter.reverse(code, block, areas, d_areas, block.results, partial(code.load, d_results))
        self._copy(code, [d_sums, d_frame], d_sums)
        code.builder.ret(FLOAT(0))

    def add_steps(self, block: Block) -> None:
        """(first frame, table, sums, begin, h, steps, the floats from one step's frames to the next's)."""
        code, (tape, table, sums, start, h, steps, stride) = self._begin("steps", "pppffii")
        length, read = code.everywhere(h), dict(zip(block.results, self.states, strict=False))
        still = {target for target, formula in block.formulas if formula is ZERO}
        self._copy(code, [sums], tape)

        def step(index: Any, carried: Sequence[Any]) -> list[Any]:
            frames = [*(code.at(carried[0], stage * self.frame) for stage in range(4)), code.at(carried[0], stride)]

            def advance(stage: int, vector: Vector, i: Any, slope: Any) -> None:
                change = code.times(
                    code.times(_REACHES[stage] if vector in read and stage < 3 else _WEIGHTS[stage], length), slope
                )
                if vector not in read:
                    return None if vector in still else code.store(sums, vector, i, change, adding=True)
                y = [code.load(frame, vector, i) for frame in frames[: 4 if stage == 3 else 1]]
                reached = code.sum(y[0], change)
                if stage == 3:
                    # The earlier stages' states hold their slopes.
                    gains = code.sum(code.sum(y[1], y[3]), code.times(2.0, y[2]))
                    reached = code.sum(reached, code.times(1 / 3, code.sum(gains, code.times(-4.0, y[0]))))
                code.store(frames[stage + 1], vector, i, reached)

            for stage in range(4):
                self._stage_time(code, table, start, h, index, stage)
                self.emitter.forward(code, block, frames[stage], table, partial(advance, stage))
            return [frames[4]]

        self._copy(code, code.each(steps, step, [tape]), sums)
        code.builder.ret(FLOAT(0))

    def add_adjoint(self, block: Block, seeded: Collection[Vector]) -> None:
        """(first frame, table, d_sums, room for four frames' derivatives, d_table, begin, h, steps)."""
        code, (tape, table, d_sums, room, d_table, start, h, steps) = self._begin("d_steps", "pppppffi")
        length, read = code.everywhere(h), set(block.results[: len(self.states)])
        d_frames = [code.at(room, stage * self.frame) for stage in range(4)]

        def seed(stage: int, vector: Vector, i: Any) -> Any:
            terms = [(_WEIGHTS[stage], d_sums)]
            terms += [(_REACHES[stage], d_frames[stage + 1])] if stage < 3 and vector in read else []
            return code.sum(*(code.times(code.times(share, length), code.load(at, vector, i)) for share, at in terms))

        def step(done: Any, _: Any) -> None:
            index = code.builder.sub(steps, code.index(done, 1, 1))
            for stage in range(3, -1, -1):
                self._stage_time(code, table, start, h, index, stage)
                areas = {FRAME: code.at(tape, code.scaled(index, 4 * self.frame, stage * self.frame)), TABLE: table}
                d_areas = {FRAME: d_frames[stage], TABLE: d_table}
                self.emitter.reverse(code, block, areas, d_areas, seeded, partial(seed, stage))
            self._copy(code, [d_sums, *d_frames], d_sums)

        code.each(steps, step)
        code.builder.ret(FLOAT(0))

    def _begin(self, name: str, signature: str) -> tuple[Code, Sequence[Any]]:
        builder, self.signatures[name] = begin(self.module, name, signature), signature
        for argument, letter in zip(builder.function.args, signature, strict=True):
            argument.attributes.update(["noalias"] * (letter == "p"))
        return Code(builder), builder.function.args

    def _copy(self, code: Code, sources: Sequence[Any], target: Any) -> None:
        """The sum of some areas' states."""
        states = Vector(FRAME, 0, self.emitter.grouper.width)

        def body(i: Any, _: Any) -> None:
            code.store(target, states, i, code.sum(*(code.load(source, states, i) for source in sources)))

        code.each(states.size // WIDTH, body)

    def _stage_time(self, code: Code, table: Any, start: Any, h: Any, step: Any, stage: int) -> None:
        builder = code.builder
        times = (builder.fadd(builder.sitofp(step, FLOAT), FLOAT(part)) for part in (_TIMES[stage], 0.5))
        self._set_time(code, table, *(builder.fadd(start, builder.fmul(time, h)) for time in times))

    def _set_time(self, code: Code, table: Any, t: Any, middle: Any) -> None:
        for slot, node in self.times:
            code.builder.store(t if node is TIME else middle, code.at(table, slot))
