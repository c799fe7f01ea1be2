"""A robot's springs, inputs and constraints under the keys of a model file, which `export` writes and `info` shows."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import sympy as sp

from symdyn.model.constraints import Loop
from symdyn.model.forces import Between, Potential
from symdyn.model.geometry import Point
from symdyn.model.keys import given, keys_of
from symdyn.model.robot import Joint, Robot, Rotor
from symdyn.text.scalars import shortened, vanishes


def drive_keys(joint: Joint) -> dict[str, dict[str, Any]]:
    """A joint's `friction` and `rotor`, as far as they act."""
    friction = replace(joint.friction, stribeck_speed=joint.friction.stribeck_speed or None)
    pieces = {"friction": friction, "rotor": joint.rotor if joint.rotor.inertia != 0 else Rotor()}
    return {name: found for name, piece in pieces.items() if (found := {key.name: x for key, x in given(piece)})}


def mechanism_keys(robot: Robot, link_name: Callable[[int], str]) -> dict[str, list[Any]]:
    """The lists that are not empty. Their values are names, SymPy expressions and vectors."""

    def entry(item: Any) -> dict[str, Any]:
        found: dict[str, Any] = {key.name: entry(x) if isinstance(x, Point) else x for key, x in given(item)}
        return found | {"link": link_name(found["link"])} if "link" in found else found

    def pins(loop: Loop) -> list[dict[str, Any]]:
        """A hinge whose axes do not meet at θ = 0, as after a lock, is two pins on its axis."""
        pin = entry(Between(loop.start, loop.end))
        if not loop.hinge:
            return [pin]
        near, far = loop.hinge.normals[0].cross(loop.hinge.normals[1]).applyfunc(shortened), loop.hinge.axis
        if all(map(_is_rounding, _at_zero(robot, loop.start.body, near) - _at_zero(robot, loop.end.body, far))):
            return [pin | {"axis": near}]
        start, end = Point(loop.start.body, loop.start.position + near), Point(loop.end.body, loop.end.position + far)
        return [pin, entry(Between(start, end))]

    keys: dict[str, list[Any]] = defaultdict(list)
    for element in robot.elements:
        keys[element.section].append(
            element.energy if isinstance(element, Potential) else _not_idle(entry(element), type(element))
        )
    for symbol, action in ((each.symbol, action) for each in robot.inputs for action in each.actions):
        keys["inputs"].append({"name": symbol.name} | _not_idle(entry(action), type(action.pathway)))
    for rule in robot.constraints:
        if isinstance(rule, Loop):
            keys["loops"] += pins(rule)
        else:
            keys["constraints"].append(rule.expression)
    return keys


def _not_idle(entry: dict[str, Any], kind: type) -> dict[str, Any]:
    """With a law's or a wrench's first key if all its values are zero, since an entry without any is refused."""
    sizes = [key for key in keys_of(kind).values() if not isinstance(key.default, str)]
    return entry if any(key.name in entry for key in sizes) else entry | {sizes[0].name: sizes[0].default}


def _at_zero(robot: Robot, body: int, direction: sp.ImmutableMatrix) -> sp.ImmutableMatrix:
    for index in reversed(robot.path(body)):
        direction = robot.bodies[index].home.rotation * direction
    return direction


def _is_rounding(entry: sp.Expr) -> bool:
    return bool(abs(entry.evalf()) < 1e-13) if entry.is_number else vanishes(entry)
