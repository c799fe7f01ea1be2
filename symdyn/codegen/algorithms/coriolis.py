"""The Christoffel matrix (Echeandia and Wensing) and RNEA's derivatives (Singh, Russell and Wensing), from composites.

A composite body is a link with its descendants. Seen from axes that turn at a further rate w, its particles need the
Coriolis forces 2 m w × ṙ, whose sum is the wrench 2 B w. With G its inertia, F the wrench that moves it, S_j the screw
of its joint, and i an ancestor of j:

    C_ij = S_i · (G Ṡ_j + B S_j)                          C_ji = Ṡ_i · G S_j + S_i · Bᵀ S_j
    ∂τ_i/∂q_j = S_i · (G S̈_j + 2 B Ṡ_j + S_j ×* F)       ∂τ_j/∂q_i = S̈_i · G S_j + 2 Ṡ_i · Bᵀ S_j

Each holds in any inertial frame. Those on the left are cheapest in the one in which link j's origin is at rest.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from symdyn.codegen.algorithms.crba import composites, meeting_depths, per_coordinates, powers
from symdyn.codegen.algorithms.rnea import backward_pass, forward_pass, inertial_wrench
from symdyn.codegen.algorithms.spatial import Inertia, Mat, Spatial, Translation, Vec, flat
from symdyn.codegen.algorithms.tree import LinkTree, twists
from symdyn.codegen.graph.differentiation import Rows
from symdyn.codegen.graph.nodes import Scalar, cheapest
from symdyn.model.robot import BASE


class _Composite(NamedTuple):
    """In its link's frame, whose twist is V. p = Σ m ṙ and D = Σ m ṙ rᵀ have the velocities relative to its origin."""

    S: Spatial
    V: Spatial
    G: Inertia
    p: Vec
    D: Mat

    def B(self, w: Vec) -> Spatial:
        """Σ m r × (w × ṙ) = (tr D − D) w, and Σ m w × ṙ."""
        return Spatial(self._moment(w), w.cross(self.p))

    @property
    def _moment(self) -> Mat:
        (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = self.D
        return Mat(((yy + zz, -xy, -xz), (-yx, xx + zz, -yz), (-zx, -zy, xx + yy)))

    @property
    def transposed(self) -> Spatial:
        """Bᵀ S, in the frame in which the base is at rest."""
        relative = self._moment.T(self.S.angular) + self.p.cross(self.S.linear)
        return Spatial(relative + self.V.linear.cross(self.G(self.S).linear), Vec.zero(self.p.x.graph))

    @property
    def turning(self) -> Spatial:
        """Ṡ, with the origin at rest."""
        return Spatial(self.V.angular.cross(self.S.angular), self.V.angular.cross(self.S.linear))


class _Composites:
    """All of a moving tree's composite bodies."""

    def __init__(self, tree: LinkTree, q: Sequence[Scalar], qd: Sequence[Scalar]) -> None:
        self.tree, self.transforms = tree, tree.transforms(q)
        velocities, inertias = twists(tree, self.transforms, qd), composites(tree, self.transforms)
        p = [V.angular.cross(own.moment) for V, own in zip(velocities, tree.inertias)]
        D = [Mat.skew(V.angular) @ own.second_moment for V, own in zip(velocities, tree.inertias)]
        for j, (link, rate) in reversed(list(enumerate(zip(tree.links, tree.per_link(qd))))):
            if link.parent != BASE:
                transform, moved = self.transforms[j], D[j]
                for step in reversed(transform):
                    moved = moved if isinstance(step, Translation) else step.apply_to_tensor(moved)
                origin, momentum = transform.point(Vec.zero(tree.graph)), transform.vector(p[j])
                velocity = velocities[link.parent].angular.cross(origin) + transform.vector(link.screw.linear * rate)
                mass, moment, _ = inertias[j].transformed(transform)
                D[link.parent] += moved + Mat.outer(momentum, origin) + Mat.outer(velocity, moment)
                p[link.parent] += momentum + velocity * mass
        self.each = list(map(_Composite, (link.screw for link in tree.links), velocities, inertias, p, D))

    def matrix(self, meeting: int | None, forces: list[Spatial], on_G: list[Spatial], on_B: list[Spatial]) -> Rows:
        """S_i · forces_j above the diagonal, and on_G_i · G S_j + on_B_i · Bᵀ S_j below it."""
        pair = partial(powers, self.tree, self.transforms, meeting=meeting)
        first, second = pair(on_G, [x.G(x.S) for x in self.each]), pair(on_B, [x.transposed for x in self.each])
        below = {(j, i): first[i, j] + second[i, j] for i, j in first}
        return per_coordinates(self.tree, below | pair([x.S for x in self.each], forces))

    def christoffel(self, meeting: int | None) -> Rows:
        forces = [x.G(x.turning) + x.B(x.S.angular) for x in self.each]
        return self.matrix(meeting, forces, [x.V.cross(x.S) for x in self.each], [x.S for x in self.each])


def christoffel_matrix(tree: LinkTree, q: Sequence[Scalar], qd: Sequence[Scalar]) -> Rows:
    """C, by rows."""
    return cheapest(map(_Composites(tree.variants[0], q, qd).christoffel, meeting_depths(tree)), flat)


def rnea_derivatives(tree: LinkTree, q: Sequence[Scalar], qd: Sequence[Scalar], qdd: Sequence[Scalar]) -> Rows:
    """A row for each entry of M q̈ + c + g: its derivatives by q, and then those by q̇, which are 2 C."""
    tree = tree.variants[0]
    bodies, motions = _Composites(tree, q, qd), forward_pass(tree, q, qd, qdd)
    loads = backward_pass(tree, bodies.transforms, list(map(inertial_wrench, tree.inertias, motions)))
    forces, accelerations, rates = [], [], []
    for j, (body, (_, _, U, a)) in enumerate(zip(bodies.each, motions)):
        S, twice = body.S, body.turning.angular * 2
        relative = Spatial(U(S.angular), a.cross(S.angular) + U(S.linear))  # S̈, with the origin at rest
        forces.append(body.G(relative) + body.B(twice) + S.cross_wrench(loads[j]))
        accelerations.append(Spatial(relative.angular, relative.linear + body.V.linear.cross(twice)))
        rates.append(Spatial(twice, Vec.zero(tree.graph)))

    def build(meeting: int | None) -> Rows:
        rows = zip(bodies.matrix(meeting, forces, accelerations, rates), bodies.christoffel(meeting))
        return [by_q + [2 * entry for entry in C] for by_q, C in rows]

    return cheapest(map(build, meeting_depths(tree)), flat)
