"""Expressions that are linear in products of unknown parameters, with exact coefficients in the known ones."""

from collections import Counter
from collections.abc import Iterable, Sequence, Set
from functools import lru_cache

import sympy as sp

from symdyn.algebra.rank import Ball, GenericPoint, NoiseError, Span
from symdyn.algebra.tidy import TidyRing
from symdyn.errors import TooLargeError

LinearForm = dict[sp.Expr, sp.Expr]
"""Σ coefficient × product, keyed by the product of unknowns. What is wholly known has the key 1."""

ZERO, ONE = sp.S.Zero, sp.S.One
_MOST_TERMS_MULTIPLIED_OUT = 12
_LARGEST_SHORTENED = 150
_MOST_PRODUCTS = 5000


def times(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    """A product, multiplied out only if that is short: along a chain of odd angles the terms would multiply."""
    if left is ZERO or right is ZERO:
        return ZERO
    if left is ONE or right is ONE:
        return right if left is ONE else left
    lefts, rights = sp.Add.make_args(left), sp.Add.make_args(right)
    if len(lefts) * len(rights) > _MOST_TERMS_MULTIPLIED_OUT:
        return left * right
    return sp.Add(*(a * b for a in lefts for b in rights))


def dot(lefts: Iterable[sp.Expr], rights: Iterable[sp.Expr]) -> sp.Expr:
    return sp.Add(*map(times, lefts, rights))


def is_small(expression: sp.Expr, limit: int = _LARGEST_SHORTENED) -> bool:
    """Whether an expression has at most `limit` nodes, found without visiting more."""
    pending = [expression]
    while pending and limit >= 0:
        pending.extend(pending.pop().args)
        limit -= 1
    return limit >= 0


@lru_cache(maxsize=4096)
def tidied(expression: sp.Expr) -> sp.Expr:
    """A small expression in its shortest form, given sin² + cos² = 1, and with common factors cancelled."""
    if not is_small(expression) or all(factor.as_base_exp()[0].is_Atom for factor in sp.Mul.make_args(expression)):
        return expression
    ring = TidyRing([expression], exact_angles=_LARGEST_SHORTENED)
    if ring.rounded:
        return expression
    try:
        numerator, denominators = ring.clear_denominators(ring.convert(expression))
        result = ring.quotient(numerator, denominators) if denominators else ring.tidy(numerator)
    except TooLargeError:
        return expression
    return min(result, expression, key=sp.count_ops)


def products_in(forms: Iterable[LinearForm]) -> list[sp.Expr]:
    return list(dict.fromkeys(product for form in forms for product in form))


class FormAlgebra:
    """Arithmetic on forms. `point` tells which coefficients vanish, however they are written."""

    def __init__(self, point: GenericPoint, unknowns: Set[sp.Symbol]) -> None:
        self.point, self.unknowns = point, unknowns

    def short(self, coefficient: sp.Expr) -> sp.Expr:
        """A coefficient in lowest terms, or as it is if it is too large for that."""
        if coefficient.is_Atom:
            return coefficient
        number = self.point.as_rational(self.point(coefficient))
        return tidied(coefficient) if number is None else number

    def combine(self, terms: Iterable[tuple[sp.Expr, LinearForm]]) -> LinearForm:
        """Σ weight × form."""
        sums: dict[sp.Expr, list[sp.Expr]] = {}
        for weight, form in terms:
            if weight is not ZERO:
                for product, coefficient in form.items():
                    sums.setdefault(product, []).append(times(weight, coefficient))
        if len(sums) > _MOST_PRODUCTS:
            raise TooLargeError(f"a link's inertia has more than {_MOST_PRODUCTS} terms", hint="Name its entries.")
        totals = ((product, sp.Add(*parts)) for product, parts in sums.items())
        return {product: total for product, total in totals if not self.point.is_zero(self.point(total))}

    def split(self, expression: sp.Expr) -> LinearForm:
        """An expression as a form. What is not a polynomial in the unknowns counts as one more unknown factor."""
        if expression.free_symbols.isdisjoint(self.unknowns):
            return {} if self.point.is_zero(self.point(expression)) else {ONE: expression}
        if expression.is_Add:
            return self.combine((ONE, self.split(term)) for term in expression.args)
        if expression.is_Mul:
            factors = [self.split(factor) for factor in expression.args]
        elif expression.is_Pow and expression.exp.is_Integer and expression.exp > 0 and expression.base.is_Add:
            factors = [self.split(expression.base)] * int(expression.exp)
        else:
            return {expression: ONE}
        result = factors[0]
        for factor in factors[1:]:
            shifted = [(weight, {key * other: c for key, c in result.items()}) for other, weight in factor.items()]
            result = self.combine(shifted)
        return result

    def primitive(self, form: LinearForm) -> tuple[sp.Expr, LinearForm]:
        """A factor of all the coefficients, and the form without it: L² (m1 + m2) gives L² and m1 + m2."""
        if not all(map(is_small, form.values())):
            return ONE, form
        if all(coefficient.could_extract_minus_sign() for coefficient in form.values()):
            content, primitive = self.primitive({product: -coefficient for product, coefficient in form.items()})
            return -content, primitive
        if ONE in form.values():
            return ONE, form
        least = min(form.values(), key=sp.count_ops)
        quotients = {product: self.short(coefficient / least) for product, coefficient in form.items()}
        if any(sp.denom(sp.together(quotient)) != 1 and quotient.free_symbols for quotient in quotients.values()):
            return ONE, form
        if least.is_number and not all(quotient.is_Integer for quotient in quotients.values()):
            return ONE, form
        return least, quotients

    def span(self, forms: Sequence[LinearForm]) -> Span:
        products = products_in(forms)
        vectors = [[self.point(form[product]) if product in form else 0 for product in products] for form in forms]
        return Span(vectors, self.point.noise)

    def in_a_basis(self, forms: Sequence[LinearForm]) -> list[dict[int, sp.Expr]]:
        """Each form as exact weights on independent ones, by their index. Earlier ones are preferred."""
        span = self.span(forms)
        weights = {k: {k: ONE} for k in span.basis}
        for index, relation in span.relations.items():
            involved = [forms[k] for k in (*relation, index)]
            equations = ([form.get(product, ZERO) for form in involved] for product in products_in(involved))
            nearest = bool(self.point.noise) and all(value.is_number for form in involved for value in form.values())
            weights[index] = dict(zip(relation, self.weights([*relation.values()], equations, nearest=nearest)))
        return [weights[index] for index in range(len(forms))]

    def weights(self, balls: Sequence[Ball], rows: Iterable[list[sp.Expr]], *, nearest: bool = False) -> list[sp.Expr]:
        """Exactly, the x with row[:-1] · x = row[-1] for all rows, given its value at the point.

        The rows are needed only for the entries that are not rational, and not at all if the `nearest` will do.
        """
        numbers = [self.point.as_rational(ball, nearest=nearest) for ball in balls]
        sought = [k for k, number in enumerate(numbers) if number is None]
        given = [number or ZERO for number in numbers]
        reduced = ([*(row[k] for k in sought), row[-1] - dot(given, row)] for row in rows)
        solved = dict(zip(sought, self._solve(reduced, len(sought)))) if sought else {}
        if any(abs(self.point(weight) - balls[k]) > 100 * self.point.noise for k, weight in solved.items()):
            raise NoiseError
        return [solved.get(k, number) for k, number in enumerate(given)]

    def _solve(self, rows: Iterable[list[sp.Expr]], size: int) -> list[sp.Expr]:
        """The x with row[:size] · x = row[size] for all rows, from the first `size` independent ones."""
        pivots: dict[int, list[sp.Expr]] = {}
        for row in rows:
            row = [self.short(entry) for entry in row]
            for column, pivot in pivots.items():
                row = self._eliminated(row, pivot, column)
            candidates = [column for column in range(size) if row[column] is not ZERO]
            if candidates:
                column = max(candidates, key=lambda k: row[k].is_Rational)
                row = [self.short(entry / row[column]) for entry in row]
                pivots = {k: self._eliminated(pivot, row, column) for k, pivot in pivots.items()} | {column: row}
            if len(pivots) == size:
                return [pivots[column][size] for column in range(size)]
        raise NoiseError

    def _eliminated(self, row: list[sp.Expr], pivot: list[sp.Expr], column: int) -> list[sp.Expr]:
        return [self.short(entry - times(row[column], other)) for entry, other in zip(row, pivot)]


def collected(form: LinearForm) -> sp.Expr:
    """A form as an expression, with common factors taken out: a² (m3 + m4) + m2 (cx2² + cy2²)."""
    shares: dict[sp.Expr, list[sp.Expr]] = {}
    for product, coefficient in form.items():
        shares.setdefault(tidied(coefficient), []).append(product)
    terms = []
    for coefficient, products in shares.items():
        if len(products) == 1 or coefficient.is_Integer:
            terms += [coefficient * product for product in products]
        elif coefficient.is_Number:  # SymPy would multiply it in again
            terms.append(sp.Mul(coefficient, sp.Add(*products), evaluate=False))
        else:
            terms.append(coefficient * sp.Add(*products))
    return sp.Add(*_gathered(terms, {symbol for product in form for symbol in product.free_symbols}))


def _gathered(terms: list[sp.Expr], unknowns: Set[sp.Symbol]) -> list[sp.Expr]:
    """Terms, with each unknown that several of them have as a factor taken out."""
    counts = Counter(factor for term in terms if term.is_Mul for factor in term.args if factor in unknowns)
    if not counts or max(counts.values()) < 2:
        return terms
    symbol = max(sorted(counts, key=str), key=counts.__getitem__)
    inside = sp.Add(*(term / symbol for term in terms if symbol in term.args))
    inside = inside if inside.has(sp.Float) else tidied(inside)
    return [symbol * inside, *_gathered([term for term in terms if symbol not in term.args], unknowns)]
