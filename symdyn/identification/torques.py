"""The torques along a trajectory that is read from a file."""

from collections.abc import Mapping
from itertools import chain
from pathlib import Path

import numpy as np

from symdyn.codegen.generation import Dynamics
from symdyn.errors import ModelError
from symdyn.formats.logs.columns import Request
from symdyn.formats.logs.reading import FEW_ROWS, Table, joined, read_blocks, whole
from symdyn.identification import logs
from symdyn.identification.noise import Smooth, Smoothing, checked_smooth, choose_smoothing
from symdyn.model.robot import Robot
from symdyn.model.values import resolve
from symdyn.reference.se3 import Array
from symdyn.simulation.trajectory import Trajectory
from symdyn.text.messages import warn

_BLOCK = 16_384  # rows given to the generated code at once


def torques_along(
    robot: Robot,
    path: Path,
    *,
    degrees: bool = False,
    f_tip: Array | None = None,
    axes: str = "link",
    columns: Mapping[str, str] | None = None,
    smooth: Smooth = None,
) -> Trajectory:
    """Inverse dynamics at each row of a CSV file. Rates and accelerations that it lacks are found from the others."""
    dynamics, smooth = Dynamics(robot, resolve(robot)), checked_smooth(smooth)
    table = _read(robot, path, Request(("q",), ("qd", "qdd", "f_tip"), degrees, columns or {}), smooth)
    if f_tip is not None and "f_tip" in table.quantities:
        raise ModelError("the tip's wrench is given both as an option and in columns", file=path)
    q, qd, qdd = (table.quantities[name] for name in ("q", "qd", "qdd"))
    tau = np.empty_like(q)
    for rows in (slice(start, start + _BLOCK) for start in range(0, len(q), _BLOCK)):
        wrench = table.quantities["f_tip"][rows] if "f_tip" in table.quantities else f_tip
        time = {"t": table.t[rows]} if robot.t else {}
        tau[rows] = dynamics.function("inverse_dynamics")(q[rows], qd[rows], qdd[rows], wrench, axes=axes, **time)
    if not np.isfinite(tau).all():
        line = int(table.lines[np.argmin(np.isfinite(tau).all(axis=1))])
        raise ModelError("the numbers are too large: the torques overflow", file=path, line=line)
    if robot.constraints:
        warn("these are the torques of the open tree: the forces of the loops and constraints are not taken out")
    return Trajectory(table.t, q, qd, qdd, tau, dynamics)


def _read(robot: Robot, path: Path, request: Request, smooth: Smooth) -> Table:
    """The table with q, qd and qdd. One that has all three need not be a motion, and is left as it is."""
    table = whole(read_blocks(path, robot, request), path)
    if {"qd", "qdd"} <= table.quantities.keys() and not isinstance(smooth, float):
        return table
    least = FEW_ROWS if isinstance(smooth, float) else 3
    if len(table) < least:
        cause = f"{'differences need' if least == 3 else 'smoothing needs'} at least {least} rows, not {len(table)}"
        raise ModelError(cause, file=path, hint="Add rows, or columns of rates and accelerations.")
    (table,) = logs.without_repeats([table], path, warn)
    (continuous,) = logs.unwrapped([table], robot, path, warn)
    breaks = logs.breaks_in(continuous)
    logs.name_breaks(breaks, path, warn)
    runs = logs.stretches(continuous, breaks)
    excerpts = chain.from_iterable(logs.in_batches([run], logs.EXCERPT) for run in runs if len(run) >= least)
    smoothing = choose_smoothing(max(excerpts, key=logs.liveliness, default=continuous), smooth, path)
    if smoothing.cutoff is None:
        table.quantities["qd"], table.quantities["qdd"] = logs.motion_of(continuous, smoothing)[1:]
        return table
    if smooth is None:
        source = "rates" if smoothing.source == "qd" else "positions"
        cause = f"the log is noisy, so its {source} are smoothed without lag at {smoothing.cutoff:g} Hz"
        warn(cause, file=path, hint="--smooth sets another cut-off, or off.")
    return _smoothed(runs, smoothing, path)


def _smoothed(runs: list[Table], smoothing: Smoothing, path: Path) -> Table:
    """Each stretch on its own, so that nothing is made up across a gap or a jump."""
    if short := [run for run in runs if len(run) < FEW_ROWS]:
        cause = (
            f"rows between gaps or jumps are left out where they are too few to smooth: {sum(map(len, short)):,} in all"
        )
        if len(short) == len(runs):
            raise ModelError(
                "the rows between its gaps or jumps are too few to smooth", file=path, hint="Use --smooth off."
            )
        warn(cause, file=path, line=int(short[0].lines[0]))
    runs = [run for run in runs if len(run) >= FEW_ROWS]
    for run in runs:
        run.quantities.update(zip(("q", "qd", "qdd"), logs.motion_of(run, smoothing)))
    return joined(runs)
