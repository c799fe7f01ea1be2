"""Proposes other ways to compute each shared value: multiplied out, with like terms collected, and factored anew."""

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from operator import attrgetter

from symdyn.codegen.graph.nodes import VARIABLE, Scalar
from symdyn.codegen.graph.traversal import count_uses, needed

Polynomial = dict[tuple[Scalar, ...], Scalar]
"""The constant coefficient of each product of values. The factors have no sign, and are in the order of `index`."""

TERMS = 24
"""A larger polynomial is not multiplied out any further."""

_INDEX = attrgetter("index")


def propose_factors(roots: Sequence[Scalar], reach: int = 0) -> None:
    """Add the proposals to the graph. `reach` is how many layers of shared values are multiplied out too."""
    nodes = needed(roots, VARIABLE)
    uses = count_uses(nodes, roots)
    expanded: dict[Scalar, Polynomial] = {}
    for _ in range(reach + 1):
        expanded, ends = _expand(nodes, uses, expanded)
    for node in ends:
        if expanded.get(node) and any(arg.core in expanded for arg in node.args):
            horner(expanded[node])


def _expand(
    nodes: list[Scalar], uses: Counter[Scalar], shared: dict[Scalar, Polynomial]
) -> tuple[dict[Scalar, Polynomial], list[Scalar]]:
    """A polynomial for each sum and product, and the nodes whose polynomials are not part of another's.

    A shared operand stays one value, unless `shared` has a polynomial for it.
    """
    expanded: dict[Scalar, Polynomial] = {}
    ends: list[Scalar] = []

    def whole(node: Scalar) -> Polynomial:
        if node.level < VARIABLE:
            return {(): node}
        return {(node.core,): -node.graph.one if node.op == "neg" else node.graph.one}

    def opened(node: Scalar) -> Polynomial:
        found = (expanded if uses[node.core] == 1 else shared).get(node.core)
        if not found:
            return whole(node)
        return {factors: -k for factors, k in found.items()} if node.op == "neg" else found

    for node in nodes:
        if node.op not in ("add", "mul"):
            ends += () if node.op == "neg" else (arg.core for arg in node.args)
            continue
        parts = list(map(opened, node.args))
        short, long = sorted(map(len, parts))
        if short > 1 if node.op == "mul" else short + long > TERMS:
            place = len(parts[1]) == long
            ends.append(node.args[place].core)
            parts[place] = whole(node.args[place])
        expanded[node] = _sum(*parts) if node.op == "add" else _product(*parts)
        if uses[node] > 1:
            ends.append(node)
    return expanded, list(dict.fromkeys(ends))


def _sum(a: Polynomial, b: Polynomial) -> Polynomial:
    total = dict(a)
    for factors, k in b.items():
        if factors in total:
            k = total.pop(factors) + k
        if k:
            total[factors] = k
    return total


def _product(a: Polynomial, b: Polynomial) -> Polynomial:
    """The product of two polynomials, of which one has a single term."""
    return {tuple(sorted(f + g, key=_INDEX)): j * k for f, j in a.items() for g, k in b.items()}


def horner(polynomial: Polynomial) -> Scalar:
    """A node for a polynomial: again and again, take out the factor or coefficient that most terms share."""
    terms = list(polynomial.items())
    graph = terms[0][1].graph
    total = graph.zero
    while len(terms) > 1:
        scores: dict[Scalar, float] = {}  # of two that are as common, a coefficient goes outside
        for factors, k in terms:
            for factor in dict.fromkeys(factors):
                scores[factor] = scores.get(factor, 0) + 1
            if factors and k.core is not graph.one:
                scores[k.core] = scores.get(k.core, 0.5) + 1
        common = max(scores, key=scores.__getitem__)
        if scores[common] < 2:
            break
        inside, rest = {}, []
        for factors, k in terms:
            if common in factors:
                place = factors.index(common)
                inside[factors[:place] + factors[place + 1 :]] = k
            elif k.core is common and factors:
                inside[factors] = graph.one if k is common else -graph.one
            else:
                rest.append((factors, k))
        total, terms = total + common * horner(inside), rest
    for factors, k in terms:
        total += reduce(graph.multiply, factors, graph.one) * k
    return total
