"""Values to draw a robot with, where its parameters have none."""

from statistics import median

import sympy as sp

from symdyn.model.pose import Pose
from symdyn.model.robot import Robot
from symdyn.report.roles import uses

_LENGTHS = {"length", "offset", "tip", "attachment"}


def nominal_values(robot: Robot) -> dict[sp.Symbol, float]:
    """The parameters' own values, and for those without one a value that draws well."""
    given, roles = robot.values, {symbol: {use.role for use in found} for symbol, found in uses(robot).items()}
    values = {symbol: float(given[symbol.name]) for symbol in robot.parameters if symbol.name in given}
    lengths = [abs(value) for symbol, value in values.items() if value and roles[symbol] & _LENGTHS]
    lengths += [abs(float(x)) for body in robot.bodies for x in body.home.position if x.is_number and x != 0]
    unit = median(lengths) if lengths else 1.0
    for symbol in robot.parameters:
        if "angle" in roles[symbol]:
            values.setdefault(symbol, 0.5)
        elif roles[symbol] & _LENGTHS:
            values.setdefault(symbol, unit)
        else:
            values.setdefault(
                symbol, 0.5 * unit if "reach" in roles[symbol] else 0.12 * unit if "com" in roles[symbol] else 1.0
            )
    for body in robot.bodies:  # of two unknown offsets, the larger should be along the limb, not across it
        unknown = [x for x in body.home.position if x.is_Symbol and x.name not in given]
        for symbol in unknown if len(unknown) > 1 else []:
            values[symbol] = unit * (1.0 if symbol == _main_offset(body.home, body.joint.axis, unknown) else 0.3)
    return values


def _main_offset(home: Pose, axis: sp.Matrix, unknown: list[sp.Symbol]) -> sp.Symbol:
    """The offset along the next joint's axis if that is a roll joint, else the first."""
    along = home.position.dot(home.rotation * axis)
    return next((s for s in unknown if s in (along, -along) and home.rotation != sp.eye(3)), unknown[0])
