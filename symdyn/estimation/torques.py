"""The torques along a trajectory that is read from a file."""

import warnings
from pathlib import Path

import numpy as np

from symdyn.codegen.binding import Dynamics
from symdyn.errors import ModelError, ModelWarning
from symdyn.model.robot import Robot
from symdyn.model.values import resolve
from symdyn.reference.se3 import Array
from symdyn.simulation.trajectory import Trajectory
from symdyn.tables.differences import derivatives
from symdyn.tables.reading import Table, read_table
from symdyn.tables.units import slides


def torques_along(
    robot: Robot, path: Path, *, degrees: bool = False, f_tip: Array | None = None, axes: str = "link"
) -> Trajectory:
    """Inverse dynamics at each row of a CSV file. Rates and accelerations that it lacks come from differences."""
    dynamics = Dynamics(robot, resolve(robot))
    table = read_table(path, robot, "q", ("qd", "qdd", "f_tip"), degrees=degrees)
    q, qd, qdd = table.quantities["q"], table.quantities.get("qd"), table.quantities.get("qdd")
    if f_tip is not None and "f_tip" in table.quantities:
        raise ModelError("the tip's wrench is given both as an option and in columns", file=path)
    if qd is None or qdd is None:
        _check_times(table, path)
    if qd is None:
        qd, second = derivatives(table.elapsed, _continuous(robot, table, path))
        qdd = second if qdd is None else qdd
    elif qdd is None:
        qdd = derivatives(table.elapsed, qd)[0]
    tau = dynamics.function("inverse_dynamics")(q, qd, qdd, table.quantities.get("f_tip", f_tip), axes=axes)
    if not np.isfinite(tau).all():
        line = table.lines[np.argmin(np.isfinite(tau).all(axis=1))]
        raise ModelError("the numbers are too large: the torques overflow", file=path, line=line)
    return Trajectory(table.t, q, qd, qdd, tau, dynamics)


def _check_times(table: Table, path: Path) -> None:
    if len(table.t) < 3:
        cause = f"differences need at least 3 rows, not {len(table.t)}"
        raise ModelError(cause, file=path, hint="Add rows, or columns of rates and accelerations.")
    repeated = np.diff(table.elapsed) <= 1e-15 * table.elapsed[-1]
    if repeated.any():
        i = int(np.argmax(repeated))
        cause = f"the time {table.t[i]:g} s is also on line {table.lines[i]}"
        hint = "Remove one of the rows, or save the times with more digits."
        raise ModelError(cause, file=path, line=table.lines[i + 1], hint=hint)


def _continuous(robot: Robot, table: Table, path: Path) -> Array:
    """The angles without the jumps of a whole turn that a sensor makes at the end of its range."""
    q = table.quantities["q"].copy()
    if table.bare and (largest := abs(q[:, table.bare]).max()) > 4 * np.pi:
        message = f"{path}: angles up to {largest:.4g} are taken as radians. If they are degrees, use --degrees"
        warnings.warn(message, ModelWarning, stacklevel=3)
        return q
    for k in np.flatnonzero(np.logical_not(slides(robot))):
        jumps = abs(abs(np.diff(q[:, k])) - 2 * np.pi) < np.pi / 2
        if jumps.any():
            place = f"{path}, line {table.lines[np.argmax(jumps) + 1]}"
            message = f"{place}: joint {robot.joints[k]!r} jumps by about a whole turn, which is taken as wrapping"
            warnings.warn(message, ModelWarning, stacklevel=3)
            q[1:, k] -= 2 * np.pi * np.cumsum(jumps * np.sign(np.diff(q[:, k])))
    return q
