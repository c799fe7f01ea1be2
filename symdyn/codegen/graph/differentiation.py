"""Automatic differentiation of a graph, into more nodes of it. Zeros fold as they arise, which exploits sparsity."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from symdyn.codegen.graph.nodes import VARIABLE, Scalar, cheapest, needed

Rows = list[list[Scalar]]


_DERIVATIVES: dict[str, Callable[[Scalar, Scalar], Scalar]] = {
    "sin": lambda x, y: x.graph.call("cos", x),
    "cos": lambda x, y: -x.graph.call("sin", x),
    "tan": lambda x, y: 1 + y * y,
    "tanh": lambda x, y: 1 - y * y,
    "asin": lambda x, y: 1 / x.graph.call("sqrt", 1 - x * x),
    "acos": lambda x, y: -1 / x.graph.call("sqrt", 1 - x * x),
    "atan": lambda x, y: 1 / (1 + x * x),
    "sqrt": lambda x, y: 0.5 / y,
    "exp": lambda x, y: y,
    "log": lambda x, y: 1 / x,
    "pow": lambda x, y: y.args[1] * x.graph.call("pow", x, y.args[1] - 1),
    "abs": lambda x, y: x.graph.call("sign", x),
    "sign": lambda x, y: x.graph.zero,
    "neg": lambda x, y: -x.graph.one,
}
"""The derivative of a function y by its first operand x. That of sign is 0, as it is everywhere but at 0."""


def _partials(node: Scalar) -> Iterator[tuple[Scalar, Scalar]]:
    """Each operand that depends on an input, with the node's derivative by it."""
    one, a, b = node.graph.one, node.args[0], node.args[-1]
    if node.op == "add":
        pairs = [(a, one), (b, one)]
    elif node.op == "mul":
        pairs = [(a, 2 * a)] if a is b else [(a, b), (b, a)]
    elif node.op == "div":
        pairs = [(a, 1 / b), (b, -node * (1 / b))]
    else:
        pairs = [(a, _DERIVATIVES[node.op](a, node))]
    if node.op == "pow" and b.level == VARIABLE:
        pairs.append((b, node * node.graph.call("log", a)))
    return (pair for pair in pairs if pair[0].level == VARIABLE)


class _Partials:
    """The operations that some results need, operands first, each with its partial derivatives."""

    def __init__(self, roots: Sequence[Scalar]) -> None:
        self.roots, self.zero = roots, roots[0].graph.zero
        self.steps = [(node, list(_partials(node))) for node in needed(roots, VARIABLE) if node.args]

    def forward(self, rates: Mapping[Scalar, Scalar]) -> list[Scalar]:
        """The rates of the results, given those of some inputs."""
        known = dict(rates)
        for node, partials in self.steps:
            for operand, partial in partials:
                if operand in known:
                    known[node] = known.get(node, self.zero) + partial * known[operand]
        return [known.get(root, self.zero) for root in self.roots]

    def reverse(self, weighted: Iterable[tuple[Scalar, Scalar]], inputs: Sequence[Scalar]) -> list[Scalar]:
        """The derivatives by each of the inputs of a sum of results, each with a weight that is held fixed."""
        known: dict[Scalar, Scalar] = {}
        for root, weight in weighted:
            known[root] = known.get(root, self.zero) + weight
        for node, partials in reversed(self.steps):
            if node in known:
                for operand, partial in partials:
                    known[operand] = known.get(operand, self.zero) + partial * known[node]
        return [known.get(node, self.zero) for node in inputs]


def jvp(roots: Sequence[Scalar], rates: Mapping[Scalar, Scalar]) -> list[Scalar]:
    """The Jacobian-vector product, by forward mode: Σ ∂root/∂input × rate.

    >>> from symdyn.codegen.graph.nodes import Graph
    >>> graph = Graph()
    >>> x, v = graph.input(0), graph.input(1)
    >>> jvp([graph.call("sin", x)], {x: v}) == [graph.call("cos", x) * v]
    True
    """
    return _Partials(roots).forward(rates) if roots else []


def vjp(roots: Sequence[Scalar], weights: Sequence[Scalar], inputs: Sequence[Scalar]) -> list[Scalar]:
    """The vector-Jacobian product, by reverse mode: Σ weight × ∂root/∂input for each input."""
    return _Partials(roots).reverse(zip(roots, weights), inputs) if roots else [node.graph.zero for node in inputs]


def jacobian(roots: Sequence[Scalar], inputs: Sequence[Scalar]) -> Rows:
    """∂root/∂input, a row for each root, by the cheaper of forward and reverse accumulation."""
    partials = _Partials(roots)
    by_columns = [list(row) for row in zip(*(partials.forward({node: node.graph.one}) for node in inputs))]
    by_rows = [partials.reverse([(root, root.graph.one)], inputs) for root in roots]
    return cheapest([by_columns, by_rows], lambda rows: [*roots, *(entry for row in rows for entry in row)])


def substituted(roots: Sequence[Scalar], values: Mapping[Scalar, Scalar]) -> list[Scalar]:
    """The roots with other nodes in place of some inputs."""
    new = dict(values)
    for node in needed(roots, VARIABLE):
        if any(operand in new for operand in node.args):
            new[node] = node.graph.call(node.op, *(new.get(operand, operand) for operand in node.args))
    return [new.get(root, root) for root in roots]
