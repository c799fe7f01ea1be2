"""The articulated-body algorithm (ABA): forward dynamics of a tree in a time that is linear in its links."""

from collections.abc import Sequence
from operator import add
from typing import NamedTuple

from symdyn.codegen.algorithms.ldl import divide_by_pivot, pivot_scales
from symdyn.codegen.algorithms.rnea import forward_pass, inertial_wrench
from symdyn.codegen.algorithms.spatial import Mat, Spatial, Transform, Translation
from symdyn.codegen.algorithms.state import Divisor
from symdyn.codegen.algorithms.tree import LinkTree
from symdyn.codegen.graph.nodes import Scalar
from symdyn.model.robot import BASE


class _ArticulatedInertia(NamedTuple):
    """The symmetric 6 × 6 inertia [[angular, coupling], [couplingᵀ, linear]]."""

    angular: Mat
    coupling: Mat
    linear: Mat

    def __call__(self, twist: Spatial) -> Spatial:
        w, v = twist.angular, twist.linear
        return Spatial(self.angular(w) + self.coupling(v), self.coupling.T(w) + self.linear(v))

    def minus_outer(self, a: Spatial, b: Spatial) -> "_ArticulatedInertia":
        """This minus a bᵀ, for parallel a and b."""
        return _ArticulatedInertia(
            (self.angular - Mat.outer(a.angular, b.angular)).mirrored(),
            self.coupling - Mat.outer(a.angular, b.linear),
            (self.linear - Mat.outer(a.linear, b.linear)).mirrored(),
        )

    def transformed(self, transform: Transform) -> "_ArticulatedInertia":
        angular, coupling, linear = self
        for step in reversed(transform):
            if isinstance(step, Translation):
                lever = Mat.skew(step.by)
                shifted = coupling + lever @ linear
                angular, coupling = (angular + lever @ coupling.T - shifted @ lever).mirrored(), shifted
            else:
                angular, linear = step.apply_to_tensor(angular).mirrored(), step.apply_to_tensor(linear).mirrored()
                coupling = step.apply_to_tensor(coupling)
        return _ArticulatedInertia(angular, coupling, linear)


def aba(
    tree: LinkTree, q: Sequence[Scalar], qd: Sequence[Scalar], tau: Sequence[Scalar]
) -> tuple[list[Scalar], list[Divisor]]:
    """The q̈ that solves M q̈ = tau − c − g, and the pivots from the tip in. No two links may share a coordinate."""
    graph, links, transforms, scales = tree.graph, tree.links, tree.transforms(q), pivot_scales(tree, q)
    inertias = [_ArticulatedInertia(I, Mat.skew(h), Mat.scalar(m)) for m, h, I in tree.variants[1].inertias]
    biases = list(map(inertial_wrench, tree.variants[0].inertias, forward_pass(tree, q, qd, [graph.zero] * tree.n)))
    screws = [link.screw * link.scale for link in links]
    gains, free, divisors = {}, {}, []  # U / D and u / D, in Featherstone's symbols
    for index, link in reversed(list(enumerate(links))):
        U = inertias[index](screws[index])
        D = screws[index] @ U + link.scale * link.scale * tree.rotors[index]
        u, reciprocal = tau[link.coordinate] - screws[index] @ biases[index], divide_by_pivot(graph.one, D)
        gains[index], free[index] = U * reciprocal, u * reciprocal
        divisors.append(Divisor(link.coordinate, D, scales[link.coordinate]))
        if link.parent != BASE:
            passed = inertias[index].minus_outer(gains[index], U).transformed(transforms[index])
            inertias[link.parent] = _ArticulatedInertia(*map(add, inertias[link.parent], passed))
            biases[link.parent] += transforms[index].wrench(biases[index] + gains[index] * u)
    qdd, accelerations = [graph.zero] * tree.n, {BASE: Spatial.zero(graph)}
    for index, link in enumerate(links):
        inherited = transforms[index].inverse.twist(accelerations[link.parent])
        qdd[link.coordinate] = free[index] - gains[index] @ inherited
        accelerations[index] = inherited + screws[index] * qdd[link.coordinate]
    return qdd, divisors
