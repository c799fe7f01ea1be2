"""symdyn export: a robot as a model file, or as the lists of Modern Robotics."""

from pathlib import Path

import click

from symdyn.cli.options import model_options
from symdyn.errors import ModelError
from symdyn.files import write_files
from symdyn.formats.export import to_json, to_yaml
from symdyn.formats.screws import screws_module
from symdyn.model.robot import Robot

_WRITERS = {"yaml": to_yaml, "json": to_json, "screws": screws_module}
_SUFFIXES = {".yaml": "yaml", ".yml": "yaml", ".json": "json", ".py": "screws"}


@click.command("export")
@model_options
@click.option("-o", "--output", type=click.Path(path_type=Path), metavar="FILE", help="Write here, not to the screen.")
@click.option("--format", "form", type=click.Choice(list(_WRITERS)), help="By default FILE's ending decides, or yaml.")
def command(robot: Robot, output: Path | None, form: str | None) -> None:
    """Write MODEL as a model file, or as Modern Robotics' lists.

    The format 'screws' (FILE.py) is a Python module that defines Mlist, Glist, Slist and gravity as NumPy arrays.
    """
    if output is None or str(output) == "-":
        click.echo(_WRITERS[form or "yaml"](robot).encode(), nl=False)
        return
    form = form or _SUFFIXES.get(output.suffix.lower())
    if form is None:
        hint = f"End it in one of {', '.join(_SUFFIXES)}, or give --format."
        raise ModelError("the file's name does not say which format to write", file=output, hint=hint)
    write_files({output: _WRITERS[form](robot)})
    click.echo(f"Wrote {output}")
