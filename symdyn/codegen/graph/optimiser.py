"""The passes that shorten a graph. The effort per node falls as the graph grows.

Two passes only add equivalent nodes to the graph: `propose_factors` and `propose_coincidences`. `select` extracts the
cheapest of the equivalents, as from an e-graph. `share_pairs` and `shorten_waits` reassociate sums and products.
"""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial, reduce
from itertools import combinations
from math import inf, isclose, log
from operator import add, attrgetter, mul, sub

from symdyn.codegen.graph.nodes import SAMPLES, VARIABLE, Scalar, cheapest, cost, count_uses, needed

SMALL, MEDIUM, LARGE = 100, 1500, 20_000
"""Operations. Up to the first a graph gets every round; beyond the second, at most one; beyond the third, none."""


def optimise(roots: Sequence[Scalar], *, rounds: int = 1) -> list[Scalar]:
    """Nodes of the same graph with the same values as the roots.

    `rounds`, from 0 to 3, is the effort for a graph of medium size. With 0, only `select` runs.

    >>> from symdyn.codegen.graph.nodes import Graph
    >>> graph = Graph()
    >>> x, y, k = graph.input(0), graph.input(1), graph.parameter(0)
    >>> roots = [k * x * y + 2 * x * y + x * x]
    >>> cost(roots), cost(optimise(roots))
    (7, 3)
    """
    best, size = list(roots), cost(roots)
    if not size:
        return best
    rounds = 3 if size <= SMALL else rounds if size <= MEDIUM else min(rounds, 1) if size <= LARGE else 0
    if not rounds:
        return select(best)
    for reach in (0, 1, 0)[:rounds]:
        propose_factors(best, reach)
        best = share_pairs(select(best))
        if size <= MEDIUM:
            propose_coincidences(best)
            best = select(best)
    if size > SMALL:
        return best
    propose_factors(best, 1)  # a last round with the other rule for ties, which is kept only if it gains
    propose_coincidences(other := select(best, direct=True))
    return cheapest([best, select(other, direct=True)])


def select(roots: Sequence[Scalar], *, direct: bool = False) -> list[Scalar]:
    """Equal roots, with each value computed in the form that adds least to the rest.

    Of two forms that cost the same the newer is taken, since it may allow further savings. If `direct`, it is the
    one on fewer computed values, which are then free to be made from it.
    """
    choice = _Selection(roots)
    equivalents = roots[0].graph.equivalents
    for value in [value for value in choice.form if value in equivalents]:
        if choice.uses[value]:
            choice.improve(value, equivalents[value], direct)
    return choice.rebuild(roots)


def _is_operation(node: Scalar) -> bool:
    return node.level == VARIABLE and node.canonical.core.op != "input"


class _Selection:
    """One form for each value in use, with no value made from itself. A value is a canonical node without its sign.

    `rank` rises from operands to results, which keeps the search for cycles short.
    """

    def __init__(self, roots: Sequence[Scalar]) -> None:
        self.form: dict[Scalar, Scalar] = {}
        self.rank: dict[Scalar, float] = {}
        self.uses: dict[Scalar, int] = defaultdict(int)
        self._operands: dict[Scalar, list[Scalar]] = {}
        for node in needed(roots, VARIABLE):
            if node.op != "neg" and node.canonical.core not in self.form and _is_operation(node):
                self.form[node.canonical.core], self.rank[node.canonical.core] = node, node.index
        self._hold([root.canonical.core for root in roots if _is_operation(root)])

    def improve(self, value: Scalar, equivalents: list[Scalar], direct: bool) -> None:
        best, needs = self.form[value], None
        freed = self._release(self._values(best))
        least = len(freed)
        for candidate in equivalents:
            saved = len(self._values(best)) - len(self._values(candidate)) if direct else 0
            wins_ties = (saved, candidate.index) > (0, best.index)
            added = self._needs(value, candidate, freed, least if wins_ties else least - 1)
            if added is not None and candidate is not best and self._misranked(value, candidate, added) is not None:
                best, needs, least = candidate, added, len(added)
        if needs is not None:
            self.form |= needs | {value: best}
            self._rank_below(value, self._misranked(value, best, needs) or [])
        self._hold(list(self._values(best)))

    def rebuild(self, roots: Sequence[Scalar]) -> list[Scalar]:
        built: dict[Scalar, Scalar] = {}

        def signed(node: Scalar) -> Scalar:
            if node.level < VARIABLE:
                return node
            core = built.get(node.canonical.core, node.canonical.core)
            return -core if node.canonical.op == "neg" else core

        for value in sorted((value for value in self.form if self.uses[value]), key=self.rank.__getitem__):
            form = self.form[value]
            node = form.graph.call(form.op, *map(signed, form.args), rewritten=True)
            built[value] = node if form.canonical is value else -node
        return list(map(signed, roots))

    def _values(self, node: Scalar) -> list[Scalar]:
        if node not in self._operands:
            self._operands[node] = [arg.canonical.core for arg in node.args if _is_operation(arg)]
        return self._operands[node]

    def _hold(self, values: list[Scalar]) -> None:
        while values:
            value = values.pop()
            self.uses[value] += 1
            if self.uses[value] == 1:
                values += self._values(self.form[value])

    def _release(self, operands: list[Scalar]) -> set[Scalar]:
        """Give up one use of each, and return the values that nothing else needs."""
        values, freed = list(operands), set()
        while values:
            value = values.pop()
            self.uses[value] -= 1
            if not self.uses[value]:
                freed.add(value)
                values += self._values(self.form[value])
        return freed

    def _needs(self, goal: Scalar, candidate: Scalar, freed: set[Scalar], budget: int) -> dict[Scalar, Scalar] | None:
        """The values, each with its form, that a candidate would bring into use; None if they pass the budget."""
        added: dict[Scalar, Scalar] = {}
        stack = [candidate]
        while stack and len(added) <= budget:
            for arg in stack.pop().args:
                value = arg.canonical.core
                if value is goal:
                    return None
                if value not in added and _is_operation(arg) and not self.uses[value]:
                    added[value] = self.form[value] if value in freed else arg.core
                    stack.append(added[value])
        return added if len(added) <= budget else None

    def _misranked(self, goal: Scalar, form: Scalar, added: dict[Scalar, Scalar]) -> list[Scalar] | None:
        """The values under a form that are not ranked below the goal, operands first; None if there is a cycle."""
        order, open_, closed = [], {goal}, set()
        stack = [(goal, iter(self._values(form)))]
        while stack:
            for value in stack[-1][1]:
                if value in open_:
                    return None
                if value not in closed and (not self.uses[value] or self.rank[value] >= self.rank[goal]):
                    open_.add(value)
                    stack.append((value, iter(self._values(added.get(value) or self.form[value]))))
                    break
            else:
                value = stack.pop()[0]
                open_.remove(value)
                closed.add(value)
                order.append(value)
        return order[:-1]

    def _rank_below(self, goal: Scalar, order: list[Scalar]) -> None:
        inner = set(order)
        outer = (value for node in order for value in self._values(self.form[node]) if value not in inner)
        floor = max((self.rank[value] for value in outer), default=self.rank[goal] - 1)
        for place, value in enumerate(order, 1):
            self.rank[value] = floor + (self.rank[goal] - floor) * place / (len(order) + 1)


Polynomial = dict[tuple[Scalar, ...], Scalar]
"""The constant coefficient of each product of values. The factors have no sign, and are in the order of `index`."""

TERMS = 24
"""A larger polynomial is not multiplied out any further."""

_INDEX = attrgetter("index")


def propose_factors(roots: Sequence[Scalar], reach: int = 0) -> None:
    """Add refactored forms of the sums and products. `reach` is how many layers of shared values are expanded too."""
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

    def as_factor(node: Scalar) -> Polynomial:
        if node.level < VARIABLE:
            return {(): node}
        return {(node.core,): -node.graph.one if node.op == "neg" else node.graph.one}

    def as_polynomial(node: Scalar) -> Polynomial:
        found = (expanded if uses[node.core] == 1 else shared).get(node.core)
        if not found:
            return as_factor(node)
        return {factors: -k for factors, k in found.items()} if node.op == "neg" else found

    for node in nodes:
        if node.op not in ("add", "mul"):
            ends += () if node.op == "neg" else (arg.core for arg in node.args)
            continue
        parts = list(map(as_polynomial, node.args))
        short, long = sorted(map(len, parts))
        if short > 1 if node.op == "mul" else short + long > TERMS:
            place = len(parts[1]) == long
            ends.append(node.args[place].core)
            parts[place] = as_factor(node.args[place])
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
    """A node for a polynomial: repeatedly take out the factor or coefficient that most terms share."""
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


LONGEST = 12
"""A sum or product with more operands is taken in pieces, since pairs grow with the square of its length."""

Pair = tuple[str, Scalar, Scalar]


def _flattened(roots: Sequence[Scalar]) -> dict[Scalar, list[Scalar]]:
    """The operands of each operation. A sum takes in those of a sum that only it uses, and a product likewise."""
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
    return operands


class _Rebuilt(dict[Scalar, Scalar]):
    """The new node of each one that has been rebuilt. Its negative follows, and any other node stays."""

    def __missing__(self, node: Scalar) -> Scalar:
        return -self[node.core] if node.op == "neg" else node


def share_pairs(roots: Sequence[Scalar]) -> list[Scalar]:
    """Equal roots, in which a pair of operands that several sums or products contain is combined once."""
    operands, built = _flattened(roots), _Rebuilt()
    holders = Counter(
        pair
        for node, flat in operands.items()
        for pair in dict.fromkeys(_pair(node.op, a, b) for a, b in combinations(flat, 2))
    )
    ranks = {pair: rank for rank, (pair, count) in enumerate(holders.most_common()) if count > 1}
    for node, flat in operands.items():
        combine, args = partial(node.graph.call, node.op, rewritten=True), {i: built[x] for i, x in enumerate(flat)}
        if node.op not in ("add", "mul"):
            built[node] = combine(*args.values())
            continue
        pairs, joined = ((_pair(node.op, flat[i], flat[j]), i, j) for i, j in combinations(args, 2)), []
        for _, i, j in sorted((ranks[pair], i, j) for pair, i, j in pairs if pair in ranks):  # the commonest first
            if i in args and j in args:
                joined.append(combine(args.pop(i), args.pop(j)))
        # Constants combine first, at no cost. A product takes its one last, where the next can absorb it.
        constants = [arg for arg in args.values() if arg.level < VARIABLE]
        variables = [arg for arg in args.values() if arg.level == VARIABLE] + joined
        built[node] = reduce(combine, variables + ([reduce(combine, constants)] if constants else []))
    return [built[root] for root in roots]


CYCLES = {"add": 2, "mul": 3, "div": 13, "sin": 50, "cos": 50}
"""About how long a processor waits for the result of an operation."""


def shorten_waits(roots: Sequence[Scalar]) -> list[Scalar]:
    """Equal roots, in which each sum and product takes its operands in the order in which they become ready.

    The time of one state in a small kernel is set by its longest chain of operations, more than by their number.
    """
    if (size := cost(roots)) > MEDIUM:
        return list(roots)
    built, ready = _Rebuilt(), defaultdict[Scalar, int](int)

    def combine(op: str, *args: Scalar) -> Scalar:
        node = args[0].graph.call(op, *args, rewritten=True)
        if node.level == VARIABLE:
            ready.setdefault(node.core, max(ready[arg.core] for arg in args) + CYCLES.get(op, 2))
        return node

    for node, flat in _flattened(roots).items():
        args = [built[arg] for arg in flat]
        if len(args) > 2:
            built[node] = reduce(partial(combine, node.op), sorted(args, key=lambda arg: ready[arg.core]))
        else:
            built[node] = combine(node.op, *args)
    ordered = [built[root] for root in roots]
    return ordered if cost(ordered) <= size else list(roots)


def _pair(op: str, a: Scalar, b: Scalar) -> Pair:
    """One key for a pair and for its negative."""
    if a.core.index > b.core.index:
        a, b = b, a
    return (op, -a, -b) if a.op == "neg" else (op, a, b)


PER_NODE = 6
"""The most proposals for each node. More come only from values that agree in their first digits by rounding."""

_MODULUS = (1 << 29) - 3
"""Sums of two keys below this are Python's fastest integers. It is prime, or round numbers would all share a key."""


def propose_coincidences(roots: Sequence[Scalar]) -> None:
    """Add each value as the sum, difference or product of two others, where the samples match. Takes quadratic time."""
    live = [node for node in needed(roots, VARIABLE) if node.op != "neg"]
    nodes = live + list(dict.fromkeys(arg.core for node in live for arg in node.args if arg.level < VARIABLE))
    if not live or not all(0 < abs(node.value) < inf for node in nodes):
        return
    places = 12 - min(node.sample.adjusted() for node in nodes)
    sums = _triples([abs(int(SAMPLES.scaleb(node.sample, places))) for node in nodes])
    products = _triples([round(log(abs(node.value)) * 2**36) for node in nodes])
    found = [(op, k, i, j) for a, b, c in sums for k, i, j in ((c, a, b), (a, b, c), (b, c, a)) for op in (add, sub)]
    proposals = {}
    for op, k, i, j in [*found, *((mul, c, a, b) for a, b, c in products)]:
        goal, a, b = nodes[k], nodes[max(i, j)], nodes[min(i, j)]
        is_new = max(k, min(i, j)) < len(live) and all(x.core is not goal for x in (a, b, *a.args, *b.args))
        if is_new and isclose(abs(op(a.value, b.value)), abs(goal.value), rel_tol=1e-10):
            proposals[op, a, b] = max(i, j) // 64, (add, sub, mul).index(op), max(i, j), min(i, j)
    for op, a, b in sorted(proposals, key=proposals.__getitem__)[: PER_NODE * len(live)]:
        op(a, b)


def _triples(numbers: list[int]) -> Iterator[tuple[int, int, int]]:
    """The indices of numbers with a + b = c to within rounding, and a few more whose last digits match by chance."""
    keys = [number % _MODULUS for number in numbers]
    holders, ends = defaultdict(list), defaultdict(list)
    for place, key in enumerate(keys):
        holders[key].append(place)
        for near in (key - 1, key, key + 1):
            ends[near].append(place)
            ends[near + _MODULUS].append(place)
    for a, total in _sums_among(keys, set(ends)):
        yield from ((a, b, c) for b in holders[total - keys[a]] for c in ends[total])


def _sums_among(keys: list[int], totals: set[int]) -> Iterator[tuple[int, int]]:
    """Each place whose key makes one of the totals with itself or an earlier key, and that total.

    NumPy finds the same ones several times as fast, but it may be missing, and is not worth importing for this.
    """
    np = sys.modules.get("numpy")
    if np is None:
        for a, key in enumerate(keys):
            yield from ((a, total) for total in totals.intersection([key + other for other in keys[: a + 1]]))
        return
    array, likely = np.array(keys), np.zeros(1 << 18, bool)
    likely[np.array(list(totals)) % len(likely)] = True
    for start in range(0, len(keys), 64):
        sums = array[start : start + 64, None] + array[: start + 64]
        places = np.flatnonzero(likely[sums & (len(likely) - 1)])
        for place, total in zip(places.tolist(), sums.flat[places].tolist()):
            row, column = divmod(place, sums.shape[1])
            if total in totals and column <= start + row:
                yield start + row, total
