import pickle
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epidence
from epidence import InputError
from epidence.language.algebra import equations
from epidence.language.expression import evaluate, symbols
from epidence.language.loading import load_model, model_from_text
from epidence.language.model import Pool
from epidence.language.overrides import changed
from epidence.quantities.draws import Draws, Setting
from outbreaks import SIR

AGES = """compartments = ["S", "I", "R"]
infected = ["I"]

[strata]
age = ["child", "80+"]

[tables]
size = { by = "age", values = [2e5, 8e5] }
contacts = { by = ["age", "age"], values = [[8, 2], [0.5, 4]] }

[define]
N = "S + I + R"

[flows]
infection = { from = "S", to = "I", rate = "q * (contacts @ (I / size))" }
recovery = { from = "I", to = "R", rate = "gamma" }

[parameters]
q = { value = 0.05, role = "transmission rate" }
gamma = { prior = "between(0.1, 0.4)", value = 0.2, by = "age", pool = true, role = "1 / infectious period" }

[initial]
S = "size - 1"
I = 1

[observe]
confirmed = { flows = ["infection"], by = "age" }
"""
STATE = {"S[child]": 10, "S[80+]": 20, "I[child]": 3, "I[80+]": 5, "R[child]": 7, "R[80+]": 75}
VALUES = STATE | {"q": 0.05, "gamma[child]": 0.2, "gamma[80+]": 0.5}
RADIUS = max(np.linalg.eigvals([[8, 2], [0.5, 4]]))


@pytest.fixture
def variant(write):
    write("ages.toml", AGES)
    return lambda text: write("variant.toml", f'extends = "ages.toml"\n{text}')


def test_every_name_has_its_level_and_r0_is_the_whole_matrixs(variant):
    model = load_model(variant(""))
    assert model.compartments == tuple(STATE)
    assert list(model.parameters) == ["q", "gamma", "gamma_spread", "gamma[child]", "gamma[80+]"]
    assert model.parameters["gamma[80+]"].pool == Pool("gamma", "gamma_spread", "log")
    assert model.series["confirmed[80+]"].flows == ("infection[80+]",)
    assert epidence.r0(variant(""))["R0"] == pytest.approx(0.25 * RADIUS)
    assert equations(model)[2] == ("dR/dt", "gamma * I")
    assert pickle.loads(pickle.dumps(model)).flows == model.flows


@pytest.mark.parametrize(
    ("level", "expected"),
    [
        ("I", 8),
        ("I[child] + 10 * I['80+']", 53),
        ("I[age='80+']", 5),
        ("sum(gamma * I)", 3.1),
        ("I / gamma", 25),
        ("R / N", 82 / 120),
        ("0.9 * R / N + 0.1 * (1 - R / N)", 0.9 * 82 / 120 + 0.1 * 38 / 120),
        ("gamma * R / N", (1.4 + 37.5) / 120),
        ("S * I / N", 30 / 20 + 1),
        ("sum(R) / sum(size)", 82e-6),
        ("(contacts @ I)[child]", 34),
        ("(I @ contacts)[child]", 26.5),
        ("S @ contacts @ I", 10 * 34 + 20 * 21.5),
        ("((contacts @ contacts) @ I)['80+']", 17 + 86),
        ("(S / 2 * contacts @ I)['80+']", 215),
        ("(contacts * contacts @ I)[child]", 212),
        ("contacts[child, '80+'] * sum(I)", 16),
        ("contacts['80+'] @ I", 21.5),
        ("sum(contacts, age) @ I", 52.5),
        ("sum(contacts) * I[child]", 43.5),
    ],
)
def test_expressions_over_levels(level, expected):
    model = model_from_text(f'{AGES}x = {{ level = "{level}" }}')
    assert evaluate([model.signal(model.series["x"])], VALUES) == pytest.approx([expected])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[2e5, 8e5]", "[2e5, 8e5, 1]", "wrong shape: a list of 3 where age has 2 levels"),
        ("[[8, 2], [0.5, 4]]", "[8, 2]", "wrong shape: one value in the row of child, where age has 2"),
        ("[0.5, 4]]", "[0.5, 4], [1, 1]]", "(?s)wrong shape: 3 rows where age has 2 levels.*must be 2 × 2"),
        ("[0.5, 4]]", "[0.5, 4, 1]]", "a list of 3 in the row of 80., where age has 2"),
        ("[2e5, 8e5]", "[[1, 2], [3, 4]]", "nests deeper"),
        ("[2e5, 8e5]", "{ child = 1 }", r"no figure for size\[80\+\]"),
        ('size = { by = "age"', 'size = { by = "ages"', 'Did you mean "age"'),
        ("(contacts @ (I / size))", "contacts * I", "holds a whole matrix"),
        ("(I / size)", "I[chld]", 'Did you mean "child"'),
        ("(I / size)", "I[80+]", "needs quotes"),
        ("(I / size)", "q[child]", "has no levels"),
        ("(I / size)", "sum(I, place)", 'sum is over "place"'),
        ("(I / size)", "(I / (size - 2e5))", "divides by zero"),
        ("contacts @", "q @", "no dimension in common"),
        ('to = "R"', 'to = "I"', "moves nobody"),
        ('to = "R"', 'to = "R[adult]"', "not a level of age"),
        ('["child", "80+"]', '["child", "child"]', "twice"),
        ('["child", "80+"]', '["a[1]", "b"]', "cannot be used"),
        ("q = {", '"q[child]" = 1\nq = {', "which has no levels"),
        ('by = "age", pool', "pool", 'needs "by"'),
        ("pool = true", "pool = true, spread = -1", "below 0"),
        ("pool = true", 'pool = "logit"', "has no logit"),
        ("I = 1", "I = [1, 2, 3]", "wrong shape"),
        ('flows = ["infection"], by = "age"', 'level = "R / size"', r"sum\(R\) / sum\(size\)"),
        ('by = "age" }', 'delay = "1 / gamma" }', "which the series adds up"),
        ('by = "age" }', 'distribution = "Lognormal" }', 'Did you mean "LogNormal"'),
        ('by = "age" }', 'distribution = "Normal" }', "needs noise"),
        ('by = "age" }', "noise = 1 }", "not something that NegativeBinomial takes"),
        ('by = "age" }', 'distribution = "Binomial" }', "and trials"),
        ('by = "age" }', 'distribution = "LogNormal", noise = 0 }', "above 0"),
        ('by = "age" }', "delay = { mean = 5, sd = 0 } }", "above 0"),
        ('by = "age" }', "delay = { mean = 5, sd = 2, stages = 3 } }", "either an sd or"),
        ("[define]", "[stages]\nR = 2\n[define]", "no flow ends"),
        ("[define]", "[stages]\nI = 2.5\n[define]", "whole number"),
    ],
)
def test_errors_quote_the_line(old, new, message):
    assert old in AGES
    with pytest.raises(InputError, match=message) as caught:
        model_from_text(AGES.replace(old, new))
    quoted = str(caught.value).splitlines()[1].strip()
    assert "=" in quoted
    assert quoted in AGES.replace(old, new).splitlines()


def test_limits_stop_a_model_before_it_is_built():
    levels, started = list(range(1000)), time.process_time()
    wide = "".join(f"strata.d{i} = {levels}\n" for i in range(6))
    with pytest.raises(InputError, match="3,000,000,000,000,000,000 compartments"):
        model_from_text(wide + SIR)
    # One compartment for each of two dimensions is few, but an expression in both is not.
    apart = (
        f'strata.a = {{ levels = {levels[:300]}, only = "S" }}\nstrata.b = {{ levels = {levels[:200]}, only = "I" }}\n'
    )
    apart += f'strata.c = {{ levels = {levels[:300]}, only = "R" }}\n'
    with pytest.raises(InputError, match="3,000,000 terms"):
        model_from_text(apart + SIR.replace('"S + I + R"', '"S @ S * I * R * S"'))
    with pytest.raises(InputError, match="5,000 parameters"):
        model_from_text(apart + SIR.replace("[parameters]", '[parameters]\nx = { value = 1, by = ["a", "b"] }'))
    assert time.process_time() - started < 10


def test_the_new_words_are_still_free_as_names(write):
    text = SIR.replace("beta", "sum").replace("gamma", "strata").replace("N", "tables").replace("tablesormal", "Normal")
    text = text.replace("[parameters]", "[parameters]\nnoise_active = 1\nsum_spread = 1\nnext = 1")
    text = text.replace("infection =", '"a[b]" =').replace('["infection"]', '["a[b]"]')
    assert epidence.r0(write("new.toml", text))["R0"] == epidence.r0(write("old.toml", SIR))["R0"]


@pytest.mark.parametrize(
    "line", ["I = [4, 0]", "I = { child = 4 }", 'I = 0\n"I[child]" = 4', "I[child] = 4", "I['80+'] = 0\nI = 4"]
)
def test_initial_values_by_level(line):
    model = model_from_text(AGES.replace("I = 1", line))
    assert [model.initial[name].value for name in ("I[child]", "I[80+]")] == [4, 0]


def test_set_prior_and_vary_reach_all_levels_or_one():
    def levels(model):
        return [(p.value, p.prior and p.prior.text, bool(p.pool)) for p in model.parameters.values() if p.levels]

    model, pooled = model_from_text(AGES), (0.2, "between(0.1, 0.4)", True)
    assert levels(changed(model, {"gamma": 0.3})) == [(0.3, None, False)] * 2
    assert not any(p.prior for p in changed(model, {"gamma": 0.3}).parameters.values())
    assert levels(changed(model, {"gamma['80+']": 0.5, "gamma": 0.3})) == [(0.3, None, False), (0.5, None, False)]
    assert levels(changed(model, {"gamma[80+]": 0.5})) == [pooled, (0.5, None, False)]
    assert levels(changed(model, priors={"gamma[child]": "Uniform(0, 1)"})) == [(0.2, "Uniform(0, 1)", False), pooled]
    wider = changed(model, {"gamma_spread": 0.1}, {"gamma": "Beta(2, 8)"}).parameters
    assert (wider["gamma[child]"].pool.scale, wider["gamma_spread"].value, wider["gamma_spread"].prior) == (
        "logit",
        0.1,
        None,
    )
    assert [name for name, p in changed(model, vary=["gamma"]).parameters.items() if p.walk] == list(
        model.copies["gamma"]
    )
    apart = model_from_text(AGES.replace("pool = true, ", "").replace("value = 0.2,", "value = [0.2, 0.3],"))
    one = changed(apart, vary=["gamma[80+]"])
    assert (levels(one), [name for name, p in one.parameters.items() if p.walk]) == (levels(apart), ["gamma[80+]"])
    assert changed(model, {"dispersion_confirmed": 0}).series["confirmed[80+]"].dispersion == 0
    with pytest.raises(InputError, match='Did you mean "child"'):
        changed(model, {"gamma[chid]": 1})


def test_a_disease_sets_every_level_and_keeps_r0(variant):
    own = variant('parameters.q = { by = "age", value = [0.05, 0.1], role = "transmission rate" }')
    model = changed(load_model(own), disease="measles")
    assert model.parameters["gamma[child]"].value == model.parameters["gamma[80+]"].value != 0.2
    assert model.parameters["gamma[child]"].pool
    assert epidence.r0(own, disease="measles")["R0"] == pytest.approx(epidence.r0(own)["R0"], rel=1e-3)


def test_change_points_and_named_numbers_by_level(variant):
    model = load_model(variant('parameters.gamma = { by = "age", value = 0.2, changes = { between = [1, 9] } }'))
    assert [(c.parameter, c.size) for c in model.changes] == [(n, "gamma_change1_size") for n in model.copies["gamma"]]
    numbers = epidence.r0(
        variant(
            """tables.covered = { by = "age", values = [1, 0] }\n[reproduction]
            slow = { set = { gamma = "gamma / 2" } }
            isolated = { set = { "gamma[child]" = 1e9 } }
            halved = { set = { contacts = "contacts / 2" } }
            vaccinated = { susceptible = { S = "1 - covered", R = "covered" } }
            immune = { susceptible = { S = 0.25, R = 0.75 } }"""
        )
    )
    expected = {"slow": RADIUS / 2, "isolated": 1, "halved": RADIUS / 8, "vaccinated": 1, "immune": RADIUS / 16}
    assert {name: numbers[name] for name in expected} == pytest.approx(expected)


def test_a_dimension_may_repeat_only_some_compartments(variant):
    file = variant('strata.age = { levels = ["child", "80+"], only = ["S", "I"] }')
    assert load_model(file).compartments[-1] == "R"
    assert epidence.r0(file)["R0"] == pytest.approx(0.25 * RADIUS)


def test_stages_keep_the_mean_stay_and_each_exits_share(variant):
    staged = variant('stages.I = 4\nflows.death = { from = "I", rate = 0.05 }')
    model = load_model(staged)
    assert model.wholes["I[child]"] == tuple(f"I[child].{i}" for i in (1, 2, 3, 4))
    assert evaluate([model.stays["I[child]"].pace], VALUES) == pytest.approx([1])
    assert set(model.sums["I"]) <= set(symbols([model.flows[0].rate]))
    assert epidence.r0(staged)["R0"] == pytest.approx(0.05 / 0.25 * RADIUS)
    dying = variant('stages.I = 4\nflows.death = { from = "I", rate = 0.05, any_stage = true }')
    assert epidence.r0(dying)["R0"] == pytest.approx((1 - (0.8 / 0.85) ** 4) * RADIUS)


def test_the_recovered_are_reinfected_at_any_stage(variant):
    flows = (
        'flows.waning = { from = "R", to = "S", rate = 0.01 }\nflows.again = { from = "R", to = "I", rate = "I / N" }'
    )
    model = load_model(variant(f"stages.R = 2\n{flows}"))
    assert [flow.source for flow in model.flows if flow.template == "again"] == list(model.sums["R"])
    assert model.stays["R[child]"].pace.value == 0.02


_ODD = [
    "1",
    "-1",
    "nan",
    '""',
    '"x"',
    '"age"',
    "true",
    "[]",
    "[1]",
    '["age", "age"]',
    "{}",
    "{ a = 1 }",
    '"I[child]"',
    "[[1]]",
]
_PLACES = [
    *(
        "strata",
        "strata.age",
        "strata.x.levels",
        "strata.x.file",
        "stages",
        "stages.I",
        "tables",
        "tables.x",
        "covariates",
    ),
    *("tables.size.by", "covariates.x", "covariates.x.file", "initial.I", '"initial"."I[child]"', "infected", "people"),
    *(f"parameters.gamma = {{ value = 1, by = 'age', {key}" for key in ("pool", "prior", "pool = true, spread")),
    *(f"observe.x = {{ level = 'I', {key}" for key in ("by", "distribution", "trials", "fraction", "delay.sd", "nu")),
    *(f"flows.x = {{ rate = 1, from = 'S', {key}" for key in ("to", "any_stage")),
    *("parameters.x = { value = 1, by", "parameters.x = { by = 'age', value", "tables.x = { by = 'age', values"),
    *(
        'parameters."gamma[child]"',
        "parameters.gamma_spread",
        "reproduction.x.set.gamma",
        "reproduction.x.susceptible.S",
    ),
]


@settings(max_examples=60)
@given(st.sampled_from(_PLACES), st.sampled_from(_ODD))
def test_any_value_gives_a_model_or_an_input_error(tmp_path_factory, place, value):
    folder = tmp_path_factory.getbasetemp()
    (folder / "ages.toml").write_text(AGES)
    (folder / "odd.toml").write_text(f'extends = "ages.toml"\n{place} = {value}{" }" * ("{" in place)}')
    try:
        assert load_model(folder / "odd.toml").flows
    except InputError as error:
        assert "toml" in str(error)


@pytest.mark.parametrize("name", ["seird-ages", "seir-patches"])
def test_the_bundled_ones_count_those_already_infected_in_each_level(name):
    model = load_model(name)
    first = next(iter(model.series))
    draws = Draws.at_point(model, Setting(None, 1e7, {first: 30_000, f"recent:{first}": 599}))
    state = {key: x.item() for key, x in draws.initial_state().items()}
    assert sum(state.values()) == pytest.approx(1e7)
    assert [state[own] for own in model.sums["R"]] == pytest.approx([100_000, 0, 0])
    assert state[model.sums["I"][0]] == pytest.approx(1000)


def test_a_series_may_take_its_scatter_from_a_parameter_by_level(variant):
    series = 'observe.confirmed = { flows = ["infection"], by = "age", dispersion = "d" }\n'
    model = load_model(variant(series + 'parameters.d = { by = "age", pool = true, prior = "between(0.01, 1)" }'))
    assert [own.shape_parameter for own in model.series.values()] == ["d[child]", "d[80+]"]
    for parameter, message in (("e = 1", "not a parameter"), ('d = { prior = "Normal(0, 1)" }', "must be above 0")):
        with pytest.raises(InputError, match=message):
            load_model(variant(f"{series}parameters.{parameter}"))
