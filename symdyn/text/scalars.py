"""Exact scalars: making them from Python's numbers, checking them, and finding their values."""

import math
import numbers
import random
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from functools import partial
from typing import Any

import mpmath
import sympy as sp

from symdyn.errors import ModelError
from symdyn.text.limits import MAX_DIGITS, MAX_EXPRESSION_SIZE, MAX_MAGNITUDE, MAX_NESTING, MAX_POWER

_MP = mpmath.mp.clone()
_MP.dps = 50
_FUNCTIONS = {
    sp.sin: _MP.sin, sp.cos: _MP.cos, sp.asin: _MP.asin, sp.acos: _MP.acos, sp.atan: _MP.atan,
    sp.exp: _MP.exp, sp.log: _MP.log, sp.Abs: abs, sp.sign: _MP.sign, sp.tanh: _MP.tanh, sp.Pow: _MP.power,
    sp.Add: lambda *terms: _MP.fsum(terms), sp.Mul: lambda *factors: _MP.fprod(factors),
}  # fmt: skip
_LARGEST_INTEGER = 10**MAX_DIGITS
_TOO_LONG = f"has a number of more than {MAX_DIGITS} digits"
_TOO_LARGE = f"has more than {MAX_EXPRESSION_SIZE} numbers, names and operations"
_NOT_REAL = "is not a finite real number"


def decimal(text: str) -> sp.Rational:
    """A decimal number, read exactly.

    >>> decimal("0.1"), decimal("25e-3")
    (1/10, 1/40)
    """
    if len(text) > MAX_DIGITS or len(text.lower().partition("e")[2].lstrip("+-0")) > 3:
        raise ModelError(_TOO_LONG)
    number = Decimal(text)
    if not number.is_finite():
        raise ModelError(_NOT_REAL)
    if max(map(abs, ratio := number.as_integer_ratio())) >= _LARGEST_INTEGER:
        raise ModelError(_TOO_LONG)
    return sp.Rational(*ratio)


def exact(value: Any) -> sp.Expr:
    """A Python, NumPy or SymPy scalar without floats: each is the shortest decimal that gives it.

    >>> exact(0.1 * sp.Symbol("L"))
    L/10
    """
    if isinstance(value, sp.Expr) and not value.is_Matrix:
        if size(value) > MAX_EXPRESSION_SIZE:
            raise ModelError(_TOO_LARGE)
        floats = {number: decimal(repr(float(number))) for number in value.atoms(sp.Float)}
        value = value.xreplace(floats).replace(sp.tan, tangent)
        return checked(value.replace(sp.cot, lambda angle: 1 / tangent(angle)))
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return checked(sp.Rational(int(value.numerator), int(value.denominator)))
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return checked(decimal(str(value)))
    raise ModelError(f"is a {type(value).__name__}, not a number or an expression")


def tangent(angle: sp.Expr) -> sp.Expr:
    """tan as sin / cos, so that it cancels against them."""
    return sp.sin(angle) / sp.cos(angle)


def checked(expression: sp.Expr) -> sp.Expr:
    """The expression, if it is real, within the limits, and made of functions that every back end has."""
    if size(expression) > MAX_EXPRESSION_SIZE:
        raise ModelError(_TOO_LARGE)
    _check_parts(expression, 1)
    return expression


def size(expression: sp.Expr) -> int:
    """The numbers, names and operations in an expression, counted no further than just past the limit."""
    count, pending = 0, [expression]
    while pending and count <= MAX_EXPRESSION_SIZE:
        count += 1
        pending.extend(pending.pop().args)
    return count


def _check_parts(part: sp.Expr, power: float, depth: int = 0) -> None:
    if depth > 4 * MAX_NESTING:
        raise ModelError(f"is nested more than {MAX_NESTING} deep")
    if part.is_Symbol or part in (sp.pi, sp.E):
        return
    if part.is_Rational and max(abs(part.p), part.q) >= _LARGEST_INTEGER:
        raise ModelError(_TOO_LONG)
    if not part.is_Rational and part.func not in _FUNCTIONS:
        raise ModelError(_NOT_REAL if part.is_number else f"uses {part.func.__name__}, which a model cannot hold")
    if part.is_Pow:
        check_exponent(part.exp)
        power *= max(1, abs(part.exp))
        check_exponent(sp.Integer(int(power)))
    for argument in part.args:
        _check_parts(argument, power, depth + 1)
    if part.is_number:
        approximate(part)


def check_exponent(exponent: sp.Expr) -> None:
    if not exponent.is_Rational or exponent.q > MAX_POWER:
        raise ModelError("has an exponent that is not a whole number or a simple fraction")
    if abs(exponent) > MAX_POWER:
        raise ModelError(f"has a power above {MAX_POWER}")


def _evaluate(part: sp.Expr, value_of: Callable[[sp.Symbol], Any]) -> Any:
    if part.is_Symbol:
        return value_of(part)
    if part.is_Rational:
        value = _MP.mpf(part.p) / part.q
    elif part in (sp.pi, sp.E):
        return +_MP.pi if part is sp.pi else +_MP.e
    elif part.func in _FUNCTIONS:
        try:
            value = _FUNCTIONS[part.func](*(_evaluate(argument, value_of) for argument in part.args))
        except ZeroDivisionError:
            raise ModelError("divides by zero") from None
    else:
        raise ModelError(_NOT_REAL)
    if not abs(value) <= MAX_MAGNITUDE:
        raise ModelError(f"is larger than {MAX_MAGNITUDE:g}" if _MP.isfinite(value) else _NOT_REAL)
    return value


def approximate(expression: sp.Expr, values: Mapping[str, Any] | None = None) -> float:
    """The value as a float, with `values` by name for the symbols; KeyError if one has none.

    >>> approximate(sp.sqrt(sp.Symbol("a")), {"a": 2.25})
    1.5
    """
    if expression.is_Rational and abs(expression.p) <= int(MAX_MAGNITUDE) * expression.q:
        return expression.p / expression.q
    value = _evaluate(expression, lambda symbol: _MP.mpf(float((values or {})[symbol.name])))
    if _MP.im(value):
        raise ModelError(_NOT_REAL)
    return float(_MP.re(value))


def known_value(expression: sp.Expr, values: Mapping[str, Any] | None = None) -> float:
    """As `approximate`, but NaN, which fails every comparison, where a symbol has no value."""
    try:
        return approximate(expression, values)
    except KeyError:
        return math.nan


def largest(expressions: Iterable[sp.Expr]) -> float:
    """The greatest absolute value among those that are numbers, or zero."""
    return max((abs(approximate(entry)) for entry in expressions if entry.is_number), default=0.0)


def vanishes(expression: sp.Expr, *, everywhere: bool = False) -> bool:
    """Whether an expression is zero whatever its symbols are, judged to 40 digits at unrelated points.

    The points lie within ±1, where square roots of a model are real. With `everywhere` there are many more, of mixed
    signs and sizes, so that |cos a| is told from cos a.

    >>> a = sp.Symbol("a")
    >>> vanishes(sp.sin(a) ** 2 + sp.cos(a) ** 2 - 1), vanishes(sp.sqrt(a**2) - a)
    (True, False)
    >>> vanishes(abs(sp.cos(a)) - sp.cos(a), everywhere=True)
    False
    """
    if expression.is_Atom:
        return expression == 0
    if everywhere and expression.is_Mul:  # a tiny factor must not pass for zero
        return any(vanishes(factor, everywhere=True) for factor in expression.args)

    def value(trial: int, symbol: sp.Symbol) -> Any:
        rng = random.Random(f"{symbol.name!a}{trial}")
        size = rng.uniform(0.3, 0.95)
        return _MP.mpf(size * ((1, 1, -1)[trial] if trial < 3 else rng.choice((-1, 1)) * 3 ** rng.uniform(-2, 4)))

    def is_zero(trial: int) -> bool:
        terms = [_evaluate(term, partial(value, trial)) for term in sp.Add.make_args(expression)]
        return abs(_MP.fsum(terms)) < 1e-40 * (max(1, *map(abs, terms)) if trial >= 3 else 1)

    try:
        return all(map(is_zero, range(60 if everywhere else 3)))
    except ModelError:
        return False


def _most_terms(part: sp.Expr) -> int:
    """A bound on the terms that multiplying out makes, inside functions too, and with sin² as 1 − cos²."""
    counts = [_most_terms(argument) for argument in part.args]
    if part.is_Pow:
        return max(2, counts[0]) ** math.ceil(abs(part.exp)) // (2 if counts[0] == 1 else 1)
    return sum(counts) if part.is_Add else math.prod(counts)


def shortened(expression: sp.Expr) -> sp.Expr:
    """A small expression multiplied out and reduced by sin² + cos² = 1, if that makes it smaller.

    >>> a, L = sp.symbols("a L")
    >>> shortened((L * sp.cos(a) + 1) * sp.cos(a) + L * sp.sin(a) ** 2)
    L + cos(a)
    """
    if expression.is_Atom:
        return expression
    if vanishes(expression):
        return sp.S.Zero
    if size(expression) > 150 or _most_terms(expression) > 300:
        return expression
    expanded = sp.expand(expression)
    squares = {sine**2: 1 - sp.cos(sine.args[0]) ** 2 for sine in expanded.atoms(sp.sin)}
    return min(expression, sp.expand(expanded.xreplace(squares)), key=size)
