"""Cleaning a log of repeated times, wrapped angles, gaps and jumps, and finding the motion from its samples."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from symdyn.errors import ModelError
from symdyn.formats.logs.columns import Notify
from symdyn.formats.logs.reader import FEW_ROWS, LogTable, concatenate, report_dropped
from symdyn.identification.smoothing import ENOUGH_ROWS, Smoothing, derivatives, smoothed, typical_step
from symdyn.model.robot import Robot, slides
from symdyn.reference.tree import Array

EXCERPT = 20_000
"""The rows from which the noise is judged."""

_GAP = 12  # usual steps
_JUMP, _LEAST_JUMP = 8, 0.02  # times the changes around it; in rad or m


class Break(NamedTuple):
    """Before this `row` of a table, which is on this `line`, comes a `gap` in seconds, or else a jump."""

    gap: float
    row: int
    line: int


def without_repeats(blocks: Iterable[LogTable], path: Path | str, notify: Notify) -> Iterator[LogTable]:
    """The first row of each time."""
    last, line, kept, dropped, first = -np.inf, 0, 0, 0, None
    for block in blocks:
        later = np.diff(block.elapsed, prepend=last) > 1e-15 * block.elapsed[-1]
        if first is None and not later.all():
            i = int(np.argmin(later))
            cause = f"the time {block.t[i]:.15g} s is also on line {block.lines[i - 1] if i else line}"
            hint = "Remove one of the rows, or save the times with more digits."
            first = ModelError(cause, file=path, line=int(block.lines[i]), hint=hint)
        last, line = block.elapsed[-1], block.lines[-1]
        kept, dropped = kept + int(later.sum()), dropped + int((~later).sum())
        if later.any():
            yield block if later.all() else block[later]
    if first:
        report_dropped(first, "that repeat a time", kept, dropped, notify)


def unwrapped(blocks: Iterable[LogTable], robot: Robot, path: Path | str, notify: Notify) -> Iterator[LogTable]:
    """The angles without the jumps of a whole turn that a sensor makes at the end of its range."""
    turning, turns, last = np.logical_not(slides(robot)), np.zeros(robot.n), None
    wrapping: set[int] = set()
    in_doubt = False
    for block in blocks:
        q = block.quantities["q"]
        if block.bare and not in_doubt and (largest := abs(q[:, block.bare]).max()) > 4 * np.pi:
            hint, in_doubt = "If they are degrees, use --degrees.", True
            notify(f"angles up to {largest:.4g} are taken as radians", file=path, hint=hint)
        steps = np.diff(q, axis=0, prepend=q[:1] if last is None else last)
        jumps = (abs(abs(steps) - 2 * np.pi) < np.pi / 2) & turning & (not in_doubt)
        for k in sorted(set(np.flatnonzero(jumps.any(axis=0)).tolist()) - wrapping):
            cause = f"joint {robot.joints[k]!r} jumps by about a whole turn, which is taken as wrapping"
            notify(cause, file=path, line=int(block.lines[np.argmax(jumps[:, k])]))
            wrapping.add(k)
        counts = turns + np.cumsum(jumps * np.sign(steps), axis=0)
        turns, last = counts[-1], q[-1:]
        yield replace(block, quantities=block.quantities | {"q": q - 2 * np.pi * counts}) if wrapping else block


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


def breaks_in(table: LogTable) -> list[Break]:
    """The gaps in the times, and the jumps in the positions that are far larger than the steps around them."""
    if len(table) < ENOUGH_ROWS:
        return []
    steps = np.diff(table.elapsed) / (usual := typical_step(table.elapsed))
    gaps = {int(row): float(steps[row] * usual) for row in np.flatnonzero(steps > _GAP)}
    for column in table.quantities["q"].T:
        changes = abs(np.diff(column)) / np.maximum(steps, 1)
        large = np.quantile(changes[changes > 0], 0.95) if np.count_nonzero(changes) > FEW_ROWS else 0.0
        for row in np.flatnonzero(changes > _LEAST_JUMP + _JUMP * large):
            if changes[row] > _JUMP * np.median(changes[max(row - 4, 0) : row + 5]):
                gaps.setdefault(int(row), 0.0)
    return [Break(gap, row + 1, int(table.lines[row + 1])) for row, gap in sorted(gaps.items())]


def segments(table: LogTable, breaks: Sequence[Break]) -> list[LogTable]:
    """The runs of rows between the breaks."""
    return [table[start:end] for start, end in pairwise([0, *(own.row for own in breaks), len(table)])]


def report_breaks(breaks: Sequence[Break], path: Path | str, notify: Notify) -> None:
    if gaps := [own for own in breaks if own.gap]:
        others = f", the longest of {len(gaps):,} gaps" if len(gaps) > 1 else ""
        notify(f"there is a gap of {max(gaps).gap:.3g} s before this row{others}", file=path, line=max(gaps).line)
    if jumps := [own for own in breaks if not own.gap]:
        others = f", the first of {len(jumps):,} jumps" if len(jumps) > 1 else ""
        notify(f"a position jumps at this row{others}", file=path, line=jumps[0].line)


def excitation_score(table: LogTable) -> tuple[bool, float]:
    """A sort key for segments: whether one is long enough, then its total travel."""
    q = table.quantities["q"]
    coarse = q[:: 1 + len(q) // 500]
    return len(table) >= ENOUGH_ROWS, float(abs(np.diff(coarse, axis=0)).sum())


def motion_of(table: LogTable, smoothing: Smoothing) -> tuple[Array, Array, Array]:
    """q, q̇ and q̈ along a segment. Without a cut-off, those that it has are kept, and the others are differences."""
    t, q, qd, qdd = table.elapsed, table.quantities["q"], table.quantities.get("qd"), table.quantities.get("qdd")
    if smoothing.cutoff:
        q, qd, qdd = smoothed(t, q, smoothing.cutoff)
        if smoothing.source == "qd":
            qd, qdd, _ = smoothed(t, table.quantities["qd"], smoothing.cutoff)
    elif qd is None:
        qd, second = derivatives(t, q)
        qdd = second if qdd is None else qdd
    elif qdd is None:
        qdd = derivatives(t, qd)[0]
    return q, qd, qdd
