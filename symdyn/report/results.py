"""Which results are short enough to read. Sizes are counted in terms, before any expression is built."""

from collections.abc import Callable
from functools import cached_property
from math import inf
from typing import NamedTuple, TypeVar

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.ring import too_large
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.errors import TooLargeError
from symdyn.text.limits import MAX_TERMS

WHOLE = 420
"""A result of up to so many terms is written out whole. In a document it is less for an arm of many joints."""
_SAMPLE = 100  # of a longer one, the shortest entries are written, up to so many terms in all
_LONGEST_BUILT = 60  # terms in one entry
_HUGE = 15_000  # terms
_SMALL = {1: 900, 2: 900, 3: 900, 4: 450, 5: 200, 6: 150}  # by the number of links, terms in M, c and g

T = TypeVar("T")


class Omitted(NamedTuple):
    """An entry that is left out, and its size."""

    terms: int


Grid = list[list[sp.Expr | Omitted]]


def within_limits(compute: Callable[[], T]) -> T | None:
    """What `compute` gives, or None if its expansion would not fit."""
    try:
        return compute()
    except TooLargeError:
        return None


def has_numpy() -> bool:
    """Whether results in numbers can be had. In a browser they cannot."""
    try:
        import numpy  # noqa: F401
    except ImportError:
        return False
    return True


def _sizes(matrix: Matrix, symmetric: bool) -> dict[tuple[int, int], int]:
    height, width = matrix.shape
    return {(i, j): matrix.size(i, j) for i in range(height) for j in range(i if symmetric else 0, width)}


def readable(matrix: Matrix, *, full: bool = False, symmetric: bool = False, whole: int = WHOLE) -> Grid:
    """The entries of a matrix, tidied, but for those that are too long to read."""
    (height, width), sizes = matrix.shape, _sizes(matrix, symmetric)
    chosen = set(sizes)
    if full and sum(sizes.values()) > MAX_TERMS:
        raise too_large()
    if not full and sum(sizes.values()) > whole:
        total = 0
        for place in sorted(sizes, key=lambda place: sizes[place]):
            total += sizes[place]
            if total > _SAMPLE and sizes[place] > 1:
                chosen.remove(place)

    def entry(i: int, j: int) -> sp.Expr | Omitted:
        place = (min(i, j), max(i, j)) if symmetric else (i, j)
        return matrix.entry(*place) if place in chosen else Omitted(sizes[place])

    return [[entry(i, j) for j in range(width)] for i in range(height)]


def count_terms(expr: sp.Expr) -> int:
    return 1 + sum(len(part.args) - 1 for part in sp.preorder_traversal(expr) if part.is_Add)


def trimmed(matrix: sp.MatrixBase, *, full: bool = False) -> Grid:
    """The entries of a matrix that is already built, but for those that are too long to read."""

    def entry(expr: sp.Expr) -> sp.Expr | Omitted:
        return expr if full or count_terms(expr) <= _LONGEST_BUILT else Omitted(count_terms(expr))

    return [list(map(entry, row)) for row in matrix.tolist()]


class Results:
    """M, c, C and g in normal form, or None for one that is far too long. With `full` none is skipped."""

    def __init__(self, system: ClosedForm, *, full: bool = False) -> None:
        self.system, self.full = system, full

    def attempt(self, compute: Callable[[], T]) -> T | None:
        return compute() if self.full else within_limits(compute)

    def _unless_hopeless(self, shorter: Matrix | None, compute: Callable[[], Matrix]) -> Matrix | None:
        """g is shorter than M, and M than c. Where one is huge, the time for the next is saved."""
        return self.attempt(compute) if self.full or (shorter is not None and shorter.size() <= _HUGE) else None

    @cached_property
    def M(self) -> Matrix | None:
        return self._unless_hopeless(self.g, lambda: self.system.M)

    @cached_property
    def c(self) -> Matrix | None:
        return self._unless_hopeless(self.M, lambda: self.system.c)

    @cached_property
    def C(self) -> Matrix | None:
        return None if self.c is None else self.attempt(lambda: self.system.C)

    @cached_property
    def g(self) -> Matrix | None:
        return self.attempt(lambda: self.system.g)

    def fits(self, matrix: Matrix, whole: int, *, symmetric: bool = False) -> bool:
        """Whether a matrix is written out whole."""
        return self.full or sum(_sizes(matrix, symmetric).values()) <= whole

    def has_at_most(self, terms: int) -> bool:
        """Whether the arm is small and M, c and g are this short together, or else everything is asked for."""
        return self.full or (self.small and self.size <= terms)

    @cached_property
    def size(self) -> float:
        """The number of terms in M, c and g."""
        return (
            inf
            if self.M is None or self.c is None or self.g is None
            else sum(x.size() for x in (self.M, self.c, self.g))
        )

    @property
    def small(self) -> bool:
        """Whether the steps of a derivation are short enough to be written out in the arm's parameters."""
        return self.size <= _SMALL.get(len(self.system.robot.bodies), 0)
