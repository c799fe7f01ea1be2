"""The `Geometry` against which springs, inputs and constraints state their laws (*Modern Robotics*, section 4.1).

An entry of a pose is a placeholder for a polynomial of the ring, where it is differentiated and tidied. What the user
typed stays a SymPy expression, and is never multiplied out.
"""

from functools import cached_property
from math import gcd

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.polynomials import Poly
from symdyn.dynamics.generators import ring_for
from symdyn.dynamics.links import Link, make_links
from symdyn.model.geometry import BASE, partial
from symdyn.model.pose import IDENTITY, Pose
from symdyn.model.robot import Robot, expressions_in


class SymbolicGeometry:
    """Poses and their rates in q, q̇ and time. `written` gives what is made from them in the robot's own symbols."""

    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        self._poses = {BASE: IDENTITY}
        self._polys: dict[sp.Symbol, Poly] = {}

    @cached_property
    def _links(self) -> list[Link]:
        robot = self.robot
        extra = list(
            expressions_in((robot.elements, tuple(entry.actions for entry in robot.inputs), robot.constraints))
        )
        return make_links(robot, ring_for(robot, extra, across_branches=True), always_centred=False)

    def pose(self, body: int) -> Pose:
        if body not in self._poses:
            link = self._links[body]
            with link.ring.budget():
                pose = link.pose @ link.locate(IDENTITY)
            parts = pose.rotation, pose.position
            self._poses[body] = Pose(*(sp.ImmutableMatrix(*x.shape, list(map(self._held, x.flat))) for x in parts))
        return self._poses[body]

    def rate(self, quantity: sp.Expr) -> sp.Expr:
        """d/dt, at q̈ = 0."""
        number, quantity = self._collapsed(quantity).as_coeff_Mul()
        if quantity in self._polys:
            change = self._links[0].map
            return number * self._held(change.time_derivative(Matrix(change.ring, [[self._polys[quantity]]]))[0, 0])
        rates = dict(zip(self.robot.q, self.robot.qd)) | ({self.robot.t: sp.S.One} if self.robot.t else {})
        return sp.Add(*(sp.Mul(number, self._slope(quantity, x), rate) for x, rate in rates.items()))

    def slopes(self, quantity: sp.Expr, variables: tuple[sp.Symbol, ...]) -> list[sp.Expr]:
        """The partial derivatives."""
        quantity = self._collapsed(quantity)
        return [self._slope(quantity, variable) for variable in variables]

    def written(self, quantity: sp.Expr) -> sp.Expr:
        """An expression without placeholders, in the shortest form found."""
        quantity = self._collapsed(quantity)
        return quantity.xreplace({x: self._links[0].ring.tidy(self._polys[x]) for x in self._placeholders(quantity)})

    def _placeholders(self, quantity: sp.Expr) -> set[sp.Symbol]:
        return quantity.free_symbols & self._polys.keys()

    def _held(self, poly: Poly) -> sp.Expr:
        """A placeholder for a polynomial. A whole factor stays outside it, where it can cancel."""
        numbers = poly.coeffs()
        if poly.is_constant():
            return sp.Rational(int(numbers[0].p), int(numbers[0].q)) if poly else sp.S.Zero
        whole = gcd(*(int(number.p) if number.q == 1 else 1 for number in numbers))
        symbol = sp.Dummy()
        self._polys[symbol] = poly / whole
        self._links[0].ring.define(symbol, self._polys[symbol])
        return whole * symbol

    def _collapsed(self, quantity: sp.Expr) -> sp.Expr:
        """With one placeholder for each largest part that is a polynomial in placeholders."""
        if quantity.is_Atom or not self._placeholders(quantity):
            return quantity
        try:
            return self._held(self._links[0].ring.convert(quantity))
        except KeyError:
            return quantity.func(*map(self._collapsed, quantity.args))

    def _slope(self, quantity: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        """Each product is put together at once, so that k (q − θ)²/2 gives −k (q − θ), and not k (2θ − 2q)/2."""
        if quantity in self._polys:
            return self._held(self._links[0].ring.derivative(self._polys[quantity], variable))
        if quantity.is_Atom:
            return sp.S.One if quantity == variable else sp.S.Zero
        if quantity.is_Add:
            return sp.Add(*(self._slope(term, variable) for term in quantity.args))
        if not (quantity.is_Mul or (quantity.is_Pow and quantity.exp.is_Rational)):
            direct = partial(quantity, variable) if quantity.has_free(variable) else sp.S.Zero
            return sp.Add(
                direct, *(partial(quantity, x) * self._slope(x, variable) for x in self._placeholders(quantity))
            )
        factors, terms = sp.Mul.make_args(quantity), []
        for k, factor in enumerate(factors):
            base, power = factor.args if factor.is_Pow and factor.exp.is_Rational else (factor, 1)
            if (inner := self._slope(base, variable)) != 0:
                terms.append(sp.Mul(*factors[:k], power, base ** (power - 1), inner, *factors[k + 1 :]))
        return sp.Add(*terms)
