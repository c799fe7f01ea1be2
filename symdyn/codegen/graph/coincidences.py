"""Proposes to compute a value as the sum, difference or product of any two others, where their samples say so."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import inf, isclose, log
from operator import add, mul, sub

from symdyn.codegen.graph import samples
from symdyn.codegen.graph.nodes import VARIABLE, Scalar
from symdyn.codegen.graph.traversal import needed

PER_NODE = 6
"""The most proposals for each node. More come only from values that agree in their first digits by rounding."""

_MAKERS = (add, sub, mul)
_MODULUS = 1 << 29
"""Sums of two keys below this are Python's smallest and quickest integers."""


def propose_coincidences(roots: Sequence[Scalar]) -> None:
    """Add the proposals to the graph, which checks each to all its digits. Takes quadratic time."""
    live = [node for node in needed(roots, VARIABLE) if node.op != "neg"]
    nodes = live + list(dict.fromkeys(arg.core for node in live for arg in node.args if arg.level < VARIABLE))
    if not live or not all(0 < abs(node.value) < inf for node in nodes):
        return
    places = 12 - min(node.sample.adjusted() for node in nodes)
    sums = _triples([abs(int(samples.shift(node.sample, places))) for node in nodes])
    products = _triples([round(log(abs(node.value)) * 2**36) for node in nodes])
    found = [(k, i, j, (0, 1)) for a, b, c in sums for k, i, j in ((c, a, b), (a, b, c), (b, c, a))]
    proposals = set()
    for k, i, j, ops in [*found, *((c, a, b, (2,)) for a, b, c in products)]:
        goal, a, b = nodes[k], nodes[max(i, j)], nodes[min(i, j)]
        if max(k, min(i, j)) < len(live) and k not in (i, j) and all(arg.core is not goal for arg in a.args + b.args):
            close = (op for op in ops if isclose(abs(_MAKERS[op](a.value, b.value)), abs(goal.value), rel_tol=1e-10))
            proposals |= {(max(i, j) // 64, op, max(i, j), min(i, j)) for op in close}
    for _, op, i, j in sorted(proposals)[: PER_NODE * len(live)]:
        _MAKERS[op](nodes[i], nodes[j])


def _triples(numbers: list[int]) -> Iterator[tuple[int, int, int]]:
    """The places of numbers with a + b = c, but for their rounding, and a few more whose last digits happen to fit."""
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
