"""The closed form: M, c and g as products of the stacked A, G, W, L, [ad_V] and [ad_Aθ̇].

    M = Aᵀ Lᵀ G L A
    c = −Aᵀ Lᵀ (G L [ad_Aθ̇] W + [ad_V]ᵀ G) L A θ̇
    g = Aᵀ Lᵀ G L V̇_base

It follows *Modern Robotics*, section 8.4. `Stacked` writes the matrices out in SymPy, and `ClosedForm` multiplies them
in the exact ring. There a stacked vector is a list of 6 × 1 blocks. Products are taken block by block, and
L = (1 − W)⁻¹ is applied by substitution, so no 6n × 6n matrix is formed on the way to a result.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from math import inf

import sympy as sp

from symdyn.algebra.matrix import ANGULAR, LINEAR, Ad, Matrix, ad, orientation, skew, stack
from symdyn.algebra.ring import Poly
from symdyn.dynamics.arguments import chosen_frame
from symdyn.dynamics.display import shown
from symdyn.dynamics.forces import Forces
from symdyn.dynamics.lagrange import Lagrange
from symdyn.dynamics.links import Link, Linkage
from symdyn.errors import NotApplicableError, TooLargeError
from symdyn.model.robot import BASE

Stack = list[Matrix]


def _diagonal(blocks: Sequence[Matrix], x: Stack) -> Stack:
    return [block @ part for block, part in zip(blocks, x)]


class ClosedForm(Linkage):
    """A robot's dynamics in normal form, from which the tidied results, the documents and the checks are made.

    The stacked matrices act on the tree's joint values θ, and the change to the user's coordinates q comes last.
    Each quantity is computed on first use, and raises TooLargeError if its expansion would not fit.
    """

    @cached_property
    def M(self) -> Matrix:
        """Φᵀ M_θ Φ, and the share of any further kinetic energy."""
        with self.ring.budget():
            return self.map.generalised(self.map.by_coordinates(self._tree_mass)) + self.further[1]

    @cached_property
    def _tree_mass(self) -> Matrix:
        """M_θ = Aᵀ Lᵀ G L A, plus the rotors' share."""
        with self.ring.budget():
            return Matrix.blocks([[self.AT(self.LT(self.G(column))) for column in self.LA]]) + self.rotor_inertia

    @cached_property
    def c(self) -> Matrix:
        """Φᵀ (c_θ + M_θ a), where c_θ = −Aᵀ Lᵀ (G L [ad_Aθ̇] W + [ad_V]ᵀ G) L A θ̇, plus the rotors' share."""
        with self.ring.budget():
            gyroscopic = _diagonal([block.T for block in self.ad_V], self.G(self.V))
            torques = self.AT(self.LT([a - b for a, b in zip(self.G(self.Vdot_bias), gyroscopic)])) + self.rotor_bias
            if self.robot.coordinate_map and self.map.a:
                torques += self._tree_mass @ self.map.a
            return self.map.generalised(torques) + self.further[2]

    @cached_property
    def g(self) -> Matrix:
        """Φᵀ Aᵀ Lᵀ G L V̇_base."""
        with self.ring.budget():
            return self.map.generalised(self.AT(self.LT(self.G(self.L(self.Vdot_base)))))

    # The stacked matrices, as operators

    def A(self, rates: Matrix) -> Stack:
        return [link.A * rates[link.coordinate, 0] for link in self.links]

    def AT(self, x: Stack) -> Matrix:
        torques = [self.ring.zero] * self.robot.tree.n
        for link, wrench in zip(self.links, x):
            torques[link.coordinate] += self.ring.dot(link.A.flat, wrench.flat)
        return Matrix.column(self.ring, torques)

    def G(self, x: Stack) -> Stack:
        return _diagonal([link.G for link in self.links], x)

    def W(self, x: Stack) -> Stack:
        return [link.Ad @ x[link.parent.index] if link.parent else Matrix.zeros(self.ring, 6) for link in self.links]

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
        unit = Matrix.eye(self.ring, self.robot.tree.n)
        return [self.L(self.A(unit.take([k]).T)) for k in range(self.robot.tree.n)]

    def body_jacobian(self, body: int) -> Matrix:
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
    def Vdot_base(self) -> Stack:
        return [Matrix.zeros(self.ring, 6) if link.parent else link.Ad @ self.Vdot_0 for link in self.links]

    @cached_property
    def Vdot_bias(self) -> Stack:
        """−L [ad_Aθ̇] W V: the accelerations at θ̈ = 0 and without gravity."""
        return self.L([-block for block in _diagonal(self.ad_Aqd, self.W(self.V))])

    # Geared rotors (section 8.9.2). One has the inertia I about its axis z alone, and spins at s = w θ̇. The row w
    # holds its gear ratio and, if it is coupled, zᵀ J, where J θ̇ is the ω of the link that carries it.

    def rotors(self) -> Iterator[tuple[Link, Poly, Matrix, Matrix | None]]:
        """Each rotor's link, I, w and, if it is coupled to a moving carrier, J in that link's axes."""
        for link in (link for link in self.links if link.body.joint.rotor.inertia != 0):
            inertia, ratio = link.rotor
            row = Matrix.eye(self.ring, self.robot.tree.n).take([link.coordinate]) * ratio
            if link.parent and link.body.joint.rotor.coupled:
                carrier = link.T.rotation @ self.body_jacobian(link.parent.index).take(ANGULAR)
                yield link, inertia, row + link.axis.T @ carrier, carrier
            else:
                yield link, inertia, row, None

    @cached_property
    def rotor_inertia(self) -> Matrix:
        """Σ I wᵀ w: the rotors' share of M_θ. For rotors that are not coupled it is diagonal."""
        shares = (row.T @ row * inertia for _, inertia, row, _ in self.rotors())
        return sum(shares, Matrix.zeros(self.ring, self.robot.tree.n, self.robot.tree.n))

    @cached_property
    def rotor_bias(self) -> Matrix:
        """Σ I (wᵀ ṡ + s Jᵀ (ω × z)) at θ̈ = 0: the coupled rotors' share of c_θ."""
        total, rates = Matrix.zeros(self.ring, self.robot.tree.n), self.map.rates
        for link, inertia, row, carrier in self.rotors():
            if link.parent and carrier is not None:
                spin_up = link.axis.T @ (link.T.rotation @ self.Vdot_bias[link.parent.index].take(ANGULAR))
                total += (row.T @ spin_up + carrier.T @ (skew(carrier @ rates) @ link.axis @ (row @ rates))) * inertia
        return total

    # What follows from M, c and g

    def size(self, most: float = inf) -> float:
        """The number of terms in M, c and g, or inf if they do not fit. Past `most`, it is just some larger number."""
        terms = 0
        try:
            with self.ring.only_if_short(most):
                for name in ("g", "M", "c"):  # the shortest first
                    terms += getattr(self, name).size() if terms <= most else 0
        except TooLargeError:
            return inf
        return terms

    @cached_property
    def rigid_torques(self) -> Matrix:
        """M q̈ + c + g: all of τ that is not a force element's."""
        return self.M @ self.qdd + self.c + self.g

    @cached_property
    def c_rest(self) -> Matrix:
        """What prescribed motion, or a kinetic energy that holds no rate, leaves of c at q̇ = 0."""
        return Matrix.zeros(self.ring, self.robot.n) if self.robot.natural else self.at_rest(self.c)

    @cached_property
    def C(self) -> Matrix:
        """The matrix of Christoffel symbols, for which c = C q̇ + c_rest. If natural, it is ½ ∂c/∂q̇."""
        partials = self.c.jacobian(self.robot.qd)
        return (partials if self.robot.natural else partials + self.at_rest(partials)).map(lambda entry: entry / 2)

    @cached_property
    def Mdot(self) -> Matrix:
        return self.time_derivative(self.M) if self.robot.t else self.C + self.C.T

    @cached_property
    def centripetal(self) -> Matrix:
        """The terms of c in the square of one rate; the rest of C q̇ are its Coriolis terms."""
        total = Matrix.zeros(self.ring, self.robot.n)
        for j, (symbol, rate) in enumerate(zip(self.robot.qd, self.qd.flat)):
            total += self.C.take(range(self.robot.n), [j]).derivative(symbol) * (rate * rate)
        return total

    @cached_property
    def K(self) -> Matrix:
        """The kinetic energy, 1 × 1. That of prescribed motion is in it."""
        return (self.map.rates.T @ (self._tree_mass @ self.map.rates)).map(lambda entry: entry / 2) + self.further[0]

    @cached_property
    def P(self) -> Matrix:
        """The potential energy of gravity, 1 × 1."""
        return Lagrange(self).P

    def center_of_mass(self) -> sp.ImmutableMatrix:
        return self.first_moment().over((self._mass(), 1))

    def momentum(self) -> sp.ImmutableMatrix:
        """Angular, about the centre of mass, and then linear, in the base's axes. Coupled rotors' spin is in it."""
        mass, total, momenta = self._mass(), Matrix.zeros(self.ring, 6), self.G(self.V)
        with self.ring.budget():
            for link, inertia, row, _ in self.rotors():
                if link.body.joint.rotor.coupled:
                    spin = link.axis @ (row @ self.map.rates) * inertia
                    momenta[link.index] += stack(spin, Matrix.zeros(self.ring, 3))
            for link, own in zip(self.links, momenta):
                total += Ad(link.pose.inverse()).T @ own
            angular, linear = total.take(ANGULAR), total.take(LINEAR)
            return (angular * mass - skew(self.first_moment()) @ linear).over((mass, 1)).col_join(linear.tidy())

    def _mass(self) -> Poly:
        if not self.robot.has_mass:
            raise NotApplicableError("there is no centre of mass, since the model has no moving link with mass")
        return self.ring.convert(sp.Add(*(part.mass for part in self.robot.parts)))

    def tree_jacobian(self, frame: str = "tip", link: str | None = None) -> Matrix:
        """By θ̇: in the tip's (or link's) own frame, in the `space` frame, or at the tip with the `base`'s axes."""
        frame, target = chosen_frame(frame), self.robot.frame(link)
        if target.body == BASE:
            return Matrix.zeros(self.ring, 6, self.robot.tree.n)
        with self.ring.budget():
            body = Ad(self.links[target.body].locate(target.pose).inverse()) @ self.body_jacobian(target.body)
            if frame == "tip":
                return body
            pose = self.pose(link)
            return Ad(pose if frame == "space" else orientation(pose)) @ body

    def jacobian(self, frame: str = "tip", link: str | None = None) -> Matrix:
        """The same by q̇."""
        return self.map.by_coordinates(self.tree_jacobian(frame, link))

    @cached_property
    def forces(self) -> Forces:
        """The terms that are no polynomials, such as k and f."""
        return Forces(self.robot)

    @cached_property
    def tree(self) -> "ClosedForm":
        """The same in the symbols of the tree's joint values θ."""
        return ClosedForm(self.robot.tree) if self.robot.coordinate_map else self


class Stacked:
    """A, G, W, L, [ad_V] and [ad_Aθ̇], with one block row a link and frames at the centres of mass.

    Their products give M, c and g on the tree's joint values θ, and without rotors.
    """

    def __init__(self, form: ClosedForm) -> None:
        form.robot.require_links("stacked matrices")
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
        return self._assemble({(link.index, link.coordinate): link.A for link in self._links}, self._form.robot.tree.n)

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
