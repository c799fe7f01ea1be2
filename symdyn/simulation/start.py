"""Checks on the state that a run starts from."""

import warnings
from collections.abc import Mapping
from functools import partial

import numpy as np
import sympy as sp

from symdyn.codegen.generation import Dynamics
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
_DOUBTFUL = 1e-10
_SMALL = 16  # coordinates. Beyond, generating M takes longer than many calls of the reference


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


def check_start(robot: Robot, values: Mapping[sp.Symbol, float], q: Array, ranks: Rows, integrator: Integrator) -> None:
    """Refuse a pose at which M is singular, and warn of a step that viscous friction makes unstable.

    Dry friction would hide that instability, as chatter.
    """
    for gimbal in euler_angles.gimbals(robot):
        if abs(np.cos(q[gimbal.pitch])) <= euler_angles.LOCKED:
            raise ModelError(gimbal.singularity(robot), hint=euler_angles.HINT)
    smooth, method, allowed = without_dry_friction(robot), integrator.method, np.eye(robot.n)
    function = Dynamics(smooth, values).function if robot.n <= _SMALL else partial(getattr, Reference(smooth, values))
    if robot.constraints:
        allowed = np.linalg.svd(Closure(robot, values, 0.0).at(q).A)[2][ranks.constraints :]
    M = allowed @ function("mass_matrix")(q) @ allowed.T
    if not (np.isfinite(M).all() and (np.linalg.eigvalsh(M) > _DOUBTFUL * np.trace(M)).all()):
        Reference(robot, values).regular_mass_matrix(q, definite=True)
    if not integrator.fixed or not smooth.has_resistance:
        return
    forwards, backwards = function("inverse_dynamics")(q, np.array([allowed, -allowed]), np.zeros(robot.n))
    damping = np.nan_to_num(np.linalg.solve(M, allowed @ (forwards - backwards).T / 2))
    decay = np.linalg.eigvals(damping).real.max(initial=0)
    if decay * integrator.dt > STABLE[method]:
        warnings.warn(
            f"with this viscous friction, {method} is unstable for dt above {STABLE[method] / decay:.2g} s. "
            "Use a smaller dt, or the method Radau",
            ModelWarning,
            stacklevel=3,
        )
