"""The checks before and after a run, and the cause and likely fix of a breakdown."""

import math
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from symdyn.analysis.numeric import null_space
from symdyn.codegen.algorithms.ldl import faults
from symdyn.codegen.generation import Dynamics
from symdyn.errors import ModelError, ModelWarning
from symdyn.model.robot import Robot
from symdyn.reference.rnea import Reference
from symdyn.reference.tree import Array
from symdyn.simulation.assembly import Closure, RegularRows
from symdyn.simulation.job import RUNAWAY, Breakdown, Job
from symdyn.simulation.kernels import GIMBAL_LOCK, LOCKED, Fault, Gimbal, gimbals, without_dry_friction
from symdyn.simulation.methods import TABLEAUS

_DEAD_POINT_HINT = "Its equations do not decide the motion there. Change the lengths, the start or the drive."
_GIMBAL_HINT = "Turn the joint's frame with rpy, so that the motion keeps away from that pitch."
_DEAD, _NEARLY_DEAD = 1e-5, 0.03  # of the regular singular value
_NEARLY_SINGULAR = 1e-10  # an eigenvalue of M, relative to its trace
_INACCURATE, _NEAR = 3.0, 0.2  # cos(pitch) over the yaw of one step, and cos(pitch), below which a run warns
_SMALL = 16  # coordinates. Above this, generating M takes longer than calling the reference
_NOTICEABLE = 1e-9  # assembly moves a start that is on the constraints by less than this


def assembled(job: Job, free: np.ndarray) -> tuple[Job, int, dict[int, ModelError]]:
    """The job with its starts on the constraints, how many moved, and the errors of those that failed and are NaN."""
    robot, refused = job.key.robot, {}
    if not robot.constraints:
        return job, 0, {}
    starts, known = job.starts.copy(), dict[tuple[float, ...], Array | ModelError]()  # runs often share a start
    for run in np.flatnonzero(np.isfinite(starts).all(axis=1)).tolist():
        values = job.of_runs([run]).values
        if (key := (*starts[run].tolist(), *values.values())) not in known:
            known[key] = _regular_start(Closure(robot, values, 0.0), starts[run], free)
        if isinstance(found := known[key], ModelError):
            starts[run], refused[run] = np.nan, found
        else:
            starts[run] = found
    return replace(job, starts=starts), int((abs(starts - job.starts) > _NOTICEABLE).any(axis=1).sum()), refused


def _regular_start(closure: Closure, y: Array, free: np.ndarray) -> Array | ModelError:
    try:
        q, qd = closure.nearest(y[: len(free)], y[len(free) :], free)
    except ModelError as error:
        return error
    name = RegularRows(closure, q).dead(closure.at(q).A, _DEAD)
    return ModelError(f"{name} starts at a dead point", hint=_DEAD_POINT_HINT) if name else np.concatenate([q, qd])


def check_start(job: Job) -> None:
    """Refuse a pose at which M is singular, and warn of a step that viscous friction makes unstable.

    Dry friction would hide that instability as chatter.
    """
    robot, values, integrator, q = job.key.robot, job.values, job.integrator, job.starts[0, : job.key.robot.n]
    for gimbal in gimbals(robot):
        if abs(np.cos(q[gimbal.pitch])) <= LOCKED:
            raise ModelError(_gimbal_lock(robot, gimbal), hint=_GIMBAL_HINT)
    smooth, method = without_dry_friction(robot), integrator.method
    allowed = null_space(Closure(robot, values, 0.0).at(q).A).T if robot.constraints else np.eye(robot.n)
    function = Dynamics(smooth, values).function if robot.n <= _SMALL else partial(getattr, Reference(smooth, values))
    M = allowed @ function("mass_matrix")(q) @ allowed.T
    if not (np.isfinite(M).all() and (np.linalg.eigvalsh(M) > _NEARLY_SINGULAR * np.trace(M)).all()):
        Reference(robot, values).regular_mass_matrix(q, definite=True)
    if not integrator.fixed or not smooth.has_resistance:
        return
    forwards, backwards = function("inverse_dynamics")(q, np.array([allowed, -allowed]), np.zeros(robot.n))
    damping = np.nan_to_num(np.linalg.solve(M, allowed @ (forwards - backwards).T / 2))
    decay = np.linalg.eigvals(damping).real.max(initial=0)
    if decay * integrator.dt > (stable := TABLEAUS[method].stable):
        warnings.warn(
            f"with this viscous friction, {method} is unstable for dt above {stable / decay:.2g} s. "
            "Use a smaller dt, or the method Radau",
            ModelWarning,
            stacklevel=3,
        )


def check_gimbals(job: Job, q: Array, qd: Array) -> None:
    """Warn of the first sample that is past a gimbal lock, or so near it that a fixed step loses digits."""
    for gimbal in gimbals(job.key.robot):
        cos, turn = np.cos(q[:, gimbal.pitch]), job.integrator.step * abs(qd[:, gimbal.yaw])
        if (passed := (cos * cos[0] < 0) | (abs(cos) < np.minimum(_NEAR, _INACCURATE * turn))).any():
            when = f"the run passes at or near that by t = {job.times[np.argmax(passed)]:.6g} s"
            message = f"{_gimbal_lock(job.key.robot, gimbal)}, and {when}. {_GIMBAL_HINT}"
            warnings.warn(message, ModelWarning, stacklevel=3)


def diagnose(job: Job, breakdown: Breakdown) -> ModelError:
    """Explain the breakdown of a job of one run."""
    robot, fault, detail = job.key.robot, breakdown.fault, breakdown.detail
    if fault is Fault.LOAD:
        return ModelError(_bad_load(job, breakdown), hint=_hint(job))
    if fault is Fault.PIVOT and int(detail) >= GIMBAL_LOCK:
        return ModelError(_gimbal_lock(robot, gimbals(robot)[int(detail) - GIMBAL_LOCK]), hint=_GIMBAL_HINT)
    if robot.constraints and (error := _about_constraints(job, breakdown)):
        return error
    if fault is Fault.PIVOT:
        return ModelError(faults(robot)[int(detail)])
    return ModelError(str(detail) if fault is Fault.SOLVER else _runaway(job, breakdown), hint=_hint(job))


def _gimbal_lock(robot: Robot, gimbal: Gimbal) -> str:
    pitch = robot.joints[gimbal.pitch]
    return f"the Euler angles of link {gimbal.link!r} are singular where the pitch {pitch!r} is ±90° (gimbal lock)"


def _hint(job: Job) -> str:
    if job.integrator.fixed:
        return "Check the torques, or try a smaller dt, or the method Radau if friction or gains are stiff."
    return "Check the torques. If they switch on the state use the method rk4, and if they are stiff, Radau."


def _bad_load(job: Job, breakdown: Breakdown) -> str:
    entries = [0.0] * job.key.load_values.start + list(breakdown.values)
    loads = {load.name: entries[job.key.places[load.name]] for load in job.key.loads}
    name = next(name for name, values in loads.items() if not all(map(math.isfinite, values)))
    return f"the {name} function returned {loads[name]}"


def _runaway(job: Job, breakdown: Breakdown) -> str:
    y, joints = np.array(breakdown.values), job.key.robot.joints
    k = int(np.argmax(np.nan_to_num(abs(y), nan=np.inf)))
    quantity = f"the {'position' if k < len(joints) else 'rate'} of joint {joints[k % len(joints)]!r}"
    return f"{quantity} reached {y[k]:.3g}" if np.isfinite(y[k]) else f"{quantity} is not finite"


def _about_constraints(job: Job, breakdown: Breakdown) -> ModelError | None:
    """Where a linkage cannot close, the pose that comes nearest to closing is a dead point."""
    robot, q = job.key.robot, np.array(breakdown.values[: job.key.robot.n])
    if not (abs(q) < RUNAWAY).all():
        return None
    closure = Closure(robot, job.values, breakdown.time)
    attempt, regular = closure.descend(q), RegularRows(Closure(robot, job.values, 0.0), job.starts[0, : robot.n])
    limits = (_NEARLY_DEAD, 0.3, 1.0, np.inf) if breakdown.fault is Fault.DEAD_POINT else (_NEARLY_DEAD,)
    for below in limits:
        if attempt.error < np.inf and (name := regular.dead(attempt.A, below)):
            beyond = "" if attempt.closed else ", beyond which it cannot close"
            return ModelError(f"{name} reached a dead point{beyond}", hint=_DEAD_POINT_HINT)
    if breakdown.fault not in (Fault.OPEN, Fault.DEAD_POINT):
        return None
    attempt = closure.at(q)
    misfit = abs(attempt.A @ breakdown.values[robot.n :] + attempt.b) * job.integrator.dt
    misfit[: len(attempt.h)] += abs(attempt.h)
    hint = "It may be stretched to a dead point, or its conditions may disagree. If not, try a smaller dt."
    return ModelError(f"{closure.worst(misfit)} cannot be kept closed", hint=hint)
