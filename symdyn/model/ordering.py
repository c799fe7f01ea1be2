"""A textbook's order of factors and of terms: m₂ g L₁ sin θ₂ θ̇₁², and accelerations before rates before the rest."""

import re
from enum import IntEnum
from functools import cache
from typing import Any

import sympy as sp

from symdyn.model.geometry import degree
from symdyn.model.robot import Robot, expressions_in


class Rank(IntEnum):
    """Where a factor stands in a product."""

    NUMBER = 0
    MASS = 1
    GRAVITY = 2
    PARAMETER = 3
    POSITION = 4
    TRIG = 5
    RATE = 6
    ACCELERATION = 7


Key = tuple[Any, ...]


def natural(name: str) -> Key:
    """A key that puts L2 before L10."""
    return tuple(int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]{1,9})", name)))


def split_product(term: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
    """The numeric coefficient of a term and its other factors, without multiplying anything out."""
    coefficient, factors = sp.S.One, []
    for factor in sp.Mul.make_args(term):
        if factor.is_Number:
            coefficient = factor if coefficient is sp.S.One else coefficient * factor
        elif factor.is_Mul:
            inner, more = split_product(factor)
            coefficient *= inner
            factors += more
        else:
            factors.append(factor)
    return coefficient, factors


def is_negative(term: sp.Expr) -> bool:
    return bool(split_product(term)[0].is_negative)


def masses(robot: Robot) -> set[sp.Symbol]:
    """The parameters that are masses or inertias. In an inertia m L²/12, L is neither."""
    found = {symbol for part in robot.parts for symbol in part.mass.free_symbols}
    inertias = [entry for part in robot.parts for entry in part.inertia] + [b.joint.rotor.inertia for b in robot.bodies]
    found |= {symbol for entry in inertias if not entry.free_symbols & found for symbol in entry.free_symbols}
    factors = robot.kinetic.free_symbols - robot.state
    found |= {symbol for symbol in factors if degree(robot.kinetic, {symbol}) == 1}
    geometry = [(body.home, [part.com for part in body.parts]) for body in robot.bodies]
    return found - {s for home, coms in geometry for e in expressions_in((home, *coms)) for s in e.free_symbols}


class Ordering:
    """Sorts by what the symbols mean in one robot. The order never depends on SymPy's own."""

    def __init__(self, robot: Robot) -> None:
        self._symbols: dict[sp.Symbol, tuple[Rank, Key]] = {}
        self._monomial, self._factor_key = cache(self._find_monomial), cache(self._find_factor_key)
        for rank, symbols in ((Rank.GRAVITY, robot.gravity.free_symbols), (Rank.MASS, masses(robot))):
            self._symbols |= {symbol: (rank, (0, natural(symbol.name))) for symbol in symbols}
        pushes = (*robot.qdd, *robot.u)
        for rank, variables in ((Rank.POSITION, robot.variables), (Rank.RATE, robot.qd), (Rank.ACCELERATION, pushes)):
            self._symbols |= {symbol: (rank, (index + 1, ())) for index, symbol in enumerate(variables)}

    def declare(self, symbol: sp.Symbol, rank: Rank) -> None:
        """Place a further symbol: within its rank, before the robot's own and after those declared earlier."""
        self._symbols.setdefault(symbol, (rank, (-1, (len(self._symbols),))))

    def factors(self, factors: list[sp.Expr]) -> list[sp.Expr]:
        return sorted(factors, key=self._factor_key)

    def terms(self, total: sp.Expr) -> list[sp.Expr]:
        """The terms of a sum. Of two, or of several with the same rates, one that is positive leads."""
        terms = sorted(sp.Add.make_args(total), key=self._term_key)
        for index, term in enumerate(terms):
            if index and len(terms) > 2 and self._term_key(term)[:3] != self._term_key(terms[0])[:3]:
                break
            if not is_negative(term):
                return [term, *terms[:index], *terms[index + 1 :]]
        return terms

    def leads_negative(self, total: sp.Expr) -> bool:
        """Whether the term that is first by its symbols, whatever its sign, is negative."""
        return is_negative(min(total.args, key=self._term_key))

    def angles(self, total: sp.Expr) -> list[sp.Expr]:
        """The terms of an angle: joint variables, then parameters, then numbers."""
        return sorted(self.terms(total), key=lambda term: -self._highest(term))

    def _symbol(self, symbol: sp.Symbol) -> tuple[Rank, Key]:
        return self._symbols.get(symbol) or (Rank.PARAMETER, (0, natural(symbol.name)))

    def _highest(self, expr: sp.Expr) -> Rank:
        return max((self._symbol(symbol)[0] for symbol in expr.free_symbols), default=Rank.NUMBER)

    def _find_factor_key(self, factor: sp.Expr) -> Key:
        base = factor.as_base_exp()[0] if factor.is_Pow else factor
        monomial = self._monomial(base)
        rank = monomial[-1][0] if base.is_Symbol else self._highest(base)
        if base.is_Add and rank <= Rank.PARAMETER and monomial and monomial[0][0] == Rank.MASS:
            rank = Rank.MASS
        if base.is_Function:
            rank = Rank.TRIG if rank == Rank.POSITION else max(rank, Rank.POSITION)  # z sin α, and not sin α z
        return rank, bool(base.is_Function), bool(base.is_Add), monomial

    def _term_key(self, term: sp.Expr) -> Key:
        monomial = self._monomial(term)
        by_rank: list[Key] = [()] * len(Rank)
        for rank, key in monomial:
            by_rank[rank] += (key,)
        accelerations, rates, trig = by_rank[Rank.ACCELERATION], by_rank[Rank.RATE], by_rank[Rank.TRIG]
        group = 0 if accelerations else 1 if rates else 2
        return group, accelerations, rates, len(trig), trig, by_rank[Rank.POSITION], monomial

    def _find_monomial(self, expr: sp.Expr) -> tuple[tuple[Rank, Key], ...]:
        """The symbols and functions of the leading term of `expr`, sorted, each as often as its power."""
        if expr.is_Symbol:
            return (self._symbol(expr),)
        if expr.is_Add:
            return self._monomial(min(expr.args, key=self._term_key))
        if expr.is_Mul:
            return tuple(sorted(item for factor in expr.args for item in self._monomial(factor)))
        if expr.is_Pow:
            power = min(int(expr.exp), 8) if expr.exp.is_Integer and expr.exp > 0 else 1
            return tuple(sorted(self._monomial(expr.base) * power))
        if not expr.free_symbols:
            return ()
        rank = self._highest(expr)
        inside = sorted(map(self._symbol, expr.free_symbols), reverse=True)
        key = (1 << 30, (inside[0], len(inside), tuple(inside), expr.func != sp.sin, expr.func.__name__))
        return ((Rank.TRIG if rank == Rank.POSITION else rank, key),)
