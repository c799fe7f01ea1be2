"""symdyn info: how a model was read."""

import shutil

import click

from symdyn.cli.options import model_options
from symdyn.formats.description import describe
from symdyn.model.robot import Robot


@click.command("info")
@model_options
def command(robot: Robot) -> None:
    """Show how MODEL was read.

    Prints the tree of links, each joint's axis in its link's frame, the masses, any springs, inputs and
    constraints, the parameters, and what was snapped, locked or merged.
    """
    print(describe(robot, max(60, shutil.get_terminal_size((120, 24)).columns)))
