"""Vectors and rigid displacements in plain floats, for pictures that are made where NumPy is not installed."""

import math
from typing import NamedTuple


class Vector(NamedTuple):
    """A point or a direction in space. `@` is the dot product."""

    x: float
    y: float
    z: float

    def __add__(self, other: "Vector") -> "Vector":  # type: ignore[override]
        return Vector(self.x + other.x, self.y + other.y, self.z + other.z)

    def __sub__(self, other: "Vector") -> "Vector":
        return Vector(self.x - other.x, self.y - other.y, self.z - other.z)

    def __mul__(self, factor: float) -> "Vector":  # type: ignore[override]
        return Vector(self.x * factor, self.y * factor, self.z * factor)

    def __matmul__(self, other: "Vector") -> float:
        return self.x * other.x + self.y * other.y + self.z * other.z

    def __abs__(self) -> float:
        return math.hypot(*self)

    def cross(self, other: "Vector") -> "Vector":
        (a, b, c), (x, y, z) = self, other
        return Vector(b * z - c * y, c * x - a * z, a * y - b * x)

    def unit(self) -> "Vector":
        return self * (1 / abs(self))


ORIGIN = Vector(0.0, 0.0, 0.0)
UNIT_VECTORS = Vector(1.0, 0.0, 0.0), Vector(0.0, 1.0, 0.0), Vector(0.0, 0.0, 1.0)


class Displacement(NamedTuple):
    """A rotation, by its `rows`, and then a `shift`. `@` composes two."""

    rows: tuple[Vector, ...] = UNIT_VECTORS
    shift: Vector = ORIGIN

    @classmethod
    def screw(cls, point: Vector, axis: Vector, angle: float, slide: float) -> "Displacement":
        """A turn about the unit `axis` through `point`, by Rodrigues' formula, with a slide along it."""
        cos, sin = math.cos(angle), math.sin(angle)
        turn = cls(tuple(e * cos + e.cross(axis) * sin + axis * (e @ axis * (1 - cos)) for e in UNIT_VECTORS))
        return cls(turn.rows, point - turn.turn(point) + axis * slide)

    def turn(self, direction: Vector) -> Vector:
        first, second, third = self.rows
        return Vector(first @ direction, second @ direction, third @ direction)

    def move(self, point: Vector) -> Vector:
        return self.turn(point) + self.shift

    def __matmul__(self, other: "Displacement") -> "Displacement":
        transposed = Displacement(tuple(map(Vector, *other.rows)))
        return Displacement(tuple(map(transposed.turn, self.rows)), self.move(other.shift))
