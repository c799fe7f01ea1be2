"""Angles, rates, torques and energies against time."""

from typing import TYPE_CHECKING

from symdyn.formats.logs.units import slides
from symdyn.model.robot import Robot
from symdyn.plots.figures import literal, new_figure
from symdyn.reference.se3 import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABELS = {
    frozenset({False}): ("angle (rad)", "rate (rad/s)", "torque (N m)"),
    frozenset({True}): ("position (m)", "rate (m/s)", "force (N)"),
    frozenset({False, True}): ("position (rad, m)", "rate (rad/s, m/s)", "torque, force (N m, N)"),
}
_DASHES = ("-", "--", ":", "-.")
_LEGEND_ROWS = 26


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
    for values, label, colour, dash in (
        (K, "kinetic", "0.5", "-"),
        (P, "potential", "0.5", "--"),
        (K + P, "total", "k", "-"),
    ):
        energy.plot(t, values, label=label, color=colour, linestyle=dash, marker=marker)
    energy.set(xlabel="time (s)", ylabel="energy (J)")
    for panel in (*panels, energy):
        panel.grid(alpha=0.3)
        panel.margins(x=0)
        panel.ticklabel_format(axis="y", useOffset=False)
    panels[0].set_title(literal(robot.name))
    names = [f" {literal(name)}" for name in robot.joints]  # a legend hides names that begin with _
    figure.legend(panels[0].lines, names, loc="outside right upper", ncols=columns, frameon=False)
    figure.legend(energy.lines, [line.get_label() for line in energy.lines], loc="outside right lower", frameon=False)
    figure.align_ylabels()
    return figure
