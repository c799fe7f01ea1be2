"""The factorisation M = Lᵀ D L, and the test of its pivots that names the joint when M is singular.

Eliminating from the leaves of the tree inward causes no fill-in.
"""

from collections.abc import Iterable, Sequence

from symdyn.codegen.algorithms.state import Divisor, State
from symdyn.codegen.algorithms.tree import LinkTree
from symdyn.codegen.graph.nodes import Scalar
from symdyn.model.robot import BASE, Robot, Rotor


class LDL:
    """The factors of M. The coordinates are eliminated from the end of `order`, and `scales` are their pivots' sizes.

    `divisors` are the entries of D, in the order in which they are found.
    """

    def __init__(self, M: Sequence[Sequence[Scalar]], order: Sequence[int], scales: Sequence[Scalar]) -> None:
        self._order = order
        rows = [[M[i][j] for j in order[: place + 1]] for place, i in enumerate(order)]
        self._lower: list[dict[int, Scalar]] = [{} for _ in rows]
        self.divisors: list[Divisor] = []
        for k, row in reversed(list(enumerate(rows))):
            self.divisors.append(Divisor(order[k], row[k], scales[order[k]]))
            filled = [i for i in range(k) if row[i]]
            for place, i in enumerate(filled):
                factor = self._lower[k][i] = self._quotient(row[i], row[k], len(filled))
                for j in filled[: place + 1]:
                    rows[i][j] -= factor * row[j]

    def forward(self, b: Sequence[Scalar]) -> list[Scalar]:
        """L⁻ᵀ b, with its entries in `order`."""
        y = [b[i] for i in self._order]
        for k in reversed(range(len(y))):
            for i, factor in self._lower[k].items():
                y[i] -= factor * y[k]
        return y

    def divide(self, y: Sequence[Scalar]) -> list[Scalar]:
        """D⁻¹ y."""
        return [self._quotient(x, d.value, len(row)) for x, d, row in zip(y, reversed(self.divisors), self._lower)]

    def backward(self, y: Sequence[Scalar]) -> list[Scalar]:
        """L⁻¹ y, with its entries back in the order of the coordinates."""
        x = list(y)
        for k, row in enumerate(self._lower):
            for i, factor in row.items():
                x[k] -= factor * x[i]
        return [entry for _, entry in sorted(zip(self._order, x))]

    @staticmethod
    def _quotient(value: Scalar, pivot: Scalar, others: int) -> Scalar:
        """value / pivot. Division is slow, so a pivot that also divides `others` has its reciprocal taken once."""
        return value * divide_by_pivot(pivot.graph.one, pivot) if others else divide_by_pivot(value, pivot)


def divide_by_pivot(value: Scalar, pivot: Scalar) -> Scalar:
    """value / pivot. An identically zero pivot always fails its test, so the result is then arbitrary."""
    return value / pivot if pivot else pivot


def pivot_scales(tree: LinkTree, q: Sequence[Scalar]) -> list[Scalar]:
    """For each coordinate, the size of the inertias that its pivot is summed from."""
    graph, x = tree.graph, tree.per_link(q)
    masses = [inertia.mass for inertia in tree.inertias]
    carried = [graph.zero] * len(masses)  # the size of the inertia of a link's descendants about its origin
    scales = [graph.zero] * tree.n
    for index, link in reversed(list(enumerate(tree.links))):
        size = tree.rotors[index] + masses[index] * link.slide * link.slide
        if link.spins:
            size += tree.magnitudes[index] + carried[index]
        scales[link.coordinate] += link.scale * link.scale * size
        if link.parent != BASE:
            reach = link.shift @ link.shift + link.slide * link.slide * (x[index] * x[index])
            I = tree.inertias[index].tensor
            carried[link.parent] += carried[index] + (I[0].x + I[1].y + I[2].z) + masses[index] * reach
            masses[link.parent] += masses[index]
    return scales


_NO_MASS = "Give its link a mass off the axis or an inertia, or give the joint a rotor."


def faults(robot: Robot) -> tuple[str, ...]:
    """The message for each value of `Pivot.joint`: those of the coordinates, of the Euler angles, and of the inputs."""
    messages = [
        f"the mass matrix is singular: joint {name!r} can move without moving any mass. {_NO_MASS}"
        if robot.bodies
        else f"the mass matrix is singular: {name!r} can move without any kinetic energy."
        for name in robot.joints
    ]
    for angles in euler_joints(robot):
        cause = f"the Euler angles of {robot.bodies[angles[2]].name!r} are singular at a pitch of +-90 degrees"
        messages.append(
            f"the mass matrix is singular: {cause}. Choose the joint's frame so that it stays clear of that."
        )
        for k, variable in enumerate(robot.q):
            if any(robot.travel(body).has(variable) for body in angles):
                messages[k] += f" Or it is near gimbal lock: {cause}."
    if robot.inputs:
        messages.append("no inputs give this motion: there are too few of them, or the mechanism is at a dead point.")
    return tuple(messages)


def euler_joints(robot: Robot) -> list[list[int]]:
    """The bodies of the yaw, the pitch and the roll of each spherical or floating joint."""
    ends = [k for k, body in enumerate(robot.bodies) if body.joint.compound and not body.intermediate]
    chains = [robot.path(end)[-3:] for end in ends]
    shapes = ([(robot.bodies[k].joint.kind, robot.bodies[k].intermediate) for k in chain] for chain in chains)
    whole = [("revolute", True), ("revolute", True), ("revolute", False)]
    return [chain for chain, shape in zip(chains, shapes) if shape == whole]


def coordinate_pivot_scales(state: State) -> list[Scalar]:
    """`pivot_scales` through the coordinate map, with the share of any further kinetic energy."""
    found = [state.graph.call("abs", row[j]) for j, row in enumerate(state.further_mass)]
    for row, scale in zip(state.Phi, pivot_scales(state.draft.tree, state.theta)):
        for j, slope in row.items():
            found[j] += slope * slope * scale
    return found


def check_pivots(state: State, divisors: Iterable[Divisor]) -> None:
    """Make the kernel test these pivots. It first tests for gimbal lock, in joints where that must make M singular."""
    robot = state.robot
    for place, angles in enumerate(euler_joints(robot), robot.n):
        joints = [robot.bodies[body].joint for body in angles]
        moved = {j for joint in joints for j in state.Phi[joint.coordinate]}
        followers = [body for body in robot.bodies if not moved.isdisjoint(state.Phi[body.joint.coordinate])]
        bare = not (robot.constraints or robot.kinetic) and all(joint.rotor == Rotor() for joint in joints)
        if len(moved) == len(followers) == 3 and bare:
            cos = state.graph.call("cos", state.theta[joints[1].coordinate])
            state.divisors.append(Divisor(place, cos * cos, state.graph.one))
    state.divisors += divisors
