import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epidence
from epidence import InputError
from outbreaks import SIR

BETA = next(line for line in SIR.splitlines() if line.startswith("beta"))


def with_changes(changes):
    return SIR.replace(BETA, f"beta = {{ value = 1.7, changes = {changes} }}")


def test_two_changes_follow_the_documented_curve(write):
    model = write("m.toml", with_changes("[{ between = [2, 6], over = 2 }, { between = [1978-01-28, 1978-02-05] }]"))
    values = {"beta_change1_size": 0.5, "beta_change1_day": 1.3, "beta_change2_size": 3, "beta_change2_day": 4}
    ours = epidence.simulate(model, days=20, set=values, start="1978-01-21")

    def factor(t, middle, over, size):
        x = np.clip((t - middle) / over + 0.5, 0, 1)
        return 1 + (size - 1) * (6 * x**5 - 15 * x**4 + 10 * x**3)

    def rates(t, y):
        new = 1.7 * factor(t, 3.3, 2, 0.5) * factor(t, 11, 5, 3) * y[0] * y[1] / 763
        return -new, new - 0.5 * y[1]

    theirs = solve_ivp(rates, (0, 20), (762, 1), t_eval=np.arange(21), rtol=1e-10, atol=1e-10, max_step=0.1)
    assert ours["I"].to_numpy() == pytest.approx(theirs.y[1], rel=1e-4)


def test_a_reproduction_number_uses_the_rate_of_its_day(write):
    text = with_changes("{ between = [10, 20] }") + "[reproduction]\nR_late = { time = 30, set = { gamma = 1 } }\n"
    numbers = epidence.r0(write("m.toml", text), set={"beta_change1_size": 0.25})
    assert (numbers["R0"], numbers["R_late"]) == pytest.approx((3.4, 1.7 / 4))


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ("2", "list of up to 50 tables"),
        ("[{}]", "earliest and the latest date"),
        ("[{ between = [2020-05-01, 2020-04-01] }]", "earlier date first"),
        ('[{ between = ["1/4/2020", "1/5/2020"] }]', "YYYY-MM-DD"),
        ("[{ between = [5, 5] }]", "the lower first"),
        ("[{ between = [1, 5], over = 0 }]", "at least 1 day"),
        ('[{ between = [1, 5], size = "Normal(1, 1)" }]', "below 0"),
        ("[{ betwen = [1, 5] }]", 'Did you mean "between"'),
    ],
)
def test_a_faulty_change_is_refused_with_its_line(write, changes, complaint):
    with pytest.raises(InputError, match=rf"(?s)m\.toml.*15.*{complaint}"):
        epidence.r0(write("m.toml", with_changes(changes)))
