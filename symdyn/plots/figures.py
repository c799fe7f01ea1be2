"""Making and saving a figure, and the plots against time: a run's history, and measured against predicted torques."""

import io
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from symdyn.errors import ModelError
from symdyn.files import write_files
from symdyn.installation import __version__, require
from symdyn.model.robot import Robot, slides
from symdyn.reference.tree import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = (".png", ".pdf", ".svg")
_METADATA: dict[str, Any] = {
    ".png": {"Software": f"Written by symdyn {__version__}"},  # so that a later run may replace it
    ".pdf": {"CreationDate": None},
    ".svg": {"Date": None},
}
_LONGEST_NAME = 40
_LABELS = {
    frozenset({False}): ("angle (rad)", "rate (rad/s)", "torque (N m)"),
    frozenset({True}): ("position (m)", "rate (m/s)", "force (N)"),
    frozenset({False, True}): ("position (rad, m)", "rate (rad/s, m/s)", "torque, force (N m, N)"),
}
_DASHES = ("-", "--", ":", "-.")
_LEGEND_ROWS = 26


def require_matplotlib() -> Any:
    return require("matplotlib", "drawing")


def suffix_of(path: str | PathLike[str], allowed: Sequence[str]) -> str:
    """The format that a file's name asks for."""
    suffix = Path(path).suffix.lower()
    if suffix not in allowed:
        cause = f"cannot write the format {suffix}" if suffix else "the name does not give a format"
        raise ModelError(cause, file=path, hint=f"End the name in {' or '.join(allowed)}.")
    return suffix


def literal(name: str) -> str:
    r"""A user's name as one short line that Matplotlib does not take for mathematics.

    >>> print(literal("$x$\n2"))
    \$x\$ 2
    """
    line = "".join(letter if letter.isprintable() else " " for letter in name)
    return (line if len(line) <= _LONGEST_NAME else line[: _LONGEST_NAME - 1] + "…").replace("$", r"\$")


def new_figure(width: float, height: float) -> "Figure":
    """A figure that needs no display and leaves pyplot alone, but that a notebook shows."""
    figure = require("matplotlib.figure", "drawing").Figure(figsize=(width, height), layout="constrained")
    require("matplotlib.backends.backend_agg", "drawing").FigureCanvasAgg(figure)
    figure._repr_png_ = partial(picture, figure, ".png")
    return figure


def picture(figure: "Figure", suffix: str) -> bytes:
    """The content of a picture file, the same on every run."""
    file = io.BytesIO()
    with require_matplotlib().rc_context({"svg.hashsalt": "symdyn"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=suffix[1:], dpi=130, metadata=_METADATA[suffix])
    return file.getvalue()


def save_picture(figure: "Figure", path: str | PathLike[str] | None) -> "Figure":
    if path is not None:
        write_files({Path(path): picture(figure, suffix_of(path, PICTURES))})
    return figure


def histories(robot: Robot, t: Array, q: Array, qd: Array, tau: Array, K: Array, P: Array) -> "Figure":
    """Four panels over one time axis, with a colour for each joint."""
    columns = -(-robot.n // _LEGEND_ROWS)
    figure = new_figure(7.5 + 1.8 * columns, 8.5)
    *panels, energy = figure.subplots(4, sharex=True)
    marker = "." if len(t) < 30 else None
    for panel, values, label in zip(panels, (q, qd, tau), _LABELS[frozenset(slides(robot))]):
        for k in range(robot.n):
            panel.plot(t, values[:, k], color=f"C{k % 10}", linestyle=_DASHES[k // 10 % 4], marker=marker)
        panel.set_ylabel(label)
    for values, label, style in ((K, "kinetic", "-"), (P, "potential", "--"), (K + P, "total", "-")):
        energy.plot(t, values, style, label=label, color="k" if label == "total" else "0.5", marker=marker)
    energy.set(xlabel="time (s)", ylabel="energy (J)")
    for panel in (*panels, energy):
        panel.grid(alpha=0.3)
        panel.margins(x=0)
        panel.ticklabel_format(axis="y", useOffset=False)
    panels[0].set_title(literal(robot.name))
    names = [f" {literal(name)}" for name in robot.joints]  # a legend hides names that begin with _
    figure.legend(panels[0].lines, names, loc="outside right upper", ncols=columns, frameon=False)
    figure.legend(handles=energy.lines, loc="outside right lower", frameon=False)
    figure.align_ylabels()
    return figure


class Traces(NamedTuple):
    """Torques with a row for each time. They are NaN where samples were left out."""

    t: Array
    measured: Array
    before: Array | None
    after: Array


def predictions(robot: Robot, columns: Mapping[str, Traces]) -> "Figure":
    """A row of panels for each joint, and a column for each set of logs. The old model does not set the scale."""
    figure = new_figure(3.5 + 5.5 * len(columns), min(1.2 + 1.7 * robot.n, 100))
    grid = figure.subplots(robot.n, len(columns), sharex="col", squeeze=False)
    for panels, (title, traces) in zip(grid.T, columns.items()):
        for k, panel in enumerate(panels):
            panel.plot(traces.t, traces.measured[:, k], color="0.7", linewidth=2.4, label="measured")
            panel.plot(traces.t, traces.after[:, k], color="C0", linewidth=0.9, label="fitted model", zorder=3)
            if traces.before is not None:
                panel.set_ylim(panel.get_ylim())
                panel.plot(traces.t, traces.before[:, k], color="C1", linewidth=0.6, label="model before")
            panel.grid(alpha=0.3)
            panel.margins(x=0)
        panels[0].set_title(f"{literal(robot.name)}: {title}", fontsize="medium")
        panels[-1].set_xlabel("time, with the logs end to end (s)")
    for panel, name, sliding in zip(grid[:, 0], robot.joints, slides(robot)):
        panel.set_ylabel(f"{literal(name)}\n({'N' if sliding else 'N m'})", fontsize="small")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False)
    figure.align_ylabels()
    return figure
