"""Exact numbers as decimals."""

from decimal import Decimal, localcontext
from functools import lru_cache

import sympy as sp

from symdyn.report.typeset.styles import Ascii


@lru_cache(maxsize=4096)
def approximately(number: sp.Expr) -> sp.Expr:
    """A constant such as √2 cos 1.57 as a float, with digits to spare."""
    if number.is_Add or number.is_Mul:
        return number.func(*map(approximately, number.args))
    return number.evalf(40)


def signed_decimal(number: sp.Expr, digits: int, style: Ascii) -> str:
    return (style.minus if number.is_negative else "") + decimal_text(number, digits, style)


def decimal_text(number: sp.Expr, digits: int, style: Ascii) -> str:
    """The magnitude of a number, to `digits` significant digits. Only a rounded number keeps trailing zeros.

    >>> [decimal_text(sp.Rational(text), 4, Ascii()) for text in ("0.25", "0.99999", "1/3", "12e-7", "250000")]
    ['0.25', '1.000', '0.3333', '1.2e-6', '250000']
    """
    exact = number if number.is_Rational else sp.Rational(number.evalf(digits + 10))
    with localcontext(prec=digits):
        value = Decimal(abs(exact.p)) / Decimal(exact.q)
        if number.is_Float or value.as_integer_ratio() == (abs(exact.p), exact.q):
            value = value.normalize()
    exponent = value.adjusted()
    if -4 <= exponent < max(digits, 7):
        return f"{value:f}"
    return style.scientific(f"{value:e}".partition("e")[0], exponent)
