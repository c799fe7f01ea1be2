"""Which rows of the tip's Jacobian the joints can move independently, judged in floats at a general pose."""

import math
import random
from collections.abc import Sequence

from symdyn.model.robot import Robot
from symdyn.model.space import ORIGIN, UNIT_VECTORS
from symdyn.model.stick_figure import StickFigure
from symdyn.model.values import resolve, sample_values

_NUDGE = 1e-5


def independent_rows(robot: Robot, frame: str, among: Sequence[int]) -> list[int]:
    """Of the rows `among`, in that order of preference, those that add a direction, by Gram-Schmidt.

    >>> import symdyn
    >>> independent_rows(symdyn.load("planar_2r"), "base", range(6))
    [2, 3]
    """
    J = list(zip(*_columns(robot, frame)))
    floor = 1e-7 * max(abs(entry) for row in J for entry in row)
    basis: dict[int, list[float]] = {}
    for index in among:
        row = list(J[index])
        for other in basis.values():
            shared = sum(a * b for a, b in zip(row, other))
            row = [a - shared * b for a, b in zip(row, other)]
        if (length := math.hypot(*row)) > floor:
            basis[index] = [entry / length for entry in row]
    return sorted(basis)


def _columns(robot: Robot, frame: str) -> list[tuple[float, ...]]:
    """The twist of the tip for each coordinate, by central differences."""
    rng = random.Random(0)
    figure, tip = StickFigure(robot, resolve(robot, sample_values(robot, rng))), robot.tip
    q, home = [rng.uniform(0.3, 0.9) for _ in robot.q], figure.homes[tip.body] @ figure.displacement(tip.pose)
    here, columns = figure.motions(q, 1.0)[tip.body] @ home, []
    for k in range(robot.n):
        nudged = ([x + step if j == k else x for j, x in enumerate(q)] for step in (-_NUDGE, _NUDGE))
        before, after = (figure.motions(pose, 1.0)[tip.body] @ home for pose in nudged)
        omega = sum((before.turn(axis).cross(after.turn(axis)) for axis in UNIT_VECTORS), ORIGIN) * 0.5
        v = after.shift - before.shift + (here.shift.cross(omega) if frame == "space" else ORIGIN)
        axes = list(map(here.turn, UNIT_VECTORS)) if frame == "tip" else UNIT_VECTORS
        columns.append(tuple(half @ axis for half in (omega, v) for axis in axes))
    return columns
