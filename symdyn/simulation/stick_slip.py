"""Dry friction: how strong it is, and which joints at rest it holds.

A joint's direction is +1 or −1 while it slides, and 0 while it is stuck.
"""

import math
from dataclasses import replace

import numpy as np

from symdyn.errors import ModelError
from symdyn.model.forces import Friction
from symdyn.model.robot import Robot
from symdyn.reference.bodies import Values, number
from symdyn.reference.se3 import Array

MARGIN = 1e-10
"""A holding torque that passes its limit by less than this fraction passes it by rounding."""


def without_dry_friction(robot: Robot) -> Robot:
    """The robot with viscous friction only."""
    joints = [replace(body.joint, friction=Friction(body.joint.friction.viscous)) for body in robot.bodies]
    return replace(robot, bodies=tuple(replace(body, joint=joint) for body, joint in zip(robot.bodies, joints)))


class DryFriction:
    """The dry friction that each coordinate feels, with that of the joints that mimic it."""

    def __init__(self, robot: Robot, values: Values) -> None:
        self.coulomb, self.limit = np.zeros(robot.n), np.zeros(robot.n)
        self.stribeck: list[tuple[int, float, float]] = []
        for joint in (body.joint for body in robot.bodies):
            law, scale = joint.friction, abs(number(joint.scale, values))
            coulomb = number(law.coulomb, values)
            static = coulomb if law.static is None else number(law.static, values)
            speed = 0.0 if law.stribeck_speed is None else number(law.stribeck_speed, values)
            if min(coulomb, static) < 0:
                raise ModelError(f"the dry friction of joint {joint.name!r} is negative")
            self.coulomb[joint.coordinate] += scale * coulomb
            self.limit[joint.coordinate] += scale * (static if speed else max(static, coulomb))
            if speed:
                self.stribeck.append((joint.coordinate, scale * (static - coulomb), scale / speed))
        self.acts = (self.limit > 0) | (self.coulomb > 0)

    def level(self, qd: Array) -> Array:
        """The friction on a sliding joint, f_c + (f_s − f_c) exp(−(θ̇ / v_s)²)."""
        level = self.coulomb.copy()
        for k, excess, slowness in self.stribeck:
            x = float(qd[k]) * slowness
            level[k] += excess * math.exp(-x * x)
        return level

    def directions(self, M: Array, net: Array, qd: Array) -> Array:
        """Each joint's direction, given M θ̈ + dry friction = `net`.

        The joints at rest first resist up to their static limits. Those that give way drop to their sliding level,
        which changes the load on the others, and so on until no more give way.
        """
        resting = self.acts & (qd == 0)
        direction = np.where(self.acts, np.sign(qd), 1.0)
        level = self.level(qd)
        bound = np.where(resting, self.limit, level)
        while True:
            direction = _complementarity(M, net, bound, direction, resting)
            lowered = np.where(direction != 0, level, bound)
            if (lowered == bound).all():
                return direction
            bound = lowered


def constrained(M: Array, net: Array, free: np.ndarray) -> tuple[Array, Array]:
    """θ̈ and the holding torques h for which M θ̈ + h = `net`, when only the joints numbered in `free` move."""
    qdd = np.zeros(len(net))
    if len(free):
        qdd[free] = np.linalg.solve(M[free[:, None], free], net[free])
    return qdd, net - M @ qdd


def _complementarity(M: Array, net: Array, bound: Array, direction: Array, resting: np.ndarray) -> Array:
    """Directions for which each resting joint is held within ±bound, or accelerates against friction at the bound.

    M is positive definite, so this box-constrained problem has one solution, and changing the first joint that is
    wrong (Murty's rule) reaches it. Only rounding can bring a choice back, and then either will do.
    """
    direction, tried = direction.copy(), set()
    while (choice := direction.tobytes()) not in tried:
        tried.add(choice)
        qdd, holding = constrained(M, net - direction * bound, np.flatnonzero(direction))
        wrong = resting & np.where(direction == 0, abs(holding) > bound * (1 + MARGIN), direction * qdd < 0)
        if not wrong.any():
            break
        k = np.argmax(wrong)
        direction[k] = 0.0 if direction[k] else np.sign(holding[k])
    return direction
