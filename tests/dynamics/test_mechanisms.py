"""The symbolic results for mechanisms, against plain Lagrange by automatic differentiation."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from sympy import cos, sin, sqrt

import symdyn
from symdyn.dynamics.equations import closed_form_of
from symdyn.dynamics.forward import KKTSolver
from symdyn.errors import NotApplicableError, SingularMassError
from symdyn.reference.rnea import reference
from tests.support.expressions import evaluator
from tests.support.mechanisms import BUNDLED, Lagrange, bundled_model, random_mechanism

RANDOM = {
    "coordinates": random_mechanism(
        1, 2, coordinates=True, springs=True, potential=True, friction=True, kinds=["revolute"]
    ),
    "time": random_mechanism(2, 2, time=True, springs=True, inputs=True, rolling=True, coupled=True),
    "motion": random_mechanism(3, 2, motion=True, point_springs=True, holonomic=True, friction=True),
    "rotors": random_mechanism(4, 3, coupled=True, kinds=["revolute"]),
    "loop": random_mechanism(5, 4, loop=True, coordinates=True),
    "oblique": random_mechanism(6, 2, coordinates=True, point_springs=True, inputs=True, coupled=True, nice=False),
}
PARTICLE = [{"joint": "P", "axis": "x", "variable": "x"}, {"joint": "P", "axis": "y", "variable": "y", "mass": "m"}]
ON_A_STRING = {"links": PARTICLE, "gravity": [0, "-g", 0], "constraints": ["x^2 + y^2 - l^2"]}
HOOP = {
    "time": "t",
    "links": [{"motion": "w*t"}, {"axis": "y", "variable": "theta", "mass": "m", "com": [0, 0, "-R"]}],
}


@cache
def case(name):
    """The equations, the oracle, one of its states, and what evaluates an expression there."""
    model = RANDOM.get(name) or bundled_model(name)
    robot, oracle = symdyn.build(**model), Lagrange(model)
    q, qd, qdd, t = state = oracle.state(0)
    return symdyn.derive(robot), oracle, state, evaluator(robot, q, qd, qdd, extra={robot.t: t} if robot.t else None)


def assert_all_close(value, pairs):
    found = value(sp.Matrix([entry for result, _ in pairs for entry in sp.Matrix([result])]))
    assert_allclose(found, np.concatenate([np.ravel(numbers) for _, numbers in pairs]), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", [*BUNDLED, *(pytest.param(name, marks=pytest.mark.slow) for name in RANDOM)])
def test_every_term_agrees_with_plain_lagrange(name):
    eq, oracle, (q, qd, _, t), value = case(name)
    expected = vars(oracle.at(q, qd, t))
    assert_all_close(value, [(getattr(eq, key), expected[key]) for key in "McgkfBKPhAb"])


@pytest.mark.slow
def test_with_time_the_terms_still_add_up():
    eq, oracle, (q, qd, qdd, t), value = case("time")
    tau, at_rest, step = oracle.inverse_dynamics(q, qd, qdd, t), oracle.at(q, 0 * qd, t).c, 1e-3
    M = [oracle.at(q + k * step * qd, qd, t + k * step).M for k in (-2, -1, 1, 2)]
    assert abs(at_rest).max() > 1e-3
    pairs = [
        (eq.tau, tau),
        (sum(eq.terms, sp.zeros(2, 1)), tau),
        (eq.terms.prescribed, at_rest),
        (eq.C * sp.Matrix(eq.qd), oracle.at(q, qd, t).c - at_rest),
        (eq.Mdot, np.tensordot([1, -8, 8, -1], M, 1) / (12 * step)),
    ]
    assert_all_close(value, pairs)


@pytest.mark.slow
def test_loads_and_jacobians_agree_with_the_reference():
    eq, _, (q, qd, qdd, t), value = case("time")
    model = reference(eq.robot)
    loads = {"f_tip": [1, 0, 2, 0, -1, 3], "base_twist": [1, 2, 0, 0, 0, 1], "base_acceleration": [0, 1, 2, 0, 1, 0]}
    pairs = [
        (getattr(eq, name)(**loads), getattr(model, name)(q, qd, qdd, t=t, **loads))
        for name in ("inverse_dynamics", "base_wrench")
    ]
    pairs += [(eq.T, model.forward_kinematics(q, t=t)), (eq.jacobian("Base"), model.jacobian(q, "base", t=t))]
    assert_all_close(value, [*pairs, (eq.jacobian_dot(), model.jacobian_dot(q, qd, t=t))])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["four_bar", "rolling_disc", "slider_crank"])
def test_forward_dynamics_obeys_the_constraints(name):
    eq, oracle, (q, qd, tau, t), value = case(name)
    assert_all_close(value, [(eq.forward_dynamics(tau), oracle.forward_dynamics(q, qd, tau, t))])


def test_a_redundant_row_is_dropped_and_the_projection_is_the_book_s():
    eq = symdyn.derive(symdyn.build(**ON_A_STRING | {"constraints": ["x^2 + y^2 - l^2", "x*dx + y*dy"]}))
    (x, y), (xd, yd), (m, g) = eq.q, eq.qd, sp.symbols("m g")
    mobility = KKTSolver(closed_form_of(eq))
    projection = sp.Matrix.hstack(*(eq.M * mobility.accelerations(sp.eye(2)[:, k]) for k in (0, 1)))
    assert sp.simplify(
        projection.subs({xd: 0, yd: 0}) - sp.Matrix([[y**2, -x * y], [-x * y, x**2]]) / (x**2 + y**2)
    ) == sp.zeros(2)
    tension = m * (xd**2 + yd**2 - g * y) / (x**2 + y**2)
    assert sp.simplify(eq.constraint_forces([0, 0]) - tension * sp.Matrix([2, 1]) / 5).is_zero_matrix  # the least λ
    assert sp.simplify(eq.forward_dynamics([0, 0])[0] + tension * x / m) == 0


def test_a_massless_link_is_singular_only_if_it_can_move():
    links = [{"joint": "P", "axis": "x", "variable": "x", "mass": "m"}, {"variable": "phi"}, {"variable": "psi"}]
    with pytest.raises(SingularMassError, match="'phi'"):
        symdyn.derive(symdyn.build(links, constraints=["x - r*psi"])).forward_dynamics()
    eq = symdyn.derive(symdyn.build(links[:2], constraints=["x - r*phi"]))
    assert sp.simplify(eq.forward_dynamics([0, "T"])[0]) == sp.sympify("T/(m*r)")


def test_constraints_that_leave_no_freedom_are_refused():
    with pytest.raises(NotApplicableError, match="no freedom"):
        symdyn.derive(symdyn.build(PARTICLE, constraints=["x - y", "x + y^2"])).forward_dynamics()


@pytest.mark.parametrize("constraints", [[], ["x - y^2 - sin(t)"]])
def test_the_task_space_equation_holds_with_springs_time_and_constraints(constraints):
    links = [{"joint": "P", "axis": "x", "motion": "t^3"}, PARTICLE[0] | {"mass": 2}, PARTICLE[1] | {"mass": 1}]
    model = {"links": links, "time": "t", "gravity": [1, -2, 0], "constraints": constraints}
    model["springs"] = [{"stretch": "x - 2*y", "stiffness": 3, "damping": 1}]
    eq, oracle = symdyn.derive(symdyn.build(**model)), Lagrange(model)
    (q, qd, _, t), task = oracle.state(1), eq.task_space("x", "base")
    qdd = oracle.forward_dynamics(q, qd, [5, 0], t)
    value = evaluator(eq.robot, q, qd, qdd, extra={eq.t: t})
    assert_allclose(value(task.Lambda) * (qdd[0] + 6 * t) + value(task.eta), 5)
    assert_allclose(value(task.dynamic_ellipsoid([1, 10**9])), value(task.Lambda) ** -2)


def test_the_velocity_ellipsoid_names_the_constraint_that_prevents_it():
    with pytest.raises(NotApplicableError, match="constraint 1"):
        _ = symdyn.derive(symdyn.build(**ON_A_STRING)).task_space("x").manipulability


def test_absolute_angles_give_the_cosine_of_their_difference():
    eq, five_bar = case("absolute_2r")[0], case("five_bar")[0]
    (q1, q2), (d2, l1, m2) = eq.q, sp.symbols("d2 l1 m2")
    assert eq.M[0, 1] == m2 * l1 * d2 * cos(q1 - q2)
    assert eq.c[0] == m2 * l1 * d2 * sin(q1 - q2) * eq.qd[1] ** 2
    assert sp.Matrix([[1, -1], [0, 1]]) == eq.B
    assert five_bar.M.atoms(sin, cos) == {cos(q1 - q2)}


def test_a_spun_hoop_has_a_term_at_rest():
    eq = symdyn.derive(symdyn.build(**HOOP))
    (theta,), (m, R, w) = eq.q, sp.symbols("m R w")
    assert eq.terms.prescribed[0] == eq.c[0] == -m * R**2 * w**2 * sin(theta) * cos(theta)
    assert eq.C[0] == 0
    assert eq.subs(w=2).c == eq.c.subs(w, 2)


def test_what_was_typed_keeps_its_form():
    springs = [{"stretch": "x - y", "stiffness": "K", "damping": "D"}]
    eq = symdyn.derive(symdyn.build(PARTICLE, springs=springs, potential="Kn*(x - y)^4/4"))
    (x, y), (xd, yd), (K, Kn, D) = eq.q, eq.qd, sp.symbols("K Kn D")
    assert eq.k[1] == -K * (x - y) - Kn * (x - y) ** 3
    assert eq.f[0] == D * (xd - yd)


def test_a_spring_between_two_branches_has_one_tidy_root():
    links = [{"name": "one", "variable": "p", "inertia": [1, 1, 1]}, {"name": "two", "parent": "base", "variable": "q"}]
    ends = {"from": {"link": "one", "xyz": ["a", 0, 0]}, "to": {"link": "two", "xyz": ["b", 0, 0]}}
    eq = symdyn.derive(symdyn.build(links, springs=[ends | {"stiffness": "k", "length": "l"}]))
    (p, q), (a, b, k, free) = eq.q, sp.symbols("a b k l")
    distance = sqrt(a**2 - 2 * a * b * cos(p - q) + b**2)
    assert eq.k[0] == k * (distance - free) * a * b * sin(p - q) / distance


def test_the_slider_crank_has_one_root_and_no_arc_sine():
    eq = case("slider_crank")[0]
    (theta,), (r, length) = eq.q, sp.symbols("r l")
    below = {power.base for power in eq.tau.atoms(sp.Pow) if power.exp < 0}
    assert below == {length, 1 - r**2 * sin(theta) ** 2 / length**2}
    assert not eq.tau.has(sp.asin)


def test_a_model_without_the_keys_has_their_neutral_values():
    eq = symdyn.derive(symdyn.build([{"mass": "tau1", "com": [1, 0, 0]}]))
    assert (eq.k, eq.B, eq.t) == (sp.zeros(1), sp.eye(1), None)
    assert (eq.h.shape, eq.A.shape, eq.b.shape, len(eq.terms)) == ((0, 1), (0, 1), (0, 1), 7)
    assert eq.forward_dynamics()[0] == eq.u[0] / sp.Symbol("tau1") != 1


def test_jupyter_shows_every_matrix_that_the_model_has():
    assert all(f"{name} &=" in case("elastic_joint")[0]._repr_latex_() for name in "McgkfB")
    assert all(f"{name} &=" in case("four_bar")[0]._repr_latex_() for name in "hA")


@pytest.mark.slow
def test_the_rolling_disc_turns_as_the_book_says():
    eq = case("rolling_disc")[0]
    assert eq.forward_dynamics([0] * 5)[2] == -2 * eq.qd[4] * eq.qd[3] / cos(eq.q[3])


def test_a_motion_may_be_an_arc_cosine_alone():
    rod = {"motion": "acos(-x/L)", "mass": "m", "com": ["L/2", 0, 0], "inertia": {"zz": "m*L^2/12"}}
    assert str(symdyn.derive(symdyn.build([PARTICLE[0], rod])).M[0]) == "m/(3*(1 - x**2/L**2))"
