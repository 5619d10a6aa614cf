import numpy as np
import pymc as pm
import pytest
from scipy import stats

from epidence.language.model import SHAPES
from epidence.posterior.distributions import DISTRIBUTIONS

SCIPY = {
    "NegativeBinomial": lambda mean, dispersion: stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean)),
    "Poisson": stats.poisson,
    "Binomial": lambda share, trials: stats.binom(trials, share),
    "BetaBinomial": lambda share, trials, concentration: stats.betabinom(
        trials, share * concentration, (1 - share) * concentration
    ),
    "Normal": lambda mean, noise: stats.norm(mean, noise),
    "LogNormal": lambda median, noise: stats.lognorm(noise, scale=median),
    "StudentT": lambda mean, noise, nu: stats.t(nu, mean, noise),
}
DECADES = {"dispersion": (-3, 0.5), "concentration": (0, 5), "noise": (-2, 0.5), "nu": (0, 3)}


def generated(name, seed, size):
    kind, rng = DISTRIBUTIONS[name], np.random.default_rng(seed)
    scatter = {key: float(10 ** rng.uniform(*DECADES[key])) for key in kind.parameters}
    means = 10 ** rng.uniform(-1, 3, size) * (rng.choice([-1, 1], size) if kind.span[0] < 0 else 1)
    if kind.span[1] < 1:
        means, scatter["trials"] = 1 / (1 + np.exp(rng.normal(1, 2, size))), np.ceil(10 ** rng.uniform(0, 3.3, size))
    return kind, means, scatter, kind.draw(means, scatter, rng), rng


def test_the_model_language_offers_exactly_these_distributions():
    assert {name: kind.parameters for name, kind in DISTRIBUTIONS.items()} == SHAPES


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_densities_and_distribution_functions_match_scipy(name):
    for seed in range(8):
        kind, means, scatter, observed, _ = generated(name, seed, 60)
        theirs = SCIPY[name](means, **scatter)
        assert kind.log_density(observed, means, scatter) == pytest.approx(
            (theirs.logpmf if kind.whole else theirs.logpdf)(observed), rel=1e-8, abs=1e-8
        )
        below, up_to = kind.below_and_up_to(observed, means, scatter)
        assert up_to == pytest.approx(theirs.cdf(observed), abs=1e-5)
        assert below == pytest.approx(theirs.cdf(observed - kind.whole), abs=1e-5)


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_draws_follow_the_distribution(name):
    kind, means, scatter, observed, rng = generated(name, 0, 4000)
    below, up_to = kind.below_and_up_to(observed, means, scatter)
    assert stats.kstest(below + rng.random(len(means)) * (up_to - below), "uniform").pvalue > 0.001
    assert np.isnan(kind.draw(means * np.nan, scatter, rng)).all()


@pytest.mark.parametrize("name", DISTRIBUTIONS)
@pytest.mark.parametrize("seed", range(4))
def test_the_kernel_has_that_density_and_its_derivatives(name, seed):
    kind, means, scatter, observed, _ = generated(name, seed, 60)
    slopes, others = means.copy(), np.zeros(2)
    parameters = np.array([scatter[key] for key in kind.parameters])
    total = kind.kernel()(len(means), observed, scatter.get("trials", 0 * means), slopes, parameters, others)
    assert total + kind.constant(observed, scatter) == pytest.approx(kind.log_density(observed, means, scatter).sum())

    def change(key):
        ends = [
            kind.log_density(observed, means * s, scatter)
            if key is None
            else kind.log_density(observed, means, scatter | {key: scatter[key] * s})
            for s in 1 + 1e-6 * np.array([1, -1, 2, -2])
        ]
        return (8 * (ends[0] - ends[1]) - (ends[2] - ends[3])) / 12e-6

    assert slopes * means == pytest.approx(change(None), rel=1e-4, abs=1e-3)
    assert others[: len(parameters)] * parameters == pytest.approx(
        [change(key).sum() for key in kind.parameters], rel=1e-4, abs=2e-3
    )


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_the_pymc_variable_has_that_density(name):
    kind, means, scatter, observed, _ = generated(name, 0, 60)
    with pm.Model(coords={"row": range(len(means))}) as model:
        kind.in_pymc("y", observed, means, scatter, "row")
    total = model.logp().eval(mode="FAST_COMPILE")
    assert total == pytest.approx(kind.log_density(observed, means, scatter).sum())
