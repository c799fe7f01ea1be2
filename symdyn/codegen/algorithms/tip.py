"""The pose, the Jacobians and the ellipsoids of the tip, in the robot's own coordinates."""

from collections.abc import Sequence

from symdyn.codegen.algorithms import kinematics, motion
from symdyn.codegen.algorithms.kkt import KKT
from symdyn.codegen.algorithms.state import State
from symdyn.codegen.algorithms.vectors import dot, flat
from symdyn.codegen.graph.differentiation import Rows
from symdyn.codegen.graph.nodes import Scalar


def pose(state: State) -> list[Scalar]:
    return kinematics.pose(state.draft.tree, state.theta, state.draft.mount(state.robot.tip))


def jacobian(frame: str, state: State) -> list[Scalar]:
    return flat(_rows(frame, state))


def jacobian_dot(frame: str, state: State) -> list[Scalar]:
    tree, tip = state.draft.tree, state.draft.mount(state.robot.tip)
    J_dot = kinematics.jacobian_dot(tree, state.theta, state.theta_dot, tip, frame)
    return flat(state.jacobian_dot(kinematics.jacobian(tree, state.theta, tip, frame), J_dot))


def bias_acceleration(frame: str, state: State) -> list[Scalar]:
    """V̇ at q̈ = 0: J̇ q̇, and what joints that follow time add."""
    tree, tip = state.draft.tree, state.draft.mount(state.robot.tip)
    theta, rates, accelerations = state.joint_motion(state.zeros)
    rows = zip(kinematics.jacobian_dot(tree, theta, rates, tip, frame), kinematics.jacobian(tree, theta, tip, frame))
    return [dot(changes, rates) + dot(row, accelerations) for changes, row in rows]


def velocity_ellipsoid(frame: str, state: State) -> list[Scalar]:
    """J Jᵀ."""
    J = _rows(frame, state)
    return _symmetric_product(J, J)


def dynamic_ellipsoid(frame: str, state: State, weights: Sequence[Scalar]) -> list[Scalar]:
    """J M⁻¹ W⁻² M⁻¹ Jᵀ."""
    solve = KKT(state, motion.mass_rows(state)).solve
    rows = [[entry * (1 / weight) for entry, weight in zip(solve(row), weights)] for row in _rows(frame, state)]
    return _symmetric_product(rows, rows)


def inertia_ellipsoid(frame: str, state: State) -> list[Scalar]:
    """J M⁻¹ Jᵀ."""
    J = _rows(frame, state)
    return _symmetric_product(J, list(map(KKT(state, motion.mass_rows(state)).solve, J)))


def _rows(frame: str, state: State) -> Rows:
    J = kinematics.jacobian(state.draft.tree, state.theta, state.draft.mount(state.robot.tip), frame)
    return list(map(state.project, J))


def _symmetric_product(a: Rows, b: Rows) -> list[Scalar]:
    """a bᵀ, row by row."""
    return [dot(a[min(i, j)], b[max(i, j)]) for i in range(6) for j in range(6)]
