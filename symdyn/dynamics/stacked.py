"""The stacked matrices of the closed form (*Modern Robotics*, section 8.4), written out in SymPy."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.display import shown


class Stacked:
    """A, G, W, L, [ad_V] and [ad_Aθ̇], with one block row a link and frames at the centres of mass.

    M = Aᵀ Lᵀ G L A, c = −Aᵀ Lᵀ (G L [ad_Aθ̇] W + [ad_V]ᵀ G) L A θ̇ and g = Aᵀ Lᵀ G L V̇_base.
    These are on the tree's joint values θ, and without rotors.
    """

    def __init__(self, form: ClosedForm) -> None:
        self._form, self._links = form, form.links

    def _assemble(self, blocks: Mapping[tuple[int, int], Matrix], columns: int | None = None) -> sp.ImmutableMatrix:
        """Blocks of 6 × 6 in a square, or of 6 × 1 in so many columns."""
        height, width = 6 * len(self._links), 1 if columns else 6
        matrix = sp.zeros(height, columns or height)
        for (i, j), block in blocks.items():
            matrix[6 * i, width * j] = block.tidy()
        return shown(self._form.robot, matrix)

    def _diagonal(self, blocks: Sequence[Matrix]) -> sp.ImmutableMatrix:
        return self._assemble({(i, i): block for i, block in enumerate(blocks)})

    @cached_property
    def A(self) -> sp.ImmutableMatrix:
        """The screw axes, 6n × n."""
        return self._assemble({(link.index, link.coordinate): link.A for link in self._links}, self._form.n)

    @cached_property
    def G(self) -> sp.ImmutableMatrix:
        """The spatial inertias, block diagonal."""
        return self._diagonal([link.G for link in self._links])

    @cached_property
    def W(self) -> sp.ImmutableMatrix:
        """Ad(T_{i,parent}) in block (i, parent)."""
        return self._assemble({(link.index, link.parent.index): link.Ad for link in self._links if link.parent})

    @cached_property
    def L(self) -> sp.ImmutableMatrix:
        """(1 − W)⁻¹, with Ad(T_{ij}) in block (i, j)."""
        return self._assemble(self._form.L_blocks)

    @cached_property
    def ad_V(self) -> sp.ImmutableMatrix:
        """ad(V_i), block diagonal."""
        with self._form.ring.budget():
            return self._diagonal(self._form.ad_V)

    @cached_property
    def ad_Aqd(self) -> sp.ImmutableMatrix:
        """ad(A_i θ̇_i), block diagonal."""
        return self._diagonal(self._form.ad_Aqd)

    @cached_property
    def Vdot_base(self) -> sp.ImmutableMatrix:
        """The base's acceleration (0, −gravity), in the frame of each link that hangs from the base."""
        return self._assemble({(i, 0): block for i, block in enumerate(self._form.Vdot_base)}, 1)
