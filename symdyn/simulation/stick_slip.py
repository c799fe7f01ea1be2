"""Dry friction: where it acts, and which joints at rest it holds. codegen/native/c/stick_slip.h is the same in C.

A contact's direction is +1 or −1 while it slides, and 0 while it is stuck.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symdyn.errors import ModelError
from symdyn.model.forces import Friction, JointFriction
from symdyn.model.robot import Robot
from symdyn.reference.se3 import Array
from symdyn.simulation.balance import Balance, Selection

MARGIN = 1e-10
"""A holding force that passes its limit by less than this fraction passes it by rounding."""

_STILL = 1e-8  # of the terms of an acceleration


@lru_cache(maxsize=8)
def without_dry_friction(robot: Robot) -> Robot:
    """The robot with viscous friction only."""
    joints = [replace(body.joint, friction=Friction(body.joint.friction.viscous)) for body in robot.bodies]
    return replace(robot, bodies=tuple(replace(body, joint=joint) for body, joint in zip(robot.bodies, joints)))


def contacts(robot: Robot, values: Mapping[sp.Symbol, Any]) -> tuple[JointFriction, ...]:
    """The joints that move with q and have dry friction, in any of the runs that the values are for."""
    found = []
    for element in robot.forces:
        if isinstance(element, JointFriction) and element.travel.has(*robot.q):
            law = element.law
            coulomb, static, speed = (_value(x, values) for x in (law.coulomb, law.breakaway, law.stribeck_speed))
            if np.any(coulomb < 0) or np.any(static < 0):
                raise ModelError(f"the dry friction of joint {robot.bodies[element.body].joint.name!r} is negative")
            if np.any(coulomb + static > 0):
                found.append(element if np.any(speed) else replace(element, law=replace(law, stribeck_speed=None)))
    return tuple(found)


def _value(expression: sp.Expr | None, values: Mapping[sp.Symbol, Any]) -> Any:
    if expression is None or not expression.free_symbols:
        return float(expression or 0)
    symbols, function = _lambdified(expression)
    return function(*(np.asarray(values[symbol]) for symbol in symbols))


@lru_cache(maxsize=256)
def _lambdified(expression: sp.Expr) -> tuple[list[sp.Symbol], Any]:
    symbols = list(expression.free_symbols)
    return symbols, sp.lambdify(symbols, expression, "numpy", dummify=True)


def pins(robot: Robot, contacts: Sequence[JointFriction]) -> tuple[int, ...]:
    """For each contact, the one coordinate that it moves with, or −1."""
    places = ([k for k, x in enumerate(robot.q) if x in contact.travel.free_symbols] for contact in contacts)
    return tuple(found[0] if len(found) == 1 else -1 for found in places)


def directions(balance: Balance, direction: Array) -> Array:
    """Each contact's direction, where those given as 0 are at rest.

    They first resist up to their static limits. Those that give way drop to their sliding level, which changes the
    load on the others, and so on until no more give way.
    """
    resting = direction == 0
    bound = np.where(resting, np.maximum(balance.breakaway, balance.level), balance.level)
    while True:
        direction, moving = _complementarity(balance, bound, direction, resting)
        if not (moving & (balance.level < bound)).any():
            return np.where(moving, direction, 0.0)
        bound = np.where(moving, balance.level, bound)


def gives_way(balance: Balance, selection: Selection, direction: Array) -> bool:
    """Whether a stuck contact is loaded beyond its limit, by a margin that `directions` is sure to see."""
    resting = direction == 0
    bound = np.where(resting, np.maximum(balance.breakaway, balance.level) * (1 + MARGIN), balance.level)
    chosen = selection.chosen[(constraints := balance.restraints.ranks.constraints) :] - balance.first_contact
    if len(chosen) == np.count_nonzero(resting):  # each has a load of its own
        return bool((abs(balance.motion(selection, direction)[1][constraints:]) > bound[chosen] * (1 + MARGIN)).any())
    return bool(_complementarity(balance, bound, direction, resting)[1][resting].any())


def _complementarity(balance: Balance, bound: Array, direction: Array, resting: np.ndarray) -> tuple[Array, Any]:
    """Directions for which each resting contact is held within ±bound, or accelerates against friction at the bound.

    This box-constrained problem has one motion as its solution, and changing the first contact that is wrong (Murty's
    rule) reaches it. Only rounding can bring a choice back, and then either will do. Also returned is which contacts
    move: where several hold one motion, some may be at their bounds while the others keep them still.
    """
    direction, first = direction.copy(), balance.first_contact
    G, drift = balance.G[first:], balance.drift[first:]
    for _ in range(8 + 4 * len(direction) ** 2):
        selection = balance.select(direction == 0)
        qdd, forces = balance.accelerations(selection, direction * bound)
        holding = np.zeros(len(balance.G))
        holding[selection.chosen] = forces
        holding, acceleration = holding[first:], G @ qdd + drift
        still = selection.spanned & (abs(acceleration) <= _STILL * (1 + abs(G) @ abs(qdd) + abs(drift)))
        overloaded = abs(holding) > bound * (1 + MARGIN)
        wrong = resting & np.where(direction == 0, overloaded | ~still, ~still & (direction * acceleration < 0))
        if not wrong.any():
            break
        k = np.argmax(wrong)
        direction[k] = 0.0 if direction[k] else np.sign(holding[k] if overloaded[k] else acceleration[k])
    return direction, ~resting | ((direction != 0) & ~still)
