import contextlib
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asktell_server.errors import Invalid
from asktell_server.problem.expressions.parsing import Kind, Scope, parse

VALUES = {"a": 2.0, "b": 3.0, "wing.t[3]": 0.5, "σ_max": 4.0}


def value_of(text, values=VALUES):
    scope = Scope(values, lambda name: Kind(len(values[name]) if isinstance(values[name], list) else 0))
    return (
        parse(text, scope).evaluate({name: np.array(value, ndmin=2) for name, value in values.items()}).item()
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *[
            ("a + b * 2", 8),
            ("a - b - 1", -2),
            ("12 / a / b", 2),
            ("-a^2", -4),
            ("a ** b ** 2", 512),
            ("a^-1", 0.5),
        ],
        *[
            ("`wing.t[3]` * σ_max", 2),
            ("max(a, b, 1e1) % 4", 2),
            ("hypot(b, σ_max)", 5),
            ("cos(pi) + ln(e)", 0),
        ],
    ],
)
def test_arithmetic(text, expected):
    assert value_of(text) == pytest.approx(expected)


def test_a_variable_may_have_the_name_of_a_constant_or_function():
    assert value_of("e * max + max(1, 2)", {"e": 2.0, "max": 5.0}) == 12


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a * B", 'no variable "B"; did you mean "b"?'),
        ("2 * wing.t[3]", "write `wing.t[3]` in backquotes"),
        ("a = 3", "give its limits as min, max or equals"),
        ("2 a", 'an operator is due at character 3, not "a"'),
        ("(a + b", 'it ends where ")" is due'),
        ("sqrt(a, b)", "sqrt takes 1 arguments, not 2"),
        ("__import__('os').system('true')", 'no function "__import__"'),
        ("a.real", "an operator is due"),
        ("(" * 999 + "a", "nests at most"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_not_arithmetic_is_refused(text, message):
    with pytest.raises(Invalid, match=re.escape(message)):
        value_of(text)


formulas = st.recursive(
    st.sampled_from(["a", "b", "0.5", "2.", "1e-1"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from(["+", " - ", "*", "/", "**"]), inner).map("".join)
        | st.tuples(st.sampled_from(["({})", "-{}", "abs({})", "min({}, b)"]), inner).map(
            lambda p: p[0].format(p[1])
        )
    ),
    max_leaves=8,
)


@given(formulas)
def test_it_agrees_with_python(text):
    with contextlib.suppress(ArithmeticError, TypeError):
        expected = eval(text, {"abs": math.fabs}, dict(VALUES))
        assert isinstance(expected, complex) or value_of(text) == pytest.approx(expected, rel=1e-9)


@given(st.text("ab12.e+-*/^%(), `minσ[]'\\_\n", max_size=16) | st.text(max_size=8))
def test_any_text_is_a_number_or_refused(text):
    with contextlib.suppress(Invalid):
        assert isinstance(value_of(text), float)
