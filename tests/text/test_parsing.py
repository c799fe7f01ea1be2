"""The expression parser."""

import math

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symdyn import ModelError
from symdyn.text.parsing import parse_expression, spell
from symdyn.text.scalars import approximate

a, b, m, L = sp.symbols("a b m L")
NAMES = "I E S N O Q lambda gamma beta θ0 ℓ1 x0 s1 c1 q np double oo e deg sin _a"
seeded = settings(max_examples=200, derandomize=True, deadline=None, database=None)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1", sp.Rational(1, 10)),
        ("1e-3", sp.Rational(1, 1000)),
        ("+.5E+1", 5),
        ("010", 10),
        ("m*L^2/12", m * L**2 / 12),
        ("m * L**2 / 12", m * L**2 / 12),
        ("-a^2", -(a**2)),
        ("2^3^2", 512),
        ("2^-1*a", a / 2),
        ("a/b/2", a / (2 * b)),
        ("a - b - 1", a - b - 1),
        ("a*-b", -a * b),
        ("2.*a./b.^2 + 2.**3", 2 * a / b**2 + 8),
        ("a^0.5", sp.sqrt(a)),
        ("90deg", sp.pi / 2),
        ("-22.5 deg", -sp.pi / 8),
        ("cos(60°)", sp.S.Half),
        ("tan(a)*cos(a)", sp.sin(a)),
        ("−π/2", -sp.pi / 2),
        ("½·m×L²", m * L**2 / 2),
        ("√2⁄2", sp.sqrt(2) / 2),
        ("1e−3", sp.Rational(1, 1000)),
    ],
)
def test_value(text, expected):
    assert parse_expression(text) == expected


@pytest.mark.parametrize("name", NAMES.split())
def test_pi_is_the_only_constant(name):
    assert parse_expression(f"2*{name}") == 2 * sp.Symbol(name)


def test_known_symbols_are_used():
    positive = sp.Symbol("L", positive=True)
    assert parse_expression("sqrt(L^2) + a", {"L": positive}) == positive + a


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2L", r"Did you mean '2\*L'"),
        ("2(a + b)", "no operator"),
        ("m L", r"'m\*L'"),
        ("5 mm", "unit"),
        ("90degrees", "'90deg'"),
        ("sin a", r"'sin\(a\)'"),
        ("0,5", "point"),
        ("1.2.3", "no operator"),
        ("np.pi", "Leave out 'np.'"),
        ("sqr(2)", "Did you mean 'sqrt'"),
        ("(a + b", "never closed"),
        ("a + b)", "unexpected"),
        ("a +", "ends after"),
        (" ", "empty"),
        ("1/0", "divides by zero"),
        ("1/(a - a)", "divides by zero"),
        ("0^-1", "finite real"),
        ("tan(90deg)", "finite real"),
        ("sqrt(-1)", "real"),
        ("(-8)^(1/3)", "real"),
        ("asin(2)", "real"),
        ("2^a", "exponent"),
        ('__import__("os")', "not a known function"),
        ("a.__class__", "unexpected"),
        ("9^9^9^9", "power above"),
        ("((9^64)^64)^64", "digits"),
        ("((a + b)^60 + 1)^60", "power above"),
        ("exp(exp(exp(9)))", "larger than"),
        ("1e999999999", "digits"),
        ("1e200", "larger than"),
        pytest.param("9" * 5000, "digits", id="long number"),
        pytest.param("(" * 5000 + "1" + ")" * 5000, "nested", id="brackets"),
        pytest.param("2^" * 5000 + "2", "nested", id="tower"),
        pytest.param("a+" * 20000 + "a", "longer than", id="long sum"),
    ],
)
def test_fault(text, message):
    with pytest.raises(ModelError, match=message):
        parse_expression(text)


TOKENS = [*"+-*/^()(). ,ab_029°²√−", "**", "pi", "deg", "1e9", "64", "0.5", "sqrt(", "sin(", "tan(", "exp(", "log("]
TOKENS += ["abs(", "asin(", "acos(", "atan(", "sign("]


@pytest.mark.slow
@seeded
@given(st.one_of(st.text(max_size=12), st.lists(st.sampled_from(TOKENS), max_size=12).map("".join)))
def test_any_text_gives_a_result_or_a_model_error(text):
    try:
        value = parse_expression(text)
    except ModelError as error:
        assert "\n" not in str(error)
    else:
        assert not value.atoms(sp.Float) and not value.has(sp.I, sp.zoo, sp.nan)


formulas = st.recursive(
    st.sampled_from(["a", "b", "2", "0.25", "3", "pi", "1e-1"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*/"), inner).map(" ".join),
        st.tuples(st.sampled_from(["", "-", "sin", "cos", "sqrt", "atan"]), inner).map("{0[0]}({0[1]})".format),
        inner.map("({})**2".format),
    ),
    max_leaves=8,
)


@pytest.mark.slow
@seeded
@given(formulas)
def test_formulas_mean_what_python_makes_of_them_and_are_spelt_back(text):
    values = {"a": 0.7, "b": 1.3}
    try:
        parsed, expected = parse_expression(text), eval(text, vars(math) | values)
    except (ValueError, ZeroDivisionError):
        return
    assert approximate(parsed, values) == pytest.approx(expected, rel=1e-7, abs=1e-7)
    for decimal in (False, True):
        again = parse_expression(spell(parsed, decimal=decimal))
        assert approximate(again, values) == pytest.approx(expected, rel=1e-7, abs=1e-7)
