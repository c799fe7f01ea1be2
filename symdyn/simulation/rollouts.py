"""Many simulations of one robot at once."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symdyn.codegen.targets.c.compiled import thread_count
from symdyn.errors import ModelError, ModelWarning
from symdyn.model.robot import Robot, require_robot
from symdyn.model.values import resolve
from symdyn.reference.arguments import real_array, vectors
from symdyn.reference.se3 import Array
from symdyn.simulation.assembly import free_coordinates
from symdyn.simulation.job import MAX_VALUES, Integrator, Job, form_of, read_loads, sample_times
from symdyn.simulation.sharing import solve, solve_on
from symdyn.simulation.signals import Samples
from symdyn.simulation.start import NOTICEABLE, assembled
from symdyn.text.characters import folded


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
        return (
            f"<Rollouts: {len(self.q)} runs of {len(self.t)} samples to {self.t[-1]:g} s, {len(self.causes)} diverged>"
        )


def rollout(
    robot: Robot,
    q0s: ArrayLike,
    qd0s: ArrayLike | None = None,
    duration: float = 2.0,
    dt: float = 1e-3,
    method: str = "rk4",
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

    A run that diverges spoils only itself. Arguments that are not listed here are those of `simulate`.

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
    runs, kept = _runs(counts), _kept(len(times), every, only_last)
    if (size := 2 * runs * len(kept) * robot.n) > MAX_VALUES:
        cause = f"{runs} runs of {len(kept)} samples are {size:.3g} numbers; the limit is {MAX_VALUES:.3g}"
        raise ModelError(cause, hint="Keep fewer samples, with every= or only_last=.")
    starts = np.hstack([np.broadcast_to(part, (runs, robot.n)) for part in (q, qd)])
    form = form_of(robot, values, signals, axes)
    job = Job(form, values, tuple(signals.values()), times, integrator, starts, np.zeros((runs, 2), np.intp))
    job, refused = _assembled(job, free_coordinates(robot, hold))
    q, qd, causes = solve_on(executor, job, kept, threads) if executor else solve(job, kept, threads)
    return Rollouts(times[kept], q, qd, causes | refused)


def _states(name: str, given: Any, n: int) -> Array:
    array = real_array(name, given)
    array = vectors(name, array[:, None] if n == array.ndim == 1 else array, n)
    if array.ndim > 2 or not array.size:
        raise ModelError(f"{name} has shape {array.shape}, not (runs, {n}) with at least one run")
    return array.reshape(-1, n)


def _values(robot: Robot, params: Any) -> dict[sp.Symbol, Any]:
    """For each parameter a number, or an array if the runs differ."""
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
    values = resolve(robot, {**params, **dict.fromkeys(arrays, 1)})
    by_name = {folded(str(key)): array.squeeze()[()] for key, array in arrays.items()}
    return {symbol: by_name.get(folded(symbol.name), value) for symbol, value in values.items()}


def _runs(counts: Mapping[str, int]) -> int:
    several = {name: count for name, count in counts.items() if count != 1}
    if len(set(several.values())) > 1:
        found = ", ".join(f"{name} has {count}" for name, count in several.items())
        raise ModelError(f"the numbers of runs differ: {found}", hint="Give each once, or once for each run.")
    return max(counts.values())


def _kept(samples: int, every: Any, only_last: bool) -> np.ndarray:
    if isinstance(every, bool) or not isinstance(every, Integral) or every < 1:
        raise ModelError(f"every must be a whole number, 1 or more, not {every!r}")
    return np.append(np.arange(0, 0 if only_last else samples - 1, min(int(every), samples)), samples - 1)


def _assembled(job: Job, free: np.ndarray) -> tuple[Job, dict[int, str]]:
    """The job with its starts on the constraints. One that cannot be put there becomes NaN, for the cause given."""
    robot, refused = job.form.robot, {}
    if not robot.constraints:
        return job, {}
    starts, ranks = job.starts.copy(), job.ranks.copy()
    known: dict[tuple[float, ...], Any] = {}  # many sequences of loads often share one start
    for run in np.flatnonzero(np.isfinite(starts).all(axis=1)).tolist():
        values = {symbol: value[run] if np.ndim(value) else value for symbol, value in job.values.items()}
        key = (*starts[run].tolist(), *values.values())
        if key not in known:
            try:
                known[key] = assembled(robot, values, starts[run], free)
            except ModelError as error:
                known[key] = error
        if isinstance(known[key], ModelError):
            starts[run], refused[run] = np.nan, f"at the start: {known[key].cause}"
        else:
            starts[run], ranks[run] = known[key]
    if moved := int((abs(starts - job.starts) > NOTICEABLE).any(axis=1).sum()):
        warnings.warn(f"{moved} of {len(starts)} starts were moved onto the constraints", ModelWarning, stacklevel=3)
    return replace(job, starts=starts, ranks=ranks), refused
