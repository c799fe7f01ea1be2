"""Equations in a ring, split into triangular chains that are solved one unknown at a time (Wu's method).

The unknown generators are ordered: each unknown x, then cos x and sin x, and last the square roots. A chain has at most
one irreducible polynomial for each, which holds no later one. A generator that has none is free. Every solution solves
some chain without making a leading coefficient vanish. Other generators are constants in general position.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import sympy as sp

from symdyn.algebra.ring import Poly, coefficient_words, too_large
from symdyn.algebra.tidy import TidyRing

Chain: TypeAlias = dict[int, Poly]
"""Polynomials by the place of their last generator, in the order of the unknowns."""

_MOST_WORK, _MOST_WORDS = 12_000_000, 12_000  # in all, and in one polynomial: a second or two
_STEP_WORK = 300


class Block(NamedTuple):
    """The places of an unknown, of its cosine and of its sine. Each is -1 if the equations do not hold it."""

    own: int
    cos: int
    sin: int


def places_in(polys: Iterable[Poly]) -> set[int]:
    return {place for poly in polys for place, degree in enumerate(poly.degrees()) if degree > 0}


def coefficients(poly: Poly, place: int) -> list[Poly]:
    """Those of the powers of one generator, the lowest first."""
    found, generator = [], poly.context().gen(place)
    while poly:
        poly, low = divmod(poly, generator)
        found.append(low)
    return found


class System:
    """The equations `polys` = 0, whose numerators are `equations`."""

    def __init__(self, ring: TidyRing, polys: Sequence[Poly], unknowns: Sequence[sp.Symbol]) -> None:
        self.ring, self.polys, self._work = ring, polys, 0
        self.equations = [numerator for poly in polys if (numerator := ring.clear_denominators(poly)[0])]
        self._relations, generators = dict[int, Poly](), ring.generators
        used = places_in(self.equations)
        for place in (place for place in sorted(ring.roots) if place in used):
            both = ring.clear_denominators(generators[place] - ring.roots[place])[0]
            low, high = coefficients(both, place)
            self._relations[place] = high * generators[place] ** 2 + low
            used |= places_in([both])
        for c, s in (circle for circle in ring.circles if used.intersection(circle)):
            self._relations[s] = generators[s] ** 2 + generators[c] ** 2 - 1
            used |= {c, s}
        moving = {ring.meanings[place]: place for place in used if ring.meanings[place].has_free(*unknowns)}
        blocks = {x: Block(*(moving.get(f, -1) for f in (x, sp.cos(x), sp.sin(x)))) for x in unknowns}
        self.blocks = dict(sorted(blocks.items(), key=lambda item: item[1].cos < 0))
        self.moving = set(moving.values())
        self.roots = sorted(self.moving & ring.roots.keys(), reverse=True)
        plain = [place for block in self.blocks.values() for place in block if place >= 0]
        self._opaque = sorted(self.moving - {*plain, *self.roots}, reverse=True)  # such as exp x
        self._order = [*sorted(used - self.moving, reverse=True), *plain, *self._opaque, *self.roots]

    def free(self, chain: Chain) -> list[sp.Symbol]:
        return [x for x, block in self.blocks.items() if not chain.keys() & block[:2]]

    def is_algebraic(self, chain: Chain) -> bool:
        """False if the chain relates an unknown to a function of it, as in x = a sin x."""
        varies = False
        for own, c, _ in self.blocks.values():
            if c in chain and own >= 0 and (varies or own not in chain):
                return False
            varies |= max(own, c) >= 0 and own not in chain and c not in chain
        circles = {s: self._relations.get(s) for _, s in self.ring.circles}
        return all(chain.get(place) in (None, circles.get(place)) for place in self._opaque)

    def origin(self) -> list[Poly]:
        """The equations that put at zero each unknown which stands beside a function of it."""
        ring = self.ring
        others = sp.Tuple(*(ring.meanings[place] for place in self._opaque))
        zeros = {x: sp.S.Zero for x, block in self.blocks.items() if min(block) >= 0 or others.has(x)}
        values = {place: ring.meanings[place].xreplace(zeros) for place in sorted(self.moving)}
        return [ring.generators[place] - ring.convert(value) for place, value in values.items() if value.is_Rational]

    def lies_in(self, chain: Chain, family: Chain) -> bool:
        return not any(self._reduced(poly, chain) for poly in family.values())

    def chains(self, more: Sequence[Poly] = ()) -> list[Chain]:
        """The chains, of `more` equations too, with the largest families first. Their edges are chains too."""
        ring, found = self.ring, list[Chain]()
        constants = {k: self._relations[k] for k in self._order if k in self._relations and k not in self.moving}
        poles = [ring.clear_denominators(base)[0] for base in ring.inverses.values()]
        poles += [ring.generators[place] for place in self._opaque if isinstance(ring.meanings[place], sp.exp)]
        relations = [poly for place, poly in self._relations.items() if place in self.moving]
        tasks = [(constants, [*self.equations, *relations, *more], [f for pole in poles for f in self._factors(pole)])]
        while tasks:
            chain, pending, nonzero = tasks.pop()
            if not pending:
                if chain not in found and all(self._reduced(poly, chain) for poly in nonzero):
                    found.append(chain)
                    tasks += ((chain, [slope], nonzero) for slope in self._edges(chain))
                continue
            first, *rest = sorted(pending, key=lambda poly: (*self._rank(poly), len(poly)))
            if not (remainder := self._reduced(first, chain)):
                tasks.append((chain, rest, nonzero))
            for factor in (factor for factor in self._factors(remainder) if factor not in nonzero):
                level = self._rank(factor)[0]
                place, lower = self._order[level], {k: chain[k] for k in self._order[:level] if k in chain}
                leading = [f for f in self._factors(coefficients(factor, place)[-1]) if f not in nonzero]
                tasks += ((chain, [*rest, f, factor], nonzero + leading[:k]) for k, f in enumerate(leading))
                displaced = [chain[k] for k in chain if k not in lower]
                tasks.append((lower | {place: factor}, rest + displaced, nonzero + leading))
                nonzero = [*nonzero, factor]
        return sorted(found, key=lambda chain: -len(self.free(chain)))

    def _edges(self, chain: Chain) -> list[Poly]:
        """What vanishes where two sheets of a family meet. A complex one may have real points only there."""
        if all(max(self.blocks[x]) < 0 for x in self.free(chain)):
            return []
        places = (place for own, c, s in self.blocks.values() for place in (own, *([c, s] if c in chain else ())))
        return [chain[k].derivative(k) for k in places if k in chain and chain[k].degrees()[k] > 1]

    def _rank(self, poly: Poly) -> tuple[int, int]:
        """The position in the order of the last generator, and its degree."""
        degrees = poly.degrees()
        return max(((level, degrees[k]) for level, k in enumerate(self._order) if degrees[k] > 0), default=(-1, 0))

    def _factors(self, poly: Poly) -> list[Poly]:
        """The irreducible factors that hold an unknown."""
        return [factor for factor, _ in poly.factor()[1] if places_in([factor]) & self.moving]

    def _reduced(self, poly: Poly, chain: Chain) -> Poly:
        """The pseudo-remainder by each polynomial of the chain."""
        for place, divisor in reversed(chain.items()):
            generator, degree = self.ring.generators[place], divisor.degrees()[place]
            while (own := poly.degrees()[place]) >= degree:
                lead, top = divisor // generator**degree, poly // generator**own
                common = lead.gcd(top)
                poly = poly * (lead / common) - divisor * (top / common) * generator ** (own - degree)
                words = len(poly) * coefficient_words(poly) if poly else 0
                self._work += _STEP_WORK + words * len(lead)
                if self._work > _MOST_WORK or words > _MOST_WORDS:
                    raise too_large()
        return poly
