"""The samples of a run as it goes."""

import struct
from collections.abc import Callable

import numpy as np

from symdyn.simulation.job import Job
from symdyn.simulation.python_kernel import Entries

LONGEST_STRIDE = 1000
"""The most steps between two reports of progress."""

_REPORTS = 200


class Recorder:
    """Room for a row at each of the job's times, of which `count` are filled.

    `arrays` has q, qd, qdd, tau and, if they are given, the inputs. `offsets` says where each begins, among the entries
    of y followed by those of a plant's rates.
    """

    def __init__(self, job: Job, progress: Callable[[float], None] | None = None) -> None:
        self.times, self.progress, self.count, n = job.times, progress, 0, job.form.robot.n
        self.offsets = {"q": 0, "qd": n, "qdd": 3 * n}
        self.arrays = {name: np.empty((len(self.times), n)) for name in self.offsets}
        for name, place in job.form.places.items():
            if name in ("tau", "inputs"):
                self.offsets[name] = 2 * n + place.start
                self.arrays[name] = np.empty((len(self.times), place.stop - place.start))
        self.stride = min(max(1, len(self.times) // _REPORTS), LONGEST_STRIDE)
        self._pack = struct.Struct(f"{2 * n + job.form.load_values.stop}d").pack
        self._waiting: list[bytes] = []

    def add(self, y: Entries, rates: Entries) -> None:
        self._waiting.append(self._pack(*y, *rates))
        self.count += 1
        if self.count % self.stride == 0:
            self.report(self.count)
            if len(self._waiting) >= 100:
                self.flush()

    def report(self, count: int) -> None:
        if self.progress:
            self.progress(count / len(self.times))

    def flush(self) -> None:
        """Move the rows that were added into the arrays, which is quicker for many at once."""
        if self._waiting:
            rows = np.frombuffer(b"".join(self._waiting)).reshape(len(self._waiting), -1)
            for array, offset in zip(self.arrays.values(), self.offsets.values()):
                array[self.count - len(rows) : self.count] = rows[:, offset : offset + array.shape[1]]
            self._waiting.clear()
