"""The commands on model files: list, init, info and export. The first two import no mathematics."""

import os
import shlex
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from symdyn.cli.options import model_options, output_option
from symdyn.cli.output import terminal_width
from symdyn.errors import ModelError
from symdyn.files import write_files
from symdyn.formats.bundled import STARTER, bundled_robots, joint_letters, summary
from symdyn.text.messages import choose_from, quoted

if TYPE_CHECKING:
    from symdyn.model.robot import Robot


@click.command("list")
def list_robots() -> None:
    """List the bundled robots. Any command takes their names as MODEL."""
    width = terminal_width(120)
    rows = [(name, joint_letters(path), summary(path)) for name, path in bundled_robots().items()]
    for name, joints, description in sorted(rows, key=lambda row: (len(row[1]), row[0])):
        lead = f"{name:<18}{joints:<9}"
        click.echo(textwrap.fill(description, width, initial_indent=lead, subsequent_indent=" " * len(lead)))


@click.command()
@click.argument("file", type=click.Path(path_type=Path, allow_dash=True), required=False)
@click.option("--from", "source", metavar="ROBOT", help="Start from a copy of a bundled robot.")
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def init(file: Path | None, source: str | None, force: bool) -> None:
    """Write a commented model file to start from.

    FILE is robot.yaml unless given; '-' prints the file instead.
    """
    robots = bundled_robots()
    if source is not None and source not in robots:
        raise ModelError(f"there is no bundled robot {quoted(source)}", hint=choose_from(source, robots))
    text = (STARTER if source is None else robots[source]).read_text(encoding="utf-8")
    file = file or Path(f"{source or 'robot'}.yaml")
    if str(file) == "-":
        click.echo(text, nl=False)
        return
    if not file.suffix and not os.path.lexists(file):
        file = file.with_suffix(".yaml")
    if os.path.isfile(file) and not force:
        raise ModelError("this file exists already", file=file, hint="Give another name, or --force to replace it.")
    write_files({file: text.encode()})  # as bytes it gets no checksum: it is there to be edited
    click.echo(f"Wrote {file}. Edit it, then run: symdyn derive {shlex.quote(str(file))}")


@click.command()
@model_options
def info(robot: "Robot") -> None:
    """Show how MODEL was read.

    Prints the tree of links, each joint's axis in its link's frame, the masses, any springs, inputs and
    constraints, the parameters, and what was snapped, locked or merged.
    """
    from symdyn.formats.description import describe

    print(describe(robot, terminal_width(120)))


_SUFFIXES = {".yaml": "yaml", ".yml": "yaml", ".json": "json", ".py": "screws", ".urdf": "urdf"}


@click.command()
@output_option("Write here, not to the screen.")
@model_options
@click.option(
    "--format",
    "form",
    type=click.Choice(["yaml", "json", "urdf", "screws"]),
    help="By default FILE's ending decides, or yaml.",
)
def export(robot: "Robot", output: Path | None, form: str | None) -> None:
    """Write MODEL as a model file, a URDF, or Modern Robotics' lists.

    The format 'screws' (FILE.py) is a Python module that defines Mlist, Glist, Slist and gravity as NumPy arrays.
    """
    from symdyn.formats.conversions import screws_module
    from symdyn.formats.export import to_json, to_yaml
    from symdyn.formats.urdf_export import to_urdf

    writers: dict[str, Any] = {"yaml": to_yaml, "json": to_json, "urdf": to_urdf, "screws": screws_module}
    if output is None or str(output) == "-":
        click.echo(writers[form or "yaml"](robot).encode(), nl=False)
        return
    form = form or _SUFFIXES.get(output.suffix.lower())
    if form is None:
        hint = f"End it in one of {', '.join(_SUFFIXES)}, or give --format."
        raise ModelError("the file's name does not say which format to write", file=output, hint=hint)
    write_files({output: writers[form](robot)})
    click.echo(f"Wrote {output}")
