"""A robot in floats at random poses and parameter values, to find out what holds at all of them."""

import contextlib
import random
from collections.abc import Callable, Iterator
from operator import mul
from typing import TypeVar

import sympy as sp

from symdyn.errors import ModelError
from symdyn.model.geometry import BASE, partial
from symdyn.model.pose import Part, Pose
from symdyn.model.robot import Robot
from symdyn.model.space import ORIGIN, UNIT_VECTORS, Displacement, Vector
from symdyn.text.scalars import approximate

Result = TypeVar("Result")

_ATTEMPTS = 60
_ROUNDING = 1e-13  # of a pivot of M, as a share of the inertia that it was taken from


class _AnyValues(dict[str, float]):
    """A value for whatever name is asked for: near its default if it has one, and else at random."""

    def __init__(self, defaults: dict[str, sp.Expr], seed: int) -> None:
        self.defaults, self.seed = defaults, seed

    def __missing__(self, name: str) -> float:
        rng = random.Random(f"{name!a}{self.seed}")
        default = approximate(self.defaults.get(name, sp.S.Zero))
        return self.setdefault(name, default * rng.uniform(0.9, 1.1) if default else rng.uniform(0.1, 1.2))

    def __bool__(self) -> bool:
        return True


class Probe:
    """A robot at one pose. `twists` are those of the joints for θ̇ = 1, as (ω, v) in the base frame."""

    def __init__(self, robot: Robot, values: _AnyValues) -> None:
        self.robot, self.values = robot, values
        self.placements = {BASE: Displacement()}
        self.twists: list[tuple[Vector, Vector]] = []
        for index, body in enumerate(robot.bodies):
            joint, x = body.joint, self.number(robot.travel(index))
            axis, point, scale = self.vector(joint.axis), self.vector(joint.point), self.number(joint.scale)
            turn, slide = (0.0, 1.0) if joint.kind == "prismatic" else (1.0, self.number(joint.pitch))
            home = Displacement(self.rows(body.home.rotation), self.vector(body.home.position))
            placed = self.placements[body.parent] @ home @ Displacement.screw(point, axis, turn * x, slide * x)
            self.placements[index], axis = placed, placed.turn(axis) * scale
            self.twists.append((axis * turn, placed.move(point).cross(axis) * turn + axis * slide))

    def number(self, expression: sp.Expr) -> float:
        return approximate(expression, self.values)

    def vector(self, matrix: sp.MatrixBase) -> Vector:
        return Vector(*map(self.number, matrix.flat()))

    def rows(self, matrix: sp.MatrixBase) -> tuple[Vector, ...]:
        entries = list(map(self.number, matrix.flat()))
        return tuple(Vector(*entries[k : k + 3]) for k in (0, 3, 6))

    def pose(self, body: int) -> Pose:
        rows, shift = self.placements[body]
        return Pose(*(sp.ImmutableMatrix(entries).applyfunc(sp.Rational) for entries in (rows, shift)))

    def rate(self, quantity: sp.Expr) -> sp.Expr:
        return self.robot.rate(quantity)

    def idle_coordinate(self) -> int | None:
        """A coordinate whose pivot in M is zero: it moves no mass, or none that those after it cannot hold still."""
        M, sizes = self._mass_matrix()
        factor: dict[int, list[float]] = {}
        for j in reversed(range(len(M))):
            row: list[float] = []
            for k, other in factor.items():
                row.append((M[j][k] - sum(map(mul, row, other))) / other[-1])
            pivot = M[j][j] - sum(map(mul, row, row))
            if abs(pivot) <= _ROUNDING * sizes[j]:
                return j
            if pivot < 0:  # these values are no real body's
                return None
            factor[j] = [*row, pivot**0.5]
        return None

    def _mass_matrix(self) -> tuple[list[list[float]], list[float]]:
        """M by composite bodies, and for each diagonal entry the size of the terms that were summed for it."""
        robot = self.robot
        shares = [
            [(k, self.number(partial(value, x))) for k, x in enumerate(robot.q) if x in value.free_symbols]
            for value in robot.joint_values
        ]
        M, sizes = [[0.0] * robot.n for _ in robot.q], [0.0] * robot.n
        composite = {index: [[0.0] * 6 for _ in range(6)] for index in range(BASE, len(robot.bodies))}
        twists = [(*omega, *v) for omega, v in self.twists]
        for index, body in reversed(list(enumerate(robot.bodies))):
            for part in body.parts:
                _add(composite[index], self._spatial_inertia(index, part))
            _add(composite[body.parent], composite[index])
            joint, inertia = body.joint, composite[index]
            momentum = [sum(map(mul, row, twists[index])) for row in inertia]
            rotor = self.number(joint.rotor.inertia) * (self.number(joint.rotor.ratio) * self.number(joint.scale)) ** 2
            reach = abs(self.placements[index].shift) * abs(self.twists[index][0]) + abs(self.twists[index][1])
            size = sum(abs(inertia[k][k]) for k in range(3)) * abs(self.twists[index][0]) ** 2
            for i, a in shares[joint.coordinate]:
                sizes[i] += a * a * (size + abs(inertia[3][3]) * reach**2 + rotor)
                for other in robot.path(index):
                    entry = sum(map(mul, momentum, twists[other]))
                    entry = (entry + rotor) / 2 if other == index else entry
                    for j, b in shares[robot.bodies[other].joint.coordinate]:
                        M[i][j] += a * b * entry
                        M[j][i] += a * b * entry
        return M, sizes

    def _spatial_inertia(self, body: int, part: Part) -> list[tuple[float, ...]]:
        """Its rows are the momenta, about the base's origin, of the six unit twists."""
        placed, mass = self.placements[body], self.number(part.mass)
        com, inertia = placed.move(self.vector(part.com)), Displacement(self.rows(part.inertia))
        spins = [(placed.turn(inertia.turn(row)), axis.cross(com)) for row, axis in zip(placed.rows, UNIT_VECTORS)]
        motions = [*spins, *((ORIGIN, axis) for axis in UNIT_VECTORS)]
        return [(*(spin + com.cross(v * mass)), *(v * mass)) for spin, v in motions]


def _add(total: list[list[float]], term: list[list[float]] | list[tuple[float, ...]]) -> None:
    total[:] = [[a + b for a, b in zip(row, other)] for row, other in zip(total, term)]


def probed(robot: Robot, measure: Callable[[Probe], Result]) -> Iterator[Result]:
    """What `measure` finds at one pose after another, leaving out those at which the robot is not real."""
    for seed in range(_ATTEMPTS):
        with contextlib.suppress(ModelError):
            yield measure(Probe(robot, _AnyValues(robot.values, seed)))
