"""The constrained solve against dense linear algebra on the robot's own M and A."""

from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

import symdyn
from symdyn.codegen.algorithms.kkt import KKT, Lock
from symdyn.codegen.algorithms.motion import mass_rows
from symdyn.codegen.algorithms.spatial import flat
from symdyn.codegen.algorithms.state import Draft, Source, State
from symdyn.codegen.library import Library
from symdyn.codegen.program import Array
from tests.support.interpreter import evaluate
from tests.support.linkages import double_parallelogram

STEWART = Path(__file__).parents[1] / "cases" / "stewart.yaml"


def dense(M, A, force, bias):
    """x and the least λ, by the null-space method."""
    x, N = -np.linalg.pinv(A, 1e-9) @ bias, null_space(A, 1e-9)
    x += N @ np.linalg.solve(N.T @ M @ N, N.T @ (force - M @ x))
    return x, np.linalg.pinv(A.T, 1e-9) @ (force - M @ x)


def check(robot, poses, tolerance=1e-8):
    dynamics, rng, bias = symdyn.lambdify(robot), np.random.default_rng(0), Library(robot).kernel("constraint_bias")
    for q in poses:
        A, tau = dynamics.constraint_matrix(q), rng.normal(size=robot.n)
        qd = null_space(A, 1e-9) @ rng.normal(size=robot.n - np.linalg.matrix_rank(A, 1e-9))
        force = tau - dynamics.inverse_dynamics(q, qd, 0 * qd)
        expected = dense(dynamics.mass_matrix(q), A, force, *evaluate(bias, [], [q, qd]))
        for function, value in zip((dynamics.forward_dynamics, dynamics.constraint_forces), expected):
            np.testing.assert_allclose(function(q, qd, tau), value, atol=tolerance * abs(value).max(), err_msg=str(q))


def tilted_four_bar(rpy):
    """A crank-rocker in a tilted plane, so that its loop has three rows of rank two."""
    rod = {"mass": 1, "com": [0.2, 0, 0], "inertia": [0.1, 0.1, 0.1]}
    links = [
        {"name": "plane", "joint": "fixed", "rpy": rpy},
        {"name": "a", **rod},
        {"name": "b", "xyz": [0.3, 0, 0], **rod},
        {"name": "c", "parent": "plane", "xyz": [0.8, 0, 0], **rod},
    ]
    loop = {"from": {"link": "b", "xyz": [0.7, 0, 0]}, "to": {"link": "c", "xyz": [0.6, 0, 0]}}
    return symdyn.build(links, gravity=[0, -9.81, 0], loops=[loop])


def closed(crank):
    span = 0.8 - 0.3 * np.exp(1j * crank)
    coupler = np.angle(span) + np.arccos((0.7**2 + abs(span) ** 2 - 0.6**2) / (2 * 0.7 * abs(span)))
    return np.array([crank, coupler - crank, np.angle(0.7 * np.exp(1j * coupler) - span)])


TILTS = [["30deg", 0, 0], [0, "45deg", 0], *np.random.default_rng(0).uniform(-1.5, 1.5, (5, 3)).tolist()]


@pytest.mark.parametrize("rpy", TILTS)
def test_loops_in_tilted_planes_around_a_whole_turn(rpy):
    check(tilted_four_bar(rpy), map(closed, np.radians(np.arange(360))))


def test_loops_that_are_redundant_together_on_and_just_off_the_constraints():
    robot, poses = double_parallelogram(), np.outer(np.radians(np.arange(5, 360, 10)), [1, -1, 1, 1])
    check(robot, poses)
    function, rest, drift = symdyn.lambdify(robot).forward_dynamics, 0 * poses, np.array([1, 2, -3, 1]) * 1e-6
    np.testing.assert_allclose(function(poses + drift, rest, rest), function(poses, rest, rest), atol=1e-3)


def stewart_pose(robot, position, yaw):
    """The legs have universal joints about x and then y, and slide along z."""
    q = [*position, yaw, 0, 0]
    for leg, loop in enumerate(robot.constraints):
        foot = np.array(robot.bodies[6 + 3 * leg].home.position, float).ravel()
        top = Rotation.from_euler("z", yaw).apply(np.array(loop.end.position, float).ravel())
        x, y, z = span = position + top - foot
        q += [np.arctan2(-y, z), np.arctan2(x, np.hypot(y, z)), np.linalg.norm(span)]
    return np.array(q)


def test_a_stewart_platform_stays_sparse():
    robot = symdyn.load(STEWART)
    q = stewart_pose(robot, np.array([0.02, -0.03, 0.5]), 0.1)
    assert abs(evaluate(Library(robot).kernel("constraint_values"), [], [q])[0]).max() < 1e-12
    check(robot, [q])
    assert len(Library(robot).kernel("forward_dynamics").steps) < 17_000


def locked(robot):
    """The solve with a lock on each coordinate, as a function of q, the force, the bias and which are stuck."""
    draft, n, m = Draft(Source(robot)), robot.n, sum(len(each.kept) for each in robot.constraints)
    q, force, bias, stuck = draft.input("q"), draft.input("force"), draft.input("bias", m + n), draft.input("stuck")
    state = State(draft, {"q": q})
    locks = [Lock(list(map(draft.graph.number, row)), flag) for row, flag in zip(np.eye(n), stuck)]
    kkt = KKT(state, mass_rows(state), locks)
    parts = [kkt.solve(force, bias), kkt.multipliers(force, bias), kkt.enforced, kkt.spanned(), [kkt.rank]]
    kernel = draft.finish("locked", [Array("part", (len(part),)) for part in parts], flat(parts))
    return lambda *inputs: evaluate(kernel, [], inputs)


def test_locks_on_an_arm():
    robot, rng = (
        symdyn.build([{"axis": a, "xyz": [1, 0, 1], "mass": 1, "com": [1, 2, 3]} for a in "zyxy"]),
        np.random.default_rng(0),
    )
    solve, (q, force, bias) = locked(robot), rng.normal(size=(3, 4))
    for stuck in ([1, 0, 0, 0], [0, 1, 0, 1], [1, 1, 1, 1]):
        rows = np.flatnonzero(stuck)
        x, forces, enforced, spanned, rank = solve(q, force, bias, stuck)
        expected = dense(symdyn.lambdify(robot).mass_matrix(q), np.eye(4)[rows], force, bias[rows])
        np.testing.assert_allclose(np.r_[x, forces[rows]], np.concatenate(expected), rtol=1e-9)
        assert enforced.tolist() == spanned.tolist() == (forces != 0).tolist() == stuck
        assert rank == len(rows)
        assert (x[rows] == -bias[rows]).all()


def test_one_lock_holds_a_linkage_exactly_still():
    robot, force = tilted_four_bar([0.5, 0.2, 0]), np.array([1.0, -2.0, 3.0])
    solve = locked(robot)
    for q in map(closed, np.radians(np.arange(0, 360, 20))):
        x, forces, enforced, spanned, rank = solve(q, force, np.zeros(6), [0, 1, 1])
        assert (x.tolist(), enforced.tolist(), spanned.tolist(), rank) == ([0, 0, 0], [0, 1, 0], [1, 1, 1], 3)
        np.testing.assert_allclose(forces[:3] @ symdyn.lambdify(robot).constraint_matrix(q) + forces[3:], force)
        assert not solve(q, force, np.zeros(6), [0, 0, 0])[3].any()
