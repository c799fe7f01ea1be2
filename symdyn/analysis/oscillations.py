"""Small oscillations about a rest: M ẍ + (G + D) ẋ + S x = 0 along the motions that the constraints allow.

G is skew and gyroscopic, and D is the damping. The frequencies and modes are those without D.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import sympy as sp

from symdyn.algebra.balls import Balls, eigenvalues
from symdyn.algebra.matrix import Matrix
from symdyn.algebra.radicals import closed_roots, factored, sign_of
from symdyn.algebra.ring import Poly
from symdyn.algebra.triangular import coefficients

RATE = sp.Dummy("s")
"""Of a solution exp(s t)."""
_MULTIPLIED_OUT = 150  # operations
_STILL = 1e-9  # of a mode's largest entry


class Spectrum(NamedTuple):
    stable: Any
    frequencies: Any
    modes: Any


def small_oscillations(
    basis: Matrix, M: Matrix, damping: Matrix, S: Matrix, drifts: int, given: Sequence[sp.Expr]
) -> Spectrum:
    """Along the rows of `basis`. `drifts` frequencies of zero belong to a family, and leave the others to decide.

    A motion that has neither inertia nor stiffness, as a spherical pendulum's turn at its pole, is left out.
    In symbols the frequencies come as their squares, and `stable` may be a set of what must be positive, as the
    expressions `given` are.
    """
    felt = Matrix.blocks([[basis @ M @ basis.T], [basis @ S @ basis.T]]).pivots()[1] if basis.rows else []
    if not felt:
        return Spectrum(None if basis.rows else True, [], [])
    small = _Oscillations(basis.take(felt).T, M, damping, S, min(drifts, len(felt) - 1))
    return small.in_numbers() if isinstance(basis.ring, Balls) else small.in_symbols(given)


class _Oscillations:
    """The matrices in x, where δq = Z x."""

    def __init__(self, Z: Matrix, M: Matrix, damping: Matrix, S: Matrix, drifts: int) -> None:
        self.ring: Any = Z.ring
        self.Z, self._drifts = Z, drifts
        self.M, damping, self.S = (Z.T @ matrix @ Z for matrix in (M, damping, S))
        self.G, self.D = (twice.map(lambda x: x / 2) for twice in (damping - damping.T, damping + damping.T))

    def _pencil(self, s: Any, *, damped: bool = False) -> Matrix:
        """M s² + G s + S. With `damped` it holds D, and a motion without inertia is given some."""
        massless = damped and self.ring.is_zero(_determinant(self.M))
        M = self.M + Matrix.eye(self.ring, len(self.M.rows)) if massless else self.M
        return (M * s + (self.G + self.D if damped else self.G)) * s + self.S

    def in_numbers(self) -> Spectrum:
        """The frequency of a motion that grows is imaginary or complex."""
        rates = eigenvalues(_determinant(self._pencil(Balls.variable)))
        rates = sorted(rates, key=lambda s: (-float(s.imag), float(s.real)))[: len(rates) // 2]
        rates.sort(key=lambda s: -complex(s * s).real)
        modes: list[Sequence[Any]] = []
        for k, s in enumerate(rates):
            shapes = (self._pencil(s).null_space()[0] @ self.Z.T).rows
            modes.append(shapes[sum(map(s.overlaps, rates[:k])) % len(shapes)])
        damped = eigenvalues(_determinant(self._pencil(Balls.variable, damped=True)))
        decided = sum(s.is_zero() for s in rates) <= self._drifts
        stable = False if any(s.real > 0 for s in damped) else decided or None
        return Spectrum(stable, [_plain(s * -1j) for s in rates], list(map(_scaled, modes)))

    def in_symbols(self, given: Sequence[sp.Expr]) -> Spectrum:
        ring, s = self.ring, self.ring.convert(RATE)
        pencil, place = self._pencil(s), ring.places[RATE]
        powers = coefficients(ring.clear_denominators(_determinant(pencil))[0], place)
        squares, modes, needs, closed = list[sp.Expr](), list[list[sp.Expr]](), list[sp.Expr](), not any(powers[1::2])
        for factor, count in sum((x * (-s) ** k for k, x in enumerate(powers[::2])), ring.zero).factor()[1]:
            parts = coefficients(factor, place)  # of the powers of ω²
            if (closed := closed and len(parts) <= 3) and parts[1:]:
                c, b, *a = written = list(map(ring.tidy, parts))
                needs += [a[0] * c, -a[0] * b, b**2 - 4 * a[0] * c] if a else [-b * c or sp.S.One]
                shapes = self._shapes(pencil, sum(x * (-s * s) ** k for k, x in enumerate(parts)))
                for (square, _), k in product(closed_roots(written, real=False), range(count)):
                    squares.append(square)
                    modes.append([_short(x.xreplace({RATE: sp.sqrt(-square)})) for x in shapes[k % len(shapes)]])
        closed_form = (squares, modes) if closed else (None, None)
        if (self.S - self.S.T).is_zero() and (self.G.is_zero() or not self.D.is_zero()):
            zeros, minors = _definite(self.S, given)
            growing = any(sign_of(square, given) == -1 for square in squares if sp.count_ops(square) < _MULTIPLIED_OUT)
            needs = [-sp.S.One] if growing else minors + _definite(self.D, given)[1]
        elif closed and self.D.is_zero():
            zeros, needs = squares.count(0), [sign_of(need, given) for need in needs]
        else:
            return Spectrum(None, *closed_form)
        return Spectrum(set(needs) - {1} if -1 in needs or zeros <= self._drifts else None, *closed_form)

    def _shapes(self, pencil: Matrix, factor: Poly) -> list[list[sp.Expr]]:
        """The modes at the roots of a factor of the pencil's determinant, in `RATE`. Each begins with 1."""
        ring = self.ring

        def vanishes(poly: Poly) -> bool:
            shared = ring.clear_denominators(poly)[0].resultant(factor, ring.places[RATE])
            return ring.is_zero(ring.times(shared, ring.one))

        shapes = (pencil.null_space(pencil.pivots(vanishes))[0] @ self.Z.T).rows
        firsts = [next(x for x in shape if not vanishes(x)) for shape in shapes]
        return [[ring.quotient(x, [(first, 1)]) for x in shape] for shape, first in zip(shapes, firsts)]


def _short(entry: sp.Expr) -> sp.Expr:
    if sp.count_ops(entry) > _MULTIPLIED_OUT:
        return entry
    short = factored(entry)
    return sp.radsimp(short, max_terms=2) if short.is_number else min(short, entry, key=sp.count_ops)


def _determinant(matrix: Matrix) -> Any:
    every = tuple(range(len(matrix.rows)))
    return matrix.minor(every, every)


def _definite(matrix: Matrix, given: Sequence[sp.Expr]) -> tuple[int, list[sp.Expr]]:
    """A symmetric matrix's number of zero eigenvalues, and what is positive if the others are.

    This is Sylvester's test, with the rows in the order that gives the simplest conditions.
    """
    ring, left, taken, needs = matrix.ring, matrix.pivots()[0], tuple[int, ...](), list[sp.Expr]()
    zeros = len(matrix.rows) - len(left)
    while left and -1 not in needs:
        before = ring.tidy(matrix.minor(taken, taken))
        ratios = {k: ring.tidy(matrix.minor((k, *taken), (k, *taken))) / before for k in left}
        signs = {k: sign_of(ratio, [*given, *needs]) or -sp.S.One for k, ratio in ratios.items()}
        best = min(left, key=lambda k: (signs[k] != -1, sp.count_ops(signs[k])))
        left, taken, needs = [k for k in left if k != best], (best, *taken), [*needs, signs[best]]
    return zeros, needs


def _plain(ball: Any) -> float | complex:
    number = complex(ball)
    return number + 0j if abs(number.imag) > _STILL * abs(number) else number.real + 0.0


def _scaled(mode: Sequence[Any]) -> list[float | complex]:
    """So that the first entry that moves is 1."""
    floor = _STILL * max(abs(complex(x)) for x in mode)
    first = next(x for x in mode if abs(complex(x)) > floor)
    return [_plain(x / first) if abs(complex(x)) > floor else 0.0 for x in mode]
