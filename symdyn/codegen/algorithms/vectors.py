"""3-vectors, 3 × 3 matrices and spatial vectors of graph nodes."""

from collections.abc import Iterable, Iterator, Sequence

from symdyn.codegen.graph.nodes import NUMBER, Graph, Scalar
from symdyn.codegen.graph.samples import RESIDUE


class Vec:
    """A 3-vector. `a @ b` is the dot product, and only the zero vector is false."""

    __slots__ = ("x", "y", "z")

    def __init__(self, x: Scalar, y: Scalar, z: Scalar) -> None:
        self.x, self.y, self.z = x, y, z

    @staticmethod
    def along(axis: int, length: Scalar) -> "Vec":
        return Vec(*(length if k == axis else length.graph.zero for k in range(3)))

    @staticmethod
    def zero(graph: Graph) -> "Vec":
        return Vec(graph.zero, graph.zero, graph.zero)

    def __iter__(self) -> Iterator[Scalar]:
        return iter((self.x, self.y, self.z))

    def __getitem__(self, axis: int) -> Scalar:
        return (self.x, self.y, self.z)[axis]

    def __bool__(self) -> bool:
        return bool(self.x or self.y or self.z)

    def __add__(self, other: "Vec") -> "Vec":
        add = self.x.graph.add
        return Vec(add(self.x, other.x), add(self.y, other.y), add(self.z, other.z))

    def __neg__(self) -> "Vec":
        return Vec(-self.x, -self.y, -self.z)

    def __sub__(self, other: "Vec") -> "Vec":
        return self + -other

    def __mul__(self, factor: Scalar | float) -> "Vec":
        return Vec(self.x * factor, self.y * factor, self.z * factor)

    def __matmul__(self, other: "Vec") -> Scalar:
        add, times = self.x.graph.add, self.x.graph.multiply
        return add(add(times(self.x, other.x), times(self.y, other.y)), times(self.z, other.z))

    def cleaned(self, size: float = 0.0) -> "Vec":
        """Without numbers such as 6e-17 that are only the rounding of its other components, or of this size."""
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


class Mat:
    """A 3 × 3 matrix, by rows."""

    __slots__ = ("rows",)

    def __init__(self, rows: Iterable[Iterable[Scalar]]) -> None:
        self.rows = tuple(row if isinstance(row, Vec) else Vec(*row) for row in rows)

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

    def __iter__(self) -> Iterator[Vec]:
        return iter(self.rows)

    def __getitem__(self, row: int) -> Vec:
        return self.rows[row]

    def __add__(self, other: "Mat") -> "Mat":
        return Mat(a + b for a, b in zip(self, other))

    def __sub__(self, other: "Mat") -> "Mat":
        return Mat(a - b for a, b in zip(self, other))

    def __mul__(self, factor: Scalar | float) -> "Mat":
        return Mat(row * factor for row in self)

    def __matmul__(self, other: "Mat") -> "Mat":
        return Mat(map(other.T, self))

    def __call__(self, v: Vec) -> Vec:
        """The product with a vector."""
        x, y, z = self.rows
        return Vec(x @ v, y @ v, z @ v)

    @property
    def T(self) -> "Mat":
        return Mat(zip(*self.rows))

    @property
    def trace(self) -> Scalar:
        return self[0].x + self[1].y + self[2].z

    def cleaned(self, size: float) -> "Mat":
        return Mat(row.cleaned(size) for row in self)

    def mirrored(self) -> "Mat":
        """The upper triangle, repeated below: a symmetric matrix whose entries are computed once."""
        x, y, z = self.rows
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
    """Σ a_i b_i, as far as the shorter goes."""
    return sum((x * y for x, y in zip(a, b)), a[0].graph.zero)


def plus(a: Iterable[Scalar], b: Iterable[Scalar]) -> list[Scalar]:
    return [x + y for x, y in zip(a, b)]


def minus(a: Iterable[Scalar], b: Iterable[Scalar]) -> list[Scalar]:
    return [x - y for x, y in zip(a, b)]


def scaled(vector: Iterable[Scalar], factor: Scalar) -> list[Scalar]:
    return [entry * factor for entry in vector]


def flat(rows: Iterable[Iterable[Scalar]]) -> list[Scalar]:
    """The entries, row by row."""
    return [entry for row in rows for entry in row]
