"""A stratified model is the same model written out by hand."""

import numpy as np
import pandas as pd
import pytest

import epidence
from epidence.language.calculus import pullback
from epidence.language.expression import evaluate, number, ordered, symbol, symbols, total, without_dots
from epidence.language.loading import model_from_text
from outbreaks import at_point, posed
from stratified import twins


def change(model, name):
    return total(f.flux for f in model.flows if f.target == name) - total(
        f.flux for f in model.flows if f.source == name
    )


@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 20))])
def test_the_equations_their_derivatives_and_r0_are_the_same(seed, write):
    *texts, names = twins(seed)
    short, long = map(model_from_text, texts)
    rng = np.random.default_rng(seed)
    values = {name: rng.uniform(0.1, 2, 3) for name in names}
    weights = rng.normal(size=len(short.compartments))
    found = []
    for model, own in ((short, dict(zip(names, names, strict=True))), (long, names)):
        changes = [change(model, own[name]) for name in short.compartments]
        inputs = [symbol(own[name]) for name in (*short.compartments, *short.parameters)]
        nodes = [
            *changes,
            *pullback(zip(changes, map(number, weights), strict=True), inputs),
            *(model.signal(model.series[own[name]]) for name in short.series),
            *(model.initial[own[name]] for name in short.compartments),
        ]
        found.append(np.broadcast_arrays(*evaluate(nodes, {own[name]: x for name, x in values.items()})))
    np.testing.assert_allclose(*found, rtol=1e-10, atol=1e-12)
    one, other = (epidence.r0(write(f"{i}.toml", text))["R0"] for i, text in enumerate(texts))
    assert one == pytest.approx(other, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_trajectories_and_log_densities_are_the_same(seed, write):
    *texts, names = twins(seed)
    files = [write(f"{i}.toml", text) for i, text in enumerate(texts)]
    short, long = (at_point(file).solve(60) for file in files)
    model, rng, dates = model_from_text(texts[0]), np.random.default_rng(seed), pd.date_range("2021-01-01", periods=61)
    for name in model.compartments:
        np.testing.assert_allclose(short.states[name], long.states[names[name]], rtol=1e-8, atol=1e-8)
    reports = {name: rng.poisson(short.outputs[name][0]).cumsum() for name in model.series if name != "immune"}
    by_place = pd.concat(
        pd.DataFrame({"date": dates, "place": model.series[name].levels[0][1], "total_cases": totals})
        for name, totals in reports.items()
    )
    side_by_side = pd.DataFrame({"date": dates} | {names[name]: totals for name, totals in reports.items()})
    by_place = by_place.rename(columns={"total_cases": "cases"})
    problems = [
        posed(file, data, start="2021-01-01") for file, data in zip(files, (by_place, side_by_side), strict=True)
    ]
    assert [names[label] for label in problems[0].unknowns.labels] == problems[1].unknowns.labels
    scores = rng.normal(0, 0.5, (5, problems[0].size))
    for one, other in zip(*(problem.target(scores) for problem in problems), strict=True):
        assert np.isfinite(one).all()
        np.testing.assert_allclose(one, other, rtol=1e-7)


def test_a_matrix_product_is_one_node_a_row_and_so_is_its_derivative():
    n = 30
    model = model_from_text(
        f"""compartments = ["S", "I"]\ninfected = ["I"]\nstrata.age = {list(range(n))}
        tables.home = {{ by = ["age", "age"], values = {np.arange(2, n * n + 2).reshape(n, n).tolist()} }}
        flows.infection = {{ from = "S", to = "I", rate = "q * (home + q * t * home) @ I" }}
        parameters.q = 1\ninitial.S = 1"""
    )
    fluxes = [flow.flux for flow in model.flows]
    nodes = [*fluxes, *pullback([(flux, symbol("w")) for flux in fluxes], list(map(symbol, model.compartments)))]
    assert sum(node.op != "number" for node in ordered(nodes)) < 20 * n
    values = {name: 1 + i / 7 for i, name in enumerate(symbols(nodes))}
    assert evaluate(without_dots(nodes), values) == pytest.approx(evaluate(nodes, values), rel=1e-12)
