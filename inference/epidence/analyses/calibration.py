"""Simulation-based calibration (Talts et al. 2018, Validating Bayesian inference algorithms with
simulation-based calibration): draw a truth from the prior, simulate reports, fit them, and rank the truth.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from epidence.errors import InputError
from epidence.language.priors import Array
from epidence.posterior import predictive, watchlist
from epidence.posterior.measures import with_measures
from epidence.posterior.observations import score
from epidence.posterior.prior_only import prior_scores
from epidence.posterior.problem import Problem
from epidence.posterior.samplers import sample_nuts
from epidence.quantities.draws import spread
from epidence.sampling.diagnostics import varies, verdict_of
from epidence.sampling.options import Sampling
from epidence.surveillance.counts import Counts
from epidence.surveillance.repair_names import REPAIRS
from epidence.surveillance.repairs import repaired

FORMAT = 1
RANKED_DRAWS, FAMILY_ERROR, ENOUGH = 99, 0.01, 100
LOG_LIKELIHOOD = "log_likelihood"


def simulated(
    problem: Problem, rng: np.random.Generator, likelihood: str, repairs: frozenset[str] = frozenset(REPAIRS)
) -> tuple[Array, Problem]:
    """A truth's scores, and the problem of fitting reports simulated from it, after the repairs that data get.

    `problem` scores increments, which is how reports arise. With `totals` they are fitted as totals.
    """
    truth, design = prior_scores(problem, 1, rng), problem.observations
    values, rows = problem.values(truth), design.rows
    means = predictive.expected(problem, values, problem.draws(values).solve(design.days))
    rows = rows.assign(count=predictive.simulated(problem, values, means, rng)[0])
    if rows["count"].isna().any():
        raise InputError("The model cannot be solved at this draw from its priors.")
    series, levels = {}, frozenset(rows["series"][rows["kind"] == "level"])
    for name, own in rows.groupby("series", sort=False):
        if name in levels:
            series[name] = pd.Series(own["count"].to_numpy(), own["last"])
        else:
            totals = design.baseline.get(str(name), 0.0) + np.r_[0, own["count"].cumsum()]
            series[name] = pd.Series(totals, [own["first"].iloc[0], *own["last"]])
    frame = pd.DataFrame(series).sort_index()
    frame.index = pd.Timestamp(design.start) + pd.to_timedelta(frame.index, "D")
    given = {
        name: pd.Series(x, design.dates[own]) for name, own in design.spans.items() for x in design.given(name).values()
    }
    counts = Counts(frame, levels, "the simulation", repairs=repairs, trials=given)
    counts = repaired(with_measures(problem.model, counts), warn=False)
    scored = score(counts, design.is_level, design.start, design.end, likelihood)
    observations = dataclasses.replace(scored, baseline=design.baseline, notes=(*counts.findings, *scored.notes))
    return truth, dataclasses.replace(problem, observations=observations, like=problem)


def replicate(problem: Problem, seed: int, index: int, likelihood: str, repairs: frozenset[str]) -> dict[str, Any]:
    """For each quantity, the truth's rank and whether the central 50% and 95% intervals hold it."""
    rng = np.random.default_rng([seed, index])
    truth, posed = simulated(problem, rng, likelihood, repairs)
    sample, _ = sample_nuts(posed, Sampling(int(rng.integers(2**62)), draws=200, enough=ENOUGH), lambda *_: None)
    both = np.vstack([truth, sample.flat])
    quantities = {name: x[0] for name, x in watchlist.watched(sample.problem, both[None]).items()}
    quantities[LOG_LIKELIHOOD] = np.nan_to_num(sample.problem.halved().halved().log_likelihood(both))
    found: dict[str, Any] = {
        "verdict": verdict_of(sample.concerns),
        "repairs": list(posed.observations.notes),
        "ranks": {},
        "inside_50": {},
        "inside_95": {},
    }
    for name, x in quantities.items():
        if varies(x):
            true, draws = x[0], x[1:]
            thinned = draws[spread(len(draws), RANKED_DRAWS)]
            found["ranks"][name] = int((thinned < true).sum() + rng.integers((thinned == true).sum() + 1))
            for level in (50, 95):
                found[f"inside_{level}"][name] = bool(abs(np.mean(draws < true) - 0.5) <= level / 200)
    return found


def lost(error: BaseException) -> dict[str, Any]:
    """The record of a replicate that gave no draws."""
    return {"verdict": "error", "reason": str(error), "ranks": {}, "inside_50": {}, "inside_95": {}}


def uniformity(ranks: Sequence[np.ndarray]) -> list[float]:
    """The p-value of each set of ranks, by ArviZ's test of their order statistics.

    That test is for continuous values, so each rank is put at a random place in its own share of 0 to 1.
    """
    rng = np.random.default_rng(0)
    shares = ((np.sort(own) + rng.random(len(own))) / (RANKED_DRAWS + 1) for own in ranks)
    return [float(array_stats.uniformity_test(own, method="pot_c")[0]) for own in shares]


@dataclass(frozen=True)
class Calibration:
    """`table` has a row a quantity, and `ranks` a row a replicate."""

    table: pd.DataFrame
    ranks: pd.DataFrame
    replicates: int
    failed: int
    repaired: int
    passed: bool
    conclusion: list[str]


def assess(replicates: Sequence[dict[str, Any]]) -> Calibration:
    """A fit that failed its diagnostics keeps its ranks. One that gave no draws counts as a miss of every interval."""
    ranks, count = pd.DataFrame([one["ranks"] for one in replicates]), len(replicates)
    if ranks.empty:
        raise InputError(f"No replicate could be fitted. The first failed so:\n{replicates[0]['reason']}")
    table = pd.DataFrame({"p_value": uniformity([ranks[name].dropna().to_numpy(int) for name in ranks])}, ranks.columns)
    empty = sum(one["verdict"] == "error" for one in replicates)
    for level in (50, 95):
        inside = pd.DataFrame([one[f"inside_{level}"] for one in replicates]).astype(float)
        share = table[f"coverage_{level}"] = inside.sum() / (inside.count() + empty)
        table[f"coverage_{level}_se"] = np.sqrt(share * (1 - share) / (inside.count() + empty))
    table["uniform"] = table["p_value"] > FAMILY_ERROR / len(table)
    failed = sum(one["verdict"] in ("fail", "error") for one in replicates)
    passed = bool(table["uniform"].all()) and failed <= 0.1 * count
    off = ", ".join(table.index[~table["uniform"]])
    lines = [
        f"Calibration {'passes' if passed else 'fails'}: "
        + (
            f"the ranks of {off} are not uniform"
            if off
            else f"the ranks of all {len(table)} quantities are consistent with uniform"
        )
        + f" (family-wise at {FAMILY_ERROR:.0%}, {count} replicates).",
        f"{failed} of {count} fits failed, {empty} of them without draws; all are counted, and over a tenth would"
        " fail the test.",
    ]
    if altered := sum(bool(one.get("repairs")) for one in replicates):
        lines.append(f"Repairs altered {altered} of the {count} simulated outbreaks before they were fitted.")
    if "R0" in table.index:
        lines.append(
            f"R0's 95% interval held the truth in {table['coverage_95']['R0']:.1%} ±"
            f" {table['coverage_95_se']['R0']:.1%} of them."
        )
    return Calibration(table.rename_axis("name").reset_index(), ranks, count, failed, altered, passed, lines)
