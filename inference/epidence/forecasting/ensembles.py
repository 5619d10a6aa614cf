"""Mixtures of forecasts, weighted by how well their models forecast before."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import stats

from epidence.evidence.comparison import stacking_weights
from epidence.forecasting.projection import Forecast
from epidence.forecasting.scoring import outcomes
from epidence.language.priors import Array
from epidence.quantities.draws import spread
from epidence.surveillance.counts import Counts

# Heavy tails, so that one wild week does not decide the weights.
_SHAPE = stats.t(4)


def scores_ahead(forecast: Forecast, counts: Counts) -> Array:
    """The log density that a forecast gave each week that `counts` have since reported, from its quartiles."""
    scores = [np.empty(0)]
    for series, samples in forecast.samples.items():
        truth = outcomes(forecast, counts, series).reindex(forecast.dates).to_numpy()
        lower, middle, upper = np.arcsinh(np.quantile(samples, [0.25, 0.5, 0.75], axis=0))
        # Small counts can have both quartiles on one number.
        least = 1e-9 if (samples % 1).any() else 1 / np.cosh(middle)
        scale = np.maximum(upper - lower, least) / (2 * _SHAPE.ppf(0.75))
        scores.append((_SHAPE.logpdf((np.arcsinh(truth) - middle) / scale) - np.log(scale))[np.isfinite(truth)])
    return np.concatenate(scores)


def weights(scores: Sequence[Array], verdicts: Sequence[str]) -> Array:
    """Stacking weights from log scores, or equal ones from none. A failed fit gets none, unless all failed."""
    trusted = np.array([verdict != "fail" for verdict in verdicts])
    trusted |= not trusted.any()
    shares = trusted / trusted.sum()
    if len(scores[0]):
        shares[trusted] = stacking_weights(np.column_stack(scores)[:, trusted])
    return shares


def weights_ahead(earlier: Sequence[Sequence[Forecast]], counts: Counts, verdicts: Sequence[str]) -> Array:
    """From forecasts [origin, model] that were made before the end of `counts`."""
    scores = [
        np.concatenate([np.empty(0), *(scores_ahead(made[model], counts) for made in earlier)])
        for model in range(len(verdicts))
    ]
    return weights(scores, verdicts)


def pooled(forecasts: Sequence[Forecast], shares: Array) -> Forecast:
    """The mixture: each forecast gives its share of the draws."""
    draws = [len(next(iter(one.samples.values()))) for one in forecasts]
    sizes = np.diff((np.cumsum(shares) * min(draws)).round().astype(int), prepend=0)
    taken = list(map(spread, draws, sizes))
    samples = {
        series: np.vstack([one.samples[series][rows] for one, rows in zip(forecasts, taken, strict=True)])
        for series in forecasts[0].samples
    }
    return dataclasses.replace(forecasts[0], samples=samples)
