"""Many runs on NumPy, each with a time and a step of its own.

Ordinary steps are taken together, with the runs along the last axis of every array. Anything else, such as an event or
a fault, is left to a `Run`, which takes that step again for that run. Both do the same arithmetic in the same order, so
no run depends on which others are beside it.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, reduce
from typing import Any

import numpy as np

from symdyn.codegen.program import MASS_TOLERANCE
from symdyn.reference.tree import Array
from symdyn.simulation.job import AUDIT, RUNAWAY, Breakdown, Job
from symdyn.simulation.loops import GROW, SAFETY, SHORTEST, SHRINK, STRETCH, Run, defects, dip
from symdyn.simulation.methods import Entries, interpolator, stepper
from symdyn.simulation.plant import Plant, on_arrays
from symdyn.simulation.signals import Samples

FEW_RUNS = 24
"""Fewer runs than this are quicker one by one."""


class Batch(Plant):
    """A run that breaks down goes into `faults`, and the rest continue. Only q and q̇ are recorded."""

    _entries = list

    def __init__(self, job: Job, results: dict[int, Array], report: Callable[[int], None], stride: int) -> None:
        signals = (replace(x, rows=np.atleast_3d(x.rows)) if isinstance(x, Samples) else x for x in job.signals)
        super().__init__(replace(job, signals=tuple(signals)))
        self._original, self._results, self._report, self._stride = job, results, report, stride
        runs, width = len(job.starts), job.key.width - 2 * self.n + 2
        self.arguments[self._mode :] = self.mode = np.outer(self.arguments[self._mode :], np.ones(runs))
        self.t, self.h, (self.tries, self.count) = np.zeros(runs), np.full(runs, job.longest), np.zeros((2, runs), int)
        self.y, self.k = job.starts.T.copy(), np.zeros((job.key.width, runs))
        self.alive, self._odd = np.ones(runs, bool), np.zeros(runs, bool)
        self.faults: dict[int, Breakdown] = {}
        self._rates, self._computes_loads, self._run = self.kernel("rates"), False, cache(self._run_of)
        self._step, self._curve = stepper(job.integrator.method, 1, width), interpolator(1, width)
        self._watched, self._events = (range(-job.key.width, 0)[job.key.places[x]] for x in ("watched", "events"))

    def integrate(self) -> None:
        self._piece = 0.0
        self._alone(~_bounded(self.y), lambda run: run.accept(0.0, run.y))
        self._anchor(self.alive)
        for stop, jumps in zip(*(array.data for array in self._original.schedule)):
            self._advance(stop, jumps)
            if jumps:
                self.take_loads(stop)
                self._odd[:], self._piece = False, stop
                self.k = self.rates(stop, self.y)
                self._alone(self._odd | (self.k[self.events] < 0).any(axis=0), Run.restart)
            self._record(self.alive & (self._original.due[self.count] == stop), self.y)

    def _advance(self, stop: float, jumps: int) -> None:
        def finish(run: Run) -> None:
            advance = run.advancer()
            while run.t < stop:
                advance(stop, jumps)

        while np.count_nonzero(going := self.alive & (self.t < stop)) >= FEW_RUNS:
            self._odd[:] = False
            if not self.job.integrator.auto:
                going &= ~self._fixed_step(going, stop, jumps)
                break
            self._alone(self._controlled_step(going, stop), lambda run: run.advancer()(stop, jumps))
        self._alone(going, finish)

    def _fixed_step(self, going: Any, stop: float, jumps: int) -> Any:
        """Gives the runs that have taken it."""
        t, k = float(self.t[going.argmax()]), self.k
        after = np.concatenate(self._step(self._stage, t, self._split(self.y), self._split(k), stop - t))
        if self.key.contacts or not jumps:
            k = self.rates(stop, after)
        taken = going & ~self._odd & _bounded(after) & ~(k[self.events] < 0).any(axis=0)
        self._move(taken, stop, after, k)
        return taken

    def _controlled_step(self, going: Any, stop: float) -> Any:
        """Gives the runs that must try it by themselves."""
        t, h, y, job = self.t, self.h, self._split(self.y), self._original
        end = np.where(going, np.where(t + STRETCH * h < stop, t + h, stop), t)
        span = end - t
        halves, errors, stages = self._step(self._stage, t, y, self._split(self.k), span, end, *job.tolerances)
        error = reduce(np.add, [*errors, *defects(stages, self._watched[::2], span)])
        after, k = np.concatenate(halves), np.vstack(stages[-1])
        events = reduce(np.bitwise_or, (dip(stages, j)[0] | (k[j] < 0) for j in self._events), ~_bounded(after))
        odd = self._odd | ~np.isfinite(error) | (events & (error <= 1)) | ((self.tries + 1) % AUDIT == 0)
        odd = going & (odd | (np.minimum(h, span) < 2 * SHORTEST * (t + job.resolution)))
        tried = going & ~odd
        taken = tried & (error <= 1)
        factor = np.clip(SAFETY * np.float_power(error + 1e-30, -0.1), SHRINK, GROW)
        self.h = np.where(tried, np.minimum(job.longest, np.maximum(span * factor, h * (taken & (end == stop)))), h)
        self.tries += tried
        curve = None
        while (due := taken & ((time := job.due[self.count]) < end)).any():
            curve = curve or self._curve(y, halves, stages, span)
            self._record(due, np.concatenate(curve((time - t) / span)))
        self._move(taken, end, after, k)
        if self.key.charts:
            self._anchor(taken)
            self.k = self.rates(self.t, self.y)
        return odd

    def _move(self, taken: Any, t: Any, y: Array, k: Array) -> None:
        if len(stay := np.flatnonzero(~taken)):
            y[:, stay], k[:, stay] = self.y[:, stay], self.k[:, stay]
        self.t, self.y, self.k = np.where(taken, t, self.t), y, k

    def _anchor(self, runs: Any) -> None:
        if self.key.charts:
            results = self.kernel("anchor")(self.t, self.y)
            np.copyto(self.y, results[: len(self.y)], where=runs)
            np.copyto(self.mode, results[len(self.y) : -2], where=runs)

    def _record(self, runs: Any, y: Any) -> None:
        if runs.any():
            y, rows = self.kernel("own")(self.t, [*y, *y]) if self.key.charts else y, self.count[runs]
            alike = len(rows) == len(runs) and rows.min() == rows.max()  # then slices do, which are quicker
            chosen, rows = (slice(None), rows[0]) if alike else (runs, rows)
            for offset, array in self._results.items():
                array[chosen, rows] = y[offset : offset + self.n, chosen].T
            self.count += runs

    def _split(self, vector: Array) -> Entries:
        """A state or its rates as a stepper takes them for one coordinate."""
        return [vector[: self.n], vector[self.n : 2 * self.n], *vector[2 * self.n :]]

    def _stage(self, t: Any, halves: Entries) -> Entries:
        return self._split(self.rates(t, [*halves[0], *halves[1]]))

    def _bind(self, name: str) -> Any:
        """Its results are one array, and a failed pivot test makes the run odd."""
        job = self.job
        kernel = on_arrays(job.key, name.replace("sliding", "rates"), job.values, self.arguments, job.integrator.step)

        def stacked(t: Any, y: Entries) -> Array:
            results, tests = kernel(t, y)
            for _, value, size in tests:
                self._odd |= abs(value) <= MASS_TOLERANCE[64] * size
            table = np.empty((len(results), len(job.starts)))
            for row, entry in enumerate(results):
                table[row] = entry
            if job.computes_loads and name == "rates":
                self._odd |= ~np.isfinite(table[self._load_values]).all(axis=0)
            return table

        return stacked

    def _run_of(self, number: int) -> Run:
        results = {offset: array[number:] for offset, array in self._results.items()}
        return Run(self._original.of_runs([number]), results, self._report, self._stride)

    def _alone(self, runs: Iterable[bool], action: Callable[[Run], Any]) -> None:
        """Do something to each of these runs on floats."""
        for i in np.flatnonzero(runs & self.alive).tolist():
            run = self._run(i)
            run.t, run.h, run.tries, run.count = (x[i].item() for x in (self.t, self.h, self.tries, self.count))
            run.y, run.k, run.arguments[self._mode :] = (x[:, i].tolist() for x in (self.y, self.k, self.mode))
            run.take_loads(self._piece)
            if breakdown := run.attempt(action):
                self.faults[i], self.alive[i] = breakdown, False
                continue
            self.t[i], self.h[i], self.tries[i], self.count[i] = run.t, run.h, run.tries, run.count
            self.y[:, i], self.k[:, i], self.mode[:, i] = run.y, run.k, run.arguments[self._mode :]


def _bounded(y: Array) -> Any:
    return np.einsum("ij,ij->j", y, y) < RUNAWAY**2 / 2
