"""The passes that shorten a graph, in their order. The effort for each node falls as the graph grows."""

from collections.abc import Sequence

from symdyn.codegen.graph.coincidences import propose_coincidences
from symdyn.codegen.graph.factoring import propose_factors
from symdyn.codegen.graph.nodes import Scalar
from symdyn.codegen.graph.pairs import share_pairs
from symdyn.codegen.graph.selection import select
from symdyn.codegen.graph.traversal import cost

SMALL, MEDIUM, LARGE = 100, 1500, 20_000
"""Operations. Up to the first a graph gets every round; beyond the second, at most one; beyond the third, none."""


def optimise(roots: Sequence[Scalar], *, rounds: int = 1) -> list[Scalar]:
    """Nodes of the same graph with the same values as the roots, that cost no more.

    `rounds`, from 0 to 3, is the effort for a graph of medium size. With none, only ways that the graph knows compete.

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
    return best
