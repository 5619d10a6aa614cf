import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epidence
from epidence import InputError
from epidence.analyses.outcomes import over
from epidence.language.loading import bundled_models, model_from_text
from epidence.quantities.draws import kernel_for
from outbreaks import SIR, at_point

# How a rate reads in a model file, and the same in Python.
RATES = [
    ("{k}", lambda k, x, t: k),
    ("{k} * X1 / (X0 + X1 + X2)", lambda k, x, t: k * x[1] / x[:3].sum()),
    ("{k} / (1 + X2 / 100)", lambda k, x, t: k / (1 + x[2] / 100)),
    ("{k} * exp(-t / 9)", lambda k, x, t: k * np.exp(-t / 9)),
    ("{k} * (1 - 0.7 * step('2020-01-08'))", lambda k, x, t: k * (1 - 0.7 * (t >= 7))),
    ("{k} * ramp('2020-01-04', '2020-01-12')", lambda k, x, t: k * np.clip((t - 3) / 8, 0, 1)),
    ("{k} * (X1 / 500)^1.3 + sqrt({k})/10", lambda k, x, t: k * abs(x[1] / 500) ** 1.3 + np.sqrt(k) / 10),
]


@pytest.mark.parametrize("seed", range(6))
def test_random_models_match_scipy(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(3, 8)
    # The position `size` is the outside.
    flows = [(0, 1, 1), *((*rng.choice(size + 1, 2, replace=False), rng.integers(len(RATES))) for _ in range(2 * size))]
    constants, start = rng.uniform(0.02, 1.2, len(flows)), rng.uniform(1, 500, size)
    lines = [f"compartments = {[f'X{i}' for i in range(size)]}", "infected = ['X1']", "defaults.start = 2020-01-01"]
    lines += [f"initial.X{i} = {x}" for i, x in enumerate(start)]
    for j, (source, target, kind) in enumerate(flows):
        ends = "".join(f'{end} = "X{i}", ' for end, i in (("from", source), ("to", target)) if i < size)
        lines += [
            f'flows.f{j} = {{ {ends}rate = "{RATES[kind][0].format(k=f"k{j}")}" }}',
            f"parameters.k{j} = {constants[j]}",
        ]

    def rates(t, x):
        change = np.zeros(size + 1)
        for k, (source, target, kind) in zip(constants, flows, strict=True):
            change[[source, target]] += RATES[kind][1](k, x, t) * np.r_[x, 1][source] * np.array([-1, 1])
        return change[:size]

    theirs = solve_ivp(rates, (0, 20), start, "DOP853", np.arange(21), rtol=1e-11, atol=1e-11).y
    point = at_point(model_from_text("\n".join(lines)))
    ours = np.array([path[-1] for path in point.take([0] * 5).solve(20).states.values()])
    assert ours == pytest.approx(theirs, rel=5e-5, abs=1e-6)


def test_each_lane_keeps_its_own_draw_and_its_own_failure():
    rates = np.r_[np.geomspace(0.01, 12, 299), 1e7]
    paths = over(at_point("sir"), {"beta": 0 * rates, "gamma": rates}).solve(1, strict=False)
    assert paths.states["I"][:-1, 1] == pytest.approx(np.exp(-rates[:-1]), rel=1e-4)
    assert list(np.flatnonzero(~paths.solved)) == [299]


def test_the_method_is_of_fourth_order():
    draws = at_point("sir")
    kernel = kernel_for(draws.model, ())
    (constants,), (daily,) = draws.inputs(kernel, 14)
    errors = [
        np.abs(kernel.solve(constants, daily, n)[0] - kernel.solve(constants, daily, 256)[0]).max() for n in (8, 16)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.15)


@pytest.mark.parametrize("name", bundled_models())
def test_the_adjoint_matches_extrapolated_differences(name):
    draws = at_point(name)
    kernel, count = kernel_for(draws.model, ()), len(draws.model.parameters)
    (constants,), (daily,) = draws.inputs(kernel, 170 if name.startswith("adewole") else 40)
    out = kernel.solve(constants, daily, 4)[1]
    weights = np.random.default_rng(0).normal(size=out.shape) / (np.abs(out) + 1)
    scale = np.maximum(np.abs(constants), 1e-3)

    def difference(shift):
        return (
            (kernel.solve(constants + shift, daily, 4)[1] - kernel.solve(constants - shift, daily, 4)[1]) * weights
        ).sum()

    numerical = [(8 * difference(shift) - difference(2 * shift)) / 12e-4 for shift in 1e-4 * np.diag(scale)[:count]]
    exact = (kernel.pullback(constants, daily, 4, weights)[0] * scale)[:count]
    assert np.linalg.norm(exact - numerical) < 1e-6 * np.linalg.norm(exact)


def test_a_fast_rate_refines_the_step():
    path = epidence.simulate("sir", 1, set={"beta": 0, "gamma": 9})
    assert path["I"][1] == pytest.approx(np.exp(-9), rel=1e-4)


@pytest.mark.parametrize(
    ("values", "message"), [({"gamma": 1e6}, "too fast"), ({"gamma": -0.1}, 'rate of "recovery" is negative')]
)
def test_impossible_rates_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        epidence.simulate("sir", 10, set=values)


def test_a_delay_is_an_exponential_wait():
    text = SIR.replace('{ flows = ["infection"] }', '{ flows = ["recovery"], fraction = 0.5, delay = 4 }').replace(
        "value = 1.7", "value = 0"
    )
    days = np.arange(11)
    # A flux of e^(-t/2) / 4 falls too fast for a balance with a wait of 4 days, so the queue starts at its cap.
    first = 0.25 / (1 + np.exp(-10)) * 8
    total = 4 * (first + 0.25) * (1 - np.exp(-days / 4)) - 0.5 * (1 - np.exp(-days / 2))
    assert at_point(model_from_text(text)).solve(10).outputs["confirmed"][0].cumsum() == pytest.approx(total, rel=1e-4)
