"""Each link's frame, screw axis and spatial inertia, and the change of coordinates: what every method starts from.

The notation is that of *Modern Robotics*, section 8.3.1. The links move by the tree's joint values θ. With θ = φ(q, t)
and Φ = ∂φ/∂q, virtual work takes any torque on the tree to Φᵀ times it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.polynomials import Poly
from symdyn.algebra.rigid import Ad, rodrigues, skew, spatial_inertia, stack, translation
from symdyn.algebra.tidy import TidyRing
from symdyn.dynamics.generators import has_polynomial_centre, ring_for
from symdyn.model.geometry import partial
from symdyn.model.pose import Pose
from symdyn.model.robot import BASE, Body, Frame, Robot
from symdyn.text.messages import one_of


class CoordinateChange:
    """θ̇ = Φ q̇ + drift and θ̈ = Φ q̈ + a. Without a coordinate map, Φ is the identity and costs nothing."""

    def __init__(self, robot: Robot, ring: TidyRing) -> None:
        self.robot, self.ring = robot, ring
        self.qd, self.qdd = (Matrix.column(ring, map(ring.convert, symbols)) for symbols in (robot.qd, robot.qdd))

    def _slopes(self, variable: sp.Symbol) -> Matrix:
        values = self.robot.joint_values
        slopes = (partial(value, variable) if value.has_free(variable) else sp.S.Zero for value in values)
        return Matrix.column(self.ring, map(self.ring.convert, slopes))

    @cached_property
    def Phi(self) -> Matrix:
        return Matrix.blocks([[self._slopes(variable) for variable in self.robot.q]])

    @cached_property
    def drift(self) -> Matrix:
        """∂φ/∂t."""
        return self._slopes(self.robot.t) if self.robot.t else Matrix.zeros(self.ring, self.robot.tree.n)

    @cached_property
    def rates(self) -> Matrix:
        """θ̇."""
        return self.Phi @ self.qd + self.drift if self.robot.coordinate_map else self.qd

    @cached_property
    def a(self) -> Matrix:
        """What is left of θ̈ at q̈ = 0."""
        return self.time_derivative(self.rates)

    @cached_property
    def accelerations(self) -> Matrix:
        """θ̈."""
        return self.Phi @ self.qdd + self.a if self.robot.coordinate_map else self.qdd

    def generalised(self, torques: Matrix) -> Matrix:
        """Φᵀ times torques on the tree's joints."""
        return self.Phi.T @ torques if self.robot.coordinate_map else torques

    def by_coordinates(self, by_joints: Matrix) -> Matrix:
        """A matrix with a column for each of θ̇, times Φ."""
        return by_joints @ self.Phi if self.robot.coordinate_map else by_joints

    def time_derivative(self, matrix: Matrix) -> Matrix:
        """d/dt, at q̈ = 0."""
        with self.ring.budget():
            total = matrix.derivative(self.robot.t) if self.robot.t else Matrix.zeros(self.ring, *matrix.shape)
            for variable, rate in zip(self.robot.q, self.qd.flat):
                total += matrix.derivative(variable) * rate
        return total


def _in_ring(ring: TidyRing, pose: Pose) -> Pose[Matrix, Matrix]:
    return Pose(Matrix.of(ring, pose.rotation), Matrix.of(ring, pose.position))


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
    def home(self) -> Pose[Matrix, Matrix]:
        """M_{i-1,i}: the pose of {i} in its parent's frame at θ = 0."""
        pose = _in_ring(self.ring, self.body.home) @ translation(self.origin)
        return translation(-self.parent.origin) @ pose if self.parent else pose

    @cached_property
    def placement(self) -> Pose[Matrix, Matrix]:
        """T_{i-1,i} = M_{i-1,i} exp([A_i] θ_i)."""
        ring, joint, axis, travel = self.ring, self.body.joint, self.axis, self.robot.travel(self.index)
        if joint.kind == "prismatic":
            return self.home @ translation(axis * ring.convert(travel))
        rotation = rodrigues(axis, ring.convert(sp.cos(travel)), ring.convert(sp.sin(travel)))
        slide = ring.times(ring.convert(joint.pitch), ring.convert(travel)) if joint.kind == "helical" else ring.zero
        return self.home @ Pose.screw(rotation, Matrix.of(ring, joint.point) - self.origin, axis * slide)

    @cached_property
    def T(self) -> Pose[Matrix, Matrix]:
        """T_{i,i-1} = exp(−[A_i] θ_i) M_{i,i-1}."""
        return self.placement.inverse()

    @cached_property
    def Ad(self) -> Matrix:
        """Ad(T_{i,i-1})."""
        return Ad(self.T)

    @cached_property
    def M(self) -> Pose[Matrix, Matrix]:
        """The pose of {i} in the base frame at θ = 0."""
        return self.parent.M @ self.home if self.parent else self.home

    @cached_property
    def S(self) -> Matrix:
        """The screw axis in the base frame at θ = 0."""
        return Ad(self.M) @ self.A

    @cached_property
    def pose(self) -> Pose[Matrix, Matrix]:
        """T_{0,i}(θ)."""
        return self.parent.pose @ self.placement if self.parent else self.placement

    def locate(self, pose: Pose) -> Pose[Matrix, Matrix]:
        """In {i}, a frame that is given in the body's own frame."""
        return translation(-self.origin) @ _in_ring(self.ring, pose)


class Linkage:
    """A robot's links, and the `map` from q to their joint values, in one ring. Every formulation starts from it.

    By default the `ring` is the robot's, and also holds the `extra` expressions. A link's frame is at its centre of
    mass if that is a polynomial, and with `centred` in any case.
    """

    def __init__(
        self, robot: Robot, extra: Sequence[sp.Expr] = (), *, centred: bool = False, ring: TidyRing | None = None
    ) -> None:
        self.robot, self.ring = robot, ring or ring_for(robot, extra)
        self.map = CoordinateChange(robot, self.ring)
        self.qd, self.qdd, self.time_derivative = self.map.qd, self.map.qdd, self.map.time_derivative
        self.links: list[Link] = []
        for index, body in enumerate(robot.bodies):
            at_centre = centred or has_polynomial_centre(body)
            origin = Matrix.of(self.ring, body.com) if at_centre else Matrix.zeros(self.ring, 3)
            parent = None if body.parent == BASE else self.links[body.parent]
            self.links.append(Link(robot, self.ring, index, parent, origin, self.map))

    @cached_property
    def Vdot_0(self) -> Matrix:
        """The base's acceleration (0, −gravity), which stands in for gravity."""
        return stack(Matrix.zeros(self.ring, 3), -Matrix.of(self.ring, self.robot.gravity))

    def frame(self, name: str | None) -> Frame:
        """A link by its name, or the tip."""
        if name is None:
            return self.robot.tip
        known = {frame.name: frame for frame in reversed(self.robot.frames + self.robot.fixed_frames)}
        return known[one_of("link", name, list(reversed(known)))]

    def pose(self, link: str | None = None) -> Pose[Matrix, Matrix]:
        """The pose of a link, or of the tip, in the base frame."""
        frame = self.frame(link)
        if frame.body == BASE:
            return _in_ring(self.ring, frame.pose)
        carrier = self.links[frame.body]
        with self.ring.budget():
            return carrier.pose @ carrier.locate(frame.pose)
