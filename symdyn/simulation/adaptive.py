"""SciPy's adaptive solvers, restarted wherever the equation changes or the state has left the constraints."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from symdyn.installation import require
from symdyn.reference.se3 import Array
from symdyn.simulation.breakdown import Breakdown, Fault, check_bounded
from symdyn.simulation.events import Events
from symdyn.simulation.plant import Plant
from symdyn.simulation.python_kernel import Entries
from symdyn.simulation.recorder import Recorder
from symdyn.simulation.restrained_plant import RestrainedPlant
from symdyn.simulation.signals import varies

_PROBES = 4  # looks at the restraints in each of the solver's steps, beside the samples
_DRIFT = 10  # times the tolerances
_AUDIT = 2000  # steps between two looks at the solver's pace
_CRAWL = 1e-7  # seconds: no mechanism needs so short a step for that long
_HOPELESS = 1e8  # steps still needed at that pace


def integrate(plant: Plant, y: Entries, recorder: Recorder) -> None:
    """Fill the recorder from the solver's interpolant.

    If a load varies, no step is longer than dt: from rest, a solver would stride over a short push.
    """
    job = plant.job
    method, dt, _, rtol, atol = job.integrator
    solver = getattr(require("scipy.integrate", f"the method {method}"), method)
    longest = dt if any(map(varies, job.signals)) else np.inf
    events = Events(plant, dt) if isinstance(plant, RestrainedPlant) else None
    t, end, size = 0.0, float(job.times[-1]), len(y)
    bounds = [*job.jumps.tolist(), end]

    def rates(t: float, y: Array) -> Entries:
        return plant.rates(float(t), plant.pinned(y).tolist())[:size]

    while True:
        y = plant.begin(t, y)
        if t == recorder.times[recorder.count]:
            recorder.add(y, plant.rates(t, y))
        if t == end:
            return
        bound = bounds[bisect_right(bounds, t)]
        if bound - t < 100 * np.spacing(bound):  # too short for a solver
            t = bound
        else:
            stretch = solver(rates, t, y, bound, rtol=rtol, atol=atol, max_step=longest)
            t, y = _smooth_stretch(stretch, plant, events, recorder)


def _smooth_stretch(solver: Any, plant: Plant, events: Events | None, recorder: Recorder) -> tuple[float, Entries]:
    """Run up to the solver's bound, a switch or too much drift. Returns the time and state there, still unrecorded."""
    times, t, integrator = recorder.times, float(solver.t), plant.job.integrator
    allowed = _DRIFT * integrator.rtol, _DRIFT * integrator.atol
    for start, stop in _steps(solver, recorder, integrator.dt):
        points = times[recorder.count : np.searchsorted(times, stop, side="right")]
        if events:
            probes = np.linspace(start, stop, _PROBES + 1)[1:]
            points = np.union1d(points, probes[probes >= events.earliest])
        if not len(points):
            continue
        path = solver.dense_output()
        for time, state in zip(points.tolist(), plant.pinned(path(points).T).tolist()):
            if events and plant.dry and events.plant.switches(time, state):
                return events.locate(partial(_state_on, path, plant), max(t, float(start)), time)
            t, y = time, plant.accept(time, state)
            if t == solver.t_bound or (t == stop and y is not state and not np.allclose(y, state, *allowed)):
                return t, y
            if t == times[recorder.count]:
                recorder.add(y, plant.rates(t, y))
    y = plant.pinned(solver.y).tolist()
    if events:
        events.plant.halt(solver.t_bound, y)
    return solver.t_bound, y


def _state_on(path: Any, plant: Plant, t: float) -> Entries:
    return plant.pinned(path(t)).tolist()


def _steps(solver: Any, recorder: Recorder, dt: float) -> Iterator[tuple[float, float]]:
    """The span of each step that the solver takes."""
    count, audited = 0, solver.t

    def breakdown(words: str) -> Breakdown:
        return Breakdown(Fault.SOLVER, solver.t, solver.y.tolist(), words)

    while solver.status == "running":
        try:
            message = solver.step()
        except ValueError as error:
            if "infs or NaNs" not in str(error):  # SciPy has no type for an overflow in an implicit solver's algebra
                raise
            raise breakdown("the accelerations overflow") from None
        if solver.status == "failed":
            raise breakdown(f"the solver gave up ({str(message).rstrip('.').lower()})")
        check_bounded(solver.t, solver.y)
        count += 1
        if count % _AUDIT == 0:
            pace, audited = (solver.t - audited) / _AUDIT, solver.t
            if pace < min(_CRAWL, dt / 100) or recorder.times[-1] - solver.t > _HOPELESS * pace:
                raise breakdown(f"the solver's steps shrank to {pace:.1g} s")
        yield solver.t_old, solver.t
