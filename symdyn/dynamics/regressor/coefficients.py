"""Dynamic coefficients: the fewest constants a with τ = Y(q, q̇, q̈) a, where Y holds no unknown parameter.

In normal form, each entry of the equations is a sum of independent functions of the motion, each times a constant.
The coefficients are a basis of those constants, taken in the order in which they first appear.
"""

from collections.abc import Iterable, Set
from functools import cache, cached_property
from math import inf
from typing import Any, NamedTuple

import sympy as sp

from symdyn.algebra.atoms import summands
from symdyn.algebra.matrix import Matrix
from symdyn.algebra.rank import GenericPoint
from symdyn.algebra.ring import Poly, Terms, mask, powers, ratio, split, to_terms
from symdyn.algebra.tidy import tidy
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.display import latex_of_equations, shown
from symdyn.dynamics.forces import Forces
from symdyn.dynamics.regressor.base_parameters import ParametrisedEquations
from symdyn.dynamics.regressor.forms import ONE, ZERO, FormAlgebra, LinearForm
from symdyn.dynamics.regressor.search import names_in, near_defaults
from symdyn.errors import ModelError, TooLargeError
from symdyn.model.robot import Robot, require_robot
from symdyn.model.terms import bias, terms_of
from symdyn.text.messages import choose_from, listed, quoted, warn

_MOST_TERMS = 60_000
_MOST_IN_NUMBERS = 3_000
_MOST_CONSTANTS = 1_500
_INSTEAD = "`symdyn parameters` finds the base parameters at any size."

Weights = dict[int, sp.Expr]
"""A constant as a sum of known multiples of others, by their index."""
_LETTERS = ("a", "p", "b", "rho", "coefficient")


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
        forces = Forces(robot)
        closed = ClosedForm(robot, [*forces.k, *forces.f])
        self._ring = ring = closed.ring
        try:
            with ring.only_if_short(_MOST_TERMS / robot.n):
                size: float = closed.M.size() * robot.n
        except TooLargeError:
            size = inf
        if size > _MOST_IN_NUMBERS and set(robot.parameters) <= robot.gravity.free_symbols:
            cause = "the model is in numbers, so its coefficients would tell nothing, and its equations are long"
            raise TooLargeError(cause, hint=_INSTEAD)
        _check_size(size, _MOST_TERMS, "terms")
        self._matrices = {"M": closed.M, "g": closed.g, "k": Matrix.of(ring, forces.k), "f": Matrix.of(ring, forces.f)}
        self._matrices |= {"c": closed.c, "C": closed.C}
        self._matrices["tau"] = closed.M @ closed.qdd + bias(robot, lambda term: self._matrices[term.symbol])

        self._state = robot.state
        self._moving = mask(p for p, meaning in enumerate(ring.meanings) if meaning.free_symbols & self._state)
        self.known = set(known) | self._inside_functions()
        self._unknowns = set(robot.parameters) - self.known
        self._indices: dict[frozenset[tuple[int, object]], int] = {}
        self._monomial = cache(lambda term: sp.Mul(*(ring.meanings[place] ** n for place, n in powers(term))))
        self._entries = {
            name: [list(map(self._entry, row)) for row in own.rows] for name, own in self._matrices.items()
        }
        _check_size(len(self._indices), _MOST_CONSTANTS, "different constants")
        self.basis, self._weights = near_defaults(robot, self._choose)

    def factors(self, name: str) -> list[list[Weights]]:
        """For each entry of M, c, C, g, k, f or tau, the function of the motion that each of `basis` multiplies."""
        return [list(map(self._factors, row)) for row in self._entries[name]]

    def _inside_functions(self) -> set[sp.Symbol]:
        """The parameters that cannot be separated from the motion, such as w in cos(w t)."""
        degrees = [entry.degrees() for entry in self._matrices["tau"].flat if entry]
        inside = set()
        for place, meaning in enumerate(self._ring.meanings):
            if meaning.free_symbols & self._state and any(degree[place] for degree in degrees):
                parts = summands(meaning.args[0]) if isinstance(meaning, sp.sin | sp.cos) else [meaning]
                inside |= {s for part in parts if not part.as_coeff_Mul()[1].is_Symbol for s in part.free_symbols}
        return inside - self._state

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
        entry, denominators = self._ring.clear_denominators(entry, self._moving)
        groups, uses = split(to_terms(self._without_offsets(entry)), self._moving) if entry else {}, []
        for motion in sorted(groups, key=lambda term: (sum(power for _, power in powers(term)), term)):
            first = groups[motion][max(groups[motion])]
            constant = frozenset((term, ratio(number, first)) for term, number in groups[motion].items())
            uses.append(_Use(motion, sp.Rational(first), self._indices.setdefault(constant, len(self._indices))))
        return _Entry(uses, denominators)

    def _as_form(self, terms: Terms) -> LinearForm:
        unknown = mask(p for p, meaning in enumerate(self._ring.meanings) if meaning.free_symbols & self._unknowns)
        return {
            self._monomial(product): sp.Add(*(sp.Rational(n) * self._monomial(term) for term, n in known.items()))
            for product, known in split(terms, unknown).items()
        }

    def _choose(self, point: GenericPoint) -> tuple[list[sp.Expr], list[Weights]]:
        """The basis, and each constant's weights on it. Short constants go first if that saves dividing by a length."""
        forms = FormAlgebra(point, self._unknowns)
        pairs = [forms.primitive(self._as_form(dict(terms))) for terms in self._indices]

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


def _check_size(size: float, limit: int, what: str) -> None:
    if size > limit:
        cause = f"the equations are too large for dynamic coefficients: they have more than {limit:,} {what}"
        raise TooLargeError(cause, hint=_INSTEAD)


class Coefficients(ParametrisedEquations):
    """The equations of motion in dynamic coefficients. Get one from `coefficients`.

    `values` maps each coefficient's symbol to its expression, and `a` is the column of those symbols. `known` are
    the parameters that may stand in Y. The matrices are computed on first use.
    """

    def __init__(self, robot: Robot, known: Iterable[sp.Symbol]) -> None:
        self.robot, self._constants = robot, Constants(robot, set(known))
        self.known = tuple(symbol for symbol in robot.parameters if symbol in self._constants.known)
        self.values = dict(zip(_symbols(robot, len(self._constants.basis)), self._constants.basis))
        self.a = sp.ImmutableMatrix(len(self.values), 1, list(self.values))

    def __repr__(self) -> str:
        lines = [f"  {symbol} = {value}" for symbol, value in self.values.items()]
        return "\n".join([f"Dynamic coefficients of {self.robot.name}: see .M, .c, .g and .Y", *lines])

    def __reduce__(self) -> tuple[Any, ...]:
        return Coefficients, (self.robot, self.known)

    def _repr_latex_(self) -> str:
        terms = {term.symbol: getattr(self, term.symbol) for term in terms_of(self.robot)}
        values = {sp.latex(symbol): value for symbol, value in self.values.items()}
        return latex_of_equations(values | {"M": self.M} | terms)

    def _matrix(self, name: str) -> sp.ImmutableMatrix:
        def entry(factors: Weights) -> sp.Expr:
            return sp.Add(*(self.a[k] * factor for k, factor in factors.items()))

        return shown(self.robot, sp.Matrix([list(map(entry, row)) for row in self._constants.factors(name)]))

    @cached_property
    def Y(self) -> sp.ImmutableMatrix:
        """The matrix with Y a = τ, which has a column for each coefficient."""
        rows = [factors for (factors,) in self._constants.factors("tau")]
        return shown(self.robot, sp.Matrix(len(rows), len(self.a), lambda i, k: rows[i].get(k, 0)))


def _symbols(robot: Robot, count: int) -> list[sp.Symbol]:
    """a1, a2, …, or with another letter if the model numbers names of its own with that one."""
    stems = {name.rstrip("0123456789").removesuffix("_") for name in names_in(robot) if name[-1].isdigit()}
    letter = next((letter for letter in _LETTERS if letter not in stems), max(stems, key=len, default="") + "a")
    return [sp.Symbol(f"{letter}{k + 1}") for k in range(count)]


def coefficients(robot: Robot, known: str | Iterable[str | sp.Symbol] = ()) -> Coefficients:
    """The least set of dynamic coefficients a1, a2, …, with M, c, C, g and Y written in them, and Y a = τ.

    Unlike base parameters, they take in the lengths and g too.

    Args:
        robot: a model in symbols.
        known: the parameters that may stand in Y, as names, as symbols, or as one text such as "g, L1".

    >>> import symdyn
    >>> form = coefficients(symdyn.load("planar_2r"))
    >>> list(form.values.values())[1:]
    [L1*L2*m2, L2**2*m2, L1*g*(m1 + m2), L2*g*m2]
    >>> form.M[0, 0], form.g[1]
    (a1 + 2*a2*cos(theta2), a5*cos(theta1 + theta2))
    >>> coefficients(symdyn.load("planar_2r"), known="g, L1, L2").values
    {a1: m1 + m2, a2: m2}
    """
    require_robot(robot)
    symbols = {symbol.name: symbol for symbol in robot.parameters}
    given = known.replace(",", " ").split() if isinstance(known, str) else known
    names = [str(name) for name in (given if isinstance(given, Iterable) else [given])]
    for name in names:
        if name not in symbols:
            raise ModelError(f"the robot has no parameter {quoted(name)}", hint=choose_from(name, symbols))
    form = Coefficients(robot, (symbols[name] for name in names))
    if inside := [symbol.name for symbol in form.known if symbol.name not in names]:
        warn(f"τ is not linear in {listed(inside)}, so Y holds what it needs of them", hint="Name them as known.")
    if not any(value.free_symbols - robot.gravity.free_symbols for value in form.values.values()) and not names:
        warn("the model is in numbers, so its coefficients tell nothing", hint="--symbolic names its parameters.")
    return form
