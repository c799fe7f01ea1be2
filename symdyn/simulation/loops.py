"""The loops in Python, over a job's kernels: fixed steps, as in loop.h, and SciPy's adaptive solvers."""

import math
import struct
from bisect import bisect_right
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import Any

import numpy as np

from symdyn.codegen.program import is_singular
from symdyn.codegen.targets.python.live import kernel_code
from symdyn.codegen.targets.python.numpy_runner import UFUNCS
from symdyn.codegen.targets.python.runner import KernelCode
from symdyn.installation import require
from symdyn.reference.tree import Array
from symdyn.simulation import compiled
from symdyn.simulation.job import RUNAWAY, Breakdown, Job
from symdyn.simulation.kernels import SWITCH, Fault, KernelKey, kernel_of
from symdyn.simulation.methods import Entries, Rates, stepper
from symdyn.simulation.signals import Controller, Formulas, Samples


@lru_cache(maxsize=64)
def _printed(key: KernelKey, name: str, floats: bool) -> KernelCode:
    return kernel_code(kernel_of(key, name), [symbol.name for symbol in key.robot.parameters], floats=floats)


def on_arrays(key: KernelKey, name: str, values: Any, arguments: Any, dt: float, blame: Any) -> Callable[..., Entries]:
    """A kernel as a function of t and y, with NumPy's arithmetic. It reads `arguments` again at each call.

    Each pivot test calls `blame`, with the arguments of `_raise_if`.
    """
    tests: list[Any] = []
    code = _printed(key, name, False).using(UFUNCS | {"pivot": lambda *test: tests.append(test)})
    function, constants = code.code, _constants(code, values)

    def kernel(t: float, y: Entries) -> Entries:
        tests.clear()
        results = function(constants, y, arguments, np.float64(t), dt)
        for number, value, size in tests:
            blame(Fault.PIVOT, is_singular(value, size), t, y, number)
        return results

    return kernel


def on_floats(key: KernelKey, name: str, values: Any, arguments: Entries = (), dt: float = 0.0) -> Rates:
    """The same for one run. A failed pivot test raises Breakdown."""
    code = _printed(key, name, True)
    function, constants = code.code, [*map(float, _constants(code.using(UFUNCS), values))]

    def kernel(t: float, y: Entries) -> Entries:
        try:
            return function(constants, y, arguments, t, dt)
        except (ArithmeticError, ValueError):  # Python raises where NumPy gives inf or nan
            with np.errstate(all="ignore"):
                return [*map(float, on_arrays(key, name, values, np.array(arguments), dt, _raise_if)(t, np.array(y)))]

    return kernel


def _constants(code: KernelCode, values: Any) -> Any:
    with np.errstate(all="ignore"):
        return code.setup({symbol.name: np.asarray(value, float)[()] for symbol, value in values.items()})


def _raise_if(fault: Fault, failed: Any, t: float, values: Entries, detail: int = 0) -> None:
    if failed:
        raise Breakdown(fault, t, values, detail)


class Plant:
    """One run. `rates(t, y)` is the kernel of that name in the current mode, which is smooth until `switches`."""

    def __init__(self, job: Job) -> None:
        self.job, self.key, self.n = job, job.key, job.key.robot.n
        self._arguments: list[Any] = job.key.arguments
        self._samples: list[tuple[slice, Samples]] = []
        self._controllers: list[tuple[slice, Controller]] = []
        start = 0
        for signal in (each for each in job.signals if not isinstance(each, Formulas)):
            group: list[Any] = self._samples if isinstance(signal, Samples) else self._controllers
            group.append((slice(start, start := start + signal.size), signal))
        self._mode, self._load_values, self.drifts = start, job.key.load_values, job.key.drifts
        self._sliding = slice(start + len(job.key.contacts), start + 2 * len(job.key.contacts))
        self._computes_loads, self._kernel = job.computes_loads, cache(self._bind)
        self._rates = self._kernel("sliding" if job.key.contacts else "rates")
        self.rates: Rates = self._loaded_rates if job.varies or job.key.contacts else self._rates

    def begin(self, t: float, y: Entries) -> tuple[Entries, Entries]:
        """Take the loads and the mode that apply from t on. Returns the state to continue from, and its rates."""
        self._pieces: list[tuple[slice, Callable[[float], Any]]] = []
        for place, samples in self._samples:
            self._arguments[place] = self._entries((piece := samples.from_time(t))(t))
            self._pieces += [] if samples.held else [(place, piece)]
        if self.switches(k := self.rates(t, y)):
            for name in SWITCH:
                y = self._update(name, t, y)
            self._rates = self._kernel("sliding" if all(self._arguments[self._sliding]) else "rates")
            k = self.rates(t, y)
        return y, k

    def accept(self, t: float, y: Entries) -> Entries:
        """Check the state that a step has reached, and return its projection onto the constraints."""
        if not math.hypot(*y) < RUNAWAY:
            raise Breakdown(Fault.RUNAWAY, t, y)
        return self._update("project", t, y) if self.drifts else y

    def switches(self, k: Entries) -> bool:
        """Whether these rates show that a contact has stopped or should break away."""
        return len(k) > self._load_values.stop and min(k[self._load_values.stop :]) < 0

    @property
    def held(self) -> np.ndarray:
        """Which entries of y are constant in the current mode."""
        pins = [pin for pin, slides in zip(self.key.pins, self._arguments[self._sliding]) if not slides]
        return np.array([k in pins for k in range(self.n)] * 2)

    def _update(self, name: str, t: float, start: Entries) -> Entries:
        y = start
        if name == "decide":
            self.rates(t, y)  # sets the loads
        for _ in range(self.key.iterations):
            *results, again, fault = self._kernel(name)(t, y)
            y, self._arguments[self._mode :] = results[: len(y)], results[len(y) :]
            if not again > 0:
                break
        _raise_if(Fault.DEAD_POINT if fault == Fault.DEAD_POINT else Fault.OPEN, fault, t, start)
        return y

    def _bind(self, name: str) -> Rates:
        if self.job.integrator.backend == "c":
            return compiled.on_floats(self.job, name.replace("sliding", "rates"), self._arguments)
        return on_floats(self.key, name, self.job.values, self._arguments, self.job.integrator.step)

    _entries: Any = staticmethod(np.ndarray.tolist)

    def _loaded_rates(self, t: float, y: Entries) -> Entries:
        loads, n = self._arguments, self.n
        for place, piece in self._pieces:
            loads[place] = self._entries(piece(t))
        for place, controller in self._controllers:
            result = controller.function(t, np.array(y[:n]), np.array(y[n:]))
            if type(result) is not np.ndarray or result.shape != (controller.size,) or result.dtype != float:
                result = controller.checked(t, result)
            loads[place] = result.tolist()
        results = self._rates(t, y)
        if self._computes_loads:
            self._check_loads(t, results[self._load_values])
        return results

    def _check_loads(self, t: float, values: Entries) -> None:
        if not math.isfinite(sum(values)) and not all(map(math.isfinite, values)):
            raise Breakdown(Fault.LOAD, t, values)


class Batch(Plant):
    """Many runs, with arrays along the runs for entries. One that breaks down goes into `faults`; the rest continue."""

    _entries = list

    def __init__(self, job: Job, results: dict[int, np.ndarray]) -> None:
        super().__init__(job)
        self.faults: dict[int, Breakdown] = {}
        self._results, self._count, self._alive = results, 0, np.ones(len(job.starts), bool)

    def accept(self, t: float, y: Entries) -> Entries:
        self._blame(Fault.RUNAWAY, ~(np.square(y).sum(axis=0) < RUNAWAY**2), t, y)
        return y

    def record(self, y: Entries, _: Entries) -> None:
        for offset, array in self._results.items():
            array[:, self._count] = np.transpose(y[offset : offset + self.n])
        self._count += 1

    def _bind(self, name: str) -> Rates:
        return on_arrays(self.key, name, self.job.values, self._arguments, self.job.integrator.step, self._blame)

    def _check_loads(self, t: float, values: Entries) -> None:
        self._blame(Fault.LOAD, ~np.isfinite(np.broadcast_arrays(*values)).all(axis=0), t, values)

    def _blame(self, fault: Fault, failed: Any, t: float, values: Entries, detail: int = 0) -> None:
        for run in np.flatnonzero(failed & self._alive).tolist():
            own = [entry[run] if np.ndim(entry) else entry for entry in values]
            self.faults[run], self._alive[run] = Breakdown(fault, t, own, detail, self._count), False


Record = Callable[[Entries, Entries], None]

_BISECTIONS = 40
_CROWDED, _FIRST_DELAY = 1e-3, 1e-9  # of a step
_PROBES = 4  # checks of the constraints and events in each adaptive step, besides the samples
_DRIFT = 10  # times the tolerances
_AUDIT = 2000  # steps between two checks of the solver's progress
_SHORTEST_STEP = 1e-7  # seconds, as the mean of those steps
_MOST_STEPS = 1e8  # still needed at that rate


def integrate(job: Job, results: dict[int, Array], report: Callable[[int], None], stride: int) -> dict[int, Breakdown]:
    """Fill the results. In a job of one run, `report` gets the number of samples after every `stride`."""
    if len(job.starts) > 1:
        batch = Batch(job, results)
        _fixed_steps(batch, batch.accept(0.0, list(job.starts.T.copy())), batch.record)
        return batch.faults
    count, waiting, width = 0, list[bytes](), 2 * job.key.robot.n + job.key.width
    pack = struct.Struct(f"{width}d").pack

    def flush() -> None:
        rows = np.frombuffer(b"".join(waiting)).reshape(-1, width)
        for offset, array in results.items():
            array[0, count - len(rows) : count] = rows[:, offset : offset + array.shape[2]]
        waiting.clear()

    def record(y: Entries, k: Entries) -> None:
        nonlocal count
        waiting.append(pack(*y, *k))
        count += 1
        if count % stride == 0:
            report(count)
            flush()

    try:
        plant = Plant(job)
        y = plant.accept(0.0, job.starts[0].tolist())
        _fixed_steps(plant, y, record) if job.integrator.fixed else _Adaptive(plant, record).integrate(y)
    except Breakdown as breakdown:
        breakdown.samples = count
        return {0: breakdown}
    finally:
        flush()
    return {}


class _Events:
    """Locates the instants at which a contact stops or breaks away, by bisection, which tolerates a load that jumps.

    A controller that switches on the state can cause endless events. So each event that closely follows the last
    delays the next by longer, up to one step, and the run always advances.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant, self.dt = plant, plant.job.integrator.dt
        self.last, self.delay = -self.dt, 0.0

    def locate(self, path: Callable[[float], Entries], start: float, end: float) -> tuple[float, Entries]:
        """The time and state just after the event on `path` between `start` and `end`."""

        def passed(t: float) -> bool:
            return self.plant.switches(self.plant.rates(t, path(t)))

        low = min(max(start, self.last + self.delay), end)
        if low > start and passed(low):
            end = low
        for _ in range(_BISECTIONS):
            middle = (low + end) / 2
            if not low < middle < end:
                break
            low, end = (low, middle) if passed(middle) else (middle, end)
        crowded = end - self.last <= 2 * self.delay + _CROWDED * self.dt
        self.delay = min(self.dt, max(4 * self.delay, _FIRST_DELAY * self.dt)) if crowded else 0.0
        self.last = end
        return end, path(end)


def _fixed_steps(plant: Plant, y: Entries, record: Record) -> None:
    """Step from stop to stop. A step is split at each event."""
    step, events = stepper(plant.job.integrator.method, plant.n, plant.key.width), _Events(plant)
    rates, accept, k, t, dry = plant.rates, plant.accept, y, 0.0, bool(plant.key.contacts)

    for end, jumps, row in zip(*(array.data for array in plant.job.schedule())):
        while t < end:
            after = step(rates, t, y, k, end - t)
            if dry and plant.switches(final := rates(end, after)):
                t, y = events.locate(lambda time: step(rates, t, y, k, time - t), t, end)  # noqa: B023
                y, k = plant.begin(t, accept(t, y))
            else:
                t, y = end, accept(end, after)
                if not jumps:
                    k = final if dry and y is after else rates(t, y)
        if jumps:
            y, k = plant.begin(t, y)
        if row >= 0:
            record(y, k)


class _Adaptive:
    """A SciPy solver, restarted at each jump and event, and wherever the state has drifted from the constraints."""

    def __init__(self, plant: Plant, record: Record) -> None:
        self.plant, self.record, self.events = plant, record, _Events(plant)
        self.times, self.sample, self.kept = plant.job.times, 0, set(plant.job.kept.tolist())

    def integrate(self, y: Entries) -> None:
        """If a load varies, no step is longer than dt: from rest, the solver could step over a short push."""
        plant, job, size = self.plant, self.plant.job, len(y)
        method, dt, _, rtol, atol = job.integrator
        solver = getattr(require("scipy.integrate", f"the method {method}"), method)
        longest = dt if job.varies else np.inf
        t, bounds = 0.0, [*job.jumps.tolist(), float(self.times[-1])]

        def rates(t: float, y: Array) -> Entries:
            return plant.rates(float(t), self._pinned(y))[:size]

        while True:
            y, _ = plant.begin(t, y)
            self._visit(t, y)
            if t == bounds[-1]:
                return
            self._held, self._anchor, bound = plant.held, y, bounds[bisect_right(bounds, t)]
            if bound - t < 100 * np.spacing(bound):  # too short for a solver
                t = bound
            else:
                t, y = self._smooth_stretch(solver(rates, t, y, bound, rtol=rtol, atol=atol, max_step=longest))
                y = plant.accept(t, y)

    def _visit(self, t: float, y: Entries) -> None:
        if t == self.times[self.sample]:
            if self.sample in self.kept:
                self.record(y, self.plant.rates(t, y))
            self.sample += 1

    def _pinned(self, y: Array) -> Any:
        """A solver's state, or its states, with stuck joints exactly where they stopped."""
        return (np.where(self._held, self._anchor, y) if self.plant.key.contacts else y).tolist()

    def _smooth_stretch(self, solver: Any) -> tuple[float, Entries]:
        """Run up to the solver's bound, an event or too much drift. Returns the time and state, not yet recorded."""
        plant, events, t = self.plant, self.events, float(solver.t)
        allowed = _DRIFT * plant.job.integrator.rtol, _DRIFT * plant.job.integrator.atol
        for start, stop in self._steps(solver):
            points = self.times[self.sample : np.searchsorted(self.times, stop, side="right")]
            if plant.key.updates:
                probes = np.linspace(start, stop, _PROBES + 1)[1:]
                points = np.union1d(points, probes[probes >= events.last + events.delay])
            if not len(points):
                continue
            dense = solver.dense_output()
            for time, state in zip(points.tolist(), self._pinned(dense(points).T)):
                if plant.key.contacts and plant.switches(plant.rates(time, state)):
                    return events.locate(lambda at: self._pinned(dense(at)), max(t, float(start)), time)  # noqa: B023
                t, y = time, plant.accept(time, state)
                if t == solver.t_bound or (t == stop and y != state and not np.allclose(y, state, *allowed)):
                    return t, y
                self._visit(t, y)
        return solver.t_bound, self._pinned(solver.y)

    def _steps(self, solver: Any) -> Iterator[tuple[float, float]]:
        """The span of each step that the solver takes."""
        count, audited = 0, solver.t
        while solver.status == "running":
            try:
                message = str(solver.step())
            except ValueError as error:
                if "infs or NaNs" not in str(error):  # SciPy has no type for an overflow in an implicit solver
                    raise
                raise Breakdown(Fault.SOLVER, solver.t, solver.y, "the accelerations overflow") from None
            if solver.status == "failed":
                raise Breakdown(Fault.SOLVER, solver.t, solver.y, f"the solver gave up ({message.strip('.').lower()})")
            if not math.hypot(*solver.y) < RUNAWAY:
                raise Breakdown(Fault.RUNAWAY, solver.t, solver.y)
            count += 1
            if count % _AUDIT == 0:
                mean, audited = (solver.t - audited) / _AUDIT, solver.t
                if mean < min(_SHORTEST_STEP, self.events.dt / 100) or self.times[-1] - solver.t > _MOST_STEPS * mean:
                    raise Breakdown(Fault.SOLVER, solver.t, solver.y, f"the solver's steps shrank to {mean:.1g} s")
            yield solver.t_old, solver.t
