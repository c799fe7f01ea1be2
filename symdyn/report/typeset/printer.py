"""An expression as pieces between which a line may break. Its structure is kept, and only put in order."""

from collections.abc import Iterator
from math import prod

import sympy as sp

from symdyn.dynamics.display import in_decimals, reads_as_fraction
from symdyn.errors import ModelError
from symdyn.model.ordering import Ordering, Rank, is_negative, split_product
from symdyn.model.robot import Robot
from symdyn.report.typeset.breaking import Line, Piece, break_lines, joined
from symdyn.report.typeset.numbers import approximately, decimal_text
from symdyn.report.typeset.styles import Ascii, Latex

DIGITS = 5
_LONGEST_FRACTION = 10**22  # numerator times denominator
_LONGEST_SHORTHAND = 12  # joints
_WIDEST_STACK = 17.0  # ems; a wider fraction or root is written in line, where it can break


class Printer:
    """Writes the expressions of one robot in one style.

    With `shorthand`, the sine and cosine of a sum of joint variables are s₁₂ and c₁₂.
    """

    def __init__(
        self, robot: Robot, style: Ascii, spelling: dict[sp.Symbol, str], *, digits: int, shorthand: bool = False
    ) -> None:
        if isinstance(digits, bool) or not isinstance(digits, int) or not 1 <= digits <= 17:
            raise ModelError(f"digits must be a whole number from 1 to 17, not {digits!r}")
        self.style, self.spelling, self.digits, self.decimal = style, spelling, digits, in_decimals(robot)
        self.ordering, self.shorthand = Ordering(robot), shorthand
        self._joints = {symbol: index + 1 for index, symbol in enumerate(robot.q)} if shorthand else {}
        self._written: dict[sp.Expr, list[Piece]] = {}
        self._stacks = isinstance(style, Latex)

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
        return sum(self.style.width(piece.glue) + self.style.width(piece.text) for piece in self.pieces(expr))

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
            number = prod((approximately(factor) for factor in factors if factor.is_number), start=number)
            factors = [factor for factor in factors if not factor.is_number]
        below = [f.base**-f.exp for f in factors if f.is_Pow and f.exp.is_Number and f.exp < 0]
        above = [f for f in factors if not (f.is_Pow and f.exp.is_Number and f.exp < 0)]
        if rounded and factors and number.is_Rational and (number.q == 2 or 1000 % number.q):
            rounded = not reads_as_fraction(number)
        if rounded or not number.is_Rational or abs(number.p) * number.q > _LONGEST_FRACTION:
            top, bottom = decimal_text(number, self.digits, self.style), "1"
        else:
            top, bottom = str(abs(number.p)), str(number.q)
        if self._stacks and bottom != "1" and not below:
            if above == [sp.pi]:
                return number.is_negative, [Piece(rf"\tfrac{{{top if top != '1' else ''}\pi}}{{{bottom}}}")]
            top, bottom = rf"\tfrac{{{top}}}{{{bottom}}}", "1"
        if bottom == "1" and not below:
            return number.is_negative, self._factors(top, above, depth)
        return number.is_negative, self._quotient(top, above, bottom, below, depth)

    def _quotient(self, top: str, above: list[sp.Expr], bottom: str, below: list[sp.Expr], depth: int) -> list[Piece]:
        if self._stacks:
            parts = [
                self.text(factors[0])
                if number == "1" and len(factors) == 1
                else joined(self._factors(number, factors, 0))
                for number, factors in ((top, above), (bottom, below))
            ]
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
        base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
        if exponent == sp.S.Half:
            inside = self.text(base)
            if not self._stacks:
                return self._bracketed(self._sum(base, depth + 1), self.style.function("sqrt"))
            if self.style.width(inside) <= _WIDEST_STACK:
                return [Piece(rf"\sqrt{{{inside}}}")]
        power = (
            "" if exponent == 1 else self.style.power(str(exponent) if exponent.is_Rational else self.text(exponent))
        )
        if base.is_Symbol:
            name = self.spelling.get(base) or self.style.name(base.name)
            return [Piece(f"({name}){power}" if power and "^" in name else name + power)]
        if base is sp.pi or base is sp.E:
            return [Piece((self.style.pi if base is sp.pi else self.style.function("exp") + "(1)") + power)]
        if base.is_Function:
            return self._function(base, power, exponent.is_Integer, depth)
        if not base.args and not base.is_Number:
            return [Piece(self.style.name(str(base)) + power)]
        return self._bracketed(self._sum(base, depth + 1), after=power)

    def _function(self, call: sp.Expr, power: str, whole_power: bool, depth: int) -> list[Piece]:
        name, argument = call.func.__name__.lower(), call.args[0]
        if name == "abs" and self._stacks:
            pieces = self._sum(argument, depth + 1)
            pieces[0] = pieces[0]._replace(text=r"\lvert " + pieces[0].text)
            return [*pieces[:-1], pieces[-1]._replace(text=pieces[-1].text + r"\rvert" + power)]
        trig = name in ("sin", "cos", "tan")
        if name in ("sin", "cos") and (indices := self._indices(argument)):
            short = self.style.shorthand(name[0], indices)
            if short not in self.spelling.values():  # a parameter may be called c1
                return [Piece(short + power)]
        head = self.style.function(name)
        if trig and whole_power and (self._stacks or not power.startswith("^")):
            head, power = head + power, ""
        if trig and self._stacks and argument.is_Symbol and not power:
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
        pieces = [pieces[0]._replace(text=before + left + pieces[0].text), *pieces[1:]]
        pieces = [*pieces[:-1], pieces[-1]._replace(text=pieces[-1].text + right + after)]
        short = len(pieces) < 8 and self.style.width(joined(pieces)) <= self.style.unbroken
        return [Piece(joined(pieces))] if short else pieces
