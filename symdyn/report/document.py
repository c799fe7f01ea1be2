"""The worked derivation of a robot's equations of motion, as LaTeX, Markdown or a PDF."""

import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from symdyn.dynamics.equations import Equations, derive, system_of
from symdyn.dynamics.rows import Rows
from symdyn.errors import ModelError, ModelWarning
from symdyn.model.robot import Robot
from symdyn.report import options
from symdyn.report.notation import find_notation
from symdyn.report.output import form_of, write_document
from symdyn.report.rendering import Template, render
from symdyn.report.results import Results
from symdyn.report.sections import (
    derivatives,
    ellipsoids,
    equations,
    forces,
    forward,
    model,
    moving_base,
    regressor,
    summary,
    task_space,
)
from symdyn.report.sections.closed_form import write_closed_form
from symdyn.report.sections.lagrange import write_lagrange
from symdyn.report.sections.newton_euler import write_newton_euler
from symdyn.report.typeset.printer import DIGITS
from symdyn.report.variables import variables
from symdyn.report.writer import Writer
from symdyn.verification.findings import Report
from symdyn.verification.methods import run_checks

_DERIVATIONS = {"closed-form": write_closed_form, "newton-euler": write_newton_euler, "lagrange": write_lagrange}
_EXTRAS = {
    "forces": forces.write_forces,
    "moving-base": moving_base.write_moving_base,
    "forward": forward.write_forward,
    "task-space": task_space.write_task_space,
    "ellipsoids": ellipsoids.write_ellipsoids,
    "regressor": regressor.write_regressor,
    "derivatives": derivatives.write_derivatives,
}
_QUICK_TERMS = 4000  # in M, c and g; up to here the checks take about a second


def latex(
    robot: Robot | Equations,
    *,
    method: str = "closed-form",
    notation: str = "lynch-park",
    form: str | None = None,
    results_only: bool = False,
    include: str | Iterable[str] = (),
    rows: Rows = None,
    frame: str | None = None,
    at: Any = None,
    actuated: Any = None,
    title: str | None = None,
    author: str | None = None,
    shorthand: bool = False,
    digits: int = DIGITS,
    sketch: bool = True,
    full: bool = False,
    width: float | None = None,
    verify: bool | Report | None = None,
    template: str | PathLike[str] | None = None,
    file: str | PathLike[str] | None = None,
) -> str:
    r"""The derivation of τ = M θ̈ + c + g for a robot, or for the result of `derive`, as text.

    `method` is "closed-form", "newton-euler" or "lagrange", and `notation` "lynch-park", "spong", "craig",
    "siciliano" or "tedrake". `form` is a whole LaTeX "document", a "fragment" to \input, or "markdown".
    `include` names further sections. In those, `rows` and `frame` choose the Jacobian, `at` is the pose of the
    ellipsoids and the linearisation, and `actuated` names the driven joints.
    `full` writes out what would be left out for length, and `width` is that of a line, in ems.
    The checks of `symdyn.verify` run where they are quick, unless `verify` is True, False or a report of theirs.
    With `file` the text is also written there, or compiled if the name ends in .pdf.

    >>> import symdyn
    >>> text = latex(symdyn.load("planar_2r"), method="newton-euler", shorthand=True)
    >>> r"m_2 L_1 L_2 \mathrm{s}_2 \dot{\theta}_1^2" in text
    True
    """
    method, book = options.choice("method", method, options.METHODS), find_notation(notation)
    path = None if file is None else Path(file)
    form = form_of(path, None if form is None else options.choice("form", form, options.FORMS), template is not None)
    extras = options.extras(include, rows=rows, frame=frame, at=at, actuated=actuated)
    room = options.line_width(width, "fragment" if template is not None and form == "document" else form)
    layout = None if template is None else Template(Path(template))
    if not isinstance(verify, bool | Report | None):
        raise ModelError("verify must be True, False, None or the result of symdyn.verify")
    eq = robot if isinstance(robot, Equations) else derive(robot)

    results = Results(system_of(eq), full=full)
    w = Writer(
        results,
        book,
        width=room,
        digits=digits,
        shorthand=shorthand,
        markdown=form == "markdown",
        extras=extras.sections,
    )
    if results_only:
        summary.write_equation(w)
        w.say(model.variables_sentence(w), model.conventions(w))
        equations.write_results(w)
        summary.show_friction(w)
    else:
        model.write_model(w, sketch=sketch and not w.markdown)
        _DERIVATIONS[method](w)
        summary.write_equation(w)
        summary.show_friction(w)
        summary.write_terms(w)
    verified = summary.write_verified(w, _passed_checks(eq, results, verify))
    for section in extras.sections:
        _EXTRAS[section](w, extras)

    heading = {
        "title": w.text(f"Equations of motion of {eq.robot.name}" if title is None else str(title)),
        "subtitle": "" if results_only or title is not None else w.text(f"derived {options.METHODS[method]}"),
        "author": w.text("" if author is None else str(author)),
        "verified": verified,
        "method": method,
    }
    text = render(form, w.sections, {**heading, "width": room}, layout, variables(w) if layout else {})
    if path is not None:
        write_document(path, text, None if layout is None else layout.path.parent)
    return text


def _passed_checks(eq: Equations, results: Results, verify: bool | Report | None) -> list[str]:
    """The claims that were checked and held. If any failed, there are none."""
    if verify is None:
        verify = results.size <= _QUICK_TERMS
    if verify is False:
        return []
    report = run_checks(eq) if verify is True else verify
    for check in report.checks:
        if not check.passed:
            warnings.warn(f"a check failed, so the document claims none: {check.claim}", ModelWarning, stacklevel=3)
    return [check.claim for check in report.checks] if report.passed else []
