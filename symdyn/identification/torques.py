"""The torques along a trajectory that is read from a file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from symdyn.codegen.generation import Dynamics
from symdyn.errors import ModelError
from symdyn.formats.logs.log import Log
from symdyn.formats.logs.reader import FEW_ROWS, LogTable, concatenate, read_table
from symdyn.identification.loops import closed
from symdyn.identification.preprocessing import (
    Smooth,
    check_rates,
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

_BLOCK = 16_384  # rows given to the generated code at once


def torques_along(
    robot: Robot,
    path: Path,
    *,
    f_tip: Array | None = None,
    axes: str = "link",
    smooth: Smooth = None,
    q0: Array | None = None,
    **reading: Any,
) -> Trajectory:
    """Inverse dynamics at each row of a log. Rates and accelerations that it lacks are found from the others.

    In a model with inputs, `u` are those that the motion needs, and under constraints `tau` is B u.
    """
    if robot.constraints and not robot.inputs:
        hint = f"Name the driven ones in the model, as in inputs: [{{name: u, along: {robot.q[0]}}}]"
        raise ModelError("under constraints, the torques depend on which joints are driven", hint=hint)
    dynamics, smooth = Dynamics(robot, resolve(robot)), checked_smooth(smooth)
    log = Log(path, robot, ("q",), ("qd", "qdd", "f_tip"), **reading)
    table = _read(log, dynamics, smooth, q0)
    if f_tip is not None and "f_tip" in table.quantities:
        raise log.error("the tip's wrench is given both as an option and in columns")
    if (f_tip is not None or "f_tip" in table.quantities) and not robot.bodies:
        raise log.error("the model has no links, so it has no tip for a wrench to act on")
    q, qd, qdd = (table.quantities[name] for name in ("q", "qd", "qdd"))

    def along(name: str, rows: slice) -> Array:
        wrench = table.quantities["f_tip"][rows] if "f_tip" in table.quantities else f_tip
        time = {"t": table.t[rows]} if robot.t else {}
        load = {} if wrench is None else {"f_tip": wrench, "axes": axes}
        return dynamics.function(name)(q[rows], qd[rows], qdd[rows], **load, **time)

    tau, u = np.concatenate([along("inverse_dynamics", rows) for rows in chunks(len(q), _BLOCK)]), None
    if not np.isfinite(tau).all():
        line = int(table.lines[np.argmin(np.isfinite(tau).all(axis=1))])
        raise log.error("the numbers are too large: the torques overflow", line)
    if robot.inputs and (u := _inputs(along, table, log)) is not None and robot.constraints:
        tau = (dynamics.function("input_matrix")(q, **({"t": table.t} if robot.t else {})) @ u[..., None])[..., 0]
    return Trajectory(table.t, q, qd, qdd, tau, dynamics, u)


def _inputs(along: Callable[[str, slice], Array], table: LogTable, log: Log) -> Array | None:
    """Where none give the motion, an open chain still has its torques, one for each coordinate."""
    found, waiting = [], chunks(len(table), _BLOCK)
    while waiting:
        rows = waiting.pop(0)
        try:
            found.append(along("required_inputs", rows))
        except np.linalg.LinAlgError:
            if (middle := (rows.start + rows.stop) // 2) > rows.start:
                waiting[:0] = slice(rows.start, middle), slice(middle, rows.stop)
                continue
            cause, line = "no inputs give the motion of this row", int(table.lines[rows.start])
            if log.robot.constraints:
                raise log.error(cause, line, "The mechanism is at a dead point, or has too few inputs.") from None
            log.warn(f"{cause}, so there are only the generalised forces tau", line)
            return None
    return np.concatenate(found)


def _read(log: Log, model: Dynamics, smooth: Smooth, q0: Array | None) -> LogTable:
    """The table with q, qd and qdd. One that has all three need not be a motion, and is left as it is.

    Each segment is differentiated on its own, so that nothing is interpolated across a gap or a jump.
    """
    table = read_table(log)
    if {"qd", "qdd"} <= table.quantities.keys() and not isinstance(smooth, float):
        if log.by_place:
            check_rates(table, log)
        return next(closed([table], log, model, q0))
    least = FEW_ROWS if isinstance(smooth, float) else 3
    if len(table) < least:
        cause = f"{'differences need' if least == 3 else 'smoothing needs'} at least {least} rows, not {len(table)}"
        raise log.error(cause, hint="Add rows, or columns of rates and accelerations.")
    (table,) = closed(unwrapped(without_repeats([table], log), log), log, model, q0)
    runs = list(segments([table], log))
    smoothing = choose_smoothing(excerpt_of([run for run in runs if len(run) >= least] or [table]), smooth, log)
    if smoothing.cutoff and smooth is None:
        source = "rates" if smoothing.source == "qd" else "positions"
        cause = f"the log is noisy, so its {source} are smoothed without lag at {smoothing.cutoff:g} Hz"
        log.warn(cause, hint="--smooth sets another cut-off, or off.")
    least, verb = (FEW_ROWS, "smooth") if smoothing.cutoff else (3, "differentiate")
    if short := [run for run in runs if len(run) < least]:
        if len(short) == len(runs):
            raise log.error(f"the rows between its gaps or jumps are too few to {verb}")
        count = sum(map(len, short))
        cause = f"rows between gaps or jumps are left out where they are too few to {verb}: {count:,} in all"
        log.warn(cause, int(short[0].lines[0]))
    runs = [run for run in runs if len(run) >= least]
    for run in runs:
        run.quantities.update(zip(("q", "qd", "qdd"), smoothing.motion(run)))
    return concatenate(runs)
