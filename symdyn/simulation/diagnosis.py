"""The checks before and after a run, and the cause and likely fix of a breakdown."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from symdyn.analysis.numeric import null_space
from symdyn.codegen.algorithms.ldl import faults
from symdyn.codegen.generation import Dynamics
from symdyn.errors import ModelError, ModelWarning
from symdyn.reference.rnea import Reference
from symdyn.reference.tree import Array
from symdyn.simulation.assembly import Closure, RegularRows
from symdyn.simulation.friction import evaluated, without_dry_friction
from symdyn.simulation.gimbals import Gimbal, gimbals
from symdyn.simulation.job import RUNAWAY, Breakdown, Job
from symdyn.simulation.kernels import GIMBAL_LOCK, LOCKED, Fault
from symdyn.simulation.methods import TABLEAUS
from symdyn.simulation.smoothness import is_rough, laws
from symdyn.text.messages import quoted
from symdyn.text.parsing import spell

_DEAD_POINT_HINT = "Its equations do not decide the motion there. Change the lengths, the start or the drive."
_GIMBAL_HINTS = (
    "Change the start, or turn the joint's frame with rpy, so that the motion keeps away from there. A ball joint goes "
    "through it only if no torque, spring or friction acts on its separate angles.",
    "The method auto goes through it.",
)
_FIXED_HINT = "Check the torques, or try the method auto or a smaller dt, or Radau if friction or gains are stiff."
_ADAPTIVE_HINT = "Check the torques. If they switch on the state use the method rk4, and if they are stiff, Radau."
_STIFF_HINT = (
    "Use the method Radau. For a torque that switches on the state use rk4, and for a fast vibration the back end c."
)
_DOMAIN_HINT = "Check the parameters, and whether the mechanism can move that far."
_SINGULAR_HINT = "If it moves a mass at other poses, the coordinates are singular at this one, as in gimbal lock."
_KINK_HINT = "That takes an impulse. Round it off, as with tanh, or simulate the parts before and after it separately."
_DEAD, _NEARLY_DEAD = 1e-5, 0.03  # of the regular singular value
_NEARLY_SINGULAR = 1e-10  # an eigenvalue of M, relative to its trace
_INACCURATE, _NEAR = 3.0, 0.2  # sin β over the first angle's turn in a step, and sin β, below which a run warns
_TO_BLAME = 0.03  # sin β below which gimbal lock is taken as the cause of a breakdown
_NEARBY, _TRIES = 1e-6, 64  # the distance and number of the states at which a formula is tried
_WORSE = 1e5  # the growth of the condition number of M that shows a singular pose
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
    robot, values, integrator, q = job.key.robot, job.values, job.integrator, job.starts[0, : job.key.robot.n].copy()
    for gimbal in gimbals(robot):
        if gimbal in job.key.charts:
            q[gimbal.angles[1]] = gimbal.regular
        elif abs(_sine(gimbal, q)) <= LOCKED:
            raise _gimbal_lock(job, gimbal)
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
            "Use a smaller dt, or the method auto",
            ModelWarning,
            stacklevel=3,
        )


def check_gimbals(job: Job, q: Array, qd: Array) -> None:
    """Warn of the first sample that is past a gimbal lock, or so near it that a fixed step loses digits."""
    for gimbal in () if job.integrator.auto else gimbals(job.key.robot):
        sin, turn = _sine(gimbal, q), job.integrator.step * abs(qd[:, gimbal.angles[0]])
        if (passed := (sin * sin[0] < 0) | (abs(sin) < np.minimum(_NEAR, _INACCURATE * turn))).any():
            lock, when = _gimbal_lock(job, gimbal), f"by t = {job.times[passed.argmax()]:.6g} s"
            warnings.warn(f"{lock.cause}, and the run passes at or near that {when}. {lock.hint}", ModelWarning, 3)


def diagnose(job: Job, breakdown: Breakdown) -> ModelError:
    """Explain the breakdown of a job of one run."""
    robot, fault, detail, values = job.key.robot, breakdown.fault, breakdown.detail, np.array(breakdown.values)
    hint = _FIXED_HINT if job.integrator.fixed else _ADAPTIVE_HINT
    if fault is Fault.LOAD:
        loads = zip(job.key.loads, np.split(values, np.cumsum([load.size for load in job.key.loads])))
        name, load = next((load.name, part) for load, part in loads if not np.isfinite(part).all())
        return ModelError(f"the {name} function returned {load.tolist()}", hint=hint)
    if fault is Fault.KINK:
        name, formula, order = job.key.watched[int(detail)]
        what = "a kink, at which its speed jumps" if order else "a jump"
        return ModelError(f"{name}, {quoted(spell(formula))}, has {what}", hint=_KINK_HINT)
    if fault is Fault.PIVOT and detail >= GIMBAL_LOCK:
        return _gimbal_lock(job, gimbals(robot)[int(detail) - GIMBAL_LOCK])
    values[job.key.charted] = breakdown.anchors
    breakdown = replace(breakdown, values=values.tolist())
    for gimbal in gimbals(robot) if fault is Fault.STALLED else ():
        if abs(_sine(gimbal, values)) < _TO_BLAME:
            return _gimbal_lock(job, gimbal)
    if robot.constraints and (error := _about_constraints(job, breakdown)):
        return error
    if fault is Fault.PIVOT:
        return ModelError(faults(robot)[int(detail)], hint=_SINGULAR_HINT if breakdown.time else None)
    if fault in (Fault.STALLED, Fault.UNDEFINED) and abs(values).max() < RUNAWAY:
        return _about_steps(job, breakdown)
    k = abs(values).argmax()
    quantity = f"the {'position' if k < robot.n else 'rate'} of joint {robot.joints[k % robot.n]!r}"
    runaway = f"{quantity} reached {values[k]:.3g}" if np.isfinite(values[k]) else f"{quantity} is not finite"
    return ModelError(str(detail) if fault is Fault.SOLVER else runaway, hint=hint)


def _about_steps(job: Job, breakdown: Breakdown) -> ModelError:
    """Why `auto` finds no step that it can take."""
    robot, t, y = job.key.robot, breakdown.time, np.array(breakdown.values)
    near = y + _NEARBY * np.random.default_rng(0).normal(size=(_TRIES, len(y))) * (np.arange(_TRIES) > 0)[:, None]
    values = {**job.values, **dict(zip((*robot.q, *robot.qd), near.T))}
    values |= {robot.t: t + np.spacing(t) * np.append(np.arange(_TRIES - 1), 1e6)} if robot.t else {}
    rates = [(x.formula, robot.rate(x.formula)) for x in job.key.watched if x.order]
    with np.errstate(all="ignore"):
        for law, needed in [*((x, x) for x in laws(robot) if is_rough(x, robot.state)), *rates]:
            if not np.isfinite(evaluated(needed, values)).all():
                what = "has no value from there on" if law is needed else "has a kink"
                return ModelError(
                    f"the model's {quoted(spell(law))} {what}", hint=_DOMAIN_HINT if law is needed else _KINK_HINT
                )
    if breakdown.fault is Fault.UNDEFINED:
        joint = robot.joints[int(breakdown.detail) % robot.n]
        return ModelError(f"the acceleration of joint {joint!r} is not finite", hint="Check the torques.")
    if not robot.constraints:
        poses, times = np.array([y, job.starts[0]])[:, : robot.n], {"t": np.array([t, 0])} if robot.t else {}
        now, before = np.linalg.cond(np.nan_to_num(Dynamics(robot, job.values).function("mass_matrix")(poses, **times)))
        if now > _WORSE * before:
            return ModelError(
                "the coordinates are singular there, as in gimbal lock", hint="Choose others, or another start."
            )
    if not breakdown.detail:
        return ModelError(
            "the accelerations grow without bound", hint="Check the torques, and for a force that is infinite."
        )
    return ModelError(
        f"its steps shrank to {breakdown.detail:.1g} s: it is too stiff for the method auto", hint=_STIFF_HINT
    )


def _sine(gimbal: Gimbal, q: Array) -> Array:
    return np.sin(q[..., gimbal.angles[1]] + float(gimbal.offset))


def _gimbal_lock(job: Job, gimbal: Gimbal) -> ModelError:
    robot, first = job.key.robot, -np.degrees(float(gimbal.offset)) % 180
    link, pitch = robot.bodies[gimbal.body + 2].name, robot.joints[gimbal.angles[1]]
    angles = "±90°" if np.isclose(first, 90) else f"{first:.4g}° or {first - 180:.4g}°"
    cause = f"the Euler angles of link {link!r} are singular where the pitch {pitch!r} is {angles} (gimbal lock)"
    return ModelError(cause, hint=_GIMBAL_HINTS[gimbal.free and not job.integrator.auto])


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
