"""The integration loops in Python: fixed steps, as in loop.h, and SciPy's adaptive solvers."""

import math
import struct
from bisect import bisect_right
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from symdyn.installation import require
from symdyn.reference.tree import Array
from symdyn.simulation.job import RUNAWAY, Breakdown, Job
from symdyn.simulation.kernels import Fault
from symdyn.simulation.methods import Entries, stepper
from symdyn.simulation.plant import Batch, Plant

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
