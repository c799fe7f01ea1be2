"""What springs, inputs and constraints may ask about a robot's motion.

Each of them states its law once, in SymPy, against a `Geometry`. The symbolic methods answer with expressions.
Generated code answers with symbols that stand for nodes of its graph, so that nothing is expanded.
"""

from dataclasses import dataclass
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


@dataclass(frozen=True)
class Point:
    """A point that is fixed in a body, or in the base, and given in that body's frame."""

    body: int = key("link: the one that the point is fixed in, or the base", name="link")
    position: sp.ImmutableMatrix = key("position: in that link's frame", ZERO3, LENGTH, name="xyz")

    def at(self, geometry: Geometry) -> sp.ImmutableMatrix:
        """Where it is in the base frame."""
        return geometry.pose(self.body).apply(self.position)


def angular_velocity(geometry: Geometry, body: int) -> sp.ImmutableMatrix:
    """A body's ω in the base's axes: the entries of [ω] = Ṙ Rᵀ."""
    rotation = geometry.pose(body).rotation
    pairs = ((2, 1), (0, 2), (1, 0))
    return sp.ImmutableMatrix([rotation[i, :].applyfunc(geometry.rate).dot(rotation[j, :]) for i, j in pairs])


def partial(quantity: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """∂quantity/∂variable, with every symbol taken as real, and no slope at the jump of a sign.

    >>> x = sp.Symbol("x")
    >>> partial(abs(x) + sp.sign(x), x)
    sign(x)
    """
    if not quantity.has(sp.Abs, sp.sign):
        return quantity.diff(variable)
    corner = sp.Function("corner", real=True)
    smooth = quantity.replace(sp.Abs, lambda x: x * corner(x)).replace(sp.sign, corner)
    held = {jump: sp.Dummy() for jump in smooth.atoms(corner)}
    slope = smooth.xreplace(held).diff(variable)
    return slope.xreplace({dummy: jump for jump, dummy in held.items()}).replace(corner, sp.sign)
