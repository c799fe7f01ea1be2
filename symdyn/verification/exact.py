"""Checks that are decided on normal forms, and so hold for every state and every value of the parameters."""

from collections.abc import Mapping

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.dynamics.equations import Equations, system_of
from symdyn.dynamics.lagrange import Lagrange
from symdyn.dynamics.newton_euler import newton_euler
from symdyn.dynamics.system import System
from symdyn.verification.findings import Check


def _decide(claim: str, differences: Mapping[str, Matrix]) -> Check:
    wrong = [
        f"{name}[{i + 1}{f',{j + 1}' if len(row) > 1 else ''}]"
        for name, difference in differences.items()
        for i, row in enumerate(difference.rows)
        for j, entry in enumerate(row)
        if not difference.ring.is_zero(entry)
    ]
    more = f" and {len(wrong) - 6} more" if len(wrong) > 6 else ""
    return Check(claim, True, not wrong, f"they differ in {', '.join(wrong[:6])}{more}" if wrong else "")


def against_newton_euler(eq: Equations) -> Check:
    system = system_of(eq)
    difference = newton_euler(system.closed_form.links).tau - system.rigid_torques
    return _decide("The closed form equals the recursive Newton-Euler algorithm exactly", {"tau": difference})


def against_lagrange(eq: Equations) -> Check:
    system = system_of(eq)
    lagrange = Lagrange(system.closed_form.links)
    differences = {name: getattr(system, name) - getattr(lagrange, name) for name in ("M", "c", "C", "g")}
    return _decide("The closed form equals Lagrange's equations exactly", differences)


def against_printed(eq: Equations) -> Check | None:
    """Multiply the collected and factored results out again, unless they hold numbers such as cos 0.3."""
    printed: dict[str, sp.MatrixBase] = {"M": eq.M, "c": eq.c, "g": eq.g}
    if system_of(eq).ring.rounded:
        return None
    system = System(eq.robot, [entry for matrix in printed.values() for entry in matrix.flat()])
    if not system.ring.decides_equality:
        return None
    differences = {name: Matrix.of(system.ring, matrix) - getattr(system, name) for name, matrix in printed.items()}
    return _decide("The simplified M, c and g equal the closed form exactly", differences)
