"""From samples to a motion: repeats, wraps, gaps and jumps are taken out, and rates found by differences or smoothing.

To smooth, a quintic spline is fitted by least squares, with a penalty on the fourth differences of its coefficients
(Eilers and Marx's P-spline). Away from the ends it passes the frequency f with the gain 1 / (1 + (f / cutoff)⁸), as a
Butterworth filter of order 4 does when it is run forwards and then backwards. Its rates are those of the spline.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from symdyn.errors import ModelError
from symdyn.formats.logs.log import Log
from symdyn.formats.logs.reader import FEW_ROWS, LogTable, concatenate, report_dropped
from symdyn.installation import require
from symdyn.model.robot import slides
from symdyn.reference.tree import Array
from symdyn.text.messages import quoted

_DEGREE, _PENALTY = 5, (1.0, -4.0, 6.0, -4.0, 1.0)
_KNOTS_PER_PERIOD = 5
_STENCIL = 5  # samples in a finite difference
_BLOCK = 10_000  # samples differentiated at once

Smooth = float | str | None
"""What a user asks for: a cut-off in Hz, "off", or None to choose it from the data."""

ENOUGH_ROWS = 40
"""The fewest rows in which noise can be distinguished from motion."""

_ORDER = 10  # of the differences in which smooth motion leaves no trace
_MEDIAN_OF_NORMAL = 0.6745
_GAINS = {"q": (3.1, 2), "qd": (0.95, 1), "qdd": (1.0, 0)}  # noise in q̈ by differences: gain × noise / step^power
_NOTICEABLE, _NEGLIGIBLE = 0.02, 1e-3  # of the accelerations; in SI units
_AGREE = 0.3  # the share by which a logged rate may miss
_STEADY, _GONE = 0.2, 1e-3  # of the smoothed accelerations: a change, and the noise


def b_splines(position: Array, degree: int) -> Any:
    """The sparse design matrix of uniform B-splines, with knots at the integers, at positions that rise from 0.

    >>> b_splines(np.array([0.5]), 2).toarray()
    array([[0.125, 0.75 , 0.125]])
    """
    knots = np.arange(-degree, int(position[-1]) + degree + 2.0)
    return require("scipy.interpolate", "smoothing").BSpline.design_matrix(position, knots, degree)


def smoothed(t: Array, x: Array, cutoff: float) -> list[Array]:
    """The smoothed columns of `x` and their first two derivatives, at the rising times `t`. `cutoff` is in Hz.

    The normal equations are banded, and the penalty's weight is chosen to halve the gain at the cut-off.

    >>> t = np.array([0.0, 0.1, 0.25, 0.3, 0.5, 0.55])
    >>> smoothed(t, t[:, None] ** 2, 1.0)[2].ravel().round(6)
    array([2., 2., 2., 2., 2., 2.])
    """
    scipy, spacing = require("scipy", "smoothing"), 1 / (_KNOTS_PER_PERIOD * cutoff)
    position = (t - t[0]) / spacing
    B = b_splines(position, _DEGREE)
    size, density, frequency = B.shape[1], (len(x) - 1) / position[-1], 1 / _KNOTS_PER_PERIOD
    D = scipy.sparse.diags(_PENALTY, range(5), shape=(size - 4, size))
    weight = density * np.sinc(frequency) ** (2 * _DEGREE + 2) / (2 * np.sin(np.pi * frequency)) ** 8
    normal = B.T @ B + weight * (D.T @ D)
    bands = [np.pad(normal.diagonal(k), (max(k, 0), max(-k, 0))) for k in range(_DEGREE, -_DEGREE - 1, -1)]
    coefficients = scipy.linalg.solve_banded((_DEGREE, _DEGREE), bands, B.T @ (x - x[0]), check_finite=False)
    spline = scipy.interpolate.BSpline(spacing * np.arange(-_DEGREE, size + 1), coefficients, _DEGREE)
    return [spline(t - t[0]) + x[0], spline(t - t[0], 1), spline(t - t[0], 2)]


def chunks(count: int, size: int) -> list[slice]:
    """Slices of at most `size` that cover `count` rows."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def derivatives(t: Array, x: Array) -> tuple[Array, Array]:
    """The first and second derivatives of the polynomial through the five samples nearest to each.

    `t` rises strictly and has at least three entries. A column is at rest, exactly, where it equals its neighbours
    or where its rate is rounding, because dry friction depends on the sign.

    >>> t = np.array([0.0, 1, 3, 4])
    >>> [d.ravel().round(9).tolist() for d in derivatives(t, t[:, None] ** 2)]
    [[0.0, 2.0, 6.0, 8.0], [2.0, 2.0, 2.0, 2.0]]
    """
    count, size = len(t), min(_STENCIL, len(t))
    first, second = np.empty_like(x), np.empty_like(x)
    for rows in chunks(count, _BLOCK):
        own = np.arange(*rows.indices(count))
        window = (own - size // 2).clip(0, count - size)[:, None] + np.arange(size)
        span = (t[window[:, -1]] - t[window[:, 0]])[:, None]
        powers = ((t[window] - t[own, None]) / span)[:, :, None] ** np.arange(size)
        coefficients = np.linalg.solve(powers, x[window] - x[own, None])
        slope, curve = coefficients[:, 1], 2 * coefficients[:, 2]
        still = (x[(own - 1).clip(0)] == x[own]) & (x[(own + 1).clip(0, count - 1)] == x[own])
        rounding = abs(slope) <= 1e-13 * abs(x[window]).max(axis=1)
        first[own], second[own] = np.where(still | rounding, 0.0, slope / span), np.where(still, 0.0, curve / span**2)
    return first, second


class Smoothing(NamedTuple):
    """The `cutoff` in Hz, or None for plain differences, and the quantity that is differentiated: q or qd."""

    cutoff: float | None = None
    source: str = "q"

    def motion(self, table: LogTable) -> tuple[Array, Array, Array]:
        """q, q̇ and q̈ along a segment. Without a cut-off, those that it has are kept, and the rest are differences."""
        t, q, qd, qdd = table.elapsed, table.quantities["q"], table.quantities.get("qd"), table.quantities.get("qdd")
        if self.cutoff:
            q, qd, qdd = smoothed(t, q, self.cutoff)
            if self.source == "qd":
                qd, qdd, _ = smoothed(t, table.quantities["qd"], self.cutoff)
        elif qd is None or self.source == "q":
            qd, second = derivatives(t, q)
            qdd = second if qdd is None else qdd
        elif qdd is None:
            qdd = derivatives(t, qd)[0]
        return q, qd, qdd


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


def typical_step(t: Array) -> float:
    """The mean step between samples, gaps aside. Unlike the median, it is right for samples that come in bursts."""
    steps = np.diff(t)
    return float(steps[steps <= 3 * np.quantile(steps, 0.95, method="lower")].mean())


def noise_levels(t: Array, x: Array) -> Array:
    """The standard deviation of each column's noise, by the median of its high divided differences.

    A median is robust to the corners of a planned motion. Segments in which a column never changes do not count, so
    that the rare steps of an encoder do.
    """
    if len(t) < ENOUGH_ROWS:
        return np.zeros(x.shape[1])
    window = np.arange(len(t) - _ORDER)[:, None] + np.arange(_ORDER + 1)
    times = t[window] / typical_step(t)
    weights = 1 / np.prod([times - np.roll(times, shift, axis=1) for shift in range(1, _ORDER + 1)], axis=0)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    levels = []
    for column in x.T:
        changes = column[window] - column[window[:, :1]]
        sizes = abs((weights * changes).sum(axis=1))[changes.any(axis=1)]
        levels.append(np.median(sizes) / _MEDIAN_OF_NORMAL if len(sizes) > 2 * _ORDER else 0.0)
    return np.array(levels)


def _is_noisy(table: LogTable, quantity: str) -> bool:
    """Whether this quantity's noise would show in the accelerations."""
    t, x, (gain, power) = table.elapsed, table.quantities[quantity], _GAINS[quantity]
    noise = np.linalg.norm(gain * noise_levels(t, x) / typical_step(t) ** power)
    accelerations = derivatives(t, x)[power - 1] if power else x
    return bool(noise > max(_NEGLIGIBLE, _NOTICEABLE * np.linalg.norm(accelerations) / np.sqrt(len(t))))


def _noise_left(table: LogTable, source: str) -> Callable[[float], float]:
    """For a cut-off, what white noise like that of the source leaves in the accelerations."""
    t, power = table.elapsed, _GAINS[source][1]
    level = np.linalg.norm(noise_levels(t, table.quantities[source])) * np.sqrt(2 * typical_step(t) / (2 * power + 1))
    return lambda cutoff: level * np.sqrt(cutoff) * (2 * np.pi * cutoff) ** power


def _plateau_cutoff(table: LogTable, source: str) -> tuple[float, float]:
    """The highest cut-off at which the accelerations hardly depend on it, after the share by which they change there.

    Above it they change by the noise that is taken out, and below it by the motion. The search ends once the sensors'
    noise is gone: whatever a lower cut-off took out would be motion.
    """
    t, x, power = table.elapsed, table.quantities[source], _GAINS[source][1]
    step, noise = typical_step(t), _noise_left(table, source)
    count = 2 + max(0, int(2 * np.log2((t[-1] - t[0]) / step / 16)))
    cutoffs = 0.25 / step / np.sqrt(2) ** np.arange(count)
    accelerations = (smoothed(t, x, cutoff)[power] for cutoff in cutoffs)
    best = np.inf, 0.0
    for (above, below), (upper, lower) in zip(pairwise(cutoffs), pairwise(accelerations)):
        ends = min(np.searchsorted(t, t[0] + 1 / below), len(t) // 4)
        size, change = (np.sqrt((own[ends:-ends] ** 2).sum(axis=1).mean()) for own in (upper, upper - lower))
        share = change / size if size else 0.0
        if best[0] < min(share, _STEADY):
            break
        best = min(best, (share, np.sqrt(above * below)))
        if noise(below) < _GONE * size:
            break
    return best


def check_rates(table: LogTable, log: Log) -> None:
    """Refuse logged rates that do not add up to the changes of what they are the rates of."""
    t, stride = table.elapsed, 1 + len(table) // ENOUGH_ROWS
    for name, rate in (("q", "qd"), ("qd", "qdd")):
        if len(t) >= _STENCIL and {name, rate} <= table.quantities.keys():
            x, v = table.quantities[name], table.quantities[rate]
            sums = np.cumsum(np.diff(t)[:, None] * (v[1:] + v[:-1]) / 2, axis=0)
            changes, added = (np.diff(own[::stride], axis=0) for own in (x[1:], sums))
            size, misfit = (np.sqrt((own**2).mean(axis=0)) for own in (changes, changes - added))
            noise = noise_levels(t, x) + noise_levels(t, v) * typical_step(t) * np.sqrt(stride)
            for k in np.flatnonzero((misfit > _AGREE * size + 5 * noise + _NEGLIGIBLE) & v.any(axis=0) & (size > 0)):
                cause = f"{rate} of joint {log.robot.joints[k]!r} is not the rate of its {name}"
                hint = "Check the columns, their units and signs, and the time's unit. --smooth HZ reads q alone."
                raise log.error(cause, hint=hint)


def choose_smoothing(table: LogTable, smooth: Smooth, log: Log) -> Smoothing:
    """How to find the motion of a log, from a segment of it without gaps.

    Noisy rates are smoothed in place of the positions only if they are much the better, since sensors delay them.
    """
    if isinstance(smooth, float):
        if smooth >= (limit := 0.5 / typical_step(table.elapsed)):
            cause = f"cannot smooth at {smooth:g} Hz: these samples hold nothing above {limit:.3g} Hz"
            raise log.error(cause, hint="Give a lower cut-off, or off.")
        return Smoothing(smooth)
    check_rates(table, log)
    given = [quantity for quantity in _GAINS if quantity in table.quantities]
    if "qd" in given and (table.quantities["qd"].any(axis=0) < (np.ptp(table.quantities["q"], axis=0) > 0)).any():
        given.remove("qd")  # a driver that measures no rate sends zeros
    used = [quantity for quantity in given if quantity != "q" or "qd" not in given]
    if smooth == "off" or len(table) < ENOUGH_ROWS or not any(_is_noisy(table, quantity) for quantity in used):
        return Smoothing(None, "qd" if "qd" in given else "q")
    source, (change, cutoff) = "q", _plateau_cutoff(table, "q")
    uncertain = "qd" in given and change > _NOTICEABLE
    if uncertain and _noise_left(table, "q")(cutoff) > 3 * _noise_left(table, "qd")(cutoff):
        source, (change, cutoff) = "qd", _plateau_cutoff(table, "qd")
    return Smoothing(float(f"{cutoff:.2g}"), source)


EXCERPT = 20_000
"""The rows that are worked on at once."""

_GAP = 12  # usual steps
_JUMP, _LEAST_JUMP = 8, 0.02  # times the changes around it; in rad or m


def without_repeats(blocks: Iterable[LogTable], log: Log) -> Iterator[LogTable]:
    """The first row of each time."""
    last, line, kept, total, first = -np.inf, 0, 0, 0, None
    for block in blocks:
        later = np.diff(block.elapsed, prepend=last) > 1e-15 * block.elapsed[-1]
        if first is None and not later.all():
            i = int(np.argmin(later))
            cause = f"the time {block.t[i]:.15g} s is also on line {block.lines[i - 1] if i else line}"
            first = log.error(cause, int(block.lines[i]), "Remove one of the rows, or save the times with more digits.")
        last, line = block.elapsed[-1], block.lines[-1]
        kept, total = kept + later.sum(), total + len(block)
        if later.any():
            yield block if later.all() else block[later]
    report_dropped(first, "that repeat a time", kept, total, log)


def unwrapped(blocks: Iterable[LogTable], log: Log) -> Iterator[LogTable]:
    """The angles without the jumps of a whole turn that a sensor makes at the end of its range."""
    turning, turns, last = np.logical_not(slides(log.robot)), np.zeros(log.robot.n), None
    for block in blocks:
        q = block.quantities["q"]
        steps = np.diff(q, axis=0, prepend=q[:1] if last is None else last)
        jumps = (abs(abs(steps) - 2 * np.pi) < np.pi / 2) & turning
        for k in np.flatnonzero(jumps.any(axis=0)):
            cause = f"joint {log.robot.joints[k]!r} jumps by about a whole turn, which is taken as wrapping"
            log.warn(cause, int(block.lines[np.argmax(jumps[:, k])]))
        counts = turns + np.cumsum(jumps * np.sign(steps), axis=0)
        turns, last = counts[-1], q[-1:]
        yield replace(block, quantities=block.quantities | {"q": q - 2 * np.pi * counts}) if counts.any() else block


def in_batches(blocks: Iterable[LogTable], rows: int) -> Iterator[LogTable]:
    """The same rows in tables of from `rows` to twice as many, or in one if there are fewer."""
    waiting: list[LogTable] = []
    for block in blocks:
        waiting.append(block)
        while sum(map(len, waiting)) >= 2 * rows:
            table = concatenate(waiting)
            waiting = [table[rows:]]
            yield table[:rows]
    if waiting:
        yield concatenate(waiting)


def segments(tables: Iterable[LogTable], log: Log | None = None) -> Iterator[LogTable]:
    """The runs of rows between gaps and jumps, which are noted at the end if the `log` is given."""
    gaps, jumps = [], []
    for table in tables:
        breaks = _breaks(table) if len(table) >= ENOUGH_ROWS else {}
        gaps += [(gap, int(table.lines[row])) for row, gap in breaks.items() if gap]
        jumps += [int(table.lines[row]) for row, gap in breaks.items() if not gap]
        yield from (table[start:end] for start, end in pairwise([0, *sorted(breaks), len(table)]))
    if log and gaps:
        others = f", the longest of {len(gaps):,} gaps" if len(gaps) > 1 else ""
        log.warn(f"there is a gap of {max(gaps)[0]:.3g} s before this row{others}", max(gaps)[1])
    if log and jumps:
        others = f", the first of {len(jumps):,} jumps" if len(jumps) > 1 else ""
        log.warn(f"a position jumps at this row{others}", min(jumps))


def _breaks(table: LogTable) -> dict[int, float]:
    """The rows after a gap, with its length, and after a jump that is far larger than the steps around it, with 0."""
    steps = np.diff(table.elapsed) / (usual := typical_step(table.elapsed))
    breaks = {int(row) + 1: steps[row] * usual for row in np.flatnonzero(steps > _GAP)}
    for column in table.quantities["q"].T:
        changes = abs(np.diff(column)) / np.maximum(steps, 1)
        large = np.quantile(changes[changes > 0], 0.95) if np.count_nonzero(changes) > FEW_ROWS else 0.0
        for row in np.flatnonzero(changes > _LEAST_JUMP + _JUMP * large):
            if changes[row] > _JUMP * np.median(changes[max(row - 4, 0) : row + 5]):
                breaks.setdefault(int(row) + 1, 0.0)
    return breaks


def excerpt_of(runs: Iterable[LogTable]) -> LogTable:
    """The part of a segment that is long enough and travels furthest, from which the noise is judged."""

    def score(table: LogTable) -> tuple[bool, float]:
        coarse = table.quantities["q"][:: 1 + len(table) // 500]
        return len(table) >= ENOUGH_ROWS, abs(np.diff(coarse, axis=0)).sum()

    return max((part for run in runs for part in in_batches([run], EXCERPT)), key=score)
