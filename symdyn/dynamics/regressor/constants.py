"""The constants in a robot's expanded equations, and each of them in a basis of the first to appear."""

from collections.abc import Iterator, Set
from functools import cache
from typing import NamedTuple

import sympy as sp

from symdyn.algebra.angles import summands
from symdyn.algebra.matrix import Matrix
from symdyn.algebra.polynomials import Poly, Terms, mask, powers, ratio, split, to_terms
from symdyn.algebra.rank import GenericPoint
from symdyn.algebra.tidy import tidy
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.forces import Forces
from symdyn.dynamics.regressor.forms import ONE, ZERO, Form, Forms
from symdyn.dynamics.regressor.search import at_robots_point
from symdyn.dynamics.regressor.standard import state_of
from symdyn.errors import TooLargeError
from symdyn.model.robot import Robot
from symdyn.model.terms import bias

_MOST_TERMS = 60_000
_MOST_CONSTANTS = 1_500

Weights = dict[int, sp.Expr]
"""A constant as a sum of known multiples of others, by their index."""


class _Use(NamedTuple):
    """A summand of an entry: a monomial in the motion, times a number, times the constant of this index."""

    motion: int
    number: sp.Rational
    constant: int


class _Entry(NamedTuple):
    """A sum over some denominators, each a function of the motion with its power."""

    uses: list[_Use]
    denominators: list[tuple[Poly, int]]


class Constants:
    """`basis` are the independent constants. `known` gains the parameters inside any function of the motion."""

    def __init__(self, robot: Robot, known: Set[sp.Symbol]) -> None:
        elements = Forces(robot)
        forces = {"k": elements.k, "f": elements.f}
        system = ClosedForm(robot, [entry for force in forces.values() for entry in force])
        self._ring = ring = system.ring
        self._matrices = {"M": system.M, "g": system.g}
        self._matrices |= {name: Matrix.of(ring, force) for name, force in forces.items()}
        _check_size(system.M.size() * robot.n, _MOST_TERMS, "terms")
        self._matrices |= {"c": system.c, "C": system.C}
        self._matrices["tau"] = system.M @ system.qdd + bias(robot, lambda term: self._matrices[term.symbol])

        self._state = state_of(robot)
        self._moving = mask(p for p, meaning in enumerate(ring.meanings) if meaning.free_symbols & self._state)
        self.known = set(known) | self._inside_functions()
        self._unknowns = set(robot.parameters) - self.known
        self._indices: dict[frozenset[tuple[int, object]], int] = {}
        self._monomial = cache(lambda term: sp.Mul(*(ring.meanings[place] ** n for place, n in powers(term))))
        self._entries = {
            name: [list(map(self._entry, row)) for row in own.rows] for name, own in self._matrices.items()
        }
        _check_size(len(self._indices), _MOST_CONSTANTS, "different constants")
        self.basis, self._weights = at_robots_point(robot, self._choose)

    def factors(self, name: str) -> list[list[Weights]]:
        """For each entry of M, c, C, g, k, f or tau, the function of the motion that each of `basis` multiplies."""
        return [list(map(self._factors, row)) for row in self._entries[name]]

    def _inside_functions(self) -> set[sp.Symbol]:
        """The parameters that no sum of products can part from the motion, such as w in cos(w t)."""
        degrees = [entry.degrees() for entry in self._matrices["tau"].flat if entry]
        inside = set()
        for place, meaning in enumerate(self._ring.meanings):
            if meaning.free_symbols & self._state and any(degree[place] for degree in degrees):
                parts = summands(meaning.args[0]) if isinstance(meaning, sp.sin | sp.cos) else [meaning]
                inside |= {s for part in parts if not self._is_offset(part) for s in part.free_symbols}
        return inside - self._state

    def _is_offset(self, part: sp.Expr) -> bool:
        return part.as_coeff_Mul()[1].is_Symbol and part.free_symbols.isdisjoint(self._state)

    def _without_offsets(self, entry: Poly) -> Poly:
        """The entry with cos(θ + α) multiplied out for an unknown α. That generator then stands for cos θ."""
        ring, images = self._ring, list(self._ring.generators)
        for (c, s), angle in zip(ring.circles, ring.basis.angles):
            offset = sp.Add(*(part for part in summands(angle) if part.as_coeff_Mul()[1] in self._unknowns))
            if angle.free_symbols & self._state and offset != 0:
                cos, sin = ring.convert(sp.cos(offset)), ring.convert(sp.sin(offset))
                images[c], images[s] = images[c] * cos - images[s] * sin, images[s] * cos + images[c] * sin
        return entry if images == list(ring.generators) else ring.times(entry.compose(*images), ring.one)

    def _entry(self, entry: Poly) -> _Entry:
        """Functions of the motion such as 1/(1 + x) and x/(1 + x) are independent only over one denominator."""
        denominators = []
        for place, value in reversed(self._ring.inverses.items()):
            if mask([place]) & self._moving:
                entry, power = self._ring.without_inverse(entry, place)
                denominators += [(value, power)] if power else []
        return _Entry(list(self._uses_in(entry)), denominators)

    def _uses_in(self, entry: Poly) -> Iterator[_Use]:
        groups = split(to_terms(self._without_offsets(entry)), self._moving) if entry else {}
        for motion in sorted(groups, key=lambda term: (sum(power for _, power in powers(term)), term)):
            first = groups[motion][max(groups[motion])]
            constant = frozenset((term, ratio(number, first)) for term, number in groups[motion].items())
            yield _Use(motion, sp.Rational(first), self._indices.setdefault(constant, len(self._indices)))

    def _form(self, terms: Terms) -> Form:
        unknown = mask(p for p, meaning in enumerate(self._ring.meanings) if meaning.free_symbols & self._unknowns)
        return {
            self._monomial(product): sp.Add(*(sp.Rational(n) * self._monomial(term) for term, n in known.items()))
            for product, known in split(terms, unknown).items()
        }

    def _choose(self, point: GenericPoint) -> tuple[list[sp.Expr], list[Weights]]:
        """The basis, and each constant's weights on it. Short constants go first if that saves dividing by a length."""
        forms = Forms(point, self._unknowns)
        pairs = [forms.primitive(self._form(dict(terms))) for terms in self._indices]

        def preferring(order: list[int]) -> list[Weights]:
            found = dict(zip(order, forms.in_a_basis([pairs[index][1] for index in order])))
            return [
                {order[k]: forms.short(weight * content) for k, weight in found[index].items()}
                for index, (content, _) in enumerate(pairs)
            ]

        weights = preferring(list(range(len(pairs))))
        if _divisions(weights):
            sizes = [(sum(len(value.free_symbols) for value in form.values()), len(form)) for _, form in pairs]
            shortest = sorted(range(len(pairs)), key=sizes.__getitem__)
            weights = min(weights, preferring(shortest), key=_divisions)
        appearances = (k for own in weights for k in sorted(own, key=lambda k: -len(pairs[k][1])))
        units = {k: self._unit(k, weights) for k in dict.fromkeys(appearances)}
        places, basis = {k: place for place, k in enumerate(units)}, []
        for k, unit in units.items():
            value = tidy(unit * sp.Add(*(product * factor for product, factor in pairs[k][1].items())))
            sign = -1 if value.could_extract_minus_sign() else 1
            units[k] = sign * unit
            basis.append(value if sign > 0 else tidy(-value))
        return basis, [{places[k]: weight / units[k] for k, weight in own.items()} for own in weights]

    def _unit(self, k: int, weights: list[Weights]) -> sp.Expr:
        """The least multiple of a constant that stands alone in M, g, k or f, if the others are whole multiples."""
        uses = (use for name in "Mgkf" for row in self._entries[name] for entry in row for use in entry.uses)
        alone = (use.number * weights[use.constant][k] for use in uses if weights[use.constant].keys() == {k})
        sizes = {abs(multiple.as_content_primitive()[0]) for multiple in alone}
        least = min(sizes, default=ONE)
        return least if all((size / least).is_Integer for size in sizes) else ONE

    def _factors(self, entry: _Entry) -> Weights:
        ring = self._ring
        sums: dict[tuple[int, sp.Expr], Poly] = {}
        for use in entry.uses:
            motion = ring.convert(use.number)
            for place, power in powers(use.motion):
                motion *= ring.generators[place] ** power
            for k, weight in self._weights[use.constant].items():
                inside, outside = (weight, ONE) if _is_polynomial(weight) else weight.as_coeff_Mul()
                sums[k, outside] = sums.get((k, outside), ring.zero) + ring.times(motion, ring.convert(inside))
        factors: Weights = {}
        for (k, outside), poly in sums.items():
            function = ring.quotient(poly, entry.denominators) if entry.denominators and poly else ring.tidy(poly)
            factors[k] = factors.get(k, ZERO) + outside * function.xreplace(dict.fromkeys(self._unknowns, ZERO))
        return factors


def _is_polynomial(weight: sp.Expr) -> bool:
    powers = weight.atoms(sp.Pow)
    return not weight.atoms(sp.Function) and all(power.exp.is_Integer and power.exp > 0 for power in powers)


def _divisions(weights: list[Weights]) -> int:
    return sum(bool(sp.denom(sp.together(w)).free_symbols) for own in weights for w in own.values() if w.free_symbols)


def _check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        cause = f"the equations are too large for dynamic coefficients: they have more than {limit:,} {what}"
        raise TooLargeError(cause, hint="`symdyn parameters` finds the base parameters at any size.")
