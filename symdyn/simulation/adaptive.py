"""SciPy's adaptive solvers, restarted wherever the equation changes."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from symdyn.extras import require
from symdyn.reference.se3 import Array
from symdyn.simulation.events import Events
from symdyn.simulation.plant import Plant
from symdyn.simulation.recorder import Breakdown, Recorder

SOLVERS = ("RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA")

_PROBES = 4  # looks for a switch in each of the solver's steps, beside the samples
_AUDIT = 2000  # steps between two looks at the solver's pace
_CRAWL = 1e-7  # seconds: no mechanism needs so short a step for that long
_HOPELESS = 1e8  # steps still needed at that pace


def integrate(plant: Plant, y: Array, recorder: Recorder, dt: float, method: str, rtol: float, atol: float) -> None:
    """Fill the recorder from the solver's interpolant.

    If an input varies, no step is longer than dt: from rest, a solver would stride over a short push.
    """
    solver = getattr(require("scipy.integrate", f"the method {method}"), method)
    longest = dt if any(signal.varies for signal in plant.signals) else np.inf
    events, t, end = Events(plant, dt), 0.0, float(recorder.times[-1])
    bounds = [*(jump for jump in plant.jumps if jump < end), end]
    while True:
        plant.begin(t, y)
        if t == recorder.times[recorder.count]:
            recorder.add(y, plant.rates(t, y), plant.tau)
        if t == end:
            return
        bound = bounds[bisect_right(bounds, t)]
        if bound - t < 100 * np.spacing(bound):  # too short for a solver
            t = bound
        else:
            stretch = solver(plant.rates, t, y, bound, rtol=rtol, atol=atol, max_step=longest)
            t, y = _smooth_stretch(stretch, events, recorder)


def _smooth_stretch(solver: Any, events: Events, recorder: Recorder) -> tuple[float, Array]:
    """Run up to the solver's bound or the first switch, and return the time and state there, still unrecorded."""
    plant, times = events.plant, recorder.times
    t, y = solver.t, solver.y.copy()
    for start, stop in _steps(solver, recorder, events.dt):
        points = times[recorder.count : np.searchsorted(times, stop, side="right")]
        if plant.dry:
            probes = np.linspace(start, stop, _PROBES + 1)[1:]
            points = np.union1d(points, probes[probes >= events.earliest])
        if not len(points):
            continue
        path = solver.dense_output()
        for time, state in zip(points.tolist(), plant.pinned(path(points).T)):
            if plant.dry and plant.switches(time, state, y):
                return events.locate(partial(_state_on, path, plant), max(t, start), y, time)
            t, y = time, state
            if t == times[recorder.count] and t < solver.t_bound:
                recorder.add(y, plant.rates(t, y), plant.tau)
    return solver.t_bound, plant.halted(plant.pinned(solver.y), y)


def _state_on(path: Any, plant: Plant, t: float) -> Array:
    return plant.pinned(path(t))


def _steps(solver: Any, recorder: Recorder, dt: float) -> Iterator[tuple[float, float]]:
    """The span of each step that the solver takes."""
    count, audited = 0, solver.t
    while solver.status == "running":
        try:
            message = solver.step()
        except ValueError as error:
            if "infs or NaNs" not in str(error):  # how an implicit solver's linear algebra meets an overflow
                raise
            raise Breakdown(solver.t, "the accelerations overflow") from None
        if solver.status == "failed":
            raise Breakdown(solver.t, f"the solver gave up ({str(message).rstrip('.').lower()})")
        recorder.check(solver.t, solver.y)
        count += 1
        if count % _AUDIT == 0:
            pace, audited = (solver.t - audited) / _AUDIT, solver.t
            if pace < min(_CRAWL, dt / 100) or recorder.times[-1] - solver.t > _HOPELESS * pace:
                raise Breakdown(solver.t, f"the solver's steps shrank to {pace:.1g} s")
        yield solver.t_old, solver.t
