"""Rigid transforms over any scalar, and mass distributions with exact SymPy entries."""

from dataclasses import dataclass, field, replace
from typing import Any, Generic, Self, TypeVar

import sympy as sp

ZERO3 = sp.ImmutableMatrix.zeros(3, 1)
EYE3 = sp.ImmutableMatrix.eye(3)

R = TypeVar("R", bound=Any)
V = TypeVar("V", bound=Any)


@dataclass(frozen=True)
class Pose(Generic[R, V]):
    """An element of SE(3): a frame in another. `@` composes two.

    Any matrix and vector types with `@`, `+`, `-` and `.T` will do: SymPy's, the ring's or plain floats. A model's
    are SymPy's, and its `rotation` is exactly orthogonal, given sin² + cos² = 1 and (√x)² = x.
    """

    rotation: R = EYE3
    position: V = ZERO3

    @classmethod
    def screw(cls, rotation: R, point: V, slide: V) -> Self:
        """A rotation about an axis through `point`, with a `slide` along that axis."""
        return cls(rotation, point - rotation @ point + slide)

    def __matmul__(self, other: Self) -> Self:
        return type(self)(self.rotation @ other.rotation, self.apply(other.position))

    def apply(self, point: V) -> V:
        """A point of this frame, in the outer frame."""
        return self.rotation @ point + self.position

    def inverse(self) -> Self:
        return type(self)(self.rotation.T, -(self.rotation.T @ self.position))

    def matrix(self) -> sp.ImmutableMatrix:
        """The 4 × 4 homogeneous form of a pose in SymPy."""
        return self.rotation.row_join(self.position).col_join(sp.ImmutableMatrix([[0, 0, 0, 1]]))


IDENTITY: Pose = Pose()


def point_inertia(mass: sp.Expr, point: sp.ImmutableMatrix) -> sp.ImmutableMatrix:
    """The inertia about the origin of a mass at a point: m (pᵀp 1 − p pᵀ)."""
    return mass * (point.dot(point) * EYE3 - point * point.T)


@dataclass(frozen=True)
class Part:
    """One rigid piece of a body: its mass, its centre of mass, and its inertia about that centre.

    A `payload` is the piece that the caller added to the model.
    """

    mass: sp.Expr = sp.S.Zero
    com: sp.ImmutableMatrix = ZERO3
    inertia: sp.ImmutableMatrix = 0 * EYE3
    payload: bool = field(default=False, compare=False)

    def moved(self, pose: Pose) -> "Part":
        """The same piece, described in the frame in which its own frame has `pose`."""
        return replace(self, com=pose.apply(self.com), inertia=pose.rotation * self.inertia * pose.rotation.T)
