"""Finding a state that meets the constraints, and recognising dead points, where the constraints lose rank."""

import math
from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symdyn.errors import ModelError
from symdyn.model.robot import Robot, require_robot
from symdyn.model.values import resolve
from symdyn.reference.arguments import one_state, real_array
from symdyn.reference.tree import Array
from symdyn.simulation.kernels import KernelKey
from symdyn.simulation.plant import on_floats
from symdyn.text.messages import listed, one_of

_EXACT, _CLOSED = 1e-15, 1e-10  # of the terms of h
_RANK = 1e-7  # of the largest singular value
_NEAR = 0.5  # a pose that is further from the guess than this may not be the nearest
_RESTARTS, _MOST_RESTARTS = 6, 24
_ITERATIONS = 80
_NUDGE, _TRIES = 0.05, 5  # the distance and number of the nearby poses that show the regular rank
_NEGLIGIBLE = 1e-6  # a singular value, relative to the largest entry


def assemble(
    robot: Robot,
    q: ArrayLike,
    qd: ArrayLike | None = None,
    hold: Iterable[Any] | str = (),
    *,
    t: float = 0.0,
    params: Mapping[Any, float] | None = None,
) -> tuple[Array, Array]:
    """The state nearest to a guess that meets a robot's loops and constraints.

    Args:
        robot: Any robot. Without constraints, every state meets them.
        q: The guess for the pose. It also chooses among the ways in which a linkage can be put together.
        qd: The guess for the rates. The default is rest.
        hold: The names of coordinates whose values and rates must stay as they are given.
        t: The time, for a model that has `time`.
        params: Parameters' values, in place of the model's.

    Returns:
        q and qd, each changed by the least sum of squares. If there are none, ModelError names the constraint.

    >>> import symdyn
    >>> slides = [{"joint": "P", "axis": "x", "variable": "x"}, {"joint": "P", "axis": "y", "variable": "y", "mass": 1}]
    >>> bead = symdyn.build(slides, constraints=["x^2 + y^2 - 25"])
    >>> q, qd = symdyn.assemble(bead, [3, 3.5], [4, 0], hold=["x"])
    >>> q.round(12), qd.round(12)
    (array([3., 4.]), array([ 4., -3.]))
    """
    require_robot(robot)
    q, qd = one_state("q", q, robot.n), one_state("qd", 0 if qd is None else qd, robot.n)
    time, free = real_array("t", t), free_coordinates(robot, hold)
    if time.shape or not np.isfinite(time):
        raise ModelError(f"t must be one finite number, not {t}")
    return Closure(robot, resolve(robot, params), float(time)).nearest(q, qd, free) if robot.constraints else (q, qd)


def free_coordinates(robot: Robot, hold: Iterable[Any] | str) -> np.ndarray:
    """Which entries of q are not named in `hold`."""
    places = {name: k for k, each in enumerate(robot.coordinates) for name in (each.variable.name, each.name)}
    names = hold.replace(",", " ").split() if isinstance(hold, str) else hold if isinstance(hold, Iterable) else [hold]
    free = np.ones(robot.n, bool)
    free[[places[one_of("coordinate", str(name), places)] for name in names]] = False
    return free


class Attempt(NamedTuple):
    """A pose at which the constraints were tried, with its h, A and b."""

    q: Array
    h: Array
    A: Array
    b: Array

    def closed(self, tolerance: float = _CLOSED) -> bool:
        sizes = abs(self.A[: len(self.h)])
        return bool((abs(self.h) <= tolerance * (sizes.max(initial=0) + sizes @ abs(self.q))).all())

    @property
    def error(self) -> float:
        error = float(self.h @ self.h + 0 * self.A.sum())
        return math.inf if math.isnan(error) else error


class Closure:
    """A robot's constraints at one time."""

    def __init__(self, robot: Robot, values: Mapping[sp.Symbol, float], t: float) -> None:
        self.robot, self.values, self.t = robot, values, t
        self._names = [each.name for each in robot.constraints for _ in each.kept]
        self._evaluate = on_floats(KernelKey(robot), "constraints", values, KernelKey(robot).arguments)

    def at(self, q: Array) -> Attempt:
        entries, count = np.array(self._evaluate(self.t, [*q.tolist(), *[0.0] * len(q)])), len(self._names)
        holonomic = len(entries) - count * (len(q) + 1)
        return Attempt(q, entries[:holonomic], entries[holonomic:-count].reshape(count, -1), entries[-count:])

    def worst(self, errors: Array) -> str:
        """The name of the constraint with the largest of these errors."""
        return self._names[abs(errors).argmax()]

    def nearest(self, q: Array, qd: Array, free: np.ndarray) -> tuple[Array, Array]:
        if not (attempt := self.at(q)).closed(10 * _EXACT):
            attempt = self._nearest_pose(q, free)
        qd = qd.copy()
        for _ in range(2):  # the second time removes the rounding of the first
            qd[free] -= np.linalg.lstsq(attempt.A[:, free], attempt.A @ qd + attempt.b, rcond=_RANK)[0]
        misfit = abs(attempt.A @ qd + attempt.b)
        if not misfit.max() <= 1e-9 * abs(attempt.A).max() * (1 + abs(qd).max()):
            hint = "It is at a dead point, or the rates that are held or prescribed contradict it."
            raise ModelError(f"no rates agree with {self.worst(misfit)}{self._holding(free)}", hint=hint)
        return attempt.q, qd + 0.0

    def descend(self, q: Array, free: np.ndarray | slice = slice(None)) -> Attempt:
        """A pose near q at which h is least, by the Levenberg-Marquardt method."""
        attempt, damping = self.at(q), 1.0
        for _ in range(_ITERATIONS):
            if attempt.error == np.inf or attempt.closed(_EXACT) or damping > 1e12 or not attempt.A[:, free].size:
                break
            u, s, vt = np.linalg.svd(attempt.A[: len(attempt.h), free], full_matrices=False)
            q = attempt.q.copy()
            q[free] -= (attempt.h @ u * s / (s * s + damping * attempt.error + (1e-10 * s[0]) ** 2 + 1e-300)) @ vt
            if (trial := self.at(q)).error < attempt.error:
                attempt, damping = trial, damping / 4
            elif attempt.closed():
                break
            else:
                damping *= 16
        return attempt

    def _nearest_pose(self, guess: Array, free: np.ndarray) -> Attempt:
        """Other starts are tried if the search from the guess fails or ends far away."""
        found, best, rng = list[Attempt](), self.at(guess), np.random.default_rng(0)
        for count in range(_MOST_RESTARTS + 1):
            start = guess + free * rng.normal(size=len(guess)) if count else guess
            if (attempt := self.descend(start, free)).closed():
                found.append(self._slide(attempt, guess, free))
            best = min(best, attempt, key=lambda each: each.error)
            if found and (count >= _RESTARTS or math.dist(found[0].q, guess) < _NEAR):
                return min(found, key=lambda each: round(math.dist(each.q, guess), 6))
        cause = f"{self.worst(best.h)} cannot close{self._holding(free)}: at best it misses by {best.error**0.5:.3g}"
        hint = "Check its lengths." if free.all() else "Check its lengths, and the values held."
        if rounded := next((note for note in self.robot.notes if note.startswith("kept as typed")), None):
            hint = f"An angle was {rounded}. If it is meant to be round, give --snap 2e-3 (snap=2e-3 in Python). {hint}"
        raise ModelError(cause, hint=hint)

    def _slide(self, attempt: Attempt, guess: Array, free: np.ndarray) -> Attempt:
        """Move along the constraints towards the guess, by projected gradient steps."""
        share = 1.0
        for _ in range(_ITERATIONS):
            A, gap, step = attempt.A[: len(attempt.h), free], (guess - attempt.q)[free], np.zeros(len(guess))
            step[free] = gap - np.linalg.lstsq(A, A @ gap, rcond=_RANK)[0]
            if np.linalg.norm(share * step) <= 1e-9 * np.linalg.norm(gap):
                break
            trial = self.descend(attempt.q + share * step, free)
            if trial.closed() and math.dist(guess, trial.q) < np.linalg.norm(gap):
                attempt, share = trial, min(1.0, 1.5 * share)
            else:
                share /= 4
        return attempt

    def _holding(self, free: np.ndarray) -> str:
        return "" if free.all() else f" with {listed(np.array(self.robot.joints)[~free].tolist())} held"


class RegularRows:
    """The singular values of A away from dead points, estimated from closed poses near q."""

    def __init__(self, closure: Closure, q: Array) -> None:
        self._robot, rng = closure.robot, np.random.default_rng(0)
        self._ends = [*accumulate(len(each.kept) for each in self._robot.constraints)]
        closures = [closure, Closure(self._robot, closure.values, closure.t + _NUDGE)] if self._robot.t else [closure]
        candidates = [start := closure.at(q).A]
        tries = 1 if np.linalg.matrix_rank(start, _NEGLIGIBLE * abs(start).max()) == len(start) else _TRIES
        for each in closures * tries:
            if (attempt := each.descend(q + _NUDGE * rng.normal(size=len(q)))).closed(10 * _EXACT):
                candidates.append(attempt.A)
        floor = _NEGLIGIBLE * max(abs(A).max() for A in candidates)
        self._ranks = max(([np.linalg.matrix_rank(A[:end], floor) for end in self._ends] for A in candidates), key=sum)
        self._least = np.max([self._least_values(A) for A in candidates], axis=0)

    def dead(self, A: Array, below: float) -> str | None:
        """The name of the first constraint whose rows, with those before them, have shrunk to the fraction `below`."""
        shrunk = self._least_values(A) < below * self._least
        return self._robot.constraints[shrunk.argmax()].name if shrunk.any() else None

    def _least_values(self, A: Array) -> Array:
        spectra = (np.linalg.svd(A[:end], compute_uv=False) for end in self._ends)
        return np.array([values[rank - 1] if rank else 1.0 for values, rank in zip(spectra, self._ranks)])
