"""The robot that can exist, fits the logs best, and otherwise stays nearest to the model.

The cost is the logs' χ² plus the squared change of each standard parameter over its typical size. For a model in
numbers that is one semidefinite programme. A model in symbols is not linear in them, so its programme is linearised
and solved again, with Levenberg and Marquardt's damping, for as long as the cost falls. A centre of mass that
starts far off can send its mass to zero, so a poor result is sought again from centres at the links' origins.
"""

from typing import NamedTuple

import numpy as np

from symdyn.dynamics.regressor.standard import Slot
from symdyn.errors import ModelError
from symdyn.identification.cones import MARGIN, least_eigenvalue, shortest_step
from symdyn.identification.regression import Regression
from symdyn.identification.unknowns import Unknowns
from symdyn.reference.se3 import Array

_TIE = 0.1  # how firmly a symbol keeps its value where no standard parameter holds it
_MOST_STEPS, _MOST_CORRECTIONS = 60, 5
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
    """The base parameters, what the model pulls on, and the conditions' entries; or the slopes of these."""

    pi: Array
    pulled: Array
    entries: Array


class _Guess(NamedTuple):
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
        self.scale, self._looseness = np.maximum(abs(unknowns.start), 1e-3), 1.0
        slopes = np.linalg.norm(self.guess(unknowns.start).slopes.pulled[: len(sizes)], axis=0)
        self.scale = self.scale / np.where(slopes > 1e-9, slopes, 1.0)
        self._looseness = self._distance(self.guess(unknowns.start))
        self.start = self.guess(unknowns.start)

    def _at(self, x: Array) -> _Quantities:
        pi, slots, entries = self._unknowns.at(x)
        pulled = np.concatenate([slots / self._sizes, _TIE * x / self.scale]) / self._looseness
        return _Quantities(pi, pulled, entries / self._entry_sizes)

    def guess(self, x: Array) -> _Guess:
        """Central differences are exact for the squares and products that a model mostly has."""
        steps = _DIFFERENCE * np.maximum(1, abs(x / self.scale))
        pairs = [(self._at(x + change), self._at(x - change)) for change in np.diag(steps * self.scale)]
        slopes = (np.transpose([up[k] - down[k] for up, down in pairs]) / (2 * steps) for k in range(3))
        return _Guess(x, self._at(x), _Quantities(*map(np.nan_to_num, slopes)))

    def _misfit(self, guess: _Guess) -> Array:
        return self._targets - self.directions @ guess.values.pi

    def _distance(self, guess: _Guess) -> float:
        """How many typical sizes the model is off where the logs are sure of it, and at least 1."""
        data = self.directions @ guess.slopes.pi @ _whitening(guess.slopes.pulled)
        left, strengths, _ = np.linalg.svd(data, full_matrices=False)
        seen = left.T @ self._misfit(guess)
        sure = (strengths > 1e-6 * strengths.max()) & ((strengths > 3) | (abs(seen) > 10))
        return max(1.0, float(np.sqrt(np.mean((seen[sure] / strengths[sure]) ** 2)))) if sure.any() else 1.0

    def cost(self, guess: _Guess) -> float:
        if not guess.is_real or least_eigenvalue(self._orders, guess.values.entries) < -MARGIN / 100:
            return np.inf
        return float((self._misfit(guess) ** 2).sum() + ((guess.values.pulled - self.start.values.pulled) ** 2).sum())

    def step(self, guess: _Guess, damping: float) -> _Guess | None:
        """The linearised programme's solution, corrected for the curvature until it is where it was meant to be."""
        pull = (self.start.values.pulled - guess.values.pulled) / (1 + damping)
        for _ in range(_MOST_CORRECTIONS):
            slopes = guess.slopes
            Q, R = np.linalg.qr(np.concatenate([self.directions @ slopes.pi, (1 + damping) * slopes.pulled]))
            inverse = np.linalg.inv(R)
            z = inverse @ (Q.T @ np.concatenate([self._misfit(guess), pull]))
            detour = shortest_step(self._orders, guess.values.entries + slopes.entries @ z, slopes.entries @ inverse)
            if detour is None:
                return None
            z += inverse @ detour
            aim, guess, pull = guess.values.pulled + slopes.pulled @ z, self.guess(guess.x + z * self.scale), 0 * pull
            if not guess.is_real:
                return None
            if abs(guess.values.pulled - aim).max() * self._looseness < _LINEAR and self.cost(guess) < np.inf:
                break
        return guess


def _whitening(rows: Array) -> Array:
    """From steps of which each adds 1 to the sum of the squares of the `rows`, to steps z."""
    return np.linalg.inv(np.linalg.qr(rows, mode="r"))


def _descend(problem: _Problem, best: _Guess) -> _Guess:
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
    """What the noise moves, plus what the logs leave to the model. The conditions are left out: they only narrow it.

    One variance rests on few blocks and may be low by chance, so none is taken below what all of them give together.
    """
    whitening, count = _whitening(slopes.pulled), len(slopes.pi)
    data = problem.directions @ slopes.pi @ whitening
    outputs = np.concatenate([slopes.pi, np.diag(problem.scale)]) @ whitening
    root = _whitening(np.concatenate([data, np.eye(data.shape[1])]))
    by_model, by_noise = outputs @ root @ root.T, outputs @ root @ (data @ root).T
    own = ((by_noise @ covariance) * by_noise).sum(axis=1)
    pooled = (by_noise**2).sum(axis=1) * covariance.diagonal().mean()
    errors, sizes = np.sqrt(np.maximum(own, pooled) + (by_model**2).sum(axis=1)), np.linalg.norm(outputs, axis=1)
    effective = np.linalg.matrix_rank(outputs[:count] / np.maximum(sizes[:count, None], 1e-300), tol=1e-7)
    return errors, sizes, max(0, int(effective - (np.linalg.svd(data, compute_uv=False) > 1).sum()))
