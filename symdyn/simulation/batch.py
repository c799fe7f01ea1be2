"""Many runs at once on NumPy: each entry of the state is an array along the runs."""

from typing import Any

import numpy as np

from symdyn.reference.se3 import Array
from symdyn.simulation import fixed_step
from symdyn.simulation.breakdown import RUNAWAY, Breakdown, Fault
from symdyn.simulation.job import Job, Schedule
from symdyn.simulation.plant import Plant, python_kernel
from symdyn.simulation.python_kernel import Entries, Rates


class _Batch(Plant):
    """A run that breaks down is noted in `faults`, with its number of good samples, and the others go on."""

    def __init__(self, job: Job, q: Array, qd: Array) -> None:
        super().__init__(job)
        self.faults: dict[int, tuple[Breakdown, int]] = {}
        self._q, self._qd, self._count, self._alive = q, qd, 0, np.ones(len(q), bool)

    def accept(self, t: float, y: Entries) -> Entries:
        states = np.array(y)
        self._note(Fault.RUNAWAY, 0, ~((states * states).sum(axis=0) < RUNAWAY**2), t, y)
        return y

    def record(self, y: Entries, _: Entries) -> None:
        states = np.transpose(y)
        self._q[:, self._count], self._qd[:, self._count] = states[:, : self.n], states[:, self.n :]
        self._count += 1

    def _bind(self, job: Job) -> Rates:
        return python_kernel(job.form).on_arrays(job.values, self._loads, job.integrator.step, self._blame)

    @staticmethod
    def _entries(row: Any) -> Entries:
        return list(row)

    def _check_loads(self, t: float, values: Entries) -> None:
        self._note(Fault.LOAD, 0, ~np.isfinite(np.broadcast_arrays(*values)).all(axis=0), t, values)

    def _blame(self, detail: int, failed: Any, t: float, y: Entries) -> None:
        self._note(Fault.PIVOT, detail, failed, t, y)

    def _note(self, fault: Fault, detail: int, failed: Any, t: float, values: Entries) -> None:
        for run in np.flatnonzero(failed & self._alive).tolist():
            own = [float(entry[run] if np.ndim(entry) else entry) for entry in values]
            self.faults[run], self._alive[run] = (Breakdown(fault, float(t), own, detail), self._count), False


def integrate(job: Job, schedule: Schedule, q: Array, qd: Array) -> dict[int, tuple[Breakdown, int]]:
    """Fill q and qd. Returns, for each run that broke down, why, and how many of its samples are good."""
    batch = _Batch(job, q, qd)
    with np.errstate(all="ignore"):
        fixed_step.integrate(batch, batch.accept(0.0, list(job.starts.T.copy())), schedule, batch.record)
    return batch.faults
