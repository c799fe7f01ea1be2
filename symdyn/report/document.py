"""The worked derivation of a robot's equations of motion, as LaTeX, Markdown or a PDF."""

import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from symdyn.algebra.printer import DIGITS
from symdyn.dynamics.arguments import Rows
from symdyn.dynamics.equations import Equations, closed_form_of, derive
from symdyn.errors import ModelError, ModelWarning, NotApplicableError
from symdyn.files import check_replaceable
from symdyn.model.robot import Robot
from symdyn.report import options
from symdyn.report.notation import find_notation
from symdyn.report.output import Template, form_of, render, write_document
from symdyn.report.prose import sentence
from symdyn.report.results import Results, has_numpy
from symdyn.report.sections import equations, model
from symdyn.report.sections.closed_form import write_closed_form
from symdyn.report.sections.constraints import write_constraints
from symdyn.report.sections.derivatives import write_derivatives, write_forward
from symdyn.report.sections.elements import show_friction, write_elements
from symdyn.report.sections.frames import write_coordinates
from symdyn.report.sections.inputs import write_inputs
from symdyn.report.sections.lagrange import write_lagrange
from symdyn.report.sections.loads import write_forces, write_moving_base
from symdyn.report.sections.newton_euler import write_newton_euler
from symdyn.report.sections.regressor import write_coefficients, write_regressor
from symdyn.report.sections.task_space import write_ellipsoids, write_task_space
from symdyn.report.sections.three_vectors import write_three_vectors
from symdyn.report.variables import variables
from symdyn.report.writer import Writer
from symdyn.verification.findings import Check, Report

_EXTRAS = {
    "forces": write_forces,
    "moving-base": write_moving_base,
    "forward": write_forward,
    "task-space": write_task_space,
    "ellipsoids": write_ellipsoids,
    "regressor": write_regressor,
    "coefficients": write_coefficients,
    "derivatives": write_derivatives,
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
    known: str | Iterable[str] | None = None,
    title: str | None = None,
    author: str | None = None,
    shorthand: bool = False,
    digits: int = DIGITS,
    sketch: bool = True,
    full: bool = False,
    steps: bool = False,
    width: float | None = None,
    verify: bool | Report | None = None,
    template: str | PathLike[str] | None = None,
    file: str | PathLike[str] | None = None,
) -> str:
    r"""The derivation of τ = M θ̈ + c + g for a robot, or for the result of `derive`, as text.

    Args:
        robot: what `load`, `build` or `derive` gave.
        method: "closed-form", "newton-euler" or "lagrange".
        notation: the book whose letters and steps are used: "lynch-park", "spong", "craig", "siciliano" or "tedrake".
        form: a whole LaTeX "document", a "fragment" to \input, or "markdown". By default it suits `file`.
        results_only: leave the model and the derivation out.
        include: further sections, by name, or "all".
        rows, frame: the Jacobian of the sections "task-space" and "ellipsoids".
        at: the pose of the ellipsoids and of the linearisation.
        actuated: the driven joints of the linearisation.
        known: the parameters that the section "coefficients" takes as known.
        title, author: the heading, as plain text.
        shorthand: write c₁₂ and s₁₂ for cosines and sines.
        digits: the significant digits of decimals.
        sketch: draw the robot. Markdown has no sketch.
        full: multiply everything out, however long.
        steps: give M, c and g in named steps, as long ones are anyway.
        width: that of a line, in ems.
        verify: True, False, or a result of `symdyn.verify`. By default the checks run where they are quick.
        template: a Jinja2 file of your own.
        file: where to write the text as well, or to compile it if the name ends in .pdf.

    >>> import symdyn
    >>> text = latex(symdyn.load("planar_2r"), method="newton-euler", shorthand=True)
    >>> r"m_2 L_1 L_2 \mathrm{s}_2 \dot{\theta}_1^2" in text
    True
    """
    method, book = options.choice("method", method, options.METHODS), find_notation(notation)
    path = None if file is None else Path(file)
    form = form_of(path, None if form is None else options.choice("form", form, options.FORMS), template is not None)
    extras = options.extras(include, rows=rows, frame=frame, at=at, actuated=actuated, known=known)
    room = options.line_width(width, "fragment" if template is not None and form == "document" else form)
    layout = None if template is None else Template(Path(template))
    if not isinstance(verify, bool | Report | None):
        raise ModelError("verify must be True, False, None or the result of symdyn.verify")
    options.refuse_both(full=full, steps=steps)
    check_replaceable([path] if path else [])
    eq = robot if isinstance(robot, Equations) else derive(robot)

    results = Results(closed_form_of(eq), full=full)
    w = Writer(
        results,
        book,
        width=room,
        digits=digits,
        shorthand=shorthand,
        markdown=form == "markdown",
        extras=extras.sections,
        steps=steps,
    )
    if results_only:
        equations.write_steps(w)
        equations.write_equation(w)
        w.say(model.variables_sentence(w), model.conventions(w))
        equations.write_results(w)
    else:
        model.write_model(w, sketch=sketch and not w.markdown)
        _write_derivation(w, method)
    verified = equations.write_verified(w, _passed_checks(eq, results, verify))
    for section in extras.sections:
        try:
            _EXTRAS[section](w, extras)
        except NotApplicableError as error:
            w.say(w.text(f"{sentence(error.cause).rstrip('.')}."))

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


def _write_derivation(w: Writer, method: str) -> None:
    write_coordinates(w, may_wait=method != "lagrange")
    if method == "lagrange":
        write_lagrange(w)  # with the springs among its energies
    else:
        recursion = write_three_vectors if w.letters.notation.three_vectors else write_newton_euler
        (write_closed_form if method == "closed-form" else recursion)(w)
        write_elements(w)
    write_inputs(w)
    write_constraints(w)
    equations.write_equation(w)
    if not w.robot.elements:
        show_friction(w)
    equations.write_terms(w)


def _passed_checks(eq: Equations, results: Results, verify: bool | Report | None) -> list[Check]:
    """The checks that were made and held. If any failed, there are none."""
    if verify is False or (verify is None and results.size > _QUICK_TERMS):
        return []
    if not isinstance(verify, Report):
        from symdyn.verification.checks import run_checks

        verify = run_checks(eq, numeric=has_numpy())
    for check in verify.checks:
        if not check.passed:
            warnings.warn(f"a check failed, so the document claims none: {check.claim}", ModelWarning, stacklevel=3)
    return list(verify.checks) if verify.passed else []
