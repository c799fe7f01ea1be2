"""Chooses, for each value that the graph can compute in several ways, the way that adds least to all the rest."""

from collections import defaultdict
from collections.abc import Sequence

from symdyn.codegen.graph.nodes import VARIABLE, Scalar
from symdyn.codegen.graph.traversal import needed


def select(roots: Sequence[Scalar]) -> list[Scalar]:
    """Equal roots that cost no more. Of two ways that cost the same the newer is taken: it may open other gains."""
    choice = _Selection(roots)
    equivalents = roots[0].graph.equivalents
    for value in [value for value in choice.way if value in equivalents]:
        if choice.uses[value]:
            choice.improve(value, equivalents[value])
    return choice.rebuild(roots)


def _is_work(node: Scalar) -> bool:
    return node.level == VARIABLE and node.canonical.core.op != "input"


class _Selection:
    """One way for each value in use, with no value made from itself. A value is a canonical node without its sign.

    `rank` rises from operands to results, which keeps the search for cycles short.
    """

    def __init__(self, roots: Sequence[Scalar]) -> None:
        self.way: dict[Scalar, Scalar] = {}
        self.rank: dict[Scalar, float] = {}
        self.uses: dict[Scalar, int] = defaultdict(int)
        self._operands: dict[Scalar, list[Scalar]] = {}
        for node in needed(roots, VARIABLE):
            if node.op != "neg" and node.canonical.core not in self.way and _is_work(node):
                self.way[node.canonical.core], self.rank[node.canonical.core] = node, node.index
        self._hold([root.canonical.core for root in roots if _is_work(root)])

    def improve(self, value: Scalar, equivalents: list[Scalar]) -> None:
        best, needs = self.way[value], None
        freed = self._release(self._values(best))
        least = len(freed)
        for candidate in equivalents:
            added = self._needs(value, candidate, freed, least if candidate.index > best.index else least - 1)
            if added is not None and candidate is not best and self._late(value, candidate, added) is not None:
                best, needs, least = candidate, added, len(added)
        if needs is not None:
            self.way |= needs | {value: best}
            self._rank_below(value, self._late(value, best, needs) or [])
        self._hold(list(self._values(best)))

    def rebuild(self, roots: Sequence[Scalar]) -> list[Scalar]:
        built: dict[Scalar, Scalar] = {}

        def signed(node: Scalar) -> Scalar:
            if node.level < VARIABLE:
                return node
            core = built.get(node.canonical.core, node.canonical.core)
            return -core if node.canonical.op == "neg" else core

        for value in sorted((value for value in self.way if self.uses[value]), key=self.rank.__getitem__):
            way = self.way[value]
            node = way.graph.call(way.op, *map(signed, way.args))
            built[value] = node if way.canonical is value else -node
        return list(map(signed, roots))

    def _values(self, node: Scalar) -> list[Scalar]:
        if node not in self._operands:
            self._operands[node] = [arg.canonical.core for arg in node.args if _is_work(arg)]
        return self._operands[node]

    def _hold(self, values: list[Scalar]) -> None:
        while values:
            value = values.pop()
            self.uses[value] += 1
            if self.uses[value] == 1:
                values += self._values(self.way[value])

    def _release(self, operands: list[Scalar]) -> set[Scalar]:
        """Give up one use of each, and return the values that nothing else needs."""
        values, freed = list(operands), set()
        while values:
            value = values.pop()
            self.uses[value] -= 1
            if not self.uses[value]:
                freed.add(value)
                values += self._values(self.way[value])
        return freed

    def _needs(self, goal: Scalar, candidate: Scalar, freed: set[Scalar], budget: int) -> dict[Scalar, Scalar] | None:
        """The values, each with its way, that a candidate would bring into use; None if they pass the budget."""
        added: dict[Scalar, Scalar] = {}
        stack = [candidate]
        while stack and len(added) <= budget:
            for arg in stack.pop().args:
                value = arg.canonical.core
                if value is goal:
                    return None
                if value not in added and _is_work(arg) and not self.uses[value]:
                    added[value] = self.way[value] if value in freed else arg.core
                    stack.append(added[value])
        return added if len(added) <= budget else None

    def _late(self, goal: Scalar, way: Scalar, added: dict[Scalar, Scalar]) -> list[Scalar] | None:
        """What the way is made of that is not ranked below the goal, operands first; None if there is a cycle."""
        order, open_, closed = [], {goal}, set()
        stack = [(goal, iter(self._values(way)))]
        while stack:
            for value in stack[-1][1]:
                if value in open_:
                    return None
                if value not in closed and (not self.uses[value] or self.rank[value] >= self.rank[goal]):
                    open_.add(value)
                    stack.append((value, iter(self._values(added.get(value) or self.way[value]))))
                    break
            else:
                value = stack.pop()[0]
                open_.remove(value)
                closed.add(value)
                order.append(value)
        return order[:-1]

    def _rank_below(self, goal: Scalar, order: list[Scalar]) -> None:
        inner = set(order)
        outer = (value for node in order for value in self._values(self.way[node]) if value not in inner)
        floor = max((self.rank[value] for value in outer), default=self.rank[goal] - 1)
        for place, value in enumerate(order, 1):
            self.rank[value] = floor + (self.rank[goal] - floor) * place / (len(order) + 1)
