"""From logs to the equations Y π = τ, filtered alike on both sides, a few thousand samples at a time.

The motion is smoothed at twice the cut-off, which leaves what passes below it whole. Y and τ are then averaged over
the same overlapping windows of time, and each window gives one equation a coordinate. Such an average keeps
Y π = τ exact, however unevenly the samples fall and whichever are left out.

The equations are then reduced by weighted least squares, with a sandwich estimate of the covariance.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symdyn.codegen.generation import Dynamics
from symdyn.errors import ModelError
from symdyn.formats.logs.log import Log
from symdyn.formats.logs.reader import LogTable, read_blocks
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
    unwrapped,
    without_repeats,
)
from symdyn.installation import require
from symdyn.model.forces import JointFriction
from symdyn.reference.tree import Array

_HALVED_AT = 0.36  # cycles between windows, at which a quadratic B-spline passes half of a wave
_CLEAN_CUTOFF = 0.05  # of the rate of sampling
_CHUNK = 1024  # samples whose Y is held at once
_AT_REST, _IN_NOISE = 0.03, 5.0  # a speed below this share of the usual one, or this many times its noise
_MOST_SHOWN = 4_000  # times kept for the picture
_LEAST_NOISE = 1e-5  # of the torques: no equation is trusted further
_MOST_NOISE_SHARE = 0.1
_RANK = 1e-9
_BATCHES = 128
_SETTLED = 1.07
_HIGH_LEVERAGE = 0.9


class FilteredRows(NamedTuple):
    """Filtered equations: at each time `t`, for each coordinate, a row of Y with τ after it.

    `cover` is what the same filter makes of 1, so rows / cover are averages.
    """

    t: Array
    rows: Array
    cover: Array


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

    def equations(self, table: LogTable, q: Array, qd: Array, qdd: Array) -> Array:
        """Y with τ after it. Under constraints, both lose the part that the constraints' forces could give."""
        robot, function = self.dynamics.robot, self.dynamics.function
        time = {"t": table.t} if robot.t else {}
        if "u" in table.quantities:
            tau = function("input_matrix")(q, **time) @ table.quantities["u"][..., None]
        else:
            tau = table.quantities["tau"][..., None]
        rows = np.concatenate([function("regressor")(q, qd, qdd, **time), tau], axis=2)
        if robot.constraints and np.isfinite(A := function("constraint_matrix")(q, **time)).all():
            rows -= np.linalg.pinv(A, rcond=1e-4) @ (A @ rows)
        return rows


class Experiment:
    """One log. Making it reads the log once, to learn its noise; `pieces` reads it again each time.

    `low` and `high` bound each coordinate, and `noise` is its noise. `cutoff` is None where nothing is filtered.
    `jitter` is what that noise adds to the equations: for each coordinate, the factor R of those rows.
    """

    def __init__(self, log: Log, model: RegressorRows, smooth: Smooth) -> None:
        self.log, self.model = log, model
        if log.path and log.path.exists() and not (log.path.is_file() or log.path.is_dir()):
            raise log.error("a log is read more than once, so it must be a file")
        self.low, self.high, self.rows = np.inf, -np.inf, 0
        excerpt = excerpt_of(self._survey())
        if len(excerpt) < ENOUGH_ROWS:
            cause = f"the log is too short: a fit needs {ENOUGH_ROWS} rows without a gap, and it has {len(excerpt)}"
            raise log.error(cause)
        self._step = typical_step(excerpt.elapsed)
        chosen = choose_smoothing(excerpt, smooth, log)
        self.cutoff = None if smooth == "off" else chosen.cutoff or float(f"{_CLEAN_CUTOFF / self._step:.2g}")
        self._smoothing = chosen._replace(cutoff=chosen.cutoff and min(2 * chosen.cutoff, 0.5 / self._step))
        self.noise = noise_levels(excerpt.elapsed, excerpt.quantities["q"])
        self.jitter = self._calibrate(excerpt)

    def _batches(self, rows: int) -> Iterator[LogTable]:
        return in_batches(unwrapped(without_repeats(read_blocks(self.log), self.log), self.log), rows)

    def _survey(self) -> Iterator[LogTable]:
        """The log's segments. Its extent and its breaks are noted on the way."""
        for run in segments(self._batches(EXCERPT), self.log):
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
            if name.startswith("q")
        }
        motion, other = map(self._smoothing.motion, (table, replace(table, quantities=perturbed)))
        speeds, others = (self.model.dry_speeds(table.t, *own[:2]) for own in (motion, other))
        self._rest = np.maximum(_AT_REST * np.sqrt((speeds**2).mean(axis=1)), _IN_NOISE * (others - speeds).std(axis=1))
        usable = self._usable(table, motion)
        rows, changed = (self._filtered(table, own, usable).rows for own in (motion, other))
        factors = [np.linalg.qr(own, mode="r") for own in (changed - rows).swapaxes(0, 1)]
        return np.sqrt(self.rows / len(table)) * np.array(factors)

    def pieces(self) -> Iterator[FilteredRows]:
        """The log's equations. Its notes were given by the survey."""
        rows = int(max(EXCERPT, 20 / (self._step * (self._smoothing.cutoff or np.inf))))
        for run in segments(self._batches(rows)):
            if len(run) >= ENOUGH_ROWS:
                motion = self._smoothing.motion(run)
                yield self._filtered(run, motion, self._usable(run, motion))

    def _usable(self, table: LogTable, motion: tuple[Array, ...]) -> Array:
        """For each sample and coordinate, whether no dry friction that it feels may be holding a joint at rest.

        Near the ends of a segment none is usable, since the accelerations are too uncertain.
        """
        t, cutoff = table.elapsed, self._smoothing.cutoff
        margin = 1 / cutoff if cutoff else 1.5 * self._step
        inner = (t > t[0] + margin) & (t < t[-1] - margin)
        resting = abs(self.model.dry_speeds(table.t, *motion[:2])) <= self._rest[:, None]
        return inner[:, None] & (resting.T @ self.model.feels == 0)

    def _filtered(self, table: LogTable, motion: tuple[Array, ...], usable: Array) -> FilteredRows:
        t, windows = self._windows(table.elapsed)
        total = np.zeros((len(t), *self.model.shape))
        for own in chunks(len(table), _CHUNK):
            rows = self.model.equations(table[own], *(x[own] for x in motion))
            if not (finite := np.isfinite(rows).all(axis=(1, 2))).all():
                line = int(table.lines[own][np.argmin(finite)])
                raise self.log.error("the model has no finite torques at this row", line)
            rows *= usable[own, :, None]
            part = windows[:, own]
            met = slice(part.indices.min(), part.indices.max() + 1)
            total[met] += (part[met] @ rows.reshape(len(rows), -1)).reshape(-1, *rows.shape[1:])
        return FilteredRows(t, total, windows @ usable)

    def _windows(self, t: Array) -> tuple[Array, Any]:
        """Their times, and a sparse matrix with a row for each. White noise keeps about its size, at any cut-off."""
        if self.cutoff is None:
            return t, require("scipy.sparse", "a fit", "identify").identity(len(t), format="csc")
        spacing = max(_HALVED_AT / self.cutoff, self._step)
        windows = b_splines((t - t[0]) / spacing, 2).T * np.sqrt(self._step / spacing)
        return t[0] + spacing * (np.arange(windows.shape[0]) - 0.5), windows


class Sums:
    """A streaming QR factorisation of the experiments' equations: for each coordinate, the factor R of its rows.

    `shown` are some of the rows themselves, evenly thinned, with the pieces' times laid end to end.
    """

    def __init__(self, experiments: Sequence[Experiment]) -> None:
        self.experiments, (n, width) = experiments, experiments[0].model.shape
        self.R, self.times = np.zeros((n, width, width)), 0
        self.used, self._squares = np.zeros(n), np.zeros(n)
        self.shown, self._stride = FilteredRows(np.zeros(0), np.zeros((0, n, width)), np.zeros((0, n))), 1
        self._end = 0.0
        for experiment in experiments:
            for piece in experiment.pieces():
                self._add(piece)

    def _add(self, piece: FilteredRows) -> None:
        for k, R in enumerate(self.R):
            self.R[k] = np.linalg.qr(np.concatenate([R, piece.rows[:, k]]), mode="r")
        squares = (piece.cover**2).sum(axis=0)
        self.times, self._squares = self.times + len(piece.t), self._squares + squares
        self.used += squares / max(piece.cover.max() ** 2, 1e-300)
        piece = piece._replace(t=piece.t - piece.t[0] + self._end)
        self._end = piece.t[-1]
        self.shown = FilteredRows(*(np.concatenate([old, new[:: self._stride]]) for old, new in zip(self.shown, piece)))
        while len(self.shown.t) > _MOST_SHOWN:
            self.shown, self._stride = FilteredRows(*(part[::2] for part in self.shown)), 2 * self._stride

    def errors(self, pi: Array) -> Array:
        """For each coordinate the RMS of τ − Y π, or NaN if it has no equation."""
        size = np.linalg.norm(self.R @ np.append(pi, -1), axis=1)
        return size / np.sqrt(np.where(self._squares > 0, self._squares, np.nan))


class Regression(NamedTuple):
    """The reduced least-squares problem: `directions` @ π is about `targets`, in units of a row's noise.

    The equations times `weights`, and then times `dual`, have orthonormal columns: one for each direction.
    """

    directions: Array
    targets: Array
    weights: Array
    dual: Array


def regress(sums: Sums) -> Regression:
    """Each coordinate's equations are weighted by its own residuals.

    Directions in which Y is largely the noise of the motion are left out: they would be fitted as zero.
    """
    used = np.maximum(sums.used, 1)
    sizes = np.linalg.norm(sums.R[:, :, -1], axis=1) / np.sqrt(used)
    floor = _LEAST_NOISE * np.maximum(sizes, 0.1 * sizes.max() or 1.0)
    weights = 1 / np.maximum(sizes, 1e3 * floor)
    for _ in range(5):
        result = _weighted(sums, weights)
        residuals = sums.R @ np.append(result.dual @ result.targets, -1)
        leverage = ((sums.R[:, :, :-1] @ result.dual) ** 2).sum(axis=(1, 2)) * weights**2
        weights = 1 / np.maximum(np.sqrt((residuals**2).sum(axis=1) / np.maximum(used - leverage, 0.1 * used)), floor)
    if len(result.targets) and sums.used.sum() < 3 * len(result.targets):
        cause = f"the logs are too short: about {sums.used.sum():.0f} equations for {len(result.targets)} unknowns"
        raise ModelError(cause, hint="Log a longer motion.")
    return _weighted(sums, weights)


def _weighted(sums: Sums, weights: Array) -> Regression:
    noise = np.hstack([experiment.jitter for experiment in sums.experiments])
    rows, jitter = (np.concatenate(R * weights[:, None, None]) for R in (sums.R, noise))
    Y, tau = rows[:, :-1], rows[:, -1]
    norms = np.linalg.norm(Y, axis=0)
    norms = np.where(norms > 1e-11 * norms.max(), norms, np.inf)
    _, values, right = np.linalg.svd(Y / norms, full_matrices=False)
    dual = right[values > _RANK].T / values[values > _RANK] / norms[:, None]
    noisy = jitter[:, :-1] @ dual
    shares, axes = np.linalg.eigh(noisy.T @ noisy)
    dual = dual @ axes[:, shares < _MOST_NOISE_SHARE]
    return Regression((Y @ dual).T @ Y, (Y @ dual).T @ tau, weights, dual)


def covariance(result: Regression, sums: Sums) -> Array:
    """The covariance of the `targets`, from the scores (regressor times residual) of blocks of time.

    Within a block they may be correlated in any way, in time and between coordinates. The blocks overlap, and are
    doubled in length until the result stops growing, or until each is an eighth of all.
    """
    times, count, size = sums.times, min(_BATCHES, sums.times), len(result.targets)
    scores, leverages = np.zeros((count, size)), np.zeros((count, size, size))
    solution, start = np.append(-result.dual @ result.targets, 1), 0
    for piece in (piece for experiment in sums.experiments for piece in experiment.pieces()):
        rows = piece.rows * result.weights[:, None]
        batches = np.minimum((start + np.arange(len(rows))) * count // times, count - 1)
        start += len(rows)
        for batch in np.unique(batches):
            own = np.concatenate(rows[batches == batch])
            whitened = own[:, :-1] @ result.dual
            scores[batch] += whitened.T @ (own @ solution)
            leverages[batch] += whitened.T @ whitened
    length = max(1, round(4 * count / times))
    estimate = _by_blocks(scores, leverages, length)
    while 16 * length <= count:
        length *= 2
        estimate, shorter = _by_blocks(scores, leverages, length), estimate
        if np.trace(estimate) < _SETTLED * np.trace(shorter):
            break
    return estimate


def _by_blocks(scores: Array, leverages: Array, length: int) -> Array:
    """The sandwich estimate, with Bell and McCaffrey's correction for what the fit took out of each block.

    A direction that one block alone determines leaves no residual. It gets the variance of independent rows.
    """
    total, starts = np.zeros(leverages.shape[1:]), range(0, len(scores), max(1, length // 4))
    for start in starts:
        block = np.arange(start, start + length) % len(scores)
        leverage, axes = np.linalg.eigh(leverages[block].sum(axis=0))
        alone = leverage > _HIGH_LEVERAGE
        score = axes @ (axes.T @ scores[block].sum(axis=0) / np.sqrt(np.where(alone, np.inf, 1 - leverage)))
        total += np.outer(score, score) + 2 * axes[:, alone] @ axes[:, alone].T
    return total * len(scores) / (length * len(starts))
