import numpy as np
import pytest
from scipy import special, stats

from epidence.posterior.distributions.negative_binomial import NegativeBinomial


@pytest.mark.parametrize("shape", [0.05, 1.5, 5.99, 6, 20, 999, 1001])
@pytest.mark.parametrize(("rows", "least"), [(31, 0), (35, 0), (1002, 0), (1002, 6)])
def test_long_series_match_scipy_in_either_form(shape, rows, least):
    rng = np.random.default_rng(rows)
    means = 10 ** rng.uniform(-3, 6, rows)
    counts = least + rng.negative_binomial(shape, shape / (shape + means)).astype(float)
    means[:4] = 1e-250, 1e50, 1e-12, 1e30
    slopes, by_dispersion, distribution = means.copy(), np.zeros(1), NegativeBinomial()
    total = distribution.kernel()(rows, counts, counts, slopes, np.array([1 / shape]), by_dispersion)
    exact = stats.nbinom.logpmf(counts[4:], shape, shape / (shape + means[4:])).sum()
    exact += distribution.log_density(counts[:4], means[:4], {"dispersion": 1 / shape}).sum()
    assert total + distribution.constant(counts, {}) == pytest.approx(exact, abs=1e-4)
    assert slopes == pytest.approx(shape * (counts - means) / means / (shape + means), rel=1e-10, abs=0)
    by_shape = special.digamma(counts + shape) - special.digamma(shape) - np.log1p(means / shape)
    by_shape += (means - counts) / (shape + means)
    assert by_dispersion[0] == pytest.approx(-by_shape.sum() * shape**2, rel=1e-8)
