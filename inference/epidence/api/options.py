"""The options of a fit, checked once and then passed on whole."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from epidence.api import inputs
from epidence.api.inputs import Changes, Reading
from epidence.files import PathLike
from epidence.posterior.problem import Problem
from epidence.posterior.window import Choices
from epidence.sampling.options import Sampling
from epidence.surveillance.counts import Counts
from epidence.surveillance.reading import Data

DYNAMICS = ("deterministic", "stochastic")


@dataclass(frozen=True)
class Options:
    """An option is a field of one of these groups, under the name that the public functions give it."""

    window: Choices
    changes: Changes
    reading: Reading
    sampling: Sampling
    prior_only: bool = False
    dynamics: str = DYNAMICS[0]

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """From a public function's `locals()`, on entry. An option that it does not offer keeps its default."""
        lists = {name: inputs.names(arguments.get(name)) for name in ("series", "vary")}
        given = {**arguments, **lists, "seed": inputs.chosen_seed(arguments.get("seed"))}

        def group[G](kind: type[G]) -> G:
            return kind(**{f.name: given[f.name] for f in dataclasses.fields(kind) if f.name in given})  # type: ignore[arg-type]

        prior_only, dynamics = bool(arguments.get("prior_only")), arguments.get("dynamics", DYNAMICS[0])
        inputs.choice("--dynamics", dynamics, DYNAMICS)
        return cls(group(Choices), group(Changes), arguments["reading"], group(Sampling), prior_only, dynamics)

    def pose(self, model: PathLike, data: Data | None) -> tuple[Problem, Counts]:
        return inputs.open_problem(inputs.open_model(model, self.changes), data, self.window, **self.reading)

    def seeded(self, seed: int) -> Self:
        return dataclasses.replace(self, sampling=dataclasses.replace(self.sampling, seed=seed))

    @property
    def of_the_problem(self) -> dict[str, Any]:
        """Those that decide the posterior, by name."""
        dynamics = {} if self.dynamics == DYNAMICS[0] else {"dynamics": self.dynamics}
        return {**vars(self.window), **vars(self.changes), **self.reading, **dynamics}

    @property
    def of_the_sampler(self) -> dict[str, Any]:
        """Those that are given, but for the seed."""
        return {name: value for name, value in vars(self.sampling).items() if name != "seed" and value is not None}
