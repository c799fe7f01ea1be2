"""The search for a short form of a sum of terms: first of its sines and cosines, then by collecting and factoring."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, reduce
from itertools import product
from operator import or_
from typing import NamedTuple, TypeAlias

import sympy as sp

from symdyn.algebra.atoms import Combination, combine
from symdyn.algebra.ring import (
    Number,
    Ring,
    Terms,
    expand,
    exponent,
    irreducible_factors,
    mask,
    monomial,
    powers,
    ratio,
    split,
    substitute,
    total,
)

Frequency: TypeAlias = tuple[tuple[int, int], ...]
"""A sorted Combination."""

_TERM_COST = 4  # besides its own factors, each term carries a product of parameters
_BRACKET_COST = 1.1  # a pair of brackets must save two operations: L1² + 2 L1 L2 cos θ2 + L2² stays as it is
_MASS_BONUS = 1.0  # textbooks write one link's share at a time: m1 (…) + m2 (…)
_SEARCHED = 24  # terms; a longer sum is first cut into pieces without trying alternatives


def _frequency(combination: Combination) -> Frequency:
    return tuple(sorted(combination.items()))


class TrigForms:
    """Rewrites polynomials one run of parallel axes at a time, keeping the shortest of several forms.

    They are products in the summed angles, products in the joints' own angles (in both, 1 − cos² becomes sin²),
    a sum of single sines and cosines, and one product of any two.
    New sines and cosines are appended to `meanings`.
    """

    def __init__(self, ring: Ring, meanings: list[sp.Expr], cost: Callable[[int], float]) -> None:
        self._basis, self._meanings, self._cost = ring.basis, meanings, cost
        self._circles: dict[Frequency, tuple[int, int]] = {((i, 1),): pair for i, pair in enumerate(ring.circles)}
        self._angle_at = {place: index for index, places in enumerate(ring.circles) for place in places}
        self._runs = [[ring.circles[index] for index in run] for run in ring.basis.runs]
        scales = [angle.as_coefficients_dict().items() for angle in ring.basis.angles]
        halves = {c for c, parts in zip(ring.circles, scales) if not all(x.is_number or k.is_Integer for x, k in parts)}
        self._halved = [run for run in self._runs if halves.intersection(run)]
        self._best: dict[frozenset[tuple[int, Number]], Terms] = {}
        self._spectrum = cache(self._in_exponentials)
        self._waves: dict[int, tuple[Frequency, bool]] = {0: ((), False)}

    def shorten(self, terms: Terms) -> Terms:
        for run in self._runs:
            fewest = 0 if run in self._halved else 1  # one product is as short as can be, unless it is in half angles
            own = mask(place for circle in run for place in circle)
            if any(term & own for term in terms):
                terms = {
                    rest + term: number
                    for rest, group in split(terms, ~own).items()
                    for term, number in (self._shortest(group, run) if len(group) > fewest else group).items()
                }
        return terms

    def _shortest(self, terms: Terms, run: list[tuple[int, int]]) -> Terms:
        scale = terms[max(terms)]
        unit = {term: ratio(number, scale) for term, number in terms.items()}
        key = frozenset(unit.items())
        if key not in self._best:
            waves = self._as_waves(unit)
            forms = [_with_sine_squares(unit, run)]
            if len(run) > 1:
                forms += [waves, *self._in_joint_angles(waves), *self._as_one_product(waves)]
            elif len(waves) == 1 or run in self._halved:  # otherwise sin 2θ would stand beside sin θ cos θ
                forms.append(waves)
            self._best[key] = min(forms, key=lambda form: sum(_TERM_COST + self._cost(term) for term in form))
        return {term: number * scale for term, number in self._best[key].items()}

    def _circle(self, frequency: Frequency) -> tuple[int, int]:
        """The places of an angle's cosine and sine."""
        if frequency not in self._circles:
            angle = self._basis.expression(dict(frequency))
            self._circles[frequency] = len(self._meanings), len(self._meanings) + 1
            self._meanings += [sp.cos(angle), sp.sin(angle)]
        return self._circles[frequency]

    def _as_waves(self, terms: Terms) -> Terms:
        """cos a cos b as ½ cos(a − b) + ½ cos(a + b), and so on."""
        pairs: list[tuple[int, Number]] = []
        for term, number in terms.items():
            for frequency, weight in self._spectrum(term).items():
                if not frequency:
                    pairs.append((0, number * Fraction(weight.real)))
                elif frequency[-1][1] > 0:
                    is_sine = not weight.real
                    wave = monomial(self._circle(frequency)[is_sine])
                    self._waves[wave] = frequency, is_sine
                    pairs.append((wave, number * Fraction(-2 * weight.imag if is_sine else 2 * weight.real)))
        return {term: ratio(number * 2, 2) for term, number in total(pairs).items()}

    def _in_exponentials(self, term: int) -> dict[Frequency, complex]:
        """A product of sines and cosines in complex exponentials. The weights are dyadic, so floats are exact."""
        spectrum: dict[Frequency, complex] = {(): 1}
        for place in [place for place, power in powers(term) for _ in range(power)]:
            index = self._angle_at[place]
            half = -0.5j if place == self._circles[((index, 1),)][1] else 0.5 + 0j
            before, spectrum = spectrum, {}
            for (frequency, weight), (step, factor) in product(before.items(), ((1, half), (-1, half.conjugate()))):
                moved = _frequency(combine((1, dict(frequency)), (step, {index: 1})))
                spectrum[moved] = spectrum.get(moved, 0) + weight * factor
        return {frequency: weight for frequency, weight in spectrum.items() if weight}

    def _as_one_product(self, waves: Terms) -> list[Terms]:
        """cos(a + b) + cos(a − b) as 2 cos a cos b, and so on, if the sum is such a pair."""
        if len(waves) != 2 or 0 in waves:
            return []
        (first, x), (second, y) = waves.items()
        (one, is_sine), (other, also_sine) = self._waves[first], self._waves[second]
        doubled = [combine((1, dict(one)), (sign, dict(other))) for sign in (1, -1)]
        if is_sine != also_sine or abs(x) != abs(y) or any(multiple % 2 for multiple in doubled[0].values()):
            return []
        term, number = 0, (-2 if x != y and not is_sine else 2) * x
        for angle, sine in zip(doubled, (is_sine == (x == y), x != y)):
            sign = 1 if angle[max(angle)] > 0 else -1
            term += monomial(self._circle(_frequency({i: sign * multiple // 2 for i, multiple in angle.items()}))[sine])
            number *= sign if sine else 1
        return [{term: number}]

    def _in_joint_angles(self, waves: Terms) -> list[Terms]:
        """The same sum as products in the joints' own angles, unless those are too many for it to be short."""
        if not 1 < len(waves) <= 8:
            return []
        steps = {wave: self._steps(self._waves[wave][0]) for wave in waves}
        circles = {circle for turns in steps.values() for circle, _ in turns}
        if len(circles) > 3 or max(map(len, steps.values())) > 6:
            return []
        pairs: list[tuple[int, Number]] = []
        for wave, number in waves.items():
            expansion = expand({monomial(c): 1, monomial(s): sign * 1j} for (c, s), sign in steps[wave]).items()
            pairs += [(term, number * int(w.imag if self._waves[wave][1] else w.real)) for term, w in expansion]
        for c, s in circles:
            while any(exponent(term, s) > 1 for term, _ in pairs):
                high = [(term - monomial(s, 2), number) for term, number in pairs if exponent(term, s) > 1]
                pairs = [(term, number) for term, number in pairs if exponent(term, s) < 2]
                pairs += high + [(term + monomial(c, 2), -number) for term, number in high]
        return [_with_sine_squares(total(pairs), sorted(circles))]

    def _steps(self, frequency: Frequency) -> list[tuple[tuple[int, int], int]]:
        """An angle as a list of the joints' own angles, each with its sign."""
        rest, steps = dict(frequency), []
        while rest:
            index, multiple = max(rest.items())
            own = combine((1, {index: 1}), (-1, self._basis.before[index]))
            steps += [(self._circle(_frequency(own)), 1 if multiple > 0 else -1)] * abs(multiple)
            rest = combine((1, rest), (-multiple, own))
        return steps


def _with_sine_squares(terms: Terms, circles: list[tuple[int, int]]) -> Terms:
    """Write sin² wherever 1 − cos² divides the terms that differ only in even powers of that cosine."""
    for c, s in circles:
        result: Terms = {}
        for rest, group in split(terms, ~monomial(c, 254)).items():
            while len(group) > 1 and not total((0, number) for number in group.values()):
                below = range(0, max(group), monomial(c, 2))
                group = total((low, n) for low in below for term, n in group.items() if term <= low)
                rest += monomial(s, 2)
            result.update({rest + term: number for term, number in group.items()})
        terms = result
    return terms


def with_sum(terms: Terms, place: int, parts: Terms) -> Terms:
    """The terms with the generator at `place` for the linear sum `parts`, wherever that makes them fewer.

    It takes the place of any one of its symbols, or its square takes that of their products: a² + 2 a b + 3 b² is
    (a + b)² + 2 b².
    """
    images = [
        {p: {monomial(place): ratio(1, k)} | {other: ratio(-n, k) for other, n in parts.items() if other != term}}
        for term, k in parts.items()
        for p, _ in powers(term)
    ]
    square, mixed, result = expand([parts, parts]), sum(sorted(parts)[:2]), {}
    for rest, group in split(terms, ~mask(p for image in images for p in image)).items():
        forms = [group, *(substitute(group, image) for image in images if len(group) > 1)]
        if mixed in group:
            share = ratio(group[mixed], square[mixed])
            left = total([*group.items(), *((term, -share * n) for term, n in square.items())])
            forms[:0] = [{monomial(place, 2): share} | left] if all(n * share > 0 for n in left.values()) else []
        result.update({rest + term: number for term, number in min(forms, key=len).items()})
    return result


class Product(NamedTuple):
    """number × monomial × the bracketed sums."""

    number: Number
    term: int
    sums: tuple["Sum", ...] = ()


@dataclass(eq=False, slots=True)
class Sum:
    """A sum of products. `cost` is about what `sympy.count_ops` gives, plus a little for each bracket."""

    products: Sequence[Product]
    cost: float


class Factoring:
    """Finds short forms, and remembers them: the same coefficients turn up in many entries.

    `layers` are masks of the generators to collect by, the outermost first, and the first that applies is taken.
    A sum of constants is collected by the `masses`. In a short sum the search is thorough: it tries the layers, the
    masses, the commonest factors and true factorisation.

    Given a `thorough` one, it is quick: it leaves sums of constants to that one, so that a group of constants has one
    form wherever it occurs, and searches in no others.
    """

    def __init__(
        self, layers: Sequence[int], masses: int, cost: Callable[[int], float], thorough: "Factoring | None" = None
    ) -> None:
        self._layers, self._masses, self._cost, self._thorough = layers, masses, cost, thorough
        self._moving = reduce(or_, layers)
        self._known: dict[frozenset[tuple[int, Number]], Sum] = {}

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
        if key not in self._known:
            self._known[key] = self._search(terms)
        return self._known[key]

    def _search(self, terms: Terms) -> Sum:
        constant = not any(term & self._moving for term in terms)
        if constant and self._thorough:
            return self._thorough._best(terms)
        if constant and (by_mass := self._collected(terms, self._masses)):
            return self._sum(by_mass, bonus=_MASS_BONUS)
        flat = [Product(number, term) for term, number in terms.items()]
        searched = self._thorough is None and len(terms) <= _SEARCHED
        forms = self._forms(terms, searched) if len(terms) > 2 else iter(())
        if not searched:
            return self._sum(next(forms, flat))
        found = [self._sum(products) for products in (flat, *forms)]
        if by_mass := self._collected(terms, self._masses):
            found.append(self._sum(by_mass, bonus=_MASS_BONUS))
        return min(found, key=lambda form: form.cost)

    def _forms(self, terms: Terms, searched: bool) -> Iterator[list[Product]]:
        for layer in self._layers:
            if products := self._collected(terms, layer):
                yield products
        counts = Counter(place for term in terms for place, _ in powers(term))
        shared = sorted((p for p, count in counts.items() if count > 1), key=lambda p: (-counts[p], p))
        if not searched:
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
