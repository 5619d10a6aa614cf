import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epidence
from epidence import InputError
from epidence.api.subjects import draws_of
from epidence.compiling.native import uncached
from epidence.stochastic.simulation import simulate
from epidence.stochastic.variates import poisson
from jumps import final_sizes
from outbreaks import SIR

# Linear, so that means and variances have closed forms. A and B only keep a run busy, which makes it leap.
LINEAR = """
format = 1
name = "linear"
compartments = ["I", "R", "A", "B"]
infected = ["I"]
people = ["I", "R", "A", "B"]
[flows]
infection = { to = "I", rate = "beta * I", new_infection = true }
recovery = { from = "I", to = "R", rate = "gamma * (1 + jump * step(at)) + slope * t" }
there = { from = "A", to = "B", rate = "0.1" }
back = { from = "B", to = "A", rate = "0.1" }
[parameters]
beta = 0.6
gamma = 0.3
jump = 0
at = 1.3
slope = 0
first = 1
crowd = 10
[initial]
I = "first"
A = "crowd"
[observe]
confirmed = { flows = ["infection"], fraction = 0.4, delay = 3 }
"""


@pytest.fixture(scope="module")
def linear(tmp_path_factory):
    path = tmp_path_factory.mktemp("linear") / "linear.toml"
    path.write_text(LINEAR)
    return path


def on_last_day(model, days, runs, **options):
    return epidence.simulate(model, days, stochastic=True, runs=runs, seed=1, **options).query("day == @days")


def agrees(draws, chances):
    """Pearson's test, with neighbours merged until each cell expects about 20."""
    cells = (np.cumsum(chances) * len(draws) / 20).astype(int).clip(max=len(draws) // 20 - 1)
    cells = np.unique(np.maximum(cells, 1), return_inverse=True)[1]
    seen, expected = np.bincount(cells[np.asarray(draws, int)], minlength=cells[-1] + 1), np.bincount(cells, chances)
    return stats.chisquare(seen, expected * len(draws) / expected.sum()).pvalue > 1e-3


def test_poisson_draws_follow_their_distribution():
    def fill(mean, count, out):
        counter = 0
        for i in range(count):
            out[i], counter = poisson(mean, counter)
        return 0.0

    native, draws = uncached(fill, "fip"), np.empty(40_000)
    for mean in (0.03, 0.9, 9.9, 10.0, 31.4, 20_000.0):
        native(mean, len(draws), draws)
        assert agrees(draws, stats.poisson.pmf(np.arange(2 * mean + 40), mean))


@pytest.mark.parametrize("r0", [1.5, 4])
def test_one_case_dies_out_with_the_chance_1_over_r0(r0):
    table = epidence.simulate(
        "sir", 30, stochastic=True, runs=4000, seed=1, population=1e6, set={"beta": r0, "gamma": 1}
    )
    found = table.attrs["outbreaks"]
    assert found["died_out"] == pytest.approx(1 / r0, abs=3 * found["died_out_se"])
    people = table[["S", "I", "R"]]
    assert (people.dtypes == np.int64).all() and (people >= 0).all(axis=None) and (people.sum(axis=1) == 10**6).all()
    assert list(table.attrs["sizes"]) == list(10**6 - 1 - table.query("day == 30")["S"])


@pytest.mark.parametrize(("people", "r0"), [(5, 0.8), (30, 2.5)])
def test_final_sizes_are_exact(people, r0):
    last = on_last_day("sir", 25, 20_000, population=people, set={"beta": 2 * r0, "gamma": 2})
    assert agrees(people - 1 - last["S"], final_sizes(people, r0))


@pytest.mark.parametrize(("crowd", "runs"), [(10, 100_000), (1e6, 4000)], ids=["exact", "leaping"])
def test_a_small_compartment_has_the_exact_distribution_beside_any_crowd(linear, crowd, runs):
    """Kendall's: 0 with some chance, and otherwise geometric."""
    growth = np.exp(0.3 * 8)
    none, ratio = (rate * (growth - 1) / (0.6 * growth - 0.3) for rate in (0.3, 0.6))
    chances = np.r_[none, (1 - none) * (1 - ratio) * ratio ** np.arange(1000)]
    assert agrees(on_last_day(linear, 8, runs, set={"crowd": crowd})["I"], chances)


@pytest.mark.parametrize("beta", [0.1, 0.6])
def test_leaps_keep_the_mean_and_the_variance(linear, beta):
    ill, growth = on_last_day(linear, 6, 3000, set={"first": 1e5, "beta": beta})["I"], np.exp((beta - 0.3) * 6)
    assert ill.mean() == pytest.approx(1e5 * growth, rel=1e-3)
    assert ill.var() == pytest.approx(1e5 * (beta + 0.3) / (beta - 0.3) * growth * (growth - 1), rel=0.08)


def test_rates_may_change_within_a_day(linear):
    last = on_last_day(linear, 2, 8000, set={"first": 200, "beta": 0, "jump": 3, "slope": 0.2})
    assert agrees(last["I"], stats.binom.pmf(np.arange(201), 200, np.exp(-(0.3 * 2 + 0.9 * 0.7 + 0.2 * 2))))


def test_day_0_and_delayed_reports_have_the_means_of_the_equations(linear):
    draws = draws_of(linear, {"first": 40.3, "crowd": 9.7})[0]
    runs, solved = simulate(draws.take(np.zeros(3000, int)), 6, np.random.default_rng(1)), draws.solve(6)
    assert set(runs.states["I"][:, 0] + runs.states["A"][:, 0]) == {50}
    assert runs.states["I"][:, 0].mean() == pytest.approx(40.3, abs=0.03)
    assert runs.outputs["confirmed"].mean(axis=0) == pytest.approx(solved.outputs["confirmed"][0], rel=0.02)
    later = simulate(draws.take(np.zeros(3000, int)), 6, np.random.default_rng(2), runs.take(slice(None), 3))
    assert (later.outputs["confirmed"][:, :4] == runs.outputs["confirmed"][:, :4]).all()
    assert later.outputs["confirmed"].mean(axis=0) == pytest.approx(solved.outputs["confirmed"][0], rel=0.02)


def test_each_run_takes_its_own_draw():
    draws = draws_of("sir", population=1e6)[0].take(np.zeros(301, int))
    draws.values["beta"][np.arange(301) % 3 > 0] = 0
    sizes = simulate(draws, 3, np.random.default_rng(1)).outputs["confirmed"].sum(axis=1)
    assert not sizes[np.arange(301) % 3 > 0].any() and np.mean(sizes[::3] > 0) > 0.6


def test_the_command_repeats_on_any_number_of_threads(command, monkeypatch, tmp_path):
    words, texts = ["simulate", "sir", "--stochastic", "--runs", 300, "--days", 9], []
    for threads, seed in (("1", 5), ("3", 5), ("3", 6)):
        monkeypatch.setenv("EPIDENCE_THREADS", threads)
        code, _, said = command(*words, "--seed", seed, "--out", tmp_path / "runs.csv")
        assert code == 0 and "of 300 runs the outbreak dies out early" in said
        texts.append((tmp_path / "runs.csv").read_text())
    assert texts[0] == texts[1] != texts[2]
    assert command(*words, "--seed", 6, "--figure", tmp_path / "runs.svg")[1] == texts[2]
    table = pd.read_csv(io.StringIO(texts[0]))
    assert (list(table), len(table)) == (["run", "day", "S", "I", "R"], 3000) and (tmp_path / "runs.svg").exists()
    (tmp_path / "runs.csv").write_text("run,day,cases\n1,3,4\n")
    assert "--force" in command(*words, "--out", tmp_path / "runs.csv")[2]


def test_what_cannot_be_simulated_is_refused(linear, write):
    apart = SIR.replace('from = "S", to = "I", rate = "beta * I / N" }', 'from = "S", rate = "beta * I / N" }\n'
                        'gain = { to = "I", rate = "beta * S * I / N", new_infection = true }')  # fmt: skip
    for model, options, message in [
        ("sir", {"runs": 0}, "--runs must be from 1"),
        ("sir", {"runs": 9_000_000}, "would not fit in memory"),
        ("sir", {"runs": 5, "stochastic": False}, "Add --stochastic"),
        (linear, {"set": {"first": 0.01, "crowd": 0.99}}, "chance needs whole ones"),
        (linear, {"set": {"slope": -0.2, "first": 50}}, 'rate of "recovery" is negative'),
        (linear, {"set": {"beta": 30, "first": 50}, "runs": 8}, "grows without bound"),
        (write("apart.toml", apart), {}, "Write the move as one flow"),
        (write("memory.toml", SIR + '[memory]\nderivative = "caputo"\norder = 0.8'), {}, "memory cannot be combined"),
    ]:
        with pytest.raises(InputError, match=message):
            epidence.simulate(model, 10, **{"stochastic": True} | options)
