"""The rigid bodies of a derivation. The parts of a link stay apart, and a massless link between two joints is none."""

from string import ascii_lowercase
from typing import NamedTuple

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.dynamics.links import Link, has_polynomial_centre
from symdyn.model.pose import Part
from symdyn.model.robot import Body, Robot, expressions_in


class RigidBody(NamedTuple):
    """A link or a part of one, such as "2" or "2a". Its `centre` of mass is in the frame {i} of that link."""

    link: Link
    label: str
    mass: sp.Expr
    centre: Matrix
    inertia: Matrix


def parts_of(body: Body, index: int) -> dict[str, Part]:
    """By label, the parts of a link that have mass or inertia. Parts in numbers are merged, at no cost in length."""
    parts = [part for part in body.parts if part.mass != 0 or any(part.inertia)]
    if len(parts) < 2:
        return {str(index + 1): part for part in parts}
    if has_polynomial_centre(body) and not any(entry.free_symbols for entry in expressions_in(body.parts)):
        return {str(index + 1): Part(body.mass, body.com, body.inertia)}
    marks = ascii_lowercase if len(parts) <= len(ascii_lowercase) else [f".{k + 1}" for k in range(len(parts))]
    return {f"{index + 1}{mark}": part for mark, part in zip(marks, parts)}


def rigid_bodies(link: Link) -> list[RigidBody]:
    ring = link.ring
    return [
        RigidBody(
            link,
            label,
            ring.tidy(ring.convert(part.mass)),
            Matrix.of(ring, part.com) - link.origin,
            Matrix.of(ring, part.inertia),
        )
        for label, part in parts_of(link.body, link.index).items()
    ]


def is_frame(robot: Robot, index: int) -> bool:
    """Whether a link only joins one joint to the next, and has neither mass nor inertia."""
    return not parts_of(robot.bodies[index], index) and any(body.parent == index for body in robot.bodies)
