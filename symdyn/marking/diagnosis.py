"""Naming the slip that turns a right entry into a wrong one, where it is a plain one."""

from dataclasses import dataclass

import sympy as sp

from symdyn.algebra.polynomials import Number, Poly, Terms, ratio
from symdyn.algebra.quotients import divide
from symdyn.algebra.tidy import TidyRing

_MOST_TERMS = 2_000


@dataclass(frozen=True)
class Mistake:
    """A sentence with a {} for each of the expressions."""

    sentence: str
    expressions: tuple[sp.Expr, ...] = ()


def name_slip(ring: TidyRing, given: Poly, right: Poly) -> Mistake | None:
    """What is wrong with `given`, which is known to differ from `right`."""
    if not right:
        return Mistake("this entry is zero")
    if not given:
        return Mistake("this entry is not zero")
    if not given + right:
        return Mistake("the sign is wrong")
    if len(given) + len(right) > _MOST_TERMS:
        return None
    yours, true, difference = (ring.short_terms(poly) for poly in (given, right, given - right))
    if difference.keys() <= true.keys() and all(abs(difference[t]) < 2e-3 * abs(true[t]) for t in difference):
        return Mistake("a number is rounded; give it exactly, as in 1/3")
    for top, bottom, sentence in (
        (given, right, "it has an extra factor {}"),
        (right, given, "a factor {} is missing"),
    ):
        factor = divide(ring, top, bottom)
        if factor is not None and len(ring.short_terms(factor)) == 1 and abs(factor.leading_coefficient()) >= 1:
            return Mistake(sentence, (ring.tidy(factor),))
    return _slip_in_terms(ring, yours, true, difference)


def _slip_in_terms(ring: TidyRing, yours: Terms, true: Terms, difference: Terms) -> Mistake | None:
    """A slip that spoils some of the terms, and leaves the others."""
    shared = {term: true[term] for term in difference if term in true}
    extra = {term: number for term, number in difference.items() if term not in true}
    factors: set[Number] = {1 + ratio(difference[term], number) for term, number in shared.items()}
    if len(factors) > 1 or not any(yours.get(term) == number for term, number in true.items()):
        return _swap(ring, shared, extra) if factors == {0} and len(shared) == len(extra) else None
    if not shared:
        return Mistake("the term {} does not belong", (ring.expression(extra),))
    (factor,) = factors
    if extra:
        return _swap(ring, shared, extra) if factor == 0 else None
    if factor == 0:
        return Mistake("the term {} is missing", (ring.expression(shared),))
    if factor == -1:
        return Mistake("the term {} has the wrong sign in yours", (ring.expression(shared),))
    wrong = {term: number * factor for term, number in shared.items()}
    expressions = ring.expression(shared), ring.expression({0: factor}), ring.expression(wrong)
    return Mistake("the term {} is off by a factor {}: you have {}", expressions)


def _swap(ring: TidyRing, missing: Terms, extra: Terms) -> Mistake:
    return Mistake("you have {} in place of {}", (ring.expression(extra), ring.expression(missing)))
