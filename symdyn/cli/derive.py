"""symdyn derive: the equations on the screen, and a derivation and a checked module on disk."""

import shutil
import warnings
from pathlib import Path
from typing import Any

import click

from symdyn.cli.options import model_options
from symdyn.cli.progress import stage
from symdyn.dynamics.equations import Equations, derive
from symdyn.errors import ModelError, ModelWarning
from symdyn.files import check_replaceable, file_stem, write_files
from symdyn.model.robot import Robot
from symdyn.report import options
from symdyn.report.notation import NOTATIONS
from symdyn.report.prose import series
from symdyn.report.terminal import format_equations, speaks_unicode
from symdyn.report.typeset.printer import DIGITS
from symdyn.text.messages import listed


@click.command()
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Write NAME.tex, NAME.py and NAME_plain.py here.",
)
@click.option("--full", is_flag=True, help="Multiply every entry out, however long.")
@click.option("--steps", is_flag=True, help="Print the equations as named steps.  [default: where they are long]")
@click.option("--coefficients", is_flag=True, help="Print them in the least set of dynamic coefficients, with Y.")
@click.option("--known", metavar="NAME,...", help="For --coefficients: parameters that are known, such as g,L1.")
@click.option("--numeric", is_flag=True, help="Put the parameters' values in place of their names.")
@click.option("--notation", default="lynch-park", metavar="BOOK", help=f"{', '.join(NOTATIONS)}.  [default: the first]")
@click.option(
    "--method",
    default="closed-form",
    metavar="NAME",
    help=f"For NAME.tex: {', '.join(options.METHODS)}.  [default: the first]",
)
@click.option("--shorthand", is_flag=True, help="Write c12 and s12 for cosines and sines.")
@click.option(
    "--digits", type=int, default=DIGITS, show_default=True, metavar="N", help="Significant digits of decimals."
)
@click.option("--ascii", "in_ascii", is_flag=True, help="Print plain ASCII.")
@model_options
def command(
    robot: Robot,
    output: Path | None,
    full: bool,
    steps: bool,
    coefficients: bool,
    known: str | None,
    numeric: bool,
    method: str,
    in_ascii: bool,
    **style: Any,
) -> None:
    """Print the equations of motion of MODEL.

    With -o, also write the derivation as LaTeX, and a full and a plain NumPy module that have been checked against the
    numeric reference. If a check fails, nothing is written and the exit status is 1.

    \b
    symdyn derive planar_2r --coefficients
    symdyn derive arm.urdf --tip tool0 -o out
    """
    options.choice("method", method, options.METHODS)
    options.refuse_both(full=full, steps=steps)
    options.refuse_both(steps=steps, coefficients=coefficients)
    if known is not None and not coefficients:
        raise ModelError("--known applies only to dynamic coefficients", hint="Add --coefficients.")
    if output is not None and output.exists() and not output.is_dir():
        raise ModelError("this is a file", file=output, hint="Give -o a folder.")
    paths = [output / f"{file_stem(robot.name)}{end}" for end in (".tex", ".py", "_plain.py")] if output else []
    check_replaceable(paths)
    eq = derive(robot).subs() if numeric else derive(robot)
    if numeric and (unvalued := [symbol.name for symbol in eq.robot.parameters]):
        warnings.warn(f"there is no value for {listed(unvalued)}. Give one with --set NAME=VALUE.", ModelWarning, 1)
    width, unicode = shutil.get_terminal_size((100, 24)).columns, speaks_unicode() and not in_ascii
    given = (known or "") if coefficients else None
    with stage("Deriving M, c and g"):
        text = format_equations(eq, width=width, full=full, steps=steps, known=given, unicode=unicode, **style)
    click.echo(text)
    if paths:
        sections = ["coefficients"] if coefficients else []
        _write(eq, paths, method=method, steps=steps, include=sections, known=known, **style)


def _write(eq: Equations, paths: list[Path], **document: Any) -> None:
    """Write the derivation and the two modules, if they pass. What only this needs is imported here."""
    from symdyn.codegen.generation import generate, import_note
    from symdyn.report.document import latex
    from symdyn.verification.methods import QUICK_TERMS, run_checks

    with stage("Generating the modules"):
        source, plain = generate(eq.robot), generate(eq.robot, plain=True)
    report = run_checks(eq, source, plain=plain, most_terms=QUICK_TERMS, stage=stage)
    click.echo(f"\n{report!r}")
    if not report:
        click.echo("Nothing was written.")
        raise SystemExit(1)
    with stage("Writing the derivation"):
        text = latex(eq, verify=report, **document)
    write_files(dict(zip(paths, (text, source, plain))))
    click.echo(f"\nWrote {series(map(str, paths))}")
    if note := import_note(paths[1]):
        click.echo(note)
