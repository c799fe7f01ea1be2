"""Measured torques against those that a model predicts, before and after a fit."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from symdyn.formats.logs.units import slides
from symdyn.model.robot import Robot
from symdyn.plots.figures import literal, new_figure
from symdyn.reference.se3 import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
