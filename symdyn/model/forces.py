"""Force elements, which add to k and f, and the inputs, which make B.

A force is a pathway and a law. The pathway gives an extension x and its speed v, and the law gives the energy U(x) that
is stored and the force F(v) that resists. Then k = ∂U/∂q, and by virtual work f = Σ F ∂v/∂q̇. Methods and targets go
through `Robot.forces`, and name no law.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import sympy as sp

from symdyn.model.geometry import Geometry, Point
from symdyn.model.keys import ENERGY, key
from symdyn.model.pose import ZERO3
from symdyn.text.units import FORCE, LENGTH, NUMBER, TIME, TORQUE

AXES = ("link", "base")
"""Of a wrench: those of the link that it acts on, or the base's. The first is the default."""

_ZERO = sp.S.Zero
_X, _V = sp.Dummy("x"), sp.Dummy("v")
Resistance = tuple[sp.Expr, sp.Expr]
"""A speed, which is linear in q̇, and a force against it. Their product is the power taken out of the robot."""


class Pathway:
    """Where a force acts."""

    def extension(self, geometry: Geometry) -> sp.Expr:
        """x. A pathway that has none, as a wrench has not, cannot store energy."""
        raise NotImplementedError

    def speed(self, geometry: Geometry) -> sp.Expr:
        """v, which is the power of one unit of force."""
        return geometry.rate(self.extension(geometry))

    def resistance(self, geometry: Geometry, force: sp.Expr) -> Resistance:
        """A force that is written in the symbol v, on this pathway."""
        speed = self.speed(geometry)
        return speed, force.xreplace({_V: speed})


@dataclass(frozen=True)
class Along(Pathway):
    """The extension is an expression of q and time."""

    expression: sp.Expr = key(
        "direction: the expression of q along which it does work", name="along", excludes="link xyz force moment axes",
        advice="For an input that acts in both ways, write two entries with one name.",
    )  # fmt: skip

    def extension(self, geometry: Geometry) -> sp.Expr:
        return self.expression


@dataclass(frozen=True)
class Stretch(Along):
    """The same, under the key that a spring has for it."""

    expression: sp.Expr = key(
        "stretch: an expression of q and time that is zero at rest", name="stretch", excludes="from to length",
        advice="'length' goes with 'from' and 'to'. Subtract a rest position in the stretch, as in x - x0.",
    )  # fmt: skip


@dataclass(frozen=True)
class Between(Pathway):
    """The extension is the distance between two points, less a free length. Where they meet, there is no force."""

    start: Point = key("first end: a link's name, or {link, xyz}", name="from")
    end: Point = key("second end: a link's name, or {link, xyz}", name="to")
    length: sp.Expr = key(
        "free length: the distance at rest", _ZERO, LENGTH, signed=False, mistaken="rest_length free_length l0 rest"
    )

    def _square(self, geometry: Geometry) -> sp.Expr:
        gap = self.end.at(geometry) - self.start.at(geometry)
        return gap.dot(gap)

    def extension(self, geometry: Geometry) -> sp.Expr:
        square = self._square(geometry)
        divisor = geometry.nonzero(square) if self.length else square
        return (sp.sqrt(square) if divisor == square else square / sp.sqrt(divisor)) - self.length

    def resistance(self, geometry: Geometry, force: sp.Expr) -> Resistance:
        """Against the speed of half the squared distance, so that a linear damper needs no square root."""
        square = self._square(geometry)
        speed, distance = geometry.rate(square) / 2, sp.Dummy(positive=True)
        scaled = force.xreplace({_V: speed / distance}) / distance
        return speed, scaled.xreplace({distance: sp.sqrt(geometry.nonzero(square))})


@dataclass(frozen=True)
class Wrench(Pathway):
    """A force at a point, and a moment on that point's body."""

    point: Point
    force: sp.ImmutableMatrix = key("force: the vector for one unit of the input", ZERO3, FORCE)
    moment: sp.ImmutableMatrix = key("moment: the vector for one unit of the input", ZERO3, TORQUE, mistaken="torque")
    axes: str = key("axes: those of the force and the moment, link or base", AXES[0])

    def speed(self, geometry: Geometry) -> sp.Expr:
        force, moment, R = self.force, self.moment, geometry.pose(self.point.body).rotation
        if self.axes == "link":
            force, moment = R * force, R * moment
        power = force.dot(self.point.at(geometry).applyfunc(geometry.rate))
        omega = (R[i, :].applyfunc(geometry.rate).dot(R[j, :]) for i, j in ((2, 1), (0, 2), (1, 0)))  # [ω] = Ṙ Rᵀ
        return power + moment.dot(list(omega)) if any(moment) else power


@dataclass(frozen=True)
class ForceElement:
    """A law on a pathway. `title` is what documents call it, and `section` is the top-level key that lists it."""

    title: ClassVar[str]
    section: ClassVar[str]

    if TYPE_CHECKING:  # a subclass has it as a field or as a property

        @property
        def pathway(self) -> Pathway: ...

    def stored(self, x: sp.Expr) -> sp.Expr:
        """The energy at the extension x."""
        return _ZERO

    def resisting(self, v: sp.Expr) -> sp.Expr:
        """The force against the speed v."""
        return _ZERO

    @property
    def stores(self) -> bool:
        """Whether it adds to k."""
        return self.stored(_X) != 0

    @property
    def resists(self) -> bool:
        """Whether it adds to f."""
        return self.resisting(_V) != 0

    @property
    def is_viscous(self) -> bool:
        """Whether the force is in proportion to the speed. Only then is half its power a dissipation function."""
        return not any((term / _V).has(_V) for term in sp.Add.make_args(self.resisting(_V)))

    def potential(self, geometry: Geometry) -> sp.Expr:
        """The energy that it stores, in q and time."""
        energy = self.stored(_X)
        return energy.xreplace({_X: self.pathway.extension(geometry)}) if energy.has(_X) else energy

    def resistances(self, geometry: Geometry) -> list[Resistance]:
        """Its forces that have no potential, term by term."""
        return [self.pathway.resistance(geometry, term) for term in sp.Add.make_args(self.resisting(_V)) if term != 0]


@dataclass(frozen=True)
class Spring(ForceElement):
    """A linear spring with a damper beside it."""

    title, section = "spring", "springs"
    pathway: Pathway
    stiffness: sp.Expr = key(
        "stiffness: the force for a unit of stretch", _ZERO, ENERGY, travel=-2, signed=False, mistaken="k spring"
    )
    damping: sp.Expr = key(
        "damping: the force for a unit of speed", _ZERO, ENERGY * TIME, travel=-2, signed=False, dissipative=True,
        mistaken="b c d viscous",
    )  # fmt: skip

    def stored(self, x: sp.Expr) -> sp.Expr:
        return self.stiffness * x**2 / 2

    def resisting(self, v: sp.Expr) -> sp.Expr:
        return self.damping * v


LAWS = (Spring,)
"""The laws that a model file can put on a pathway. An entry of a law's `section` has it if it gives one of its keys."""


@dataclass(frozen=True)
class Potential(ForceElement):
    """Any further potential energy."""

    title = section = "potential"
    energy: sp.Expr = key("energy: any further potential, in q and time", dimension=ENERGY, name="potential")

    @property
    def pathway(self) -> Pathway:
        return Along(self.energy)

    def stored(self, x: sp.Expr) -> sp.Expr:
        return self.energy


@dataclass(frozen=True)
class Kinetic(ForceElement):
    """A further kinetic energy, at most quadratic in the rates. It adds to M and c, through `Robot.kinetic`."""

    title, section = "kinetic energy", "kinetic"
    pathway = Along(_ZERO)
    kinetic: sp.Expr = key("kinetic energy: any further one, in q, the rates and time", dimension=ENERGY)


@dataclass(frozen=True)
class Friction:
    """f = viscous v + (coulomb + (static − coulomb) exp(−(v / stribeck_speed)²)) sign v + offset, at speed v.

    Without `stribeck_speed` the exponential is absent, and `static` only sets the level of breakaway.
    """

    viscous: sp.Expr = key(
        "viscous friction: for a unit of speed", _ZERO, ENERGY * TIME, travel=-2, signed=False, mistaken="damping"
    )
    coulomb: sp.Expr = key("Coulomb friction: the level while it slides", _ZERO, ENERGY, travel=-1, signed=False)
    static: sp.Expr | None = key("static friction: the level at breakaway", None, ENERGY, travel=-1, signed=False)
    stribeck_speed: sp.Expr | None = key(
        "Stribeck speed: over which the static level fades", None, NUMBER / TIME, travel=1, signed=False
    )
    offset: sp.Expr = key("friction offset: a constant in the friction", _ZERO, ENERGY, travel=-1)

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

    @property
    def pathway(self) -> Pathway:
        return Along(self.travel)

    def resisting(self, v: sp.Expr) -> sp.Expr:
        return self.law.viscous * v + self.law.level(v) * sp.sign(v) + self.law.offset


@dataclass(frozen=True)
class Actuator:
    """One place where an input acts: its force on the pathway is gain × the input."""

    pathway: Along | Wrench
    gain: sp.Expr = key("gain: the factor on the input", sp.S.One)


@dataclass(frozen=True)
class KnownForce(ForceElement):
    """An actuator whose input is known. It drives the robot, so it is in f with its sign changed."""

    title, section = "known force", "forces"
    pathway: Along | Wrench
    value: sp.Expr = key("value: the size of the force, in q, the rates and time", needed=True, mistaken="name")
    gain: sp.Expr = key("gain: the factor on the value", sp.S.One)

    def resisting(self, v: sp.Expr) -> sp.Expr:
        return -self.gain * self.value


@dataclass(frozen=True)
class Input:
    """One entry of u, with every place where it acts."""

    symbol: sp.Symbol
    actions: tuple[Actuator, ...]

    def power(self, geometry: Geometry) -> sp.Expr:
        """The power of one unit of it. Its column of B is the derivative of this by q̇."""
        return sp.Add(*(action.gain * action.pathway.speed(geometry) for action in self.actions))
