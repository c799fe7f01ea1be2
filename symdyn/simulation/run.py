"""Simulation on the generated code."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symdyn.codegen.generation import Dynamics
from symdyn.errors import ModelError, ModelWarning
from symdyn.model.robot import Robot, require_robot
from symdyn.model.values import resolve
from symdyn.reference.arguments import one_state
from symdyn.reference.se3 import Array
from symdyn.simulation import adaptive, compiled, euler_angles, fixed_step
from symdyn.simulation.assembly import free_coordinates
from symdyn.simulation.breakdown import RUNAWAY, Breakdown, check_bounded
from symdyn.simulation.diagnosis import diagnose
from symdyn.simulation.job import Integrator, Job, form_of, read_loads, sample_times
from symdyn.simulation.recorder import Recorder
from symdyn.simulation.restrained_plant import plant_of
from symdyn.simulation.start import NOTICEABLE, assembled, check_start
from symdyn.simulation.trajectory import Trajectory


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
    inputs: Any = None,
    f_tip: Any = None,
    axes: str = "link",
    hold: Iterable[Any] | str = (),
    params: Mapping[Any, float] | None = None,
    backend: str = "numpy",
    rtol: float = 1e-8,
    atol: float = 1e-10,
    progress: Callable[[float], None] | None = None,
) -> Trajectory:
    """Integrate M q̈ + c + g + k + f + Jᵀ F_tip + Aᵀ λ = torque + B u, from t = 0 and on the constraints.

    Joints with dry friction stick and break away in every method. A run that cannot go on raises DivergenceError.

    Args:
        robot: The robot or mechanism.
        q0: The pose at the start. A start that breaks a constraint is moved by `assemble`, with a warning.
        qd0: The rates at the start. The default is rest.
        duration: The time of the last sample, in seconds.
        dt: The time between samples, which is also a fixed step.
        method: euler, euler2 or rk4, with a fixed step, or SciPy's RK45, RK23, DOP853, Radau, BDF or LSODA.
        torque: A force on each coordinate: a constant; an array with a row for each step, held over that step; a pair
            (times, values), joined by straight lines; or a function of (t, q, qd).
        inputs: The model's inputs u, in any of the same forms.
        f_tip: The wrench that the tip applies to its surroundings, in any of the same forms.
        axes: Those of `f_tip`: "link" or "base".
        hold: The names of coordinates that the assembly of the start must keep.
        params: Parameters' values, in place of the model's.
        backend: "numpy", or "c" to compile the code and the loop of fixed steps.
        rtol: An adaptive method's relative tolerance.
        atol: Its absolute tolerance.
        progress: A function that is called with the fraction done.

    A 2 kg block, thrown at 1 m/s against 4 N of friction:

    >>> from symdyn.formats.building import build
    >>> block = build(links=[{"joint": "prismatic", "axis": [1, 0, 0], "mass": 2, "friction": {"coulomb": 4}}])
    >>> run = simulate(block, [0], [1], duration=1)
    >>> run.q[-1].round(12), run.qd[-1]
    (array([0.25]), array([0.]))
    """
    require_robot(robot)
    values, n = resolve(robot, params), robot.n
    integrator = Integrator.checked(method, dt, backend, rtol, atol)
    times = sample_times(duration, integrator.dt, n)
    given = np.concatenate([one_state("q0", q0, n), one_state("qd0", 0 if qd0 is None else qd0, n)])
    if np.abs(given).max() >= RUNAWAY:
        raise ModelError(f"q0 and qd0 must be smaller than {RUNAWAY:g}")
    signals = read_loads(robot, times, torque, inputs, f_tip)
    form = form_of(robot, values, signals, axes)
    y, ranks = assembled(robot, values, given, free_coordinates(robot, hold))
    if abs(y - given).max() > NOTICEABLE:
        note = f"the start was moved onto the constraints: q0 = {_shown(y[:n])}, qd0 = {_shown(y[n:])}"
        warnings.warn(note, ModelWarning, stacklevel=2)
    check_start(robot, values, y[:n], ranks, integrator)

    job = Job(form, values, tuple(signals.values()), times, integrator, y[None], np.array([ranks]))
    recorder = Recorder(job, progress)
    breakdown = integrate(job, recorder)
    q, qd, qdd, tau, *u = (array[: recorder.count] for array in recorder.arrays.values())
    run = Trajectory(times[: recorder.count], q, qd, qdd, tau, Dynamics(robot, values, backend), *u)
    if breakdown:
        found = diagnose(job, breakdown)
        error = DivergenceError(
            f"the simulation diverged at t = {breakdown.time:.6g} s: {found.cause}", hint=found.hint
        )
        error.time, error.run = breakdown.time, run
        raise error
    recorder.report(len(times))
    for gimbal in euler_angles.gimbals(robot):
        if (sample := gimbal.first_passage(q, qd, integrator.step)) is not None:
            note = f"{gimbal.singularity(robot)}, and the run passes at or near that by t = {times[sample]:.6g} s"
            warnings.warn(f"{note}. {euler_angles.HINT}", ModelWarning, stacklevel=2)
    return run


def integrate(job: Job, recorder: Recorder) -> Breakdown | None:
    """Fill the recorder with one run, as far as it goes."""
    with np.errstate(all="ignore"):
        if job.integrator.fixed and job.integrator.backend == "c":
            results = [(recorder.offsets[name], array[None]) for name, array in recorder.arrays.items()]
            faults = compiled.integrate(job, job.schedule(), results, recorder.report, recorder.stride)
            breakdown, recorder.count = faults.get(0, (None, len(job.times)))
            return breakdown
        try:
            check_bounded(0.0, y := job.starts[0].tolist())
            if job.integrator.fixed:
                fixed_step.integrate(plant_of(job), y, job.schedule(), recorder.add)
            else:
                adaptive.integrate(plant_of(job), y, recorder)
        except Breakdown as breakdown:
            return breakdown
        finally:
            recorder.flush()
    return None


def _shown(values: Array) -> str:
    return f"[{', '.join(f'{value + 0.0:.6g}' for value in values.round(12))}]"
