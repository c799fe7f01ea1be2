"""When the mass matrix counts as singular, and what is to blame."""

from collections.abc import Iterable

from symdyn.codegen.algorithms.factorisation import thresholds
from symdyn.codegen.algorithms.source import Divisor
from symdyn.codegen.algorithms.state import State
from symdyn.codegen.graph.nodes import Scalar
from symdyn.model.robot import Robot, Rotor

_NO_MASS = "Give its link a mass off the axis or an inertia, or give the joint a rotor."


def faults(robot: Robot) -> tuple[str, ...]:
    """The message for each value of `Pivot.joint`: those of the coordinates, then those of the Euler angles."""
    messages = [
        f"the mass matrix is singular: joint {name!r} can move without moving any mass. {_NO_MASS}"
        for name in robot.joints
    ]
    for turns in _euler_joints(robot):
        cause = f"the Euler angles of {robot.bodies[turns[2]].name!r} are singular at a pitch of +-90 degrees"
        messages.append(
            f"the mass matrix is singular: {cause}. Choose the joint's frame so that it stays clear of that."
        )
        for k, variable in enumerate(robot.q):
            if any(robot.travel(body).has(variable) for body in turns):
                messages[k] += f" Or it is near gimbal lock: {cause}."
    return tuple(messages)


def _euler_joints(robot: Robot) -> list[list[int]]:
    """The bodies of the yaw, the pitch and the roll of each spherical or floating joint."""
    ends = [k for k, body in enumerate(robot.bodies) if body.joint.compound and not body.intermediate]
    chains = [robot.path(end)[-3:] for end in ends]
    shapes = ([(robot.bodies[k].joint.kind, robot.bodies[k].intermediate) for k in chain] for chain in chains)
    whole = [("revolute", True), ("revolute", True), ("revolute", False)]
    return [chain for chain, shape in zip(chains, shapes) if shape == whole]


def limits(state: State) -> list[Scalar]:
    """For each coordinate, the size of the inertias that its pivot is summed from."""
    found = list(state.zeros)
    for row, limit in zip(state.Phi, thresholds(state.draft.tree, state.theta)):
        for j, slope in row.items():
            found[j] += slope * slope * limit
    return found


def check(state: State, divisors: Iterable[Divisor]) -> None:
    """Have the kernel test these, after the pitch of each joint whose gimbal lock is sure to make M singular."""
    robot = state.robot
    for place, turns in enumerate(_euler_joints(robot), robot.n):
        joints = [robot.bodies[body].joint for body in turns]
        moved = {j for joint in joints for j in state.Phi[joint.coordinate]}
        followers = [body for body in robot.bodies if not moved.isdisjoint(state.Phi[body.joint.coordinate])]
        if len(moved) == len(followers) == 3 and not robot.constraints and all(j.rotor == Rotor() for j in joints):
            cos = state.graph.call("cos", state.theta[joints[1].coordinate])
            state.divisors.append(Divisor(place, cos * cos, state.graph.one))
    state.divisors += divisors
