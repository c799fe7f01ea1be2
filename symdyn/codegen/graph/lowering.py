"""From nodes to the steps of a Kernel: work on parameters goes into the set-up, and signs go into subtractions."""

from collections.abc import Sequence
from typing import cast

from symdyn.codegen.graph.nodes import CONSTANT, NUMBER, VARIABLE, Scalar
from symdyn.codegen.graph.schedule import schedule
from symdyn.codegen.graph.traversal import needed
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
    free: set[Scalar] = set()  # what can be had in either sign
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
