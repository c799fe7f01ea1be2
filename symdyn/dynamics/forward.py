"""θ̈ = M⁻¹ (τ − c − g − f − …), for arms small enough that M⁻¹ can be written down."""

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.polynomials import Poly
from symdyn.dynamics.system import System
from symdyn.errors import ModelError, TooLargeError
from symdyn.text.wording import quoted

_MOST_TERMS = 5_000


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


def inverse_mass(system: System) -> tuple[Matrix, Poly]:
    """M⁻¹ as its adjugate and determinant. If it is singular at every pose, the error names the joint to blame."""
    cofactors, determinant = adjugate(system.M, "M")
    if not system.ring.is_zero(determinant):
        return cofactors, determinant
    outer = (range(k, system.robot.n) for k in reversed(range(system.robot.n)))
    joints = next(joints for joints in outer if system.ring.is_zero(system.M.take(joints, joints).adjugate()[1]))
    raise ModelError(
        f"M is singular: joint {quoted(system.robot.joints[joints[0]])} can move without moving any mass",
        hint="Give its link an inertia or a rotor, or lock the joint.",
    )


def solve(system: System, net: sp.MatrixBase) -> sp.ImmutableMatrix:
    """M⁻¹ net, each entry over one denominator, with the entries of `net` kept whole."""
    cofactors, determinant = inverse_mass(system)
    inverse = cofactors.over((determinant, 1))
    entries = (sp.Add(*(weight * torque for weight, torque in zip(row, net))) for row in inverse.tolist())
    return sp.ImmutableMatrix([_over_shared_denominator(entry) for entry in entries])


def _over_shared_denominator(total: sp.Expr) -> sp.Expr:
    terms = [term.as_powers_dict() for term in sp.Add.make_args(total)]
    lowest = {base: min(term.get(base, 0) for term in terms) for term in terms for base in term if not base.is_number}
    shared = sp.Mul(*(base**power for base, power in lowest.items() if power < 0))
    return sp.Add(*(term / shared for term in sp.Add.make_args(total))) * shared
