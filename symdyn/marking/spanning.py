"""Whether some constants a give Y a = τ, judged in numbers at random states."""

import math
import random

import sympy as sp

from symdyn.errors import ModelError
from symdyn.model.robot import Robot
from symdyn.model.values import sample_values
from symdyn.text.scalars import approximate

_ROUNDING = 1e-9


def spans(robot: Robot, Y: sp.MatrixBase, tau: sp.MatrixBase) -> bool:
    """The parameters are moved off their defaults, at which a length of 1 would hide a missing factor."""
    rng = random.Random(0)
    values = {name: value * rng.uniform(0.9, 1.1) for name, value in sample_values(robot, rng).items()}
    variables = (*robot.q, *robot.qd, *robot.qdd, *robot.u, *filter(None, [robot.t]))
    table, rows = sp.Matrix(Y).row_join(tau), []
    for _ in range(2 * Y.cols + 8):
        state = values | {symbol.name: rng.uniform(-1.5, 1.5) for symbol in variables}
        try:
            rows += [[approximate(entry, state) for entry in row] for row in table.tolist()]
        except ModelError:  # outside the domain of a root
            continue
    if len(rows) <= Y.cols + 1:
        raise ModelError("Y has no real value at most states, and so cannot be marked without its coefficients a")
    *columns, torques = zip(*rows)
    basis: list[list[float]] = []
    for column in columns:
        if rest := _remainder(list(column), basis):
            basis.append(rest)
    return not _remainder(list(torques), basis)


def _remainder(vector: list[float], basis: list[list[float]]) -> list[float]:
    """The unit vector along what an orthonormal basis leaves of a vector, or nothing if that is only rounding."""
    size = math.hypot(*vector)
    for unit in basis * 2:
        share = math.fsum(a * b for a, b in zip(unit, vector))
        vector = [a - share * b for a, b in zip(vector, unit)]
    left = math.hypot(*vector)
    return [entry / left for entry in vector] if left > _ROUNDING * size else []
