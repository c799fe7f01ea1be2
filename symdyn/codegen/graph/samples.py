"""Arithmetic to 76 digits, in which the graph folds numbers and samples every expression at one random point.

Two expressions that agree to 55 digits at a random point are the same function. So the graph knows that
sin² + cos² is 1, or that a rotated vector has no z part, without any rule that says so.
"""

from decimal import Context, Decimal
from random import Random

import mpmath

DIGITS = 76
_CONTEXT = Context(prec=DIGITS)
add, multiply, divide, shift = _CONTEXT.add, _CONTEXT.multiply, _CONTEXT.divide, _CONTEXT.scaleb

SAME = -55
"""A sample is zero if it is this many powers of ten below the terms that it is the sum of."""

RESIDUE = 1e-15
"""A sum of two numbers is zero if it is this small beside them: all that is left is the rounding of their digits."""

_MP = mpmath.MPContext()
_MP.dps = DIGITS + 4


def cancels(total: Decimal, term: Decimal) -> bool:
    """Whether a sum is nothing beside one of its terms."""
    return not total or total.adjusted() - term.adjusted() < SAME


def same_size(a: Decimal, b: Decimal) -> bool:
    return cancels(_CONTEXT.subtract(a.copy_abs(), b.copy_abs()), a)


def draw(rng: Random) -> Decimal:
    """A random value between 0.3 and 1.3."""
    return shift(rng.randrange(3 * 10**29, 13 * 10**29), -30)


def draw_angle(rng: Random) -> tuple[Decimal, Decimal]:
    """The cosine and sine of a random angle, from the tangent of its half."""
    t = draw(rng)
    square = multiply(t, t)
    norm = add(1, square)
    return divide(_CONTEXT.subtract(1, square), norm), divide(add(t, t), norm)


def apply(op: str, *args: Decimal) -> Decimal:
    """A function of numbers. Raises ArithmeticError where it has no finite, real value.

    >>> float(apply("sqrt", Decimal(9))), float(apply("sin", apply("acos", Decimal(-1))))
    (3.0, 0.0)
    """
    name = {"pow": "power", "abs": "fabs"}.get(op, op)
    value = getattr(_MP, name)(*(_MP.mpf(str(arg)) for arg in args))
    if not isinstance(value, _MP.mpf) or not _MP.isfinite(value) or abs(value) > 1e300:
        raise ArithmeticError(f"{op} has no real value here")
    result = _CONTEXT.create_decimal(str(value))
    return Decimal(0) if op in ("sin", "cos", "tan") and cancels(result, args[0]) else result
