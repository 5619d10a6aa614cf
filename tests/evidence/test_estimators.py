import multiprocessing

import numpy as np
import pytest
from scipy import signal, stats

import epidence
from epidence.posterior.samplers import sample_nuts, sample_smc
from epidence.sampling.bridge import bridge, bridge_evidence
from epidence.sampling.options import Sampling
from outbreaks import SIR, fit, posed, school_quadrature, silent


def test_the_bridge_matches_quadrature(school):
    assert school.record["log_evidence"] == pytest.approx(school_quadrature()[0], abs=0.03)


def test_the_bridges_error_allows_for_autocorrelation():
    rng, found = np.random.default_rng(0), []
    for _ in range(150):
        chains = signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.standard_normal((4, 700)))[:, 200:]
        found.append(
            bridge(
                *(3 + stats.norm.logpdf(x) - stats.norm.logpdf(x, 1, 1.5) for x in (chains, rng.normal(1, 1.5, 2000)))
            )
        )
    estimates, errors = np.array(found).T
    assert estimates.mean() == pytest.approx(3, abs=0.01)
    assert estimates.std() == pytest.approx(errors.mean(), rel=0.25)


def test_smc_matches_quadrature_under_spawn_and_reloads(tmp_path):
    options = {"sampler": "smc", "draws": 600, "seed": 1, "progress": False, "out": tmp_path / "run"}
    process = multiprocessing.get_context("spawn").Process(
        target=epidence.fit, args=("sir", "boarding-school"), kwargs=options
    )
    process.start()
    process.join()
    run, (evidence, moments) = epidence.load(tmp_path / "run"), school_quadrature()
    assert (run.verdict, len(run.record["runs"])) == ("pass", 6)
    assert run.record["log_evidence"] == pytest.approx(evidence, abs=0.1)
    assert run.summary["mean"]["R0"] == pytest.approx(moments["R0"][0], abs=0.1 * moments["R0"][1])


@pytest.mark.slow
def test_smc_weighs_two_modes(write):
    # beta = x², so the data allow x = ±1.32, and the prior makes the positive mode e^(2 × 0.4 × 1.32) times as likely.
    text = SIR.replace("beta * I", "x^2 * I").replace(
        'beta = { prior = "TruncatedNormal(mu=2, sigma=1, lower=0)"', 'x = { prior = "Normal(0.4, 1)"'
    )
    run = fit(write("m.toml", text), "boarding-school", sampler="smc", draws=2000)
    assert (run.trace["posterior"]["x"] > 0).mean().item() == pytest.approx(1 / (1 + np.exp(-0.8 * 1.317)), abs=0.05)


@pytest.mark.slow
def test_the_estimators_agree_on_nigeria_and_state_their_errors_honestly(originals):
    problem, found, gaps = posed("musa2021"), {"bridge": [], "smc": []}, []
    for seed in range(1, 11):
        chains, reshaping = sample_nuts(problem, Sampling(seed), silent)
        particles = sample_smc(problem, Sampling(seed), silent)
        found["bridge"].append(bridge_evidence(chains, reshaping, seed))
        found["smc"].append((particles.record["log_evidence"], particles.record["log_evidence_se"]))
        values = [problem.unknowns.flat(problem.values(sample.flat)) for sample in (chains, particles)]
        gap = np.abs(values[0].mean(axis=0) - values[1].mean(axis=0)) / values[0].std(axis=0)
        print(seed, found["bridge"][-1], found["smc"][-1], gap.max(), chains.concerns, particles.concerns, flush=True)
        gaps.append(gap.max())
    (one, one_error), (other, other_error) = (np.array(found[name]).T for name in found)
    print("spread", one.std(ddof=1), other.std(ddof=1), "stated", one_error.mean(), other_error.mean())
    assert max(gaps) < 0.2
    assert (np.abs(one - other) < np.minimum(1, 3 * np.hypot(one_error, other_error))).all()
    assert one_error.max() < 0.1
    assert other_error.max() < 0.3
    assert 0.5 < one.std(ddof=1) / one_error.mean() < 2
    assert 0.5 < other.std(ddof=1) / other_error.mean() < 2
