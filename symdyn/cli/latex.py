"""symdyn latex: the worked derivation, as LaTeX, Markdown or a PDF."""

from pathlib import Path
from typing import Any

import click

from symdyn.cli.options import model_options
from symdyn.cli.progress import stage
from symdyn.errors import ModelError
from symdyn.model.robot import Robot
from symdyn.model.selection import FRAMES
from symdyn.report.document import latex
from symdyn.report.notation import NOTATIONS
from symdyn.report.options import EXTRAS, FORMS, METHODS
from symdyn.report.typeset.printer import DIGITS

_FILE = click.Path(path_type=Path)


@click.command("latex")
@click.option("-o", "--output", type=_FILE, metavar="FILE", help="A .tex, .md or .pdf file.  [default: print]")
@click.option("--method", default="closed-form", metavar="NAME", help=f"{', '.join(METHODS)}.  [default: the first]")
@click.option("--notation", default="lynch-park", metavar="BOOK", help=f"{', '.join(NOTATIONS)}.  [default: the first]")
@click.option("--form", metavar="NAME", help=f"{', '.join(FORMS)}.  [default: by the suffix of FILE]")
@click.option("--results-only", is_flag=True, help="Leave the model and the derivation out.")
@click.option("--with", "include", multiple=True, metavar="SECTION,...", help=f"Add {', '.join(EXTRAS)}, or all.")
@click.option("--rows", metavar="ROW,...", help="For the task space: rows of J, among rx, ry, rz, x, y, z.")
@click.option("--frame", metavar="NAME", help=f"For the task space: the frame of J, one of {', '.join(FRAMES)}.")
@click.option("--at", metavar="VALUE,...", help="The pose of the ellipsoids and of the linearisation.")
@click.option("--actuated", metavar="JOINT,...", help="The driven joints of the linearisation.  [default: all]")
@click.option("--known", metavar="NAME,...", help="For the coefficients: parameters that are known, such as g,L1.")
@click.option("--title", metavar="TEXT", help="The title.")
@click.option("--author", metavar="TEXT", help="The author.")
@click.option("--shorthand", is_flag=True, help="Write c12 and s12 for cosines and sines.")
@click.option(
    "--digits", type=int, default=DIGITS, show_default=True, metavar="N", help="Significant digits of decimals."
)
@click.option("--sketch/--no-sketch", default=True, help="Draw the robot.  [default: do]")
@click.option("--full", is_flag=True, help="Multiply everything out, however long.")
@click.option("--steps", is_flag=True, help="Give M, c and g in named steps.  [default: where they are long]")
@click.option(
    "--width", type=float, metavar="EMS", help="The width of a line.  [default: 45.5; 32.5 in a fragment or template]"
)
@click.option("--verify/--no-verify", default=None, help="Check the equations.  [default: where that is quick]")
@click.option("--template", type=_FILE, metavar="FILE", help="Your own Jinja2 template.")
@model_options
def command(robot: Robot, output: Path | None, **options: Any) -> None:
    """Write the derivation of MODEL's equations of motion, step by step.

    \b
    symdyn latex planar_2r -o arm.pdf --method newton-euler --author "A. Student"
    symdyn latex scara -o scara.tex --form fragment --notation spong --shorthand
    """
    file = None if output == Path("-") else output
    if file is not None and options["template"] is not None and file.resolve() == options["template"].resolve():
        raise ModelError("this is the template", file=file, hint="Write the document to another file.")
    with stage("Writing the derivation"):
        text = latex(robot, file=file, **options)
    if file is None:
        click.echo(text.encode(), nl=False)
    else:
        click.echo(f"Wrote {file}")
