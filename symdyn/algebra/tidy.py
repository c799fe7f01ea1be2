"""From a normal form, or a quotient of two, to the SymPy expression that a textbook would print."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache, partial, reduce
from typing import Any

import sympy as sp
import sympy.sets.setexpr
import sympy.tensor.tensor

from symdyn.algebra.atoms import Turn, combine
from symdyn.algebra.factoring import Factoring, Product, TrigForms, with_sum
from symdyn.algebra.ring import Poly, Ring, Terms, exponent, mask, monomial, powers, split, substitute, to_terms

_LONGEST_FACTORED = 200  # a longer denominator is left whole: it would be slow to factor, and seldom cancels
_SMALL = 60  # terms; up to here the search for a short form is thorough
_BOTH_RATES = 300  # terms; up to here θ̇1² + 2 θ̇1 θ̇2 + … is tried beside (θ̇1 + θ̇2)²
_CANCELLED = 3000  # terms; up to here fractions in the variables are put in their lowest terms
_NOISE = 1e-14  # in a rounded ring, what is this far below an entry's largest coefficient is left out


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
    if len(poly) > _LONGEST_FACTORED:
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
            if len(denominator) > _LONGEST_FACTORED // 4:
                break
            conjugate = denominator - 2 * odd
            numerator, denominator = ring.times(numerator, conjugate), ring.times(denominator, conjugate)
    quotient, remainder = divmod(numerator, denominator)
    return None if remainder else quotient


class TidyRing(Ring):
    """A ring that writes its polynomials in a readable form: collected by `rates`, then by what depends on `variables`.

    `masses` are tried as a third thing to collect by. A linear sum such as l + r stays whole where that is shorter, if
    it is `given`, or is squared in the `expressions`.
    """

    def __init__(
        self,
        expressions: Iterable[sp.Expr],
        turns: Sequence[Turn] = (),
        sums: Mapping[sp.Symbol, sp.Expr] | None = None,
        exact_angles: int = 3,
        *,
        variables: Collection[sp.Symbol] = (),
        rates: Collection[sp.Symbol] = (),
        masses: Collection[sp.Symbol] = (),
        given: Iterable[sp.Expr] = (),
    ) -> None:
        expressions = list(expressions)
        super().__init__(expressions, turns, sums, exact_angles, variables)
        self._atoms = list(self.meanings)
        self._cost = cache(self._monomial_cost)
        self._build = cache(lambda form: sp.Add(*map(self._build_product, form.products)))
        self._forms = TrigForms(self, self._atoms, self._cost)
        self._summed: dict[int, Terms] = {}  # each summed rate, in places that stand for the joints' own rates
        for symbol, meaning in self.sums.items():
            signs = meaning.as_coefficients_dict()
            self._atoms += [rate for rate in signs if rate not in self._atoms]
            self._summed[self.places[symbol]] = {monomial(self._atoms.index(x)): int(sign) for x, sign in signs.items()}
        squared = (x.base for entry in expressions for x in entry.atoms(sp.Pow) if x.exp == 2)
        self._wholes = self._linear_sums({*given, *squared}, self.places.keys() - {*rates, *self.sums})
        self._numbers = {p: {0: float(atom)} for p, atom in enumerate(self.meanings) if self.rounded and atom.is_number}

        def holding(symbols: Collection[sp.Symbol]) -> int:
            return mask(p for p, atom in enumerate(self._atoms) if not atom.free_symbols.isdisjoint(symbols))

        moving = holding(variables) | ~mask(range(len(self._atoms)))
        self._rates = holding(rates)
        factoring = partial(Factoring, [self._rates, moving & ~self._rates], holding(masses), self._cost)
        self._thorough = factoring()
        self._quick = factoring(self._thorough)
        self._denominators = [p for p in reversed(self.inverses) if exponent(moving, p) and len(self.inverses[p]) > 1]
        self._divisors = 0
        for place in reversed(self._denominators):
            base = self._express(self.inverses[place])  # tidied once, for wherever it divides or is under a root
            roots = [root for root, value in self.roots.items() if value == self.inverses[place]]
            for own, atom in {place: 1 / base, **dict.fromkeys(roots, sp.sqrt(base))}.items():
                self._atoms[own] = atom
                self._divisors |= monomial(own, 255)

    def _linear_sums(self, candidates: Iterable[sp.Expr], symbols: Collection[sp.Expr]) -> dict[int, Terms]:
        """Give a place to each that is a sum of multiples of these symbols and of 1, and return its terms by place."""
        wholes = {}
        for whole in sp.ordered(x for x in candidates if x.is_Add):
            parts = whole.as_coefficients_dict()
            if all(x in symbols or x == 1 for x in parts) and whole.free_symbols:
                sizes = set(map(abs, parts.values()))
                whole /= (sizes.pop() if len(sizes) == 1 else 1) * (-1 if max(parts.values()) < 0 else 1)
                if whole not in self._atoms and -whole not in self._atoms:
                    wholes[len(self._atoms)] = to_terms(self.convert(whole))
                    self._atoms.append(whole)
        return wholes

    def _with_wholes(self, terms: Terms) -> Terms:
        return reduce(lambda terms, whole: with_sum(terms, *whole), self._wholes.items(), terms)

    def tidy(self, poly: Poly, *, joint_rates: bool = False) -> sp.Expr:
        """The shortest form found. With `joint_rates`, sums of rates such as (θ̇1 + θ̇2)² are always multiplied out."""
        if self._denominators and any(poly.degrees()[place] > 0 for place in self._denominators):
            return self._as_fractions(self._in_lowest_terms(poly) if len(poly) <= _CANCELLED else poly)
        expression = self._express(poly, joint_rates)
        if any(len(value) > 1 for value in self.inverses.values()) and len(poly) <= _BOTH_RATES:
            numerator, denominators = self.clear_denominators(poly)
            if denominators:
                return min(self.quotient(numerator, denominators), expression, key=sp.count_ops)
        return expression

    def _in_lowest_terms(self, poly: Poly) -> Poly:
        """Each mass's share, and each product of rates, as a fraction of its own over the least powers.

        The result is for writing, and not in normal form.
        """
        symbols = set().union(*(self.meanings[place].free_symbols for place in self._denominators))
        inside = {p for p, meaning in enumerate(self.meanings) if meaning.free_symbols <= symbols} - self.roots.keys()
        inside, build = inside.union(*self.circles), poly.context().from_dict
        groups: dict[tuple[int, ...], dict[tuple[int, ...], Any]] = {}
        for exponents, number in poly.terms():
            outer = tuple(0 if place in inside else power for place, power in enumerate(exponents))
            groups.setdefault(outer, {})[tuple(a - b for a, b in zip(exponents, outer))] = number
        fractions = [(build(terms), build({outer: 1})) for outer, terms in groups.items()]
        for place in self._denominators:
            fractions = [
                (numerator, rest * self.generators[place] ** power)
                for whole, rest in fractions
                for numerator, power in _partial_fractions(self, whole, place)
            ]
        return sum(numerator * rest for numerator, rest in fractions)

    def _as_fractions(self, poly: Poly) -> sp.Expr:
        """Collected by the rates, and then by what divides."""
        total = sp.S.Zero
        for rates, group in split(substitute(self._terms(poly), self._summed), self._rates).items():
            fractions = (
                self.expression(self._forms.shorten(numerator)) * self.expression({divisor: 1})
                for divisor, numerator in split(group, self._divisors).items()
            )
            total += self.expression({rates: 1}) * sp.Add(*fractions)
        return total

    def quotient(self, numerator: Poly, denominators: Sequence[tuple[Poly, int]]) -> sp.Expr:
        """numerator / Π denominator^power, with common factors cancelled."""
        left = []
        for denominator, outer in denominators:
            for factor, inner in factors(self, denominator):
                power = outer * inner
                while power and (quotient := divide(self, numerator, factor)) is not None:
                    numerator, power = quotient, power - 1
                left += [(factor, power)] if power else []
        sign, below = self._signed(left)
        return self._express(sign * numerator) / below

    def factored(self, poly: Poly) -> sp.Expr:
        """A polynomial as a product of its factors."""
        return sp.Mul(*self._signed(factors(self, poly))) if poly else sp.S.Zero

    def _signed(self, product: Sequence[tuple[Poly, int]]) -> tuple[int, sp.Expr]:
        """A product of powers, as a sign and factors in which most terms are positive."""
        sign, result = 1, []
        for factor, power in product:
            expression = self._express(factor)
            if expression.could_extract_minus_sign():
                sign, expression = sign * (-1) ** power, self._express(-factor)
            result.append(expression**power)
        return sign, sp.Mul(*result)

    def short_terms(self, poly: Poly) -> Terms:
        """The terms for display: in the joints' own rates, each in its shortest trigonometric form."""
        return self._forms.shorten(substitute(self._terms(poly), self._summed))

    def expression(self, terms: Terms) -> sp.Expr:
        """Some of the `short_terms`, collected and factored."""
        terms = self._with_wholes(terms)
        return self._build((self._thorough if len(terms) <= _SMALL else self._quick).factor(terms))

    def _terms(self, poly: Poly) -> Terms:
        """In a rounded ring, numbers such as √2 are multiplied into the coefficients."""
        if not self.rounded:
            return to_terms(poly)
        terms = substitute(to_terms(poly, floats=True), self._numbers)
        floor = _NOISE * max(map(abs, terms.values()), default=0)
        return {term: number for term, number in terms.items() if abs(number) > floor}

    def _express(self, poly: Poly, joint_rates: bool = False) -> sp.Expr:
        terms = self._terms(poly)
        versions = [terms]
        summed = mask(self._summed)
        if (joint_rates or len(terms) <= _BOTH_RATES) and any(term & summed for term in terms):
            versions = [substitute(terms, self._summed)] + ([] if joint_rates else versions)
        versions = [self._with_wholes(self._forms.shorten(version)) for version in versions]
        fewest = min(map(len, versions))
        factoring = self._thorough if fewest <= _SMALL else self._quick
        forms = [factoring.factor(version) for version in versions if len(version) <= 3 * fewest]
        return self._build(min(forms, key=lambda form: form.cost))

    def _monomial_cost(self, term: int) -> float:
        """The operations in a monomial, counting one for joining each factor on."""
        if len(factors := powers(term)) != 1:
            return sum(self._cost(monomial(*factor)) for factor in factors)
        ((place, power),) = factors
        return 1 + (power > 1) + (0 if self._atoms[place].is_Symbol else sp.count_ops(self._atoms[place]))

    def _build_product(self, product: Product) -> sp.Expr:
        number = product.number
        exact = sp.Rational(f"{number:.14e}") if isinstance(number, float) else sp.Rational(*number.as_integer_ratio())
        atoms = (self._atoms[p] if power == 1 else self._atoms[p] ** power for p, power in powers(product.term))
        return sp.Mul(exact, *atoms, *map(self._build, product.sums))


def tidy(expression: sp.Expr) -> sp.Expr:
    """The shortest form found for an expression on its own.

    >>> a, b, L = sp.symbols("a b L")
    >>> tidy(L**2 * sp.cos(a) ** 2 + (L * sp.sin(a)) ** 2 + L * b)
    L*(L + b)
    """
    ring = TidyRing([expression])
    return ring.tidy(ring.convert(expression))
