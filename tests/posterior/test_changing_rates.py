import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from epidence.analyses.executor import run_tasks
from epidence.posterior.as_density import ProblemDensity
from epidence.posterior.samplers import sample_nuts
from epidence.quantities.reproduction import effective
from epidence.sampling.density import log_posterior
from epidence.sampling.options import Sampling
from epidence.sampling.starting import locate, near
from epidence.sampling.transport.learning import learn, roughness
from outbreaks import differences, fit, posed, silent

SEIR = """
compartments = ["S", "E", "I", "R"]
infected = ["E", "I"]
[flows]
infection = { from = "S", to = "E", rate = "beta * I / population" }
onset = { from = "E", to = "I", rate = "1/3" }
recovery = { from = "I", to = "R", rate = "1/5" }
[parameters]
beta = { prior = "LogNormal(mu=log(0.3), sigma=0.5)", EXTRA }
first = { prior = "LogNormal(mu=log(100), sigma=1)" }
[initial]
S = "population - 2 * first"
E = "first"
I = "first"
[observe]
confirmed = { flows = ["onset"], weekday = false }
[defaults]
population = 1e7
"""


def outbreak(beta, days, seed, dispersion=0.03, weekdays=(1,) * 7):
    """Reports from a Monday on, and the true Rt, from SciPy and NumPy alone."""

    def rates(t, y):
        new = beta(t) * y[0] * y[2] / 1e7
        return -new, new - y[1] / 3, y[1] / 3 - y[2] / 5, y[1] / 3

    time = np.arange(days + 1)
    path = integrate.solve_ivp(rates, (0, days), (1e7 - 200, 100, 100, 0), t_eval=time, rtol=1e-8, max_step=1).y
    means = np.diff(path[3]) * np.array(weekdays)[time[1:] % 7]
    counts = np.random.default_rng(seed).negative_binomial(1 / dispersion, 1 / (1 + dispersion * means))
    table = pd.DataFrame(
        {"date": pd.date_range("2021-03-01", periods=days + 1), "confirmed": np.r_[0, counts.cumsum()]}
    )
    return table, 5 * beta(time) * path[0] / 1e7


def test_a_change_point_and_weekday_effects_are_recovered(write):
    weekdays = np.array([1.4, 1.2, 1.1, 1.1, 1.1, 0.7, 0.4])
    table, _ = outbreak(lambda t: np.where(t < 31, 0.4, 0.16), 70, 1, 0.01, weekdays)
    text = SEIR.replace("EXTRA", "changes = [{ between = [2021-03-11, 2021-04-30], over = 2 }]")
    run = fit(write("m.toml", text.replace("weekday = false", "weekday = true")), table, start="2021-03-01", draws=500)
    assert run.verdict == "pass"
    assert run.summary["median"]["beta_change1_day"] == pytest.approx(21, abs=1)
    assert run.summary["median"]["beta_change1_size"] == pytest.approx(0.4, abs=0.02)
    assert run.rt["median"].iloc[[10, 60]].tolist() == pytest.approx([2, 0.8], rel=0.05)
    assert "2021-04-01" in str(run)
    effects = np.exp(run.trace["posterior"]["weekday_confirmed"].to_numpy())
    assert (effects / effects.mean(axis=2, keepdims=True)).mean(axis=(0, 1)) == pytest.approx(weekdays, rel=0.12)


def test_conditioning_a_walk_keeps_the_density_with_its_jacobian(write):
    table, _ = outbreak(lambda t: 0.3 + 0.1 * np.sin(t / 9), 50, 1)
    rng = np.random.default_rng(0)
    density, (mode, *_) = locate(
        ProblemDensity(posed(write("m.toml", SEIR.replace("EXTRA", "vary = true")), table)), rng
    )
    problem, scores = density.problem, near(density, mode, 500, rng)
    reshaping = learn(density, scores, log_posterior(density, scores)[1], 30)
    target, points = reshaping.target(problem.target), reshaping.from_scores(scores)
    assert reshaping.to_scores(points) == pytest.approx(scores)
    (total,), (gradient,) = target(points[:1], gradient=True)
    log_jacobian = np.linalg.slogdet(differences(reshaping.to_scores, points[0]))[1]
    plain = problem.log_likelihood(scores[:1])[0] + stats.norm.logpdf(scores[0]).sum()
    assert total == pytest.approx(plain + log_jacobian, abs=1e-5)
    assert gradient == pytest.approx(differences(lambda x: target(x)[0], points[0]), rel=1e-4, abs=1e-4)
    straight, forces = reshaping.stages[0].straighten(scores, log_posterior(density, scores)[1])
    assert forces == pytest.approx(reshaping.stages[0].target(problem.target, 1, 1)(straight, gradient=True)[1])
    assert roughness(straight, forces) < roughness(scores, log_posterior(density, scores)[1])


def covered(problem, truth, seed):
    sample, _ = sample_nuts(problem, Sampling(seed, draws=400, enough=200), silent)
    draws = problem.draws(problem.values(sample.flat))
    lower, upper = np.quantile(effective(draws, draws.solve(len(truth) - 1).states), [0.05, 0.95], axis=0)
    return np.mean((lower <= truth) & (truth <= upper)), sample.concerns


@pytest.mark.slow
def test_the_band_covers_a_changing_rt(write):
    """The truths are not draws of the fitted walk: each is a fall, then two waves of random period and phase."""
    model, tasks = write("m.toml", SEIR.replace("EXTRA", "vary = true")), {}
    for seed in range(60):
        rng = np.random.default_rng([7, seed])
        periods, phases, sizes = rng.uniform((50, 14), (110, 40)), rng.uniform(0, 2 * np.pi, 2), (0.3, 0.1)

        def beta(t, periods=periods, phases=phases, sizes=sizes):
            waves = np.sin(2 * np.pi * np.asarray(t)[..., None] / periods + phases) @ sizes
            return 0.21 * np.exp(0.5 * np.exp(-t / 20) + waves)

        table, truth = outbreak(beta, 120, seed, 0.05)
        tasks[seed] = (posed(model, table, start="2021-03-01"), truth, seed)
    shares, concerns = zip(*(outcome for _, outcome in run_tasks(covered, tasks)), strict=True)
    failed = sum(any(concern.severity == "fail" for concern in own) for own in concerns)
    print(f"coverage {np.mean(shares):.3f} ± {stats.sem(shares):.3f}, failed fits {failed}")
    assert 0.85 <= np.mean(shares) <= 0.95


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_all_of_nigeria_fits_with_a_varying_beta(originals, seed):
    run = fit("seird", "nigeria", vary="beta", seed=seed)
    rows = run.trace["constant_data"].to_dataset().to_dataframe()
    inside = rows["pit"].between(0.05, 0.95).groupby(rows["series"]).mean()
    print(run.record["seconds"], len(run.record["attempts"]), run.summary["ess_bulk"].min(), inside.to_dict())
    assert (run.verdict, len(run.rt)) == ("pass", 247)
    assert inside.between(0.85, 0.97).all()
