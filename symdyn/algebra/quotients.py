"""Cancelling common factors from quotients of trigonometric polynomials."""

from collections.abc import Collection, Sequence
from typing import Any

import sympy as sp

from symdyn.algebra.angles import combine
from symdyn.algebra.polynomials import Poly
from symdyn.algebra.ring import Ring

_MOST_TERMS = 200  # a longer denominator is left whole: it would be slow to factor, and seldom cancels


def cancel(
    ring: Ring, numerator: Poly, denominators: Sequence[tuple[Poly, int]]
) -> tuple[Poly, list[tuple[Poly, int]]]:
    """The same quotient with its denominator in factors, less those that divide the numerator."""
    kept = []
    for denominator, outer in denominators:
        for factor, inner in factors(ring, denominator):
            power = outer * inner
            while power and (quotient := divide(ring, numerator, factor)) is not None:
                numerator, power = quotient, power - 1
            if power:
                kept.append((factor, power))
    return numerator, kept


def in_lowest_terms(ring: Ring, poly: Poly, inverses: Sequence[int], inside: Collection[int]) -> Poly:
    """The same value, with the coefficient of each monomial over the least powers of the `inverses`' bases.

    The coefficients are polynomials in the generators `inside`. The result is for writing, and not in normal form.
    """
    groups: dict[tuple[int, ...], dict[tuple[int, ...], Any]] = {}
    for exponents, number in poly.terms():
        outer = tuple(0 if place in inside else power for place, power in enumerate(exponents))
        groups.setdefault(outer, {})[tuple(a - b for a, b in zip(exponents, outer))] = number
    result, build = ring.zero, poly.context().from_dict
    for outer, terms in groups.items():
        fractions = [(build(terms), build({outer: 1}))]
        for place in inverses:
            fractions = [
                (numerator, rest * ring.generators[place] ** power)
                for whole, rest in fractions
                for numerator, power in _partial_fractions(ring, whole, place)
            ]
        result += sum(numerator * rest for numerator, rest in fractions)
    return result


def _partial_fractions(ring: Ring, poly: Poly, place: int) -> list[tuple[Poly, int]]:
    """Numerators, each over a power of the x whose reciprocal is at `place`, that add up to the polynomial."""
    (numerator, power), base = ring.without_inverse(poly, place), ring.inverses[place]
    while power and (quotient := _divide_fractions(ring, numerator, base)) is not None:
        numerator, power = quotient, power - 1

    def starting_at(lowest: int) -> list[tuple[Poly, int]]:
        fractions, rest = [], numerator
        for own in range(lowest, power):
            divisor = ring.power(base, power - own)
            fractions.append((_leading_quotient(ring, rest, divisor), own))
            rest -= ring.times(fractions[-1][0], divisor)
        return [*fractions, (rest, power)]

    return min(map(starting_at, range(power, -1, -1)), key=lambda fractions: sum(len(top) for top, _ in fractions))


def _leading_quotient(ring: Ring, numerator: Poly, denominator: Poly) -> Poly:
    """The first term of the quotient as a series in a small parameter: λ in 1 − λ² sin²θ, or r / l in l² − r² sin²θ."""
    waves = {place for circle in ring.circles for place in circle}
    small = {p for powers in denominator.monoms() if any(powers[w] for w in waves) for p, e in enumerate(powers) if e}
    zeros = dict.fromkeys(small - waves, 0)
    lead = denominator.subs(zeros)
    if len(lead) != 1 or not (zeros and numerator):
        return ring.zero
    degrees = {powers: sum(powers[place] for place in zeros) for powers in numerator.monoms()}
    least = min(degrees.values())
    lowest = {powers: number for powers, number in numerator.terms() if degrees[powers] == least}
    return numerator.context().from_dict(lowest) // lead


def _divide_fractions(ring: Ring, numerator: Poly, denominator: Poly) -> Poly | None:
    """As `divide`, where both may hold reciprocals, as 1 − r² sin²θ / l² does."""
    scale = ring.one
    for place, value in reversed(ring.inverses.items()):
        (numerator, below), (denominator, above) = (ring.without_inverse(x, place) for x in (numerator, denominator))
        scale = ring.times(scale * ring.generators[place] ** below, ring.power(value, above))
    quotient = divide(ring, numerator, denominator)
    return None if quotient is None else ring.times(quotient, scale)


def factors(ring: Ring, poly: Poly) -> list[tuple[Poly, int]]:
    """Factors with their powers. A normal form can hide sin θ3 among the sums of angles, so those are tried."""
    if len(poly) > _MOST_TERMS:
        return [(poly, 1)]
    found = []
    for index, before in enumerate(ring.basis.before):
        angle = ring.basis.expression(combine((1, {index: 1}), (-1, before)))
        for function in (sp.sin, sp.cos) if ring.basis.angles[index].free_symbols else ():
            wave = ring.convert(function(angle))
            while (quotient := divide(ring, poly, wave)) is not None:
                poly = quotient
                found.append((wave, 1))
    content, rest = poly.factor()
    return [*found, (ring.zero + content, 1), *((factor, int(power)) for factor, power in rest)]


def divide(ring: Ring, numerator: Poly, denominator: Poly) -> Poly | None:
    """The quotient, if it is a polynomial given sin² + cos² = 1.

    Both are multiplied by conjugates until the denominator has no sines. Plain division then decides.
    """
    for _, s in ring.circles:
        if odd := denominator.derivative(s) * ring.generators[s]:
            if len(denominator) > _MOST_TERMS // 4:
                break
            conjugate = denominator - 2 * odd
            numerator, denominator = ring.times(numerator, conjugate), ring.times(denominator, conjugate)
    quotient, remainder = divmod(numerator, denominator)
    return None if remainder else quotient
