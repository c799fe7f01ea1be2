"""The entry point: finds a subcommand, and turns faults into messages and exit statuses."""

import sys
import warnings
from collections.abc import Callable
from copy import copy
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from symdyn.errors import ModelError, ModelWarning
from symdyn.version import __version__

COMMANDS = {
    "derive": "Print M, c and g; with -o, write the derivation and checked modules.",
    "latex": "Write the derivation as LaTeX, Markdown or a PDF.",
    "generate": "Write the dynamics as code for NumPy, C, MATLAB, JAX, CasADi or PyTorch.",
    "verify": "Show that the methods agree, exactly and numerically.",
    "check": "Compare your own equations with the true ones.",
    "simulate": "Simulate the motion, with data, plots and an animation.",
    "torques": "Find the torques along a trajectory in a CSV file.",
    "identify": "Fit the model's parameters to logs of the real robot.",
    "plot": "Draw the arm with its ellipsoids.",
    "parameters": "Print the base parameters.",
    "info": "Show how a model was read.",
    "export": "Write a model as a model file, or as Modern Robotics' lists.",
    "list": "List the bundled robots.",
    "init": "Write a commented model file to start from.",
}
"""Each is `command` in the module of its name, which is not imported for the sake of --help."""


def _guarded(command: click.Command) -> click.Command:
    """The command under the rules of `symdyn.files`, with --force, if it has --output."""
    from symdyn.files import command_line

    outputs = [str(option.name) for option in command.params if "--output" in option.opts]
    if not outputs or command.callback is None:
        return command
    run: Callable[..., Any] = command.callback

    def callback(force: bool, **arguments: Any) -> Any:
        given = (arguments[name] if isinstance(arguments[name], tuple) else [arguments[name]] for name in outputs)
        with command_line((Path(path) for paths in given for path in paths if path), force):
            return run(**arguments)

    guarded = copy(command)
    force = click.Option(["--force"], is_flag=True, help="Replace files that would otherwise be kept.")
    guarded.params, guarded.callback = [*command.params, force], callback
    return guarded


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _guarded(import_module(f"symdyn.cli.{cmd_name}").command) if cmd_name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.simplefilter("always", ModelWarning)
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except ModelError as error:
                print(f"error: {error}", file=sys.stderr)
                ctx.exit(2)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="symdyn")
def main() -> None:
    """Equations of motion of robots: short results, worked derivations and fast code.

    MODEL is a YAML, JSON, URDF, xacro or MJCF file, a DH table, or the name of a bundled robot. To begin:
    symdyn derive planar_2r

    Exit status: 0 done, 1 a check found a difference, 2 bad input.
    """
