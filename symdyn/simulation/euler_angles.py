"""The singularity of a spherical or floating joint's angles, at a pitch of ±90°."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy as sp

from symdyn.codegen.graph.nodes import Scalar
from symdyn.model.robot import Robot
from symdyn.reference.se3 import Array

GIMBAL_LOCK = 1_000_000
"""The number of the first gimbal's fault in a plant's kernel, beyond those of any library."""

HINT = "Turn the joint's frame with rpy, so that the motion keeps away from that pitch."

LOCKED = 1e-6
"""The cosine of a pitch at which M has lost twelve digits."""

_LOST, _BLURRED = 0.1, 3.0  # cos(pitch) over the yaw of one step: where the run stops, and where it warns
_NEAR = 0.2


class Gimbal(NamedTuple):
    """The link of such a joint, and the places of its yaw and its pitch in q."""

    link: str
    yaw: int
    pitch: int

    def singularity(self, robot: Robot) -> str:
        pitch = robot.joints[self.pitch]
        return f"the Euler angles of link {self.link!r} are singular where the pitch {pitch!r} is ±90° (gimbal lock)"

    def first_passage(self, q: Array, qd: Array, step: float) -> int | None:
        """The first sample that lies beyond the singularity, or so near it that a fixed `step` loses digits."""
        cos = np.cos(q[:, self.pitch])
        passed = (cos * cos[0] < 0) | (abs(cos) < np.minimum(_NEAR, _BLURRED * step * abs(qd[:, self.yaw])))
        return int(np.argmax(passed)) if passed.any() else None


def gimbals(robot: Robot) -> list[Gimbal]:
    found = []
    for body in robot.bodies:
        if body.joint.compound in ("spherical", "floating") and not body.intermediate:
            joints = robot.bodies[body.parent].parent, body.parent
            found.append(Gimbal(body.name, *(robot.q.index(robot.travel(joint)) for joint in joints)))
    return found


def lock_test(gimbal: Gimbal, robot: Robot, convert: Callable[[sp.Expr], Scalar], dt: Scalar) -> tuple[Scalar, Scalar]:
    """cos(pitch), and the value below which a step of dt cannot follow the yaw, whose rate grows as 1 / cos(pitch)."""
    return convert(sp.cos(robot.q[gimbal.pitch])), LOCKED + _LOST * dt * convert(abs(robot.qd[gimbal.yaw]))
