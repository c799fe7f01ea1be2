"""The entry point: finds a subcommand, and turns faults into messages and exit statuses."""

import sys
import warnings
from importlib import import_module
from typing import Any

import click

from symdyn.errors import ModelError, ModelWarning
from symdyn.installation import __version__

COMMANDS = {
    "derive": ("equations", "Print M, c and g; with -o, write the derivation and checked modules."),
    "latex": ("equations", "Write the derivation as LaTeX, Markdown or a PDF."),
    "generate": ("generate", "Write the dynamics as code for NumPy, C, MATLAB, JAX, CasADi or PyTorch."),
    "verify": ("equations", "Show that the methods agree, exactly and numerically."),
    "check": ("equations", "Compare your own equations with the true ones."),
    "simulate": ("motion", "Simulate the motion, with data, plots and an animation."),
    "torques": ("logs", "Find the torques along a trajectory in a CSV file."),
    "identify": ("logs", "Fit the model's parameters to logs of the real robot."),
    "plot": ("motion", "Draw the arm with its ellipsoids."),
    "parameters": ("equations", "Print the base parameters."),
    "info": ("models", "Show how a model was read."),
    "export": ("models", "Write a model as a model file, or as Modern Robotics' lists."),
    "list": ("models", "List the bundled robots."),
    "init": ("models", "Write a commented model file to start from."),
}
"""Each command's module and summary. --help imports none of the modules."""


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        members = vars(import_module(f"symdyn.cli.{COMMANDS[cmd_name][0]}")).values()
        return next(member for member in members if isinstance(member, click.Command) and member.name == cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.simplefilter("always", ModelWarning)
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            try:
                return super().invoke(ctx)
            except ModelError as error:
                print(f"error: {error}", file=sys.stderr)
                ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="symdyn")
def main() -> None:
    """Equations of motion of robots: short results, worked derivations and fast code.

    MODEL is a YAML, JSON, URDF, xacro or MJCF file, a DH table, or the name of a bundled robot. To begin:
    symdyn derive planar_2r

    Exit status: 0 done, 1 a check found a difference, 2 bad input.
    """
