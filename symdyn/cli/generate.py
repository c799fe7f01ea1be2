"""symdyn generate: a robot's dynamics as standalone code."""

from pathlib import Path

import click

from symdyn.cli.options import model_options
from symdyn.cli.progress import stage
from symdyn.codegen.generation import generate, generate_files, import_note
from symdyn.codegen.targets.table import TARGETS
from symdyn.errors import ModelError
from symdyn.files import write_files
from symdyn.model.robot import Robot

_BY_SUFFIX = {"": "numpy", ".py": "numpy", ".c": "c", ".h": "c", ".m": "matlab"}
_MODEL_SUFFIXES = (".yaml", ".yml", ".json", ".urdf", ".xml")


@click.command("generate")
@model_options
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), metavar="FILE", help="Where to write.  [default: print]"
)
@click.option(
    "--target",
    type=click.Choice(list(TARGETS), case_sensitive=False),
    help="The language.  [default: by the suffix of FILE: .py numpy, .c c, .m matlab]",
)
@click.option("--numeric", is_flag=True, help="Fold the parameters' values into the code.")
@click.option("--with", "include", multiple=True, metavar="regressor|derivatives", help="Add a group of functions.")
@click.option("--only", multiple=True, metavar="NAME,...", help="Write just these functions.")
@click.option("--float", "single", is_flag=True, help="For C: single precision.")
def command(
    robot: Robot,
    output: Path | None,
    target: str | None,
    numeric: bool,
    include: tuple[str, ...],
    only: tuple[str, ...],
    single: bool,
) -> None:
    """Write the dynamics of MODEL as standalone code. Nothing is expanded, so this works for robots of any size.

    \b
    symdyn generate ur5 -o ur5.py
    symdyn generate ur5 -o ur5.c --numeric --only inverse_dynamics,gravity
    """
    if output is None or output == Path("-"):
        with stage("Generating code"):
            text = generate(robot, target=target or "numpy", numeric=numeric, include=include, only=only, single=single)
        click.echo(text.encode(), nl=False)
        return
    target = _target_of(output, target)
    with stage("Generating code"):
        files = generate_files(
            robot, target=target, numeric=numeric, include=include, only=only, single=single, stem=output.stem
        )
    given = output.suffix.lower() if output.suffix.lower() in files else TARGETS[target].suffix
    paths = {output if suffix == given else output.with_suffix(suffix): text for suffix, text in files.items()}
    write_files(paths)
    click.echo(f"Wrote {' and '.join(map(str, paths))}")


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
    if suffix and implied and TARGETS[implied].suffix != TARGETS[target].suffix:
        raise ModelError(
            f"the suffix does not suit --target {target}", file=output, hint=f"Use {TARGETS[target].suffix}."
        )
    return target
