"""Solving with the mass matrix, by M = Lᵀ D L from the leaves of the tree in, which leaves its zeros zero."""

from collections.abc import Sequence

from symdyn.codegen.algorithms.source import Divisor
from symdyn.codegen.algorithms.tree import LinkTree
from symdyn.codegen.graph.nodes import Scalar
from symdyn.model.robot import BASE


class Factors:
    """The factors of M, given by rows, with the coordinates in `order` from the base out and `limits` for their pivots.

    `divisors` are the entries of D, in the order in which they are found.
    """

    def __init__(self, M: Sequence[Sequence[Scalar]], order: Sequence[int], limits: Sequence[Scalar]) -> None:
        self._order = order
        rows = [[M[i][j] for j in self._order[: place + 1]] for place, i in enumerate(self._order)]
        self._lower: list[dict[int, Scalar]] = [{} for _ in rows]
        self.divisors: list[Divisor] = []
        for k, row in reversed(list(enumerate(rows))):
            self.divisors.append(Divisor(self._order[k], row[k], limits[self._order[k]]))
            filled = [i for i in range(k) if row[i]]
            for place, i in enumerate(filled):
                factor = self._lower[k][i] = self._scaled(row[i], row[k], len(filled))
                for j in filled[: place + 1]:
                    rows[i][j] -= factor * row[j]

    def solve(self, torques: Sequence[Scalar]) -> list[Scalar]:
        """M⁻¹ torques."""
        return self.backward(self.divide(self.forward(torques)))

    def forward(self, b: Sequence[Scalar]) -> list[Scalar]:
        """L⁻ᵀ b, with its entries in `order`."""
        y = [b[i] for i in self._order]
        for k in reversed(range(len(y))):
            for i, factor in self._lower[k].items():
                y[i] -= factor * y[k]
        return y

    def divide(self, y: Sequence[Scalar]) -> list[Scalar]:
        """D⁻¹ y."""
        return [self._scaled(x, d.value, len(row)) for x, d, row in zip(y, reversed(self.divisors), self._lower)]

    def backward(self, y: Sequence[Scalar]) -> list[Scalar]:
        """L⁻¹ y, with its entries back in the order of the coordinates."""
        x = list(y)
        for k, row in enumerate(self._lower):
            for i, factor in row.items():
                x[k] -= factor * x[i]
        return [entry for _, entry in sorted(zip(self._order, x))]

    @staticmethod
    def _scaled(value: Scalar, pivot: Scalar, others: int) -> Scalar:
        """value / pivot. A division takes several multiplications' time, so one serves all, if there are others."""
        return value * over(pivot.graph.one, pivot) if others else over(value, pivot)


def over(value: Scalar, pivot: Scalar) -> Scalar:
    """value / pivot. A pivot that is always zero always fails its test, so what it gives does not matter."""
    return value / pivot if pivot else pivot


def thresholds(tree: LinkTree, q: Sequence[Scalar]) -> list[Scalar]:
    """For each coordinate, the size of the inertias that its pivot is summed from."""
    graph, x = tree.graph, tree.per_link(q)
    masses = [inertia.mass for inertia in tree.inertias]
    carried = [graph.zero] * len(masses)  # the size of the inertia of a link's descendants about its origin
    limits = [graph.zero] * tree.n
    for index, link in reversed(list(enumerate(tree.links))):
        size = tree.rotors[index] + masses[index] * link.slide * link.slide
        if link.spins:
            size += tree.magnitudes[index] + carried[index]
        limits[link.coordinate] += link.scale * link.scale * size
        if link.parent != BASE:
            reach = link.shift @ link.shift + link.slide * link.slide * (x[index] * x[index])
            carried[link.parent] += carried[index] + tree.inertias[index].tensor.trace + masses[index] * reach
            masses[link.parent] += masses[index]
    return limits
