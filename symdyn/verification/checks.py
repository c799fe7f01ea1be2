"""`verify`, and the checks that are decided on normal forms, which hold for every state and every parameter value.

NumPy is imported only for the checks on numbers.
"""

import contextlib
import math
import random
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.ring import Poly, powers, to_terms
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.equations import Equations, closed_form_of, derive
from symdyn.dynamics.lagrange import Lagrange
from symdyn.dynamics.newton_euler import newton_euler
from symdyn.errors import ModelError, TooLargeError
from symdyn.model.robot import Robot
from symdyn.model.values import sample_values
from symdyn.text.scalars import approximate
from symdyn.verification.findings import TOLERANCE, Check, Report

_POINTS, _ATTEMPTS = 3, 200
QUICK_TERMS = 15_000
"""Up to this size of M, c and g, checking the expressions takes a few seconds at most."""
_MOST_TERMS = 300_000


def _unequal(differences: Mapping[str, Matrix]) -> dict[str, Poly]:
    """The entries whose normal form is not zero, by name."""
    return {
        f"{name}[{i + 1}{f',{j + 1}' if len(row) > 1 else ''}]": entry
        for name, difference in differences.items()
        for i, row in enumerate(difference.rows)
        for j, entry in enumerate(row)
        if not difference.ring.is_zero(entry)
    }


def _exact_check(claim: str, wrong: list[str], *, exact: bool = True, other: str = "") -> Check:
    more = f" and {len(wrong) - 6} more" if len(wrong) > 6 else ""
    return Check(claim, exact, not wrong, f"they differ in {', '.join(wrong[:6])}{more}" if wrong else "", other)


def _compare(form: ClosedForm, other: str, differences: Mapping[str, Matrix]) -> Check:
    """Where generators such as x^(1/3) and x^(2/3) have relations that the ring does not know, numbers decide."""
    unequal = _unequal(differences)
    if not unequal or form.ring.decides_equality or not (points := _points(form)):
        return _exact_check(f"The closed form equals {other} exactly", list(unequal), other=other)
    wrong = [name for name, poly in unequal.items() if not all(_vanishes(poly, point) for point in points)]
    return _exact_check(f"The closed form agrees with {other} at random states", wrong, exact=False)


def _points(form: ClosedForm) -> list[list[float]]:
    """The generators' values at a few random states at which they are real."""
    rng, robot = random.Random(0), form.robot
    values, points = sample_values(robot, rng), list[list[float]]()
    for _ in range(_ATTEMPTS):
        size = 2 ** rng.uniform(-6, 2)
        values |= {str(x): rng.uniform(-size / 2, size) for x in (*robot.q, *robot.qd, *robot.qdd, robot.t)}
        with contextlib.suppress(ModelError):
            points.append([approximate(meaning, values) for meaning in form.ring.meanings])
        if len(points) == _POINTS:
            break
    return points


def _vanishes(poly: Poly, point: list[float]) -> bool:
    terms = to_terms(poly, floats=True).items()
    numbers = [number * math.prod(point[place] ** power for place, power in powers(term)) for term, number in terms]
    return abs(math.fsum(numbers)) <= TOLERANCE * math.fsum(map(abs, numbers))


def against_newton_euler(form: ClosedForm) -> Check:
    return _compare(form, "the recursive Newton-Euler algorithm", {"tau": newton_euler(form).tau - form.rigid_torques})


def against_lagrange(form: ClosedForm) -> Check:
    lagrange = Lagrange(form)
    differences = {name: getattr(form, name) - getattr(lagrange, name) for name in ("M", "c", "C", "g")}
    return _compare(form, "Lagrange's equations", differences)


def against_printed(eq: Equations) -> Check | None:
    """Multiply the collected and factored results out again, unless they hold the like of cos 0.3 or √q."""
    printed: dict[str, sp.MatrixBase] = {"M": eq.M, "c": eq.c, "g": eq.g}
    if closed_form_of(eq).ring.rounded:
        return None
    form = ClosedForm(eq.robot, [entry for matrix in printed.values() for entry in matrix.flat()])
    if not form.ring.decides_equality:
        return None
    differences = {name: Matrix.of(form.ring, matrix) - getattr(form, name) for name, matrix in printed.items()}
    return _exact_check("The simplified M, c and g equal the closed form exactly", list(_unequal(differences)))


Stage = Callable[[str], AbstractContextManager[object]]


def verify(robot: Robot, *, seed: int = 0) -> Report:
    """Check that the closed form, Newton-Euler and Lagrange agree exactly, and the code with the numeric reference.

    The result prints as a list of the checks, and is true if none failed.

    Args:
        robot: from `load` or `build`.
        seed: picks the random states.

    >>> import symdyn
    >>> report = verify(symdyn.load("planar_2r"))
    >>> report.passed, [check.exact for check in report.checks]
    (True, [True, True, True, False, False, False])
    """
    return check_everything(derive(robot), seed)


def check_everything(eq: Equations, seed: int, stage: Stage = nullcontext) -> Report:
    from symdyn.codegen.generation import generate

    with stage("Generating the modules"):
        source, plain = generate(eq.robot), generate(eq.robot, plain=True)
    return run_checks(eq, source, plain=plain, seed=seed, stage=stage)


def run_checks(
    eq: Equations,
    source: str | None = None,
    *,
    plain: str | None = None,
    numeric: bool = True,
    seed: int = 0,
    most_terms: int = _MOST_TERMS,
    stage: Stage = nullcontext,
) -> Report:
    """The checks on equations of at most `most_terms` terms, and on the text of a NumPy module and of a `plain` one.

    Without `numeric`, only those are made that need no NumPy.
    """
    form, checks, skipped = closed_form_of(eq), list[Check](), []
    with stage("Multiplying out the closed form"):
        terms = form.size(most_terms)
    steps: dict[str, Callable[[], Check | None]] = {}
    if terms == math.inf:
        skipped.append("The checks on expressions: the expanded equations are too large")
    elif terms > most_terms:
        further = "; `symdyn verify` goes further" if most_terms < _MOST_TERMS else ""
        skipped.append(f"The checks on expressions: M, c and g have more than {most_terms:,} terms{further}")
    else:
        if eq.robot.bodies:
            steps["the closed form with Newton-Euler"] = partial(against_newton_euler, form)
        steps["the closed form with Lagrange"] = partial(against_lagrange, form)
        steps["the closed form with the simplified results"] = partial(against_printed, eq)
    if numeric:
        from symdyn.verification.numeric import expressions_against_reference, module_against_reference, samples

        if not (cases := samples(eq.robot, seed)):
            skipped.append("The checks on numbers: no state was found at which the model is real")
        if cases and terms <= most_terms:
            steps["the results with the numeric reference"] = partial(expressions_against_reference, eq, cases)
        if cases and source is not None:
            steps["the module with the numeric reference"] = partial(module_against_reference, source, cases)
        if cases and plain is not None:
            steps["the plain module with the reference"] = partial(module_against_reference, plain, cases, plain=True)
    for subject, step in steps.items():
        try:
            with stage(f"Comparing {subject}"):
                checks += filter(None, [step()])
        except TooLargeError:
            skipped.append(f"The comparison of {subject}: its expansion is too large")
    return Report(tuple(checks), tuple(skipped))
