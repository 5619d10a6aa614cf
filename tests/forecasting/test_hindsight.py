import datetime as dt

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epidence.forecasting import hindsight
from epidence.forecasting.correction import corrected
from epidence.forecasting.signs import Trend
from epidence.surveillance.counts import Counts


def waves(seed, regions, weeks, push, kept=0.5):
    """Weekly counts whose growth keeps a share of itself."""
    rng, growth, logs = np.random.default_rng(seed), 0, [np.full(regions, 12.0)]
    for _ in range(weeks - 1):
        growth = kept * growth + push * rng.standard_normal(regions)
        logs.append(logs[-1] + growth)
    return rng.poisson(np.exp(np.transpose(logs))).astype(float)


def middle(taught):
    return taught.own + taught.outside


def test_signs_know_nothing_of_later_weeks():
    counts = waves(0, 3, 120, 0.1)
    whole, part = Trend.of(counts), Trend.of(counts[:, :90])
    assert whole.level[:, :90] == pytest.approx(part.level)
    assert whole.season(4)[:, :90] == pytest.approx(part.season(4))
    assert whole.outside_signs()["near a peak"][:, :90] == pytest.approx(part.outside_signs()["near a peak"])


@pytest.mark.parametrize("push", [0.08, 0.3])
def test_intervals_follow_past_errors(push):
    inside = []
    for seed in range(60):
        counts = waves(seed, 3, 64, push)
        taught = hindsight.lesson(counts[:, :-4])
        inside.append(np.abs(np.log1p(counts[0, -4:]) - middle(taught)) < taught.scale * hindsight.ERRORS.ppf(0.9))
    assert 0.7 < np.mean(inside) < 0.95


def test_earlier_seasons_foretell_a_rise_from_a_level_summer():
    week = np.arange(4 * 52)
    means = 100 * np.exp(3 * np.exp(-(((week % 52 - 30) / 5) ** 2)))
    counts = np.random.default_rng(0).poisson(means, (5, len(week))).astype(float)
    seasoned, fresh = (middle(hindsight.lesson(counts[:, first : 3 * 52 + 22]))[-1] for first in (0, 3 * 52))
    truth = np.log(means[3 * 52 + 25])
    assert abs(seasoned - truth) < 0.6 * abs(fresh - truth)


def test_regions_that_move_together_steady_a_small_one():
    errors = []
    for seed in range(20):
        shape = waves(seed, 1, 44, 0.15, 0.7)
        means = shape / shape[0, -5] * np.r_[15, np.full(8, 5000)][:, None]
        counts = np.random.default_rng(seed).poisson(means[:, :-4]).astype(float)
        errors.append([middle(hindsight.lesson(own))[0] - np.log1p(means[0, -4]) for own in (counts, counts[:1])])
    together, alone = np.abs(errors).mean(axis=0)
    assert together < alone


def test_deaths_follow_the_cases_already_seen():
    cases = waves(0, 1, 42, 0.1)
    cases[0, -2:] = cases[0, -3] * np.exp([0.4, 0.8])
    deaths = np.round(cases[:, :-2] / 100)
    led, alone = (middle(hindsight.lesson(deaths, leader))[1] for leader in (cases[:, 2:], None))
    truth = np.log(cases[0, -1] / 100)
    assert abs(led - truth) < 0.6 * abs(alone - truth)


def test_corrected_paths_keep_their_order_and_their_past():
    dates, rng = pd.date_range("2021-01-02", periods=141, unit="s"), np.random.default_rng(0)
    counts = Counts(pd.DataFrame({"confirmed": rng.poisson(1000, 141).cumsum() * 1.0}, dates), frozenset(), "x")
    means = 2000 * np.exp(rng.normal(0, 0.05, (500, 183)).cumsum(axis=1) * (np.arange(183) > 140))
    daily = rng.poisson(means).astype(float)
    moved = corrected(daily, means, dt.date(2021, 1, 2), counts, "confirmed", None)
    before, after = (x[:, 141:].reshape(500, 6, 7).sum(axis=2) for x in (daily, moved))
    assert (moved[:, :141] == daily[:, :141]).all()
    assert min(stats.spearmanr(before[:, week], after[:, week])[0] for week in range(4)) > 0.999
    assert ((np.median(after, axis=0) > 7500) & (np.median(after, axis=0) < 12_000)).all()
