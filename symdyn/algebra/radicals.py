"""Closed forms: the real roots of small polynomials, an angle from its cosine and sine, and the sign of a product.

Symbols are taken as real and in general position, and those that SymPy knows to be positive as positive.
"""

from collections.abc import Collection, Sequence
from itertools import product
from math import gcd
from typing import Any, TypeAlias

import sympy as sp

from symdyn.algebra.atoms import is_root
from symdyn.algebra.tidy import TidyRing

_ARCS = sp.asin, sp.acos, sp.atan, sp.atan2
Root: TypeAlias = tuple[sp.Expr, tuple[sp.Expr, ...]]
"""A value, and what must not be negative for it to be real."""


class NoClosedFormError(ArithmeticError):
    """A polynomial is more than a quadratic in a power of its unknown."""


def factored(expression: sp.Expr) -> sp.Expr:
    """Over one denominator, in lowest terms and in factors."""
    ring = TidyRing([expression])
    numerator, denominators = ring.clear_denominators(ring.convert(expression))
    below = (factored(ring.tidy(base)) ** power for base, power in denominators)
    return ring.factored(numerator) / sp.Mul(*below)


def sign_of(expression: sp.Expr, positive: Collection[sp.Expr] = ()) -> sp.Expr:
    """What is left of an expression without its factors of known sign: 1, −1 or 0 if that is all of them.

    >>> m, k = sp.Symbol("m", positive=True), sp.Symbol("k")
    >>> sign_of((m**2 - k**4) / (m * k**2))
    -k**2 + m
    """
    left = sp.S.One
    for factor in sp.Mul.make_args(factored(expression).as_content_primitive()[1]):
        base, power = factor.as_base_exp()
        real = base.xreplace({x: sp.Dummy(real=True) for x in base.free_symbols if not x.is_real})
        if is_root(factor) or power.is_even or (base != 0 and (real.is_nonnegative or base in positive)):
            continue
        left *= sp.sign(base) if base == 0 else -1 if real.is_nonpositive or -base in positive else base
    return sp.S.One if left in positive else -sp.S.One if -left in positive else left


def _root(value: sp.Expr, degree: int = 2) -> sp.Expr:
    """A root, with whole powers taken out of it. One of odd degree is real, and a square root has either sign."""
    number, rest = factored(value).as_content_primitive()
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(rest))
    outside = sp.Mul(*(base ** int(power / degree) for base, power in powers if power.is_Integer))
    inside = rest / outside**degree
    sign = sp.sign(sign_of(inside)) if degree % 2 else 1
    return sp.Mul(sp.root(number, degree), sign, outside, sp.root(sign * inside, degree))


def closed_roots(coefficients: Sequence[sp.Expr], *, real: bool = True) -> list[Root]:
    """The roots of a polynomial, whose constant comes first, without those that are never `real`.

    There are none if the leading coefficient is zero.

    >>> a = sp.Symbol("a")
    >>> closed_roots([-a, sp.S.Zero, sp.S(4)])
    [(sqrt(a)/2, (a,)), (-sqrt(a)/2, (a,))]
    """
    coefficients = list(map(factored, coefficients))
    if coefficients[-1] == 0:
        return []
    step = gcd(*(power for power, x in enumerate(coefficients) if x != 0)) if any(coefficients[:-1]) else 0
    match coefficients[::step] if step else []:
        case []:
            return [(sp.S.Zero, ())]
        case [c, b]:
            found: list[Root] = [(factored(-c / b), ())]
        case [c, b, a]:
            spread, needs = _root(square := b**2 - 4 * a * c), (sign_of(square),)
            signs, middle = (-1, 1) if spread else (0,), factored(-b / (2 * a))
            forms = ((sp.Mul(sp.S.Half, sign * spread - b, 1 / a), middle + sign * spread / a / 2) for sign in signs)
            found = [(min(pair, key=sp.count_ops), needs) for pair in forms]
        case _:
            raise NoClosedFormError
    while step % 2 == 0:
        found = [(sign * _root(x), (*needs, sign_of(x))) for x, needs in found for sign in (1, -1)]
        step //= 2
    found = [(_root(x, step), needs) for x, needs in found] if step > 1 else found
    return [root for root in found if not real or -1 not in root[1]]


def with_short_roots(matrix: sp.MatrixBase, positive: Collection[sp.Expr]) -> sp.MatrixBase:
    """With the like of cos(2 acos x) multiplied out, and each radicand in factors, so that a square comes out."""
    matrix = matrix.replace(lambda x: isinstance(x, sp.sin | sp.cos) and x.has(*_ARCS), sp.expand_trig)
    matrix = matrix.replace(is_root, lambda root: factored(root.base) ** root.exp)
    signs = {size: sign_of(size.args[0], positive) for size in matrix.atoms(sp.Abs)}
    return matrix.xreplace({size: sign * size.args[0] for size, sign in signs.items() if sign.is_number})


def under_one_root(value: Any) -> Any:
    """A result with √a √b as √(a b), which SymPy splits where a is positive, and without the square of a sign."""

    def merged(product: sp.Expr) -> sp.Expr:
        roots = [x for x in product.args if is_root(x) and abs(x.exp) < 1 and x.free_symbols]
        return product / sp.Mul(*roots) * sp.sqrt(sp.Mul(*(x**2 for x in roots))) if roots[1:] else product

    value = value.replace(lambda x: x.is_Pow and isinstance(x.base, sp.sign), lambda x: x.base ** (x.exp % 2))
    return value.replace(lambda x: x.is_Mul, merged)


def angles(pairs: Sequence[tuple[sp.Expr, sp.Expr]], known: Sequence[sp.Tuple]) -> list[sp.Expr]:
    """The angles with these cosines and sines, by one of the `known` angles, with its cosine and sine, if they can be.

    Those that mirror each other are written by one function.
    """
    found: dict[tuple[sp.Expr, sp.Expr], sp.Expr] = {}
    for (angle, c, s), sign, turn in product(known, (1, -1), (0, sp.pi, sp.pi / 2, -sp.pi / 2)):
        image = c * sp.cos(turn) - sign * s * sp.sin(turn), sign * s * sp.cos(turn) + c * sp.sin(turn)
        same = (pair for pair in pairs if not any(sp.expand(a - b) for a, b in zip(pair, image)))
        found = dict.fromkeys(same, sign * angle + turn) | found
    for c, s in (pair for pair in pairs if pair not in found):
        if (c, -s) in pairs and s != 0:
            found |= {(c, s): sp.acos(c), (c, -s): -sp.acos(c)}
        elif (-c, s) in pairs and c != 0:
            found |= {(c, s): sp.asin(s), (-c, s): sp.pi - sp.asin(s)}
        elif (-c, -s) in pairs and c != 0:
            found |= {(c, s): sp.atan(factored(s / c)), (-c, -s): sp.pi + sp.atan(factored(s / c))}
        else:
            found[c, s] = sp.atan2(s, c)
    return [found[pair] for pair in pairs]
