"""The generalised forces of the force elements, the inputs and the constraints, by virtual work.

They follow *Modern Robotics*, sections 8.1 and 8.7: M q̈ + c + g + k + f + Aᵀ λ = B u, and A q̇ + b = 0.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from math import gcd

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.ring import Poly
from symdyn.dynamics.links import Linkage, ring_for
from symdyn.model.geometry import BASE, partial
from symdyn.model.pose import IDENTITY, Pose
from symdyn.model.robot import Robot, expressions_in
from symdyn.text.characters import unique_name

_GAP = sp.Dummy(real=True)


def _along_a_line(quantity: sp.Expr) -> sp.Expr:
    """A distance along a line is |x|, not the root of a square, and it cancels against x or −x.

    The sign stays, since the ends of a spring may pass each other.

    >>> _along_a_line(sp.sympify("k*(sqrt(x**2) - L)*x/sqrt(x**2)"))
    k*(-L*sign(x) + x)
    """
    powers = (x for x in quantity.atoms(sp.Pow) if x.exp.is_Rational and (x.exp < 0 or x.exp.q == 2))
    factors = (factor.as_base_exp() for x in powers for factor in sp.Mul.make_args(x.base if x.exp.q == 2 else x))
    for gap in sp.ordered({base for base, power in factors if power in (2, -1, -2) and not base.is_number}):
        quantity = quantity.xreplace({gap: _GAP, -gap: -_GAP}).xreplace({1 / abs(_GAP): sp.sign(_GAP) / _GAP})
        for stretch in [x for x in quantity.atoms(sp.Add) if abs(_GAP) in x.args]:
            quantity = quantity.subs(stretch * sp.sign(_GAP), _GAP + (stretch - abs(_GAP)) * sp.sign(_GAP))
        quantity = quantity.xreplace({_GAP: gap})
    return quantity


class SymbolicGeometry:
    """The `Geometry` in which springs, inputs and constraints state their laws: poses and rates in q, q̇ and time.

    An entry of a pose is a placeholder for a polynomial of the ring, where it is differentiated and tidied. What the
    user typed stays a SymPy expression, and is never multiplied out.
    """

    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        self._poses = {BASE: IDENTITY}
        self._polys: dict[sp.Symbol, Poly] = {}

    @cached_property
    def _linkage(self) -> Linkage:
        robot = self.robot
        pieces = robot.elements, tuple(entry.actions for entry in robot.inputs), robot.constraints
        return Linkage(robot, ring=ring_for(robot, list(expressions_in(pieces)), across_branches=True))

    def pose(self, body: int) -> Pose:
        if body not in self._poses:
            link = self._linkage.links[body]
            with link.ring.budget():
                pose = link.pose @ link.locate(IDENTITY)
            parts = ([list(map(self._placeholder, row)) for row in x.rows] for x in (pose.rotation, pose.position))
            self._poses[body] = Pose(*map(sp.ImmutableMatrix, parts))
        return self._poses[body]

    def rate(self, quantity: sp.Expr) -> sp.Expr:
        """d/dt, at q̈ = 0."""
        number, quantity = self._collapsed(quantity).as_coeff_Mul()
        if quantity in self._polys:
            rate = self._linkage.time_derivative(Matrix(self._linkage.ring, [[self._polys[quantity]]]))
            return number * self._placeholder(rate[0, 0])
        rates = zip(self.robot.variables, (*self.robot.qd, sp.S.One))
        return sp.Add(*(sp.Mul(number, self._partial(quantity, x), rate) for x, rate in rates))

    def nonzero(self, square: sp.Expr) -> sp.Expr:
        return square

    def gradient(self, quantity: sp.Expr, variables: tuple[sp.Symbol, ...]) -> list[sp.Expr]:
        """The partial derivatives."""
        quantity = self._collapsed(quantity)
        return [self._partial(quantity, variable) for variable in variables]

    def written(self, quantity: sp.Expr) -> sp.Expr:
        """An expression without placeholders, in the shortest form found."""
        quantity = self._collapsed(quantity)
        tidied = {x: self._linkage.ring.tidy(self._polys[x]) for x in self._placeholders(quantity)}
        return _along_a_line(quantity.xreplace(tidied)) if tidied else quantity

    def _placeholders(self, quantity: sp.Expr) -> set[sp.Symbol]:
        return quantity.free_symbols & self._polys.keys()

    def _placeholder(self, poly: Poly) -> sp.Expr:
        """A placeholder for a polynomial. An integer factor stays outside it, where it can cancel."""
        numbers = poly.coeffs()
        if poly.is_constant():
            return sp.Rational(int(numbers[0].p), int(numbers[0].q)) if poly else sp.S.Zero
        whole = gcd(*(int(number.p) if number.q == 1 else 1 for number in numbers))
        symbol = sp.Dummy()
        self._polys[symbol] = poly / whole
        self._linkage.ring.define(symbol, self._polys[symbol])
        return whole * symbol

    def _collapsed(self, quantity: sp.Expr) -> sp.Expr:
        """With one placeholder for each largest part that is a polynomial in placeholders."""
        if quantity.is_Atom or not self._placeholders(quantity):
            return quantity
        try:
            return self._placeholder(self._linkage.ring.convert(quantity))
        except KeyError:
            return quantity.func(*map(self._collapsed, quantity.args))

    def _partial(self, quantity: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        """Each product is put together at once, so that k (q − θ)²/2 gives −k (q − θ), and not k (2θ − 2q)/2."""
        if quantity in self._polys:
            return self._placeholder(self._linkage.ring.derivative(self._polys[quantity], variable))
        if quantity.is_Atom:
            return sp.S.One if quantity == variable else sp.S.Zero
        if quantity.is_Add:
            return sp.Add(*(self._partial(term, variable) for term in quantity.args))
        if not (quantity.is_Mul or (quantity.is_Pow and quantity.exp.is_Rational)):
            inside = (partial(quantity, x) * self._partial(x, variable) for x in self._placeholders(quantity))
            return sp.Add(partial(quantity, variable), *inside)
        factors, terms = sp.Mul.make_args(quantity), []
        for k, factor in enumerate(factors):
            base, power = factor.args if factor.is_Pow and factor.exp.is_Rational else (factor, 1)
            if (inner := self._partial(base, variable)) != 0:
                terms.append(sp.Mul(*factors[:k], power, base ** (power - 1), inner, *factors[k + 1 :]))
        return sp.Add(*terms)


class Forces:
    """SymPy matrices, each computed on first use. Without constraints, h, A and b have no rows."""

    def __init__(self, robot: Robot) -> None:
        self.robot, self.geometry = robot, SymbolicGeometry(robot)

    def _column(self, entries: Iterable[sp.Expr]) -> sp.ImmutableMatrix:
        written = list(map(self.geometry.written, entries))
        return sp.ImmutableMatrix(len(written), 1, written)

    def jacobian(self, entries: Sequence[sp.Expr], variables: tuple[sp.Symbol, ...]) -> sp.ImmutableMatrix:
        """The Jacobian of expressions, a row for each. The derivative of a sign is taken as zero."""
        partials = self._column(part for entry in entries for part in self.geometry.gradient(entry, variables))
        return partials.reshape(len(entries), len(variables))

    def _total(self, shares: Iterable[Iterable[sp.Expr]]) -> sp.ImmutableMatrix:
        """The sum of columns. Each is tidied alone, so that every element's share can still be seen."""
        written = [map(self.geometry.written, share) for share in shares]
        return sp.ImmutableMatrix([sp.Add(*entries) for entries in zip([0] * self.robot.n, *written)])

    @cached_property
    def _energies(self) -> list[sp.Expr]:
        return [element.potential(self.geometry) for element in self.robot.forces if element.stores]

    @cached_property
    def U(self) -> sp.Expr:
        """The energy that the force elements store."""
        return sp.Add(*map(self.geometry.written, self._energies))

    @cached_property
    def k(self) -> sp.ImmutableMatrix:
        """∂U/∂q."""
        return self._total(self.geometry.gradient(energy, self.robot.q) for energy in self._energies)

    @cached_property
    def f(self) -> sp.ImmutableMatrix:
        """Σ force × ∂speed/∂q̇."""
        geometry = self.geometry
        resistances = (resistance for element in self.robot.forces for resistance in element.resistances(geometry))
        return self._total(
            [part * force if part != 0 else part for part in geometry.gradient(speed, self.robot.qd)]
            for speed, force in resistances
        )

    @cached_property
    def u(self) -> tuple[sp.Symbol, ...]:
        """The model's inputs, or else tau1, tau2 and so on."""
        robot = self.robot
        taken = {str(symbol) for symbol in (*robot.parameters, *robot.variables)}
        return robot.u or tuple(sp.Symbol(unique_name(f"tau{i + 1}", taken)) for i in range(robot.n))

    @cached_property
    def B(self) -> sp.ImmutableMatrix:
        """Column j is ∂/∂q̇ of the power of one unit of input j."""
        powers = [entry.power(self.geometry) for entry in self.robot.inputs]
        return self.jacobian(powers, self.robot.qd).T if powers else sp.ImmutableMatrix.eye(self.robot.n)

    def _rows(self, *, holonomic: bool) -> list[sp.Expr]:
        constraints = (constraint for constraint in self.robot.constraints if constraint.holonomic == holonomic)
        return [row for constraint in constraints for row in constraint.rows(self.geometry)]

    @cached_property
    def _rate_rows(self) -> list[sp.Expr]:
        return [*map(self.geometry.rate, self._rows(holonomic=True)), *self._rows(holonomic=False)]

    @cached_property
    def h(self) -> sp.ImmutableMatrix:
        return self._column(self._rows(holonomic=True))

    @cached_property
    def rate_rows(self) -> sp.ImmutableMatrix:
        """A q̇ + b."""
        return self._column(self._rate_rows)

    @cached_property
    def A(self) -> sp.ImmutableMatrix:
        return self.jacobian(self._rate_rows, self.robot.qd)

    @cached_property
    def b(self) -> sp.ImmutableMatrix:
        if not self.robot.t and all(constraint.holonomic for constraint in self.robot.constraints):
            return sp.ImmutableMatrix.zeros(len(self._rate_rows), 1)
        return self.rate_rows.xreplace(dict.fromkeys(self.robot.qd, sp.S.Zero))

    @cached_property
    def drift(self) -> sp.ImmutableMatrix:
        """Ȧ q̇ + ḃ, so that A q̈ + drift = 0."""
        return self._column(map(self.geometry.rate, self._rate_rows))
