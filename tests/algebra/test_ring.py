import random

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import cos, pi, sin, sqrt, tan

from symdyn.algebra.atoms import Turn
from symdyn.algebra.matrix import Ad, Matrix, ad, homogeneous, rodrigues
from symdyn.algebra.tidy import TidyRing, divide, tidy
from symdyn.errors import ModelError, TooLargeError
from symdyn.model.kinematics import Matrix3, Vector
from symdyn.model.pose import Pose

x, y, z, a, b, u, v = sp.symbols("x y z a b u v")
RUN = [Turn(x), Turn(y, follows=0), Turn(z, follows=1, sign=-1)]
HALF = sp.Rational(1, 2)


@pytest.mark.parametrize(
    "zero",
    [
        sin(x) ** 2 + cos(x) ** 2 - 1,
        cos(x + y) - cos(x) * cos(y) + sin(x) * sin(y),
        sin(3 * x) - 3 * sin(x) + 4 * sin(x) ** 3,
        cos(x) - 1 + 2 * sin(x / 2) ** 2,
        sin(x + pi / 4) - (sin(x) + cos(x)) / sqrt(2),
        cos(x - pi / 9) - cos(x) * cos(pi / 9) - sin(x) * sin(pi / 9),
        1 + tan(x) ** 2 - 1 / cos(x) ** 2,
        sqrt(6) - (sqrt(2) + 1) * sqrt(3) + sqrt(3),
        (a / sqrt(a**2 + b**2)) ** 2 + (b / sqrt(a**2 + b**2)) ** 2 - 1,
        1 / a + 1 / b - (a + b) / (a * b),
        1 / (a * (a + b)) + 1 / (b * (a + b)) - 1 / (a * b),
        (a + 0.5) ** 2 - a**2 - a - HALF**2,
    ],
    ids=str,
)
@pytest.mark.parametrize("turns", [[], RUN], ids=["single", "summed"])
def test_identities_are_decided(zero, turns):
    ring = TidyRing([zero, a], turns)
    assert ring.is_zero(ring.convert(zero))
    assert not ring.is_zero(ring.convert(zero + a / 10**30))


@pytest.mark.parametrize("seed", range(40))
def test_tidying_keeps_the_value(seed):
    rng = random.Random(seed)
    angles = [x, y, z, x + y, y - z, x + y - z, 2 * x + y, x + 2 * y, a]
    factors = [a, b, u, v, u + v, sqrt(2), 1 / b, *(f(angle) for angle in angles for f in (sin, cos))]
    terms = [
        rng.choice([1, -1, 2, HALF]) * sp.Mul(*rng.choices(factors, k=rng.randint(0, 4))) for _ in range(seed % 9 + 1)
    ]
    expression = sp.Add(*terms) * (rng.choice(factors) + 1 if seed % 3 else 1)
    ring = TidyRing([expression, u, v], RUN, {v: u + v}, variables=(x, y, z), rates=(u, v), masses=(b,))
    point = {symbol: rng.uniform(0.5, 2) for symbol in (x, y, z, a, b, u, v)}
    poly = ring.convert(expression)
    for result in (ring.tidy(poly), ring.tidy(poly, joint_rates=True), ring.expression(ring.short_terms(poly))):
        assert float(result.xreplace(point)) == pytest.approx(float(expression.xreplace(point)), abs=1e-11)


@pytest.mark.parametrize(
    "short",
    [
        a * sin(x) ** 2 + b * cos(x) ** 2,
        cos(y - z),
        sin(y) ** 2,
        sin(x) ** 2 * cos(x) ** 2,
        (a * cos(x) + b * cos(x + y)) ** 2,
        *(f(y) * g(x + y) for f in (sin, cos) for g in (sin, cos)),
    ],
    ids=str,
)
def test_the_short_form_is_found_again(short):
    ring = TidyRing([short], RUN, variables=(x, y, z))
    assert ring.tidy(ring.convert(sp.expand(short, trig=True))) == short


def test_derivatives_pass_through_summed_angles_and_rates():
    expression = (u * cos(y) + v * sin(x + y - z)) ** 2 * x
    ring = TidyRing([expression], RUN, {v: u + v})
    for symbol in (x, y, z, u, v):
        assert ring.derivative(ring.convert(expression), symbol) == ring.convert(expression.diff(symbol))


def test_quotients_cancel_by_the_pythagorean_identity():
    ring = TidyRing([a, sin(y)], RUN)
    numerator, sine = ring.convert(a - a * cos(y) ** 2), ring.convert(sin(y))
    assert ring.quotient(numerator, [(sine, 3)]) == a / sin(y)
    assert divide(ring, numerator + 1, sine) is None


def test_many_odd_angles_are_rounded_onto_the_unit_circle():
    angles = [sp.Rational(k, 10) for k in (1, 2, 3, 31)]
    ring = TidyRing(map(cos, angles))
    assert ring.rounded
    for angle in angles:
        assert ring.convert(cos(angle) ** 2 + sin(angle) ** 2) == 1
        assert float(ring.tidy(ring.convert(sin(angle)))) == pytest.approx(float(sin(angle)), rel=1e-14)


def test_division_by_a_hidden_zero_is_refused():
    with pytest.raises(ModelError, match="which is zero"):
        tidy(1 / (sin(x) ** 2 + cos(x) ** 2 - 1))


def test_an_expansion_that_would_not_fit_is_refused():
    with pytest.raises(TooLargeError, match="symdyn generate"):
        tidy(sp.Add(*sp.symbols("p:30")) ** 60)


triples = st.tuples(*[st.integers(-3, 3)] * 3)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(triples.filter(any), triples.filter(any), triples, triples)
def test_group_laws(first, second, point, twist):
    axes = [sp.Matrix(axis).normalized() for axis in (first, second)]
    ring = TidyRing([*axes[0], *axes[1], cos(x), cos(y)])
    S, T = (
        Pose.screw(
            rodrigues(Matrix.of(ring, axis), ring.convert(cos(t)), ring.convert(sin(t))),
            Matrix.of(ring, sp.Matrix(point)),
            Matrix.zeros(ring, 3),
        )
        for axis, t in zip(axes, (x, y))
    )
    V = Matrix.of(ring, sp.Matrix([*twist, *point]))
    assert (Ad(S @ T) - Ad(S) @ Ad(T)).is_zero()
    assert (homogeneous(S @ S.inverse()) - Matrix.eye(ring, 4)).is_zero()
    assert (Ad(S) @ ad(V) - ad(Ad(S) @ V) @ Ad(S)).is_zero()
    assert not (Ad(S) - Ad(T)).is_zero()


def test_one_pose_gives_the_same_transform_in_sympy_in_the_ring_and_in_floats():
    axis, point, angle = sp.Matrix([2, -1, 2]) / 3, sp.Matrix([1, 2, -3]), sp.Rational(7, 10)
    ring = TidyRing([cos(angle), sin(angle)])
    rotation = rodrigues(Matrix.of(ring, axis), ring.convert(cos(angle)), ring.convert(sin(angle)))
    exact = Pose.screw(rotation, Matrix.of(ring, point), Matrix.of(ring, axis))
    symbolic = Pose.screw(rotation.tidy(), point, axis)
    direction = Vector(*map(float, axis))
    floats = Pose.screw(Matrix3.about(direction, 0.7), Vector(*map(float, point)), direction)
    exact, symbolic, floats = ((pose @ pose).inverse() for pose in (exact, symbolic, floats))
    expected = [float(entry) for entry in point - 2 * axis]  # a point of the axis only slides, twice and backward
    assert list(floats.apply(Vector(*map(float, point)))) == pytest.approx(expected)
    for image in (exact.apply(Matrix.of(ring, point)).tidy(), symbolic.apply(point)):
        assert list(map(float, image)) == pytest.approx(expected)
    assert [x for row in floats.rotation for x in row] == pytest.approx(list(map(float, exact.rotation.tidy())))


def test_a_result_that_is_wanted_only_if_short_is_given_up_early():
    total = sp.Add(*sp.symbols("p:8"))
    ring = TidyRing([total])
    with ring.only_if_short(100):
        assert len(ring.power(ring.convert(total), 3)) == 120
        with pytest.raises(TooLargeError):
            ring.power(ring.convert(total), 8)
    assert len(ring.power(ring.convert(total), 8)) == 6435
