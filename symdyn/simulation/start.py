"""Checks on the state that a run starts from."""

import warnings
from collections.abc import Mapping

import numpy as np
import sympy as sp

from symdyn.errors import ModelError, ModelWarning
from symdyn.model.robot import Robot
from symdyn.reference.rnea import Reference
from symdyn.reference.se3 import Array
from symdyn.simulation import euler_angles
from symdyn.simulation.assembly import Closure
from symdyn.simulation.balance import Rows
from symdyn.simulation.dead_points import RegularRows
from symdyn.simulation.diagnosis import DEAD_POINT_HINT
from symdyn.simulation.fixed_step import STABLE
from symdyn.simulation.job import Integrator
from symdyn.simulation.stick_slip import without_dry_friction

NOTICEABLE = 1e-9
"""A start that assembly moves by less than this was on the constraints, but for rounding."""

_DEAD = 1e-5


def assembled(robot: Robot, values: Mapping[sp.Symbol, float], y: Array, free: np.ndarray) -> tuple[Array, Rows]:
    """The state on the constraints that is nearest to y, and the constraints' ranks."""
    if not robot.constraints:
        return y, Rows(0, 0)
    closure = Closure(robot, values, 0.0)
    q, qd = closure.nearest(y[: robot.n], y[robot.n :], free)
    regular = RegularRows(robot, values, q)
    if name := regular.dead(closure.at(q).A, _DEAD):
        raise ModelError(f"{name} starts at a dead point", hint=DEAD_POINT_HINT)
    return np.concatenate([q, qd]), regular.ranks


def check_start(model: Reference, q: Array, ranks: Rows, integrator: Integrator) -> None:
    """Refuse a pose at which M is singular, and warn of a step that viscous friction makes unstable.

    Dry friction would hide that instability, as chatter.
    """
    robot, method = model.robot, integrator.method
    for gimbal in euler_angles.gimbals(robot):
        if abs(np.cos(q[gimbal.pitch])) <= euler_angles.LOCKED:
            raise ModelError(gimbal.singularity(robot), hint=euler_angles.HINT)
    M = model.regular_mass_matrix(q, definite=True)
    if not integrator.fixed or not robot.has_resistance:
        return
    allowed = np.linalg.svd(model.constraint_matrix(q))[2][ranks.constraints :] if robot.constraints else np.eye(len(q))
    forces = Reference(without_dry_friction(robot), model.values).friction(np.vstack([0 * q, allowed]), q)
    damping = (forces[1:] - forces[0]) @ allowed.T
    decay = np.linalg.eigvals(np.linalg.solve(allowed @ M @ allowed.T, damping)).real.max(initial=0)
    if decay * integrator.dt > STABLE[method]:
        warnings.warn(
            f"with this viscous friction, {method} is unstable for dt above {STABLE[method] / decay:.2g} s. "
            "Use a smaller dt, or the method Radau",
            ModelWarning,
            stacklevel=3,
        )
