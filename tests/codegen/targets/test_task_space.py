"""Λ, η and the parts of η."""

import mpmath
import numpy as np
import pinocchio as pin
import pytest

import symdyn
from symdyn.reference.rnea import reference
from tests.support.generated import assert_close, point_mass_on_its_axis, task_space
from tests.support.peers import Peer
from tests.support.robots import random_robot, random_state


@pytest.fixture(scope="module")
def planar():
    return symdyn.lambdify(symdyn.load("planar_2r"))


def jacobian_dot(peer, q, qd):
    pin.computeJointJacobiansTimeVariation(peer.model, peer.data, q, qd)
    Jdot = pin.getFrameJacobianTimeVariation(peer.model, peer.data, peer.model.getFrameId("tip"), pin.LOCAL)
    return np.roll(Jdot, 3, axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "rows"), [(6, None), (7, None), (3, [5, 3, 4]), (4, [0, 4])])
def test_agrees_with_pinocchio(n, rows):
    robot = random_robot(n, n, friction=True, rotor=True)
    dyn, peer, chosen = symdyn.lambdify(robot), Peer.of(robot), rows or slice(None)
    states = random_state(1, n, (25,))[:2]
    batches = (
        dyn.task_inertia(states[0], rows=rows),
        dyn.task_bias(*states, rows=rows),
        *dyn.task_terms(*states, rows=rows),
    )
    for place in range(3):
        q, qd = (array[place] for array in states)
        J, Jdot = peer.jacobian(q)[chosen], jacobian_dot(peer, q, qd)[chosen]
        inertia, terms = task_space(
            peer.mass_matrix(q), J, Jdot, qd, peer.coriolis(q, qd), peer.gravity(q), peer.friction(qd)
        )
        assert_close(tuple(batch[place] for batch in batches), (inertia, sum(terms), *terms), 1e-8)
        assert_close(dyn.task_bias(q, qd, rows=rows), sum(terms), 1e-8)


@pytest.mark.parametrize("rows", [[4], [5, 1], [0, 3, 4]])
def test_a_tree_with_coupled_joints_agrees_with_the_reference(rows):
    robot = random_robot(4, 6, tree=True, mimic=True, friction=True, rotor=True)
    dyn, truth, (q, qd, _) = symdyn.lambdify(robot), reference(robot), random_state(0, robot.n)
    J, Jdot = truth.jacobian(q)[rows], truth.jacobian_dot(q, qd)[rows]
    torques = truth.coriolis(q, qd), truth.gravity(q), truth.friction(qd)
    inertia, terms = task_space(truth.mass_matrix(q), J, Jdot, qd, *torques)
    assert_close((dyn.task_inertia(q, rows=rows), *dyn.task_terms(q, qd, rows=rows)), (inertia, *terms), 1e-9)


@pytest.mark.parametrize("rows", [[0, 1, 2, 3, 4, 5], [0, 1, 2, 3, 4]])
def test_the_error_grows_with_the_condition_number_and_not_with_its_square(rows):
    """With the elbow 1e-6 from straight, J Jᵀ would leave about three digits."""
    robot = symdyn.load("ur5")
    truth, q = reference(robot), np.array([0.4, -0.9, 1e-6, 0.6, 1.1, -0.3])
    with mpmath.workdps(50):
        J, M = mpmath.matrix(truth.jacobian(q)[rows].tolist()), mpmath.matrix(truth.mass_matrix(q).tolist())
        exact = np.array(((J * M**-1 * J.T) ** -1).tolist(), float)
    assert abs(symdyn.lambdify(robot).task_inertia(q, rows=rows) - exact).max() < 1e-8 * abs(exact).max()


@pytest.mark.parametrize("frame", ["tip", "space", "base"])
def test_the_wrench_gives_the_acceleration_asked_for(arm, frame):
    dyn, (q, qd, _), rows, wanted = symdyn.lambdify(arm), random_state(2, 3), [3, 5], np.array([0.7, -1.1])
    F = dyn.task_inertia(q, rows=rows, frame=frame) @ wanted + dyn.task_bias(q, qd, rows=rows, frame=frame)
    J, Jdot = dyn.jacobian(q, frame=frame)[rows], dyn.jacobian_dot(q, qd, frame=frame)[rows]
    assert_close(J @ dyn.forward_dynamics(q, qd, J.T @ F) + Jdot @ qd, wanted, 1e-9)


@pytest.mark.parametrize("rows", ["x y", "x,y", ["x", "y"], (3, "y"), np.array([3, 4]), range(3, 5), slice(3, 5)])
@pytest.mark.parametrize("elbow", [1.0, 1e-5])
def test_craigs_result_for_two_point_masses(planar, rows, elbow):
    m1, m2 = planar.PARAMETERS["m1"], planar.PARAMETERS["m2"]
    assert_close(planar.task_inertia([0.3, elbow], rows=rows), np.diag([m2 + m1 / np.sin(elbow) ** 2, m2]), 1e-9)


@pytest.mark.parametrize(
    ("q", "rows"),
    [([0.3, 0], "x y"), ([0.3, np.pi], "x y"), ([[1, 1], [0.3, 0]], "x y"), ([0.3, np.pi], "x"), ([0.3, 1], "z")],
)
def test_a_singular_pose_is_reported(planar, q, rows):
    with pytest.raises(np.linalg.LinAlgError, match=r"pose q = \[0.3, .*\] is singular"):
        planar.task_bias(q, [1, 1], rows=rows)


def test_more_rows_than_joints_are_reported(planar):
    with pytest.raises(np.linalg.LinAlgError, match=r"6 rows is singular at every pose.*rows="):
        planar.task_inertia([1, 1])


@pytest.mark.parametrize("rows", ["xy", [6], [-1], [3.0], [True], [], ["x", 3]])
def test_bad_rows_are_refused(planar, rows):
    with pytest.raises(ValueError, match="row"):
        planar.task_inertia([1, 1], rows=rows)


def test_a_redundant_arm_needs_a_regular_mass_matrix():
    with pytest.raises(np.linalg.LinAlgError, match="joint 'theta2'"):
        symdyn.lambdify(point_mass_on_its_axis()).task_inertia([1, 1], rows="z")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rows", ["x y", "y"])
def test_nan_spoils_only_its_own_state(planar, rows):
    eta = planar.task_bias([[1, np.nan], [1, 1], [1, np.inf]], [1, 2], rows=rows)
    assert np.isnan(eta[::2]).all()
    assert_close(eta[1], planar.task_bias([1, 1], [1, 2], rows=rows))
