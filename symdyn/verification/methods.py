"""Showing that independent ways to the equations agree. NumPy is imported only for the checks on numbers."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from math import inf

from symdyn.dynamics.equations import Equations, closed_form_of, derive
from symdyn.errors import TooLargeError
from symdyn.model.robot import Robot
from symdyn.verification import exact
from symdyn.verification.findings import Check, Report

QUICK_TERMS = 15_000
"""Up to this size of M, c and g, checking the expressions takes a few seconds at most."""

_MOST_TERMS = 300_000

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
    checks: list[Check] = []
    skipped: list[str] = []
    with stage("Multiplying out the closed form"):
        obstacle = _obstacle(eq, most_terms)
    steps: dict[str, Callable[[], Check | None]] = {}
    if obstacle:
        skipped.append(f"The checks on expressions: {obstacle}")
    else:
        steps["the closed form with Newton-Euler"] = partial(exact.against_newton_euler, eq)
        steps["the closed form with Lagrange"] = partial(exact.against_lagrange, eq)
        steps["the closed form with the simplified results"] = partial(exact.against_printed, eq)
    if numeric:
        from symdyn.verification.numeric import expressions_against_reference, module_against_reference
        from symdyn.verification.samples import samples

        if not (cases := samples(eq.robot, seed)):
            skipped.append("The checks on numbers: no state was found at which the model is real")
        if cases and not obstacle:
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


def _obstacle(eq: Equations, most_terms: int) -> str | None:
    terms = closed_form_of(eq).size(most_terms)
    if terms == inf:
        return "the expanded equations are too large"
    further = "; `symdyn verify` goes further" if most_terms < _MOST_TERMS else ""
    return f"M, c and g have more than {most_terms:,} terms{further}" if terms > most_terms else None
