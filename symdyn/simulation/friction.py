"""Which of a model's forces are dry friction, and so can stick: that of joints, and a known force −c sign(speed)."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symdyn.errors import ModelError
from symdyn.model.forces import Along, ForceElement, Friction, JointFriction, KnownForce
from symdyn.model.robot import BASE, Robot
from symdyn.simulation.signals import TIME

_lambdified = lru_cache(maxsize=256)(sp.lambdify)


@lru_cache(maxsize=8)
def without_dry_friction(robot: Robot) -> Robot:
    """The robot with the rest of its forces."""
    joints = [
        replace(body.joint, friction=replace(body.joint.friction, coulomb=sp.S.Zero, static=None))
        for body in robot.bodies
    ]
    bodies = tuple(replace(body, joint=joint) for body, joint in zip(robot.bodies, joints))
    return replace(robot, bodies=bodies, elements=tuple(_split(robot, element)[0] for element in robot.elements))


def contacts(robot: Robot, values: Mapping[sp.Symbol, Any]) -> tuple[JointFriction, ...]:
    """The motions that depend on q and have dry friction in at least one of the runs that the values are for."""
    found = []
    for element in robot.forces:
        if isinstance(element, JointFriction) and element.travel.has(*robot.q):
            law = element.law
            coulomb, static, speed = (evaluated(x, values) for x in (law.coulomb, law.breakaway, law.stribeck_speed))
            if np.any(coulomb < 0) or np.any(static < 0):
                raise ModelError(f"the dry friction of joint {robot.bodies[element.body].joint.name!r} is negative")
            if np.any(coulomb + static > 0):
                found.append(element if np.any(speed) else replace(element, law=replace(law, stribeck_speed=None)))
        found += _split(robot, element)[1]
    return tuple(found)


def evaluated(expression: sp.Expr | None, values: Mapping[sp.Symbol, Any]) -> Any:
    """An expression of numbers, or of arrays along the runs."""
    if expression is None or not expression.free_symbols:
        return float(expression or 0)
    return _lambdified(tuple(values), expression, "numpy", dummify=True)(*map(np.asarray, values.values()))


def _split(robot: Robot, element: ForceElement) -> tuple[ForceElement, list[JointFriction]]:
    """A known force without its dry friction, and that friction. The surface may move steadily, as a belt does."""
    if not (isinstance(element, KnownForce) and isinstance(element.pathway, Along)):
        return element, []
    found, force, flag, travel = [], element.gain * element.value, sp.Dummy(), element.pathway.expression
    for jump in sorted(force.atoms(sp.sign), key=sp.default_sort_key):
        belt, speed = jump.args[0].as_independent(*robot.state, as_Add=True)
        ratio, marked = (speed / robot.rate(travel)).cancel(), force.xreplace({jump: flag})
        if not (ratio.is_number and speed.has(*robot.qd)):
            continue
        level = -sp.sign(ratio) * marked.diff(flag)
        resists = (-level).xreplace({x: robot.values.get(x.name, x) for x in level.free_symbols})
        if not level.has(flag) and resists.could_extract_minus_sign():
            found.append(JointFriction(BASE, travel + belt / ratio * TIME, Friction(coulomb=level)))
            force = marked.subs(flag, 0)
    return replace(element, value=force, gain=sp.S.One) if found else element, found
