"""Stratified models on the looped solver, against the same equations written in NumPy."""

import datetime as dt
from functools import cache

import numpy as np
import pytest
import tomli_w
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq

from epidence.analyses.outcomes import over
from epidence.language.loading import model_from_text
from epidence.quantities.derived import conditions, derive
from epidence.quantities.draws import Draws, Setting, kernel_for
from epidence.quantities.reproduction import effective
from epidence.solver.kernel import Kernel
from epidence.solver.system import build_system
from outbreaks import SIR, at_point
from solver.test_lanes import STEERED

DAYS = 12


def generated(seed, folder):
    """Ages within places, which meet densely, sparsely or, every other time for places, not at all."""
    rng = np.random.default_rng(seed)
    shape = ages, places = [(3, 2), (7, 2), (2, 21), (19, 2), (5, 3), (23, 3), (4, 8)][seed % 7]
    contacts = rng.integers(0, 4, (ages, ages)) * (rng.random((ages, ages)) < 4 / ages) + np.eye(ages)
    travel = 0.03 * rng.random((places, places)) * (rng.random((places, places)) < 3 / places) * (seed % 2)
    np.fill_diagonal(travel, 0)
    risk, size, mobility = rng.choice([1, 0.7, 1.4], ages), rng.uniform(1e3, 1e5, shape), rng.uniform(0.5, 1, 3)
    q, gamma = rng.uniform(0.05, 0.2, places), rng.uniform(0.2, 0.4, ages)
    (folder / "m.csv").write_text(
        "date,m\n" + "".join(f"2021-01-{d:02},{x}\n" for d, x in zip((1, 4, 9), mobility, strict=True))
    )
    content = {
        "compartments": ["S", "E", "I", "R"],
        "infected": ["E", "I"],
        "strata": {"age": [f"a{i}" for i in range(ages)], "place": [f"p{i}" for i in range(places)]},
        "covariates": {"m": {"file": "m.csv", "column": "m"}},
        "tables": {
            "contacts": {"by": ["age", "age"], "values": contacts.tolist()},
            "travel": {"by": ["place", "place"], "values": travel.tolist()},
            "risk": {"by": "age", "values": risk.tolist()},
            "size": {"by": ["age", "place"], "values": size.tolist()},
        },
        "flows": {
            "infection": {"from": "S", "to": "E", "rate": "q * m * risk * (contacts @ (I / (S + E + I + R)))"},
            "onset": {"from": "E", "to": "I", "rate": "0.5 - 0.2 * step(4.3)"},
            "recovery": {"from": "I", "to": "R", "rate": "gamma"},
            "ageing": {"from": "S", "to": "S[age=next]", "rate": 0.01},
        }
        | ({"moving": {"from": "I", "to": "I", "rate": "travel"}} if seed % 2 else {}),
        "parameters": {"q": {"by": "place", "value": q.tolist()}, "gamma": {"by": "age", "value": gamma.tolist()}},
        "initial": {"S": "size", "I": "size * gamma / 100"},
        "observe": {
            "confirmed": {"flows": ["onset"], "fraction": "gamma", "by": "age"},
            "deaths": {"flows": ["recovery"], "delay": {"mean": 5, "stages": 2}, "by": "place"},
            "hospitalised": {"level": "sum(I)"},
        },
    }
    model = model_from_text(tomli_w.dumps(content), folder=folder)

    def rates(t, y):
        s, e, i, r = y.reshape(5, *shape)[:4]
        infection = q * np.interp(t, (0, 3, 8), mobility) * risk[:, None] * (contacts @ (i / (s + e + i + r))) * s
        onset, recovery, older = (
            (0.5 - 0.2 * (t >= 4.3)) * e,
            gamma[:, None] * i,
            0.01 * s * (np.arange(ages) < ages - 1)[:, None],
        )
        moving = i @ travel - i * travel.sum(axis=1)
        changes = [np.roll(older, 1, 0) - older - infection, infection - onset, onset - recovery + moving, recovery]
        return np.ravel([*changes, onset])

    start = np.ravel([size, 0 * size, size * gamma[:, None] / 100, 0 * size, 0 * size])
    path = solve_ivp(rates, (0, DAYS), start, "DOP853", np.arange(DAYS + 1), rtol=1e-10, atol=1e-9).y
    within = np.einsum("p,a,ab,bp,pq->apbq", q * mobility[0], risk, contacts, 1 / size, np.eye(places))
    leaving = np.kron(np.diag(gamma), np.eye(places)) + np.kron(np.eye(ages), np.diag(travel.sum(axis=1)) - travel.T)
    cases = (size.reshape(-1, 1) * within.reshape(size.size, -1)) @ np.linalg.inv(leaving)
    draws = Draws.at_point(model, Setting(dt.date(2021, 1, 1), None, {}))
    return draws, path.reshape(5, *shape, -1), gamma, cases


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 60))])
def test_generated_strata(seed, tmp_path):
    draws, path, gamma, cases = generated(seed, tmp_path)
    kernel, paths, (_, ages, places, _) = kernel_for(draws.model), draws.solve(DAYS), path.shape
    assert "Looped" in kernel.forward_source
    ours = [[[paths.states[f"{x}[a{a},p{p}]"][0] for p in range(places)] for a in range(ages)] for x in "SEIR"]
    assert np.allclose(ours, path[:4], 5e-5, 1e-6)
    confirmed = [paths.outputs[f"confirmed[a{a}]"][0].cumsum() for a in range(ages)]
    assert np.allclose(confirmed, gamma[:, None] * path[4].sum(axis=1), 5e-5)
    assert np.allclose(paths.outputs["hospitalised"][0], path[2].sum(axis=(0, 1)), 5e-5)
    assert draws.assumptions(DAYS)
    assert not draws.assumptions(8)

    numbers = {name: x.item() for name, x in derive(draws, paths)[0].items()}
    assert set(numbers) <= set(conditions(draws))
    assert numbers["R0"] == pytest.approx(np.abs(np.linalg.eigvals(cases)).max(), rel=1e-9)
    if not seed % 2:
        own = cases.reshape(ages, places, ages, places)[:, 1, :, 1]
        assert numbers["R0[p1]"] == pytest.approx(np.abs(np.linalg.eigvals(own)).max(), rel=1e-9)
        infected = (path[0, :, 1, 0] - path[0, :, 1, -1]).sum()
        assert numbers["attack_rate[p1]"] == pytest.approx(infected / path[:4, :, 1, 0].sum(), rel=1e-4)

    kernel, rng = kernel_for(draws.model, ("gamma[a1]", "q[p0]")), np.random.default_rng(seed)
    (constants,), (daily,) = draws.inputs(kernel, DAYS)
    out = kernel.solve(constants, daily, 2)[1]
    weights = rng.normal(size=out.shape) / (1 + np.abs(out))
    by_constants, by_daily = kernel.pullback(constants, daily, 2, weights)
    for _ in range(3):
        shift = 1e-6 * constants * rng.normal(size=constants.shape) * np.isin(kernel.system.constants, [*draws.values])
        days = 1e-6 * daily * rng.normal(size=daily.shape)
        ends = [kernel.solve(constants + sign * shift, daily + sign * days, 2)[1] for sign in (1, -1)]
        assert by_constants @ shift + (by_daily * days).sum() == pytest.approx(
            ((ends[0] - ends[1]) * weights).sum() / 2, 1e-5
        )

    wanted = [j for j, name in enumerate(kernel.system.outputs) if name.startswith(("deaths", "confirmed[a1"))]
    lean, weights = (
        kernel.giving([kernel.system.outputs[j] for j in wanted], False),
        weights * np.isin(range(out.shape[1]), wanted),
    )
    assert np.allclose(lean.solve(constants, daily, 2)[1][:, wanted], out[:, wanted], 1e-12, 0)
    assert np.allclose(*(own.pullback(constants, daily, 2, weights)[0] for own in (lean, kernel)), 1e-10)


def test_many_draws_in_parts_have_the_rt_that_each_has_alone(monkeypatch):
    monkeypatch.setattr("epidence.quantities.draws._FLOATS_AT_ONCE", 1)
    draws = over(at_point(staged()), {"gamma": np.linspace(0.1, 0.3, 500)})
    many, last = effective(draws, draws.solve(DAYS).states), draws.take([-1])
    assert np.allclose(many[:, 0], 0.6 / draws.values["gamma"], 1e-11, 0)
    assert np.allclose(many[-1], effective(last, last.solve(DAYS).states), 1e-11, 0)


def test_levels_that_each_hold_everyone_are_flagged():
    model = model_from_text(SIR + '\n[strata]\nplace = ["a", "b"]')
    assert "2 times the population" in at_point(model).assumptions(5)[0]
    assert not at_point("seir-patches").assumptions(5)


@pytest.mark.parametrize(("groups", "met"), [(23, 3), (70, 3), (6, 6), (18, 18), (27, 27)])
def test_a_ring_of_contacts_has_its_matrix_exponential(groups, met):
    """The power gives each contact a derivative of its own."""
    rng, names = np.random.default_rng(groups), [f"g{i}" for i in range(groups)]
    meeting = (np.arange(groups) - np.arange(groups)[:, None] + 1) % groups < met
    contacts = rng.uniform(0.3, 0.9, (groups, groups)) / met
    content = {
        "compartments": ["S", "I"],
        "infected": ["I"],
        "strata": {"group": names},
        "tables": {
            "contacts": {"by": ["group", "group"], "values": contacts.tolist()},
            "meeting": {"by": ["group", "group"], "values": (meeting * 1).tolist()},
        },
        "flows": {
            "infection": {"from": "S", "to": "I", "rate": "(meeting * contacts ^ power) @ I / 1e15"},
            "recovery": {"from": "I", "rate": "gamma"},
        },
        "parameters": {
            "gamma": {"by": "group", "value": (gamma := rng.uniform(0.3, 0.6, groups)).tolist()},
            "power": 1,
        },
        "initial": {"S": 1e15, "I": 1},
        "observe": {"confirmed": {"flows": ["recovery"]}},
    }
    draws = at_point(model_from_text(tomli_w.dumps(content)))
    kernel = kernel_for(draws.model)
    (constants,), (daily,) = draws.inputs(kernel, 3)

    def recoveries(values):
        rates, gamma = meeting * contacts ** values[0], values[1:]
        return expm(3 * np.block([[rates - np.diag(gamma), np.zeros((groups, 1))], [gamma, 0]]))[-1, :-1].sum()

    weights, values, shift = np.ones((4, 1)) * [1, 0], np.r_[1, gamma], rng.normal(size=groups + 1)
    assert kernel.solve(constants, daily, 16)[1][:, 0].sum() == pytest.approx(recoveries(values), rel=1e-7)
    slope = (recoveries(values + 1e-5 * shift) - recoveries(values - 1e-5 * shift)) / 2e-5
    assert kernel.pullback(constants, daily, 16, weights)[0] @ shift == pytest.approx(slope, rel=1e-6)


def test_loops_steer_as_lines_do():
    draws = at_point(model_from_text(STEERED))
    lines = kernel_for(draws.model, ("beta",), True)
    loops = Kernel(build_system(draws.model, ("beta",), steering=True), looped=True)
    (constants,), (daily,) = draws.inputs(lines, DAYS)
    out = lines.solve(constants, daily, 2)[1]
    weights = np.random.default_rng(0).normal(size=out.shape)
    assert loops.solve(constants, daily, 2)[1] == pytest.approx(out, rel=1e-12)
    assert loops.pace(constants, daily, DAYS, 1) == pytest.approx(2 * 0.3)
    for ours, theirs in zip(*(kernel.pullback(constants, daily, 2, weights) for kernel in (loops, lines)), strict=True):
        assert ours == pytest.approx(theirs, rel=1e-9)


@cache
def staged():
    return model_from_text("""
    compartments = ["S", "I"]
    infected = ["I"]
    strata.age = ["a", "b", "c", "d", "e", "f"]
    stages = { I = 4 }
    flows.infection = { from = "S", to = "I", rate = "sum(I) / 1e13" }
    flows.recovery = { from = "I", rate = "gamma" }
    parameters.gamma = 0.2
    initial = { S = 1e12, I = 10 }
    observe.confirmed = { flows = ["recovery"], by = "age", delay = { mean = 6, stages = 3 } }
    """)


def test_stages_start_in_balance_and_stay_so():
    draws = at_point(staged())
    # Lotka's equation for an Erlang stay.
    growth = brentq(lambda r: 0.6 * (1 - (1 + r / 0.8) ** -4) - r, 0.01, 1)
    paths, start = draws.solve(DAYS), draws.initial_state()
    assert sum(start[f"I[c].{i}"] for i in range(1, 5)) == pytest.approx(10)
    for name in ("I[c].1", "I[c].4"):
        assert paths.states[name][0] == pytest.approx(start[name][0] * np.exp(growth * np.arange(DAYS + 1)), rel=1e-4)
    assert np.diff(np.log(paths.outputs["confirmed[b]"][0, 1:])) == pytest.approx(growth, rel=1e-4)
