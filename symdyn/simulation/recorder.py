"""The samples of a run as it goes, and the watch for divergence."""

from collections.abc import Callable

import numpy as np

from symdyn.reference.se3 import Array

RUNAWAY = 1e8
"""An angle or a rate beyond this, in SI units, belongs to no mechanism."""

_REPORTS = 200


class Breakdown(Exception):
    """A run cannot go on. The arguments are the time and the cause."""


class Recorder:
    """Room for a row at each of `times`, of which `count` are filled."""

    def __init__(self, times: Array, joints: tuple[str, ...], progress: Callable[[float], None] | None) -> None:
        self.times, self.joints, self.progress = times, joints, progress
        self.n, self.count = len(joints), 0
        self.states, self.qdd, self.tau = (np.empty((len(times), k * self.n)) for k in (2, 1, 1))
        self._stride = min(max(1, len(times) // _REPORTS), 1000)

    def add(self, y: Array, rates: Array, tau: Array) -> None:
        i = self.count
        self.states[i], self.qdd[i], self.tau[i] = y, rates[self.n :], tau
        self.count = i + 1
        if self.progress and (i % self._stride == 0 or self.count == len(self.times)):
            self.progress(self.count / len(self.times))

    def check(self, t: float, y: Array) -> None:
        """Stop the run if the state has run away."""
        if y @ y < RUNAWAY**2:
            return
        k = int(np.argmax(np.nan_to_num(abs(y), nan=np.inf)))
        quantity = f"the {'position' if k < self.n else 'rate'} of joint {self.joints[k % self.n]!r}"
        raise Breakdown(t, f"{quantity} reached {y[k]:.3g}" if np.isfinite(y[k]) else f"{quantity} is not finite")
