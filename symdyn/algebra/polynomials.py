"""Sparse polynomials with rational coefficients: python-flint's for arithmetic, plain dicts for rewriting.

In a dict of terms a monomial is one integer with a byte for each generator's exponent. Multiplying monomials
is then `+`, and picking out some of the generators is `&` with a mask.
"""

from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import flint

from symdyn.errors import TooLargeError

Poly: TypeAlias = Any
"""A `flint.fmpq_mpoly`."""

Number: TypeAlias = Any
"""An int or a Fraction, or in a rounded ring a float."""

Terms: TypeAlias = dict[int, Number]


def generators(count: int) -> tuple[Poly, ...]:
    """The generators of a polynomial ring in lexicographic order, the first the greatest."""
    return tuple(flint.fmpq_mpoly_ctx.get(("x", count), "lex").gens())


def rational(numerator: int, denominator: int) -> Any:
    """A number that polynomials can be combined with."""
    return flint.fmpq(numerator, denominator)


def coefficient_words(poly: Poly) -> int:
    """About how many machine words a coefficient takes."""
    return 1 + int(poly.leading_coefficient().height_bits()) // 64


def monomial(place: int, power: int = 1) -> int:
    return power << (8 * place)


def mask(places: Iterable[int]) -> int:
    return sum(monomial(place, 255) for place in set(places))


def exponent(term: int, place: int) -> int:
    return (term >> (8 * place)) & 255


@lru_cache(maxsize=1 << 16)
def powers(term: int) -> tuple[tuple[int, int], ...]:
    """The generators in a monomial, each with its exponent.

    >>> powers(monomial(0, 2) + monomial(3))
    ((0, 2), (3, 1))
    """
    found = []
    while term:
        place = (term.bit_length() - 1) // 8
        power = term >> (8 * place)
        found.append((place, power))
        term -= monomial(place, power)
    return tuple(reversed(found))


@lru_cache(maxsize=1 << 12)
def _factor(text: str) -> int:
    """The monomial of the like of x3^2."""
    place, _, power = text[1:].partition("^")
    if int(power or 1) > 255:
        raise TooLargeError("a power above 255 arises", hint="`symdyn generate` needs no expansion.")
    return monomial(int(place), int(power or 1))


def to_terms(poly: Poly, *, floats: bool = False) -> Terms:
    """The monomials are read from the polynomial's text, since `monoms` makes an object of every zero exponent too.

    >>> x, y = generators(2)
    >>> to_terms(1 - x * y**2 / 2) == {0: 1, monomial(0) + monomial(1, 2): Fraction(-1, 2)}
    True
    """
    texts = (term[term.find("x") :].split("*") if "x" in term else () for term in str(poly).split(" ")[::2])
    monomials = [sum(map(_factor, factors)) for factors in texts]
    pairs = [(int(number.p), int(number.q)) for number in poly.coeffs()]
    return dict(zip(monomials, [p / q if floats else p if q == 1 else Fraction(p, q) for p, q in pairs]))


def ratio(a: Number, b: Number) -> Number:
    """a / b: exact unless one is a float, and an int where it can be."""
    if b == 1:
        return a
    if isinstance(a, float) or isinstance(b, float):
        return a / b
    return a // b if a % b == 0 else Fraction(a, b)


def split(terms: Terms, outer: int) -> dict[int, Terms]:
    """The coefficient of each monomial in the generators of the mask `outer`."""
    groups: dict[int, Terms] = {}
    for term, number in terms.items():
        key = term & outer
        groups.setdefault(key, {})[term - key] = number
    return groups


def total(pairs: Iterable[tuple[int, Number]]) -> Terms:
    """The sum of terms, without those that cancel."""
    terms: Terms = {}
    for term, number in pairs:
        before = terms.pop(term, 0)
        after = before + number
        if after and not (isinstance(after, float) and abs(after) < 1e-14 * abs(before)):
            terms[term] = after
    return terms


def irreducible_factors(terms: Terms) -> tuple[Number, list[tuple[Terms, int]]]:
    """A number, and the factors over the rationals with their multiplicities."""
    places = sorted({place for term in terms for place, _ in powers(term)})
    ring = flint.fmpq_mpoly_ctx.get(("x", len(places)), "lex")
    poly = ring.from_dict(
        {tuple(exponent(term, p) for p in places): rational(*n.as_integer_ratio()) for term, n in terms.items()}
    )
    content, factors = poly.factor()

    def spread(factor: Poly) -> Terms:
        return {sum(monomial(places[p], e) for p, e in powers(term)): n for term, n in to_terms(factor).items()}

    return ratio(int(content.p), int(content.q)), [(spread(factor), int(power)) for factor, power in factors]
