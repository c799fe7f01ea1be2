"""symdyn list: the bundled robots."""

import shutil
import textwrap

import click

from symdyn.formats.bundled import bundled_robots, joint_letters, summary


@click.command("list")
def command() -> None:
    """List the bundled robots. Any command takes their names as MODEL."""
    width = max(60, shutil.get_terminal_size((120, 24)).columns)
    rows = [(name, joint_letters(path), summary(path)) for name, path in bundled_robots().items()]
    for name, joints, description in sorted(rows, key=lambda row: (len(row[1]), row[0])):
        lead = f"{name:<18}{joints:<9}"
        click.echo(textwrap.fill(description, width, initial_indent=lead, subsequent_indent=" " * len(lead)))
