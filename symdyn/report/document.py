"""The worked derivation of a robot's equations of motion, as LaTeX, Markdown or a PDF."""

import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import sympy as sp

from symdyn.algebra.printer import DIGITS
from symdyn.dynamics.arguments import Rows
from symdyn.dynamics.equations import Equations, closed_form_of, derive
from symdyn.errors import ModelError, ModelWarning
from symdyn.files import check_replaceable
from symdyn.model.robot import Robot
from symdyn.report import options
from symdyn.report.displays import Block
from symdyn.report.notation import find_notation
from symdyn.report.rendering import Template, form_of, render, write_document
from symdyn.report.results import MATRICES, Omitted, has_numpy, is_computable
from symdyn.report.sections import equations, model
from symdyn.report.sections.closed_form import write_closed_form
from symdyn.report.sections.constraints import write_constraints, write_inputs
from symdyn.report.sections.elements import show_friction, write_elements
from symdyn.report.sections.frames import write_coordinates
from symdyn.report.sections.lagrange import write_lagrange
from symdyn.report.sections.newton_euler import write_newton_euler
from symdyn.report.sections.three_vectors import write_three_vectors
from symdyn.report.writer import Writer
from symdyn.verification.findings import Check, Report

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

    w = Writer(
        closed_form_of(eq),
        book,
        extras,
        width=room,
        markdown=form == "markdown",
        full=full,
        steps=steps,
        digits=digits,
        shorthand=shorthand,
    )
    if results_only:
        equations.write_steps(w)
        equations.write_equation(w)
        w.say(model.variables_sentence(w), model.conventions(w))
        equations.write_results(w)
    else:
        model.write_model(w, sketch=sketch and not w.markdown)
        _write_derivation(w, method)
    verified = equations.write_verified(w, _passed_checks(eq, verify))
    w.write_extras()

    heading = {
        "title": w.text(f"Equations of motion of {eq.robot.name}" if title is None else str(title)),
        "subtitle": "" if results_only or title is not None else w.text(f"derived {options.METHODS[method]}"),
        "author": w.text("" if author is None else str(author)),
        "verified": verified,
        "method": method,
        "width": room,
    }
    variables, displays = _for_templates(w) if layout else ({}, {})
    text = render(form, w.sections, heading | variables, layout, displays)
    if path is not None:
        write_document(path, text, None if layout is None else layout.path.parent)
    return text


def _write_derivation(w: Writer, method: str) -> None:
    write_coordinates(w, may_wait=method != "lagrange")
    if method == "lagrange":
        write_lagrange(w)  # with the springs among its energies
    else:
        recursion = write_three_vectors if w.notation.three_vectors else write_newton_euler
        (write_closed_form if method == "closed-form" else recursion)(w)
        write_elements(w)
    write_inputs(w)
    write_constraints(w)
    equations.write_equation(w)
    if not w.robot.elements:
        show_friction(w)
    equations.write_terms(w)


def _passed_checks(eq: Equations, verify: bool | Report | None) -> list[Check]:
    """The checks that were made and held. If any failed, there are none."""
    if verify is False or (verify is None and closed_form_of(eq).size(_QUICK_TERMS) > _QUICK_TERMS):
        return []
    if not isinstance(verify, Report):
        from symdyn.verification.checks import run_checks

        verify = run_checks(eq, numeric=has_numpy())
    for check in verify.checks:
        if not check.passed:
            warnings.warn(f"a check failed, so the document claims none: {check.claim}", ModelWarning, stacklevel=3)
    return list(verify.checks) if verify.passed else []


def _for_templates(w: Writer) -> tuple[dict[str, Any], dict[str, list[Block]]]:
    """The further variables of a user's template, and the blocks of each term. A term that is absent is zero."""
    displays, entries = {}, {}
    with w.aside() as displays["steps"]:
        equations.show_definitions(w)
    for key in dict.fromkeys(("M", "c", "C", "g", "f", *w.final.terms)):
        grid = w.final.terms.get(key, sp.zeros(w.robot.n, 1)).tolist()
        if key == "C" and key not in w.final.terms:
            grid = w.grid(w.system.C) if is_computable(w.system) else [[]]
        matrix = equations.named(w, key, grid)
        with w.aside() as displays[key]:
            if grid[0]:
                w.columns(matrix)
            else:
                w.not_written(f"${matrix.name}$ is", "coriolis_matrix")
        rows = [[r"\dots" if isinstance(x, Omitted) else w.printer.text(x) for x in row] for row in matrix.grid if row]
        entries[key] = rows if key in MATRICES else [entry for (entry,) in rows]
    values = w.robot.values
    return {
        "entries": entries,
        "name": w.text(w.robot.name),
        "equation": w.letters.equation(),
        "variables": list(map(w.printer.text, w.robot.q)),
        "warnings": list(map(w.text, w.robot.warnings)),
        "parameters": [
            {
                "symbol": w.printer.text(s),
                "name": w.text(s.name),
                "value": float(values[s.name]) if s.name in values else None,
            }
            for s in w.robot.parameters
        ],
    }, displays
