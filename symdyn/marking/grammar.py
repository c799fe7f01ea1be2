"""The grammar of an answer's expressions and matrices, and what each rule means. Nothing is ever run."""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Any, Protocol

import sympy as sp
from lark import Lark, Token, Transformer_NonRecursive, v_args
from lark.exceptions import UnexpectedInput, VisitError
from lark.lexer import Lexer

from symdyn.errors import ModelError
from symdyn.marking import tokens
from symdyn.marking.matrices import BLANK, Value, blocks, entrywise, scalar, times, total, transpose
from symdyn.text.messages import quoted
from symdyn.text.parsing import FUNCTIONS
from symdyn.text.scalars import check_exponent, checked, decimal

_GRAMMAR = """
    ?sum: term (SIGN term)*
    ?term: signed (TIMES signed | OVER signed | power)*
    ?signed: SIGN* power
    ?power: marked [POWER signed]
    ?marked: atom | marked DEGREES -> degrees | marked TRANSPOSE -> transposed
           | marked METHOD _LEFT [cells] _RIGHT -> method
    ?atom: number | name | group | fraction
         | BLANK -> blank
         | _LSQUARE rows _RSQUARE -> square
         | _LMATRIX rows _RMATRIX -> matrix
         | CALLED _LEFT cells _RIGHT -> call
         | FUNCTION [POWER order] group -> function
         | FUNCTION [POWER order] bare [POWER order] -> bare_function
    ?order: number | group
    bare: name [time] | number [DEGREES] | number name [time] | number group | fraction [time]
    group: _LEFT cells _RIGHT | _LBRACE cells _RBRACE
    fraction: _FRACTION _LBRACE sum _RBRACE _LBRACE sum _RBRACE
    rows: cells (_ROW cells)* _ROW?
    cells: sum (_COMMA sum)*
    number: NUMBER
    name: NAME | TIME
    time: TIME -> name
    %declare NUMBER NAME TIME FUNCTION CALLED BLANK DEGREES TRANSPOSE SIGN TIMES OVER POWER _FRACTION _COMMA _ROW
    %declare _LEFT _RIGHT _LBRACE _RBRACE _LSQUARE _RSQUARE _LMATRIX _RMATRIX METHOD
"""
_INVERSES = {"sin": "asin", "cos": "acos", "tan": "atan"}


class Meanings(Protocol):
    def value(self, name: str) -> Value:
        """What a name stands for."""

    def call(self, name: str, arguments: list[Value]) -> Value:
        """An entry of a matrix, or a function such as diff."""


class _Listed(Lexer):
    """Lark is handed the tokens."""

    def __init__(self, _: Any) -> None:
        pass

    def lex(self, listed: Any) -> Any:  # type: ignore[override]
        return (Token(token.kind, token.text, start_pos=place) for place, token in enumerate(listed))


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start="sum", parser="lalr", lexer=_Listed, maybe_placeholders=False)


def parse(listed: Sequence[tokens.Token], meanings: Meanings) -> tuple[Value, bool]:
    """The value of the tokens, and whether they could also have been read in another way."""
    if not listed:
        raise ModelError("is empty", hint="Give a number or an expression.")
    evaluation = _Evaluation(meanings)
    try:
        return evaluation.transform(_parser().parse(listed)), evaluation.doubtful or _is_doubtful(listed)
    except UnexpectedInput as error:
        token = getattr(error, "token", None)
        if token is None or token.type == "$END":
            raise ModelError(f"ends after {quoted(listed[-1].text)}", hint="A number or a name must follow.") from None
        after = f" after {quoted(listed[token.start_pos - 1].text)}" if token.start_pos else ""
        hint = "Write decimals with a point, and a vector in brackets." if token.type == "_COMMA" else None
        raise ModelError(f"has an unexpected {quoted(token)}{after}", hint=hint) from None
    except VisitError as error:
        raise error.orig_exc from None


def _is_doubtful(listed: Sequence[tokens.Token]) -> bool:
    """cos q x might be cos(q x), and cos q/2 might be cos(q/2). A rate is never part of an angle."""
    return any(
        (a.kind, b.kind) == ("FUNCTION", "NAME") and (c.kind == "OVER" or (c.kind == "NAME" and c.text[0].isalpha()))
        for a, b, c in zip(listed, listed[1:], listed[2:])
    )


def _raised(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    check_exponent(exponent)
    return checked(checked(base) ** exponent)


def _reciprocal(value: sp.Expr) -> sp.Expr:
    if value == 0:
        raise ModelError("divides by zero")
    return 1 / value


@v_args(inline=True)
class _Evaluation(Transformer_NonRecursive[Token, Value]):
    def __init__(self, meanings: Meanings) -> None:
        super().__init__(visit_tokens=False)
        self.meanings, self.doubtful = meanings, False

    def sum(self, first: Value, *rest: Any) -> Value:
        return total([first, *(-term if sign == "-" else term for sign, term in zip(rest[::2], rest[1::2]))])

    def term(self, first: Value, *rest: Any) -> Value:
        factors, operator, divided = [first], "", False
        for item in rest:
            if isinstance(item, Token):
                operator = str(item)
                continue
            self.doubtful |= divided and not operator  # a/b c is taken as (a/b) c
            divided = operator.endswith("/")
            if divided:
                item = entrywise(_reciprocal, item) if operator == "./" else _reciprocal(scalar(item))
            if operator.startswith(".") and item.is_Matrix:
                factors, item = [], entrywise(sp.Mul, times(factors), item)
            factors.append(item)
            operator = ""
        return times(factors)

    def signed(self, *items: Any) -> Value:
        return -items[-1] if items[:-1].count("-") % 2 else items[-1]

    def power(self, base: Value, operator: Token, exponent: Value) -> Value:
        return entrywise(_raised, base if operator == ".^" else scalar(base), scalar(exponent))

    def degrees(self, value: Value, _: Token) -> Value:
        return value * sp.pi / 180

    def transposed(self, value: Value, _: Token) -> Value:
        return transpose(value)

    def number(self, text: Token) -> Value:
        return decimal(text)

    def name(self, name: Token) -> Value:
        return self.meanings.value(str(name))

    def blank(self, _: Token) -> Value:
        return BLANK

    def cells(self, *cells: Value) -> list[Value]:
        return list(cells)

    def rows(self, *rows: list[Value]) -> list[list[Value]]:
        return list(rows)

    def group(self, cells: list[Value]) -> Value:
        """(a, b) is a column."""
        return cells[0] if len(cells) == 1 else blocks([[cell] for cell in cells])

    def matrix(self, rows: list[list[Value]]) -> Value:
        return blocks(rows)

    def square(self, rows: list[list[Value]]) -> Value:
        """[[a, b], [c, d]] lists rows, as in Python."""
        nested = len(rows) == 1 and all(cell.is_Matrix and cell.rows == 1 for cell in rows[0])
        return blocks([[row] for row in rows[0]] if nested else rows)

    def fraction(self, top: Value, bottom: Value) -> Value:
        return times([top, _reciprocal(scalar(bottom))])

    def call(self, name: Token, arguments: list[Value]) -> Value:
        return self.meanings.call(str(name), arguments)

    def method(self, value: Value, name: Token, arguments: Sequence[Value] = ()) -> Value:
        if name == "reshape":  # by rows, unlike MATLAB's
            return transpose(self.call(name, [transpose(value), *arguments[::-1]]))
        return self.call(name, [value, *arguments])

    def function(self, name: Token, *rest: Any) -> Value:
        """sin² x is (sin x)², and sin⁻¹ x is asin x."""
        order = scalar(rest[1]) if len(rest) > 1 else sp.S.One
        inverse = order == -1 and name in _INVERSES
        apply: Callable[[sp.Expr], sp.Expr] = FUNCTIONS[_INVERSES[name] if inverse else name]
        return entrywise(lambda angle: _raised(apply(checked(angle)), sp.S.One if inverse else order), rest[-1])

    def bare(self, *items: Any) -> Value:
        return reduce(lambda a, b: a * (sp.pi / 180 if isinstance(b, Token) else scalar(b)), items, sp.S.One)

    def bare_function(self, name: Token, *rest: Any) -> Value:
        """cos q² is taken as (cos q)², since the other never arises."""
        if len(rest) < 3 or not isinstance(rest[-2], Token):
            return self.function(name, *rest)
        self.doubtful = True
        return self.power(self.function(name, *rest[:-2]), *rest[-2:])
