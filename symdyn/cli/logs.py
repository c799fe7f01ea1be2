"""The flags that say how to read a log, shared by `torques` and `identify`."""

from collections.abc import Callable
from typing import Any

import click

from symdyn.cli.options import named_values

_OPTIONS = (
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="NAME=HEADING",
        callback=lambda _, __, texts: named_values("--column", texts),
        help="The heading of t, q1, qd1, qdd1, tau1 and so on. May be repeated.",
    ),
    click.option("--smooth", metavar="HZ|off", help="The cut-off of the smoothing. By default the noise decides."),
    click.option("--degrees", is_flag=True, help="Angles and their rates are in degrees where the file gives no unit."),
)


def log_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags to a command, which is given `columns`, `smooth` and `degrees`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
