"""How the commands deliver a trajectory: a bar for the wait, a few lines of summary, and files."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import click
from rich.console import Console
from rich.progress import Progress

from symdyn.cli.progress import stage
from symdyn.simulation.trajectory import Trajectory

_PATIENCE = 2.0  # seconds between two lines of progress in a log

outputs_option = click.option(
    "-o",
    "--output",
    "outputs",
    multiple=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Data (.csv, .npz), plots (.png, .pdf, .svg) or an animation (.gif). May be repeated.",
)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the fraction done: a bar on a terminal, else a line every few seconds."""
    if sys.stderr.isatty():
        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=None)
            yield lambda done: bar.update(task, total=1, completed=done)
        return
    last, shown = time.monotonic(), -1.0

    def report(done: float) -> None:
        nonlocal last, shown
        if time.monotonic() - last > _PATIENCE and done - shown >= 0.05:
            last, shown = time.monotonic(), done
            print(f"{label} ... {done:.0%}", file=sys.stderr, flush=True)

    yield report


def echo_columns(header: Sequence[str], rows: Sequence[Sequence[str | float]]) -> None:
    """A table with names to the left and numbers to the right."""
    cells = [[_cell(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    for first, *rest in cells:
        click.echo("  ".join([first.ljust(widths[0]), *(cell.rjust(w) for cell, w in zip(rest, widths[1:]))]))


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return value if value.isprintable() else repr(value)
    return f"{value + 0.0:.6g}"


def save(run: Trajectory, outputs: Sequence[Path]) -> None:
    if outputs:
        with stage("Writing"):
            run.save(*outputs)
        click.echo(f"Wrote {', '.join(map(str, outputs))}")
