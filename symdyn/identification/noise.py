"""Whether a log is noisy, and the cut-off at which to smooth it."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import NamedTuple

import numpy as np

from symdyn.errors import ModelError
from symdyn.formats.logs.differences import derivatives
from symdyn.formats.logs.reading import Table
from symdyn.identification.splines import smoothed
from symdyn.reference.se3 import Array
from symdyn.text.messages import quoted

Smooth = float | str | None
"""What a user asks for: a cut-off in Hz, "off", or None to let the data decide."""

ENOUGH_ROWS = 40
"""To tell noise from motion."""

_ORDER = 10  # of the differences in which smooth motion leaves no trace
_MEDIAN_OF_NORMAL = 0.6745
_GAINS = {"q": (3.1, 2), "qd": (0.95, 1), "qdd": (1.0, 0)}  # noise in q̈ by differences: gain × noise / step^power
_NOTICEABLE, _NEGLIGIBLE = 0.02, 1e-3  # of the accelerations; in SI units
_STEADY, _GONE = 0.2, 1e-3  # of the smoothed accelerations: a change, and the noise


class Smoothing(NamedTuple):
    """The `cutoff` in Hz, or None for plain differences, and the quantity that is smoothed: q or qd."""

    cutoff: float | None = None
    source: str = "q"


def checked_smooth(smooth: object) -> Smooth:
    """A cut-off as a number, or "off", or None."""
    text = str(smooth).strip().lower()
    if smooth is None or text == "auto":
        return None
    if smooth is False or text == "off":
        return "off"
    try:
        cutoff = float(smooth if isinstance(smooth, Real) else text.removesuffix("hz"))
    except ValueError:
        cutoff = 0.0
    if smooth is True or not 0 < cutoff < np.inf:
        raise ModelError(f"cannot smooth at {quoted(smooth)}", hint="Give a cut-off in Hz, such as 15, or off.")
    return cutoff


def usual_step(t: Array) -> float:
    """The mean step between samples, gaps aside. Unlike the median, it is right for samples that come in bursts."""
    steps = np.diff(t)
    return float(steps[steps <= 3 * np.quantile(steps, 0.95, method="lower")].mean())


def noise_levels(t: Array, x: Array) -> Array:
    """The standard deviation of each column's noise, by the median of its high divided differences.

    A median is blind to the corners of a planned motion. Stretches in which a column never changes do not count, so
    that the rare steps of an encoder do.
    """
    if len(t) < ENOUGH_ROWS:
        return np.zeros(x.shape[1])
    window = np.arange(len(t) - _ORDER)[:, None] + np.arange(_ORDER + 1)
    times = t[window] / usual_step(t)
    weights = 1 / np.prod([times - np.roll(times, shift, axis=1) for shift in range(1, _ORDER + 1)], axis=0)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    levels = []
    for column in x.T:
        changes = column[window] - column[window[:, :1]]
        sizes = abs((weights * changes).sum(axis=1))[changes.any(axis=1)]
        levels.append(np.median(sizes) / _MEDIAN_OF_NORMAL if len(sizes) > 2 * _ORDER else 0.0)
    return np.array(levels)


def _is_noisy(table: Table, quantity: str) -> bool:
    """Whether this quantity's noise would show in the accelerations."""
    t, x, (gain, power) = table.elapsed, table.quantities[quantity], _GAINS[quantity]
    noise = np.linalg.norm(gain * noise_levels(t, x) / usual_step(t) ** power)
    accelerations = derivatives(t, x)[power - 1] if power else x
    return bool(noise > max(_NEGLIGIBLE, _NOTICEABLE * np.linalg.norm(accelerations) / np.sqrt(len(t))))


def _noise_left(table: Table, source: str) -> Callable[[float], float]:
    """For a cut-off, what white noise like that of the source leaves in the accelerations."""
    t, power = table.elapsed, _GAINS[source][1]
    level = np.linalg.norm(noise_levels(t, table.quantities[source])) * np.sqrt(2 * usual_step(t) / (2 * power + 1))
    return lambda cutoff: level * np.sqrt(cutoff) * (2 * np.pi * cutoff) ** power


def _changes(table: Table, source: str) -> Iterator[tuple[float, float]]:
    """For ever lower cut-offs, the share by which the accelerations change there, and the cut-off.

    They end once the sensors' noise is gone: whatever a lower one took out would be motion.
    """
    t, x, power = table.elapsed, table.quantities[source], _GAINS[source][1]
    step, noise = usual_step(t), _noise_left(table, source)
    count = 2 + max(0, int(2 * np.log2((t[-1] - t[0]) / step / 16)))
    cutoffs = 0.25 / step / np.sqrt(2) ** np.arange(count)
    accelerations = (smoothed(t, x, cutoff)[power] for cutoff in cutoffs)
    for (above, below), (upper, lower) in zip(pairwise(cutoffs), pairwise(accelerations)):
        ends = min(np.searchsorted(t, t[0] + 1 / below), len(t) // 4)
        size, change = (np.sqrt((own[ends:-ends] ** 2).sum(axis=1).mean()) for own in (upper, upper - lower))
        yield float(change / size) if size else 0.0, float(np.sqrt(above * below))
        if noise(below) < _GONE * size:
            return


def _steadiest(table: Table, source: str) -> tuple[float, float]:
    """The highest cut-off at which the accelerations hardly depend on it, with their change there.

    Above it they change by the noise that is taken out, and below it by the motion.
    """
    best = np.inf, 0.0
    for change, cutoff in _changes(table, source):
        if change > best[0] and best[0] < _STEADY:
            break
        best = min(best, (change, cutoff))
    return best


def choose_smoothing(table: Table, smooth: Smooth, path: Path | str) -> Smoothing:
    """How to find the motion of a log, from a stretch of it without gaps.

    Noisy rates are smoothed in place of the positions only if they are much the better, since sensors delay them.
    """
    if isinstance(smooth, float):
        if smooth >= (limit := 0.5 / usual_step(table.elapsed)):
            cause = f"cannot smooth at {smooth:g} Hz: these samples hold nothing above {limit:.3g} Hz"
            raise ModelError(cause, file=path, hint="Give a lower cut-off, or off.")
        return Smoothing(smooth)
    given = [quantity for quantity in _GAINS if quantity in table.quantities]
    used = [quantity for quantity in given if quantity != "q" or "qd" not in given]
    if smooth == "off" or len(table) < ENOUGH_ROWS or not any(_is_noisy(table, quantity) for quantity in used):
        return Smoothing()
    source, (change, cutoff) = "q", _steadiest(table, "q")
    uncertain = "qd" in given and change > _NOTICEABLE
    if uncertain and _noise_left(table, "q")(cutoff) > 3 * _noise_left(table, "qd")(cutoff):
        source, (change, cutoff) = "qd", _steadiest(table, "qd")
    return Smoothing(float(f"{cutoff:.2g}"), source)
