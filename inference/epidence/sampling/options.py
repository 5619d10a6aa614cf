"""What is asked of a sampler. One object carries it from the command to the chains."""

import math
from dataclasses import dataclass

from epidence.errors import InputError, suggestion

SAMPLERS = ("nuts", "smc", "nutpie")
_FEWEST_DRAWS, _MOST_DRAWS = 50, 100_000


@dataclass(frozen=True)
class Sampling:
    """`draws` are those of each chain to begin with, or the particles of each run.

    With `enough`, NUTS stops at that effective sample size, and is held only to the limits for `fail`. `max_minutes` is
    for the whole fit, so its caller turns it into the `deadline` that the samplers obey.
    """

    seed: int
    sampler: str = "nuts"
    draws: int = 1000
    enough: float | None = None
    max_minutes: float | None = None

    def __post_init__(self) -> None:
        if self.sampler not in SAMPLERS:
            raise InputError(f'--sampler cannot be "{self.sampler}". {suggestion(self.sampler, SAMPLERS)}')
        if not _FEWEST_DRAWS <= self.draws <= _MOST_DRAWS:
            raise InputError(f"--draws must be from {_FEWEST_DRAWS:,} to {_MOST_DRAWS:,}, not {self.draws:,}.")
        if self.max_minutes is not None and not 0 < self.max_minutes < math.inf:
            raise InputError(f"--max-minutes must be a number above 0, not {self.max_minutes:g}.")
