"""Runs of the jump process, one for each draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import carray

from epidence.compiling.native import address_of, call, entry_point, pointer
from epidence.compiling.threads import in_chunks
from epidence.errors import InputError
from epidence.quantities.draws import MAX_DAYS, Draws, Paths
from epidence.solver.kernel import Array, Kernel
from epidence.solver.system import build_system
from epidence.stochastic import engine, vectors
from epidence.stochastic.engine import RECORD
from epidence.stochastic.process import EVENTS_PREFIX, Process, check_reports, process_for
from epidence.stochastic.variates import streams
from epidence.stochastic.vectors import WIDTH, floats_at, integers_at

# Above this, a float no longer holds every whole number with room to spare.
MOST_PEOPLE = 1e15


@dataclass(frozen=True)
class Runs(Paths):
    """Paths with their queues of delayed reports, which a run needs to go on."""

    queues: dict[str, Array]

    @classmethod
    def of(cls, process: Process, table: Array, outputs: Sequence[str]) -> "Runs":
        """From [run, day, variable], with the states first."""
        columns, count = list(np.moveaxis(table, 2, 0)), len(process.system.states)
        states = dict(zip(process.model.compartments, columns, strict=False))
        queues = dict(zip(process.queues, columns[len(states) : count], strict=True))
        return cls(states, dict(zip(outputs, columns[count:], strict=True)), np.ones(len(table), bool), queues)

    def take(self, index: Any, days: int | None = None) -> "Runs":
        states, outputs, queues = (
            {name: x[index, : None if days is None else days + 1] for name, x in part.items()}
            for part in (self.states, self.outputs, self.queues)
        )
        return Runs(states, outputs, self.solved[index], queues)


def check_whole(draws: Draws) -> None:
    """Refuse a start that cannot be counted in people."""
    model, initial = draws.model, draws.initial_state()
    draws.check_signs(initial)
    people = model.structure.people or model.compartments
    everyone = sum(size for name, size in initial.items() if name in people)
    if np.median(everyone) < 2 - 1e-9:
        raise InputError(
            f"{model.document.label} starts with {np.median(everyone):.3g} people, and chance needs whole ones.\n"
            "Give --population N. If its compartments are shares, write [initial] and the rates for numbers of people."
        )
    if not all(np.all(size < MOST_PEOPLE) for size in initial.values()):
        raise InputError(
            f"{model.document.label} starts with over {MOST_PEOPLE:g} in a compartment, too many to count one by one.\n"
            "Use the differential equations, or smaller units."
        )


def _follow(
    address: int, begin: int, advance: int, block: int, count: int, first: int, initial: int, counters: int,
    n_columns: int, columns: int, out: Any, failed: Any,
) -> float:  # fmt: skip
    w = carray(pointer(address), 1, RECORD)[0]
    y, wanted, states = floats_at(block), integers_at(columns), w.n_compartments + w.n_queues
    for b in range(count):
        w.counter = integers_at(counters)[b]
        call(begin, (address, block, 1, first, floats_at(initial + 8 * b * WIDTH * states)))
        for day in range(first, w.days + 1):
            for lane in range(WIDTH):
                for j in range(n_columns):
                    out[((b * WIDTH + lane) * (w.days + 1) + day) * n_columns + j] = y[wanted[j] * WIDTH + lane]
            if day < w.days:
                call(advance, (address, block, 1, day))
        for lane in range(WIDTH):
            failed[b * WIDTH + lane] = y[(w.void + 1) * WIDTH + lane]
        w.constants += 8 * WIDTH * w.n_constants
        w.daily += 8 * WIDTH * (w.days + 1) * w.n_varying
    return 0.0


def simulate(
    draws: Draws, days: int, rng: np.random.Generator, past: Runs | None = None, outputs: Sequence[str] | None = None
) -> Runs:
    """From day 0, or on from the last day of each draw's `past`. By default, with all the process's outputs."""
    if not 1 <= days <= MAX_DAYS:
        raise InputError(f"The number of days must be from 1 to {MAX_DAYS:,}, not {days:,}.")
    process, count = process_for(draws.model, tuple(draws.daily)), len(draws)
    check_whole(draws.thinned(1000))
    if outputs is None:
        check_reports(draws.model)
    outputs, names = process.outputs if outputs is None else outputs, process.system.states
    columns = np.array([*range(len(names)), *(len(names) + process.outputs.index(name) for name in outputs)])
    padded = np.arange(-(-count // WIDTH) * WIDTH) % count
    table, failed, first = np.empty((len(padded), days + 1, len(columns))), np.empty(len(padded)), 0
    if past is None:
        initial = process.initial(draws)[padded]
    else:
        held, first = {**past.states, **past.queues}, min(past.days, days)
        initial = np.column_stack([held[name][padded, first] for name in names])
    counters, pieces = streams(rng, len(padded) // WIDTH), process.pieces(draws, days)
    follow, steps = entry_point(_follow, "iiiiiiiiiipp", engine, *engine.USES), (engine.begin(), engine.advance())
    process.compile()

    def work(blocks: slice) -> None:
        space, runs = process.workspace(days, pieces), slice(blocks.start * WIDTH, blocks.stop * WIDTH)
        block, (constants, daily) = (
            vectors.aligned(process.void + 2),
            draws.take(padded[runs]).inputs(process.kernel, days),
        )
        space.record[["constants", "daily", "apart"]] = (address_of(constants), address_of(daily), 1)
        start = (address_of(block), blocks.stop - blocks.start, first, address_of(initial[runs]))
        wanted = (address_of(counters[blocks]), len(columns), address_of(columns), table[runs], failed[runs])
        follow(space.address, *(step.address for step in steps), *start, *wanted)

    in_chunks(len(counters), work, 16)
    runs = Runs.of(process, table[:count], outputs)
    if failed[:count].any():
        raise _failure(draws, runs, failed[:count], first)
    if past is not None:
        for ours, theirs in (({**runs.states, **runs.queues}, held), (runs.outputs, past.outputs)):
            for name, path in ours.items():
                path[:, : first + 1] = theirs[name][:, : first + 1]
    return runs


def solved(draws: Draws, days: int) -> Runs:
    """The differential equations' solution, in the form from which runs go on."""
    model, process = draws.model, process_for(draws.model, tuple(draws.daily))
    kernel = Kernel(build_system(model, tuple(draws.daily), {EVENTS_PREFIX + f.name: f.flux for f in model.flows}))
    states, out, _ = kernel.solve_batch(*draws.inputs(kernel, days), draws.least_steps(kernel, days))
    return Runs.of(process, np.concatenate([states, out], axis=2), kernel.system.outputs)


def _failure(draws: Draws, runs: Runs, failed: Array, first: int) -> InputError:
    """A run stays in the state in which it failed, so that shows which rate is at fault."""
    index = np.flatnonzero(failed)[:1]
    day = int(failed[index[0]])
    days = np.clip(np.arange(day + 1), first, day)
    draws.take(index).check_signs({name: path[index][:, days] for name, path in runs.states.items()})
    return InputError(
        f"{draws.model.name} cannot be simulated past day {day - 1}: in {np.count_nonzero(failed):,} of {len(failed):,}"
        " runs a rate is negative, divides by zero, is too fast or grows without bound.\nBy chance a compartment can"
        " empty altogether, so guard a division by it, as in I / max(N, 1). Rates are per day."
    )
