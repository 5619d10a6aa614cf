import pytest

from outbreaks import SIR, fit


def test_what_the_likelihood_ignores_is_mostly_the_prior(write):
    idle = '[parameters]\nflat = { prior = "Uniform(0, 1)" }\nskewed = { prior = "LogNormal(0, 2)" }'
    lessons = fit(write("m.toml", SIR.replace("[parameters]", idle)), "boarding-school").lessons
    assert list(lessons["lesson"][["flat", "skewed", "beta", "R0"]]) == ["mostly the prior"] * 2 + ["from the data"] * 2
    assert list(lessons["contraction"][["flat", "skewed"]]) == pytest.approx([0, 0], abs=0.08)


@pytest.mark.parametrize("prior", ["Normal(2.3, 0.1)", "Uniform(1.9, 4)"])
def test_a_prior_that_the_data_contradict(prior):
    run = fit("sir", "boarding-school", priors={"beta": prior}, draws=500)
    assert run.lessons["lesson"]["beta"] == "prior and data conflict"
    assert "pull against the priors of" in str(run)


def test_a_product_is_pinned_down_where_its_factors_are_not(write):
    factors = '[parameters]\ncontacts = { prior = "LogNormal(2, 0.7)" }\nrisk = { prior = "LogNormal(-1.5, 0.7)" }'
    model = write("m.toml", SIR.replace("[parameters]", factors).replace("beta * I", "contacts * risk * I"))
    found = fit(model, "boarding-school", set={"beta": 0}, draws=500)._figures.lessons
    assert list(found.table["lesson"][["contacts", "risk"]]) == ["mostly the prior"] * 2
    assert set(found.trade_offs[0][:2]) == {"contacts", "risk"}
    assert {term.partition("^")[0] for term in found.combinations[0].partition(" lies between 1.")[0].split(" × ")} == {
        "contacts",
        "risk",
    }
