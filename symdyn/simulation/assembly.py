"""Finding a state that meets the constraints."""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symdyn.errors import ModelError
from symdyn.model.robot import Robot, require_robot
from symdyn.model.values import resolve
from symdyn.reference.arguments import one_state, real_array
from symdyn.reference.se3 import Array
from symdyn.simulation.balance import Rows
from symdyn.simulation.plant_kernels import constraint_kernel
from symdyn.simulation.python_kernel import PythonKernel
from symdyn.text.messages import listed, one_of

_EXACT, _CLOSED = 1e-15, 1e-10  # of the terms of h
_RANK = 1e-7  # of the largest singular value
_NEAR = 0.5  # a pose that is further from the guess than this may not be the nearest
_RESTARTS, _MOST_RESTARTS = 6, 24
_ITERATIONS = 80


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


@lru_cache(maxsize=8)
def _kernel(robot: Robot) -> PythonKernel:
    return PythonKernel(constraint_kernel(robot), robot.parameters)


class Attempt(NamedTuple):
    """A pose at which the constraints were tried, with its h, A and b."""

    q: Array
    h: Array
    A: Array
    b: Array

    def within(self, tolerance: float) -> bool:
        sizes = abs(self.A[: len(self.h)])
        return bool((abs(self.h) <= tolerance * (sizes.max(initial=0) + sizes @ abs(self.q))).all())

    @property
    def exact(self) -> bool:
        return self.within(10 * _EXACT)

    @property
    def closed(self) -> bool:
        return self.within(_CLOSED)

    @property
    def error(self) -> float:
        return float(np.nan_to_num(self.h @ self.h + 0 * self.A.sum(), nan=np.inf))


class Closure:
    """A robot's constraints at one time."""

    def __init__(self, robot: Robot, values: Mapping[sp.Symbol, float], t: float) -> None:
        self.robot, self.t, self.rows = robot, t, Rows.of(robot)
        self._evaluate = _kernel(robot).on_floats(values)

    def at(self, q: Array) -> Attempt:
        entries, (holonomic, count) = np.array(self._evaluate(self.t, [*q.tolist(), *[0.0] * len(q)])), self.rows
        return Attempt(q, entries[:holonomic], entries[holonomic:-count].reshape(count, -1), entries[-count:])

    def name_of_row(self, row: int) -> str:
        return [each.name for each in self.robot.constraints for _ in each.kept][row]

    def nearest(self, q: Array, qd: Array, free: np.ndarray) -> tuple[Array, Array]:
        attempt = self.at(q)
        if not attempt.exact:
            attempt = self._nearest_pose(q, free)
        qd = qd.copy()
        for _ in range(2):  # the second time removes the rounding of the first
            qd[free] -= np.linalg.lstsq(attempt.A[:, free], attempt.A @ qd + attempt.b, rcond=_RANK)[0]
        misfit = abs(attempt.A @ qd + attempt.b)
        if not misfit.max() <= 1e-9 * abs(attempt.A).max() * (1 + abs(qd).max()):
            name = self.name_of_row(int(np.argmax(misfit)))
            hint = "It is at a dead point, or the rates that are held or prescribed contradict it."
            raise ModelError(f"no rates agree with {name}{self._holding(free)}", hint=hint)
        return attempt.q, qd + 0.0

    def descend(self, q: Array, free: np.ndarray | slice = slice(None)) -> Attempt:
        """A pose near q at which h is least, by Levenberg and Marquardt."""
        attempt, damping = self.at(q), 1.0
        for _ in range(_ITERATIONS):
            if attempt.error == np.inf or attempt.within(_EXACT) or damping > 1e12 or not attempt.A[:, free].size:
                break
            u, s, vt = np.linalg.svd(attempt.A[: len(attempt.h), free], full_matrices=False)
            q = attempt.q.copy()
            q[free] -= (attempt.h @ u * s / (s * s + damping * attempt.error + (1e-10 * s[0]) ** 2 + 1e-300)) @ vt
            if (trial := self.at(q)).error < attempt.error:
                attempt, damping = trial, damping / 4
            elif attempt.closed:
                break
            else:
                damping *= 16
        return attempt

    def _nearest_pose(self, guess: Array, free: np.ndarray) -> Attempt:
        """Other starts are tried if the guess leads nowhere, or far away."""
        found, best = list[Attempt](), self.at(guess)

        def distance(attempt: Attempt) -> float:
            return float(np.linalg.norm(attempt.q - guess))

        for count, start in enumerate(_starts(guess, free)):
            if (attempt := self.descend(start, free)).closed:
                found.append(self._slide(attempt, guess, free))
            best = min(best, attempt, key=lambda each: each.error)
            if found and (count >= _RESTARTS or distance(found[0]) < _NEAR):
                return min(found, key=lambda each: round(distance(each), 6))
        row = int(np.argmax(np.nan_to_num(abs(best.h), nan=np.inf)))
        cause = f"{self.name_of_row(row)} cannot close{self._holding(free)}: at best it misses by {best.error**0.5:.3g}"
        raise ModelError(cause, hint="Check its lengths." if free.all() else "Check its lengths, and the values held.")

    def _slide(self, attempt: Attempt, guess: Array, free: np.ndarray) -> Attempt:
        """Along the constraints, towards the guess."""
        share = 1.0
        for _ in range(_ITERATIONS):
            A, gap, step = attempt.A[: len(attempt.h), free], (guess - attempt.q)[free], np.zeros(len(guess))
            step[free] = gap - np.linalg.lstsq(A, A @ gap, rcond=_RANK)[0]
            if np.linalg.norm(share * step) <= 1e-9 * np.linalg.norm(gap):
                break
            trial = self.descend(attempt.q + share * step, free)
            if trial.closed and np.linalg.norm(guess - trial.q) < np.linalg.norm(gap):
                attempt, share = trial, min(1.0, 1.5 * share)
            else:
                share /= 4
        return attempt

    def _holding(self, free: np.ndarray) -> str:
        return "" if free.all() else f" with {listed(np.array(self.robot.joints)[~free].tolist())} held"


def _starts(guess: Array, free: np.ndarray) -> Iterator[Array]:
    yield guess
    rng = np.random.default_rng(0)
    for _ in range(_MOST_RESTARTS):
        yield guess + free * rng.normal(size=len(guess))
