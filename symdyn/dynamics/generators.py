"""Choosing the ring for a robot: which angles and rates to work in."""

import math
import random
from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symdyn.algebra.angles import Turn, summands, turn_by
from symdyn.algebra.atoms import Atoms
from symdyn.algebra.tidy import TidyRing
from symdyn.model.geometry import partial
from symdyn.model.kinematics import UNIT_VECTORS, Matrix3, Vector
from symdyn.model.robot import BASE, Body, Robot, expressions_in

_PARALLEL = 1e-12


def ring_for(robot: Robot, extra: Sequence[sp.Expr] = (), *, across_branches: bool = False) -> TidyRing:
    """The ring that holds the robot's dynamics, and the `extra` expressions too.

    With `across_branches` it can write the difference of two angles about parallel axes wherever they are in the tree.
    """
    joints = [body.joint for body in robot.bodies]
    variables = (*robot.q, robot.t) if robot.t else robot.q
    used = [*variables, *robot.qd, *robot.qdd, *robot.gravity, *expressions_in((robot.tip, robot.fixed_frames))]
    for body, joint in zip(robot.bodies, joints):
        used += expressions_in((body.home, body.parts, joint.axis, joint.point, joint.pitch, joint.scale, joint.rotor))
        if not has_polynomial_centre(body):
            used.append(1 / body.mass)
    for value in robot.coordinate_map.values if robot.coordinate_map else ():
        used += (partial(value, variable) for variable in variables if value.has_free(variable))
    turns = _turns(robot, across_branches)
    masses = [part.mass for body in robot.bodies for part in body.parts]
    loads = {atom for atom in Atoms(extra).free if atom.is_Symbol} - {*robot.parameters, *variables}
    return TidyRing(
        [*used, *_motions(robot), *extra],
        turns,
        _summed_rates(robot, turns),
        exact_angles=_exact_angles(robot),
        variables=variables,
        rates={*robot.qd, *robot.qdd, *loads},
        masses={symbol for mass in masses for symbol in mass.free_symbols},
    )


def has_polynomial_centre(body: Body) -> bool:
    """False where parts of symbolic mass are merged: their common centre divides by their total mass."""
    return body.mass.is_Rational or len({part.com for part in body.parts if part.mass != 0}) < 2


def is_rounded(robot: Robot) -> bool:
    """Whether the robot's ring is rounded, without making it."""
    used = expressions_in((robot.bodies, robot.gravity, robot.tip))
    return Atoms([*used, *_motions(robot)]).need_rounding(_exact_angles(robot))


def _motions(robot: Robot) -> list[sp.Expr]:
    """What the poses hold of a coordinate map: the slides, and the sines and cosines of the turns."""
    used = []
    for index, body in enumerate(robot.bodies if robot.coordinate_map else ()):
        travel = robot.travel(index)
        if body.joint.kind != "revolute":
            used.append(travel)
        if body.joint.kind != "prismatic":
            used += sp.cos(travel), sp.sin(travel)
    return used


def _exact_angles(robot: Robot) -> int:
    """How many angles such as 0.3 stay exact. Among decimals, they are worth it only in a small symbolic arm."""
    small = len(robot.bodies) <= 4 and any(entry.free_symbols for entry in expressions_in(robot.bodies))
    return 3 if not robot.decimal or small else 0


def _turns(robot: Robot, across_branches: bool) -> list[Turn]:
    """Each turning joint, with the one before it if their axes are parallel.

    This only chooses a basis, and any basis gives right results, so it is decided on floats.
    """
    rng = random.Random(0)
    values = {symbol: sp.Float(rng.uniform(0.3, 0.7)) for symbol in robot.parameters}

    def floats(matrix: sp.MatrixBase) -> list[float]:
        return [x.p / x.q if x.is_Rational else complex(x.xreplace(values)).real for x in matrix.flat()]

    turns: list[Turn] = []
    directions: list[Vector] = []  # of the turns' axes in the base frame, at θ = 0
    frames = {BASE: Matrix3(*UNIT_VECTORS)}
    last: dict[int, int | None] = {BASE: None}
    for index, body in enumerate(robot.bodies):
        home, follows = Matrix3.of(floats(body.home.rotation)), last[body.parent]
        frames[index], last[index] = frames[body.parent] @ home, follows
        if body.joint.kind == "prismatic":
            continue
        axis, offset = Vector(*floats(body.joint.axis)), sp.S.Zero
        for angle in sp.ordered({f.args[0] for f in body.home.rotation.atoms(sp.sin, sp.cos)}):
            if len(summands(angle)) == 1:
                nudge = {f(angle): f(angle.xreplace(values) + 0.5) for f in (sp.sin, sp.cos)}
                sign = _sense_of_nudge(home.T @ Matrix3.of(floats(body.home.rotation.xreplace(nudge))), axis)
                offset = sign * angle if sign else offset
        direction = frames[index] @ axis
        senses = [_sense(direction, other) for other in directions]
        turn = replace(turn_by(robot.travel(index)), offset=offset)
        if follows is not None and senses[follows]:
            turn = replace(turn, follows=follows, sign=senses[follows])
        if across_branches:
            turn = replace(turn, beside=next((k for k, sense in enumerate(senses) if sense), None))
        last[index] = len(turns)
        turns.append(turn)
        directions.append(direction)
    return turns


def _sense(a: Vector, b: Vector) -> int:
    """1 for equal vectors, -1 for opposite ones, and otherwise 0."""
    return next((sign for sign in (1, -1) if abs(a - b * sign) < _PARALLEL), 0)


def _sense_of_nudge(change: Matrix3, axis: Vector) -> int:
    """1 or -1 if a rotation is by ±0.5 about `axis`, and otherwise 0."""
    return _sense(Vector(*(change[i][j] - change[j][i] for i, j in ((2, 1), (0, 2), (1, 0)))), axis * 2 * math.sin(0.5))


def _summed_rates(robot: Robot, turns: Sequence[Turn]) -> dict[sp.Symbol, sp.Expr]:
    """θ̇2 + θ̇3 in place of θ̇3 along parallel axes, where c is then a sum of squares."""
    rates = dict(zip(robot.q, robot.qd))
    angles = [turn.angle for turn in turns]
    totals: list[sp.Expr] = []
    sums = {}
    for turn in turns:
        own = rates.get(turn.angle, sp.S.Zero) if angles.count(turn.angle) == 1 else sp.S.Zero
        totals.append(own + (turn.sign * totals[turn.follows] if own and turn.follows is not None else 0))
        if totals[-1] != own:
            sums[own] = totals[-1]
    return sums
