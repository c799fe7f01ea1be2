"""What a plain module computes: the tidy closed form where it is short, and named steps where it is not."""

from symdyn.codegen.algorithms import motion
from symdyn.codegen.algorithms.source import Draft, Source
from symdyn.codegen.algorithms.state import State
from symdyn.codegen.graph.traversal import cost
from symdyn.codegen.named_steps import Steps, steps_of
from symdyn.dynamics.equations import Equations, closed_form_of, derive
from symdyn.model.robot import Robot

MOST_OPERATIONS = 150
"""If Newton-Euler takes more than this for c, the closed form is not even tried."""

MOST_TERMS = 150
"""If M, c and g have more terms than this, steps are easier to read."""


def formulas(robot: Robot, names: list[str]) -> dict[str, Steps]:
    """Each of these `named_steps.QUANTITIES` on its own. The closed form has no steps."""
    source = Source(robot)
    eq = _short_equations(source)
    if eq is None:
        return {name: steps_of(source, [name]) for name in names}
    matrices = {name: closed_form_of(eq).forces.drift if name == "bias" else getattr(eq, name) for name in names}
    return {name: Steps([], {name: matrix}) for name, matrix in matrices.items()}


def _short_equations(source: Source) -> Equations | None:
    state = State(Draft(source), {})
    if cost(motion.rigid_torques(state, state.zeros)) > MOST_OPERATIONS:
        return None
    eq = derive(source.robot)
    return eq if closed_form_of(eq).size(MOST_TERMS) <= MOST_TERMS else None
