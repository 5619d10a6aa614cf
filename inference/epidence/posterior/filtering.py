"""A problem's likelihood when its flows are chance events, as particle filters estimate it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epidence.compiling import deadline
from epidence.compiling.native import address_of
from epidence.compiling.threads import in_chunks
from epidence.errors import InputError
from epidence.language.priors import Array
from epidence.posterior import particle_filter, predictive
from epidence.posterior.particle_filter import MEMO, SHAPES
from epidence.posterior.problem import Problem
from epidence.quantities.draws import Draws, Paths
from epidence.stochastic import engine, vectors
from epidence.stochastic.process import Process, check_model, check_reports, process_for
from epidence.stochastic.simulation import MOST_PEOPLE, check_whole
from epidence.stochastic.vectors import WIDTH

# What scoring and resampling a particle cost a day, in the engine's units of work.
_DAILY_WORK = 20
# A thread takes filters with about this many particle-days in all at a time.
_AT_ONCE = 100_000


def check_problem(problem: Problem) -> None:
    """Refuse what has no stochastic form."""
    model = problem.model
    check_model(model)
    check_reports(model)
    if model.steered:
        raise InputError(
            f"{model.name} puts its walk on infections themselves, which leaves nothing for chance to decide.\n"
            "Leave out --dynamics stochastic, or fit a model such as seir with --vary beta."
        )
    if problem.observations.likelihood == "totals":
        raise InputError(
            "--likelihood totals is only for reproducing papers' differential equations.\n"
            "With --dynamics stochastic, give --likelihood increments."
        )
    if problem.observations.shares:
        raise InputError(
            "--dynamics stochastic cannot allow for counts that are still coming in.\n"
            "Give the counts without their report dates, and an --end by which they are complete."
        )
    check_whole(Draws.at_point(model, problem.setting))


@dataclass(frozen=True)
class Filtered:
    """Log-likelihoods given the earlier days: `by_day` [draw, day] of a day's reports together, and `by_row`
    [draw, row] of each alone. `work` counts the steps taken. `paths` [draw, day, variable] has one for each draw,
    given all the reports, if they were kept.
    """

    by_day: Array
    by_row: Array
    work: float
    paths: Array

    @property
    def total(self) -> Array:
        return np.nan_to_num(self.by_day.sum(axis=1), nan=-np.inf, neginf=-np.inf)


@dataclass(frozen=True)
class Filter:
    problem: Problem

    @cached_property
    def process(self) -> Process:
        return process_for(self.problem.model, tuple(self.problem.unknowns.walks))

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self.problem.observations.rows["last"].to_numpy(), kind="stable")

    @cached_property
    def _data(self) -> dict[str, np.ndarray]:
        observations, process = self.problem.observations, self.process
        rows, figures = np.empty((len(observations.rows), 3), np.int64), np.empty((len(observations.rows), 8))
        opens = np.zeros((observations.days + 1, len(observations.series)), np.int64)
        for j, (name, span) in enumerate(observations.spans.items()):
            kind, own, given = (
                self.problem.unknowns.distributions[name],
                observations.rows[span],
                observations.given(name),
            )
            counts = own["count"].to_numpy()
            constants = [kind.constant(counts[[i]], {k: x[[i]] for k, x in given.items()}) for i in range(len(own))]
            columns = (
                counts,
                given.get("trials", 0),
                own["offset"],
                *kind.limits(counts, given),
                *kind.span,
                constants,
            )
            figures[span] = np.column_stack(np.broadcast_arrays(*columns))
            rows[span] = np.column_stack(np.broadcast_arrays(j, own["last"], kind.kernel().address))
            opens[own["first"] + 1, j] = 1
        places = [len(process.system.states) + process.outputs.index(name) for name in observations.series]
        return {"rows": rows[self._order], "figures": figures[self._order], "places": np.array(places), "opens": opens}

    @cached_property
    def pieces(self) -> int:
        return self.process.pieces(
            Draws.at_point(self.problem.model, self.problem.setting), self.problem.observations.days
        )

    def _reporting(self, values: Mapping[str, Array], count: int) -> dict[str, Array]:
        observations = self.problem.observations
        ones = Paths(
            {}, dict.fromkeys(observations.series, np.ones((count, observations.days + 1))), np.ones(count, bool)
        )
        shapes = np.zeros((count, len(observations.series), SHAPES))
        for j, name in enumerate(observations.series):
            scatter = predictive.scatter_of(self.problem, values, name)
            for k, key in enumerate(self.problem.unknowns.distributions[name].parameters):
                shapes[:, j, k] = scatter[key][:, 0]
        factors = np.stack([predictive.reported(observations, values, ones, name) for name in observations.series], 1)
        return {"factors": factors, "shapes": shapes}

    def __call__(
        self, values: Mapping[str, Array], particles: int, streams: np.ndarray, keep: bool = False
    ) -> Filtered:
        """A filter for each draw. A draw's stream fixes its result. `particles` are rounded up to whole blocks."""
        process, observations, count = self.process, self.problem.observations, len(streams)
        days, blocks, series = observations.days, -(-particles // WIDTH), len(observations.series)
        draws, depth, particles = self.problem.draws(values), days + 1 if keep else 2, blocks * WIDTH
        (constants, daily), initial = draws.inputs(process.kernel, days), process.initial(draws)
        people = initial[:, : len(draws.model.compartments)]
        possible = ((people >= -1e-9) & (people < MOST_PEOPLE)).all(axis=1)
        initial[~possible] = 0
        by_draw = self._reporting(values, count) | {
            "initial": initial,
            "counters": np.ascontiguousarray(streams, np.int64),
            "by_row": np.full((count, len(self._order)), -np.inf),
            "by_day": np.zeros((count, days + 1)),
            **({"paths": np.full((count, days + 1, process.void), np.nan)} if keep else {}),
        }
        fields = {"n_rows": len(self._order), "n_series": series, "n_particles": particles, "depth": depth}
        fields |= {"begin": engine.begin().address, "advance": engine.advance().address}
        entry, data, pieces, work = particle_filter.entry(), self._data, self.pieces, list[int]()
        process.compile()

        def run(part: slice) -> None:
            space = process.workspace(days, pieces, series)
            space.record[["constants", "daily"]] = (address_of(constants[part]), address_of(daily[part]))
            arrays = data | {name: array[part] for name, array in by_draw.items()}
            arrays |= {name: np.empty(particles) for name in ("weights", "before", "logs")}
            arrays |= {
                "particles": vectors.aligned(depth, blocks, process.void + 2 + series),
                "parents": np.zeros((depth, particles), np.int64),
                "memo": np.zeros(2 * MEMO + 1 + SHAPES),
            }
            own = fields | {name: address_of(x) for name, x in arrays.items()} | {"count": part.stop - part.start}
            record = np.array(
                [tuple(own.get(n, 0) for n in particle_filter.RECORD.names or ())], particle_filter.RECORD
            )
            entry(address_of(record), space.address)
            work.append(int(space.record["work"][0]))

        deadline.check()
        in_chunks(count, run, int(np.clip(_AT_ONCE // (particles * days), 1, 64)))
        by_draw["by_day"][~possible, 0] = -np.inf
        total = sum(work) + _DAILY_WORK * count * particles * days
        return Filtered(
            by_draw["by_day"], by_draw["by_row"][:, np.argsort(self._order)], total, by_draw.get("paths", np.empty(0))
        )
