"""A robot's dynamics in normal form: what the tidied results, the documents and the checks are all made from."""

from collections.abc import Sequence
from functools import cached_property

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.rigid import Transform
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.generators import ring_for
from symdyn.dynamics.joint_terms import rotor_inertia
from symdyn.dynamics.lagrange import Lagrange
from symdyn.dynamics.links import Link, has_polynomial_centre, make_links, transform
from symdyn.dynamics.newton_euler import Recursion, newton_euler
from symdyn.model.robot import BASE, FRAMES, Frame, Robot
from symdyn.text.wording import one_of


class System:
    """Each quantity is worked out on first use, and raises TooLargeError if its expansion would not fit.

    The ring also holds the `extra` expressions.
    """

    def __init__(self, robot: Robot, extra: Sequence[sp.Expr] = ()) -> None:
        self.robot = robot
        self.ring = ring_for(robot, extra)
        self.closed_form = ClosedForm(make_links(robot, self.ring, always_centred=False))
        self.qd = self.closed_form.qd
        self.qdd = Matrix.column(self.ring, map(self.ring.convert, robot.qdd))

    @cached_property
    def centred(self) -> ClosedForm:
        """The closed form with every frame at a centre of mass, as it is shown."""
        if all(map(has_polynomial_centre, self.robot.bodies)):
            return self.closed_form
        return ClosedForm(make_links(self.robot, self.ring, always_centred=True))

    @property
    def links(self) -> Sequence[Link]:
        return self.centred.links

    @cached_property
    def newton_euler(self) -> Recursion:
        return newton_euler(self.links)

    @cached_property
    def lagrange(self) -> Lagrange:
        return Lagrange(self.links)

    @cached_property
    def rotors(self) -> Matrix:
        return rotor_inertia(self.robot, self.ring)

    @cached_property
    def M(self) -> Matrix:
        with self.ring.budget():
            return self.closed_form.mass_matrix() + self.rotors

    @cached_property
    def c(self) -> Matrix:
        with self.ring.budget():
            return self.closed_form.coriolis()

    @cached_property
    def g(self) -> Matrix:
        with self.ring.budget():
            return self.closed_form.gravity()

    @cached_property
    def C(self) -> Matrix:
        """½ ∂c/∂θ̇, the matrix of Christoffel symbols."""
        return Matrix.blocks([[self.c.derivative(rate) for rate in self.robot.qd]]).map(lambda entry: entry / 2)

    @cached_property
    def Mdot(self) -> Matrix:
        return self.C + self.C.T

    @cached_property
    def centripetal(self) -> Matrix:
        """The terms of c in the square of one rate; the rest are its Coriolis terms."""
        total = Matrix.zeros(self.ring, self.robot.n)
        for j, (symbol, rate) in enumerate(zip(self.robot.qd, self.qd.flat)):
            total += self.C.take(range(self.robot.n), [j]).derivative(symbol) * (rate * rate)
        return total

    @cached_property
    def K(self) -> Matrix:
        """The kinetic energy, 1 × 1."""
        return (self.qd.T @ (self.M @ self.qd)).map(lambda entry: entry / 2)

    @cached_property
    def P(self) -> Matrix:
        """The potential energy, 1 × 1."""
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

    def jacobian(self, frame: str = "tip", link: str | None = None) -> Matrix:
        """In the tip's (or link's) own frame, in the `space` frame, or at the tip with the `base`'s axes."""
        one_of("frame", frame, FRAMES)
        target = self.frame(link)
        if target.body == BASE:
            return Matrix.zeros(self.ring, 6, self.robot.n)
        with self.ring.budget():
            columns = Matrix.blocks([[column[target.body] for column in self.closed_form.LA]])
            body = self.closed_form.links[target.body].locate(target.pose).inverse().Ad @ columns
            if frame == "tip":
                return body
            pose = self.pose(link)
            return (pose if frame == "space" else Transform(pose.rotation, Matrix.zeros(self.ring, 3))).Ad @ body

    def time_derivative(self, matrix: Matrix) -> Matrix:
        """d/dt of a function of θ."""
        total = Matrix.zeros(self.ring, *matrix.shape)
        with self.ring.budget():
            for variable, rate in zip(self.robot.q, self.qd.flat):
                total += matrix.derivative(variable) * rate
        return total
