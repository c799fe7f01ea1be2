"""The loop of one run in Python: fixed steps or those of `auto`, and the events in them. loop.h does the same in C."""

import math
import struct
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from symdyn.reference.tree import Array
from symdyn.simulation.job import AUDIT, Breakdown, Job
from symdyn.simulation.kernels import Fault
from symdyn.simulation.methods import AUTO, Entries, interpolator, stepper
from symdyn.simulation.plant import Plant

Path = Callable[[float], Entries]
"""The state within a step, by time."""

STRETCH = 1.01  # a step may be this much longer to reach a stop
SHORTEST = 4e-15  # a step, as a fraction of the time. It is taken even if it misses the tolerances
SAFETY, SHRINK, GROW = 0.9, 0.1, 5.0  # the factor on the step that should just do, and the limits of a change
_HOPELESS = 1e6  # the squared error over the tolerances that stops a run in its shortest step
_CRAWL = 1e-4  # seconds. A run whose mean step is longer than this is only long, and not stiff
_WATCH = 1e-7, 1e-9  # the relative and absolute tolerances of watched formulas
_INNER = 3  # the stage that shows how an event function bends
_NODE = sum(AUTO.rows[_INNER - 1])
_PRECISION, _SECANTS, _ITERATIONS = 1e-9, 8, 100  # of an event's time in a step; tries before bisection, and in all
_CROWDED, _FIRST_DELAY = 1e-3, 1e-9  # of a step


def defects(stages: Sequence[Entries], places: range, h: Any) -> Iterator[Any]:
    """For each watched formula, the square of its change less the integral of its rate, over the tolerance."""
    for j in places:
        first, last = stages[0][j], stages[-1][j]
        gap = last - first
        for weight, k in zip(AUTO.rows[-1], stages):
            gap = gap - h * weight * k[j + 1]
        gap = gap / (_WATCH[1] + _WATCH[0] * (abs(first) + abs(last)))
        yield gap * gap


def dip(stages: Sequence[Entries], j: int) -> tuple[Any, Any]:
    """Whether an event function may be negative between the ends of a step, by a parabola, and that one's curvature."""
    first, last = stages[0][j], stages[-1][j]
    bend = (first + _NODE * (last - first) - stages[_INNER][j]) / (_NODE * (1 - _NODE))
    return (abs(last - first) < bend) & (first + last < 2 * bend), bend


class Run(Plant):
    """A run at the time t, with the state y, its rates k, and h for its next step. It has recorded `count` samples.

    After every `stride` samples, `report` gets their number.
    """

    def __init__(self, job: Job, results: dict[int, Array], report: Callable[[int], None], stride: int) -> None:
        super().__init__(job)
        self.t, self.h, self.tries, self.count = 0.0, job.longest, 0, 0
        self.y: Entries = job.starts[0].tolist()
        self.k: Entries = ()
        self.last_event, self.delay, self._audited = -job.resolution, 0.0, 0.0
        self._results, self._report, self._stride, self._waiting = results, report, stride, list[bytes]()
        self.due, self._width = job.due.data, 2 * self.n + job.key.width
        self._pack, self._needs_rates = struct.Struct(f"{self._width}d").pack, len(results) > 2
        self._watched = range(self._width)[job.key.places["watched"]][::2]

    def integrate(self) -> None:
        due, stops = self.due, self.job.schedule
        self.y, advance = self.accept(0.0, self.y), self.advancer()
        for stop, jumps in zip(stops[0].data, stops[1].data):
            while self.t < stop:
                advance(stop, jumps)
            if jumps:
                self.take_loads(stop)
                self.restart()
            if due[self.count] == stop:
                self.record(stop, self.y, self.k)

    def attempt(self, action: Callable[[Any], Any]) -> Breakdown | None:
        """Do something to the run, and put its samples into the results. Returns the breakdown, if there is one."""
        try:
            action(self)
        except Breakdown as breakdown:
            breakdown.samples = self.count
            breakdown.anchors = self.arguments[-len(self.key.charted) :] if self.key.charts else ()
            return breakdown
        finally:
            self._flush()
        return None

    def advancer(self) -> Callable[[float, int], None]:
        """advance(stop, jumps) tries one step, which ends at the stop, at an event, or for `auto` before them."""
        self._step = stepper(self.job.integrator.method, self.n, self.key.width)
        fixed = self._fixed_step if self.key.contacts else self._smooth_step
        return self._controlled_step if self.job.integrator.auto else fixed

    def restart(self) -> None:
        self.y, self.k = self.settle(self.t, self.y)

    def record(self, t: float, y: Entries, k: Entries) -> None:
        if self.charts:
            own = self.kernel("own")(t, [*y, *k[: len(y)]])
            y, k = own[: len(y)], [*own[len(y) :], *k[len(y) :]]
        self._waiting.append(self._pack(*y, *k))
        self.count += 1
        if self.count % self._stride == 0:
            self._report(self.count)
            self._flush()

    def _flush(self) -> None:
        if not self._waiting:
            return
        rows = np.frombuffer(b"".join(self._waiting)).reshape(-1, self._width)
        for offset, array in self._results.items():
            array[0, self.count - len(rows) : self.count] = rows[:, offset : offset + array.shape[2]]
        self._waiting.clear()

    def locate(self, path: Path, low: float, before: Entries, end: float, beyond: Entries) -> float:
        """The time just after the first event between two times with these rates, by false position.

        Bisection takes over where that is slow, as it is for a load that jumps. A controller that switches on the
        state can cause endless events. So each event that closely follows the last delays the next by longer, up to
        one step, and the run always advances.
        """
        scale, earliest = self.job.resolution, self.last_event + self.delay
        close = _PRECISION * scale + SHORTEST * end
        for iteration in range(_ITERATIONS):
            pairs = zip(before[self.events], beyond[self.events])
            share = min(a / (a - b) if a > 0 else 0.5 for a, b in pairs if b < 0)
            if (1 - share) * (end - low) <= close or end <= earliest:
                break
            share = share if iteration < _SECANTS or iteration % 2 else 0.5
            middle = max(low + share * (end - low) + close / 2, earliest)
            if self.switches(k := self.rates(middle, path(middle))):
                end, beyond = middle, k
            else:
                low, before = middle, k
        crowded = end - self.last_event <= 2 * self.delay + _CROWDED * scale
        self.delay = min(scale, max(4 * self.delay, _FIRST_DELAY * scale)) if crowded else 0.0
        self.last_event = end
        return end

    def _smooth_step(self, stop: float, jumps: int) -> None:
        rates, t = self.rates, self.t
        self.t, self.y = stop, (y := self.accept(stop, self._step(rates, t, self.y, self.k, stop - t)))
        if not jumps:
            self.k = rates(stop, y)

    def _fixed_step(self, stop: float, jumps: int) -> None:
        if self.switches(final := self.rates(stop, after := self._reach(stop))):
            self._switch(self._reach, stop, final)
        else:
            self._move(stop, after, final, jumps)

    def _move(self, t: float, y: Entries, k: Entries, jumps: int) -> None:
        self.t, self.y = t, self.accept(t, y)
        if not jumps:
            self.k = k if self.y is y else self.rates(t, self.y)

    def _reach(self, time: float) -> Entries:
        return self._step(self.rates, self.t, self.y, self.k, time - self.t)

    def _switch(self, path: Path, end: float, beyond: Entries) -> None:
        """Go to the event that these rates at `end` show."""
        end = self.locate(path, self.t, self.k, end, beyond)
        if self.job.integrator.auto:
            self._sample(path, end)
        self.t, self.y = end, self.accept(end, path(end))
        self.restart()

    def _controlled_step(self, stop: float, jumps: int) -> None:
        t, y, job = self.t, self.y, self.job
        shortest = SHORTEST * (t + job.resolution)
        h = max(self.h, shortest)
        end = t + h if t + STRETCH * h < stop else stop
        span = end - t
        forced = span < 2 * shortest
        try:
            after, error, stages = self._step(self.rates, t, y, self.k, span, end, *job.tolerances)
        except Breakdown:
            if forced:
                raise
            error = math.inf
        else:
            if forced and not error <= _HOPELESS:
                bad = np.flatnonzero(~np.isfinite(after))
                raise Breakdown(Fault.UNDEFINED, t, y, bad[-1]) if len(bad) else Breakdown(Fault.STALLED, t, after)
            for number, defect in enumerate(defects(stages, self._watched, span) if self._watched else ()):
                if forced and defect > 1 and t > 0 and end < job.times[-1]:
                    raise Breakdown(Fault.KINK, t, y, number)
                error += defect
        factor = min(GROW, max(SHRINK, SAFETY * (error + 1e-30) ** -0.1))
        taken = forced or error <= 1
        self.h = min(job.longest, max(span * factor, h * (taken and end == stop)))
        self.tries += 1
        if self.tries % AUDIT == 0:
            mean, self._audited = (t - self._audited) / AUDIT, t
            if mean < min(job.resolution / 10, _CRAWL) and job.times[-1] - t > job.most_steps * mean:
                raise Breakdown(Fault.STALLED, t, y, mean)
        if taken:
            self._take(after, stages, end, jumps and end == stop)

    def _take(self, after: Entries, stages: Sequence[Entries], end: float, jumps: int) -> None:
        """Record the samples in a step of `auto`, and go to its end or to its first event."""
        t = self.t
        if self.key.contacts or self.due[self.count] < end:
            curve, span = interpolator(self.n, self.key.width)(self.y, after, stages, end - t), end - t

            def path(time: float) -> Entries:
                return curve((time - t) / span)

            for j in range(self.events.start, self.events.stop):
                dips, bend = dip(stages, j)
                lowest = t + span * (1 - (stages[-1][j] - self.k[j]) / bend) / 2 if dips else end
                if dips and self.switches(k := self.rates(lowest, path(lowest))):
                    return self._switch(path, lowest, k)
            if self.switches(stages[-1]):
                return self._switch(path, end, stages[-1])
            self._sample(path, end)
        return self._move(end, after, stages[-1], jumps)

    def _sample(self, path: Path, end: float) -> None:
        while (time := self.due[self.count]) < end:
            y = self.update("project", time, path(time)) if self.drifts else path(time)
            self.record(time, y, self.rates(time, y) if self._needs_rates else self.k)
