"""An expression as a line of Python or MATLAB, with its factors and terms in a textbook's order."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from symdyn.codegen.graph.conversion import FUNCTIONS, in_known_functions
from symdyn.dynamics.display import reads_as_fraction
from symdyn.model.ordering import Ordering, is_negative, split_product

WIDTH = 96


@dataclass(frozen=True)
class Language:
    """`respelt` are the functions not named as in the graph. A long line is put in `brackets`, or has a `tail`."""

    power: str
    respelt: Mapping[str, str]
    brackets: bool
    tail: str


class Speller:
    """Writes expressions, in which each symbol has one of the `names`. `called` collects the functions that it used."""

    def __init__(self, language: Language, ordering: Ordering, names: dict[sp.Symbol, str], decimal: bool) -> None:
        self.language, self.names, self._ordering, self._decimal = language, names, ordering, decimal
        self.called: set[str] = set()

    def assignment(self, name: str, value: sp.Expr) -> list[str]:
        """The lines of `name = value`. A long one is broken before a + or a −, inside as few brackets as can be."""
        rest = f"{name} = {self.sum(value)}"
        if len(rest) > WIDTH and self.language.brackets:
            rest = f"{name} = ({self.sum(value)})"
        lines, depth = [], 0
        while len(rest) > WIDTH:
            margin = len(rest) - len(rest.lstrip())
            breaks = [match.start() for match in re.finditer(" [+-] ", rest) if match.start() > margin]
            if not breaks:
                break
            fitting = [place for place in reversed(breaks) if WIDTH / 4 <= place <= WIDTH] or breaks[:1]
            place = min(fitting, key=lambda place: _depth(rest[:place]))
            lines.append(rest[:place] + self.language.tail)
            depth += _depth(rest[:place])
            indent = len(name) + 3 + (2 * depth - 1 if self.language.brackets else 2 * depth)
            rest = " " * indent + rest[place + 1 :]
        return [*lines, rest]

    def sum(self, value: sp.Expr, *, angle: bool = False) -> str:
        first, *others = (self._ordering.angles if angle else self._ordering.terms)(value)
        text = ("-" if is_negative(first) else "") + self._product(first)
        return text + "".join(f" {'-' if is_negative(term) else '+'} {self._product(term)}" for term in others)

    def _product(self, term: sp.Expr) -> str:
        """Without its sign."""
        number, factors = split_product(term)
        number = abs(number)
        exact = number.is_Rational and max(number.p, number.q) < 10**6
        if exact and (not self._decimal or reads_as_fraction(number)):
            above, below = ([str(part)] if part != 1 else [] for part in (number.p, number.q))
        else:
            above, below = [repr(float(number))], []
        for factor in self._ordering.factors(factors):
            if factor.is_Pow and factor.exp.is_negative:
                below.append(self._factor(factor.base if factor.exp == -1 else sp.Pow(factor.base, -factor.exp)))
            else:
                above.append(self._factor(factor))
        text = "*".join(above) or "1"
        if not below:
            return text
        return f"{text}/{below[0]}" if len(below) == 1 else f"{text}/({'*'.join(below)})"

    def _factor(self, value: sp.Expr) -> str:
        if value.is_Symbol:
            return self.names[value]
        if value.is_Pow and value.exp == sp.S.Half:
            return f"{self._use('sqrt')}({self.sum(value.base)})"
        if value.is_Pow and not value.exp.is_negative:
            base = f"({self.sum(value.base)})" if value.base.is_Pow else self._factor(value.base)
            power = f"({self.sum(value.exp)})" if value.exp.is_Pow else self._factor(value.exp)
            return base + self.language.power + power
        if value.func in FUNCTIONS:
            return f"{self._use(FUNCTIONS[value.func])}({self.sum(value.args[0], angle=True)})"
        if value.is_Integer and value >= 0:
            return self.sum(value)
        if value.is_Add or value.is_Mul or value.is_Pow or value.is_Number:
            return f"({self.sum(value)})"
        if value is sp.pi:
            return self._use("pi")
        return f"({float(value)!r})" if value.is_number else self._factor(in_known_functions(value))

    def _use(self, name: str) -> str:
        name = self.language.respelt.get(name, name)
        self.called.add(name)
        return name


def _depth(text: str) -> int:
    """How many more brackets it opens than it closes."""
    return text.count("(") - text.count(")")
