"""The worked derivation as LaTeX, Markdown or a PDF: its sections, set by our templates or a user's own."""

import json
import os
import re
import shutil
import subprocess
import tempfile
import traceback
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import sympy as sp
from jinja2 import Environment, FileSystemLoader, StrictUndefined, TemplateSyntaxError, UndefinedError
from jinja2.sandbox import ImmutableSandboxedEnvironment

from symdyn.algebra.printer import DIGITS
from symdyn.dynamics.arguments import Rows
from symdyn.dynamics.equations import Equations, closed_form_of, derive
from symdyn.errors import ModelError, ModelWarning
from symdyn.files import check_replaceable, sealed, unused_name, write_files
from symdyn.installation import TEMPLATES, __version__
from symdyn.model.robot import Robot
from symdyn.report import options
from symdyn.report.displays import Block, Section, Sketch
from symdyn.report.notation import find_notation
from symdyn.report.prose import with_markdown_formulas
from symdyn.report.results import MATRICES, Omitted, has_numpy, is_computable
from symdyn.report.sections import equations, model
from symdyn.report.sections.closed_form import write_closed_form
from symdyn.report.sections.constraints import write_constraints, write_inputs
from symdyn.report.sections.elements import listed, show_friction, write_elements, write_kinetic
from symdyn.report.sections.frames import write_coordinates
from symdyn.report.sections.lagrange import write_lagrange
from symdyn.report.sections.newton_euler import write_newton_euler
from symdyn.report.sections.three_vectors import write_three_vectors
from symdyn.report.terminal import printed_again
from symdyn.report.writer import Writer
from symdyn.text.decoding import read_text
from symdyn.verification.findings import Check, Report

_FILES = {"document": "document.tex.j2", "fragment": "fragment.tex.j2", "markdown": "document.md.j2"}
_PREAMBLE = r"""\usepackage{amsmath}
\usepackage{booktabs}
\usepackage{tikz}
\allowdisplaybreaks
\setlength{\emergencystretch}{3em}"""
_COMMENTS = {"tex": "% {}", "md": "[{}]: #"}  # Markdown shows no definition of a link
_STAMPS = {"tex": "% symdyn options {}\n", "md": "[symdyn options]: # '{}'\n"}
_UNSTAMPED = ("title", "author", "sketch", "verify", "template", "file")  # these options change no formula

# Jinja's own braces and percent signs all mean something in LaTeX.
_SYNTAX: dict[str, Any] = {
    "variable_start_string": "<<", "variable_end_string": ">>",
    "block_start_string": "<%", "block_end_string": "%>",
    "comment_start_string": "<#", "comment_end_string": "#>",
    "trim_blocks": True, "lstrip_blocks": True, "keep_trailing_newline": True, "undefined": StrictUndefined,
}  # fmt: skip
_OURS = Environment(loader=FileSystemLoader(TEMPLATES / "report"), **_SYNTAX)


class Template:
    """A user's template. It is given only text, numbers, lists and mappings, and can read no other file."""

    def __init__(self, path: Path) -> None:
        self.path, source = path, read_text(path)
        if "<<" not in source and "<%" not in source:
            raise ModelError(
                "the template uses no variable", file=path, hint="Write << body >> where the derivation should go."
            )
        try:
            self._template = ImmutableSandboxedEnvironment(**_SYNTAX).from_string(source)
        except TemplateSyntaxError as error:
            raise ModelError(f"the template is malformed: {error.message}", file=path, line=error.lineno) from None
        except (RecursionError, SyntaxError):
            raise ModelError("the template is nested too deeply", file=path) from None

    def render(self, variables: Mapping[str, Any]) -> str:
        try:
            return self._template.render(variables)
        except Exception as error:  # a template can raise whatever its expressions can
            lines = [
                frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == "<template>"
            ]
            hint = f"The variables are {', '.join(sorted(variables))}." if isinstance(error, UndefinedError) else None
            cause = "it cannot include other templates" if "no loader" in str(error) else error
            raise ModelError(
                f"the template fails: {cause}", file=self.path, line=lines[-1] if lines else None, hint=hint
            ) from None


def render(
    form: str,
    sections: Sequence[Section],
    variables: dict[str, Any],
    template: Template | None,
    displays: Mapping[str, Sequence[Block]],
    stamp: str,
) -> str:
    """The text of a document. A user's `template` is also given the `displays`, each as text."""
    suffix = "md" if form == "markdown" else "tex"
    macros = vars(_OURS.get_template(f"blocks.{suffix}.j2").module)

    def set_blocks(blocks: Sequence[Block]) -> str:
        text = ("\n" if suffix == "md" else "").join(macros[block.kind](block) for block in blocks).strip()
        return with_markdown_formulas(text) if suffix == "md" else text

    parts = {section.key: {"title": section.title, "body": set_blocks(section.blocks)} for section in sections}
    variables |= {"sections": parts, "body": macros["body"](parts).strip(), "preamble": _PREAMBLE}
    if template is None:
        text = _OURS.get_template(_FILES[form]).render(variables, version=__version__)
        return sealed(text + _STAMPS[suffix].format(stamp), _COMMENTS[suffix])
    sketches = (block for section in sections for block in section.blocks if isinstance(block, Sketch))
    variables["sketch"] = "".join(macros["picture"](block.drawing).strip() for block in sketches)
    return template.render(variables | {key: set_blocks(blocks) for key, blocks in displays.items()})


TIMEOUT = 120  # seconds
_MARKDOWN = (".md", ".markdown")
_SUFFIXES = ("", ".tex", ".ltx", ".txt", ".pdf", *_MARKDOWN)


def form_of(path: Path | None, form: str | None, own_template: bool) -> str:
    """The form of a document, which must suit the name of its file."""
    if path is None:
        return form or "document"
    suffix = path.suffix.lower()
    if path.is_dir():
        raise ModelError("this is a folder", file=path, hint="Give a file name that ends in .tex, .pdf or .md.")
    if suffix not in _SUFFIXES:
        raise ModelError("this is not the name of a document", file=path, hint="End it in .tex, .pdf or .md.")
    form = form or ("markdown" if suffix in _MARKDOWN else "document")
    if suffix == ".pdf" and form != "document" and not (form == "fragment" and own_template):
        raise ModelError(f"the form {form} cannot be compiled by itself", file=path, hint="Write it to .tex or .md.")
    if suffix in (".tex", ".ltx", *_MARKDOWN) and (suffix in _MARKDOWN) != (form == "markdown"):
        raise ModelError(
            f"the suffix does not suit the form {form}", file=path, hint="Markdown goes in .md, and LaTeX in .tex."
        )
    return form


def write_document(path: Path, text: str, inputs: Path | None = None) -> None:
    """Write the text, or for a .pdf compile it. If that fails, the LaTeX is kept beside where the PDF would be."""
    if path.suffix.lower() != ".pdf":
        write_files({path: text})
        return
    try:
        pdf, log = compile_pdf(text, inputs)
    except ModelError as error:
        kept = unused_name(path.with_suffix(".tex"), text.encode())
        if not kept.exists():
            write_files({kept: text})
        hint = f"The LaTeX is kept in {kept}. {error.hint or ''}".strip()
        raise ModelError(error.cause, file=path, hint=hint) from None
    write_files({path: pdf})
    if inputs is not None and re.search(r"^Overfull \\hbox \(\d\d", log, re.MULTILINE):
        warnings.warn(
            "some lines are too wide for the template's page; try a smaller --width", ModelWarning, stacklevel=3
        )


def compile_pdf(text: str, inputs: Path | None = None) -> tuple[bytes, str]:
    """The PDF and TeX's log. TeX runs in a temporary folder, without a shell, and also finds files in `inputs`."""
    program = shutil.which("pdflatex")
    if program is None:
        raise ModelError("pdflatex is not installed", hint="Upload that to Overleaf, or install TeX Live or MiKTeX.")
    environment = os.environ | {"max_print_line": "1000"}
    if inputs is not None:
        environment["TEXINPUTS"] = os.pathsep.join([".", str(inputs.resolve()), os.environ.get("TEXINPUTS", "")])
    command = [program, "-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error", "symdyn-document.tex"]
    with tempfile.TemporaryDirectory(prefix="symdyn-") as folder:
        source = Path(folder, command[-1])
        source.write_text(text, encoding="utf-8")
        for _ in range(3):
            try:
                run = subprocess.run(
                    command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, capture_output=True, timeout=TIMEOUT
                )
            except subprocess.TimeoutExpired:
                raise ModelError(f"pdflatex did not finish in {TIMEOUT} seconds") from None
            except OSError as error:
                raise ModelError(f"pdflatex cannot be run: {error.strerror}") from None
            log = run.stdout.decode(errors="replace")
            if run.returncode or not source.with_suffix(".pdf").exists():
                raise _failure(log)
            if "Rerun to get" not in log and "symdyn-document.toc." not in log:
                break
        return source.with_suffix(".pdf").read_bytes(), log


def _failure(log: str) -> ModelError:
    message, line = re.search(r"^! (.+)", log, re.MULTILINE), re.search(r"^l\.(\d+) ?(.*)", log, re.MULTILINE)
    cause = f"pdflatex failed: {message[1].strip().rstrip('.')}" if message else "pdflatex wrote no pages"
    if "not found" in cause:
        return ModelError(cause, hint="Install the TeX package that has that file, or upload the LaTeX to Overleaf.")
    return ModelError(cause, hint=f"The fault is in its line {line[1]}: {line[2].strip()}" if line else None)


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
    along: Any = None,
    independent: Any = None,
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
        along: a motion, as `Equations.along` takes it, for a section on its torques.
        independent: the coordinates whose rates stay in the section "reduced".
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
    given = dict(locals())
    method, book = options.choice("method", method, options.METHODS), find_notation(notation)
    path = None if file is None else Path(file)
    form = form_of(path, None if form is None else options.choice("form", form, options.FORMS), template is not None)
    extras = options.extras(
        include, rows=rows, frame=frame, at=at, actuated=actuated, known=known, along=along, independent=independent
    )
    room = options.line_width(width, "fragment" if template is not None and form == "document" else form)
    layout = None if template is None else Template(Path(template))
    if not isinstance(verify, bool | Report | None):
        raise ModelError("verify must be True, False, None or the result of symdyn.verify")
    options.refuse_both(full=full, steps=steps)
    check_replaceable([path] if path else [])
    eq = robot if isinstance(robot, Equations) else derive(robot)
    method = method if eq.robot.bodies else "lagrange"  # the others work link by link
    if eq.robot.constraints and not results_only:
        extras = extras._replace(sections=list(dict.fromkeys(["reduced", *extras.sections])))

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
    text = render(
        form,
        w.sections,
        heading | variables,
        layout,
        displays,
        _stamp(
            given | {"form": form, "method": method, "include": tuple(key for key in extras.sections if key != "along")}
        ),
    )
    if path is not None:
        write_document(path, text, None if layout is None else layout.path.parent)
    return text


def _stamp(given: Mapping[str, Any]) -> str:
    """The options that are not at their defaults, as JSON that is safe in a comment."""
    write = partial(json.dumps, default=lambda value: list(value) if isinstance(value, Iterable) else str(value))
    defaults = (latex.__kwdefaults__ or {}).items()
    chosen = {key: given[key] for key, usual in defaults if key not in _UNSTAMPED and write(given[key]) != write(usual)}
    return re.sub(r"['$]", lambda sign: f"\\u{ord(sign[0]):04x}", write(chosen))


def rewritten(eq: Equations, text: str) -> str | None:
    """What `latex` or `derive` writes for these equations with the options that a text records, if any."""
    if not (stamp := re.search(r"(?m)^\W{1,2}symdyn options\W+?(\{.*\})'?\s*$", text)):
        return None
    try:
        chosen = {key: value for key, value in json.loads(stamp[1]).items() if key not in _UNSTAMPED}
        return printed_again(eq, **chosen) if "derive" in chosen else latex(eq, verify=False, **chosen)
    except (ValueError, TypeError, RecursionError):  # they are for another robot, or have been edited
        return None


def _write_derivation(w: Writer, method: str) -> None:
    write_coordinates(w, may_wait=method != "lagrange")
    write_kinetic(w)
    if method == "lagrange":
        write_lagrange(w)  # with the springs among its energies
    else:
        recursion = write_three_vectors if w.notation.three_vectors else write_newton_euler
        (write_closed_form if method == "closed-form" else recursion)(w)
        write_elements(w)
    write_inputs(w)
    write_constraints(w)
    equations.write_equation(w)
    if not listed(w):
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
