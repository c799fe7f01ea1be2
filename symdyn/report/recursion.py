"""Newton-Euler one step at a time, each link's vectors written in the named components of its neighbours'.

Nothing is multiplied out, so the length grows only with the number of links.
"""

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from symdyn.dynamics.links import Link
from symdyn.model.ordering import Rank
from symdyn.model.robot import BASE
from symdyn.report.letters import components
from symdyn.report.writer import Writer

TWIST, ACCELERATION, WRENCH = (r"\omega", "v"), (r"\dot{\omega}", r"\dot{v}"), ("n", "f")


class Acceleration(NamedTuple):
    """The three terms of V̇_i."""

    carried: sp.Matrix
    bias: sp.Matrix
    driven: sp.Matrix


def abbreviated(w: Writer, matrix: sp.Matrix, name: Callable[[int, int], str], rank: Rank) -> sp.Matrix:
    """The matrix with a name in the place of each entry, but for those that are as short as a name."""

    def entry(i: int, j: int) -> sp.Expr:
        value = matrix[i, j]
        return value if value.is_Number or value.is_Symbol or (-value).is_Symbol else w.symbol(name(i, j), rank)

    return sp.Matrix(*matrix.shape, entry)


class NamedRecursion:
    """Gives the vectors of each link. A step that is handed its result as `known` only names the components."""

    def __init__(self, w: Writer) -> None:
        self.w = w
        self._twists = {BASE: sp.zeros(6, 1)}
        self._accelerations = {BASE: sp.Matrix([0, 0, 0, *-w.robot.gravity])}
        self._wrenches: dict[int, sp.Matrix] = {}

    def twist(self, link: Link, known: sp.Matrix | None = None) -> sp.Matrix:
        """V_i = Ad(T_{i,i-1}) V_{i-1} + A_i θ̇_i. Call it for the parent first."""
        V = known
        if V is None:
            V = (
                self.w.shortened(link.Ad) * self._twists[link.body.parent]
                + link.A.tidy() * self.w.joint_motion(link.coordinate, 1)[1]
            )
        self._twists[link.index] = abbreviated(self.w, V, components(TWIST, link.index), Rank.RATE)
        return V

    def named_twist(self, link: Link) -> sp.Matrix:
        return self._twists[link.index]

    def terms(self, link: Link) -> Acceleration:
        """Ad(T_{i,i-1}) V̇_{i-1}, ad(V_i) A_i θ̇_i and A_i θ̈_i. Call `twist` first."""
        A, (rate, push) = link.A.tidy(), (self.w.joint_motion(link.coordinate, dots)[1] for dots in (1, 2))
        (omega, v), (axis, moment) = _halves(self._twists[link.index]), _halves(A)
        bias = omega.cross(axis).col_join(v.cross(axis) + omega.cross(moment)) * rate
        carried = self.w.shortened(link.Ad) * self._accelerations[link.body.parent]
        return Acceleration(carried, bias, A * push)

    def acceleration(self, link: Link, known: sp.Matrix | None = None) -> sp.Matrix:
        """V̇_i, the sum of the three terms."""
        Vdot = sum(self.terms(link), sp.zeros(6, 1)) if known is None else known
        self._accelerations[link.index] = abbreviated(
            self.w, Vdot, components(ACCELERATION, link.index), Rank.ACCELERATION
        )
        return Vdot

    def wrench(self, link: Link, known: sp.Matrix | None = None) -> sp.Matrix:
        """F_i = Σ Ad(T_{k,i})ᵀ F_k + G_i V̇_i − ad(V_i)ᵀ G_i V_i, over the children k. Call it for them first."""
        children = [child for child in self.w.stepping.links if child.parent is link]
        F = sum(map(self._passed_on, children), self._inertial(link)) if known is None else known
        self._wrenches[link.index] = abbreviated(self.w, F, components(WRENCH, link.index), Rank.ACCELERATION)
        return F

    def _inertial(self, link: Link) -> sp.Matrix:
        G = link.G.tidy()
        (omega, v), (alpha, a) = _halves(self._twists[link.index]), _halves(self._accelerations[link.index])
        inertia, moment, linear = G[:3, :3], G[:3, 3:], a + omega.cross(v)  # the moment is m [r], off the centre
        spun = moment.T * alpha + omega.cross(moment.T * omega)
        return (inertia * alpha + gyroscopic(inertia, omega) + moment * linear).col_join(linear * G[3, 3] + spun)

    def _passed_on(self, child: Link) -> sp.Matrix:
        """A child that the document leaves out is known only by the names of its components."""
        names = sp.Matrix([self.w.symbol(components(WRENCH, child.index)(k, 0)) for k in range(6)])
        return self.w.shortened(child.Ad).T * self._wrenches.get(child.index, names)

    def torque(self, link: Link) -> sp.Expr:
        """F_iᵀ A_i."""
        return self._wrenches[link.index].dot(link.A.tidy())


def _halves(vector: sp.Matrix) -> tuple[sp.Matrix, sp.Matrix]:
    return sp.Matrix(vector[:3]), sp.Matrix(vector[3:])


def gyroscopic(inertia: sp.Matrix, w: sp.Matrix) -> sp.Matrix:
    """ω × I ω, collected as in Euler's equations."""
    rows = [
        (inertia[k, k] - inertia[j, j]) * w[j] * w[k]
        + inertia[j, k] * (w[j] ** 2 - w[k] ** 2)
        + (inertia[i, k] * w[j] - inertia[i, j] * w[k]) * w[i]
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1))
    ]
    return sp.Matrix(rows)
