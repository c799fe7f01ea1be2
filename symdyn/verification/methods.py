"""Showing that independent ways to the equations agree."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from symdyn.codegen.generation import generate
from symdyn.dynamics.equations import Equations, derive, system_of
from symdyn.errors import TooLargeError
from symdyn.model.robot import Robot
from symdyn.verification import exact, numeric
from symdyn.verification.findings import Check, Report

QUICK_TERMS = 15_000
"""Up to this size of M, c and g, checking the expressions takes a few seconds at most."""

_MOST_TERMS = 300_000


def verify(robot: Robot, *, seed: int = 0) -> Report:
    """Check that the closed form, Newton-Euler and Lagrange agree exactly, and the code with the numeric reference.

    The result prints as a list of the checks, and is true if none failed. `seed` picks the random states.

    >>> import symdyn
    >>> report = verify(symdyn.load("planar_2r"))
    >>> report.passed, [check.exact for check in report.checks]
    (True, [True, True, True, False, False])
    """
    return run_checks(derive(robot), generate(robot), seed=seed)


def run_checks(
    eq: Equations,
    source: str | None = None,
    *,
    seed: int = 0,
    most_terms: int = _MOST_TERMS,
    stage: Callable[[str], AbstractContextManager[object]] = nullcontext,
) -> Report:
    """The checks on equations of at most `most_terms` terms, and on a NumPy module's `source` if one is given."""
    checks: list[Check] = []
    skipped: list[str] = []
    cases = numeric.samples(eq.robot, seed)
    with stage("Multiplying out the closed form"):
        obstacle = _obstacle(eq, most_terms)
    steps: dict[str, Callable[[], Check | None]] = {}
    if obstacle:
        skipped.append(f"The checks on expressions: {obstacle}")
    else:
        steps["Newton-Euler"] = lambda: exact.against_newton_euler(eq)
        steps["Lagrange"] = lambda: exact.against_lagrange(eq)
        steps["the simplified results"] = lambda: exact.against_printed(eq)
        steps["the numeric reference"] = lambda: numeric.expressions_against_reference(eq, cases)
    for other, step in steps.items():
        try:
            with stage(f"Comparing the closed form with {other}"):
                checks += filter(None, [step()])
        except TooLargeError:
            skipped.append(f"The comparison with {other}: its expansion is too large")
    if source is not None:
        with stage("Checking the module against the numeric reference"):
            checks.append(numeric.module_against_reference(source, cases))
    return Report(tuple(checks), tuple(skipped))


def _obstacle(eq: Equations, most_terms: int) -> str | None:
    try:
        system, terms = system_of(eq), 0
        for name in ("g", "M", "c"):
            terms += getattr(system, name).size()
            if terms > most_terms:
                further = "; `symdyn verify` goes further" if most_terms < _MOST_TERMS else ""
                return f"M, c and g have more than {most_terms:,} terms{further}"
    except TooLargeError:
        return "the expanded equations are too large"
    return None
