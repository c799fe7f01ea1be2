"""symdyn init: a model file to start from."""

import os
import shlex
from pathlib import Path

import click

from symdyn.errors import ModelError
from symdyn.files import write_files
from symdyn.formats.bundled import STARTER, bundled_robots
from symdyn.text.messages import choose_from, quoted


@click.command("init")
@click.argument("file", type=click.Path(path_type=Path, allow_dash=True), required=False)
@click.option("--from", "source", metavar="ROBOT", help="Start from a copy of a bundled robot.")
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def command(file: Path | None, source: str | None, force: bool) -> None:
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
    write_files({file: text})
    click.echo(f"Wrote {file}. Edit it, then run: symdyn derive {shlex.quote(str(file))}")
