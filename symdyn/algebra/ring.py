"""Exact trigonometric polynomials, in which simplifying is arithmetic and equality is decidable.

The generators are symbols, the sine and cosine of each basis angle, square roots and reciprocals. Reduced by
s² = 1 − c², (√x)² = x and x (1/x) = 1, a polynomial has one normal form; reciprocals of sums are the exception,
which `is_zero` allows for.

Arithmetic is python-flint's. For rewriting, a polynomial is a dict of `Terms`, in which a monomial is one integer with
a byte for each generator's exponent. Multiplying monomials is then `+`, and selecting generators is `&` with a mask.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import cache, lru_cache, reduce
from itertools import combinations
from typing import Any, TypeAlias

import flint
import sympy as sp

from symdyn.algebra.atoms import AngleBasis, Atoms, Turn, canonical, is_phase, is_root, radicands, summands
from symdyn.errors import ModelError, TooLargeError
from symdyn.model.geometry import partial
from symdyn.text.limits import MAX_TERMS

Poly: TypeAlias = Any
"""A `flint.fmpq_mpoly`."""

Number: TypeAlias = Any
"""An int or a Fraction, or in a rounded ring a float."""

Terms: TypeAlias = dict[int, Number]
_MOST_WORK = 260_000_000  # machine words multiplied for one result: a few seconds
_CALL_WORK = 1_000
_SWELL = 10  # how much longer than a result one polynomial on the way to it may be


def _context(places: Iterable[int]) -> Any:
    """Polynomials in lexicographic order, the first generator the greatest. Each is named by its place."""
    return flint.fmpq_mpoly_ctx.get(tuple(f"x{place}" for place in places), "lex")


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
    exponents = term.to_bytes(term.bit_length() // 8 + 1, "little")
    return tuple((place, power) for place, power in enumerate(exponents) if power)


@lru_cache(maxsize=1 << 12)
def _factor(text: str) -> int:
    """The monomial of the like of x3^2."""
    place, _, power = text[1:].partition("^")
    if int(power or 1) > 255:
        raise TooLargeError("a power above 255 arises", hint="`symdyn generate` needs no expansion.")
    return monomial(int(place), int(power or 1))


def to_terms(poly: Poly, *, floats: bool = False) -> Terms:
    """The monomials are read from the polynomial's text, since `monoms` makes an object of every zero exponent too.

    >>> x, y = _context([0, 1]).gens()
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


def expand(factors: Iterable[Terms]) -> Terms:
    """A product of sums, multiplied out."""
    result: Terms = {0: 1}
    for factor in factors:
        result = total((a + b, x * y) for a, x in result.items() for b, y in factor.items())
    return result


def substitute(terms: Terms, images: Mapping[int, Terms]) -> Terms:
    """The terms with each generator that has an image, by its place, replaced by it."""
    pairs: list[tuple[int, Number]] = []
    for outer, group in split(terms, mask(images)).items():
        image = expand(images[place] for place, power in powers(outer) for _ in range(power))
        pairs += [(a + b, x * y) for a, x in group.items() for b, y in image.items()]
    return total(pairs)


def irreducible_factors(terms: Terms) -> tuple[Number, list[tuple[Terms, int]]]:
    """A number, and the factors over the rationals with their multiplicities."""
    places = sorted({place for term in terms for place, _ in powers(term)})
    numbers = {tuple(exponent(term, p) for p in places): flint.fmpq(*n.as_integer_ratio()) for term, n in terms.items()}
    content, factors = _context(places).from_dict(numbers).factor()
    return ratio(int(content.p), int(content.q)), [(to_terms(factor), int(power)) for factor, power in factors]


def too_large() -> TooLargeError:
    return TooLargeError(
        f"the expanded equations are too large: the limit is {MAX_TERMS:,} terms, or a few seconds of multiplying",
        hint="`symdyn generate` needs no expansion and works at any size. --lock or --snap may shorten the equations.",
    )


class Ring:
    """The polynomials in everything that `expressions` and `turns` hold.

    `sums` replaces a symbol, as a generator, by the sum of that symbol and of earlier ones. With more than
    `exact_angles` numeric angles such as 0.3, their sines and cosines are not generators, each of which triples
    the number of terms, but rationals within 1e-17 whose squares add to exactly 1. Then, or if the numbers
    are long already, the ring is `rounded`: its arithmetic is still exact, but results are given to 15 digits.
    Whatever the ring holds can be differentiated by the `variables`.
    """

    def __init__(
        self,
        expressions: Iterable[sp.Expr],
        turns: Sequence[Turn] = (),
        sums: Mapping[sp.Symbol, sp.Expr] | None = None,
        exact_angles: int = 3,
        variables: Collection[sp.Symbol] = (),
    ) -> None:
        atoms = Atoms(expressions, variables)
        self.rounded = atoms.need_rounding(exact_angles)
        self._approximate = {angle for angle in atoms.angles if self.rounded and angle.is_number}
        exact = [angle for angle in atoms.angles if angle not in self._approximate]
        turns = [t if t.offset in exact or -t.offset in exact else replace(t, offset=sp.S.Zero) for t in turns]
        self.basis = AngleBasis(exact, turns)
        self.sums = dict(sums or {})

        # Each relation's leading term must be the one to remove, so a generator precedes those it is made of.
        derived = list(atoms.derived)[::-1]
        self.meanings: list[sp.Expr] = [sp.sqrt(x) if kind == "root" else 1 / x for kind, x in derived]
        self.circles = [(len(derived) + 2 * k + 1, len(derived) + 2 * k) for k in range(len(self.basis.angles))]
        self.meanings += [f(angle) for angle in self.basis.angles for f in (sp.sin, sp.cos)]
        self.places = {atom: len(self.meanings) + k for k, atom in enumerate(atoms.free)}
        self.meanings += [self.sums.get(atom, atom) for atom in atoms.free]
        self.generators = _context(range(len(self.meanings) or 1)).gens()
        self.zero = self.generators[0] * 0
        self.one = self.zero + 1

        self._work = self._depth = 0
        self._most_terms: float = MAX_TERMS
        self._holders = cache(lambda x: [p for p, meaning in enumerate(self.meanings) if x in meaning.free_symbols])
        self._partial = cache(self._generator_derivative)
        self._derived = {key: self.generators[place] for place, key in enumerate(derived)}
        self._images = {atom: self.generators[place] for atom, place in self.places.items()}
        self._relations = [(s, 2, self.generators[s] ** 2 + self.generators[c] ** 2 - 1) for c, s in self.circles]
        for symbol, meaning in self.sums.items():
            self._images[symbol] -= self.convert(meaning - symbol)
        self.inverses: dict[int, Poly] = {}
        self.roots: dict[int, Poly] = {}
        for place, (kind, base) in reversed(list(enumerate(derived))):
            self._define(place, kind, base)

    def _define(self, place: int, kind: str, base: sp.Expr) -> None:
        """Relate a root or a reciprocal to its base. Of two whose bases are equal, only the first is used."""
        own, value = self.generators[place], self.convert(base)
        if kind == "inverse" and self.is_zero(value):
            raise ModelError(f"division by {base}, which is zero")
        known = self.roots if kind == "root" else self.inverses
        if equal := [other for other in known if known[other] == value]:
            self._derived[kind, base] = self.generators[equal[0]]
            return
        known[place] = value
        self._relations.insert(0, (place, 2, own**2 - value) if kind == "root" else (place, 1, own * value - 1))

    @property
    def decides_equality(self) -> bool:
        """Whether the generators are known to have no relations but the ring's, so that unequal forms are unequal."""
        roots = [base for kind, base in self._derived if kind == "root"]
        plain = all(atom.is_Symbol for atom in self.places) and all(base.is_Integer for base in roots)
        return plain and all(a.gcd(b) == 1 for a, b in combinations(roots, 2)) and self.basis.is_independent

    @contextmanager
    def budget(self) -> Iterator[None]:
        """Count all the products inside against one limit. Outside, each sum of products has the limit to itself."""
        if not self._depth:
            self._work = 0
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1

    @contextmanager
    def only_if_short(self, terms: float) -> Iterator[None]:
        """For a result that is wanted only if it has at most so many terms: give up at a step that has far more."""
        before, self._most_terms = self._most_terms, min(self._most_terms, _SWELL * (terms + 300))
        try:
            yield
        finally:
            self._most_terms = before

    def dot(self, left: Iterable[Poly], right: Iterable[Poly]) -> Poly:
        """The sum of products, in normal form."""
        result = self.zero
        if not self._depth:
            self._work = 0
        for a, b in zip(left, right):
            if a and b:
                self._spend(len(a) * len(b), 4 + 2 * (coefficient_words(a) + coefficient_words(b)))
                result = result + a * b
        return self._reduce(result)

    def _spend(self, terms: int, extra_words: int) -> None:
        self._work += _CALL_WORK + terms * (len(self.meanings) // 4 + extra_words)
        if self._work > _MOST_WORK or terms > 50 * MAX_TERMS:
            raise too_large()

    def times(self, a: Poly, b: Poly) -> Poly:
        return self.dot((a,), (b,))

    def power(self, base: Poly, degree: int) -> Poly:
        result = self.one
        for bit in f"{degree:b}":
            result = self.times(result, result)
            result = self.times(result, base) if bit == "1" else result
        return result

    def _reduce(self, poly: Poly) -> Poly:
        if poly.is_constant():
            return poly
        degrees = poly.degrees()
        for place, degree, relation in self._relations:
            if degrees[place] >= degree:
                self._spend(len(poly), 4 + 4 * coefficient_words(poly) if poly else 0)
                poly %= relation
                if place < len(self._derived):  # its relation may bring in higher powers of other generators
                    degrees = poly.degrees()
        if len(poly) > self._most_terms:
            raise too_large()
        return poly

    def without_inverse(self, poly: Poly, place: int) -> tuple[Poly, int]:
        """N and k for which the polynomial is N / x^k, where the generator at `place` is 1 / x."""
        degree, numerator = int(poly.degrees()[place]), self.zero
        if degree <= 0:
            return poly, 0
        for _ in range(degree + 1):
            poly, low = divmod(poly, self.generators[place])
            numerator = self.times(numerator, self.inverses[place]) + low
        return numerator, degree

    def clear_denominators(self, poly: Poly, among: int = ~0) -> tuple[Poly, list[tuple[Poly, int]]]:
        """A numerator without the reciprocals in the mask `among`, and the denominators with their powers."""
        denominators = []
        for place, value in reversed(self.inverses.items()):
            poly, degree = self.without_inverse(poly, place) if exponent(among, place) else (poly, 0)
            if degree:
                denominators.append((value, degree))
        return poly, denominators

    def is_zero(self, poly: Poly) -> bool:
        return not self.clear_denominators(poly)[0]

    def derivative(self, poly: Poly, symbol: sp.Symbol) -> Poly:
        """∂poly/∂symbol, by the chain rule through the generators."""
        outer = {place: part for place in self._holders(symbol) if (part := poly.derivative(place))}
        return self.dot(outer.values(), [self._partial(place, symbol) for place in outer])

    def _generator_derivative(self, place: int, symbol: sp.Symbol) -> Poly:
        """The derivative of one generator."""
        own = self.generators[place]
        if place in self.inverses:
            return self.times(-own * own, self.derivative(self.inverses[place], symbol))
        if place in self.roots:
            inverse = self._derived["inverse", list(self._derived)[place][1]]
            return self.times(own * inverse / 2, self.derivative(self.roots[place], symbol))
        for (c, s), angle in zip(self.circles, self.basis.angles):
            if place in (c, s):
                rate = sum((self.convert(partial(part, symbol)) for part in summands(angle)), self.zero)
                return self.times(rate, self.generators[c] if place == s else -self.generators[s])
        return self.convert(partial(self.meanings[place], symbol))

    def convert(self, expression: sp.Expr) -> Poly:
        """An expression made of this ring's atoms, in normal form. For any other there is a KeyError."""
        if expression.is_Rational:
            return self.zero + flint.fmpq(expression.p, expression.q)
        if expression not in self._images:
            self._images[expression] = self._convert(expression)
        return self._images[expression]

    def define(self, symbol: sp.Symbol, poly: Poly) -> None:
        """Let a new symbol stand for a polynomial in what is converted."""
        self._images[symbol] = poly

    def _convert(self, expression: sp.Expr) -> Poly:
        if (plain := canonical(expression)) is not None:
            return self.convert(plain)
        if expression.is_Add:
            return sum(map(self.convert, expression.args), self.zero)
        if expression.is_Mul:
            return reduce(self.times, map(self.convert, expression.args))
        if isinstance(expression, sp.sin | sp.cos):
            return self._cos_sin(expression.args[0])[isinstance(expression, sp.sin)]
        base, power = expression.as_base_exp()
        if not (is_root(expression) or (expression.is_Pow and power.is_Integer)):
            raise KeyError(expression)
        whole = int(sp.floor(power))
        result = self.power(self.convert(base) if whole >= 0 else self._derived["inverse", base], abs(whole))
        roots = [self._derived["root", factor] for factor in radicands(base)] if is_root(expression) else []
        return reduce(self.times, roots, result)

    def _cos_sin(self, argument: sp.Expr) -> tuple[Poly, Poly]:
        if argument in self._approximate:
            tangent = Fraction(str(sp.tan(argument / 2, evaluate=False).evalf(30))).limit_denominator(10**9)
            p, q = tangent.as_integer_ratio()
            return self.one * (q * q - p * p) / (q * q + p * p), self.one * (2 * p * q) / (q * q + p * p)
        parts = summands(argument)
        phases = [part for part in parts if is_phase(part) and len(parts) > 1]
        steps = [(self.convert(sp.cos(phase)), self.convert(sp.sin(phase))) for phase in phases]
        for index, multiple in self.basis.of(sp.Add(*(part for part in parts if part not in phases))).items():
            c, s = (self.generators[place] for place in self.circles[index])
            steps += [(c, s if multiple > 0 else -s)] * abs(multiple)
        cos, sin = self.one, self.zero
        for c, s in steps:
            cos, sin = self.dot((cos, sin), (c, -s)), self.dot((cos, sin), (s, c))
        return cos, sin
