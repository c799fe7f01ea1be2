"""The words for a breakdown: its cause and the likely fix."""

import math

import numpy as np

from symdyn.errors import ModelError, SingularMassError
from symdyn.reference.rnea import Reference
from symdyn.simulation import euler_angles
from symdyn.simulation.assembly import Closure
from symdyn.simulation.breakdown import RUNAWAY, Breakdown, Fault
from symdyn.simulation.dead_points import RegularRows
from symdyn.simulation.job import Job
from symdyn.simulation.plant_kernels import smooth_library

DEAD_POINT_HINT = "Its equations do not decide the motion there. Change the lengths, the start or the drive."
_NEARLY_DEAD = 0.03


def diagnose(job: Job, breakdown: Breakdown) -> ModelError:
    """For a job of one run."""
    robot, fault, detail = job.form.robot, breakdown.fault, breakdown.detail
    if fault is Fault.LOAD:
        return ModelError(_bad_load(job, breakdown), hint=_hint(job))
    if fault is Fault.PIVOT and int(detail) >= euler_angles.GIMBAL_LOCK:
        gimbal = euler_angles.gimbals(robot)[int(detail) - euler_angles.GIMBAL_LOCK]
        return ModelError(gimbal.singularity(robot), hint=euler_angles.HINT)
    if fault is Fault.PIVOT:
        return ModelError(smooth_library(robot).faults[int(detail)])
    if robot.constraints and (error := _about_constraints(job, breakdown)):
        return error
    if fault is Fault.SINGULAR:
        return _singular_mass(job, breakdown)
    return ModelError(str(detail) if fault is Fault.SOLVER else _runaway(job, breakdown), hint=_hint(job))


def _hint(job: Job) -> str:
    if job.integrator.fixed:
        return "Check the torques, or try a smaller dt, or the method Radau if friction or gains are stiff."
    return "Check the torques. If they switch on the state use the method rk4, and if they are stiff, Radau."


def _bad_load(job: Job, breakdown: Breakdown) -> str:
    entries = [0.0] * job.form.load_values.start + list(breakdown.values)
    loads = {channel.name: entries[job.form.places[channel.name]] for channel in job.form.channels}
    name = next(name for name, values in loads.items() if not all(map(math.isfinite, values)))
    return f"the {name} function returned {loads[name]}"


def _runaway(job: Job, breakdown: Breakdown) -> str:
    y, joints = np.array(breakdown.values), job.form.robot.joints
    k = int(np.argmax(np.nan_to_num(abs(y), nan=np.inf)))
    quantity = f"the {'position' if k < len(joints) else 'rate'} of joint {joints[k % len(joints)]!r}"
    return f"{quantity} reached {y[k]:.3g}" if np.isfinite(y[k]) else f"{quantity} is not finite"


def _singular_mass(job: Job, breakdown: Breakdown) -> ModelError:
    robot = job.form.robot
    try:
        Reference(robot, job.values).regular_mass_matrix(breakdown.values[: robot.n], t=breakdown.time)
    except SingularMassError as error:
        return error
    return ModelError("the equations of motion are singular", hint=_hint(job))


def _about_constraints(job: Job, breakdown: Breakdown) -> ModelError | None:
    """Where a linkage cannot close, the pose that comes nearest to closing is a dead point."""
    robot, q = job.form.robot, np.array(breakdown.values[: job.form.robot.n])
    if not (abs(q) < RUNAWAY).all():
        return None
    closure = Closure(robot, job.values, breakdown.time)
    attempt, regular = closure.descend(q), RegularRows(robot, job.values, job.starts[0, : robot.n])
    limits = (_NEARLY_DEAD, 0.3, 1.0, np.inf) if breakdown.fault is Fault.DEAD_POINT else (_NEARLY_DEAD,)
    if attempt.error < np.inf and (
        name := next(filter(None, (regular.dead(attempt.A, below) for below in limits)), None)
    ):
        beyond = "" if attempt.closed else ", beyond which it cannot close"
        return ModelError(f"{name} reached a dead point{beyond}", hint=DEAD_POINT_HINT)
    if breakdown.fault not in (Fault.OPEN, Fault.DEAD_POINT):
        return None
    attempt = closure.at(q)
    misfit = abs(attempt.A @ breakdown.values[robot.n :] + attempt.b) * job.integrator.dt
    misfit[: len(attempt.h)] += abs(attempt.h)
    name = closure.name_of_row(int(np.argmax(np.nan_to_num(misfit, nan=np.inf))))
    hint = "It may be stretched to a dead point, or its conditions may disagree. If not, try a smaller dt."
    return ModelError(f"{name} cannot be kept closed", hint=hint)
