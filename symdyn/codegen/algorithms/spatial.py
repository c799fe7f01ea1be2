"""Spatial algebra on graph nodes: vectors, matrices, twists and wrenches, rigid transforms and inertias.

A `Transform` places a child frame in its parent, and applying it takes coordinates from the child to the parent. It is
a sequence of translations and rotations, which are cheaper to apply one by one than as a matrix.
"""

from collections.abc import Iterable, Iterator, Sequence
from operator import add, mul, sub
from typing import NamedTuple

from symdyn.codegen.graph.nodes import NUMBER, RESIDUE, Graph, Scalar


class Vec(NamedTuple):
    """A 3-vector. `a @ b` is the dot product, and only the zero vector is false."""

    x: Scalar
    y: Scalar
    z: Scalar

    @staticmethod
    def along(axis: int, length: Scalar) -> "Vec":
        return Vec(*(length if k == axis else length.graph.zero for k in range(3)))

    @staticmethod
    def zero(graph: Graph) -> "Vec":
        return Vec(graph.zero, graph.zero, graph.zero)

    def __bool__(self) -> bool:
        return bool(self.x or self.y or self.z)

    def __add__(self, other: "Vec") -> "Vec":  # type: ignore[override]
        return Vec(*map(self.x.graph.add, self, other))

    def __neg__(self) -> "Vec":
        return Vec(-self.x, -self.y, -self.z)

    def __sub__(self, other: "Vec") -> "Vec":
        return self + -other

    def __mul__(self, factor: Scalar | float) -> "Vec":  # type: ignore[override]
        return Vec(self.x * factor, self.y * factor, self.z * factor)

    def __matmul__(self, other: "Vec") -> Scalar:
        add, times = self.x.graph.add, self.x.graph.multiply
        return add(add(times(self.x, other.x), times(self.y, other.y)), times(self.z, other.z))

    def cleaned(self, size: float = 0.0) -> "Vec":
        """With zero for numbers such as 6e-17, which are rounding error relative to the other components or `size`."""
        floor = RESIDUE * max(size, largest(self))
        return Vec(
            *(entry.graph.zero if entry.level == NUMBER and abs(entry.value) < floor else entry for entry in self)
        )

    def cross(self, other: "Vec") -> "Vec":
        add, times = self.x.graph.add, self.x.graph.multiply
        return Vec(
            add(times(self.y, other.z), -times(self.z, other.y)),
            add(times(self.z, other.x), -times(self.x, other.z)),
            add(times(self.x, other.y), -times(self.y, other.x)),
        )


class Mat(tuple[Vec, ...]):
    """A 3 × 3 matrix, by rows."""

    def __new__(cls, rows: Iterable[Iterable[Scalar]]) -> "Mat":
        return super().__new__(cls, map(Vec._make, rows))

    @staticmethod
    def diagonal(x: Scalar, y: Scalar, z: Scalar) -> "Mat":
        return Mat(Vec.along(axis, entry) for axis, entry in enumerate((x, y, z)))

    @staticmethod
    def scalar(entry: Scalar) -> "Mat":
        return Mat.diagonal(entry, entry, entry)

    @staticmethod
    def skew(v: Vec) -> "Mat":
        """[v], for which [v] u = v × u."""
        zero = v.x.graph.zero
        return Mat(((zero, -v.z, v.y), (v.z, zero, -v.x), (-v.y, v.x, zero)))

    @staticmethod
    def outer(a: Vec, b: Vec) -> "Mat":
        return Mat(b * entry for entry in a)

    def __add__(self, other: "Mat") -> "Mat":  # type: ignore[override]
        return Mat(map(add, self, other))

    def __sub__(self, other: "Mat") -> "Mat":
        return Mat(map(sub, self, other))

    def __mul__(self, factor: Scalar | float) -> "Mat":  # type: ignore[override]
        return Mat(row * factor for row in self)

    def __matmul__(self, other: "Mat") -> "Mat":
        return Mat(map(other.T, self))

    def __call__(self, v: Vec) -> Vec:
        """The product with a vector."""
        x, y, z = self
        return Vec(x @ v, y @ v, z @ v)

    @property
    def T(self) -> "Mat":
        return Mat(zip(*self))

    def cleaned(self, size: float) -> "Mat":
        return Mat(row.cleaned(size) for row in self)

    def mirrored(self) -> "Mat":
        """The upper triangle, repeated below."""
        x, y, z = self
        return Mat((x, (x.y, y.y, y.z), (x.z, y.z, z.z)))


class Spatial:
    """A twist (ω, v) or a wrench (m, f). `a @ b` is the power of one on the other."""

    __slots__ = ("angular", "linear")

    def __init__(self, angular: Vec, linear: Vec) -> None:
        self.angular, self.linear = angular, linear

    @staticmethod
    def zero(graph: Graph) -> "Spatial":
        return Spatial(Vec.zero(graph), Vec.zero(graph))

    @staticmethod
    def each(entries: Sequence[Scalar]) -> list["Spatial"]:
        """One for every six entries."""
        return [Spatial(Vec(*entries[k : k + 3]), Vec(*entries[k + 3 : k + 6])) for k in range(0, len(entries), 6)]

    def __iter__(self) -> Iterator[Scalar]:
        return iter((*self.angular, *self.linear))

    def __add__(self, other: "Spatial") -> "Spatial":
        return Spatial(self.angular + other.angular, self.linear + other.linear)

    def __sub__(self, other: "Spatial") -> "Spatial":
        return Spatial(self.angular - other.angular, self.linear - other.linear)

    def __mul__(self, factor: Scalar | float) -> "Spatial":
        return Spatial(self.angular * factor, self.linear * factor)

    def __matmul__(self, other: "Spatial") -> Scalar:
        return self.angular @ other.angular + self.linear @ other.linear

    def cross(self, twist: "Spatial") -> "Spatial":
        """ad(self) twist."""
        w, v = self.angular, self.linear
        return Spatial(w.cross(twist.angular), w.cross(twist.linear) + v.cross(twist.angular))

    def cross_wrench(self, wrench: "Spatial") -> "Spatial":
        """−ad(self)ᵀ wrench."""
        w, v = self.angular, self.linear
        return Spatial(w.cross(wrench.angular) + v.cross(wrench.linear), w.cross(wrench.linear))


def largest(nodes: Iterable[Scalar]) -> float:
    """The size of the largest of the nodes that are plain numbers."""
    return max((abs(node.value) for node in nodes if node.level == NUMBER), default=0.0)


def dot(a: Sequence[Scalar], b: Sequence[Scalar]) -> Scalar:
    """Σ a_i b_i, over the length of the shorter."""
    return sum(map(mul, a, b), a[0].graph.zero)


def plus(a: Iterable[Scalar], b: Iterable[Scalar]) -> list[Scalar]:
    return list(map(add, a, b))


def minus(a: Iterable[Scalar], b: Iterable[Scalar]) -> list[Scalar]:
    return list(map(sub, a, b))


def scaled(vector: Iterable[Scalar], factor: Scalar) -> list[Scalar]:
    return [entry * factor for entry in vector]


def symmetric(rows: Sequence[Sequence[Scalar]]) -> list[list[Scalar]]:
    """The upper triangle, repeated below, so that each entry is computed once."""
    return [[rows[min(i, j)][max(i, j)] for j in range(len(rows))] for i in range(len(rows))]


def symmetric_product(a: Sequence[Sequence[Scalar]], b: Sequence[Sequence[Scalar]]) -> list[Scalar]:
    """a bᵀ, row by row, for two matrices of six rows whose product is symmetric."""
    return [dot(a[min(i, j)], b[max(i, j)]) for i in range(6) for j in range(6)]


def flat(rows: Iterable[Iterable[Scalar]]) -> list[Scalar]:
    """The entries, row by row."""
    return [entry for row in rows for entry in row]


class Translation(NamedTuple):
    by: Vec

    def inverse(self) -> "Translation":
        return Translation(-self.by)


class Rotation(NamedTuple):
    matrix: Mat

    def inverse(self) -> "Rotation":
        return Rotation(self.matrix.T)

    def apply(self, v: Vec) -> Vec:
        return self.matrix(v)

    def apply_to_tensor(self, tensor: Mat) -> Mat:
        """R tensor Rᵀ."""
        return self.matrix @ tensor @ self.matrix.T


class AxisRotation(NamedTuple):
    """A rotation about the axis x, y or z."""

    axis: int
    cos: Scalar
    sin: Scalar

    def inverse(self) -> "AxisRotation":
        return AxisRotation(self.axis, self.cos, -self.sin)

    def then(self, other: "AxisRotation") -> "AxisRotation":
        """The rotation by the sum of two angles. Adding the angles themselves would lose the digits of large ones."""
        return AxisRotation(self.axis, *self._plane(other.cos, other.sin))

    def apply(self, v: Vec) -> Vec:
        if self.axis == 2:
            return Vec(*self._plane(v.x, v.y), v.z)
        if self.axis == 0:
            return Vec(v.x, *self._plane(v.y, v.z))
        z, x = self._plane(v.z, v.x)
        return Vec(x, v.y, z)

    def apply_to_tensor(self, tensor: Mat) -> Mat:
        """R tensor Rᵀ. In the plane of rotation, only the traceless symmetric part changes."""
        if not (self.cos and self.sin):
            return Mat(map(self.apply, Mat(map(self.apply, tensor)).T)).T
        k, i, j = ((self.axis + step) % 3 for step in range(3))
        t = [list(row) for row in tensor]
        t[i][k], t[j][k] = self._plane(t[i][k], t[j][k])
        t[k][i], t[k][j] = self._plane(t[k][i], t[k][j])
        ss, sc, gap = self.sin * self.sin, self.sin * self.cos, t[i][i] - t[j][j]
        if t[i][j] is t[j][i]:
            moved = gap * ss + t[i][j] * (2 * sc)
            t[i][j] = t[j][i] = gap * sc + t[i][j] * (1 - 2 * ss)
        else:
            both = t[i][j] + t[j][i]
            moved, change = gap * ss + both * sc, gap * sc - both * ss
            t[i][j], t[j][i] = t[i][j] + change, t[j][i] + change
        t[i][i], t[j][j] = t[i][i] - moved, t[j][j] + moved
        return Mat(t)

    def _plane(self, a: Scalar, b: Scalar) -> tuple[Scalar, Scalar]:
        add, times = a.graph.add, a.graph.multiply
        return add(times(self.cos, a), -times(self.sin, b)), add(times(self.sin, a), times(self.cos, b))


Elementary = Translation | Rotation | AxisRotation


class Transform(tuple[Elementary, ...]):
    """Elementary transforms, in order from the parent frame to the child, without the identities."""

    def __new__(cls, *steps: Elementary) -> "Transform":
        return super().__new__(cls, (step for step in steps if not _is_identity(step)))

    @property
    def inverse(self) -> "Transform":
        return Transform(*(step.inverse() for step in reversed(self)))

    def vector(self, v: Vec) -> Vec:
        """A free vector, which translations do not change."""
        for step in reversed(self):
            if not isinstance(step, Translation):
                v = step.apply(v)
        return v

    def point(self, point: Vec) -> Vec:
        for step in reversed(self):
            point = point + step.by if isinstance(step, Translation) else step.apply(point)
        return point

    def twist(self, twist: Spatial) -> Spatial:
        w, v = twist.angular, twist.linear
        for step in reversed(self):
            w, v = (w, v + step.by.cross(w)) if isinstance(step, Translation) else (step.apply(w), step.apply(v))
        return Spatial(w, v)

    def wrench(self, wrench: Spatial) -> Spatial:
        swapped = self.twist(Spatial(wrench.linear, wrench.angular))
        return Spatial(swapped.linear, swapped.angular)


def _is_identity(step: Elementary) -> bool:
    if isinstance(step, Translation):
        return not step.by
    return isinstance(step, AxisRotation) and not step.sin and step.cos is step.cos.graph.one


class PlacedFrame(NamedTuple):
    """A frame in a fixed one: its origin, and its axes as the rows of `axes`.

    `last` is the latest rotation with the axes before it, so that rotations about parallel axes add their angles.
    """

    axes: Mat
    origin: Vec
    last: tuple[Mat, AxisRotation] | None = None

    @staticmethod
    def identity(one: Scalar) -> "PlacedFrame":
        return PlacedFrame(Mat.scalar(one), Vec.zero(one.graph))

    def displacement(self, transform: Iterable[Elementary]) -> Vec:
        """How far the transform moves the origin, in the fixed axes."""
        return self._replace(origin=Vec.zero(self.origin.x.graph)).then(transform).origin

    def then(self, transform: Iterable[Elementary]) -> "PlacedFrame":
        axes, origin, last = self
        for step in transform:
            if isinstance(step, Translation):
                origin = origin + axes.T(step.by)
                continue
            if isinstance(step, AxisRotation) and last is not None and last[1].axis == step.axis:
                axes, step = last[0], last[1].then(step)
            last = (axes, step) if isinstance(step, AxisRotation) else None
            axes = Mat(map(step.inverse().apply, axes.T)).T
        return PlacedFrame(axes, origin, last)


class Inertia(NamedTuple):
    """Mass, mass times centre of mass, and the inertia about the frame's origin. The dynamics is linear in them."""

    mass: Scalar
    moment: Vec
    tensor: Mat

    @staticmethod
    def zero(graph: Graph, tensor: Mat | None = None) -> "Inertia":
        """Without mass, and with no tensor unless one is given."""
        return Inertia(graph.zero, Vec.zero(graph), tensor or Mat.scalar(graph.zero))

    def plus(self, other: "Inertia") -> "Inertia":
        return Inertia(*map(add, self, other))

    def minus(self, other: "Inertia") -> "Inertia":
        return Inertia(*map(sub, self, other))

    def __call__(self, twist: Spatial) -> Spatial:
        """The momentum G V."""
        w, v = twist.angular, twist.linear
        return Spatial(self.tensor(w) + self.moment.cross(v), v * self.mass + w.cross(self.moment))

    def transformed(self, transform: Transform) -> "Inertia":
        """The same body, described in the parent frame of the transform."""
        mass, moment, tensor = self
        for step in reversed(transform):
            if isinstance(step, Translation):
                tensor = tensor + parallel_axis(step.by, moment + step.by * (mass / 2))
                moment = moment + step.by * mass
            else:
                moment, tensor = step.apply(moment), step.apply_to_tensor(tensor).mirrored()
        return Inertia(mass, moment, tensor)

    @property
    def second_moment(self) -> Mat:
        """∫ r rᵀ dm = ½ tr(I) 1 − I."""
        (xx, xy, xz), (_, yy, yz), (_, _, zz) = self.tensor
        x, y, z = (yy - xx + zz) / 2, (xx - yy + zz) / 2, (xx + yy - zz) / 2
        return Mat(((x, -xy, -xz), (-xy, y, -yz), (-xz, -yz, z)))


def parallel_axis(a: Vec, b: Vec) -> Mat:
    """−[a][b] − [b][a]: the parallel-axis term for a first moment b that is translated by a."""
    x, y, z = (2 * p * r for p, r in zip(a, b))
    xy, xz, yz = (-(a[i] * b[j] + a[j] * b[i]) for i, j in ((0, 1), (0, 2), (1, 2)))
    return Mat(((y + z, xy, xz), (xy, x + z, yz), (xz, yz, x + y)))
