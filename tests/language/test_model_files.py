import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epidence
from epidence import InputError
from epidence.language.loading import bundled_models, load_model, model_from_text
from outbreaks import SIR


def test_an_error_quotes_the_line_and_suggests_a_name(write):
    path = write("mine.toml", SIR.replace('rate = "gamma"', 'rate = "gamam"'))
    with pytest.raises(InputError) as caught:
        load_model(path)
    assert str(caught.value) == (
        f'{path}, line 12: the flow "recovery" uses "gamam", which is not defined.\n'
        '    recovery = { from = "I", to = "R", rate = "gamam" }\n'
        'Did you mean "gamma"?'
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "Upgrade epidence"),
        ("[flows]", "[flow]", 'Did you mean "flows"'),
        ("[flows]", "[flows", "line 10: this is not valid TOML"),
        ('to = "R"', 'to = "Z"', "not a compartment"),
        ('"S + I + R"', '"S + N"', "depends on itself"),
        ("N = ", "beta = ", "already a parameter"),
        ('infected = ["I"]', 'infected = ["R"]', "no new infection"),
        ("TruncatedNormal(mu=2", "TruncNormal(mu=2", 'Did you mean "TruncatedNormal"'),
        ("sigma=1,", "sigma=-1,", "give no distribution"),
        ("sigma=1,", "sd=1,", 'no argument "sd"'),
        ("range = [0.5, 4]", "range = [4, 0.5]", "the lower first"),
        ("I = 1", 'I = "S"', 'depends on the compartment "S"'),
        ("I = 1", 'I = "baseline(actve)"', 'Did you mean "active"'),
        ('["infection"]', '["infect"]', "not a flow"),
        ('rate = "gamma"', 'rate = "gamma * step(beta)"', "step whose day depends"),
        ('rate = "gamma"', 'rate = "gamma * step(2020-08-04)"', "needs quotes"),
        ('"R"]', '"R"' + "".join(f', "X{i}"' for i in range(1000)) + "]", "the limit"),
        ("I = 1", "I = " + "[" * 5000, "nest too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_are_named(old, new, message):
    with pytest.raises(InputError, match=message):
        model_from_text(SIR.replace(old, new, 1))


@pytest.mark.parametrize(
    "content",
    [
        SIR.encode("utf-8-sig"),
        SIR.encode("utf-16"),
        SIR.replace("\n", "\r\n").encode(),
        SIR.replace('"gamma"', "“gamma”").encode("cp1252"),
    ],
    ids=["mark", "utf-16", "windows", "curly quotes"],
)
def test_a_file_as_people_save_it(write, content):
    assert epidence.r0(write("m.toml", content))["R0"] == pytest.approx(3.4)


def test_extends_replaces_and_removes_by_name_and_flattens(write):
    write("base.toml", SIR)
    model = load_model(
        write("child.toml", 'extends = "base.toml"\n[parameters]\ngamma = 0.25\n[observe]\nconfirmed = false')
    )
    assert (model.name, list(model.series), model.parameters["gamma"].prior) == ("child", ["active"], None)
    flat = model.document.text()
    assert "extends" not in flat
    assert model_from_text(flat).parameters == model.parameters


def test_extends_in_a_circle(write):
    write("a.toml", 'extends = "b.toml"')
    with pytest.raises(InputError, match="circle"):
        load_model(write("b.toml", 'extends = "a.toml"'))


@pytest.mark.parametrize("name", bundled_models())
def test_every_bundled_prior_has_a_reason(name):
    model = load_model(name)
    assert model.name == name
    assert all(parameter.reason for parameter in model.parameters.values() if parameter.prior)


_VALUES = st.sampled_from(
    ["1", "-1", "nan", '""', '"x"', "true", "[]", "[1]", "{}", "{ a = 1 }", "2020-01-01", '["I"]', '"1/0"', "10:30:00"]
)
_KEYS = [
    "defaults.start",
    "defaults.baseline",
    "reproduction.R0",
    "reproduction.R0.set",
    "reproduction.R0.time",
    "controls.u",
    "objective",
]


@settings(max_examples=400)
@given(st.data())
def test_any_text_gives_a_model_or_an_error(data):
    lines = SIR.replace("[defaults]", "[observe.extra]\nlevel = 1").split("\n")[:-3]
    at = data.draw(st.integers(0, len(lines) - 1))
    cut = data.draw(st.integers(0, len(lines[at])))
    lines[at] = data.draw(
        st.text().map(lambda text: lines[at][:cut] + text)
        | _VALUES.map(lambda value: f"{lines[at].partition('=')[0]}= {value}")
        | st.tuples(st.sampled_from(_KEYS), _VALUES).map(" = ".join)
        | st.just("")
    )
    try:
        assert model_from_text("\n".join(lines), "m.toml").flows
    except InputError as error:
        assert str(error).startswith("m.toml")
