"""Poses at which the constraints lose rank, so that they no longer decide how a linkage goes on."""

from collections.abc import Mapping
from itertools import accumulate

import numpy as np
import sympy as sp

from symdyn.model.robot import Robot
from symdyn.reference.se3 import Array
from symdyn.simulation.assembly import Closure
from symdyn.simulation.balance import Rows

_NUDGE, _TRIES = 0.05, 5
_NEGLIGIBLE = 1e-6  # a singular value, beside the largest entry


class RegularRows:
    """A as it is away from dead points, taken from the closed poses near a start. `ranks` are its ranks."""

    def __init__(self, robot: Robot, values: Mapping[sp.Symbol, float], q: Array) -> None:
        self._robot, rng, rows = robot, np.random.default_rng(0), Rows.of(robot)
        closures = [Closure(robot, values, t) for t in ((0.0, _NUDGE) if robot.t else (0.0,))]
        candidates = [start := closures[0].at(q).A]
        tries = 1 if np.linalg.matrix_rank(start, _NEGLIGIBLE * abs(start).max()) == len(start) else _TRIES
        for closure in closures * tries:
            if (attempt := closure.descend(q + _NUDGE * rng.normal(size=len(q)))).exact:
                candidates.append(attempt.A)
        floor = _NEGLIGIBLE * max(abs(A).max() for A in candidates)
        found = [[int((_spectrum(A[:end]) > floor).sum()) for end in self._ends] for A in candidates]
        self._ranks = max(found, key=sum)
        self._least = np.max([self._least_values(A) for A in candidates], axis=0)
        self.ranks = Rows(*(dict(zip(self._ends, self._ranks)).get(end, 0) for end in rows))

    def dead(self, A: Array, below: float) -> str | None:
        """The name of the first constraint whose rows, with those before them, have shrunk to the fraction `below`."""
        shrunk = self._least_values(A) < below * self._least
        return self._robot.constraints[int(np.argmax(shrunk))].name if shrunk.any() else None

    @property
    def _ends(self) -> list[int]:
        return list(accumulate(len(each.kept) for each in self._robot.constraints))

    def _least_values(self, A: Array) -> Array:
        return np.array([_spectrum(A[:end])[rank - 1] if rank else 1.0 for end, rank in zip(self._ends, self._ranks)])


def _spectrum(A: Array) -> Array:
    return np.linalg.svd(A, compute_uv=False)
