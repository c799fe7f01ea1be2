"""Rigid transforms and mass distributions, with exactly orthogonal rotations and exact unit vectors.

One angle stays as typed, as in cos(157/100). A product of rotations by several such numbers would grow very long, so
it is replaced by a rotation with rational entries that agrees with it to double precision.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Generic, Self, TypeVar

import mpmath
import sympy as sp
from flint import acb_mat

from symdyn.errors import ModelError
from symdyn.text.limits import MAX_FRAME_SIZE
from symdyn.text.scalars import approximate, shortened, size, vanishes

ZERO3 = sp.ImmutableMatrix.zeros(3, 1)
EYE3 = sp.ImmutableMatrix.eye(3)

R = TypeVar("R", bound=Any)
V = TypeVar("V", bound=Any)


@dataclass(frozen=True)
class Pose(Generic[R, V]):
    """An element of SE(3): a frame in another. `@` composes two.

    Any matrix and vector types with `@`, `+`, `-` and `.T` will do: SymPy's, the ring's or plain floats. A model's
    are SymPy's, and its `rotation` is exactly orthogonal, given sin² + cos² = 1 and (√x)² = x.
    """

    rotation: R = EYE3
    position: V = ZERO3

    @classmethod
    def screw(cls, rotation: R, point: V, slide: V) -> Self:
        """A rotation about an axis through `point`, with a `slide` along that axis."""
        return cls(rotation, point - rotation @ point + slide)

    def __matmul__(self, other: Self) -> Self:
        return type(self)(self.rotation @ other.rotation, self.apply(other.position))

    def apply(self, point: V) -> V:
        """A point of this frame, in the outer frame."""
        return self.rotation @ point + self.position

    def inverse(self) -> Self:
        return type(self)(self.rotation.T, -(self.rotation.T @ self.position))

    def matrix(self) -> sp.ImmutableMatrix:
        """The 4 × 4 homogeneous form of a pose in SymPy."""
        return self.rotation.row_join(self.position).col_join(sp.ImmutableMatrix([[0, 0, 0, 1]]))


IDENTITY: Pose = Pose()


def point_inertia(mass: sp.Expr, point: sp.ImmutableMatrix) -> sp.ImmutableMatrix:
    """The inertia about the origin of a mass at a point: m (pᵀp 1 − p pᵀ)."""
    return mass * (point.dot(point) * EYE3 - point * point.T)


@dataclass(frozen=True)
class Part:
    """One rigid piece of a body: its mass, its centre of mass, and its inertia about that centre.

    A `payload` is the piece that the caller added to the model.
    """

    mass: sp.Expr = sp.S.Zero
    com: sp.ImmutableMatrix = ZERO3
    inertia: sp.ImmutableMatrix = 0 * EYE3
    payload: bool = field(default=False, compare=False)

    def moved(self, pose: Pose) -> "Part":
        """The same piece, described in the frame in which its own frame has `pose`."""
        return replace(self, com=pose.apply(self.com), inertia=pose.rotation * self.inertia * pose.rotation.T)


ROUNDING = 1e-15
"""The rounding error of a few operations on floats."""

_STEP = 12  # angles snap to multiples of pi / _STEP
_LARGEST_DENOMINATOR = 10**120


def snapped(angle: float, tolerance: float) -> sp.Expr | None:
    """The multiple of 15 degrees within `tolerance` of an angle, if there is one.

    >>> snapped(1.57079632679, 1e-8), snapped(1.57, 1e-8)
    (pi/2, None)
    """
    steps = round(angle * _STEP / math.pi)
    return steps * sp.pi / _STEP if abs(angle - steps * math.pi / _STEP) < tolerance and abs(steps) < 1000 else None


def is_plain_radians(angle: sp.Expr) -> bool:
    """Whether an angle is a plain number of radians, whose sine and cosine have no closed form."""
    return bool(angle.is_number and not (angle / sp.pi).is_Rational)


def about(axis: int, angle: sp.Expr, rational: bool = False) -> sp.ImmutableMatrix:
    """The rotation about x, y or z (0, 1, 2). With `rational`, plain radians get a rational sine and cosine.

    >>> about(2, sp.pi / 2).tolist()
    [[0, -1, 0], [1, 0, 0], [0, 0, 1]]
    """
    if angle == 0:
        return EYE3
    rounded = rational and is_plain_radians(angle)
    cos, sin = _rational_cos_sin(approximate(angle)) if rounded else (sp.cos(angle), sp.sin(angle))
    rows, (i, j) = EYE3.tolist(), ((axis + 1) % 3, (axis + 2) % 3)
    rows[i][i], rows[i][j], rows[j][i], rows[j][j] = cos, -sin, sin, cos
    return sp.ImmutableMatrix(rows)


def _rational_cos_sin(angle: float) -> tuple[sp.Expr, sp.Expr]:
    """((1 − t²), 2t) / (1 + t²) lies on the unit circle for every t, so only t = tan(angle / 2) is rounded."""
    side = 1 if math.cos(angle) >= 0 else -1
    t = _simple_fraction(math.sin(angle) / (1 + abs(math.cos(angle))))
    return side * (1 - t**2) / (1 + t**2), 2 * t / (1 + t**2)


def _simple_fraction(value: float) -> sp.Rational:
    """A fraction of few digits within 5e-17 of a float."""
    candidates = (Fraction(value).limit_denominator(10**digits) for digits in range(8, 18))
    return sp.Rational(next(near for near in candidates if abs(near - Fraction(value)) <= 5e-17))


def from_rpy(angles: Sequence[sp.Expr], rational: bool = False) -> sp.ImmutableMatrix:
    """Rz(yaw) Ry(pitch) Rx(roll), as in URDF. Two or three angles in plain radians are always made rational."""
    rational = rational or sum(map(is_plain_radians, angles)) > 1
    rotation = EYE3
    for axis, angle in enumerate(angles):
        if angle != 0:
            rotation = about(axis, angle, rational) * rotation
    return rotation


def about_axis(axis: sp.ImmutableMatrix, angle: sp.Expr) -> sp.ImmutableMatrix:
    """Rodrigues' formula, cos θ 1 + sin θ [a] + (1 − cos θ) a aᵀ, for a unit axis a."""
    return sp.cos(angle) * EYE3 + sp.sin(angle) * axis.hat() + (1 - sp.cos(angle)) * axis * axis.T


def floats(matrix: sp.MatrixBase, values: Mapping[str, Any] | None = None) -> list[list[float]]:
    """The rows of a matrix as floats, with `values` by name for its symbols."""
    return [[approximate(entry, values) for entry in row] for row in matrix.tolist()]


def rpy_of(rotation: Sequence[Sequence[float]]) -> tuple[float, float, float]:
    """Roll, pitch and yaw of a rotation. Roll is found last, so that it makes up for a yaw that is ill defined."""
    x, y, z = rotation
    level = math.hypot(x[0], y[0])
    yaw = math.atan2(y[0], x[0]) if level > ROUNDING else 0.0
    row = [math.cos(yaw) * b - math.sin(yaw) * a for a, b in zip(x, y)]
    return math.atan2(-row[2], row[1]), math.atan2(-z[0], level), yaw


def rpy_of_quaternion(xyzw: Sequence[float]) -> tuple[float, float, float]:
    """Roll, pitch and yaw of a quaternion of any length."""
    if not (length := math.hypot(*xyzw)):
        raise ModelError("the quaternion is zero")
    x, y, z, w = (entry / length for entry in xyzw)
    return rpy_of([list(map(float, row)) for row in sp.Quaternion(w, x, y, z).to_rotation_matrix().tolist()])


def orthogonalised(matrix: list[list[float]]) -> list[list[float]]:
    """The orthogonal matrix nearest to one that is almost so, by the Newton-Schulz iteration."""
    turn = mpmath.fp.matrix(matrix)
    for _ in range(4):
        turn = 1.5 * turn - 0.5 * turn * turn.T * turn
    return turn.tolist()


def principal_moments(inertia: Sequence[float]) -> list[float]:
    """The eigenvalues of a symmetric 3 × 3 matrix, given as its nine entries, from the least.

    >>> [round(moment, 12) for moment in principal_moments([2, 1, 0, 1, 2, 0, 0, 0, 5])]
    [1.0, 3.0, 5.0]
    """
    return sorted(float(moment.real) for moment in acb_mat(3, 3, inertia).eig(algorithm="approx"))


def nearest_rotation(matrix: Sequence[Sequence[float]], tolerance: float = ROUNDING) -> sp.ImmutableMatrix:
    """An exact rotation next to a matrix of floats, with the same zeros and ones.

    The axes are cycled to bring the smallest entry to the place of −sin(pitch), which rounding leaves at zero.

    >>> nearest_rotation([[0.7071, -0.7071, 0], [0.7071, 0.7071, 0], [0, 0, 1]])[0, :].tolist()
    [[sqrt(2)/2, -sqrt(2)/2, 0]]
    """
    row, column = divmod(min(range(9), key=lambda k: abs(matrix[k // 3][k % 3])), 3)
    rows, columns = [(row + k + 1) % 3 for k in range(3)], [(column + k) % 3 for k in range(3)]
    angles = rpy_of([[matrix[i][j] for j in columns] for i in rows])
    near = [snapped(angle, max(tolerance, ROUNDING)) for angle in angles]
    cycled = from_rpy([sp.Rational(angle) if nice is None else nice for angle, nice in zip(angles, near)], True)
    return cycled.extract([rows.index(k) for k in range(3)], [columns.index(k) for k in range(3)])


def direction(vector: sp.ImmutableMatrix) -> tuple[sp.ImmutableMatrix, sp.Expr]:
    """The unit vector along one that is not zero, and its length.

    A vector of numbers with many digits is rounded to a rational unit vector, by stereographic projection.

    >>> direction(sp.ImmutableMatrix([1, 1, 0]))
    (Matrix([
    [sqrt(2)/2],
    [sqrt(2)/2],
    [        0]]), sqrt(2))
    """
    if vanishes(vector.dot(vector) - 1):
        return vector, sp.S.One
    if all(entry.is_Rational for entry in vector):
        pole = max(range(3), key=lambda k: abs(vector[k]))
        largest = abs(vector[pole])
        vector = vector / largest
        if vector.dot(vector).q > 10**16:
            length = math.sqrt(approximate(vector.dot(vector)))
            t = [0 if k == pole else _simple_fraction(approximate(vector[k]) / (length + 1)) for k in range(3)]
            square = sum(entry**2 for entry in t)
            unit = [vector[k] * (1 - square) if k == pole else 2 * t[k] for k in range(3)]
            return sp.ImmutableMatrix(unit) / (1 + square), largest * sp.Rational(repr(length))
        return vector / sp.sqrt(vector.dot(vector)), largest * sp.sqrt(vector.dot(vector))
    length = sp.sqrt(shortened(vector.dot(vector)))
    return vector / length, length


def compose(outer: Pose, inner: Pose) -> Pose:
    """outer @ inner, kept small: numbers that would grow long are rounded, and symbols that cancel are dropped."""
    if outer.rotation == EYE3:
        return Pose(inner.rotation, _reduced(outer.position + inner.position))
    rotation = outer.rotation * inner.rotation
    if not any(all(entry.is_Integer for entry in pose.rotation) for pose in (outer, inner)):  # neither just swaps axes
        if rotation.free_symbols or not any(map(_would_grow, rotation.flat())):
            rotation = _reduced(rotation)
        else:
            rotation = nearest_rotation(floats(rotation))
    return Pose(rotation, _reduced(outer.apply(inner.position)))


def _would_grow(number: sp.Expr) -> bool:
    inexact = any(is_plain_radians(turn.args[0]) for turn in number.atoms(sp.sin, sp.cos))
    return inexact or _is_too_long(number)


def _is_too_long(number: sp.Expr) -> bool:
    return size(number) > 60 or any(part.q > _LARGEST_DENOMINATOR for part in number.atoms(sp.Rational))


def _reduced(matrix: sp.ImmutableMatrix) -> sp.ImmutableMatrix:
    def reduce(entry: sp.Expr) -> sp.Expr:
        if size(entry) > MAX_FRAME_SIZE:
            raise ModelError(
                f"the frames up to here together are too large: an entry has more than {MAX_FRAME_SIZE} operations",
                hint="Give numbers for some of the angles of the fixed links.",
            )
        entry = shortened(entry)
        return sp.Rational(repr(approximate(entry))) if entry.is_number and _is_too_long(entry) else entry

    return matrix.applyfunc(reduce)
