"""The verdict on a sample: can its intervals be trusted as this density's?"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from epidence.compiling.target import Array
from epidence.errors import listing

type Verdict = Literal["pass", "warn", "fail"]

R_HAT_PASS, R_HAT_FAIL, ESS_PASS, ESS_FAIL = 1.01, 1.05, 400, 100
DIVERGENCE_FAIL = 0.01


@dataclass(frozen=True)
class Concern:
    """What is wrong, and what to try. One whose severity is `pass` only informs."""

    kind: str
    severity: Verdict
    message: str


def verdict_of(concerns: list[Concern]) -> Verdict:
    severities = {concern.severity for concern in concerns}
    return "fail" if "fail" in severities else "warn" if "warn" in severities else "pass"


def varies(draws: Array, tolerance: float = 1e-9) -> bool:
    finite = draws[np.isfinite(draws)]
    return len(finite) > 1 and bool(np.ptp(finite) > tolerance * np.abs(finite).max())


def convergence(quantities: Mapping[str, Array]) -> pd.DataFrame:
    """ArviZ's rank-normalised R-hat and effective sample sizes, for each [chain, draw] that varies."""
    names = [name for name, draws in quantities.items() if varies(draws)]
    table = pd.DataFrame(np.nan, list(quantities), ["r_hat", "ess_bulk", "ess_tail"])
    if names:
        stacked = np.nan_to_num([quantities[name] for name in names], posinf=1e150, neginf=-1e150)
        with np.errstate(all="ignore"):
            tails = array_stats.ess(stacked, method="tail", prob=(0.05, 0.95))
            table.loc[names] = np.column_stack([array_stats.rhat(stacked), array_stats.ess(stacked), tails])
        table.loc[names] = table.loc[names].fillna({"r_hat": np.inf, "ess_bulk": 0, "ess_tail": 0})
    return table


def mixing_concerns(table: pd.DataFrame, diverging: np.ndarray) -> list[Concern]:
    concerns, ess = [], table[["ess_bulk", "ess_tail"]].min(axis=1)
    if len(apart := table["r_hat"][table["r_hat"] >= R_HAT_PASS].sort_values(ascending=False)):
        message = (
            f"The chains disagree on {listing(apart.index, 4)} (R-hat up to {apart.max():.3f}; under {R_HAT_PASS} is"
            " needed)."
            " Try more --draws. If it stays, the data allow several stories: fix one of these, or give it a firmer"
            " prior,"
            " or try --sampler smc."
        )
        concerns.append(Concern("r_hat", "fail" if apart.max() >= R_HAT_FAIL else "warn", message))
    if len(few := ess[ess <= ESS_PASS].sort_values()):
        message = (
            f"The draws of {listing(few.index, 4)} are worth as few as {few.min():.0f} independent ones"
            f" (over {ESS_PASS} are needed), so their intervals are rough. Try more --draws."
        )
        concerns.append(Concern("ess", "fail" if few.min() < ESS_FAIL else "warn", message))
    if diverging.any():
        message = (
            f"{diverging.sum():,} of {diverging.size:,} draws diverged: the sampler met a corner that it could not"
            " follow,"
            " so the tails may be wrong. Fix a parameter that the data cannot tell from another, replace very wide"
            " priors with what you know, or try --sampler smc."
        )
        concerns.append(Concern("divergences", "fail" if diverging.mean() > DIVERGENCE_FAIL else "warn", message))
    return concerns
