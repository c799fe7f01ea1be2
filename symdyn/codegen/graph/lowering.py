"""Lowering, from nodes to the steps of a Kernel.

Work on parameters goes into the set-up, signs go into subtractions, and the steps are scheduled to keep few values
live at once, so that they fit in registers or in cache.
"""

from collections.abc import Iterable, Sequence
from typing import cast

from symdyn.codegen.graph.nodes import CONSTANT, NUMBER, VARIABLE, Scalar, needed
from symdyn.codegen.program import Op, Operand, Ref, Step


def lower(roots: Sequence[Scalar]) -> tuple[tuple[Step, ...], tuple[Step, ...], list[Operand]]:
    """The set-up, the steps, and the operand that holds each root."""
    order = schedule(roots)
    signed = _signs(roots, order)
    writer = _StepWriter()
    for node in needed(roots, CONSTANT):
        if node.level == CONSTANT and node.op not in ("neg", "parameter"):
            writer.write(node)
    for node in order:
        writer.write(signed.get(node, node))
    results = [writer.operand(root) for root in roots]
    return tuple(writer.setup), tuple(writer.steps), results


def _signs(roots: Sequence[Scalar], order: list[Scalar]) -> dict[Scalar, Scalar]:
    """The sign in which to compute each node, where it matters, so that few results need a step to change theirs."""
    signed = {root.core: root for root in reversed(roots)}
    free: set[Scalar] = set()  # the nodes that cost the same in either sign
    for node in order:
        if node.op in ("add", "mul", "div") and any(
            arg.op == "neg" or arg.level < VARIABLE or (arg in free and node.args[0] is not node.args[1])
            for arg in node.args
        ):
            free.add(node)
    for node in reversed(order):
        if node not in signed or node not in free or any(arg.level < VARIABLE for arg in node.args):
            continue
        flip = signed[node] is not node
        if node.op == "add":
            terms = [-arg if flip else arg for arg in node.args]
            able = [term for term in terms if signed.get(term.core, term) is term]
            able = [term for term in able if term.op != "neg"] or [term for term in able if term.core in free]
            signed.update((term.core, term) for term in able[:1])
            continue
        for arg in node.args:
            flip ^= signed.get(arg, arg) is not arg
        for arg in node.args:
            if arg not in signed:
                signed[arg] = -arg if flip and arg in free else arg
                flip &= arg not in free
    return signed


class _StepWriter:
    def __init__(self) -> None:
        self.setup: list[Step] = []
        self.steps: list[Step] = []
        self._held: dict[Scalar, Operand] = {}

    def operand(self, node: Scalar) -> Operand:
        """Where a node is held, with a step to change the sign if only its negative is."""
        if node.level == NUMBER:
            return node.value
        if node.op in ("input", "parameter"):
            return Ref("input" if node.op == "input" else "parameter", node.place)
        if node not in self._held:
            self._append(node, "neg", -node)
        return self._held[node]

    def write(self, node: Scalar) -> None:
        """Compute a node, or else its negative if that saves a change of sign."""
        op, args = node.core.op, node.core.args
        if op == "add":
            a, b = (-arg for arg in args) if node.op == "neg" else args
            if not self._has(a) and not self._has(b) and min(a.level, b.level) == node.level:
                node, a, b = -node, -a, -b
            if (not self._has(a) and (self._has(b) or b.level < a.level)) or (a.level == NUMBER and self._has(b)):
                a, b = b, a
            if self._has(b) and not (b.level == NUMBER and b.value < 0):
                self._append(node, "add", a, b)
            else:
                self._append(node, "sub", a, -b)
        elif op in ("mul", "div"):
            a, b = (arg if self._has(arg) else -arg for arg in args)
            made = node.core if (a.op == "neg") == (b.op == "neg") else -node.core
            if made is not node and a.level < node.level:
                made, a = node, -a
            self._append(made, op, a, b)
        else:
            self._append(node.core, op, *args)

    def _has(self, node: Scalar) -> bool:
        return node.level == NUMBER or not node.args or node in self._held

    def _append(self, node: Scalar, op: str, *args: Scalar) -> None:
        step = Step(cast(Op, op), tuple(map(self.operand, args)))
        steps = self.steps if node.level == VARIABLE else self.setup
        self._held[node] = Ref("local" if node.level == VARIABLE else "constant", len(steps))
        steps.append(step)


Edges = dict[Scalar, list[Scalar]]


def schedule(roots: Sequence[Scalar]) -> list[Scalar]:
    """The operations that depend on an input, without signs, each after its operands.

    The results are taken first to last, or last to first, whichever gives the shorter live ranges.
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

    def total_live_range(places: dict[Scalar, int]) -> int:
        return sum(max(map(places.__getitem__, users[node])) - place for node, place in places.items() if users[node])

    results = [root.core for root in roots if root.core in depth]
    return list(min((_places(order, operands, users) for order in (results, results[::-1])), key=total_live_range))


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
