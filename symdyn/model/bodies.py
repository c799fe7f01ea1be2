"""The pieces of a tree: joints, the bodies that they move, and frames fixed in those."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import sympy as sp

from symdyn.model.forces import Friction
from symdyn.model.keys import key
from symdyn.model.pose import EYE3, IDENTITY, ZERO3, Part, Pose, point_inertia
from symdyn.text.units import ANGLE, INERTIA, LENGTH, NUMBER

JointKind = Literal["revolute", "prismatic", "helical"]
CompoundKind = Literal["planar", "spherical", "floating"]


@dataclass(frozen=True)
class Rotor:
    """A geared rotor. It adds ratio² × inertia to its joint's inertia.

    A `coupled` one feels its carrier too: its kinetic energy is ½ inertia (ω_parent · axis + ratio ẋ)².
    """

    inertia: sp.Expr = key("rotor inertia: about its own axis", sp.S.Zero, INERTIA, signed=False, stem="Ir")
    ratio: sp.Expr = key("gear ratio: the rotor's speed over the joint's", sp.S.One, NUMBER, mistaken="gear")
    coupled: bool = key("whether the rotor feels the turning of the link that carries it", False)


@dataclass(frozen=True)
class Joint:
    """A screw motion by x = scale × θ[coordinate], about or along the unit `axis` through `point`.

    Both are in the body's frame. A helical joint also slides by pitch × x. `scale` is 1 except for a mimic
    joint or a screw that is not of unit length. Friction and the rotor act at speed ẋ, so the coordinate feels
    scale × f(ẋ) and scale² × ratio² × inertia. θ is the q of `Robot.tree`.

    A planar, spherical or floating joint is a chain of these, each marked with that `compound` kind, in the order of
    its coordinates: slides along x, y and z, then turns about z, y and x, as far as it has them.
    """

    name: str
    kind: JointKind
    coordinate: int
    axis: sp.ImmutableMatrix = key("direction: a vector or a letter such as -y, by default z", dimension=NUMBER)
    point: sp.ImmutableMatrix = key("position: a point on the axis, in the link's frame", ZERO3, LENGTH)
    pitch: sp.Expr = key("pitch: a helical joint's advance for one radian", sp.S.Zero, LENGTH / ANGLE)
    scale: sp.Expr = key("coupling: the joint moves by this times its variable", sp.S.One, NUMBER)
    friction: Friction = key("friction in the joint", Friction())
    rotor: Rotor = key("a geared rotor, which adds ratio^2 x inertia to the joint", Rotor())
    compound: CompoundKind | None = None

    @property
    def screw(self) -> sp.ImmutableMatrix:
        """The twist (ω, v) of the body for θ̇ = 1, in its own frame."""
        if self.kind == "prismatic":
            return self.scale * ZERO3.col_join(self.axis)
        return self.scale * self.axis.col_join(self.point.cross(self.axis) + self.pitch * self.axis)


@dataclass(frozen=True)
class Body:
    """A moving link with all that is fixed to it. Its pose in its parent is home · exp([joint.screw] θ).

    `parts` are kept apart because their common centre of mass is not a polynomial in their masses;
    `mass`, `first_moment` and `origin_inertia` are. An `intermediate` body is no link of the model: it is one of
    the massless frames inside a compound joint.
    """

    name: str
    parent: int
    home: Pose
    joint: Joint
    parts: tuple[Part, ...] = ()
    intermediate: bool = False

    @cached_property
    def mass(self) -> sp.Expr:
        return sp.Add(*(part.mass for part in self.parts))

    @cached_property
    def first_moment(self) -> sp.ImmutableMatrix:
        """Mass times centre of mass."""
        return sum((part.mass * part.com for part in self.parts), ZERO3)

    @cached_property
    def origin_inertia(self) -> sp.ImmutableMatrix:
        """The inertia about the origin of the body's frame."""
        return sum((part.inertia + point_inertia(part.mass, part.com) for part in self.parts), 0 * EYE3)

    @cached_property
    def com(self) -> sp.ImmutableMatrix:
        centres = {part.com for part in self.parts if part.mass != 0} or {part.com for part in self.parts[:1]}
        if len(centres) == 1:
            return centres.pop()
        return ZERO3 if self.mass == 0 else self.first_moment / self.mass

    @cached_property
    def inertia(self) -> sp.ImmutableMatrix:
        """The inertia about the centre of mass."""
        return sum((part.inertia + point_inertia(part.mass, part.com - self.com) for part in self.parts), 0 * EYE3)


@dataclass(frozen=True)
class Frame:
    """A named frame fixed in a body, or in the base."""

    name: str
    body: int
    pose: Pose = IDENTITY
