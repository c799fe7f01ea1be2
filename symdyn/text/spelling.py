"""Writing an expression as text that the parser reads."""

from decimal import Context, Decimal

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from symdyn.text.limits import MAX_DIGITS
from symdyn.text.scalars import approximate


def spell(expression: sp.Expr, *, decimal: bool = False, exact: bool = False) -> str:
    """With `decimal`, fractions that end are decimals. Unless `exact`, those of very many digits are rounded.

    >>> L = sp.Symbol("L")
    >>> spell(L**2 / 4 + L / 3), spell(L**2 / 4 + L / 3, decimal=True)
    ('L^2/4 + L/3', '0.25*L^2 + L/3')
    """
    if expression.is_number and not exact and any(map(is_long, expression.atoms(sp.Rational))):
        return repr(approximate(expression))
    return str(_Printer(decimal, exact).doprint(expression)).replace("**", "^")


def is_long(number: sp.Rational) -> bool:
    """Whether a fraction is one that nobody typed: it stands for a float."""
    return bool(number.q > 10**12 and not _ends(number))


def _ends(number: sp.Rational) -> bool:
    return bool(10 ** (MAX_DIGITS // 2) % number.q == 0)


class _Printer(StrPrinter):
    def __init__(self, decimal: bool, exact: bool) -> None:
        super().__init__()
        self.decimal, self.exact = decimal, exact

    def as_decimal(self, number: sp.Rational) -> str | None:
        if is_long(number) and not self.exact:
            return repr(approximate(number))
        if self.decimal and number.q > 1 and _ends(number):
            return format(Context(prec=2 * MAX_DIGITS).divide(Decimal(number.p), Decimal(number.q)), "g")
        return None

    def _print_Rational(self, number: sp.Rational) -> str:
        return self.as_decimal(number) or str(number)

    def _print_Mul(self, product: sp.Mul) -> str:
        factor, rest = product.as_coeff_Mul()
        if (digits := self.as_decimal(factor)) and (is_long(factor) or not rest.is_number):
            return f"{digits}*{self.parenthesize(rest, PRECEDENCE['Mul'], strict=True)}"
        return str(super()._print_Mul(product))

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Abs(self, value: sp.Expr) -> str:
        return f"abs({self._print(value.args[0])})"
