"""The torques of friction."""

import sympy as sp

from symdyn.dynamics.forces import Forces
from symdyn.model.robot import Robot


def friction(robot: Robot) -> sp.ImmutableMatrix:
    return Forces(robot).f
