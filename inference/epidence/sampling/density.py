"""What the samplers need of a posterior.

They work on scores, whose prior is a standard normal. `plain.PlainDensity` puts any log-density in that form.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from epidence.compiling.target import Array, Target
from epidence.errors import InputError
from epidence.sampling.diagnostics import Concern


@dataclass(frozen=True)
class Block:
    """Scores whose spread hangs on another score, `scale`, as in a hierarchy or a random walk.

    `factor` takes scores [draw, score] to the number that the model multiplies the members by. If the score `link`
    sets the correlation of each member with the next, `correlation` gives that.
    """

    scale: int
    members: slice
    factor: Callable[[Array], Array]
    link: int | None = None
    correlation: Callable[[Array], Array] = lambda scores: np.zeros(len(scores))


class Density(Protocol):
    """A subclass gives `size` and `target`. The rest is optional. `scores` are [draw, score] unless stated."""

    @property
    def size(self) -> int: ...

    @property
    def target(self) -> Target:
        """The log-likelihood of the scores, with every constant that the evidence is to hold."""
        ...

    # Its structure

    @property
    def leading(self) -> int:
        """How many scores, from the first, stand alone. The rest are effects that are mostly near 0."""
        return self.size

    @property
    def blocks(self) -> Sequence[Block]:
        """Their scales are among the leading scores, and their members among the rest."""
        return ()

    @property
    def regular(self) -> bool:
        """Whether its likelihood is bounded and any hierarchy is in `blocks`.

        If not, its peak may lie far from its mass, as in the neck of a funnel, and it may not bear flattening.
        """
        return True

    @property
    def most_gradients(self) -> float:
        """NUTS begins no retry that would pass this. Work is counted, not timed, so a seed still fixes the draws."""
        return 40e6

    # Its verdict

    def watched(self, scores: Array) -> dict[str, Array]:
        """The quantities on which chains must agree, as [chain, draw], from scores [chain, draw, score]."""
        return {f"x[{index}]": scores[:, :, index] for index in range(self.size)}

    def check(self, scores: Array) -> tuple[dict[str, Any], list[Concern]]:
        """Entries for the sample's record, and concerns. After one that fails, a `suited` density is tried."""
        return {}, []

    def impossible(self) -> Exception:
        """The error to raise if no draw from the prior has a finite likelihood."""
        return InputError(
            "The density is zero or undefined at every point tried. Check that the data are possible under the model."
        )

    # Its accuracy, if it is computed only approximately

    @property
    def effort(self) -> float:
        """Grows with the accuracy."""
        return 0

    @property
    def settings(self) -> dict[str, Any]:
        """What to record of each attempt."""
        return {}

    def workable(self, rng: np.random.Generator) -> Self:
        """Accurate enough to search the prior with."""
        return self

    def suited(self, scores: Array, least: float = 0) -> Self:
        """As cheap as is accurate at these scores, but with `least` times the present effort if that can help."""
        return self

    def guide(self, scores: Array) -> Self:
        """A cheaper form that is close enough, round these scores, to steer by."""
        return self


def log_posterior(density: Density, scores: Array) -> tuple[Array, Array]:
    """Up to a constant, with its gradient."""
    totals, gradients = density.target(scores, gradient=True)
    return totals - 0.5 * (scores**2).sum(axis=1), gradients - scores
