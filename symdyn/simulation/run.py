"""`simulate` and `rollout`. Both make a `Job`, which `integrate` gives to the quickest loop that suits it."""

import threading
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symdyn.codegen.generation import Dynamics
from symdyn.codegen.targets.c.compiled import thread_count
from symdyn.codegen.targets.c.compiler import find_compiler
from symdyn.errors import ModelError, ModelWarning
from symdyn.model.robot import Robot, require_robot
from symdyn.model.values import resolve
from symdyn.reference.arguments import one_state, real_array, vectors
from symdyn.reference.tree import Array
from symdyn.simulation import compiled
from symdyn.simulation.assembly import free_coordinates
from symdyn.simulation.batch import FEW_RUNS, Batch
from symdyn.simulation.diagnosis import assembled, check_gimbals, check_start, diagnose
from symdyn.simulation.friction import evaluated
from symdyn.simulation.job import MAX_VALUES, RUNAWAY, Breakdown, Job, read_loads, sample_times
from symdyn.simulation.kernels import Fault
from symdyn.simulation.loops import Run
from symdyn.simulation.methods import TABLEAUS, Integrator
from symdyn.simulation.signals import Samples
from symdyn.simulation.solvers import SciPyRun
from symdyn.simulation.trajectory import Trajectory
from symdyn.text.characters import folded

_BLOCK = 4096  # runs on NumPy, in arrays that fit the cache
_REPORTS, _LONGEST_STRIDE = 200, 1000  # reports of progress in a run, and the most steps between two
_SHARES_A_THREAD = 4
_LEAST_TASK, _MOST_TASKS = 32, 256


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
    method: str = "auto",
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
        dt: The time between samples, which is also the step of euler, euler2 and rk4.
        method: auto, which chooses its steps to keep to the tolerances; euler, euler2 or rk4, with a fixed step; or
            SciPy's RK45, RK23, DOP853, Radau, BDF or LSODA.
        torque: A force on each coordinate: a constant; an array with a row for each step, held over that step; a pair
            (times, values), joined by straight lines; or a function of (t, q, qd).
        inputs: The model's inputs u, in any of the same forms.
        f_tip: The wrench that the tip applies to its surroundings, in any of the same forms.
        axes: Those of `f_tip`: "link" or "base".
        hold: The names of coordinates that the assembly of the start must keep.
        params: Parameters' values, in place of the model's.
        backend: "numpy", or "c" to compile the code and the loop.
        rtol: The relative tolerance of auto and of SciPy's methods.
        atol: Their absolute tolerance.
        progress: A function that is called with the fraction done.

    A 2 kg block, thrown at 1 m/s against 4 N of friction:

    >>> from symdyn import build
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
    job = Job.of(robot, values, signals, axes, integrator, times, np.arange(len(times)), given[None])
    job, moved, refused = assembled(job, free_coordinates(robot, hold))
    if refused:
        raise refused[0]
    if moved:
        q0, qd0 = (", ".join(f"{x + 0.0:.6g}" for x in part) for part in job.starts.round(12).reshape(2, n))
        note = f"the start was moved onto the constraints: q0 = [{q0}], qd0 = [{qd0}]"
        warnings.warn(note, ModelWarning, stacklevel=2)
    check_start(job)

    results = job.results("q", "qd", "qdd", "torque", "inputs")
    breakdown = integrate(job, results, progress=progress).get(0)
    samples = breakdown.samples if breakdown else len(times)
    q, qd, qdd, tau, *u = (array[0, :samples] for array in results.values())
    dynamics, t = Dynamics(robot, values, backend), times[:samples]
    if u and robot.inputs:
        B = Dynamics(robot, values).function("input_matrix")(q, **{"t": t} if robot.t else {})
        tau += np.einsum("sij,sj->si", B, u[0])
    elif u:
        tau += u[0]
    run = Trajectory(t, q, qd, qdd, tau, dynamics, *u)
    if breakdown:
        found = diagnose(job, breakdown)
        ended = "stopped" if breakdown.fault is Fault.KINK else "diverged"
        cause = f"the simulation {ended} at t = {breakdown.time:.6g} s: {found.cause}"
        error = DivergenceError(cause, hint=found.hint)
        error.time, error.run = breakdown.time, run
        raise error
    if progress:
        progress(1.0)
    check_gimbals(job, q, qd)
    return run


@dataclass(frozen=True, eq=False, repr=False)
class Rollouts:
    """The times `t` that were kept, and `q` and `qd` with the shape (runs, samples, n).

    A run that could not go on is NaN from there. `causes` says when and why, by the run's place.
    """

    t: Array
    q: Array
    qd: Array
    causes: dict[int, str]

    @property
    def diverged(self) -> np.ndarray:
        """For each run, whether it is among `causes`."""
        return np.isin(np.arange(len(self.q)), list(self.causes))

    def __repr__(self) -> str:
        runs, samples, _ = self.q.shape
        return f"<Rollouts: {runs} runs of {samples} samples to {self.t[-1]:g} s, {len(self.causes)} diverged>"


def rollout(
    robot: Robot,
    q0s: ArrayLike,
    qd0s: ArrayLike | None = None,
    duration: float = 2.0,
    dt: float = 1e-3,
    method: str = "auto",
    torque: Any = None,
    *,
    inputs: Any = None,
    f_tip: Any = None,
    axes: str = "link",
    hold: Iterable[Any] | str = (),
    params: Mapping[Any, ArrayLike] | Sequence[Mapping[Any, float]] | None = None,
    every: int = 1,
    only_last: bool = False,
    backend: str = "numpy",
    threads: int = 1,
    executor: Executor | None = None,
    rtol: float = 1e-8,
    atol: float = 1e-10,
) -> Rollouts:
    """Simulate many starts, sequences of loads or sets of parameters at once. What is given once serves every run.

    A run that diverges does not affect the others. Arguments that are not listed here are those of `simulate`.

    Args:
        robot: The robot or mechanism.
        q0s: The poses at the start, with a row for each run.
        qd0s: The rates at the start, likewise. The default is rest.
        torque: As in `simulate`, or with the runs on an axis in front: (runs, n) for constants, (runs, steps, n) for
            sequences, or (times, values) with values of the shape (runs, times, n). So too `inputs` and `f_tip`.
        params: For each name a number, or one for each run. Or else a list with a mapping for each run.
        every: Keep every so many samples, and the last.
        only_last: Keep only the last sample.
        backend: "numpy", or "c" to compile the code and run it across the processor's vector lanes.
        threads: How many threads share the runs, with backend="c".
        executor: Any `concurrent.futures` executor, such as Dask's `client.get_executor()`, to share the runs among.

    >>> import symdyn
    >>> block = symdyn.build([{"joint": "prismatic", "axis": "x", "mass": "m"}])
    >>> runs = symdyn.rollout(block, [0], duration=1, dt=0.1, torque=[4], params={"m": [1, 2, 4]})
    >>> runs.q.shape, runs.q[:, -1, 0].round(12)
    ((3, 11, 1), array([2. , 1. , 0.5]))
    """
    require_robot(robot)
    integrator, threads = Integrator.checked(method, dt, backend, rtol, atol), thread_count(threads)
    if threads > 1 and backend != "c":
        raise ModelError("threads= is for the compiled back end", hint='Add backend="c".')
    if executor is not None and not isinstance(executor, Executor):
        hint = "For Dask, pass client.get_executor()."
        raise ModelError(f"executor must be a concurrent.futures executor, not a {type(executor).__name__}", hint=hint)
    times, values = sample_times(duration, integrator.dt, robot.n), _values(robot, params)
    q, qd = _states("q0s", q0s, robot.n), _states("qd0s", 0 if qd0s is None else qd0s, robot.n)
    counts = {"q0s": len(q), "qd0s": len(qd)} | {f"params[{x.name!r}]": np.size(value) for x, value in values.items()}
    signals = read_loads(robot, times, torque, inputs, f_tip, _runs(counts))
    counts |= {name: x.rows.shape[2] for name, x in signals.items() if isinstance(x, Samples) and x.rows.ndim > 2}
    if isinstance(every, bool) or not isinstance(every, Integral) or every < 1:
        raise ModelError(f"every must be a whole number, 1 or more, not {every!r}")
    runs, last = _runs(counts), len(times) - 1
    kept = np.array([*range(0, 0 if only_last else last, int(every)), last])
    if (size := 2 * runs * len(kept) * robot.n) > MAX_VALUES:
        cause = f"{runs} runs of {len(kept)} samples are {size:.3g} numbers; the limit is {MAX_VALUES:.3g}"
        raise ModelError(cause, hint="Keep fewer samples, with every= or only_last=.")
    starts = np.hstack([np.broadcast_to(part, (runs, robot.n)) for part in (q, qd)])
    job = Job.of(robot, values, signals, axes, integrator, times, kept, starts, True)
    job, moved, refused = assembled(job, free_coordinates(robot, hold))
    if moved:
        warnings.warn(f"{moved} of {runs} starts were moved onto the constraints", ModelWarning, stacklevel=2)
    q, qd, causes = solve_on(executor, job, threads) if executor else solve(job, threads)
    return Rollouts(times[kept], q, qd, causes | {run: f"at the start: {x.cause}" for run, x in refused.items()})


def _states(name: str, given: Any, n: int) -> Array:
    array = real_array(name, given)
    array = vectors(name, array[:, None] if n == array.ndim == 1 else array, n)
    if array.ndim > 2 or not array.size:
        raise ModelError(f"{name} has shape {array.shape}, not (runs, {n}) with at least one run")
    return array.reshape(-1, n)


def _values(robot: Robot, params: Any) -> dict[sp.Symbol, Any]:
    """For each parameter a number, or an array if the runs differ. One that is defined by others follows them."""
    if isinstance(params, list | tuple) and params and all(isinstance(each, Mapping) for each in params):
        sets = [resolve(robot, each) for each in params]
        return {symbol: np.array([each[symbol] for each in sets]).squeeze()[()] for symbol in robot.parameters}
    if not isinstance(params, Mapping):
        return resolve(robot, params)
    several = [key for key, value in params.items() if np.iterable(value) and not isinstance(value, str)]
    arrays = {key: real_array(f"params[{str(key)!r}]", params[key]) for key in several}
    for key, array in arrays.items():
        if array.ndim != 1 or not array.size:
            raise ModelError(f"params[{str(key)!r}] has shape {array.shape}: give a number, or one for each run")
    stand_ins = {key: [*array[np.isfinite(array)].tolist(), 1][0] for key, array in arrays.items()}
    given = {folded(str(key)): array.squeeze()[()] for key, array in arrays.items()}
    values = {x: given.get(folded(x.name), value) for x, value in resolve(robot, {**params, **stand_ins}).items()}
    symbols = {symbol.name: symbol for symbol in values}
    for name, formula in robot.definitions.items():
        varies = any(np.ndim(values.get(symbol, 0.0)) for symbol in formula.free_symbols)
        if varies and name in symbols and folded(name) not in map(folded, map(str, params)):
            with np.errstate(all="ignore"):
                values[symbols[name]] = evaluated(formula, values)
    return values


def _runs(counts: Mapping[str, int]) -> int:
    several = {name: count for name, count in counts.items() if count != 1}
    if len(set(several.values())) > 1:
        found = ", ".join(f"{name} has {count}" for name, count in several.items())
        raise ModelError(f"the numbers of runs differ: {found}", hint="Give each once, or once for each run.")
    return max(counts.values())


def integrate(
    job: Job, results: dict[int, Array], threads: int = 1, progress: Callable[[float], None] | None = None
) -> dict[int, Breakdown]:
    """Fill the arrays from `Job.results`, and return the breakdowns by run.

    The C loop releases the GIL. Ctrl-C reaches only the main thread, which then cancels the others.
    """
    runs, cancelled = len(job.starts), threading.Event()
    in_c = job.integrator.method in TABLEAUS and job.integrator.backend == "c"
    loop = compiled.integrate if in_c else _in_python
    stride = min(max(1, len(job.times) // _REPORTS), _LONGEST_STRIDE) if progress else _LONGEST_STRIDE

    def report(samples: int) -> None:
        if cancelled.is_set():
            raise CancelledError
        if progress:
            progress(samples / len(job.times))

    def work(share: range) -> list[tuple[int, Breakdown]]:
        arrays = {offset: array[share.start : share.stop] for offset, array in results.items()}
        with np.errstate(all="ignore"):
            found = loop(job.of_runs(share), arrays, report, stride)
        if job.key.charts and job.kept[0] == 0:  # at gimbal lock, a chart does not give back the rates that it took
            arrays[job.key.robot.n][:, 0] = job.starts[share, job.key.robot.n :]
        return [(share[run], breakdown) for run, breakdown in found.items()]

    if not in_c:
        together = job.vectorised and runs >= FEW_RUNS
        shares = _shares(runs, -(-runs // _BLOCK)) if together else [range(k, k + 1) for k in range(runs)]
        return dict(chain.from_iterable(map(work, shares)))
    if threads == 1 or job.controlled:
        return dict(work(range(runs)))
    compiled.code(job.key, find_compiler(), job.vectorised)  # once, and not in every thread
    with ThreadPoolExecutor(threads) as pool:
        try:
            return dict(chain.from_iterable(pool.map(work, _shares(runs, threads * _SHARES_A_THREAD))))
        finally:
            cancelled.set()


def _in_python(job: Job, results: dict[int, Array], report: Callable[[int], None], stride: int) -> dict[int, Breakdown]:
    if len(job.starts) > 1:
        batch = Batch(job, results, report, stride)
        batch.integrate()
        return batch.faults
    kind = Run if job.integrator.method in TABLEAUS else SciPyRun
    breakdown = kind(job, results, report, stride).attempt(kind.integrate)
    return {0: breakdown} if breakdown else {}


def solve(job: Job, threads: int) -> tuple[Array, Array, dict[int, str]]:
    """Do a rollout in this process: q and qd, which are NaN after a run's breakdown, and the cause of each."""
    results, causes = job.results("q", "qd"), {}
    q, qd = results.values()
    for run, breakdown in sorted(integrate(job, results, threads).items()):
        q[run, breakdown.samples :] = qd[run, breakdown.samples :] = np.nan
        causes[run] = f"at t = {breakdown.time:.6g} s: {diagnose(job.of_runs([run]), breakdown).cause}"
    return q, qd, causes


def solve_on(executor: Executor, job: Job, threads: int) -> tuple[Array, Array, dict[int, str]]:
    """Each task has some of the runs, and all that it needs to generate and compile their code."""
    shares = _shares(len(job.starts), min(-(-len(job.starts) // _LEAST_TASK), _MOST_TASKS))
    q, qd = job.results("q", "qd").values()
    outcomes = executor.map(solve, [*map(job.of_runs, shares)], [threads] * len(shares))
    causes: dict[int, str] = {}
    for share, outcome in zip(shares, outcomes):
        q[share], qd[share], found = outcome
        causes |= {share[run]: cause for run, cause in found.items()}
    return q, qd, causes


def _shares(runs: int, count: int) -> list[range]:
    """About `count` ranges of runs, each a whole number of SIMD vectors."""
    size = -(-runs // (8 * count)) * 8
    return [range(start, min(start + size, runs)) for start in range(0, runs, size)]
