"""Reorders long sums and products so that a pair of operands that several have in common is combined once."""

from collections.abc import Sequence
from functools import reduce
from heapq import heapify, heappop, heappush
from itertools import combinations

from symdyn.codegen.graph.nodes import VARIABLE, Scalar
from symdyn.codegen.graph.traversal import count_uses, needed

LONGEST = 12
"""A sum or product with more operands is taken in pieces, since pairs grow with the square of its length."""

Pair = tuple[str, Scalar, Scalar]


def share_pairs(roots: Sequence[Scalar]) -> list[Scalar]:
    """Equal roots that cost no more."""
    nodes = [node for node in needed(roots, VARIABLE) if node.args and node.op != "neg"]
    uses = count_uses(nodes, roots)
    operands: dict[Scalar, list[Scalar]] = {}
    for node in nodes:
        flat = []
        for arg in node.args:
            inner = operands.get(arg.core)
            if inner and arg.core.op == node.op in ("add", "mul") and uses[arg.core] == 1 and len(inner) < LONGEST:
                del operands[arg.core]
                flat += [-term for term in inner] if arg.op == "neg" else inner
            else:
                flat.append(arg)
        operands[node] = flat
    joined = _join_common_pairs(operands)

    built: dict[Scalar, Scalar] = {}

    def value(node: Scalar) -> Scalar:
        core = node.core
        if core in joined and core not in built:
            built[core] = core.graph.call(joined[core][0], *map(value, joined[core][1:]))
        return built.get(core, core) if core is node else -built.get(core, core)

    for node, flat in operands.items():
        args = list(map(value, flat))
        if node.op in ("add", "mul"):
            # Constants combine first, for nothing. A product takes its one last, where the next can absorb it.
            combine = node.graph.add if node.op == "add" else node.graph.multiply
            constants = [arg for arg in args if arg.level < VARIABLE]
            args = [arg for arg in args if arg.level == VARIABLE] + ([reduce(combine, constants)] if constants else [])
            built[node] = reduce(combine, args)
        else:
            built[node] = node.graph.call(node.op, *args)
    return list(map(value, roots))


def _pair(op: str, a: Scalar, b: Scalar) -> Pair:
    """One key for a pair and for its negative."""
    if a.core.index > b.core.index:
        a, b = b, a
    return (op, -a, -b) if a.op == "neg" else (op, a, b)


def _join_common_pairs(operands: dict[Scalar, list[Scalar]]) -> dict[Scalar, Pair]:
    """Replace pairs in the lists by placeholders, the commonest first. Returns what each placeholder stands for."""
    holders: dict[Pair, dict[Scalar, None]] = {}
    for node, flat in operands.items():
        if node.op in ("add", "mul"):
            for a, b in combinations(flat, 2):
                holders.setdefault(_pair(node.op, a, b), {})[node] = None
    queue = [(-len(nodes), place, pair) for place, (pair, nodes) in enumerate(holders.items()) if len(nodes) > 1]
    heapify(queue)
    joined: dict[Scalar, Pair] = {}
    while queue:
        count, place, pair = heappop(queue)
        op, a, b = pair
        found = [(node, sign) for node in holders[pair] if (sign := _holds(operands[node], a, b))]
        if len(found) < -count:
            if len(found) > 1:
                heappush(queue, (-len(found), place, pair))
            continue
        both = Scalar(a.graph, "pair", (), VARIABLE, a.sample, 0.0)
        joined[both] = pair
        fresh: dict[Pair, dict[Scalar, None]] = {}
        for node, sign in found:
            flat = operands[node]
            for operand in (a, b):
                flat.remove(operand if sign > 0 else -operand)
            for other in flat:
                fresh.setdefault(_pair(op, other, both if sign > 0 else -both), {})[node] = None
            flat.append(both if sign > 0 else -both)
        for pair, nodes in fresh.items():
            holders[pair] = nodes
            if len(nodes) > 1:
                heappush(queue, (-len(nodes), len(holders), pair))
    return joined


def _holds(flat: list[Scalar], a: Scalar, b: Scalar) -> int:
    """1 if the list holds both, −1 if it holds their negatives, and else 0."""
    for sign, x, y in ((1, a, b), (-1, a.negative, b.negative)):
        if x in flat and flat.count(y) > (x is y):  # type: ignore[arg-type]
            return sign
    return 0
