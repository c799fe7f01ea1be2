"""The robot that can exist, fits the logs best, and otherwise stays nearest to the model.

The cost is the logs' χ² plus the squared change of each standard parameter over its own typical size. For a model in
numbers that is one semidefinite programme, which Clarabel solves. A model in symbols is not linear in them, so its
programme is linearised and solved again until it settles.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from symdyn.algebra.rank import approximate
from symdyn.errors import ModelError
from symdyn.estimation.regression import Regression
from symdyn.estimation.unknowns import Unknowns
from symdyn.extras import require
from symdyn.identification.standard import MASS, MOMENT, ROTOR, STIFFNESS, Slot
from symdyn.reference.se3 import Array

_MARGIN = 1e-6  # of a typical size, by which each condition holds where it can
_TIE = 0.1  # how firmly a symbol keeps its value where no standard parameter holds it
_PULLED_STEPS, _MOST_STEPS = 25, 80
_SETTLED = 1e-7


class Solution(NamedTuple):
    """The unknowns `x`. For the base parameters and then for x: the standard `errors`, and the typical `sizes` of
    the changes that the model allows. `unexcited` counts the combinations of which the logs tell less than that.
    """

    x: Array
    errors: Array
    sizes: Array
    unexcited: int


def typical_sizes(unknowns: Unknowns, torques: Array) -> dict[Slot, float]:
    """How far each standard parameter may well be from the model's value, given the RMS `torques`."""
    robot, values = unknowns.robot, unknowns.slots
    masses = {slot.owner: value for slot, value in values.items() if slot.kind == MASS}
    moments = {owner: abs(sum(values[Slot(owner, kind)] for kind in (0, 3, 5))) / 2 for owner in masses}
    offsets = [entry for body in robot.bodies[1:] for entry in body.home.position]
    mass = float(np.mean(list(masses.values()))) or 1.0
    reaches = [*map(abs, approximate(offsets, unknowns.values)), np.sqrt(max(moments.values()) / mass)]
    length = max(reaches) or 0.3

    def size(slot: Slot) -> float:
        own_mass = max(masses.get(slot.owner, 0), 0.3 * mass)
        moment = max(moments.get(slot.owner, 0), own_mass * (0.25 * length) ** 2)
        if slot.kind <= MASS:
            return (
                moment if slot.kind < MOMENT else own_mass if slot.kind == MASS else float(np.sqrt(own_mass * moment))
            )
        felt = [k for k, q in enumerate(robot.q) if slot.kind >= STIFFNESS or robot.travel(slot.owner).has(q)]
        torque = max(np.nanmax([0, *torques[felt]]), 0.03 * np.nanmax(torques)) or 1.0
        if slot.kind == ROTOR:
            rotor = robot.bodies[slot.owner].joint.rotor
            ratio = approximate([rotor.ratio], unknowns.values)[0] if rotor.coupled else 1.0
            return max(abs(values[slot]), max(moment, 0.1 * torque) / max(ratio**2, 1.0))
        return max(abs(values[slot]), torque * (3.0 if slot.kind >= STIFFNESS else 0.5))

    return {slot: size(slot) for slot in values}


class _Problem:
    """In steps z = Δx / `scale`, with every quantity over its typical size."""

    def __init__(self, unknowns: Unknowns, sizes: dict[Slot, float]) -> None:
        self.unknowns, self._sizes = unknowns, np.array(list(sizes.values()))
        roots = [np.sqrt([sizes[slot] for slot in condition.like]) for condition in unknowns.conditions]
        self._entry_sizes = np.concatenate([[], *(np.outer(own, own).ravel() for own in roots)])
        self.orders = [len(own) for own in roots]
        self.scale = np.where(unknowns.start, abs(unknowns.start), 0.1)
        slopes = np.linalg.norm(self.slopes(unknowns.start)[1], axis=0)
        self.scale = self.scale / np.where(slopes > 1e-9, slopes, 1.0)

    def at(self, x: Array) -> tuple[Array, ...]:
        pi, slots, entries = self.unknowns.at(x)
        return pi, slots / self._sizes, entries / self._entry_sizes

    def slopes(self, x: Array) -> list[Array]:
        """Central differences, which are exact for the squares and products that a model mostly has."""
        steps = np.diag(1e-5 * self.scale)
        pairs = [(self.at(x + step), self.at(x - step)) for step in steps]
        return [np.nan_to_num(np.transpose([(up[k] - down[k]) / 2e-5 for up, down in pairs])) for k in range(3)]

    def matrices(self, entries: Array) -> Iterator[Array]:
        """Each condition's matrix, with any further axes of `entries` after its own two."""
        for order, own in zip(self.orders, np.split(entries, np.cumsum(np.square(self.orders, dtype=int)))):
            yield own.reshape(order, order, *entries.shape[1:])

    def least(self, entries: Array) -> float:
        return min((np.linalg.eigvalsh(matrix)[0] for matrix in self.matrices(entries)), default=1.0)

    def nearest_feasible(self, entries: Array, slopes: Array) -> Array:
        """The shortest v for which entries + slopes @ v meet the conditions."""
        if self.least(entries) >= _MARGIN:
            return np.zeros(slopes.shape[1])
        clarabel, sparse = require("clarabel", "a fit"), require("scipy.sparse", "a fit", "identify")
        stretch = max(-self.least(entries), _MARGIN) / (np.median(np.linalg.norm(slopes, axis=1)) or 1.0)
        rows = []
        for matrix in self.matrices(np.column_stack([entries, slopes * stretch])):
            lower = np.tril_indices(len(matrix))
            diagonal = (lower[0] == lower[1])[:, None]
            rows.append(np.hstack([diagonal, matrix[lower] * np.where(diagonal, 1, np.sqrt(2))]))
        identity, constants, A = np.split(np.concatenate(rows), [1, 2], axis=1)
        cones = [clarabel.PSDTriangleConeT(n) if n > 1 else clarabel.NonnegativeConeT(1) for n in self.orders]
        settings, size = clarabel.DefaultSettings(), slopes.shape[1]
        settings.verbose = False
        for margin in (_MARGIN, 0.0):  # a model may leave no room, as a flat plate does
            arguments = sparse.csc_matrix(-A), (constants - margin * identity).ravel(), cones, settings
            result = clarabel.DefaultSolver(sparse.identity(size, format="csc"), np.zeros(size), *arguments).solve()
            if str(result.status) in ("Solved", "AlmostSolved"):
                return stretch * np.array(result.x)
        raise _impossible()


def _impossible() -> ModelError:
    hint = "Check the inertias that are given in numbers, or give the unknown parameters rough values."
    return ModelError("no values of the unknown parameters were found for which the bodies can exist", hint=hint)


def solve(unknowns: Unknowns, sizes: dict[Slot, float], data: Regression, covariance: Array) -> Solution:
    """`covariance` is that of the data's targets."""
    problem, x = _Problem(unknowns, sizes), unknowns.start
    noise = max(np.sqrt(np.trace(covariance) / len(covariance)), 0.1)
    directions, targets = data.directions / noise, data.targets / noise
    anchor, (pi, anchored, entries), slopes = x, problem.at(x), problem.slopes(x)
    slots = anchored
    looseness = _looseness(directions @ slopes[0], _prior(slopes[1]), targets - directions @ pi)
    for count in range(_MOST_STEPS):
        if count >= _PULLED_STEPS:  # the pull of the model can keep a curved problem from settling
            anchor, anchored = x, slots
        rows = np.concatenate([directions @ slopes[0], _prior(slopes[1]) / looseness])
        pulls = np.concatenate([anchored - slots, _TIE * (anchor - x) / problem.scale]) / looseness
        Q, R = np.linalg.qr(rows)
        inverse = np.linalg.inv(R)
        step = inverse @ (Q.T @ np.concatenate([targets - directions @ pi, pulls]))
        step += inverse @ problem.nearest_feasible(entries + slopes[2] @ step, slopes[2] @ inverse)
        while not all(np.isfinite(part).all() for part in problem.at(x + step * problem.scale)):
            step /= 2
        expected = [value + slope @ step for value, slope in zip((pi, slots, entries), slopes)]
        x = x + step * problem.scale
        (pi, slots, entries), slopes = problem.at(x), problem.slopes(x)
        if np.allclose(slots, expected[1], rtol=0, atol=_SETTLED) and problem.least(entries) > -_SETTLED / 10:
            break
    if problem.least(entries) < -_MARGIN:
        raise _impossible()
    outputs = np.concatenate([slopes[0], np.diag(problem.scale)])
    return Solution(x, *_errors(outputs, directions, slopes, looseness, covariance / noise**2))


def _prior(slot_slopes: Array) -> Array:
    return np.concatenate([slot_slopes, _TIE * np.eye(slot_slopes.shape[1])])


def _whitened(prior: Array) -> Array:
    """From steps that each cost the `prior` 1, to steps z."""
    return np.linalg.inv(np.linalg.qr(prior, mode="r"))


def _looseness(data: Array, prior: Array, misfit: Array) -> float:
    """How many typical sizes the model is off where the logs are sure of it, and at least 1."""
    left, strengths, _ = np.linalg.svd(data @ _whitened(prior), full_matrices=False)
    seen = left.T @ misfit
    sure = (strengths > 1e-9 * strengths.max()) & ((strengths > 3) | (abs(seen) > 10))
    return max(1.0, float(np.sqrt(np.mean((seen[sure] / strengths[sure]) ** 2)))) if sure.any() else 1.0


def _errors(
    outputs: Array, directions: Array, slopes: list[Array], looseness: float, covariance: Array
) -> tuple[Array, Array, int]:
    """What the noise moves, plus what the logs leave to the model. The conditions are left out: they only narrow it.

    One variance rests on few blocks and may be low by chance, so none is taken below what all of them give together.
    """
    whitening = _whitened(_prior(slopes[1]) / looseness)
    data, outputs = directions @ slopes[0] @ whitening, outputs @ whitening
    root = _whitened(np.concatenate([data, np.eye(data.shape[1])]))
    gains = outputs @ root @ root.T
    by_noise = outputs @ root @ (data @ root).T
    own, pooled = (
        ((by_noise @ covariance) * by_noise).sum(axis=1),
        (by_noise**2).sum(axis=1) * covariance.diagonal().mean(),
    )
    errors = np.sqrt(np.maximum(own, pooled) + (gains**2).sum(axis=1))
    sizes = np.linalg.norm(outputs, axis=1)
    effective = outputs[: len(slopes[0])] / np.maximum(sizes[: len(slopes[0]), None], 1e-300)
    excited = int((np.linalg.svd(data, compute_uv=False) > 1).sum())
    return errors, sizes, max(0, int(np.linalg.matrix_rank(effective, tol=1e-7)) - excited)
