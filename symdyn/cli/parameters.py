"""symdyn parameters: the base parameters of a model."""

import shutil
import textwrap

import click

from symdyn.cli.options import model_options
from symdyn.cli.progress import stage
from symdyn.dynamics.regressor.base_parameters import BaseParameters, base_parameters
from symdyn.model.robot import Robot
from symdyn.report.terminal import format_labelled, speaks_unicode, terminal_printer
from symdyn.text.messages import counted

_STANDARD = (
    "The model is given in numbers, so link i has the standard parameters: its mass mi, its first moments mxi, myi "
    "and mzi, and its inertia Ixxi ... Izzi, about its frame's origin."
)
_OTHERS = {
    "Ia": "Iai is geared rotor inertia, or a coupled rotor's own.",
    "fv": "fvi is viscous friction.",
    "fc": "fci is Coulomb friction.",
    "fs": "fsi is static friction.",
    "ks": "ksi is the stiffness of spring i.",
    "kd": "kdi is the damping of spring i.",
    "ku": "kui is a factor of the potential.",
}


@click.command("parameters")
@model_options
@click.option("--digits", type=click.IntRange(1, 15), default=6, show_default=True, help="Significant digits shown.")
def command(robot: Robot, digits: int) -> None:
    """Show the base parameters of MODEL.

    They are the fewest parameters that the torques are linear in, and all that measured torques can tell.
    Prints each with its name, its value if the model has values, and its expression; then the parameters that
    have no effect, and those that act only in groups.
    """
    width = max(60, shutil.get_terminal_size((100, 24)).columns)
    with stage("Finding the base parameters"):
        lines = _describe(base_parameters(robot), width, digits, speaks_unicode())
    print("\n".join(lines))


def _plain(name: str) -> str:
    return name if name.isprintable() else repr(name)


def _describe(base: BaseParameters, width: int, digits: int, unicode: bool) -> list[str]:
    robot = base.robot
    text = terminal_printer(robot, unicode=unicode, digits=digits).text
    lines = [f"{_plain(robot.name)} has {counted(len(base), 'base parameter')}."]
    made = [symbol.name for symbol in base.standard]
    if made:
        others = [meaning for kind, meaning in _OTHERS.items() if any(name.startswith(kind) for name in made)]
        links = enumerate((body.name for body in robot.bodies if not body.intermediate), 1)
        lines += textwrap.wrap(" ".join([_STANDARD, *others]), width)
        lines += textwrap.wrap("Links: " + ", ".join(f"{i} {_plain(name)}" for i, name in links), width)
    if robot.constraints:
        lines += textwrap.wrap(
            "They are those of the open tree. Under the constraints, fewer may have an effect.", width
        )

    columns = [["name", *(entry.name for entry in base)]]
    if all(symbol.name in robot.values for symbol in robot.parameters):
        columns.append(["value", *(f"{value:.{digits}g}" for value in base.values())])
    columns.append(["", *(text(entry.symbol) for entry in base)])
    sizes = [max(map(len, column)) for column in columns]
    header, *labels = (
        "  ".join(["", name.ljust(sizes[0]), *(cell.rjust(size) for cell, size in zip(rest, sizes[1:]))])
        for name, *rest in zip(*columns)
    )
    if base:
        lines += ["", header.rstrip()]
    for label, entry in zip(labels, base):
        lines.append(
            format_labelled(f"{label} = ", entry.shown(digits), robot, width=width, unicode=unicode, digits=digits)
        )

    lines.append("")
    roles = {"No effect": base.no_effect, "Only in groups": base.grouped, "Identifiable": base.identifiable}
    for title, symbols in roles.items():
        listing = ", ".join(map(text, symbols)) or "none"
        lines += textwrap.wrap(listing, width, initial_indent=f"{title + ':':16}", subsequent_indent=" " * 16)
    return lines
