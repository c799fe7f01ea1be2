"""What each parameter of a robot stands for, read off the places where it occurs."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any, NamedTuple

import sympy as sp

from symdyn.model.geometry import Point
from symdyn.model.pose import ZERO3
from symdyn.model.robot import BASE, Robot, expressions_in
from symdyn.report.bodies import is_frame


class Use(NamedTuple):
    """One place of a parameter. `body` is None for gravity and the tip. `plain` says that it stands there alone."""

    role: str
    body: int | None
    plain: bool


def uses(robot: Robot) -> dict[sp.Symbol, list[Use]]:
    """The places of each parameter, from the base outward."""
    found: dict[sp.Symbol, list[Use]] = {}
    parameters = set(robot.parameters)
    for role, body, item in _places(robot):
        for entry in expressions_in(item):
            if entry.is_Number:
                continue
            angles = {s for function in entry.atoms(sp.sin, sp.cos, sp.tan) for s in function.free_symbols}
            for symbol in sorted(entry.free_symbols & parameters, key=str):
                is_angle = symbol in angles and role in ("axis", "offset", "length")
                use = Use("angle", body, True) if is_angle else Use(role, body, symbol in (entry, -entry))
                if use not in found.setdefault(symbol, []):
                    found[symbol].append(use)
    return found | {symbol: [Use("frame", None, False)] for symbol in robot.parameters if symbol not in found}


def sliding_coordinates(robot: Robot) -> list[sp.Symbol]:
    """The coordinates that are the slide of a joint, and turn none."""
    slides = {robot.joint_values[body.joint.coordinate] for body in robot.bodies if body.joint.kind == "prismatic"}
    turns = {robot.joint_values[body.joint.coordinate] for body in robot.bodies if body.joint.kind != "prismatic"}
    return [x for x in robot.q if x in slides - turns]


def span(robot: Robot, body: int) -> sp.Matrix:
    """From the joint of a body's parent, or the base's origin, to its own joint, in the parent's frame."""
    child = robot.bodies[body]
    start = ZERO3 if child.parent == BASE else robot.bodies[child.parent].joint.point
    return child.home.apply(child.joint.point) - start


def dimension(offset: sp.Matrix) -> sp.Expr | None:
    """The length of an offset that is symbolic and lies along one axis."""
    entries = [entry for entry in offset if entry != 0]
    if len(entries) != 1 or not entries[0].free_symbols:
        return None
    return -entries[0] if entries[0].could_extract_minus_sign() else entries[0]


def _places(robot: Robot) -> Iterator[tuple[str, int | None, Any]]:
    parents = [body.parent for body in robot.bodies]
    for index, body in enumerate(robot.bodies):
        joint, friction, offset = body.joint, body.joint.friction, span(robot, index)
        is_length = (
            body.parent != BASE
            and not is_frame(robot, body.parent)
            and parents.count(body.parent) == 1
            and dimension(offset) is not None
        )
        yield ("length", body.parent, offset) if is_length else ("offset", index, offset)
        yield "axis", index, (body.home.rotation, joint.axis)
        yield "motion", index, robot.joint_values[joint.coordinate]
        yield "pitch", index, joint.pitch
        yield "scale", index, joint.scale
        for part in body.parts:
            reach = part.com - joint.point
            yield "mass" if len(body.parts) == 1 else "part", index, part.mass
            yield "com" if dimension(reach) is None or len(body.parts) > 1 else "reach", index, reach
            yield "inertia", index, part.inertia
        yield "viscous", index, friction.viscous
        yield "coulomb", index, friction.coulomb
        yield "static", index, friction.static
        yield "stribeck", index, friction.stribeck_speed
        yield "rotor", index, joint.rotor.inertia
        yield "ratio", index, joint.rotor.ratio
    tip = robot.tip
    reach = tip.pose.position - (ZERO3 if tip.body == BASE else robot.bodies[tip.body].joint.point)
    is_length = tip.body != BASE and tip.body not in parents and dimension(reach) is not None
    yield ("length", tip.body, reach) if is_length else ("tip", None, reach)
    yield from _attached_places(robot)
    yield "gravity", None, robot.gravity


def _attached_places(robot: Robot) -> Iterator[tuple[str, int | None, Any]]:
    """The places in force elements, inputs and constraints, told by the names of their fields."""
    actions = [action for entry in robot.inputs for action in entry.actions]
    own = {"stiffness": "stiffness", "damping": "damping", "length": "free length"}
    for role, items in (("element", robot.elements), ("input", actions), ("constraint", robot.constraints)):
        for name, value in ((f.name, getattr(item, f.name)) for item in items for f in fields(item)):
            if not isinstance(value, Point):
                yield own.get(name, role), None, value
            elif role == "constraint" and value.body != BASE and dimension(value.position) is not None:
                yield "length", value.body, value.position
            else:
                yield "attachment", None, value.position
