"""The checks before and after a run, and the cause and likely fix of a breakdown."""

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
from symdyn.simulation.kernels import GIMBAL_LOCK, LOCKED, Fault, gimbals, without_dry_friction
from symdyn.simulation.methods import TABLEAUS

_DEAD_POINT_HINT = "Its equations do not decide the motion there. Change the lengths, the start or the drive."
_GIMBAL_HINT = "Turn the joint's frame with rpy, so that the motion keeps away from that pitch."
_FIXED_HINT = "Check the torques, or try a smaller dt, or the method Radau if friction or gains are stiff."
_ADAPTIVE_HINT = "Check the torques. If they switch on the state use the method rk4, and if they are stiff, Radau."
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
            closure = Closure(robot, values, 0.0)
            try:
                q, qd = closure.nearest(starts[run, : robot.n], starts[run, robot.n :], free)
                if name := RegularRows(closure, q).dead(closure.at(q).A, _DEAD):
                    raise ModelError(f"{name} starts at a dead point", hint=_DEAD_POINT_HINT)
                known[key] = np.append(q, qd)
            except ModelError as error:
                known[key] = error
        if isinstance(found := known[key], ModelError):
            refused[run] = found
        starts[run] = np.nan if run in refused else found
    return replace(job, starts=starts), int((abs(starts - job.starts) > _NOTICEABLE).any(axis=1).sum()), refused


def check_start(job: Job) -> None:
    """Refuse a pose at which M is singular, and warn of a step that viscous friction makes unstable.

    Dry friction would hide that instability as chatter.
    """
    robot, values, integrator, q = job.key.robot, job.values, job.integrator, job.starts[0, : job.key.robot.n]
    for link, _, pitch in gimbals(robot):
        if abs(np.cos(q[pitch])) <= LOCKED:
            raise ModelError(_gimbal_lock(robot, link, pitch), hint=_GIMBAL_HINT)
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
    for link, yaw, pitch in gimbals(job.key.robot):
        cos, turn = np.cos(q[:, pitch]), job.integrator.step * abs(qd[:, yaw])
        if (passed := (cos * cos[0] < 0) | (abs(cos) < np.minimum(_NEAR, _INACCURATE * turn))).any():
            when = f"the run passes at or near that by t = {job.times[passed.argmax()]:.6g} s"
            message = f"{_gimbal_lock(job.key.robot, link, pitch)}, and {when}. {_GIMBAL_HINT}"
            warnings.warn(message, ModelWarning, stacklevel=3)


def diagnose(job: Job, breakdown: Breakdown) -> ModelError:
    """Explain the breakdown of a job of one run."""
    robot, fault, detail, values = job.key.robot, breakdown.fault, breakdown.detail, np.array(breakdown.values)
    hint = _FIXED_HINT if job.integrator.fixed else _ADAPTIVE_HINT
    if fault is Fault.LOAD:
        loads = zip(job.key.loads, np.split(values, np.cumsum([load.size for load in job.key.loads])))
        name, load = next((load.name, part) for load, part in loads if not np.isfinite(part).all())
        return ModelError(f"the {name} function returned {load.tolist()}", hint=hint)
    if fault is Fault.PIVOT and int(detail) >= GIMBAL_LOCK:
        return ModelError(_gimbal_lock(robot, *gimbals(robot)[int(detail) - GIMBAL_LOCK][::2]), hint=_GIMBAL_HINT)
    if robot.constraints and (error := _about_constraints(job, breakdown)):
        return error
    if fault is Fault.PIVOT:
        return ModelError(faults(robot)[int(detail)])
    k = abs(values).argmax()
    quantity = f"the {'position' if k < robot.n else 'rate'} of joint {robot.joints[k % robot.n]!r}"
    runaway = f"{quantity} reached {values[k]:.3g}" if np.isfinite(values[k]) else f"{quantity} is not finite"
    return ModelError(str(detail) if fault is Fault.SOLVER else runaway, hint=hint)


def _gimbal_lock(robot: Robot, link: str, pitch: int) -> str:
    name = robot.joints[pitch]
    return f"the Euler angles of link {link!r} are singular where the pitch {name!r} is ±90° (gimbal lock)"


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
            beyond = "" if attempt.closed() else ", beyond which it cannot close"
            return ModelError(f"{name} reached a dead point{beyond}", hint=_DEAD_POINT_HINT)
    if breakdown.fault not in (Fault.OPEN, Fault.DEAD_POINT):
        return None
    attempt = closure.at(q)
    misfit = abs(attempt.A @ breakdown.values[robot.n :] + attempt.b) * job.integrator.dt
    misfit[: len(attempt.h)] += abs(attempt.h)
    hint = "It may be stretched to a dead point, or its conditions may disagree. If not, try a smaller dt."
    return ModelError(f"{closure.worst(misfit)} cannot be kept closed", hint=hint)
