"""The frozen Robot: a tree of bodies and their joints, whatever convention described it.

Every number is an exact SymPy expression (no Float) in the robot's parameters.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any, Literal

import sympy as sp

from symdyn.errors import ModelError, NotApplicableError
from symdyn.model.forces import ForceElement, Friction, Input, JointFriction, Kinetic
from symdyn.model.geometry import BASE, Constraint, Loop, partial
from symdyn.model.keys import key
from symdyn.model.pose import EYE3, IDENTITY, ZERO3, Part, Pose, point_inertia
from symdyn.text.messages import one_of
from symdyn.text.scalars import vanishes
from symdyn.text.units import ANGLE, INERTIA, LENGTH, NUMBER, Measure

JointKind = Literal["revolute", "prismatic", "helical"]
CompoundKind = Literal["planar", "spherical", "floating"]


@dataclass(frozen=True)
class Rotor:
    """A geared rotor. It adds ratio² × inertia to its joint's inertia.

    A `coupled` one also turns with its carrier: its kinetic energy is ½ inertia (ω_parent · axis + ratio ẋ)².
    """

    inertia: sp.Expr = key("rotor inertia: about its axis", sp.S.Zero, INERTIA, signed=False, stem="Ir", needed=True)
    ratio: sp.Expr = key("gear ratio: the rotor's speed over the joint's", sp.S.One, NUMBER, mistaken="gear")
    coupled: bool = key("whether the rotor also turns with the link that carries it", False)


@dataclass(frozen=True)
class Joint:
    """A screw motion by x = scale × θ[coordinate], about or along the unit `axis` through `point`.

    Both are in the body's frame. A helical joint also slides by pitch × x. `scale` is 1 except for a mimic
    joint or a screw that is not of unit length. Friction and the rotor act at speed ẋ, so the coordinate gets
    scale × f(ẋ) and scale² × ratio² × inertia. θ is the q of `Robot.tree`.

    A planar, spherical or floating joint is a chain of these, each marked with that `compound` kind, in the order of
    its coordinates: slides along x, y and z, then turns about z, y and x, as far as it has them.
    """

    name: str
    kind: JointKind
    coordinate: int
    axis: sp.ImmutableMatrix = key("direction: a vector or a letter such as -y, by default z", dimension=NUMBER)
    point: sp.ImmutableMatrix = key(
        "position: a point on the axis, in the link's frame", ZERO3, LENGTH, stem="px py pz"
    )
    pitch: sp.Expr = key("pitch: a helical joint's advance for one radian", sp.S.Zero, LENGTH / ANGLE, stem="pitch")
    scale: sp.Expr = key("coupling: the joint moves by this times its variable", sp.S.One, NUMBER)
    friction: Friction = key("friction in the joint", Friction())
    rotor: Rotor = key("a geared rotor, which adds ratio^2 x inertia to the joint", Rotor())
    compound: CompoundKind | None = None

    def split(self, x: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The angle and the slide of a travel x."""
        return (sp.S.Zero, x) if self.kind == "prismatic" else (x, self.pitch * x)

    @property
    def screw(self) -> sp.ImmutableMatrix:
        """The twist (ω, v) of the body for θ̇ = 1, in its own frame."""
        turn, slide = self.split(sp.S.One)
        return self.scale * (turn * self.axis).col_join(turn * self.point.cross(self.axis) + slide * self.axis)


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


@dataclass(frozen=True)
class Coordinate:
    """One entry of q or of θ. `name` is a URDF's joint name, or else the variable's."""

    name: str
    variable: sp.Symbol

    def derivative(self, order: int) -> sp.Symbol:
        """The symbol of a time derivative, spelt so that SymPy typesets the dots.

        >>> Coordinate("elbow", sp.Symbol("theta2")).derivative(2)
        thetaddot2
        """
        head, tail = re.split(r"(?=[\d_]|\Z)", self.variable.name, maxsplit=1)
        return sp.Symbol(f"{head}{'d' * order}ot{tail}") if order else self.variable


@dataclass(frozen=True)
class CoordinateMap:
    """θ = φ(q, t): the tree's joint values, and the expression of q, time and parameters that each one is.

    An entry of θ that is simply one of q has that symbol. The symbols of the others clash with no name of the model.
    """

    joints: tuple[Coordinate, ...]
    values: tuple[sp.Expr, ...]


@dataclass(frozen=True)
class DHRow:
    """One row of a DH table. The joint's motion is added to `theta`, or to `d` if its `kind` is "prismatic".

    `kind` is "fixed" for a link that has no joint, or whose joint is locked.
    """

    a: sp.Expr = key("link length: along x", sp.S.Zero, LENGTH, stem="a")
    alpha: sp.Expr = key("link twist: about x", sp.S.Zero, ANGLE)
    d: sp.Expr = key("link offset: along z, to which a slide's motion is added", sp.S.Zero, LENGTH, stem="d")
    theta: sp.Expr = key("joint offset: about z, to which a turn's motion is added", sp.S.Zero, ANGLE)
    link: str = ""
    kind: str = "fixed"

    @property
    def span(self) -> sp.ImmutableMatrix:
        """From the origin of the frame before to that of a standard DH frame, in the latter."""
        return sp.ImmutableMatrix([self.a, self.d * sp.sin(self.alpha), self.d * sp.cos(self.alpha)])


@dataclass(frozen=True)
class DHTable:
    """The table of a model whose `convention` is "dh" or "mdh", as it was read."""

    convention: str
    rows: tuple[DHRow, ...]


class _ReadOnly(dict):
    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError("robot.values is read-only. Give load() values={...}, or pass params={...} to a function.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return _ReadOnly, (dict(self),)


@dataclass(frozen=True)
class Robot:
    """A robot or a mechanism. Make one with `load`, `build` or `from_screws`.

    Parents come before their children in `bodies`. Mimic joints share a coordinate, so there may be more
    bodies than coordinates. `fixed_frames` are the links that were merged into a body or into the base.
    `defaults` are the parameters' values, by name, where they have one; that of a defined parameter is an expression
    of others. `decimal` says that numbers in the bodies or in gravity were typed as decimals, so that coefficients are
    shown as decimals too.
    `notes` say what the reader snapped, merged or locked, and `warnings` what it took for likely slips.

    The bodies move by the tree's joint values θ, which are q unless there is a `coordinate_map`. `elements` are the
    springs and potentials. Without `inputs`, each coordinate has its own. Holonomic `constraints` come first, loops
    foremost, and that is the order of the rows of A. `t` is the symbol of time, if the model names one.
    `table` is for showing a model that was given as a DH table. `source` is the name of its file, `ignored` what the
    caller let it leave out, and `dimensions` those of the parameters whose use shows one. `original_urdf` gives the
    text of the URDF that it was read from, so that a fit can be written into it.
    """

    name: str
    bodies: tuple[Body, ...]
    coordinates: tuple[Coordinate, ...]
    gravity: sp.ImmutableMatrix
    tip: Frame
    fixed_frames: tuple[Frame, ...] = ()
    defaults: tuple[tuple[str, sp.Expr], ...] = ()
    decimal: bool = False
    notes: tuple[str, ...] = ()
    coordinate_map: CoordinateMap | None = None
    t: sp.Symbol | None = None
    elements: tuple[ForceElement, ...] = ()
    inputs: tuple[Input, ...] = ()
    constraints: tuple[Loop | Constraint, ...] = ()
    warnings: tuple[str, ...] = field(default=(), compare=False)
    table: DHTable | None = field(default=None, compare=False)
    source: str = field(default="", compare=False)
    original_urdf: Callable[[], str] | None = field(default=None, compare=False)
    ignored: tuple[str, ...] = field(default=(), compare=False)
    dimensions: tuple[tuple[str, Measure], ...] = field(default=(), compare=False)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """It is kept, since a robot is the key of caches that every numeric call looks in."""
        return hash(tuple(getattr(self, each.name) for each in fields(self) if each.compare))

    def __getstate__(self) -> dict[str, Any]:
        """Without the hash, which differs between processes."""
        return {name: value for name, value in vars(self).items() if name != "_hash"}

    def __repr__(self) -> str:
        return f"<Robot {self.name!r}: {self.n} joints, {len(self.parameters)} parameters>"

    @property
    def n(self) -> int:
        """The number of coordinates."""
        return len(self.coordinates)

    @property
    def joints(self) -> tuple[str, ...]:
        """The coordinates' names, in the order of q."""
        return tuple(coordinate.name for coordinate in self.coordinates)

    @cached_property
    def q(self) -> tuple[sp.Symbol, ...]:
        return tuple(coordinate.variable for coordinate in self.coordinates)

    @cached_property
    def qd(self) -> tuple[sp.Symbol, ...]:
        return tuple(coordinate.derivative(1) for coordinate in self.coordinates)

    @cached_property
    def qdd(self) -> tuple[sp.Symbol, ...]:
        return tuple(coordinate.derivative(2) for coordinate in self.coordinates)

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        """q, and then time if the model has it."""
        return (*self.q, self.t) if self.t else self.q

    @property
    def state(self) -> set[sp.Symbol]:
        """The symbols that change along a motion."""
        return {*self.variables, *self.qd, *self.qdd}

    @cached_property
    def frames(self) -> tuple[Frame, ...]:
        """Every link that moves: each body's own frame, then the links merged into bodies."""
        own = tuple(Frame(body.name, index) for index, body in enumerate(self.bodies) if not body.intermediate)
        return own + tuple(frame for frame in self.fixed_frames if frame.body != BASE)

    @property
    def parts(self) -> list[Part]:
        """Every rigid piece that moves."""
        return [part for body in self.bodies for part in body.parts]

    @cached_property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """The symbols that the model uses, sorted by name. No two share a name."""
        motions = self.coordinate_map.values if self.coordinate_map else ()
        pieces = self.bodies, self.gravity, self.tip, self.fixed_frames, self.elements, self.inputs, self.constraints
        used = {symbol for entry in set(expressions_in((pieces, motions))) for symbol in entry.free_symbols}
        for name, formula in reversed(self.definitions.items()):
            used |= formula.free_symbols if name in map(str, used) else set()
        return tuple(sorted(used - {*self.state, *self.u}, key=lambda symbol: symbol.name))

    @property
    def u(self) -> tuple[sp.Symbol, ...]:
        """The symbols of the model's `inputs`."""
        return tuple(entry.symbol for entry in self.inputs)

    @cached_property
    def tree(self) -> "Robot":
        """The bare tree of bodies, whose coordinates are the joint values θ. The methods work on this.

        It keeps the joints' rotors and friction, and has no springs, inputs, constraints or time.
        """
        if not (self.coordinate_map or self.t or self.elements or self.inputs or self.constraints):
            return self
        joints = self.coordinate_map.joints if self.coordinate_map else self.coordinates
        return replace(self, coordinates=joints, coordinate_map=None, t=None, elements=(), inputs=(), constraints=())

    @property
    def joint_values(self) -> tuple[sp.Expr, ...]:
        """θ = φ(q, t)."""
        return self.coordinate_map.values if self.coordinate_map else self.q

    def travel(self, body: int) -> sp.Expr:
        """The angle or the slide of a body's joint, in q and time."""
        joint = self.bodies[body].joint
        return joint.scale * self.joint_values[joint.coordinate]

    def rate(self, quantity: sp.Expr) -> sp.Expr:
        """The total time derivative of an expression of q, q̇ and time."""
        rates = dict(zip((*self.q, *self.qd, self.t), (*self.qd, *self.qdd, sp.S.One)))
        return sp.Add(*(partial(quantity, symbol) * rates[symbol] for symbol in quantity.free_symbols & rates.keys()))

    def lagrange(self, energy: sp.Expr) -> list[sp.Expr]:
        """d/dt ∂K/∂q̇ − ∂K/∂q of a kinetic energy."""
        return [self.rate(partial(energy, rate)) - partial(energy, x) for x, rate in zip(self.q, self.qd)]

    @cached_property
    def kinetic(self) -> sp.Expr:
        """The kinetic energy that the model gives besides that of its links."""
        return sp.Add(*(element.kinetic for element in self.elements if isinstance(element, Kinetic)))

    @cached_property
    def natural(self) -> bool:
        """Whether the kinetic energy is ½ q̇ᵀ M(q) q̇, so that c is of the second degree in q̇."""
        doubled = self.kinetic.xreplace({rate: 2 * rate for rate in self.qd})
        timed = any(self.t in value.free_symbols for value in (self.kinetic, *self.joint_values))
        return not timed and vanishes(doubled - 4 * self.kinetic, everywhere=True)

    @property
    def has_mass(self) -> bool:
        """Whether a moving link has mass."""
        return sp.Add(*(part.mass for part in self.parts)) != 0

    def require_links(self, what: str) -> None:
        """Refuse what a model that is given by its energies alone cannot have."""
        if not self.bodies:
            raise NotApplicableError(f"the model has no links, so it has no {what}")

    @cached_property
    def forces(self) -> tuple[ForceElement, ...]:
        """Every force element: the joints' friction, then the springs and potentials."""
        laws = enumerate(body.joint.friction for body in self.bodies)
        return (*(JointFriction(k, self.travel(k), law) for k, law in laws if law != Friction()), *self.elements)

    @cached_property
    def has_potential(self) -> bool:
        """Whether a force element adds to k."""
        return any(element.stores for element in self.forces)

    @cached_property
    def has_resistance(self) -> bool:
        """Whether a force element adds to f."""
        return any(element.resists for element in self.forces)

    @cached_property
    def definitions(self) -> dict[str, sp.Expr]:
        """The formula of each parameter that follows others, after those of the parameters in it."""
        formulas = {name: value for name, value in self.defaults if value.free_symbols}
        needs = {name: sorted(map(str, formula.free_symbols)) for name, formula in formulas.items()}
        return {name: formulas[name] for name in TopologicalSorter(needs).static_order() if name in formulas}

    @cached_property
    def values(self) -> dict[str, sp.Expr]:
        """The exact default value of each parameter that has one. It is read-only."""
        values = dict(self.defaults)
        for name, formula in self.definitions.items():
            values[name] = formula.xreplace(
                {symbol: values.get(symbol.name, symbol) for symbol in formula.free_symbols}
            )
        return _ReadOnly({name: value for name, value in values.items() if not value.free_symbols})

    def frame(self, name: str | None) -> Frame:
        """A link by its name, or the tip."""
        self.require_links("tip")
        known = {frame.name: frame for frame in (*self.frames, *self.fixed_frames)}
        return self.tip if name is None else known[one_of("link", name, known)]

    def joint_bodies(self, body: int) -> list[int]:
        """The bodies of the joint that moves a link: any intermediate ones, and then `body` itself."""
        return [*self.joint_bodies(body - 1), body] if body > 0 and self.bodies[body - 1].intermediate else [body]

    def path(self, body: int) -> list[int]:
        """The bodies from the base out to `body`, itself included."""
        path = []
        while body != BASE:
            path.append(body)
            body = self.bodies[body].parent
        return path[::-1]


def slides(robot: Robot) -> list[bool]:
    """Whether each coordinate is a length, and not an angle. The joint that it moves most directly decides."""
    travels, lengths = [(robot.travel(index), body.joint) for index, body in enumerate(robot.bodies)], []
    for name, x in zip(robot.joints, robot.q):
        moved = ((j.name == name, travel == x, j.kind == "prismatic") for travel, j in travels if travel.has(x))
        lengths.append(max(moved, key=lambda entry: entry[:2], default=(False,))[-1])
    return lengths


def require_robot(robot: object) -> None:
    """Refuse what is passed in place of a robot, such as its file's name."""
    if not isinstance(robot, Robot):
        raise ModelError(f"expected a robot, not a {type(robot).__name__}", hint="Make one with symdyn.load.")


def expressions_in(item: Any) -> Iterator[sp.Expr]:
    """Every scalar expression in a piece of a model."""
    if isinstance(item, sp.MatrixBase):
        yield from item.flat()
    elif isinstance(item, sp.Expr):
        yield item
    elif isinstance(item, tuple):
        for entry in item:
            yield from expressions_in(entry)
    elif is_dataclass(item):
        yield from expressions_in(tuple(getattr(item, f.name) for f in fields(item)))


def map_expressions(item: Any, change: Callable[[sp.Expr], sp.Expr]) -> Any:
    """A piece of a model with `change` applied to each scalar expression in it."""
    if isinstance(item, sp.MatrixBase):
        return item.applyfunc(change)
    if isinstance(item, sp.Expr):
        return change(item)
    if isinstance(item, tuple):
        return tuple(map_expressions(entry, change) for entry in item)
    if is_dataclass(item) and not isinstance(item, type):
        return replace(item, **{f.name: map_expressions(getattr(item, f.name), change) for f in fields(item)})
    return item
