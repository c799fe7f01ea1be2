"""Linear dependence among exact expressions, decided at a generic point in ball arithmetic.

A ball is a midpoint with a proved bound on its error. One that excludes 0 proves that a value is not zero. A value
is taken as zero only if its ball holds 0 and is narrower than 1e-100; if it is wider, the work starts again with
more bits. Unlike arithmetic modulo a prime, this knows every identity among constants such as cos(π/9) and √3.

Exact decisions suit exact numbers. Where the numbers were rounded, axes that were meant to be parallel miss by 1e-17,
so a point can be told the size of that `noise`, and takes whatever is smaller as zero.
"""

import random
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from fractions import Fraction
from math import prod
from typing import Any, TypeVar

import sympy as sp
from flint import arb, arb_mat, ctx, fmpq

from symdyn.errors import ModelError

Ball = Any
Result = TypeVar("Result")

_PRECISIONS = (640, 1024, 2048, 8192)
_NARROW = arb(2) ** -333
_LARGEST_DENOMINATOR = 10**40
_LARGEST_WEIGHT = 500
_ROUNDING = 1e-14
_PRECISION_LOCK = threading.RLock()  # flint's precision belongs to the whole process
_FUNCTIONS = {sp.Abs: abs, sp.sign: arb.sgn, sp.atan2: arb.atan2}


class _ImpreciseError(ArithmeticError):
    """A ball is too wide to decide anything."""


class NoiseError(ArithmeticError):
    """Something that was taken for noise turns out to matter."""


@contextmanager
def precision(bits: int) -> Iterator[None]:
    with _PRECISION_LOCK, ctx.workprec(bits):
        yield


def is_finite(ball: Ball | int) -> bool:
    """False outside the domain of a root or an arcsine."""
    return bool(arb(ball).is_finite())


def _within(ball: Ball, size: float) -> bool:
    if abs(ball) > size:
        return False
    if not ball.rad() < _NARROW:
        raise _ImpreciseError
    return True


class GenericPoint:
    """Transcendental values for symbols: close to those in `near`, and arbitrary for the others.

    An expression that is zero or rational here is so for every value of its symbols.
    """

    def __init__(self, near: Mapping[sp.Symbol, float], noise: float = 0.0) -> None:
        self.noise = noise
        # With noise, nothing may be small merely because a symbol's value happens to be.
        self._near = {symbol: value for symbol, value in near.items() if not noise or abs(value) >= 0.01}
        self._closeness = 10**3 if noise else 10**6
        self.known: dict[sp.Expr, Ball] = {}
        self._random = random.Random(0)

    def where(self, values: Mapping[sp.Symbol, Ball]) -> "GenericPoint":
        """The same point, with these further symbols given."""
        point = copy(self)
        point.known = self.known | dict(values)
        return point

    def draw(self) -> Ball:
        """The next of a fixed series of arbitrary numbers between −1 and 1."""
        return arb(self._random.uniform(-1, 1))

    def __call__(self, expression: sp.Expr) -> Ball:
        if expression not in self.known:
            self.known[expression] = self._evaluate(expression)
        return self.known[expression]

    def is_zero(self, ball: Ball) -> bool:
        return _within(ball, self.noise)

    def as_rational(self, ball: Ball, *, nearest: bool = False) -> sp.Rational | None:
        """The fraction of at most 40 digits that equals the ball to 100, if there is one; or else the `nearest`."""
        if self.is_zero(ball):
            return sp.S.Zero
        mantissa, exponent = map(int, ball.mid().man_exp())
        if not ball.rad() < _NARROW or abs(mantissa.bit_length() + exponent) > 130:
            return None
        value = mantissa * Fraction(2) ** exponent
        guess = value.limit_denominator(_LARGEST_DENOMINATOR)
        if self.noise and abs((simple := value.limit_denominator(100)) - value) < _ROUNDING:
            return sp.Rational(simple)
        if ball.overlaps(arb(fmpq(guess.numerator, guess.denominator))):
            return sp.Rational(guess)
        return sp.Rational(f"{float(value):.17g}") if nearest else None

    def _evaluate(self, expression: sp.Expr) -> Ball:
        if expression.is_Rational:
            return arb(fmpq(expression.p, expression.q))
        if expression.is_Symbol:
            own = arb(random.Random(expression.name).uniform(0.2, 0.9)).sin()
            if expression not in self._near:
                return own
            nudge = own / self._closeness
            return self._near[expression] * (1 - nudge) if self._near[expression] else nudge
        if expression.is_NumberSymbol:
            return arb(str(expression.evalf(ctx.dps + 10)), arb(2) ** (4 - ctx.prec))
        values = [self(argument) for argument in expression.args]
        if expression.is_Add:
            return sum(values[1:], values[0])
        if expression.is_Mul:
            return prod(values[1:], start=values[0])
        if expression.is_Pow:
            return values[0] * values[0] if expression.exp == 2 else values[0] ** values[1]
        function = _FUNCTIONS.get(expression.func) or getattr(arb, expression.func.__name__, None)
        if function is None:
            raise ModelError(f"base parameters cannot be found for a model that uses {expression.func.__name__}")
        return function(*values)


def at_generic_point(
    near: Mapping[sp.Symbol, float], work: Callable[[GenericPoint], Result], noise: float = 0.0
) -> Result:
    """`work(point)`, with as many bits as its decisions need. If it raises NoiseError, it is done again without noise.

    >>> x = sp.Symbol("x")
    >>> at_generic_point({}, lambda point: point.as_rational(point(sp.sin(2 * x) / sp.sin(x) / sp.cos(x))))
    2
    """
    for bits in _PRECISIONS:
        with precision(bits):
            try:
                return work(GenericPoint(near, noise))
            except NoiseError:
                if not noise:
                    raise ModelError("the exact form of a group of parameters was not found") from None
                return at_generic_point(near, work)
            except (_ImpreciseError, ZeroDivisionError):
                continue
    raise ModelError(
        "an expression in the model is not a finite real number near the parameters' values",
        hint="Give each parameter under a root, a logarithm or a division a default value at which it is defined.",
    )


def approximate(expressions: Iterable[sp.Expr], values: Mapping[sp.Symbol, float]) -> list[float]:
    """Expressions as floats, visiting each shared part once. All their symbols must have `values`."""
    with precision(_PRECISIONS[0]):
        point = GenericPoint({})
        point.known.update({symbol: arb(value) for symbol, value in values.items()})
        balls = [point(expression) for expression in expressions]
        return [0.0 if ball.is_finite() and ball.contains(0) else float(ball) for ball in balls]


def least_solution(rows: Sequence[Sequence[Ball]], right: Sequence[Ball], noise: float = 1e-35) -> list[Ball]:
    """The shortest x that brings `rows` x nearest to `right`. Singular values below a share `noise` count as zero.

    >>> at_generic_point({}, lambda _: [float(x) for x in least_solution([[1, 1], [2, 2]], [2, 4])])
    [1.0, 1.0]
    """
    matrix = arb_mat(rows).mid()
    gram = matrix * matrix.transpose()
    damping = (gram.trace() + noise) * noise**2
    for k in range(len(rows)):
        gram[k, k] += damping
    weights = gram.solve(arb_mat([[value] for value in right]), algorithm="approx")
    return list((matrix.transpose() * weights).mid().entries())


class Span:
    """The span of some vectors of balls. `basis` indexes independent ones, the earlier ones by preference, and
    `relations` gives each of the others as weights on those.

    An earlier vector gives way to a later one only if it would enter that one with a huge weight: the weight's
    denominator then vanishes close to the point.

    >>> vectors = [[1, 0, 0], [0, 0, 0], [0, 1, 1], [2, 3, 3]]
    >>> span = at_generic_point({}, lambda point: Span(vectors))
    >>> span.basis, {index: list(weights) for index, weights in span.relations.items()}
    ([0, 2], {1: [], 3: [0, 2]})
    """

    def __init__(self, vectors: Sequence[Sequence[Ball]], noise: float = 0.0) -> None:
        matrix = arb_mat(vectors) if vectors and vectors[0] else arb_mat(len(vectors), 0)
        gram = (matrix * matrix.transpose()).tolist()
        self._negligible = matrix.ncols() * (10 * noise) ** 2  # a squared distance from the span
        basis, self._inverse = _conditioned_basis(gram, self._negligible)
        self._spanning = [vectors[index] for index in basis]
        rest = sorted(set(range(len(gram))) - set(basis))
        columns = (self._inverse * _block(gram, basis, rest)).transpose().tolist() if basis and rest else []
        relations: dict[int, dict[int, Ball]] = {index: {} for index in rest}
        relations |= {index: dict(zip(basis, column)) for index, column in zip(rest, columns)}
        while True:
            weights = ((float(abs(w)), k, index) for index, row in relations.items() for k, w in row.items())
            weight, old, new = max(weights, default=(0, 0, 0))
            if weight <= _LARGEST_WEIGHT:
                break
            row = relations.pop(new)  # `new` enters the basis in place of `old`
            pivot = row.pop(old)
            solved = {k: -w / pivot for k, w in row.items()} | {new: 1 / pivot}
            for other in relations.values():
                share = other.pop(old)
                other.update({k: other.get(k, 0) + share * w for k, w in solved.items()})
            relations[old] = solved
        self.basis = [index for index in range(len(gram)) if index not in relations]
        self.relations = {
            index: {k: w for k, w in sorted(relations[index].items()) if not _within(w, noise)}
            for index in sorted(relations)
        }

    def axes(self) -> list[int]:
        """The coordinates whose unit vectors lie in the span: those where its projector has 1 on the diagonal."""
        if not self.basis:
            return []
        basis = arb_mat(self._spanning)
        columns = zip(basis.transpose().tolist(), (self._inverse * basis).transpose().tolist())
        diagonal = (sum(a * b for a, b in zip(left, right)) for left, right in columns)
        return [k for k, entry in enumerate(diagonal) if _within(entry - 1, self._negligible)]


def _conditioned_basis(gram: list[list[Ball]], negligible: float) -> tuple[list[int], Any]:
    """A basis in which no vector is negligibly far from the span of all the others, and its inverse Gram matrix."""
    basis = _independent(gram, negligible)
    inverse = _block(gram, basis, basis).inv() if basis else None
    while inverse is not None:
        closeness, k = max((float(inverse[k, k]), k) for k in range(len(basis)))
        if closeness * negligible <= 1:
            break
        rows, kept = inverse.tolist(), [*range(k), *range(k + 1, len(basis))]
        inverse = _block(rows, kept, kept) - _block(rows, kept, [k]) * (_block(rows, [k], kept) / rows[k][k])
        del basis[k]
    return basis, inverse


def _block(matrix: list[list[Ball]], rows: Sequence[int], columns: Sequence[int]) -> Any:
    return arb_mat([[matrix[i][j] for j in columns] for i in rows])


def _independent(gram: list[list[Ball]], negligible: float) -> list[int]:
    """The vectors that no earlier ones span, from their Gram matrix, by halves and a Schur complement."""
    if len(gram) <= 1:
        return [0] if gram and not _within(gram[0][0], negligible) else []
    half = len(gram) // 2
    first = _independent([row[:half] for row in gram[:half]], negligible)
    later = range(half, len(gram))
    remainder = _block(gram, later, later)
    if first:
        coupling = _block(gram, first, later)
        remainder -= coupling.transpose() * _block(gram, first, first).solve(coupling)
    return first + [half + index for index in _independent(remainder.tolist(), negligible)]
