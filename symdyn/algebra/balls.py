"""Numbers as balls, each a midpoint with a bound on its error. What a ball cannot tell from zero is taken as zero."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from math import ceil, prod, tau
from operator import mul

import sympy as sp
from flint import acb, arb, arb_poly, ctx, fmpq_poly

from symdyn.algebra.rank import Ball, GenericPoint
from symdyn.algebra.ring import Poly, Ring

BITS = 1200
_START = GenericPoint({})


class Balls:
    """What `Matrix` asks of a ring, where the symbols have these `values`."""

    zero, one, times, budget = arb(0), arb(1), staticmethod(mul), nullcontext
    variable = arb_poly([0, 1])

    def __init__(self, values: Mapping[sp.Expr, Ball]) -> None:
        self.convert = _START.where(values)

    def dot(self, left: Iterable[Ball], right: Iterable[Ball]) -> Ball:
        return sum(map(mul, left, right), self.zero)

    def is_zero(self, ball: Ball) -> bool:
        return bool(ball.contains(0))


def evaluator(ring: Ring, polys: Iterable[Poly]) -> Callable[[Mapping[sp.Expr, Ball]], list[Ball]]:
    """A function that gives the polynomials at values of their symbols, or of their generators."""
    sums = [[(arb(k), [p for p, e in enumerate(powers) for _ in range(e)]) for powers, k in x.terms()] for x in polys]
    places = {place for terms in sums for _, factors in terms for place in factors}

    def evaluate(values: Mapping[sp.Expr, Ball]) -> list[Ball]:
        point = _START.where(values)
        at = {place: point(ring.meanings[place]) for place in places}.__getitem__
        return [sum((prod(map(at, factors), start=k) for k, factors in terms), Balls.zero) for terms in sums]

    return evaluate


def blurred(ball: Ball, radius: Ball | None = None) -> Ball:
    """A computed root, with room for the digits that a double one loses. Within that of zero, it is exactly zero."""
    ball = arb(ball.mid(), max(arb(2) ** -(ctx.prec // 3), radius or Balls.zero))
    return Balls.zero if ball.contains(0) else ball


def wrapped(angle: Ball) -> Ball:
    """Within (−π, π]."""
    return angle - 2 * arb.pi() * ceil(float(angle) / tau - 0.5 - 1e-14)


def roots(coefficients: Sequence[Ball]) -> list[Ball]:
    """The complex roots of a polynomial, whose constant comes first. A multiple one is repeated."""
    exact = [0 if ball.contains(0) else ball.mid().fmpq() for ball in coefficients]
    return [acb(root.mid()) for root, count in fmpq_poly(exact).complex_roots() for _ in range(count)]


def eigenvalues(determinant: Ball) -> list[Ball]:
    """The roots of a polynomial in `Balls.variable`, to 15 digits, so that the parts of a multiple one overlap."""
    found = [(root, abs(root) * 1e-15) for root in roots((determinant * arb_poly([1])).coeffs())]
    return [acb(blurred(root.real, radius), blurred(root.imag, radius)) for root, radius in found]
