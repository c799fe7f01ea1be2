"""From logs to the equations Y π = τ, filtered alike on both sides, a few thousand samples at a time.

The motion is smoothed at twice the cut-off, which leaves what passes below it whole. Y and τ are then averaged over
the same overlapping windows of time, and each window gives one equation a coordinate. Such an average keeps
Y π = τ exact, however unevenly the samples fall and whichever are left out.
"""

import pickle
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import IO, Any, NamedTuple

import numpy as np
import sympy as sp

from symdyn.codegen.generation import Dynamics
from symdyn.formats.logs.log import Log
from symdyn.formats.logs.reader import LogTable
from symdyn.identification.preprocessing import (
    ENOUGH_ROWS,
    EXCERPT,
    Smooth,
    b_splines,
    choose_smoothing,
    chunks,
    excerpt_of,
    in_batches,
    noise_levels,
    segments,
    typical_step,
)
from symdyn.installation import require
from symdyn.model.forces import JointFriction
from symdyn.reference.tree import Array

_HALVED_AT = 0.36  # cycles between windows, at which a quadratic B-spline passes half of a wave
_CLEAN_CUTOFF = 0.05  # of the rate of sampling
_CHUNK = 1024  # samples whose Y is held at once
_AT_REST, _IN_NOISE = 0.03, 5.0  # a speed below this share of the usual one, or this many times its noise
_BLOCKS, _HELD_OUT, _GOLDEN = 64, 0.25, 0.618034  # the golden ratio keeps the choice out of step with any motion
_PROBES = 1500

LAGS = np.outer(0.005 * np.sqrt(2) ** np.arange(15), [1, -1]).ravel()
"""The delays of the torques that are tried, in seconds."""


class FilteredRows(NamedTuple):
    """Filtered equations: at each time `t`, for each coordinate, a row of Y with τ after it.

    `cover` is what the same filter makes of 1, so rows / cover are averages.
    """

    t: Array
    rows: Array
    cover: Array


class Probes(NamedTuple):
    """Short windows all over a log, on which it is cheap to try other readings of it.

    `t`, `motion` (q, q̇ and q̈) and the `raw` efforts are at each window's two Gauss points. `efforts` are the mean
    torques or inputs over it, and then over it at each of `LAGS` later. `usable` is for each coordinate.
    """

    t: Array
    motion: Array
    raw: Array
    efforts: Array
    usable: Array


class Piece(NamedTuple):
    """The equations of a segment's `usable` samples, their `samples` for each coordinate, and those of `all` samples.

    Those that are `held` out, in short blocks all over the log, are for testing a fit of the others.
    """

    usable: FilteredRows
    samples: Array
    all: FilteredRows
    held: Array
    probes: Probes


class RegressorRows:
    """Evaluates the model's regressor Y, which has `count` columns, along a log.

    `feels` says, for each joint with dry friction, which coordinates feel it.
    """

    def __init__(self, dynamics: Dynamics, count: int) -> None:
        robot = dynamics.robot
        self.dynamics, self.shape = dynamics, (robot.n, count + 1)
        dry = [own.travel for own in robot.forces if isinstance(own, JointFriction) and own.law.breakaway != 0]
        speeds = [robot.rate(travel).xreplace(dynamics.values) for travel in dry]
        self._speeds = sp.lambdify((robot.t or sp.Dummy(), robot.q, robot.qd), speeds, "numpy", dummify=True)
        feels = [bool(robot.constraints) or travel.has(q) for travel in dry for q in robot.q]
        self.feels = np.reshape(feels, (-1, robot.n))

    def dry_speeds(self, t: Array, q: Array, qd: Array) -> Array:
        """A row for each joint with dry friction."""
        return np.reshape([speed + 0 * t for speed in self._speeds(t, q.T, qd.T)], (-1, len(t)))

    def equations(self, t: Array, motion: Sequence[Array], efforts: Array, are_inputs: bool) -> Array:
        """Y, and after it the τ of each column of `efforts`. Both lose what the constraints' forces could give."""
        robot, function, q = self.dynamics.robot, self.dynamics.function, motion[0]
        time = {"t": t} if robot.t else {}
        tau = function("input_matrix")(q, **time) @ efforts if are_inputs else efforts
        rows = np.concatenate([function("regressor")(*motion, **time), tau], axis=2)
        if robot.constraints and np.isfinite(A := function("constraint_matrix")(q, **time)).all():
            rows -= np.linalg.pinv(A, rcond=1e-4) @ (A @ rows)
        return rows


class Experiment:
    """One log. Making it reads the `blocks` into a temporary `spool`, from which `pieces` takes them each time.

    `low` and `high` bound each coordinate, and `noise` is its noise. `cutoff` is None where nothing is filtered.
    `jitter` is what the noise of all columns adds to the equations: for each coordinate, the factor R of those rows.
    `effort` is the quantity that drives the robot in this log: tau or u.
    """

    def __init__(
        self, log: Log, blocks: Iterable[LogTable], model: RegressorRows, smooth: Smooth, spool: IO[bytes]
    ) -> None:
        self.log, self.model, self._spool = log, model, spool
        self.low, self.high = np.full(log.robot.n, np.inf), np.full(log.robot.n, -np.inf)
        self.rows = self._count = 0
        excerpt = excerpt_of(self._survey(blocks))
        self.effort = "u" if "u" in excerpt.quantities else "tau"
        if len(excerpt) < ENOUGH_ROWS:
            cause = f"the log is too short: a fit needs {ENOUGH_ROWS} rows without a gap, and it has {len(excerpt)}"
            raise log.error(cause)
        self._step = typical_step(excerpt.elapsed)
        chosen = choose_smoothing(excerpt, smooth, log)
        self.cutoff = None if smooth == "off" else chosen.cutoff or float(f"{_CLEAN_CUTOFF / self._step:.2g}")
        self._smoothing = chosen._replace(cutoff=chosen.cutoff and min(2 * chosen.cutoff, 0.5 / self._step))
        self.noise = noise_levels(excerpt.elapsed, excerpt.quantities["q"])
        self.jitter = self._calibrate(excerpt)

    def _survey(self, blocks: Iterable[LogTable]) -> Iterator[LogTable]:
        """The log's segments. Its extent and its breaks are noted on the way."""
        for run in segments(in_batches(blocks, EXCERPT), self.log):
            try:
                pickle.dump(run, self._spool)
                self._spool.flush()
            except OSError as error:
                raise self.log.error(f"its numbers cannot be kept in a temporary file: {error.strerror}") from None
            self._count += 1
            q = run.quantities["q"]
            self.low, self.high = np.minimum(self.low, q.min(axis=0)), np.maximum(self.high, q.max(axis=0))
            self.rows += len(run)
            yield run

    def _calibrate(self, table: LogTable) -> Array:
        """Find which speeds count as rest, and return the `jitter`."""
        random = np.random.default_rng(0)
        perturbed = {
            name: x + random.standard_normal(x.shape) * noise_levels(table.elapsed, x)
            for name, x in table.quantities.items()
        }
        noisier = replace(table, quantities=perturbed)
        motion, other = map(self._smoothing.motion, (table, noisier))
        speeds, others = (self.model.dry_speeds(table.t, *own[:2]) for own in (motion, other))
        self._rest = np.maximum(_AT_REST * np.sqrt((speeds**2).mean(axis=1)), _IN_NOISE * (others - speeds).std(axis=1))
        usable = self._usable(table, motion)[0]
        rows, changed = (self._filtered(*own, [usable])[0].rows for own in ((table, motion), (noisier, other)))
        factors = [np.linalg.qr(own, mode="r") for own in (changed - rows).swapaxes(0, 1)]
        return np.sqrt(self.rows / len(table)) * np.array(factors)

    def pieces(self) -> Iterator[Piece]:
        """The log's equations. Its notes were given by the survey."""
        rows, start = int(max(EXCERPT, 20 / (self._step * (self._smoothing.cutoff or np.inf)))), 0
        self._spool.seek(0)
        for run in segments(in_batches((pickle.load(self._spool) for _ in range(self._count)), rows)):
            if len(run) >= ENOUGH_ROWS:
                motion = self._smoothing.motion(run)
                masks = self._usable(run, motion)
                usable, whole = self._filtered(run, motion, masks)
                blocks = (start + np.searchsorted(run.elapsed, usable.t)) * _BLOCKS // self.rows
                blocks = blocks[0] + np.unique(blocks, return_inverse=True)[1]  # a short log has fewer
                probes = self._probes(run, motion, masks[0], start)
                yield Piece(usable, masks[0].sum(axis=0), whole, blocks * _GOLDEN % 1 > 1 - _HELD_OUT, probes)
            start += len(run)

    def _usable(self, table: LogTable, motion: tuple[Array, ...]) -> tuple[Array, Array]:
        """For each sample and coordinate, whether no dry friction that it feels may be holding a joint at rest.

        Near the ends of a segment none is usable, since the accelerations are too uncertain. The second array leaves
        out only those.
        """
        t, cutoff = table.elapsed, self._smoothing.cutoff
        margin = 1 / cutoff if cutoff else 1.5 * self._step
        inner = np.broadcast_to(((t > t[0] + margin) & (t < t[-1] - margin))[:, None], motion[0].shape)
        resting = abs(self.model.dry_speeds(table.t, *motion[:2])) <= self._rest[:, None]
        return inner & (resting.T @ self.model.feels == 0), inner

    def _filtered(self, table: LogTable, motion: tuple[Array, ...], masks: Sequence[Array]) -> list[FilteredRows]:
        """The equations of the samples in each mask. Each mask lies within the next."""
        (t, windows), efforts = self._windows(table.elapsed), table.quantities[self.effort][..., None]
        totals = np.zeros((len(masks), len(t), *self.model.shape))
        for own in chunks(len(table), _CHUNK):
            rows = self.model.equations(table.t[own], [x[own] for x in motion], efforts[own], self.effort == "u")
            if not (finite := np.isfinite(rows).all(axis=(1, 2))).all():
                line = int(table.lines[own][np.argmin(finite)])
                raise self.log.error("the model has no finite torques at this row", line)
            part = windows[:, own]
            met = slice(part.indices.min(), part.indices.max() + 1)
            part = part[met]
            for total, mask in zip(totals[::-1], masks[::-1]):
                rows[~mask[own]] = 0
                total[met] += (part @ rows.reshape(len(rows), -1)).reshape(-1, *rows.shape[1:])
        return [FilteredRows(t, total, windows @ mask) for total, mask in zip(totals, masks)]

    def _probes(self, table: LogTable, motion: tuple[Array, ...], usable: Array, start: int) -> Probes:
        half = int(min(_HALVED_AT / (self.cutoff or np.inf) / self._step, self.rows / 300, len(table) / 8))
        stride, efforts, end = 1 + self.rows // _PROBES, table.quantities[self.effort], len(table) - half
        centres = np.arange(half + -start % stride, end, stride)
        points = centres[:, None] + round((half + 0.49) / np.sqrt(3)) * np.array([-1, 1])
        later = (centres[:, None] + np.round(np.append(0, LAGS) / self._step).astype(int)).clip(half, end - 1)
        sums, gaps = (np.cumsum(np.concatenate([0 * x[:1], x]), axis=0) for x in (efforts, ~usable))
        means = (sums[later + half + 1] - sums[later - half]) / (2 * half + 1)
        whole = gaps[centres + half + 1] == gaps[centres - half]
        return Probes(table.t[points], np.stack([x[points] for x in motion], axis=2), efforts[points], means, whole)

    def _windows(self, t: Array) -> tuple[Array, Any]:
        """Their times, and a sparse matrix with a row for each. White noise keeps about its size, at any cut-off."""
        if self.cutoff is None:
            return t, require("scipy.sparse", "a fit", "identify").identity(len(t), format="csc")
        spacing = max(_HALVED_AT / self.cutoff, self._step)
        windows = b_splines((t - t[0]) / spacing, 2).T * np.sqrt(self._step / spacing)
        return t[0] + spacing * (np.arange(windows.shape[0]) - 0.5), windows
