"""Simulation on the generated code."""

import math
import warnings
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symdyn.codegen.binding import Dynamics
from symdyn.errors import ModelError, ModelWarning
from symdyn.model.robot import AXES, Robot
from symdyn.reference.arguments import one_state, real_array
from symdyn.reference.rnea import WRENCH, Reference, reference
from symdyn.reference.se3 import Array
from symdyn.simulation import adaptive, fixed_step
from symdyn.simulation.plant import Plant
from symdyn.simulation.recorder import RUNAWAY, Breakdown, Recorder
from symdyn.simulation.signals import SAME_INSTANT, signal
from symdyn.simulation.stick_slip import DryFriction, without_dry_friction
from symdyn.simulation.trajectory import Trajectory
from symdyn.text.wording import one_of

METHODS = (*fixed_step.STEPS, *adaptive.SOLVERS)
MAX_VALUES = 250_000_000
"""The most numbers that a result may hold: 2 GB."""


class DivergenceError(ModelError):
    """A simulation that could not go on. `time` is when it stopped, and `run` holds the samples up to then."""

    time: float
    run: Trajectory


def simulate(
    robot: Robot,
    q0: ArrayLike,
    qd0: ArrayLike | None = None,
    duration: float = 2.0,
    dt: float = 1e-3,
    method: str = "rk4",
    torque: Any = None,
    *,
    f_tip: Any = None,
    axes: str = "link",
    params: Mapping[Any, float] | None = None,
    backend: str = "numpy",
    rtol: float = 1e-8,
    atol: float = 1e-10,
    progress: Callable[[float], None] | None = None,
) -> Trajectory:
    """Integrate M θ̈ = τ − c − g − f − Jᵀ F_tip from θ = q0 and θ̇ = qd0, with a sample every `dt`.

    `method` is euler, euler2 or rk4, with the step `dt`, or one of SciPy's RK45, RK23, DOP853, Radau, BDF and LSODA,
    with the tolerances `rtol` and `atol`. Joints with dry friction stick and break away in every method.

    `torque` and `f_tip` are each a constant; an array with a row for each step, held over that step; a pair
    (times, values), joined by straight lines; or a function of (t, q, qd). `axes` is as in `rnea`. `progress` is
    called with the fraction that is done. A run that diverges raises DivergenceError.

    A 2 kg block, thrown at 1 m/s against 4 N of friction:

    >>> from symdyn.formats.building import build
    >>> block = build(links=[{"joint": "prismatic", "axis": [1, 0, 0], "mass": 2, "friction": {"coulomb": 4}}])
    >>> run = simulate(block, [0], [1], duration=1)
    >>> run.q[-1].round(12), run.qd[-1]
    (array([0.25]), array([0.]))
    """
    model = reference(robot, params)
    method = one_of("method", {name.lower(): name for name in METHODS}.get(str(method).lower(), method), METHODS)
    dt, rtol, atol = _positive("dt", dt), _positive("rtol", rtol), _positive("atol", atol)
    times = _sample_times(0.0 if _is_zero(duration) else _positive("duration", duration), dt, robot.n)
    q0 = one_state("q0", q0, robot.n)
    y = np.concatenate([q0, np.zeros(robot.n) if qd0 is None else one_state("qd0", qd0, robot.n)])
    if np.abs(y).max() >= RUNAWAY:
        raise ModelError(f"q0 and qd0 must be smaller than {RUNAWAY:g}")
    torques = signal("torque", 0 if torque is None else torque, robot.n, "one for each joint", times)
    wrenches = None if f_tip is None else signal("f_tip", f_tip, 6, WRENCH, times)
    one_of("axes", axes, AXES)
    _check_step(model, q0, model.regular_mass_matrix(q0, definite=True), method, dt)

    dynamics = Dynamics(without_dry_friction(robot), model.values, backend)
    plant = Plant(dynamics, DryFriction(robot, model.values), torques, wrenches, axes)
    recorder = Recorder(times, robot.joints, progress)
    try:
        with np.errstate(all="ignore"):
            if method in fixed_step.STEPS:
                fixed_step.integrate(plant, y, recorder, dt, fixed_step.STEPS[method])
            else:
                adaptive.integrate(plant, y, recorder, dt, method, rtol, atol)
    except Breakdown as fault:
        time, cause = fault.args
        raise _divergence(time, cause, method, _result(recorder, dynamics)) from None
    return _result(recorder, dynamics)


def _check_step(model: Reference, q: Array, M: Array, method: str, dt: float) -> None:
    """Warn of a step that viscous friction makes unstable. Dry friction would hide that, as chatter."""
    if method not in fixed_step.STEPS or not model.robot.has_resistance:
        return
    viscous = Reference(without_dry_friction(model.robot), model.values)
    damping = viscous.friction(np.eye(len(M)), q) - viscous.friction(np.zeros(len(M)), q)
    decay = np.linalg.eigvals(np.linalg.solve(M, damping)).real.max()
    if decay * dt > fixed_step.STABLE[method]:
        warnings.warn(
            f"with this viscous friction, {method} is unstable for dt above {fixed_step.STABLE[method] / decay:.2g} s. "
            "Use a smaller dt, or the method Radau",
            ModelWarning,
            stacklevel=3,
        )


def _result(recorder: Recorder, dynamics: Dynamics) -> Trajectory:
    n, rows = recorder.n, slice(recorder.count)
    q, qd = recorder.states[rows, :n].copy(), recorder.states[rows, n:].copy()
    return Trajectory(recorder.times[rows], q, qd, recorder.qdd[rows], recorder.tau[rows], dynamics)


def _divergence(time: float, cause: str, method: str, run: Trajectory) -> DivergenceError:
    if method in fixed_step.STEPS:
        hint = "Check the torques, or try a smaller dt, or the method Radau if friction or gains are stiff."
    else:
        hint = "Check the torques. If they switch on the state use the method rk4, and if they are stiff, Radau."
    error = DivergenceError(f"the simulation diverged at t = {time:.6g} s: {cause}", hint=hint)
    error.time, error.run = time, run
    return error


def _is_zero(value: Any) -> bool:
    return isinstance(value, Real) and value == 0


def _positive(name: str, value: Any) -> float:
    array = real_array(name, value)
    if array.shape != () or not 0 < array < math.inf:
        raise ModelError(f"{name} must be a positive, finite number, not {value}")
    return float(array)


def _sample_times(duration: float, dt: float, n: int) -> Array:
    """0, dt, 2 dt and so on, and then `duration` itself.

    >>> _sample_times(0.25, 0.1, 1)
    array([0.  , 0.1 , 0.2 , 0.25])
    """
    most = MAX_VALUES // (4 * n + 1)
    if duration / dt > most:
        raise ModelError(
            f"a duration of {duration:g} s with dt = {dt:g} s is {duration / dt:.3g} steps; the limit is {most:.3g}",
            hint="Use a larger dt, or simulate in parts.",
        )
    steps = max(math.ceil(duration / dt - SAME_INSTANT), 1 if duration else 0)
    return np.append(np.arange(steps) * dt, duration)
