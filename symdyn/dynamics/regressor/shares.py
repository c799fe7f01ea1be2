"""Back from base parameters to masses, rotors, friction and springs that give the same torques as the model's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symdyn.dynamics.regressor.forms import ZERO
from symdyn.dynamics.regressor.regrouping import JointFrame, moved
from symdyn.dynamics.regressor.search import Found
from symdyn.dynamics.regressor.standard import (
    MASS,
    MOMENT,
    ROTOR,
    Slot,
    Vector,
    by_owner,
    element_with,
    joint_with,
    tensor_of,
)
from symdyn.model.pose import EYE3, IDENTITY, ZERO3, Part, point_inertia
from symdyn.model.robot import Body, Joint, Robot


class Share(NamedTuple):
    """Ten inertial parameters in a body's own frame, and its joint with other friction and another rotor."""

    body: int
    inertia: Vector
    joint: Joint


def shares_of(values: Mapping[Slot, sp.Expr], frames: Sequence[JointFrame]) -> list[Share]:
    """The bodies that have these standard parameters, and 0 for all the others."""
    shares = []
    for body, own in by_owner(values).items():
        if body < len(frames):
            frame, inertia = frames[body], [own.get(kind, ZERO) for kind in range(ROTOR)]
            inertia = inertia if frame.pose == IDENTITY else moved(inertia, frame.pose)
            shares.append(Share(body, inertia, joint_with(frame.body.joint, own)))
    return shares


def _parts(inertia: Vector) -> tuple[Part, ...]:
    """A body may have a first moment but no mass, so each moment is a pair of opposite masses a unit apart."""
    tensor, mass, pieces = sp.ImmutableMatrix(tensor_of(inertia)), inertia[MASS], []
    for axis, moment in enumerate(inertia[MOMENT:MASS]):
        if moment != 0:
            pieces.append(Part(moment, EYE3[:, axis], -point_inertia(moment, EYE3[:, axis])))
            mass -= moment
    return Part(mass, ZERO3, tensor), *pieces


def _with_share(body: Body, share: Share) -> Body:
    joint = replace(body.joint, friction=share.joint.friction, rotor=share.joint.rotor)
    return replace(body, joint=joint, parts=_parts(share.inertia))


def equivalent_robot(robot: Robot, found: Found, symbols: Sequence[sp.Symbol]) -> Robot:
    """The robot whose only unknowns are `symbols`, the base parameters. No real bodies need have its masses."""
    values = {Slot(body, MASS): ZERO for body in range(len(robot.bodies))}
    for symbol, column in zip(symbols, found.columns):
        for slot, weight in column.weights.items():
            values[slot] = values.get(slot, ZERO) + weight * symbol
    bodies = tuple(_with_share(robot.bodies[share.body], share) for share in shares_of(values, found.frames))
    elements = (element_with(robot, owner, own) for owner, own in by_owner(values).items() if owner >= len(bodies))
    return replace(robot, bodies=bodies, elements=tuple(elements))
