"""Linearisation and ellipsoids of mechanisms, against plain Lagrange and against textbook results."""

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

import symdyn
from tests.support.mechanisms import Lagrange, bundled_model, random_mechanism

PARTICLE = [{"joint": "P", "axis": "x", "variable": "x"}, {"joint": "P", "axis": "y", "variable": "y", "mass": "m"}]
ON_A_STRING = {
    "links": PARTICLE,
    "gravity": [0, "-g", 0],
    "parameters": {"m": 2, "l": 0.5},
    "constraints": ["x^2 + y^2 - l^2"],
    "inputs": [{"name": "u", "along": "x"}],
}
ON_A_MOVING_WIRE = ON_A_STRING | {
    "time": "t",
    "constraints": ["y - x^2 - t^2"],
    "springs": [{"stretch": "x*y", "stiffness": 3, "damping": 1}],
    "inputs": [{"name": "u", "along": "x*y + x"}],
}


def slopes(function, x, step=1e-4):
    steps = step * np.eye(len(x))
    return np.transpose(
        [
            (8 * (function(x + e) - function(x - e)) - function(x + 2 * e) + function(x - 2 * e)) / (12 * step)
            for e in steps
        ]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "symbolic"),
    [
        (random_mechanism(2, 2, time=True, springs=True, inputs=True, rolling=True, coupled=True), False),
        (ON_A_MOVING_WIRE, True),
    ],
    ids=["numeric", "symbolic"],
)
def test_a_and_b_are_the_slopes_of_the_constrained_motion(model, symbolic):
    robot, oracle = symdyn.build(**model), Lagrange(model)
    q, qd, u, t = oracle.state(3)
    u = u[: len(robot.u)]

    def rates(z):
        q, qd, u = np.split(z, [2, 4])
        return np.r_[qd, oracle.forward_dynamics(q, qd, oracle.at(q, qd, t).B @ u, t)]

    found = symdyn.linearize(robot, q, qd, u, t=t, symbolic=symbolic, params=robot.values)
    assert_allclose(np.array(np.hstack([*found]), float), slopes(rates, np.r_[q, qd, u]), atol=1e-8)
    assert_allclose(np.array(found.qdd, float).ravel(), rates(np.r_[q, qd, u])[2:], atol=1e-9)


def test_the_quadrotor_hovers_on_its_two_thrusts():
    robot, (m, g, r, inertia) = symdyn.load("planar_quadrotor"), sp.symbols("m g r I")
    found = symdyn.linearize(robot, 0, symbolic=True)
    assert (found.actuated, found.equilibrium, found.reduced) == (("u1", "u2"), True, found)
    assert found.tau == sp.Matrix([m * g / 2] * 2)
    assert found.A[3:, :] == sp.Matrix([[0, 0, -g, 0, 0, 0], [0] * 6, [0] * 6])
    assert found.B[3:, :] == sp.Matrix([[0, 0], [1 / m, 1 / m], [r / inertia, -r / inertia]])
    with pytest.warns(symdyn.ModelWarning, match="whatever its inputs"):
        assert symdyn.linearize(robot, 0, actuated=[1, "x"], symbolic=True).actuated == ("u2", "x")


def test_a_shaken_pendulum_obeys_mathieu_s_equation():
    found = symdyn.linearize(symdyn.load("driven_pivot"), 0, t="t", symbolic=True)
    assert sp.expand(found.A[1, 0] - sp.sympify("(A*omega**2*cos(omega*t) - g)/l")) == 0


@pytest.mark.parametrize("symbolic", [False, True])
@pytest.mark.parametrize("redundant", [[], ["2*x^2 + 2*y^2 - 2*l^2"]])
def test_a_mass_on_a_string_reduces_to_the_pendulum(symbolic, redundant):
    robot = symdyn.build(**ON_A_STRING | {"constraints": ON_A_STRING["constraints"] + redundant})
    found = symdyn.linearize(robot, [0, "-l"], symbolic=symbolic)
    assert (found.equilibrium, found.A.shape, found.reduced.states) == (True, (4, 4), ("x", "xdot"))
    for matrix, expected in zip(found.reduced, ([[0, 1], [-9.81 / 0.5, 0]], [[0], [1 / 2]])):
        assert_allclose(np.array(sp.Matrix(matrix).subs(robot.values), float), expected, atol=1e-12)


@pytest.mark.slow
def test_the_four_bar_is_held_by_the_slope_of_its_energy_along_the_loop():
    robot, oracle = symdyn.load("four_bar"), Lagrange(bundled_model("four_bar"))
    q = oracle.state(0)[0]
    found, at = symdyn.linearize(robot, q), oracle.at(q)
    along = np.r_[1, -np.linalg.solve(at.A[:, 1:], at.A[:, 0])]
    assert (found.equilibrium, found.reduced.states) == (True, ("q1", "qdot1"))
    assert_allclose(found.tau, [at.g @ along])
    assert_allclose(found.reduced.B, [[0], [1 / (along @ at.M @ along)]])
    assert_allclose(np.trace(found.A @ found.A), 2 * found.reduced.A[1, 0])


@pytest.mark.parametrize("symbolic", [False, True])
def test_a_state_off_the_constraints_is_refused_by_name(symbolic):
    robot = symdyn.build(**ON_A_STRING)
    for what, q, qd in (("q", [0, 1], 0), ("qd", [0, 0.5], [0, 1])):
        with pytest.raises(symdyn.ModelError, match=f"{what} does not meet constraint 1.*assemble"):
            symdyn.linearize(robot, q, qd, symbolic=symbolic, params={"l": 0.5})


@pytest.mark.parametrize("symbolic", [False, True])
def test_a_spring_of_no_length_has_no_slope(symbolic):
    spring = {"from": {"link": "base"}, "to": {"link": "link2"}, "stiffness": 1, "length": 1}
    with pytest.raises(symdyn.ModelError, match="no finite derivative"):
        symdyn.linearize(symdyn.build(PARTICLE, springs=[spring], parameters={"m": 1}), 0, symbolic=symbolic)


@pytest.mark.parametrize(("kind", "radius"), [("velocity", 1), ("dynamic", 1 / 2), ("inertia", 2**-0.5)])
def test_an_ellipsoid_holds_only_the_motions_that_the_constraints_allow(kind, radius):
    robot = symdyn.build(**ON_A_MOVING_WIRE)
    with pytest.warns(symdyn.ModelWarning, match=r"degrees of freedom \(1\)"):
        shape = symdyn.ellipsoid(robot, [1, 5], kind, t=2)
    assert_allclose(shape.radii, [radius, 0])
    assert_allclose(shape.axes[:, 0], np.array([1, 2]) / 5**0.5)
    with pytest.raises(symdyn.ModelError, match="does not meet constraint 1"):
        symdyn.ellipsoid(robot, [1, 5], kind)


@pytest.mark.parametrize("symbolic", [False, True])
def test_gimbal_lock_is_named(symbolic):
    with pytest.raises(symdyn.ModelError, match=r"singular.*gimbal lock"):
        symdyn.linearize(symdyn.load("heavy_top"), [0, "pi/2", 0], symbolic=symbolic)
