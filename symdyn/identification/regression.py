"""Weighted least squares on streamed equations, and the covariance of its result."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from symdyn.errors import ModelError
from symdyn.identification.experiment import FilteredRows
from symdyn.reference.se3 import Array

_MOST_SHOWN = 4_000  # times kept for the picture
_LEAST_NOISE = 1e-5  # of the torques: no equation is trusted further
_MOST_NOISE_SHARE = 0.1
_RANK = 1e-9
_BATCHES = 128
_SETTLED = 1.07
_HIGH_LEVERAGE = 0.9


class Sums:
    """What is kept of any number of equations: for each coordinate the triangular factor R of its rows.

    `shown` are some of the rows themselves, evenly thinned, with the pieces' times laid end to end.
    """

    def __init__(self, n: int, count: int) -> None:
        self.R, self.times = np.zeros((n, count + 1, count + 1)), 0
        self.used, self._squares = np.zeros(n), np.zeros(n)
        self.shown, self._stride = FilteredRows(np.zeros(0), np.zeros((0, n, count + 1)), np.zeros((0, n))), 1
        self._end = 0.0

    def add(self, piece: FilteredRows) -> None:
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
    """What the logs say: `directions` @ π is about `targets`, in units of a row's noise.

    The equations times `weights`, and then times `dual`, have orthonormal columns: one for each direction.
    """

    directions: Array
    targets: Array
    weights: Array
    dual: Array


def regress(sums: Sums, noise: Sums) -> Regression:
    """Each coordinate's equations are weighted by its own residuals.

    Directions in which Y is largely the `noise` of the motion are left out: they would be fitted as zero.
    """
    used = np.maximum(sums.used, 1)
    sizes = np.linalg.norm(sums.R[:, :, -1], axis=1) / np.sqrt(used)
    floor = _LEAST_NOISE * np.maximum(sizes, 0.1 * sizes.max() or 1.0)
    weights = 1 / np.maximum(sizes, 1e3 * floor)
    for _ in range(5):
        result = _weighted(sums, noise, weights)
        residuals = sums.R @ np.append(result.dual @ result.targets, -1)
        leverage = ((sums.R[:, :, :-1] @ result.dual) ** 2).sum(axis=(1, 2)) * weights**2
        weights = 1 / np.maximum(np.sqrt((residuals**2).sum(axis=1) / np.maximum(used - leverage, 0.1 * used)), floor)
    if len(result.targets) and sums.used.sum() < 3 * len(result.targets):
        cause = f"the logs are too short: about {sums.used.sum():.0f} equations for {len(result.targets)} unknowns"
        raise ModelError(cause, hint="Log a longer motion.")
    return _weighted(sums, noise, weights)


def _weighted(sums: Sums, noise: Sums, weights: Array) -> Regression:
    rows, jitter = (np.concatenate(own.R * weights[:, None, None]) for own in (sums, noise))
    Y, tau = rows[:, :-1], rows[:, -1]
    norms = np.linalg.norm(Y, axis=0)
    norms = np.where(norms > 1e-11 * norms.max(), norms, np.inf)
    _, values, right = np.linalg.svd(Y / norms, full_matrices=False)
    dual = right[values > _RANK].T / values[values > _RANK] / norms[:, None]
    noisy = jitter[:, :-1] @ dual
    shares, axes = np.linalg.eigh(noisy.T @ noisy)
    dual = dual @ axes[:, shares < _MOST_NOISE_SHARE]
    return Regression((Y @ dual).T @ Y, (Y @ dual).T @ tau, weights, dual)


def covariance(result: Regression, pieces: Iterable[FilteredRows], times: int) -> Array:
    """That of the `targets`, from how the residuals pull on them in blocks of time.

    Within a block they may be correlated in any way, in time and between coordinates. The blocks overlap, and are
    doubled in length until the result stops growing, or until each is an eighth of all.
    """
    count, size = min(_BATCHES, times), len(result.targets)
    pulls, leverages = np.zeros((count, size)), np.zeros((count, size, size))
    solution, start = np.append(-result.dual @ result.targets, 1), 0
    for piece in pieces:
        rows = piece.rows * result.weights[:, None]
        batches = np.minimum((start + np.arange(len(rows))) * count // times, count - 1)
        start += len(rows)
        for batch in np.unique(batches):
            own = np.concatenate(rows[batches == batch])
            whitened = own[:, :-1] @ result.dual
            pulls[batch] += whitened.T @ (own @ solution)
            leverages[batch] += whitened.T @ whitened
    length = max(1, round(4 * count / times))
    estimate = _by_blocks(pulls, leverages, length)
    while 16 * length <= count:
        length *= 2
        estimate, shorter = _by_blocks(pulls, leverages, length), estimate
        if np.trace(estimate) < _SETTLED * np.trace(shorter):
            break
    return estimate


def _by_blocks(pulls: Array, leverages: Array, length: int) -> Array:
    """The sandwich estimate, with Bell and McCaffrey's correction for what the fit took out of each block.

    A direction that one block alone determines leaves no residual. It gets the variance of independent rows.
    """
    total, starts = np.zeros(leverages.shape[1:]), range(0, len(pulls), max(1, length // 4))
    for start in starts:
        block = np.arange(start, start + length) % len(pulls)
        leverage, axes = np.linalg.eigh(leverages[block].sum(axis=0))
        alone = leverage > _HIGH_LEVERAGE
        pull = axes @ (axes.T @ pulls[block].sum(axis=0) / np.sqrt(np.where(alone, np.inf, 1 - leverage)))
        total += np.outer(pull, pull) + 2 * axes[:, alone] @ axes[:, alone].T
    return total * len(pulls) / (length * len(starts))
