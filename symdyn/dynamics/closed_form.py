"""The closed form: M, c and g as products of the stacked A, G, W, L, [ad_V] and [ad_Aθ̇].

It follows *Modern Robotics*, section 8.4, and gives results on the tree's joint values θ.
A stacked vector is a list of 6 × 1 blocks. Products are taken block by block, and L = (1 − W)⁻¹ is applied by
substitution, so no 6n × 6n matrix is formed on the way to a result.
"""

from collections.abc import Sequence
from functools import cached_property

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.rigid import ad, stack
from symdyn.dynamics.links import Link

Stack = list[Matrix]


def _diagonal(blocks: Sequence[Matrix], x: Stack) -> Stack:
    return [block @ part for block, part in zip(blocks, x)]


class ClosedForm:
    """The stacked matrices of a chain or a tree, as operators."""

    def __init__(self, links: Sequence[Link]) -> None:
        self.links, self.robot, self.ring = links, links[0].robot, links[0].ring
        self.map, self.n, self.zero = links[0].map, self.robot.tree.n, Matrix.zeros(self.ring, 6)

    def A(self, rates: Matrix) -> Stack:
        return [link.A * rates[link.coordinate, 0] for link in self.links]

    def AT(self, x: Stack) -> Matrix:
        torques = [self.ring.zero] * self.n
        for link, wrench in zip(self.links, x):
            torques[link.coordinate] += self.ring.dot(link.A.flat, wrench.flat)
        return Matrix.column(self.ring, torques)

    def G(self, x: Stack) -> Stack:
        return _diagonal([link.G for link in self.links], x)

    def W(self, x: Stack) -> Stack:
        return [link.Ad @ x[link.parent.index] if link.parent else self.zero for link in self.links]

    def L(self, x: Stack) -> Stack:
        y = list(x)
        for link in self.links:
            if link.parent:
                y[link.index] += link.Ad @ y[link.parent.index]
        return y

    def LT(self, x: Stack) -> Stack:
        y = list(x)
        for link in reversed(self.links):
            if link.parent:
                y[link.parent.index] += link.Ad.T @ y[link.index]
        return y

    @cached_property
    def LA(self) -> list[Stack]:
        """The columns of L A. Block row i is link i's body Jacobian."""
        unit = Matrix.eye(self.ring, self.n)
        return [self.L(self.A(unit.take([k]).T)) for k in range(self.n)]

    def jacobian(self, body: int) -> Matrix:
        """A link's body Jacobian."""
        return Matrix.blocks([[column[body] for column in self.LA]])

    @cached_property
    def L_blocks(self) -> dict[tuple[int, int], Matrix]:
        """The blocks of L that are not zero, for showing it."""
        blocks = {}
        with self.ring.budget():
            for link in self.links:
                blocks[link.index, link.index] = Matrix.eye(self.ring, 6)
                for j in self.robot.path(link.body.parent):
                    blocks[link.index, j] = link.Ad @ blocks[link.body.parent, j]
        return blocks

    @cached_property
    def V(self) -> Stack:
        return self.L(self.A(self.map.rates))

    @cached_property
    def ad_V(self) -> list[Matrix]:
        return [ad(twist) for twist in self.V]

    @cached_property
    def ad_Aqd(self) -> list[Matrix]:
        return [ad(twist) for twist in self.A(self.map.rates)]

    @cached_property
    def Vdot_0(self) -> Matrix:
        """The acceleration (0, −gravity) that stands in for gravity."""
        return stack(Matrix.zeros(self.ring, 3), -Matrix.of(self.ring, self.robot.gravity))

    @cached_property
    def Vdot_base(self) -> Stack:
        return [self.zero if link.parent else link.Ad @ self.Vdot_0 for link in self.links]

    @cached_property
    def Vdot_bias(self) -> Stack:
        """−L [ad_Aθ̇] W V: the accelerations at θ̈ = 0 and without gravity."""
        return self.L([-block for block in _diagonal(self.ad_Aqd, self.W(self.V))])

    def mass_matrix(self) -> Matrix:
        """Aᵀ Lᵀ G L A."""
        return Matrix.blocks([[self.AT(self.LT(self.G(column))) for column in self.LA]])

    def coriolis(self) -> Matrix:
        """−Aᵀ Lᵀ (G L [ad_Aθ̇] W + [ad_V]ᵀ G) L A θ̇."""
        turning = _diagonal([block.T for block in self.ad_V], self.G(self.V))
        return self.AT(self.LT([a - b for a, b in zip(self.G(self.Vdot_bias), turning)]))

    def gravity(self) -> Matrix:
        """Aᵀ Lᵀ G L V̇_base."""
        return self.AT(self.LT(self.G(self.L(self.Vdot_base))))
