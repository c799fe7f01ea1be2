"""symdyn simulate: a robot's motion under given torques."""

from pathlib import Path
from typing import Any

import click

from symdyn.cli import vectors
from symdyn.cli.options import model_options
from symdyn.cli.progress import bar
from symdyn.cli.summary import echo_columns, outputs_option, save
from symdyn.files import check_replaceable, note_input
from symdyn.formats.logs.headings import WRENCH_COLUMNS
from symdyn.model.robot import AXES, Robot
from symdyn.simulation.job import METHODS
from symdyn.simulation.run import simulate
from symdyn.simulation.trajectory import check_outputs, input_names


@click.command(
    "simulate",
    cls=vectors.VectorCommand,
    context_settings={"show_default": True},
)
@click.option("--q0", default="0", metavar=vectors.VALUES, help="The pose at t = 0.")
@click.option("--qd0", default="0", metavar=vectors.VALUES, help="The rates at t = 0.")
@click.option("--hold", default="", metavar="NAMES", help="Coordinates to keep while the start is assembled.")
@click.option("--duration", type=float, default=2.0, metavar="SECONDS", help="How long to simulate.")
@click.option("--dt", type=float, default=1e-3, metavar="SECONDS", help="The step, and the time between samples.")
@click.option("--method", default="rk4", metavar="NAME", help=f"One of {', '.join(METHODS)}.")
@click.option("--torque", default="0", metavar=vectors.VALUES, help="The joints' torques, or a CSV file of them.")
@click.option("--inputs", metavar=vectors.VALUES, help="The model's inputs, or a CSV file of them.")
@click.option("--f-tip", metavar=vectors.VALUES, help="The tip's wrench mx,my,mz,fx,fy,fz, or a CSV file of it.")
@click.option("--axes", type=click.Choice(AXES), default="link", help="Whose axes --f-tip is along.")
@click.option("--rtol", type=float, default=1e-8, help="An adaptive method's relative tolerance.")
@click.option("--atol", type=float, default=1e-10, help="An adaptive method's absolute tolerance.")
@click.option("--backend", type=click.Choice(["numpy", "c"]), default="numpy", help="The code to run.")
@outputs_option
@model_options
def command(robot: Robot, q0: str, qd0: str, outputs: tuple[Path, ...], **options: Any) -> None:
    """Simulate MODEL, and print where it ends.

    VALUES are one for each joint, such as 90deg,-0.5, or some by name, such as theta2=pi/4. Torques, inputs and
    wrenches may be expressions in t, q1, qd1, q2, ... and the model's parameters. A start that breaks a loop or a
    constraint is moved to the nearest that does not.

    \b
    symdyn simulate planar_2r --q0 90deg,-0.5 -o run.csv -o run.png -o run.gif
    symdyn simulate planar_2r --torque "20*sin(t), -2*qd2" --duration 5
    symdyn simulate four_bar --q0 90deg,0,90deg --hold q1 --inputs "2 - qd1"
    """
    check_outputs(outputs)
    loads = {"torque": ("tau", robot.joints), "inputs": ("u", input_names(robot)), "f_tip": ("f_tip", WRENCH_COLUMNS)}
    given = {name: options[name] for name in loads if options[name] is not None}
    for text in given.values():
        note_input(text)
    check_replaceable(outputs)
    start = vectors.pose("--q0", q0, robot), vectors.constants("--qd0", qd0, robot.joints, robot)
    options |= {name: vectors.load(f"--{name.replace('_', '-')}", x, *loads[name], robot) for name, x in given.items()}
    with bar("Simulating") as advance:
        run = simulate(robot, *start, progress=lambda done: advance(round(1000 * done), 1000), **options)

    click.echo(f"Simulated {run.t[-1]:g} s by {options['method']}: {len(run.t)} samples")
    echo_columns(
        ("joint", "final q", "final qd", "least q", "greatest q", "peak |tau|"),
        list(zip(robot.joints, run.q[-1], run.qd[-1], run.q.min(axis=0), run.q.max(axis=0), abs(run.tau).max(axis=0))),
    )
    first, last = run.energy[[0, -1]]
    click.echo(
        f"Energy: {first + 0.0:.6g} J at the start, {last + 0.0:.6g} J at the end (a change of {last - first:.3g} J)"
    )
    save(run, outputs)
