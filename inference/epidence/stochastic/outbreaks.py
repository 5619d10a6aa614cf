"""What many runs say of an outbreak: the chance that it dies out, and how large it grows."""

import math
from dataclasses import dataclass

import numpy as np

from epidence.language.model import Model
from epidence.language.priors import Array
from epidence.quantities.draws import Paths
from epidence.solver.system import INFECTIONS

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)


@dataclass(frozen=True)
class Outbreaks:
    """Each run's new infections, and whether no infection is left on the last day.

    In a closed group every outbreak ends. So one has died out early only if it ended under `threshold` infections.
    """

    sizes: Array
    over: np.ndarray
    threshold: int

    @classmethod
    def of(cls, model: Model, paths: Paths) -> "Outbreaks":
        people = model.structure.people or model.compartments
        everyone = np.median(sum(paths.states[name][:, 0] for name in people))
        left = sum(paths.states[name][:, -1] for name in model.structure.infected)
        # Outbreaks with R0 near 1 reach about N^(2/3) people. That parts a few cases from a share of N.
        return cls(
            paths.outputs[INFECTIONS].sum(axis=1).round(), np.equal(left, 0), math.ceil(everyone ** (2 / 3) - 1e-6)
        )

    @property
    def died_out(self) -> np.ndarray:
        return self.over & (self.sizes < self.threshold)

    @property
    def record(self) -> dict[str, object]:
        share, large = float(self.died_out.mean()), self.sizes[self.sizes >= self.threshold]
        return {
            "runs": len(self.sizes),
            "threshold": self.threshold,
            "died_out": share,
            "died_out_se": math.sqrt(share * (1 - share) / len(self.sizes)),
            "took_off": len(large) / len(self.sizes),
            "still_going": float(1 - self.over.mean()),
            "size": _summary(self.sizes),
            "size_if_it_takes_off": _summary(large),
        }


def _summary(sizes: Array) -> dict[str, float]:
    if not len(sizes):
        return {}
    quantiles = np.quantile(sizes, QUANTILES, method="inverted_cdf")
    return {"mean": float(sizes.mean())} | {f"q{q}": float(x) for q, x in zip(QUANTILES, quantiles, strict=True)}
