"""What the user, and the model, say about a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from epidence.errors import InputError
from epidence.surveillance.repair_names import REPAIRS
from epidence.surveillance.vocabulary import Kind

# Under `as_of` each row restates its date's figure. Under `report_date` it adds to it, unless its figures say not.
PUBLICATION = ("as_of", "report_date")
ROLES = ("date", "region", *PUBLICATION)


@dataclass(frozen=True)
class Measure:
    """How a series is scored: as `continuous` figures, out of `trials` (a column or a number), or `by` some strata.

    Different continuous figures for one date are `replicates`, to be averaged, or else an error.
    """

    continuous: bool = False
    trials: str | float | None = None
    by: Sequence[str] = ()
    replicates: bool = True

    @property
    def is_count(self) -> bool:
        return not (self.continuous or self.trials)


@dataclass(frozen=True)
class Request:
    """`columns` maps a series, a stratum, a series' trials or one of the `ROLES` to a header.

    `wanted` is a model's series: is each a level? `strata` are its levels. With `only_wanted`, no other is sought.
    With `subset`, levels that the model lacks are passed over.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    kinds: Mapping[str, Kind] = field(default_factory=dict)
    date_format: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    where: Mapping[str, str] = field(default_factory=dict)
    year: int | None = None
    repairs: frozenset[str] = frozenset(REPAIRS)
    wanted: Mapping[str, bool] = field(default_factory=dict)
    measures: Mapping[str, Measure] = field(default_factory=dict)
    strata: Mapping[str, Sequence[str]] = field(default_factory=dict)
    only_wanted: bool = False
    subset: bool = False

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'--decimal must be "." or ",", not "{self.decimal}".')
        for name, kind in self.kinds.items():
            allowed = ("level",) if name == "active" else ("cumulative", "per-period", "level")
            if kind not in allowed:
                raise InputError(f"--kind {name}={kind}: the kind of {name} must be {' or '.join(allowed)}.")

    def measure(self, series: str) -> Measure:
        return self.measures.get(series, Measure())

    @property
    def trials(self) -> dict[str, str]:
        """The header of each column of trials that the model names."""
        names = (measure.trials for measure in self.measures.values())
        return {name: self.columns.get(name, name) for name in names if isinstance(name, str)}

    @property
    def series(self) -> dict[str, str]:
        """The headers that the user has given for series."""
        others = {*ROLES, *self.strata, *self.trials} - set(self.wanted)
        return {name: header for name, header in self.columns.items() if name not in others}
