"""Cleaning a log of repeated times, wrapped angles, gaps and jumps."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from symdyn.formats.logs.columns import Log
from symdyn.formats.logs.reader import FEW_ROWS, LogTable, concatenate, report_dropped
from symdyn.identification.smoothing import ENOUGH_ROWS, typical_step
from symdyn.model.robot import slides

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
    in_doubt = False
    for block in blocks:
        q = block.quantities["q"]
        if block.bare and not in_doubt and (largest := abs(q[:, block.bare]).max()) > 4 * np.pi:
            log.warn(f"angles up to {largest:.4g} are taken as radians", hint="If they are degrees, use --degrees.")
            in_doubt = True
        steps = np.diff(q, axis=0, prepend=q[:1] if last is None else last)
        jumps = (abs(abs(steps) - 2 * np.pi) < np.pi / 2) & turning & (not in_doubt)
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
    """The part of a segment that moves most, from which the noise is judged."""
    return max((part for run in runs for part in in_batches([run], EXCERPT)), key=_excitation_score)


def _excitation_score(table: LogTable) -> tuple[bool, float]:
    """A sort key for segments: whether one is long enough, then its total travel."""
    q = table.quantities["q"]
    coarse = q[:: 1 + len(q) // 500]
    return len(table) >= ENOUGH_ROWS, float(abs(np.diff(coarse, axis=0)).sum())
