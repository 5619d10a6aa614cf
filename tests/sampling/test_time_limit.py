"""Samplers under a deadline. The tests move the clock, so that a busy machine changes little."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from epidence import InputError
from epidence.compiling import deadline
from epidence.sampling import chains
from epidence.sampling.diagnostics import verdict_of
from epidence.sampling.nuts import sample_nuts
from epidence.sampling.options import Sampling
from epidence.sampling.plain import PlainDensity
from epidence.sampling.smc import sample_smc

LIMIT = 1e9


@pytest.fixture
def run(monkeypatch):
    """Sample a standard normal. Time runs out once `late(stage, share)` has been true."""
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    for module in (deadline, chains):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(chains, "_SECONDS_UNWATCHED", 1e-9)  # so that the work between looks at the clock stays small
    density = PlainDensity.of(lambda x: (-0.5 * x @ x, -x), np.zeros(2), 1.5)

    def sample(sampler, draws, late, jump=2 * LIMIT, limit=LIMIT):
        def progress(stage, share):
            clock.now = jump if late(stage, share) else clock.now

        with deadline.within(limit):
            found = sampler(density, Sampling(1, draws=draws), progress)
        return found[0] if sampler is sample_nuts else found

    return sample


def of_time(sample):
    (concern,) = (concern for concern in sample.concerns if concern.kind == "time")
    return concern


def test_a_limit_that_is_not_reached_changes_no_draw(run):
    limited, free = (run(sample_nuts, 50, lambda *_: False, limit=limit) for limit in (LIMIT, math.inf))
    assert np.array_equal(limited.scores, free.scores)
    assert limited.concerns == free.concerns


def test_stopped_chains_are_kept_and_judged_like_any_others(run):
    sample = run(sample_nuts, 100_000, lambda stage, share: stage == "Sampling" and share > 0.015)
    draws = sample.scores.shape[1]
    assert 500 < draws < 50_000
    assert all(array.shape == (4, draws) for array in sample.statistics.values())
    assert f"with {draws:,} draws a chain" in of_time(sample).message
    assert of_time(sample).severity == verdict_of([c for c in sample.concerns if c.kind != "time"])
    assert sample.density.points(sample.flat).std(axis=0) == pytest.approx([1, 1], abs=0.08)


def test_a_pilots_draws_are_kept_only_as_a_failure(run):
    sample = run(sample_nuts, 1000, lambda stage, _: stage.startswith("Learning"))
    assert of_time(sample).severity == "fail"
    assert "not posterior draws" in of_time(sample).message


def test_slow_pilots_give_way_to_sampling(run):
    sample = run(sample_nuts, 300, lambda stage, _: stage.startswith("Learning"), jump=0.6 * LIMIT)
    assert sample.scores.shape[1] >= 300
    assert "cut short the learning" in of_time(sample).message


def test_a_retry_that_is_cut_loses_no_draws(run):
    sample = run(sample_nuts, 50, lambda stage, _: stage.startswith("Sampling on"))
    assert sample.scores.shape[1] >= 50
    assert "warm-up" not in of_time(sample).message


@pytest.mark.parametrize("sampler", [sample_nuts, sample_smc])
def test_with_no_draws_yet_it_says_so(run, sampler):
    with pytest.raises(InputError, match=r"time limit .* nothing was saved"):
        run(sampler, 100, lambda *_: False, limit=-1)


@pytest.mark.parametrize(("stage", "runs", "severity"), [("Run 1", 1, "fail"), ("Run 4", 3, "warn")])
def test_smc_keeps_its_finished_runs(run, stage, runs, severity):
    sample = run(sample_smc, 100, lambda now, _: now.startswith(stage))
    assert (len(sample.scores), of_time(sample).severity) == (runs, severity)
    if runs > 1:
        assert sample.record["log_evidence"] == pytest.approx(math.log(2 * math.pi), abs=0.2)
    else:
        assert "log_evidence" not in sample.record
