"""A robot's dynamics in normal form: what the tidied results, the documents and the checks are all made from.

The closed form (*Modern Robotics*, section 8.4) works on the tree, and the change to the user's coordinates comes last.
"""

from collections.abc import Sequence
from functools import cached_property

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.rigid import Transform
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.forces import Forces
from symdyn.dynamics.generators import ring_for
from symdyn.dynamics.lagrange import Lagrange
from symdyn.dynamics.links import has_polynomial_centre, make_links, transform
from symdyn.dynamics.rotors import rotor_bias, rotor_inertia
from symdyn.dynamics.rows import chosen_frame
from symdyn.model.robot import BASE, Frame, Robot
from symdyn.text.messages import one_of


class System:
    """Each quantity is worked out on first use, and raises TooLargeError if its expansion would not fit.

    The ring also holds the `extra` expressions. What is no polynomial, such as k and f, is in `forces`.
    """

    def __init__(self, robot: Robot, extra: Sequence[sp.Expr] = ()) -> None:
        self.robot, self.forces = robot, Forces(robot)
        self.ring = ring_for(robot, extra)
        self.closed_form = ClosedForm(make_links(robot, self.ring, always_centred=False))
        self.map = self.closed_form.map
        self.qd, self.qdd, self.time_derivative = self.map.qd, self.map.qdd, self.map.time_derivative

    @cached_property
    def tree(self) -> "System":
        """The same in the symbols of the tree's joint values θ."""
        return System(self.robot.tree) if self.robot.coordinate_map else self

    @cached_property
    def centred(self) -> ClosedForm:
        """The closed form with every frame at a centre of mass, as it is shown."""
        if all(map(has_polynomial_centre, self.robot.bodies)):
            return self.closed_form
        return ClosedForm(make_links(self.robot, self.ring, always_centred=True))

    @cached_property
    def rotors(self) -> Matrix:
        """What the rotors add to the tree's M."""
        return rotor_inertia(self.closed_form)

    @cached_property
    def rotor_bias(self) -> Matrix:
        """What they add to its c."""
        return rotor_bias(self.closed_form)

    @cached_property
    def _tree_mass(self) -> Matrix:
        with self.ring.budget():
            return self.closed_form.mass_matrix() + self.rotors

    @cached_property
    def M(self) -> Matrix:
        """Φᵀ M Φ."""
        with self.ring.budget():
            return self.map.generalised(self.map.by_coordinates(self._tree_mass))

    @cached_property
    def c(self) -> Matrix:
        """Φᵀ (M a + c)."""
        with self.ring.budget():
            torques = self.closed_form.coriolis() + self.rotor_bias
            if self.robot.coordinate_map and self.map.a:
                torques += self._tree_mass @ self.map.a
            return self.map.generalised(torques)

    @cached_property
    def g(self) -> Matrix:
        """Φᵀ g."""
        with self.ring.budget():
            return self.map.generalised(self.closed_form.gravity())

    @cached_property
    def rigid_torques(self) -> Matrix:
        """M q̈ + c + g: all of τ that is not a force element's."""
        return self.M @ self.qdd + self.c + self.g

    def _by_rates(self, column: Matrix) -> Matrix:
        return Matrix.blocks([[column.derivative(rate) for rate in self.robot.qd]])

    def _at_rest(self, matrix: Matrix) -> Matrix:
        rest = {self.ring.places[rate]: 0 for rate in self.robot.qd}
        return matrix.map(lambda entry: entry.subs(rest))

    @cached_property
    def c_rest(self) -> Matrix:
        """What prescribed motion leaves of c at q̇ = 0."""
        return self._at_rest(self.c) if self.robot.t else Matrix.zeros(self.ring, self.robot.n)

    @cached_property
    def C(self) -> Matrix:
        """The matrix of Christoffel symbols, for which c = C q̇ + c_rest. Without time it is ½ ∂c/∂q̇."""
        slopes = self._by_rates(self.c)
        return (slopes + self._at_rest(slopes) if self.robot.t else slopes).map(lambda entry: entry / 2)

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
        return (self.map.rates.T @ (self._tree_mass @ self.map.rates)).map(lambda entry: entry / 2)

    @cached_property
    def P(self) -> Matrix:
        """The potential energy of gravity, 1 × 1."""
        return Lagrange(self.closed_form.links).P

    def frame(self, name: str | None) -> Frame:
        """A link by its name, or the tip."""
        if name is None:
            return self.robot.tip
        known = {frame.name: frame for frame in reversed(self.robot.frames + self.robot.fixed_frames)}
        return known[one_of("link", name, list(reversed(known)))]

    def pose(self, link: str | None = None) -> Transform:
        """The pose of a link, or of the tip, in the base frame."""
        frame = self.frame(link)
        if frame.body == BASE:
            return transform(self.ring, frame.pose)
        carrier = self.closed_form.links[frame.body]
        with self.ring.budget():
            return carrier.pose @ carrier.locate(frame.pose)

    def tree_jacobian(self, frame: str = "tip", link: str | None = None) -> Matrix:
        """By θ̇: in the tip's (or link's) own frame, in the `space` frame, or at the tip with the `base`'s axes."""
        frame, target = chosen_frame(frame), self.frame(link)
        if target.body == BASE:
            return Matrix.zeros(self.ring, 6, self.robot.tree.n)
        with self.ring.budget():
            offset = self.closed_form.links[target.body].locate(target.pose)
            body = offset.inverse().Ad @ self.closed_form.jacobian(target.body)
            if frame == "tip":
                return body
            pose = self.pose(link)
            return (pose if frame == "space" else pose.orientation).Ad @ body

    def jacobian(self, frame: str = "tip", link: str | None = None) -> Matrix:
        """The same by q̇."""
        return self.map.by_coordinates(self.tree_jacobian(frame, link))
