"""Finding what a set of expressions is a polynomial in."""

from collections.abc import Collection, Iterable

import sympy as sp
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from symdyn.algebra.angles import is_phase, summands
from symdyn.model.geometry import partial
from symdyn.text.limits import MAX_DIGITS

_QUOTIENTS = {
    sp.tan: lambda x: sp.sin(x) / sp.cos(x),
    sp.cot: lambda x: sp.cos(x) / sp.sin(x),
    sp.sec: lambda x: 1 / sp.cos(x),
    sp.csc: lambda x: 1 / sp.sin(x),
}
_LONG_DENOMINATOR, _LONG_RADICAND = 10**20, 10**6
_DERIVATIVES = 3  # θ̈ takes two of the coordinate map, and the slopes of τ one more
_SMALL_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47)


def plainer(expression: sp.Expr) -> sp.Expr | None:
    """The same value in the forms that a ring knows, or None if it is in one already."""
    if expression.is_Float:
        return sp.Rational(repr(float(expression)))
    if isinstance(expression, TrigonometricFunction) and expression.func in _QUOTIENTS:
        return _QUOTIENTS[expression.func](expression.args[0])
    if isinstance(expression, sp.sin | sp.cos) and expression.has(sp.Float):
        return expression.xreplace({number: plainer(number) for number in expression.atoms(sp.Float)})
    if isinstance(expression, sp.sin | sp.cos):
        turns, rest = expression.args[0].as_coeff_Mul()
        if rest is sp.pi and turns > sp.Rational(1, 4):  # so that cos 70° is known to be sin 20°
            return (sp.cos if isinstance(expression, sp.sin) else sp.sin)(sp.pi / 2 - expression.args[0])
    return None


def radicands(base: sp.Expr) -> list[sp.Expr]:
    """Factors whose square roots multiply to that of `base`, so that √6 is known to be √2 √3."""
    if not (base.is_Integer and base > 1):
        return [base]
    factors = [sp.Integer(prime) for prime in _SMALL_PRIMES if base % prime == 0]
    rest = base / sp.Mul(*factors)
    return factors if rest == 1 else [*factors, rest]


def is_root(expression: sp.Expr) -> bool:
    return bool(expression.is_Pow and expression.exp.is_Rational and expression.exp.q == 2)


class Atoms:
    """What the expressions are built from by sums and products, each in a fixed order.

    `free` are symbols and whatever has no known relation, such as exp(x). `angles` are the summands of the
    arguments of sines and cosines. `derived` are ("root", x) for √x and ("inverse", x) for 1/x, inner ones first.
    `long_numbers` are the fractions and roots that come of making a rounded rotation or axis exact.
    What the derivatives by `variables` are built from is among them.
    """

    def __init__(self, expressions: Iterable[sp.Expr], variables: Collection[sp.Symbol] = ()) -> None:
        self.free: dict[sp.Expr, None] = {}
        self.angles: dict[sp.Expr, None] = {}
        self.derived: dict[tuple[str, sp.Expr], None] = {}
        self.long_numbers = False
        self._seen: set[sp.Expr] = set()
        for expression in expressions:
            self._visit(expression)
        done: set[sp.Expr] = set()
        for _ in range(_DERIVATIVES if variables else 0):
            for atom in [atom for atom in (*self.free, *self.angles) if not atom.is_Symbol and atom not in done]:
                done.add(atom)
                for variable in sp.ordered(atom.free_symbols.intersection(variables)):
                    self._visit(partial(atom, variable))
        moving = [base for _, base in self.derived if not base.free_symbols.isdisjoint(variables)]
        self.derived |= dict.fromkeys(("inverse", base) for base in moving)

    @property
    def numeric_angles(self) -> list[sp.Expr]:
        return [angle for angle in self.angles if angle.is_number]

    def need_rounding(self, exact_angles: int) -> bool:
        """With no exact angle allowed, roots such as √2 are not kept either."""
        roots = not exact_angles and any(kind == "root" and base.is_number for kind, base in self.derived)
        return self.long_numbers or roots or len(self.numeric_angles) > exact_angles

    def _visit(self, expression: sp.Expr) -> None:
        if expression.is_Rational:
            self.long_numbers |= expression.q > _LONG_DENOMINATOR and 10**MAX_DIGITS % expression.q != 0
        if expression.is_Rational or expression in self._seen:
            return
        self.long_numbers |= (
            is_root(expression) and expression.base.is_Integer and bool(expression.base > _LONG_RADICAND)
        )
        self._seen.add(expression)
        if (plain := plainer(expression)) is not None:
            self._visit(plain)
        elif expression.is_Add or expression.is_Mul:
            for argument in expression.args:
                self._visit(argument)
        elif is_root(expression) or (expression.is_Pow and expression.exp.is_Integer):
            self._visit(expression.base)
            if expression.exp < 0:
                self.derived["inverse", expression.base] = None
            if is_root(expression):
                self.derived.update(dict.fromkeys(("root", base) for base in radicands(expression.base)))
        elif isinstance(expression, sp.sin | sp.cos):
            parts = summands(expression.args[0])
            for part in parts:
                if is_phase(part) and len(parts) > 1:  # SymPy knows cos(π/3), and that cos(8π/9) is −cos(π/9)
                    self._visit(sp.cos(part))
                    self._visit(sp.sin(part))
                else:
                    self.angles[part] = None
        else:
            self.free[expression] = None
