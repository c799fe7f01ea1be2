"""Rigid placements and mass distributions, with exact SymPy entries."""

from dataclasses import dataclass, field, replace

import sympy as sp

ZERO3 = sp.ImmutableMatrix.zeros(3, 1)
EYE3 = sp.ImmutableMatrix.eye(3)


@dataclass(frozen=True)
class Pose:
    """A frame in another. `rotation` is exactly orthogonal, given sin² + cos² = 1 and (√x)² = x."""

    rotation: sp.ImmutableMatrix = EYE3
    position: sp.ImmutableMatrix = ZERO3

    def __matmul__(self, other: "Pose") -> "Pose":
        return Pose(self.rotation * other.rotation, self.apply(other.position))

    def apply(self, point: sp.ImmutableMatrix) -> sp.ImmutableMatrix:
        """A point of this frame, in the outer frame."""
        return self.rotation * point + self.position

    def inverse(self) -> "Pose":
        return Pose(self.rotation.T, -(self.rotation.T * self.position))

    def matrix(self) -> sp.ImmutableMatrix:
        """The 4 × 4 homogeneous form."""
        return self.rotation.row_join(self.position).col_join(sp.ImmutableMatrix([[0, 0, 0, 1]]))


IDENTITY = Pose()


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
