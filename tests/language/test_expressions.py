import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epidence import InputError
from epidence.language.calculus import pullback
from epidence.language.expression import ONE, evaluate, symbol
from epidence.language.parser import parse_expression

VALUES = {"a": 1.5, "b": 0.4, "lambda": 2.0, "E": 3.0, "β": 0.5, "exp": 7.0, "t": 4.0, "switch:t": 4.0}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a^2", -2.25),
        ("2^3^2", 512),
        ("a ** -b", 1.5**-0.4),
        ("a - b - 1", 0.1),
        ("a / b / 2", 1.875),
        ("lambda * E + β", 6.5),
        ("exp(b) * exp", 7 * math.exp(0.4)),
        ("min(a, b, 1) + max(a, 2)", 2.4),
        ("1_000 * 1e-3 − .5", 0.5),
        ("step(4) + step(5) + ramp(2, 10)", 1.25),
    ],
)
def test_arithmetic(text, expected):
    assert evaluate([parse_expression(text)], VALUES)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').system('true')",
        "a.real",
        "a[0]",
        "a if b else 1",
        "2a",
        "",
        "1/0",
        "a/0",
        "(" * 500,
        "-" * 500 + "a",
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError):
        parse_expression(text)


def test_a_long_sum_needs_no_recursion():
    assert evaluate([parse_expression("+".join(["a"] * 5000))], VALUES)[0] == 7500


def test_derivatives_match_differences():
    node = parse_expression("exp(-a*b) / sqrt(a) + a^b * log(b) - sin(a) * cos(b) + min(a, b)^2 * max(a, b)")
    slopes = evaluate(pullback([(node, ONE)], [symbol("a"), symbol("b")]), VALUES)
    for name, slope in zip("ab", slopes, strict=True):
        around = evaluate([node], VALUES | {name: VALUES[name] + np.array([-1e-6, 1e-6])})[0]
        assert slope == pytest.approx(np.diff(around)[0] / 2e-6, rel=1e-7)


@settings(max_examples=400)
@given(
    st.text() | st.lists(st.sampled_from([*"ab1.()+-*/^,'\"= ", "step(", "ramp(", "baseline(", "1e999"])).map("".join)
)
def test_any_text_gives_an_expression_or_an_error(text):
    try:
        assert parse_expression(text).op
    except InputError as error:
        assert str(error)
