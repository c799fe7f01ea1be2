"""Force elements, which add to k and f, and the inputs, which make B.

An element gives its potential energy U and its resistance to motion. Then k = ∂U/∂q, and by virtual work
f = Σ force × ∂speed/∂q̇. Methods, targets and documents go through `Robot.forces`, and name no element.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import sympy as sp

from symdyn.model.geometry import Geometry, Point, angular_velocity
from symdyn.model.pose import ZERO3


class Resistance(NamedTuple):
    """A force against a speed, which is linear in q̇. It takes the power force × speed out of the robot."""

    speed: sp.Expr
    force: sp.Expr


@dataclass(frozen=True)
class ForceElement:
    """Something that stores or dissipates energy. `title` is what documents call it."""

    title: ClassVar[str]

    def potential(self, geometry: Geometry) -> sp.Expr:
        """The energy that it stores."""
        return sp.S.Zero

    def resistances(self, geometry: Geometry) -> list[Resistance]:
        """Its forces that have no potential."""
        return []


@dataclass(frozen=True)
class Friction:
    """f = viscous v + (coulomb + (static − coulomb) exp(−(v / stribeck_speed)²)) sign v, at joint speed v.

    Without `stribeck_speed` the exponential is absent, and `static` only sets the level of breakaway.
    """

    viscous: sp.Expr = sp.S.Zero
    coulomb: sp.Expr = sp.S.Zero
    static: sp.Expr | None = None
    stribeck_speed: sp.Expr | None = None

    @property
    def breakaway(self) -> sp.Expr:
        """The largest force that holds the joint at rest."""
        return self.coulomb if self.static is None else self.static

    def level(self, speed: sp.Expr) -> sp.Expr:
        """The size of the dry friction while the joint slides."""
        if self.stribeck_speed is None:
            return self.coulomb
        return self.coulomb + (self.breakaway - self.coulomb) * sp.exp(-((speed / self.stribeck_speed) ** 2))


@dataclass(frozen=True)
class JointFriction(ForceElement):
    """Friction in the joint of `body`, whose angle or travel is `travel`, an expression of q and time."""

    title = "friction"
    body: int
    travel: sp.Expr
    law: Friction

    def resistances(self, geometry: Geometry) -> list[Resistance]:
        speed = geometry.rate(self.travel)
        forces = self.law.viscous * speed, self.law.level(speed) * sp.sign(speed)
        return [Resistance(speed, force) for force in forces if force != 0]


@dataclass(frozen=True)
class Spring(ForceElement):
    """A linear spring with a damper beside it, stretched by an expression of q and time."""

    title = "spring"
    stretch: sp.Expr
    stiffness: sp.Expr = sp.S.Zero
    damping: sp.Expr = sp.S.Zero

    def potential(self, geometry: Geometry) -> sp.Expr:
        return self.stiffness * self.stretch**2 / 2

    def resistances(self, geometry: Geometry) -> list[Resistance]:
        speed = geometry.rate(self.stretch)
        return [Resistance(speed, self.damping * speed)] if self.damping != 0 else []


@dataclass(frozen=True)
class PointSpring(ForceElement):
    """A linear spring with a damper beside it, stretched by the distance between two points less its free `length`."""

    title = "spring"
    start: Point
    end: Point
    length: sp.Expr = sp.S.Zero
    stiffness: sp.Expr = sp.S.Zero
    damping: sp.Expr = sp.S.Zero

    def squared_distance(self, geometry: Geometry) -> sp.Expr:
        gap = self.end.at(geometry) - self.start.at(geometry)
        return gap.dot(gap)

    def potential(self, geometry: Geometry) -> sp.Expr:
        return self.stiffness * (sp.sqrt(self.squared_distance(geometry)) - self.length) ** 2 / 2

    def resistances(self, geometry: Geometry) -> list[Resistance]:
        """The speed is that of half the squared distance, which needs no square root."""
        if self.damping == 0:
            return []
        square = self.squared_distance(geometry)
        speed = geometry.rate(square) / 2
        return [Resistance(speed, self.damping * speed / square)]


@dataclass(frozen=True)
class Potential(ForceElement):
    """Any further potential energy, as an expression of q and time."""

    title = "potential"
    energy: sp.Expr

    def potential(self, geometry: Geometry) -> sp.Expr:
        return self.energy


@dataclass(frozen=True)
class Actuator:
    """An input's work along an expression of q."""

    along: sp.Expr
    gain: sp.Expr = sp.S.One

    def power(self, geometry: Geometry) -> sp.Expr:
        return self.gain * geometry.rate(self.along)


@dataclass(frozen=True)
class AppliedWrench:
    """An input's force at a point and its moment, on that point's body, in the axes of the body or of the base."""

    point: Point
    force: sp.ImmutableMatrix = ZERO3
    moment: sp.ImmutableMatrix = ZERO3
    in_base_axes: bool = False
    gain: sp.Expr = sp.S.One

    def power(self, geometry: Geometry) -> sp.Expr:
        force, moment, body = self.force, self.moment, self.point.body
        if not self.in_base_axes:
            force, moment = (geometry.pose(body).rotation * vector for vector in (force, moment))
        power = force.dot(self.point.at(geometry).applyfunc(geometry.rate))
        if any(moment):
            power += moment.dot(angular_velocity(geometry, body))
        return self.gain * power


@dataclass(frozen=True)
class Input:
    """One entry of u, with every place where it acts."""

    symbol: sp.Symbol
    actions: tuple[Actuator | AppliedWrench, ...]

    def power(self, geometry: Geometry) -> sp.Expr:
        """The power of one unit of it. Its column of B is the derivative of this by q̇."""
        return sp.Add(*(action.power(geometry) for action in self.actions))
