import re

import numpy as np
import pytest
import sympy
from scipy.optimize import brentq

import epidence
from epidence.language.loading import bundled_models, load_model, model_from_text
from epidence.quantities.derived import derive, outside_window
from epidence.quantities.reproduction import effective
from outbreaks import SIR, at_point

HOST_AND_VECTOR = """
compartments = ["S", "I", "U", "V"]
infected = ["I", "V"]
parameters = { a = 0.3, b = 0.2, gamma = 0.1, mu = 0.25 }
initial = { S = 1000, U = 5000, I = 1e-9 }
[flows]
bite = { from = "S", to = "I", rate = "a * V / (S + I)" }
meal = { from = "U", to = "V", rate = "b * I / (S + I)" }
recovery = { from = "I", to = "S", rate = "gamma" }
death = { from = "V", rate = "mu" }
arrivals = { to = "I", rate = "1 / (S + I)" }
"""


@pytest.mark.parametrize(("factor", "damping"), [("", 0), (" * exp(-I / 200)", 1 / 200)])
def test_rt_of_sir_on_every_day(factor, damping):
    draws = at_point(model_from_text(SIR.replace("beta * I / N", "beta * I / N" + factor)))
    states = draws.solve(14).states
    assert effective(draws, states) == pytest.approx(3.4 * states["S"] / 763 * np.exp(-damping * states["I"]))


def test_two_kinds_of_host_and_imports(write):
    answer = epidence.r0(write("m.toml", HOST_AND_VECTOR))
    assert answer["R0"] == pytest.approx(np.sqrt(0.3 * 0.2 * 5 / (0.1 * 0.25)))
    assert "sqrt" in answer["formulas"]["R0"]


@pytest.mark.parametrize("name", [name for name in bundled_models() if name not in ("seird-ages", "seir-patches")])
def test_the_formula_gives_the_number(name):
    model, answer = load_model(name), epidence.r0(name)
    values = {f"_{key}": p.value for key, p in model.parameters.items()} | {"_population": model.defaults.population}
    values |= {f"_{key}": x.item() for key, x in at_point(model).initial_state().items()}
    marked = re.sub(r"\b([A-Za-z])", r"_\1", answer["formulas"]["R0"]).replace("_max(", "Max(")
    assert float(sympy.sympify(marked).subs(values)) == pytest.approx(answer["R0"], rel=1e-5)


def test_derived_numbers_of_seird_have_their_closed_forms():
    draws = at_point("seird")
    numbers = {name: x[0] for name, x in derive(draws, draws.solve(1000))[0].items()}
    assert numbers["generation_time"] == pytest.approx(4 + 6, rel=1e-6)
    growth = numbers["growth_rate_start"]
    assert (1 + 4 * growth) * (1 + 6 * growth) == pytest.approx(numbers["R_start"])
    # The dead leave N, so the final size solves ln(1 - z) = R0 ln(1 - fatality z) / fatality.
    final_size = brentq(lambda z: np.log(1 - z) - 2.4 * np.log(1 - 0.02 * z) / 0.02, 0.1, 0.999)
    assert numbers["attack_rate"] == pytest.approx(final_size, rel=1e-4)
    assert [
        numbers[key] for key in ("share_confirmed", "infection_fatality_ratio", "case_fatality_ratio")
    ] == pytest.approx([0.3, 0.02, 0.02])


def test_a_rate_from_outside_the_window_is_flagged():
    assert "rho_q1" in outside_window(at_point("adewole2021"), 100)["R0"]
    assert not outside_window(at_point("adewole2021"), 200)
    later = model_from_text(SIR + "[reproduction]\nR_late = { time = 50 }")
    assert list(outside_window(at_point(later), 14)) == ["R_late"]


def test_the_population_is_asked_for_only_where_it_matters(write):
    bare = SIR.partition("[defaults]")[0]
    assert epidence.r0(write("m.toml", bare))["R0"] == pytest.approx(3.4)
    with pytest.raises(epidence.InputError, match="--population"):
        epidence.r0(write("m.toml", bare.replace("I / N", "I")))
