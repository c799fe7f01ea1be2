"""symdyn list: the bundled robots."""

import shutil
import textwrap

import click

from symdyn.formats.bundled import bundled_robots, summary
from symdyn.formats.loading import load


@click.command("list")
def command() -> None:
    """List the bundled robots. Any command takes their names as MODEL."""
    width = max(60, shutil.get_terminal_size((120, 24)).columns)
    rows = [
        (name, "".join(body.joint.kind[0].upper() for body in load(path).bodies), summary(path))
        for name, path in bundled_robots().items()
    ]
    for name, joints, description in sorted(rows, key=lambda row: (len(row[1]), row[0])):
        lead = f"{name:<16}{joints:<9}"
        click.echo(textwrap.fill(description, width, initial_indent=lead, subsequent_indent=" " * len(lead)))
