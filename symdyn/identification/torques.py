"""The torques along a trajectory that is read from a file."""

from pathlib import Path
from typing import Any

import numpy as np

from symdyn.codegen.generation import Dynamics
from symdyn.formats.logs.columns import Log
from symdyn.formats.logs.reader import FEW_ROWS, LogTable, concatenate, read_table
from symdyn.identification.preprocessing import (
    Smooth,
    checked_smooth,
    choose_smoothing,
    chunks,
    excerpt_of,
    segments,
    unwrapped,
    without_repeats,
)
from symdyn.model.robot import Robot
from symdyn.model.values import resolve
from symdyn.reference.tree import Array
from symdyn.simulation.trajectory import Trajectory
from symdyn.text.messages import warn

_BLOCK = 16_384  # rows given to the generated code at once


def torques_along(
    robot: Robot, path: Path, *, f_tip: Array | None = None, axes: str = "link", smooth: Smooth = None, **reading: Any
) -> Trajectory:
    """Inverse dynamics at each row of a CSV file. Rates and accelerations that it lacks are found from the others."""
    dynamics, smooth = Dynamics(robot, resolve(robot)), checked_smooth(smooth)
    log = Log(path, robot, ("q",), ("qd", "qdd", "f_tip"), **reading)
    table = _read(log, smooth)
    if f_tip is not None and "f_tip" in table.quantities:
        raise log.error("the tip's wrench is given both as an option and in columns")
    q, qd, qdd = (table.quantities[name] for name in ("q", "qd", "qdd"))
    tau = np.empty_like(q)
    for rows in chunks(len(q), _BLOCK):
        wrench = table.quantities["f_tip"][rows] if "f_tip" in table.quantities else f_tip
        time = {"t": table.t[rows]} if robot.t else {}
        tau[rows] = dynamics.function("inverse_dynamics")(q[rows], qd[rows], qdd[rows], wrench, axes=axes, **time)
    if not np.isfinite(tau).all():
        line = int(table.lines[np.argmin(np.isfinite(tau).all(axis=1))])
        raise log.error("the numbers are too large: the torques overflow", line)
    if robot.constraints:
        warn("these are the torques of the open tree: the forces of the loops and constraints are not taken out")
    return Trajectory(table.t, q, qd, qdd, tau, dynamics)


def _read(log: Log, smooth: Smooth) -> LogTable:
    """The table with q, qd and qdd. One that has all three need not be a motion, and is left as it is.

    Each segment is smoothed on its own, so that nothing is interpolated across a gap or a jump.
    """
    table = read_table(log)
    if {"qd", "qdd"} <= table.quantities.keys() and not isinstance(smooth, float):
        return table
    least = FEW_ROWS if isinstance(smooth, float) else 3
    if len(table) < least:
        cause = f"{'differences need' if least == 3 else 'smoothing needs'} at least {least} rows, not {len(table)}"
        raise log.error(cause, hint="Add rows, or columns of rates and accelerations.")
    (table,) = without_repeats([table], log)
    (continuous,) = unwrapped([table], log)
    runs = list(segments([continuous], log))
    smoothing = choose_smoothing(excerpt_of([run for run in runs if len(run) >= least] or [continuous]), smooth, log)
    if smoothing.cutoff is None:
        table.quantities["qd"], table.quantities["qdd"] = smoothing.motion(continuous)[1:]
        return table
    if smooth is None:
        source = "rates" if smoothing.source == "qd" else "positions"
        cause = f"the log is noisy, so its {source} are smoothed without lag at {smoothing.cutoff:g} Hz"
        log.warn(cause, hint="--smooth sets another cut-off, or off.")
    if short := [run for run in runs if len(run) < FEW_ROWS]:
        if len(short) == len(runs):
            raise log.error("the rows between its gaps or jumps are too few to smooth", hint="Use --smooth off.")
        count = sum(map(len, short))
        cause = f"rows between gaps or jumps are left out where they are too few to smooth: {count:,} in all"
        log.warn(cause, int(short[0].lines[0]))
    runs = [run for run in runs if len(run) >= FEW_ROWS]
    for run in runs:
        run.quantities.update(zip(("q", "qd", "qdd"), smoothing.motion(run)))
    return concatenate(runs)
