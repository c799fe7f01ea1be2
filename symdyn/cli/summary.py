"""How the commands deliver a trajectory: a few lines of summary, and files."""

from collections.abc import Sequence
from pathlib import Path

import click

from symdyn.cli.progress import stage
from symdyn.simulation.trajectory import Trajectory
from symdyn.text.messages import aligned

outputs_option = click.option(
    "-o",
    "--output",
    "outputs",
    multiple=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Data (.csv, .npz), plots (.png, .pdf, .svg) or an animation (.gif). May be repeated.",
)


def echo_columns(header: Sequence[str], rows: Sequence[Sequence[str | float]]) -> None:
    """A table with names to the left and numbers to the right."""
    cells = [[cell if isinstance(cell, str) else f"{cell + 0.0:.6g}" for cell in row] for row in (header, *rows)]
    click.echo("\n".join(aligned(cells)))


def save(run: Trajectory, outputs: Sequence[Path]) -> None:
    if outputs:
        with stage("Writing"):
            run.save(*outputs)
        click.echo(f"Wrote {', '.join(map(str, outputs))}")
