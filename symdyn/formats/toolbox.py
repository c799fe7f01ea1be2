"""A robot from a `DHRobot` of the Robotics Toolbox for Python, which is not imported here."""

from dataclasses import replace
from typing import Any

import sympy as sp

from symdyn.errors import ModelError
from symdyn.formats.interpretation import interpret, keeps_warnings
from symdyn.formats.options import Options
from symdyn.formats.reading import Reading
from symdyn.model.pose import IDENTITY
from symdyn.model.robot import Robot
from symdyn.model.rotations import compose
from symdyn.text.messages import warn
from symdyn.text.nodes import from_python


@keeps_warnings
def from_toolbox(dh_robot: Any) -> Robot:
    """The robot with the same table, offsets, base, tool, gravity, masses, rotors and friction.

    Args:
        dh_robot: a `roboticstoolbox.DHRobot`, standard or modified, in numbers or in SymPy's symbols.

    The toolbox can give Coulomb friction a level for each direction. Their mean is taken, with a warning.

    >>> from roboticstoolbox import DHRobot, RevoluteDH
    >>> arm = from_toolbox(DHRobot([RevoluteDH(a=0.5, m=2), RevoluteDH(a=0.4, m=1)], gravity=[0, -9.81, 0], name="arm"))
    >>> arm, arm.bodies[1].mass
    (<Robot 'arm': 2 joints, 0 parameters>, 1)
    """
    links = getattr(dh_robot, "links", None)
    if not links or not all(hasattr(link, "mdh") and hasattr(link, "sigma") for link in links):
        hint = "The models in roboticstoolbox.models.DH are. For any other, give its URDF or xacro file to symdyn.load."
        raise ModelError(f"expected a DHRobot of the Robotics Toolbox, not a {type(dh_robot).__name__}", hint=hint)
    if uneven := [str(number) for number, link in enumerate(links, 1) if link.G and link.Tc[0] != -link.Tc[1]]:
        cause = f"the Coulomb friction of joint {', '.join(uneven)} differs with the direction, and its mean is used"
        warn(cause, file=dh_robot.name or None, hint="dh_robot.nofriction() leaves it out.")
    document = {
        "name": dh_robot.name or "robot",
        "convention": "mdh" if links[0].mdh else "dh",
        "gravity": dh_robot.gravity,
        "links": [_row(link) for link in links],
        "tip": _frame(dh_robot.tool),
    }
    robot = interpret(from_python(document), "robot", Options())
    base = Reading().pose(from_python(_frame(dh_robot.base), "base").mapping())
    if base == IDENTITY:
        return robot
    first = replace(robot.bodies[0], home=compose(base, robot.bodies[0].home))
    return replace(robot, bodies=(first, *robot.bodies[1:]), table=None)  # no row of a table can hold the base


def _frame(pose: Any) -> dict[str, Any]:
    matrix = getattr(pose, "A", pose)
    return {"xyz": matrix[:3, 3], "rotation": matrix[:3, :3]}


def _row(link: Any) -> dict[str, Any]:
    """The toolbox gives inertia and friction at the motor, which turns G times as fast as the joint."""
    offsets = {"theta": link.theta, "d": link.offset} if link.sigma else {"theta": link.offset, "d": link.d}
    row = {"joint": "prismatic" if link.sigma else "revolute", "a": link.a, "alpha": link.alpha} | offsets
    row |= {"mass": link.m or 0, "com": link.r, "inertia": link.I, "scale": -1 if link.isflip else 1}
    ratio, viscous, forward, backward = (from_python(value or 0).expression() for value in (link.G, link.B, *link.Tc))
    row["friction"] = {"viscous": viscous * ratio**2, "coulomb": sp.Abs(ratio) * (forward - backward) / 2}
    return row | ({"rotor": {"inertia": link.Jm, "ratio": ratio}} if link.Jm and ratio else {})
