"""Rigid motions, twists (ω, v) and spatial inertias on exact matrices."""

from dataclasses import dataclass
from functools import cached_property

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.polynomials import Poly

ANGULAR, LINEAR = range(3), range(3, 6)


def skew(vector: Matrix) -> Matrix:
    """[x], the matrix of the cross product with x."""
    (x, y, z), zero = vector.flat, vector.ring.zero
    return Matrix(vector.ring, ((zero, -z, y), (z, zero, -x), (-y, x, zero)))


def stack(top: Matrix, bottom: Matrix) -> Matrix:
    return Matrix.blocks([[top], [bottom]])


def ad(twist: Matrix) -> Matrix:
    """The Lie bracket's matrix: [[ω], 0; [v], [ω]]."""
    omega = skew(twist.take(ANGULAR))
    return Matrix.blocks([[omega, Matrix.zeros(twist.ring, 3, 3)], [skew(twist.take(LINEAR)), omega]])


def spatial_inertia(mass: Poly, com: Matrix, inertia: Matrix) -> Matrix:
    """G of a body with its centre of mass at `com` and `inertia` about that centre."""
    moment = skew(com) * mass
    return Matrix.blocks([[inertia - moment @ skew(com), moment], [-moment, Matrix.eye(com.ring, 3) * mass]])


@dataclass(frozen=True)
class Transform:
    """An element of SE(3)."""

    rotation: Matrix
    position: Matrix

    @classmethod
    def shift(cls, position: Matrix) -> "Transform":
        return cls(Matrix.eye(position.ring, 3), position)

    @classmethod
    def turn(cls, axis: Matrix, point: Matrix, cos: Poly, sin: Poly) -> "Transform":
        """The rotation about a unit axis through a point, by Rodrigues' formula."""
        cross = skew(axis)
        rotation = Matrix.eye(axis.ring, 3) + cross * sin + cross @ cross * (1 - cos)
        return cls(rotation, point - rotation @ point)

    @property
    def orientation(self) -> "Transform":
        """The rotation alone."""
        return Transform(self.rotation, Matrix.zeros(self.rotation.ring, 3))

    def __matmul__(self, other: "Transform") -> "Transform":
        return Transform(self.rotation @ other.rotation, self.apply(other.position))

    def apply(self, point: Matrix) -> Matrix:
        return self.rotation @ point + self.position

    def inverse(self) -> "Transform":
        return Transform(self.rotation.T, -(self.rotation.T @ self.position))

    @cached_property
    def matrix(self) -> Matrix:
        """The 4 × 4 homogeneous form."""
        return stack(Matrix.blocks([[self.rotation, self.position]]), Matrix.eye(self.position.ring, 4).take([3]))

    @cached_property
    def Ad(self) -> Matrix:
        """The adjoint: [R, 0; [p] R, R]."""
        zero = Matrix.zeros(self.position.ring, 3, 3)
        return Matrix.blocks([[self.rotation, zero], [skew(self.position) @ self.rotation, self.rotation]])
