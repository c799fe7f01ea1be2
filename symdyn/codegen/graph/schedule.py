"""An order of evaluation that keeps few values alive at once, so that they fit in registers or in cache."""

from collections.abc import Iterable, Sequence

from symdyn.codegen.graph.nodes import VARIABLE, Scalar
from symdyn.codegen.graph.traversal import needed

Edges = dict[Scalar, list[Scalar]]


def schedule(roots: Sequence[Scalar]) -> list[Scalar]:
    """The operations that depend on an input, without signs, each after its operands.

    The results are taken first to last, or last to first, whichever leaves values waiting for less time.
    """
    operands: Edges = {}
    users: Edges = {}
    depth: dict[Scalar, int] = {}
    for node in needed(roots, VARIABLE):
        if node.op not in ("neg", "input"):
            own = operands[node] = [arg for arg in dict.fromkeys([arg.core for arg in node.args]) if arg in depth]
            own.sort(key=depth.__getitem__)
            depth[node], users[node] = 1 + (depth[own[-1]] if own else 0), []
            for operand in own:
                users[operand].append(node)

    def waiting_time(places: dict[Scalar, int]) -> int:
        return sum(max(map(places.__getitem__, users[node])) - place for node, place in places.items() if users[node])

    results = [root.core for root in roots if root.core in depth]
    return list(min((_places(order, operands, users) for order in (results, results[::-1])), key=waiting_time))


def _places(results: Iterable[Scalar], operands: Edges, users: Edges) -> dict[Scalar, int]:
    """A value is computed when a result first needs it, the deeper operand first.

    An operation that is the last to use a value is done as soon as it can be, since it takes that value's place.
    """
    uses_left = {node: len(own) for node, own in users.items()}
    missing = {node: len(own) for node, own in operands.items()}
    places: dict[Scalar, int] = {}
    stack = list(results)[::-1]
    while stack:
        node = stack.pop()
        if node in places:
            continue
        if missing[node]:
            stack += [node, *operands[node]]
            continue
        places[node] = len(places)
        for user in users[node]:
            missing[user] -= 1
        nearby = list(users[node])
        for operand in operands[node]:
            uses_left[operand] -= 1
            if uses_left[operand] == 1:
                nearby += users[operand]
        for user in nearby:
            if not missing[user] and (not users[user] or 1 in map(uses_left.__getitem__, operands[user])):
                stack.append(user)
    return places
