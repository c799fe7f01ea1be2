"""Walks over the nodes that some results need. None recurses, since a graph is as deep as its robot is long."""

from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from operator import attrgetter
from typing import TypeVar

from symdyn.codegen.graph.nodes import NUMBER, VARIABLE, Graph, Scalar

T = TypeVar("T")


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


def cheapest(candidates: Iterable[T], roots: Callable[[T], Iterable[Scalar]]) -> T:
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
        elif node in leaves:
            copies[node] = leaves[node]
        else:
            copies[node] = graph.input(node.place) if node.op == "input" else graph.parameter(node.place)
    return copies


def count_uses(nodes: Iterable[Scalar], roots: Iterable[Scalar]) -> Counter[Scalar]:
    """How often each node, without its sign, is an operand of the nodes. A root counts as shared."""
    uses = Counter(arg.core for node in nodes if node.op != "neg" for arg in node.args)
    for root in roots:
        uses[root.core] += 2
    return uses
