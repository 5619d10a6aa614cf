"""What the past of every region teaches about the next weeks of one: a regression of each week's sequel on its signs.

The priors and sizes here were chosen on influenza in 2023–24 and on COVID-19 in 2020 and 2022.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from epidence.forecasting.signs import Trend, earlier, fading_sums
from epidence.language.priors import Array

WEEKS = 4
#: Of errors on the log scale.
ERRORS = stats.t(4)

# Each sign's coefficient, before any data, 1 and 4 weeks ahead.
_PRIORS = {
    "growth": (0.75, 1.7),
    "quickening": (0.25, 0.5),
    "cases": (0.3, 1.8),
    "cases before": (0.3, 0.5),
    "gap": (0.3, 1.0),
    "gap in noise": (0.5, 1.0),
    "above others": (-0.02, -0.1),
    "near a peak": (-0.03, -0.15),
    "risen": (0.0, 0.0),
    "season": (0.2, 0.2),
}
_PRIOR_SD, _SEASON_SD = 0.15, 0.25
# A week counts for this share of the next. A week's regions count as their number to this power, as they err alike.
_KEPT, _REGIONS = 0.99, 0.45
# The variance of the change in a week, and how the usual error compares with it, with the weeks that this is worth.
_CHANGE, _USUAL, _USUAL_WEEKS = 0.06, 0.6, 20


@dataclass(frozen=True)
class Lesson:
    """For each week ahead, on log(count + 1): where the series' `own` signs point, what `outside` ones add, and the
    `scale` of the `ERRORS`.
    """

    own: Array
    outside: Array
    scale: Array


def lesson(counts: Array, cases: Array | None = None) -> Lesson:
    """For the first region, from weekly counts [region, week], and from the cases if these follow them."""
    trend = Trend.of(counts)
    own, outside = trend.own_signs(None if cases is None else Trend.of(cases)), trend.outside_signs()
    # A place's first weeks are imported cases and the start of testing.
    under_way = ((counts >= 10).cumsum(axis=1) >= 4) & np.isfinite(counts)
    rows, unrest = [], np.ones(counts.shape)
    for ahead in range(1, WEEKS + 1):
        named = own | outside | {"season": trend.season(ahead)}
        signs, change = np.stack(list(named.values()), axis=-1), earlier(trend.logs, -ahead) - trend.level
        known, size = under_way & np.isfinite(change), np.sqrt(1.5 * trend.noise + _CHANGE * ahead**1.6)
        weights = (known * _KEPT ** np.arange(counts.shape[1])[::-1] * known.sum(axis=0).clip(1) ** (_REGIONS - 1))[
            known
        ]
        prior = np.array([np.interp(ahead, [1, WEEKS], _PRIORS[name]) for name in named])
        sds = np.array([_SEASON_SD if name == "season" else _PRIOR_SD * ahead**0.7 for name in named])
        # Neighbouring weeks' sequels overlap, so they count for less the longer they are.
        found = _regression(signs[known], change[known], size[known], weights / ahead, prior, sds)
        errors = np.abs(np.where(known, change - signs @ found, np.nan)) / size
        unrest = _unrest(errors) if ahead == 1 else unrest
        parts, scale = signs[0, -1] * found, _usual((errors / unrest)[known], weights) * size[0, -1] * unrest[0, -1]
        rows.append((trend.level[0, -1] + parts[: len(own)].sum(), parts[len(own) :].sum(), scale))
    return Lesson(*np.transpose(rows))


def _regression(signs: Array, change: Array, size: Array, weights: Array, prior: Array, sds: Array) -> Array:
    """With Student's errors, by reweighted least squares."""
    found = prior
    for _ in range(3):
        weighted = signs.T * (5 * weights / (2.4 * size**2 + (change - signs @ found) ** 2))
        found = prior + np.linalg.solve(weighted @ signs + np.diag(sds**-2), weighted @ (change - signs @ prior))
    return found


def _unrest(errors: Array) -> Array:
    """How the last weeks' errors compare with the usual, in each region and in all."""
    capped = np.minimum(earlier(errors, 1), 4)
    usual = (np.nansum(capped) + _USUAL * _USUAL_WEEKS) / (np.isfinite(capped).sum() + _USUAL_WEEKS)
    total, weeks = fading_sums(capped / usual, 0.8)
    everywhere = ((total.sum(axis=0) + 5) / (weeks.sum(axis=0) + 5)) ** 0.7
    return ((total + 10 * everywhere) / (weeks + 10)) ** 0.7


def _usual(errors: Array, weights: Array) -> float:
    """The scale at which 80% intervals would have held 80% of the past."""
    if not len(errors):
        return _USUAL
    found = np.quantile(errors, 0.8, weights=weights, method="inverted_cdf") / ERRORS.ppf(0.9)
    return float(np.exp(np.average(np.log([max(found, 0.01), _USUAL]), weights=[weights.sum(), _USUAL_WEEKS])))
