import runpy
import warnings
from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest
import sympy as sp

import symdyn
from symdyn.errors import TooLargeError
from symdyn.installation import EXAMPLES
from symdyn.model.values import resolve
from tests.support.peers import to_pinocchio
from tests.support.robots import random_robot, random_state


@pytest.fixture
def cart_pole():
    """With a force on each coordinate, so that `actuated` chooses among the joints."""
    return replace(symdyn.load("cart_pole"), inputs=())


def test_the_cart_pole_has_the_textbook_matrices(cart_pole):
    L, M, m, g = sp.symbols("L m_c m_p g")
    A = sp.Matrix([[0, 0, 1, 0], [0, 0, 0, 1], [0, m * g / M, 0, 0], [0, (M + m) * g / (M * L), 0, 0]])
    B = sp.Matrix([0, 0, 1 / M, 1 / (M * L)])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        exact = symdyn.linearize(cart_pole, [0, np.pi], actuated="x", symbolic=True)
        numeric = symdyn.linearize(cart_pole, [0, "pi"], actuated=[0], params={"L": 2})
    assert tuple(exact) == (A, B)
    assert exact.equilibrium and numeric.equilibrium
    for found, expected in zip(numeric, (A, B)):
        np.testing.assert_allclose(found, np.array(expected.subs(resolve(cart_pole, {"L": 2})), float), atol=1e-12)


def test_a_spatial_arm_agrees_with_pinocchio():
    robot = random_robot(4, 4, tree=True)
    model, (q, qd, tau) = to_pinocchio(robot), random_state(0, 4)
    result = symdyn.linearize(robot, q, qd, tau[[3, 1]], actuated=["theta4", 1])
    by_q, by_qd, by_tau = pin.computeABADerivatives(model, data := model.createData(), q, qd, tau * [0, 1, 0, 1])
    np.testing.assert_allclose(result.A, np.block([[np.zeros((4, 4)), np.eye(4)], [by_q, by_qd]]), atol=1e-9)
    np.testing.assert_allclose(result.B, np.vstack([np.zeros((4, 2)), by_tau[:, [3, 1]]]), atol=1e-9)
    np.testing.assert_allclose(result.qdd, data.ddq, atol=1e-9)
    assert (result.actuated, result.equilibrium) == (("theta4", "theta2"), False)


def test_the_default_torque_holds_the_pose():
    robot, q = symdyn.load("ur5"), np.linspace(0.1, 1, 6)
    result = symdyn.linearize(robot, q)
    np.testing.assert_allclose(result.tau, symdyn.rnea(robot, q, 0 * q, 0 * q), atol=1e-10)
    assert result.equilibrium


@pytest.mark.parametrize("tau", [None, ["u", 1]])
def test_expressions_agree_with_numbers_at_any_state(tau):
    robot = random_robot(1, 2, nice=True, friction=True, rotor=True)
    q, qd, _ = random_state(3, 2)
    exact = symdyn.linearize(robot, robot.q, robot.qd, tau, symbolic=True)
    numeric = symdyn.linearize(robot, q, qd, tau and [0.4, 1])
    point = dict(zip((*robot.q, *robot.qd, sp.Symbol("u")), map(sp.Float, (*q, *qd, 0.4))))
    for name in ("A", "B", "tau", "qdd"):
        found, expected = np.array(getattr(exact, name).xreplace(point), float), getattr(numeric, name)
        np.testing.assert_allclose(found.reshape(expected.shape), expected, atol=1e-9)


@pytest.mark.parametrize("symbolic", [False, True])
def test_a_pose_that_cannot_be_held_is_reported(cart_pole, symbolic):
    with pytest.warns(symdyn.ModelWarning, match="not an equilibrium.*'theta'"):
        result = symdyn.linearize(cart_pole, [0, 1], actuated="cart", symbolic=symbolic)
    assert not result.equilibrium
    assert "not an equilibrium" in repr(result)


@pytest.mark.parametrize("symbolic", [False, True])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"actuated": "thta"}, "Did you mean 'theta'"),
        ({"actuated": [2]}, "from 0 to 1"),
        ({"actuated": ["x", 0]}, "twice"),
        ({"actuated": "x", "tau": [1, 2]}, "each actuated joint"),
        ({"qd": [1, 2, 3]}, "qd"),
        ({"params": {"mass": 1}}, "no parameter 'mass'"),
    ],
)
def test_bad_arguments(cart_pole, symbolic, arguments, message):
    with pytest.raises(symdyn.ModelError, match=message):
        symdyn.linearize(cart_pole, [0, 0], symbolic=symbolic, **arguments)


@pytest.mark.parametrize("symbolic", [False, True])
def test_a_singular_mass_matrix_names_the_joint(symbolic):
    robot = symdyn.build([{"mass": 1, "com": [1, 0, 0]}, {"mass": 1, "xyz": [1, 0, 0], "variable": "spin"}])
    with pytest.raises(symdyn.ModelError, match=r"singular.*'spin'"):
        symdyn.linearize(robot, 0, symbolic=symbolic)


def test_each_mode_points_to_the_other():
    with pytest.raises(symdyn.ModelError, match="symbolic=True"):
        symdyn.linearize(symdyn.build([{"mass": "m", "com": [1, 0, 0]}]), 0)
    with pytest.raises(TooLargeError, match="in numbers"):
        symdyn.linearize(symdyn.load("panda"), 0, symbolic=True)


def test_the_example_balances_the_cart_pole(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = runpy.run_path(str(EXAMPLES / "cart_pole_lqr.py"))["run"]
    assert abs(run.q[0, 1] - np.pi) > 0.3
    np.testing.assert_allclose(run.q[-1], [0, np.pi], atol=1e-3)
    assert not run.tau[:, 1].any()
    assert (tmp_path / "cart_pole_lqr.gif").exists()


@pytest.mark.parametrize("symbolic", [False, True])
@pytest.mark.parametrize("constraints", [[], ["y = 2*x"]])
def test_quadratic_drag_has_no_slope_at_rest(symbolic, constraints):
    def linearized(*laws):
        link = {"name": "hull", "joint": "planar", "variable": ["x", "y", "a"], "mass": 2, "inertia": {"zz": 1}}
        drag = {"link": "hull", "xyz": [1, 0, 0], "axes": "base", "force": ["-dx", "-dy - da*cos(a)", 0]}
        forces = [drag | {"value": law} for law in ("3", *laws)]
        robot = symdyn.build([link], potential="x^2", forces=forces, constraints=constraints)
        return np.array(symdyn.linearize(robot, [0, 0, 1], symbolic=symbolic).A, float)

    speed = "sqrt(dx^2 + (dy + da*cos(a))^2)"
    np.testing.assert_allclose(linearized(speed), linearized(), atol=1e-12)
    with pytest.raises(symdyn.ModelError, match="no finite derivative"):
        linearized(f"1/sqrt({speed})")
