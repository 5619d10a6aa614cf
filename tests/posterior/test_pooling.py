import numpy as np
import pandas as pd
import pytest
from scipy import integrate

from epidence.posterior.samplers import sample_nuts
from epidence.quantities.derived import named_numbers
from epidence.sampling.options import Sampling
from outbreaks import posed, silent

SIZES, DAYS = np.round(np.geomspace(1e4, 1e7, 12)), 21
STATES = [f"s{index}" for index in range(len(SIZES))]
MODEL = f"""
compartments = ["S", "I", "R"]
infected = ["I"]
[strata]
state = {STATES}
[tables]
size = {{ by = "state", values = {SIZES.tolist()} }}
[flows]
infection = {{ from = "S", to = "I", rate = "beta * I / size" }}
recovery = {{ from = "I", to = "R", rate = 0.2 }}
[parameters]
beta = {{ prior = "between(0.1, 0.6)", by = "state", pool = true }}
[initial]
S = "size * (1 - 1e-4)"
I = "size * 1e-4"
[observe]
confirmed = {{ flows = ["infection"], fraction = 0.2, by = "state" }}
[defaults]
start = 2021-03-01
"""


def outbreaks(seed):
    """Each state's true R0, and its reports."""
    rng = np.random.default_rng(seed)
    betas = rng.lognormal(np.log(0.25), 0.15, len(SIZES))

    def slopes(_, x):
        susceptible, ill = x.reshape(2, -1)
        return np.r_[-betas * susceptible * ill, (betas * susceptible - 0.2) * ill]

    start = np.repeat([1 - 1e-4, 1e-4], len(SIZES))
    shares = integrate.solve_ivp(slopes, (0, DAYS), start, t_eval=range(DAYS + 1), rtol=1e-11, atol=1e-13).y
    means = -0.2 * SIZES[:, None] * np.diff(shares[: len(SIZES)])
    dates, counts = pd.date_range("2021-03-02", periods=DAYS), rng.negative_binomial(10, 10 / (10 + means)).ravel()
    return betas / 0.2, pd.DataFrame(
        {"date": np.tile(dates, len(SIZES)), "state": np.repeat(STATES, DAYS), "new_cases": counts}
    )


def intervals(model, data, seed):
    """The central 90% of each state's R0."""
    problem = posed(model, data)
    sample, _ = sample_nuts(problem, Sampling(seed, draws=400, enough=200), silent)
    numbers = named_numbers(problem.draws(problem.values(sample.flat)))
    return np.quantile([numbers[f"R0[{state}]"] for state in STATES], [0.05, 0.95], axis=1)


@pytest.mark.slow
def test_pooling_narrows_small_states_intervals_and_they_still_cover(write):
    pooled, apart = write("pooled.toml", MODEL), write("apart.toml", MODEL.replace(", pool = true", ""))
    covered, ratios = [], []
    for seed in range(20):
        truth, data = outbreaks(seed)
        lower, upper = intervals(pooled, data, seed)
        covered.append((lower <= truth) & (truth <= upper))
        if seed < 5:
            ratios.append((upper - lower) / np.diff(intervals(apart, data, seed), axis=0)[0])
    covered, widths = np.array(covered), np.mean(ratios, axis=0)
    print(f"coverage {covered.mean():.3f}, of the smallest four {covered[:, :4].mean():.3f}; widths {widths.round(2)}")
    assert np.mean(covered) >= 0.85
    assert widths[:4].mean() < 0.9
