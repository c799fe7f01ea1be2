"""How much is multiplied out, and the final terms in one of three forms: expanded, in named steps, or in coefficients.

Sizes are counted in terms of the normal form, before any expression is built.
"""

from collections.abc import Callable, Iterable
from functools import partial
from importlib.util import find_spec
from itertools import accumulate
from math import inf
from typing import NamedTuple, TypeVar

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.ring import too_large
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.errors import TooLargeError
from symdyn.model.terms import matrices_of, terms_of
from symdyn.text.limits import MAX_TERMS

SHORT = 75
"""An intermediate result of up to this many terms is multiplied out."""
LONG = 420
"""The most terms of one result in a terminal. A document allows twice that if it is expanded, and else half."""
MOST_LINKS = 10
"""How many links are written out one by one."""
_EXPANDED = 8100  # terms in M, c and g, times the square of the number of links
_HUGE = 15_000  # terms

T = TypeVar("T")


class Omitted(NamedTuple):
    """An entry that is left out, and its size."""

    terms: int


Grid = list[list[sp.Expr | Omitted]]
Entry = Callable[[int, int], str]
"""Names the entries of a matrix by row and column."""


def places(rows: list[list[T]], symmetric: bool) -> dict[tuple[int, int], T]:
    """The entries by row and column, each of a symmetric pair once."""
    return {(i, j): x for i, row in enumerate(rows) for j, x in enumerate(row) if j >= i or not symmetric}


def within_limits(compute: Callable[[], T], longest: float = 0) -> T | None:
    """What `compute` gives, or None if its expansion would not fit. That is an error if `longest` is unlimited."""
    try:
        return compute()
    except TooLargeError:
        if longest == inf:
            raise
        return None


def has_numpy() -> bool:
    """Whether results in numbers can be had. In a browser they cannot."""
    return find_spec("numpy") is not None


def is_expanded(system: ClosedForm) -> bool:
    """Whether a derivation is written in the model's own symbols throughout, and not in named steps."""
    links = len(system.links)
    most = _EXPANDED / max(links, 3) ** 2
    return links <= MOST_LINKS and system.size(most) <= most


def is_computable(system: ClosedForm) -> bool:
    """Whether M, c and g are quick to compute, even if they are too long to read."""
    return system.size(_HUGE) <= _HUGE


def _sizes(matrix: Matrix | sp.MatrixBase, symmetric: bool = False) -> dict[tuple[int, int], int]:
    def terms(i: int, j: int) -> int:
        return 1 + sum(len(part.args) - 1 for part in sp.preorder_traversal(matrix[i, j]) if part.is_Add)

    size = matrix.size if isinstance(matrix, Matrix) else terms
    height, width = matrix.shape
    return {(i, j): size(i, j) for i in range(height) for j in range(i if symmetric else 0, width)}


def readable(matrix: Matrix | sp.MatrixBase, longest: float, *, symmetric: bool = False) -> Grid:
    """The entries of a matrix. If it has more than `longest` terms, only the shortest are kept.

    An entry that is already in SymPy is factored, and so is kept only if it is short.
    """
    sizes = _sizes(matrix, symmetric)
    omitted, total = {}, sum(sizes.values())
    if not isinstance(matrix, Matrix):
        omitted = {place: Omitted(size) for place, size in sizes.items() if size > SHORT and longest < inf}
    elif total > longest:
        order = sorted(sizes, key=sizes.__getitem__)
        totals = accumulate(map(sizes.__getitem__, order))
        omitted = {x: Omitted(sizes[x]) for x, total in zip(order, totals) if total > SHORT and sizes[x] > 1}
    elif total > MAX_TERMS:
        raise too_large()

    def entry(i: int, j: int) -> sp.Expr | Omitted:
        place = (j, i) if symmetric and j < i else (i, j)
        return omitted.get(place) or (matrix.entry(*place) if isinstance(matrix, Matrix) else matrix[place])

    return [[entry(i, j) for j in range(matrix.shape[1])] for i in range(matrix.shape[0])]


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


def final_terms(system: ClosedForm, longest: float, *, steps: bool = False, with_matrix: bool = True) -> Final:
    """Each term multiplied out if it has at most `longest` terms, and else in steps, as M, c and g are with `steps`.

    The Coriolis matrix C is there if it is wanted, and short enough too.
    """
    robot, sizes = system.robot, {}

    def size(source: object, key: str) -> float:
        with system.ring.only_if_short(longest):
            matrix = within_limits(partial(getattr, source, key), longest)
        return inf if matrix is None else sum(_sizes(matrix, key == "M").values())

    for key in () if steps else "gMcC" if with_matrix else "gMc":  # from short to long
        if (count := size(system, key)) > longest:
            break
        sizes[key] = count
    # The others share most of c's steps, so beside those only very short ones are better multiplied out.
    terms = {key: getattr(system, key).tidy() for key in sizes if "c" in sizes or sizes[key] <= longest / 3}
    if "c" in terms and system.c_rest:
        terms["c_rest"] = system.c_rest.tidy()
    keys = matrices_of(robot)
    if "M" in terms or not (robot.elements or robot.inputs or robot.constraints):
        terms |= {key: getattr(system.forces, key) for key in keys[3:] if size(system.forces, key) <= longest}
    if any(system.forces.b):  # no step gives it
        terms["b"] = system.forces.b
    if not (in_steps := tuple(key for key in keys if key not in terms)):
        return Final(terms, [])

    from symdyn.codegen.algorithms.state import Source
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
    if not robot.natural and any(at_rest := form.c.xreplace(dict.fromkeys(robot.qd, sp.S.Zero))):
        terms["c_rest"] = at_rest
    further = [*matrices_of(robot), *(["b"] if any(system.forces.b) else [])]
    terms |= {key: getattr(system.forces, key) for key in further if key not in terms}
    return Final(terms, [("Dynamic coefficients", list(form.values.items()))])
