"""symdyn torques: the torques that a given motion needs."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from symdyn.cli import vectors
from symdyn.cli.logs import log_options
from symdyn.cli.options import model_options
from symdyn.cli.progress import stage
from symdyn.cli.summary import echo_columns, outputs_option, save
from symdyn.files import check_replaceable, note_input
from symdyn.formats.logs.headings import WRENCH_COLUMNS
from symdyn.identification.torques import torques_along
from symdyn.model.robot import AXES, Robot
from symdyn.simulation.trajectory import check_outputs, csv_pieces


@click.command("torques", cls=vectors.VectorCommand)
@log_options
@click.option("--f-tip", metavar=vectors.VALUES, help="A constant wrench mx,my,mz,fx,fy,fz that the tip applies.")
@click.option("--axes", type=click.Choice(AXES), default="link", show_default=True, help="Whose axes it is along.")
@outputs_option
@model_options
@click.argument("trajectory", type=click.Path(path_type=Path))
def command(
    robot: Robot, trajectory: Path, f_tip: str | None, axes: str, outputs: tuple[Path, ...], **reading: Any
) -> None:
    """Find the torques that move MODEL along TRAJECTORY, a CSV file. Without -o, print them as CSV.

    Its headings are t and q1, q2, ... or the joints' names, in any order, with units such as "q1 (deg)" where they are
    not SI. Rates (qd1, ...) and accelerations (qdd1, ...) that it lacks are found by differences, and a noisy
    log is smoothed first.

    \b
    symdyn torques planar_2r move.csv -o torques.csv -o torques.png
    """
    check_outputs(outputs)
    note_input(trajectory)
    check_replaceable(outputs)
    wrench = None if f_tip is None else vectors.constants("--f-tip", f_tip, WRENCH_COLUMNS, robot)
    with stage("Finding the torques"):
        run = torques_along(robot, trajectory, f_tip=wrench, axes=axes, **reading)
    if not outputs:
        for piece in csv_pieces(run):
            click.echo(piece, nl=False)
        return
    span = run.t[-1] - run.t[0]
    weights = np.convolve(np.diff(run.t), [0.5, 0.5]) if span else None
    rms = np.sqrt(np.average(run.tau**2, axis=0, weights=weights))
    click.echo(f"{len(run.t)} samples over {span:g} s")
    echo_columns(
        ("joint", "least tau", "greatest tau", "RMS tau", "peak |power|"),
        list(zip(robot.joints, run.tau.min(axis=0), run.tau.max(axis=0), rms, abs(run.tau * run.qd).max(axis=0))),
    )
    save(run, outputs)
