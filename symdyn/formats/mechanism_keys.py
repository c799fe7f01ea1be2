"""A robot's springs, inputs and constraints under the keys of a model file, which `export` writes and `info` shows."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from symdyn.model.constraints import Constraint, Loop
from symdyn.model.forces import Actuator, AppliedWrench, Potential
from symdyn.model.geometry import Point
from symdyn.model.robot import Robot
from symdyn.text.scalars import shortened, vanishes

_KEYS = {"start": "from", "end": "to"}


def mechanism_keys(robot: Robot, link_name: Callable[[int], str]) -> dict[str, list[Any]]:
    """The lists that are not empty. Their values are names, SymPy expressions and vectors."""

    def point(place: Point) -> dict[str, Any]:
        return {"link": link_name(place.body)} | ({"xyz": place.position} if any(place.position) else {})

    def action(entry: Actuator | AppliedWrench) -> dict[str, Any]:
        gain = {} if entry.gain == 1 else {"gain": entry.gain}
        if isinstance(entry, Actuator):
            return {"along": entry.along} | gain
        wrench = {key: vector for key, vector in (("force", entry.force), ("moment", entry.moment)) if any(vector)}
        axes = {"axes": "base"} if entry.in_base_axes else {}
        return point(entry.point) | (wrench or {"force": entry.force}) | axes | gain

    def pins(loop: Loop) -> list[dict[str, Any]]:
        """A hinge whose axes do not meet at θ = 0, as after a lock, is two pins on its axis."""
        pin = {"from": point(loop.start), "to": point(loop.end)}
        if not loop.hinge:
            return [pin]
        near, far = loop.hinge.normals[0].cross(loop.hinge.normals[1]).applyfunc(shortened), loop.hinge.axis
        if all(map(_is_rounding, _at_zero(robot, loop.start.body, near) - _at_zero(robot, loop.end.body, far))):
            return [pin | {"axis": near}]
        start, end = Point(loop.start.body, loop.start.position + near), Point(loop.end.body, loop.end.position + far)
        return [pin, {"from": point(start), "to": point(end)}]

    keys = {
        "springs": [
            {_KEYS.get(key, key): point(x) if isinstance(x, Point) else x for key, x in vars(spring).items() if x != 0}
            for spring in robot.elements
            if not isinstance(spring, Potential)
        ],
        "potential": [element.energy for element in robot.elements if isinstance(element, Potential)],
        "inputs": [{"name": entry.symbol.name} | action(place) for entry in robot.inputs for place in entry.actions],
        "loops": [pin for loop in robot.constraints if isinstance(loop, Loop) for pin in pins(loop)],
        "constraints": [rule.expression for rule in robot.constraints if isinstance(rule, Constraint)],
    }
    for spring in keys["springs"]:
        if "damping" not in spring:
            spring.setdefault("stiffness", sp.S.Zero)
    return {key: entries for key, entries in keys.items() if entries}


def _at_zero(robot: Robot, body: int, direction: sp.ImmutableMatrix) -> sp.ImmutableMatrix:
    for index in reversed(robot.path(body)):
        direction = robot.bodies[index].home.rotation * direction
    return direction


def _is_rounding(entry: sp.Expr) -> bool:
    return bool(abs(entry.evalf()) < 1e-13) if entry.is_number else vanishes(entry)
