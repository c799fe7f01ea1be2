import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

import symdyn
from symdyn.reference.rnea import reference
from tests.support.expressions import evaluator
from tests.support.peers import Peer
from tests.support.robots import random_robot, random_state


@pytest.mark.parametrize("axes", ["link", "base"])
def test_wrenches_and_a_moving_base_agree_with_the_reference(axes):
    robot = random_robot(4, 2, nice=True, fixed=True, symbolic=True, friction=True, rotor=True)
    eq, model, (q, qd, qdd) = symdyn.derive(robot), reference(robot), random_state(0, 2)
    symbols, numbers = sp.symbols("w:24"), np.random.default_rng(0).uniform(-1, 1, 24)
    value = evaluator(robot, q, qd, qdd, extra=dict(zip(symbols, numbers)))

    def loads(x):
        wrenches = {robot.frames[-1].name: x[6:12]}
        return {"f_tip": x[:6], "wrenches": wrenches, "base_twist": x[12:18], "base_acceleration": x[18:], "axes": axes}

    for name in ("inverse_dynamics", "base_wrench", "joint_wrenches"):
        expected = getattr(model, name)(q, qd, qdd, **loads(numbers))
        assert_allclose(value(getattr(eq, name)(**loads(symbols))), expected, atol=1e-10)
    expected = model.forward_dynamics(q, qd, [1, 2], **loads(numbers))
    assert_allclose(value(eq.forward_dynamics([1, 2], **loads(symbols))), expected, atol=1e-9)


@pytest.mark.parametrize("frame", ["tip", "space", "base"])
def test_jacobians_agree_with_the_reference(frame):
    robot = random_robot(5, 3)
    eq, model, (q, qd, qdd) = symdyn.derive(robot), reference(robot), random_state(1, 3)
    value = evaluator(robot, q, qd, qdd)
    assert_allclose(value(eq.jacobian(frame)), model.jacobian(q, frame), atol=1e-11)
    assert_allclose(value(eq.jacobian_dot(frame)), model.jacobian_dot(q, qd, frame), atol=1e-11)


@pytest.mark.parametrize(
    ("robot", "rows"),
    [
        (random_robot(6, 2, nice=True, friction=True), [3, 5]),
        (random_robot(7, 2, nice=True, friction=True), [4]),
        (symdyn.load("spatial_3r"), [3, 4, 5]),
    ],
    ids=["square", "redundant", "spatial_3r"],
)
def test_task_space_agrees_with_values_built_from_pinocchio(robot, rows):
    eq, peer, (q, qd, qdd) = symdyn.derive(robot), Peer.of(robot), random_state(2, robot.n)
    value, task = evaluator(robot, q, qd, qdd), eq.task_space(rows)
    J, inverse = peer.jacobian(q)[rows], np.linalg.inv(peer.mass_matrix(q))
    Jdot = (peer.jacobian(q + 1e-5 * qd) - peer.jacobian(q - 1e-5 * qd))[rows] / 2e-5
    Lambda = np.linalg.inv(J @ inverse @ J.T)
    X, weighted = Lambda @ J @ inverse, J @ inverse / np.arange(1, robot.n + 1)
    expected = [
        (task.Lambda, Lambda),
        (task.G_x, X @ peer.gravity(q)),
        (task.F_x, X @ peer.friction(qd)),
        (task.eta, X @ peer.inverse_dynamics(q, qd, 0 * qdd) - Lambda @ Jdot @ qd),
        (task.velocity_ellipsoid, J @ J.T),
        (task.manipulability, np.sqrt(np.linalg.det(J @ J.T))),
    ]
    if robot.n == 2:
        expected.append((task.dynamic_ellipsoid([1, 2]), weighted @ weighted.T))
    for result, numbers in expected:
        assert_allclose(value(result).ravel(), np.ravel(numbers), rtol=1e-7, atol=1e-9)
    tau = peer.inverse_dynamics(q, qd, qdd)
    assert_allclose(value(eq.forward_dynamics(tau)), qdd, atol=1e-9)


def test_the_2r_s_task_space_is_craig_s():
    eq = symdyn.derive(symdyn.load("planar_2r"))
    task, s2 = eq.task_space("x y"), sp.sin(eq.q[1])
    L1, L2, m1, m2 = sp.symbols("L1 L2 m1 m2")
    assert task.Lambda == sp.diag((m1 + m2 * s2**2) / s2**2, m2)
    assert task.manipulability == abs(L1 * L2 * s2)
    assert eq.forward_dynamics().has(m1 + m2 * s2**2, sp.Symbol("tau2"))


def test_a_singular_mass_matrix_names_the_joint():
    robot = symdyn.build([{"mass": "m", "com": ["L", 0, 0]}, {"xyz": ["L", 0, 0], "mass": "m", "variable": "wrist"}])
    with pytest.raises(symdyn.ModelError, match="singular: joint 'wrist'"):
        symdyn.derive(robot).forward_dynamics()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda eq: eq.task_space().Lambda, "more than 2 joints"),
        (lambda eq: eq.task_space("x z").Lambda, "singular at every pose"),
        (lambda eq: eq.task_space("x w"), "unknown row 'w'"),
        (lambda eq: eq.task_space("x x"), "none twice"),
        (lambda eq: eq.jacobian("world"), "unknown frame"),
        (lambda eq: eq.jacobian(link="hand"), "unknown link"),
        (lambda eq: eq.inverse_dynamics([1, 2, 3]), "needs 6 values"),
        (lambda eq: eq.base_wrench(axes="tip"), "unknown axes"),
        (lambda eq: symdyn.derive(symdyn.load("ur5")).forward_dynamics(), "too large to write down"),
        (lambda eq: symdyn.derive("planar_2r"), "symdyn.load"),
    ],
)
def test_bad_requests_are_explained(call, message):
    with pytest.raises(symdyn.ModelError, match=message):
        call(symdyn.derive(symdyn.load("planar_2r")))
