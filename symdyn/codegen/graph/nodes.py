"""Hash-consed expressions that fold numbers, 0, ±1 and signs as they are built."""

from decimal import Decimal
from math import inf, nextafter
from random import Random

from symdyn.codegen.graph import samples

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
        self._angles: dict[Scalar, tuple[Decimal, Decimal]] = {}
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
            total = samples.add(a.sample, b.sample)
            if a.level == b.level == NUMBER:
                node = self.number(total) if abs(float(total)) > samples.RESIDUE * a.value else self.zero
            else:
                node = self.zero if samples.cancels(total, a.sample) else self._new("add", (a, b), total)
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
                node = self.number(samples.multiply(a.sample, b.sample))
            elif a.level < b.level and b.op == "mul" and b.args[0].level < b.level:
                node = self.multiply(self.multiply(a, b.args[0]), b.args[1])
            else:
                node = self._new("mul", (a, b), samples.multiply(a.sample, b.sample))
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
            return self.number(samples.divide(a.sample, b.sample))
        if b.level < a.level:
            return a * self.divide(self.one, b)
        key = ("div", a, b)
        if key not in self._made:
            self._made[key] = self._new("div", (a, b), samples.divide(a.sample, b.sample))
        return self._made[key]

    def call(self, op: str, *args: Scalar) -> Scalar:
        """Any operation on nodes. Raises ArithmeticError if its operands are numbers for which it has no value."""
        if op == "add":
            return self.add(*args)
        if op == "mul":
            return self.multiply(*args)
        if op == "div":
            return self.divide(*args)
        if op == "neg":
            return -args[0]
        if all(arg.level == NUMBER for arg in args):
            return self.number(samples.apply(op, *(arg.sample for arg in args)))
        if args[0].op == "neg" and op in ("cos", "abs"):
            return self.call(op, -args[0])
        if args[0].op == "neg" and op in ("sin", "tan", "asin", "atan", "sign"):
            return -self.call(op, -args[0])
        if op == "sign" and args[0].op == "mul" and args[0].args[0].level < args[0].level:
            return self.call(op, args[0].args[0]) * self.call(op, args[0].args[1])
        key = (op, *(arg.canonical for arg in args))
        if key not in self._made:
            self._made[key] = self._new(op, args, self._sample(op, args[0].canonical))
        return self._made[key]

    def define_angle(self, angle: Scalar, cos: Scalar, sin: Scalar) -> None:
        """Have `call` answer with these for an angle's cosine and sine, as the addition formulas give them."""
        self._made.setdefault(("cos", angle.core.canonical), cos)
        self._made.setdefault(("sin", angle.core.canonical), sin if angle is angle.core else -sin)

    def _sample(self, op: str, argument: Scalar) -> Decimal:
        """A function's value is sampled as if it were one more unknown, so no identity rests on a sign or a branch.

        abs keeps its argument's magnitude, or repeated divisions by it would spread samples beyond their 76 digits.
        """
        if op == "abs":
            return samples.multiply(argument.sample.copy_abs(), samples.add(1, samples.draw(self._random)))
        if op not in ("cos", "sin"):
            return samples.draw(self._random)
        if argument not in self._angles:
            self._angles[argument] = samples.draw_angle(self._random)
        return self._angles[argument][op == "sin"]

    def _leaf(self, op: str, place: int, level: int) -> Scalar:
        if (op, place) not in self._made:
            sample = samples.draw(self._random)
            node = self._made[op, place] = Scalar(self, op, (), level, sample, float(sample))
            node.place = place
            self._by_value.setdefault(node.value, node)
        return self._made[op, place]

    def _new(self, op: str, args: tuple[Scalar, ...], sample: Decimal) -> Scalar:
        value, level = float(sample), max(args[0].level, args[-1].level)
        canonical = self._by_value.get(abs(value))
        if canonical is not None and (canonical.level > level or not samples.same_size(canonical.sample, sample)):
            canonical = None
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
