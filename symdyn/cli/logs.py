"""The commands on logs: torques and identify."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

import symdyn
from symdyn.cli.motion import (
    VALUES,
    VectorCommand,
    constants,
    echo_by_joint,
    pose_of,
    protect,
    save_result,
    trajectory_outputs,
)
from symdyn.cli.options import PATH, model_options, option_group, output_option, unique_keys
from symdyn.cli.output import stage
from symdyn.errors import ModelError, UntrustedError
from symdyn.formats.logs.headings import WRENCH_COLUMNS
from symdyn.model.forces import AXES
from symdyn.model.robot import Robot
from symdyn.plots.figures import PICTURES
from symdyn.simulation.trajectory import check_outputs, csv_pieces, input_names
from symdyn.text.messages import quoted


def _columns(_: click.Context, __: click.Parameter, texts: Sequence[str]) -> dict[str, str]:
    """NAME=HEADING, from a flag that may be repeated, and may hold several with commas between them."""
    entries = [entry for text in texts for entry in re.split(r",(?=[^=,]*=)", text)]
    pairs = [[part.strip() for part in entry.partition("=")[::2]] for entry in entries]
    for entry, pair in zip(entries, pairs):
        if not all(pair):
            raise ModelError(f"{quoted(entry)} is not NAME=VALUE", file="--column", hint="Write it as q1=HEADING.")
    return unique_keys("--column", ((name, text) for name, text in pairs))


_log_options = option_group(
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="NAME=HEADING",
        callback=_columns,
        help="Where t, q1, qd1, tau1 and so on are: a heading, #14, or a linear expression of those. May be repeated.",
    ),
    click.option("--rate", type=float, metavar="HZ", help="The rows a second, for a log that has no time."),
    click.option("--q0", metavar=VALUES, help="A closed chain's branch: the start of coordinates that are not logged."),
    click.option("--smooth", metavar="HZ|off", help="The cut-off of the smoothing. By default the noise decides."),
    click.option("--degrees", is_flag=True, help="Angles and their rates are in degrees where the file gives no unit."),
)


@click.command(cls=VectorCommand)
@_log_options
@click.option("--f-tip", metavar=VALUES, help="A constant wrench mx,my,mz,fx,fy,fz that the tip applies.")
@click.option("--axes", type=click.Choice(AXES), default="link", show_default=True, help="Whose axes it is along.")
@trajectory_outputs
@model_options
@click.argument("trajectory", type=PATH)
def torques(
    robot: Robot, trajectory: Path, f_tip: str | None, q0: str | None, outputs: Sequence[Path], **reading: Any
) -> None:
    """Find the torques that move MODEL along TRAJECTORY, a CSV file or a ROS bag. Without -o, print them as CSV.

    Its headings are t and q1, q2, ... or the joints' names, in any order, with units such as "q1 (deg)" where they are
    not SI. Rates (qd1, ...) and accelerations (qdd1, ...) that it lacks are found by differences, and a noisy
    log is smoothed first. A model with inputs gets those too. A closed chain's passive coordinates may be left out.

    \b
    symdyn torques planar_2r move.csv -o torques.csv -o torques.png
    """
    from symdyn.identification.torques import torques_along

    check_outputs(outputs)
    protect([trajectory], outputs)
    wrench = None if f_tip is None else constants("--f-tip", f_tip, WRENCH_COLUMNS, robot)
    with stage("Finding the torques"):
        run = torques_along(robot, trajectory, f_tip=wrench, q0=pose_of("--q0", q0, robot) if q0 else None, **reading)
    if not outputs:
        for piece in csv_pieces(run):
            click.echo(piece, nl=False)
        return
    span = run.t[-1] - run.t[0]
    weights = np.convolve(np.diff(run.t), [0.5, 0.5]) if span else None
    rms = np.sqrt(np.average(run.tau**2, axis=0, weights=weights))
    click.echo(f"{len(run.t)} samples over {span:g} s")
    extremes = {"least tau": run.tau.min(axis=0), "greatest tau": run.tau.max(axis=0)}
    echo_by_joint(robot, extremes | {"RMS tau": rms, "peak |power|": abs(run.tau * run.qd).max(axis=0)})
    if run.u is not None:
        for name, u in zip(input_names(robot), run.u.T):
            click.echo(f"Input {name}: from {u.min() + 0.0:.6g} to {u.max() + 0.0:.6g}")
    save_result(run, outputs)


class _IdentifyCommand(click.Command):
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


@click.command(cls=_IdentifyCommand)
@output_option(
    "The fitted model (.yaml, .json, .urdf), or measured against predicted torque (.png, .pdf, .svg). May be repeated.",
    multiple=True,
)
@click.option("--validate", multiple=True, type=PATH, metavar="LOG...", help="Logs to test the fit on.")
@_log_options
@model_options
@click.argument("logs", nargs=-1, required=True, type=PATH, metavar="LOG...")
def identify(
    robot: Robot,
    logs: Sequence[Path],
    validate: Sequence[Path],
    q0: str | None,
    outputs: Sequence[Path],
    **reading: Any,
) -> None:
    """Fit the masses, inertias, friction, rotors and springs of MODEL to each LOG, a CSV file or a ROS bag.

    A log has the time, and each joint's position and torque. Prints the estimates with their standard errors, what
    the motion did not excite, and each joint's error before and after. With --payload m, only the payload is fitted.
    If the fit cannot be trusted, the exit status is 1, and a model is written only with --force.

    \b
    symdyn identify arm.urdf run1.csv run2.csv --validate run3.csv -o fitted.yaml -o fit.png
    symdyn identify arm.urdf raw.csv --rate 500 --column "q1=#1,q2=#2,tau1=12.5*#3,tau2=-8*#4" -o fitted.urdf
    """
    from symdyn.identification.fit import check_outputs, doubts

    check_outputs(outputs)
    protect((*logs, *validate), outputs)
    guess, force = pose_of("--q0", q0, robot) if q0 else None, click.get_current_context().params["force"]
    try:
        with stage("Fitting"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the fit cannot be trusted")  # it is the last word, below
            fit = symdyn.identify(robot, logs, validate=validate, q0=guess, **reading)
    except UntrustedError as error:
        click.echo(f"error: {error}", err=True)
        raise SystemExit(1) from None
    click.echo(repr(fit))
    if written := [path for path in outputs if fit.trusted or force or path.suffix.lower() in PICTURES]:
        with stage("Writing"):
            fit.save(*written, force=force)
        click.echo(f"\nWrote {', '.join(map(str, written))}")
    if not fit.trusted:
        ending = "" if len(written) == len(outputs) else " No model was written; --force writes it all the same."
        click.echo(f"\nerror: {doubts(fit.verdicts)}.{ending}", err=True)
        raise SystemExit(1)
