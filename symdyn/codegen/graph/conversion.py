"""SymPy expressions as graph nodes."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import reduce
from operator import add, mul, neg, truediv

import sympy as sp

from symdyn.codegen.graph.nodes import DIGITS, NUMBER, SAMPLES, VARIABLE, Graph, Scalar
from symdyn.errors import ModelError

OPERATIONS: dict[str, Callable[..., sp.Expr]] = {
    "add": add, "mul": mul, "div": truediv, "pow": pow, "neg": neg, "sin": sp.sin, "cos": sp.cos, "tan": sp.tan,
    "asin": sp.asin, "acos": sp.acos, "atan": sp.atan, "sqrt": sp.sqrt, "exp": sp.exp, "log": sp.log, "abs": sp.Abs,
    "sign": sp.sign, "tanh": sp.tanh,
}  # fmt: skip
"""What each operation of a graph is in SymPy."""

FUNCTIONS = {function: op for op, function in OPERATIONS.items()}


class Converter:
    """Turns expressions into nodes of one graph. Each symbol stands for a node, or for another expression.

    >>> graph, x = Graph(), sp.Symbol("x")
    >>> Converter(graph, {x: sp.Integer(3)})(sp.sqrt(x**2 + 16) / 2)
    2.5
    """

    def __init__(self, graph: Graph, symbols: Mapping[sp.Symbol, Scalar | sp.Expr]) -> None:
        self.graph, self._symbols = graph, dict(symbols)
        self._known: dict[sp.Expr, Scalar] = {}

    def __call__(self, expression: sp.Expr) -> Scalar:
        node = self._known.get(expression)
        if node is None:
            try:
                node = self._known[expression] = self._convert(expression)
            except ArithmeticError:
                raise ModelError(
                    f"{expression} has no finite, real value", hint="Check the values of the parameters."
                ) from None
        return node

    def stand_in(self, node: Scalar) -> sp.Expr:
        """An expression that converts to the node, for a law that is stated in SymPy."""
        if node.level == NUMBER and node.sample == int(node.sample):
            return sp.Integer(int(node.sample))
        symbol = sp.Symbol(f"<{node.index:09}>")
        self._symbols[symbol] = node
        return symbol

    def angle(self, expression: sp.Expr) -> Scalar:
        """The node of an expression that may be an angle, whose cosine and sine then come from those of its terms."""
        node = self(expression)
        if node.level == VARIABLE:
            self.graph.define_angle(node, *self._angle(expression))
        return node

    def _convert(self, expression: sp.Expr) -> Scalar:
        graph = self.graph
        if expression.is_Rational:
            return graph.number(SAMPLES.divide(expression.p, expression.q))
        if expression.is_Symbol:
            meaning = self._symbols[expression]
            return meaning if isinstance(meaning, Scalar) else self(meaning)
        if expression.is_Add or expression.is_Mul:
            # Constants first, so that they combine outside the call.
            operands = sorted(map(self, expression.args), key=lambda node: node.level)
            return reduce(graph.add if expression.is_Add else graph.multiply, operands)
        if expression.is_Pow:
            return self._power(self(expression.base), expression.exp)
        if expression.func in (sp.cos, sp.sin):
            return self._angle(expression.args[0])[expression.func is sp.sin]
        if expression.func in FUNCTIONS:
            return graph.call(FUNCTIONS[expression.func], self(expression.args[0]))
        if expression.is_number:
            value = expression.evalf(DIGITS)
            if not (value.is_Float or value.is_zero):
                raise ArithmeticError
            return graph.number(Decimal(str(value)))
        return self(in_known_functions(expression))

    def _angle(self, angle: sp.Expr) -> tuple[Scalar, Scalar]:
        """The cosine and sine. Inputs are never added as angles, which would lose the digits of large ones."""
        terms = [angle]
        if self(angle).level == VARIABLE:
            terms = sorted(sp.Add.make_args(angle), key=lambda term: self(term).core.index)
        cos, sin = self.graph.one, self.graph.zero
        for term in terms:
            doubled = self(term).level == VARIABLE and abs(term.as_coeff_Mul()[0]) == 2
            node = self(term / 2 if doubled else term)
            c, s = self.graph.call("cos", node), self.graph.call("sin", node)
            if doubled:
                c, s = 1 - 2 * (s * s), 2 * (s * c)
            cos, sin = cos * c - sin * s, sin * c + cos * s
        return cos, sin

    def _power(self, base: Scalar, exponent: sp.Expr) -> Scalar:
        if not (exponent.is_Rational and exponent.q <= 2):
            return self.graph.call("pow", base, self(exponent))
        power = self.graph.one
        for bit in f"{abs(exponent.p) // exponent.q:b}":
            power = power * power * base if bit == "1" else power * power
        if exponent.q == 2:
            power *= self.graph.call("sqrt", base)
        return 1 / power if exponent.p < 0 else power


def in_known_functions(expression: sp.Expr) -> sp.Expr:
    """The same value by the operations of a kernel, for functions that SymPy or a Python user may bring in."""
    function, args = expression.func, expression.args
    if function in (sp.cot, sp.sec, sp.csc):
        above = {sp.cot: sp.cos(args[0])}.get(function, 1)
        return above / (sp.cos if function is sp.sec else sp.sin)(args[0])
    if function in (sp.sinh, sp.cosh):
        return expression.rewrite(sp.exp)
    if function is sp.atan2:
        y, x = args
        return 2 * sp.atan(y / (sp.sqrt(x**2 + y**2) + x))
    raise ModelError(f"generated code cannot compute {expression}", hint="Make it a parameter of its own.")
