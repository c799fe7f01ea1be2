"""The logs' equations, reduced by weighted least squares, with a sandwich estimate of the covariance."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from symdyn.errors import UntrustedError
from symdyn.identification.experiment import Experiment, FilteredRows, Probes
from symdyn.reference.tree import Array

_MOST_SHOWN = 4_000  # times kept for the picture
_LEAST_NOISE = 1e-5  # of the torques: no equation is trusted further
_MOST_NOISE_SHARE = 0.1
_RANK = 1e-9
_BATCHES = 128
_SETTLED = 1.07
_HIGH_LEVERAGE = 0.9


class Factors(NamedTuple):
    """Some equations: for each coordinate, the factor `R` of their rows, and the sums of cover² and of cover × τ."""

    R: Array
    covers: Array

    def joined(self, other: "Factors") -> "Factors":
        R: Any = np.linalg.qr(np.hstack([self.R, other.R]), mode="r")
        return Factors(R, self.covers + other.covers)

    def adding(self, piece: FilteredRows, chosen: Array) -> "Factors":
        rows, cover = piece.rows[chosen], piece.cover[chosen]
        return self.joined(Factors(rows.swapaxes(0, 1), (cover * [cover, rows[..., -1]]).sum(axis=1)))

    def errors(self, pi: Array) -> Array:
        """For each coordinate the RMS of τ − Y π, or NaN if it has no equation."""
        size = np.linalg.norm(self.R @ np.append(pi, -1), axis=1)
        return size / np.sqrt(np.where(self.covers[0] > 0, self.covers[0], np.nan))

    @property
    def spread(self) -> Array:
        """The standard deviation of each τ."""
        mean = self.covers[1] / np.where(self.covers[0] > 0, self.covers[0], np.nan)
        return np.sqrt(np.maximum(self.errors(0 * self.R[0, 0, 1:]) ** 2 - mean**2, 0))


class Sums:
    """The experiments' equations in one pass: the `usable` ones, of which some are `held` out and the rest `kept`.

    `samples` counts the usable samples of each coordinate, and `used` its independent equations. `shown` are some
    equations of all samples, evenly thinned, with the pieces' times laid end to end.
    """

    def __init__(self, experiments: Sequence[Experiment]) -> None:
        self.experiments, (n, width) = experiments, experiments[0].model.shape
        self.held = self.kept = Factors(np.zeros((n, width, width)), np.zeros((2, n)))
        self.times, self.used, self.samples = 0, np.zeros(n), np.zeros(n)
        self._products, self._squares = np.zeros((n, width, width)), np.zeros(n)
        self.shown, self._stride = FilteredRows(np.zeros(0), np.zeros((0, n, width)), np.zeros((0, n))), 1
        self._end, probes = 0.0, []
        for experiment in experiments:
            for usable, samples, whole, held, own in experiment.pieces():
                self.held, self.kept = self.held.adding(usable, held), self.kept.adding(usable, ~held)
                self.times, self.samples = self.times + len(held), self.samples + samples
                self.used += (usable.cover**2).sum(axis=0) / max(usable.cover.max() ** 2, 1e-300)
                self._note(whole)
                probes += [own] * (experiment.effort == experiments[0].effort)
        self.usable, self.probes = self.held.joined(self.kept), Probes(*map(np.concatenate, zip(*probes)))
        self.jitter = Factors(np.hstack([experiment.jitter for experiment in experiments]), self.usable.covers)

    def _note(self, piece: FilteredRows) -> None:
        self._products += piece.rows.transpose(1, 2, 0) @ piece.rows.swapaxes(0, 1)
        self._squares += (piece.cover**2).sum(axis=0)
        piece = piece._replace(t=piece.t - piece.t[0] + self._end)
        self._end = piece.t[-1]
        self.shown = FilteredRows(*(np.concatenate([old, new[:: self._stride]]) for old, new in zip(self.shown, piece)))
        while len(self.shown.t) > _MOST_SHOWN:
            self.shown, self._stride = FilteredRows(*(part[::2] for part in self.shown)), 2 * self._stride

    def errors(self, pi: Array) -> Array:
        """For each coordinate the RMS of τ − Y π over all samples, those at rest too."""
        x = np.append(pi, -1)
        return np.sqrt(abs(self._products @ x @ x) / np.where(self._squares > 0, self._squares, np.nan))


class Regression(NamedTuple):
    """The reduced least-squares problem: `directions` @ π is about `targets`, in units of a row's noise.

    The equations times `weights`, and then times `dual`, have orthonormal columns: one for each direction.
    """

    directions: Array
    targets: Array
    weights: Array
    dual: Array


def regress(R: Array, sums: Sums) -> Regression:
    """Each coordinate's equations, whose factor is R, are weighted by its own residuals.

    Directions in which Y is largely the noise of the motion are left out: they would be fitted as zero.
    """
    used = np.maximum(sums.used, 1)
    sizes = np.linalg.norm(R[:, :, -1], axis=1) / np.sqrt(used)
    floor = _LEAST_NOISE * np.maximum(sizes, 0.1 * sizes.max() or 1.0)
    weights = 1 / np.maximum(sizes, 1e3 * floor)
    for _ in range(5):
        result = _weighted(R, sums.jitter.R, weights)
        residuals = R @ np.append(result.dual @ result.targets, -1)
        leverage = ((R[:, :, :-1] @ result.dual) ** 2).sum(axis=(1, 2)) * weights**2
        weights = 1 / np.maximum(np.sqrt((residuals**2).sum(axis=1) / np.maximum(used - leverage, 0.1 * used)), floor)
    if len(result.targets) and sums.used.sum() < 3 * len(result.targets):
        cause = f"the logs are too short: about {sums.used.sum():.0f} equations for {len(result.targets)} unknowns"
        raise UntrustedError(cause, hint="That is too little motion: log a longer one.")
    return _weighted(R, sums.jitter.R, weights)


def _weighted(R: Array, noise: Array, weights: Array) -> Regression:
    rows, jitter = (np.concatenate(own * weights[:, None, None]) for own in (R, noise))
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
        rows = piece.usable.rows * result.weights[:, None]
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
