"""The derivatives of q̈ at one state, as expressions (*Modern Robotics*, sections 8.5 and 8.7).

The equations of motion and of the constraints are K z + r = 0, where z = (q̈, λ) and K is the KKT matrix. So
∂z/∂x = −K⁻¹ (∂K/∂x z + ∂r/∂x).
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.dynamics.display import shown
from symdyn.dynamics.equations import closed_form_of, derive
from symdyn.dynamics.forces import Forces
from symdyn.dynamics.forward import checked_inverse, in_one_ring
from symdyn.errors import ModelError, TooLargeError
from symdyn.model.robot import Robot
from symdyn.model.terms import bias

_MOST_TERMS = 3000

Substitution = Mapping[sp.Symbol, sp.Expr]


class Slopes(NamedTuple):
    """The inputs u, the q̈ that they give, and its derivatives by q, q̇ and u.

    `balanced` says that u and the constraints' forces are all that q̈ = 0 would take.
    """

    u: Any
    qdd: Any
    by_q: Any
    by_qd: Any
    by_u: Any
    balanced: bool


def _check_size(*matrices: Matrix) -> None:
    if sum(matrix.size() for matrix in matrices) > _MOST_TERMS:
        raise TooLargeError(
            "the symbolic linearisation of this robot is too large to write down",
            hint="Without symbolic=True it is found in numbers, at any size.",
        )


def input_matrix(forces: Forces, names: Sequence[str]) -> sp.ImmutableMatrix:
    """B in τ = B u, where u holds the inputs and the joints' torques of these names."""
    robot = forces.robot
    columns = {name: sp.eye(robot.n)[:, k] for k, name in enumerate(robot.joints)}
    columns |= {symbol.name: forces.B[:, k] for k, symbol in enumerate(robot.u)}
    return sp.ImmutableMatrix.hstack(sp.ImmutableMatrix.zeros(robot.n, 0), *map(columns.get, names))


def _holding_inputs(robot: Robot, held: sp.MatrixBase, B: sp.MatrixBase, A: sp.MatrixBase) -> sp.ImmutableMatrix:
    """The least u for which B u comes nearest to `held`, in the directions in which the constraints allow motion."""
    if not B.cols:
        return sp.ImmutableMatrix.zeros(0, 1)
    torques, inputs, rows = in_one_ring(robot, held, B, A)
    if rows:
        inverse, scale = rows.pseudoinverse()
        free = Matrix.eye(rows.ring, robot.n) * scale - inverse @ rows
        torques, inputs = free @ torques, free @ inputs
    inverse, scale = inputs.pseudoinverse()
    _check_size(inverse)
    return (inverse @ torques).over((scale, 1))


def symbolic_slopes(robot: Robot, point: Substitution, B: sp.MatrixBase, u: sp.MatrixBase | None) -> Slopes:
    """At a `point`, which gives q, q̇ and time, under τ = B u. Without `u`, it is what comes nearest to q̈ = 0."""
    eq, n = derive(robot), robot.n
    forces = (form := closed_form_of(eq)).forces
    _check_size(form.M, form.c, form.g)
    held = sp.ImmutableMatrix(bias(robot, lambda term: getattr(eq, term.symbol)))
    if u is None:
        u = _holding_inputs(robot, *(_at(point, matrix) for matrix in (held, B, eq.A)))
    unknown = sp.ImmutableMatrix(B.cols, 1, [sp.Dummy() for _ in range(B.cols)])
    point = {**point, **dict(zip(unknown, u))}
    rows = in_one_ring(robot, _at(point, eq.A))[0].pivots()[0]
    A, rest = eq.A.extract(rows, range(n)), [*(held - B * unknown), *(forces.drift[row] for row in rows)]
    K = sp.Matrix([[eq.M, A.T], [A, sp.zeros(len(rows))]]) if rows else eq.M
    dK = forces.jacobian(K.flat(), robot.q)
    gradients = (forces.jacobian(rest, x).applyfunc(partial(_limit, robot, point)) for x in (robot.q, robot.qd))
    general = [K, sp.Matrix(rest), *gradients]
    general += [B if B.cols else sp.zeros(n, 1), *(dK[:, k].reshape(*K.shape) for k in range(n))]
    kkt, residual, stiffness, damping, inputs, *slopes = in_one_ring(robot, *(_at(point, x) for x in general))

    adjugate, determinant = checked_inverse(kkt, robot.joints)
    own, once = range(n), (determinant, 1)
    z, response = -(adjugate @ residual), adjugate.take(own)  # both times the determinant
    if z:
        _check_size(z)
        by_q, power = response @ (stiffness * determinant + Matrix.blocks([[slope @ z for slope in slopes]])), 2
    else:
        by_q, power = response @ stiffness, 1
    by_qd, by_u = response @ damping, adjugate.take(own, own) @ inputs
    _check_size(by_q, by_qd, by_u)
    balanced = (adjugate.take(own, own) @ residual.take(own)).is_zero()
    by_state = (-by_q).over((determinant, power)), (-by_qd).over(once)
    return Slopes(u, z.take(own).over(once), *by_state, by_u.over(once)[:, : B.cols], balanced)


def _limit(robot: Robot, point: Substitution, slope: sp.Expr) -> sp.Expr:
    """The slope of a drag v |v| is 0 / 0 at rest. It is the limit there, if that is the same from either side."""
    if any(point[v] != 0 for v in robot.qd) or not slope.xreplace(point).has(sp.nan):
        return slope
    creep = sp.Dummy(positive=True)
    sides = ({**point, **{v: side * k * creep for k, v in enumerate(robot.qd, 1)}} for side in (1, -1))
    one, other = (sp.factor_terms(slope.xreplace(side)).xreplace({creep: sp.S.Zero}) for side in sides)
    return one if one == other else sp.nan


def _at(point: Substitution, matrix: sp.MatrixBase) -> sp.ImmutableMatrix:
    found = sp.ImmutableMatrix(matrix).xreplace(point)
    if found.has(sp.nan, sp.zoo, sp.oo):
        raise not_differentiable()
    return found


def not_differentiable() -> ModelError:
    return ModelError(
        "the equations have no finite derivative at this state",
        hint="A spring may be of zero length there, or a `motion` at the end of its range.",
    )


def symbolic_reduced(robot: Robot, point: Substitution, A: sp.MatrixBase) -> tuple[list[int], sp.ImmutableMatrix]:
    """The entries of δx that the constraints leave free, and A in those alone."""
    forces = Forces(robot)
    (slopes,) = in_one_ring(robot, _at(point, forces.jacobian([*forces.h, *forces.rate_rows], (*robot.q, *robot.qd))))
    pivots = slopes.pivots()
    if not (free := [k for k in range(2 * robot.n) if k not in pivots[1]]):
        return free, sp.ImmutableMatrix()
    tangent, denominator = slopes.null_space(pivots)
    left, right = in_one_ring(robot, A[free, :], tangent.T.over((denominator, 1)))
    return free, shown(robot, left @ right)
