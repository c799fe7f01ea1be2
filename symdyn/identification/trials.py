"""Other readings of the logs: with a sign, a scale or a zero changed, two columns swapped, or the torques delayed.

Each gets a quick fit to a few hundred short windows. If one fits clearly better than the logs as they were read, the
fault that it undoes is the likely one.
"""

from collections.abc import Iterator
from itertools import chain, combinations, product
from typing import NamedTuple

import numpy as np

from symdyn.identification.experiment import LAGS, Probes
from symdyn.identification.regression import Sums
from symdyn.installation import require
from symdyn.model.robot import slides
from symdyn.reference.tree import Array

_EQUAL = 0.05  # of the best gain. A gain is a fall in the sum of the errors' logarithms
_USUAL_DELAY, _SHORT_DELAY, _LONG_DELAY = (
    0.025,
    0.7,
    0.15,
)  # in s, as drives have; the least gain a joint below and above
_FLOOR = 0.02  # of a torque's spread: an error that is as good as none
_RESCALED = "a wrong scale: its torque is"
_CHANCE = 1.5  # times the errors before and after: a gain that may be chance
_WINDOWS = 400
_SCALES = np.array([1.25, 1.5, 2, 3, 5, 10, 30, 100, 1000])
_TURNS = np.array([2, 2 * np.pi, 180 / np.pi])


def rms(x: Array, axis: int | tuple[int, ...] | None = None) -> Array:
    return np.sqrt((x**2).mean(axis=axis))


class _Terms:
    """For each coordinate and usable window: the mean `Y`, and what turns the logged efforts into τ."""

    def __init__(self, rows: Array, usable: Array, count: int) -> None:
        rows = np.nan_to_num(rows.mean(axis=1) * usable[..., None]).swapaxes(0, 1)
        self.Y, self._B = np.ascontiguousarray(rows[..., :count]), rows[..., count:]
        self.products, self.counts = self.Y.swapaxes(1, 2) @ self.Y, np.maximum(usable.sum(axis=0), 1)

    def torques(self, efforts: Array) -> Array:
        return (self._B * efforts).sum(axis=2)


class _Reading(NamedTuple):
    """Another reading of the probes, and the `fault` in the `joints` that it undoes, if it gains more than `least`."""

    joints: list[int]
    fault: str
    efforts: Array
    terms: _Terms
    least: float = 0.0


class Trials:
    """`motion` is q, q̇ and q̈ at each window's two points, and `rows` are the equations there.

    Times π, `inertia` is the mean diagonal of M, and `weight` the torques at rest. `driven` has the coordinate that
    each logged effort acts on most.
    """

    def __init__(self, sums: Sums) -> None:
        first, chosen = sums.experiments[0], np.flatnonzero(sums.probes.usable.any(axis=1))
        chosen = chosen if len(chosen) else np.arange(len(sums.probes.t))
        self.probes = probes = Probes(*(x[chosen[:: 1 + len(chosen) // _WINDOWS]] for x in sums.probes))
        self._model, self._are_inputs, self.robot = first.model, first.effort == "u", first.log.robot
        self.motion, function, n = probes.motion.transpose(2, 0, 1, 3), first.model.dynamics.function, self.robot.n
        (q, qd, _), time = self.motion[:, :, 0], {"t": probes.t[:, 0]} if self.robot.t else {}
        self.rows = self._equations(self.motion)
        self.terms = _Terms(self.rows, probes.usable, first.model.shape[1] - 1)
        self.weight = function("regressor")(q, 0 * q, 0 * q, **time)
        B = abs(function("input_matrix")(q, **time)).mean(axis=0) if self._are_inputs else np.eye(n)
        self.driven: list[int] = B.argmax(axis=0).tolist()

        def diagonal(qd: Array, qdd: Array) -> Array:
            Y = function("regressor")(q[::20, None], qd, qdd, **{name: x[::20, None] for name, x in time.items()})
            return np.einsum("ikkc->kc", Y) / len(Y)

        speeds, rest = np.diag(rms(qd, 0)), np.zeros((n, n))
        self.inertia = diagonal(rest, np.eye(n)) - diagonal(rest, rest)
        self._positive = np.concatenate([self.inertia, diagonal(speeds, rest) - diagonal(-speeds, rest)])

    def _equations(self, motion: Array) -> Array:
        t, count = self.probes.t.ravel(), self.probes.raw.shape[-1]
        identity = np.broadcast_to(np.eye(count), (len(t), count, count))
        with np.errstate(all="ignore"):
            rows = self._model.equations(t, list(motion.reshape(3, len(t), -1)), identity, self._are_inputs)
        return rows.reshape(-1, 2, *rows.shape[1:])

    def _errors(self, terms: _Terms, efforts: Array, inertial: Array) -> Array:
        """Each joint's error over its torque's spread, in a fit with no negative inertia or friction.

        A passive joint's error is relative to its `inertial` torque.
        """
        tau = terms.torques(efforts)
        squares = (1 + 1e-6) * (tau**2).sum(axis=1) - tau.sum(axis=1) ** 2 / terms.counts
        squares = np.where(squares > 0, squares, np.where(inertial > 0, terms.counts * inertial**2, np.inf))
        moments, errors = (tau[:, None] @ terms.Y)[:, 0], np.ones(len(tau))
        for _ in range(2):
            weights = 1 / (errors * squares)
            pi = _least_squares(np.tensordot(weights, terms.products, 1), weights @ moments, self._positive)
            errors = ((tau - terms.Y @ pi) ** 2).sum(axis=1) / squares + _FLOOR**2
        return np.sqrt(errors)

    def best_repair(self, suspects: list[int], inertial: Array, better: float, poor: Array) -> dict[int, str]:
        """The fault that a reading of the `suspects` undoes, if it gains so much `better`. Of equals, the first counts.

        A joint that is ill explained either way gains from many a reading by chance, so it needs more, unless it is
        `poor` and only the cause is wanted. Only the ratio of two torques can be seen, so a scale may name both.
        """
        efforts = self.probes.efforts[:, 0]
        before = self._errors(self.terms, efforts, inertial)
        if np.log(before / _FLOOR).sum() < better:
            return {}
        readings = [self._other_efforts(suspects, efforts)]
        if not self.robot.constraints:  # in a closed chain the loop has checked the positions
            readings.append(self._other_motions(suspects, efforts))
        found = []
        for joints, fault, changed, terms, least in chain(*readings):
            errors = self._errors(terms, changed, inertial)
            chance = 0 if poor[joints].any() else _CHANCE * (before + errors)[joints].mean()
            if (gain := np.log(before / errors).sum()) > better + chance:
                found.append((gain, joints, fault, least))
        equals = [own for own in found if own[0] >= (1 - _EQUAL) * max(found)[0]]
        if not equals or equals[0][0] < equals[0][3]:
            return {}
        alike = [own for own in equals if own[2].startswith(_RESCALED)] if equals[0][2].startswith(_RESCALED) else []
        return {k: fault for _, joints, fault, _ in [*alike[::-1], equals[0]] for k in joints}

    def _other_efforts(self, suspects: list[int], efforts: Array) -> Iterator[_Reading]:
        driven, names = np.array(self.driven), self.robot.joints
        columns = [column for column, k in enumerate(self.driven) if k in suspects]
        alone, together = [np.arange(len(driven)) == column for column in columns], driven >= 0

        def reading(group: Array, fault: str, changed: Array) -> _Reading:
            return _Reading(driven[group].tolist(), fault, np.where(group, changed, efforts), self.terms)

        for group in (*alone, together):
            yield reading(group, "a wrong sign: it fits with its torque negated", -efforts)
        for a, b in combinations(columns, 2):
            fault = f"swapped columns: the torques of {names[driven[a]]!r} and {names[driven[b]]!r}"
            yield _Reading(driven[[a, b]].tolist(), fault, _swapped(efforts, a, b), self.terms)
        for group in alone:
            for scale in (*_SCALES, *1 / _SCALES, -2, -0.5, -10, -0.1):
                fault = (
                    f"{_RESCALED} about {scale:.4g} times what fits the others{', so its sign too' * int(scale < 0)}"
                )
                yield reading(group, fault, efforts / scale)
        for group, (place, lag) in product((together, *alone), enumerate(LAGS, 1)):
            if group is together or abs(lag) > _USUAL_DELAY:
                fault = f"a delay: its torque is logged about {1000 * abs(lag):.0f} ms {'late' if lag > 0 else 'early'}"
                least = group.sum() * (_SHORT_DELAY if abs(lag) < _USUAL_DELAY else _LONG_DELAY)
                yield reading(group, fault, self.probes.efforts[:, place])._replace(least=least)

    def _other_motions(self, suspects: list[int], efforts: Array) -> Iterator[_Reading]:
        """Unless the efforts are inputs, a joint's torque may be turned or swapped along with its position."""
        usable, names, places = self.probes.usable, self.robot.joints, np.arange(self.robot.n)
        turning, orders = np.logical_not(slides(self.robot)), np.arange(3).reshape(3, 1, 1, 1)

        def reading(joints: list[int], fault: str, motion: Array, usable: Array = usable) -> _Reading:
            return _Reading(joints, fault, efforts, _Terms(self._equations(motion), usable, self.inertia.shape[1]))

        for k in suspects:
            flip = np.where(places == k, -1, 1)
            yield (own := reading([k], "a wrong sign: it fits with its position negated", flip * self.motion))
            if not self._are_inputs:
                yield own._replace(fault="a wrong sign: it turns the other way in the model", efforts=flip * efforts)
        for a, b in combinations(suspects, 2):
            pair, swapped = f"{names[a]!r} and {names[b]!r}", (_swapped(x, a, b) for x in (self.motion, usable))
            yield (own := reading([a, b], f"swapped columns: the positions of {pair}", *swapped))
            if not self._are_inputs:
                yield own._replace(fault=f"swapped columns: those of {pair}", efforts=_swapped(efforts, a, b))
        for group in [*(places == k for k in suspects), turning]:
            joints = places[group].tolist()
            for scale in (*_TURNS, *1 / _TURNS):
                fault = f"a wrong scale: its position is about {scale:.3g} times what fits"
                yield reading(joints, fault, self.motion / np.where(group, scale, 1))
            for degrees in (90, -90, 180) if len(joints) == 1 and turning[group].all() else ():
                fault = f"a wrong zero: its angle is about {degrees} degrees off"
                yield reading(joints, fault, self.motion - (orders == 0) * np.radians(degrees) * group)
        for scale in (2, 0.5, 10, 0.1, 1000):
            fault = f"a wrong scale of time: it is about {scale:g} times what fits"
            yield reading(places.tolist(), fault, self.motion * scale**orders)


def _least_squares(H: Array, g: Array, positive: Array) -> Array:
    """The x with `positive` @ x ≥ 0 for which xᵀ H x / 2 − gᵀ x is least, by way of its multipliers."""
    scipy, norms = require("scipy", "a fit"), np.sqrt(H.diagonal()) + 1e-9 * np.sqrt(H.max()) + 1e-100
    L = np.linalg.cholesky(H / np.outer(norms, norms) + 1e-8 * np.eye(len(H)))
    whitened = scipy.linalg.solve_triangular(L, np.column_stack([g, positive.T]) / norms[:, None], lower=True)
    y, bounds = whitened[:, 0], whitened[:, 1:] / (np.linalg.norm(whitened[:, 1:], axis=0) + 1e-100)
    if (y @ bounds < 0).any():
        y = y + bounds @ scipy.optimize.nnls(bounds, -y, maxiter=30 * len(positive))[0]
    return scipy.linalg.solve_triangular(L.T, y) / norms


def _swapped(x: Array, a: int, b: int) -> Array:
    x = x.copy()
    x[..., [a, b]] = x[..., [b, a]]
    return x
