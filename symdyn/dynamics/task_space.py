"""The dynamics at the tip, F = Λ V̇ + η, and the three ellipsoids, as expressions (*Modern Robotics*, section 8.6)."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.ring import Poly
from symdyn.dynamics.arguments import Rows, chosen_frame, chosen_rows, vector
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.display import DISPLAYED_TERMS, latex_of_equations, shown
from symdyn.dynamics.forward import KKTSolver, adjugate
from symdyn.errors import ModelError, NotApplicableError, SingularJacobianError
from symdyn.model.selection import ROW_NAMES
from symdyn.model.terms import bias


class TaskSpace:
    """The dynamics over chosen rows of J, and on any constraints. Each attribute is computed on first use."""

    def __init__(self, form: ClosedForm, rows: Rows, frame: str) -> None:
        self._forces, self._frame, self._rows = form.forces, chosen_frame(frame), chosen_rows(rows)
        self._form = ClosedForm(form.robot, [*self._forces.A, *self._forces.drift]) if form.robot.constraints else form
        self._J = self._form.jacobian(frame).take(self._rows)
        self._shown = partial(shown, form.robot)

    def __repr__(self) -> str:
        return f"<Task space over {', '.join(ROW_NAMES[row] for row in self._rows)}: see .J, .Lambda and .eta>"

    def _repr_latex_(self) -> str | None:
        sides = {}
        with suppress(ModelError):  # the rows may be singular, or the results too large
            for letter, name in (("J", "J"), (r"\Lambda", "Lambda"), (r"\eta", "eta")):
                if name == "J" or self._form.size(DISPLAYED_TERMS // 4) <= DISPLAYED_TERMS // 4:
                    sides[letter] = getattr(self, name)
        return latex_of_equations(sides) if sides else None

    def _inverse(self, matrix: Matrix, name: str) -> tuple[Matrix, Poly]:
        names, n = [ROW_NAMES[row] for row in self._rows], self._form.robot.n
        rows = ", ".join(names)
        hint = 'Choose rows in which the tip can move independently, such as rows=["x", "y"] for a planar arm.'
        if len(names) > n:
            raise SingularJacobianError(f"{len(names)} rows ({rows}) are more than {n} joints can move", hint=hint)
        cofactors, determinant = adjugate(matrix, name)
        if matrix.ring.is_zero(determinant):
            raise SingularJacobianError(f"the rows {rows} of J are singular at every pose", hint=hint)
        return cofactors, determinant

    @cached_property
    def _quotients(self) -> tuple[Matrix, Matrix, Poly, int]:
        """X, Y, d and k for which J⁻ᵀ, or Λ J M⁻¹ on a redundant arm, is X / d, and Λ is Y / d^k.

        With constraints the inverse of the KKT matrix stands for M⁻¹, and X has a column for each multiplier too.
        """
        J, form = self._J, self._form
        with J.ring.budget():
            if len(self._rows) >= form.robot.n and not form.robot.constraints:
                cofactors, determinant = self._inverse(J, "J")
                return cofactors.T, cofactors.T @ (form.M @ cofactors), determinant, 2
            own = range(form.robot.n)
            response = J @ self._solver.cofactors.take(own)
            cofactors, determinant = self._inverse(response.take(columns=own) @ J.T, "J M⁻¹ Jᵀ")
            return cofactors @ response, cofactors * self._solver.determinant, determinant, 1

    @cached_property
    def _solver(self) -> KKTSolver:
        return KKTSolver(self._form)

    def _at_tip(self, torques: sp.MatrixBase) -> sp.ImmutableMatrix:
        """J⁻ᵀ times torques that are no polynomials."""
        if all(entry == 0 for entry in torques):
            return self._shown(sp.zeros(len(self._rows), 1))
        X, _, d, _ = self._quotients
        return self._shown(X.take(columns=range(len(torques))).over((d, 1)) * torques)

    @cached_property
    def J(self) -> sp.ImmutableMatrix:
        return self._shown(self._J)

    @cached_property
    def Jdot(self) -> sp.ImmutableMatrix:
        return self._shown(self._form.time_derivative(self._J))

    @cached_property
    def Lambda(self) -> sp.ImmutableMatrix:
        """Λ = J⁻ᵀ M J⁻¹, or (J M⁻¹ Jᵀ)⁻¹ on a redundant arm. It is also the matrix of the inertia ellipsoid."""
        _, Y, d, k = self._quotients
        return self._shown(Y.over((d, k)))

    @cached_property
    def C_x(self) -> sp.ImmutableMatrix:
        """J⁻ᵀ c − Λ J̇ q̇. The last factor is the tip's acceleration at q̈ = 0, that of prescribed motion included."""
        (X, Y, d, k), form = self._quotients, self._form
        rows = self._solver.rows if form.robot.constraints else []
        with form.ring.budget():
            known = Matrix.column(form.ring, [*form.c.flat, *(form.ring.convert(self._forces.drift[i]) for i in rows)])
            twist = form.tree_jacobian(self._frame).take(self._rows) @ form.map.rates
            numerator = X @ known * form.ring.power(d, k - 1) - Y @ form.time_derivative(twist)
        return self._shown(numerator.over((d, k)))

    @cached_property
    def G_x(self) -> sp.ImmutableMatrix:
        """J⁻ᵀ g."""
        X, _, d, _ = self._quotients
        return self._shown((X.take(columns=range(self._form.robot.n)) @ self._form.g).over((d, 1)))

    @cached_property
    def K_x(self) -> sp.ImmutableMatrix:
        """J⁻ᵀ k."""
        return self._at_tip(self._forces.k)

    @cached_property
    def F_x(self) -> sp.ImmutableMatrix:
        """J⁻ᵀ f."""
        return self._at_tip(self._forces.f)

    @cached_property
    def eta(self) -> sp.ImmutableMatrix:
        """η = C_x + G_x + K_x + F_x."""
        return self._shown(bias(self._form.robot, lambda term: getattr(self, f"{term.symbol.upper()}_x")))

    @property
    def _free_J(self) -> Matrix:
        if self._form.robot.constraints:
            raise NotApplicableError(
                f"the velocity ellipsoid is not written in symbols where {self._form.robot.constraints[0].name} "
                "limits the rates",
                hint="symdyn.ellipsoid gives it in numbers.",
            )
        return self._J

    @cached_property
    def velocity_ellipsoid(self) -> sp.ImmutableMatrix:
        """J Jᵀ. Its eigenvectors are the ellipsoid's axes, and the roots of its eigenvalues the radii."""
        return self._shown(self._free_J @ self._J.T)

    @cached_property
    def manipulability(self) -> sp.Expr:
        """√det(J Jᵀ), which is |det J| for a square J."""
        J = self._free_J
        if len(self._rows) == self._form.robot.n:
            determinant = J.ring.factored(adjugate(J, "J")[1])
            return sp.Abs(determinant, evaluate=bool(determinant.is_number))
        return sp.sqrt(J.ring.factored(adjugate(J @ J.T, "J Jᵀ")[1]))

    def dynamic_ellipsoid(self, weights: Sequence[Any] | None = None) -> sp.ImmutableMatrix:
        """J M⁻¹ W⁻² M⁻ᵀ Jᵀ, the matrix of the tip's accelerations from rest for ‖W τ‖ = 1.

        Args:
            weights: the diagonal of W, with an entry for each of q. By default all are 1.

        >>> import symdyn
        >>> symdyn.derive(symdyn.load("planar_2r")).task_space("y").dynamic_ellipsoid()
        Matrix([[1/(L2**2*m2**2)]])
        """
        robot = self._form.robot
        given = vector(robot, "weights", [1] * robot.n if weights is None else weights, robot.n)
        if not all(given):
            raise ModelError("a torque's weight must not be zero")
        scaled = sp.diag(*(1 / weight for weight in given))
        form, own = ClosedForm(robot, [*scaled, *self._forces.A]), range(robot.n)
        solver = KKTSolver(form)
        with form.ring.budget():
            half = form.jacobian(self._frame).take(self._rows) @ solver.cofactors.take(own, own)
            half = half @ Matrix.of(form.ring, scaled)
            product = half @ half.T
        return self._shown(product.over((solver.determinant, 2)))
