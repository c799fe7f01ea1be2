"""A simulation's inputs: constants, sampled trajectories, and functions of (t, θ, θ̇)."""

import math
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np

from symdyn.errors import ModelError, ModelWarning
from symdyn.reference.arguments import finite, real_array, vectors
from symdyn.reference.se3 import Array
from symdyn.simulation.recorder import Breakdown

SAME_INSTANT = 1e-6
"""Times that differ by less than this fraction of a step differ by rounding."""


class Signal:
    """An input that is continuous between its `jumps`. This class itself is a constant."""

    varies = False

    def __init__(self, value: Array) -> None:
        self.value = value
        self.jumps: list[float] = []

    def enter(self, t: float) -> None:
        """Take the piece that begins at t. It holds up to the next jump, that instant included."""

    def at(self, t: float, q: Array, qd: Array) -> Array:
        return self.value


class _Held(Signal):
    """A row for each step, held until the next."""

    def __init__(self, times: Array, rows: Array) -> None:
        super().__init__(rows[0])
        changes = 1 + np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1))
        self.jumps, self.rows = times[changes].tolist(), rows[np.append(0, changes)]

    def enter(self, t: float) -> None:
        self.value = self.rows[bisect_right(self.jumps, t)]


class _Interpolated(Signal):
    """Straight lines between samples. A time that is given twice is a jump."""

    varies = True

    def __init__(self, times: Array, rows: Array) -> None:
        super().__init__(rows[0])
        self.times, self.rows = times.tolist(), rows
        self.jumps = times[1:][np.diff(times) == 0].tolist()
        self.piece = 0, len(times)

    def enter(self, t: float) -> None:
        passed = bisect_right(self.jumps, t)
        first = bisect_right(self.times, self.jumps[passed - 1]) - 1 if passed else 0
        last = bisect_left(self.times, self.jumps[passed]) if passed < len(self.jumps) else len(self.times) - 1
        self.piece = first, last + 1

    def at(self, t: float, q: Array, qd: Array) -> Array:
        i = bisect_right(self.times, t, *self.piece)
        if i in self.piece:
            return self.rows[min(i, self.piece[1] - 1)]
        share = (t - self.times[i - 1]) / (self.times[i] - self.times[i - 1])
        return self.rows[i - 1] + share * (self.rows[i] - self.rows[i - 1])


class _Computed(Signal):
    varies = True

    def __init__(self, name: str, function: Callable[[float, Array, Array], Any], size: int) -> None:
        super().__init__(np.zeros(size))
        self.name, self.function = name, function

    def at(self, t: float, q: Array, qd: Array) -> Array:
        value = real_array(f"the result of the {self.name} function", self.function(t, q.copy(), qd.copy()))
        if value.shape != self.value.shape:
            if value.size != self.value.size:
                raise ModelError(
                    f"the {self.name} function returned shape {value.shape} at t = {t:g}, not {self.value.shape}"
                )
            value = value.ravel()
        if not math.isfinite(sum(value.tolist())):
            raise Breakdown(t, f"the {self.name} function returned {value.tolist()}")
        return value


def signal(name: str, given: Any, size: int, meaning: str, times: Array) -> Signal:
    """The input that a user means by `given`, for a run that is sampled at `times`."""
    if callable(given):
        return _Computed(name, given, size)
    if _is_pair(given, size):
        return _Interpolated(*_samples(name, given, size, meaning, times))
    array = finite(name, real_array(name, given))
    steps = len(times) - 1
    if size == 1 and array.ndim == 1 and array.size > 1:
        array = array[:, None]
    array = vectors(name, array, size, meaning)
    if array.size == size:
        return Signal(array.ravel())
    if array.ndim > 2 or not array.size or len(array) not in (steps, steps + 1):
        raise ModelError(
            f"{name} has shape {np.shape(given)}, but the run has {steps} steps",
            hint=f"Give a constant of shape ({size},), a row for each step, or a pair (times, values).",
        )
    return _Held(times, array)


def _is_pair(given: Any, size: int) -> bool:
    """Whether `given` is (times, values), and not two numbers or two rows."""
    if not isinstance(given, tuple | list) or len(given) != 2:
        return False
    first, second = (real_array("each of (times, values)", part) for part in given)
    return first.ndim == 1 and (second.ndim == 2 or (second.ndim == 1 and len(first) != size))


def _samples(name: str, pair: Any, size: int, meaning: str, grid: Array) -> tuple[Array, Array]:
    times, rows = (finite(name, real_array(name, part)) for part in pair)
    rows = vectors(f"the values of {name}", rows[:, None] if rows.ndim == size == 1 else rows, size, meaning)
    if rows.ndim != 2 or len(rows) != len(times) or not len(times):
        raise ModelError(f"{name} has {len(times)} times, but values of shape {rows.shape}")
    if (np.diff(times) < 0).any():
        raise ModelError(f"the times of {name} go backwards after t = {times[np.argmax(np.diff(times) < 0)]:g}")
    slack = SAME_INSTANT * (grid[min(1, len(grid) - 1)] - grid[0])
    nearest = grid[np.searchsorted(grid, times - slack).clip(max=len(grid) - 1)]
    times = np.maximum.accumulate(np.where(abs(nearest - times) <= slack, nearest, times))
    if times[0] > grid[0] or times[-1] < grid[-1]:
        warnings.warn(
            f"{name} is sampled from t = {times[0]:g} to {times[-1]:g} s, but the run lasts from 0 to {grid[-1]:g} s; "
            "outside, the nearest sample is held",
            ModelWarning,
            stacklevel=4,
        )
    return times, rows
