"""Small matrices of exact trigonometric polynomials, and on them twists (ω, v), adjoints and spatial inertias."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property

import sympy as sp

from symdyn.algebra.ring import Poly, too_large
from symdyn.algebra.tidy import TidyRing
from symdyn.model.pose import Pose
from symdyn.text.limits import MAX_TERMS

ANGULAR, LINEAR = range(3), range(3, 6)


class Matrix:
    """A matrix in normal form. Sizes are known at once; SymPy expressions are built on request, and kept."""

    def __init__(self, ring: TidyRing, rows: Iterable[Iterable[Poly]]) -> None:
        self.ring = ring
        self.rows = tuple(map(tuple, rows))
        self._entries: dict[tuple[int, int], sp.Expr] = {}

    @classmethod
    def of(cls, ring: TidyRing, matrix: sp.MatrixBase) -> "Matrix":
        return cls(ring, (map(ring.convert, row) for row in matrix.tolist()))

    @classmethod
    def column(cls, ring: TidyRing, entries: Iterable[Poly]) -> "Matrix":
        return cls(ring, ((entry,) for entry in entries))

    @classmethod
    def zeros(cls, ring: TidyRing, height: int, width: int = 1) -> "Matrix":
        return cls(ring, [[ring.zero] * width] * height)

    @classmethod
    def eye(cls, ring: TidyRing, size: int) -> "Matrix":
        return cls(ring, ([ring.one if i == j else ring.zero for j in range(size)] for i in range(size)))

    @classmethod
    def blocks(cls, grid: Sequence[Sequence["Matrix"]]) -> "Matrix":
        rows = ([entry for row in parts for entry in row] for band in grid for parts in zip(*(b.rows for b in band)))
        return cls(grid[0][0].ring, rows)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0])

    @property
    def flat(self) -> list[Poly]:
        return [entry for row in self.rows for entry in row]

    @property
    def T(self) -> "Matrix":
        return Matrix(self.ring, zip(*self.rows))

    def __getitem__(self, index: tuple[int, int]) -> Poly:
        return self.rows[index[0]][index[1]]

    def __bool__(self) -> bool:
        return any(map(any, self.rows))

    def __add__(self, other: "Matrix") -> "Matrix":
        return Matrix(self.ring, ([a + b for a, b in zip(*rows)] for rows in zip(self.rows, other.rows)))

    def __sub__(self, other: "Matrix") -> "Matrix":
        return Matrix(self.ring, ([a - b for a, b in zip(*rows)] for rows in zip(self.rows, other.rows)))

    def __neg__(self) -> "Matrix":
        return self.map(lambda entry: -entry)

    def __mul__(self, scalar: Poly) -> "Matrix":
        return self.map(lambda entry: self.ring.times(entry, scalar))

    def __matmul__(self, other: "Matrix") -> "Matrix":
        if not other:
            return Matrix.zeros(self.ring, len(self.rows), other.shape[1])
        columns = list(zip(*other.rows))
        return Matrix(self.ring, ([self.ring.dot(row, column) for column in columns] for row in self.rows))

    def map(self, change: Callable[[Poly], Poly]) -> "Matrix":
        return Matrix(self.ring, (map(change, row) for row in self.rows))

    def take(self, rows: Iterable[int] | None = None, columns: Sequence[int] | None = None) -> "Matrix":
        chosen = self.rows if rows is None else (self.rows[i] for i in rows)
        return Matrix(self.ring, ([row[j] for j in columns] if columns else row for row in chosen))

    def derivative(self, symbol: sp.Symbol) -> "Matrix":
        return self.map(lambda entry: self.ring.derivative(entry, symbol))

    def jacobian(self, symbols: Iterable[sp.Symbol]) -> "Matrix":
        """The derivatives of a column, with one column for each symbol."""
        return Matrix.blocks([list(map(self.derivative, symbols))])

    def is_zero(self) -> bool:
        return all(map(self.ring.is_zero, self.flat))

    @cached_property
    def minor(self) -> Callable[[tuple[int, ...], tuple[int, ...]], Poly]:
        """Gives the determinant of some rows and columns."""

        @cache
        def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Poly:
            if len(rows) > 12:  # the minors double in number with each row
                raise too_large()
            if not rows:
                return self.ring.one
            used = [k for k, column in enumerate(columns) if self[rows[0], column]]
            signed = (self[rows[0], columns[k]] * (-1) ** k for k in used)
            return self.ring.dot(signed, [minor(rows[1:], columns[:k] + columns[k + 1 :]) for k in used])

        return minor

    def adjugate(self) -> tuple["Matrix", Poly]:
        """The adjugate and the determinant, so that the inverse is their quotient."""
        every = tuple(range(len(self.rows)))
        others = [every[:k] + every[k + 1 :] for k in every]
        with self.ring.budget():
            determinant = self.minor(every, every)
            rows = [[self.minor(others[j], others[i]) * (-1) ** (i + j) for j in every] for i in every]
            return Matrix(self.ring, rows), determinant

    def pivots(self, is_zero: Callable[[Poly], bool] | None = None) -> tuple[list[int], list[int]]:
        """The rows and columns of a largest invertible block, preferring the first rows and the last columns."""
        rows: list[int] = []
        columns: list[int] = []
        with self.ring.budget():
            for i in range(len(self.rows)):
                for j in (j for j in reversed(range(self.shape[1])) if j not in columns):
                    if not (is_zero or self.ring.is_zero)(self.minor((i, *rows), tuple(sorted([j, *columns])))):
                        rows, columns = [i, *rows], [j, *columns]
                        break
        return sorted(rows), sorted(columns)

    def null_space(self, pivots: tuple[list[int], list[int]] | None = None) -> tuple["Matrix", Poly]:
        """A basis of the x with A x = 0, a row each, and its denominator. It is 1 at a column beside the `pivots`."""
        (rows, tied), every = map(tuple, pivots or self.pivots()), range(self.shape[1])

        def solution(free: int) -> list[Poly]:
            known = {k: -self.minor(rows, tuple(free if j == k else j for j in tied)) for k in tied}
            return [self.minor(rows, tied) if k == free else known.get(k, self.ring.zero) for k in every]

        with self.ring.budget():
            return Matrix(self.ring, [solution(k) for k in every if k not in tied]), self.minor(rows, tied)

    def pseudoinverse(self) -> tuple["Matrix", Poly]:
        """The Moore-Penrose inverse, as a numerator and a denominator."""
        rows, columns = self.pivots()
        if not rows:
            return Matrix.zeros(self.ring, *self.shape[::-1]), self.ring.one
        right, left = self.take(rows).T, self.T.take(columns)
        if len(rows) == self.shape[1]:
            right = Matrix.eye(self.ring, len(rows))
        if len(rows) == self.shape[0]:
            left = Matrix.eye(self.ring, len(rows))
        cofactors, determinant = (left @ self @ right).adjugate()
        return right @ cofactors @ left, determinant

    def size(self, row: int | None = None, column: int = 0) -> int:
        """The number of terms in the normal form of one entry, or of all."""
        return sum(map(len, self.flat)) if row is None else len(self[row, column])

    def entry(self, row: int, column: int = 0) -> sp.Expr:
        """One entry, tidied."""
        if (row, column) not in self._entries:
            mirrored = column < row < self.shape[1] and self[column, row] == self[row, column]
            self._entries[row, column] = self.entry(column, row) if mirrored else self.ring.tidy(self[row, column])
        return self._entries[row, column]

    def tidy(self) -> sp.ImmutableMatrix:
        if self.size() > MAX_TERMS:
            raise too_large()
        height, width = self.shape
        return sp.ImmutableMatrix([[self.entry(i, j) for j in range(width)] for i in range(height)])

    def over(self, *denominators: tuple[Poly, int]) -> sp.ImmutableMatrix:
        """The tidied quotient by polynomials, each with its power."""
        return sp.ImmutableMatrix([[self.ring.quotient(entry, denominators) for entry in row] for row in self.rows])


def skew(vector: Matrix) -> Matrix:
    """[x], the matrix of the cross product with x."""
    (x, y, z), zero = vector.flat, vector.ring.zero
    return Matrix(vector.ring, ((zero, -z, y), (z, zero, -x), (-y, x, zero)))


def stack(top: Matrix, bottom: Matrix) -> Matrix:
    return Matrix.blocks([[top], [bottom]])


def ad(twist: Matrix) -> Matrix:
    """The Lie bracket's matrix: [[ω], 0; [v], [ω]]."""
    omega = skew(twist.take(ANGULAR))
    return Matrix.blocks([[omega, Matrix.zeros(twist.ring, 3, 3)], [skew(twist.take(LINEAR)), omega]])


def spatial_inertia(mass: Poly, com: Matrix, inertia: Matrix) -> Matrix:
    """G of a body with its centre of mass at `com` and `inertia` about that centre."""
    moment = skew(com) * mass
    return Matrix.blocks([[inertia - moment @ skew(com), moment], [-moment, Matrix.eye(com.ring, 3) * mass]])


def rodrigues(axis: Matrix, cos: Poly, sin: Poly) -> Matrix:
    """The rotation about a unit axis, by Rodrigues' formula."""
    cross = skew(axis)
    return Matrix.eye(axis.ring, 3) + cross * sin + cross @ cross * (1 - cos)


def translation(position: Matrix) -> Pose[Matrix, Matrix]:
    return Pose(Matrix.eye(position.ring, 3), position)


def orientation(pose: Pose[Matrix, Matrix]) -> Pose[Matrix, Matrix]:
    """A pose's rotation alone."""
    return Pose(pose.rotation, Matrix.zeros(pose.rotation.ring, 3))


def homogeneous(pose: Pose[Matrix, Matrix]) -> Matrix:
    """The 4 × 4 matrix [R, p; 0, 1]."""
    return stack(Matrix.blocks([[pose.rotation, pose.position]]), Matrix.eye(pose.position.ring, 4).take([3]))


def Ad(pose: Pose[Matrix, Matrix]) -> Matrix:
    """The adjoint: [R, 0; [p] R, R]."""
    zero = Matrix.zeros(pose.position.ring, 3, 3)
    return Matrix.blocks([[pose.rotation, zero], [skew(pose.position) @ pose.rotation, pose.rotation]])
