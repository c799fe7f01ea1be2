"""symdyn identify: a model's parameters from logs of the real robot."""

from pathlib import Path
from typing import Any

import click

from symdyn.cli.logs import log_options
from symdyn.cli.options import model_options
from symdyn.cli.progress import stage
from symdyn.files import check_replaceable, note_input
from symdyn.identification.fit import identify
from symdyn.identification.result import check_outputs
from symdyn.model.robot import Robot


class _Command(click.Command):
    """Once a log to fit is named, all the words after --validate are logs to validate on, as a wildcard gives them."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = [option for option in self.params if isinstance(option, click.Option) and not option.is_flag]
        valued, arguments = {flag for option in options for flag in option.opts}, 0
        words: list[str] = []
        for word in args:
            if not word.startswith("-") and valued.isdisjoint(words[-1:]):
                if words[-2:-1] == ["--validate"] and arguments > 1:
                    words.append("--validate")
                arguments += words[-1:] != ["--validate"]
            words.append(word)
        return super().parse_args(ctx, words)


@click.command("identify", cls=_Command)
@click.option(
    "-o",
    "--output",
    "outputs",
    multiple=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The fitted model (.yaml, .json), or measured against predicted torque (.png, .pdf, .svg). May be repeated.",
)
@click.option(
    "--validate", multiple=True, type=click.Path(path_type=Path), metavar="LOG...", help="Logs to test the fit on."
)
@log_options
@model_options
@click.argument("logs", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="LOG...")
def command(
    robot: Robot, logs: tuple[Path, ...], validate: tuple[Path, ...], outputs: tuple[Path, ...], **reading: Any
) -> None:
    """Fit the masses, inertias, friction, rotors and springs of MODEL to each LOG, a CSV file.

    A log has the time, and each joint's position and torque. Prints the estimates with their standard errors, what
    the motion did not excite, and each joint's error before and after. With --payload m, only the payload is fitted.

    \b
    symdyn identify arm.urdf run1.csv run2.csv --validate run3.csv -o fitted.yaml -o fit.png
    """
    check_outputs(outputs)
    for log in (*logs, *validate):
        note_input(log)
    check_replaceable(outputs)
    with stage("Fitting"):
        fit = identify(robot, logs, validate=validate, **reading)
    click.echo(repr(fit))
    if outputs:
        with stage("Writing"):
            fit.save(*outputs)
        click.echo(f"\nWrote {', '.join(map(str, outputs))}")
