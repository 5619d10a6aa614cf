"""A model and its observations as a likelihood over prior scores."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epidence.compiling.native import address_of
from epidence.compiling.target import Target
from epidence.language.model import Model
from epidence.language.priors import Array
from epidence.posterior import density, evaluation
from epidence.posterior.observations import Observations
from epidence.posterior.pooling import SCALES
from epidence.posterior.quantiles import quantile_table
from epidence.posterior.shares import shares_name
from epidence.posterior.unknowns import Unknowns, scale_name, scores_name, smoothness_name, steps_name, weekday_name
from epidence.quantities.draws import Draws, Setting, kernel_for
from epidence.solver.kernel import Kernel


@dataclass(frozen=True, eq=False)
class Problem:
    """`steps` is the solver's least steps a day: a draw with fast rates gets more. `refinement` multiplies them.

    A problem on part of another's rows is `like` it in its unknowns."""

    model: Model
    observations: Observations
    population: float | None
    steps: int = 2
    like: "Problem | None" = None
    refinement: int = 1

    def __reduce__(self) -> tuple[object, ...]:
        """Compiled parts hold addresses in this process, so a problem travels as its inputs."""
        return Problem, (self.model, self.observations, self.population, self.steps, self.like)

    @cached_property
    def setting(self) -> Setting:
        return Setting(self.observations.start, self.population, self.observations.baseline)

    @cached_property
    def unknowns(self) -> Unknowns:
        return self.like.unknowns if self.like else Unknowns.of(self.model, self.observations)

    @property
    def size(self) -> int:
        return len(self.unknowns.priors)

    @cached_property
    def kernel(self) -> Kernel:
        return kernel_for(self.model, tuple(self.unknowns.walks), bool(self.model.steered))

    def with_steps(self, steps: int) -> "Problem":
        return self._resolved(steps=steps)

    def halved(self) -> "Problem":
        return self._resolved(refinement=2 * self.refinement)

    def _resolved(self, **changes: Any) -> "Problem":
        """With another step, which alters nothing that is slow to work out."""
        other = dataclasses.replace(self, **changes)
        vars(other).update({name: vars(self)[name] for name in ("unknowns", "_layout") if name in vars(self)})
        return other

    def log_likelihood(self, scores: Array) -> Array:
        return self.target(scores)[0]

    def values(self, scores: Array) -> dict[str, Array]:
        """The unknowns at scores [draw, score], by name."""
        scores = np.ascontiguousarray(scores, dtype=float)
        flat = np.empty(scores.shape)
        density.values()(self.target.record, len(scores), scores, flat)
        return self.unknowns.named(flat)

    def draws(self, values: Mapping[str, Array]) -> Draws:
        return self.unknowns.draws(self.model, self.setting, values, self.observations.days)

    def _reports(self, slot: Mapping[str, int]) -> tuple[Array, list[tuple[int, int, int]], float]:
        """The density's `figures` and `series`, and the part of the log-likelihood that no unknown moves."""
        table, series, constant = self.observations.rows, [], 0.0
        figures = np.zeros((7, len(table)))
        figures[density.COUNT], figures[density.OFFSET] = table["count"], table["offset"]
        for name, own in self.observations.spans.items():
            kind, given = self.unknowns.distributions[name], self.observations.given(name)
            reports = figures[density.COUNT, own]
            figures[density.TRIALS, own] = given.get("trials", 0)
            figures[density.LEAST, own], figures[density.MOST, own] = kind.limits(reports, given)
            figures[density.FLOOR, own], figures[density.CEILING, own] = kind.span
            first = min((slot[label] for label in self.unknowns.shapes(name).values()), default=0)
            series.append((own.stop, kind.kernel().address, first))
            constant += kind.constant(reports, given)
        return figures, series, constant

    @cached_property
    def target(self) -> Target:
        """The log-likelihood."""
        fields, arrays = self._layout
        fields = fields | {"steps": max(self.steps, fields["steps"]), "refinement": self.refinement, "address": 0}
        record = np.array([tuple(fields[name] for name in density.RECORD.names or ())], density.RECORD)
        record["address"] = address_of(record)
        return Target(evaluation.log_likelihood().address, address_of(record), (record, arrays, self.observations))

    @cached_property
    def _layout(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The fields of the record that `density` reads, and the arrays whose addresses they hold."""
        system, table, unknowns = self.kernel.system, self.observations.rows, self.unknowns
        point = Draws.at_point(self.model, self.setting)
        constants, daily = (x[0] for x in point.inputs(self.kernel, self.observations.days))
        shapes = [label for name in unknowns.distributions for label in unknowns.shapes(name).values()]
        fixed = dict(zip(system.constants, constants, strict=True)) | {
            name: 0.0 for name in shapes if name not in system.constants
        }
        fixed |= unknowns.fixed
        fixed |= {label: 0.0 for label in unknowns.labels if label not in fixed}
        slot = {name: index for index, name in enumerate(fixed)}
        priors = {prior: index for index, prior in enumerate(dict.fromkeys(unknowns.priors))}
        carries = (table["kind"] == "total") & (table["series"] == table["series"].shift())
        outputs = table["series"].map({name: index for index, name in enumerate(system.outputs)})
        figures, series, constant = self._reports(slot)
        members = [
            (
                slot[name],
                slot[pool.shared],
                slot[pool.spread],
                slot[f"{scores_name(pool)}[{i}]"],
                SCALES.index(pool.scale),
            )
            for pool, names in unknowns.pools.items()
            for i, name in enumerate(names)
        ]
        walks = [
            (
                slot[name],
                slot[scale_name(name)],
                slot[f"{steps_name(name)}[0]"],
                walk.every,
                system.varying.index(name),
                slot.get(smoothness_name(name), -1),
            )
            for name, walk in unknowns.walks.items()
        ]
        weekdays = [
            (system.outputs.index(name), slot[f"{weekday_name(name)}[0]"], self.observations.start.weekday())
            for name in unknowns.weekdays
        ]
        shares = [
            (system.outputs.index(name), slot[f"{shares_name(name)}[0]"], address_of(own), *own.shape)
            for name, own in self.observations.shares.items()
        ]
        slots = [(slot[label], priors[prior]) for label, prior in zip(unknowns.labels, unknowns.priors, strict=True)]
        rows = np.column_stack([outputs, table["first"], table["last"], carries]).astype(np.int64, "C")
        lows, highs = figures[[density.LEAST, density.FLOOR]], figures[[density.MOST, density.CEILING]]
        arrays = {
            "fixed": np.array(list(fixed.values())),
            "slots": np.array(slots, np.int64),
            "tables": np.array([quantile_table(prior) for prior in priors]),
            "rows": rows,
            "runs": density.runs_of(rows, figures[density.OFFSET]),
            "safe": np.array([(lows[:, own].max(), highs[:, own].min()) for own in self.observations.spans.values()]),
            "figures": figures,
            "series": np.array(series, np.int64),
            "daily": np.ascontiguousarray(daily),
            "members": np.array(members, np.int64),
            "walks": np.array(walks, np.int64),
            "persistence": np.array([walk.persistence for walk in unknowns.walks.values()], float),
            "weekdays": np.array(weekdays, np.int64),
            "shares": np.array(shares, np.int64),
        }
        kernel = self.kernel.giving(set(table["series"]), bool(self.model.structure.overdrawing))
        fields = {
            "n": self.size,
            "n_values": len(fixed),
            "n_tables": len(priors),
            "n_rows": len(table),
            "n_runs": len(arrays["runs"]),
            "n_states": len(system.states),
            "n_compartments": len(self.model.compartments),
            "n_out": len(system.outputs),
            "n_series": len(series),
            "n_daily": daily.shape[1],
            "n_members": len(members),
            "n_walks": len(walks),
            "n_weekdays": len(weekdays),
            "n_shares": len(shares),
            "tape_width": kernel.tape_width,
            "days": self.observations.days,
            "steps": point.least_steps(self.kernel, self.observations.days),
            "guarded_days": self.observations.days if self.model.structure.overdrawing else 0,
            "pace": kernel.pace.address,
            **evaluation.solvers(kernel),
            **density.options(bool(walks), bool(weekdays or shares)),
            "constant": constant,
        } | {name: address_of(array) for name, array in arrays.items()}
        return fields, arrays
