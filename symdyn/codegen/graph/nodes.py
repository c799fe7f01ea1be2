"""The expression graph: hash-consed nodes that fold numbers, 0, ±1 and signs as they are built, and walks over them.

Each node is sampled at one random point, to 76 digits. Two that agree to 55 digits are the same function. So the graph
knows that sin² + cos² is 1, or that a rotated vector has no z part, without a rule that says so.

No walk recurses, since a graph is as deep as its robot is long.
"""

from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from decimal import Context, Decimal
from math import inf, nextafter
from operator import attrgetter
from random import Random
from typing import Any, TypeVar

import mpmath

T = TypeVar("T")

DIGITS = 76
SAMPLES = Context(prec=DIGITS)

SAME = -55
"""A sample is zero if it is this many powers of ten below the terms that it is the sum of."""

RESIDUE = 1e-15
"""A sum of two numbers is zero if it is this small relative to them: what is left is their rounding error."""

_MP = mpmath.MPContext()
_MP.dps = DIGITS + 4


NUMBER, CONSTANT, VARIABLE = range(3)
"""A node's level: a plain number, a function of the parameters alone, or a function of the inputs."""


class Scalar:
    """One value in a Graph. Nodes combine with each other and with numbers by + − * /, and only zero is false.

    `op` is "number", "parameter" or "input" for a leaf, and else an Op of program.py other than "sub":
    a − b is add(a, neg(b)). Only the operands of add and of functions can be a neg. `index` rises from operands
    to results. `value` is a number's value, and otherwise the node's value at the graph's random point.
    `core` is the node without its sign. `canonical` is the first node of the graph that is the same function, however
    differently it is computed. `place` is the number of a parameter or an input.
    """

    __slots__ = ("args", "canonical", "core", "graph", "index", "level", "negative", "op", "place", "sample", "value")

    def __init__(self, graph: "Graph", op: str, args: tuple["Scalar", ...], level: int, sample: Decimal, value: float):
        self.graph, self.op, self.args, self.level, self.sample, self.value = graph, op, args, level, sample, value
        self.index = graph.size
        graph.size += 1
        self.canonical = self
        self.core: Scalar = args[0] if op == "neg" else self
        self.negative: Scalar | None = None
        self.place = -1

    def __repr__(self) -> str:
        return repr(self.value) if self.level == NUMBER else f"<{self.op} {self.index}>"

    def __bool__(self) -> bool:
        return self is not self.graph.zero

    def __neg__(self) -> "Scalar":
        if self.negative is None:
            self.negative = Scalar(self.graph, "neg", (self,), self.level, self.sample.copy_negate(), -self.value)
            self.negative.negative = self
            if self.canonical is not self:
                self.negative.canonical = -self.canonical
        return self.negative

    def __add__(self, other: "Scalar | float") -> "Scalar":
        return self.graph.add(self, other if isinstance(other, Scalar) else self.graph.number(other))

    def __mul__(self, other: "Scalar | float") -> "Scalar":
        return self.graph.multiply(self, other if isinstance(other, Scalar) else self.graph.number(other))

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: "Scalar | float") -> "Scalar":
        return self + -other

    def __rsub__(self, other: float) -> "Scalar":
        return -self + other

    def __truediv__(self, other: "Scalar | float") -> "Scalar":
        return self.graph.divide(self, other if isinstance(other, Scalar) else self.graph.number(other))

    def __rtruediv__(self, other: float) -> "Scalar":
        return self.graph.number(other) / self


class Graph:
    """A store of nodes, in which one expression is one node.

    >>> graph = Graph()
    >>> x, y = graph.input(0), graph.input(1)
    >>> x * y is -y * -x, (x + y) - y is x
    (True, True)
    >>> cos, sin = graph.call("cos", x), graph.call("sin", x)
    >>> cos * cos + sin * sin
    1.0
    """

    def __init__(self) -> None:
        self.size = 0
        self.equivalents: dict[Scalar, list[Scalar]] = {}
        """For a canonical node without its sign, all the ways to compute it or its negative, if there are several."""
        self._random = Random(0)
        self._made: dict[tuple[object, ...], Scalar] = {}
        self._by_value: dict[float, Scalar] = {}
        self._angles: dict[Scalar, Decimal] = {}
        self.zero = Scalar(self, "number", (), NUMBER, Decimal(0), 0.0)
        self.zero.negative = self.zero
        self._numbers = {0.0: self.zero}
        self.one = self.number(1)
        # Rounding in a model's own digits must not keep a product from folding.
        for start, towards in ((1.0, 0.0), (nextafter(1.0, 0.0), 0.0), (1.0, 2.0)):
            self._numbers[nextafter(start, towards)] = self.one

    def number(self, value: float | Decimal) -> Scalar:
        size = abs(float(value))
        node = self._numbers.get(size)
        if node is None:
            if not size < inf:
                raise OverflowError("a number is too large for a float")
            node = self._numbers[size] = Scalar(self, "number", (), NUMBER, Decimal(value).copy_abs(), size)
            self._by_value[size] = node
        return -node if value < 0 else node

    def parameter(self, place: int) -> Scalar:
        return self._leaf("parameter", place, CONSTANT)

    def input(self, place: int) -> Scalar:
        return self._leaf("input", place, VARIABLE)

    def add(self, a: Scalar, b: Scalar) -> Scalar:
        if a is self.zero:
            return b
        if b is self.zero:
            return a
        if a.core.index > b.core.index:
            a, b = b, a
        if a.op == "neg":
            return -self.add(a.args[0], -b)
        key = ("add", a, b)
        node = self._made.get(key)
        if node is None:
            total = SAMPLES.add(a.sample, b.sample)
            if a.level == b.level == NUMBER:
                node = self.number(total) if abs(float(total)) > RESIDUE * a.value else self.zero
            else:
                node = self.zero if _cancels(total, a.sample) else self._new("add", (a, b), total)
            self._made[key] = node
        return node

    def multiply(self, a: Scalar, b: Scalar) -> Scalar:
        if a is self.zero or b is self.zero:
            return self.zero
        if a.op == "neg":
            return self.multiply(a.args[0], b.args[0]) if b.op == "neg" else -self.multiply(a.args[0], b)
        if b.op == "neg":
            return -self.multiply(a, b.args[0])
        if a.level > b.level or (a.level == b.level and a.index > b.index):
            a, b = b, a
        if a is self.one:
            return b
        if b is self.one:
            return a
        key = ("mul", a, b)
        node = self._made.get(key)
        if node is None:
            if b.level == NUMBER:
                node = self.number(SAMPLES.multiply(a.sample, b.sample))
            elif a.level < b.level and b.op == "mul" and b.args[0].level < b.level:
                node = self.multiply(self.multiply(a, b.args[0]), b.args[1])
            elif a.level == b.level == CONSTANT and (_has_coefficient(a) or _has_coefficient(b)):
                scaled, other = (a, b) if _has_coefficient(a) else (b, a)  # numbers move outward, to meet and fold
                node = self.multiply(scaled.args[0], self.multiply(scaled.args[1], other))
            else:
                node = self._new("mul", (a, b), SAMPLES.multiply(a.sample, b.sample))
            self._made[key] = node
        return node

    def divide(self, a: Scalar, b: Scalar) -> Scalar:
        """a / b. Raises ZeroDivisionError if b is identically zero."""
        if b is self.zero:
            raise ZeroDivisionError("division by zero")
        if a.op == "neg" or b.op == "neg":
            quotient = self.divide(a.core, b.core)
            return quotient if a.op == b.op else -quotient
        if a is self.zero or b is self.one:
            return a
        if a.level == b.level == NUMBER:
            return self.number(SAMPLES.divide(a.sample, b.sample))
        if b.level < a.level:
            return a * self.divide(self.one, b)
        key = ("div", a, b)
        if key not in self._made:
            self._made[key] = self._new("div", (a, b), SAMPLES.divide(a.sample, b.sample))
        return self._made[key]

    def call(self, op: str, *args: Scalar, rewritten: bool = False) -> Scalar:
        """Any operation on nodes. Raises ArithmeticError if its operands are numbers for which it has no value.

        Equal operands give one node of a function. A pass that has `rewritten` them gets an equivalent node on the
        new operands, since the first would keep the old ones alive.
        """
        if op in _ARITHMETIC:
            return _ARITHMETIC[op](self, *args)
        if all(arg.level == NUMBER for arg in args):
            return self.number(_apply(op, *(arg.sample for arg in args)))
        if args[0].op == "neg" and op in ("cos", "abs"):
            return self.call(op, -args[0], rewritten=rewritten)
        if args[0].op == "neg" and op in ("sin", "tan", "asin", "atan", "sign", "tanh"):
            return -self.call(op, -args[0], rewritten=rewritten)
        if op == "sign" and args[0].op == "mul" and args[0].args[0].level < args[0].level:
            return self.call(op, args[0].args[0]) * self.call(op, args[0].args[1], rewritten=rewritten)
        key = (op, *(arg.canonical for arg in args))
        if key not in self._made:
            self._made[key] = self._new(op, args, self._sample(op, args[0].canonical))
        first = self._made[key]
        if not rewritten or first.args == args or (first.op, *(arg.canonical for arg in first.args)) != key:
            return first
        node = Scalar(self, op, args, first.level, first.sample, first.value)
        node.canonical = first.canonical
        return node

    def define_angle(self, angle: Scalar, cos: Scalar, sin: Scalar) -> None:
        """Make `call` return these as an angle's cosine and sine, as the addition formulas give them."""
        self._made.setdefault(("cos", angle.core.canonical), cos)
        self._made.setdefault(("sin", angle.core.canonical), sin if angle is angle.core else -sin)

    def _sample(self, op: str, argument: Scalar) -> Decimal:
        """A function's value is sampled as if it were one more unknown, so no identity rests on a sign or a branch.

        abs keeps its argument's magnitude, or repeated divisions by it would spread samples beyond their 76 digits.
        """
        if op == "abs":
            return SAMPLES.multiply(argument.sample.copy_abs(), SAMPLES.add(1, _draw(self._random)))
        if op not in ("cos", "sin"):
            return _draw(self._random)
        if argument not in self._angles:
            self._angles[argument] = _draw(self._random)
        t = self._angles[argument]  # the tangent of the half angle
        square = SAMPLES.multiply(t, t)
        return SAMPLES.divide(SAMPLES.add(t, t) if op == "sin" else SAMPLES.subtract(1, square), SAMPLES.add(1, square))

    def _leaf(self, op: str, place: int, level: int) -> Scalar:
        if (op, place) not in self._made:
            sample = _draw(self._random)
            node = self._made[op, place] = Scalar(self, op, (), level, sample, float(sample))
            node.place = place
            self._by_value.setdefault(node.value, node)
        return self._made[op, place]

    def _new(self, op: str, args: tuple[Scalar, ...], sample: Decimal) -> Scalar:
        value, level = float(sample), max(args[0].level, args[-1].level)
        canonical = self._by_value.get(abs(value))
        if canonical is not None:
            gap = SAMPLES.subtract(canonical.sample.copy_abs(), sample.copy_abs())
            canonical = canonical if canonical.level <= level and _cancels(gap, canonical.sample) else None
        if canonical is not None:
            canonical = canonical if canonical.sample.is_signed() == sample.is_signed() else -canonical
            if canonical.level < VARIABLE:
                return canonical
            for arg in args:
                for inner in arg.core.args:
                    if inner.canonical.core is canonical.core:
                        return inner if inner.canonical is canonical else -inner
        node = Scalar(self, op, args, level, sample, value)
        if canonical is None:
            self._by_value[abs(value)] = node
        else:
            node.canonical = canonical
            self.equivalents.setdefault(canonical.core, [canonical.core]).append(node)
        return node


_ARITHMETIC: dict[str, Any] = {"add": Graph.add, "mul": Graph.multiply, "div": Graph.divide, "neg": lambda _, x: -x}


def _has_coefficient(node: Scalar) -> bool:
    return node.op == "mul" and node.args[0].level == NUMBER


def _reach(roots: Iterable[Scalar], level: int, stop: Container[Scalar] = ()) -> set[Scalar]:
    seen: set[Scalar] = set()
    stack = list(roots)
    while stack:
        node = stack.pop()
        if node.level >= level and node not in seen:
            seen.add(node)
            stack += () if node in stop else node.args
    return seen


def needed(roots: Iterable[Scalar], level: int = NUMBER, stop: Container[Scalar] = ()) -> list[Scalar]:
    """The nodes of at least this level that the roots are made of, operands first. Those in `stop` count as leaves."""
    return sorted(_reach(roots, level, stop), key=attrgetter("index"))


def cost(roots: Iterable[Scalar]) -> int:
    """The operations that the roots take in each call. Signs, and work on parameters alone, are free."""
    return sum(node.op not in ("neg", "input") for node in _reach(roots, VARIABLE))


def cheapest(candidates: Iterable[T], roots: Callable[[Any], Iterable[Scalar]] = iter) -> T:
    """The first of the candidates that costs least."""
    return min(candidates, key=lambda candidate: cost(roots(candidate)))


def copy_into(graph: Graph, roots: Sequence[Scalar], leaves: Mapping[Scalar, Scalar] = {}) -> dict[Scalar, Scalar]:
    """The counterpart in `graph` of each node that the roots, from another graph, are made of.

    An input or a parameter stays what it is, unless `leaves` has another node for it.
    """
    copies: dict[Scalar, Scalar] = {}
    for node in needed(roots):
        if node.args:
            copies[node] = graph.call(node.op, *(copies[arg] for arg in node.args))
        elif node.op == "number":
            copies[node] = graph.number(node.sample)
        else:
            copies[node] = leaves[node] if node in leaves else graph._leaf(node.op, node.place, node.level)
    return copies


def count_uses(nodes: Iterable[Scalar], roots: Iterable[Scalar]) -> Counter[Scalar]:
    """How often each node, without its sign, is an operand of the nodes. A root counts as shared."""
    uses = Counter(arg.core for node in nodes if node.op != "neg" for arg in node.args)
    for root in roots:
        uses[root.core] += 2
    return uses


def guarded_reciprocal(x: Scalar, floor: Scalar | float = 0, wanted: Scalar | float = 1) -> tuple[Scalar, Scalar]:
    """(1 / |x|, 1) where |x| > |floor| and `wanted` is 1, and (0, 0) elsewhere.

    The test and the division read one `abs` node. No pass can split it, so they cannot see x rounded in two ways.
    """
    graph = x.graph
    size = graph.call("abs", x)
    if floor:
        dropped = at_most(size * wanted, graph.call("abs", graph.zero + floor))
        return negation(dropped) / (size + dropped), negation(dropped)
    kept = graph.call("sign", size * wanted)
    return kept / (size + negation(kept)), kept


def at_most(a: Scalar, b: Scalar | float) -> Scalar:
    """1 if a ≤ b, and else 0."""
    return negation(a.graph.call("sign", a - b))


def negation(flag: Scalar) -> Scalar:
    """0 for 1, and 1 for anything less. `sign` keeps the optimiser from multiplying 1 − flag out."""
    return flag.graph.call("sign", 1 - flag)


def _cancels(total: Decimal, term: Decimal) -> bool:
    """Whether a sum is negligible relative to one of its terms."""
    return not total or total.adjusted() - term.adjusted() < SAME


def _draw(rng: Random) -> Decimal:
    """A random value between 0.3 and 1.3."""
    return SAMPLES.scaleb(rng.randrange(3 * 10**29, 13 * 10**29), -30)


def _apply(op: str, *args: Decimal) -> Decimal:
    """A function of numbers. Raises ArithmeticError where it has no finite, real value.

    >>> float(_apply("sqrt", Decimal(9))), float(_apply("sin", _apply("acos", Decimal(-1))))
    (3.0, 0.0)
    """
    name = {"pow": "power", "abs": "fabs"}.get(op, op)
    value = getattr(_MP, name)(*(_MP.mpf(str(arg)) for arg in args))
    if not isinstance(value, _MP.mpf) or not _MP.isfinite(value) or abs(value) > 1e300:
        raise ArithmeticError(f"{op} has no real value here")
    result = SAMPLES.create_decimal(str(value))
    return Decimal(0) if op in ("sin", "cos", "tan") and _cancels(result, args[0]) else result
