"""q̈ from the torques, for robots small enough that an inverse can be written down (*Modern Robotics*, 8.5 and 8.7)."""

from collections.abc import Sequence
from contextlib import suppress

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.ring import Poly
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.links import ring_for
from symdyn.errors import NotApplicableError, SingularMassError, TooLargeError
from symdyn.model.robot import Robot

_MOST_TERMS = 5_000
_MULTIPLIED_OUT = 300  # operations
_WORTH_TIDYING = 1_000  # terms; more of them tidy slowly, to about an operation each


def in_one_ring(robot: Robot, *matrices: sp.MatrixBase) -> list[Matrix]:
    ring = ring_for(robot, [entry for matrix in matrices for entry in matrix], across_branches=robot.tree is not robot)
    return [Matrix.of(ring, matrix) for matrix in matrices]


def shortest(robot: Robot, entry: sp.Expr, most: int = 3000) -> sp.Expr:
    """An expression as it is, or multiplied out, or over one denominator. Past `most` operations it is left alone."""
    forms, size = [entry], sp.count_ops(entry)
    if 0 < size <= most:
        ring = ring_for(robot, [entry], across_branches=True)
        with suppress(TooLargeError):
            numerator, denominators = ring.clear_denominators(poly := ring.convert(entry))
            if min(len(poly), len(numerator)) <= max(size, _WORTH_TIDYING):
                forms += [ring.tidy(poly), ring.quotient(numerator, denominators)]
    return min(reversed(forms), key=sp.count_ops)


def independent_constraints(robot: Robot, A: Matrix) -> list[int]:
    """The rows of A that the earlier ones do not imply at every pose."""
    rows = A.pivots()[0]
    if len(rows) == robot.n and all(constraint.holonomic for constraint in robot.constraints) and not robot.t:
        raise NotApplicableError(
            "the constraints leave no freedom unless some of their rows are redundant where they hold",
            hint="The code from `symdyn generate` or symdyn.lambdify finds such rows at each pose.",
        )
    return rows


def adjugate(matrix: Matrix, name: str) -> tuple[Matrix, Poly]:
    """The adjugate and the determinant, where they are short enough to be of use."""
    try:
        cofactors, determinant = matrix.adjugate()
        if cofactors.size() + len(determinant) <= _MOST_TERMS:
            return cofactors, determinant
    except TooLargeError:
        pass
    raise TooLargeError(
        f"the inverse of {name} is too large to write down",
        hint="The code from `symdyn generate` or symdyn.lambdify solves for it numerically, at any size.",
    )


def checked_inverse(matrix: Matrix, joints: Sequence[str]) -> tuple[Matrix, Poly]:
    """The adjugate and determinant of M or the KKT matrix. If it is singular, the error names the joint at fault."""
    cofactors, determinant = adjugate(matrix, "M")
    if not matrix.ring.is_zero(determinant):
        return cofactors, determinant
    independent = matrix.T.take(reversed(range(len(joints)))).pivots()[0]  # the outer joints first
    raise SingularMassError(next(joint for k, joint in enumerate(reversed(joints)) if k not in independent))


class KKTSolver:
    """The solution of M q̈ + Aᵀ λ = net and A q̈ + drift = 0, over those `rows` of A that are independent.

    `cofactors` / `determinant` inverts the KKT matrix [[M, Aᵀ], [A, 0]], in the closed form's ring if that holds A.
    """

    def __init__(self, form: ClosedForm) -> None:
        robot = self._robot = form.robot
        self._forces, self._n = form.forces, robot.n
        try:
            A = Matrix.of(form.ring, self._forces.A)
        except KeyError:
            form = ClosedForm(robot, self._forces.A.flat())
            A = Matrix.of(form.ring, self._forces.A)
        self._A, self.rows = A, independent_constraints(robot, A)
        A, corner = A.take(self.rows), Matrix.zeros(form.ring, len(self.rows), len(self.rows))
        kkt = Matrix.blocks([[form.M, A.T], [A, corner]]) if self.rows else form.M
        self.cofactors, self.determinant = checked_inverse(kkt, robot.joints)

    def _solved(self, unknowns: range, net: sp.MatrixBase) -> sp.ImmutableMatrix:
        """Each entry over one denominator, with the entries of `net` kept whole unless constraints make them cancel."""
        known = [*net, *(-self._forces.drift[row] for row in self.rows)]
        used = [k for k, entry in enumerate(known) if entry != 0] or [0]
        inverse = self.cofactors.take(unknowns, used).over((self.determinant, 1))
        entries = (sp.Add(*(weight * known[k] for weight, k in zip(row, used))) for row in inverse.tolist())
        whole = [_over_shared_denominator(entry) for entry in entries]
        return sp.ImmutableMatrix([shortest(self._robot, x, _MULTIPLIED_OUT) if self.rows else x for x in whole])

    def accelerations(self, net: sp.MatrixBase) -> sp.ImmutableMatrix:
        return self._solved(range(self._n), net)

    def multipliers(self, net: sp.MatrixBase) -> sp.ImmutableMatrix:
        """λ. Where rows are redundant it is the least one, which lies in the span of A's columns."""
        if not self.rows:
            return sp.ImmutableMatrix.zeros(self._forces.A.rows, 1)
        some = self._solved(range(self._n, self._n + len(self.rows)), net)
        if len(self.rows) == self._forces.A.rows:
            return some
        inverse, scale = self._A.T.pseudoinverse()
        least = (inverse @ self._A.take(self.rows).T).over((scale, 1)) * some
        return least.applyfunc(lambda entry: shortest(self._robot, entry, _MULTIPLIED_OUT))


def _over_shared_denominator(total: sp.Expr) -> sp.Expr:
    terms = [term.as_powers_dict() for term in sp.Add.make_args(total)]
    lowest = {base: min(term.get(base, 0) for term in terms) for term in terms for base in term if not base.is_number}
    shared = sp.Mul(*(base**power for base, power in lowest.items() if power < 0))
    return sp.Add(*(term / shared for term in sp.Add.make_args(total))) * shared
