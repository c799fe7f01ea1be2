"""symdyn generate: a robot's dynamics as standalone code."""

from pathlib import Path
from typing import Any

import click

from symdyn.cli.options import model_options, output_option
from symdyn.cli.output import bar
from symdyn.codegen.generation import generate_files, import_note
from symdyn.codegen.library import GROUPS
from symdyn.codegen.targets import TARGETS
from symdyn.errors import ModelError
from symdyn.files import check_replaceable, write_files
from symdyn.model.robot import Robot

_BY_SUFFIX = {"": "numpy"} | {suffix: name for name in reversed(TARGETS) for suffix in TARGETS[name].suffixes}
_MODEL_SUFFIXES = (".yaml", ".yml", ".json", ".urdf", ".xml", ".xacro", ".mjcf")
_MANY_JOINTS = 40


@click.command()
@output_option("Where to write.  [default: print]")
@model_options
@click.option(
    "--target",
    type=click.Choice(list(TARGETS), case_sensitive=False),
    help="The language.  [default: by the suffix of FILE: .py numpy, .c c, .m matlab]",
)
@click.option("--numeric", is_flag=True, help="Fold the parameters' values into the code.")
@click.option("--with", "include", multiple=True, metavar="|".join(GROUPS), help="Add a group of functions.")
@click.option("--only", multiple=True, metavar="NAME,...", help="Write just these functions.")
@click.option("--float", "single", is_flag=True, help="For C: single precision.")
@click.option("--plain", is_flag=True, help="For NumPy or MATLAB: the short form, with the equations as in a book.")
def generate(robot: Robot, output: Path | None, target: str | None, **options: Any) -> None:
    """Write the dynamics of MODEL as standalone code. Nothing is expanded, so this works for robots of any size.

    \b
    symdyn generate ur5 -o ur5.py
    symdyn generate planar_2r --plain -o arm.m
    symdyn generate ur5 -o ur5.c --numeric --only inverse_dynamics,gravity
    """
    if robot.n >= _MANY_JOINTS and not (options["only"] or options["plain"]):
        hint = "--only inverse_dynamics,forward_dynamics, or whichever you need, is many times quicker"
        click.echo(f"Note: with {robot.n} joints the whole module takes a while. {hint}.", err=True)
    if output is None or output == Path("-"):
        with bar("Generating code") as advance:
            files = generate_files(robot, target=target or "numpy", progress=advance, joined=True, **options)
        click.echo("".join(files.values()).encode(), nl=False)
        return
    record = TARGETS[_target_of(output, target)]
    given = output.suffix.lower() if output.suffix.lower() in record.suffixes else record.suffixes[0]
    paths = {suffix: output if suffix == given else output.with_suffix(suffix) for suffix in record.suffixes}
    check_replaceable(paths.values())
    stem = output.stem.encode(errors="surrogateescape").decode(errors="surrogateescape")  # UTF-8 in an ASCII locale
    with bar("Generating code") as advance:
        files = generate_files(robot, target=record.name, stem=stem, progress=advance, **options)
    write_files({paths[suffix]: text for suffix, text in files.items()})
    click.echo(f"Wrote {' and '.join(map(str, paths.values()))}")
    if note := import_note(output):
        click.echo(note, err=True)


def _target_of(output: Path, target: str | None) -> str:
    """The target, which must suit the file's suffix."""
    suffix = output.suffix.lower()
    if output.is_dir():
        raise ModelError("this is a folder", file=output, hint="Give a file name.")
    if suffix in _MODEL_SUFFIXES:
        raise ModelError("this is the name of a model, not of code", file=output, hint="End it in .py, .c or .m.")
    implied = _BY_SUFFIX.get(suffix)
    if target is None:
        if implied is None:
            raise ModelError("the suffix names no target", file=output, hint="Use .py, .c or .m, or give --target.")
        return implied
    if suffix and implied and suffix not in TARGETS[target].suffixes:
        hint = f"Use {TARGETS[target].suffixes[0]}."
        raise ModelError(f"the suffix does not suit --target {target}", file=output, hint=hint)
    return target
