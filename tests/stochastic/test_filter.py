"""The particle filter and its sampler against the forward algorithm, among 20 people."""

import dataclasses
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from threadpoolctl import threadpool_limits

from epidence import InputError
from epidence.api.inputs import Changes, open_model, open_problem
from epidence.evidence.scores import as_known
from epidence.evidence.stochastic_future import leave_future_out
from epidence.language.overrides import changed
from epidence.posterior.as_density import ProblemDensity
from epidence.posterior.filtering import Filter
from epidence.posterior.stochastic_posterior import sample_stochastic
from epidence.posterior.window import Choices
from epidence.runs.result import Result
from epidence.sampling.bent import Coordinates
from epidence.sampling.importance import Sampler
from epidence.sampling.options import Sampling
from jumps import Chain
from outbreaks import silent

ILL, CASES = [2, 3, 6, 7, 5, 4, 2, 1], [1, 5, 6, 2]
PRIORS = {"beta": "LogNormal(mu=0, sigma=0.5)", "gamma": "LogNormal(mu=-1, sigma=0.5)"}


@cache
def reported(count):
    """Its chance, for each true number."""
    return stats.nbinom.pmf(count, 1 / 0.05, 1 / (1 + 0.05 * np.arange(21)))


def ward(series, counts, days, **options):
    data = pd.DataFrame({"date": pd.Timestamp("2021-03-01") + pd.to_timedelta(days, "D"), series: counts})
    fixed = {f"dispersion_{series}": 0.05}
    priors = {name: prior for name, prior in PRIORS.items() if name not in options}
    model = open_model("sir", Changes(fixed | options, priors))
    return open_problem(model, data, Choices(start="2021-03-01", population=20))


def levels(counts=ILL):
    return [(1, lambda _, ill, count=count: reported(count)[ill]) for count in counts]


@pytest.mark.parametrize(
    ("series", "counts", "days", "periods"),
    [
        ("active", ILL, range(1, 9), levels()),
        (
            "confirmed",
            np.cumsum([0, *CASES]),
            [0, 1, 3, 6, 8],
            [(n, lambda new, _, y=y: reported(y)[new]) for n, y in zip([1, 2, 3, 2], CASES, strict=True)],
        ),
    ],
    ids=["levels", "cases over uneven periods"],
)
def test_the_likelihood_is_unbiased_even_with_few_particles(series, counts, days, periods):
    values = {"beta": np.full(20_000, 1.2), "gamma": np.full(20_000, 0.4)}
    found = Filter(ward(series, counts, days)[0])(values, 8, np.random.default_rng(1).integers(1 << 62, size=20_000))
    ratios = np.exp(found.total) / Chain(20, 1.2, 0.4).forward(periods)[0]
    assert stats.sem(ratios) < 0.01
    assert ratios.mean() == pytest.approx(1, abs=3 * stats.sem(ratios))


@pytest.fixture(scope="module")
def grid():
    """Over the logs of beta and gamma, with the prior's mass in each cell."""
    scores = np.stack(np.meshgrid(*[np.arange(-3, 4.1, 0.7)] * 2), axis=-1).reshape(-1, 2)
    logs = 0.5 * scores + [0, -1]
    with threadpool_limits(1):
        chains = [Chain(20, *np.exp(pair)) for pair in logs]
    return SimpleNamespace(logs=logs, chains=chains, prior=stats.norm.pdf(scores).prod(axis=1) * 0.7**2)


def test_the_posterior_its_paths_and_its_evidence_are_exact(grid, monkeypatch):
    likelihoods, ill = zip(*(chain.forward(levels()) for chain in grid.chains), strict=True)
    weights, logs = likelihoods * grid.prior, grid.logs
    evidence, weights = np.log(weights.sum()), weights / weights.sum()

    problem = ward("active", ILL, range(1, 9))[0]
    sample, runs = sample_stochastic(problem, Sampling(1), silent)
    assert not sample.concerns and sample.record["log_evidence_se"] < 0.03
    assert sample.record["log_evidence"] == pytest.approx(evidence, abs=3 * sample.record["log_evidence_se"])
    drawn = np.log([problem.values(sample.flat)[name] for name in PRIORS]).T
    for contrast in ([1, 0], [0, 1], [1, -1]):
        mean = weights @ logs @ contrast
        sd = np.sqrt(weights @ (logs @ contrast - mean) ** 2)
        assert (drawn @ contrast).mean() == pytest.approx(mean, abs=0.08 * sd)
        assert (drawn @ contrast).std() == pytest.approx(sd, rel=0.06)
    assert runs.states["I"][:, 1:].mean(axis=0) == pytest.approx(weights @ ill, abs=0.15)
    assert (-np.diff(runs.states["S"]) == runs.outputs["confirmed"][:, 1:]).all()

    monkeypatch.setenv("EPIDENCE_THREADS", "3")
    again, same = sample_stochastic(problem, Sampling(1), silent)
    assert (again.scores == sample.scores).all() and (same.states["I"] == runs.states["I"]).all()


def test_learned_coordinates_keep_the_prior():
    """Whatever the deterministic posterior taught them, as here with a walk."""
    rng, problem = np.random.default_rng(0), ward("active", ILL, range(1, 9))[0]
    problem = dataclasses.replace(problem, model=changed(problem.model, vary=["beta"]))
    coordinates = Coordinates.learned(ProblemDensity(problem), rng, silent)
    points = 0.4 * rng.standard_normal((5, problem.size))
    for point, found in zip(points, coordinates.log_ratio(points), strict=True):
        shifts = 1e-5 * np.eye(problem.size)
        slopes = (coordinates.scores(point + shifts) - coordinates.scores(point - shifts)) / 2e-5
        priors = stats.norm.logpdf([coordinates.scores(point[None])[0], point]).sum(axis=1)
        assert found == pytest.approx(priors[0] - priors[1] + np.linalg.slogdet(slopes)[1], abs=1e-5)


@pytest.mark.slow
def test_a_walk_has_the_evidence_that_its_prior_draws_give():
    rng, problem = np.random.default_rng(0), ward("active", ILL, range(1, 9))[0]
    problem = dataclasses.replace(problem, model=changed(problem.model, vary=["beta"]))
    scores = rng.standard_normal((40_000, problem.size))
    likelihoods = np.exp(Filter(problem)(problem.values(scores), 32, rng.integers(1 << 62, size=len(scores))).total)
    sample, _ = sample_stochastic(problem, Sampling(1), silent)
    error = np.hypot(sample.record["log_evidence_se"], stats.sem(likelihoods) / likelihoods.mean())
    assert not sample.concerns and error < 0.03
    assert sample.record["log_evidence"] == pytest.approx(np.log(likelihoods.mean()), abs=3 * error)
    assert sample.flat.mean(axis=0) == pytest.approx(likelihoods @ scores / likelihoods.sum(), abs=0.1)


def test_reports_that_no_run_can_give_are_named():
    with pytest.raises(
        InputError, match=r"no run from the priors gets past the reports of 2021-03-02 \(1 for confirmed"
    ):
        sample_stochastic(ward("confirmed", [0, 1, 3, 6], range(4), beta=0)[0], Sampling(1), silent)


def noisy(variance):
    """Three scores, each seen once as 1 with an sd of 0.2, under noise that falls as the particles grow."""

    def estimate(scores, particles, streams):
        own = variance / particles
        noise = np.sqrt(own) * stats.norm.ppf((streams + 0.5) / 2**62) - own / 2
        return stats.norm.logpdf(1, scores, 0.2).sum(axis=1) + noise, float(len(scores) * particles)

    return estimate


@pytest.mark.parametrize(("variance", "budget", "kinds"), [(700, 1e9, set()), (700, 1.2e6, {"noise"})])
def test_particles_follow_the_noise_and_the_verdict_says_when_they_cannot(variance, budget, kinds):
    sampler = Sampler(noisy(variance), 3, [], 1, budget)
    found = sampler.sample(sampler.learn(silent), Sampling(1), silent)
    assert {concern.kind for concern in found.concerns} >= kinds and bool(found.concerns) == bool(kinds)
    assert found.record["likelihood_noise"] == pytest.approx(np.sqrt(variance / found.record["particles"]), rel=0.25)
    if not kinds:
        assert 600 < found.record["particles"] < 1700
        assert found.record["log_evidence"] == pytest.approx(3 * stats.norm.logpdf(1, 0, np.hypot(1, 0.2)), abs=0.06)


def test_a_date_is_predicted_from_the_dates_before_it(grid):
    problem, counts = ward("active", ILL, range(1, 9))
    result = Result(problem, counts, None, None, None, {"particles": 64})
    found = leave_future_out(result, 1, silent, as_known(result))
    evidences = [grid.prior @ [chain.forward(levels(ILL[:days]))[0] for chain in grid.chains] for days in (5, 6, 7, 8)]
    assert found.dates["elpd"].to_numpy() == pytest.approx(np.diff(np.log(evidences)), abs=0.06)
    assert found.by_series["active"] == pytest.approx(found.total)
