"""symdyn derive: the equations on the screen, and a derivation and a checked module on disk."""

import shutil
import warnings
from pathlib import Path

import click

from symdyn.cli.options import model_options
from symdyn.cli.progress import stage
from symdyn.codegen.generation import generate
from symdyn.dynamics.equations import derive
from symdyn.errors import ModelError, ModelWarning
from symdyn.files import file_stem, write_files
from symdyn.model.robot import Robot
from symdyn.report import options
from symdyn.report.document import latex
from symdyn.report.notation import NOTATIONS
from symdyn.report.terminal import format_equations, speaks_unicode
from symdyn.report.typeset.printer import DIGITS
from symdyn.text.wording import listed
from symdyn.verification.methods import QUICK_TERMS, run_checks


@click.command()
@click.option("-o", "--output", type=click.Path(path_type=Path), metavar="DIR", help="Write NAME.tex and NAME.py here.")
@click.option("--full", is_flag=True, help="Print every entry, however long.")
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
@click.option("--ascii", "plain", is_flag=True, help="Print plain ASCII.")
@model_options
def command(
    robot: Robot,
    output: Path | None,
    full: bool,
    numeric: bool,
    notation: str,
    method: str,
    shorthand: bool,
    digits: int,
    plain: bool,
) -> None:
    """Print the equations of motion of MODEL.

    With -o, also write the derivation as LaTeX, and a NumPy module that has been checked against the numeric
    reference. If a check fails, nothing is written and the exit status is 1.

    \b
    symdyn derive planar_2r
    symdyn derive arm.urdf --tip tool0 -o out
    """
    options.choice("method", method, options.METHODS)
    if output is not None and output.exists() and not output.is_dir():
        raise ModelError("this is a file", file=output, hint="Give -o a folder.")
    eq = derive(robot).subs() if numeric else derive(robot)
    if numeric and (unvalued := [symbol.name for symbol in eq.robot.parameters]):
        warnings.warn(f"there is no value for {listed(unvalued)}. Give one with --set NAME=VALUE.", ModelWarning, 1)
    width = shutil.get_terminal_size((100, 24)).columns
    with stage("Deriving M, c and g"):
        unicode = speaks_unicode() and not plain
        text = format_equations(
            eq, width=width, full=full, unicode=unicode, notation=notation, shorthand=shorthand, digits=digits
        )
    click.echo(text)
    if output is None:
        return

    with stage("Generating the module"):
        source = generate(eq.robot)
    report = run_checks(eq, source, most_terms=QUICK_TERMS, stage=stage)
    click.echo(f"\n{report!r}")
    if not report:
        click.echo("Nothing was written.")
        raise SystemExit(1)
    with stage("Writing the derivation"):
        document = latex(eq, verify=report, method=method, notation=notation, shorthand=shorthand, digits=digits)
    stem = file_stem(robot.name)
    files = {output / f"{stem}.tex": document, output / f"{stem}.py": source}
    write_files(files)
    click.echo(f"\nWrote {' and '.join(map(str, files))}")
