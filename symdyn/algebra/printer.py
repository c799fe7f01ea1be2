"""The expression printer, for documents, the terminal and plain code. A `Style` gives the punctuation.

An expression keeps its structure. It is put in a textbook's order, and cut into pieces between which a line may break.
"""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal, localcontext
from functools import cache, lru_cache
from math import prod
from typing import NamedTuple

import sympy as sp

from symdyn.errors import ModelError
from symdyn.model.ordering import Ordering, Rank, is_negative, split_product
from symdyn.model.robot import Robot

_LINE, _BRACKET, _PRODUCT, _OVERFULL = 100.0, 70.0, 700.0, 1e6  # what a line, and each bad break, costs
_NESTED, _RAGGED = 160.0, 60.0
_DEEPEST_INDENT = 3


class Piece(NamedTuple):
    """A stretch of a formula that stays on one line.

    `glue` joins it to the piece before, and `lead` replaces the glue at the start of a line.
    `depth` is the number of brackets that are open before it.
    """

    text: str
    glue: str = ""
    lead: str = ""
    depth: int = 0
    in_product: bool = False


class Line(NamedTuple):
    indent: int
    text: str


def joined(pieces: Sequence[Piece]) -> str:
    """The pieces on one line."""
    return pieces[0].text + "".join(piece.glue + piece.text for piece in pieces[1:])


def _enclosed(pieces: list[Piece], before: str, after: str) -> list[Piece]:
    *others, last = pieces[0]._replace(text=before + pieces[0].text), *pieces[1:]
    return [*others, last._replace(text=last.text + after)]


def break_lines(pieces: Sequence[Piece], room: float, measure: Callable[[str], float], indent: float) -> list[Line]:
    """The cheapest way to set the pieces in lines no wider than `room`, each level of indent taking `indent`.

    >>> terms = [Piece("a"), Piece("b", " + ", "+ "), Piece("(c", " + ", "+ "), Piece("d)", " + ", "+ ", 1)]
    >>> [line.text for line in break_lines(terms, 11, len, 2)]
    ['a + b', '+ (c + d)']
    """
    count = len(pieces)
    inline = [measure(piece.glue) + measure(piece.text) for piece in pieces]
    if pieces and not pieces[0].depth and measure(pieces[0].lead) + sum(inline) <= room:
        return [Line(0, pieces[0].lead + joined(pieces))]
    cost, end = [0.0] * (count + 1), [count] * (count + 1)
    for start in reversed(range(count)):
        first = pieces[start]
        used = min(first.depth, _DEEPEST_INDENT) * indent + measure(first.lead) + measure(first.text)
        best, shallowest = float("inf"), first.depth
        for stop in range(start + 1, count + 1):
            price = _LINE + cost[stop] + (_OVERFULL if used > room else 0.0)
            if shallowest < first.depth:  # the line leaves the bracket that it starts in, and goes on
                price += _LINE * (2 if stop < count and pieces[stop].depth > shallowest else 1)
            if stop < count:
                after = pieces[stop]
                awkward = _BRACKET * after.depth + _NESTED * (after.depth > 1) + _PRODUCT * after.in_product
                price += awkward + _RAGGED * (1 - used / room) ** 2
                shallowest = min(shallowest, after.depth)
                used += inline[stop]
            if price <= best:
                best, end[start] = price, stop
            if used > room:
                break
        cost[start] = best
    lines, start = [], 0
    while start < count:
        first = pieces[start]
        lines.append(Line(min(first.depth, _DEEPEST_INDENT), first.lead + joined(pieces[start : end[start]])))
        start = end[start]
    return lines


@lru_cache(maxsize=4096)
def _approximately(number: sp.Expr) -> sp.Expr:
    """A constant such as √2 cos 1.57 as a float, with digits to spare."""
    if number.is_Add or number.is_Mul:
        return number.func(*map(_approximately, number.args))
    return number.evalf(40)


_LARGEST_DENOMINATOR = 12


def reads_as_fraction(number: sp.Rational) -> bool:
    """Whether a number is better left as it is, even beside decimals: 3, 1/2, 1/12 and 2/3 are, and 8/5 is not."""
    return bool(number.q == 1 or (number.q <= _LARGEST_DENOMINATOR and (abs(number.p) == 1 or 1000 % number.q)))


class Style:
    """The punctuation of a formula. This one writes plain text: m2*L1*sin(theta2)^2."""

    minus = "-"
    pi = "pi"
    times = "* "  # opens a line that continues a product
    stacks = False  # whether fractions, roots and bars are set in two dimensions, as LaTeX does
    power_on_name = False  # sin²(x) rather than sin(x)^2
    longest_fraction = 10**22  # numerator times denominator; beyond it a fraction is written as a decimal
    unbroken = 26.0  # a bracket up to this wide stays on one line
    indent = 2.0  # for each bracket that is open at a line break
    width: Callable[[str], float] = staticmethod(len)

    def name(self, name: str, dots: int = 0) -> str:
        return "d" * dots + name

    def glue(self, left: str, right: str) -> str:
        """What stands between two factors."""
        return "*"

    def brackets(self, height: int) -> tuple[str, str]:
        """The brackets round a formula that has `height` levels of brackets inside."""
        return "(", ")"

    def power(self, exponent: str) -> str:
        return f"^{exponent}" if exponent.isdigit() else f"^({exponent})"

    def scientific(self, mantissa: str, exponent: int) -> str:
        return f"{mantissa}e{exponent}"

    def function(self, name: str) -> str:
        return name

    def shorthand(self, letter: str, indices: str) -> str:
        return letter + indices

    def decimal(self, number: sp.Expr, digits: int) -> str:
        """A number to `digits` significant digits. Only a rounded number keeps trailing zeros.

        >>> [Style().decimal(sp.Rational(text), 4) for text in ("0.25", "0.99999", "1/3", "12e-7", "250000")]
        ['0.25', '1.000', '0.3333', '1.2e-6', '250000']
        """
        exact = number if number.is_Rational else sp.Rational(number.evalf(digits + 10))
        with localcontext(prec=digits):
            value = Decimal(exact.p) / Decimal(exact.q)
            if number.is_Float or value.as_integer_ratio() == (exact.p, exact.q):
                value = value.normalize()
        exponent = value.adjusted()
        if -4 <= exponent < max(digits, 7):
            return f"{value:f}"
        return self.scientific(f"{value:e}".partition("e")[0], exponent)


DIGITS = 5
_LONGEST_SHORTHAND = 12  # joints
_WIDEST_STACK = 17.0  # ems; a wider fraction or root is written in line, where it can break


class Printer:
    """Writes the expressions of one robot in one style.

    With `decimal`, constants are multiplied together and rounded to `digits`.
    With `shorthand`, the sine and cosine of a sum of joint variables are s₁₂ and c₁₂.
    """

    def __init__(
        self,
        robot: Robot,
        style: Style,
        spelling: dict[sp.Symbol, str],
        *,
        decimal: bool = False,
        digits: int = DIGITS,
        shorthand: bool = False,
    ) -> None:
        if isinstance(digits, bool) or not isinstance(digits, int) or not 1 <= digits <= 17:
            raise ModelError(f"digits must be a whole number from 1 to 17, not {digits!r}")
        self.style, self.spelling, self.digits, self.decimal = style, spelling, digits, decimal
        self.ordering, self.shorthand = Ordering(robot), shorthand
        self._joints = {symbol: index + 1 for index, symbol in enumerate(robot.q)} if shorthand else {}
        self._written: dict[sp.Expr, list[Piece]] = {}
        self._name = cache(lambda atom: style.name(atom.name if type(atom) is sp.Symbol else str(atom)))

    def declare(self, symbol: sp.Symbol, text: str, rank: Rank) -> sp.Symbol:
        """Say how a symbol that is not the robot's is written, and where it stands in a product."""
        self.spelling[symbol] = text
        self.ordering.declare(symbol, rank)
        return symbol

    def text(self, expr: sp.Expr) -> str:
        """The expression on one line."""
        return joined(self.pieces(expr))

    def angle(self, expr: sp.Expr) -> str:
        """An angle on one line, with its multiples of π kept exact."""
        return joined(self._sum(expr, 0, angle=True))

    def width(self, expr: sp.Expr) -> float:
        return self.style.width(self.text(expr))

    def lines(self, expr: sp.Expr, room: float) -> list[Line]:
        return break_lines(self.pieces(expr), room, self.style.width, self.style.indent)

    def pieces(self, expr: sp.Expr) -> list[Piece]:
        if expr not in self._written:
            self._written[expr] = self._sum(sp.S(expr) if isinstance(expr, int | float) else expr, 0)
        return self._written[expr]

    def _sum(self, expr: sp.Expr, depth: int, *, angle: bool = False) -> list[Piece]:
        pieces: list[Piece] = []
        for negative, (first, *rest) in self._terms(expr, depth, angle):
            sign = self.style.minus if negative else "+"
            if pieces:
                pieces.append(Piece(first.text, f" {sign} ", f"{sign} ", depth))
            else:
                pieces.append(Piece(sign + first.text if negative else first.text, depth=depth))
            pieces += rest
        return pieces

    def _terms(self, expr: sp.Expr, depth: int, angle: bool) -> Iterator[tuple[bool, list[Piece]]]:
        if not expr.is_Add or (self.decimal and not angle and expr.is_number):
            yield self._product(expr, depth, angle)
            return
        terms = self.ordering.angles(expr) if angle else self.ordering.terms(expr)
        constants = [term for term in terms if term.is_number] if self.decimal and not angle else []
        if len(constants) > 1:
            terms = [sp.Add(*constants), *(term for term in terms if not term.is_number)]
        for term in terms:
            yield from self._terms(term, depth, angle)

    def _product(self, term: sp.Expr, depth: int, angle: bool) -> tuple[bool, list[Piece]]:
        """Whether a term is negative, and its magnitude."""
        number, factors = split_product(term)
        for place, factor in enumerate(factors):  # −a (−b + c) is a (b − c), and a (−b − c) is −a (b + c)
            if not factor.is_Add:
                continue
            if self.ordering.leads_negative(factor) if number.is_negative else all(map(is_negative, factor.args)):
                number, factors[place] = -number, sp.Add(*(-part for part in factor.args))
        rounded = self.decimal and not (angle and sp.pi in factors)
        if rounded and any(factor.is_number for factor in factors):
            number = prod((_approximately(factor) for factor in factors if factor.is_number), start=number)
            factors = [factor for factor in factors if not factor.is_number]
        above = [f for f in factors if not (f.is_Pow and f.exp.is_Number and f.exp < 0)]
        below = [f.base**-f.exp for f in factors if f not in above]
        if rounded and factors and number.is_Rational and (number.q == 2 or 1000 % number.q):
            rounded = not reads_as_fraction(number)
        if rounded or not number.is_Rational or abs(number.p) * number.q > self.style.longest_fraction:
            top, bottom = self.style.decimal(abs(number), self.digits), "1"
        else:
            top, bottom = str(abs(number.p)), str(number.q)
        if self.style.stacks and bottom != "1" and not below:
            if above == [sp.pi]:
                return number.is_negative, [Piece(rf"\tfrac{{{top if top != '1' else ''}\pi}}{{{bottom}}}")]
            top, bottom = rf"\tfrac{{{top}}}{{{bottom}}}", "1"
        if bottom == "1" and not below:
            return number.is_negative, self._factors(top, above, depth)
        return number.is_negative, self._quotient(top, above, bottom, below, depth)

    def _quotient(self, top: str, above: list[sp.Expr], bottom: str, below: list[sp.Expr], depth: int) -> list[Piece]:
        if self.style.stacks:
            sides = (top, above), (bottom, below)
            parts = [self.text(x[0]) if k == "1" and len(x) == 1 else joined(self._factors(k, x, 0)) for k, x in sides]
            if max(map(self.style.width, parts)) <= _WIDEST_STACK:
                return [Piece(rf"\frac{{{parts[0]}}}{{{parts[1]}}}")]
        several = len(below) + (bottom != "1") > 1
        divisor = self._factors(bottom, below, depth + several)
        first, *rest = self._bracketed(divisor) if several else divisor
        return [*self._factors(top, above, depth), Piece(first.text, "/", "/ ", depth, True), *rest]

    def _factors(self, number: str, factors: list[sp.Expr], depth: int) -> list[Piece]:
        pieces = [] if number == "1" and factors else [Piece(number)]
        for factor in self.ordering.factors(factors):
            first, *rest = self._factor(factor, depth)
            glue = self.style.glue(pieces[-1].text, first.text) if pieces else ""
            pieces += [Piece(first.text, glue, self.style.times, depth, True), *rest]
        return pieces

    def _factor(self, factor: sp.Expr, depth: int) -> list[Piece]:
        if factor.is_Symbol:
            return [Piece(self.spelling.get(factor) or self._name(factor))]
        base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
        if exponent is sp.S.Half:
            inside = self.text(base)
            if not self.style.stacks:
                return self._bracketed(self._sum(base, depth + 1), self.style.function("sqrt"))
            if self.style.width(inside) <= _WIDEST_STACK:
                return [Piece(rf"\sqrt{{{inside}}}")]
        spell = str if exponent.is_Rational else self.text
        power = "" if exponent is sp.S.One else self.style.power(spell(exponent))
        if base is sp.pi or base is sp.E:
            return [Piece((self.style.pi if base is sp.pi else self.style.function("exp") + "(1)") + power)]
        if base.is_Atom and not base.is_Number:
            name = self.spelling.get(base) or self._name(base)
            return [Piece(f"({name}){power}" if power and "^" in name else name + power)]
        if base.is_Function:
            return self._function(base, power, exponent.is_Integer, depth)
        return self._bracketed(self._sum(base, depth + 1), after=power)

    def _function(self, call: sp.Expr, power: str, whole_power: bool, depth: int) -> list[Piece]:
        name, argument = call.func.__name__.lower(), call.args[0]
        if name == "abs" and self.style.stacks:
            return _enclosed(self._sum(argument, depth + 1), r"\lvert ", r"\rvert" + power)
        trig = name in ("sin", "cos", "tan")
        if name in ("sin", "cos") and (indices := self._indices(argument)):
            short = self.style.shorthand(name[0], indices)
            if short not in self.spelling.values():  # a parameter may be called c1
                return [Piece(short + power)]
        head = self.style.function(name)
        if trig and whole_power and self.style.power_on_name:
            head, power = head + power, ""
        if trig and self.style.stacks and argument.is_Symbol and not power:
            return [Piece(f"{head} {self.text(argument)}")]
        inside = self._sum(argument, depth + 1, angle=trig)
        for further in call.args[1:]:
            first, *rest = self._sum(further, depth + 1)
            inside += [Piece(first.text, ", ", ", ", depth + 1), *rest]
        return self._bracketed(inside, head, power)

    def _indices(self, angle: sp.Expr) -> str | None:
        """The subscript of the shorthand for an angle, if it is a plain sum of joint variables."""
        numbers = [self._joints.get(term, 0) for term in sp.Add.make_args(angle)]
        if not all(numbers) or len(numbers) > _LONGEST_SHORTHAND:
            return None
        return ("," if len(self._joints) > 9 else "").join(map(str, sorted(numbers)))

    def _bracketed(self, pieces: list[Piece], before: str = "", after: str = "") -> list[Piece]:
        inside = joined(pieces)
        left, right = self.style.brackets(2 if r"\bigl" in inside or r"\frac" in inside else int("(" in inside))
        pieces = _enclosed(pieces, before + left, right + after)
        short = len(pieces) < 8 and self.style.width(joined(pieces)) <= self.style.unbroken
        return [Piece(joined(pieces))] if short else pieces
