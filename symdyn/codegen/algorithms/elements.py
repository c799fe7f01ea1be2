"""k, f, B and the springs' energy, from the laws that the model's force elements and inputs state."""

from collections.abc import Iterable, Sequence

from symdyn.codegen.algorithms.source import Draft, Source
from symdyn.codegen.algorithms.state import State
from symdyn.codegen.algorithms.vectors import flat, plus
from symdyn.codegen.graph.differentiation import pulled_back
from symdyn.codegen.graph.nodes import Scalar
from symdyn.codegen.graph.traversal import needed
from symdyn.model.forces import ForceElement
from symdyn.model.robot import Robot
from symdyn.model.terms import CORIOLIS, ELASTIC, FRICTION, GRAVITY, Term, terms_of

Elements = Iterable[ForceElement] | None
"""Force elements, or None for the robot's own."""


def stored_energy(state: State, elements: Elements = None) -> Scalar:
    """U."""
    laws = (element.potential(state) for element in (state.robot.forces if elements is None else elements))
    return sum(map(state.convert, laws), state.graph.zero)


def elastic(state: State, elements: Elements = None) -> list[Scalar]:
    """k = ∂U/∂q."""
    return pulled_back([stored_energy(state, elements)], [state.graph.one], state.q)


def friction(state: State, elements: Elements = None) -> list[Scalar]:
    """f = Σ force × ∂speed/∂q̇."""
    laws = [
        law for element in (state.robot.forces if elements is None else elements) for law in element.resistances(state)
    ]
    speeds, forces = [state.convert(law.speed) for law in laws], [state.convert(law.force) for law in laws]
    return pulled_back(speeds, forces, state.qd)


def friction_needs_q(robot: Robot) -> bool:
    """Whether f depends on q, as it does through a damper between two points."""
    if robot.tree is robot:
        return False
    state = State(Draft(Source(robot)), {})
    return not set(state.q).isdisjoint(needed(friction(state)))


_ALGORITHMS = {ELASTIC: elastic, FRICTION: friction}


def other_terms(state: State, *without: Term, elements: Elements = None) -> list[Scalar]:
    """The sum of the robot's terms of τ but these, and but c and g, which Newton-Euler finds in one pass with M q̈."""
    total = state.zeros
    for term in terms_of(state.robot):
        if term not in (CORIOLIS, GRAVITY, *without):
            total = plus(total, _ALGORITHMS[term](state, elements))
    return total


def input_matrix(state: State) -> list[Scalar]:
    """B, row by row. A column is the derivative by q̇ of the power of one unit of its input."""
    return flat(zip(*(pulled_back([power], [state.graph.one], state.qd) for power in _powers(state))))


def input_torques(state: State, u: Sequence[Scalar]) -> list[Scalar]:
    """B u. Without `inputs`, B is the identity."""
    return pulled_back(_powers(state), u, state.qd) if state.robot.inputs else list(u)


def _powers(state: State) -> list[Scalar]:
    return [state.convert(entry.power(state)) for entry in state.robot.inputs]
