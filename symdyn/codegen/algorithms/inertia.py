"""The ten inertial parameters of a rigid body, as graph nodes."""

from typing import NamedTuple

from symdyn.codegen.algorithms.moves import Moves, Shift
from symdyn.codegen.algorithms.vectors import Mat, Spatial, Vec
from symdyn.codegen.graph.nodes import Graph, Scalar


class Inertia(NamedTuple):
    """Mass, mass times centre of mass, and the inertia about the frame's origin. The dynamics is linear in them."""

    mass: Scalar
    moment: Vec
    tensor: Mat

    @staticmethod
    def zero(graph: Graph) -> "Inertia":
        return Inertia(graph.zero, Vec.zero(graph), Mat.scalar(graph.zero))

    def plus(self, other: "Inertia") -> "Inertia":
        return Inertia(self.mass + other.mass, self.moment + other.moment, self.tensor + other.tensor)

    def minus(self, other: "Inertia") -> "Inertia":
        return Inertia(self.mass - other.mass, self.moment - other.moment, self.tensor - other.tensor)

    def __call__(self, twist: Spatial) -> Spatial:
        """The momentum G V."""
        w, v = twist.angular, twist.linear
        return Spatial(self.tensor(w) + self.moment.cross(v), v * self.mass + w.cross(self.moment))

    def up(self, moves: Moves) -> "Inertia":
        """The same body, described in the outer frame of the moves."""
        mass, moment, tensor = self
        for move in reversed(moves):
            if isinstance(move, Shift):
                tensor = tensor + spread(move.by, moment + move.by * (mass / 2))
                moment = moment + move.by * mass
            else:
                moment, tensor = move.up(moment), move.tensor_up(tensor).mirrored()
        return Inertia(mass, moment, tensor)

    @property
    def second_moment(self) -> Mat:
        """∫ r rᵀ dm = ½ tr(I) 1 − I."""
        (xx, xy, xz), (_, yy, yz), (_, _, zz) = self.tensor
        x, y, z = (yy - xx + zz) / 2, (xx - yy + zz) / 2, (xx + yy - zz) / 2
        return Mat(((x, -xy, -xz), (-xy, y, -yz), (-xz, -yz, z)))


def spread(a: Vec, b: Vec) -> Mat:
    """−[a][b] − [b][a], by which an inertia grows when a first moment b is shifted by a."""
    x, y, z = (2 * p * r for p, r in zip(a, b))
    xy, xz, yz = (-(a[i] * b[j] + a[j] * b[i]) for i, j in ((0, 1), (0, 2), (1, 2)))
    return Mat(((y + z, xy, xz), (xy, x + z, yz), (xz, yz, x + y)))
