import numpy as np
import pytest

from epidence.language.loading import model_from_text
from epidence.quantities.draws import kernel_for
from outbreaks import at_point

# Three infected states need an eigenvalue, and the walk on infections steers.
STEERED = """
compartments = ["S", "E", "P", "I"]
infected = ["E", "P", "I"]
flows.infection = { from = "S", to = "E", rate = "beta * (P + I) / 1e6" }
flows.onset = { from = "E", to = "P", rate = "sigma" }
flows.symptoms = { from = "P", to = "I", rate = "2 * sigma" }
flows.recovery = { from = "I", rate = "0.2 * exp(-sigma * t)" }
parameters.beta = { value = 0.4, vary = { on = "infections" } }
parameters.sigma = 0.3
initial = { S = 1e6, E = 30, I = 10 }
observe.confirmed = { flows = ["symptoms"], delay = 3 }
"""


def test_each_lane_has_its_own_solution_and_gradient():
    draws, rng, width, days = at_point(model_from_text(STEERED)), np.random.default_rng(0), 4, 12
    kernel = kernel_for(draws.model, ("beta",), True)
    assert kernel.system.growths
    assert kernel.has_lanes
    constants, daily = (x[0][..., None] * rng.uniform(0.5, 2, (*x[0].shape, width)) for x in draws.inputs(kernel, days))
    alone = [kernel.solve(constants[..., i], daily[..., i], 2) for i in range(width)]
    states, out, tape = (np.zeros((*x.shape, width)) for x in alone[0])
    d_out, d_constants, d_daily = rng.normal(size=out.shape), 0 * constants, 0 * daily
    kernel.forward_in_lanes(width)(constants, daily, days, 2, states, out, tape, 1)
    kernel.adjoint_in_lanes(width)(constants, daily, days, 2, states, tape, d_out, d_constants, d_daily)
    for i in range(width):
        by_constants, by_daily = kernel.pullback(constants[..., i], daily[..., i], 2, d_out[..., i])
        assert out[..., i] == pytest.approx(alone[i][1], rel=1e-12)
        assert d_constants[..., i] == pytest.approx(by_constants, rel=1e-9)
        assert d_daily[..., i] == pytest.approx(by_daily, rel=1e-9)
