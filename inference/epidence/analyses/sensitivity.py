"""Which parameters move an outcome: partial rank correlations, and elasticities."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.stats import qmc, rankdata

from epidence.analyses import outcomes
from epidence.errors import InputError, suggestion
from epidence.language.model import ReproductionNumber
from epidence.language.priors import Array
from epidence.quantities import derived, reproduction
from epidence.quantities.draws import Draws

_OVER_TIME = ("attack_rate", "cumulative_cases", "active_cases", "peak")


def latin_hypercube(ranges: Mapping[str, tuple[float, float]], samples: int, seed: int) -> dict[str, Array]:
    unit = qmc.LatinHypercube(len(ranges), rng=seed).random(samples)
    return {
        name: low + (high - low) * column for (name, (low, high)), column in zip(ranges.items(), unit.T, strict=True)
    }


def from_posterior(draws: Draws, over_time: bool) -> tuple[dict[str, Array], list[str]]:
    """The parameters that differ between draws, and notes on any that cannot stand as they are."""
    daily = draws.daily if over_time else {}
    values = dict(draws.values) | {name: path.mean(axis=1) for name, path in daily.items()}
    # A pool's shared value and spread act only through its levels.
    values = {
        name: x for name, x in values.items() if name not in (*draws.model.copies, *outcomes.spreads(draws.model))
    }
    design: dict[str, Array] = {}
    notes = [f"{name} changes by day: its mean over the window stands for it." for name in daily]
    for name, x in values.items():
        orders = (rankdata(x), rankdata(-x))
        twins = [other for other, y in design.items() if any((rankdata(y) == order).all() for order in orders)]
        if np.ptp(x) > 0 and twins:
            notes.append(f"{name} follows from {twins[0]}, which stands for both.")
        elif np.ptp(x) > 0:
            design[name] = x
    return design, notes


def output_of(draws: Draws, output: str, days: int, curve: str | None) -> Array:
    model, name = draws.model, output.replace("-", "_")
    if name in model.reproduction:
        draws.check_signs(draws.initial_state())
        return reproduction.named_number(draws, model.reproduction[name])
    if name not in _OVER_TIME:
        raise InputError(f'--output cannot be "{output}". {suggestion(output, [*model.reproduction, *_OVER_TIME])}')
    parts = []
    for first in range(0, len(draws), 2000):
        part = draws.take(slice(first, first + 2000))
        paths = part.solve(days)
        if name == "attack_rate":
            parts.append(derived.attack_rate(model, paths))
        elif name == "peak":
            parts.append(outcomes.followed(part, paths, curve)[1].max(axis=1))
        elif name == "active_cases":
            parts.append(outcomes.followed(part, paths, None)[1][:, -1])
        else:
            totals = outcomes.totals(part, paths)
            if "confirmed" not in totals:
                derived.check_people(model)
            parts.append(totals["confirmed" if "confirmed" in totals else "infections"])
    return np.concatenate(parts)


def prcc(design: Mapping[str, Array], output: Array) -> pd.DataFrame:
    """Each parameter's rank correlation with the output, given all the others, with Fisher's 95% interval."""
    size, count = len(output), len(design)
    if size < count + 10:
        raise InputError(
            f"{size} samples are too few for {count} parameters. Give --samples {max(10 * count, 100)} or more."
        )
    if np.isnan(output).any() or output.min() == output.max():
        raise InputError(
            "The output is undefined, or the same, over these ranges. Choose another --output, or other ranges."
        )
    correlations = np.corrcoef(rankdata([*design.values(), output], axis=1))
    precision = np.linalg.inv(correlations + 1e-12 * np.eye(count + 1))
    partial = (-precision[-1, :-1] / np.sqrt(precision[-1, -1] * precision.diagonal()[:-1])).clip(-1 + 1e-12, 1 - 1e-12)
    lower, upper = (np.tanh(np.arctanh(partial) + z / np.sqrt(size - count - 2)) for z in (-1.96, 1.96))
    return pd.DataFrame({"name": list(design), "prcc": partial, "lower": lower, "upper": upper})


def elasticity(draws: Draws, number: ReproductionNumber, name: str) -> Array:
    """The per cent change in the number for each per cent change in the parameter."""
    names, groups = outcomes.levels_of(draws.model, name), (draws.values, draws.daily)

    def scaled(factor: float) -> Array:
        values, daily = ({own: x * (factor if own in names else 1) for own, x in group.items()} for group in groups)
        moved = dataclasses.replace(draws, values=values, daily=daily)
        return reproduction.named_number(moved, number)

    with np.errstate(all="ignore"):
        return ((scaled(1 + 1e-5) - scaled(1 - 1e-5)) / (2e-5 * scaled(1))).round(9) + 0.0
