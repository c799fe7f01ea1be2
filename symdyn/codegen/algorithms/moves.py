"""Changes of frame as products of shifts and planar turns, which are cheaper to apply one by one than as a matrix.

A move places an inner frame in an outer one. `up` takes coordinates from the inner frame to the outer one.
"""

from collections.abc import Iterable
from typing import NamedTuple

from symdyn.codegen.algorithms.vectors import Mat, Spatial, Vec
from symdyn.codegen.graph.nodes import Scalar


class Shift(NamedTuple):
    by: Vec

    def inverse(self) -> "Shift":
        return Shift(-self.by)


class Rotation(NamedTuple):
    matrix: Mat

    def inverse(self) -> "Rotation":
        return Rotation(self.matrix.T)

    def up(self, v: Vec) -> Vec:
        return self.matrix(v)

    def tensor_up(self, tensor: Mat) -> Mat:
        """R tensor Rᵀ."""
        return self.matrix @ tensor @ self.matrix.T


class AxisTurn(NamedTuple):
    """A rotation about the axis x, y or z."""

    axis: int
    cos: Scalar
    sin: Scalar

    def inverse(self) -> "AxisTurn":
        return AxisTurn(self.axis, self.cos, -self.sin)

    def then(self, other: "AxisTurn") -> "AxisTurn":
        """The turn by the sum of two angles. Adding the angles themselves would lose the digits of large ones."""
        cos, sin = self._plane(other.cos, other.sin)
        return AxisTurn(self.axis, cos, sin)

    def up(self, v: Vec) -> Vec:
        if self.axis == 2:
            return Vec(*self._plane(v.x, v.y), v.z)
        if self.axis == 0:
            return Vec(v.x, *self._plane(v.y, v.z))
        z, x = self._plane(v.z, v.x)
        return Vec(x, v.y, z)

    def tensor_up(self, tensor: Mat) -> Mat:
        """R tensor Rᵀ. In the plane of the turn, only the part without trace and symmetric changes."""
        if not (self.cos and self.sin):
            return Mat(map(self.up, Mat(map(self.up, tensor)).T)).T
        k, i, j = ((self.axis + step) % 3 for step in range(3))
        t = [list(row) for row in tensor]
        t[i][k], t[j][k] = self._plane(t[i][k], t[j][k])
        t[k][i], t[k][j] = self._plane(t[k][i], t[k][j])
        ss, sc, gap = self.sin * self.sin, self.sin * self.cos, t[i][i] - t[j][j]
        if t[i][j] is t[j][i]:
            moved = gap * ss + t[i][j] * (2 * sc)
            t[i][j] = t[j][i] = gap * sc + t[i][j] * (1 - 2 * ss)
        else:
            both = t[i][j] + t[j][i]
            moved, change = gap * ss + both * sc, gap * sc - both * ss
            t[i][j], t[j][i] = t[i][j] + change, t[j][i] + change
        t[i][i], t[j][j] = t[i][i] - moved, t[j][j] + moved
        return Mat(t)

    def _plane(self, a: Scalar, b: Scalar) -> tuple[Scalar, Scalar]:
        add, times = a.graph.add, a.graph.multiply
        return add(times(self.cos, a), -times(self.sin, b)), add(times(self.sin, a), times(self.cos, b))


Move = Shift | Rotation | AxisTurn
Moves = tuple[Move, ...]
"""Moves from the outer frame to the inner one."""


def chain(*moves: Move) -> Moves:
    """The moves that do anything."""
    return tuple(move for move in moves if not _idle(move))


def _idle(move: Move) -> bool:
    if isinstance(move, Shift):
        return not move.by
    return isinstance(move, AxisTurn) and not move.sin and move.cos is move.cos.graph.one


def inverse(moves: Moves) -> Moves:
    return tuple(move.inverse() for move in reversed(moves))


def vector_up(moves: Moves, v: Vec) -> Vec:
    """A direction, which shifts leave alone."""
    for move in reversed(moves):
        if not isinstance(move, Shift):
            v = move.up(v)
    return v


def point_up(moves: Moves, point: Vec, weight: Scalar | float = 1) -> Vec:
    """A point, or a first moment if `weight` is its mass."""
    for move in reversed(moves):
        point = point + move.by * weight if isinstance(move, Shift) else move.up(point)
    return point


def twist_up(moves: Moves, twist: Spatial) -> Spatial:
    w, v = twist.angular, twist.linear
    for move in reversed(moves):
        w, v = (w, v + move.by.cross(w)) if isinstance(move, Shift) else (move.up(w), move.up(v))
    return Spatial(w, v)


def wrench_up(moves: Moves, wrench: Spatial) -> Spatial:
    swapped = twist_up(moves, Spatial(wrench.linear, wrench.angular))
    return Spatial(swapped.linear, swapped.angular)


class PlacedFrame(NamedTuple):
    """A frame in a fixed one: its origin, and its axes as the rows of `axes`.

    The last turn is remembered with the axes before it, so that turns about parallel axes add their angles.
    """

    axes: Mat
    origin: Vec
    last: tuple[Mat, AxisTurn] | None = None

    @staticmethod
    def identity(one: Scalar) -> "PlacedFrame":
        return PlacedFrame(Mat.scalar(one), Vec.zero(one.graph))

    def displacement(self, moves: Iterable[Move]) -> Vec:
        """How far the moves take the origin, in the fixed axes."""
        return self._replace(origin=Vec.zero(self.origin.x.graph)).then(moves).origin

    def then(self, moves: Iterable[Move]) -> "PlacedFrame":
        axes, origin, last = self
        for move in moves:
            if isinstance(move, Shift):
                origin = origin + axes.T(move.by)
                continue
            if isinstance(move, AxisTurn) and last is not None and last[1].axis == move.axis:
                axes, move = last[0], last[1].then(move)
            last = (axes, move) if isinstance(move, AxisTurn) else None
            axes = Mat(map(move.inverse().up, axes.T)).T
        return PlacedFrame(axes, origin, last)
