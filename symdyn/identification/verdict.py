"""Whether a fit can be trusted, joint by joint, and if not, the likely cause.

A fit is free to absorb much of a fault in its logs, so a small error proves little. Other readings of the logs are
tried too. What every reading fits, such as all torques scaled alike, can be seen only against the model's own values.
"""

from typing import NamedTuple

import numpy as np

from symdyn.identification.regression import Factors, Sums
from symdyn.identification.trials import Trials, rms
from symdyn.model.robot import slides
from symdyn.reference.tree import Array

_EXPLAINED = 0.5  # the least share of a torque's variance
_SLIGHT = 0.01  # of the largest torque of its kind: no smaller error counts
_MOVES, _SMALL_TURN, _SMALL_SLIDE = 15, 0.05, 0.002  # times its noise, and in rad and m, for a range to be a motion
_LEAST_SAMPLES = 20
_MAJOR, _ALIKE = 0.3, 0.9  # a share of the largest joint's torque; a correlation
_WEIGHT, _INERTIA, _GUESS = 2.5, 30, 400  # factors by which a model may be off: in numbers; with rotors; in symbols
_WRIST = 1.5  # a light joint of an arm never needs this many times the torque of every other
_BETTER = 0.3  # the gain of another reading that shows a fault. A model in symbols may lack terms, and needs twice that
_SUSPECTS = 8  # the worst joints, whose columns are read in other ways


class Verdict(NamedTuple):
    """The share of a joint's torque that is `explained` on samples that were not fitted, and how many were `used`.

    `fault` is the likely cause if the joint cannot be trusted, and else None.
    """

    explained: float
    used: int
    fault: str | None


class Evidence(NamedTuple):
    """The base parameters `before` and `after` the fit, and the `tests`: equations, with a π not fitted to them.

    `determined` is the share of the base parameters that the logs determine.
    """

    sums: Sums
    before: Array | None
    after: Array
    tests: list[tuple[Factors, Array]]
    in_numbers: bool
    determined: float


def ranges(sums: Sums) -> Array:
    """Each coordinate's, or 0 if that is noise. Poses that differ between logs count: they weigh the links."""
    spans = np.ptp([bound for own in sums.experiments for bound in (own.low, own.high)], axis=0)
    return spans * (spans > _MOVES * np.max([own.noise for own in sums.experiments], axis=0) + 1e-9)


def judge(evidence: Evidence) -> list[Verdict]:
    """One for each coordinate. A torque is compared with its own spread, or with its inertial part if that is more."""
    sums, after, trials = evidence.sums, evidence.after, Trials(evidence.sums)
    inertial = abs(trials.inertia @ after) * rms(trials.motion[2], (0, 1))
    sliding, torques = np.array(slides(trials.robot)), np.nan_to_num(sums.errors(0 * after))
    slight = _SLIGHT * np.array([torques[sliding == own].max() for own in sliding]) + 2 * sums.jitter.errors(after)
    shares, poor = [], np.zeros(len(torques), bool)
    for factors, pi in [(sums.usable, after), *evidence.tests]:
        errors, size = factors.errors(pi), np.fmax(factors.spread, inertial)
        shares.append(1 - (errors / np.maximum(size, 1e-9 * torques.max() + 1e-100)) ** 2)
        poor |= (shares[-1] < _EXPLAINED) & (errors > slight)
    explained = np.fmin.reduce(shares[1:])

    faults = _still(evidence, sliding) | _dropouts(evidence, trials, poor, slight)
    suspects, better = sorted(np.argsort(shares[0])[:_SUSPECTS].tolist()), _BETTER * (1 if evidence.in_numbers else 2)
    faults = faults or trials.best_repair(suspects, inertial, better, poor)
    faults = faults or _against_the_model(evidence, trials, poor, sliding)
    other = "a fault of another joint" if faults else "columns of another run, or a force that the model lacks"
    for k in np.flatnonzero(poor).tolist():
        faults.setdefault(k, f"its torque is unexplained, perhaps because of {other}")
    return [Verdict(float(np.maximum(x, 0)), int(sums.samples[k]), faults.get(k)) for k, x in enumerate(explained)]


def _still(evidence: Evidence, sliding: Array) -> dict[int, str]:
    """Joints that hardly move. They do no harm in a model in symbols, if the others determine all of those.

    If most parameters are left open, a small range counts too.
    """
    faults = {}
    for k, span in enumerate(ranges(evidence.sums) if evidence.in_numbers or evidence.determined < 1 else ()):
        if span <= (_SMALL_SLIDE if sliding[k] else _SMALL_TURN) * (1 if evidence.determined > 0.5 else 6):
            faults[k] = f"too little motion: its range is {span:.2g} {'m' if sliding[k] else 'rad'}"
        elif evidence.sums.samples[k] < _LEAST_SAMPLES:
            faults[k] = "too little motion: its samples are at rest under dry friction, or too near a gap"
    return faults


def _inertia_ratios(evidence: Evidence, trials: Trials) -> Array:
    """Of each joint's fitted inertia to the model's, or 1 where that is not known."""
    new = trials.inertia @ evidence.after
    old = new if evidence.before is None else trials.inertia @ evidence.before
    return np.divide(new, old, out=np.ones(len(new)), where=old > 0)


def _dropouts(evidence: Evidence, trials: Trials, poor: Array, slight: Array) -> dict[int, str]:
    """Efforts that are exactly zero where the motion needs some. A passive joint's are rightly zero."""
    faults, predicted = {}, trials.rows[..., : len(evidence.after)] @ evidence.after
    vanished = _inertia_ratios(evidence, trials) < 1 / (2 * _WEIGHT if evidence.in_numbers else _GUESS)
    for column, k in enumerate(trials.driven):
        moving = trials.probes.usable[:, k]
        zero, needed = trials.probes.raw[moving, :, column] == 0, predicted[moving, :, k]
        if zero.sum() > 0.1 * zero.size:
            missing = not zero.all() and rms(needed[zero]) > max(rms(needed[~zero]), slight[k]) / 2
            if missing or (zero.mean() > 0.5 and (poor[k] or vanished[k])):
                faults[k] = f"its torque is zero in {100 * zero.mean():.0f} % of its motion, so it may not be logged"
    return faults


def _against_the_model(evidence: Evidence, trials: Trials, poor: Array, sliding: Array) -> dict[int, str]:
    """Torques that are the model's times a factor. A payload or a rotor can outweigh all but the major joints'."""
    if (before := evidence.before) is None:
        return {}
    faults, limit, ratios = {}, _WEIGHT if evidence.in_numbers else _GUESS, _inertia_ratios(evidence, trials)
    old, new = ((trials.weight - trials.weight.mean(axis=0)) @ pi for pi in (before, evidence.after))
    expected, logged = trials.terms.Y @ before, trials.terms.torques(trials.probes.efforts[:, 0])
    sizes, inertias = rms(expected, 1), trials.inertia @ before * rms(trials.motion[2], (0, 1))
    for k in range(len(sizes)):
        factor, others = 1.0, np.maximum(rms(logged, 1), sizes)[(sliding == sliding[k]) & (np.arange(len(sizes)) != k)]
        if rms(old[:, k]) > _MAJOR * sizes.max() / 2 and abs(_cosine(old[:, k], new[:, k])) > _ALIKE:
            factor = old[:, k] @ new[:, k] / (old[:, k] @ old[:, k])
        elif inertias[k] > _MAJOR * sizes.max() and not 1 / max(limit, 4) < ratios[k] < max(limit, _INERTIA):
            factor = ratios[k]
        if evidence.in_numbers and 0 < 10 * rms(logged[k]) < sizes[k] > _SLIGHT / 2 * sizes.max():
            factor = rms(logged[k]) / sizes[k]  # no friction or rotor makes a torque that much less
        is_wrist = evidence.in_numbers and len(others) > 2 and sizes[k] < _MAJOR * sizes.max() / 3
        most = others.max(initial=0) * (_WRIST if is_wrist else max(limit, 10))
        if (factor < 0 and evidence.in_numbers) or (poor[k] and _cosine(expected[k], logged[k]) < -0.5):
            faults[k] = "a wrong sign: its torque is opposite to the model's"
        elif not 1 / limit < abs(factor) < limit:
            faults[k] = f"a wrong scale: its torque is about {float(f'{factor:.2g}'):g} times the model's"
        elif sizes[k] < sizes.max() and 0 < most < rms(logged[k]):
            faults[k] = "a wrong scale: its torque is much the largest, though the model gives it a small load"
    return faults


def _cosine(a: Array, b: Array) -> float:
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or 1))
