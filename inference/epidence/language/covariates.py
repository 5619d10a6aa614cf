"""Dated columns that a model's expressions may use."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from epidence.language.document import Place
from epidence.language.priors import Array

# A covariate's symbol as it changes in time, and as the constant that it is on day 0, which [initial] sees.
COVARIATE_PREFIX, FIRST_VALUE_PREFIX = "covariate:", "covariate0:"


@dataclass(frozen=True)
class Covariate:
    """Linear between its dates, which rise. From the day after the last, it is `after`: by default, the last value."""

    name: str
    dates: tuple[dt.date, ...]
    values: tuple[float, ...]
    after: float
    place: Place
    #: For a file of day numbers, the date that stands for its day 0.
    origin: dt.date | None = None

    def at(self, start: dt.date | None, times: ArrayLike) -> Array:
        """Its values at times in days since `start`."""
        if (start := start or self.origin) is None:
            raise self.place.error(
                f'the covariate "{self.name}" has dates, so the model needs day 0',
                "Give --start DATE, or start in [defaults].",
            )
        self.check_covers(start, start)
        days = [(date - start).days for date in self.dates]
        return np.asarray(np.interp(np.asarray(times, float), [*days, days[-1] + 1], [*self.values, self.after]))

    def check_covers(self, start: dt.date, end: dt.date) -> None:
        """A fit needs it from day 0 to the window's last day."""
        if start < self.dates[0] or self.dates[-1] < end:
            needed = f"day 0, {start}" if start == end else f"the window, {start} to {end}"
            raise self.place.error(
                f'the covariate "{self.name}" runs from {self.dates[0]} to {self.dates[-1]}, so it does not cover'
                f" {needed}",
                "Add the missing dates to its file, or move --start and --end.",
            )

    @property
    def assumption(self) -> str:
        """A sentence for results that go past its last date."""
        verb = "stay at its last value," if self.after == self.values[-1] else "be"
        return f"After {self.dates[-1]}, {self.name} is assumed to {verb} {self.after:g}."
