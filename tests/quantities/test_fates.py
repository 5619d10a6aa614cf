import pytest

from epidence.analyses.outcomes import integrals
from epidence.language.loading import model_from_text
from epidence.quantities.fates import fates
from outbreaks import at_point

TEXT = """
compartments = ["S", "E", "I", "H", "R", "F", "D"]
infected = ["E", "I"]
initial = { S = 1000, E = 1, I = 1 }
flows.infection = { from = "S", to = "E", rate = "I / 2000" }
flows.onset = { from = "E", to = "I", rate = 0.3 }
flows.recovery = { from = "I", to = "R", rate = 0.17 }
flows.admission = { from = "I", to = "H", rate = 0.02 }
flows.discharge = { from = "H", to = "R", rate = 0.1 }
flows.death = { from = "I", to = "F", rate = 0.01 }
flows.burial = { from = "F", to = "D", rate = 0.5 }
observe.confirmed = { flows = ["onset"], fraction = 0.5 }
"""


@pytest.mark.parametrize(
    ("flow", "share", "fatal"),
    [
        ("infection", 1, False),
        ("onset", 1, False),
        ("admission", 0.1, False),
        ("death", 0.05, True),
        ("burial", 0.05, True),
    ],
)
def test_a_fraction_of_the_living_is_no_count_of_all_deaths(flow, share, fatal):
    draws = at_point(model_from_text(f'{TEXT}observe.deaths = {{ flows = ["{flow}"], fraction = 0.2 }}'))
    found, doubts = fates(draws, draws.initial_state(), 0)
    assert found["case_fatality_ratio"] == pytest.approx(0.2 * share / 0.5)
    assert bool(integrals(draws.model)) == fatal
    if fatal:
        assert found["infection_fatality_ratio"] == pytest.approx(0.05)
    else:
        assert "infection_fatality_ratio" not in found
        assert "survivors" in doubts["infection_fatality_ratio"]
