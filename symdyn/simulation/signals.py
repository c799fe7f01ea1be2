"""A simulation's loads: samples, functions of (t, q, q̇), and formulas."""

import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp

from symdyn.errors import ModelError, ModelWarning
from symdyn.reference.arguments import finite, real_array, vectors
from symdyn.reference.tree import Array

SAME_INSTANT = 1e-6
"""Times that differ by less than this fraction of a step differ by rounding."""

TIME = sp.Dummy("t")


@dataclass(frozen=True)
class Formulas:
    """Expressions in TIME and the robot's symbols for q and q̇. They become part of the generated code."""

    entries: tuple[sp.Expr, ...]

    @property
    def size(self) -> int:
        return len(self.entries)


@dataclass(frozen=True)
class Controller:
    """A user's function of (t, q, qd) that gives `size` numbers. `name` is the argument that it was passed as."""

    name: str
    function: Callable[[float, Array, Array], Any]
    size: int

    def checked(self, t: float, result: Any) -> Array:
        value = real_array(f"the result of the {self.name} function", result)
        if value.size != self.size:
            raise ModelError(f"the {self.name} function returned shape {value.shape} at t = {t:g}, not {(self.size,)}")
        return value.ravel()


@dataclass(frozen=True, eq=False)
class Samples:
    """A row for each of `times`, which is `held` until the next, or else joined to it by a straight line.

    A time that is given twice is a jump. Where runs differ, `rows` has a third axis, along the runs.
    """

    times: Array
    rows: Array
    held: bool

    @property
    def size(self) -> int:
        return int(self.rows.shape[1])

    @cached_property
    def jumps(self) -> Array:
        if not self.held:
            return self.times[1:][np.diff(self.times) == 0]
        return self.times[1:] if self.rows.ndim > 2 else self.times[1:][(self.rows[1:] != self.rows[:-1]).any(axis=1)]

    def of_runs(self, runs: slice | int) -> "Samples":
        return replace(self, rows=self.rows[..., runs]) if self.rows.ndim > 2 else self

    def from_time(self, t: float, straight: bool) -> Callable[[Any], Array]:
        """The piece that begins at t. It holds up to the next jump, that instant included.

        A `straight` one holds only up to the next sample, and also takes an array of times.
        """
        times, rows = self.times.data, self.rows
        first = max(bisect_right(times, t) - 1, 0)
        if self.held or (straight and not times[0] <= t < times[-1]):
            return lambda _: rows[first]

        def line(i: int, t: Any) -> Array:
            return rows[i - 1] + (t - times[i - 1]) / (times[i] - times[i - 1]) * (rows[i] - rows[i - 1])

        if straight:
            return partial(line, first + 1)
        later = self.jumps[self.jumps > t]
        last = bisect_left(times, later[0]) if len(later) else len(times) - 1

        def at(t: float) -> Array:
            i = bisect_right(times, t, first, last + 1)
            return line(i, t) if first < i <= last else rows[min(i, last)]

        return at


Signal = Formulas | Controller | Samples


def signal(name: str, given: Any, size: int, meaning: str, times: Array, runs: int | None = None) -> Signal:
    """Interpret a load argument, for a run that is sampled at `times`.

    In rollouts, which have `runs` starts, an array may have an axis of runs in front. There, a run's own values need
    not be finite, since they affect only that run.
    """
    if isinstance(given, Formulas):
        return given
    if callable(given):
        return Controller(name, given, size)
    if _is_pair(given, size):
        return Samples(*_samples(name, given, size, meaning, times, runs is not None), held=False)
    array, steps = real_array(name, given), len(times) - 1
    if size == 1 and array.ndim in (1, 2) and array.shape[-1] > 1:
        array = array[..., None]
    array = vectors(name, array, size, meaning)
    if array.size == size:
        return Samples(times[:1], finite(name, array).reshape(1, size), held=True)
    if runs is not None and array.ndim == 2 and (len(array) == runs or len(array) not in (steps, steps + 1)):
        if len(array) in (steps, steps + 1):
            cause = f"{name} has shape {array.shape}, which may be a row for each run or a row for each step"
            raise ModelError(cause, hint=f"Give it the shape ({runs}, 1, {size}) or (1, {runs}, {size}).")
        array = array[:, None]
    if array.ndim > (2 if runs is None else 3) or not array.size or array.shape[-2] not in (1, steps, steps + 1):
        raise ModelError(
            f"{name} has shape {np.shape(given)}, but the run has {steps} steps",
            hint=f"Give a constant of shape ({size},), a row for each step, or a pair (times, values).",
        )
    return Samples(times[: array.shape[-2]], _runs_last(name, array), held=True)


def _runs_last(name: str, rows: Array) -> Array:
    if rows.ndim == 3 and len(rows) > 1:
        return np.moveaxis(rows, 0, -1)
    return finite(name, rows.reshape(rows.shape[-2:]))


def _is_pair(given: Any, size: int) -> bool:
    """Whether `given` is (times, values), and not two numbers or two rows."""
    if not isinstance(given, tuple | list) or len(given) != 2:
        return False
    first, second = (real_array("each of (times, values)", part) for part in given)
    return first.ndim == 1 and (second.ndim >= 2 or (second.ndim == 1 and len(first) != size))


def _samples(name: str, pair: Any, size: int, meaning: str, grid: Array, many: bool) -> tuple[Array, Array]:
    times, rows = finite(name, real_array(name, pair[0])), real_array(name, pair[1])
    rows = vectors(f"the values of {name}", rows[:, None] if rows.ndim == size == 1 else rows, size, meaning)
    if not 2 <= rows.ndim <= 2 + many or rows.shape[-2] != len(times) or not len(times):
        raise ModelError(f"{name} has {len(times)} times, but values of shape {rows.shape}")
    if (backwards := np.diff(times) < 0).any():
        raise ModelError(f"the times of {name} go backwards after t = {times[backwards.argmax()]:g}")
    slack = SAME_INSTANT * grid[:2].max()
    nearest = grid[grid.searchsorted(times - slack).clip(max=len(grid) - 1)]
    times = np.maximum.accumulate(np.where(abs(nearest - times) <= slack, nearest, times))
    spans = (
        f"{name} is sampled from t = {times[0]:.12g} to {times[-1]:.12g} s, but the run lasts from 0 to {grid[-1]:g} s"
    )
    if times[0] > grid[-1] or times[-1] < 0:
        raise ModelError(spans, hint="Subtract the first time from the times.")
    if times[0] > 0 or times[-1] < grid[-1]:
        warnings.warn(f"{spans}; outside, the nearest sample is held", ModelWarning, stacklevel=5)
    return times, _runs_last(name, rows)
