"""Points on a robot, the `Geometry` that gives their motion, and the constraints between them.

A force or a constraint states its law once, in SymPy, against a `Geometry`. The symbolic methods answer with
expressions, and generated code with symbols that stand for nodes of its graph, so that nothing is expanded.

A holonomic constraint gives rows h(q, t) that stay zero, and the others give rows that are linear in q̇. With the rates
of the first kind they make A q̇ + b = 0 (*Modern Robotics*, section 8.7).
"""

from collections.abc import Set
from dataclasses import dataclass, field
from math import inf
from typing import Protocol

import sympy as sp

from symdyn.model.keys import key
from symdyn.model.pose import ZERO3, Pose
from symdyn.text.units import LENGTH

BASE = -1
"""The index of the fixed base, as a parent or as a frame's body."""


class Geometry(Protocol):
    """The poses of a robot's bodies and their rates of change, in terms of q, q̇ and time."""

    def pose(self, body: int) -> Pose:
        """A body's own frame in the base frame. For BASE it is the identity."""

    def rate(self, quantity: sp.Expr) -> sp.Expr:
        """The total time derivative of a function of q, time and the entries of poses."""

    def nonzero(self, square: sp.Expr) -> sp.Expr:
        """A square to divide by, in a quotient that is taken as zero where both its parts are. Code puts 1 there."""


@dataclass(frozen=True)
class Point:
    """A point that is fixed in a body, or in the base, and given in that body's frame."""

    body: int = key("link: the one that the point is fixed in, or the base", name="link")
    position: sp.ImmutableMatrix = key("position: in that link's frame", ZERO3, LENGTH, name="xyz")

    def at(self, geometry: Geometry) -> sp.ImmutableMatrix:
        """Where it is in the base frame."""
        return geometry.pose(self.body).apply(self.position)


def partial(quantity: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """∂quantity/∂variable, with every symbol taken as real, and no slope at the jump of a sign.

    >>> x = sp.Symbol("x")
    >>> partial(abs(x) + sp.sign(x), x)
    sign(x)
    """
    if not quantity.has_free(variable):
        return sp.S.Zero
    if not quantity.has(sp.Abs, sp.sign):
        return quantity.diff(variable)
    corner = sp.Function("corner", real=True)
    smooth = quantity.replace(sp.Abs, lambda x: x * corner(x)).replace(sp.sign, corner)
    held = {jump: sp.Dummy() for jump in smooth.atoms(corner)}
    slope = smooth.xreplace(held).diff(variable)
    return slope.xreplace({dummy: jump for jump, dummy in held.items()}).replace(corner, sp.sign)


def degree(quantity: sp.Expr, variables: Set[sp.Symbol]) -> float:
    """The degree in some variables, as it is written. It is infinite for what is no polynomial in them.

    >>> x, y = sp.symbols("x y")
    >>> degree(y * (x + y) ** 2, {x}), degree(abs(x), {x})
    (2, inf)
    """
    if quantity.is_Atom:
        return int(quantity in variables)
    parts = [degree(part, variables) for part in quantity.args]
    if quantity.is_Add or quantity.is_Mul or not any(parts):
        return max(parts) if quantity.is_Add else sum(parts)
    return parts[0] * int(quantity.exp) if quantity.is_Pow and quantity.exp.is_Integer and quantity.exp > 0 else inf


@dataclass(frozen=True)
class Hinge:
    """The `axis` of a loop's hinge in the body of its end, and two unit `normals` to it in the body of its start."""

    axis: sp.ImmutableMatrix
    normals: tuple[sp.ImmutableMatrix, sp.ImmutableMatrix]


@dataclass(frozen=True)
class Loop:
    """Two points that stay together. `name` is how messages refer to it.

    Its rows are x, y and z of start − end in the base frame, and then a hinge's two normals dotted with its axis.
    `kept` lists those that are not identically zero.
    """

    name: str = field(compare=False)
    start: Point
    end: Point
    hinge: Hinge | None = None
    kept: tuple[int, ...] = (0, 1, 2)
    holonomic = True

    def rows(self, geometry: Geometry) -> list[sp.Expr]:
        rows = list(self.start.at(geometry) - self.end.at(geometry))
        if self.hinge:
            axis = geometry.pose(self.end.body).rotation * self.hinge.axis
            rows += [axis.dot(geometry.pose(self.start.body).rotation * normal) for normal in self.hinge.normals]
        return [rows[row] for row in self.kept]


@dataclass(frozen=True)
class Constraint:
    """An expression that stays zero: of q and time if it is `holonomic`, and else linear in the symbols of q̇."""

    name: str = field(compare=False)
    expression: sp.Expr
    holonomic: bool = True
    kept = (0,)

    def rows(self, geometry: Geometry) -> list[sp.Expr]:
        return [self.expression]
