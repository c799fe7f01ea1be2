"""Checks that are decided on normal forms, and so hold for every state and every value of the parameters.

They need no NumPy.
"""

import contextlib
import math
import random
from collections.abc import Mapping

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.polynomials import Poly, powers, to_terms
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.equations import Equations, closed_form_of
from symdyn.dynamics.lagrange import Lagrange
from symdyn.dynamics.newton_euler import newton_euler
from symdyn.errors import ModelError
from symdyn.model.values import sample_values
from symdyn.text.scalars import approximate
from symdyn.verification.findings import TOLERANCE, Check

_POINTS, _ATTEMPTS = 3, 200


def _unequal(differences: Mapping[str, Matrix]) -> dict[str, Poly]:
    """The entries whose normal form is not zero, by name."""
    return {
        f"{name}[{i + 1}{f',{j + 1}' if len(row) > 1 else ''}]": entry
        for name, difference in differences.items()
        for i, row in enumerate(difference.rows)
        for j, entry in enumerate(row)
        if not difference.ring.is_zero(entry)
    }


def _finding(claim: str, wrong: list[str], *, exact: bool = True, other: str = "") -> Check:
    more = f" and {len(wrong) - 6} more" if len(wrong) > 6 else ""
    return Check(claim, exact, not wrong, f"they differ in {', '.join(wrong[:6])}{more}" if wrong else "", other)


def _compare(system: ClosedForm, other: str, differences: Mapping[str, Matrix]) -> Check:
    """Where generators such as x^(1/3) and x^(2/3) have relations that the ring does not know, numbers decide."""
    unequal = _unequal(differences)
    if not unequal or system.ring.decides_equality or not (points := _points(system)):
        return _finding(f"The closed form equals {other} exactly", list(unequal), other=other)
    wrong = [name for name, poly in unequal.items() if not all(_vanishes(poly, point) for point in points)]
    return _finding(f"The closed form agrees with {other} at random states", wrong, exact=False)


def _points(system: ClosedForm) -> list[list[float]]:
    """The generators' values at a few random states at which they are real."""
    rng, robot = random.Random(0), system.robot
    values, points = sample_values(robot, rng), list[list[float]]()
    for _ in range(_ATTEMPTS):
        size = 2 ** rng.uniform(-6, 2)
        values |= {str(x): rng.uniform(-size / 2, size) for x in (*robot.q, *robot.qd, *robot.qdd, robot.t)}
        with contextlib.suppress(ModelError):
            points.append([approximate(meaning, values) for meaning in system.ring.meanings])
        if len(points) == _POINTS:
            break
    return points


def _vanishes(poly: Poly, point: list[float]) -> bool:
    terms = to_terms(poly, floats=True).items()
    numbers = [number * math.prod(point[place] ** power for place, power in powers(term)) for term, number in terms]
    return abs(math.fsum(numbers)) <= TOLERANCE * math.fsum(map(abs, numbers))


def against_newton_euler(eq: Equations) -> Check:
    system = closed_form_of(eq)
    difference = newton_euler(system).tau - system.rigid_torques
    return _compare(system, "the recursive Newton-Euler algorithm", {"tau": difference})


def against_lagrange(eq: Equations) -> Check:
    system = closed_form_of(eq)
    lagrange = Lagrange(system)
    differences = {name: getattr(system, name) - getattr(lagrange, name) for name in ("M", "c", "C", "g")}
    return _compare(system, "Lagrange's equations", differences)


def against_printed(eq: Equations) -> Check | None:
    """Multiply the collected and factored results out again, unless they hold the like of cos 0.3 or √q."""
    printed: dict[str, sp.MatrixBase] = {"M": eq.M, "c": eq.c, "g": eq.g}
    if closed_form_of(eq).ring.rounded:
        return None
    system = ClosedForm(eq.robot, [entry for matrix in printed.values() for entry in matrix.flat()])
    if not system.ring.decides_equality:
        return None
    differences = {name: Matrix.of(system.ring, matrix) - getattr(system, name) for name, matrix in printed.items()}
    return _finding("The simplified M, c and g equal the closed form exactly", list(_unequal(differences)))
