"""A robot in plain floats, for loading and for pictures, which must work where NumPy is not installed.

`Kinematics` gives its poses at any state. A `Probe` has random values, to find out what holds at all of them.
"""

import contextlib
import math
import random
from collections import ChainMap, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import add, mul
from typing import Any, NamedTuple, TypeVar

import sympy as sp

from symdyn.errors import ModelError
from symdyn.model.geometry import BASE, partial
from symdyn.model.pose import Pose
from symdyn.model.robot import Robot
from symdyn.text.scalars import approximate

_ATTEMPTS = 60
_ROUNDING = 1e-13  # of a pivot of M, as a share of the inertia that it was taken from


class Vector(NamedTuple):
    """A point or a direction in space. `@` is the dot product."""

    x: float
    y: float
    z: float

    def __add__(self, other: "Vector") -> "Vector":  # type: ignore[override]
        return Vector(self.x + other.x, self.y + other.y, self.z + other.z)

    def __sub__(self, other: "Vector") -> "Vector":
        return Vector(self.x - other.x, self.y - other.y, self.z - other.z)

    def __neg__(self) -> "Vector":
        return self * -1

    def __mul__(self, factor: float) -> "Vector":  # type: ignore[override]
        return Vector(self.x * factor, self.y * factor, self.z * factor)

    def __matmul__(self, other: "Vector") -> float:
        return self.x * other.x + self.y * other.y + self.z * other.z

    def __abs__(self) -> float:
        return math.hypot(*self)

    def cross(self, other: "Vector") -> "Vector":
        (a, b, c), (x, y, z) = self, other
        return Vector(b * z - c * y, c * x - a * z, a * y - b * x)

    def unit(self) -> "Vector":
        return self * (1 / abs(self))


ORIGIN = Vector(0.0, 0.0, 0.0)
UNIT_VECTORS = Vector(1.0, 0.0, 0.0), Vector(0.0, 1.0, 0.0), Vector(0.0, 0.0, 1.0)


class Matrix3(NamedTuple):
    """A 3 × 3 matrix, by its rows. `@` multiplies it by a Vector or by another."""

    x: Vector
    y: Vector
    z: Vector

    @classmethod
    def of(cls, entries: Sequence[float]) -> "Matrix3":
        return cls(*(Vector(*entries[k : k + 3]) for k in (0, 3, 6)))

    @classmethod
    def about(cls, axis: Vector, angle: float) -> "Matrix3":
        """The rotation about a unit axis, by Rodrigues' formula."""
        cos, sin = math.cos(angle), math.sin(angle)
        return cls(*(e * cos + e.cross(axis) * sin + axis * (e @ axis * (1 - cos)) for e in UNIT_VECTORS))

    @property
    def T(self) -> "Matrix3":
        return Matrix3(*map(Vector, *self))

    def __matmul__(self, other: Any) -> Any:
        if type(other) is Vector:
            return Vector(self.x @ other, self.y @ other, self.z @ other)
        return Matrix3(*map(other.T.__matmul__, self))


FloatPose = Pose[Matrix3, Vector]
_IDENTITY = Pose(Matrix3(*UNIT_VECTORS), ORIGIN)


class Kinematics:
    """A robot whose parameters have these `values`, by name.

    With every joint at zero, and in the base frame, `homes` are the bodies' poses, `axes` are the directions of the
    joints' axes, and `centres` are points on them.
    """

    def __init__(self, robot: Robot, values: Mapping[str, float]) -> None:
        self.robot, self.values, self.homes = robot, values, {BASE: _IDENTITY}
        for i, body in enumerate(robot.bodies):
            self.homes[i] = self.homes[body.parent] @ self.in_floats(body.home)
        joints = [body.joint for body in robot.bodies]
        self.centres = [self.homes[i].apply(self.vector(joint.point)) for i, joint in enumerate(joints)]
        self.axes: list[Vector] = [self.homes[i].rotation @ self.vector(joint.axis) for i, joint in enumerate(joints)]
        self.scales = [self.number(joint.scale) for joint in joints]
        self._screws = [list(map(self.number, joint.split(sp.S.One))) for joint in joints]

    def state(self, q: Sequence[float], t: float) -> dict[str, float]:
        """The values of q and time, by name."""
        return {symbol.name: float(x) for symbol, x in zip((*self.robot.q, self.robot.t), (*q, t)) if symbol}

    def number(self, expression: sp.Expr, state: Mapping[str, float] | None = None) -> float:
        if state and expression.is_Symbol and expression.name in state:
            return state[expression.name]
        return approximate(expression, ChainMap(state, self.values) if state else self.values)  # type: ignore[arg-type]

    def vector(self, matrix: sp.MatrixBase, state: Mapping[str, float] | None = None) -> Vector:
        return Vector(*(self.number(entry, state) for entry in matrix.flat()))

    def matrix(self, matrix: sp.MatrixBase) -> Matrix3:
        return Matrix3.of(list(map(self.number, matrix.flat())))

    def in_floats(self, pose: Pose) -> FloatPose:
        return Pose(self.matrix(pose.rotation), self.vector(pose.position))

    def travels(self, q: Sequence[float], t: float = 0.0) -> list[float]:
        """The angle or the slide of each body's joint."""
        state = self.state(q, t)
        theta = [self.number(value, state) for value in self.robot.joint_values]
        return [scale * theta[body.joint.coordinate] for scale, body in zip(self.scales, self.robot.bodies)]

    def motions(self, q: Sequence[float], t: float = 0.0) -> dict[int, FloatPose]:
        """What takes each body from its home to this pose: a product of exponentials."""
        motions = {BASE: _IDENTITY}
        for i, (body, x, (turn, slide)) in enumerate(zip(self.robot.bodies, self.travels(q, t), self._screws)):
            screw = Pose.screw(Matrix3.about(self.axes[i], turn * x), self.centres[i], self.axes[i] * (slide * x))
            motions[i] = motions[body.parent] @ screw
        return motions

    def moves_in_plane(self, normal: Vector) -> bool:
        """Whether every joint turns about a unit `normal`, or slides across it."""
        pairs = zip(self.axes, self._screws)
        return all(
            turn * abs(axis.cross(normal)) + abs(slide * (axis @ normal)) < 1e-6 for axis, (turn, slide) in pairs
        )

    def twist(self, body: int, motion: FloatPose) -> tuple[Vector, Vector]:
        """(ω, v) of a body's joint for θ̇ = 1, in the base frame, after the body's `motion`."""
        (turn, slide), axis = self._screws[body], motion.rotation @ self.axes[body] * self.scales[body]
        return axis * turn, motion.apply(self.centres[body]).cross(axis) * turn + axis * slide


Result = TypeVar("Result")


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


class Probe(Kinematics):
    """A robot at one random pose. `twists` are those of the joints for θ̇ = 1, as (ω, v) in the base frame."""

    def __init__(self, robot: Robot, values: _AnyValues) -> None:
        super().__init__(robot, values)
        motions = self.motions([values[x.name] for x in robot.q], values[str(robot.t)])
        self.placements = {body: motion @ self.homes[body] for body, motion in motions.items()}
        self.twists = [self.twist(body, motions[body]) for body in range(len(robot.bodies))]

    def pose(self, body: int) -> Pose:
        placed = self.placements[body]
        return Pose(*(sp.ImmutableMatrix(x).applyfunc(sp.Rational) for x in (placed.rotation, placed.position)))

    def rate(self, quantity: sp.Expr) -> sp.Expr:
        return self.robot.rate(quantity)

    def nonzero(self, square: sp.Expr) -> sp.Expr:
        return square

    def idle_coordinate(self) -> int | None:
        """A coordinate with a zero Cholesky pivot in M: it moves no mass that later ones cannot hold still."""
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
        """M from the momentum of all that each joint carries, and the size of the terms in each diagonal entry."""
        robot = self.robot
        shares = [
            [(k, self.number(partial(value, x))) for k, x in enumerate(robot.q) if x in value.free_symbols]
            for value in robot.joint_values
        ]
        M, sizes = [[0.0] * robot.n for _ in robot.q], [0.0] * robot.n
        carried: dict[int, list[tuple[float, Vector, Matrix3]]] = defaultdict(list)
        for index, body in reversed(list(enumerate(robot.bodies))):
            joint, placed, (omega, v) = body.joint, self.placements[index], self.twists[index]
            for part in body.parts:
                inertia = placed.rotation @ self.matrix(part.inertia) @ placed.rotation.T
                carried[index].append((self.number(part.mass), placed.apply(self.vector(part.com)), inertia))
            carried[body.parent] += carried[index]
            rotor = self.number(joint.rotor.inertia) * (self.number(joint.rotor.ratio) * self.scales[index]) ** 2
            angular, linear, size = ORIGIN, ORIGIN, rotor
            for mass, com, inertia in carried[index]:
                momentum = (v + omega.cross(com)) * mass
                angular, linear = angular + inertia @ omega + com.cross(momentum), linear + momentum
                reach = abs(v) + abs(omega) * (abs(com) + abs(placed.position))
                size += abs(mass) * reach**2 + sum(map(abs, inertia)) * (omega @ omega)
            for i, a in shares[joint.coordinate]:
                sizes[i] += a * a * size
                for other in robot.path(index):
                    entry = angular @ self.twists[other][0] + linear @ self.twists[other][1]
                    entry = (entry + rotor) / 2 if other == index else entry
                    for j, b in shares[robot.bodies[other].joint.coordinate]:
                        M[i][j] += a * b * entry
                        M[j][i] += a * b * entry
        for i, momentum in enumerate(partial(robot.kinetic, rate) for rate in robot.qd if robot.kinetic):
            further = [self.number(partial(momentum, rate)) for rate in robot.qd]
            M[i], sizes[i] = list(map(add, M[i], further)), sizes[i] + abs(further[i])
        return M, sizes


def probed(robot: Robot, measure: Callable[[Probe], Result]) -> Iterator[Result]:
    """What `measure` finds at one pose after another, leaving out those that overflow or are not real."""
    for seed in range(_ATTEMPTS):
        with contextlib.suppress(ModelError, OverflowError):
            yield measure(Probe(robot, _AnyValues(robot.values, seed)))
