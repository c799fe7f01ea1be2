"""The commands on the symbolic equations: derive, latex, verify, check and parameters."""

import shutil
import textwrap
from functools import partial
from pathlib import Path
from typing import Any

import click

import symdyn
from symdyn.algebra.printer import DIGITS
from symdyn.cli.options import PATH, model_options, option_group, output_option
from symdyn.cli.output import stage, terminal_width
from symdyn.dynamics.equations import Equations
from symdyn.dynamics.motions import read_motion
from symdyn.errors import ModelError
from symdyn.files import check_replaceable, file_stem, write_files
from symdyn.model.robot import Robot
from symdyn.model.selection import FRAMES
from symdyn.report.notation import NOTATIONS
from symdyn.report.options import FORMS, IN_TERMINAL, METHODS, SECTIONS, choice, extras, refuse_both
from symdyn.report.prose import series
from symdyn.report.terminal import (
    format_equations,
    format_expression,
    format_labelled,
    speaks_unicode,
    terminal_printer,
)
from symdyn.text.messages import aligned, counted, listed, warn
from symdyn.text.parsing import spell

_style_options = option_group(
    click.option(
        "--notation", default="lynch-park", metavar="BOOK", help=f"{', '.join(NOTATIONS)}.  [default: the first]"
    ),
    click.option("--shorthand", is_flag=True, help="Write c12 and s12 for cosines and sines."),
    click.option("--digits", default=DIGITS, show_default=True, metavar="N", help="Significant digits of decimals."),
    click.option("--known", metavar="NAME,...", help="For the coefficients: parameters that are known, such as g,L1."),
    click.option("--full", is_flag=True, help="Multiply every entry out, however long."),
    click.option("--along", metavar="MOTION,...", help='Add the torques along a motion, such as "w*t, a*t^2".'),
    click.option(
        "--independent", metavar="NAME,...", help="The coordinates whose rates stay in the reduced equations."
    ),
)


@click.command()
@output_option("Write NAME.tex, NAME.py and NAME_plain.py here.", "DIR")
@click.option("--with", "include", multiple=True, metavar="SECTION,...", help=f"Add {', '.join(IN_TERMINAL)}, or all.")
@_style_options
@click.option("--steps", is_flag=True, help="Print the equations as named steps.  [default: where they are long]")
@click.option("--coefficients", is_flag=True, help="Print them in the least set of dynamic coefficients, with Y.")
@click.option("--numeric", is_flag=True, help="Put the parameters' values in place of their names.")
@click.option(
    "--method",
    default="closed-form",
    metavar="NAME",
    help=f"For NAME.tex: {', '.join(METHODS)}.  [default: the first]",
)
@click.option("--ascii", "in_ascii", is_flag=True, help="Print plain ASCII.")
@model_options
def derive(
    robot: Robot,
    output: Path | None,
    full: bool,
    steps: bool,
    coefficients: bool,
    known: str | None,
    numeric: bool,
    method: str,
    in_ascii: bool,
    include: tuple[str, ...],
    along: str | None,
    independent: str | None,
    **style: Any,
) -> None:
    """Print the equations of motion of MODEL.

    With -o, also write the derivation as LaTeX, and a full and a plain NumPy module that have been checked against the
    numeric reference. If a check fails, nothing is written and the exit status is 1.

    \b
    symdyn derive planar_2r --coefficients
    symdyn derive planar_2r --along "w*t, pi/2" --with equilibria
    symdyn derive arm.urdf --tip tool0 -o out
    """
    choice("method", method, METHODS)
    if numeric and along is not None:
        values = {x: robot.values.get(x.name, x) for x in robot.parameters}
        along = ", ".join(spell(x.xreplace(values), decimal=True) for x in read_motion(robot, along)[1])
    sections = extras(include, IN_TERMINAL, along=along, independent=independent)
    refuse_both(full=full, steps=steps)
    refuse_both(steps=steps, coefficients=coefficients)
    if known is not None and not coefficients:
        raise ModelError("--known applies only to dynamic coefficients", hint="Add --coefficients.")
    if output is not None and output.exists() and not output.is_dir():
        raise ModelError("this is a file", file=output, hint="Give -o a folder.")
    paths = [output / f"{file_stem(robot.name)}{end}" for end in (".tex", ".py", "_plain.py")] if output else []
    check_replaceable(paths)
    eq = symdyn.derive(robot).subs() if numeric else symdyn.derive(robot)
    if numeric and (unvalued := [symbol.name for symbol in eq.robot.parameters]):
        warn(f"there is no value for {listed(unvalued)}", hint="Give one with --set NAME=VALUE.")
    width, unicode = shutil.get_terminal_size((100, 24)).columns, speaks_unicode() and not in_ascii
    given = (known or "") if coefficients else None
    with stage("Deriving M, c and g"):
        text = format_equations(
            eq, width=width, full=full, steps=steps, known=given, sections=sections, unicode=unicode, **style
        )
    click.echo(text)
    if paths:
        names = [name for name in sections.sections if name != "along"] + ["coefficients"] * coefficients
        further = {"include": names, "known": known, "along": along, "independent": independent}
        _write(eq, paths, method=method, steps=steps, **further, **style)


def _write(eq: Equations, paths: list[Path], **document: Any) -> None:
    """Write the derivation and the two modules, if they pass their checks."""
    from symdyn.codegen.generation import generate, import_note
    from symdyn.verification.checks import QUICK_TERMS, run_checks

    with stage("Generating the modules"):
        source, plain = generate(eq.robot), generate(eq.robot, plain=True)
    report = run_checks(eq, source, plain=plain, most_terms=QUICK_TERMS, stage=stage)
    click.echo(f"\n{report!r}")
    if not report:
        click.echo("Nothing was written.")
        raise SystemExit(1)
    with stage("Writing the derivation"):
        text = symdyn.latex(eq, verify=report, **document)
    write_files(dict(zip(paths, (text, source, plain))))
    click.echo(f"\nWrote {series(map(str, paths))}")
    if note := import_note(paths[1]):
        click.echo(note)


@click.command()
@output_option("A .tex, .md or .pdf file.  [default: print]")
@click.option("--method", default="closed-form", metavar="NAME", help=f"{', '.join(METHODS)}.  [default: the first]")
@click.option("--form", metavar="NAME", help=f"{', '.join(FORMS)}.  [default: by the suffix of FILE]")
@click.option("--results-only", is_flag=True, help="Leave the model and the derivation out.")
@click.option("--with", "include", multiple=True, metavar="SECTION,...", help=f"Add {', '.join(SECTIONS)}, or all.")
@click.option("--rows", metavar="ROW,...", help="For the task space: rows of J, among rx, ry, rz, x, y, z.")
@click.option("--frame", metavar="NAME", help=f"For the task space: the frame of J, one of {', '.join(FRAMES)}.")
@click.option("--at", metavar="VALUE,...", help="The pose of the ellipsoids and of the linearisation.")
@click.option("--actuated", metavar="JOINT,...", help="The driven joints of the linearisation.  [default: all]")
@click.option("--title", metavar="TEXT", help="The title.")
@click.option("--author", metavar="TEXT", help="The author.")
@click.option("--sketch/--no-sketch", default=True, help="Draw the robot.  [default: do]")
@_style_options
@click.option("--steps", is_flag=True, help="Give M, c and g in named steps.  [default: where they are long]")
@click.option(
    "--width", type=float, metavar="EMS", help="The width of a line.  [default: 45.5; 32.5 in a fragment or template]"
)
@click.option("--verify/--no-verify", default=None, help="Check the equations.  [default: where that is quick]")
@click.option("--template", type=PATH, metavar="FILE", help="Your own Jinja2 template.")
@model_options
def latex(robot: Robot, output: Path | None, **options: Any) -> None:
    """Write the derivation of MODEL's equations of motion, step by step.

    \b
    symdyn latex planar_2r -o arm.pdf --method newton-euler --author "A. Student"
    symdyn latex scara -o scara.tex --form fragment --notation spong --shorthand
    """
    file = None if output == Path("-") else output
    if file and options["template"] and file.resolve() == options["template"].resolve():
        raise ModelError("this is the template", file=file, hint="Write the document to another file.")
    with stage("Writing the derivation"):
        text = symdyn.latex(robot, file=file, **options)
    if file is None:
        click.echo(text.encode(), nl=False)
    else:
        click.echo(f"Wrote {file}")


@click.command()
@model_options
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Picks the random states.")
def verify(robot: Robot, seed: int) -> None:
    """Show that the closed form, Newton-Euler and Lagrange give MODEL the same equations, exactly, and that its
    generated modules agree with the numeric reference. Exits with 1 if anything differs.
    """
    from symdyn.verification.checks import check_everything

    report = check_everything(symdyn.derive(robot), seed, stage)
    click.echo(repr(report))
    if not report:
        raise SystemExit(1)


@click.command()
@model_options
@click.argument("answer")
def check(robot: Robot, answer: str) -> None:
    """Compare the equations in the file ANSWER with those of MODEL. Exits with 0 if all are right, 1 if any is wrong,
    3 if none is wrong but some are not marked, and 2 if nothing can be read.

    ANSWER is LaTeX, Markdown, MATLAB, Python, plain text, YAML or JSON, and is never run. Give any equations, or M, c,
    C, g, tau, K, P, L, Y or J, whole or by entries, in your book's letters. Write ? for an entry that you leave out.

    \b
    M = [m1*L1^2 + m2*(L1^2 + 2*L1*L2*c2 + L2^2), ?; ?, m2*L2^2]
    c_2 = m_2 L_1 L_2 sin(q_2) dq_1^2
    """
    with stage("Comparing"):
        marks = symdyn.check(robot, answer)
    click.echo(marks.text(partial(format_expression, robot=robot, unicode=speaks_unicode())))
    raise SystemExit(marks.status)


_STANDARD = (
    "The model is given in numbers, so link i has the standard parameters: its mass mi, its first moments mxi, myi "
    "and mzi, and its inertia Ixxi ... Izzi, about its frame's origin."
)
_OTHERS = {
    "Ia": "Iai is geared rotor inertia, or a coupled rotor's own.",
    "fv": "fvi is viscous friction.",
    "fc": "fci is Coulomb friction.",
    "fs": "fsi is static friction.",
    "fo": "foi is the offset of friction.",
    "kf": "kfi is a factor of a known force.",
    "km": "kmi is a factor of the further kinetic energy.",
    "ks": "ksi is the stiffness of spring i.",
    "kd": "kdi is the damping of spring i.",
    "ku": "kui is a factor of the potential.",
}


@click.command()
@model_options
@click.option("--digits", type=click.IntRange(1, 15), default=6, show_default=True, help="Significant digits shown.")
def parameters(robot: Robot, digits: int) -> None:
    """Show the base parameters of MODEL.

    They are the fewest parameters that the torques are linear in, and all that measured torques can tell.
    Prints each with its name, its value if the model has values, and its expression; then the parameters that
    have no effect, and those that act only in groups.
    """
    width, unicode = terminal_width(100), speaks_unicode()
    with stage("Finding the base parameters"):
        base = symdyn.base_parameters(robot)
    text = terminal_printer(robot, unicode=unicode, digits=digits).text
    lines = [f"{_escaped(robot.name)} has {counted(len(base), 'base parameter')}."]
    if made := [symbol.name for symbol in base.standard]:
        others = [meaning for kind, meaning in _OTHERS.items() if any(name.startswith(kind) for name in made)]
        links = enumerate((body.name for body in robot.bodies if not body.intermediate), 1)
        lines += textwrap.wrap(" ".join([_STANDARD, *others]), width)
        lines += textwrap.wrap("Links: " + ", ".join(f"{i} {_escaped(name)}" for i, name in links), width)
    if robot.constraints:
        remark = "They are those of the open tree. Under the constraints, fewer may have an effect."
        lines += textwrap.wrap(remark, width)

    columns = [["name", *(entry.name for entry in base)]]
    if all(symbol.name in robot.values for symbol in robot.parameters):
        columns.append(["value", *(f"{value:.{digits}g}" for value in base.values())])
    columns.append(["", *(text(entry.symbol) for entry in base)])
    header, *labels = ("  " + line for line in aligned(list(zip(*columns))))
    if base:
        lines += ["", header]
    for label, entry in zip(labels, base):
        lines.append(
            format_labelled(f"{label} = ", entry.shown(digits), robot, width=width, unicode=unicode, digits=digits)
        )

    lines.append("")
    roles = {"No effect": base.no_effect, "Only in groups": base.grouped, "Identifiable": base.identifiable}
    for title, symbols in roles.items():
        listing = ", ".join(map(text, symbols)) or "none"
        lines += textwrap.wrap(listing, width, initial_indent=f"{title + ':':16}", subsequent_indent=" " * 16)
    print("\n".join(lines))


def _escaped(name: str) -> str:
    return name if name.isprintable() else repr(name)
