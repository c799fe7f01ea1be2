"""Which rows of the tip's Jacobian the joints can move independently, judged in floats at a general pose."""

import math
import random
from collections.abc import Sequence

from symdyn.dynamics.closed_form import ClosedForm
from symdyn.model.kinematics import ORIGIN, UNIT_VECTORS
from symdyn.model.stick_figure import StickFigure
from symdyn.model.values import resolve, sample_values

_NUDGE, _TIME = 1e-5, 1.0


def independent_rows(system: ClosedForm, frame: str, among: Sequence[int]) -> list[int]:
    """Of the rows `among`, in that order of preference, those that the earlier ones and A's rows do not span.

    >>> import symdyn
    >>> independent_rows(ClosedForm(symdyn.load("planar_2r")), "base", range(6))
    [2, 3]
    """
    robot, rng = system.robot, random.Random(0)
    figure = StickFigure(robot, resolve(robot, sample_values(robot, rng)))
    q = [rng.uniform(0.3, 0.9) for _ in robot.q]
    q = figure.closed(q, _TIME) or q
    J = list(zip(*_columns(figure, q, frame)))
    A = [[figure.number(entry, figure.state(q, _TIME)) for entry in row] for row in system.forces.A.tolist()]
    floor = (1e-3 if A else 1e-7) * max(abs(entry) for row in J for entry in row)  # loops close only so well
    basis: list[tuple[int | None, list[float]]] = []
    for index, row in [*((None, row) for row in A), *((index, list(J[index])) for index in among)]:
        least = floor if index is not None else 1e-3 * math.hypot(*row)
        for _, other in basis:  # Gram-Schmidt
            shared = sum(a * b for a, b in zip(row, other))
            row = [a - shared * b for a, b in zip(row, other)]
        if (length := math.hypot(*row)) > least:
            basis.append((index, [entry / length for entry in row]))
    return sorted(index for index, _ in basis if index is not None)


def _columns(figure: StickFigure, q: list[float], frame: str) -> list[tuple[float, ...]]:
    """The twist of the tip for each coordinate, by central differences."""
    robot, tip = figure.robot, figure.robot.tip
    home = figure.homes[tip.body] @ figure.in_floats(tip.pose)
    here, columns = figure.motions(q, _TIME)[tip.body] @ home, []
    for k in range(robot.n):
        nudged = ([x + step if j == k else x for j, x in enumerate(q)] for step in (-_NUDGE, _NUDGE))
        before, after = (figure.motions(pose, _TIME)[tip.body] @ home for pose in nudged)
        omega = sum((a.cross(b) for a, b in zip(before.rotation.T, after.rotation.T)), ORIGIN) * 0.5
        v = after.position - before.position + (here.position.cross(omega) if frame == "space" else ORIGIN)
        axes = here.rotation.T if frame == "tip" else UNIT_VECTORS
        columns.append(tuple(half @ axis / (2 * _NUDGE) for half in (omega, v) for axis in axes))
    return columns
