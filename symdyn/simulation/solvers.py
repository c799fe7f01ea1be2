"""A run by one of SciPy's adaptive solvers."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from symdyn.installation import require
from symdyn.reference.tree import Array
from symdyn.simulation.job import RUNAWAY, Breakdown
from symdyn.simulation.kernels import Fault
from symdyn.simulation.loops import Run
from symdyn.simulation.methods import Entries

_PROBES = 4  # checks of the constraints and events in each step, besides the samples
_DRIFT = 10  # times the tolerances
_AUDIT = 2000  # steps between two checks of the solver's progress
_SHORTEST_STEP = 1e-7  # seconds, as the mean of those steps
_MOST_STEPS = 1e8  # still needed at that rate


class SciPyRun(Run):
    """The solver is restarted at each jump and event, and wherever the state has drifted from the constraints."""

    def integrate(self) -> None:
        """If the equations vary in time, no step is longer than dt: from rest, it could step over a short push."""
        job, size = self.job, len(self.y)
        method, dt, _, rtol, atol = job.integrator
        solver = getattr(require("scipy.integrate", f"the method {method}"), method)
        longest = dt if job.varies or job.key.robot.t else np.inf
        t, y, bounds, self._next = 0.0, self.accept(0.0, self.y), [*job.jumps.tolist(), float(job.times[-1])], 0

        def rates(t: float, y: Array) -> Entries:
            return self.rates(float(t), self._pinned(y))[:size]

        while True:
            self.take_loads(t)
            y, _ = self.settle(t, y)
            self._visit(t, y)
            if t == bounds[-1]:
                return
            self._held, self._anchor, bound = self.held, y, bounds[bisect_right(bounds, t)]
            if bound - t < 100 * np.spacing(bound):  # too short for a solver
                t = bound
            else:
                t, y = self._smooth_stretch(solver(rates, t, y, bound, rtol=rtol, atol=atol, max_step=longest))
                y = self.accept(t, y)

    def _visit(self, t: float, y: Entries) -> None:
        self._next += t == self.job.times[self._next]
        if t == self.due[self.count]:
            self.record(t, y, self.rates(t, y))

    def _pinned(self, y: Array) -> Any:
        """A solver's state, or its states, with stuck joints exactly where they stopped."""
        return (np.where(self._held, self._anchor, y) if self.key.contacts else y).tolist()

    def _on_path(self, interpolant: Any, t: Any) -> Any:
        return self._pinned(interpolant(t).T)

    def _smooth_stretch(self, solver: Any) -> tuple[float, Entries]:
        """Run up to the solver's bound, an event or too much drift. Returns the time and state, not yet recorded."""
        times, t = self.job.times, float(solver.t)
        allowed = _DRIFT * self.job.integrator.rtol, _DRIFT * self.job.integrator.atol
        for start, stop in self._steps(solver):
            points = times[self._next : times.searchsorted(stop, side="right")]
            if self.key.updates:
                probes = np.linspace(start, stop, _PROBES + 1)[1:]
                points = np.union1d(points, probes[probes >= self.last_event + self.delay])
            if not len(points):
                continue
            path = partial(self._on_path, solver.dense_output())
            for time, state in zip(points.tolist(), path(points)):
                if self.key.contacts and self.switches(k := self.rates(time, state)):
                    t = max(t, float(start))
                    t = self.locate(path, t, self.rates(t, path(t)), time, k)
                    return t, path(t)
                t, y = time, self.accept(time, state)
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
                if (
                    mean < min(_SHORTEST_STEP, self.job.integrator.dt / 100)
                    or self.job.times[-1] - solver.t > _MOST_STEPS * mean
                ):
                    raise Breakdown(Fault.SOLVER, solver.t, solver.y, f"the solver's steps shrank to {mean:.1g} s")
            yield solver.t_old, solver.t
