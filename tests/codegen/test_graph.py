"""What the graph folds, and what it must leave alone."""

import math

import pytest
import sympy as sp

from symdyn import ModelError
from symdyn.codegen.graph.conversion import Converter
from symdyn.codegen.graph.lowering import lower
from symdyn.codegen.graph.nodes import CONSTANT, Graph, cost
from symdyn.codegen.program import Array, Kernel, Ref
from tests.support.interpreter import evaluate


@pytest.fixture
def graph():
    return Graph()


def test_zero_one_and_signs_cost_nothing(graph):
    x, y = graph.input(0), graph.input(1)
    assert (x * 1 + 0 * y) / -1 is -x
    assert -x - y is -(y + x)
    assert graph.call("sin", -x) is -graph.call("sin", x)
    assert graph.call("cos", -x) is graph.call("cos", x)


def test_what_is_identically_zero_is_zero(graph):
    x, y, a = graph.input(0), graph.input(1), graph.parameter(0)
    cos, sin = graph.call("cos", a), graph.call("sin", a)
    assert not (x + y) * (x - y) - (x * x - y * y)
    assert not cos * (cos * x - sin * y) + sin * (sin * x + cos * y) - x


def test_no_identity_rests_on_the_sign_of_the_sample(graph):
    x = graph.input(0)
    assert graph.call("abs", x) - x
    assert graph.call("sqrt", x * x) - x
    assert graph.call("sign", x) - 1


def test_rounding_is_dropped_and_small_numbers_are_kept(graph):
    x, y = graph.input(0), graph.input(1)
    assert not graph.number(0.1) + 0.2 - 0.3
    assert not graph.call("cos", Converter(graph, {})(sp.pi / 2))
    assert (graph.number(1) + 1e-12 - 1).value == pytest.approx(1e-12, rel=1e-15)
    assert (graph.number(1e-30) * 1e-30).value == pytest.approx(1e-60, rel=1e-15, abs=0)
    assert x + 1e-30 * y - x


def test_constant_factors_combine_outside_the_call(graph):
    x, a, b = graph.input(0), graph.parameter(0), graph.parameter(1)
    result = 3 * (a * (x / b))
    assert cost([result]) == 1
    assert result.args[0].level == CONSTANT


@pytest.mark.parametrize(
    "text", ["k**5", "k**(-3/2)", "k**(1/3)", "2**k", "cot(k) + sec(k) + csc(k)", "tanh(k)", "atan2(k, -1)", "acos(k)"]
)
def test_expressions_keep_their_value(graph, text):
    k, expression = sp.Symbol("k"), sp.parse_expr(text)
    setup, steps, results = lower([Converter(graph, {k: graph.parameter(0)})(expression)])
    (value,) = evaluate(Kernel("f", (), (Array("y", ()),), setup, steps, tuple(results)), [0.7], [])
    assert not steps
    assert value == pytest.approx(float(expression.subs(k, 0.7)), rel=1e-14)
    assert Converter(graph, {k: sp.Rational(7, 10)})(expression).value == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize("text", ["1 / (k - 2)", "sqrt(1 - k)", "log(k - 2)", "acos(k)", "exp(1000 * k)"])
def test_a_value_that_is_not_a_real_number_is_a_model_error(graph, text):
    with pytest.raises(ModelError, match="no finite, real value"):
        Converter(graph, {sp.Symbol("k"): sp.Integer(2)})(sp.parse_expr(text))


def test_an_unknown_function_is_a_model_error(graph):
    k = sp.Symbol("k")
    with pytest.raises(ModelError, match="cannot compute gamma"):
        Converter(graph, {k: graph.parameter(0)})(sp.gamma(k))


def test_signs_of_results_go_into_subtractions_and_constants(graph):
    x, y, z, a = graph.input(0), graph.input(1), graph.input(2), graph.parameter(0)
    _, steps, _ = lower([y - x, -(a * x * z), -((x - z) * y), -(x * y + 2 * z), -(y * z) - 1])
    assert "neg" not in [step.op for step in steps]


def test_the_order_of_steps_keeps_few_values_alive(graph):
    products = [graph.input(2 * k) * graph.input(2 * k + 1) for k in range(50)]
    _, steps, _ = lower([sum(products), math.prod(products)])
    last_use = {arg.place: k for k, step in enumerate(steps) for arg in step.args if arg.space == "local"}
    assert all(isinstance(arg, Ref) for step in steps for arg in step.args)
    assert max(sum(born <= k < last for born, last in last_use.items()) for k in range(len(steps))) <= 4
