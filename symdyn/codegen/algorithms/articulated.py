"""Featherstone's articulated bodies: a solve with the mass matrix in a time that is linear in the number of links."""

from collections.abc import Sequence
from typing import NamedTuple

from symdyn.codegen.algorithms.factorisation import over, thresholds
from symdyn.codegen.algorithms.inertia import Inertia
from symdyn.codegen.algorithms.moves import Moves, Shift, inverse, twist_up, wrench_up
from symdyn.codegen.algorithms.source import Divisor
from symdyn.codegen.algorithms.tree import LinkTree
from symdyn.codegen.algorithms.vectors import Mat, Spatial
from symdyn.codegen.graph.nodes import Scalar
from symdyn.model.robot import BASE


class _Articulated(NamedTuple):
    """The symmetric 6 × 6 inertia [[turning, mixed], [mixedᵀ, sliding]]."""

    turning: Mat
    mixed: Mat
    sliding: Mat

    @staticmethod
    def rigid(inertia: Inertia) -> "_Articulated":
        return _Articulated(inertia.tensor, Mat.skew(inertia.moment), Mat.scalar(inertia.mass))

    def __call__(self, twist: Spatial) -> Spatial:
        w, v = twist.angular, twist.linear
        return Spatial(self.turning(w) + self.mixed(v), self.mixed.T(w) + self.sliding(v))

    def plus(self, other: "_Articulated") -> "_Articulated":
        return _Articulated(*(a + b for a, b in zip(self, other)))

    def less(self, a: Spatial, b: Spatial) -> "_Articulated":
        """Without a bᵀ, for parallel a and b."""
        return _Articulated(
            (self.turning - Mat.outer(a.angular, b.angular)).mirrored(),
            self.mixed - Mat.outer(a.angular, b.linear),
            (self.sliding - Mat.outer(a.linear, b.linear)).mirrored(),
        )

    def up(self, moves: Moves) -> "_Articulated":
        turning, mixed, sliding = self
        for move in reversed(moves):
            if isinstance(move, Shift):
                lever = Mat.skew(move.by)
                shifted = mixed + lever @ sliding
                turning, mixed = (turning + lever @ mixed.T - shifted @ lever).mirrored(), shifted
            else:
                turning, sliding = move.tensor_up(turning).mirrored(), move.tensor_up(sliding).mirrored()
                mixed = move.tensor_up(mixed)
        return _Articulated(turning, mixed, sliding)


class ArticulatedBodies:
    """The inertia that each joint feels when all beyond it are free. No two links may share a coordinate."""

    def __init__(self, tree: LinkTree, q: Sequence[Scalar]) -> None:
        self._mechanism, self._moves = tree, tree.moves(q)
        limits = thresholds(tree, q)
        inertias = [_Articulated.rigid(inertia) for inertia in tree.variants[1].inertias]
        self._screws = [link.screw * link.scale for link in tree.links]
        self._gains: dict[int, Spatial] = {}
        self.divisors: list[Divisor] = []
        for index, link in reversed(list(enumerate(tree.links))):
            momentum = inertias[index](self._screws[index])
            pivot = self._screws[index] @ momentum + link.scale * link.scale * tree.rotors[index]
            self.divisors.append(Divisor(link.coordinate, pivot, limits[link.coordinate]))
            gain = self._gains[index] = momentum * over(tree.graph.one, pivot)
            if link.parent != BASE:
                passed = inertias[index].less(gain, momentum).up(self._moves[index])
                inertias[link.parent] = inertias[link.parent].plus(passed)

    def solve(self, torques: Sequence[Scalar], loads: Sequence[Spatial] | None = None) -> list[Scalar]:
        """M⁻¹ (torques − Σ J_iᵀ load_i), for loads on the links in their own frames."""
        graph, links = self._mechanism.graph, self._mechanism.links
        biases = list(loads or [Spatial.zero(graph)] * len(links))
        spare = {}
        for index, link in reversed(list(enumerate(links))):
            spare[index] = torques[link.coordinate] - self._screws[index] @ biases[index]
            if link.parent != BASE:
                passed = biases[index] + self._gains[index] * spare[index]
                biases[link.parent] += wrench_up(self._moves[index], passed)
        qdd, accelerations = [graph.zero] * len(links), {BASE: Spatial.zero(graph)}
        for index, (link, divisor) in enumerate(zip(links, reversed(self.divisors))):
            inherited = twist_up(inverse(self._moves[index]), accelerations[link.parent])
            own = spare[index] * over(graph.one, divisor.value) - self._gains[index] @ inherited
            qdd[link.coordinate], accelerations[index] = own, inherited + self._screws[index] * own
        return qdd
