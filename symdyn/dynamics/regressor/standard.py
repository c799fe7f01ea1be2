"""The standard parameters, in which τ is linear: ten for each link, and those of rotors, friction and springs."""

from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symdyn.dynamics.regressor.forms import ONE, ZERO
from symdyn.errors import NotApplicableError
from symdyn.model.forces import ForceElement, Friction, JointFriction
from symdyn.model.robot import Joint, Robot, Rotor

KINDS = ("Ixx", "Ixy", "Ixz", "Iyy", "Iyz", "Izz", "mx", "my", "mz", "m", "Ia", "fv", "fc", "fs", "ks", "kd", "ku")
"""Inertia about the frame's origin, first moments and mass; rotor inertia; viscous, Coulomb and static friction;
a spring's stiffness and damping; the factor of a potential."""

PAIRS = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))
MOMENT, MASS, ROTOR, VISCOUS, COULOMB, STATIC, STIFFNESS = 6, *range(9, 15)
_FIELDS = ("stiffness", "damping", "energy")

Vector = list[sp.Expr]
Values = Mapping[int, sp.Expr]
"""The standard parameters of one body or force element, by kind. What is left out is 0."""


class Slot(NamedTuple):
    """One standard parameter. `owner` counts the bodies and then the force elements, and `kind` indexes KINDS.

    Where a stiffness, a damping or a potential has several terms, the last three kinds repeat for each.
    """

    owner: int
    kind: int

    def name(self, robot: Robot) -> str:
        """Its kind, with the number of its link or force element, and of its term if that is not the first."""
        if self.kind >= STIFFNESS:
            term, field = divmod(self.kind - STIFFNESS, len(_FIELDS))
            name = f"{KINDS[STIFFNESS + field]}{self.owner - len(robot.bodies) + 1}"
            return f"{name}_{term + 1}" if term else name
        return f"{KINDS[self.kind]}{sum(not body.intermediate for body in robot.bodies[: self.owner]) + 1}"


def standard_values(robot: Robot) -> dict[Slot, sp.Expr]:
    """Each link's ten inertial parameters in its own frame, and whatever others are not 0."""
    owners: list[Values] = []
    for body in robot.bodies:
        inertial = [*(body.origin_inertia[pair] for pair in PAIRS), *body.first_moment, body.mass]
        owners.append(({} if body.intermediate else dict(enumerate(inertial))) | _of_joint(body.joint))
    owners += [{kind: factor for kind, _, _, factor in _linear_parts(robot, e)} for e in robot.elements]
    return {Slot(owner, kind): value for owner, own in enumerate(owners) for kind, value in own.items()}


def by_owner(values: Mapping[Slot, sp.Expr]) -> dict[int, Values]:
    owners: dict[int, dict[int, sp.Expr]] = {}
    for slot, value in sorted(values.items()):
        owners.setdefault(slot.owner, {})[slot.kind] = value
    return dict(owners)


def tensor_of(inertia: Sequence[sp.Expr]) -> list[Vector]:
    return [[inertia[PAIRS.index((min(i, j), max(i, j)))] for j in range(3)] for i in range(3)]


def _of_joint(joint: Joint) -> dict[int, sp.Expr]:
    """A coupled rotor's energy is not linear in the square of its ratio, so that ratio is no part of its parameter."""
    friction, rotor = joint.friction, joint.rotor
    inertia = rotor.inertia if rotor.coupled else rotor.ratio**2 * rotor.inertia
    values = {ROTOR: inertia, VISCOUS: friction.viscous, COULOMB: friction.coulomb}
    static = {} if friction.stribeck_speed is None else {STATIC: friction.breakaway}
    return {kind: value for kind, value in values.items() if value != 0} | static


def joint_with(joint: Joint, values: Values) -> Joint:
    """The joint with the rotor and the friction that have these standard parameters."""
    inertia, viscous, coulomb, static = (values.get(kind, ZERO) for kind in (ROTOR, VISCOUS, COULOMB, STATIC))
    speed = joint.friction.stribeck_speed if coulomb != 0 or static != 0 else None
    rotor = replace(joint.rotor, inertia=inertia) if joint.rotor.coupled else Rotor(inertia)
    return replace(joint, rotor=rotor, friction=Friction(viscous, coulomb, None if speed is None else static, speed))


def _terms(expression: sp.Expr, state: Set[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """An expression as a sum of functions of the state, each with its constant factor."""
    terms: dict[sp.Expr, sp.Expr] = {}
    for term in sp.ordered(sp.Add.make_args(expression)):
        factor, shape = term.as_independent(*state, as_Add=False)
        for function, inner in (_terms(shape, state) if shape.is_Add else {shape: ONE}).items():
            terms[function] = terms.get(function, ZERO) + factor * inner
    return {function: factor for function, factor in terms.items() if factor != 0}


def _linear_parts(robot: Robot, element: ForceElement) -> Iterator[tuple[int, str, sp.Expr, sp.Expr]]:
    """For each standard parameter of an element: its kind, its field, what it multiplies there, and its value."""
    fields = [(kind, field) for kind, field in enumerate(_FIELDS, STIFFNESS) if hasattr(element, field)]
    if not fields:
        raise NotApplicableError(f"there are no base parameters for a model with a {element.title}")
    for first, field in fields:
        for term, (function, factor) in enumerate(_terms(getattr(element, field), state_of(robot)).items()):
            yield first + term * len(_FIELDS), field, function, factor


def element_with(robot: Robot, owner: int, values: Values) -> ForceElement:
    """The force element of this `owner`, with these standard parameters."""
    element = robot.elements[owner - len(robot.bodies)]
    fields: dict[str, sp.Expr] = {}
    for kind, field, function, _ in _linear_parts(robot, element):
        fields[field] = fields.get(field, ZERO) + values.get(kind, ZERO) * function
    return replace(element, **fields)


def forces_with(robot: Robot, values: Mapping[Slot, sp.Expr]) -> tuple[ForceElement, ...]:
    """All that adds to k and f if the robot has these standard parameters, and 0 for the others."""
    forces: list[ForceElement] = []
    for owner, own in by_owner(values).items():
        if owner >= len(robot.bodies):
            forces.append(element_with(robot, owner, own))
        elif (law := joint_with(robot.bodies[owner].joint, own).friction) != Friction():
            forces.append(JointFriction(owner, robot.travel(owner), law))
    return tuple(forces)


def state_of(robot: Robot) -> set[sp.Symbol]:
    """The symbols that change along a motion."""
    return {*robot.q, *robot.qd, *robot.qdd, *([robot.t] if robot.t else [])}
