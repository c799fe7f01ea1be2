"""Each link's frame, screw axis and spatial inertia: the blocks that every method starts from.

The notation is that of *Modern Robotics*, section 8.3.1. Nothing here differentiates, so any exact scalar will do.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.polynomials import Poly
from symdyn.algebra.rigid import Transform, skew, spatial_inertia, stack
from symdyn.algebra.tidy import TidyRing
from symdyn.dynamics.coordinates import CoordinateChange
from symdyn.model.pose import Pose
from symdyn.model.robot import BASE, Body, Robot


def transform(ring: TidyRing, pose: Pose) -> Transform:
    return Transform(Matrix.of(ring, pose.rotation), Matrix.of(ring, pose.position))


@dataclass(frozen=True, eq=False)
class Link:
    """A body, with its frame {i} moved to `origin` and its axes kept."""

    robot: Robot
    ring: TidyRing
    index: int
    parent: "Link | None"
    origin: Matrix
    map: CoordinateChange

    @property
    def body(self) -> Body:
        return self.robot.bodies[self.index]

    @property
    def coordinate(self) -> int:
        return self.body.joint.coordinate

    @property
    def rate(self) -> Poly:
        """θ̇_i."""
        return self.map.rates[self.coordinate, 0]

    @property
    def acceleration(self) -> Poly:
        """θ̈_i."""
        return self.map.accelerations[self.coordinate, 0]

    @cached_property
    def axis(self) -> Matrix:
        return Matrix.of(self.ring, self.body.joint.axis)

    @cached_property
    def rotor(self) -> tuple[Poly, Poly]:
        """The rotor's inertia, and its speed for θ̇_i = 1."""
        joint = self.body.joint
        return self.ring.convert(joint.rotor.inertia), self.ring.convert(joint.scale * joint.rotor.ratio)

    @cached_property
    def A(self) -> Matrix:
        """The screw axis in {i}."""
        ring, joint, axis = self.ring, self.body.joint, self.axis
        moment = skew(Matrix.of(ring, joint.point) - self.origin) @ axis + axis * ring.convert(joint.pitch)
        unit = stack(Matrix.zeros(ring, 3), axis) if joint.kind == "prismatic" else stack(axis, moment)
        return unit * ring.convert(joint.scale)

    @cached_property
    def G(self) -> Matrix:
        """The spatial inertia in {i}."""
        ring, total = self.ring, Matrix.zeros(self.ring, 6, 6)
        for part in self.body.parts:
            com = Matrix.of(ring, part.com) - self.origin
            total += spatial_inertia(ring.convert(part.mass), com, Matrix.of(ring, part.inertia))
        return total

    @cached_property
    def home(self) -> Transform:
        """M_{i-1,i}: the pose of {i} in its parent's frame at θ = 0."""
        pose = transform(self.ring, self.body.home) @ Transform.shift(self.origin)
        return Transform.shift(-self.parent.origin) @ pose if self.parent else pose

    @cached_property
    def placement(self) -> Transform:
        """T_{i-1,i} = M_{i-1,i} exp([A_i] θ_i)."""
        ring, joint, axis, travel = self.ring, self.body.joint, self.axis, self.robot.travel(self.index)
        if joint.kind == "prismatic":
            return self.home @ Transform.shift(axis * ring.convert(travel))
        point = Matrix.of(ring, joint.point) - self.origin
        turn = Transform.turn(axis, point, ring.convert(sp.cos(travel)), ring.convert(sp.sin(travel)))
        if joint.kind == "helical":
            turn = Transform.shift(axis * ring.times(ring.convert(joint.pitch), ring.convert(travel))) @ turn
        return self.home @ turn

    @cached_property
    def T(self) -> Transform:
        """T_{i,i-1} = exp(−[A_i] θ_i) M_{i,i-1}."""
        return self.placement.inverse()

    @property
    def Ad(self) -> Matrix:
        return self.T.Ad

    @cached_property
    def M(self) -> Transform:
        """The pose of {i} in the base frame at θ = 0."""
        return self.parent.M @ self.home if self.parent else self.home

    @cached_property
    def S(self) -> Matrix:
        """The screw axis in the base frame at θ = 0."""
        return self.M.Ad @ self.A

    @cached_property
    def pose(self) -> Transform:
        """T_{0,i}(θ)."""
        return self.parent.pose @ self.placement if self.parent else self.placement

    def locate(self, pose: Pose) -> Transform:
        """In {i}, a frame that is given in the body's own frame."""
        return Transform.shift(-self.origin) @ transform(self.ring, pose)


def has_polynomial_centre(body: Body) -> bool:
    """False where parts of symbolic mass are merged: their common centre divides by their total mass."""
    return body.mass.is_Rational or len({part.com for part in body.parts if part.mass != 0}) < 2


def make_links(robot: Robot, ring: TidyRing, *, always_centred: bool) -> list[Link]:
    """The links, with frames at the centres of mass, or only at those that are polynomials."""
    links: list[Link] = []
    change = CoordinateChange(robot, ring)
    for index, body in enumerate(robot.bodies):
        centred = always_centred or has_polynomial_centre(body)
        origin = Matrix.of(ring, body.com) if centred else Matrix.zeros(ring, 3)
        links.append(Link(robot, ring, index, None if body.parent == BASE else links[body.parent], origin, change))
    return links
