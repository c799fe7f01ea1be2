"""Collecting and factoring a sum of terms into a short nested form."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from symdyn.algebra.polynomials import (
    Number,
    Terms,
    exponent,
    irreducible_factors,
    monomial,
    powers,
    ratio,
    split,
)

_BRACKET_COST = 1.1  # a pair of brackets must save two operations: L1² + 2 L1 L2 cos θ2 + L2² stays as it is
_MASS_BONUS = 1.0  # textbooks write one link's share at a time: m1 (…) + m2 (…)
_SEARCHED = 24  # terms; a longer sum is first cut into pieces without trying alternatives


class Product(NamedTuple):
    """number × monomial × the bracketed sums."""

    number: Number
    term: int
    sums: tuple["Sum", ...] = ()


class Sum:
    """A sum of products. `cost` is about what `sympy.count_ops` gives, plus a little for each bracket."""

    __slots__ = ("cost", "products")

    def __init__(self, products: Sequence[Product], cost: float) -> None:
        self.products, self.cost = products, cost


class Factoring:
    """Finds short forms, and remembers them: the same coefficients turn up in many entries.

    `layers` are masks of the generators to collect by, the outermost first, and the first that applies is taken.
    A sum of constants is collected by the `masses`. In a short sum the search is thorough: it tries the layers, the
    masses, the commonest factors and true factorisation.

    A `quick` one searches so only in sums of constants, and shares what is
    found there, so that a group of constants has one form wherever it occurs.
    """

    def __init__(self, layers: Sequence[int], masses: int, cost: Callable[[int], float]) -> None:
        self._layers, self._masses, self._cost = layers, masses, cost
        self._moving = reduce(or_, layers)
        self._for_constants: Factoring | None = None
        self._known: dict[frozenset[tuple[int, Number]], Sum] = {}

    def quick(self) -> "Factoring":
        other = Factoring(self._layers, self._masses, self._cost)
        other._for_constants = self
        return other

    def _is_searched(self, terms: Terms) -> bool:
        return self._for_constants is None and len(terms) <= _SEARCHED

    def factor(self, terms: Terms) -> Sum:
        return self._sum(self._products(terms))

    def _products(self, terms: Terms) -> list[Product]:
        if len(terms) < 2:
            return [Product(number, term) for term, number in terms.items()]
        number, common, rest = _primitive(terms)
        inner = self._best(rest)
        if common and len(inner.products) > 1:
            return [Product(number, common, (inner,))]
        return [Product(number * p.number, common + p.term, p.sums) for p in inner.products]

    def _best(self, terms: Terms) -> Sum:
        """The shortest form found for terms with no common factor."""
        key = frozenset(terms.items())
        if key not in self._known and not any(term & self._moving for term in terms):
            if self._for_constants:
                self._known[key] = self._for_constants._best(terms)
            elif by_mass := self._collected(terms, self._masses):
                self._known[key] = self._sum(by_mass, bonus=_MASS_BONUS)
        if key not in self._known:
            flat = [Product(number, term) for term, number in terms.items()]
            forms = self._forms(terms) if len(terms) > 2 else iter(())
            if self._is_searched(terms):
                found = [self._sum(products) for products in (flat, *forms)]
                if by_mass := self._collected(terms, self._masses):
                    found.append(self._sum(by_mass, bonus=_MASS_BONUS))
                self._known[key] = min(found, key=lambda form: form.cost)
            else:
                self._known[key] = self._sum(next(forms, flat))
        return self._known[key]

    def _forms(self, terms: Terms) -> Iterator[list[Product]]:
        for layer in self._layers:
            if products := self._collected(terms, layer):
                yield products
        counts = Counter(place for term in terms for place, _ in powers(term))
        shared = sorted((p for p, count in counts.items() if count > 1), key=lambda p: (-counts[p], p))
        if not self._is_searched(terms):
            rank = {place: order for order, place in enumerate(shared)}
            groups: dict[int, Terms] = {}
            for term, number in terms.items():
                first = min((rank[p] for p, _ in powers(term) if p in rank), default=-1 - term)
                groups.setdefault(first, {})[term] = number
            yield [product for group in groups.values() for product in self._products(group)]
            return
        for place in shared[: 3 if len(terms) <= 10 else 1]:
            holding = {term: number for term, number in terms.items() if exponent(term, place)}
            others = {term: number for term, number in terms.items() if term not in holding}
            yield self._products(holding) + self._products(others)
        if len(terms) <= 10 and shared and not any(isinstance(number, float) for number in terms.values()):
            number, factors = irreducible_factors(terms)
            small = all(abs(n) <= 12 for factor, _ in factors for n in factor.values())  # not 1e-8 (13979 a + 8747 b)
            if small and sum(power for _, power in factors) > 1:
                yield [self._multiplied([{0: number}, *(f for f, power in factors for _ in range(power))])]

    def _collected(self, terms: Terms, layer: int) -> list[Product]:
        """Collect by the layer's monomials, and merge those whose coefficients have the same sum in them."""
        groups = split(terms, layer)
        if not 1 < len(groups) < len(terms):
            return []
        merged: dict[frozenset[tuple[int, Number]], Terms] = {}
        single: Terms = {}
        for outer, group in groups.items():
            if len(group) == 1:
                single.update({outer + term: number for term, number in group.items()})
            else:
                number, common, rest = _primitive(group)
                merged.setdefault(frozenset(rest.items()), {})[outer + common] = number
        products = self._products(single)
        for inner, outers in merged.items():
            if len(outers) == 1:
                ((outer, number),) = outers.items()
                products += self._products({outer + term: number * n for term, n in sorted(inner)})
            else:
                products.append(self._multiplied([outers, dict(sorted(inner))]))
        return products

    def _multiplied(self, factors: Sequence[Terms]) -> Product:
        number: Number = 1
        sums: list[Sum] = []
        term = 0
        for factor in factors:
            scale, common, rest = _primitive(factor)
            number, term = number * scale, term + common
            if len(rest) > 1:
                inner = self._best(rest)
                only = inner.products[0] if len(inner.products) == 1 else Product(1, 0, (inner,))
                number, term = number * only.number, term + only.term
                sums += only.sums
        return Product(number, term, tuple(sums))

    def _sum(self, products: Sequence[Product], bonus: float = 0) -> Sum:
        cost = -1 - bonus + all(product.number < 0 for product in products)
        for number, term, sums in products:
            cost += self._cost(term) + (abs(number) != 1 or not (term or sums))
            for position, inner in enumerate(sums):
                rates_only = not any(p.sums or p.term & ~self._layers[0] for p in inner.products)  # (θ̇1 + θ̇2)
                cost += 1 if inner in sums[:position] else 1 + inner.cost + (0 if rates_only else _BRACKET_COST)
        return Sum(products, cost)


def _primitive(terms: Terms) -> tuple[Number, int, Terms]:
    """A common number, the common monomial, and what is left, in which most terms are positive."""
    first = max(terms)
    shared = (monomial(place, 255) for place, _ in powers(first))
    common = sum(min(map(own.__and__, terms)) for own in shared if all(map(own.__and__, terms)))
    least = min(map(abs, terms.values()))
    balance = sum(1 if number > 0 else -1 for number in terms.values()) or terms[first]
    number = (least if _is_common(least, terms.values()) else 1) * (1 if balance > 0 else -1)
    if number == 1 and not common:
        return 1, 0, terms
    return number, common, {term - common: ratio(n, number) for term, n in terms.items()}


def _is_common(least: Number, numbers: Collection[Number]) -> bool:
    """Whether to take a number out of a sum: from 0.8 a + 1.6 b, but not from m1/3 + m2 or from 0.001 a + 0.37 b."""
    if isinstance(least, int):
        return all(number % least == 0 for number in numbers)
    small = (least, 2 * least, 3 * least, 4 * least)
    return all(abs(n) in small for n in numbers) and 2 * sum(n % 1 != 0 for n in numbers) > len(numbers)
