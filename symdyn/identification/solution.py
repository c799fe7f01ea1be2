"""The physically consistent parameters that fit the logs best, and otherwise stay nearest to the model's.

The cost is the logs' χ² plus the squared change of each standard parameter over its typical size. For a model in
numbers that is one semidefinite programme. A model in symbols is not linear in them, so its programme is linearised
and solved again, with Levenberg and Marquardt's damping, for as long as the cost falls. A centre of mass that
starts far off can send its mass to zero, so a poor result is sought again from centres at the links' origins. Clarabel
solves each programme.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from symdyn.dynamics.regressor.standard import Slot
from symdyn.errors import ModelError
from symdyn.identification.regression import Regression
from symdyn.identification.unknowns import Unknowns
from symdyn.installation import require
from symdyn.reference.tree import Array

_TIE = 0.1  # the weight of the prior on a symbol that no standard parameter depends on
_MOST_STEPS, _MOST_CORRECTIONS = 60, 5
MARGIN = 1e-6  # the least eigenvalue of each condition, where there is room for it
_LINEAR = 1e-8  # of a typical size: a step that misses its aim by less needs no correction
_DIFFERENCE = 1e-5
_POOR = 2  # times the cost that noise alone would leave


class Solution(NamedTuple):
    """The unknowns `x`, and the number of `unexcited` combinations, of which the logs tell less than the model.

    For the base parameters and then for x: the standard `errors`, and the `sizes` of the changes that the model allows.
    """

    x: Array
    errors: Array
    sizes: Array
    unexcited: int


class _Quantities(NamedTuple):
    """The base parameters, the terms of the prior, and the entries of the conditions; or their Jacobians."""

    pi: Array
    prior: Array
    entries: Array


class _Iterate(NamedTuple):
    x: Array
    values: _Quantities
    slopes: _Quantities

    @property
    def is_real(self) -> bool:
        return all(np.isfinite(part).all() for part in self.values)


class _Problem:
    """In steps z = Δx / `scale`, with every quantity over its typical size and the data over their noise."""

    def __init__(self, unknowns: Unknowns, sizes: dict[Slot, float], directions: Array, targets: Array) -> None:
        self._unknowns, self._sizes = unknowns, np.array(list(sizes.values()))
        self.directions, self._targets = directions, targets
        roots = [np.sqrt([sizes[slot] for slot in condition.like]) for condition in unknowns.conditions]
        self._entry_sizes = np.concatenate([[], *(np.outer(own, own).ravel() for own in roots)])
        self._orders = [len(own) for own in roots]
        self.scale, self._prior_scale = np.maximum(abs(unknowns.start), 1e-3), 1.0
        slopes = np.linalg.norm(self.guess(unknowns.start).slopes.prior[: len(sizes)], axis=0)
        self.scale = self.scale / np.where(slopes > 1e-9, slopes, 1.0)
        self._prior_scale = self._distance(self.guess(unknowns.start))
        self.start = self.guess(unknowns.start)

    def _at(self, x: Array) -> _Quantities:
        pi, slots, entries = self._unknowns.at(x)
        prior = np.concatenate([slots / self._sizes, _TIE * x / self.scale]) / self._prior_scale
        return _Quantities(pi, prior, entries / self._entry_sizes)

    def guess(self, x: Array) -> _Iterate:
        """Central differences are exact for the squares and products that a model mostly has."""
        steps = _DIFFERENCE * np.maximum(1, abs(x / self.scale))
        pairs = [(self._at(x + change), self._at(x - change)) for change in np.diag(steps * self.scale)]
        slopes = (np.transpose([up[k] - down[k] for up, down in pairs]) / (2 * steps) for k in range(3))
        return _Iterate(x, self._at(x), _Quantities(*map(np.nan_to_num, slopes)))

    def _misfit(self, guess: _Iterate) -> Array:
        return self._targets - self.directions @ guess.values.pi

    def _distance(self, guess: _Iterate) -> float:
        """How many typical sizes the model is off where the logs are sure of it, and at least 1."""
        data = self.directions @ guess.slopes.pi @ _whitening(guess.slopes.prior)
        left, strengths, _ = np.linalg.svd(data, full_matrices=False)
        seen = left.T @ self._misfit(guess)
        sure = (strengths > 1e-6 * strengths.max()) & ((strengths > 3) | (abs(seen) > 10))
        return max(1.0, float(np.sqrt(np.mean((seen[sure] / strengths[sure]) ** 2)))) if sure.any() else 1.0

    def cost(self, guess: _Iterate) -> float:
        if not guess.is_real or least_eigenvalue(self._orders, guess.values.entries) < -MARGIN / 100:
            return np.inf
        return float((self._misfit(guess) ** 2).sum() + ((guess.values.prior - self.start.values.prior) ** 2).sum())

    def step(self, guess: _Iterate, damping: float) -> _Iterate | None:
        """The linearised programme's solution, corrected for the curvature until it is where it was meant to be."""
        pull = (self.start.values.prior - guess.values.prior) / (1 + damping)
        for _ in range(_MOST_CORRECTIONS):
            slopes = guess.slopes
            Q, R = np.linalg.qr(np.concatenate([self.directions @ slopes.pi, (1 + damping) * slopes.prior]))
            inverse = np.linalg.inv(R)
            z = inverse @ (Q.T @ np.concatenate([self._misfit(guess), pull]))
            correction = shortest_step(
                self._orders, guess.values.entries + slopes.entries @ z, slopes.entries @ inverse
            )
            if correction is None:
                return None
            z += inverse @ correction
            aim, guess, pull = guess.values.prior + slopes.prior @ z, self.guess(guess.x + z * self.scale), 0 * pull
            if not guess.is_real:
                return None
            if abs(guess.values.prior - aim).max() * self._prior_scale < _LINEAR and self.cost(guess) < np.inf:
                break
        return guess


def _whitening(rows: Array) -> Array:
    """The matrix W for which `rows` @ W has orthonormal columns."""
    return np.linalg.inv(np.linalg.qr(rows, mode="r"))


def _descend(problem: _Problem, best: _Iterate) -> _Iterate:
    damping = 0.0
    for _ in range(_MOST_STEPS):
        with np.errstate(all="ignore"):
            trial = problem.step(best, damping) if best.is_real else None
        cost, new = problem.cost(best), problem.cost(trial) if trial else np.inf
        if trial and new < cost:
            best = trial
        if abs(cost - new) < 1e-3 + 1e-9 * min(cost, new) or damping > 1e12:
            break
        damping = damping / 8 if new < cost else max(1.0, 5 * damping)
    return best


def solve(unknowns: Unknowns, sizes: dict[Slot, float], data: Regression, covariance: Array) -> Solution:
    """`covariance` is that of the data's targets."""
    noise = max(np.sqrt(covariance.diagonal().mean()), 0.1)
    problem = _Problem(unknowns, sizes, data.directions / noise, data.targets / noise)
    best = _descend(problem, problem.start)
    if problem.cost(best) > _POOR * len(data.targets) and (unknowns.centred != unknowns.start).any():
        best = min(best, _descend(problem, problem.guess(unknowns.centred)), key=problem.cost)
    if problem.cost(best) == np.inf:
        hint = "Check the inertias that are given in numbers, or give the unknown parameters rough values."
        raise ModelError("no values of the unknown parameters were found for which the bodies can exist", hint=hint)
    return Solution(best.x, *_errors(problem, best.slopes, covariance / noise**2))


def _errors(problem: _Problem, slopes: _Quantities, covariance: Array) -> tuple[Array, Array, int]:
    """Standard errors from the noise and from the prior. The conditions are left out, since they only narrow them.

    One variance rests on few blocks and may be low by chance, so none is taken below what all of them give together.
    """
    whitening, count = _whitening(slopes.prior), len(slopes.pi)
    data = problem.directions @ slopes.pi @ whitening
    outputs = np.concatenate([slopes.pi, np.diag(problem.scale)]) @ whitening
    root = _whitening(np.concatenate([data, np.eye(data.shape[1])]))
    by_model, by_noise = outputs @ root @ root.T, outputs @ root @ (data @ root).T
    own = ((by_noise @ covariance) * by_noise).sum(axis=1)
    pooled = (by_noise**2).sum(axis=1) * covariance.diagonal().mean()
    errors, sizes = np.sqrt(np.maximum(own, pooled) + (by_model**2).sum(axis=1)), np.linalg.norm(outputs, axis=1)
    effective = np.linalg.matrix_rank(outputs[:count] / np.maximum(sizes[:count, None], 1e-300), tol=1e-7)
    return errors, sizes, max(0, int(effective - np.linalg.matrix_rank(data, tol=1)))


def _matrices(orders: Sequence[int], entries: Array) -> Iterator[Array]:
    """Each matrix, with any further axes of `entries` after its own two."""
    for order, own in zip(orders, np.split(entries, np.cumsum(np.square(orders), dtype=int))):
        yield own.reshape(order, order, *entries.shape[1:])


def least_eigenvalue(orders: Sequence[int], entries: Array) -> float:
    """Of matrices of these `orders`, whose `entries` follow one another row by row."""
    return min((np.linalg.eigvalsh(matrix)[0] for matrix in _matrices(orders, entries)), default=1.0)


def shortest_step(orders: Sequence[int], entries: Array, slopes: Array) -> Array | None:
    """The least v for which entries + slopes @ v are positive semidefinite, or None if none is found.

    >>> shortest_step([2], np.array([1.0, 2, 2, 1]), np.array([[1.0], [0], [0], [1]])).round(4)
    array([1.])
    """
    least, size = least_eigenvalue(orders, entries), slopes.shape[1]
    if least >= MARGIN:
        return np.zeros(size)
    clarabel, sparse = require("clarabel", "a fit"), require("scipy.sparse", "a fit", "identify")
    blocks, lengths = [], [1e-12]
    for matrix in _matrices(orders, np.column_stack([entries, slopes])):
        lower = np.tril_indices(len(matrix))
        diagonal = (lower[0] == lower[1])[:, None]
        blocks.append(np.hstack([diagonal, matrix[lower] * np.where(diagonal, 1, np.sqrt(2))]))
        values, vectors = np.linalg.eigh(matrix[..., 0])
        if values[0] < MARGIN and (rate := np.linalg.norm(vectors[:, 0] @ (vectors[:, 0] @ matrix[..., 1:]))):
            lengths.append((MARGIN - values[0]) / rate)
    unit = max(lengths)  # about the length of v, which the solver wants near 1
    identity, constants, A = np.split(np.concatenate(blocks), [1, 2], axis=1)
    cones = [clarabel.PSDTriangleConeT(n) if n > 1 else clarabel.NonnegativeConeT(1) for n in orders]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    for margin in (MARGIN, 0.0):  # a model may leave no room, as a flat plate does
        arguments = sparse.csc_matrix(-unit * A), (constants - margin * identity).ravel(), cones, settings
        result = clarabel.DefaultSolver(sparse.identity(size, format="csc"), np.zeros(size), *arguments).solve()
        if str(result.status) in ("Solved", "AlmostSolved"):
            return unit * np.array(result.x)
    return None
