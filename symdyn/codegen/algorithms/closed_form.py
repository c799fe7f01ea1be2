"""The tidy closed form as a candidate to the recursive algorithms, for robots so small that it is quick to derive."""

from collections.abc import Callable, Sequence

from symdyn.algebra.matrix import Matrix
from symdyn.codegen.algorithms.source import Draft
from symdyn.codegen.graph.nodes import CONSTANT, Scalar
from symdyn.codegen.graph.optimiser import optimise
from symdyn.codegen.graph.traversal import cheapest, cost, needed
from symdyn.dynamics.system import System
from symdyn.errors import ModelError

Quantity = Callable[[System], Sequence[Matrix]]

QUANTITIES: dict[str, Quantity] = {
    "mass_matrix": lambda system: [system.M],
    "coriolis": lambda system: [system.c],
    "coriolis_matrix": lambda system: [system.C],
    "inverse_dynamics": lambda system: [system.M @ system.qdd + system.c + system.g],
}
"""The kernels for which the closed form can win, by name."""

MOST_LINKS, MOST_OPERATIONS, MOST_NODES, MOST_TERMS = 4, 350, 1000, 200
"""Past any of these the closed form is slow to derive or to tidy, and loses. Nodes include those of the set-up."""


def is_quick(draft: Draft, recursive: Sequence[Scalar]) -> bool:
    """Whether the closed form is worth trying, judged by the size of the recursive form."""
    return (
        len(draft.tree.links) <= MOST_LINKS
        and 0 < cost(recursive) <= MOST_OPERATIONS
        and len(needed(recursive, CONSTANT)) <= MOST_NODES
    )


def cheaper(draft: Draft, quantity: Quantity, state: Sequence[list[Scalar]], recursive: list[Scalar]) -> list[Scalar]:
    """The cheaper of the recursive results and the same from the closed form. `state` is q, and any derivatives."""
    if not is_quick(draft, recursive):
        return recursive
    robot = draft.source.robot
    symbols = robot.q + robot.qd + robot.qdd
    convert = draft.source.converter(draft.graph, zip(symbols, (node for nodes in state for node in nodes)))
    try:
        matrices = quantity(draft.source.system)
        if sum(matrix.size() for matrix in matrices) > MOST_TERMS:
            return recursive
        closed = [convert(entry) for matrix in matrices for entry in matrix.tidy().flat()]
    except ModelError:  # too large after all, or divided by something that these values make zero
        return recursive
    return cheapest(map(optimise, (recursive, closed)), list)
