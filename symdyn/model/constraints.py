"""Closed loops and other constraints (*Modern Robotics*, section 8.7).

A holonomic constraint gives rows h(q, t) that stay zero. The others give rows that are linear in q̇. With the rates of
the first kind they make A q̇ + b = 0.
"""

from dataclasses import dataclass, field

import sympy as sp

from symdyn.model.geometry import Geometry, Point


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
