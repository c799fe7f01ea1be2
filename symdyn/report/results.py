"""Which results are short enough to read. Sizes are counted in terms, before any expression is built.

The terms that end a derivation, in one of three forms: expanded, in named steps, or in dynamic coefficients.
"""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from math import inf
from typing import NamedTuple, TypeVar

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.ring import too_large
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.errors import TooLargeError
from symdyn.model.terms import matrices_of, terms_of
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


MATRICES = ("M", "C", "B", "A", "Y")
"""The terms whose entries have two indices."""

Definitions = list[tuple[sp.Symbol, sp.Expr]]


class Final(NamedTuple):
    """`terms` are those of M, c, C, c_rest, g, k, f, B, h, A, b and Y that the robot has and that can be read.

    `groups` define, under their titles, the further symbols that they hold. The terms `in_steps` need named steps.
    """

    terms: dict[str, sp.MatrixBase]
    groups: list[tuple[str, Definitions]]
    in_steps: tuple[str, ...] = ()

    @property
    def definitions(self) -> Definitions:
        return [definition for _, definitions in self.groups for definition in definitions]

    def depends_on(self, key: str, symbols: Iterable[sp.Symbol]) -> bool:
        """Whether a term holds any of these symbols, itself or through its steps."""
        used = set(self.terms[key].free_symbols) if key in self.terms else set()
        for symbol, value in reversed(self.definitions):
            if symbol in used:
                used |= value.free_symbols
        return not used.isdisjoint(symbols)


def final_terms(results: Results, whole: int, *, steps: bool = False, with_matrix: bool = True) -> Final:
    """Each term multiplied out if it has at most `whole` terms, and else in steps, as all are with `steps`.

    The matrix C is there if it is wanted, and short enough too.
    """
    system, robot, short = results.system, results.system.robot, {}
    for key in () if steps else "gMcC" if with_matrix else "gMc":  # from short to long
        if (matrix := getattr(results, key)) is None or not results.fits(matrix, whole, symmetric=key == "M"):
            break
        short[key] = matrix
    if "c" not in short:  # the others share most of its steps, so only very short ones are better multiplied out
        short = {key: matrix for key, matrix in short.items() if results.fits(matrix, whole // 3, symmetric=key == "M")}
    terms = {key: matrix.tidy() for key, matrix in short.items()}
    if "c" in terms and robot.t and system.c_rest:
        terms["c_rest"] = system.c_rest.tidy()
    further = _further_keys(system)
    if results.full or "M" in terms or not (robot.elements or robot.inputs or robot.constraints):
        for key in further:
            matrix = results.attempt(partial(getattr, system.forces, key))
            if matrix is not None and (results.full or sum(map(count_terms, matrix)) <= whole):
                terms[key] = matrix
    if "b" in further:  # no step gives it
        terms["b"] = system.forces.b
    if not (in_steps := tuple(key for key in (*"Mcg", *further) if key not in terms)):
        return Final(terms, [])

    from symdyn.codegen.algorithms.source import Source  # slow to import, and small arms have no use for them
    from symdyn.codegen.named_steps import steps_of

    named = steps_of(Source(robot), in_steps)
    groups = [(group.title, group.definitions) for group in named.groups]
    return Final(terms | named.results, groups, in_steps)


def in_coefficients(system: ClosedForm, known: str | Iterable[str] = ()) -> Final:
    """The terms in the least set of dynamic coefficients, with the regressor Y."""
    from symdyn.dynamics.regressor.coefficients import coefficients

    robot = system.robot
    form = coefficients(robot, known)
    terms = {key: getattr(form, key) for key in ("M", "C", *(term.symbol for term in terms_of(robot)), "Y")}
    if robot.t and any(at_rest := form.c.xreplace(dict.fromkeys(robot.qd, sp.S.Zero))):
        terms["c_rest"] = at_rest
    terms |= {key: getattr(system.forces, key) for key in _further_keys(system) if key not in terms}
    return Final(terms, [("Dynamic coefficients", list(form.values.items()))])


def _further_keys(system: ClosedForm) -> list[str]:
    """The terms that a robot has besides M, c and g."""
    return [*matrices_of(system.robot)[3:], *(["b"] if any(system.forces.b) else [])]
