"""symdyn verify: independent ways to the equations, compared."""

import click

from symdyn.cli.options import model_options
from symdyn.cli.progress import stage
from symdyn.dynamics.equations import derive
from symdyn.model.robot import Robot
from symdyn.verification.methods import check_everything


@click.command()
@model_options
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Picks the random states.")
def command(robot: Robot, seed: int) -> None:
    """Show that the closed form, Newton-Euler and Lagrange give MODEL the same equations, exactly, and that its
    generated modules agree with the numeric reference. Exits with 1 if anything differs.
    """
    report = check_everything(derive(robot), seed, stage)
    click.echo(repr(report))
    if not report:
        raise SystemExit(1)
