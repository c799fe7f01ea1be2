"""The tidy closed form in place of the recursive algorithms, for robots so small that it is quick to derive."""

from collections.abc import Callable, Sequence
from random import Random
from typing import TYPE_CHECKING

from symdyn.codegen.algorithms.state import State
from symdyn.codegen.graph.nodes import CONSTANT, Graph, Scalar
from symdyn.codegen.graph.optimiser import optimise
from symdyn.codegen.graph.traversal import cheapest, copy_into, cost, needed
from symdyn.errors import ModelError

if TYPE_CHECKING:
    from symdyn.algebra.matrix import Matrix
    from symdyn.dynamics.closed_form import ClosedForm

MOST_LINKS, MOST_OPERATIONS, MOST_NODES, MOST_TERMS = 4, 350, 1000, 200
"""Past any of these the closed form is slow to derive or to tidy, and loses. Nodes include those of the set-up."""

AGREEMENT = 1e-12
"""The most by which the two forms may differ, beside their largest entry."""


def is_quick(state: State, recursive: Sequence[Scalar]) -> bool:
    """Whether the closed form is worth trying, judged by the size of the recursive form."""
    return (
        not state.mapped
        and len(state.robot.bodies) <= MOST_LINKS
        and 0 < cost(recursive) <= MOST_OPERATIONS
        and len(needed(recursive, CONSTANT)) <= MOST_NODES
    )


def cheaper(
    state: State,
    quantity: Callable[["ClosedForm"], list["Matrix"]],
    recursive: list[Scalar],
    qdd: Sequence[Scalar] = (),
) -> list[Scalar]:
    """The recursive results, or the same from the closed form if that agrees with them and costs less."""
    if not is_quick(state, recursive):
        return recursive
    robot, source = state.robot, state.draft.source
    variables = zip((robot.t, *robot.q, *robot.qd, *robot.qdd), (state.t, *state.q, *state.qd, *qdd))
    convert = source.converter(state.graph, variables)
    try:
        matrices = quantity(source.system)
        if sum(matrix.size() for matrix in matrices) > MOST_TERMS:
            return recursive
        closed = [convert(entry) for matrix in matrices for entry in matrix.tidy().flat()]
    except ModelError:  # too large after all, or divided by something that these values make zero
        return recursive
    return cheapest(map(optimise, (recursive, closed)), list) if agree(recursive, closed) else recursive


def agree(first: Sequence[Scalar], second: Sequence[Scalar]) -> bool:
    """Whether two lists have the same values at a random point, the first of a few at which both are real."""
    if all(a.canonical is b.canonical for a, b in zip(first, second)):
        return True
    roots, draw = [*first, *second], Random(0).uniform
    for _ in range(8):
        numbers = Graph()
        point = {node: numbers.number(draw(0.3, 1.3)) for node in needed(roots, CONSTANT) if not node.args}
        try:
            copies = copy_into(numbers, roots, point)
        except ArithmeticError:
            continue
        size = max(abs(copies[root].value) for root in first)
        return all(abs(copies[a].value - copies[b].value) <= AGREEMENT * size for a, b in zip(first, second))
    return False
