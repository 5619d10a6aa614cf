"""The samplers alone, on densities whose moments and integrals are known exactly."""

from dataclasses import dataclass

import numba
import numpy as np
import pymc as pm
import pytest
from arviz_stats.base import array_stats
from scipy import special, stats

from epidence import InputError
from epidence.compiling.target import Target
from epidence.sampling.bridge import bridge_evidence
from epidence.sampling.density import Density
from epidence.sampling.diagnostics import Concern, verdict_of
from epidence.sampling.from_pymc import pymc_density
from epidence.sampling.nuts import sample_nuts
from epidence.sampling.options import Sampling
from epidence.sampling.plain import PlainDensity
from epidence.sampling.smc import sample_smc
from epidence.sampling.starting import locate
from shapes import banana, funnel, powers, standardised_funnel

LOG_ROOT = 0.5 * np.log(2 * np.pi)
MEAN, SD = np.array([3.0, -20.0, 0.5]), np.array([1.0, 10.0, 0.01])
COVARIANCE = np.array([[1, 0.95, -0.5], [0.95, 1, -0.4], [-0.5, -0.4, 1]]) * np.outer(SD, SD)
PRECISION = np.linalg.inv(COVARIANCE)


def silent(stage, share):
    pass


@numba.njit
def correlated(x):
    slope = np.zeros(3)
    for i in range(3):
        for j in range(3):
            slope[i] -= PRECISION[i, j] * (x[j] - MEAN[j])
    return 0.5 * (slope[0] * (x[0] - MEAN[0]) + slope[1] * (x[1] - MEAN[1]) + slope[2] * (x[2] - MEAN[2])), slope


# A density, its log integral, and the map that makes its draws independent standard normals.
KNOWN = {
    "correlated": (
        lambda: PlainDensity.of(correlated, np.zeros(3), 20),
        3 * LOG_ROOT + 0.5 * np.linalg.slogdet(COVARIANCE)[1],
        lambda x: (x - MEAN) @ np.linalg.cholesky(PRECISION),
    ),
    "banana": (
        lambda: PlainDensity.of(banana, np.zeros(2), [2, 5]),
        2 * LOG_ROOT + np.log(0.2),
        lambda x: np.stack([x[..., 0], (x[..., 1] - x[..., 0] ** 2) / 0.2], axis=-1),
    ),
    "funnel": (lambda: PlainDensity.of(funnel, np.zeros(2), [4, 10]), 2 * LOG_ROOT + np.log(3), standardised_funnel),
}


@pytest.mark.parametrize("name", KNOWN)
def test_nuts_and_the_bridge_find_moments_and_evidence(name):
    build, evidence, standardised = KNOWN[name]
    sample, reshaping = sample_nuts(density := build(), Sampling(1), silent)
    moments = powers(standardised(density.points(sample.scores)))
    estimate, error = bridge_evidence(sample, reshaping, 1)
    assert verdict_of(sample.concerns) == "pass"
    assert (np.abs(moments.mean(axis=(1, 2))) < 4 * array_stats.mcse(moments)).all()
    assert abs(estimate - evidence) < 4 * error < 0.2


@pytest.mark.parametrize("name", KNOWN)
def test_smc_finds_moments_and_evidence(name):
    build, evidence, standardised = KNOWN[name]
    sample = sample_smc(density := build(), Sampling(1, draws=500), silent)
    moments = powers(standardised(density.points(sample.scores)))
    assert verdict_of(sample.concerns) == "pass"
    # Allows for particles that are worth half as many independent draws.
    assert (np.abs(moments.mean(axis=(1, 2))) < 4 * moments.std(axis=(1, 2)) / np.sqrt(moments[0].size / 2)).all()
    assert abs(sample.record["log_evidence"] - evidence) < 4 * sample.record["log_evidence_se"] < 0.4


def test_a_python_function_gives_the_draws_of_its_compiled_form():
    points = np.random.default_rng(0).standard_normal((600, 2))
    plain, compiled = (Target.of(function, 2)(points, gradient=True) for function in (banana.py_func, banana))
    assert np.column_stack(plain) == pytest.approx(np.column_stack(compiled))
    density = PlainDensity.of(lambda x: (-0.5 * (x[0] - 2) ** 2, 2 - x), [0.0], 3)
    sample, reshaping = sample_nuts(density, Sampling(1, draws=300), silent)
    assert bridge_evidence(sample, reshaping, 1)[0] == pytest.approx(LOG_ROOT, abs=0.01)


def fragile(x):
    if x[0] > 1:
        raise ZeroDivisionError("past 1")
    return -0.5 * x[0] ** 2, -x


@pytest.mark.parametrize("function", [fragile, numba.njit(fragile)], ids=["python", "numba"])
def test_an_error_in_the_density_reaches_the_caller(function):
    """The narrow start keeps the search below 1, so that it is a chain's thread that meets the error."""
    with pytest.raises(ZeroDivisionError, match="past 1"):
        sample_nuts(PlainDensity.of(function, [0.0], 0.1), Sampling(1), silent)


def test_a_density_that_is_nowhere_possible_or_misshapen_is_refused():
    with pytest.raises(InputError, match="zero or undefined"):
        sample_nuts(PlainDensity.of(lambda x: (np.nan, x), [0.0]), Sampling(1), silent)
    with pytest.raises(ValueError, match="shape"):
        sample_nuts(PlainDensity.of(lambda x: (0.0, 0.0), [0.0, 0.0]), Sampling(1), silent)


def test_a_pymc_model_has_its_conjugate_posterior_and_evidence():
    counts = np.array([310, 295, 342])
    with pm.Model() as model:
        rate = pm.Gamma("rate", 2, 0.01)
        pm.Poisson("counts", rate, observed=pm.Data("data", counts))
        share = pm.Beta("share", 1, 1, shape=2)
        pm.Binomial("positive", 20, share, observed=[3, 17])
        pm.Deterministic("wait", 1 / rate)
    shape, inverse = 2 + counts.sum(), 0.01 + len(counts)
    evidence = special.gammaln(shape) - shape * np.log(inverse) + 2 * np.log(0.01) - special.gammaln(counts + 1).sum()
    sample, reshaping = sample_nuts(density := pymc_density(model, 1), Sampling(1), silent)
    draws = density.watched(sample.scores)
    exact = {
        "rate": stats.gamma(shape, scale=1 / inverse),
        "share[0]": stats.beta(4, 18),
        "share[1]": stats.beta(18, 4),
        "wait": stats.invgamma(shape, scale=inverse),
    }
    assert draws.keys() == exact.keys()
    for name, posterior in exact.items():
        assert abs(draws[name].mean() - posterior.mean()) < 4 * array_stats.mcse(draws[name])
    assert bridge_evidence(sample, reshaping, 1)[0] == pytest.approx(evidence - 2 * np.log(21), abs=0.02)


def test_a_discrete_unknown_is_refused():
    with pm.Model() as model:
        pm.Poisson("cases", 3)
    with pytest.raises(InputError, match="cases: a discrete unknown"):
        pymc_density(model, 1)


@dataclass(frozen=True)
class Approximate(Density):
    """The prior, pretending to an accuracy that is enough from `needed`, and can be raised up to `most`."""

    target: Target = None
    effort: int = 1
    needed: float = 0
    most: float = np.inf
    least_rise: int = 0
    size = 1

    def suited(self, scores, least=0):
        effort = min(max(self.effort + self.least_rise, least * self.effort), self.most)
        return Approximate(self.target, effort, self.needed, self.most, self.least_rise)

    def check(self, scores):
        return {"effort": self.effort}, [Concern("rough", "fail", "")] * (self.effort < self.needed)


@pytest.fixture(scope="module")
def flat():
    return Target.of(numba.njit(lambda x: (0.0, (0.0,))), 1)


@pytest.mark.parametrize("sampler", [lambda *given: sample_nuts(*given)[0], sample_smc], ids=["nuts", "smc"])
def test_a_density_is_refined_until_it_is_accurate_and_only_while_that_helps(flat, sampler):
    cured, hopeless = (
        sampler(Approximate(flat, needed=2, most=most), Sampling(1, draws=600), silent) for most in (8, 1)
    )
    rough = [attempt for attempt in cured.record["attempts"] if "rough" in attempt["concerns"]]
    assert (cured.record["effort"], len(rough), cured.concerns) == (2, 1, [])
    assert (verdict_of(hopeless.concerns), len(hopeless.record["attempts"])) == ("fail", 1)


def test_retries_stay_within_the_limit_of_work(flat, monkeypatch):
    monkeypatch.setattr("epidence.sampling.diagnostics.ESS_PASS", 10**6)  # so that every round asks for four times more
    monkeypatch.setattr("epidence.sampling.nuts.RETRIES", 10)
    monkeypatch.setattr(Approximate, "most_gradients", 40_000)
    sample, _ = sample_nuts(Approximate(flat), Sampling(1, draws=200), silent)
    assert len(sample.record["attempts"]) > 1
    assert 30_000 < sample.record["gradients"] < 44_000
    assert "limit of work" in sample.concerns[-1].message


@pytest.mark.slow
def test_nuts_leaves_the_neck_of_a_funnel_in_ten_dimensions():
    sample, reshaping = sample_nuts(
        density := PlainDensity.of(funnel, np.zeros(10), [3] + [5] * 9), Sampling(1), silent
    )
    moments = powers(standardised_funnel(density.points(sample.scores)))
    estimate, error = bridge_evidence(sample, reshaping, 1)
    assert (np.abs(moments.mean(axis=(1, 2))) < 4 * array_stats.mcse(moments)).all()
    assert abs(estimate - 10 * LOG_ROOT - np.log(3)) < 4 * error < 0.5


def test_the_search_ends_though_every_peak_asks_for_more_accuracy(flat):
    assert locate(Approximate(flat, least_rise=1), np.random.default_rng(0))[0].effort == 5
